//! The instances of an LSP, and what they show of the operation that its router was given.

use std::time::Instant;

use algorithms::{Path, Setup};
use ted::{Bandwidth, Layer};

use crate::{Engine, Lsp, Operation, Origin, Report, State, followed::routes, lsp::Instance};

impl Lsp {
    /// Whether an instance is what the pending operation asked for.
    pub(crate) fn fulfils(&self, instance: &Instance) -> bool {
        let same = |(a, b): (&Path, &Path)| a.is_same_route(b);
        self.pending.as_ref().is_some_and(|pending| {
            !pending.unsent
                && (pending.hops == instance.hops
                    || instance.path.as_ref().zip(pending.path.as_ref()).is_some_and(same))
                && (!self.operator_set || instance.bandwidth == self.intent.constraints.bandwidth)
        })
    }

    fn add(&mut self, mut instance: Instance) {
        let fulfils = self.fulfils(&instance);
        if let Some(old) = self.instances.iter_mut().find(|old| old.number == instance.number) {
            instance.displaced = old.displaced && old.hops == instance.hops && !fulfils;
            *old = instance;
            return;
        }
        // Only RSVP has several instances at once, and 0 is one that was never signalled. Those
        // that a router forgets to remove go when they are neither the newest nor the best.
        let several = self.intent.constraints.setup == Setup::Rsvp && instance.number != 0;
        let best = self.instances.iter().max_by_key(|old| old.state);
        let kept = [best, self.instances.last()].map(|old| old.map(|old| old.number));
        self.instances.retain(|old| several && old.number != 0 && kept.contains(&Some(old.number)));
        self.instances.push(instance);
    }
}

impl Engine {
    /// Stores a reported instance, and ends the LSP's operation if it is done or has failed.
    pub(crate) fn record(&mut self, lsp: &mut Lsp, report: Report, now: Instant) {
        if !lsp.operator_set {
            let setup = report.setup.unwrap_or(lsp.intent.constraints.setup);
            let has_channels =
                report.hops.iter().chain(&report.recorded).any(|hop| hop.slot().is_some());
            let layer = report.layer.or(has_channels.then_some(Layer::Lsc)).unwrap_or(lsp.layer());
            lsp.intent = report.intent.unwrap_or_else(|| std::mem::take(&mut lsp.intent));
            (lsp.intent.constraints.setup, lsp.intent.constraints.optics.layer) = (setup, layer);
        }
        lsp.tunnel_id = report.tunnel_id.or(lsp.tunnel_id);
        lsp.generalized = report.generalized.map(Box::new).or(lsp.generalized.take());
        if lsp.origin == Origin::Router {
            for (end, address) in lsp.ends.iter_mut().zip(report.ends) {
                end.address = address.or(end.address);
            }
            self.locate_ends(lsp);
            self.locate_abroad(lsp);
            lsp.policy = report.policy.map(Box::new).or(lsp.policy.take());
        }
        // While an operation is on its way, a report may still have the binding from before it.
        let answered = lsp.pending.as_ref().is_some_and(|pending| pending.srp_id == report.srp_id);
        lsp.binding_sid = report
            .binding_sid
            .filter(|_| answered || lsp.pending.is_none())
            .unwrap_or(lsp.binding_sid);
        // The wire's float is not exact, so our own figure is kept where the router echoes it.
        // A router that reserves nothing for an SR policy may report 0 for what we have booked.
        let wanted = lsp.intent.constraints.bandwidth;
        let differs = |rate: &Bandwidth| {
            rate.to_wire() != wanted.to_wire() && !(lsp.operator_set && rate.bps() == 0)
        };
        let mut instance = Instance {
            number: report.instance,
            state: report.state,
            bandwidth: report.bandwidth.filter(differs).unwrap_or(wanted),
            hops: report.hops,
            recorded: report.recorded,
            ..Instance::default()
        };
        let old = lsp.instances.iter().find(|old| old.number == instance.number);
        if let Some(old) = old.filter(|_| report.path_omitted) {
            (instance.hops, instance.recorded) = (old.hops.clone(), old.recorded.clone());
        }
        let recognised = self.recognise(lsp, &instance);
        let told = lsp.pending_path().filter(|_| !lsp.is_awaiting_light());
        let expected = recognised.as_ref().or(told).or(lsp.path());
        instance.path = (report.followed.filter(|_| expected.is_none() && !report.path_omitted))
            .and_then(|followed| followed.of(lsp, self.topology()))
            .or_else(|| self.trace(lsp, &instance, expected));
        let was_known = old.is_some_and(|old| old.known_sids && old.hops == instance.hops);
        instance.known_sids = was_known || lsp.origin == Origin::Pce || self.knows_sids(&instance);
        if let (None, Some(&last)) =
            (lsp.ends[1].node, instance.path.iter().flat_map(|p| &p.edges).last())
            && lsp.abroad.is_none()
        {
            lsp.ends[1].node = Some(self.topology().graph().head(last));
        }
        let (fulfils, state) = (lsp.fulfils(&instance), instance.state);
        lsp.add(instance);
        match report.error {
            Some(error) if answered || fulfils => self.refuse(lsp, error, now),
            Some(error) => self.note_failure(lsp, error, now),
            None => self.conclude(lsp, answered, fulfils, state),
        }
    }

