//! What one failure, or several at once, would take down.

use std::sync::Arc;

use algorithms::recovery::{Notification, Role};
use axum::{Json, extract::State};
use engine::{Bond, Insured, LspId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use ted::{Failure, Topology};
use ted_sync::strict;

use super::{
    App, Result, blocking,
    extract::{Body, Params},
    page::{Page, Paging},
};
use crate::api::{FailureJson, Name, find_link, microseconds, schema};

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Exposure")]
pub(super) struct Row {
    #[schemars(with = "u64")]
    id: LspId,
    name: Arc<str>,
    from: Option<Arc<str>>,
    to: Option<Arc<str>>,
    #[schemars(with = "String")]
    protection: Bond,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<u64>")]
    with: Vec<LspId>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    failures: Vec<FailureJson>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<String>")]
    by: Vec<Role>,
}

fn row(topology: &Topology, insured: &Insured) -> Row {
    let nodes =
        || insured.service.working.nodes(topology).map(|node| topology.node(node).name.clone());
    Row {
        id: insured.lsp,
        name: insured.name.clone(),
        from: nodes().next(),
        to: nodes().last(),
        protection: insured.bond,
        with: insured.with.clone(),
        failures: Vec::new(),
        by: Vec::new(),
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    limit: Option<usize>,
    cursor: Option<u64>,
    protected: Option<bool>,
    nodes: Option<bool>,
}

pub(super) async fn list(
    State(shared): App,
    Params(filter): Params<Filter>,
) -> Result<Json<Page<Row>>> {
    let mut page = Page::new(Paging { limit: filter.limit, cursor: filter.cursor })?;
    blocking(move || {
        let survey = shared.read(|core| core.engine.survey());
        let topology = survey.snapshot().topology();
        for (insured, mut failures) in survey.exposures() {
            failures.retain(|failure| {
                filter.nodes != Some(false) || !matches!(failure, Failure::Node(_))
            });
            if !failures.is_empty()
                && filter
                    .protected
                    .is_none_or(|protected| protected == (insured.bond != Bond::None))
            {
                let failures = || {
                    failures
                        .into_iter()
                        .map(|failure| FailureJson::new(topology, failure))
                        .collect()
                };
                page.offer(insured.lsp.0, || Row {
                    failures: failures(),
                    ..row(topology, insured)
                });
            }
        }
        Ok(Json(page))
    })
    .await
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
#[schemars(rename = "Failures")]
pub(super) struct Event {
    fail_links: Vec<Name>,
    fail_nodes: Vec<Name>,
    fail_srlgs: Vec<u32>,
    #[schemars(with = "Option<schema::Word<Notification>>")]
    notification: Option<Notification>,
}

/// What the keys `VERB_links`, `VERB_nodes` and `VERB_srlgs` name.
pub(super) fn find_failures(
    topology: &Topology,
    verb: &str,
    (links, nodes, groups): (&[Name], &[Name], &[u32]),
) -> std::result::Result<Vec<Failure>, strict::Error> {
    let wrong = |kind, cause: String| strict::Error::new(format!("{verb}_{kind}"), cause);
    let links = links.iter().map(|id| {
        find_link(topology, id).map(Failure::Link).map_err(|it| wrong("links", it.to_string()))
    });
    let nodes = nodes.iter().map(|name| {
        topology.find_node(name).map(Failure::Node).map_err(|it| wrong("nodes", it.to_string()))
    });
    let groups = groups.iter().map(|&group| {
        let mut edges = topology.links().flat_map(|(link, _)| link.edges());
        let is_known = edges.any(|edge| topology.edge(edge).srlgs.contains(&group));
        is_known
            .then_some(Failure::Srlg(group))
            .ok_or_else(|| wrong("srlgs", format!("no link has the SRLG {group}")))
    });
    links.chain(nodes).chain(groups).collect()
}

/// The most things that can fail in one event.
const MAX_FAILURES: usize = 1000;

pub(super) async fn fail(State(shared): App, Body(event): Body<Event>) -> Result<Json<Value>> {
    let count = event.fail_links.len() + event.fail_nodes.len() + event.fail_srlgs.len();
    if !(1..=MAX_FAILURES).contains(&count) {
        let cause = format!(
            "give from 1 to {MAX_FAILURES} things in fail_links, fail_nodes and fail_srlgs"
        );
        return Err(strict::Error::new("", cause).into());
    }
    blocking(move || {
        let survey = shared.read(|core| core.engine.survey());
        let topology = survey.snapshot().topology();
        let failures = find_failures(
            topology,
            "fail",
            (&event.fail_links, &event.fail_nodes, &event.fail_srlgs),
        )?;
        let aftermath = survey.fail(&failures, event.notification);
        let (mut recovered, mut lost, alarm) = (Vec::new(), Vec::new(), aftermath.alarm);
        for (insured, used) in &aftermath.hit {
            let by =
                used.iter().flatten().map(|&index| insured.service.backups[index].role).collect();
            if used.is_some() { &mut recovered } else { &mut lost }
                .push(Row { by, ..row(topology, insured) });
        }
        Ok(Json(json!({
            "recovered": recovered, "lost": lost, "messages": alarm.messages,
            "notification_time_us": microseconds(alarm.notification_time),
            "activation_time_us": microseconds(alarm.activation_time),
            "switchover_time_us": microseconds(alarm.switchover_time),
        })))
    })
    .await
}
