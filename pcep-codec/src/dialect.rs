//! SR policies and binding SIDs, in the standard encoding and in those that came before it.
//!
//! Every form is read, whoever sends it. What is written depends on the peer's [`Dialect`].
//!
//! | Dialect | Colour and preference | Binding label |
//! |---|---|---|
//! | `rfc9862` | ASSOCIATION type 6, ID 1: TLVs 31 and 56 to 59 | TLV 55 |
//! | `cisco` | VENDOR-INFORMATION, enterprise 9: TLVs 1 and 3 | TLV 65505 |
//! | `juniper` | ASSOCIATION type 65505, ID 0: TLVs 65507 to 65509 | TLV 55 |
//! | `frr` | VENDOR-INFORMATION, enterprise 9: TLV 1 alone | TLV 65505 |

use std::{fmt, net::IpAddr, str::FromStr};

use crate::{
    Binding, BindingValue, Capabilities, ErrorCode, Tlv,
    grammar::Objects,
    object::{Association, AssociationType, CandidatePathId, Lsp, Object, Vendor},
    wire::{Reader, Writer},
};

const CISCO: u32 = 9;
const CISCO_COLOR: u16 = 1;
const CISCO_PREFERENCE: u16 = 3;
const CISCO_BINDING: u16 = 65505;
const JUNIPER_POLICY: u16 = 65507;
const JUNIPER_CANDIDATE: u16 = 65508;
const JUNIPER_PREFERENCE: u16 = 65509;
/// The longest name that RFC 9862 recommends.
const MAX_NAME: usize = 255;

/// How a router expects SR policies and binding SIDs to be written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// The standards: RFC 9862 and RFC 9604.
    #[default]
    Rfc9862,
    /// Older IOS-XR.
    Cisco,
    /// Older Junos.
    Juniper,
    /// FRR's pathd, which has no associations.
    Frr,
}

impl Dialect {
    /// Every dialect.
    pub const ALL: &[Self] = &[Self::Rfc9862, Self::Cisco, Self::Juniper, Self::Frr];

    /// The dialect that a peer's Open points to.
    ///
    /// A router that lists both the standard association type and its vendor's is taken at its
    /// word only if it has RFC 9862's capability TLV too; otherwise it predates the RFC.
    pub fn of(peer: &Capabilities) -> Self {
        let standard = peer.associates(AssociationType::SR_POLICY);
        if standard && peer.sr_policy.is_some() {
            Self::Rfc9862
        } else if peer.associates(AssociationType::JUNIPER_SR_POLICY) {
            Self::Juniper
        } else if peer.associates(AssociationType::CISCO_SR_POLICY) {
            Self::Cisco
        } else if standard {
            Self::Rfc9862
        } else {
            Self::Frr
        }
    }

