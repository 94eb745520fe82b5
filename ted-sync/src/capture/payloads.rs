//! The TCP payloads of a capture, for protocols other than those of this crate.

use std::{net::SocketAddr, time::Duration};

use super::{
    datagrams::{Datagrams, TCP},
    frames,
    tcp::{MAX_STREAMS, Streams},
};

/// The next bytes of one direction of one connection.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Payload {
    /// The packet by which all of the stream up to here had been captured, from 1.
    pub packet: usize,
    /// When that was, in whole seconds since the Unix epoch.
    pub time: Duration,
    /// Tells the streams of a capture apart, even those that reuse their ports.
    pub stream: usize,
    /// The sender.
    pub source: SocketAddr,
    /// The receiver.
    pub destination: SocketAddr,
    /// The capture lacks some bytes just before these.
    pub after_gap: bool,
    /// The bytes, which no other payload repeats.
    pub bytes: Vec<u8>,
}

/// The payloads of the streams that use `port` or have a segment that `begins` the protocol, in the
/// order of their packets; and notes on what could not be read. `None` if `file` is not a capture.
pub fn tcp_payloads(
    file: &[u8],
    port: u16,
    begins: fn(&[u8]) -> bool,
) -> Option<(Vec<Payload>, Vec<String>)> {
    if !frames::detect(file) {
        return None;
    }
    let (mut datagrams, mut streams) = (Datagrams::default(), Streams::new(port, begins));
    let mut times = Vec::new();
    let outcome = frames::each(file, |frame| {
        times.push(frame.time);
        if let Some(datagram) = datagrams.handle(frame).filter(|found| found.protocol == TCP) {
            streams.handle(&datagram, times.len());
        }
    });
    let damage = |_| format!("the capture is cut short or damaged after {} packets", times.len());
    let mut notes = Vec::from_iter(outcome.err().map(damage));
    notes.extend(streams.overflowed.then(|| format!("streams beyond {MAX_STREAMS} are left out")));
    datagrams.finish(&mut notes);
    let mut payloads = Vec::new();
    for (index, stream) in streams.all.into_iter().enumerate() {
        let (source, destination, mut packet) = (stream.source, stream.destination, 0);
        stream.replay(|arrival, after_gap, bytes| {
            packet = packet.max(arrival);
            let (time, bytes) = (times[packet - 1], bytes.to_vec());
            payloads.push(Payload {
                packet,
                time,
                stream: index,
                source,
                destination,
                after_gap,
                bytes,
            });
        });
    }
    payloads.sort_by_key(|payload| payload.packet);
    Some((payloads, notes))
}
