//! Objects, and the hops of routes.

use pcep_codec::{
    Hop, Nai, Sid, SrHop, SrPolicy, Srv6Hop, Subobject, Tlv,
    gmpls::Granularity,
    grammar::Objects,
    object::{
        Association, AssociationType, Body, Lsp, Lspa, Metric, NoPath, Notification, Object,
        Operational, Rp, Srp, Svec, Xro,
    },
};

use super::{Field, Item, gmpls, negotiation, tlvs::tlv};

pub(super) fn object(object: &Object) -> Item {
    let mut item = Item::new(object.body.class_name().unwrap_or("unknown object"));
    let header = [(object.process, "P"), (object.ignored, "I")];
    if object.process || object.ignored {
        item = item.words("header", header.iter().filter(|(set, _)| *set).map(|(_, name)| name));
    }
    let policy = || SrPolicy::read(Objects(std::slice::from_ref(object))).ok().flatten();
    let (item, tlvs): (_, &[Tlv]) = match &object.body {
        Body::Open(open) => {
            let item = item.number("version", open.version).number("keepalive_s", open.keepalive);
            (
                item.number("dead_timer_s", open.dead_timer).number("session_id", open.session_id),
                &open.tlvs,
            )
        }
        Body::Rp(rp) => (request(item, rp), &rp.tlvs),
        Body::NoPath(no_path) => {
            let names = [(NoPath::CONSTRAINTS, "unmet constraints follow")];
            (item.number("nature", no_path.nature).flags(no_path.flags, &names), &no_path.tlvs)
        }
        Body::Lspa(lspa) => (attributes(item, lspa), &lspa.tlvs),
        Body::Notification(notice) => (notification(item, notice.code), &notice.tlvs),
        Body::PcepError(error) => {
            let item = item.number("type", error.code.0).number("value", error.code.1);
            (item.word("meaning", error.code.meaning()), &error.tlvs)
        }
        Body::Close(close) => (item.word("reason", close.reason), &close.tlvs),
        Body::ObjectiveFunction(function) => (item.number("code", function.code), &function.tlvs),
        Body::Lsp(lsp) => (state(item, lsp), &lsp.tlvs),
        Body::Srp(srp) => {
            (item.number("id", srp.id).flags(srp.flags, &[(Srp::REMOVE, "remove")]), &srp.tlvs)
        }
        Body::Association(group) => {
            let item = item.word("type", group.kind).number("id", group.id);
            let item = item.word("source", group.source);
            let item = item.flags(group.flags, &[(Association::REMOVE, "remove")]);
            // The standard association has a TLV of its own for the preference.
            (sr_policy(item, policy(), group.kind != AssociationType::SR_POLICY), &group.tlvs)
        }
        Body::Vendor(vendor) => {
            let item = sr_policy(item.number("enterprise", vendor.enterprise), policy(), true);
            (item.hex("data", &vendor.data), &[])
        }
        other => plain(item, other),
    };
    item.parts(tlvs.iter().map(tlv))
}

pub(super) fn rate(bytes_per_second: f32) -> Field {
    match ted::Bandwidth::from_wire(bytes_per_second) {
        Some(rate) => Field::Number(rate.bps()),
        None => Field::Word((bytes_per_second * 8.0).to_string()),
    }
}

/// The objects that have no TLVs, and then those of GMPLS.
fn plain(item: Item, body: &Body) -> (Item, &[Tlv]) {
    let item = match body {
        Body::EndPoints(ends) => {
            item.word("source", ends.source).word("destination", ends.destination)
        }
        Body::Bandwidth(bandwidth) => {
            let key = if bandwidth.existing { "existing_bps" } else { "requested_bps" };
            item.field(key, rate(bandwidth.bytes_per_second))
        }
        Body::Metric(metric) => item
            .word("type", metric.kind)
            .field("value", Field::Real(metric.value))
            .flags(metric.flags, &[(Metric::BOUND, "bound"), (Metric::COMPUTED, "computed")]),
        Body::Utilization(limit) => {
            item.word("type", limit.kind).field("percent", Field::Real(limit.percent))
        }
        Body::LoadBalancing(split) => {
            item.number("max_lsps", split.max_lsps).field("min_bps", rate(split.min_bandwidth))
        }
        Body::Svec(set) => {
            let names = [
                (Svec::LINK_DIVERSE, "link diverse"),
                (Svec::NODE_DIVERSE, "node diverse"),
                (Svec::SRLG_DIVERSE, "SRLG diverse"),
            ];
            item.words("requests", &set.request_ids).flags(set.flags, &names)
        }
        Body::Ero(route) => item.parts(hops(&route.0, "loose")),
        Body::Rro(route) => item.parts(hops(&route.0, "loose")),
        Body::Iro(route) => item.parts(hops(&route.0, "loose")),
        Body::PathKey(keys) => item.parts(hops(&keys.0, "loose")),
        Body::Negotiation(head) => negotiation::header(item, head),
        Body::AskTerms(terms) => negotiation::terms(item, terms),
        Body::RouteFacts(facts) => negotiation::facts(item, facts),
        Body::PathSequence(passed) => {
            item.words("passed", passed.0.iter().map(|[domain, pce]| format!("{domain}/{pce:08x}")))
        }
        Body::Xro(xro) => {
            item.flags(xro.flags, &[(Xro::FAILED, "failed")]).parts(hops(&xro.route, "best-effort"))
        }
        Body::Unknown(raw) | Body::Malformed(raw) => {
            item.number("class", raw.class).number("type", raw.kind).hex("data", &raw.bytes)
        }
        other => return gmpls::object(item, other),
    };
    (item, &[])
}

