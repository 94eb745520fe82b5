//! Following the hops that a router reports for a lightpath.

use ted::{EdgeId, Layer, NodeId, Stage, Topology};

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
        let route = Self::follow_in(topology, (from, Layer::Lsc), hops, expected)?;
        let position = |edge: EdgeId| expected?.edges.iter().position(|&other| other == edge);
        let width = hops.iter().filter_map(|hop| Some(hop.slot()?.1)).max();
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

    /// The edges of one layer that some hops name, each with the channel that is named for it.
    pub(crate) fn follow_in(
        topology: &Topology,
        (from, layer): (NodeId, Layer),
        hops: &[Waypoint],
        expected: Option<&Self>,
    ) -> Option<Vec<(EdgeId, Option<u16>)>> {
        let graph = topology.graph();
        // A router knows no adjacency that is only booked, nor the way back over one.
        let is_known = |edge: &EdgeId| {
            let is_signalled = |stage| stage >= Stage::GoingUp && !edge.is_reverse();
            topology.link(edge.link()).layer == layer
                && topology.stage(*edge).is_none_or(is_signalled)
        };
        let is_expected = |edge| expected.is_some_and(|path| path.edges.contains(&edge));
        let mut route = Vec::<(EdgeId, Option<u16>)>::new();
        for &hop in hops {
            if let Some((channel, _)) = hop.slot() {
                // A second label is that of the way back.
                route.last_mut()?.1.get_or_insert(channel);
                continue;
            }
            let (node, interface) = hop.find(topology)?;
            let interface = interface.filter(is_known);
            let at = route.last().map_or(from, |&(edge, _)| graph.head(edge));
            let arrival = interface.map(EdgeId::opposite);
            if node != at {
                let ways = graph.neighbors(at).iter().filter(|next| next.node == node);
                let rank = |&edge: &EdgeId| {
                    (Some(edge) != arrival, !is_expected(edge), !topology.works(edge))
                };
                route.push((ways.map(|next| next.edge).filter(is_known).min_by_key(rank)?, None));
            } else if let (Some((last, _)), Some(arrival)) = (route.last_mut(), arrival)
                && graph.tail(*last) == graph.tail(arrival)
            {
                *last = arrival;
            } else {
                route.extend(interface.map(|edge| (edge, None)));
            }
        }
        Some(route)
    }
}
