//! What protection costs, and what the engine's model predicts of it.

use std::time::Duration;

use algorithms::recovery::{Backup, Role};
use engine::{Engine, Lsp};
use ted::{Failure, Layer, LinkId};

use crate::meter::Ratio;

fn ms(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

#[derive(Default)]
pub(crate) struct ProtectionMeter {
    spare: Ratio,
    residual: Ratio,
    recovery: Ratio,
    loss: Ratio,
    switched: Ratio,
    notification: Ratio,
    activation: Ratio,
    switchover: Ratio,
    messages: Ratio,
}

impl ProtectionMeter {
    /// Takes the figures of an LSP that has just been accepted.
    pub(crate) fn predict(&mut self, engine: &Engine, lsp: &Lsp) {
        let Some(mut service) = engine.service(lsp) else { return };
        let constraints = &lsp.intent().constraints;
        let spare =
            engine.companion(lsp).filter(|_| !constraints.bidirectional).and_then(Lsp::path);
        service.backups.extend(spare.map(|path| Backup::end_to_end(Role::Duplicate, path.clone())));
        let notification = constraints.recovery.as_ref().and_then(|recovery| recovery.notification);
        let figures = service.figures(engine.snapshot(), constraints.bandwidth, notification);
        self.residual.add(figures.residual_probability, 1.0);
        if let Some(impact) = figures.impact {
            self.recovery.add(ms(impact.recovery_time), 1.0);
            self.loss.add(impact.packets_lost, 1.0);
        }
    }

    /// Sets what is booked on packet links against what the working paths of some LSPs take.
    pub(crate) fn sample<'a>(&mut self, engine: &Engine, lsps: impl Iterator<Item = &'a Lsp>) {
        let taken = |lsp: &Lsp| {
            let constraints = &lsp.intent().constraints;
            let edges = lsp.path().map_or(0, |path| path.edges.len()) as f64;
            edges
                * constraints.bandwidth.bps() as f64
                * if constraints.bidirectional { 2.0 } else { 1.0 }
        };
        let working: f64 = lsps.filter(|lsp| lsp.layer() == Layer::Psc).map(taken).sum();
        let links = engine.topology().links().filter(|(_, link)| link.layer == Layer::Psc);
        let edges = links.flat_map(|(id, _)| id.edges());
        let booked: f64 = edges.map(|edge| engine.ledger().booked(edge).bps() as f64).sum();
        self.spare.add((booked - working).max(0.0), working);
    }

    /// Plays out the messages that the failure of a link would cause now.
    pub(crate) fn probe(&mut self, engine: &Engine, link: LinkId) {
        let survey = engine.survey();
        let aftermath = survey.fail(&[Failure::Link(link)], None);
        let switched = aftermath.hit.iter().filter(|(_, backups)| backups.is_some());
        self.switched.add(switched.count() as f64, 1.0);
        self.notification.add(ms(aftermath.alarm.notification_time), 1.0);
        self.activation.add(ms(aftermath.alarm.activation_time), 1.0);
        self.switchover.add(ms(aftermath.alarm.switchover_time), 1.0);
        self.messages.add(aftermath.alarm.messages as f64, 1.0);
    }

    pub(crate) fn read(&self) -> [(&'static str, Option<f64>); 9] {
        [
            ("backup_resources", self.spare),
            ("residual_failure_probability", self.residual),
            ("predicted_recovery_ms", self.recovery),
            ("predicted_packet_loss", self.loss),
            ("switched_lsps", self.switched),
            ("notification_ms", self.notification),
            ("activation_ms", self.activation),
            ("switchover_ms", self.switchover),
            ("messages", self.messages),
        ]
        .map(|(name, ratio)| (name, ratio.get()))
    }
}
