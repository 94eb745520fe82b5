//! From frames to whole IP datagrams.

use std::{borrow::Cow, collections::BTreeMap, net::IpAddr, time::Duration};

use etherparse::{Ipv4HeaderSlice, LaxIpSlice};
use pcap_parser::Linktype;

use super::frames::Frame;
use crate::ospf;

pub(super) const TCP: u8 = 6;
/// The most datagrams that may wait for fragments at once.
const MAX_PARTIAL: usize = 1024;
/// Enough for the largest datagram over the smallest usual MTU.
const MAX_FRAGMENTS: usize = 128;
/// After this, a fragment with the same ID belongs to another datagram.
const REASSEMBLY_TIME: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(super) struct Datagram<'a> {
    pub(super) source: IpAddr,
    pub(super) destination: IpAddr,
    pub(super) protocol: u8,
    pub(super) payload: Cow<'a, [u8]>,
}

#[derive(Debug, Default)]
struct Partial {
    began: Duration,
    /// By offset.
    fragments: BTreeMap<usize, Vec<u8>>,
    /// The offset of the last fragment.
    last: Option<usize>,
}

impl Partial {
    fn may_grow(&self, now: Duration) -> bool {
        now <= self.began + REASSEMBLY_TIME && self.fragments.len() < MAX_FRAGMENTS
    }

    /// The payload, once the fragments meet end to end.
    fn join(&self) -> Option<Vec<u8>> {
        let fragments = self.fragments.range(..=self.last?);
        let meet = |end, (&start, bytes): (_, &Vec<u8>)| (start == end).then(|| end + bytes.len());
        fragments.clone().try_fold(0, meet)?;
        Some(fragments.flat_map(|(_, bytes)| bytes).copied().collect())
    }
}

/// Picks out OSPFv2 and TCP, and counts what it cannot read.
#[derive(Debug, Default)]
pub(super) struct Datagrams {
    /// By source, destination, protocol and ID.
    partial: BTreeMap<([u8; 4], [u8; 4], u8, u16), Partial>,
    abandoned: usize,
    cut: usize,
    ospf3: usize,
    /// The number of frames of an unknown link type, and the first such type.
    foreign: Option<(usize, i32)>,
}

impl Datagrams {
    pub(super) fn handle<'a>(&mut self, frame: Frame<'a>) -> Option<Datagram<'a>> {
        let (ip, _) = LaxIpSlice::from_slice(self.network_layer(frame)?).ok()?;
        let payload = ip.payload();
        let protocol = payload.ip_number.0;
        if protocol == ospf::PROTOCOL && ip.ipv6().is_some() {
            self.ospf3 += 1;
            return None;
        }
        if protocol != ospf::PROTOCOL && protocol != TCP {
            return None;
        }
        if payload.incomplete {
            self.cut += 1;
            return None;
        }
        let payload = match ip.ipv4() {
            _ if !payload.fragmented => payload.payload.into(),
            Some(v4) => self.reassemble(&v4.header(), payload.payload, frame.time)?.into(),
            None => {
                self.abandoned += 1;
                return None;
            }
        };
        let (source, destination) = (ip.source_addr(), ip.destination_addr());
        Some(Datagram { source, destination, protocol, payload })
    }

    /// The IP packet in a frame, if it holds one.
    fn network_layer<'a>(&mut self, frame: Frame<'a>) -> Option<&'a [u8]> {
        let (type_at, header_length) = match frame.link_type {
            Linktype::ETHERNET => (12, 14),
            Linktype::LINUX_SLL => (14, 16),
            Linktype::LINUX_SLL2 => (0, 20),
            Linktype::NULL | Linktype::LOOP => return frame.bytes.get(4..),
            // Older systems wrote raw IP as 12 or 14.
            Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | Linktype(12 | 14) => {
                return Some(frame.bytes);
            }
            Linktype(other) => {
                self.foreign.get_or_insert((0, other)).0 += 1;
                return None;
            }
        };
        let mut ether_type = frame.bytes.get(type_at..type_at + 2)?;
        let mut rest = frame.bytes.get(header_length..)?;
        while matches!(ether_type, [0x81 | 0x91, 0x00] | [0x88, 0xa8]) {
            (ether_type, rest) = (rest.get(2..4)?, rest.get(4..)?);
        }
        matches!(ether_type, [0x08, 0x00] | [0x86, 0xdd]).then_some(rest)
    }

    fn reassemble(
        &mut self,
        header: &Ipv4HeaderSlice<'_>,
        bytes: &[u8],
        now: Duration,
    ) -> Option<Vec<u8>> {
        let key =
            (header.source(), header.destination(), header.protocol().0, header.identification());
        let mut partial = match self.partial.remove(&key) {
            Some(partial) if partial.may_grow(now) => partial,
            other => {
                self.abandoned += usize::from(other.is_some());
                Partial { began: now, ..Partial::default() }
            }
        };
        let start = usize::from(header.fragments_offset().value()) * 8;
        partial.fragments.insert(start, bytes.to_vec());
        if !header.more_fragments() {
            partial.last = Some(start);
        }
        let whole = partial.join();
        if whole.is_none() {
            if self.partial.len() == MAX_PARTIAL {
                self.partial.pop_first();
                self.abandoned += 1;
            }
            self.partial.insert(key, partial);
        }
        whole
    }

    pub(super) fn finish(self, notes: &mut Vec<String>) {
        if let Some((count, link_type)) = self.foreign {
            notes.push(format!("frames of an unsupported link type ({link_type}): {count}"));
        }
        for (count, what) in [
            (self.cut, "packets cut short by the snapshot length (use `tcpdump -s 0`)"),
            (self.abandoned + self.partial.len(), "fragmented packets that could not be joined"),
            (self.ospf3, "OSPFv3 packets, which are not read"),
        ] {
            if count > 0 {
                notes.push(format!("{what}: {count}"));
            }
        }
    }
}
