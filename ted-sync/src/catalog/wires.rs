//! Sorting the half links between two nodes into wires: one for each physical link.
//!
//! A wire is announced by both ends, and again for each feed, area, level and topology. Halves are
//! one wire if they share an address or interface ID and contradict in none.

use std::{cmp::Reverse, net::IpAddr};

use smallvec::SmallVec;
use ted::{Direction, Layer, Link};

use super::store::Half;
use crate::feed::LinkAdvert;

/// The evidence that two descriptions are of one link, the strongest last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    Different,
    Unknown,
    Same,
}

/// The interface at one end.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct End {
    pub(super) ips: SmallVec<[IpAddr; 1]>,
    pub(super) interface: Option<u32>,
}

/// What tells a link from those parallel to it. The ends are in the order of the pair's nodes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Signature {
    pub(super) ends: [End; 2],
    pub(super) layer: Layer,
}

impl Signature {
    /// Of a direction that leaves the node on `side`.
    fn new(direction: &Direction, side: usize, layer: Layer) -> Self {
        let end = |ips: &[IpAddr], interface: Option<u32>| End {
            ips: SmallVec::from_slice(ips),
            // Zero stands for an ID that is not known (RFC 5307, section 1.1).
            interface: interface.filter(|&id| id != 0),
        };
        let mut ends = [
            end(&direction.local_ips, direction.local_interface),
            end(&direction.remote_ips, direction.remote_interface),
        ];
        ends.swap(0, side);
        Self { ends, layer }
    }

    /// Of a link whose `from` is on `side`.
    pub(super) fn of_link(link: &Link, side: usize) -> Self {
        let mut signature = Self::new(&link.forward, side, link.layer);
        if let Some(reverse) = &link.reverse {
            signature.absorb(&Self::new(reverse, 1 - side, link.layer));
        }
        signature
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        for (end, other) in self.ends.iter_mut().zip(&other.ends) {
            for ip in &other.ips {
                if !end.ips.contains(ip) {
                    end.ips.push(*ip);
                }
            }
            end.ips.sort_unstable();
            end.interface = end.interface.or(other.interface);
        }
    }

    fn ips(&self) -> impl Iterator<Item = &IpAddr> {
        self.ends.iter().flat_map(|end| &end.ips)
    }

    /// The number of addresses and interface IDs.
    fn detail(&self) -> usize {
        self.ips().count() + self.ends.iter().flat_map(|end| end.interface).count()
    }

    pub(super) fn likeness(&self, other: &Self) -> Likeness {
        if self.layer != other.layer {
            return Likeness::Different;
        }
        let mut likeness = Likeness::Unknown;
        for (a, b) in self.ends.iter().zip(&other.ends) {
            let shared = a.ips.iter().any(|ip| b.ips.contains(ip));
            let comparable = |ip: &IpAddr| b.ips.iter().any(|b| b.is_ipv4() == ip.is_ipv4());
            let interfaces = a.interface.zip(b.interface).map(|(a, b)| a == b);
            if interfaces == Some(false) || !shared && a.ips.iter().any(comparable) {
                return Likeness::Different;
            }
            if shared || interfaces == Some(true) {
                likeness = Likeness::Same;
            }
        }
        likeness
    }

