//! Groups of LSPs whose paths depend on each other: associations, in RFC 8697's terms.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::IpAddr,
};

use algorithms::{Disjoint, Path, Setup};
use serde::{Deserialize, Serialize};

use crate::{Engine, Lsp, LspId, PeerId};

/// The most LSPs in one group. They are computed together.
const MAX_MEMBERS: usize = 8;

/// What the members of a group have to do with each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum GroupKind {
    /// One protects the others (RFC 8745).
    Protection,
    /// They keep apart (RFC 8800).
    Disjoint,
    /// They are the two directions of a tunnel that one router makes (RFC 9059).
    SingleSided,
    /// They are the two directions of a tunnel, each made by its own head end.
    DoubleSided,
}

/// The name of a group.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GroupId {
    /// What kind it is.
    pub kind: GroupKind,
    /// Its number.
    pub id: u16,
    /// Who gave it that number. A group with the unspecified address is known only to this PCE.
    pub source: IpAddr,
    /// Makes the source unique beyond its network.
    pub global_source: Option<u32>,
    /// More of its number.
    pub extended_id: Vec<u8>,
}

/// An LSP's part in a group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Membership {
    /// The group.
    pub group: GroupId,
    /// What the members' paths should not share.
    pub disjoint: Disjoint,
    /// No path is better than one that is not disjoint.
    pub strict: bool,
    /// This member gets its best path, and the others keep clear of it.
    pub shortest_first: bool,
    /// The protection type of RFC 4872.
    pub protection_type: u8,
    /// This member protects the others.
    pub protecting: bool,
    /// This member is the way back.
    pub reverse: bool,
    /// Both directions take the same links.
    pub co_routed: bool,
}

impl Membership {
    /// The protection types in which one LSP protects exactly one other.
    pub const ONE_PLUS_ONE: [u8; 2] = [0x08, 0x10];

    /// The type in which the protecting LSP is idle until it is needed.
    pub const ONE_TO_N: u8 = 0x04;

    /// A part that asks for nothing.
    pub fn new(group: GroupId) -> Self {
        Self {
            group,
            disjoint: Disjoint::NONE,
            strict: false,
            shortest_first: false,
            protection_type: 0,
            protecting: false,
            reverse: false,
            co_routed: false,
        }
    }

    /// The rules to try, from what is asked for to what will do.
    pub(crate) fn fallbacks(&self) -> Vec<Disjoint> {
        let mut rules = vec![self.disjoint];
        if !self.strict && !self.disjoint.is_empty() {
            rules.extend((self.disjoint.node || self.disjoint.srlg).then_some(Disjoint::LINK));
            rules.push(Disjoint::NONE);
        }
        rules
    }
}

/// Why an LSP cannot be in a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GroupError {
    /// The group is full.
    #[error("the group has {MAX_MEMBERS} LSPs, which is the limit")]
    Full,
    /// An LSP can be in one group only.
    #[error("the LSP is in another group")]
    SecondGroup,
    /// The members disagree on what the group asks for.
    #[error("the group's other LSPs ask for something else")]
    Mismatch,
    /// The members disagree on whether the directions take the same links.
    #[error("only one direction is co-routed")]
    CoRouted,
    /// The members' ends do not match.
    #[error("the LSP's ends do not match those of the group")]
    Ends,
    /// The group has a member with this part already.
    #[error("another LSP has this part in the group")]
    RoleTaken,
    /// A router's bidirectional LSPs must be signalled with RSVP.
    #[error("only RSVP LSPs can be bidirectional")]
    Setup,
}

/// The members of each group. Both routers of a single-sided tunnel report its way back, so each
/// router's view of such a group is kept apart.
#[derive(Clone, Debug, Default)]
pub(crate) struct Groups(BTreeMap<(GroupId, Option<PeerId>), BTreeSet<LspId>>);

fn key(group: &GroupId, peer: Option<PeerId>) -> (GroupId, Option<PeerId>) {
    (group.clone(), peer.filter(|_| group.kind == GroupKind::SingleSided))
}