    /// Its name, which [`str::parse`] reads.
    pub fn name(self) -> &'static str {
        match self {
            Self::Rfc9862 => "rfc9862",
            Self::Cisco => "cisco",
            Self::Juniper => "juniper",
            Self::Frr => "frr",
        }
    }

    /// The TLV that gives a binding in an LSP object. The older TLV holds only a label that is
    /// being added, so anything else is written in the standard one.
    pub fn binding_tlv(self, binding: Binding) -> Tlv {
        match (self, binding.label()) {
            (Self::Cisco | Self::Frr, Some(label)) if !binding.removes() => {
                let mut value = vec![0, 0];
                value.u32(label << 12);
                Tlv::Other(CISCO_BINDING, value)
            }
            _ => Tlv::PathBinding(binding),
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A name that no [`Dialect`] has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the dialects are rfc9862, cisco, juniper and frr")]
#[non_exhaustive]
pub struct UnknownDialect;

impl FromStr for Dialect {
    type Err = UnknownDialect;

    fn from_str(name: &str) -> Result<Self, UnknownDialect> {
        Self::ALL.iter().copied().find(|dialect| dialect.name() == name).ok_or(UnknownDialect)
    }
}

impl Tlv {
    /// The binding that a TLV of an LSP object gives, in the standard form or the older one.
    pub fn binding(&self) -> Option<Binding> {
        match self {
            Self::PathBinding(binding) => Some(*binding),
            Self::Other(CISCO_BINDING, value) => match **value {
                [0, 0 | 1, a, b, c, d] | [0, 0 | 1, a, b, c, d, 0, 0] => {
                    Some(Binding::new(BindingValue::Label(u32::from_be_bytes([a, b, c, d]) >> 12)))
                }
                _ => None,
            },
            _ => None,
        }
    }
}

impl Lsp {
    /// The LSP's bindings, in any dialect, with those that are being withdrawn.
    pub fn bindings(&self) -> impl Iterator<Item = Binding> {
        self.tlvs.iter().filter_map(Tlv::binding)
    }
}

/// The SR policy that an LSP is a candidate path of. A dialect drops what it cannot carry.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SrPolicy {
    /// The policy's colour.
    pub color: u32,
    /// The policy's endpoint. Cisco's object has none: it is then the LSP's tail end.
    pub endpoint: Option<IpAddr>,
    /// The candidate path's preference, if stated; see [`SrPolicy::DEFAULT_PREFERENCE`].
    pub preference: Option<u32>,
    /// The policy's name.
    pub name: Option<String>,
    /// The candidate path's name.
    pub candidate_name: Option<String>,
    /// The candidate path's identity.
    pub candidate: Option<CandidatePathId>,
}

impl SrPolicy {
    /// The preference of a candidate path that states none (RFC 9256, section 2.7).
    pub const DEFAULT_PREFERENCE: u32 = 100;

    /// A policy with only a colour and an endpoint.
    pub fn new(color: u32, endpoint: IpAddr) -> Self {
        Self { endpoint: Some(endpoint), ..Self::colored(color) }
    }

    fn colored(color: u32) -> Self {
        Self {
            color,
            endpoint: None,
            preference: None,
            name: None,
            candidate_name: None,
            candidate: None,
        }
    }

    /// Reads the policy of one report, request or operation, in any dialect. An association that
    /// the LSP is leaving does not count, and one that it is in wins over Cisco's object.
    ///
    /// It is an error for the standard association to have no colour and endpoint, or for there
    /// to be two (RFC 9862, section 4). Routers built to the drafts break its other rules, so a
    /// missing candidate path identity or an ID other than 1 is let pass.
    pub fn read(objects: Objects) -> Result<Option<Self>, ErrorCode> {
        let of = |kind| {
            objects.all::<Association>().filter(move |group| group.kind == kind && !group.removes())
        };
        let mut standard = of(AssociationType::SR_POLICY);
        match (standard.next(), standard.next()) {
            (Some(_), Some(_)) => Err(ErrorCode::CANNOT_JOIN_ASSOCIATION),
            (Some(group), None) if group.extended_id().is_none() => {
                Err(ErrorCode::SR_POLICY_TLV_MISSING)
            }
            (Some(group), None) => {
                Self::from_association(group).map(Some).ok_or(ErrorCode::SR_POLICY_MISMATCH)
            }
            (None, _) => Ok(of(AssociationType::JUNIPER_SR_POLICY)
                .chain(of(AssociationType::CISCO_SR_POLICY))
                .find_map(Self::from_association)
                .or_else(|| objects.all().find_map(Self::from_vendor))),
        }
    }

    fn from_association(group: &Association) -> Option<Self> {
        let mut key = Reader(group.extended_id().or_else(|| other(&group.tlvs, JUNIPER_POLICY))?);
        let (color, v6) = (key.u32()?, key.0.len() == 16);
        let endpoint = key.ip(v6)?;
        let mut policy = key.end(Self::new(color, endpoint))?;
        let text = |name: &[u8]| Some(String::from_utf8_lossy(name).trim_end_matches('\0').into());
        // In reverse, so that the first of each type wins.
        for tlv in group.tlvs.iter().rev() {
            match tlv {
                Tlv::PolicyName(name) => policy.name = text(name),
                Tlv::CandidatePathName(name) => policy.candidate_name = text(name),
                Tlv::CandidatePathId(id) => policy.candidate = Some(*id),
                Tlv::CandidatePathPreference(preference) => policy.preference = Some(*preference),
                Tlv::Other(JUNIPER_CANDIDATE, value) => {
                    policy.candidate = CandidatePathId::decode(&mut Reader(value));
                }
                Tlv::Other(JUNIPER_PREFERENCE, value) => policy.preference = Reader(value).u32(),
                _ => {}
            }
        }
        Some(policy)
    }

    fn from_vendor(vendor: &Vendor) -> Option<Self> {
        let mut data = Reader(if vendor.enterprise == CISCO { &vendor.data } else { return None });
        // The types are Cisco's own, so they are not looked up in the registry.
        let (mut color, mut preference) = (None, None);
        while let Some((kind, value)) = data.tlv() {
            match kind {
                CISCO_COLOR => color = color.or(Reader(value).u32()),
                CISCO_PREFERENCE => preference = preference.or(Reader(value).u32()),
                _ => {}
            }
        }
        Some(Self { preference, ..Self::colored(color?) })
    }

    /// The objects that state this policy of `head_end`. FRR needs them to follow the ERO.
    ///
    /// With no endpoint, an association has the unspecified address, which steers by colour alone.
    pub fn to_objects(&self, dialect: Dialect, head_end: IpAddr) -> Vec<Object> {
        let word = |kind, value: u32| Tlv::Other(kind, value.to_be_bytes().into());
        let preference = self.preference.unwrap_or(Self::DEFAULT_PREFERENCE);
        let candidate = self.candidate.unwrap_or_default();
        let association = |kind, id, tlvs| {
            Object::optional(Association { tlvs, ..Association::new(kind, id, head_end) })
        };
        let vendor = |tlvs: &[Tlv]| {
            let mut data = Vec::new();
            // These have no count that could overflow.
            let _ = Tlv::encode_all(tlvs, &mut data);
            Object::optional(Vendor { enterprise: CISCO, data })
        };
        vec![match dialect {
            Dialect::Rfc9862 => {
                let tlvs = [
                    Some(Tlv::ExtendedAssociationId(self.key(head_end))),
                    printable(self.name.as_deref()).map(Tlv::PolicyName),
                    Some(Tlv::CandidatePathId(candidate)),
                    printable(self.candidate_name.as_deref()).map(Tlv::CandidatePathName),
                    self.preference.map(Tlv::CandidatePathPreference),
                ];
                association(AssociationType::SR_POLICY, 1, tlvs.into_iter().flatten().collect())
            }
            Dialect::Juniper => {
                let mut id = Vec::new();
                candidate.encode(&mut id);
                let tlvs = vec![
                    Tlv::Other(JUNIPER_POLICY, self.key(head_end)),
                    Tlv::Other(JUNIPER_CANDIDATE, id),
                    word(JUNIPER_PREFERENCE, preference),
                ];
                association(AssociationType::JUNIPER_SR_POLICY, 0, tlvs)
            }
            Dialect::Cisco => {
                vendor(&[word(CISCO_COLOR, self.color), word(CISCO_PREFERENCE, preference)])
            }
            Dialect::Frr => vendor(&[word(CISCO_COLOR, self.color)]),
        }]
    }

    /// The colour and the endpoint, as the Extended Association ID has them.
    fn key(&self, head_end: IpAddr) -> Vec<u8> {
        let mut key = self.color.to_be_bytes().to_vec();
        match self.endpoint {
            Some(endpoint) => key.ip(endpoint, endpoint.is_ipv6()),
            None => key.resize(if head_end.is_ipv6() { 20 } else { 8 }, 0),
        }
        key
    }
}

fn other(tlvs: &[Tlv], wanted: u16) -> Option<&[u8]> {
    tlvs.iter().find_map(|tlv| match tlv {
        Tlv::Other(kind, value) if *kind == wanted => Some(&value[..]),
        _ => None,
    })
}

/// A name as RFC 9862 allows it: not empty, and printable ASCII.
fn printable(name: Option<&str>) -> Option<Vec<u8>> {
    let byte = |c: char| if matches!(c, ' '..='~') { c as u8 } else { b'?' };
    name.filter(|name| !name.is_empty()).map(|name| name.chars().take(MAX_NAME).map(byte).collect())
}
