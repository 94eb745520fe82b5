//! Computing a path, and changing nothing.

use std::time::Instant;

use algorithms::{Answer, Constraints, Request, Setup};
use axum::{
    Json,
    extract::State,
    response::{IntoResponse, Response},
};
use engine::{Engine, Error, negotiation::DealId};
use serde::Serialize;
use serde_json::json;

use super::{App, Result, extract::Body};
use crate::{
    api::{AnswerJson, SetAnswerJson, SetSpec, Spec, VerdictJson},
    server::Shared,
};

pub(super) async fn compute(State(shared): App, Body(spec): Body<Spec>) -> Result<Response> {
    let snapshot = shared.snapshot();
    let topology = snapshot.topology();
    spec.allow_only(&["from", "to"])?;
    if let Some((mut request, destination)) =
        spec.to_abroad(topology, &shared.config().negotiation)?
    {
        keep_to_msd(&shared, &mut request);
        let (wanted, signalling) = ((&request, &destination), spec.signalling(None)?);
        return seek(&shared, &request, |engine, now| {
            engine.negotiate(wanted, signalling, None, now)
        })
        .await;
    }
    let mut request = spec.to_request(topology)?;
    keep_to_msd(&shared, &mut request);
    let (signalling, mut displaces) = (spec.signalling(None)?, false);
    let priority = signalling.map(|given| given.setup_priority);
    let (mut answer, mut snapshot) = (shared.compute(&snapshot, &request).await?, snapshot.clone());
    if let Some((later, inquiry)) = priority
        .filter(|_| answer.paths().is_err())
        .and_then(|priority| shared.with_priority(&request, priority))
    {
        (answer, snapshot) = (shared.compute(&later, &inquiry).await?, later);
        displaces = answer.paths().is_ok();
    }
    if !displaces
        && shared.config().negotiation.triggers(&request.constraints, answer.paths().is_ok())
    {
        return seek(&shared, &request, |engine, now| {
            engine.provide(request.clone(), signalling, None, now)
        })
        .await;
    }
    let shown =
        AnswerJson { snapshot: &snapshot, answer: &answer, constraints: &request.constraints };
    Ok(respond(&shared, &answer, (&request.constraints, false), shown))
}

/// Sends an answer. If that has no path, it says too why lower layers were not asked.
fn respond(
    shared: &Shared,
    answer: &Answer,
    wanted: (&Constraints, bool),
    shown: impl Serialize,
) -> Response {
    let why =
        answer.paths().err().and_then(|it| shared.config().negotiation.why_unleased(wanted, it));
    let Some(why) = why else { return Json(shown).into_response() };
    let mut shown = json!(shown);
    shown["reason"] = format!("{}; {why}", shown["reason"].as_str().unwrap_or_default()).into();
    Json(shown).into_response()
}

/// Asks other PCEs, which hold nothing for it.
async fn seek(
    shared: &Shared,
    Request { constraints, .. }: &Request,
    start: impl FnOnce(&mut Engine, Instant) -> std::result::Result<DealId, Error>,
) -> Result<Response> {
    let settings = &shared.config().negotiation;
    Ok(match shared.negotiate(start).await {
        Ok((verdict, snapshot)) => {
            let (snapshot, minimize) = (&snapshot, constraints.minimize);
            Json(VerdictJson { snapshot, verdict: &verdict, minimize, settings }).into_response()
        }
        Err(Error::NoPath(reason)) => {
            let (snapshot, answer) = (&shared.snapshot(), &reason.into());
            Json(AnswerJson { snapshot, answer, constraints }).into_response()
        }
        Err(error) => return Err(error.into()),
    })
}

pub(super) async fn compute_set(State(shared): App, Body(spec): Body<SetSpec>) -> Result<Response> {
    let snapshot = shared.snapshot();
    let topology = snapshot.topology();
    spec.members(|it| {
        it.stay_home(topology, &shared.config().negotiation, "a set across domains")
    })?;
    let mut set = spec.to_set(topology)?;
    set.members.iter_mut().for_each(|member| keep_to_msd(&shared, &mut member.request));
    let answer = shared.compute(&snapshot, &set).await?;
    let shown = SetAnswerJson { snapshot: &snapshot, answer: &answer, set: &set };
    Ok(respond(&shared, &answer, (&Constraints::default(), true), shown))
}

/// Limits a SID list to the depth that its head end has announced.
fn keep_to_msd(shared: &Shared, request: &mut Request) {
    let constraints = &mut request.constraints;
    if constraints.setup != Setup::Rsvp {
        let announced = shared.read(|core| match constraints.setup {
            Setup::Srv6 => core.engine.srv6_msd(request.from),
            _ => core.engine.msd(request.from),
        });
        constraints.max_sids = constraints.max_sids.into_iter().chain(announced).min();
    }
}
