//! Finding the constraint that leaves no path.

use std::borrow::Cow;

use ted::{Bandwidth, Metric};

use crate::{NoPath, Solver, filter::Filter};

impl Solver {
    /// Lifts the constraints of a filter that has no path, the last first, until there is one.
    pub(crate) fn diagnose(&mut self, filter: &Filter) -> NoPath {
        let mut relaxed = filter.clone();
        let asked = std::mem::take(&mut relaxed.bandwidth);
        if asked > Bandwidth::ZERO
            && let Some(available) = self.widest(&relaxed)
        {
            return NoPath::Bandwidth { asked, available };
        }
        fn lift<T: Clone>(list: &mut Cow<[T]>) -> bool {
            !std::mem::take(list).is_empty()
        }
        type Lift = fn(&mut Filter) -> bool;
        let constraints: [(Lift, NoPath); 4] = [
            (|filter| filter.affinities.take().is_some(), NoPath::Affinities),
            (|filter| lift(&mut filter.srlgs), NoPath::ExcludedSrlgs),
            (|filter| lift(&mut filter.links), NoPath::ExcludedLinks),
            (|filter| lift(&mut filter.nodes), NoPath::ExcludedNodes),
        ];
        for (lift, reason) in constraints {
            if lift(&mut relaxed) && self.shortest(&relaxed, Metric::Te).is_some() {
                return reason;
            }
        }
        NoPath::Disconnected
    }
}
