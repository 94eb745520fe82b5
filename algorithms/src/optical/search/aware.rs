//! The search on fibres that have physical data.
//!
//! The cheapest route with a free channel is tried first, and mostly serves. If it does not, the
//! search runs again with the noise of every slot in its labels. A label keeps the slots that can
//! still be read, and another covers a slot only if it has less noise there. A regenerator costs
//! more than any route. A route that fails even so is barred, and the next is sought, up to K.

use ted::{Channels, EdgeId};

use super::{Label, Search};
use crate::{
    Assignment, Lightpath, Path,
    budget::{Budget, Exhausted},
    optical::{
        layers::Fibre,
        quality::{Gathered, Reach},
    },
};

/// The price of a regenerator, which no sum of other prices reaches.
const REGENERATOR: u64 = 1 << 56;
/// What it costs to light a route, in steps.
const LIGHTING: usize = 20_000;

/// The signal of a label.
#[derive(Clone, Copy)]
struct Ray {
    mode: u8,
    gathered: Gathered,
    /// The barred routes that its lightpath has followed so far, as bits, and for how many fibres.
    following: u64,
    length: usize,
}

pub(super) struct Aware<'a> {
    pub(super) reach: Reach<'a>,
    modes: Vec<u8>,
    rays: Vec<Ray>,
    /// The routes that no lightpath may have. There are at most 64.
    barred: Vec<Vec<EdgeId>>,
}

impl Aware<'_> {
    pub(super) fn restart(&mut self) {
        self.rays.clear();
        self.reach.restart();
    }

    fn keep(&mut self, ray: Ray) -> u32 {
        self.rays.push(ray);
        self.rays.len() as u32 - 1
    }

    /// Those of some barred routes that pass a test.
    fn among(&self, routes: u64, passes: impl Fn(&[EdgeId]) -> bool) -> u64 {
        let all = self.barred.iter().enumerate();
        all.filter(|(at, route)| routes >> at & 1 == 1 && passes(route))
            .map(|(at, _)| 1 << at)
            .sum()
    }

    /// The slots and the ray of each mode that a transmitter with some channels can send.
    pub(super) fn launch(&mut self, allowed: Channels) -> Vec<(Channels, u32)> {
        let (following, gathered) = (self.among(u64::MAX, |_| true), Gathered::default());
        let modes = self.modes.clone();
        let launch = |mode| {
            let ray = self.keep(Ray { mode, gathered, following, length: 0 });
            (self.reach.slots_in(allowed, mode), ray)
        };
        modes.into_iter().map(launch).collect()
    }

    /// Takes a label's signal over a fibre. False if no slot gets there.
    pub(super) fn cross(&mut self, label: &mut Label, fibre: &Fibre, regenerated: bool) -> bool {
        let mut ray = self.rays[label.ray as usize];
        if regenerated {
            (ray.gathered, label.cost) =
                (Gathered::default(), label.cost.saturating_add(REGENERATOR));
        }
        (label.channels, ray.gathered) =
            self.reach.cross((label.channels, ray.gathered), fibre, ray.mode);
        ray.following =
            self.among(ray.following, |route| route.get(ray.length) == Some(&fibre.edge));
        label.ray = self.keep(Ray { length: ray.length + 1, ..ray });
        !label.channels.is_empty()
    }

    pub(super) fn readable(&self, label: &Label) -> Channels {
        let ray = &self.rays[label.ray as usize];
        self.reach.readable((label.channels, ray.gathered), ray.mode)
    }

    /// The slots in which a label's lightpath may end here, at a receiver with some channels.
    pub(super) fn endings(&self, label: &Label, allowed: Channels) -> Channels {
        let ray = &self.rays[label.ray as usize];
        match self.among(ray.following, |route| route.len() == ray.length) {
            0 => self.reach.slots_in(allowed, ray.mode),
            _ => Channels::NONE,
        }
    }

    /// Those of some slots in which one ray is as good as another.
    pub(super) fn covered(&self, slots: Channels, ours: u32, theirs: u32) -> Channels {
        let [ours, theirs] = [ours, theirs].map(|ray| &self.rays[ray as usize]);
        let is_as_free = ours.following == 0
            || (ours.following, ours.length) == (theirs.following, theirs.length);
        match ours.mode == theirs.mode && is_as_free {
            true => self.reach.no_worse(slots, ours.gathered, theirs.gathered),
            false => Channels::NONE,
        }
    }
}

fn regenerators(path: &Path) -> u64 {
    path.lightpaths.iter().map(Lightpath::conversions).sum::<usize>() as u64
}

impl Search<'_> {
    /// The least margin at any receiver of a path, in thousandths of a decibel.
    fn margin(&self, path: &Path) -> i64 {
        let demands = self.field.request.constraints.optics.demands();
        let Some(mut view) = self.field.view() else { return 0 };
        let signals = path.lightpaths.iter().flat_map(|it| view.quality(path, it, demands));
        signals.map(|signal| (signal.margin_db * 1e3) as i64).min().unwrap_or(0)
    }

    /// The path with the fewest regenerators, and of those the cheapest or the one with the best
    /// signal. `best` is the cheapest walk, if that could be lit.
    pub(super) fn with_quality(
        &mut self,
        mut best: Option<Path>,
        budget: &mut Budget,
    ) -> Result<Option<Path>, Exhausted> {
        let field = self.field;
        budget.spend(LIGHTING)?;
        let compares = field.assignment() == Assignment::BestQuality
            && !self.packet
            && !(field.lifted.harm || field.lifted.ports);
        if !compares && best.as_ref().is_some_and(|path| regenerators(path) == 0) {
            return Ok(best);
        }
        let Some(reach) = Reach::new(field) else { return Ok(best) };
        let (modes, rays, barred) = (reach.distinct_modes(), Vec::new(), Vec::new());
        self.aware = Some(Aware { reach, modes, rays, barred }.into());
        let routes = field.request.constraints.optics.demands().routes;
        for _ in 0..routes.unwrap_or(field.filter.snapshot.policy().quality.routes).clamp(1, 64) {
            let (last, found) = match budget.spend(LIGHTING).and_then(|()| self.next_walk(budget)) {
                Ok(Some(walk)) => walk,
                Ok(None) => break,
                Err(Exhausted) if best.is_none() => return Err(Exhausted),
                Err(Exhausted) => {
                    self.scratch.passed_over = true;
                    break;
                }
            };
            // No later walk needs fewer than this one.
            let least = self.scratch.labels[last as usize].cost / REGENERATOR;
            let route = match found {
                Err(route) => route,
                Ok(path) => {
                    let worst = path.lightpaths.iter().max_by_key(|it| it.conversions());
                    let route = worst.map_or(Vec::new(), |it| path.edges[it.span.clone()].to_vec());
                    let rank = |path: &Path| {
                        (regenerators(path), if compares { -self.margin(path) } else { 0 })
                    };
                    best = best.into_iter().chain([path]).min_by_key(rank);
                    route
                }
            };
            if best.as_ref().is_some_and(|path| regenerators(path) + u64::from(compares) <= least) {
                break;
            }
            self.scratch.passed_over = true;
            self.aware.iter_mut().for_each(|aware| aware.barred.push(route.clone()));
        }
        Ok(best)
    }
}
