//! The two layers of a topology, laid out for the search.

use std::sync::OnceLock;

use ted::{Action, Bandwidth, Channels, EdgeId, Layer, Metric, NodeId, Stage, Topology};

/// A packet link, an adjacency or a virtual link that is in use.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arc {
    pub(super) edge: EdgeId,
    pub(super) head: NodeId,
    pub(super) stage: Option<Stage>,
    /// The physical links that it is made of, and the sum of their TE metrics.
    pub(super) hops: f32,
    pub(super) length: f32,
    /// The share of it that one bit per second takes; 0 if it is unlimited.
    pub(super) per_bps: f32,
}

/// One direction of a fibre that is in use.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fibre {
    pub(super) edge: EdgeId,
    pub(super) head: NodeId,
    /// The channels that are ours to give, out of how many; `None` if it needs no channel.
    pub(super) channels: Option<(Channels, u16)>,
    pub(super) rate: Option<Bandwidth>,
}

impl Fibre {
    pub(super) fn new(topology: &Topology, edge: EdgeId) -> Self {
        let link = topology.link(edge.link());
        let channels = topology.spectrum(edge.link());
        Self {
            edge,
            head: topology.graph().head(edge),
            channels: channels.map(|[all, used]| (all - used, all.len() as u16)),
            rate: link.channel_rate(),
        }
    }
}

/// What a node can do.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Site {
    /// It can put packets into a lightpath, and take them out.
    pub(super) adds: bool,
    pub(super) drops: bool,
    pub(super) overloaded: bool,
    pub(super) converters: u32,
    pub(super) ports: Option<u32>,
    /// Where its arcs and its fibres end in their lists.
    ends: [u32; 2],
}

#[derive(Debug)]
pub(crate) struct Layers {
    sites: Vec<Site>,
    arcs: Vec<Arc>,
    fibres: Vec<Fibre>,
    /// There are packet links that are no adjacency.
    pub(crate) has_static: bool,
    /// Some node has a limit on its ports.
    pub(super) has_ports: bool,
    /// The most channels that a fibre has, and at least 1.
    pub(super) most_channels: usize,
    /// The mean TE metric of a fibre, and at least 1.
    pub(super) mean_metric: f32,
    lengths: OnceLock<Vec<f32>>,
}

impl Layers {
    pub(crate) fn new(topology: &Topology) -> Self {
        let graph = topology.graph();
        let (mut sites, mut arcs, mut fibres) = (Vec::new(), Vec::new(), Vec::new());
        for id in (0..graph.node_bound()).map(NodeId::new) {
            let node = topology.node(id);
            let mut packet = node.layers.contains(&Layer::Psc);
            for next in graph.neighbors(id) {
                let (edge, stage) = (next.edge, topology.stage(next.edge));
                let is_packet = || {
                    topology.has_link(edge.link()) && topology.link(edge.link()).layer == Layer::Psc
                };
                packet = packet || stage.is_none() && is_packet();
                if !topology.works(edge) {
                } else if topology.is_fibre(edge) {
                    fibres.push(Fibre::new(topology, edge));
                } else if topology.is_usable(edge) || stage.is_some() {
                    let own = [edge];
                    let made_of =
                        Some(topology.under(edge)).filter(|it| !it.is_empty()).unwrap_or(&own);
                    let sum =
                        |metric| made_of.iter().map(|&e| topology.metric(e, metric) as f32).sum();
                    let capacity = topology.edge(edge).bandwidth;
                    arcs.push(Arc {
                        edge,
                        head: next.node,
                        stage,
                        hops: sum(Metric::Hops),
                        length: sum(Metric::Te),
                        per_bps: capacity.map_or(0.0, |whole| 1.0 / whole.bps().max(1) as f32),
                    });
                }
            }
            let can = |wanted| {
                let mut listed = node.adaptations.iter().flatten();
                packet
                    && (node.adaptations.is_none()
                        || listed.any(|a| (a.action, a.from, a.to) == wanted))
            };
            sites.push(Site {
                adds: can((Action::Nest, Layer::Psc, Layer::Lsc)),
                drops: can((Action::Unnest, Layer::Lsc, Layer::Psc)),
                overloaded: node.overloaded,
                converters: node.converters.unwrap_or(0),
                ports: node.ports,
                ends: [arcs.len() as u32, fibres.len() as u32],
            });
        }
        let has_static = arcs.iter().any(|arc| arc.stage.is_none());
        let metrics = fibres.iter().map(|fibre| topology.metric(fibre.edge, Metric::Te) as f32);
        let mean_metric = (metrics.sum::<f32>() / fibres.len().max(1) as f32).max(1.0);
        let counts = fibres.iter().filter_map(|fibre| Some(usize::from(fibre.channels?.1)));
        Self {
            most_channels: counts.fold(1, usize::max),
            has_ports: sites.iter().any(|site| site.ports.is_some()),
            sites,
            arcs,
            fibres,
            has_static,
            mean_metric,
            lengths: OnceLock::new(),
        }
    }

    pub(super) fn nodes(&self) -> usize {
        self.sites.len()
    }

    #[inline]
    pub(super) fn site(&self, node: NodeId) -> &Site {
        &self.sites[node.index()]
    }

    #[inline]
    fn range(&self, node: NodeId, list: usize) -> std::ops::Range<usize> {
        let before = node.index().checked_sub(1).map_or(0, |before| self.sites[before].ends[list]);
        before as usize..self.site(node).ends[list] as usize
    }

    #[inline]
    pub(super) fn arcs(&self, node: NodeId) -> &[Arc] {
        &self.arcs[self.range(node, 0)]
    }

    #[inline]
    pub(super) fn fibres(&self, node: NodeId) -> &[Fibre] {
        &self.fibres[self.range(node, 1)]
    }

    /// The share of the pairs of routers that are a number of fibres apart. In a large network it
    /// is taken from a sample of head ends.
    pub(super) fn share_at(&self, hops: usize) -> f32 {
        const SAMPLE: usize = 64;
        let count = || {
            let all = (0..self.nodes()).map(NodeId::new);
            let heads: Vec<_> = all.filter(|&node| self.site(node).adds).collect();
            let mut pairs = vec![0.0; self.nodes()];
            for &head in heads.iter().step_by(heads.len().div_ceil(SAMPLE).max(1)) {
                let mut seen = vec![false; self.nodes()];
                seen[head.index()] = true;
                let mut queue = std::collections::VecDeque::from([(head, 0)]);
                while let Some((node, distance)) = queue.pop_front() {
                    pairs[distance] += f32::from(distance > 0 && self.site(node).drops);
                    let new =
                        |fibre: &&Fibre| !std::mem::replace(&mut seen[fibre.head.index()], true);
                    queue.extend(
                        self.fibres(node).iter().filter(new).map(|f| (f.head, distance + 1)),
                    );
                }
            }
            let total = pairs.iter().sum::<f32>().max(1.0);
            pairs.into_iter().map(|count| count / total).collect()
        };
        self.lengths.get_or_init(count).get(hops).copied().unwrap_or(0.0)
    }
}
