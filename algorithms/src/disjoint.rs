//! What it means for paths to be disjoint.

use std::fmt;

use serde::Deserialize;
use ted::{EdgeId, LinkId, NodeId, Topology};

use crate::Path;

/// What two paths may not share, on any of their branches. `node` and `srlg` each imply `link`,
/// and with none of the three, paths may share anything. Those two look beneath forwarding
/// adjacencies, and allow no common fibre.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Disjoint {
    /// A link, in either direction. A LAN is one link.
    pub link: bool,
    /// A node, unless it is an end of both.
    pub node: bool,
    /// A risk group, of either direction of a link.
    pub srlg: bool,
}

/// Something that a path uses, and can be made to stay away from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Resource {
    Edge(EdgeId),
    Link(LinkId),
    Node(NodeId),
    /// A fibre, and every adjacency over it.
    Fibre(LinkId),
    Risk(u32),
}

impl Disjoint {
    /// No rule.
    pub const NONE: Self = Self { link: false, node: false, srlg: false };
    /// No common link.
    pub const LINK: Self = Self { link: true, ..Self::NONE };
    /// No common link or node.
    pub const NODE: Self = Self { node: true, ..Self::LINK };
    /// No common link or risk group.
    pub const SRLG: Self = Self { srlg: true, ..Self::LINK };

    /// Whether there is no rule.
    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    /// Whether two paths are disjoint in this way.
    pub fn holds(self, topology: &Topology, a: &Path, b: &Path) -> bool {
        let used = self.resources(topology, a);
        let mut barred = self.barred(topology, b, ends(topology, a));
        barred.all(|resource| used.binary_search(&resource).is_err())
    }

    /// The parts of this rule that hold between a path and each of some others.
    pub fn kept<'a>(
        self,
        topology: &Topology,
        path: &Path,
        others: impl Iterator<Item = &'a Path> + Clone,
    ) -> Self {
        let holds = |rule: Self| others.clone().all(|other| rule.holds(topology, path, other));
        Self {
            link: self.link && holds(Self::LINK),
            node: self.node && holds(Self::NODE),
            srlg: self.srlg && holds(Self::SRLG),
        }
    }

    /// What a path uses of the kinds that may not be shared, sorted.
    pub(crate) fn resources(self, topology: &Topology, path: &Path) -> Vec<Resource> {
        let mut used = Vec::new();
        for edge in path.footprint().filter(|_| !self.is_empty()) {
            used.push(Resource::Link(edge.link()));
            let own = topology.is_fibre(edge).then_some(&edge);
            for &fibre in topology.under(edge).iter().chain(own).filter(|_| self.node || self.srlg)
            {
                used.push(Resource::Fibre(fibre.link()));
                used.extend(self.node.then(|| Resource::Node(topology.graph().head(fibre))));
            }
            for direction in edge.link().edges() {
                let node = topology.graph().head(direction);
                if self.node || topology.node(node).pseudonode {
                    used.push(Resource::Node(node));
                }
                if self.srlg {
                    used.extend(topology.edge(direction).srlgs.iter().copied().map(Resource::Risk));
                }
            }
        }
        used.sort_unstable();
        used.dedup();
        used
    }

    /// What a path denies to another one that has the given ends.
    pub(crate) fn barred(
        self,
        topology: &Topology,
        path: &Path,
        other: Option<[NodeId; 2]>,
    ) -> impl Iterator<Item = Resource> + use<> {
        let both = ends(topology, path).zip(other);
        let used = self.resources(topology, path).into_iter();
        used.filter(move |resource| !both.is_some_and(|(a, b)| resource.is_end_of_both(a, b)))
    }
}

impl Resource {
    pub(crate) fn is_end_of_both(self, a: [NodeId; 2], b: [NodeId; 2]) -> bool {
        matches!(self, Self::Node(node) if a.contains(&node) && b.contains(&node))
    }
}

fn ends(topology: &Topology, path: &Path) -> Option<[NodeId; 2]> {
    let graph = topology.graph();
    Some([graph.tail(*path.edges.first()?), graph.head(*path.edges.last()?)])
}

impl fmt::Display for Disjoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match (self.node, self.srlg) {
            (true, true) => "node- and SRLG-disjoint",
            (true, false) => "node-disjoint",
            (false, true) => "SRLG-disjoint",
            (false, false) if self.link => "link-disjoint",
            (false, false) => "independent",
        })
    }
}
