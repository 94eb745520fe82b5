//! The life of an adjacency once it is made: coming up, failing, emptying and going.

use std::{sync::Arc, time::Instant};

use algorithms::Path;
use ted::{Action, Changes, Layer, LinkId, Part, Pool, Stage, Update};

use super::{Adjacency, light::link_over};
use crate::{
    Engine, Error, Lsp, LspId, Operation, Origin, State, lsp::Setback, stored::Key, timers::Timer,
};

/// How many lightpaths are remembered after they were given up unreported.
const FORSAKEN: usize = 1024;

/// Why an adjacency must go.
struct Loss {
    cause: String,
    /// Its head end would not set it up, so asking again at once is of no use.
    refusal: bool,
    /// Its head end gave it up, and not a fibre or the operator.
    by_router: bool,
}

impl Engine {
    pub(crate) fn is_idle(&self, link: LinkId) -> bool {
        self.claims.users(link).next().is_none() && !self.holds.are_on(link)
    }

    /// Takes down the adjacencies over fibres that have failed, before any path can use them.
    pub(crate) fn follow_fibres(&mut self, changes: &Changes, now: Instant) {
        for &link in changes.links.iter().take_while(|_| !self.vnt.adjacencies.is_empty()) {
            let lightpaths = self.claims.users(link).filter_map(|id| self.lsps.peek(id)?.carries);
            self.vnt
                .touched
                .extend(lightpaths.chain(self.vnt.adjacencies.contains_key(&link).then_some(link)));
        }
        self.vnt
            .touched
            .extend(self.vnt.adjacencies.keys().take_while(|_| !changes.nodes.is_empty()));
        self.review_planned();
        self.tend_adjacencies(now);
    }

    pub(crate) fn tend_adjacencies(&mut self, now: Instant) {
        while self.duty.acts()
            && let Some(link) = self.vnt.touched.pop_first()
        {
            let Some(adjacency) = self.adjacency(link).cloned() else { continue };
            match self.loss(&adjacency) {
                Some(loss) => self.retire(link, Some(loss), now),
                None => {
                    self.refresh(&adjacency, now);
                    self.watch_idle(&adjacency, now);
                }
            }
        }
    }

    /// Takes an adjacency down at once if its lightpath was deleted, so that no path is booked on it.
    pub(crate) fn retire_if_lost(&mut self, link: LinkId) {
        let Some(adjacency) = self.adjacency(link) else { return };
        // No router is to blame, so the time decides nothing.
        if let (Some(loss), time) = (self.loss(adjacency), adjacency.made) {
            self.retire(link, Some(loss), time);
        }
    }

    fn loss(&self, adjacency: &Adjacency) -> Option<Loss> {
        let topology = self.topology();
        let edge = adjacency.link.edges()[0];
        let lost = |cause: String, refusal| Some(Loss { cause, refusal, by_router: false });
        let given_up =
            |cause: &str, refusal| Some(Loss { cause: cause.into(), refusal, by_router: true });
        let present = topology.has_link(adjacency.link) && topology.stage(edge).is_some();
        let Some(lightpath) = self.lsp(adjacency.lightpath).filter(|lsp| present && !lsp.doomed)
        else {
            return lost("it was removed".into(), false);
        };
        let route = lightpath.path().map_or(topology.under(edge), |path| &path.edges);
        let turns = topology.link(adjacency.link).carrier.as_ref().map_or(&[][..], |it| &it.turns);
        let is_cut = |edge: &&ted::EdgeId| {
            let is_there = if turns.is_empty() {
                topology.is_fibre(**edge)
            } else {
                topology.has_link(edge.link())
            };
            !(is_there && topology.link(edge.link()).up)
        };
        if let Some(cut) = route.iter().find(is_cut).map(|edge| topology.link(edge.link())) {
            let kind = if cut.layer == Layer::Lsc { "fibre" } else { "link" };
            return lost(format!("the {kind} {:?} is down", cut.id), false);
        }
        let is_missing = |pool: &Pool| match topology.node(pool.node).adaptations {
            Some(_) => pool.action != Action::Contiguous && topology.listed(*pool).is_none(),
            None => pool.action == Action::Convert,
        };
        if let Some(Pool { node, action, from, to }) =
            turns.iter().map(|it| it.pool).find(is_missing)
        {
            let name = &topology.node(node).name;
            return lost(format!("{name:?} can no longer {action} from {from} to {to}"), false);
        }
        // What a router has lit is a fact, whatever the topology says of the channel.
        let is_gone = |part: &Part| {
            let Part::Channel(fibre, channel) = *part else { return false };
            topology
                .spectrum(fibre.link())
                .is_none_or(|[all, used]| !(all - used).contains(channel))
        };
        if lightpath.origin == Origin::Booking && lightpath.parts.iter().any(is_gone) {
            return lost("its channel is no longer to be had".into(), false);
        }
        let going_up = topology.stage(edge) == Some(Stage::GoingUp);
        match lightpath.reason() {
            _ if lightpath.state() >= State::Up || going_up && lightpath.pending.is_some() => None,
            Some(reason) => given_up(reason, going_up),
            None if going_up => given_up("its head end did not report it up", true),
            None => given_up("its head end reports it down", false),
        }
    }

