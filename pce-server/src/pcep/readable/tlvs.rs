//! TLVs.

use pcep_codec::{
    Binding, BindingValue, SrCapability, Srv6Capability, Tlv, object::PathProtection,
};

use super::{Item, gmpls, physical};

const NO_PATH: &[(u32, &str)] = &[
    (Tlv::PCE_UNAVAILABLE, "PCE unavailable"),
    (Tlv::UNKNOWN_DESTINATION, "unknown destination"),
    (Tlv::UNKNOWN_SOURCE, "unknown source"),
    (Tlv::BRPC_CHAIN_UNAVAILABLE, "BRPC chain unavailable"),
    (Tlv::PKS_EXPANSION_FAILURE, "path key not expanded"),
    (Tlv::NO_DISJOINT_PATH, "no disjoint path"),
    (Tlv::DISJOINTNESS_UNSUPPORTED, "disjointness not supported"),
    (Tlv::NO_RWA, "no route and wavelength"),
    (Tlv::PROTECTION_MISMATCH, "protection mismatch"),
    (Tlv::NO_RESOURCE, "no resource"),
    (Tlv::GRANULARITY_UNSUPPORTED, "granularity not supported"),
    (Tlv::NO_ENDPOINT_LABEL, "no endpoint label"),
    (Tlv::NO_ENDPOINT_LABEL_IN_RANGE, "no endpoint label in range"),
    (Tlv::NO_LABEL_IN_RANGE, "no label in range"),
    (Tlv::NO_LOAD_BALANCING, "no load balancing"),
];
const STATEFUL: &[(u32, &str)] = &[
    (Tlv::UPDATE, "update"),
    (Tlv::INSTANTIATION, "initiate"),
    (Tlv::INCLUDE_DB_VERSION, "DB version"),
    (Tlv::DELTA_SYNC, "delta sync"),
    (Tlv::TRIGGERED_INITIAL_SYNC, "triggered sync"),
    (Tlv::TRIGGERED_RESYNC, "triggered resync"),
];
const DISJOINTNESS: &[(u32, &str)] = &[
    (Tlv::LINK_DIVERSE, "link"),
    (Tlv::NODE_DIVERSE, "node"),
    (Tlv::SRLG_DIVERSE, "SRLG"),
    (Tlv::SHORTEST_FIRST, "shortest first"),
    (Tlv::STRICT_DISJOINTNESS, "strict"),
];
const SR_POLICY: &[(u32, &str)] = &[
    (Tlv::COMPUTATION_PRIORITY, "computation priority"),
    (Tlv::EXPLICIT_NULL, "explicit null"),
    (Tlv::INVALIDATION, "invalidation"),
    (Tlv::STATELESS_POLICIES, "stateless"),
];
const SR: &[(u8, &str)] =
    &[(SrCapability::UNLIMITED, "unlimited"), (SrCapability::RESOLVES_NAI, "resolves NAI")];
const PROTECTION: &[(u32, &str)] =
    &[(PathProtection::PROTECTING, "protecting"), (PathProtection::SECONDARY, "secondary")];
const BIDIRECTIONAL: &[(u32, &str)] =
    &[(Tlv::REVERSE_LSP, "reverse"), (Tlv::CO_ROUTED, "co-routed")];

