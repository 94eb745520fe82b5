//! Finding the constraint that leaves no path.

use std::borrow::Cow;

use ted::{Bandwidth, Metric};

use crate::{Answer, NoPath, Solver, filter::Filter};

impl Solver {
    /// Gives an answer that found the ends apart the constraint that parts them.
    #[inline]
    pub(crate) fn explain(&mut self, filter: &Filter, answer: Answer) -> Answer {
        match answer.paths {
            Err(NoPath::Disconnected) => self.diagnose(filter).into(),
            _ => answer,
        }
    }

    /// Lifts the constraints of a filter that has no path, the last first, until there is one.
    pub(crate) fn diagnose(&mut self, filter: &Filter) -> NoPath {
        let mut relaxed = filter.clone();
        if relaxed.limits.as_mut().is_some_and(|limits| std::mem::take(&mut limits.both_ways))
            && self.shortest(&relaxed, Metric::Te).is_some()
        {
            return NoPath::Bidirectional;
        }
        let asked = std::mem::take(&mut relaxed.bandwidth);
        if asked > Bandwidth::ZERO
            && let Some(available) = self.widest(&relaxed, asked)
        {
            return NoPath::Bandwidth { asked, available };
        }
        fn lift<T: Clone>(list: &mut Cow<[T]>) -> bool {
            !std::mem::take(list).is_empty()
        }
        type Lift = fn(&mut Filter) -> bool;
        let constraints: [(Lift, NoPath); 5] = [
            (|filter| filter.limits.take().is_some(), NoPath::Utilization),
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
