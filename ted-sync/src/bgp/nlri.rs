//! Link-state NLRI: what a route is about (RFC 9552, section 5.2).
//!
//! TLVs are accepted in any order. The RFC's order serves to compare routes from different
//! producers, and the catalogue does that by their content.

use std::net::{IpAddr, Ipv6Addr};

use super::tlv::{Reader, Tlvs, exact};
use crate::feed::{IgpId, NodeKey};

const NODE: u16 = 1;
const LINK: u16 = 2;
const IPV4_PREFIX: u16 = 3;
const IPV6_PREFIX: u16 = 4;
const SRV6_SID: u16 = 6;
/// From draft-ietf-idr-bgpls-inter-as-topology-ext.
const INTER_AS_LINK: u16 = 7;

const LOCAL_NODE: u16 = 256;
const REMOTE_NODE: u16 = 257;
const OSPF_ROUTE_TYPE: u16 = 264;
const REACHABILITY: u16 = 265;
const REMOTE_AS: u16 = 270;
const REMOTE_ASBR_V4: u16 = 271;
const REMOTE_ASBR_V6: u16 = 272;
const AUTONOMOUS_SYSTEM: u16 = 512;
const IGP_ROUTER_ID: u16 = 515;
const BGP_ROUTER_ID: u16 = 516;
const SRV6_SID_INFORMATION: u16 = 518;

/// Where a route came from, which decides what its flags mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Protocol {
    Isis,
    Ospf2,
    Ospf3,
    /// Direct, static or BGP.
    Other,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Descriptor {
    pub(super) key: NodeKey,
    pub(super) asn: Option<u32>,
}

#[derive(Clone, Debug)]
pub(super) struct Nlri<'a> {
    pub(super) protocol: Protocol,
    pub(super) local: Descriptor,
    pub(super) subject: Subject<'a>,
}

#[derive(Clone, Debug)]
pub(super) enum Subject<'a> {
    Node,
    Link { remote: Descriptor, descriptors: Tlvs<'a> },
    Prefix(Prefix),
    Srv6Sid(Ipv6Addr),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Prefix {
    pub(super) address: IpAddr,
    pub(super) length: u8,
    /// OSPF took it from another area or protocol, so it is not the announcing node's own.
    pub(super) imported: bool,
}

pub(super) fn ip(value: &[u8]) -> Option<IpAddr> {
    exact::<4>(value).map(IpAddr::from).or_else(|| exact::<16>(value).map(IpAddr::from))
}

impl<'a> Nlri<'a> {
    /// `None` is a type or a protocol that does not describe a topology.
    pub(super) fn decode(kind: u16, value: &'a [u8]) -> Result<Option<Self>, &'static str> {
        if !matches!(kind, NODE | LINK | IPV4_PREFIX | IPV6_PREFIX | SRV6_SID | INTER_AS_LINK) {
            return Ok(None);
        }
        let mut reader = Reader(value);
        let (protocol, instance) = reader.u8().zip(reader.array()).ok_or("it is too short")?;
        let protocol = match protocol {
            1 | 2 => Protocol::Isis,
            3 => Protocol::Ospf2,
            6 => Protocol::Ospf3,
            4 | 5 | 7 => Protocol::Other,
            _ => return Ok(None),
        };
        let instance = u64::from_be_bytes(instance);
        let tlvs = Tlvs::new(reader.0).ok_or("its lengths do not add up")?;
        let find = |wanted| tlvs.iter().find(|&(code, _)| code == wanted).map(|(_, value)| value);
        let node = |code| descriptor(find(code).ok_or("a node is missing")?, protocol, instance);
        let subject = match kind {
            NODE => Subject::Node,
            LINK => Subject::Link { remote: node(REMOTE_NODE)?, descriptors: tlvs },
            INTER_AS_LINK => {
                let asn = find(REMOTE_AS).and_then(exact).map(u32::from_be_bytes);
                let id = find(REMOTE_ASBR_V4).or(find(REMOTE_ASBR_V6)).and_then(ip);
                let (number, router_id) = asn.zip(id).ok_or("the remote AS or ASBR is missing")?;
                let key = NodeKey { instance, id: IgpId::External { asn: number, router_id } };
                Subject::Link { remote: Descriptor { key, asn }, descriptors: tlvs }
            }
            SRV6_SID => {
                let sid = find(SRV6_SID_INFORMATION).and_then(exact::<16>);
                Subject::Srv6Sid(sid.ok_or("the SID is missing or malformed")?.into())
            }
            _ => {
                let prefix =
                    find(REACHABILITY).and_then(|value| prefix(value, kind == IPV4_PREFIX));
                let (address, length) = prefix.ok_or("the prefix is missing or malformed")?;
                let imported = find(OSPF_ROUTE_TYPE).is_some_and(|route_type| route_type != [1]);
                Subject::Prefix(Prefix { address, length, imported })
            }
        };
        Ok(Some(Self { protocol, local: node(LOCAL_NODE)?, subject }))
    }
}

fn prefix(value: &[u8], ipv4: bool) -> Option<(IpAddr, u8)> {
    let (&length, significant) = value.split_first()?;
    let mut octets = [0; 16];
    let octets = &mut octets[..if ipv4 { 4 } else { 16 }];
    let size = usize::from(length.div_ceil(8));
    octets.get_mut(..size)?.copy_from_slice(significant.get(..size)?);
    Some((ip(octets)?, length))
}

/// Section 5.2.1.4, and RFC 9086, section 4.
fn descriptor(value: &[u8], protocol: Protocol, instance: u64) -> Result<Descriptor, &'static str> {
    let [mut asn, mut igp, mut bgp] = [None; 3];
    for (code, value) in Tlvs::new(value).ok_or("a node's lengths do not add up")?.iter() {
        let slot = match code {
            AUTONOMOUS_SYSTEM => &mut asn,
            IGP_ROUTER_ID => &mut igp,
            BGP_ROUTER_ID => &mut bgp,
            _ => continue,
        };
        if slot.replace(value).is_some() {
            return Err("a node has a descriptor twice");
        }
    }
    let asn = asn.and_then(exact).map(u32::from_be_bytes);
    let id = match igp {
        // Drafts before RFC 7752 gave a plain router the circuit ID 0.
        Some(&[a, b, c, d, e, f] | &[a, b, c, d, e, f, 0]) => IgpId::Isis([a, b, c, d, e, f]),
        Some(&[a, b, c, d, e, f, circuit]) => IgpId::IsisLan([a, b, c, d, e, f], circuit),
        Some(&[a, b, c, d]) => IgpId::Ospf([a, b, c, d]),
        Some(&[a, b, c, d, e, f, g, h]) if protocol == Protocol::Ospf3 => {
            IgpId::Ospf3Lan([a, b, c, d], u32::from_be_bytes([e, f, g, h]))
        }
        Some(&[_, _, _, _, e, f, g, h]) => IgpId::OspfLan([e, f, g, h]),
        _ => {
            let router_id = igp.or(bgp).and_then(ip).ok_or("a node has no valid router ID")?;
            IgpId::External { asn: asn.unwrap_or(0), router_id }
        }
    };
    Ok(Descriptor { key: NodeKey { instance, id }, asn })
}
