//! LSPs that end in other domains.
//!
//! Such an LSP books its own leg like any other. Each of its paths names the deal that keeps the
//! rest, and after every edit the deals are made to match: one that no path names is released.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use algorithms::{Beyond, Constraints, NoPath, Path, Waypoint};
use serde::{Deserialize, Serialize};
use ted::{Bandwidth, EdgeId};

use super::{
    Deal, DealId, Destination, Stage, Trace,
    deal::{Asker, Branch},
};
use crate::{
    Engine, Error, GroupKind, Lsp, LspId, NewLsp, Origin, Settings, State, job::Purpose,
    lsp::Instance, operator::Change, table::Marks, timers::Timer,
};

/// Nothing tells of what is freed in other domains, so an LSP with no path asks again: after a
/// time that doubles from the first of these to the second.
pub(super) const RETRY: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(32)];

/// What an LSP to another domain has beside the rest of its record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Abroad {
    pub(crate) destination: Destination,
    /// The routes that its paths name, each with the number of its deal.
    routes: Vec<(u64, u16)>,
    /// The deal that is to give it a new path.
    #[serde(skip)]
    moving: Option<DealId>,
    /// Why the last such deal failed, until that has been acted on.
    #[serde(skip)]
    failure: Option<Error>,
    #[serde(skip)]
    retry: Option<(Instant, Duration)>,
    /// It has found nothing better than a path that has become dearer.
    resigned: Option<u64>,
}

impl Abroad {
    pub(crate) fn new(destination: Destination) -> Self {
        let routes = Vec::new();
        Self { destination, routes, moving: None, failure: None, retry: None, resigned: None }
    }
}

impl Lsp {
    /// Where it goes, if that is in another domain.
    pub fn destination(&self) -> Option<&Destination> {
        self.abroad.as_ref().map(|abroad| &abroad.destination)
    }
}

fn agreement(path: &Path) -> Option<(u64, u16)> {
    path.beyond.as_ref()?.agreement
}

/// What tells one route through other domains from another, however a router writes it back.
fn essence(hops: &[Waypoint]) -> impl Iterator<Item = Waypoint> + '_ {
    let has_keys = hops.iter().any(|hop| matches!(hop, Waypoint::PathKey(..)));
    hops.iter().filter_map(move |&hop| match hop {
        Waypoint::Segment(label, _) => Some(Waypoint::Segment(label, None)),
        Waypoint::PathKey(..) => Some(hop),
        _ => Some(hop).filter(|_| !has_keys),
    })
}

impl Engine {
    /// Starts to negotiate the paths of a new LSP that has a [`NewLsp::destination`].
    pub fn negotiate_creation(&mut self, new: NewLsp, now: Instant) -> Result<DealId, Error> {
        if new.membership.is_some() {
            return Err(Error::Impossible("a group for an LSP to another domain"));
        }
        self.negotiate_for(Purpose::Create(new.into()), now)
    }

    /// The same for new constraints of an LSP that has a [`Lsp::destination`].
    pub fn negotiate_change(
        &mut self,
        id: LspId,
        (constraints, settings): (Constraints, Settings),
        now: Instant,
    ) -> Result<DealId, Error> {
        self.negotiate_for(Purpose::Change(id, Change { constraints, settings }.into()), now)
    }

    fn negotiate_for(&mut self, purpose: Purpose, now: Instant) -> Result<DealId, Error> {
        let leads = self.travellers(&purpose)?;
        let (lsp, unknown) = (&leads[0], Error::NoPath(NoPath::UnknownDestination));
        let destination = lsp.destination().ok_or(unknown)?;
        let (mut intent, own) = (lsp.intent.clone(), self.request_to(lsp, None)?);
        let pair = lsp.membership().filter(|_| leads.len() > 1).map(|part| part.disjoint);
        intent.constraints.protection = pair;
        intent.constraints.max_sids = own.constraints.max_sids;
        let subjects: Vec<_> =
            leads.iter().filter_map(|lead| Some(self.lsp(lead.id)?.id)).collect();
        let petition = (own.from, destination, intent);
        let id = self.petition(Asker::Lsp(purpose), petition, subjects.clone(), now)?;
        for subject in subjects {
            let old = self.abroad_mut(subject).and_then(|abroad| abroad.moving.replace(id));
            if let Some(old) = old.filter(|&old| self.is_moving(old)) {
                self.edit_deal(old, |engine, deal| engine.fail_deal(deal, Error::Conflict));
            }
        }
        Ok(id)
    }

    fn abroad_mut(&mut self, id: LspId) -> Option<&mut Abroad> {
        self.lsps.abroad_mut(id)
    }

