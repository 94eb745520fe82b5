//! The routing algorithms that Calle's thesis compares (2004, sections 2.2, 2.3.3 and 5.3).
//!
//! They choose among the packet links that there are. Each ranks paths in its own way, and
//! [`Constraints::minimize`] decides between those that it finds equal.

mod max_flow;
mod mira;
mod several;
mod widest;
mod yen;

use std::sync::Arc;

use serde::Deserialize;
use ted::Layer;

pub(crate) use self::yen::Yen;
use crate::{
    Algorithm, Answer, Constraints, NoPath, Objective, Setup, Solver, budget::Budget,
    filter::Filter,
};

/// The settings of [`Algorithm::Kwsp`] and [`Algorithm::Mira`].
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RoutingPolicy {
    /// How many paths k-WSP chooses from.
    pub k: usize,
    /// MIRA's pairs of ingress and egress, by name or address. One that is not in the topology
    /// does not count. Without any, all pairs of the 16 routers with the fewest links do.
    pub pairs: Arc<[[Arc<str>; 2]]>,
}

impl Default for RoutingPolicy {
    fn default() -> Self {
        Self { k: 4, pairs: Arc::default() }
    }
}

impl RoutingPolicy {
    /// The key and the cause of a setting that cannot work.
    pub fn check(&self) -> Result<(), (&'static str, &'static str)> {
        if !(1..=64).contains(&self.k) {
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

impl Algorithm {
    /// Whether it is WSP, SWP, k-WSP or MIRA, which know nothing of fibres.
    #[inline]
    pub fn is_packet_routing(self) -> bool {
        matches!(self, Self::Wsp | Self::Swp | Self::Kwsp | Self::Mira)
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
                "wsp, swp, kwsp or mira outside the packet layer"
            }
            _ if self.objective != Objective::Cost => "an objective with wsp, swp, kwsp or mira",
            _ if self.split.is_some() => "load balancing with wsp, swp, kwsp or mira",
            _ if self.fewest_sids => "the fewest SIDs with wsp, swp, kwsp or mira",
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
        let answer = match constraints.routing() {
            Some(Algorithm::Swp) => self.shortest_widest(filter, &hop_by_hop, budget),
            Some(Algorithm::Kwsp) => self.safest_of_k(filter, &hop_by_hop, budget),
            Some(Algorithm::Mira) => self.least_interfering(filter, &hop_by_hop, budget),
            _ => self.widest_shortest(filter, &hop_by_hop, budget),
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
