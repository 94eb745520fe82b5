//! Between the engine's letters and PCEP. A PCE that does not negotiate gets only standard objects.

use std::time::Duration;

use algorithms::{Setup, Waypoint};
use engine::{
    Intent,
    negotiation::{
        Ask, Condition, Confirm, Content, Health, Letter, Offer, Refusal, Route, Totals, Trace,
        Visit,
    },
};
use pcep_codec::{
    ErrorCode, Message, MessageType, Subobject, Tlv,
    grammar::{self, Objects, Reply},
    object::{
        AskTerms, Body, EndPoints, Ero, Iro, LayerRule, Metric, Negotiation, NoPath, Notification,
        Object, PathSequence, RouteFacts, Rp, Step, Svec, SwitchLayer, Xro,
    },
};
use ted::{Bandwidth, Layer};

use crate::{
    config::Grid,
    pcep::{attributes, gmpls, hops, notify::notification},
};

/// The cause of a refusal on the wire is its position here, from 1.
const CAUSES: [Refusal; 11] = [
    Refusal::Loop,
    Refusal::Unknown,
    Refusal::Limit,
    Refusal::Transit,
    Refusal::Constraints,
    Refusal::Bounds,
    Refusal::Bandwidth,
    Refusal::Quota,
    Refusal::Unsupported,
    Refusal::Lost,
    Refusal::Unavailable,
];
/// A longer route is not taken, so that a deal takes bounded memory.
const MAX_HOPS: usize = 512;

fn header(step: Step, trace: Trace) -> Negotiation {
    let mut header = Negotiation::default();
    (header.step, header.trace) = (step, trace.0);
    header
}

pub(super) fn hello() -> Message {
    Message::new(
        MessageType::NEGOTIATION,
        [Object::optional(header(Step::HELLO, Trace::default()))],
    )
}

fn flag(set: bool, bit: u16) -> u16 {
    if set { bit } else { 0 }
}

fn milliseconds(time: Duration) -> u32 {
    time.as_millis().clamp(1, u32::MAX.into()) as u32
}

/// The message for a letter, if the other PCE has one for it.
pub(super) fn to_message(letter: &Letter, extended: bool, grid: Grid) -> Option<Message> {
    let mut rp = Rp { flags: 0, request_id: letter.ticket, tlvs: Vec::new() };
    let mut head = header(Step::HELLO, letter.trace);
    let mut rest = Vec::new();
    head.step = match &letter.content {
        Content::Ask(ask) => return Some(write_ask(ask, letter, extended)),
        Content::Release if !extended => {
            return Some(notification(Notification::PCC_CANCELS, &[rp]));
        }
        _ if !extended => return None,
        Content::Offer(offer) => {
            rp.flags = Rp::VSPT;
            return Some(write_offer(offer, (rp, head), grid));
        }
        Content::Confirm(confirm) => {
            (head.serial, head.milliseconds) =
                (confirm.serial, confirm.lease.map_or(0, milliseconds));
            head.flags = flag(confirm.signalled, Negotiation::SIGNALLED);
            head.routes = confirm.routes.iter().map(|&route| route.into()).collect();
            Step::CONFIRM
        }
        Content::Confirmed(health) | Content::Degraded(health) => {
            rest.extend(health.iter().map(|condition| {
                let mut facts = facts(condition.route, condition.totals);
                facts.srlgs.clone_from(&condition.srlgs);
                facts
            }));
            if matches!(letter.content, Content::Confirmed(_)) {
                Step::CONFIRMED
            } else {
                Step::DEGRADED
            }
        }
        Content::Release => Step::RELEASE,
        Content::Lost => Step::LOST,
        _ => return None,
    };
    let objects = [Object::mandatory(rp), Object::mandatory(head)].into_iter();
    Some(Message::new(
        MessageType::NEGOTIATION,
        objects.chain(rest.into_iter().map(Object::optional)),
    ))
}

