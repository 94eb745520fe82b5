//! The predicted quality of a service's protection (Calle, sections 3.3 and 4.3).

use std::{ops::Range, time::Duration};

use ted::{Bandwidth, EdgeId, Failure, NodeId};

use super::{
    Backup, Notification, Role, Service,
    notify::{Flood, delay},
    service::span,
};
use crate::{Path, Snapshot};

/// What the failure of one hop does to traffic that a backup recovers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Impact {
    /// From the failure to the switch (equation 4.7).
    pub recovery_time: Duration,
    /// The part of that in which the news travels to the node that switches.
    pub notification_time: Duration,
    /// The part in which a shared backup is made ready.
    pub activation_time: Duration,
    /// The hops that the news travels.
    pub distance: usize,
    /// The packets that are lost at the full bandwidth (equation 4.9).
    pub packets_lost: f64,
}

/// What a service can expect.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Figures {
    /// The chance that the working path is down (equation 3.8).
    pub failure_probability: f64,
    /// The chance that it is down where no backup helps (section 4.4.1).
    pub residual_probability: f64,
    /// The share of the time that the service works. Backups may fail too.
    pub availability: f64,
    /// The worst of each figure over the protected hops; `None` if there is none.
    pub impact: Option<Impact>,
    /// The hops of the working path that no backup protects, or only one with a risk in common.
    pub unprotected_hops: usize,
}

fn any_of(chances: impl Iterator<Item = f64>) -> f64 {
    // Unlike a minus sign, this never gives a negative zero.
    0.0 - chances.map(|chance| (-chance).ln_1p()).sum::<f64>().exp_m1()
}

/// A service under study.
pub(super) struct Study<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) service: &'a Service,
    pub(super) hops: Vec<Range<usize>>,
    pub(super) bandwidth: Bandwidth,
    pub(super) notification: Notification,
}

impl<'a> Study<'a> {
    pub(super) fn new(
        snapshot: &'a Snapshot,
        service: &'a Service,
        bandwidth: Bandwidth,
        notification: Option<Notification>,
    ) -> Self {
        let notification = notification.unwrap_or(snapshot.recovery().notification);
        Self {
            snapshot,
            service,
            hops: service.working.hops(snapshot.topology()),
            bandwidth,
            notification,
        }
    }

