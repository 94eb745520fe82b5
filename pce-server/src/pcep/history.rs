//! The last messages of a session, kept as the bytes that crossed the wire and decoded only when
//! somebody asks.

use std::{
    collections::VecDeque,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::SystemTime,
};

use parking_lot::Mutex;
use pcep_codec::{Message, MessageType};

use super::readable::Readable;

const MAX_MESSAGES: usize = 100;
/// The newest message is kept even if it is longer than this.
const MAX_BYTES: usize = 16 << 10;
/// Every session may keep this much, and this many sessions may keep the most.
const LEAST_BYTES: usize = 2 << 10;
const MAX_LARGE: usize = 512;
static LARGE: AtomicUsize = AtomicUsize::new(0);
const KEEPALIVE: [u8; 4] = [0x20, MessageType::KEEPALIVE.0, 0, 4];

/// Cuts a stream into messages.
#[derive(Debug, Default)]
pub(crate) struct Splitter {
    /// The start of a message.
    pub(crate) partial: Vec<u8>,
}

impl Splitter {
    /// Visits each message that `bytes` complete. From a bad header on, they count as one.
    pub(crate) fn feed(&mut self, bytes: &[u8], mut visit: impl FnMut(&[u8])) {
        let mut split = |mut rest: &[u8]| loop {
            let length = Message::length(rest).unwrap_or(Some(rest.len()));
            match length.and_then(|length| rest.split_off(..length)) {
                Some(message) => visit(message),
                None => return rest.len(),
            }
        };
        if self.partial.is_empty() {
            self.partial = bytes[bytes.len() - split(bytes)..].to_vec();
        } else {
            self.partial.extend_from_slice(bytes);
            let used = self.partial.len() - split(&self.partial);
            self.partial.drain(..used);
            self.partial.shrink_to(2 * self.partial.len());
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub(crate) time: SystemTime,
    pub(crate) sent: bool,
    length: usize,
}

#[derive(Debug, Default)]
struct Ring {
    entries: VecDeque<Entry>,
    /// The messages, end to end.
    bytes: VecDeque<u8>,
    /// How many of the newest entries are Keepalives.
    idle: usize,
    /// It is one of the [`LARGE`].
    is_large: bool,
}

impl Drop for Ring {
    fn drop(&mut self) {
        LARGE.fetch_sub(self.is_large.into(), Relaxed);
    }
}

impl Ring {
    /// The most bytes that it may keep, if it would keep some.
    fn room(&mut self, wanted: usize) -> usize {
        if wanted > LEAST_BYTES && !self.is_large {
            let one_more = |count| (count < MAX_LARGE).then_some(count + 1);
            self.is_large = LARGE.fetch_update(Relaxed, Relaxed, one_more).is_ok();
        }
        if self.is_large { MAX_BYTES } else { LEAST_BYTES }
    }

    fn push(&mut self, entry: Entry, message: &[u8]) {
        if message != KEEPALIVE {
            self.idle = 0;
        } else {
            // Of a run of Keepalives only the last each way is kept, or they would soon be all.
            let start = self.entries.len().saturating_sub(self.idle);
            if let Some(old) = self.entries.range(start..).position(|old| old.sent == entry.sent) {
                self.entries.remove(start + old);
                return self.entries.push_back(entry);
            }
            self.idle += 1;
        }
        let room = self.room(self.bytes.len() + message.len());
        while self.entries.len() >= MAX_MESSAGES || self.bytes.len() + message.len() > room {
            let Some(oldest) = self.entries.pop_front() else { break };
            self.bytes.drain(..oldest.length);
        }
        self.entries.push_back(entry);
        let needed = self.bytes.len() + message.len();
        if needed > self.bytes.capacity() {
            let size = needed.next_power_of_two().min(room).max(needed);
            self.bytes.reserve_exact(size - self.bytes.len());
        }
        self.bytes.extend(message);
        self.bytes.shrink_to(room);
    }
}

/// What the session's task writes, and the API reads.
#[derive(Debug, Default)]
pub(crate) struct Log(Mutex<([Splitter; 2], Ring)>);

impl Log {
    /// Takes the next bytes that were received or `sent`.
    pub(super) fn record(&self, sent: bool, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        let (time, mut guard) = (SystemTime::now(), self.0.lock());
        let (splitters, ring) = &mut *guard;
        splitters[usize::from(sent)].feed(bytes, |message| {
            let verb = if sent { "sent" } else { "received" };
            tracing::debug!("{verb} {}", Readable::new(message).one_line());
            ring.push(Entry { time, sent, length: message.len() }, message);
        });
    }

    /// Oldest first.
    pub(crate) fn messages(&self) -> Vec<(Entry, Vec<u8>)> {
        let guard = self.0.lock();
        let mut bytes = guard.1.bytes.iter().copied();
        let message = |entry: &Entry| (*entry, bytes.by_ref().take(entry.length).collect());
        guard.1.entries.iter().map(message).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(length: u16, fill: u8) -> Vec<u8> {
        let mut bytes = [[0x20, 3], length.to_be_bytes()].concat();
        bytes.resize(length.into(), fill);
        bytes
    }

    fn kept(log: &Log) -> Vec<(bool, Vec<u8>)> {
        log.messages().into_iter().map(|(entry, bytes)| (entry.sent, bytes)).collect()
    }

    #[test]
    fn the_newest_messages_are_kept_however_the_stream_is_cut() {
        let messages: Vec<_> = (0..250).map(|n| (false, message(8 + n % 5 * 4, n as u8))).collect();
        let stream: Vec<u8> = messages.iter().flat_map(|(_, bytes)| bytes.clone()).collect();
        for size in [1, 3, 17, 5000] {
            let log = Log::default();
            stream.chunks(size).for_each(|chunk| log.record(false, chunk));
            assert_eq!(kept(&log), messages[250 - MAX_MESSAGES..]);
        }
    }

    #[test]
    fn long_messages_push_out_more() {
        let log = Log::default();
        for (length, count) in [(8, 1), (9000, 2), (9000, 1), (60_000, 1), (8, 1)] {
            log.record(true, &message(length, 0));
            assert_eq!(kept(&log).len(), count);
        }
    }

    #[test]
    fn keepalives_push_out_nothing() {
        let log = Log::default();
        log.record(false, &message(8, 1));
        (0..1001).for_each(|n| log.record(n % 2 == 0, &KEEPALIVE));
        let keepalive = |sent| (sent, KEEPALIVE.to_vec());
        assert_eq!(kept(&log), [(false, message(8, 1)), keepalive(false), keepalive(true)]);
    }
}
