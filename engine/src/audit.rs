//! What failures would do to the LSPs that there are.

use std::{collections::BTreeMap, sync::Arc};

use algorithms::{
    Path, Snapshot,
    recovery::{Alarm, Backup, Class, Notification, Role, Service},
};
use serde::Serialize;
use ted::{Bandwidth, EdgeId, Failure, NodeId};

use crate::{Engine, GroupId, GroupKind, Lsp, LspId, Membership, PeerId, State, table::Marks};

/// What ties some LSPs together as one service.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Bond {
    /// Nothing: it is one LSP.
    None,
    /// They are a working LSP and the backups of its recovery model.
    Recovery,
    /// A path protection association.
    Association,
    /// A disjoint association.
    DisjointGroup,
    /// They are candidate paths of one SR policy.
    Policy,
    /// They have one RSVP tunnel ID, as a primary and a secondary path do.
    Tunnel,
}

/// A working LSP, and all that can stand in for it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Insured {
    /// The working LSP.
    pub lsp: LspId,
    /// Its name.
    pub name: Arc<str>,
    /// What ties the others to it.
    pub bond: Bond,
    /// The others, where they are listed as LSPs themselves.
    pub with: Vec<LspId>,
    /// The paths.
    pub service: Service,
    bandwidth: Bandwidth,
    rank: (u8, Class),
}

/// Every service at one moment, to be studied on any thread.
#[derive(Debug)]
pub struct Survey {
    snapshot: Arc<Snapshot>,
    services: Vec<Insured>,
}

/// What some failures at once do.
#[derive(Debug)]
#[non_exhaustive]
pub struct Aftermath<'a> {
    /// The services that are hit, the most important first, each with the backups that take its
    /// traffic, or `None` if it is lost.
    pub hit: Vec<(&'a Insured, Option<Vec<usize>>)>,
    /// The notification and activation of those backups.
    pub alarm: Alarm,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Alone(LspId),
    Group(Box<GroupId>),
    Policy(Option<NodeId>, Option<NodeId>, u32),
    Tunnel(PeerId, Option<NodeId>, u16),
}

fn key(lsp: &Lsp) -> (Key, Bond) {
    let [from, to] = lsp.ends.map(|end| end.node);
    let tunnel =
        lsp.peer().zip(lsp.tunnel_id.filter(|&id| id != 0 && lsp.origin == crate::Origin::Router));
    match (lsp.membership().map(|part| &part.group), lsp.color(), tunnel) {
        _ if lsp.cover.is_some() => (Key::Alone(lsp.id), Bond::Recovery),
        (Some(group), ..) if group.kind == GroupKind::Protection => {
            (Key::Group(group.clone().into()), Bond::Association)
        }
        (Some(group), ..) if group.kind == GroupKind::Disjoint => {
            (Key::Group(group.clone().into()), Bond::DisjointGroup)
        }
        (_, Some(color), _) => (Key::Policy(from, to, color), Bond::Policy),
        (.., Some((peer, id))) => (Key::Tunnel(peer, to, id), Bond::Tunnel),
        _ => (Key::Alone(lsp.id), Bond::None),
    }
}

fn stands_by(lsp: &Lsp) -> bool {
    lsp.membership().is_some_and(|part| part.protecting)
}

impl Lsp {
    /// The order in which LSPs are recovered after a failure: by priority, then by class.
    pub(crate) fn rank(&self) -> (u8, Class) {
        let class = self.intent.constraints.recovery.as_ref().and_then(|recovery| recovery.class);
        (self.setup_priority(), class.unwrap_or(Class::Be))
    }
}

impl Engine {
    /// Copies out every service. The lightpath of an adjacency is none: its LSPs show its risks.
    pub fn survey(&self) -> Survey {
        let mut families = BTreeMap::<_, (Bond, Vec<LspId>)>::new();
        let counts = |lsp: &Lsp| lsp.guard.is_none() && lsp.carries.is_none() && !lsp.doomed;
        for lsp in self.lsps.records(Marks::ANY).filter(|lsp| counts(lsp)) {
            let (key, bond) = key(&lsp);
            families.entry(key).or_insert((bond, Vec::new())).1.push(lsp.id);
        }
        let mut services = Vec::new();
        for (bond, ids) in families.into_values() {
            let records = Vec::from_iter(ids.into_iter().filter_map(|id| self.lsps.peek(id)));
            let members = Vec::from_iter(records.iter().map(|lsp| &**lsp));
            let mut working: Vec<_> =
                members.iter().filter(|lsp| !stands_by(lsp) && lsp.path().is_some()).collect();
            working.sort_by_key(|lsp| {
                std::cmp::Reverse((lsp.policy().map(crate::Policy::rank), lsp.state()))
            });
            // Under 1:N protection, and in a disjoint group, each member has traffic of its own.
            working.truncate(if matches!(bond, Bond::Policy | Bond::Tunnel) {
                1
            } else {
                usize::MAX
            });
            working.extend(
                members.iter().find(|lsp| lsp.path().is_some()).filter(|_| working.is_empty()),
            );
            services.extend(working.into_iter().filter_map(|lsp| self.insure(lsp, bond, &members)));
        }
        services.sort_by_key(|insured| insured.lsp);
        Survey { snapshot: self.snapshot.clone(), services }
    }