fn write_ask(ask: &Ask, letter: &Letter, extended: bool) -> Message {
    let (intent, constraints) = (&ask.intent, &ask.intent.constraints);
    let mut rp = Rp::new(letter.ticket, attributes::setup_type(constraints.setup));
    rp.flags |= if ask.connection { 0 } else { Rp::VSPT };
    rp.flags |= if constraints.bidirectional { Rp::BIDIRECTIONAL } else { 0 };
    let ends = EndPoints { source: ask.ends[0], destination: ask.ends[1] };
    let mut bodies: Vec<Body> = vec![rp.into(), ends.into()];
    bodies.extend(attributes::write_lspa(intent).ok().flatten().map(Body::from));
    let rate = Some(constraints.bandwidth).filter(|rate| rate.bps() > 0);
    bodies.extend(rate.map(|rate| attributes::bandwidth(rate).into()));
    bodies.extend(attributes::write_utilization(intent).map(Body::from));
    let objective =
        Metric { flags: 0, kind: attributes::type_of(constraints.minimize), value: 0.0 };
    let metrics = [objective].into_iter().chain(attributes::write_bounds(intent));
    bodies.extend(metrics.map(|it| Metric { flags: it.flags | Metric::COMPUTED, ..it }.into()));
    let sequence: Vec<_> =
        ask.domains.iter().map(|&it| Subobject::strict(hops::domain_hop(it))).collect();
    bodies.extend((!sequence.is_empty()).then(|| Iro(sequence).into()));
    let mut objects: Vec<_> = bodies.into_iter().map(Object::mandatory).collect();
    let mut xro = attributes::write_xro(intent).map(Object::mandatory);
    if !extended && ask.domains.is_empty() {
        // The nearest standard form of the path sequence. The last domain has the border nodes.
        let before = ask
            .passed
            .iter()
            .rev()
            .skip(1)
            .map(|it| Subobject::strict(hops::domain_hop(it.domain)));
        for domain in before {
            if let Body::Xro(xro) = &mut xro.get_or_insert(Object::optional(Xro::default())).body {
                xro.route.push(domain);
            }
        }
    }
    objects.extend(xro);
    if constraints.optics.layer != Layer::Psc {
        let rule = LayerRule::new(gmpls::write_layer(constraints.optics.layer), true);
        objects.push(Object::mandatory(SwitchLayer(vec![rule])));
    }
    if extended {
        let (mut head, mut terms) = (header(Step::ASK, letter.trace), AskTerms::default());
        head.flags =
            flag(ask.hold, Negotiation::HOLD) | flag(ask.connection, Negotiation::CONNECTION);
        head.flags |= flag(ask.install, Negotiation::SIGNALLED);
        head.milliseconds = milliseconds(ask.time);
        (terms.share, terms.bits_per_second) = (ask.share.0, constraints.bandwidth.bps());
        (terms.asks, terms.depth, terms.entries) = (ask.asks, ask.depth, ask.entries.clone());
        terms.diversity = constraints.protection.map_or(0, attributes::write_diversity) as u8;
        let passed = PathSequence(ask.passed.iter().map(|it| [it.domain, it.pce]).collect());
        objects.extend([Body::from(head), terms.into(), passed.into()].map(Object::mandatory));
    }
    Message { kind: MessageType::REQUEST, objects }
}

fn facts(number: u16, totals: Option<Totals>) -> RouteFacts {
    let (mut facts, Totals { metrics, sids }) = (RouteFacts::default(), totals.unwrap_or_default());
    (facts.number, facts.failed, facts.sids) = (number, totals.is_none(), sids);
    facts.metrics = attributes::METRICS.map(|(metric, _)| metrics[metric.index()]);
    facts
}

fn totals(facts: &RouteFacts) -> Totals {
    let mut totals = Totals { sids: facts.sids, ..Totals::default() };
    for ((metric, _), sum) in attributes::METRICS.iter().zip(facts.metrics) {
        totals.metrics[metric.index()] = sum;
    }
    totals
}

