//! A topology laid out by node and layer: the links and the adaptations that leave each pair.

use ted::{Action, Adaptation, Bandwidth, EdgeId, Layer, LayerSet, NodeId, Pool, Topology, Turn};

/// What a missing adaptation costs when the cause of having no path is sought.
const MISSING: u64 = 1 << 36;

/// The position of a node's switch of one layer.
#[inline]
pub(super) fn place(node: NodeId, layer: Layer) -> usize {
    node.index() * Layer::COUNT + layer.index()
}

/// A list for each switch.
#[derive(Debug)]
pub(super) struct Rows<T> {
    first: Vec<u32>,
    items: Vec<T>,
}

impl<T: Clone> Rows<T> {
    fn new(places: usize, items: &[T], key: impl Fn(&T) -> usize) -> Self {
        let (mut first, mut items) = (vec![0; places + 1], items.to_vec());
        items.sort_by_key(&key);
        items.iter().for_each(|item| first[key(item) + 1] += 1);
        (0..places).for_each(|place| first[place + 1] += first[place]);
        Self { first, items }
    }

    #[inline]
    pub(super) fn at(&self, place: usize) -> &[T] {
        &self.items[self.first[place] as usize..self.first[place + 1] as usize]
    }
}

/// One direction of a link that works.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arc {
    pub(super) edge: EdgeId,
    pub(super) tail: NodeId,
    pub(super) head: NodeId,
    pub(super) layer: Layer,
    /// For an adjacency, the layers within it and the costs of its adaptations.
    pub(super) within: LayerSet,
    pub(super) toll: u64,
    /// The most that one signal over it can be.
    pub(super) most: Bandwidth,
}

impl Arc {
    #[inline]
    pub(super) fn is_adjacency(&self) -> bool {
        !self.within.is_empty()
    }
}

/// Something that a node can do.
#[derive(Clone, Debug)]
pub(super) struct Offer {
    pub(super) pool: Pool,
    pub(super) cost: u64,
    pub(super) granularity: Bandwidth,
    pub(super) limits: Adaptation,
}

impl Offer {
    pub(super) fn turn(&self, at: usize) -> Turn {
        let mut turn = Turn::new(at, self.pool);
        turn.granularity = self.granularity;
        turn
    }

    /// Whether the node cannot really do it.
    pub(super) fn is_missing(&self) -> bool {
        self.cost >= MISSING
    }
}

#[derive(Debug)]
pub(crate) struct Switches {
    pub(super) layers: Vec<LayerSet>,
    pub(super) arcs_out: Rows<Arc>,
    pub(super) arcs_in: Rows<Arc>,
    /// The changes of layer.
    pub(super) offers_out: Rows<Offer>,
    pub(super) offers_in: Rows<Offer>,
    /// Staying in a layer, where that is listed.
    pub(super) stays: Rows<Offer>,
    /// Some fibre has channels, or some node a limit on its ports.
    pub(super) has_light: bool,
}