    /// One of some LSPs with those of the others that are up and could take its traffic.
    fn insure(&self, lsp: &Lsp, bond: Bond, members: &[&Lsp]) -> Option<Insured> {
        let mut service = self.service_with(lsp, |guard| {
            guard.state() >= State::Up && !lsp.is_signalled_like(guard)
        })?;
        let (bandwidth, capacity) = (lsp.intent.constraints.bandwidth, self.snapshot.capacity());
        let has_roles = members.iter().any(|member| stands_by(member));
        let helps = |other: &&&Lsp| {
            other.id != lsp.id
                && (0..2).all(|end| other.ends[end].is_at(lsp.ends[end]))
                && (stands_by(other) || !has_roles)
        };
        let others = members.iter().filter(helps);
        let duplicates = lsp
            .membership()
            .is_some_and(|part| Membership::ONE_PLUS_ONE.contains(&part.protection_type));
        for other in others
            .clone()
            .filter(|other| other.state() >= State::Up && !lsp.is_signalled_like(other))
        {
            // A backup that reserves less than the traffic needs the rest to be free.
            let missing =
                bandwidth.bps().saturating_sub(other.intent.constraints.bandwidth.bps()) as i64;
            let has_room = |path: &&Path| {
                missing == 0 || path.footprint().all(|edge| capacity.free(edge) >= missing)
            };
            service.backups.extend(self.working_path(other).filter(has_room).map(|path| {
                let mut backup = Backup::end_to_end(
                    if duplicates { Role::Duplicate } else { Role::Global },
                    path.clone(),
                );
                backup.shared = missing > 0;
                backup
            }));
        }
        let listed = members
            .iter()
            .find(|member| lsp.is_companion() && !member.is_companion())
            .unwrap_or(&lsp);
        let is_single =
            others.clone().next().is_none() && !matches!(bond, Bond::Recovery | Bond::Association);
        Some(Insured {
            lsp: listed.id,
            name: listed.name.clone(),
            bond: if is_single { Bond::None } else { bond },
            with: others.filter(|other| !other.is_companion()).map(|other| other.id).collect(),
            service,
            bandwidth,
            rank: lsp.rank(),
        })
    }
}

impl Survey {
    /// The network that it is of.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// The services, in the order of their IDs.
    pub fn services(&self) -> &[Insured] {
        &self.services
    }

    /// The services that one failure takes down, each with those failures.
    pub fn exposures(&self) -> impl Iterator<Item = (&Insured, Vec<Failure>)> {
        let all = self
            .services
            .iter()
            .map(|insured| (insured, insured.service.exposures(self.snapshot.topology())));
        all.filter(|(_, failures)| !failures.is_empty())
    }

    /// What happens if some things fail at once. Shared bandwidth, and what is free beside it,
    /// goes to the most important services first (Calle, section 1.6.1).
    pub fn fail(&self, failures: &[Failure], notification: Option<Notification>) -> Aftermath<'_> {
        let (topology, capacity) = (self.snapshot.topology(), self.snapshot.capacity());
        let mut victims: Vec<_> = self
            .services
            .iter()
            .filter(|insured| insured.service.working.is_hit(topology, failures))
            .collect();
        victims.sort_by_key(|insured| insured.rank);
        let pool = |edge: EdgeId| {
            let reserved = capacity.reserves().get(&edge).map_or(0, |reserve| reserve.size().bps());
            i128::from(reserved) + i128::from(capacity.free(edge).max(0))
        };
        let (mut taken, mut hit, mut started) =
            (BTreeMap::<EdgeId, i128>::new(), Vec::new(), Vec::new());
        for insured in victims {
            let (service, wanted) = (&insured.service, i128::from(insured.bandwidth.bps()));
            let fits = |&edge: &EdgeId| taken.get(&edge).unwrap_or(&0) + wanted <= pool(edge);
            let used = service.recover(topology, failures, |backup| {
                !backup.shared || backup.path.edges.iter().all(fits)
            });
            for &index in used.iter().flatten() {
                let backup = &service.backups[index];
                backup
                    .path
                    .edges
                    .iter()
                    .filter(|_| backup.shared)
                    .for_each(|&edge| *taken.entry(edge).or_default() += wanted);
                started.push((service, index));
            }
            hit.push((insured, used));
        }
        let kind = notification.unwrap_or(self.snapshot.recovery().notification);
        Aftermath { hit, alarm: Alarm::new(&self.snapshot, failures, &started, kind) }
    }
}
