//! Link descriptors and attributes (RFC 9552, sections 5.2.2 and 5.3.2, and its extensions).

use std::net::IpAddr;

use ted::{AdjacencySid, Bandwidth, Direction, Layer, MAX_LABEL, Srv6Sid};

use super::{add, blank, each, read_msd};
use crate::{
    bgp::{
        nlri::{Descriptor, Protocol, ip},
        tlv::{Reader, Tlvs, exact, items},
        update::Context,
    },
    feed::{Advert, IgpId, LinkAdvert, NodeAdvert, NodeKey, UNKNOWN_METRIC},
};

const IDENTIFIERS: u16 = 258;
const LOCAL_V4: u16 = 259;
const REMOTE_V4: u16 = 260;
const LOCAL_V6: u16 = 261;
const REMOTE_V6: u16 = 262;
const MSD: u16 = 267;
const REMOTE_ROUTER_ID_V4: u16 = 1030;
const REMOTE_ROUTER_ID_V6: u16 = 1031;
const ADMIN_GROUP: u16 = 1088;
const MAX_BANDWIDTH: u16 = 1089;
const RESERVABLE_BANDWIDTH: u16 = 1090;
const UNRESERVED_BANDWIDTH: u16 = 1091;
const TE_METRIC: u16 = 1092;
const IGP_METRIC: u16 = 1095;
const SRLG: u16 = 1096;
const ADJACENCY_SID: u16 = 1099;
const LAN_ADJACENCY_SID: u16 = 1100;
const PEER_NODE_SID: u16 = 1101;
const PEER_ADJACENCY_SID: u16 = 1102;
const END_X_SID: u16 = 1106;
const ISIS_LAN_END_X_SID: u16 = 1107;
const OSPF_LAN_END_X_SID: u16 = 1108;
const DELAY: u16 = 1114;
const MIN_MAX_DELAY: u16 = 1115;
const DELAY_VARIATION: u16 = 1116;
const LOSS: u16 = 1117;
const RESIDUAL_BANDWIDTH: u16 = 1118;
const AVAILABLE_BANDWIDTH: u16 = 1119;
const UTILIZED_BANDWIDTH: u16 = 1120;
const APPLICATION_SPECIFIC: u16 = 1122;
const EXTENDED_ADMIN_GROUP: u16 = 1173;

/// The bit of SR Policy among the standard applications (RFC 8919, section 4.1).
const SR_POLICY: u8 = 0x40;
/// The most SIDs of one kind on a link into a LAN.
const MAX_LAN_SIDS: usize = 1024;

struct Decoder<'a> {
    protocol: Protocol,
    link: Box<LinkAdvert>,
    /// What the link says about the node that it leaves, and the one that it arrives at.
    ends: [NodeAdvert; 2],
    max_bandwidth: Option<Bandwidth>,
    min_delay: Option<u32>,
    peer_node_sid: Option<AdjacencySid>,
    /// Application-specific attributes, each with whether it names SR Policy or is for any use.
    specific: Vec<(bool, Tlvs<'a>)>,
}

/// `parts` are the NLRI's descriptors and the attribute. Either may identify the interfaces.
pub(super) fn decode(
    protocol: Protocol,
    [local, remote]: [&Descriptor; 2],
    parts: [Tlvs; 2],
    context: &Context,
    fault: &mut Option<String>,
) -> Vec<Advert> {
    let external = matches!(remote.key.id, IgpId::External { .. })
        || local.asn.zip(remote.asn).is_some_and(|(local, remote)| local != remote);
    let mut link = Box::new(LinkAdvert {
        from: local.key.clone(),
        to: remote.key.clone(),
        direction: Direction::default(),
        lan_sids: Vec::new(),
        layer: Layer::Psc,
        external,
    });
    link.direction.igp_metric = UNKNOWN_METRIC;
    let mut decoder = Decoder {
        protocol,
        link,
        ends: [blank(local, context), blank(remote, context)],
        max_bandwidth: None,
        min_delay: None,
        peer_node_sid: None,
        specific: Vec::new(),
    };
    for tlvs in parts {
        each(tlvs, fault, |code, value| decoder.read(code, value));
        read_traffic_engineering(&mut decoder, tlvs, fault);
    }
    // The more specific value wins (RFC 9294, section 3).
    let mut specific = std::mem::take(&mut decoder.specific);
    specific.sort_by_key(|&(named, _)| named);
    for (_, tlvs) in specific {
        read_traffic_engineering(&mut decoder, tlvs, fault);
    }
    decoder.finish()
}

fn number(value: &[u8]) -> Option<u32> {
    exact(value).map(u32::from_be_bytes)
}

/// The low 24 bits of a word, whose high ones are flags (RFC 8571).
fn measurement(value: &[u8]) -> Option<u32> {
    Some(number(value)? & 0xff_ffff)
}