    fn is_moving(&self, id: DealId) -> bool {
        self.deal(id).is_some_and(|deal| deal.stage < Stage::Confirmed)
    }

    /// The records that get paths: an LSP, and the other of its pair.
    fn travellers(&self, purpose: &Purpose) -> Result<Vec<Lsp>, Error> {
        let mut leads = self.leads(purpose)?;
        let Some(part) = leads[0].membership().filter(|_| leads.len() == 1) else {
            return Ok(leads);
        };
        let partners: Vec<_> = self.partners(&leads[0]).filter(|other| !other.doomed).collect();
        let is_twin = |other: &Lsp| {
            matches!(part.group.kind, GroupKind::Protection | GroupKind::Disjoint)
                && other.ends == leads[0].ends
                && other.intent.constraints == leads[0].intent.constraints
        };
        match partners[..] {
            [] => {}
            _ if part.disjoint.is_empty() && !part.co_routed => {}
            [other] if is_twin(other) && !self.may_act(other) => return Err(Error::Busy),
            [other] if is_twin(other) => {
                self.request_to(other, None)?;
                leads.push(other.clone());
                leads.sort_by_key(|lsp| (lsp.membership().is_some_and(|it| it.protecting), lsp.id));
            }
            _ => return Err(Error::Impossible("a group across domains that is not two like LSPs")),
        }
        Ok(leads)
    }

    /// Gives some LSPs the paths that have been confirmed for them, and returns the first.
    pub(super) fn award_lsps(
        &mut self,
        purpose: &Purpose,
        subjects: &[LspId],
        mut paths: Vec<Path>,
        now: Instant,
    ) -> Result<LspId, Error> {
        self.because("other PCEs agreed on its path");
        let (leads, forced) =
            (self.travellers(purpose)?, !matches!(purpose, Purpose::Reroute { .. }));
        let is_as_planned =
            subjects.is_empty() || leads.iter().map(Lsp::id).eq(subjects.iter().copied());
        let is_half = !forced && leads.len() == 2 && paths.len() == 1;
        if !is_as_planned || leads.len() != paths.len() && !is_half {
            return Err(Error::Conflict);
        }
        let has = |lsp: &Lsp, path: &Path| {
            self.working_path(lsp).is_some_and(|it| it.is_same_route(path))
        };
        if let ([a, b], [first, second]) = (&leads[..], &mut paths[..])
            && (has(a, second) || has(b, first))
        {
            std::mem::swap(first, second);
        }
        for (lsp, path) in leads.iter().zip(&paths) {
            let mut request = self.request_to(lsp, None)?;
            request.replaces = path.loads(request.constraints.bandwidth).collect();
            let may_move = forced || self.may_act(lsp) && request.admits(&self.snapshot, path);
            if lsp.doomed || !may_move {
                return Err(Error::Busy);
            }
            self.hops_for(lsp, path)?;
        }
        let ids = if forced { self.store(&Vec::from_iter(&leads)) } else { subjects.to_vec() };
        for (&id, path) in ids.iter().zip(paths) {
            self.edit(id, |engine, lsp| {
                let is_same = |old: &Path| old.is_same_route(&path);
                let has_it =
                    engine.working_path(lsp).is_some_and(is_same) && engine.is_booked_right(lsp);
                if !forced && has_it {
                    lsp.rename_route(|old| is_same(old).then(|| path.beyond.clone()));
                    lsp.reason = None;
                } else {
                    engine.counters.reroutes += u64::from(!forced);
                    tracing::info!(lsp = id.0, name = ?lsp.name, "LSP given a path");
                    engine.install(lsp, path, now);
                }
                engine.stop_retrying(lsp);
            });
        }
        if let Some(part) = leads[0].membership().filter(|_| is_half) {
            self.note_failed_move(&ids[1..], Error::NoPath(NoPath::Disjoint(part.disjoint)));
        }
        Ok(ids[0])
    }

    /// Whether an LSP has, or has been told, the bandwidth that it asks for.
    fn is_booked_right(&self, lsp: &Lsp) -> bool {
        let wanted = lsp.intent.constraints.bandwidth;
        lsp.pending.is_some() || lsp.instance().is_some_and(|instance| instance.bandwidth == wanted)
    }

    fn stop_retrying(&mut self, lsp: &mut Lsp) {
        let retry = lsp.abroad.as_mut().and_then(|abroad| abroad.retry.take());
        self.timers.stop(retry.map(|(at, _)| at), Timer::Abroad(lsp.id));
    }

