//! How far each slot of a mode gets, edge by edge.
//!
//! The sums leave out what only a whole route shows: a lack of power, the way back, and harm that
//! adds up over several fibres. So a slot that gets through may yet fail, but no other succeeds.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use ted::{Channels, EdgeId, Tuning};

use super::{
    Choice, View,
    cache::{Comb, Probe, Toll, Tolls, lock},
};
use crate::{
    optical::{Field, layers::Fibre},
    qot::{Budget, Piece},
};

/// What covers the rounding of sums in single precision.
const LENIENCE: f32 = 1.0 + 1e-4;

/// What a signal has gathered since its transmitter.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::optical) struct Gathered {
    /// Where its noise in each slot starts in [`Reach::noise`], and the position of its last line
    /// in [`Reach::crossings`]. `None` before the first line.
    lit: Option<(u32, u32)>,
    /// As in a [`Toll`].
    spread: [f32; 3],
}

/// One edge, for one mode.
struct Crossing {
    /// The slots that are free, and harm no one on this edge alone.
    open: Channels,
    line: Option<(Arc<Tolls>, Arc<Probe>)>,
}

pub(in crate::optical) struct Reach<'a> {
    field: &'a Field<'a>,
    pub(super) view: View<'a>,
    /// The modes that serve the request, the preferred first. Positions in this name them.
    pub(super) modes: Vec<(Choice<'a>, Tuning)>,
    /// The number of slots that any fibre has.
    slots: usize,
    crossings: Vec<Crossing>,
    known: FxHashMap<(EdgeId, u8), u32>,
    noise: Vec<f32>,
}

fn sum(a: [f32; 3], b: [f32; 3]) -> [f32; 3] {
    std::array::from_fn(|index| a[index] + b[index])
}

impl<'a> Reach<'a> {
    /// `None` in a network with no physical data.
    pub(in crate::optical) fn new(field: &'a Field<'a>) -> Option<Self> {
        let (view, demands) = (field.view()?, field.request.constraints.optics.demands());
        let serving = view.choices.iter().filter(|it| it.serves(demands, field.filter.bandwidth));
        let modes = serving.take(u8::MAX.into()).map(|&it| (it, demands.tuning(it))).collect();
        let (crossings, known, noise) = Default::default();
        Some(Self {
            field,
            view,
            modes,
            slots: field.layers.most_channels,
            crossings,
            known,
            noise,
        })
    }

    /// The modes that may get further than all those before them.
    pub(in crate::optical) fn distinct_modes(&self) -> Vec<u8> {
        let is_as_good = |a: &Choice, b: &Choice| {
            let (a, b) = (a.mode, b.mode);
            a.osnr_db <= b.osnr_db
                && a.tx_osnr_db >= b.tx_osnr_db
                && (a.baud_gbd, a.power_offset_db, a.tuning_thz)
                    == (b.baud_gbd, b.power_offset_db, b.tuning_thz)
        };
        let is_distinct = |&at: &usize| {
            !self.modes[..at].iter().any(|(other, _)| is_as_good(other, &self.modes[at].0))
        };
        (0..self.modes.len()).filter(is_distinct).map(|at| at as u8).collect()
    }

    /// The slots of a mode that lie within some channels, each by its first.
    #[inline]
    pub(in crate::optical) fn slots_in(&self, channels: Channels, mode: u8) -> Channels {
        channels.runs(self.modes[usize::from(mode)].0.width) & Channels::first(self.slots as u32)
    }

    fn toll(&self, pieces: &[Piece], choice: Choice) -> Toll {
        let View { estimator, topology, grid, .. } = self.view;
        let mut toll = Toll { noise: vec![0.0; self.slots], spread: [0.0; 3] };
        for &piece in pieces {
            let (mut least, mut budget) = ([f32::MAX; 3], None::<Budget>);
            for (slot, noise) in (0..).zip(&mut toll.noise) {
                let frequency_hz = grid.frequency_hz(slot, choice.width);
                let own = *budget.get_or_insert_with(|| {
                    estimator.piece(topology, piece, choice.mode, frequency_hz)
                });
                budget.take_if(|_| !piece.is_flat(topology));
                let tunes = choice.mode.tunes_to(frequency_hz);
                *noise += if tunes { own.noise() as f32 } else { f32::INFINITY };
                let spread = [own.cd_ps_nm, own.pmd_ps.powi(2), own.pdl_db.powi(2)];
                for (least, value) in least.iter_mut().zip(spread.map(|value| value as f32)) {
                    *least = if value.abs() < least.abs() { value } else { *least };
                }
            }
            toll.spread = sum(toll.spread, least);
        }
        toll
    }