/// A branch as RFC 5441 has it: its entry, then its hops. An SR ERO can have nothing but SIDs.
pub(super) fn write_branch(route: &Route, grid: Grid) -> Ero {
    let entry = (route.totals.sids == 0).then_some(Waypoint::Strict(route.entry));
    let all: Vec<_> = entry.into_iter().chain(route.hops.iter().copied()).collect();
    hops::to_wire(&all, grid, false).unwrap_or_default()
}

/// The NO-PATH for a refusal. RFC 5441, section 12, has a bit for a chain that is broken.
pub(super) fn write_refusal(cause: Refusal) -> NoPath {
    let (nature, vector) = match cause {
        Refusal::Unknown => (0, Tlv::UNKNOWN_DESTINATION),
        Refusal::Unavailable | Refusal::Unsupported => (1, Tlv::BRPC_CHAIN_UNAVAILABLE),
        Refusal::Limit | Refusal::Lost => (0, Tlv::PCE_UNAVAILABLE),
        _ => (0, 0),
    };
    NoPath {
        nature,
        flags: 0,
        tlvs: Vec::from_iter((vector != 0).then_some(Tlv::NoPathVector(vector))),
    }
}

fn write_offer(offer: &Offer, (rp, mut head): (Rp, Negotiation), grid: Grid) -> Message {
    let (mut rest, mut room, mut exact) = (Vec::<Body>::new(), 65_000usize, offer.exact);
    for (number, route) in (0..).zip(offer.routes.iter().flatten()) {
        let mut facts = facts(number, Some(route.totals));
        (facts.bits_per_second, facts.entry) = (route.bandwidth.bps(), Some(route.entry));
        (facts.domains, facts.srlgs) = (route.domains.clone(), route.srlgs.clone());
        facts.marks.clone_from(&route.marks);
        let words = route.domains.len() + route.srlgs.len() + route.marks.len();
        let hop = if route.entry.is_ipv6() || route.totals.sids > 0 { 48 } else { 12 };
        let Some(left) = room.checked_sub(160 + 4 * words + hop * route.hops.len()) else {
            exact = false;
            break;
        };
        room = left;
        rest.extend([write_branch(route, grid).into(), facts.into()]);
    }
    if let Err(cause) = offer.routes {
        head.cause = CAUSES.iter().position(|&it| it == cause).map_or(0, |at| at as u8 + 1);
        rest.push(write_refusal(cause).into());
    }
    (head.step, head.serial, head.flags) =
        (Step::OFFER, offer.serial, flag(exact, Negotiation::EXACT));
    let objects = [Object::mandatory(rp), Object::optional(head)].into_iter();
    Message::new(MessageType::REPLY, objects.chain(rest.into_iter().map(Object::optional)))
}

/// The ticket, the trace and the content of a message from a PCE that negotiates.
pub(super) fn from_message(
    message: &Message,
    grid: Grid,
) -> Result<(u32, Trace, Content), ErrorCode> {
    let objects = Objects(&message.objects);
    let head = objects.first::<Negotiation>().ok_or(ErrorCode::MALFORMED_OBJECT)?;
    let rp = objects.first::<Rp>().ok_or(ErrorCode::RP_MISSING)?;
    if message.objects.iter().any(|object| matches!(object.body, Body::Malformed(_))) {
        return Err(ErrorCode::MALFORMED_OBJECT);
    }
    let health = || -> Health {
        let all = objects.all::<RouteFacts>().take(2);
        let condition = |facts: &RouteFacts| {
            let mut srlgs = facts.srlgs.clone();
            srlgs.sort_unstable();
            Condition { route: facts.number, totals: (!facts.failed).then(|| totals(facts)), srlgs }
        };
        all.map(condition).collect()
    };
    let content = match (message.kind, head.step) {
        (MessageType::REQUEST, Step::ASK) => Content::Ask(read_ask(objects, head)?.into()),
        (MessageType::REPLY, Step::OFFER) => Content::Offer(read_offer(message, head, grid)?),
        (MessageType::NEGOTIATION, Step::CONFIRM) => Content::Confirm(Confirm {
            serial: head.serial,
            routes: head.routes.iter().map(|&it| it.try_into().unwrap_or(u16::MAX)).collect(),
            lease: Some(Duration::from_millis(head.milliseconds.into())).filter(|it| !it.is_zero()),
            signalled: head.flags & Negotiation::SIGNALLED != 0,
        }),
        (MessageType::NEGOTIATION, Step::CONFIRMED) => Content::Confirmed(health()),
        (MessageType::NEGOTIATION, Step::DEGRADED) => Content::Degraded(health()),
        (MessageType::NEGOTIATION, Step::RELEASE) => Content::Release,
        (MessageType::NEGOTIATION, Step::LOST) => Content::Lost,
        _ => return Err(ErrorCode::UNSUPPORTED_PARAMETER),
    };
    Ok((rp.request_id, Trace(head.trace), content))
}

