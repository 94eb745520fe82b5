//! The one request type that PCEP, REST and the command line all come down to, and sets of them.

use serde::{Deserialize, Serialize};
use ted::{Bandwidth, EdgeId, NodeId, Part, Pool};

use crate::{
    ChannelRule, Constraints, Disjoint, Lighting, Path, Place, Stretch, Via, recovery::Standing,
};

/// A request for a path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The head end.
    pub from: NodeId,
    /// The tail end.
    pub to: NodeId,
    /// What the path must be like.
    pub constraints: Constraints,
    /// What is booked for the path that this one will replace, and so may be used again.
    pub replaces: Vec<(EdgeId, Bandwidth)>,
    /// Likewise, what the lightpath that it will replace has.
    pub keeps: Vec<Part>,
    /// Likewise, what that path has of the capacities of adaptations.
    pub adapts: Vec<(Pool, Bandwidth)>,
    /// Which lightpaths can serve it.
    pub lighting: Lighting,
    /// What a request for new backups starts from.
    pub standing: Option<Box<Standing>>,
}

impl Request {
    /// A request for a new path.
    #[inline]
    pub fn new(from: NodeId, to: NodeId, constraints: Constraints) -> Self {
        Self {
            from,
            to,
            constraints,
            replaces: Vec::new(),
            keeps: Vec::new(),
            adapts: Vec::new(),
            lighting: Lighting::Planned,
            standing: None,
        }
    }

    /// The request for the way back over exactly the links of a path, with the same constraints.
    #[must_use]
    pub fn reversed(&self, path: &Path) -> Self {
        let link = |edge: &EdgeId| Via { place: Place::Link(edge.link()), strict: true };
        let via = path.edges.iter().rev().map(link).collect();
        let mut alone =
            Constraints { via, split: None, protection: None, ..self.constraints.clone() };
        if let [lightpath] = &path.lightpaths[..] {
            let same = |(edge, channel): (&EdgeId, &Option<u16>)| {
                Some(ChannelRule {
                    at: Stretch::Link(edge.link()),
                    allowed: ((*channel)?..).take(lightpath.width.into()).collect(),
                })
            };
            alone.optics.channels =
                path.edges.iter().zip(&lightpath.channels).filter_map(same).collect();
        }
        Self { from: self.to, to: self.from, constraints: alone, ..self.clone() }
    }
}

/// What makes one placement of a set better than another (RFC 5541, section 4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SetObjective {
    /// The least sum of the members' costs (MCC).
    #[default]
    Cost,
    /// The least sum of bandwidth times hops (MBC).
    Consumption,
    /// The least booked share of the fullest link that the set uses, with the set on it (MLL).
    /// Then the least sum of costs.
    Load,
}

/// One request of a set.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// The request.
    pub request: Request,
    /// It gets a path as good as without the other members, which keep clear of it. Two such
    /// members need not be disjoint from each other (RFC 8800, section 5.2).
    pub shortest_first: bool,
}

impl From<Request> for Member {
    fn from(request: Request) -> Self {
        Self { request, shortest_first: false }
    }
}

/// Requests that get their paths together or not at all, and share what is free on each link.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RequestSet {
    /// The requests.
    pub members: Vec<Member>,
    /// What no two of their paths may share.
    pub disjoint: Disjoint,
    /// Paths that cannot move, and that every member must be disjoint from. Their bandwidth is
    /// taken to be in the ledger.
    pub fixed: Vec<Path>,
    /// What is to be least.
    pub objective: SetObjective,
}

impl RequestSet {
    /// A set with the least total cost.
    pub fn new(requests: impl IntoIterator<Item = Request>, disjoint: Disjoint) -> Self {
        let members = requests.into_iter().map(Member::from).collect();
        Self { members, disjoint, ..Self::default() }
    }
}
