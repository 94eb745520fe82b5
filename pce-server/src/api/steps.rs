//! What a path does at each node, layer by layer, as JSON.

use algorithms::Path;
use schemars::JsonSchema;
use serde::Serialize;
use ted::{Action, Bandwidth, Layer, Pool, Topology};

use super::schema;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Action")]
struct ActionJson {
    #[schemars(with = "String")]
    action: Action,
    #[schemars(with = "schema::Word<Layer>")]
    from: Layer,
    #[schemars(with = "schema::Word<Layer>")]
    to: Layer,
    cost: u32,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Step")]
pub(super) struct StepJson<'a> {
    node: &'a str,
    actions: Vec<ActionJson>,
    #[schemars(with = "Option<schema::Word<Layer>>")]
    layer: Option<Layer>,
    #[schemars(with = "Vec<schema::Word<Layer>>")]
    stack: Vec<Layer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<&'a str>,
    #[schemars(with = "schema::Rate")]
    bandwidth: Bandwidth,
}

pub(super) fn of<'a>(topology: &'a Topology, path: &Path) -> Vec<StepJson<'a>> {
    let action = |pool: Pool| {
        let cost = topology.listed(pool).map_or(0, |listed| listed.cost);
        ActionJson { action: pool.action, from: pool.from, to: pool.to, cost }
    };
    let json = |step: algorithms::Step| StepJson {
        node: &topology.node(step.node).name,
        actions: step.actions.into_iter().map(action).collect(),
        layer: step.stack.last().copied(),
        stack: step.stack,
        link: step.edge.map(|edge| &*topology.link(edge.link()).id),
        bandwidth: step.bandwidth,
    };
    path.steps(topology).into_iter().map(json).collect()
}

/// The programs of `bip` for a request, each with its route and the text of its LP file.
pub(crate) fn programs(
    solver: &mut algorithms::Solver,
    snapshot: &algorithms::Snapshot,
    request: &algorithms::Request,
) -> Result<serde_json::Value, ted_sync::strict::Error> {
    let topology = snapshot.topology();
    let models =
        solver.programs(snapshot, request).map_err(|why| ted_sync::strict::Error::new("", why))?;
    let item = |model: &algorithms::BinaryProgram| {
        let nodes = Vec::from_iter(model.route().iter().map(|&node| &topology.node(node).name));
        serde_json::json!({"nodes": nodes, "lp": model.to_lp(topology)})
    };
    let items = Vec::from_iter(models.iter().map(item));
    Ok(serde_json::json!({"total": items.len(), "items": items, "next": null}))
}