impl Engine {
    /// The LSPs in a group, as a router sees it.
    pub(crate) fn members<'a>(
        &'a self,
        group: &GroupId,
        peer: Option<PeerId>,
    ) -> impl Iterator<Item = &'a Lsp> + use<'a> {
        self.groups.0.get(&key(group, peer)).into_iter().flatten().filter_map(|&id| self.lsp(id))
    }

    /// The other LSPs in an LSP's group.
    pub fn partners<'a>(&'a self, lsp: &Lsp) -> impl Iterator<Item = &'a Lsp> + use<'a> {
        let (id, members) =
            (lsp.id, lsp.membership().map(|part| self.members(&part.group, lsp.peer())));
        members.into_iter().flatten().filter(move |other| other.id != id)
    }

    /// Whether an LSP could take a part in a group.
    pub(crate) fn may_join(&self, lsp: &Lsp, part: &Membership) -> Result<(), GroupError> {
        let bidirectional =
            matches!(part.group.kind, GroupKind::SingleSided | GroupKind::DoubleSided);
        if lsp.membership().is_some_and(|old| old.group != part.group) {
            return Err(GroupError::SecondGroup);
        } else if bidirectional && lsp.intent.constraints.setup != Setup::Rsvp {
            return Err(GroupError::Setup);
        }
        // What a lost session reported may have been replaced, so it does not stand in the way.
        let others = self.members(&part.group, lsp.peer()).filter(|other| other.id != lsp.id);
        for (count, other) in others.enumerate() {
            if count + 1 >= MAX_MEMBERS {
                return Err(GroupError::Full);
            }
            let Some(theirs) = other.membership().filter(|_| !other.is_stale()) else { continue };
            let joins = |ours: usize, at: usize| lsp.ends[ours].is_at(other.ends[at]);
            let fault = match part.group.kind {
                _ if (part.disjoint, part.strict) != (theirs.disjoint, theirs.strict) => {
                    GroupError::Mismatch
                }
                GroupKind::Disjoint => continue,
                GroupKind::Protection if !(joins(0, 0) && joins(1, 1)) => GroupError::Ends,
                GroupKind::Protection if part.protection_type != theirs.protection_type => {
                    GroupError::Mismatch
                }
                GroupKind::Protection => {
                    let single =
                        part.protecting || Membership::ONE_PLUS_ONE.contains(&part.protection_type);
                    if !(single
                        && part.protecting == theirs.protecting
                        && part.protection_type != 0)
                    {
                        continue;
                    }
                    GroupError::RoleTaken
                }
                _ if !(joins(0, 1) && joins(1, 0)) => GroupError::Ends,
                _ if part.co_routed != theirs.co_routed => GroupError::CoRouted,
                GroupKind::SingleSided if part.reverse == theirs.reverse => GroupError::RoleTaken,
                _ => continue,
            };
            return Err(fault);
        }
        Ok(())
    }

    pub(crate) fn join(&mut self, lsp: &mut Lsp, part: Membership) {
        self.groups.0.entry(key(&part.group, lsp.peer())).or_default().insert(lsp.id);
        lsp.membership = Some(Box::new(part));
    }

    /// Takes an LSP out of its group, whose other members may now do better.
    pub(crate) fn leave(&mut self, lsp: &mut Lsp) {
        self.check_partners(lsp);
        let Some(part) = lsp.membership.take() else { return };
        let key = key(&part.group, lsp.peer());
        if self
            .groups
            .0
            .get_mut(&key)
            .is_some_and(|members| members.remove(&lsp.id) && members.is_empty())
        {
            self.groups.0.remove(&key);
        }
    }

    /// Has the rest of an LSP's group looked at, as its path may have changed.
    pub(crate) fn check_partners(&mut self, lsp: &Lsp) {
        for id in Vec::from_iter(self.partners(lsp).map(Lsp::id)) {
            self.agenda.check(id);
        }
    }

    /// The path that an LSP has or is getting, unless the network has failed under it.
    pub fn working_path<'a>(&self, lsp: &'a Lsp) -> Option<&'a Path> {
        let leaving = lsp.doomed || lsp.broken || lsp.is_being_cleared();
        let usable =
            |path: &&Path| path.footprint().all(|edge| self.topology().link(edge.link()).up);
        lsp.pending_path().or(lsp.path()).filter(|_| !leaving).filter(usable)
    }

    /// In which of the ways that its group asks for a path of an LSP is disjoint from the others.
    pub fn disjointness(&self, lsp: &Lsp, path: &Path) -> Disjoint {
        let Some(part) = lsp.membership() else { return Disjoint::NONE };
        let counts = |other: &&Lsp| {
            !(part.shortest_first && other.membership().is_some_and(|m| m.shortest_first))
        };
        let others: Vec<_> = self
            .partners(lsp)
            .filter(counts)
            .filter_map(|other| self.working_path(other))
            .collect();
        part.disjoint.kept(self.topology(), path, others.into_iter())
    }

    /// Whether a path of an LSP is what its group asks for, given the paths of the others.
    pub(crate) fn suits_group(&self, lsp: &Lsp, path: &Path) -> bool {
        let Some(part) = lsp.membership() else { return true };
        let opposite = |other: &Path| {
            other.edges.iter().rev().map(|edge| edge.opposite()).eq(path.edges.iter().copied())
        };
        self.disjointness(lsp, path) == part.disjoint
            && (!part.co_routed
                || self.partners(lsp).filter_map(|other| self.working_path(other)).all(opposite))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;
    use crate::{Abilities, Config, Identity, Report};

    #[test]
    fn a_single_sided_group_goes_with_its_router() {
        let (mut engine, now) = (Engine::new(Config::default()), Instant::now());
        let source = IpAddr::from([192, 0, 2, 1]);
        let abilities = Abilities { stateful: true, rsvp: true, ..Abilities::default() };
        let identity = Identity { address: source, speaker_id: None };
        let peer = engine.connect(identity, abilities).unwrap();
        let kind = GroupKind::SingleSided;
        let group = GroupId { kind, id: 1, source, global_source: None, extended_id: Vec::new() };
        let report =
            Report { plsp_id: 1, joins: vec![Membership::new(group)], ..Report::default() };
        engine.report(peer, report, now).unwrap();
        assert_eq!(engine.groups.0.len(), 1);
        engine.disconnect(peer, now);
        engine.advance(now + engine.config().state_timeout);
        assert_eq!((engine.lsp_count(), engine.groups.0.len()), (0, 0));
    }
}
