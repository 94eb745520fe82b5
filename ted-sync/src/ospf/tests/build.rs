//! LSAs, written byte by byte as the RFCs draw them.

use std::net::Ipv4Addr;

use crate::ospf::{
    auth,
    lsa::{LsaHeader, RawLsa},
    packet::Body,
};
use crate::wire::Reader;

pub(crate) fn ip(text: &str) -> Ipv4Addr {
    text.parse().unwrap()
}

/// The ID of router `n`.
pub(crate) fn id(n: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, 0, n)
}

/// The address of router `a` on its link to `b`.
pub(super) fn address(a: u8, b: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, a.min(b), a.max(b), a)
}

#[derive(Clone, Debug)]
pub(crate) struct Lsa(pub(super) Vec<u8>);

impl Lsa {
    pub(super) fn new(kind: u8, id: Ipv4Addr, router: Ipv4Addr, body: &[u8]) -> Self {
        let length = (20 + body.len() as u16).to_be_bytes();
        let parts: [&[u8]; 6] = [
            &[0, 1, 2, kind],
            &id.octets(),
            &router.octets(),
            &[0x80, 0, 0, 1, 0, 0],
            &length,
            body,
        ];
        Self(parts.concat()).summed()
    }

    /// RFC 905, annex B.
    pub(super) fn summed(mut self) -> Self {
        self.0[16..18].fill(0);
        let (mut c0, mut c1) = (0, 0);
        for &byte in &self.0[2..] {
            c0 = (c0 + i32::from(byte)) % 255;
            c1 = (c1 + c0) % 255;
        }
        let x = ((self.0.len() as i32 - 17) * c0 - c1).rem_euclid(255);
        self.0[16] = x as u8;
        self.0[17] = (-c0 - x).rem_euclid(255) as u8;
        self
    }

    pub(crate) fn version(mut self, version: u8) -> Self {
        self.0[15] = version;
        self.summed()
    }

    pub(super) fn aged(mut self, age: u16) -> Self {
        self.0[..2].copy_from_slice(&age.to_be_bytes());
        self
    }

    pub(super) fn raw(&self) -> RawLsa<'_> {
        RawLsa::decode(&mut Reader(&self.0)).unwrap()
    }

    pub(super) fn header(&self) -> LsaHeader {
        self.raw().header
    }
}

/// A link state update from router 1, in the backbone.
pub(crate) fn update(lsas: &[Lsa]) -> Vec<u8> {
    let body = Body::Update(lsas.iter().map(Lsa::raw).collect());
    auth::seal(body.encode(id(1), Ipv4Addr::UNSPECIFIED), None, 0)
}

pub(super) fn link(kind: u8, id: Ipv4Addr, data: Ipv4Addr, metric: u16) -> Vec<u8> {
    [&id.octets()[..], &data.octets(), &[kind, 0], &metric.to_be_bytes()].concat()
}

pub(super) fn router_with(n: u8, links: &[Vec<u8>]) -> Lsa {
    Lsa::new(1, id(n), id(n), &[vec![0, 0, 0, links.len() as u8], links.concat()].concat())
}

/// Router `n` with a point-to-point link to each of `peers`.
pub(crate) fn router(n: u8, peers: &[u8]) -> Lsa {
    let links: Vec<_> = peers.iter().map(|&peer| link(1, id(peer), address(n, peer), 10)).collect();
    router_with(n, &links)
}

pub(super) fn network(address: Ipv4Addr, designated: u8, members: &[Ipv4Addr]) -> Lsa {
    let members = members.iter().flat_map(Ipv4Addr::octets);
    let body: Vec<_> = [255, 255, 255, 0].into_iter().chain(members).collect();
    Lsa::new(2, address, id(designated), &body)
}

