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
        let count = |path: &Path| path.lightpaths.len();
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
        // Any number of lightpaths makes two layers.
        let limits = match self.fewest {
            Some(MetricType::LAYERS) => most.unwrap_or(0).min(1),
            Some(_) => most.unwrap_or(0),
            None => 0,
        };
        for limit in (0..=u8::MAX).take(limits) {
            if improve(&|request| request.constraints.optics.max_lightpaths = Some(limit)) {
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