impl Switches {
    /// With `missing`, each node also has the adaptations that its layers would allow, at a cost
    /// above any real one.
    pub(crate) fn new(topology: &Topology, missing: bool) -> Self {
        let (graph, mut all) = (topology.graph(), Vec::new());
        let nodes = || (0..graph.node_bound()).map(NodeId::new);
        let layers = Vec::from_iter(nodes().map(|node| topology.layers_at(node)));
        for (id, _) in topology.nodes().filter(|(_, node)| !node.pseudonode) {
            offer(topology, (id, layers[id.index()]), missing, &mut all);
        }
        let places = graph.node_bound() * Layer::COUNT;
        let (stays, changes): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|offer| offer.pool.action == Action::Contiguous);
        let before = |offer: &Offer| place(offer.pool.node, offer.pool.from);
        let mut switches = Self {
            layers,
            arcs_out: Rows::new(0, &[], |_| 0),
            arcs_in: Rows::new(0, &[], |_| 0),
            offers_out: Rows::new(places, &changes, before),
            offers_in: Rows::new(places, &changes, |offer| place(offer.pool.node, offer.pool.to)),
            stays: Rows::new(places, &stays, before),
            has_light: topology.nodes().any(|(_, node)| node.ports.is_some())
                || topology.links().any(|(_, link)| link.channels.is_some()),
        };
        let edges = (0..graph.edge_bound()).map(EdgeId::new);
        let arcs = Vec::from_iter(edges.filter_map(|edge| switches.lay(topology, edge)));
        switches.arcs_out = Rows::new(places, &arcs, |arc| place(arc.tail, arc.layer));
        switches.arcs_in = Rows::new(places, &arcs, |arc| place(arc.head, arc.layer));
        switches
    }

    /// An adjacency is of no use once a node can no longer make one of its adaptations.
    fn lay(&self, topology: &Topology, edge: EdgeId) -> Option<Arc> {
        let link = topology.works(edge).then(|| topology.link(edge.link()))?;
        let (mut within, mut toll) = (LayerSet::NONE, 0);
        for Turn { pool, .. } in topology.turns_under(edge) {
            within = within.with(pool.to);
            toll += match self.offer(pool) {
                Some(offer) if !offer.is_missing() => offer.cost,
                None if pool.action == Action::Contiguous => 0,
                _ => return None,
            };
        }
        let (tail, head) = (topology.graph().tail(edge), topology.graph().head(edge));
        let most = link.channel_rate().filter(|_| link.layer == Layer::Lsc);
        let most = most.unwrap_or(Bandwidth::MAX);
        Some(Arc { edge, tail, head, layer: link.layer, within, toll, most })
    }

    pub(super) fn places(&self) -> usize {
        self.layers.len() * Layer::COUNT
    }

    #[inline]
    pub(super) fn stay(&self, node: NodeId, layer: Layer) -> Option<&Offer> {
        self.stays.at(place(node, layer)).first()
    }

    pub(super) fn offer(&self, pool: Pool) -> Option<&Offer> {
        let rows = if pool.action == Action::Contiguous { &self.stays } else { &self.offers_out };
        rows.at(place(pool.node, pool.from)).iter().find(|offer| offer.pool == pool)
    }

    pub(super) fn arc(&self, tail: NodeId, layer: Layer, edge: EdgeId) -> Option<&Arc> {
        self.arcs_out.at(place(tail, layer)).iter().find(|arc| arc.edge == edge)
    }
}

/// Adds what one node can do. Without a list, it nests each layer into those after it.
fn offer(
    topology: &Topology,
    (node, layers): (NodeId, LayerSet),
    missing: bool,
    all: &mut Vec<Offer>,
) {
    let (has_list, graph) = (topology.node(node).adaptations.is_some(), topology.graph());
    let pairs = layers.iter().flat_map(|from| layers.iter().map(move |to| (from, to)));
    for (from, to) in pairs {
        for (action, usual) in [
            (Action::Contiguous, false),
            (Action::Nest, from < to),
            (Action::Unnest, from > to),
            (Action::Convert, from != to),
        ] {
            let (pool, converts) = (Pool { node, action, from, to }, action == Action::Convert);
            let (limits, cost) = match topology.listed(pool).filter(|it| it.check().is_ok()) {
                Some(listed) => (listed.clone(), listed.cost.into()),
                None if usual && !has_list && !converts => (Adaptation::new(action, from, to), 0),
                None if usual && missing => {
                    (Adaptation::new(action, from, to), MISSING + MISSING / 8 * u64::from(converts))
                }
                None => continue,
            };
            let channel = || {
                let fibres = graph.neighbors(node).iter().filter(|it| topology.is_fibre(it.edge));
                fibres.filter_map(|next| topology.link(next.edge.link()).channel_rate()).min()
            };
            let default = || (converts && to == Layer::Lsc).then(channel).flatten();
            let granularity = limits.granularity.or_else(default).unwrap_or_default();
            all.push(Offer { pool, cost, granularity, limits });
        }
    }
}