pub(super) fn tlv(kind: u16, value: &[u8]) -> Vec<u8> {
    let mut bytes = [&kind.to_be_bytes()[..], &(value.len() as u16).to_be_bytes(), value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

pub(super) fn opaque(n: u8, opaque_type: u8, instance: u8, tlvs: &[Vec<u8>]) -> Lsa {
    Lsa::new(10, Ipv4Addr::new(opaque_type, 0, 0, instance), id(n), &tlvs.concat())
}

/// The TE LSA of the link from `a` to `b`.
pub(super) fn te(a: u8, b: u8, more: &[Vec<u8>]) -> Lsa {
    let ends = [tlv(1, &[1]), tlv(2, &id(b).octets()), tlv(3, &address(a, b).octets())];
    opaque(a, 1, b, &[tlv(2, &[ends.concat(), more.concat()].concat())])
}

pub(super) fn extended_link(
    n: u8,
    kind: u8,
    id: Ipv4Addr,
    data: Ipv4Addr,
    more: &[Vec<u8>],
) -> Lsa {
    let value = [&[kind, 0, 0, 0][..], &id.octets(), &data.octets(), &more.concat()].concat();
    opaque(n, 8, id.octets()[3], &[tlv(1, &value)])
}

pub(super) fn prefix(route_type: u8, flags: u8, address: Ipv4Addr, index: u8) -> Vec<u8> {
    let sid = tlv(2, &[0, 0, 0, 0, 0, 0, 0, index]);
    tlv(1, &[&[route_type, 32, 0, flags][..], &address.octets(), &sid].concat())
}

pub(super) fn gbps(rate: f32) -> [u8; 4] {
    (rate * 125e6).to_be_bytes()
}

/// Routers 1 and 2, with every kind of LSA that is read.
pub(super) fn sample() -> Vec<Lsa> {
    let attributes = [
        tlv(4, &address(2, 1).octets()),
        tlv(5, &[0, 0, 0, 20]),
        tlv(6, &gbps(100.0)),
        tlv(7, &gbps(80.0)),
        tlv(8, &[gbps(80.0).repeat(7), gbps(30.0).to_vec()].concat()),
        tlv(9, &[0, 0, 0, 5]),
        tlv(16, &[0, 0, 0, 7, 0, 0, 1, 0]),
        tlv(26, &[0, 0, 0, 2, 0, 0, 0, 1]),
        tlv(27, &[0x80, 0, 0x13, 0x88]),
        tlv(28, &[0, 0, 0, 1, 0, 0, 0, 2]),
        tlv(29, &[0, 0, 0, 40]),
        tlv(30, &[0, 0x0f, 0x42, 0x40]),
        tlv(31, &gbps(3.0)),
        tlv(32, &gbps(2.0)),
        tlv(33, &gbps(1.0)),
        tlv(32_770, &[1, 2, 3]),
    ];
    let range = |size, first| tlv(9, &[vec![0, 0, size, 0], tlv(1, &[0, first, 0])].concat());
    let information = [tlv(7, b"paris"), range(100, 2), range(50, 1), tlv(12, &[2, 3, 1, 10])];
    let sids = [tlv(2, &[0xe0, 0, 0, 0, 0, 1, 0]), tlv(2, &[0x60, 0, 0, 0, 0, 1, 1])];
    let border = [tlv(3, &[198, 51, 100, 1]), tlv(21, &[0, 1, 0, 0]), tlv(22, &[203, 0, 113, 9])];
    let prefixes = [
        prefix(3, 0x40, ip("10.8.0.1"), 71),
        prefix(1, 0x00, ip("10.8.0.2"), 72),
        prefix(1, 0x40, ip("10.8.0.3"), 73),
        prefix(1, 0x40, ip("10.9.0.1"), 1),
    ];
    vec![
        router(1, &[2]),
        router(2, &[1]),
        te(1, 2, &attributes),
        te(2, 1, &[]),
        opaque(1, 1, 0, &[tlv(1, &[10, 9, 0, 1])]),
        opaque(1, 4, 0, &information),
        opaque(1, 7, 0, &prefixes),
        extended_link(1, 1, id(2), address(1, 2), &sids),
        opaque(2, 6, 0, &[tlv(2, &border.concat())]),
        network(ip("192.0.2.11"), 1, &[id(1)]),
    ]
}
