//! What can fail, what that takes down, and how likely it is.

use serde::Deserialize;

use crate::{EdgeId, LinkId, NodeId, Topology};

/// One thing that fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Failure {
    /// A link or a fibre, in both directions, with every adjacency over it.
    Link(LinkId),
    /// A node, with every lightpath through it.
    Node(NodeId),
    /// Every link of a shared risk link group.
    Srlg(u32),
}

/// What is assumed of a link that states only its length.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Reliability {
    /// The length of fibre that is cut once a year, on average.
    pub km_per_yearly_cut: f64,
    /// The mean time to repair, where a link states none.
    pub mttr_h: f64,
}

impl Default for Reliability {
    fn default() -> Self {
        Self { km_per_yearly_cut: 450.0, mttr_h: 12.0 }
    }
}

impl Topology {
    /// Every single failure that takes down one of some edges, sorted.
    pub fn failures(&self, edges: impl IntoIterator<Item = EdgeId>) -> Vec<Failure> {
        let mut failures = Vec::new();
        for edge in edges {
            let links = self.under(edge).iter().chain([&edge]).map(|edge| edge.link());
            for direction in links.flat_map(LinkId::edges) {
                failures.extend([
                    Failure::Link(direction.link()),
                    Failure::Node(self.graph.head(direction)),
                ]);
                failures.extend(self.edge(direction).srlgs.iter().copied().map(Failure::Srlg));
            }
        }
        failures.sort_unstable();
        failures.dedup();
        failures
    }

    /// A failure in words, such as `fibre "f1"`.
    pub fn describe(&self, failure: Failure) -> String {
        match failure {
            Failure::Link(id) if self.is_fibre(id.edges()[0]) => {
                format!("fibre {:?}", self.link(id).id)
            }
            Failure::Link(id) => format!("link {:?}", self.link(id).id),
            Failure::Node(id) => format!("node {:?}", self.node(id).name),
            Failure::Srlg(group) => format!("SRLG {group}"),
        }
    }

    /// The chance that any of some edges is down, if links fail independently. A fibre under two
    /// of them counts once.
    pub fn chance_of_any(
        &self,
        edges: impl IntoIterator<Item = EdgeId>,
        assumed: &Reliability,
    ) -> f64 {
        let mut links = Vec::new();
        for edge in edges {
            match self.under(edge) {
                [] => links.push(edge.link()),
                fibres => links.extend(fibres.iter().map(|fibre| fibre.link())),
            }
        }
        links.sort_unstable();
        links.dedup();
        0.0 - links
            .into_iter()
            .map(|link| (-self.failure_probability(link, assumed)).ln_1p())
            .sum::<f64>()
            .exp_m1()
    }

    /// The share of the time that a link is out of service: as it states, or by its mean times
    /// between failures and to repair, or by its length. With none of those, it never fails.
    /// An adjacency fails with any of its fibres.
    pub fn failure_probability(&self, id: LinkId, assumed: &Reliability) -> f64 {
        const HOURS_A_YEAR: f64 = 8766.0;
        let (link, fibres) = (self.link(id), self.under(id.edges()[0]));
        if !fibres.is_empty() {
            return self.chance_of_any(fibres.iter().copied(), assumed);
        }
        let by_length = link
            .length_km
            .filter(|&km| km > 0.0)
            .map(|km| HOURS_A_YEAR * assumed.km_per_yearly_cut / km);
        let mttr = link.mttr_h.unwrap_or(assumed.mttr_h);
        link.failure_probability
            .or(link.mtbf_h.or(by_length).map(|mtbf| mttr / (mtbf + mttr)))
            .unwrap_or(0.0)
    }
}