fn bandwidth(value: &[u8]) -> Option<Bandwidth> {
    Bandwidth::from_wire(f32::from_be_bytes(exact(value)?))
}

/// Reads the attributes that may differ from one application to another.
fn read_traffic_engineering(decoder: &mut Decoder, tlvs: Tlvs, fault: &mut Option<String>) {
    let direction = &mut decoder.link.direction;
    let (mut groups, mut extended, mut srlgs) = (None, None, None::<Vec<u32>>);
    each(tlvs, fault, |code, value| {
        let performance = &mut direction.performance;
        match code {
            ADMIN_GROUP => groups = Some(number(value)?),
            EXTENDED_ADMIN_GROUP => {
                let words = extended.insert(items::<4>(value)?);
                // A TED has 256 groups. Any beyond those are reported.
                words.iter().skip(8).all(|word| *word == [0; 4]).then_some(())?;
            }
            // Drafts before RFC 7752 gave it three bytes.
            TE_METRIC if value.len() == 3 => direction.te_metric = Reader(value).u24(),
            TE_METRIC => direction.te_metric = Some(number(value)?),
            SRLG => {
                let more = items(value)?.iter().copied().map(u32::from_be_bytes);
                srlgs.get_or_insert_default().extend(more);
            }
            DELAY => direction.delay_us = Some(measurement(value)?),
            MIN_MAX_DELAY => decoder.min_delay = Some(measurement(&exact::<8>(value)?[..4])?),
            // Zero says that it has not been measured (RFC 7471, section 4.3.4).
            DELAY_VARIATION => {
                performance.delay_variation_us = Some(measurement(value)?).filter(|&us| us > 0)
            }
            LOSS => performance.loss_percent = Some(f64::from(measurement(value)? * 3) / 1e6),
            RESIDUAL_BANDWIDTH => performance.residual_bandwidth = Some(bandwidth(value)?),
            AVAILABLE_BANDWIDTH => performance.available_bandwidth = Some(bandwidth(value)?),
            UTILIZED_BANDWIDTH => performance.utilized_bandwidth = Some(bandwidth(value)?),
            _ => {}
        }
        Some(())
    });
    if let Some(srlgs) = srlgs {
        direction.srlgs = srlgs;
    }
    if groups.is_some() || extended.is_some() {
        // Where both are given, the plain mask holds for groups 0 to 31 (RFC 7308, section 2.3.1).
        let extended = extended.unwrap_or_default().iter().copied().map(u32::from_be_bytes);
        let words = groups.into_iter().chain(extended.skip(usize::from(groups.is_some())));
        let bits = |(word, base): (u32, u8)| {
            (0..32).filter(move |bit| word >> bit & 1 == 1).map(move |bit| base + bit)
        };
        direction.admin_groups = words.zip((0..=u8::MAX).step_by(32)).flat_map(bits).collect();
    }
}

impl<'a> Decoder<'a> {
    fn read(&mut self, code: u16, value: &'a [u8]) -> Option<()> {
        let direction = &mut self.link.direction;
        let mut reader = Reader(value);
        match code {
            IDENTIFIERS if value.len() != 8 => return None,
            IDENTIFIERS => {
                direction.local_interface = reader.u32().filter(|&id| id != 0);
                direction.remote_interface = reader.u32().filter(|&id| id != 0);
            }
            LOCAL_V4 | LOCAL_V6 => add_address(&mut direction.local_ips, value)?,
            REMOTE_V4 | REMOTE_V6 => add_address(&mut direction.remote_ips, value)?,
            MSD => read_msd(&mut self.ends[0], value)?,
            REMOTE_ROUTER_ID_V4 => self.ends[1].router_id = Some(ip(value)?),
            REMOTE_ROUTER_ID_V6 => _ = self.ends[1].router_id.get_or_insert(ip(value)?),
            MAX_BANDWIDTH => self.max_bandwidth = Some(bandwidth(value)?),
            RESERVABLE_BANDWIDTH => direction.bandwidth = Some(bandwidth(value)?),
            UNRESERVED_BANDWIDTH => {
                let words: &[[u8; 4]; 8] = items(value)?.try_into().ok()?;
                let mut levels = [Bandwidth::ZERO; 8];
                for (priority, word) in words.iter().enumerate() {
                    let repeated = priority > 0 && *word == words[priority - 1];
                    levels[priority] =
                        if repeated { levels[priority - 1] } else { bandwidth(word)? };
                }
                direction.unreserved = Some(levels);
            }
            IGP_METRIC => {
                direction.igp_metric = match value.len() {
                    1 => u32::from(reader.u8()? & 0x3f),
                    2 => reader.u16()?.into(),
                    3 => reader.u24()?,
                    _ => number(value)?,
                }
            }
            ADJACENCY_SID | LAN_ADJACENCY_SID | PEER_NODE_SID | PEER_ADJACENCY_SID => {
                self.read_sid(code, reader)?
            }
            END_X_SID | ISIS_LAN_END_X_SID | OSPF_LAN_END_X_SID => self.read_end_x(code, reader)?,
            APPLICATION_SPECIFIC => {
                let [standard, user, _, _] = reader.array()?;
                let (standard, user) = (reader.bytes(standard)?, reader.bytes(user)?);
                let tlvs = Tlvs::new(reader.0)?;
                let named = standard.first().is_some_and(|bits| bits & SR_POLICY != 0);
                if named || standard.is_empty() && user.is_empty() {
                    self.specific.push((named, tlvs));
                }
            }
            _ => {}
        }
        Some(())
    }

