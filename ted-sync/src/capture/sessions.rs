//! From TCP streams to what each BGP speaker told each of its neighbours.

use std::collections::BTreeMap;

use super::tcp::{MARKER, MAX_STREAMS, Stream, Streams};
use crate::{bgp, feed::Batch};

const HEADER_LEN: usize = 19;
const UPDATE: u8 = 2;

/// The most pairs of speaker and neighbour that are read.
const MAX_FEEDS: usize = 1024;

pub(super) fn read(streams: Streams, notes: &mut Vec<String>) -> Vec<Batch> {
    let mut feeds = BTreeMap::<String, Messages>::new();
    let mut overflowed = streams.overflowed;
    for stream in streams.all {
        let name = feed_name(&stream);
        let connection = Messages::of(stream);
        // A connection that got no further than its OPEN must not replace an earlier session.
        if !connection.has_update && connection.lost == 0 {
            continue;
        }
        if feeds.len() == MAX_FEEDS && !feeds.contains_key(&name) {
            overflowed = true;
            continue;
        }
        let feed = feeds.entry(name).or_default();
        feed.lost += connection.lost;
        if connection.has_update {
            feed.bytes.extend(connection.bytes);
        }
    }
    if overflowed {
        notes.push(format!("BGP beyond {MAX_STREAMS} streams or {MAX_FEEDS} sessions is left out"));
    }
    for (name, Messages { lost, .. }) in feeds.iter().filter(|(_, feed)| feed.lost > 0) {
        notes.push(format!(
            "bgp-ls {name}: places where the capture lacks part of the stream: {lost}"
        ));
    }
    feeds.iter().map(|(name, feed)| bgp::read_stream(name, &feed.bytes)).collect()
}

/// The same for each connection from one speaker to one neighbour.
fn feed_name(stream: &Stream) -> String {
    let (from, to) = (stream.source, stream.destination);
    if from.ip() == to.ip() {
        format!("{from} to {to}")
    } else {
        format!("{} to {}", from.ip(), to.ip())
    }
}

/// Whole messages only, so that the two sides of a gap are never read as one.
#[derive(Debug, Default)]
struct Messages {
    bytes: Vec<u8>,
    has_update: bool,
    /// The number of places where bytes are missing.
    lost: usize,
}

impl Messages {
    fn of(stream: Stream) -> Self {
        let mut messages = Self::default();
        let mut broken = false;
        for (index, run) in stream.into_runs().iter().enumerate() {
            broken |= index > 0;
            let mut rest = &run[..];
            while !rest.is_empty() {
                let Some((kind, message)) = first_message(rest) else {
                    broken = true;
                    rest = &rest[1..];
                    continue;
                };
                messages.lost += usize::from(std::mem::take(&mut broken));
                messages.has_update |= kind == UPDATE;
                messages.bytes.extend(message);
                rest = &rest[message.len()..];
            }
        }
        messages.lost += usize::from(broken);
        messages
    }
}

/// The type and bytes of the message that `bytes` start with (RFC 4271, section 4.1).
fn first_message(bytes: &[u8]) -> Option<(u8, &[u8])> {
    // A length that starts with 0xff is far more likely the end of a longer run of such bytes.
    let &[high @ 0..=0xfe, low, kind @ 1..=5, ..] = bytes.strip_prefix(&MARKER)? else {
        return None;
    };
    let length = usize::from(u16::from_be_bytes([high, low]));
    Some((kind, bytes.get(..length).filter(|_| length >= HEADER_LEN)?))
}
