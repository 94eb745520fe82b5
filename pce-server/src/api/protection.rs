//! The protection of an answer or an LSP, and its predicted figures, as JSON.

use std::{sync::Arc, time::Duration};

use algorithms::{
    Answer, Constraints, Disjoint, Path, Snapshot,
    recovery::{Backup, Model, Probability, Role, Service},
};
use engine::{Engine, Lsp, State};
use schemars::JsonSchema;
use serde::Serialize;
use ted::{Failure, Topology};

use super::Diversity;

/// A failure, by the name of what fails.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Failure")]
pub(crate) enum FailureJson {
    Link(Arc<str>),
    Fibre(Arc<str>),
    Node(Arc<str>),
    Srlg(u32),
    Other,
}

impl FailureJson {
    pub(crate) fn new(topology: &Topology, failure: Failure) -> Self {
        match failure {
            Failure::Link(id) if topology.is_fibre(id.edges()[0]) => {
                Self::Fibre(topology.link(id).id.clone())
            }
            Failure::Link(id) => Self::Link(topology.link(id).id.clone()),
            Failure::Node(id) => Self::Node(topology.node(id).name.clone()),
            Failure::Srlg(group) => Self::Srlg(group),
            _ => Self::Other,
        }
    }
}

pub(crate) fn microseconds(time: Duration) -> u128 {
    time.as_nanos().div_ceil(1000)
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Backup")]
struct BackupJson {
    #[schemars(with = "String")]
    role: Role,
    shared: bool,
    /// The routers of the working path between which a failure starts it.
    protects: Vec<Arc<str>>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Impact")]
struct ImpactJson {
    recovery_time_us: u128,
    notification_time_us: u128,
    activation_time_us: u128,
    notification_hops: usize,
    packets_lost: u64,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Protection")]
pub(crate) struct ProtectionJson {
    #[schemars(with = "String")]
    model: Model,
    /// `None` if the paths have a link in common.
    disjoint: Option<Diversity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    weakened: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    carried_by: Option<&'static str>,
    /// One for each path after the first.
    backups: Vec<BackupJson>,
    #[serde(skip_serializing_if = "serde_json::Map::is_empty")]
    qosp: serde_json::Map<String, serde_json::Value>,
    failure_probability: f64,
    residual_probability: f64,
    availability: f64,
    unprotected_hops: usize,
    #[serde(flatten)]
    impact: Option<ImpactJson>,
    /// The single failures that take it down all the same.
    exposed_to: Vec<FailureJson>,
}

impl ProtectionJson {
    fn new(
        snapshot: &Snapshot,
        constraints: &Constraints,
        service: &Service,
        (model, rule): (Model, Disjoint),
        scores: &[(Model, Probability)],
    ) -> Self {
        let topology = snapshot.topology();
        let routers: Vec<_> = service
            .working
            .hops(topology)
            .iter()
            .map(|hop| topology.graph().tail(service.working.edges[hop.start]))
            .chain(service.working.nodes(topology).last())
            .collect();
        let backup = |backup: &Backup| {
            let stretch = routers
                .iter()
                .take(backup.protects.end.saturating_add(1))
                .skip(backup.protects.start);
            BackupJson {
                role: backup.role,
                shared: backup.shared,
                protects: stretch.map(|&node| topology.node(node).name.clone()).collect(),
            }
        };
        let notification = constraints.recovery.as_ref().and_then(|recovery| recovery.notification);
        let figures = service.figures(snapshot, constraints.bandwidth, notification);
        Self {
            model,
            disjoint: (!rule.is_empty()).then(|| rule.into()),
            weakened: None,
            carried_by: None,
            backups: service.backups.iter().map(backup).collect(),
            qosp: scores
                .iter()
                .map(|(model, score)| (model.to_string(), score.get().into()))
                .collect(),
            failure_probability: figures.failure_probability,
            residual_probability: figures.residual_probability,
            availability: figures.availability,
            unprotected_hops: figures.unprotected_hops,
            impact: figures.impact.map(|impact| ImpactJson {
                recovery_time_us: microseconds(impact.recovery_time),
                notification_time_us: microseconds(impact.notification_time),
                activation_time_us: microseconds(impact.activation_time),
                notification_hops: impact.distance,
                packets_lost: impact.packets_lost.ceil() as u64,
            }),
            exposed_to: service
                .exposures(topology)
                .into_iter()
                .map(|failure| FailureJson::new(topology, failure))
                .collect(),
        }
    }

    /// Of a disjoint pair, or of the half that is left of one.
    fn of_pair(
        snapshot: &Snapshot,
        constraints: &Constraints,
        working: &Path,
        backup: Option<&Path>,
    ) -> Option<Self> {
        let (topology, asked, mut service) =
            (snapshot.topology(), constraints.protection?, Service::new(working.clone()));
        service
            .backups
            .extend(backup.map(|path| Backup::end_to_end(Role::Duplicate, path.clone())));
        // SMLS wants no common risk, but may settle for one.
        let wanted = Disjoint {
            srlg: asked.srlg || constraints.optics.algorithm == Some(algorithms::Algorithm::Smls),
            ..asked
        };
        let kept = backup
            .map_or(Disjoint::NONE, |backup| wanted.kept(topology, working, [backup].into_iter()));
        let shared = |backup| {
            let names: Vec<_> = wanted
                .shared(topology, working, backup)
                .into_iter()
                .map(|failure| topology.describe(failure))
                .collect();
            format!("the two paths share {}", names.join(", "))
        };
        let weakened = (kept != wanted)
            .then(|| backup.map_or_else(|| "only one of the two paths works".into(), shared));
        Some(Self {
            weakened,
            ..Self::new(snapshot, constraints, &service, (Model::OnePlusOne, kept), &[])
        })
    }

    pub(crate) fn of_answer(
        snapshot: &Snapshot,
        constraints: &Constraints,
        answer: &Answer,
    ) -> Option<Self> {
        match (answer.scheme(), answer.paths().ok()?) {
            (Some(scheme), _) => {
                let json = Self::new(
                    snapshot,
                    constraints,
                    &scheme.service,
                    (scheme.model, scheme.against),
                    &scheme.scores,
                );
                Some(Self { weakened: scheme.weakened.clone(), ..json })
            }
            (None, [working, backup]) => {
                Self::of_pair(snapshot, constraints, working, Some(backup))
            }
            _ => None,
        }
    }

    pub(crate) fn of_lsp(engine: &Engine, lsp: &Lsp) -> Option<Self> {
        let (snapshot, constraints) = (engine.snapshot(), &lsp.intent().constraints);
        let carries = |lsp: &Lsp| {
            lsp.state() >= State::Up
                && lsp.path().is_some()
                && engine.outages(lsp.path()).is_empty()
        };
        let (mut json, stands_in) = match lsp.cover() {
            Some(cover) => {
                let service = engine.service(lsp)?;
                let json = Self::new(
                    snapshot,
                    constraints,
                    &service,
                    (cover.model, cover.against),
                    &cover.scores,
                );
                let helps = |used: Vec<usize>| !used.is_empty() || lsp.pending_path().is_some();
                let outages =
                    engine.outages(lsp.paths().chain(engine.guards(lsp).flat_map(Lsp::paths)));
                let stands_in = engine.guards(lsp).any(carries)
                    && service.recover(engine.topology(), &outages, |_| true).is_some_and(helps);
                (Self { weakened: cover.weakened.clone(), ..json }, stands_in)
            }
            None => {
                let other = engine.companion(lsp)?;
                let mut paths = [lsp, other]
                    .into_iter()
                    .filter(|lsp| !lsp.is_out())
                    .filter_map(|lsp| engine.working_path(lsp));
                (Self::of_pair(snapshot, constraints, paths.next()?, paths.next())?, carries(other))
            }
        };
        let mut backups = engine.companion(lsp).into_iter().chain(engine.guards(lsp));
        if backups.clone().any(|backup| lsp.is_signalled_like(backup)) {
            json.weakened.get_or_insert_with(|| "two of its paths have the same explicit route, so its router may put them on one link; see vnt.tunnel_interfaces".into());
        }
        let has_switched = lsp.state() != State::Active
            && backups.any(|backup| backup.state() == State::Active && carries(backup));
        json.carried_by = Some(match carries(lsp) {
            true if !has_switched => "working",
            _ if stands_in || has_switched => "backup",
            _ => "none",
        });
        Some(json)
    }

    pub(crate) fn is_on_backup(&self) -> bool {
        self.carried_by == Some("backup")
    }
}
