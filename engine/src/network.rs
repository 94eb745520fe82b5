//! Following the topology, and finding the LSPs that a change may affect.

use std::{sync::Arc, time::Instant};

use rustc_hash::FxHashSet;
use ted::{Changes, Direction, EdgeId, LinkId, Metric, NodeId, Topology, Update, UpdateError};

use crate::{Engine, review::Agenda, table::Marks, timers::Timer};

/// Withdrawn nodes and links keep their IDs until they outnumber the rest by this many.
const WITHDRAWN_SLACK: usize = 1024;

impl Engine {
    /// Changes the topology. The updates apply all or none.
    pub fn update(&mut self, updates: Vec<Update>, now: Instant) -> Result<(), UpdateError> {
        self.because("the network changed");
        let old = self.snapshot.topology().clone();
        let renames =
            updates.iter().any(|it| matches!(it, Update::RenameNode(..) | Update::RenameLink(..)));
        let changes = self.apply(updates)?;
        if renames {
            self.note_all();
        }
        self.react(&old, &changes, now);
        self.follow_physics(&old, &changes, now);
        self.follow_adaptations(&old, &changes);
        self.follow_fibres(&changes, now);
        self.schedule_regrooming(now);
        Ok(())
    }

    /// Adds, changes or removes adjacencies. No LSP is looked at for that.
    pub(crate) fn reshape(&mut self, updates: Vec<Update>) {
        if let Err(error) = self.apply(updates) {
            tracing::error!(%error, "the TED refused an adjacency");
        }
    }

    fn apply(&mut self, updates: Vec<Update>) -> Result<Changes, UpdateError> {
        let (mut new, changes) = self.topology().apply(updates)?;
        if new.withdrawn() > new.node_count() + new.link_count() + WITHDRAWN_SLACK {
            new = self.forget_withdrawn(&new, &changes);
        }
        self.replace_topology(Arc::new(new), &changes);
        Ok(changes)
    }

    pub(crate) fn replace_topology(&mut self, new: Arc<Topology>, changes: &Changes) {
        self.claims.ledger.follow(&new, changes.links.iter().copied());
        self.snapshot = Arc::new(self.snapshot.next(new, &self.claims.ledger));
        self.solver.use_index_of(&self.snapshot);
    }

    /// Whether the TED is still being learnt.
    pub fn is_learning(&self) -> bool {
        self.agenda.learning
    }

    /// Says whether the TED is still being learnt. While it is, no LSP is moved: a link that is
    /// missing may only be late.
    pub fn set_learning(&mut self, learning: bool) {
        self.agenda.learning = learning;
    }

    fn react(&mut self, old: &Topology, changes: &Changes, now: Instant) {
        let snapshot = self.snapshot.clone();
        let new = snapshot.topology();
        let mut igp_changed = !changes.nodes.is_empty();
        let (mut more_known, mut igp_attracts) = (igp_changed, igp_changed);
        let starting = self.agenda.learning || old.link_count() == 0;
        let mut shaken = Vec::new();
        for &link in &changes.links {
            let is_new = link.edges()[0].index() >= old.graph().edge_bound();
            let differs = |view: &dyn Fn(&Topology, EdgeId) -> bool| {
                is_new || link.edges().into_iter().any(|edge| view(old, edge))
            };
            let material = differs(&|old, edge| !same_but_for_load(old, new, edge));
            igp_changed |= differs(&|old, edge| igp_view(old, edge) != igp_view(new, edge));
            igp_attracts |= differs(&|old, edge| attracts(old, new, edge));
            more_known |= material;
            self.agenda.crowded.extend(
                link.edges().into_iter().filter(|&edge| snapshot.capacity().free(edge) < 0),
            );
            if material {
                self.agenda.shaken.extend(self.claims.users(link));
                shaken.push(link);
            }
            if material && !starting {
                let stable_at = now + self.config.revert_after;
                if self.agenda.unstable.is_empty() {
                    self.timers.start(stable_at, Timer::Revert);
                }
                // A measured delay never stops changing, so only coming or going starts the wait anew.
                let entry = self.agenda.unstable.entry(link).or_insert((stable_at, false));
                if differs(&|old, edge| old.works(edge) != new.works(edge)) {
                    *entry = (stable_at, true);
                }
            }
            self.agenda.resting &= !material;
        }
        self.agenda.freed |= !(changes.links.is_empty() && changes.nodes.is_empty());
        self.inspect_segments(&shaken, igp_changed);
        if !more_known {
            return;
        }
        let grown = !(changes.nodes.is_empty() && Arc::ptr_eq(old.graph(), new.graph()));
        if grown || shaken.iter().any(|&link| !same_addresses(old, new, link)) {
            for peer in Vec::from_iter(self.peers.all.keys().copied()) {
                self.peers.locate(peer, new);
            }
            self.find_heads();
        }
        self.agenda.doubts.start(Marks::PATHLESS);
        if igp_attracts {
            self.agenda.doubts.start(Marks::SEGMENTED);
        }
        // What was withdrawn under an LSP may have come back with another ID.
        if grown {
            self.agenda.doubts.start(Marks::ANY);
            let failed = self.claims.by_edge().filter(|(edge, _)| !new.works(*edge));
            self.agenda.doubtful.extend(failed.flat_map(|(_, users)| users.iter()));
        }
    }

