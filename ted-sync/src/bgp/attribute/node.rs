//! Node attributes (RFC 9552, section 5.3.1; RFC 9085, section 2.1).

use ted::{MAX_LABEL, Srgb};

use super::{add, each, read_msd};
use crate::{
    bgp::{
        nlri::ip,
        tlv::{Reader, Tlvs},
    },
    feed::NodeAdvert,
};

const MSD: u16 = 266;
const FLAGS: u16 = 1024;
const NAME: u16 = 1026;
const ROUTER_ID_V4: u16 = 1028;
const ROUTER_ID_V6: u16 = 1029;
const SR_CAPABILITIES: u16 = 1034;
const SID_LABEL: u16 = 1161;

const OVERLOAD: u8 = 0x80;

pub(super) fn decode(mut node: NodeAdvert, tlvs: Tlvs, fault: &mut Option<String>) -> NodeAdvert {
    each(tlvs, fault, |code, value| {
        match code {
            MSD => read_msd(&mut node, value)?,
            FLAGS => node.overloaded = value.first()? & OVERLOAD != 0,
            NAME if value.len() > 255 => return None,
            NAME => node.name = Some(String::from_utf8_lossy(value).trim_end_matches('\0').into()),
            ROUTER_ID_V4 | ROUTER_ID_V6 => add(&mut node.addresses, ip(value)?)?,
            SR_CAPABILITIES => node.srgb = srgb(value)?,
            _ => {}
        }
        Some(())
    });
    node.addresses.retain(|address| !address.is_unspecified());
    node.router_id = node.addresses.iter().copied().min_by_key(|address| address.is_ipv6());
    node.addresses.retain(|&address| Some(address) != node.router_id);
    node
}

fn srgb(value: &[u8]) -> Option<Srgb> {
    let (mut reader, mut ranges) = (Reader(value.get(2..)?), Vec::new());
    while !reader.is_empty() {
        let (size, (SID_LABEL, &[a, b, c])) = (reader.u24()?, reader.tlv()?) else { return None };
        let first = u32::from_be_bytes([0, a, b, c]) & MAX_LABEL;
        ranges.push([first, first + size.checked_sub(1)?]);
    }
    Srgb::new(ranges)
}
