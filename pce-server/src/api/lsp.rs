//! An LSP as JSON.

use std::{net::IpAddr, sync::Arc, time::SystemTime};

use algorithms::{Constraints, Disjoint, Path, Setup, Snapshot, Waypoint};
use engine::{BindingSid, End, Engine, GroupKind, Lsp, LspId, Operation, Origin, Policy, State};
use schemars::JsonSchema;
use serde::{Serialize, Serializer};
use serde_json::Value;
use ted::{Bandwidth, Layer, Metric, Topology};

use super::{Spec, answer::PathJson, protection::ProtectionJson, schema, signal};

/// Paths that can be written after the engine's lock is gone.
pub(crate) struct PathsJson {
    snapshot: Arc<Snapshot>,
    paths: Vec<Path>,
    minimize: Metric,
}

impl PathsJson {
    pub(crate) fn new<'a>(
        engine: &Engine,
        paths: impl IntoIterator<Item = &'a Path>,
        minimize: Metric,
    ) -> Self {
        Self {
            snapshot: engine.snapshot().clone(),
            paths: paths.into_iter().cloned().collect(),
            minimize,
        }
    }
}

impl Serialize for PathsJson {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { snapshot, minimize, .. } = self;
        serializer.collect_seq(self.paths.iter().map(|path| PathJson {
            snapshot,
            path,
            beside: &[],
            minimize: *minimize,
        }))
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Pending")]
struct PendingJson {
    #[schemars(with = "String")]
    operation: Operation,
    paths: PathsJson,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    unsent: bool,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Group")]
struct GroupJson {
    #[schemars(with = "String")]
    kind: GroupKind,
    id: u16,
    source: IpAddr,
    /// The other LSPs in it.
    #[schemars(with = "Vec<u64>")]
    with: Vec<LspId>,
    /// What the group asks for and this LSP's part in it, as words.
    flags: Vec<&'static str>,
    /// The ways in which the paths are now disjoint, of those that are asked for.
    achieved: Vec<&'static str>,
}

impl GroupJson {
    fn new(engine: &Engine, lsp: &Lsp) -> Option<Self> {
        let part = lsp.membership()?;
        let ways = |rule: Disjoint| [(rule.link, "link"), (rule.node, "node"), (rule.srlg, "srlg")];
        let words = |all: &[(bool, &'static str)]| {
            all.iter().filter(|(set, _)| *set).map(|(_, word)| *word).collect()
        };
        let roles = [
            (part.strict && !part.disjoint.is_empty(), "strict"),
            (part.shortest_first, "shortest-first"),
            (part.protecting, "protecting"),
            (part.reverse, "reverse"),
            (part.co_routed, "co-routed"),
        ];
        let achieved = engine.working_path(lsp).map(|path| engine.disjointness(lsp, path));
        Some(Self {
            kind: part.group.kind,
            id: part.group.id,
            source: part.group.source,
            with: engine.partners(lsp).map(Lsp::id).collect(),
            flags: words(&[&ways(part.disjoint)[..], &roles].concat()),
            achieved: words(&ways(achieved.unwrap_or_default())),
        })
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Lsp")]
pub(crate) struct LspJson {
    #[schemars(with = "u64")]
    pub(crate) id: LspId,
    name: String,
    from: Option<String>,
    to: Option<String>,
    #[schemars(with = "schema::Word<Layer>")]
    layer: Layer,
    #[serde(skip_serializing_if = "Option::is_none")]
    adjacency: Option<Arc<str>>,
    #[schemars(with = "schema::Rate")]
    bandwidth: Bandwidth,
    #[schemars(with = "schema::Word<State>")]
    state: State,
    delegated: bool,
    paths: PathsJson,
    #[schemars(with = "schema::Word<Setup>")]
    setup: Setup,
    #[schemars(with = "schema::Word<Origin>")]
    origin: Origin,
    constraints: Arc<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    color: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    preference: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    policy_name: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<serde_json::Value>")]
    binding_sid: Option<BindingSid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    group: Option<GroupJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    companion: Option<Box<LspJson>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    backups: Vec<LspJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    protection: Option<ProtectionJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    degradation: Option<Value>,
    setup_priority: u8,
    hold_priority: u8,
    #[serde(skip_serializing_if = "Option::is_none")]
    failure_probability: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pcc: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plsp_id: Option<u32>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ero: Vec<String>,
    /// Names the negotiation of its path in the log of every PCE.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    trace: Option<engine::negotiation::Trace>,
    stale: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pending: Option<PendingJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) reason: Option<String>,
    /// In the answer to a write that was negotiated: whether the path is proven to be the best.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) optimal: Option<bool>,
}

/// A change to an LSP.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Entry")]
pub(crate) struct HistoryEntry {
    #[serde(with = "humantime_serde")]
    #[schemars(with = "String")]
    pub(crate) time: SystemTime,
    #[serde(flatten)]
    #[schemars(with = "schema::Object")]
    pub(crate) event: engine::Event,
}

/// The name of an end's node or, if the TED has none, its address.
fn end_name(topology: &Topology, end: End) -> Option<String> {
    let name = end.node.map(|node| topology.node(node).name.to_string());
    name.or_else(|| Some(end.address?.to_string()))
}

/// Constraints as JSON. That takes long to make, and many LSPs have the same but for their bandwidth.
#[derive(Default)]
struct Descriptions(Vec<(Constraints, Arc<Value>)>);

impl Descriptions {
    fn of(&mut self, constraints: &Constraints, topology: &Topology) -> Arc<Value> {
        let mut rest = constraints.clone();
        rest.bandwidth = Bandwidth::ZERO;
        if let Some((_, known)) = self.0.iter().find(|(known, _)| *known == rest) {
            return known.clone();
        }
        let new = Arc::new(Spec::describe(&rest, topology));
        self.0.push((rest, new.clone()));
        new
    }
}

impl LspJson {
    pub(crate) fn new(engine: &Engine, lsp: &Lsp) -> Self {
        Self::with(engine, lsp, &mut Descriptions::default())
    }

    /// Those of some LSPs that still exist.
    pub(crate) fn of_all(engine: &Engine, ids: &[LspId]) -> impl Iterator<Item = Self> {
        let mut known = Descriptions::default();
        ids.iter().filter_map(move |&id| Some(Self::with(engine, engine.lsp(id)?, &mut known)))
    }

    fn with(engine: &Engine, lsp: &Lsp, known: &mut Descriptions) -> Self {
        let topology = engine.topology();
        let constraints = lsp.intent().resolve(topology);
        let paths = |path: Option<&Path>| PathsJson::new(engine, path, constraints.minimize);
        let companion = engine.companion(lsp);
        // The working path comes first, and the protecting one stands alone when that has failed.
        let protecting = companion.filter(|_| constraints.protection.is_some());
        let mut own = paths(lsp.path());
        own.paths.extend(protecting.and_then(Lsp::path).cloned());
        let service = lsp.cover().and_then(|_| engine.service(lsp));
        own.paths.extend(
            service.into_iter().flat_map(|service| service.backups).map(|backup| backup.path),
        );
        let protection = ProtectionJson::of_lsp(engine, lsp);
        let [from, to] = lsp.ends().map(|end| end_name(topology, end));
        Self {
            id: lsp.id(),
            name: lsp.name().to_owned(),
            from,
            to,
            layer: lsp.layer(),
            adjacency: lsp.carries().map(|link| topology.link(link).id.clone()),
            bandwidth: constraints.bandwidth,
            state: match protecting.filter(|_| lsp.state() == State::Down) {
                Some(other) => other.state(),
                None if protection.as_ref().is_some_and(ProtectionJson::is_on_backup) => {
                    lsp.state().max(State::Up)
                }
                None => lsp.state(),
            },
            delegated: lsp.is_delegated(),
            paths: own,
            setup: constraints.setup,
            origin: lsp.origin(),
            constraints: known.of(&constraints, topology),
            color: lsp.color(),
            preference: lsp.policy().map(Policy::rank),
            policy_name: lsp.policy().and_then(|policy| policy.name.clone()),
            binding_sid: lsp.binding_sid(),
            group: GroupJson::new(engine, lsp),
            companion: companion.map(|other| Self::new(engine, other).into()),
            backups: engine.guards(lsp).map(|guard| Self::new(engine, guard)).collect(),
            protection,
            degradation: engine.degradation(lsp.id()).map(signal::degradation),
            setup_priority: lsp.setup_priority(),
            hold_priority: lsp.hold_priority(),
            failure_probability: lsp
                .path()
                .map(|path| {
                    topology
                        .chance_of_any(path.footprint(), &engine.snapshot().recovery().reliability)
                })
                .filter(|&chance| chance > 0.0),
            pcc: lsp.peer().and_then(|peer| Some(engine.peer(peer)?.identity().address)),
            plsp_id: lsp.plsp_id(),
            ero: lsp.hops().iter().map(Waypoint::to_string).collect(),
            trace: engine.working_path(lsp).and_then(|path| Some(engine.deal_of(path)?.trace())),
            optimal: None,
            stale: lsp.is_stale(),
            pending: lsp.operation().map(|operation| PendingJson {
                operation,
                paths: paths(lsp.pending_path()),
                unsent: lsp.is_awaiting_light(),
            }),
            reason: lsp.reason().map(str::to_owned).or_else(|| {
                Some(format!("its backup {}: {}", protecting?.name(), protecting?.trouble()?))
            }),
        }
    }
}