    /// Finds some more of the LSPs that a change elsewhere may affect: those with a mark that is
    /// looked for, and those with an end that is not in the topology.
    pub(crate) fn raise_doubts(&mut self) {
        let (topology, Agenda { doubts, doubtful, .. }) =
            (self.snapshot.topology(), &mut self.agenda);
        doubts.step(&self.lsps, |id, summary, wanted| {
            let has = |mark| wanted.has(mark) && summary.marks.has(mark);
            let is_missing = |end: Option<NodeId>| end.is_none_or(|node| !topology.has_node(node));
            if has(Marks::PATHLESS)
                || has(Marks::SEGMENTED)
                || summary.ends().into_iter().any(is_missing)
            {
                doubtful.insert(id);
            }
        });
    }

    /// Frees the IDs that nothing refers to.
    fn forget_withdrawn(&self, topology: &Topology, changes: &Changes) -> Topology {
        let mut nodes: FxHashSet<_> = changes.nodes.iter().copied().collect();
        let mut links: FxHashSet<_> = changes.links.iter().copied().collect();
        for lsp in self.lsps.records(Marks::ANY) {
            let constraints = &lsp.intent.constraints;
            nodes.extend(lsp.ends.iter().filter_map(|end| end.node));
            links.extend(lsp.claims.iter().map(|claim| claim.edge.link()));
            for list in [&constraints.exclude, &constraints.avoid] {
                nodes.extend(&list.nodes);
                links.extend(&list.links);
            }
            for via in &constraints.via {
                match via.place {
                    algorithms::Place::Node(node) => nodes.extend([node]),
                    algorithms::Place::Link(link) => links.extend([link]),
                    _ => {}
                }
            }
        }
        links.extend(self.holds().flat_map(|hold| hold.path.footprint()).map(EdgeId::link));
        links.extend(self.negotiated_links());
        let carriers = topology.links().flat_map(|(id, _)| topology.under(id.edges()[0]));
        links.extend(
            carriers
                .map(|fibre| fibre.link())
                .chain(self.adjacencies().map(|adjacency| adjacency.link)),
        );
        topology.forget(|node| nodes.contains(&node), |link| links.contains(&link))
    }
}

/// What decides where node SIDs lead.
fn igp_view(topology: &Topology, edge: EdgeId) -> (bool, bool, u32) {
    (topology.in_igp(edge), topology.allows_transit(edge), topology.metric(edge, Metric::Igp))
}

/// Whether shortest paths may have moved onto an edge. One that only gets worse changes none but
/// those that were over it.
fn attracts(old: &Topology, new: &Topology, edge: EdgeId) -> bool {
    let [(was_in, transited, before), (is_in, transits, after)] =
        [old, new].map(|it| igp_view(it, edge));
    is_in && (!was_in || transits && !transited || after < before)
}

fn same_addresses(old: &Topology, new: &Topology, link: LinkId) -> bool {
    link.edges().into_iter().all(|edge| {
        let [old, new] = [old, new].map(|it| it.edge(edge));
        (&old.local_ips, &old.remote_ips) == (&new.local_ips, &new.remote_ips)
    })
}

/// Whether an edge is the same but for the load on it, which the IGP floods all the time.
fn same_but_for_load(old: &Topology, new: &Topology, edge: EdgeId) -> bool {
    let without_load = |attributes: &Direction| {
        let mut attributes = attributes.clone();
        let measured = &mut attributes.performance;
        (measured.residual_bandwidth, measured.available_bandwidth) = (None, None);
        (attributes.unreserved, measured.utilized_bandwidth) = (None, None);
        // A reading that is only taken again differs in its time.
        attributes.measured = Default::default();
        attributes
    };
    let spectrum = |link: &ted::Link| (link.channels, link.used_channels, link.channel_bandwidth);
    old.works(edge) == new.works(edge)
        && igp_view(old, edge) == igp_view(new, edge)
        && spectrum(old.link(edge.link())) == spectrum(new.link(edge.link()))
        && old.edge(edge).measured.same_values(&new.edge(edge).measured)
        && without_load(old.edge(edge)) == without_load(new.edge(edge))
}
