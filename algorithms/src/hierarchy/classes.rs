//! Which classes of request get prices of their own, and when those are brought up to date.
//!
//! A family is a measure and affinities, and its classes differ in bandwidth. A class allows every
//! edge that a request with at least its bandwidth may use, and perhaps more. So if its best path
//! meets the request, that is the request's best path; and if it has no path, neither has the
//! request. A request is served by the nearest class at or below it that is ready.
//!
//! Each class has an account. The searches that it would have saved pay in, and upkeep is paid out.
//! A class in debt is not updated, so upkeep stays below the searching that it saves, however odd
//! the requests or restless the network. A family so starts with one class, for the least bandwidth
//! that has been asked, and gets others only where that one's paths are often too narrow.

use std::sync::Arc;

use ted::{Bandwidth, EdgeId};

use super::{
    Hierarchy, Measure, Priced,
    class::{Prices, Terms},
    weights::Weights,
};
use crate::{Affinities, filter::Filter};

/// The most families on one thread.
const MAX_FAMILIES: usize = 64;
/// Prices on one thread may take this much memory, or be as few as four.
const MAX_BYTES: usize = 128 << 20;
const PRICED: [usize; 2] = [4, 64];
/// Scanning an edge in a plain search takes about as long as this many steps of pricing.
pub(super) const STEPS_PER_SCAN: i64 = 6;

#[derive(Debug)]
struct Class {
    range: u16,
    /// The least bandwidth of its range that has been asked for. For [`Measure::Widest`], more
    /// than any.
    threshold: Bandwidth,
    credit: i64,
    /// What a request has lately cost when this class was not ready.
    saving: i64,
    last_used: u64,
    prices: Option<Box<Prices>>,
}

impl Class {
    fn new(hierarchy: &Hierarchy, range: u16, threshold: Bandwidth) -> Self {
        let credit = -(hierarchy.work as i64);
        Self { range, threshold, credit, saving: 0, last_used: 0, prices: None }
    }
}

#[derive(Debug)]
struct Family {
    measure: Measure,
    affinities: Option<Affinities>,
    last_used: u64,
    /// By range, ascending. There is at least one.
    classes: Vec<Class>,
}

/// One thread's classes.
#[derive(Debug, Default)]
pub(crate) struct Classes {
    hierarchy: Option<Arc<Hierarchy>>,
    families: Vec<Family>,
    /// The family, range and threshold of the class that the last request could have done with.
    wanted: Option<(usize, u16, Bandwidth)>,
    /// The family and the position of the class that served it.
    served: [usize; 2],
    requests: u64,
}

/// Two ranges to each doubling.
#[inline]
fn range_of(bandwidth: Bandwidth) -> u16 {
    ((bandwidth.bps() as i64 as f32).to_bits() >> 22) as u16
}

/// The range and threshold of a request's own class, unless no class can serve it.
#[inline]
fn place(filter: &Filter, measure: Measure, asked: Bandwidth) -> Option<(u16, Bandwidth)> {
    let snapshot = filter.snapshot;
    let Measure::Shortest(metric) = measure else {
        let ceiling = Bandwidth::from_bps(asked.bps().next_power_of_two());
        return (filter.is_plain() && filter.replaces.is_empty()).then_some((0, ceiling));
    };
    // An edge with room only for the path that is being replaced must stay in the class.
    let full = |&(edge, _): &(EdgeId, _)| snapshot.capacity().free(edge) < asked.bps() as i64;
    let floor = if filter.replaces.iter().any(full) { Bandwidth::ZERO } else { asked };
    snapshot.scale(metric).is_positive().then(|| (range_of(floor), floor))
}