    pub(super) fn note_failed_move(&mut self, subjects: &[LspId], error: Error) {
        for &id in subjects.iter().filter(|_| error != Error::Conflict) {
            self.abroad_mut(id).into_iter().for_each(|it| it.failure = Some(error.clone()));
        }
        self.negotiations.doubtful.extend(subjects);
    }

    /// What some LSPs have booked: the most of any on each edge.
    pub(super) fn holdings_of(&self, subjects: &[LspId]) -> Vec<(EdgeId, Bandwidth)> {
        let mut all = BTreeMap::<_, Bandwidth>::new();
        for (edge, amount) in subjects.iter().filter_map(|&id| self.lsp(id)).flat_map(Lsp::holdings)
        {
            all.entry(edge).and_modify(|most| *most = amount.max(*most)).or_insert(amount);
        }
        all.into_iter().collect()
    }

    /// The share of some LSPs in other domains, unless another LSP has part of it.
    pub(super) fn share_for(&self, subjects: &[LspId]) -> Trace {
        let routes = subjects.iter().filter_map(|&id| self.lsp(id)?.abroad.as_ref());
        let newest =
            routes.flat_map(|abroad| &abroad.routes).filter_map(|it| self.deal(DealId(it.0)));
        let is_theirs = |deal: &&Deal| {
            deal.branches.values().all(|it| it.user.is_some_and(|user| subjects.contains(&user)))
        };
        newest
            .max_by_key(|deal| deal.id)
            .filter(is_theirs)
            .map(|it| it.ask.share)
            .unwrap_or_default()
    }

    fn branch_of(&self, path: &Path) -> Option<(&Deal, u16, &Branch)> {
        let (id, number) = agreement(path)?;
        let deal = self.deal(DealId(id))?;
        Some((deal, number, deal.branches.get(&number)?))
    }

    /// The negotiation that keeps the rest of a path.
    pub fn deal_of(&self, path: &Path) -> Option<&Deal> {
        self.branch_of(path).map(|(deal, ..)| deal)
    }

