//! The link-state attribute: what is said about a node, link, prefix or SID (RFC 9552, section 5.3).
//!
//! An unknown TLV is skipped. So is a known one with a bad value, which is reported.

mod link;
mod node;
mod prefix;

use super::{
    nlri::{Descriptor, Nlri, Subject},
    tlv::{Tlvs, items},
    update::Context,
};
use crate::feed::{Advert, NodeAdvert};

/// The most addresses of one interface or node, and SIDs of one adjacency, that are kept.
const MAX_ITEMS: usize = 32;

/// The adverts of one route. There are none if it says nothing that a TED holds.
pub(super) fn adverts(
    nlri: Nlri,
    tlvs: Tlvs,
    context: &Context,
    fault: &mut Option<String>,
) -> Vec<Advert> {
    let Nlri { protocol, local, subject } = nlri;
    let blank = blank(&local, context);
    let advert = match subject {
        Subject::Node => Some(node::decode(blank, tlvs, fault)),
        Subject::Prefix(prefix) => prefix::decode(blank, protocol, prefix, tlvs, fault),
        Subject::Srv6Sid(sid) => prefix::srv6_sid(blank, sid, tlvs, fault),
        Subject::Link { remote, descriptors } => {
            return link::decode(protocol, [&local, &remote], [descriptors, tlvs], context, fault);
        }
    };
    advert.map(Advert::Node).into_iter().collect()
}

/// An advert that says only whether the node is in another domain.
fn blank(node: &Descriptor, context: &Context) -> NodeAdvert {
    let foreign = |asn: &u32| context.home != [None; 2] && !context.home.contains(&Some(*asn));
    NodeAdvert { asn: node.asn.filter(foreign), ..NodeAdvert::new(node.key.clone()) }
}

/// Hands each TLV to `read`, which gives `None` for a bad value.
fn each<'a>(
    tlvs: Tlvs<'a>,
    fault: &mut Option<String>,
    mut read: impl FnMut(u16, &'a [u8]) -> Option<()>,
) {
    for (code, value) in tlvs.iter() {
        if read(code, value).is_none() {
            *fault = Some(format!("ignored a bad TLV {code} of {} bytes", value.len()));
        }
    }
}

/// Adds an item that is not there yet. `None` if the list is full.
fn add<T: PartialEq>(list: &mut Vec<T>, item: T) -> Option<()> {
    if !list.contains(&item) {
        (list.len() < MAX_ITEMS).then(|| list.push(item))?;
    }
    Some(())
}

/// A node's or a link's limits on the depth of SIDs (RFC 8814).
fn read_msd(advert: &mut NodeAdvert, value: &[u8]) -> Option<()> {
    const BASE_MPLS_IMPOSITION: u8 = 1;
    const SRH_MAX_H_ENCAPS: u8 = 44;
    for &[kind, depth] in items(value)? {
        match kind {
            BASE_MPLS_IMPOSITION => advert.msd = Some(depth),
            SRH_MAX_H_ENCAPS => advert.srv6.msd = Some(depth),
            _ => {}
        }
    }
    Some(())
}