impl Classes {
    /// The class that serves a request for a bandwidth, brought up to date, if one can pay for that.
    #[inline]
    pub(crate) fn serving(
        &mut self,
        filter: &Filter,
        measure: Measure,
        asked: Bandwidth,
    ) -> Option<Priced<'_>> {
        self.wanted = None;
        let snapshot = filter.snapshot;
        let hierarchy = snapshot.hierarchy()?;
        if !self.hierarchy.as_ref().is_some_and(|ours| Arc::ptr_eq(ours, hierarchy)) {
            *self = Self { hierarchy: Some(hierarchy.clone()), ..Self::default() };
        }
        let (range, threshold) = place(filter, measure, asked)?;
        self.requests += 1;
        let is_it =
            |it: &Family| it.measure == measure && it.affinities.as_ref() == filter.affinities;
        let family = self.families.iter().position(is_it).unwrap_or_else(|| {
            self.found(measure, filter.affinities, Class::new(hierarchy, range, threshold))
        });
        let Family { classes, last_used, .. } = &mut self.families[family];
        *last_used = self.requests;
        classes[0].range = classes[0].range.min(range);
        let nearest = classes[1..].iter().filter(|class| class.range <= range).count();
        let own = &mut classes[nearest].threshold;
        *own = if measure == Measure::Widest { threshold.max(*own) } else { threshold.min(*own) };
        let will_do = |class: &Class| {
            class.prices.as_ref().is_some_and(|it| it.will_do(snapshot, class.threshold))
        };
        let is_ready = |class: &Class| class.credit >= 0 || will_do(class);
        let Some(at) = classes[..=nearest].iter().rposition(is_ready) else {
            self.wanted = Some((family, classes[0].range, classes[0].threshold));
            return None;
        };
        let class = &mut classes[at];
        self.wanted = (class.range < range).then_some((family, range, threshold));
        (class.last_used, self.served) = (self.requests, [family, at]);
        class.credit = (class.credit + class.saving).min(4 * hierarchy.work as i64);
        if !will_do(class) {
            self.update(filter, hierarchy, family, at);
        }
        self.families[family].classes[at].prices.as_mut()?.lend(self.hierarchy.as_ref()?)
    }

    /// Tells how many edges the last request scanned for want of a better class.
    pub(crate) fn missed(&mut self, scans: u64) {
        let (Some((family, range, threshold)), Some(hierarchy)) = (self.wanted, &self.hierarchy)
        else {
            return;
        };
        let classes = &mut self.families[family].classes;
        let at = classes.binary_search_by_key(&range, |class| class.range).unwrap_or_else(|at| {
            classes.insert(at, Class::new(hierarchy, range, threshold));
            at
        });
        let (class, cost) = (&mut classes[at], scans as i64 * STEPS_PER_SCAN);
        class.credit += cost;
        class.saving += (cost - class.saving) / 4;
    }

    /// Tells how many edges the last request scanned because its class was waiting for a repair.
    pub(crate) fn lagged(&mut self, scans: u64) {
        let [family, at] = self.served;
        if let Some(prices) = &mut self.families[family].classes[at].prices {
            prices.patience -= scans as i64 * STEPS_PER_SCAN;
        }
    }

    /// Adds a family, if need be in place of the one that was used longest ago.
    #[cold]
    fn found(&mut self, measure: Measure, affinities: Option<&Affinities>, first: Class) -> usize {
        let families = &mut self.families;
        let oldest = (0..families.len()).min_by_key(|&at| families[at].last_used);
        if let Some(oldest) = oldest.filter(|_| families.len() >= MAX_FAMILIES) {
            families.swap_remove(oldest);
        }
        let affinities = affinities.copied();
        families.push(Family { measure, affinities, last_used: 0, classes: vec![first] });
        families.len() - 1
    }

    #[inline(never)]
    fn update(&mut self, filter: &Filter, hierarchy: &Hierarchy, family: usize, at: usize) {
        if self.families[family].classes[at].prices.is_none() {
            self.make_room(hierarchy);
        }
        let Family { measure, classes, .. } = &mut self.families[family];
        let class = &mut classes[at];
        let terms =
            Terms { measure: *measure, affinities: filter.affinities, threshold: class.threshold };
        let prices =
            class.prices.get_or_insert_with(|| Prices::new(filter.snapshot, hierarchy).into());
        let [seen, repairs] = prices.update(filter.snapshot, hierarchy, terms);
        class.credit -= (seen + repairs) as i64;
        // A class below might do as well by now. This one finds out when it falls into debt.
        if at > 0 && repairs > 0 {
            class.saving /= 2;
        }
    }

    /// Drops the prices that were used longest ago, if there is no room for more.
    #[cold]
    fn make_room(&mut self, hierarchy: &Hierarchy) {
        let room = (MAX_BYTES / Weights::bytes(hierarchy).max(1)).clamp(PRICED[0], PRICED[1]);
        let all = self.families.iter_mut().flat_map(|family| &mut family.classes);
        let priced: Vec<_> = all.filter(|class| class.prices.is_some()).collect();
        if priced.len() >= room
            && let Some(oldest) = priced.into_iter().min_by_key(|class| class.last_used)
        {
            *oldest = Class::new(hierarchy, oldest.range, oldest.threshold);
        }
    }
}