    fn tolls(&self, edge: EdgeId, choice: Choice) -> Arc<Tolls> {
        let (cache, graph) = (self.view.snapshot.quality_cache(), self.view.topology.graph());
        let known = cache.entries().tolls.get(&(edge, choice.key)).cloned();
        known.filter(|known| known.last.noise.len() == self.slots).unwrap_or_else(|| {
            let line = self.toll(&[Piece::Edge(edge)], choice);
            let before = |piece| {
                let mut toll = self.toll(&[piece], choice);
                toll.noise.iter_mut().zip(&line.noise).for_each(|(noise, more)| *noise += more);
                Toll { spread: sum(toll.spread, line.spread), ..toll }
            };
            let tolls = Arc::new(Tolls {
                first: before(Piece::Add(graph.tail(edge))),
                later: before(Piece::Express(graph.tail(edge))),
                last: self.toll(&[Piece::Drop(graph.head(edge))], choice),
            });
            cache.entries().tolls.insert((edge, choice.key), tolls.clone());
            tolls
        })
    }

    fn probe(&self, edge: EdgeId, comb: &Comb, choice: Choice, slots: Channels) -> Arc<Probe> {
        let known = lock(&comb.probes).get(&choice.key).cloned();
        let serves = |known: &Arc<Probe>| {
            (slots - known.slots).is_empty() && known.suffered.len() == self.slots
        };
        if let Some(known) = known.filter(serves) {
            return known;
        }
        let View { estimator, topology, grid, .. } = self.view;
        let (count, any) = (comb.signals.len(), self.view.signal(choice.mode, 0, choice.width));
        let mut probe = Probe {
            slots,
            suffered: vec![0.0; self.slots],
            caused: Vec::with_capacity(slots.len() * count),
            worst: vec![0.0; count],
        };
        let mut noises = vec![0.0; count];
        for slot in slots.iter() {
            let signal = any.at(grid.frequency_hz(slot, choice.width));
            let lit = comb.beside([slot, slot + choice.width]);
            probe.suffered[usize::from(slot)] =
                estimator.suffered(topology, edge, signal, &lit) as f32;
            noises.fill(0.0);
            if !comb.signals.contains(&signal) {
                estimator.caused(topology, edge, signal, &comb.signals, &mut noises);
            }
            probe.caused.extend(noises.iter().map(|&noise| noise as f32));
            for (worst, &noise) in probe.worst.iter_mut().zip(&noises) {
                *worst = worst.max(noise as f32);
            }
        }
        let probe = Arc::new(probe);
        lock(&comb.probes).insert(choice.key, probe.clone());
        probe
    }

    fn crossing(&mut self, fibre: &Fibre, mode: u8) -> Crossing {
        let (mut open, edge) = (self.slots_in(self.field.free(fibre), mode), fibre.edge);
        if open.is_empty()
            || self.field.lifted.quality
            || !super::has_data(self.view.topology, edge)
        {
            return Crossing { open, line: None };
        }
        let (choice, comb) = (self.modes[usize::from(mode)].0, self.view.comb(edge).clone());
        let probe = self.probe(edge, &comb, choice, open);
        for (victim, at) in comb.victims().filter(|_| !self.field.lifted.harm) {
            let slack = self.view.slack(victim) as f32 * LENIENCE;
            if probe.worst[at] > slack {
                let caused = probe.caused[at..].iter().step_by(comb.signals.len());
                let harmful = probe.slots.iter().zip(caused).filter(|(_, noise)| **noise > slack);
                open = open - harmful.map(|(slot, _)| slot).collect();
            }
        }
        Crossing { open, line: Some((self.tolls(edge, choice), probe)) }
    }

