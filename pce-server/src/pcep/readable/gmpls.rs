//! The objects, TLVs and hops of GMPLS and of wavelength assignment.

use pcep_codec::{
    Hop, Tlv,
    gmpls::{
        Granularity, LabelSet, Labels, Lambda, Layer, Links, ProtectionAttribute, TrafficSpec,
        WavelengthRestriction,
    },
    object::{Body, InterLayer, Lsp, WavelengthAssignment},
};

use super::{Item, objects::rate};

const INTER_LAYER: &[(u32, &str)] = &[
    (InterLayer::INTER_LAYER, "inter-layer"),
    (InterLayer::MULTI_LAYER, "multi-layer"),
    (InterLayer::TRIGGERED, "triggered"),
];
const CAPABILITY: &[(u32, &str)] = &[
    (Tlv::GMPLS_REPORT, "report"),
    (Tlv::GMPLS_UPDATE, "update"),
    (Tlv::GMPLS_INSTANTIATION, "initiate"),
];
const EXTENDED: &[(u32, &str)] =
    &[(Tlv::GMPLS_LSP, "GMPLS"), (Tlv::BIDIRECTIONAL_LSP, "bidirectional")];
const LABEL_SET: &[(u16, &str)] =
    &[(LabelSet::UPSTREAM, "upstream"), (LabelSet::OLD, "old"), (LabelSet::LOOSE, "loose")];
const PROTECTION: &[(u16, &str)] = &[
    ((ProtectionAttribute::SECONDARY as u16) << 8, "secondary"),
    ((ProtectionAttribute::PROTECTING as u16) << 8, "protecting"),
    ((ProtectionAttribute::NOTIFICATION as u16) << 8, "notification"),
    ((ProtectionAttribute::OPERATIONAL as u16) << 8, "operational"),
    (ProtectionAttribute::IN_PLACE as u16, "in place"),
    (ProtectionAttribute::REQUIRED as u16, "required"),
];

/// The object with its fields, and its TLVs.
pub(super) fn object(item: Item, body: &Body) -> (Item, &[Tlv]) {
    match body {
        Body::InterLayer(object) => (item.flags(object.flags, INTER_LAYER), &[]),
        Body::SwitchLayer(rules) => {
            let rules = rules.0.iter().map(|rule| {
                layer(Item::new(if rule.includes() { "include" } else { "exclude" }), rule.layer)
            });
            (item.parts(rules), &[])
        }
        Body::Adaptation(adaptation) => (layer(item, adaptation.0), &[]),
        Body::ServerIndication(server) => (layer(item, server.layer), &server.tlvs),
        Body::GeneralizedEndPoints(ends) => {
            (item.number("endpoint_type", ends.kind()), ends.tlvs())
        }
        Body::GeneralizedBandwidth(bandwidth) => {
            let key = if bandwidth.existing { "existing_bps" } else { "requested_bps" };
            (traffic(item, key, &bandwidth.spec), &bandwidth.tlvs)
        }
        Body::GeneralizedLoadBalancing(split) => {
            let item = item.number("max_lsps", split.max_lsps);
            (traffic(item, "min_bps", &split.min_spec), &split.tlvs)
        }
        Body::WavelengthAssignment(assignment) => {
            let names = [(WavelengthAssignment::EXPLICIT, "explicit")];
            (item.flags(assignment.flags, &names), &assignment.tlvs)
        }
        other => (item.word("value", format_args!("{other:?}")), &[]),
    }
}

