//! What an operator does to LSPs: create, change, delete, and give back a delegation.
//!
//! A protected or bidirectional LSP is two LSPs in a group: the one that was asked for, and its
//! companion. The operator sees and changes them as one.

use std::{
    net::{IpAddr, Ipv4Addr},
    sync::Arc,
    time::Instant,
};

use algorithms::{Constraints, Request, Setup};

use crate::{
    BindingSid, End, Engine, Error, GroupId, GroupKind, Intent, Job, Lsp, LspId, Membership,
    Operation, Origin, Policy, Signalling,
    job::Purpose,
    negotiation::{Abroad, Destination},
};

/// Colours that are chosen for SR policies start here, far from those that steer traffic.
const AUTOMATIC_COLORS: u32 = 1_000_000_000;
/// Stands for the IDs of an LSP and its companion until they have real ones.
const UNBORN: [LspId; 2] = [LspId(u64::MAX), LspId(u64::MAX - 1)];

/// What can be set on an LSP beside its constraints. `None` leaves a thing as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The priorities.
    pub signalling: Option<Signalling>,
    /// The preference of a candidate path.
    pub preference: Option<u32>,
    /// The binding SID.
    pub binding_sid: Option<BindingSid>,
}

/// An LSP to create.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NewLsp {
    /// Its name.
    pub name: Arc<str>,
    /// Its ends and constraints.
    pub request: Request,
    /// Whether its head end is to set it up. If not, it is only booked.
    pub install: bool,
    /// The colour of an SR policy. Without one, it gets one of its own.
    pub color: Option<u32>,
    /// The name of an SR policy, which its candidate paths share.
    pub policy_name: Option<Arc<str>>,
    /// The group that it joins.
    pub membership: Option<Membership>,
    /// Its priorities and the like.
    pub settings: Settings,
    /// The addresses to signal its ends with. Without them, router IDs serve.
    pub addresses: [Option<IpAddr>; 2],
    /// Its tail end, if that is in another domain. See [`Engine::negotiate_creation`].
    pub destination: Option<Destination>,
}