    /// Makes an adjacency's link match its lightpath and its fibres.
    fn refresh(&mut self, adjacency: &Adjacency, now: Instant) {
        let (topology, link) = (self.topology(), adjacency.link);
        let old = topology.link(link);
        let (Some(carrier), Some(lightpath)) = (&old.carrier, self.lsp(adjacency.lightpath)) else {
            return;
        };
        let arrives = carrier.stage == Stage::GoingUp && lightpath.state() >= State::Up;
        let gates = topology.gates(link.edges()[0]).filter(|_| !carrier.turns.is_empty());
        let mut carrier = carrier.clone();
        carrier.stage = if arrives { Stage::Up } else { carrier.stage };
        match (lightpath.path(), gates) {
            (Some(path), Some(gates)) => {
                (carrier.fibres, carrier.turns) = path.between(gates, topology)
            }
            (Some(path), None) => carrier.fibres.clone_from(&path.edges),
            (None, _) => {}
        }
        let rates = carrier.fibres.iter().filter_map(|it| topology.link(it.link()).channel_rate());
        let booked = Some(lightpath.intent.constraints.bandwidth).filter(|rate| rate.bps() > 0);
        let rate = if gates.is_some() { old.forward.bandwidth } else { rates.chain(booked).min() };
        let mut new = link_over(topology, old.id.clone(), carrier, rate);
        new.drained |= link
            .edges()
            .iter()
            .any(|&edge| !topology.switches(topology.graph().head(edge), new.layer));
        new.drained |= self.rests_on_degraded(adjacency.lightpath);
        new.forward.local_interface =
            lightpath.tunnel_id.filter(|_| self.config.vnt.tunnel_interfaces).map(u32::from);
        if new == *old {
            return;
        }
        self.reshape(vec![Update::Link(new.into())]);
        self.agenda.shaken.extend(self.claims.users(link));
        self.vnt
            .touched
            .extend(self.claims.users(link).filter_map(|id| self.lsps.peek(id)?.carries));
        self.agenda.crowded.insert(link.edges()[0]);
        self.note(Key::Lsp(adjacency.lightpath));
        if arrives {
            // It may be up on another channel than it was told.
            self.edit(adjacency.lightpath, |engine, lsp| drop(engine.finish_operation(lsp)));
            for id in self.sorted_users(link) {
                self.edit(id, |engine, lsp| engine.send_if_lit(lsp, now));
            }
            self.answer_holds(link, None, now);
        }
    }

    fn sorted_users(&self, link: LinkId) -> Vec<LspId> {
        let mut users: Vec<_> = self.claims.users(link).collect();
        users.sort_unstable();
        users
    }

    /// Whether a path has an adjacency that is not up yet.
    pub(crate) fn is_dark(&self, path: &Path) -> bool {
        path.edges.iter().any(|&edge| self.topology().stage(edge) == Some(Stage::GoingUp))
    }

