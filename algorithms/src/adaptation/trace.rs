//! Following the hops that a router reports for an LSP outside the packet and wavelength layers.

use ted::{Action, Bandwidth, Layer, NodeId, Pool, Topology, Turn};

use crate::{Path, Waypoint};

impl Path {
    /// The path that some hops describe over the links of one layer, or `None` if they cannot be
    /// followed there. Between parallel links with no addresses, those of `expected` are preferred.
    pub fn trace_in(
        topology: &Topology,
        (from, layer, bandwidth): (NodeId, Layer, Bandwidth),
        hops: &[Waypoint],
        expected: Option<&Path>,
    ) -> Option<Self> {
        let edges = Self::follow_in(topology, (from, layer), hops, expected)?;
        let edges = Vec::from_iter(edges.into_iter().map(|(edge, _)| edge));
        let stay = |at: usize| {
            let node = topology.graph().tail(edges[at]);
            let pool = Pool { node, action: Action::Contiguous, from: layer, to: layer };
            let is_plain = edges[at - 1..=at].iter().all(|&edge| topology.stage(edge).is_none());
            (is_plain && topology.listed(pool).is_some()).then(|| Turn::new(at, pool))
        };
        let turns = (1..edges.len()).filter_map(stay).collect();
        Some(Self::stacked(topology, (layer, bandwidth), (edges, turns), Vec::new()))
    }
}