pub(super) fn tlv(value: &Tlv) -> Item {
    let new = Item::new;
    if let Some(found) = value.binding() {
        return binding(new("TE-PATH-BINDING").number("tlv", value.kind()), found);
    }
    match value {
        Tlv::NoPathVector(bits) => new("NO-PATH-VECTOR").flags(*bits, NO_PATH),
        Tlv::DomainId(number) => new("DOMAIN-ID").number("as", *number),
        Tlv::NegotiationCapability { version, port } => {
            new("NEGOTIATION-CAPABILITY").number("version", *version).number("port", *port)
        }
        Tlv::OverloadedDuration(time) => new("OVERLOADED-DURATION").number("seconds", *time),
        Tlv::RequestMissing(id) => new("REQ-MISSING").number("request_id", *id),
        Tlv::ObjectiveFunctions(codes) => new("OF-LIST").words("codes", codes),
        Tlv::StatefulCapability(bits) => new("STATEFUL-PCE-CAPABILITY").flags(*bits, STATEFUL),
        Tlv::SymbolicName(name) => new("SYMBOLIC-PATH-NAME").text("name", name),
        Tlv::LspIdentifiers(ids) => new("LSP-IDENTIFIERS")
            .word("sender", ids.sender)
            .word("endpoint", ids.endpoint)
            .number("lsp_id", ids.lsp_id)
            .number("tunnel_id", ids.tunnel_id)
            .word("extended_tunnel_id", ids.extended_tunnel_id),
        Tlv::LspErrorCode(code) => new("LSP-ERROR-CODE").number("code", *code),
        Tlv::RsvpErrorSpec(bytes) => new("RSVP-ERROR-SPEC").hex("data", bytes),
        Tlv::DbVersion(version) => new("LSP-DB-VERSION").number("version", *version),
        Tlv::SpeakerEntityId(id) => match str::from_utf8(id) {
            Ok(text) if !text.contains(char::is_control) => new("SPEAKER-ENTITY-ID").text("id", id),
            _ => new("SPEAKER-ENTITY-ID").hex("data", id),
        },
        Tlv::SrCapability(sr) => new("SR-PCE-CAPABILITY").number("msd", sr.msd).flags(sr.flags, SR),
        Tlv::Srv6Capability(srv6) => new("SRV6-PCE-CAPABILITY")
            .flags(srv6.flags, &[(Srv6Capability::RESOLVES_NAI, "resolves NAI")])
            .parts(
                srv6.msds
                    .iter()
                    .map(|&[kind, msd]| new("MSD").number("type", kind).number("value", msd)),
            ),
        Tlv::SetupType(setup) => new("PATH-SETUP-TYPE").word("type", setup),
        Tlv::SetupTypeCapability(types, nested) => {
            new("PATH-SETUP-TYPE-CAPABILITY").words("types", types).parts(nested.iter().map(tlv))
        }
        Tlv::AssociationRanges(ranges) => {
            new("OP-CONF-ASSOC-RANGE").parts(ranges.iter().map(|range| {
                new("range")
                    .word("type", range.kind)
                    .number("start", range.start)
                    .number("count", range.count)
            }))
        }
        Tlv::GlobalAssociationSource(source) => {
            new("GLOBAL-ASSOCIATION-SOURCE").number("source", *source)
        }
        Tlv::ExtendedAssociationId(id) => new("EXTENDED-ASSOCIATION-ID").hex("data", id),
        Tlv::AssociationTypes(types) => new("ASSOC-TYPE-LIST").words("types", types),
        Tlv::PathProtection(role) => {
            new("PATH-PROTECTION").number("type", role.kind).flags(role.flags, PROTECTION)
        }
        Tlv::DisjointnessConfiguration(bits) => {
            new("DISJOINTNESS-CONFIGURATION").flags(*bits, DISJOINTNESS)
        }
        Tlv::DisjointnessStatus(bits) => new("DISJOINTNESS-STATUS").flags(*bits, DISJOINTNESS),
        Tlv::Bidirectional(bits) => new("BIDIRECTIONAL-GROUP").flags(*bits, BIDIRECTIONAL),
        Tlv::PolicyName(name) => new("SRPOLICY-POL-NAME").text("name", name),
        Tlv::CandidatePathId(id) => new("SRPOLICY-CPATH-ID")
            .number("origin", id.origin)
            .number("asn", id.asn)
            .word("originator", id.originator)
            .number("discriminator", id.discriminator),
        Tlv::CandidatePathName(name) => new("SRPOLICY-CPATH-NAME").text("name", name),
        Tlv::CandidatePathPreference(value) => {
            new("SRPOLICY-CPATH-PREFERENCE").number("preference", *value)
        }
        Tlv::SrPolicyCapability(bits) => new("SRPOLICY-CAPABILITY").flags(*bits, SR_POLICY),
        Tlv::Other(kind, bytes) => physical::tlv(*kind, bytes)
            .unwrap_or_else(|| new("unknown TLV").number("type", *kind).hex("data", bytes)),
        other => gmpls::tlv(other),
    }
}

fn binding(item: Item, binding: Binding) -> Item {
    let item = binding.label().into_iter().fold(item, |item, label| item.number("label", label));
    let item = binding.srv6().into_iter().fold(item, |item, sid| item.word("sid", sid));
    let item = match binding.value {
        BindingValue::Empty(kind) => item.word("wanted", kind),
        BindingValue::Entry(entry) => item.hex("entry", &entry.to_be_bytes()),
        BindingValue::Srv6Structured { behavior, structure, .. } => {
            item.number("behavior", behavior).words("structure", structure)
        }
        _ => item,
    };
    item.flags(binding.flags, &[(Binding::REMOVE, "remove")])
}
