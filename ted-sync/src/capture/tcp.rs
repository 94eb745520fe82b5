//! Putting the TCP streams of one protocol back together.
//!
//! The whole capture is at hand, so segments are collected first and sorted at the end. That undoes
//! any reordering and retransmission.

use std::{collections::HashMap, net::SocketAddr};

use etherparse::TcpSlice;

use super::datagrams::Datagram;

const BGP_PORT: u16 = 179;
/// What every BGP message starts with.
pub(super) const MARKER: [u8; 16] = [0xff; 16];
pub(super) const MAX_STREAMS: usize = 65_536;

/// One direction of one connection.
#[derive(Debug)]
pub(super) struct Stream {
    pub(super) source: SocketAddr,
    pub(super) destination: SocketAddr,
    /// The sequence number of the SYN, if it was seen.
    syn: Option<u32>,
    /// The last sequence number, and its place in the stream, which does not wrap.
    last: (u32, i64),
    /// Each with its place in the stream and the number of its packet.
    segments: Vec<(i64, usize, Box<[u8]>)>,
}

impl Stream {
    /// Visits each byte once, in order, with the number of its packet and whether a gap precedes it.
    pub(super) fn replay(mut self, mut visit: impl FnMut(usize, bool, &[u8])) {
        self.segments.sort_by_key(|&(start, ..)| start);
        let mut end = self.segments.first().map_or(0, |&(start, ..)| start);
        for (start, packet, bytes) in &self.segments {
            let new = bytes.get((end - start).max(0) as usize..).unwrap_or_default();
            if !new.is_empty() {
                visit(*packet, *start > end, new);
                end = start + bytes.len() as i64;
            }
        }
    }

    /// The runs of bytes that have no gap in them, in order.
    pub(super) fn into_runs(self) -> Vec<Vec<u8>> {
        let mut runs: Vec<Vec<u8>> = Vec::new();
        self.replay(|_, after_gap, bytes| match runs.last_mut().filter(|_| !after_gap) {
            Some(run) => run.extend(bytes),
            None => runs.push(bytes.to_vec()),
        });
        runs
    }
}

#[derive(Debug)]
pub(super) struct Streams {
    port: u16,
    /// Whether a segment on another port starts as the protocol does.
    begins: fn(&[u8]) -> bool,
    /// In the order that they began.
    pub(super) all: Vec<Stream>,
    current: HashMap<(SocketAddr, SocketAddr), usize>,
    pub(super) overflowed: bool,
}

impl Streams {
    pub(super) fn new(port: u16, begins: fn(&[u8]) -> bool) -> Self {
        Self { port, begins, all: Vec::new(), current: HashMap::new(), overflowed: false }
    }

    pub(super) fn bgp() -> Self {
        Self::new(BGP_PORT, |payload| payload.starts_with(&MARKER))
    }

    /// Keeps a segment if it is on the protocol's port, or if its stream has shown the protocol.
    pub(super) fn handle(&mut self, datagram: &Datagram<'_>, packet: usize) {
        let Ok(segment) = TcpSlice::from_slice(&datagram.payload) else { return };
        let source = SocketAddr::new(datagram.source, segment.source_port());
        let destination = SocketAddr::new(datagram.destination, segment.destination_port());
        let (sequence, payload) = (segment.sequence_number(), segment.payload());
        let syn = segment.syn().then_some(sequence);
        // A reset may carry text that is no part of the stream.
        if segment.rst() || (syn.is_none() && payload.is_empty()) {
            return;
        }
        let known = self.current.get(&(source, destination)).copied();
        let index = match known.filter(|&index| syn.is_none() || self.all[index].syn == syn) {
            Some(index) => index,
            None => {
                let on_port = [source.port(), destination.port()].contains(&self.port);
                if !on_port && known.is_none() && !(self.begins)(payload) {
                    return;
                }
                if self.all.len() == MAX_STREAMS {
                    self.overflowed = true;
                    return;
                }
                self.current.insert((source, destination), self.all.len());
                self.all.push(Stream {
                    source,
                    destination,
                    syn,
                    last: (sequence, 0),
                    segments: Vec::new(),
                });
                self.all.len() - 1
            }
        };
        let stream = &mut self.all[index];
        let start = stream.last.1 + i64::from(sequence.wrapping_sub(stream.last.0).cast_signed());
        stream.last = (sequence, start);
        if !payload.is_empty() {
            stream.segments.push((start + i64::from(segment.syn()), packet, payload.into()));
        }
    }
}
