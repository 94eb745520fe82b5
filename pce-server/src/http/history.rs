//! How an LSP came to be where it is: its history, and why that is not the shortest path.

use axum::{Json, extract::State};
use engine::{Error, Explanation};
use serde_json::{Value, json};
use ted::Metric;

use super::{
    App, Result,
    extract::{Id, Params},
    lsps::parse_id,
    page::{Page, Paging},
};
use crate::api::{HistoryEntry, plain_path};

pub(super) async fn history(
    State(shared): App,
    id: Id,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<HistoryEntry>>> {
    let (id, mut page) = (parse_id(id)?, Page::new(paging)?);
    let (entries, exists) = shared.read(|core| (core.annals.of(id), core.engine.lsp(id).is_some()));
    if entries.is_empty() && !exists {
        return Err(Error::UnknownLsp.into());
    }
    (0..)
        .zip(entries)
        .for_each(|(at, (time, event))| page.offer(at, || HistoryEntry { time, event }));
    Ok(Json(page))
}

pub(super) async fn explain(State(shared): App, id: Id) -> Result<Json<Value>> {
    let id = parse_id(id)?;
    let (question, metric, cost) = shared.read(|core| {
        let lsp = core.engine.lsp(id).ok_or(Error::UnknownLsp)?;
        let metric: Metric = lsp.intent().constraints.minimize;
        let cost = core.engine.working_path(lsp).map(|path| path.cost(metric));
        core.engine.question(lsp).map(|question| (question, metric, cost))
    })?;
    let answer = shared.search(move |solver| question.answer(solver)).await;
    let Explanation { snapshot, shortest, is_shortest, obstacles, better, .. } = answer?;
    let topology = snapshot.topology();
    let [shortest, better] =
        [shortest, better].map(|path| Some(plain_path(topology, &path?, metric)));
    let reasons = obstacles
        .iter()
        .map(|it| json!({"link": it.link.map(|id| &topology.link(id).id), "cause": it.cause}));
    Ok(Json(json!({
        "metric": metric, "cost": cost, "is_shortest": is_shortest, "shortest": shortest,
        "reasons": Vec::from_iter(reasons), "better": better,
    })))
}
