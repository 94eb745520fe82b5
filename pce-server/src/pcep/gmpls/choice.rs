//! The wishes of a request that take several searches.

use algorithms::{Answer, ChannelRule, Path, Request, Snapshot, Solver};
use pcep_codec::object::MetricType;

use crate::server::Problem;

/// A request that wants the fewest adaptations or layers, and then certain channels if it can.
#[derive(Clone)]
pub(in crate::pcep) struct Choice {
    pub(super) request: Request,
    pub(super) fewest: Option<MetricType>,
    pub(super) preferred: Vec<ChannelRule>,
}

impl Problem for Choice {
    fn solve(&self, solver: &mut Solver, snapshot: &Snapshot) -> Answer {
        let mut request = self.request.clone();
        let mut best = solver.compute(snapshot, &request);
        let by_layers = self.fewest == Some(MetricType::LAYERS);
        let count = |path: &Path| path.adaptations_and_layers()[usize::from(by_layers)];
        let Ok(most) = best.paths().map(|paths| paths.iter().map(count).max()) else { return best };
        let mut improve = |tighten: &dyn Fn(&mut Request)| {
            let mut tighter = request.clone();
            tighten(&mut tighter);
            let answer = solver.compute(snapshot, &tighter);
            let found = answer.paths().is_ok();
            if found {
                (request, best) = (tighter, answer);
            }
            found
        };
        let limits = self.fewest.and(most).unwrap_or(0);
        for limit in (0..=u8::MAX).take(limits).skip(by_layers.into()) {
            let tighten = |request: &mut Request| {
                let rules = &mut request.constraints.optics.layers;
                *(if by_layers { &mut rules.max_layers } else { &mut rules.max_adaptations }) =
                    Some(limit);
            };
            if improve(&tighten) {
                break;
            }
        }
        if !self.preferred.is_empty() {
            improve(&|request| request.constraints.optics.channels.extend(&self.preferred));
        }
        best
    }

    fn solve_quickly(&self, _: &mut Solver, _: &Snapshot) -> Option<Answer> {
        None
    }
}
