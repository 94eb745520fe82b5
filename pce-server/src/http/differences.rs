//! The steps that would make the LSPs match a list of them.

use std::collections::{BTreeSet, HashMap, HashSet};

use axum::{Json, extract::State};
use engine::{Engine, Error, Lsp, LspId, NewLsp, Origin, Rehearsal, negotiation::Config};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use ted_sync::strict;

use super::{
    App, Result,
    copy::{Dealings, on_a_copy},
    extract::{Body, Params},
    lsps,
};
use crate::api::{LspJson, Spec};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object with a list of lsps")]
pub(super) struct Wanted {
    /// Each is the body of a creation.
    lsps: Vec<Spec>,
}

/// In the order in which they are best done: what frees bandwidth comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Action {
    Delete,
    Update,
    Replace,
    Create,
}

#[derive(Serialize, JsonSchema)]
struct Step {
    action: Action,
    name: String,
    /// The LSP that there is.
    #[schemars(with = "Option<u64>")]
    id: Option<LspId>,
    /// Each key that differs, with its old and its new value.
    changes: Map<String, Value>,
    /// The body of the PATCH or the POST.
    body: Option<Value>,
    /// Why it fails on a copy of the engine, after the steps before it.
    #[serde(skip_serializing_if = "Option::is_none")]
    would_fail: Option<String>,
    #[serde(skip)]
    wanted: Option<NewLsp>,
}

#[derive(Default, Serialize, JsonSchema)]
pub(super) struct Differences {
    steps: Vec<Step>,
    unchanged: usize,
}

/// The keys that only a creation takes.
const IDENTITY: [&str; 7] = ["from", "to", "name", "install", "color", "policy_name", "group"];

fn keys(value: Value) -> Map<String, Value> {
    let Value::Object(keys) = value else { return Map::new() };
    keys.into_iter().filter(|(_, value)| !value.is_null()).collect()
}

/// What differs, in the keys of a request.
fn changes(engine: &Engine, lsp: &Lsp, (spec, new): (&Spec, &NewLsp)) -> Map<String, Value> {
    let (topology, constraints) = (engine.topology(), &new.request.constraints);
    let mut old = keys(json!(LspJson::new(engine, lsp)));
    let mut own = keys(old.remove("constraints").unwrap_or_default());
    let mut wanted = keys(Spec::describe(constraints, topology));
    own.insert("install".into(), (lsp.origin() == Origin::Pce).into());
    own.extend(old.remove("group").map(|group| ("group".into(), group["id"].clone())));
    let to = match &new.destination {
        Some(destination) => destination.address.to_string(),
        None => topology.node(new.request.to).name.to_string(),
    };
    let priorities = new.settings.signalling;
    wanted.extend(keys(json!({
        "to": to, "bandwidth": constraints.bandwidth, "setup": constraints.setup,
        "layer": constraints.optics.layer, "install": new.install, "color": spec.color,
        "preference": spec.preference, "policy_name": spec.policy_name,
        "binding_sid": spec.binding_sid, "group": spec.group.as_ref().map(|group| group.id),
        "setup_priority": priorities.map_or(7, |it| it.setup_priority),
        "hold_priority": priorities.map_or(7, |it| it.hold_priority),
    })));
    // The group of a pair is its own.
    own.retain(|key, _| key != "group" || engine.companion(lsp).is_none());
    own.extend(old.into_iter().filter(|(key, _)| key != "protection" && wanted.contains_key(key)));
    let differs = |key: &String| {
        let pair = [own.get(key), wanted.get(key)];
        (pair[0] != pair[1]).then(|| (key.clone(), json!(pair)))
    };
    own.keys().chain(wanted.keys()).filter_map(differs).collect()
}

/// The PATCH that makes some changes, if there is one.
fn patch(engine: &Engine, lsp: &Lsp, new: &NewLsp, changes: &Map<String, Value>) -> Option<Value> {
    let value = |(key, pair): (&String, &Value)| {
        let value = match (&pair[0], &pair[1]) {
            (_, Value::Null) if key == "objective" => json!("cost"),
            (Value::Array(_), Value::Null) => json!([]),
            (Value::Bool(_), Value::Null) if key != "check_quality" => json!(false),
            (_, value) => value.clone(),
        };
        (!IDENTITY.contains(&key.as_str())).then(|| (key.clone(), value))
    };
    let body = Value::Object(changes.iter().map(value).collect::<Option<_>>()?);
    let mut constraints = lsp.intent().constraints.clone();
    Spec::deserialize(&body).ok()?.apply(&mut constraints, engine.topology()).ok()?;
    (constraints == new.request.constraints).then_some(())?;
    match engine.plan_change(lsp.id(), constraints, new.settings.clone()) {
        Err(Error::Impossible(_)) => None,
        _ => Some(body),
    }
}