fn read_ask(objects: Objects, head: &Negotiation) -> Result<Ask, ErrorCode> {
    let request = grammar::Request::new(objects).map_err(|refusal| refusal.code)?;
    let mut ask =
        Ask::new([request.end_points.source, request.end_points.destination], Intent::default());
    let setup: Option<Setup> = attributes::setup_of(request.rp.setup_type());
    ask.intent.constraints.setup = setup.ok_or(ErrorCode::UNSUPPORTED_PARAMETER)?;
    ask.intent.constraints.bidirectional = request.rp.flags & Rp::BIDIRECTIONAL != 0;
    ask.hold = head.flags & Negotiation::HOLD != 0;
    ask.connection = head.flags & Negotiation::CONNECTION != 0;
    ask.install = head.flags & Negotiation::SIGNALLED != 0;
    ask.time = Duration::from_millis(head.milliseconds.into());
    let mut rest = objects.0.to_vec();
    ask.domains = super::take_domains(&mut rest);
    for object in &rest {
        match &object.body {
            Body::Rp(_) | Body::EndPoints(_) | Body::Bandwidth(_) | Body::Negotiation(_) => {}
            Body::Lspa(lspa) => attributes::read_lspa(&mut ask.intent, lspa),
            Body::Metric(metric) => attributes::read_metric(&mut ask.intent, metric)?,
            Body::Utilization(limit) => attributes::read_utilization(&mut ask.intent, limit)?,
            Body::Xro(xro) => attributes::read_xro(&mut ask.intent, xro)?,
            Body::SwitchLayer(SwitchLayer(rules)) => {
                let layer = rules
                    .iter()
                    .find(|rule| rule.includes())
                    .and_then(|it| gmpls::layer_of(it.layer));
                ask.intent.constraints.optics.layer =
                    layer.ok_or(ErrorCode::UNSUPPORTED_PARAMETER)?;
            }
            Body::AskTerms(terms) => {
                (ask.share, ask.asks, ask.depth) = (Trace(terms.share), terms.asks, terms.depth);
                ask.entries = terms.entries.iter().copied().take(Offer::MAX_ROUTES).collect();
                let rule = attributes::read_diversity(&Svec {
                    flags: terms.diversity.into(),
                    request_ids: Vec::new(),
                });
                ask.intent.constraints.protection = Some(rule).filter(|rule| !rule.is_empty());
                ask.intent.constraints.bandwidth = Bandwidth::from_bps(terms.bits_per_second);
            }
            Body::PathSequence(PathSequence(passed)) => {
                ask.passed = passed
                    .iter()
                    .take(u8::MAX.into())
                    .map(|&[domain, pce]| Visit { domain, pce })
                    .collect();
            }
            _ if object.process => return Err(ErrorCode::UNSUPPORTED_CLASS),
            _ => {}
        }
    }
    objects.first::<AskTerms>().map(|_| ask).ok_or(ErrorCode::MALFORMED_OBJECT)
}

