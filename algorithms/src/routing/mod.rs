//! The routing algorithms that Calle's thesis compares (2004, sections 2.2, 2.3.3 and 5.3).
//!
//! They choose among the packet links that there are. Each ranks paths in its own way, and
//! [`Constraints::minimize`] decides between those that it finds equal.

pub(crate) mod kwsp;
mod max_flow;
pub(crate) mod mira;
mod several;
pub(crate) mod swp;
mod widest;
pub(crate) mod wsp;
mod yen;

use std::sync::Arc;

use serde::Deserialize;
use ted::{Layer, Metric};

pub(crate) use self::yen::Yen;
use crate::{
    Algorithm, Answer, Constraints, NoPath, Objective, Request, Setup, Solver, budget::Budget,
    filter::Filter, registry::Method,
};

/// The settings of the algorithms that choose among packet links.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RoutingPolicy {
    /// The one for requests that name none, and ask for one packet path by the TE metric.
    pub algorithm: Option<Algorithm>,
    /// How many paths k-WSP chooses from.
    pub k: usize,
    /// MIRA's pairs of ingress and egress, by name or address. One that is not in the topology
    /// does not count. Without any, all pairs of the 16 routers with the fewest links do.
    pub pairs: Arc<[[Arc<str>; 2]]>,
}

impl Default for RoutingPolicy {
    fn default() -> Self {
        Self { algorithm: None, k: 4, pairs: Arc::default() }
    }
}

impl RoutingPolicy {
    /// The key and the cause of a setting that cannot work.
    pub fn check(&self) -> Result<(), (&'static str, &'static str)> {
        if self.algorithm.is_some_and(|it| !it.is_packet_routing()) {
            Err(("algorithm", "that one belongs in vnt.algorithm"))
        } else if !(1..=64).contains(&self.k) {
            Err(("k", "must be between 1 and 64"))
        } else if self.pairs.len() > 10_000 {
            Err(("pairs", "must have at most 10000 entries"))
        } else if self.pairs.iter().any(|[from, to]| from == to) {
            Err(("pairs", "joins a node to itself"))
        } else {
            Ok(())
        }
    }
}

impl Constraints {
    /// The algorithm of this module that is asked for.
    #[inline]
    pub(crate) fn routing(&self) -> Option<Algorithm> {
        self.optics.algorithm.filter(|name| name.is_packet_routing())
    }

    /// Refuses what would rank paths in another way than that algorithm does.
    #[inline]
    pub(crate) fn check_routing(&self) -> Result<(), NoPath> {
        Err(NoPath::Unsupported(match self {
            _ if self.routing().is_none() => return Ok(()),
            _ if self.optics.layer != Layer::Psc => {
                "a routing algorithm such as wsp outside the packet layer"
            }
            _ if self.objective != Objective::Cost => {
                "an objective with a routing algorithm such as wsp"
            }
            _ if self.split.is_some() => "load balancing with a routing algorithm such as wsp",
            _ if self.fewest_sids => "the fewest SIDs with a routing algorithm such as wsp",
            _ => return Ok(()),
        }))
    }

    /// The same, for the path with the least metric.
    fn unnamed(&self) -> Self {
        let mut unnamed = self.clone();
        unnamed.optics.algorithm = self.optics.algorithm.filter(|name| !name.is_packet_routing());
        unnamed
    }
}

impl Request {
    /// The same request for a default algorithm, if that applies to it.
    pub(crate) fn by_default(&self, algorithm: Algorithm) -> Option<Self> {
        let wanted = &self.constraints;
        let applies = wanted.optics.algorithm.is_none()
            && wanted.minimize == Metric::Te
            && wanted.protection.is_none()
            && wanted.recovery.is_none()
            && !wanted.insists_on_stacks();
        let mut named = applies.then(|| self.clone())?;
        named.constraints.optics.algorithm = Some(algorithm);
        named.constraints.check_routing().is_ok().then_some(named)
    }
}

impl Solver {
    /// [`Solver::route`] for a request with [`Constraints::routing`].
    #[inline(never)]
    pub(crate) fn route_by_name(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        budget: &mut Budget,
    ) -> Answer {
        let mut hop_by_hop = constraints.unnamed();
        hop_by_hop.setup = Setup::Rsvp;
        let answer = match constraints.routing().map(Algorithm::method) {
            Some(Method::Packet(choose)) => choose(self, filter, &hop_by_hop, budget),
            _ => self.route(filter, &hop_by_hop, budget),
        };
        let (Ok([path]), Setup::Sr | Setup::Srv6) = (answer.paths(), constraints.setup) else {
            return answer;
        };
        // The SID list follows exactly that path. If none does, one might still follow another.
        let mut only = filter.clone();
        yen::confine(&mut only, &path.edges, &[]);
        let mut listed = self.segment_route(&only, constraints, path, budget);
        listed.optimal &= answer.optimal && listed.paths.is_ok();
        listed
    }
}