    /// The path that a report's hops were made from. Parallel adjacencies may have the same hops,
    /// so only what the router was told can tell them apart.
    fn recognise(&self, lsp: &Lsp, instance: &Instance) -> Option<Path> {
        let topology = self.topology();
        if !(topology.has_lower_layers() || self.has_leased_links())
            || lsp.intent.constraints.setup != Setup::Rsvp
        {
            return None;
        }
        // Only a report that changes nothing can be of an adjacency that has gone.
        let is_old = |old: &Instance| old.number == instance.number && old.state >= State::Up;
        let is_news = instance.state >= State::Up
            && !lsp.instances.iter().any(is_old)
            && lsp.layer() == Layer::Psc;
        let is_there = |path: &&Path| {
            !is_news
                || path
                    .edges
                    .iter()
                    .all(|&edge| topology.stage(edge).is_none() || topology.has_link(edge.link()))
        };
        let has_them = |path: &&Path| {
            path.waypoints(topology, lsp.is_ipv6()).is_ok_and(|hops| hops == instance.hops)
        };
        let known =
            Vec::from_iter(lsp.paths()).into_iter().rev().skip(lsp.is_awaiting_light().into());
        let guess = || {
            // A new session's first report has replaced the instances, but not yet their claims.
            let claimed = Path::over(topology, lsp.holdings().map(|(edge, _)| edge).collect());
            let serves = !claimed.edges.is_empty() && is_there(&&claimed);
            match lsp.paths().any(|path| is_there(&path)) {
                true => None,
                false if serves => Some(claimed),
                false => Some(self.roomy_adjacencies(instance.bandwidth)),
            }
        };
        (known.filter(is_there).find(has_them).cloned())
            .or_else(|| self.held_path(lsp, instance))
            .or_else(guess)
    }

    /// A report with the right SRP-ID may still be of the old path, and RSVP may yet fail to signal
    /// the new one. Until it is up, the operation stays open and its path stays booked.
    fn conclude(&mut self, lsp: &mut Lsp, answered: bool, fulfils: bool, state: State) {
        let delegated = lsp.binding.as_ref().is_some_and(|binding| binding.delegated);
        let signalled = state >= State::Up
            || lsp.intent.constraints.setup != Setup::Rsvp
            || lsp.is_being_cleared();
        let Some(pending) = lsp.pending.as_mut().filter(|pending| !pending.unsent || !delegated)
        else {
            return;
        };
        if pending.operation == Operation::Initiate {
            pending.operation = Operation::Update;
        }
        let done = match pending.operation {
            Operation::Update => fulfils && signalled || !delegated,
            Operation::Return => answered || !delegated,
            Operation::Adopt => delegated,
            Operation::Control => answered || delegated,
            _ => false,
        };
        if done {
            self.finish_operation(lsp);
            self.forgive(lsp);
            // The reason for taking it down, or for a lesser path, still holds.
            lsp.reason.take_if(|_| !self.agenda.waiting.contains(&lsp.id));
        }
    }

    /// A router does not signal a failed LSP again until it is told to (RFC 8231, section 6.2).
    fn note_failure(&mut self, lsp: &mut Lsp, error: &str, now: Instant) {
        lsp.reason = Some(format!("the router reports: {error}"));
        if lsp.is_delegated()
            && lsp.state() == State::Down
            && lsp.pending.is_none()
            && lsp.retry_at.is_none()
        {
            lsp.broken = true;
            // The first failure may be the network's, and is answered at once.
            match lsp.failures {
                0 => lsp.failures = 1,
                _ => self.back_off(lsp, now),
            }
        }
    }

