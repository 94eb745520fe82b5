//! Between route subobjects and the engine's waypoints and exclusions.

use std::net::IpAddr;

use algorithms::{SegmentId, Waypoint};
use engine::{Exclusion, Inclusion, Scope, Target};
use pcep_codec::{Hop, Nai, Sid, SrHop, Srv6Hop, Subobject, gmpls::Lambda, object::Ero};

use crate::config::Grid;

/// The hops of an ERO or an RRO. Of the labels, only the wavelengths of the way forward are kept.
/// One that is no channel of the grid makes a route that cannot be followed.
pub(crate) fn from_wire(route: &[Subobject], grid: Grid) -> Vec<Waypoint> {
    let segment_id = |nai| match nai {
        Nai::Node(address) => Some(SegmentId::Node(address)),
        Nai::Adjacency(local, remote) => Some(SegmentId::Adjacency([local, remote])),
        Nai::Unnumbered(a, b) => {
            Some(SegmentId::Unnumbered([a, b].map(|(ip, id)| (ip.into(), id))))
        }
        Nai::LinkLocal(a, b) => Some(SegmentId::Unnumbered([a, b].map(|(ip, id)| (ip.into(), id)))),
        _ => None,
    };
    let channels = |slot: Option<(u16, u16)>| {
        slot.map_or(Waypoint::Opaque, |(first, width)| Waypoint::channels(first, width))
    };
    let waypoint = |subobject: &Subobject| {
        Some(match subobject.hop {
            Hop::Label { flags, class_type: Hop::GENERALIZED_LABEL, label }
                if flags & Hop::UPSTREAM == 0 =>
            {
                channels(grid.of_lambda(Lambda::from_label(label)?))
            }
            Hop::Slot { flags, slot } if flags & Hop::UPSTREAM == 0 => channels(grid.of_slot(slot)),
            _ if subobject.hop.is_annotation() => return None,
            Hop::Prefix { address, .. } if subobject.loose => Waypoint::Loose(address),
            Hop::Prefix { address, .. } => Waypoint::Strict(address),
            Hop::Unnumbered { router_id, interface, .. } => {
                Waypoint::Interface(router_id.into(), interface)
            }
            Hop::Sr(SrHop { sid: Some(Sid::Index(index)), nai: None }) => Waypoint::SidIndex(index),
            Hop::Sr(segment) => {
                Waypoint::Segment(segment.label(), segment.nai.and_then(segment_id))
            }
            Hop::Srv6(Srv6Hop { sid, behavior, nai, .. }) => {
                Waypoint::Srv6(sid, behavior, nai.and_then(segment_id))
            }
            Hop::PathKey { key, pce } => Waypoint::PathKey(key, pce),
            _ => Waypoint::Opaque,
        })
    };
    route.iter().filter_map(waypoint).collect()
}

