//! An LSP as JSON.

use std::{net::IpAddr, sync::Arc};

use algorithms::{Path, Setup, Waypoint};
use engine::{End, Engine, Lsp, LspId, Operation, Origin, State};
use serde::{Serialize, Serializer};
use ted::{Bandwidth, Layer, Metric, Topology};

use super::{Spec, answer::PathJson};

/// Paths that can be written after the engine's lock is gone.
pub(crate) struct PathsJson {
    topology: Arc<Topology>,
    path: Option<Path>,
    minimize: Metric,
}

impl PathsJson {
    pub(crate) fn new(engine: &Engine, path: Option<&Path>, minimize: Metric) -> Self {
        Self { topology: engine.snapshot().topology().clone(), path: path.cloned(), minimize }
    }
}

impl Serialize for PathsJson {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { topology, minimize, .. } = self;
        serializer.collect_seq(self.path.iter().map(|path| PathJson {
            topology,
            path,
            minimize: *minimize,
        }))
    }
}

#[derive(Serialize)]
struct PendingJson {
    operation: Operation,
    paths: PathsJson,
}

#[derive(Serialize)]
pub(crate) struct LspJson {
    pub(crate) id: LspId,
    name: String,
    from: Option<String>,
    to: Option<String>,
    layer: Layer,
    bandwidth: Bandwidth,
    state: State,
    delegated: bool,
    paths: PathsJson,
    setup: Setup,
    origin: Origin,
    constraints: serde_json::Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    color: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pcc: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plsp_id: Option<u32>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ero: Vec<String>,
    stale: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pending: Option<PendingJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}

/// The name of an end's node or, if the TED has none, its address.
pub(crate) fn end_name(topology: &Topology, end: End) -> Option<String> {
    let name = end.node.map(|node| topology.node(node).name.to_string());
    name.or_else(|| Some(end.address?.to_string()))
}

impl LspJson {
    pub(crate) fn new(engine: &Engine, lsp: &Lsp) -> Self {
        let topology = engine.topology();
        let constraints = lsp.intent().resolve(topology);
        let paths = |path| PathsJson::new(engine, path, constraints.minimize);
        let [from, to] = lsp.ends().map(|end| end_name(topology, end));
        Self {
            id: lsp.id(),
            name: lsp.name().to_owned(),
            from,
            to,
            layer: Layer::Psc,
            bandwidth: constraints.bandwidth,
            state: lsp.state(),
            delegated: lsp.is_delegated(),
            paths: paths(lsp.path()),
            setup: constraints.setup,
            origin: lsp.origin(),
            constraints: Spec::describe(&constraints, topology),
            color: lsp.color(),
            pcc: lsp.peer().and_then(|peer| Some(engine.peer(peer)?.identity().address)),
            plsp_id: lsp.plsp_id(),
            ero: lsp.hops().iter().map(Waypoint::to_string).collect(),
            stale: lsp.is_stale(),
            pending: lsp
                .operation()
                .map(|operation| PendingJson { operation, paths: paths(lsp.pending_path()) }),
            reason: lsp.reason().map(str::to_owned),
        }
    }
}
