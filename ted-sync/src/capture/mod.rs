//! Reading the network out of a packet capture of OSPF or BGP-LS.
//!
//! ```text
//! frames ─▶ datagrams ─┬─▶ ospf::Observer ──────────────────────┬─▶ catalog::replay
//!                      └─▶ tcp ─▶ sessions ─▶ bgp::read_stream ─┘
//! ```

mod datagrams;
mod frames;
mod payloads;
mod sessions;
mod tcp;
#[cfg(test)]
mod tests;

pub(crate) use frames::detect;
pub use payloads::{Payload, tcp_payloads};

use self::{datagrams::Datagrams, tcp::Streams};
use crate::{
    catalog,
    feed::{Batch, Event, FeedId},
    files::Loaded,
    ospf, strict,
};

/// The network as it stands at the end of a pcap or pcapng file.
pub(crate) fn read(file: &[u8]) -> Result<Loaded, strict::Error> {
    let mut datagrams = Datagrams::default();
    let mut observer = ospf::Observer::default();
    let mut streams = Streams::bgp();
    let mut count = 0_usize;
    let outcome = frames::each(file, |frame| {
        count += 1;
        match datagrams.handle(frame) {
            Some(datagram) if datagram.protocol == ospf::PROTOCOL => {
                observer.handle_packet(&datagram.payload, frame.time);
            }
            Some(datagram) => streams.handle(&datagram, count),
            None => {}
        }
    });

    let mut notes = Vec::new();
    if outcome.is_err() {
        notes.push(format!("the capture is cut short or damaged after {count} packets"));
    }
    datagrams.finish(&mut notes);
    let mut batches = sessions::read(streams, &mut notes);
    batches.extend(observer.finish(&mut notes).into_iter().map(|(area, announcements)| Batch {
        feed: FeedId { protocol: "ospf", name: format!("area {area}").into() },
        events: [Event::Up].into_iter().chain(announcements).chain([Event::Synchronised]).collect(),
    }));
    let (network, more) = catalog::replay(batches);
    notes.extend(more);
    if network.nodes.is_empty() {
        let cause = format!(
            "the capture's {count} packets hold no OSPFv2 or BGP-LS topology; start capturing \
             before the adjacency or session comes up"
        );
        notes.truncate(10);
        return Err(strict::Error::new("", [vec![cause], notes].concat().join("; ")));
    }
    Ok(Loaded { network, notes, ..Loaded::default() })
}