    fn edges(&self, stretch: Range<usize>) -> &'a [EdgeId] {
        &self.service.working.edges[span(&self.hops, &stretch)]
    }

    fn chance(&self, edges: &[EdgeId]) -> f64 {
        self.snapshot
            .topology()
            .chance_of_any(edges.iter().copied(), &self.snapshot.recovery().reliability)
    }

    pub(super) fn risk(&self, hop: usize) -> f64 {
        self.chance(self.edges(hop..hop + 1))
    }

    /// Whether the topology says how likely a hop is to fail. The link from a router to its
    /// optical switch need not.
    pub(super) fn is_rated(&self, hop: usize) -> bool {
        let topology = self.snapshot.topology();
        let is_rated = |edge: &EdgeId| {
            let link = topology.link(edge.link());
            link.failure_probability.or(link.mtbf_h).or(link.length_km).is_some()
                || topology.is_fibre(*edge) && link.channels.is_none()
        };
        self.edges(hop..hop + 1).iter().all(|edge| match topology.under(*edge) {
            [] => is_rated(edge),
            fibres => fibres.iter().all(is_rated),
        })
    }

    /// The physical links of a hop that a backup does not stand in for, as it has them or one of
    /// their risk groups too.
    fn uncovered(&self, hop: usize, backup: &Backup) -> Vec<EdgeId> {
        let topology = self.snapshot.topology();
        let physical =
            self.edges(hop..hop + 1).iter().flat_map(|edge| match topology.under(*edge) {
                [] => std::slice::from_ref(edge),
                fibres => fibres,
            });
        let is_common = |edge: &EdgeId| {
            let mut failures = topology.failures([*edge]);
            failures.retain(|failure| !matches!(failure, Failure::Node(_)));
            backup.path.is_hit(topology, &failures)
        };
        physical.copied().filter(is_common).collect()
    }

    /// The chance that a hop is down and a backup does not help.
    pub(super) fn loss(&self, hop: usize, backup: &Backup) -> f64 {
        let common = self.chance(&self.uncovered(hop, backup));
        common + (self.risk(hop) - common) * self.chance(&backup.path.edges)
    }

    pub(super) fn impact(&self, hop: usize, backup: &Backup, reversed: bool) -> Impact {
        let (topology, policy) = (self.snapshot.topology(), self.snapshot.recovery());
        let (graph, failed) = (topology.graph(), self.edges(hop..hop + 1));
        let duplicate = backup.role == Role::Duplicate;
        let way = if duplicate { hop + 1..self.hops.len() } else { backup.protects.start..hop };
        let signal = |edges: &[EdgeId], hops: usize| {
            delay(topology, edges) + policy.processing * hops as u32
        };
        let mut notification_time = signal(self.edges(way.clone()), way.len());
        let mut activation_time = signal(&backup.path.edges, backup.path.hops(topology).len()) * 2;
        if self.notification == Notification::Flooded {
            let failures: Vec<_> = failed.iter().map(|edge| Failure::Link(edge.link())).collect();
            let witnesses = [graph.tail(failed[0]), graph.head(failed[failed.len() - 1])];
            let flood = Flood::new(topology, &witnesses, &failures);
            let ends = |path: &Path| -> Option<NodeId> {
                if duplicate { path.nodes(topology).last() } else { path.nodes(topology).next() }
            };
            notification_time =
                ends(&backup.path).and_then(|node| flood.time(node)).unwrap_or(notification_time);
            let last = backup.path.routers(topology).filter_map(|node| flood.time(node)).max();
            activation_time = last.unwrap_or_default().saturating_sub(notification_time);
        }
        // A dedicated backup is ready all the time.
        if !backup.shared {
            activation_time = Duration::ZERO;
        }
        let seen = policy.detection + policy.hold_off;
        let recovery_time = seen + notification_time + activation_time;
        let dark = match (duplicate, reversed) {
            (true, _) => Duration::ZERO,
            (_, true) => seen + delay(topology, failed),
            _ => recovery_time + delay(topology, failed),
        };
        let packets_lost = dark.as_secs_f64() * self.bandwidth.bps() as f64
            / (8.0 * f64::from(policy.packet_bytes));
        Impact {
            recovery_time,
            notification_time,
            activation_time,
            distance: way.len(),
            packets_lost,
        }
    }

    pub(super) fn figures(&self) -> Figures {
        let backups = &self.service.backups;
        let reversed =
            |hop| backups.iter().any(|it| it.role == Role::Reverse && it.protects.contains(&hop));
        let (mut figures, mut exposed, mut losses) =
            (Figures::default(), self.service.working.branches.clone(), Vec::new());
        for hop in 0..self.hops.len() {
            let able = backups
                .iter()
                .filter(|backup| backup.role != Role::Reverse && backup.protects.contains(&hop));
            let Some(first) = able.clone().min_by_key(|backup| backup.protects.len()) else {
                figures.unprotected_hops += 1;
                exposed.extend(self.edges(hop..hop + 1));
                continue;
            };
            let common = able
                .clone()
                .map(|backup| self.uncovered(hop, backup))
                .min_by_key(Vec::len)
                .unwrap_or_default();
            let all_down: f64 = able.map(|backup| self.chance(&backup.path.edges)).product();
            losses.push((self.risk(hop) - self.chance(&common)) * all_down);
            figures.unprotected_hops += usize::from(!common.is_empty());
            exposed.extend(common);
            let (new, worst) =
                (self.impact(hop, first, reversed(hop)), figures.impact.get_or_insert_default());
            *worst = Impact {
                recovery_time: worst.recovery_time.max(new.recovery_time),
                notification_time: worst.notification_time.max(new.notification_time),
                activation_time: worst.activation_time.max(new.activation_time),
                distance: worst.distance.max(new.distance),
                packets_lost: worst.packets_lost.max(new.packets_lost),
            };
        }
        figures.failure_probability =
            self.chance(&Vec::from_iter(self.service.working.footprint()));
        figures.residual_probability = self.chance(&exposed);
        figures.availability =
            1.0 - any_of(losses.into_iter().chain([figures.residual_probability]));
        figures
    }
}

impl Service {
    /// What it can expect, with no other LSP's messages in the way.
    pub fn figures(
        &self,
        snapshot: &Snapshot,
        bandwidth: Bandwidth,
        notification: Option<Notification>,
    ) -> Figures {
        Study::new(snapshot, self, bandwidth, notification).figures()
    }
}
