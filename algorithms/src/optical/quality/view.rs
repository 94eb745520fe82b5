//! The signals that are lit, as one request sees them, and how much more noise each can bear.

use std::{borrow::Cow, sync::Arc};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use ted::{
    Beam, Channels, EdgeId, Part, Topology, Tuning,
    physical::{Equipment, Grid, Mode, Signal},
};

use super::{
    Choice,
    cache::{Comb, Lone},
};
use crate::{
    Snapshot,
    qot::{Budget, Estimator},
};

pub(in crate::optical) struct View<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) topology: &'a Topology,
    pub(super) equipment: &'a Equipment,
    pub(super) grid: Grid,
    pub(super) estimator: &'a dyn Estimator,
    pub(super) choices: Vec<Choice<'a>>,
    /// The other lightpaths of the same answer, which are not in the ledger.
    taken: &'a [Part],
    /// The lightpath that is to be replaced. It goes on disturbing others until the new one is up,
    /// but needs no protection from that.
    keeps: &'a [Part],
    combs: Vec<Option<Arc<Comb>>>,
    slacks: FxHashMap<u64, f64>,
}

fn beams(parts: &[Part]) -> impl Iterator<Item = (EdgeId, Beam)> + '_ {
    parts.iter().filter_map(|part| match *part {
        Part::Beam(edge, beam) => Some((edge, beam)),
        _ => None,
    })
}

impl Comb {
    /// The signals that do not overlap a slot. Only a lightpath and its own successor overlap.
    pub(super) fn beside(&self, [first, end]: [u16; 2]) -> Cow<'_, [Signal]> {
        let is_beside =
            |slot: &[u16; 2]| *slot == [first, end] || slot[1] <= first || end <= slot[0];
        if self.slots.iter().all(is_beside) {
            return Cow::Borrowed(&self.signals);
        }
        let all = self.signals.iter().zip(&self.slots);
        all.filter(|(_, slot)| is_beside(slot)).map(|(signal, _)| *signal).collect()
    }

    /// Each beam, with the position of its signal.
    pub(super) fn victims(&self) -> impl Iterator<Item = (&Beam, usize)> {
        self.beams.iter().zip(&self.positions).filter_map(|(beam, at)| Some((beam, (*at)?)))
    }
}

impl<'a> View<'a> {
    /// `None` in a network with no physical data.
    pub(in crate::optical) fn new(
        snapshot: &'a Snapshot,
        taken: &'a [Part],
        keeps: &'a [Part],
    ) -> Option<Self> {
        let topology = &**snapshot.topology();
        let equipment = topology.equipment()?;
        Some(Self {
            snapshot,
            topology,
            equipment,
            grid: equipment.grid(),
            estimator: snapshot.policy().quality.estimator(),
            choices: Choice::all(equipment),
            taken,
            keeps,
            combs: vec![None; topology.graph().edge_bound()],
            slacks: FxHashMap::default(),
        })
    }

