//! What prefixes and SRv6 SIDs say about their node (RFC 9085, section 2.3; RFC 9514).

use std::net::{IpAddr, Ipv6Addr};

use ted::{Locator, Srv6Sid};

use super::each;
use crate::{
    bgp::{
        nlri::{Prefix, Protocol},
        tlv::{Tlvs, exact},
    },
    feed::NodeAdvert,
};

const PREFIX_SID: u16 = 1158;
const SRV6_LOCATOR: u16 = 1162;
const PREFIX_FLAGS: u16 = 1170;
const ENDPOINT_BEHAVIOR: u16 = 1250;

/// The flags of an IS-IS prefix SID (RFC 8667, section 2.1.1.1).
const SID_READVERTISED: u8 = 0x80;
const SID_NODE: u8 = 0x40;
/// The flag of a locator that was leaked from level 2 (RFC 9352, section 7.1).
const LOCATOR_DOWN: u8 = 0x80;

/// The node's own address, node SID or locator, if the prefix is one of those. An anycast prefix,
/// or one that the node passes on from another area, is not.
pub(super) fn decode(
    mut node: NodeAdvert,
    protocol: Protocol,
    prefix: Prefix,
    tlvs: Tlvs,
    fault: &mut Option<String>,
) -> Option<NodeAdvert> {
    // The masks for "identifies the node" and "is from elsewhere" (RFC 7794, 7684, 8362).
    let (node_mask, imported_mask) = match protocol {
        Protocol::Isis => (0x20, 0xc0),
        Protocol::Ospf2 => (0x40, 0),
        Protocol::Ospf3 | Protocol::Other => (0x20, 0),
    };
    let (mut imported, mut flagged, mut sid_flagged, mut locator) =
        (prefix.imported, None, None, false);
    each(tlvs, fault, |code, value| {
        match (code, value) {
            (PREFIX_FLAGS, [flags, ..]) => {
                flagged = Some(flags & node_mask != 0);
                imported |= flags & imported_mask != 0;
            }
            (PREFIX_SID, &[flags, 0, _, _, a, b, c, d]) => {
                node.sid = Some(u32::from_be_bytes([a, b, c, d]));
                if protocol == Protocol::Isis {
                    sid_flagged = Some(flags & SID_NODE != 0);
                    imported |= flags & SID_READVERTISED != 0;
                }
            }
            // Another algorithm, or a label of local meaning.
            (PREFIX_SID, _) if matches!(value.len(), 7 | 8) => {}
            (SRV6_LOCATOR, &[flags, algorithm, _, _, _, _, _, _, ..]) => {
                locator |=
                    algorithm == 0 && (protocol != Protocol::Isis || flags & LOCATOR_DOWN == 0);
            }
            (PREFIX_SID | SRV6_LOCATOR, _) => return None,
            _ => {}
        }
        Some(())
    });
    let host = prefix.length == if prefix.address.is_ipv4() { 32 } else { 128 };
    if host && flagged.or(sid_flagged).unwrap_or(node.sid.is_some()) {
        node.addresses.push(prefix.address);
    } else {
        node.sid = None;
    }
    if let (true, IpAddr::V6(address)) = (locator, prefix.address) {
        node.srv6.locators.push(Locator { prefix: address, length: prefix.length });
    }
    let says_something = !(node.addresses.is_empty() && node.srv6.locators.is_empty());
    (says_something && !imported).then_some(node)
}

/// The node's End SID, if the SID is one, of algorithm 0.
pub(super) fn srv6_sid(
    mut node: NodeAdvert,
    sid: Ipv6Addr,
    tlvs: Tlvs,
    fault: &mut Option<String>,
) -> Option<NodeAdvert> {
    each(tlvs, fault, |code, value| {
        if code == ENDPOINT_BEHAVIOR {
            let [high, low, _, algorithm] = exact(value)?;
            let behavior = u16::from_be_bytes([high, low]);
            // End in each of its flavours, plain (RFC 8986) and compressed (RFC 9800).
            if algorithm == 0 && matches!(behavior, 1..=4 | 28..=31 | 42..=50) {
                node.srv6.sids = vec![Srv6Sid::new(sid, behavior)];
            }
        }
        Some(())
    });
    (!node.srv6.sids.is_empty()).then_some(node)
}