/// The ERO for some hops, or `None` if one of them cannot be written. With `both_ways`, each
/// wavelength is given for the way back too.
pub(crate) fn to_wire(hops: &[Waypoint], grid: Grid, both_ways: bool) -> Option<Ero> {
    use IpAddr::{V4, V6};
    let nai = |id| match id {
        SegmentId::Node(address) => Some(Nai::Node(address)),
        SegmentId::Adjacency([local, remote]) => Some(Nai::Adjacency(local, remote)),
        SegmentId::Unnumbered([(V4(a), x), (V4(b), y)]) => Some(Nai::Unnumbered((a, x), (b, y))),
        SegmentId::Unnumbered([(V6(a), x), (V6(b), y)]) => Some(Nai::LinkLocal((a, x), (b, y))),
        _ => None,
    };
    let label = |flags, (first, width)| match width > 1 || grid.has_slots() {
        true => Hop::Slot { flags, slot: grid.slot((first, width)) },
        false => Hop::Label { flags, class_type: Hop::GENERALIZED_LABEL, label: grid.label(first) },
    };
    let subobject = |&waypoint: &Waypoint| {
        let hop = match waypoint {
            Waypoint::Strict(address) | Waypoint::Loose(address) => Hop::address(address),
            Waypoint::Interface(V4(router_id), interface) => {
                Hop::Unnumbered { router_id, interface, flags: 0 }
            }
            Waypoint::Segment(label, id) => {
                Hop::Sr(SrHop { sid: label.map(Sid::Label), nai: id.and_then(nai) })
            }
            Waypoint::Channel(_) | Waypoint::Slot(..) => label(0, waypoint.slot()?),
            Waypoint::PathKey(key, pce) => Hop::PathKey { key, pce },
            Waypoint::SidIndex(index) => Hop::Sr(SrHop { sid: Some(Sid::Index(index)), nai: None }),
            Waypoint::Srv6(sid, behavior, id) => Hop::Srv6(Srv6Hop {
                sid,
                behavior,
                nai: id.and_then(nai),
                structure: None,
                verify: false,
            }),
            _ => return None,
        };
        Some(Subobject { loose: matches!(waypoint, Waypoint::Loose(_)), hop })
    };
    let mut route = Vec::with_capacity(hops.len());
    for hop in hops {
        route.push(subobject(hop)?);
        if let Some(slot) = hop.slot().filter(|_| both_ways) {
            route.push(Subobject::strict(label(Hop::UPSTREAM, slot)));
        }
    }
    Some(Ero(route))
}

/// What a subobject of an XRO excludes, if that can be understood.
pub(crate) fn exclusion(subobject: &Subobject) -> Option<Exclusion> {
    let (target, attribute) = match subobject.hop {
        Hop::Prefix { address, length, flags } => (Target::Prefix(address, length), flags),
        Hop::Unnumbered { router_id, interface, flags } => {
            (Target::Interface(router_id.into(), interface), flags as u8)
        }
        Hop::As(number) => (Target::Domain(number.into()), 1),
        Hop::As4(number) => (Target::Domain(number), 1),
        Hop::Srlg(group) => (Target::Srlg(group), 2),
        _ => return None,
    };
    let scope = *[Scope::Link, Scope::Node, Scope::Risks].get(usize::from(attribute))?;
    Some(Exclusion { target, scope, optional: subobject.loose })
}

/// What a subobject of an IRO names, if that is one router or link.
pub(super) fn inclusion(subobject: &Subobject) -> Option<Inclusion> {
    let target = match subobject.hop {
        Hop::Prefix { address, length, .. } => Target::Prefix(address, length),
        Hop::Unnumbered { router_id, interface, .. } => {
            Target::Interface(router_id.into(), interface)
        }
        Hop::Sr(SrHop { nai: Some(nai), .. }) | Hop::Srv6(Srv6Hop { nai: Some(nai), .. }) => {
            match nai {
                Nai::Node(address) | Nai::Adjacency(address, _) => Target::address(address),
                Nai::Unnumbered((router, id), _) => Target::Interface(router.into(), id),
                Nai::LinkLocal((router, id), _) => Target::Interface(router.into(), id),
                _ => return None,
            }
        }
        _ => return None,
    };
    (!target.is_wide()).then_some(Inclusion { target, strict: !subobject.loose })
}

/// What names a domain in an IRO or an XRO.
pub(crate) fn domain_hop(domain: u32) -> Hop {
    domain.try_into().map_or(Hop::As4(domain), Hop::As)
}

/// The hop of an IRO or, with a scope, of an XRO.
pub(super) fn hop_of(target: Target, scope: Scope) -> Option<Hop> {
    let flags = match scope {
        Scope::Link => 0,
        Scope::Node => 1,
        Scope::Risks => 2,
    };
    Some(match target {
        Target::Prefix(address, length) => Hop::Prefix { address, length, flags },
        Target::Interface(IpAddr::V4(router_id), interface) => {
            Hop::Unnumbered { router_id, interface, flags: flags.into() }
        }
        Target::Domain(number) => domain_hop(number),
        Target::Srlg(group) => Hop::Srlg(group),
        _ => return None,
    })
}