    pub(super) fn mode(&self, tuning: Tuning) -> Option<&'a Mode> {
        self.choices.iter().find(|choice| choice.key == tuning.mode).map(|choice| choice.mode)
    }

    pub(super) fn signal(&self, mode: &Mode, channel: u16, width: u16) -> Signal {
        Signal::new(mode, self.grid.frequency_hz(channel, width))
    }

    pub(super) fn comb(&mut self, edge: EdgeId) -> &Arc<Comb> {
        let comb = self.combs[edge.index()].take().unwrap_or_else(|| self.fetch(edge));
        self.combs[edge.index()].insert(comb)
    }

    fn fetch(&self, edge: EdgeId) -> Arc<Comb> {
        // A link that needs no channel carries each lightpath on a fibre of its own.
        let Some([_, used]) = self.topology.spectrum(edge.link()) else { return Arc::default() };
        let booked = self.snapshot.capacity().beams().on(edge).cloned().unwrap_or_default();
        let is_new = |&(on, beam): &(EdgeId, Beam)| on == edge && !booked.contains(&beam);
        let mut all: Vec<_> = beams(self.taken).filter(is_new).map(|(_, beam)| beam).collect();
        if !all.is_empty() {
            all.extend(booked.iter());
            all.sort_unstable();
            return self.comb_of(edge, all.into(), used).into();
        }
        let cache = self.snapshot.quality_cache();
        let is_current = |known: &Arc<Comb>| {
            known.used == used && (Arc::ptr_eq(&known.beams, &booked) || known.beams == booked)
        };
        let known = cache.entries().combs.get(&edge).cloned().filter(is_current);
        known.unwrap_or_else(|| {
            let comb = Arc::new(self.comb_of(edge, booked, used));
            cache.entries().combs.insert(edge, comb.clone());
            comb
        })
    }

    fn comb_of(&self, edge: EdgeId, beams: Arc<[Beam]>, used: Channels) -> Comb {
        let mut comb = Comb { beams: beams.clone(), used, ..Comb::default() };
        for beam in beams.iter() {
            let signal = self.mode(beam.tuning).map(|it| self.signal(it, beam.channel, beam.width));
            if let Some(signal) = signal.filter(|signal| comb.signals.last() != Some(signal)) {
                comb.signals.push(signal);
                comb.slots.push([beam.channel, beam.channel + beam.width]);
            }
            comb.positions.push(signal.map(|_| comb.signals.len() - 1));
        }
        // A lightpath that no one reports is taken to be a channel of the full load.
        let (load, width) = (self.equipment.load.mode(), self.grid.slices());
        for channel in used.iter().step_by(width.into()) {
            if !comb.slots.contains(&[channel, channel + width]) {
                comb.signals.push(self.signal(&load, channel, width));
                comb.slots.push([channel, channel + width]);
            }
        }
        let suffered = |(&signal, &slot): (&Signal, &[u16; 2])| {
            self.estimator.suffered(self.topology, edge, signal, &comb.beside(slot))
        };
        comb.suffered = comb.signals.iter().zip(&comb.slots).map(suffered).collect();
        comb
    }

    /// The most noise with which a mode has what a tuning promises, and some more margin.
    pub(super) fn floor(&self, mode: &Mode, budget: &Budget, tuning: Tuning, more_db: f64) -> f64 {
        let db = |hundredths: i16| f64::from(hundredths) / 100.0;
        let margin_db = tuning.min_margin.map_or(self.equipment.margin_db, db) + more_db;
        let own = match tuning.waived && tuning.min_margin.is_none() {
            true => f64::INFINITY,
            false => self.estimator.tolerance(mode, budget, margin_db),
        };
        tuning.min_gsnr.map_or(own, |least| own.min(self.estimator.noise_at(db(least))))
    }

    /// The edges of a beam, in no order.
    fn route(&self, beam: &Beam) -> SmallVec<[EdgeId; 16]> {
        let mut route = SmallVec::from_slice(self.snapshot.capacity().beams().route(beam));
        if route.is_empty() {
            route.extend(beams(self.taken).filter(|(_, it)| it == beam).map(|(edge, _)| edge));
        }
        route
    }

    /// `None` if the beam is not whole, as when it is being booked at this moment.
    fn lone(&self, beam: &Beam, route: &mut [EdgeId]) -> Option<Lone> {
        let (cache, graph) = (self.snapshot.quality_cache(), self.topology.graph());
        if let Some(known) = cache.entries().lone.get(&beam.id) {
            return Some(*known);
        } else if route.iter().any(|edge| edge.index() >= graph.edge_bound())
            || Beam::new(route, beam.channel, beam.width, beam.tuning) != *beam
        {
            return None;
        }
        for at in 0..route.len() {
            let is_led_to = |edge| route[at..].iter().any(|&it| graph.head(it) == graph.tail(edge));
            let next = route[at..].iter().position(|&edge| !is_led_to(edge));
            route.swap(at, at + next.unwrap_or(0));
        }
        let (mode, frequency_hz) =
            (self.mode(beam.tuning)?, self.grid.frequency_hz(beam.channel, beam.width));
        let budget = self.estimator.alone(self.topology, route, mode, frequency_hz);
        let floor = self.floor(mode, &budget, beam.tuning, 0.0);
        let lone = Lone { budget, floor, bare: self.estimator.tolerance(mode, &budget, 0.0) };
        cache.remember(beam, lone);
        Some(lone)
    }

    /// The noise that a new lightpath may add to a beam. One that has lost its margin must stay
    /// readable, and one that cannot be read is beyond harm.
    pub(super) fn slack(&mut self, beam: &Beam) -> f64 {
        if let Some(&known) = self.slacks.get(&beam.id) {
            return known;
        }
        let mut route = self.route(beam);
        let is_kept = beams(self.keeps).any(|(_, kept)| kept.id == beam.id);
        let slack = self.lone(beam, &mut route).filter(|_| !is_kept).and_then(|lone| {
            let mut noise = lone.budget.noise();
            for &edge in
                route.iter().filter(|edge| edge.index() < self.topology.graph().edge_bound())
            {
                let comb = self.comb(edge);
                let at = comb.beams.binary_search(beam).ok().and_then(|at| comb.positions[at]);
                noise += at.map_or(0.0, |at| comb.suffered[at]);
            }
            [lone.floor, lone.bare].into_iter().map(|most| most - noise).find(|left| *left >= 0.0)
        });
        *self.slacks.entry(beam.id).or_insert(slack.unwrap_or(f64::INFINITY))
    }
}
