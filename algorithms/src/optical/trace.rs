//! Following the hops that a router reports for a lightpath.

use ted::{EdgeId, Layer, NodeId, Topology};

use super::Lightpath;
use crate::{Path, Waypoint};

impl Path {
    /// The lightpath with one channel over some fibres. It has no mode yet.
    pub fn transparent(topology: &Topology, edges: Vec<EdgeId>, channel: u16) -> Self {
        let channels =
            edges.iter().map(|edge| topology.link(edge.link()).channels.map(|_| channel));
        let lightpaths = vec![Lightpath::new(0..edges.len(), channels.collect(), None)];
        Self { layer: Layer::Lsc, lightpaths, ..Self::new(topology, edges) }
    }

    /// The lightpath that some hops describe, or `None` if they cannot be followed over the fibres.
    ///
    /// A channel holds until the next one is named. Between parallel fibres with no addresses,
    /// those of `expected` are preferred, and its channels serve where the hops name none.
    pub fn trace_light(
        topology: &Topology,
        from: NodeId,
        hops: &[Waypoint],
        expected: Option<&Path>,
    ) -> Option<Self> {
        let graph = topology.graph();
        let is_fibre = |edge: &EdgeId| topology.link(edge.link()).layer == Layer::Lsc;
        let position = |edge: EdgeId| expected?.edges.iter().position(|&other| other == edge);
        let mut route = Vec::<(EdgeId, Option<u16>)>::new();
        let mut width = None;
        for &hop in hops {
            if let Some((channel, count)) = hop.slot() {
                width = width.max(Some(count));
                // A second label is that of the way back.
                route.last_mut()?.1.get_or_insert(channel);
                continue;
            }
            let (node, interface) = hop.find(topology)?;
            let interface = interface.filter(is_fibre);
            let at = route.last().map_or(from, |&(edge, _)| graph.head(edge));
            let arrival = interface.map(EdgeId::opposite);
            if node != at {
                let ways = graph
                    .neighbors(at)
                    .iter()
                    .filter(|next| next.node == node)
                    .map(|next| next.edge);
                let rank = |&edge: &EdgeId| {
                    (Some(edge) != arrival, position(edge).is_none(), !topology.works(edge))
                };
                route.push((ways.filter(is_fibre).min_by_key(rank)?, None));
            } else if let (Some((last, _)), Some(arrival)) = (route.last_mut(), arrival)
                && graph.tail(*last) == graph.tail(arrival)
            {
                *last = arrival;
            } else {
                route.extend(interface.map(|edge| (edge, None)));
            }
        }
        let mut carried = route.iter().find_map(|(_, channel)| *channel);
        let channel = |&(edge, named): &(EdgeId, Option<u16>)| {
            carried = named.or(carried);
            let known = || *expected?.lightpaths.first()?.channels.get(position(edge)?)?;
            topology.link(edge.link()).channels.and(carried.or_else(known))
        };
        let channels = route.iter().map(channel).collect();
        let before = expected.and_then(|path| path.lightpaths.first());
        let width = width.or(before.map(|before| before.width)).unwrap_or(1);
        let tuning = before.filter(|before| before.width == width).and_then(|before| before.tuning);
        let edges: Vec<_> = route.into_iter().map(|(edge, _)| edge).collect();
        let rate = edges.iter().filter_map(|edge| topology.link(edge.link()).channel_rate()).min();
        let lightpaths =
            vec![Lightpath { width, tuning, ..Lightpath::new(0..edges.len(), channels, rate) }];
        (!edges.is_empty()).then(|| Self {
            layer: Layer::Lsc,
            lightpaths,
            ..Self::new(topology, edges)
        })
    }
}