    /// The longest prefix that an address of each has in common.
    fn closeness(&self, other: &Self) -> u32 {
        let common = |pair| match pair {
            (&IpAddr::V4(a), &IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            (&IpAddr::V6(a), &IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            _ => 0,
        };
        self.ips().flat_map(|a| other.ips().map(move |b| (a, b))).map(common).max().unwrap_or(0)
    }

    /// Whether it has addresses, and all are IPv4 or all IPv6.
    fn is_only(&self, ipv4: bool) -> bool {
        self.ips().next().is_some() && self.ips().all(|ip| ip.is_ipv4() == ipv4)
    }
}

/// Whether two adverts between the same nodes may be of the same direction of one link.
pub(super) fn same_half(a: &LinkAdvert, b: &LinkAdvert) -> bool {
    let signature = |advert: &LinkAdvert| Signature::new(&advert.direction, 0, advert.layer);
    a.from == b.from && signature(a).likeness(&signature(b)) != Likeness::Different
}

/// One physical link.
#[derive(Debug, Default)]
pub(super) struct Wire<'a> {
    pub(super) signature: Signature,
    /// The adverts of the direction that leaves each node.
    pub(super) sides: [SmallVec<[&'a Half; 2]>; 2],
}

impl<'a> Wire<'a> {
    pub(super) fn halves(&self) -> impl Iterator<Item = &'a Half> {
        self.sides.iter().flatten().copied()
    }

    pub(super) fn is_external(&self) -> bool {
        self.halves().any(|half| half.advert.external)
    }

    /// Whether it passes the two-way check (RFC 9552, section 5.2.2), or is exempt from it.
    pub(super) fn is_whole(&self) -> bool {
        self.sides.iter().all(|side| !side.is_empty()) || self.is_external()
    }

    fn absorb(&mut self, other: Self) {
        self.signature.absorb(&other.signature);
        for (side, more) in self.sides.iter_mut().zip(other.sides) {
            side.extend(more);
        }
    }
}

/// The wires of `halves`, each given with the side that it leaves.
pub(super) fn sort<'a>(halves: impl Iterator<Item = (usize, &'a Half)>) -> Vec<Wire<'a>> {
    let single = |(side, half): (usize, &'a Half)| {
        let signature = Signature::new(&half.advert.direction, side, half.advert.layer);
        let mut wire = Wire { signature, ..Wire::default() };
        wire.sides[side].push(half);
        wire
    };
    let mut singles: Vec<_> = halves.map(single).collect();
    // The most detailed come first, as they may be all that ties two others together.
    singles.sort_by(|a, b| {
        let (a, b) = (&a.signature, &b.signature);
        b.detail().cmp(&a.detail()).then_with(|| a.ends.cmp(&b.ends))
    });
    let (mut wires, mut anonymous) = (Vec::<Wire>::new(), Vec::<Wire>::new());
    for single in singles {
        let (list, enough) = match single.signature.detail() {
            0 => (&mut anonymous, Likeness::Unknown),
            _ => (&mut wires, Likeness::Same),
        };
        match list.iter_mut().find(|wire| wire.signature.likeness(&single.signature) >= enough) {
            Some(wire) => wire.absorb(single),
            None => list.push(single),
        }
    }
    // Ends that give only their own address are paired by subnet.
    join(&mut wires, |a, b| {
        (0..2).all(|side| a.sides[side].is_empty() != b.sides[side].is_empty())
    });
    // The IPv4 and IPv6 topologies of one link may have nothing in common.
    join(&mut wires, |a, b| a.signature.is_only(true) && b.signature.is_only(false));
    for wire in anonymous {
        share(&mut wires, wire);
    }
    wires.sort_by(|a, b| {
        let key = |wire: &Wire| wire.signature.layer as u8;
        key(a).cmp(&key(b)).then_with(|| a.signature.ends.cmp(&b.signature.ends))
    });
    wires
}

/// Joins wires two by two where they `fit` and nothing speaks against it, the closest first.
fn join(wires: &mut Vec<Wire>, fit: impl Fn(&Wire, &Wire) -> bool) {
    let mut candidates = Vec::new();
    for (i, a) in wires.iter().enumerate() {
        for (j, b) in wires.iter().enumerate().filter(|&(j, b)| i != j && fit(a, b)) {
            if a.signature.likeness(&b.signature) != Likeness::Different {
                candidates.push((Reverse(a.signature.closeness(&b.signature)), i, j));
            }
        }
    }
    if candidates.is_empty() {
        return;
    }
    candidates.sort_unstable();
    let mut joined = vec![false; wires.len()];
    for (_, i, j) in candidates {
        if !joined[i] && !joined[j] {
            (joined[i], joined[j]) = (true, true);
            let other = std::mem::take(&mut wires[j]);
            wires[i].absorb(other);
        }
    }
    wires.retain(|wire| wire.halves().next().is_some());
}

/// Halves with no address or ID stand for any link: they complete every wire that lacks a side.
fn share<'a>(wires: &mut Vec<Wire<'a>>, anonymous: Wire<'a>) {
    let layer = anonymous.signature.layer;
    let mut peers: Vec<_> = wires.iter_mut().filter(|w| w.signature.layer == layer).collect();
    match &mut *peers {
        [] => wires.push(anonymous),
        [only] => only.absorb(anonymous),
        several => {
            let sides = several.iter_mut().flat_map(|w| w.sides.iter_mut().zip(&anonymous.sides));
            for (side, halves) in sides.filter(|(side, _)| side.is_empty()) {
                side.clone_from(halves);
            }
        }
    }
}