fn compare(
    engine: &Engine,
    sold: &BTreeSet<LspId>,
    wanted: &[(Spec, NewLsp)],
    keep: bool,
) -> Differences {
    let is_ours = |lsp: &&Lsp| lsp.carries().is_none() && !sold.contains(&lsp.id());
    let ours = engine.requested_lsps().filter(is_ours);
    let mut left: HashMap<_, _> = ours.map(|lsp| ((lsp.ends()[0].node, lsp.name()), lsp)).collect();
    let mut found = Differences::default();
    for (spec, new) in wanted {
        let (name, whole) = (new.name.to_string(), Some(keys(json!(spec)).into()));
        let Some(lsp) = left.remove(&(Some(new.request.from), &*new.name)) else {
            let (action, changes) = (Action::Create, Map::new());
            found.steps.push(Step {
                action,
                name,
                id: None,
                changes,
                body: whole,
                would_fail: None,
                wanted: Some(new.clone()),
            });
            continue;
        };
        let changes = changes(engine, lsp, (spec, new));
        let parts = lsp.membership().zip(new.membership.as_ref());
        let is_regrouped = parts.is_some_and(|(old, new)| old != new);
        if changes.is_empty() && !is_regrouped {
            found.unchanged += 1;
            continue;
        }
        let (action, body) = match patch(engine, lsp, new, &changes).filter(|_| !is_regrouped) {
            Some(body) => (Action::Update, Some(body)),
            None => (Action::Replace, whole),
        };
        found.steps.push(Step {
            action,
            name,
            id: Some(lsp.id()),
            changes,
            body,
            would_fail: None,
            wanted: Some(new.clone()),
        });
    }
    found.steps.extend(left.into_values().filter(|_| !keep).map(|lsp| Step {
        action: Action::Delete,
        name: lsp.name().to_owned(),
        id: Some(lsp.id()),
        changes: Map::new(),
        body: None,
        would_fail: None,
        wanted: None,
    }));
    let grows =
        |step: &Step| step.changes.get("bandwidth").map(|it| it[1].as_u64() > it[0].as_u64());
    found
        .steps
        .sort_by_key(|step| (step.action, grows(step).map_or(1, |it| 2 * u8::from(it)), step.id));
    found
}

fn rehearse(
    copy: &mut Rehearsal,
    step: &mut Step,
    settings: &Config,
) -> std::result::Result<(), Error> {
    let may_lease = |new: &NewLsp| {
        new.membership.is_none() && settings.triggers(&new.request.constraints, false)
    };
    // A replacement is not risked on what providers may offer.
    let may_lease = step.action != Action::Replace && step.wanted.as_ref().is_some_and(may_lease);
    let outcome = match (step.id, step.wanted.take()) {
        // Only other PCEs could tell.
        (_, Some(new)) if new.destination.is_some() => Ok(()),
        (Some(id), Some(new)) if step.action == Action::Update => {
            copy.change(id, new.request.constraints, new.settings)
        }
        (old, new) => {
            old.into_iter().try_for_each(|id| copy.delete(id))?;
            new.into_iter().try_for_each(|new| copy.create(new).map(drop))
        }
    };
    outcome
        .or_else(|error| if may_lease && error.no_path().is_some() { Ok(()) } else { Err(error) })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    /// Delete nothing that the list lacks.
    #[serde(default)]
    keep: bool,
}

pub(super) async fn find(
    State(shared): App,
    Params(Options { keep }): Params<Options>,
    Body(Wanted { lsps }): Body<Wanted>,
) -> Result<Json<Differences>> {
    let server = shared.clone();
    on_a_copy(&shared, move |mut copy, Dealings { sold, .. }| {
        let (engine, mut seen, mut wanted) = (copy.engine(), HashSet::new(), Vec::new());
        for (at, spec) in lsps.into_iter().enumerate() {
            let new = lsps::read(&server, engine.topology(), &spec)
                .map_err(|error| error.within(format_args!("lsps[{at}]")))?;
            if !seen.insert((new.request.from, new.name.clone())) {
                let twice = strict::Error::new("name", "an earlier LSP from this node has it");
                return Err(twice.within(format_args!("lsps[{at}]")).into());
            }
            wanted.push((spec, new));
        }
        let (mut found, settings) = (compare(engine, &sold, &wanted, keep), server.config());
        for step in &mut found.steps {
            step.would_fail = rehearse(&mut copy, step, &settings.negotiation)
                .err()
                .map(|error| error.to_string());
        }
        Ok(Json(found))
    })
    .await
}