    /// Sends an operation that was waiting for lightpaths, if they are all up.
    pub(crate) fn send_if_lit(&mut self, lsp: &mut Lsp, now: Instant) {
        let is_ready = |path: &Path| !self.is_dark(path);
        if !lsp.is_awaiting_light() || !lsp.pending_path().is_some_and(is_ready) {
            return;
        }
        let Some(pending) = lsp.pending.as_deref().cloned() else { return };
        let works = |path: &Path| path.edges.iter().all(|&edge| self.topology().works(edge));
        match pending
            .path
            .filter(works)
            .and_then(|path| Some((self.hops_for(lsp, &path).ok()?, path)))
        {
            Some((hops, path)) => {
                let disjointness = self.disjointness(lsp, &path);
                self.send(lsp, pending.operation, (hops, Some(path)), now);
                let sent = self.commands.last_mut().filter(|command| command.lsp == lsp.id);
                sent.into_iter().for_each(|command| command.disjointness = disjointness);
            }
            None => {
                self.finish_operation(lsp);
                lsp.broken = true;
                self.agenda.check(lsp.id);
            }
        }
    }

    /// Starts the hold timer of an adjacency that is empty, or takes it down.
    fn watch_idle(&mut self, adjacency: &Adjacency, now: Instant) {
        let link = adjacency.link;
        let drained = self.topology().link(link).drained;
        let going_up = self.topology().stage(link.edges()[0]) == Some(Stage::GoingUp);
        let expires = match adjacency.expires {
            _ if !self.is_idle(link) || adjacency.permanent && !drained => None,
            _ if adjacency.unwanted || drained => Some(now),
            None if going_up || adjacency.unclaimed => None,
            known => known.or(Some(now + self.config.vnt.hold_time)),
        };
        if expires.is_some_and(|at| at <= now) {
            self.retire(link, None, now);
        } else if expires != adjacency.expires {
            self.set_expiry(link, expires);
        }
    }

    pub(super) fn set_expiry(&mut self, link: LinkId, expires: Option<Instant>) {
        let Some(adjacency) = self.vnt.adjacencies.get_mut(&link) else { return };
        self.timers
            .stop(std::mem::replace(&mut adjacency.expires, expires), Timer::Adjacency(link));
        expires.into_iter().for_each(|at| self.timers.start(at, Timer::Adjacency(link)));
    }

    /// The last LSP or hold has left a link. If that is an adjacency, its hold time starts anew.
    pub(crate) fn vacated(&mut self, link: LinkId) {
        self.stir(link);
        if let Some(adjacency) = self.vnt.adjacencies.get_mut(&link) {
            adjacency.unclaimed = false;
            self.set_expiry(link, None);
            self.vnt.touched.insert(link);
        }
    }

    /// An LSP is down for want of channels or ports, so the empty adjacencies wait no longer.
    pub(crate) fn reclaim_idle(&mut self) {
        for adjacency in
            self.vnt.adjacencies.values_mut().filter(|adjacency| adjacency.expires.is_some())
        {
            if self.claims.users(adjacency.link).next().is_none()
                && !self.holds.are_on(adjacency.link)
            {
                adjacency.unwanted = true;
                self.vnt.touched.insert(adjacency.link);
            }
        }
    }

    /// An operation has failed, so the adjacencies that were made for it need not wait for a timer.
    pub(crate) fn undo_lightpaths(&mut self, client: Option<LspId>, path: &Path) {
        for edge in &path.edges {
            let adjacency = self.vnt.adjacencies.get_mut(&edge.link());
            if let Some(adjacency) = adjacency.filter(|adjacency| adjacency.made_for == client) {
                adjacency.unwanted = true;
            }
        }
    }