    /// RFC 9085, section 2.2; RFC 9086, section 5.
    fn read_sid(&mut self, code: u16, mut reader: Reader) -> Option<()> {
        let [flags, ..] = reader.array::<4>()?;
        let neighbor = match code {
            LAN_ADJACENCY_SID => Some(read_neighbor(&mut reader, self.protocol == Protocol::Isis)?),
            _ => None,
        };
        let (backup, ipv6, set) = match (code, self.protocol) {
            (PEER_NODE_SID | PEER_ADJACENCY_SID, _) => (0x20, 0, 0),
            (_, Protocol::Isis) => (0x40, 0x80, 0x08),
            _ => (0x80, 0, 0x10),
        };
        // An index is no label, and the SID of a set of adjacencies does not pick this one.
        if reader.0.len() == 4 || flags & set != 0 {
            return Some(());
        }
        let label = reader.u24().map(|label| label & MAX_LABEL);
        let mut sid = AdjacencySid::new(label.filter(|&label| label >= 16 && reader.is_empty())?);
        sid.protected = flags & backup != 0;
        sid.ipv6 = flags & ipv6 != 0 || self.protocol == Protocol::Ospf3;
        match neighbor {
            Some(_) if self.link.lan_sids.len() >= MAX_LAN_SIDS => return None,
            Some(id) => self.link.lan_sids.push((NodeKey { id, ..self.link.from }, sid)),
            None if code == PEER_NODE_SID => self.peer_node_sid = Some(sid),
            None => add(&mut self.link.direction.adj_sids, sid)?,
        }
        Some(())
    }

    /// RFC 9514, section 4.
    fn read_end_x(&mut self, code: u16, mut reader: Reader) -> Option<()> {
        let (behavior, [flags, algorithm, _, _]) = (reader.u16()?, reader.array()?);
        let neighbor = match code {
            END_X_SID => None,
            _ => Some(read_neighbor(&mut reader, code == ISIS_LAN_END_X_SID)?),
        };
        let mut sid = Srv6Sid::new(reader.array::<16>()?.into(), behavior);
        sid.protected = flags & 0x80 != 0;
        sid.neighbor = neighbor.map(|id| id.to_string().into());
        let sids = &mut self.link.direction.srv6_sids;
        if algorithm == 0 && flags & 0x40 == 0 {
            (sids.len() < MAX_LAN_SIDS).then(|| sids.push(sid))?;
        }
        Some(())
    }

    fn finish(self) -> Vec<Advert> {
        let Self { mut link, ends: [local, remote], .. } = self;
        let direction = &mut link.direction;
        // A link without RSVP has nothing reservable, yet segment routing can use all of it.
        if direction.bandwidth == Some(Bandwidth::ZERO) && self.max_bandwidth.is_some() {
            (direction.bandwidth, direction.unreserved) = (None, None);
        }
        direction.bandwidth = direction.bandwidth.or(self.max_bandwidth);
        direction.delay_us = direction.delay_us.or(self.min_delay);
        direction.adj_sids.extend(self.peer_node_sid);
        let local = (local.msd.is_some() || local.srv6.msd.is_some()).then_some(local);
        // No node NLRI describes the far end of a link that leaves the IGP.
        let remote =
            (link.external && !matches!(remote.key.id, IgpId::External { .. })).then_some(remote);
        let ends = local.into_iter().chain(remote).map(Advert::Node);
        std::iter::once(Advert::Link(link)).chain(ends).collect()
    }
}

fn read_neighbor(reader: &mut Reader, isis: bool) -> Option<IgpId> {
    if isis { reader.array().map(IgpId::Isis) } else { reader.array().map(IgpId::Ospf) }
}

/// Adds an address, unless it is of a kind that many interfaces share.
fn add_address(list: &mut Vec<IpAddr>, value: &[u8]) -> Option<()> {
    match ip(value)? {
        IpAddr::V6(address) if address.is_unicast_link_local() => Some(()),
        address if address.is_unspecified() => Some(()),
        address => add(list, address),
    }
}
