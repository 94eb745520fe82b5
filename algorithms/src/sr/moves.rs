//! The segments that can come next, as the steps of a search.

use ted::{EdgeId, NodeId};

use super::Plane;
use crate::{
    Segment, Solver,
    course::{Course, Progress},
    labels::{Moves, Step},
};

/// What has got to a node over the IGP's shortest paths from the start of a segment.
struct Arrival<const N: usize> {
    node: NodeId,
    /// The edges that it has yet to arrive by. Unless all of them do, some branch is not valid.
    awaited: usize,
    progress: Progress<N>,
}

pub(super) struct Segments<'a> {
    pub(super) solver: &'a mut Solver,
    pub(super) plane: Plane,
    /// Only segments with a single branch are taken.
    pub(super) pinned: bool,
    /// Each node's position in a list of arrivals. It counts only if the entry there agrees.
    positions: Vec<u32>,
}

impl<'a> Segments<'a> {
    pub(super) fn new(solver: &'a mut Solver, plane: Plane) -> Self {
        Self { solver, plane, pinned: false, positions: Vec::new() }
    }

    /// Adds the adjacency SIDs of a router.
    fn adjacencies<const N: usize>(
        &self,
        course: &Course,
        (node, so_far): (NodeId, &Progress<N>),
        last: bool,
        steps: &mut Vec<Step<Segment, N>>,
    ) {
        let topology = course.filter.topology();
        let graph = topology.graph();
        let mut offer = |edges: [EdgeId; 2], progress: Option<Progress<N>>| {
            steps.extend(progress.and_then(|progress| {
                self.plane.adjacency(topology, edges).map(|segment| (segment, segment.to, progress))
            }));
        };
        // The way out of a LAN is no hop.
        let is_lan = |edge: EdgeId| topology.metric(edge.opposite(), ted::Metric::Hops) == 0;
        for first in graph.neighbors(node) {
            if !is_lan(first.edge) {
                if !last || first.node == course.filter.to {
                    offer([first.edge; 2], course.cross(so_far, first.edge));
                }
            } else if let Some(on_lan) = course.cross(so_far, first.edge) {
                for second in graph.neighbors(first.node).iter().filter(|next| next.node != node) {
                    offer([first.edge, second.edge], course.cross(&on_lan, second.edge));
                }
            }
        }
    }
}

impl Moves for Segments<'_> {
    type How = Segment;
    const COUNTED: bool = true;

    fn steps<const N: usize>(
        &mut self,
        course: &Course,
        (from, so_far): (NodeId, &Progress<N>),
        last: bool,
        steps: &mut Vec<Step<Segment, N>>,
    ) -> usize {
        let (topology, to) = (course.filter.topology(), course.filter.to);
        let graph = topology.graph();
        let tree = self.solver.trees.get(&mut self.solver.dijkstra, topology, from);
        self.positions.resize(graph.node_bound(), 0);
        self.positions[from.index()] = 0;
        let mut arrivals = Vec::with_capacity(32);
        arrivals.push(Arrival { node: from, awaited: 0, progress: *so_far });
        // Takes the progress at an edge's tail over it. Gives that at its head once it is whole.
        let (positions, pinned) = (&mut self.positions, self.pinned);
        let mut deliver = |edge: EdgeId| -> Result<Option<Progress<N>>, ()> {
            let (node, before) = (graph.head(edge), positions[graph.tail(edge).index()]);
            let branches = tree.arrivals(node).len();
            if pinned && branches > 1 {
                return Err(());
            }
            let progress = course.cross(&arrivals[before as usize].progress, edge).ok_or(())?;
            let position = &mut positions[node.index()];
            if arrivals.get(*position as usize).is_none_or(|arrival| arrival.node != node) {
                *position = arrivals.len() as u32;
                arrivals.push(Arrival { node, awaited: branches, progress });
            }
            let arrival = &mut arrivals[*position as usize];
            arrival.progress = arrival.progress.join(progress).ok_or(())?;
            arrival.awaited -= 1;
            Ok((arrival.awaited == 0).then_some(arrival.progress))
        };
        let mut reached = Vec::new();
        if last && self.plane == Plane::Mpls {
            let whole = tree.edges_to(to).into_iter().try_fold(None, |_, edge| deliver(edge));
            reached.extend(whole.ok().flatten().map(|progress| (to, progress)));
        } else {
            let mut open = vec![(from, so_far.weight)];
            while let Some((node, weight)) = open.pop() {
                for edge in tree.departures(node, |head| course.may_reach(head, weight)) {
                    if let Ok(Some(progress)) = deliver(edge) {
                        let head = graph.head(edge);
                        reached.push((head, progress));
                        open.extend((head != to).then_some((head, progress.weight)));
                    }
                }
            }
        }
        // Of steps that are as good, the first is kept: a node SID survives more failures.
        let is_carried = |node| self.plane != Plane::Mpls || tree.labels_reach(node);
        for &(node, progress) in reached.iter().filter(|(node, _)| is_carried(*node)) {
            steps.extend(
                self.plane.node(topology, from, node).map(|segment| (segment, node, progress)),
            );
        }
        self.adjacencies(course, (from, so_far), last, steps);
        // An End.X SID is routed to its owner like any address, so it needs no End SID before it.
        if self.plane == Plane::Ipv6 {
            let is_owner = |node| node != to && !topology.node(node).pseudonode;
            for (node, progress) in reached.iter().filter(|(node, _)| is_owner(*node)) {
                self.adjacencies(course, (*node, progress), last, steps);
            }
        }
        // The tree may have had to be grown.
        graph.edge_bound()
    }

    fn visits(&mut self, course: &Course, route: &[Segment]) -> Vec<NodeId> {
        let topology = course.filter.topology();
        let (mut from, mut visits) = (course.filter.from, Vec::new());
        for segment in route {
            let mut edges = self.solver.edges_along(topology, from, segment).unwrap_or_default();
            // Branches of the IGP that meet make one visit. They arrive one after another.
            let by_igp = edges.len()
                - segment
                    .adjacency
                    .map_or(0, |ends| super::edges_of(ends).count())
                    .min(edges.len());
            let direct = edges.split_off(by_igp);
            edges.dedup_by_key(|edge| topology.graph().head(*edge));
            visits.extend(edges.iter().chain(&direct).map(|&edge| topology.graph().head(edge)));
            from = segment.to;
        }
        visits
    }
}
