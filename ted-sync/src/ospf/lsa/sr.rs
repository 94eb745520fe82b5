//! Router information (RFC 7770), extended prefix and extended link LSAs (RFC 7684), with segment
//! routing (RFC 8665), the maximum SID depth (RFC 8476) and host names (RFC 5642).

use std::{net::Ipv4Addr, sync::Arc};

use ted::{AdjacencySid, MAX_LABEL, Srgb};

use super::LinkKind;
use crate::wire::{Malformed, Reader};

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::ospf) struct RouterInformation {
    pub(in crate::ospf) hostname: Option<Arc<str>>,
    pub(in crate::ospf) srgb: Option<Srgb>,
    pub(in crate::ospf) msd: Option<u8>,
}

impl RouterInformation {
    pub(super) fn decode(mut r: Reader<'_>) -> Result<Self, Malformed> {
        let mut information = Self::default();
        let mut ranges = Vec::new();
        while let Some((kind, value)) = r.tlv()? {
            match kind {
                7 => information.hostname = hostname(value.0),
                9 => ranges.push(label_range(value)?),
                12 => information.msd = information.msd.or(msd(value)?),
                _ => {}
            }
        }
        if !ranges.is_empty() {
            information.srgb = Some(Srgb::new(ranges).ok_or(Malformed)?);
        }
        Ok(information)
    }
}

fn hostname(bytes: &[u8]) -> Option<Arc<str>> {
    let text = String::from_utf8_lossy(bytes);
    let name: String = text.chars().filter(|c| !c.is_control()).take(255).collect();
    Some(name.trim()).filter(|name| !name.is_empty()).map(Arc::from)
}

fn label_range(mut r: Reader<'_>) -> Result<[u32; 2], Malformed> {
    let (size, _reserved) = (r.u24()?, r.u8()?);
    while let Some((kind, mut value)) = r.tlv()? {
        if kind == 1 {
            let first = if value.0.len() == 3 { value.u24()? & MAX_LABEL } else { value.u32()? };
            return Ok([first, first.saturating_add(size).saturating_sub(1)]);
        }
    }
    Err(Malformed)
}

/// The base MPLS imposition depth, which is type 1. FRR sends it as the reserved type 0, and counts
/// the padding as a second entry.
fn msd(r: Reader<'_>) -> Result<Option<u8>, Malformed> {
    let entries = r.list(Reader::array::<2>)?;
    let of_type = |wanted| entries.iter().find(|[kind, _]| *kind == wanted).map(|entry| entry[1]);
    Ok(of_type(1).or(of_type(0).filter(|&depth| depth > 0)))
}

/// A host prefix of the advertising router's own.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::ospf) struct NodePrefix {
    pub(in crate::ospf) address: Ipv4Addr,
    /// The N flag: it identifies this router, so it is not anycast.
    pub(in crate::ospf) unique: bool,
    /// The SID index for algorithm 0.
    pub(in crate::ospf) sid: Option<u32>,
}

impl NodePrefix {
    pub(super) fn decode_all(mut r: Reader<'_>) -> Result<Vec<Self>, Malformed> {
        let mut prefixes = Vec::new();
        while let Some((kind, value)) = r.tlv()? {
            if kind == 1 {
                prefixes.extend(Self::decode(value)?);
            }
        }
        Ok(prefixes)
    }

    fn decode(mut r: Reader<'_>) -> Result<Option<Self>, Malformed> {
        const NODE: u8 = 0x40;
        const MAPPING_SERVER_VALUE_OR_LOCAL: u8 = 0x2c;
        // A border router keeps the N flag on what it passes on, so only route types 0
        // (unspecified) and 1 (intra-area) are its own.
        let [0 | 1, 32, 0, flags] = r.array()? else { return Ok(None) };
        let address = r.address()?;
        let mut indexes = Vec::new();
        while let Some((kind, mut value)) = r.tlv()? {
            if kind == 2
                && let [flags, _, 0, 0] = value.array()?
                && flags & MAPPING_SERVER_VALUE_OR_LOCAL == 0
            {
                indexes.push(value.u32()?);
            }
        }
        // Rival SIDs are all ignored (RFC 8665, section 5).
        let sid = if let [index] = indexes[..] { Some(index) } else { None };
        Ok(Some(Self { address, unique: flags & NODE != 0, sid }))
    }
}

/// More about the link of the router LSA that has the same kind, ID and data.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::ospf) struct ExtendedLink {
    pub(in crate::ospf) kind: LinkKind,
    pub(in crate::ospf) id: Ipv4Addr,
    pub(in crate::ospf) data: Ipv4Addr,
    /// Each with the router that it leads to, if it is a LAN adjacency SID.
    pub(in crate::ospf) sids: Vec<(Option<Ipv4Addr>, AdjacencySid)>,
    pub(in crate::ospf) msd: Option<u8>,
}

impl ExtendedLink {
    pub(super) fn decode_all(mut r: Reader<'_>) -> Result<Vec<Self>, Malformed> {
        let mut links = Vec::new();
        while let Some((kind, value)) = r.tlv()? {
            if kind == 1 {
                links.push(Self::decode(value)?);
            }
        }
        Ok(links)
    }

    fn decode(mut r: Reader<'_>) -> Result<Self, Malformed> {
        const BACKUP: u8 = 0x80;
        const VALUE_AND_LOCAL: u8 = 0x60;
        const GROUP: u8 = 0x10;
        let ([kind, _, _, _], id, data) = (r.array()?, r.address()?, r.address()?);
        let mut link = Self { kind: kind.into(), id, data, sids: Vec::new(), msd: None };
        while let Some((kind, mut value)) = r.tlv()? {
            match kind {
                2 | 3 => {
                    let [flags, _, topology, _weight] = value.array()?;
                    let neighbor = if kind == 3 { Some(value.address()?) } else { None };
                    // A group's SID may send a packet over another link of the group.
                    if topology == 0 && flags & (VALUE_AND_LOCAL | GROUP) == VALUE_AND_LOCAL {
                        let mut sid = AdjacencySid::new(value.u24()? & MAX_LABEL);
                        sid.protected = flags & BACKUP != 0;
                        link.sids.push((neighbor, sid));
                    }
                }
                6 => link.msd = link.msd.or(msd(value)?),
                _ => {}
            }
        }
        // New paths take the first, and only an unprotected SID keeps to its link.
        link.sids.sort_by_key(|(_, sid)| sid.protected);
        Ok(link)
    }
}
