//! What searches read of each edge, and the summaries of it, kept in step with the records.

use crate::{EdgeId, Layer, LinkId, Metric, NodeId, Stage, Topology, table::CHUNK, topology::Slot};

/// What searches read of an edge, packed together.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Hot {
    pub(crate) metrics: [u32; Metric::COUNT],
    pub(crate) fingerprint: u32,
    pub(crate) usable: bool,
    pub(crate) in_igp: bool,
    pub(crate) transit: bool,
    pub(crate) works: bool,
    pub(crate) fibre: bool,
    /// Its layer, if it exists and is no adjacency.
    pub(crate) physical: Option<Layer>,
    pub(crate) stage: Option<Stage>,
}

/// When each block of edges last changed. What is derived from a snapshot can keep this in place
/// of the snapshot, and later ask what to derive again.
#[derive(Clone, Debug, Default)]
pub struct Revisions(Vec<u64>);

impl Topology {
    /// The mark of this snapshot for [`Topology::edges_changed_since`].
    #[inline]
    pub fn revisions(&self) -> &Revisions {
        &self.revisions
    }

    /// Every edge whose link or use differs in another snapshot, earlier or later, and some others.
    pub fn edges_changed_since(&self, other: &Revisions) -> impl Iterator<Item = EdgeId> {
        let blocks = self.revisions.0.iter().enumerate();
        let changed = blocks.filter(|&(block, version)| other.0.get(block) != Some(version));
        let edges = |(block, _)| block * CHUNK..self.hot.len().min((block + 1) * CHUNK);
        changed.flat_map(edges).map(EdgeId::new)
    }

    /// A sum of a metric that no path without a loop exceeds: that of each node's largest.
    #[inline]
    pub fn longest(&self, metric: Metric) -> u64 {
        self.longest[metric.index()]
    }

    /// A number that changes whenever a node does, or where the IGP's shortest paths lead.
    #[inline]
    pub fn igp_version(&self) -> u64 {
        self.igp_version
    }

    /// Follows the records of some `links`, which are sorted and include all that `old` lacks.
    pub(crate) fn reheat(&mut self, old: &Self, links: &[LinkId]) {
        self.revisions.0.resize(self.graph.edge_bound().div_ceil(CHUNK), 0);
        let mut tails = Vec::new();
        for edge in links.iter().flat_map(|id| id.edges()) {
            let new = hot(self, edge);
            let before = self.hot.put(edge.index(), new);
            let tail = self.graph.tail(edge);
            let left = before.map(|_| old.graph.tail(edge));
            let before = before.unwrap_or_default();
            // The ID of a forgotten link may have gone to one between other nodes.
            let moved = left != Some(tail) || old.graph.head(edge) != self.graph.head(edge);
            if moved || before.metrics != new.metrics {
                tails.extend(left.into_iter().chain([tail]));
            }
            if moved || before.igp_view() != new.igp_view() {
                self.igp_version = self.version;
            }
            self.revisions.0[edge.index() / CHUNK] = self.version;
            self.fibres = self.fibres + usize::from(new.fibre) - usize::from(before.fibre);
            new.physical.iter().for_each(|layer| self.physical[layer.index()] += 1);
            before.physical.iter().for_each(|layer| self.physical[layer.index()] -= 1);
        }
        let has_links = |layer: &Layer| self.physical[layer.index()] > 0;
        self.link_layers = Layer::ALL.iter().copied().filter(has_links).collect();
        tails.sort_unstable();
        tails.dedup();
        for node in tails {
            let [now, before] = [&*self, old].map(|topology| topology.largest_metrics(node));
            self.longest = std::array::from_fn(|at| self.longest[at] + now[at] - before[at]);
        }
    }

    fn largest_metrics(&self, node: NodeId) -> [u64; Metric::COUNT] {
        let exists = node.index() < self.graph.node_bound();
        let neighbors = if exists { self.graph.neighbors(node) } else { &[] };
        neighbors.iter().fold([0; Metric::COUNT], |largest, next| {
            let metrics = self.metrics(next.edge);
            std::array::from_fn(|at| largest[at].max(metrics[at].into()))
        })
    }
}

impl Hot {
    fn igp_view(&self) -> (bool, bool, [u32; 2]) {
        (self.in_igp, self.transit, [Metric::Igp, Metric::Hops].map(|it| self.metrics[it.index()]))
    }
}

fn hot(topology: &Topology, edge: EdgeId) -> Hot {
    let Slot { record: link, present } = &topology.links[edge.link().index()];
    let tail = topology.node(topology.graph.tail(edge));
    let attributes = topology.edge(edge);
    let exists = *present && (link.reverse.is_some() || !edge.is_reverse());
    let stage = link.carrier.as_ref().map(|carrier| carrier.stage);
    let packet = exists && link.layer == Layer::Psc && stage != Some(Stage::Virtual);
    let igp = attributes.igp_metric;
    let metrics = [
        attributes.te_metric.unwrap_or(igp),
        igp,
        attributes.delay_us.unwrap_or(0),
        1,
        attributes.performance.delay_variation_us.unwrap_or(0),
        attributes.performance.loss_percent.map_or(0, Metric::loss_from_percent),
    ];
    // FNV-1a and a final mix: fixed for ever, because it decides between equal paths.
    let hash = link.id.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    let hash = (hash ^ hash >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    Hot {
        // Crossing a LAN costs what entering it does.
        metrics: if tail.pseudonode { [0; Metric::COUNT] } else { metrics },
        fingerprint: ((hash ^ hash >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32,
        usable: packet && link.up && !link.drained,
        in_igp: packet && (link.up || link.still_in_igp) && !link.outside_igp,
        // Light passes an overloaded router by.
        transit: !tail.overloaded || link.layer != Layer::Psc,
        works: exists && link.up && !link.drained,
        fibre: exists && link.layer == Layer::Lsc,
        physical: (exists && stage.is_none()).then_some(link.layer),
        stage,
    }
}