    /// The most noise that a mode can have with some dispersion.
    fn limit(&self, mode: u8, spread: [f32; 3]) -> f32 {
        let ((choice, tuning), mut budget) = (self.modes[usize::from(mode)], Budget::default());
        let [cd_ps_nm, pmd, pdl] = spread.map(|value| f64::from(value / LENIENCE));
        (budget.cd_ps_nm, budget.pmd_ps, budget.pdl_db) = (cd_ps_nm, pmd.sqrt(), pdl.sqrt());
        let headroom_db = self.view.snapshot.policy().quality.headroom_db;
        match self.field.request.constraints.optics.demands().bear_spread(&budget) {
            true => self.view.floor(choice.mode, &budget, tuning, headroom_db) as f32 * LENIENCE,
            false => -1.0,
        }
    }

    /// Those of some slots that get over one more fibre, and what they have gathered then.
    pub(in crate::optical) fn cross(
        &mut self,
        (slots, before): (Channels, Gathered),
        fibre: &Fibre,
        mode: u8,
    ) -> (Channels, Gathered) {
        let position = self.known.get(&(fibre.edge, mode)).copied().unwrap_or_else(|| {
            let crossing = self.crossing(fibre, mode);
            self.crossings.push(crossing);
            *self.known.entry((fibre.edge, mode)).or_insert(self.crossings.len() as u32 - 1)
        });
        let Crossing { open, line } = &self.crossings[position as usize];
        let slots = slots & *open;
        let Some((tolls, probe)) = line.as_ref().filter(|_| !slots.is_empty()) else {
            return (slots, before);
        };
        let toll = if before.lit.is_some() { &tolls.later } else { &tolls.first };
        let (start, spread) = (self.noise.len(), sum(before.spread, toll.spread));
        let limit = self.limit(mode, spread);
        match before.lit {
            Some((from, _)) => {
                self.noise.extend_from_within(from as usize..from as usize + self.slots)
            }
            None => self.noise.resize(start + self.slots, 0.0),
        }
        let noise = &mut self.noise[start..];
        for ((noise, alone), suffered) in noise.iter_mut().zip(&toll.noise).zip(&probe.suffered) {
            *noise += alone + suffered;
        }
        let slots = slots.filter(|slot| noise[usize::from(slot)] <= limit);
        (slots, Gathered { lit: Some((start as u32, position)), spread })
    }

    /// For each slot, the share of the noise that it can bear which it would have at a receiver here.
    pub(super) fn load(&self, gathered: Gathered, mode: u8) -> impl Fn(u16) -> f32 + '_ {
        let end = gathered.lit.and_then(|(start, line)| {
            let last = &self.crossings[line as usize].line.as_ref()?.0.last;
            let limit = self.limit(mode, sum(gathered.spread, last.spread));
            Some((&self.noise[start as usize..], last, limit))
        });
        move |slot| match end {
            None => 0.0,
            Some((.., limit)) if limit <= 0.0 => f32::INFINITY,
            Some((noise, last, limit)) => {
                (noise[usize::from(slot)] + last.noise[usize::from(slot)]) / limit.min(1e9)
            }
        }
    }

    /// Those of some slots that a receiver here could read.
    pub(in crate::optical) fn readable(
        &self,
        (slots, gathered): (Channels, Gathered),
        mode: u8,
    ) -> Channels {
        let load = self.load(gathered, mode);
        slots.filter(|slot| load(slot) <= 1.0)
    }

    /// Those of some slots in which one signal has gathered no more than another.
    pub(in crate::optical) fn no_worse(
        &self,
        slots: Channels,
        a: Gathered,
        b: Gathered,
    ) -> Channels {
        match (a.lit, b.lit) {
            (None, _) => slots,
            (Some((ours, _)), Some((theirs, _)))
                if a.spread.iter().zip(b.spread).all(|(a, b)| a.abs() <= b.abs()) =>
            {
                let [a, b] = [ours, theirs].map(|start| &self.noise[start as usize..]);
                slots.filter(|slot| a[usize::from(slot)] <= b[usize::from(slot)])
            }
            _ => Channels::NONE,
        }
    }

    /// Forgets all that has been gathered.
    pub(in crate::optical) fn restart(&mut self) {
        self.noise.clear();
    }

    /// What one step of a search costs beyond a plain one, in the unit of its budget.
    pub(in crate::optical) fn work(&self) -> usize {
        self.slots / 2
    }
}