fn request(item: Item, rp: &Rp) -> Item {
    let names = [
        (Rp::REOPTIMISE, "reoptimise"),
        (Rp::BIDIRECTIONAL, "bidirectional"),
        (Rp::LOOSE, "loose"),
        (Rp::SUPPLY_OF, "supply OF"),
        (Rp::VSPT, "VSPT"),
        (Rp::PATH_KEY, "path key"),
    ];
    let item = item.number("request_id", rp.request_id).number("priority", rp.flags & Rp::PRIORITY);
    let fields = Rp::PRIORITY | Rp::granularity_flags(Granularity::LABEL);
    gmpls::granularity(item, rp.granularity()).flags(rp.flags & !fields, &names)
}

fn attributes(item: Item, lspa: &Lspa) -> Item {
    let groups = |mask: u32| (0..32).filter(move |bit| mask >> bit & 1 != 0);
    item.number("setup_priority", lspa.setup_priority)
        .number("hold_priority", lspa.hold_priority)
        .words("exclude_any", groups(lspa.exclude_any))
        .words("include_any", groups(lspa.include_any))
        .words("include_all", groups(lspa.include_all))
        .flags(lspa.flags, &[(Lspa::LOCAL_PROTECTION, "local protection")])
}

fn notification(item: Item, code: (u8, u8)) -> Item {
    let meaning = match code {
        Notification::PCC_CANCELS => "the PCC cancels requests",
        Notification::PCE_CANCELS => "the PCE cancels requests",
        Notification::OVERLOADED => "the PCE is overloaded",
        Notification::NOT_OVERLOADED => "the PCE is no longer overloaded",
        Notification::RESOURCE_LIMIT => "the PCE's resource limit is exceeded",
        crate::pcep::physical::SEND => "the PCC sends impairments",
        crate::pcep::physical::REQUEST => "the PCE asks for impairments",
        _ => "unknown",
    };
    item.number("type", code.0).number("value", code.1).word("meaning", meaning)
}

fn state(item: Item, lsp: &Lsp) -> Item {
    let names = [
        (Lsp::DELEGATE, "delegate"),
        (Lsp::SYNC, "sync"),
        (Lsp::REMOVE, "remove"),
        (Lsp::ADMIN, "admin"),
        (Lsp::CREATE, "create"),
        (Lsp::PCE_ALLOCATION, "PCE allocation"),
    ];
    let item = item.number("plsp_id", lsp.plsp_id).word("state", lsp.state());
    let item = item.flags(lsp.flags & !Lsp::state_flags(Operational(7)), &names);
    lsp.error().into_iter().fold(item, |item, error| item.word("error", error))
}

fn sr_policy(item: Item, policy: Option<SrPolicy>, with_preference: bool) -> Item {
    let Some(policy) = policy else { return item };
    let item = item.number("color", policy.color);
    let item = policy.endpoint.into_iter().fold(item, |item, end| item.word("endpoint", end));
    let preference = policy.preference.filter(|_| with_preference);
    preference.into_iter().fold(item, |item, value| item.number("preference", value))
}

/// `first_bit` is what a subobject's first bit means in this kind of route.
fn hops(route: &[Subobject], first_bit: &'static str) -> Vec<Item> {
    let hop = |subobject: &Subobject| {
        let item = match &subobject.hop {
            Hop::Prefix { address, length, flags } => Item::new("prefix")
                .word("address", address)
                .number("length", *length)
                .flags(*flags, &[]),
            Hop::Unnumbered { router_id, interface, flags } => Item::new("unnumbered")
                .word("router_id", router_id)
                .number("interface", *interface)
                .flags(*flags, &[]),
            Hop::As(number) => Item::new("AS").number("number", *number),
            Hop::As4(number) => Item::new("AS").number("number", *number),
            Hop::PathKey { key, pce } => Item::new("path key").number("key", *key).word("pce", pce),
            Hop::Srlg(number) => Item::new("SRLG").number("number", *number),
            Hop::Sr(hop) => segment(hop),
            Hop::Srv6(hop) => srv6_segment(hop),
            Hop::Other(kind, value) => {
                Item::new("unknown hop").number("type", *kind).hex("data", value)
            }
            other => gmpls::hop(other),
        };
        if subobject.loose { item.word("mode", first_bit) } else { item }
    };
    route.iter().map(hop).collect()
}

fn segment(hop: &SrHop) -> Item {
    let item = Item::new("segment");
    let item = match hop.sid {
        Some(Sid::Label(label)) => item.number("label", label),
        Some(Sid::Entry(entry)) => {
            item.number("label", entry >> 12).hex("entry", &entry.to_be_bytes())
        }
        Some(Sid::Index(index)) => item.number("index", index),
        None => item,
    };
    nai(item, hop.nai)
}

fn srv6_segment(hop: &Srv6Hop) -> Item {
    let item =
        hop.sid.into_iter().fold(Item::new("SRv6 segment"), |item, sid| item.word("sid", sid));
    let item = item.number("behavior", hop.behavior).flags(hop.verify, &[(true, "verify")]);
    nai(hop.structure.into_iter().fold(item, |item, bits| item.words("structure", bits)), hop.nai)
}

fn nai(item: Item, nai: Option<Nai>) -> Item {
    let link =
        |item: Item, ends: [String; 2]| item.word("local", &ends[0]).word("remote", &ends[1]);
    match nai {
        None => item,
        Some(Nai::Node(node)) => item.word("node", node),
        Some(Nai::Adjacency(a, b)) => link(item, [a, b].map(|end| end.to_string())),
        Some(Nai::Unnumbered(a, b)) => link(item, [a, b].map(|(node, id)| format!("{node}%{id}"))),
        Some(Nai::LinkLocal(a, b)) => link(item, [a, b].map(|(node, id)| format!("{node}%{id}"))),
        Some(other) => item.word("nai", format_args!("{other:?}")),
    }
}