pub(super) fn tlv(value: &Tlv) -> Item {
    let new = Item::new;
    match value {
        Tlv::GmplsCapability(bits) => new("GMPLS-CAPABILITY").flags(*bits, CAPABILITY),
        Tlv::LspExtendedFlags(words) => {
            let lsp = Lsp { tlvs: vec![value.clone()], ..Lsp::default() };
            // The granularity has the two bits after the named ones.
            let item = new("LSP-EXTENDED-FLAG").flags(lsp.extended_flags() & !(3 << 28), EXTENDED);
            let item = granularity(item, lsp.granularity());
            let more = words.iter().skip(1).map(|word| format!("{word:#x}"));
            if words.len() > 1 { item.words("more", more) } else { item }
        }
        Tlv::Endpoint(address) => new("ENDPOINT").word("address", address),
        Tlv::LabelRequest(request) => {
            layer(new("LABEL-REQUEST"), request.layer).number("payload", request.payload)
        }
        Tlv::LabelSet(set) => {
            let item = new("LABEL-SET").number("class_type", set.class_type);
            labels(item, &set.labels).flags(set.flags, LABEL_SET)
        }
        Tlv::ProtectionAttribute(protection) => new("PROTECTION-ATTRIBUTE")
            .number("lsp", protection.lsp)
            .number("link", protection.link)
            .number("segment", protection.segment)
            .flags(u16::from_be_bytes([protection.flags, protection.segment_flags]), PROTECTION),
        Tlv::WavelengthSelection(selection) => new("WAVELENGTH-SELECTION")
            .word("method", selection.method)
            .flags(selection.asymmetric, &[(true, "asymmetric")]),
        Tlv::WavelengthRestrictions(list) => {
            new("WAVELENGTH-RESTRICTION").parts(list.iter().map(restriction))
        }
        other => new("TLV").word("value", format_args!("{other:?}")),
    }
}

pub(super) fn hop(hop: &Hop) -> Item {
    match *hop {
        Hop::Label { flags, class_type, label } | Hop::LinkLabel { flags, class_type, label } => {
            let item = Item::new("label").number("label", label).number("class_type", class_type);
            let lambda = Lambda::from_label(label).filter(|_| class_type == Hop::GENERALIZED_LABEL);
            let item = lambda.into_iter().fold(item, |item, lambda| item.word("lambda", lambda));
            item.flags(flags, &[(Hop::UPSTREAM, "upstream")])
        }
        Hop::Slot { flags, slot } | Hop::LinkSlot { flags, slot } => {
            Item::new("label").word("slot", slot).flags(flags, &[(Hop::UPSTREAM, "upstream")])
        }
        Hop::Lsp { flags, ref name } => Item::new("LSP").text("name", name).flags(flags, &[]),
        Hop::Wavelengths { required, ref allocation } => {
            let item = Item::new("WAVELENGTH-ALLOCATION").word("link", allocation.link);
            let bits = u8::from(allocation.explicit) | u8::from(required) << 1;
            labels(item, &allocation.labels).flags(bits, &[(1, "explicit"), (2, "required")])
        }
        ref other => Item::new("hop").word("value", format_args!("{other:?}")),
    }
}

pub(super) fn granularity(item: Item, value: Granularity) -> Item {
    if value == Granularity::UNSTATED { item } else { item.word("granularity", value) }
}

fn layer(item: Item, layer: Layer) -> Item {
    item.word("switching", layer.switching).word("encoding", layer.encoding)
}

fn traffic(item: Item, key: &'static str, spec: &TrafficSpec) -> Item {
    let item = item.word("spec", spec.kind);
    match (spec.rates(), spec.reverse.is_empty()) {
        (Some([forward, _]), true) => item.field(key, rate(forward)),
        (Some([forward, back]), false) => {
            item.field(key, rate(forward)).field("reverse_bps", rate(back))
        }
        (None, true) => item.hex("data", &spec.forward),
        (None, false) => item.hex("data", &spec.forward).hex("reverse", &spec.reverse),
    }
}

fn restriction(restriction: &WavelengthRestriction) -> Item {
    let item = match &restriction.links {
        Links::Range(bounds) => Item::new("links").words("between", bounds),
        links if links.stated().is_empty() => Item::new("every link"),
        links => Item::new("links").words("only", links.stated()),
    };
    labels(item, &restriction.labels)
}

fn labels(item: Item, labels: &Labels) -> Item {
    let name = |label: u32| {
        Lambda::from_label(label).map_or_else(|| label.to_string(), |lambda| lambda.to_string())
    };
    let key = match labels {
        Labels::AllBut(_) => "all_but",
        Labels::Range(..) => "range",
        Labels::Outside(..) => "outside",
        Labels::Bitmap(base, bits) => {
            let bits: String = bits.iter().map(|&set| if set { '1' } else { '0' }).collect();
            return item.word("base", name(*base)).word("bitmap", bits);
        }
        _ => "labels",
    };
    item.words(key, labels.stated().map(name))
}