    /// Removes an adjacency's link and its lightpath.
    fn retire(&mut self, link: LinkId, loss: Option<Loss>, now: Instant) {
        self.set_expiry(link, None);
        let Some(adjacency) = self.vnt.adjacencies.remove(&link) else { return };
        let mut record = self.topology().link(link).clone();
        let id = record.id.clone();
        match &loss {
            Some(Loss { cause, .. }) => tracing::warn!(link = ?id, cause, "adjacency lost"),
            None => tracing::info!(link = ?id, "adjacency removed"),
        }
        self.because(match &loss {
            Some(loss) => format!("the adjacency {id:?} was lost: {}", loss.cause),
            None => format!("the adjacency {id:?} was no longer needed"),
        });
        let refused = self.lsp(adjacency.lightpath).is_some_and(|lsp| lsp.refused);
        let stillborn = loss.as_ref().is_some_and(|loss| {
            loss.by_router && (loss.refusal || now < adjacency.made + self.config.vnt.setup_timeout)
        });
        if let Some(loss) = &loss {
            let cause = format!("the lightpath of {id} failed: {}", loss.cause);
            for user in self.sorted_users(link) {
                self.edit(user, |engine, lsp| {
                    if stillborn {
                        engine.set_back(lsp, link, now);
                    }
                    engine.lose_light(lsp, link, (&cause, loss.refusal, refused), now)
                });
            }
            self.answer_holds(link, Some(&cause), now);
        }
        let stays = adjacency.planned.is_some_and(|index| {
            self.release_planned(index, loss.as_ref().map(|loss| &*loss.cause), !stillborn, now)
        });
        let present = self.topology().has_link(link);
        if let Some(carrier) = record.carrier.as_mut().filter(|_| present) {
            // LSPs that are still on it must see that it is down.
            (carrier.stage, record.up) =
                if stays { (Stage::Virtual, true) } else { (carrier.stage, false) };
            let removal = (!stays).then_some(Update::RemoveLink(id));
            self.reshape([Update::Link(record.into())].into_iter().chain(removal).collect());
        }
        self.agenda.shaken.extend(self.claims.users(link));
        self.edit(adjacency.lightpath, |engine, lsp| {
            if let (Some(peer), None, false) = (lsp.peer(), lsp.plsp_id(), lsp.refused) {
                let forsaken = &mut engine.vnt.forsaken;
                forsaken.truncate(FORSAKEN - 1);
                forsaken.push_front((peer, lsp.name.clone()));
            }
            engine.doom(lsp);
        });
    }

    /// A new lightpath has failed an LSP. Its next avoids those fibres if it can, and draws its
    /// channel. If this is not the first time, the LSP must also wait.
    fn set_back(&mut self, lsp: &mut Lsp, link: LinkId, now: Instant) {
        const MOST: usize = 32;
        let mut fibres =
            Vec::from_iter(self.topology().under(link.edges()[0]).iter().map(|fibre| fibre.link()));
        if let Some(earlier) = lsp.setback.take() {
            fibres.extend(earlier.fibres);
            if !lsp.is_awaiting_light() {
                self.back_off(lsp, now);
            }
        }
        fibres.truncate(MOST);
        lsp.setback = Some(Setback { fibres, until: now + self.config.srp_timeout * 64 }.into());
    }

    /// Gives up the operation of an LSP that was waiting for an adjacency.
    fn lose_light(
        &mut self,
        lsp: &mut Lsp,
        link: LinkId,
        (cause, refusal, refused): (&str, bool, bool),
        now: Instant,
    ) {
        let is_over = |path: &Path| path.edges.iter().any(|edge| edge.link() == link);
        if !(lsp.is_awaiting_light() && lsp.pending_path().is_some_and(is_over)) {
            return;
        }
        if refusal {
            let initiating = lsp.operation() == Some(Operation::Initiate);
            self.fail(lsp, cause, now);
            lsp.refused = initiating && refused;
            self.keep_cover(lsp);
        } else {
            self.finish_operation(lsp);
            lsp.broken = true;
            self.agenda.check(lsp.id);
        }
    }

    /// Removes a lightpath that its head end has set up after all, when it is no longer wanted.
    pub(crate) fn remove_if_forsaken(&mut self, lsp: &mut Lsp) {
        let is_it = |(peer, name): &(_, Arc<str>)| lsp.peer() == Some(*peer) && *name == lsp.name;
        if let Some(at) =
            self.vnt.forsaken.iter().position(is_it).filter(|_| lsp.origin == Origin::Router)
        {
            self.vnt.forsaken.remove(at);
            lsp.doomed = true;
        }
    }

    /// Refuses to delete a lightpath from under its LSPs.
    pub(crate) fn check_unused(&self, lsp: &Lsp) -> Result<(), Error> {
        let adjacency = lsp
            .carries
            .and_then(|link| self.adjacency(link))
            .filter(|adjacency| adjacency.lightpath == lsp.id);
        match adjacency.map_or(0, |adjacency| self.claims.users(adjacency.link).count()) {
            0 => Ok(()),
            count => Err(Error::InUse(count)),
        }
    }
}