    /// A router has removed an instance, or with the number 0 the whole LSP.
    pub(crate) fn record_removal(&mut self, lsp: &mut Lsp, report: &Report, now: Instant) {
        let is_removed = |instance: &Instance| [0, report.instance].contains(&instance.number);
        let newest =
            lsp.instances.last().filter(|newest| is_removed(newest) && lsp.instances.len() > 1);
        let attempt_failed = newest.is_some_and(|newest| lsp.fulfils(newest));
        // Some routers break before they make, so an LSP that is being moved may have no instance.
        let moving = lsp.operation() == Some(Operation::Update) && !lsp.doomed;
        lsp.instances.retain(|instance| !is_removed(instance));
        if report.instance == 0 || lsp.instances.is_empty() && !moving {
            return self.removed_by_router(lsp);
        } else if attempt_failed {
            self.refuse(lsp, report.error.unwrap_or("it removed the new path"), now);
        }
        self.check_partners(lsp);
        self.agenda.check(lsp.id);
    }

    /// Looks up the ends of an LSP. A node that was withdrawn may be back under another ID.
    pub(crate) fn locate_ends(&mut self, lsp: &mut Lsp) {
        let (topology, head) = (self.snapshot.topology(), lsp.ends[0].node);
        let router = lsp.peer().and_then(|peer| self.peer(peer)?.node);
        for (end, router) in lsp.ends.iter_mut().zip([router, None]) {
            let present = end.node.filter(|&node| topology.has_node(node));
            let last = end.node.map(|node| topology.node(node));
            let mut addresses =
                end.address.into_iter().chain(last.into_iter().flat_map(ted::Node::own_addresses));
            end.node = (present.filter(|_| lsp.origin != Origin::Router))
                .or_else(|| addresses.find_map(|address| topology.node_by_address(address)))
                .or(router)
                .or_else(|| topology.node_by_name(&last?.name))
                .or(end.node);
        }
        if let Some((old, new)) = head.zip(lsp.ends[0].node).filter(|(old, new)| old != new)
            && lsp.origin != Origin::Router
        {
            self.names.remove(&(old, lsp.name.clone()));
            self.names.insert((new, lsp.name.clone()), lsp.id);
        }
    }

    /// Whether the TED has every SID of an instance, and they lead where its hops say.
    pub(crate) fn knows_sids(&mut self, instance: &Instance) -> bool {
        let listed = instance.path.as_ref().filter(|path| !path.segments.is_empty());
        if listed.is_none_or(|path| path.has_its_sids(self.topology())) {
            return listed.is_some();
        }
        let now = listed.and_then(|path| self.solver.revisit(self.snapshot.topology(), path));
        now.is_some_and(|path| path.segments.iter().all(|segment| segment.sid.is_announced()))
    }

    /// Where an instance goes: by its recorded route if that can be followed, or else by its hops.
    pub(crate) fn trace(
        &mut self,
        lsp: &Lsp,
        instance: &Instance,
        expected: Option<&Path>,
    ) -> Option<Path> {
        if lsp.abroad.is_some() {
            return self.trace_abroad(lsp, instance, expected);
        }
        let followed = self.follow_hops(lsp, instance, expected);
        // Hops do not say what is done to the signal, so only the path that they were made from can.
        let topology = self.snapshot.topology();
        let is_it = |path: &&Path| {
            path.is_stacked()
                && path.edges.iter().all(|edge| topology.has_link(edge.link()))
                && path.waypoints(topology, lsp.is_ipv6()).is_ok_and(|hops| hops == instance.hops)
                && (instance.recorded.is_empty()
                    || followed.as_ref().is_none_or(|other| other.edges == path.edges))
        };
        expected.filter(is_it).and_then(|path| self.solver.revisit(topology, path)).or(followed)
    }

    fn follow_hops(
        &mut self,
        lsp: &Lsp,
        instance: &Instance,
        expected: Option<&Path>,
    ) -> Option<Path> {
        let (topology, ends) = (self.snapshot.topology(), (lsp.ends[0].node?, lsp.ends[1].node));
        let recorded = &instance.recorded[..];
        if lsp.layer() != Layer::Psc {
            let follow = |hops, expected| {
                let arrives = |path: &Path| {
                    path.nodes(topology)
                        .last()
                        .is_some_and(|last| ends.1.is_none_or(|to| to == last))
                };
                let path = match lsp.layer() {
                    Layer::Lsc => Path::trace_light(topology, ends.0, hops, expected),
                    other => Path::trace_in(
                        topology,
                        (ends.0, other, instance.bandwidth),
                        hops,
                        expected,
                    ),
                };
                path.filter(arrives)
            };
            let explicit = follow(&instance.hops, expected);
            let mut path = follow(recorded, explicit.as_ref().or(expected)).or(explicit)?;
            path.assume_modes(topology, &lsp.intent.constraints);
            return Some(path);
        }
        let expected = expected.map_or(&[][..], |path| &path.edges);
        let routes = routes(lsp.intent.constraints.setup, &instance.hops, recorded);
        routes.into_iter().find_map(|hops| self.solver.trace(topology, ends, hops, expected))
    }
}