    /// An LSP's path, if it works and meets its constraints end to end.
    pub(super) fn sound_path<'a>(&self, lsp: &'a Lsp) -> Option<&'a Path> {
        let path = self.working_path(lsp)?;
        let (deal, _, branch) = self.branch_of(path)?;
        let mut request = self.request_to(lsp, None).ok()?;
        for (edge, own) in &mut request.replaces {
            *own = Bandwidth::from_bps(own.bps().saturating_add(self.claims.slack(*edge)));
        }
        let [agreed, wanted] =
            [deal.ask.constraints(), &request.constraints].map(|it| it.bandwidth);
        let is_enough = agreed >= wanted || agreed.to_wire() == wanted.to_wire();
        (branch.works[1] && is_enough && request.admits(&self.snapshot, path)).then_some(path)
    }

    /// Notes that a router's LSP ends in another domain, or no longer does.
    pub(crate) fn locate_abroad(&mut self, lsp: &mut Lsp) {
        let settings = &self.config.negotiation;
        match lsp.ends[1].address.filter(|&address| settings.is_abroad(self.topology(), address)) {
            _ if lsp.origin != Origin::Router => {}
            Some(address) => {
                let abroad =
                    lsp.abroad.get_or_insert_with(|| Abroad::new(Destination::new(address)).into());
                abroad.destination.address = address;
            }
            None => _ = lsp.abroad.take_if(|abroad| abroad.routes.is_empty()),
        }
    }

    /// Where an instance goes: by its hops to the border, and from there by the deal that has them.
    pub(crate) fn trace_abroad(
        &mut self,
        lsp: &Lsp,
        instance: &Instance,
        expected: Option<&Path>,
    ) -> Option<Path> {
        let (borders, head) = (self.borders(), lsp.ends[0].node?);
        let (topology, hops) = (self.snapshot.topology(), &instance.hops);
        let expected = expected.map_or(&[][..], |path| &path.edges);
        let leaves = |path: &Path| {
            path.edges.last().is_some_and(|&it| borders.is_foreign(topology.graph().head(it)))
        };
        let mut own = (1..=hops.len()).map_while(|count| {
            Some((count, self.solver.trace(topology, (head, None), &hops[..count], expected)?))
        });
        let (count, leg) = own.find(|(_, path)| leaves(path))?;
        let (rest, border) = (&hops[count..], leg.nodes(topology).last());
        let mut deals: Vec<_> =
            lsp.abroad.as_ref()?.routes.iter().filter_map(|it| self.deal(DealId(it.0))).collect();
        let is_for_it = |deal: &&Deal| {
            Some(deal.ask.ends[1]) == lsp.ends[1].address
                && deal.ask.constraints().bandwidth.to_wire() == instance.bandwidth.to_wire()
        };
        // An LSP that has these hops already is not the one that a later answer is for, unless it asked.
        let has_them = lsp
            .paths()
            .any(|path| self.deal_of(path).is_some() && essence(path.onward()).eq(essence(rest)));
        let answers =
            lsp.peer().into_iter().flat_map(|peer| self.answers_to(peer)).filter(is_for_it);
        deals.sort_by_key(|deal| std::cmp::Reverse(deal.id));
        let (asked, others): (Vec<_>, Vec<_>) =
            answers.partition(|deal| deal.subjects.contains(&lsp.id));
        let others = others.into_iter().filter(|_| !has_them);
        let agreed = asked.into_iter().rev().chain(deals).chain(others).find_map(|deal| {
            let free =
                deal.branches.iter().filter(|(_, it)| it.user.is_none_or(|user| user == lsp.id));
            let mut near = free.filter(|(_, it)| it.leg.nodes(topology).last() == border);
            near.find_map(|(&number, branch)| {
                let whole = self.whole_path(deal, number, branch);
                let is_same = essence(whole.onward()).eq(essence(rest));
                whole
                    .beyond
                    .filter(|_| is_same && (deal.branches.len() == 1 || whole.edges == leg.edges))
            })
        });
        let unknown = || {
            let mut beyond = Beyond::default();
            beyond.hops = rest.to_vec();
            Arc::new(beyond)
        };
        Some(leg.continued(Some(agreed.unwrap_or_else(unknown))))
    }

    /// Makes the deals match an LSP's record. This needs no time; the rest is left for
    /// [`Engine::tend_abroad`].
    pub(crate) fn keep_abroad(&mut self, lsp: &mut Lsp) {
        let mut new: Vec<_> = lsp.paths().filter(|_| !lsp.gone).filter_map(agreement).collect();
        new.sort_unstable();
        new.dedup();
        if lsp.gone {
            self.stop_retrying(lsp);
        }
        let Some(abroad) = &mut lsp.abroad else { return };
        let old = std::mem::replace(&mut abroad.routes, new.clone());
        self.negotiations.touched.extend(old.iter().chain(&new).map(|it| DealId(it.0)));
        for (routes, others, user) in [(&new, &old, Some(lsp.id)), (&old, &new, None)] {
            for &(id, number) in routes.iter().filter(|route| !others.contains(route)) {
                self.edit_deal(DealId(id), |_, deal| match deal.branches.get_mut(&number) {
                    Some(branch) if user.is_some() => branch.user = user,
                    _ => _ = deal.branches.remove(&number),
                });
            }
        }
    }

    pub(crate) fn doubt_abroad(&mut self, id: LspId) {
        self.negotiations.doubtful.insert(id);
    }

    /// Has the LSPs that found no path try again now.
    pub(super) fn doubt_stranded(&mut self) {
        let waits = |lsp: &Lsp| lsp.abroad.as_ref().is_some_and(|abroad| abroad.retry.is_some());
        let waiting = self.lsps.records(Marks::ABROAD).filter(|lsp| waits(lsp));
        self.negotiations.doubtful.extend(waiting.map(|lsp| lsp.id));
    }

    /// Tells other domains what has become of LSPs, and negotiates for those that need a path.
    pub(super) fn tend_abroad(&mut self, now: Instant) {
        const BATCH: usize = 64;
        for _ in 0..BATCH {
            if let Some(id) = self.negotiations.touched.pop_first() {
                match self.deal(id) {
                    Some(Deal { asker: Asker::Lease, .. }) => {}
                    Some(deal) if deal.order.is_some() || deal.ask.connection => {
                        self.follow_order(id, now)
                    }
                    _ => _ = self.edit_deal(id, |engine, deal| engine.follow_users(deal, now)),
                }
            } else if let Some(id) = self.negotiations.doubtful.pop_first() {
                self.review_abroad(id, now);
            }
        }
    }

    fn follow_users(&mut self, deal: &mut Deal, now: Instant) {
        if deal.stage < Stage::Confirmed {
            return;
        }
        let is_up = |(&number, branch): (&u16, &Branch)| {
            let lsp =
                branch.user.and_then(|id| self.lsp(id)).filter(|lsp| lsp.origin != Origin::Booking);
            let mut up =
                lsp.into_iter().flat_map(|lsp| &lsp.instances).filter(|it| it.state >= State::Up);
            up.any(|instance| {
                instance.path.as_ref().and_then(agreement) == Some((deal.id.0, number))
            })
        };
        let (signalled, used) = (deal.branches.iter().any(is_up), deal.users().count());
        let mut news = used > 0 && deal.stage == Stage::Confirmed || signalled && !deal.signalled;
        if used > 0 {
            self.note_signalling(deal, now);
            (deal.stage, deal.signalled) = (Stage::Established, deal.signalled || signalled);
            deal.held_until.take_if(|_| used == deal.branches.len());
        }
        if deal.stage == Stage::Established && deal.held_until.is_none() {
            deal.branches.retain(|_, branch| branch.user.is_some());
            self.negotiations.answered.remove(&(deal.router().unwrap_or_default().0, deal.id));
        }
        // A pair that has lost one of its LSPs gives up that one's route.
        news |= deal.kept > deal.branches.len();
        if deal.branches.is_empty() {
            tracing::info!(trace = %deal.trace, deal = deal.id.0, "released, as no LSP has it");
            deal.gone = true;
        } else if news {
            self.release_unused(deal);
            self.confirm_onward(deal, now);
        }
    }

    fn review_abroad(&mut self, id: LspId, now: Instant) {
        self.because("its way through other domains changed");
        let Some(abroad) = self.abroad_mut(id) else { return self.review_stranded(id, now) };
        let (failure, moving) = (abroad.failure.take(), abroad.moving);
        let wants_path = self.edit(id, |engine, lsp| {
            lsp.rename_route(|path| {
                let (deal, number, branch) = engine.branch_of(path)?;
                Some(engine.whole_path(deal, number, branch).beyond)
            });
            let is_busy = moving.is_some_and(|deal| engine.is_moving(deal)) || engine.is_paused();
            if is_busy || lsp.doomed || !engine.may_act(lsp) || lsp.is_shut_down() {
                return false;
            }
            let (minimize, margin) = (lsp.intent.constraints.minimize, engine.config.revert_margin);
            let cost = engine.sound_path(lsp).and_then(|path| {
                Some([
                    path.metric(minimize),
                    engine.branch_of(path)?.2.route.totals.metric(minimize),
                ])
            });
            let Some(abroad) = &mut lsp.abroad else { return false };
            match (cost, failure) {
                (Some([cost, agreed]), failure) => {
                    abroad.resigned =
                        failure.map(|_| cost).or(abroad.resigned.filter(|&it| it > agreed));
                    let is_dearer =
                        cost as f64 * (1.0 - margin) > abroad.resigned.unwrap_or(agreed) as f64;
                    engine.stop_retrying(lsp);
                    lsp.reason.take_if(|_| lsp.pending.is_none() && !lsp.refused);
                    is_dearer
                }
                (None, Some(error)) => {
                    engine.strand_abroad(lsp, &error, now);
                    false
                }
                (None, None) => true,
            }
        });
        if wants_path == Some(true) {
            match self.negotiate_for(Purpose::Reroute { id, improve: false }, now) {
                Ok(_) | Err(Error::NotDelegated) => {}
                Err(error) => self.note_failed_move(&[id], error),
            }
        }
    }

    /// An LSP needs a path and there is none. One that a router has stays as it is.
    fn strand_abroad(&mut self, lsp: &mut Lsp, error: &Error, now: Instant) {
        let reason = error.to_string();
        if lsp.reason.as_ref() != Some(&reason) {
            tracing::warn!(lsp = lsp.id.0, name = ?lsp.name, reason, "LSP cannot be given a path");
        }
        lsp.reason = Some(reason);
        if lsp.origin == Origin::Booking {
            lsp.instances.clear();
        } else if lsp.instance().is_some_and(|it| it.displaced) && !lsp.is_being_cleared() {
            self.send(lsp, crate::Operation::Update, Default::default(), now);
        }
        let last = lsp.abroad.as_ref().and_then(|abroad| abroad.retry);
        let wait = last.map_or(RETRY[0], |(_, wait)| RETRY[1].min(wait * 2));
        self.stop_retrying(lsp);
        self.timers.start(now + wait, Timer::Abroad(lsp.id));
        lsp.abroad.iter_mut().for_each(|abroad| abroad.retry = Some((now + wait, wait)));
    }
}

impl Lsp {
    /// Replaces what lies beyond some of its paths.
    fn rename_route(&mut self, mut new: impl FnMut(&Path) -> Option<Option<Arc<Beyond>>>) {
        let pending = self.pending.as_mut().and_then(|pending| pending.path.as_mut());
        for path in self.instances.iter_mut().filter_map(|it| it.path.as_mut()).chain(pending) {
            if let Some(beyond) = new(path) {
                *path = std::mem::take(path).continued(beyond);
            }
        }
    }
}