impl NewLsp {
    /// An LSP for its head end to set up.
    pub fn new(name: impl Into<Arc<str>>, request: Request) -> Self {
        Self {
            name: name.into(),
            request,
            install: true,
            color: None,
            policy_name: None,
            membership: None,
            settings: Settings::default(),
            addresses: [None; 2],
            destination: None,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub(crate) constraints: Constraints,
    pub(crate) settings: Settings,
}

impl Lsp {
    /// Takes the operator's word, as the LSP itself or as the companion of one.
    fn revise(
        &mut self,
        constraints: &Constraints,
        settings: &Settings,
        companion: bool,
    ) -> Result<(), Error> {
        let before = self.intent.clone();
        self.intent.constraints = constraints.clone();
        self.intent.signalling = settings.signalling.or(before.signalling);
        if companion && constraints.bidirectional {
            self.intent.constraints.via.clear();
        } else {
            self.binding_sid = settings
                .binding_sid
                .or(self.binding_sid)
                .filter(|_| !companion || self.policy.is_some());
        }
        self.operator_set |= self.intent != before;
        if let Some(preference) = settings.preference {
            let policy = self.policy.as_mut().filter(|_| self.origin != Origin::Router);
            let policy = policy.ok_or(Error::Impossible(
                "a preference on anything but an SR policy of this PCE",
            ))?;
            let protecting = companion && constraints.protection.is_some();
            let lower = preference.checked_sub(protecting.into());
            policy.preference = Some(
                lower.ok_or(Error::Impossible("protecting a candidate path of preference 0"))?,
            );
        }
        Ok(())
    }
}

impl Engine {
    /// Plans the creation of an LSP.
    pub fn plan_creation(&self, new: NewLsp) -> Result<Job, Error> {
        self.plan_purpose(Purpose::Create(new.into()))
    }

    /// Plans moving an LSP to the best path for some constraints, which may be those that it has.
    pub fn plan_change(
        &self,
        id: LspId,
        constraints: Constraints,
        settings: Settings,
    ) -> Result<Job, Error> {
        self.plan_purpose(Purpose::Change(id, Change { constraints, settings }.into()))
    }

    fn plan_purpose(&self, purpose: Purpose) -> Result<Job, Error> {
        let leads = self.leads(&purpose)?;
        self.plan(purpose, &Vec::from_iter(&leads))
    }

    /// The records that an LSP and its companion would have.
    pub(crate) fn leads(&self, purpose: &Purpose) -> Result<Vec<Lsp>, Error> {
        if !(matches!(purpose, Purpose::Reroute { .. }) && self.duty.acts()) {
            self.may_promise()?;
        }
        let leads = match purpose {
            Purpose::Create(new) => self.drafts(new)?,
            Purpose::Change(id, change) => self.revisions(*id, change)?,
            Purpose::Reroute { id, .. } => vec![self.lsp(*id).ok_or(Error::UnknownLsp)?.clone()],
        };
        leads.iter().try_for_each(|lsp| self.check_policy(lsp, &leads))?;
        Ok(leads)
    }

    fn drafts(&self, new: &NewLsp) -> Result<Vec<Lsp>, Error> {
        let Request { from, to, constraints, .. } = &new.request;
        let mut lsp = self.draft(new, new.name.clone(), [*from, *to], new.addresses)?;
        lsp.revise(constraints, &new.settings, false)?;
        let (kind, suffix) =
            match (constraints.protection, constraints.bidirectional, &new.membership) {
                _ if constraints.split.is_some() => {
                    return Err(Error::Impossible("splitting an LSP over several paths"));
                }
                (_, _, Some(_)) if constraints.recovery.is_some() => {
                    return Err(Error::Impossible("a recovery model for a member of a group"));
                }
                _ if constraints.recovery.is_some() => return Ok(vec![lsp]),
                (None, false, part) => {
                    part.iter()
                        .try_for_each(|part| self.may_join(&lsp, part))
                        .map_err(Error::Group)?;
                    lsp.membership = part.clone().map(Box::new);
                    return Ok(vec![lsp]);
                }
                (Some(_), false, None) => (GroupKind::Protection, "protect"),
                (None, true, None) => (GroupKind::DoubleSided, "reverse"),
                _ => {
                    return Err(Error::Impossible(
                        "more than one of protection, both directions and a group",
                    ));
                }
            };
        let (mut ends, mut addresses) = ([*from, *to], lsp.ends.map(|end| end.address));
        if constraints.bidirectional {
            ends.reverse();
            addresses.reverse();
        }
        let mut companion =
            self.draft(new, format!("{}-{suffix}", new.name).into(), ends, addresses)?;
        companion.id = UNBORN[1];
        // The protecting path of an SR policy is its next candidate.
        let mut settings = new.settings.clone();
        if let (Some(policy), GroupKind::Protection) = (&mut lsp.policy, kind) {
            settings.preference =
                Some(*policy.preference.get_or_insert(Policy::DEFAULT_PREFERENCE));
            companion.policy = Some(policy.clone());
        }
        companion.revise(constraints, &settings, true)?;
        // The number is made unique when the LSP gets its ID.
        let source = lsp.ends[0].address.unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        let mut part = Membership::new(GroupId {
            kind,
            id: 0,
            source,
            global_source: None,
            extended_id: Vec::new(),
        });
        (part.disjoint, part.strict) =
            (constraints.protection.unwrap_or_default(), !constraints.allow_weaker);
        (part.protection_type, part.co_routed) =
            (Membership::ONE_PLUS_ONE[0], constraints.bidirectional);
        lsp.membership = Some(part.clone().into());
        (part.protecting, part.reverse) = (!constraints.bidirectional, constraints.bidirectional);
        companion.membership = Some(part.into());
        Ok(vec![lsp, companion])
    }

    fn draft(
        &self,
        new: &NewLsp,
        name: Arc<str>,
        nodes: [ted::NodeId; 2],
        addresses: [Option<IpAddr>; 2],
    ) -> Result<Lsp, Error> {
        let setup = new.request.constraints.setup;
        let reported = self.peers.at(nodes[0]).and_then(|(_, peer)| peer.by_name.get(&name));
        if let Some(&other) = self.names.get(&(nodes[0], name.clone())).or(reported) {
            return Err(Error::NameTaken(other));
        }
        let peer =
            new.install.then(|| self.head_end(nodes[0], &new.request.constraints)).transpose()?;
        if self.lsps.len() >= self.config.max_lsps
            || peer.is_some_and(|(_, peer)| peer.lsps.len() >= self.config.max_lsps_per_peer)
        {
            return Err(Error::TooMany);
        }
        let origin = if new.install { Origin::Pce } else { Origin::Booking };
        let mut lsp = Lsp::new(UNBORN[0], name, origin, Intent::default());
        lsp.ends = nodes.map(|node| End { node: Some(node), address: None });
        if setup != Setup::Rsvp && (new.install || new.color.is_some()) {
            // A router tells policies apart by colour and endpoint, and may not report the colour.
            // So it comes from the name, and is the same after a restart.
            let hash = new.name.bytes().fold(0x811c_9dc5_u32, |hash, byte| {
                (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
            });
            let color = new.color.unwrap_or(AUTOMATIC_COLORS + hash % AUTOMATIC_COLORS);
            lsp.policy =
                Some(Policy { name: new.policy_name.clone(), ..Policy::new(color) }.into());
        }
        // The tail end's address decides the family.
        let mut ipv6 = (setup == Setup::Srv6).then_some(true);
        let addresses =
            [addresses[0], new.destination.as_ref().map(|it| it.address).or(addresses[1])];
        for index in [1, 0].into_iter().filter(|_| new.install) {
            let node = self.topology().node(nodes[index]);
            let mut known = addresses[index].into_iter().chain(node.own_addresses());
            let address =
                known.find(|address| address.is_ipv6() == *ipv6.get_or_insert(address.is_ipv6()));
            lsp.ends[index].address =
                Some(address.ok_or_else(|| Error::NoAddress(node.name.clone()))?);
        }
        if let Some(destination) = &new.destination {
            lsp.ends[1] = End { node: None, address: Some(destination.address) };
            lsp.abroad = Some(Abroad::new(destination.clone()).into());
        }
        Ok(lsp)
    }

    /// Refuses a candidate path or a binding SID that its router could not tell from another.
    fn check_policy(&self, lsp: &Lsp, leads: &[Lsp]) -> Result<(), Error> {
        if let (Some(BindingSid::Label(label)), Some(head)) = (lsp.binding_sid, lsp.ends[0].node)
            && let Some(index) = self.topology().node(head).srgb.index(label)
            && self.topology().node_by_sid(index).is_some()
            && self.lsp(lsp.id).is_none_or(|old| old.binding_sid != lsp.binding_sid)
        {
            return Err(Error::Impossible("a binding SID that is a node's label"));
        }
        let named = lsp.binding_sid.is_some()
            || lsp.color().is_some_and(|color| color / AUTOMATIC_COLORS != 1);
        let peer = lsp.ends[0]
            .node
            .and_then(|head| self.peers.at(head))
            .filter(|_| lsp.origin != Origin::Booking);
        let Some((_, peer)) = peer else { return Ok(()) };
        let same_policy = |other: &Lsp| {
            lsp.policy.is_some() && other.color() == lsp.color() && other.ends[1].is_at(lsp.ends[1])
        };
        let rank =
            |lsp: &Lsp| lsp.policy().map(Policy::rank).filter(|_| peer.abilities.candidate_paths);
        if leads
            .iter()
            .any(|other| other.id != lsp.id && same_policy(other) && rank(other) == rank(lsp))
        {
            return Err(Error::Incapable("several candidate paths in one SR policy"));
        }
        let others = peer.lsps.iter().filter(|id| leads.iter().all(|lead| lead.id != *id));
        for other in others.take_while(|_| named).filter_map(|id| self.lsps.peek(id)) {
            let other = &*other;
            if same_policy(other) && rank(other) == rank(lsp) {
                return Err(Error::ColorTaken(other.id));
            } else if !same_policy(other)
                && lsp.binding_sid.is_some()
                && other.binding_sid == lsp.binding_sid
            {
                return Err(Error::BindingTaken(other.id));
            }
        }
        Ok(())
    }

    fn revisions(&self, id: LspId, change: &Change) -> Result<Vec<Lsp>, Error> {
        let lsp = self.lsp(id).filter(|lsp| !lsp.is_companion()).ok_or(Error::UnknownLsp)?;
        let (old, new) = (&lsp.intent.constraints, &change.constraints);
        if lsp.carries.is_some() {
            return Err(Error::Impossible("changing the lightpath of an adjacency"));
        } else if old.optics.layer != new.optics.layer {
            return Err(Error::Impossible("changing the layer of an LSP"));
        } else if lsp.origin != Origin::Booking && old.setup != new.setup {
            return Err(Error::Impossible("changing the setup type of an LSP"));
        } else if (old.protection, old.bidirectional) != (new.protection, new.bidirectional) {
            return Err(Error::Impossible("changing the protection or the directions of an LSP"));
        } else if new.recovery.is_some() != old.recovery.is_some()
            || lsp.membership.is_some() && new.allow_weaker != old.allow_weaker
        {
            return Err(Error::Impossible(
                "giving an LSP a recovery model, or taking it away, or changing how strict a pair is",
            ));
        } else if new.split.is_some() {
            return Err(Error::Impossible("splitting an LSP over several paths"));
        }
        let revised = |lsp: &Lsp| {
            if lsp.doomed || lsp.operation().is_some_and(|operation| operation != Operation::Update)
            {
                return Err(Error::Busy);
            }
            let mut copy = lsp.clone();
            copy.revise(new, &change.settings, lsp.is_companion()).map(|()| copy)
        };
        [lsp].into_iter().chain(self.companion(lsp)).map(revised).collect()
    }

    /// The LSP that there is already, if it is just what would be created.
    pub fn lsp_like(&self, new: &NewLsp) -> Option<&Lsp> {
        let lsp = self.lsp(*self.names.get(&(new.request.from, new.name.clone()))?)?;
        let Settings { signalling, preference, binding_sid } = new.settings;
        let is_same = !lsp.doomed
            && (lsp.origin == Origin::Pce) == new.install
            && lsp.destination() == new.destination.as_ref()
            && (new.destination.is_some() || lsp.ends[1].node == Some(new.request.to))
            && (&lsp.intent.constraints, lsp.intent.signalling)
                == (&new.request.constraints, signalling)
            && new.membership.as_ref().is_none_or(|part| lsp.membership() == Some(part))
            && new.color.is_none_or(|color| lsp.color() == Some(color))
            && preference.is_none_or(|rank| lsp.policy().map(Policy::rank) == Some(rank))
            && binding_sid.is_none_or(|sid| lsp.binding_sid == Some(sid));
        is_same.then_some(lsp)
    }

    /// The protecting path or the way back of an LSP that was asked for with one.
    pub fn companion(&self, lsp: &Lsp) -> Option<&Lsp> {
        self.partners(lsp).find(|other| other.is_companion())
    }

    /// Puts new or changed records into the database, and returns their IDs.
    pub(crate) fn store(&mut self, leads: &[&Lsp]) -> Vec<LspId> {
        let first = self.last_lsp + 1;
        let mut store = |lead: &Lsp| {
            let is_new = UNBORN.contains(&lead.id);
            let id = if is_new { self.insert(|id| Lsp { id, ..lead.clone() }) } else { lead.id };
            self.edit(id, |engine, lsp| {
                (lsp.intent, lsp.operator_set) = (lead.intent.clone(), lead.operator_set);
                (lsp.policy, lsp.binding_sid) = (lead.policy.clone(), lead.binding_sid);
                engine.forgive(lsp);
                if let (true, Some(head)) = (is_new, lsp.ends[0].node) {
                    engine.names.insert((head, lsp.name.clone()), id);
                }
                if let Some(mut part) = lsp.membership.take_if(|_| is_new) {
                    if leads.len() > 1 {
                        // 0 and 65535 are reserved.
                        (part.group.id, part.group.extended_id) =
                            ((first % 65_534) as u16 + 1, first.to_be_bytes().into());
                    }
                    engine.join(lsp, *part);
                }
            });
            id
        };
        leads.iter().map(|lead| store(lead)).collect()
    }

    /// Deletes an LSP. One that a router has stays, going down, until the router has removed it.
    ///
    /// `force` also removes one that its router says some PCE created. FRR says that of policies
    /// in its configuration too, and does remove them. And it removes a lightpath that carries LSPs.
    pub fn delete(&mut self, id: LspId, force: bool) -> Result<(), Error> {
        self.because("the operator deleted it");
        self.may_promise()?;
        self.discard(id, force)
    }

    /// [`Engine::delete`] under any duty, for an LSP that nothing else would end.
    pub(crate) fn discard(&mut self, id: LspId, force: bool) -> Result<(), Error> {
        let lsp = self.lsp(id).filter(|lsp| !lsp.is_companion()).ok_or(Error::UnknownLsp)?;
        let created = lsp.binding.as_ref().is_some_and(|binding| binding.created);
        if lsp.origin == Origin::Router && !(force && created && lsp.is_delegated()) {
            return Err(Error::NotOurs);
        } else if !force {
            self.check_unused(lsp)?;
        }
        let carries = lsp.carries;
        for id in self.companion(lsp).map(Lsp::id).into_iter().chain([id]) {
            self.edit(id, Self::doom);
        }
        carries.into_iter().for_each(|link| self.retire_if_lost(link));
        Ok(())
    }

    pub(crate) fn doom(&mut self, lsp: &mut Lsp) {
        if lsp.is_awaiting_light() {
            self.finish_operation(lsp);
        }
        lsp.gone = lsp.binding.is_none() || lsp.instances.is_empty() && lsp.pending.is_none();
        lsp.doomed = true;
        self.forgive(lsp);
        self.keep_cover(lsp);
        if !lsp.gone {
            self.agenda.check_first(lsp.id);
        }
    }

    /// Gives an LSP's delegation back to its router, which keeps the path.
    pub fn return_delegation(&mut self, id: LspId, now: Instant) -> Result<(), Error> {
        self.because("the operator returned its delegation");
        self.may_promise()?;
        let give_back = |engine: &mut Self, lsp: &mut Lsp| {
            if lsp.carries.is_some() || lsp.cover.is_some() {
                return Err(Error::Impossible(
                    "giving up the lightpath of an adjacency, or an LSP with a recovery model,",
                ));
            }
            let synchronised =
                lsp.peer().and_then(|peer| engine.peer(peer)).is_some_and(|peer| peer.synchronised);
            let binding = lsp
                .binding
                .as_mut()
                .filter(|binding| binding.delegated)
                .ok_or(Error::NotDelegated)?;
            if lsp.doomed || lsp.pending.is_some() || !synchronised {
                return Err(Error::Busy);
            }
            (binding.delegated, binding.returned) = (false, true);
            // The RFC allows an empty path here, but some routers would act on it.
            engine.send(lsp, Operation::Return, (lsp.hops().to_vec(), None), now);
            Ok(())
        };
        let companion = self.lsp(id).and_then(|lsp| self.companion(lsp));
        let companion = companion.filter(|lsp| lsp.origin == Origin::Pce && lsp.is_delegated());
        if companion.is_some_and(|lsp| lsp.pending.is_some()) {
            return Err(Error::Busy);
        }
        let companion = companion.map(Lsp::id);
        self.edit(id, give_back).unwrap_or(Err(Error::UnknownLsp))?;
        companion.and_then(|id| self.edit(id, give_back)).unwrap_or(Ok(()))
    }
}
