//! A plan that lowers the highest utilisation, as JSON.

use std::sync::Arc;

use algorithms::{Path, balance::Peaks};
use engine::{LspId, Progress, Proposal};
use schemars::JsonSchema;
use serde::Serialize;
use ted::{Bandwidth, Metric, Topology};

use super::schema;

/// A share, to a thousandth of a percent.
pub(crate) fn percent(share: f64) -> f64 {
    (share * 1e5).round() / 1e3
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "PlainPath")]
pub(crate) struct PlainPathJson {
    nodes: Vec<Arc<str>>,
    links: Vec<Arc<str>>,
    cost: u64,
}

/// Only where a path goes, and its cost.
pub(crate) fn plain_path(topology: &Topology, path: &Path, metric: Metric) -> PlainPathJson {
    PlainPathJson {
        nodes: path.nodes(topology).map(|node| topology.node(node).name.clone()).collect(),
        links: path.edges.iter().map(|edge| topology.link(edge.link()).id.clone()).collect(),
        cost: path.cost(metric),
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Shift")]
pub(crate) struct ShiftJson {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<u64>")]
    lsp: Option<LspId>,
    name: Option<String>,
    #[schemars(with = "Option<schema::Rate>")]
    bandwidth: Option<Bandwidth>,
    from: PlainPathJson,
    to: PlainPathJson,
    #[serde(skip_serializing_if = "Option::is_none")]
    skipped: Option<String>,
}

impl ShiftJson {
    pub(crate) fn new(
        topology: &Topology,
        (lsp, name, bandwidth): (Option<LspId>, Option<&str>, Option<Bandwidth>),
        paths: [&Path; 2],
        skipped: Option<String>,
    ) -> Self {
        let [from, to] = paths.map(|path| plain_path(topology, path, Metric::Te));
        Self { lsp, name: name.map(str::to_owned), bandwidth, from, to, skipped }
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Optimization")]
pub(crate) struct BalanceJson {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    state: Option<Progress>,
    before_percent: f64,
    after_percent: f64,
    bound_percent: f64,
    whole_bound_percent: f64,
    moves: Vec<ShiftJson>,
    moves_done: usize,
}

impl BalanceJson {
    /// Without a proposal, it is of a file's demands.
    pub(crate) fn new(proposal: Option<&Proposal>, peaks: Peaks, moves: Vec<ShiftJson>) -> Self {
        Self {
            id: proposal.map(|plan| plan.id),
            state: proposal.map(|plan| plan.progress),
            before_percent: percent(peaks.before),
            after_percent: percent(peaks.after),
            bound_percent: percent(peaks.bound),
            whole_bound_percent: percent(peaks.whole_bound),
            moves,
            moves_done: proposal.map_or(0, |plan| plan.done),
        }
    }
}