/// The hops of an ERO, unless they could not be passed on.
fn read_hops(ero: &Ero, grid: Grid) -> Option<Vec<Waypoint>> {
    let hops = (ero.0.len() <= MAX_HOPS).then(|| hops::from_wire(&ero.0, grid));
    hops.filter(|hops| !hops.contains(&Waypoint::Opaque))
}

fn read_offer(message: &Message, head: &Negotiation, grid: Grid) -> Result<Offer, ErrorCode> {
    let reply = message.replies().next().ok_or(ErrorCode::RP_MISSING)?.map_err(|it| it.code)?;
    let route = |(ero, objects): (&Ero, Objects)| {
        let facts = objects.first::<RouteFacts>()?;
        let mut route = Route::new(facts.entry?);
        route.hops = read_hops(ero, grid)?;
        route.hops.drain(..route.hops.len().min((facts.sids == 0).into()));
        (route.totals, route.bandwidth) =
            (totals(facts), Bandwidth::from_bps(facts.bits_per_second));
        (route.domains, route.srlgs, route.marks) =
            (facts.domains.clone(), facts.srlgs.clone(), facts.marks.clone());
        [&mut route.srlgs, &mut route.marks].into_iter().for_each(|list| list.sort_unstable());
        Some(route)
    };
    let routes = match reply.no_path {
        Some(_) => Err(CAUSES
            .get(usize::from(head.cause).wrapping_sub(1))
            .copied()
            .unwrap_or(Refusal::Constraints)),
        None => Ok(reply
            .paths()
            .map(route)
            .collect::<Option<_>>()
            .ok_or(ErrorCode::MALFORMED_OBJECT)?),
    };
    Ok(Offer { serial: head.serial, routes, exact: head.flags & Negotiation::EXACT != 0 })
}

/// The offer that a standard VSPT amounts to. A metric that a branch does not give is
/// [`Totals::UNKNOWN`].
pub(super) fn read_tree(reply: Reply, grid: Grid) -> Offer {
    if let Some(no_path) = reply.no_path {
        let has = |bits| {
            no_path.tlvs.iter().any(|tlv| matches!(tlv, Tlv::NoPathVector(set) if set & bits != 0))
        };
        return Offer::refusal(match no_path.nature {
            _ if has(Tlv::BRPC_CHAIN_UNAVAILABLE | Tlv::PCE_UNAVAILABLE) => Refusal::Unavailable,
            1 => Refusal::Unavailable,
            _ if has(Tlv::UNKNOWN_DESTINATION) => Refusal::Unknown,
            _ => Refusal::Constraints,
        });
    }
    let route = |(ero, objects): (&Ero, Objects)| {
        let hops = read_hops(ero, grid)?;
        let (Waypoint::Strict(entry) | Waypoint::Loose(entry) | Waypoint::Interface(entry, _)) =
            *hops.first()?
        else {
            return None;
        };
        let mut route = Route::new(entry);
        (route.hops, route.totals.metrics) =
            (hops[1..].to_vec(), [Totals::UNKNOWN; ted::Metric::COUNT]);
        // Some PCEs echo the bound with the value, and some beside it.
        let mut given: Vec<_> = objects.all::<Metric>().filter(|it| it.value >= 0.0).collect();
        given.sort_by_key(|metric| !metric.is_bound());
        for (ours, value) in
            given.iter().filter_map(|it| Some((attributes::metric_of(it.kind)?, it.value)))
        {
            route.totals.metrics[ours.index()] = match ours {
                ted::Metric::Loss => {
                    ted::Metric::loss_from_percent(attributes::decimal(value)).into()
                }
                _ => (value.ceil() as u64).min(Totals::UNKNOWN - 1),
            };
        }
        Some(route)
    };
    let routes: Vec<_> = reply.paths().filter_map(route).collect();
    Offer { serial: 0, exact: routes.len() == reply.paths().count(), routes: Ok(routes) }
}
