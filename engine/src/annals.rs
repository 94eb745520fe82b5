//! The last changes to LSPs, in about 80 bytes each.
//!
//! They are in volumes, of which the oldest is dropped whole. So the memory depends on the number
//! of LSPs, and not on how long they have lived or how often they have changed.

use std::{
    borrow::Cow,
    collections::{HashMap, VecDeque},
    sync::Arc,
    time::{Duration, SystemTime},
};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use ted::Bandwidth;

use crate::{Change, Event, LspId, State};

/// The most changes that are given of one LSP.
const DEPTH: usize = 32;
/// This many are kept in all, or one for each LSP if that is more.
const LEAST: usize = 65_536;
/// They are divided among this many volumes.
const VOLUMES: usize = 8;
/// A volume ends early at this size, as names and paths may be long.
const MAX_BYTES: usize = 64 << 20;

/// An event. Its cause and its links, which follow it, are positions in [`Volume::words`].
#[derive(Serialize, Deserialize)]
struct Line<'a> {
    time: Duration,
    lsp: LspId,
    name: &'a str,
    change: Change,
    cause: u32,
    state: State,
    delegated: bool,
    bandwidth: u64,
    reason: Option<&'a str>,
}

#[derive(Clone, Debug, Default)]
struct Volume {
    /// For each line, the low half of its LSP's ID, and where it starts.
    lsps: Vec<u32>,
    starts: Vec<u32>,
    bytes: Vec<u8>,
    words: Vec<Arc<str>>,
}

impl Volume {
    fn read(&self, at: usize) -> Option<(SystemTime, Event)> {
        let bytes = &self.bytes[self.starts[at] as usize..];
        let (line, links): (Line, Vec<u32>) = postcard::from_bytes(bytes).ok()?;
        let word = |number: u32| self.words.get(number as usize).cloned();
        let event = Event {
            lsp: line.lsp,
            name: line.name.into(),
            change: line.change,
            cause: Cow::Owned(word(line.cause)?.to_string()),
            state: line.state,
            delegated: line.delegated,
            bandwidth: Bandwidth::from_bps(line.bandwidth),
            links: links.into_iter().map(word).collect::<Option<_>>()?,
            reason: line.reason.map(Box::from),
        };
        Some((SystemTime::UNIX_EPOCH + line.time, event))
    }

    fn learn(&mut self, word: Arc<str>) -> u32 {
        self.words.push(word);
        self.words.len() as u32 - 1
    }
}

/// Keeps the [`Event`]s of an engine, to be looked up by LSP.
#[derive(Debug, Default)]
pub struct Annals {
    /// Oldest first.
    full: VecDeque<Volume>,
    open: Volume,
    /// The words of the open volume: causes by their text, and links by where their names are.
    causes: HashMap<Arc<str>, u32>,
    links: FxHashMap<usize, u32>,
}

impl Annals {
    /// Adds an event of an engine that has some number of LSPs.
    pub fn add(&mut self, time: SystemTime, event: &Event, lsps: usize) {
        let Self { open, causes, links, .. } = self;
        let cause = causes.get(&*event.cause).copied().unwrap_or_else(|| {
            let word = Arc::<str>::from(&*event.cause);
            *causes.entry(word.clone()).or_insert(open.learn(word))
        });
        let number = |name: &Arc<str>| {
            *links.entry(Arc::as_ptr(name).addr()).or_insert_with(|| open.learn(name.clone()))
        };
        let links = SmallVec::<[u32; 32]>::from_iter(event.links.iter().map(number));
        let line = Line {
            time: time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default(),
            lsp: event.lsp,
            name: &event.name,
            change: event.change,
            cause,
            state: event.state,
            delegated: event.delegated,
            bandwidth: event.bandwidth.bps(),
            reason: event.reason.as_deref(),
        };
        let Ok(bytes) = postcard::to_extend(&(line, &links[..]), SmallVec::<[u8; 256]>::new())
        else {
            return;
        };
        open.lsps.push(event.lsp.0 as u32);
        open.starts.push(open.bytes.len() as u32);
        open.bytes.extend_from_slice(&bytes);
        let wanted = lsps.max(LEAST);
        if open.lsps.len() >= wanted / VOLUMES || open.bytes.len() >= MAX_BYTES {
            self.close(wanted);
        }
    }

    /// Starts a new volume, and drops those that are not needed to keep some number of events.
    fn close(&mut self, wanted: usize) {
        // The copy has no room to spare.
        self.full.push_back(std::mem::take(&mut self.open).clone());
        self.causes.clear();
        self.links.clear();
        let is_spare = |all: &VecDeque<Volume>| {
            let sum = |size: fn(&Volume) -> usize| all.iter().skip(1).map(size).sum::<usize>();
            sum(|it| it.lsps.len()) >= wanted || sum(|it| it.bytes.len()) >= VOLUMES * MAX_BYTES
        };
        while is_spare(&self.full) {
            self.full.pop_front();
        }
    }

    /// The last changes to an LSP that are still kept, oldest first.
    pub fn of(&self, id: LspId) -> Vec<(SystemTime, Event)> {
        let volumes = self.full.iter().chain([&self.open]).rev();
        let events = volumes.flat_map(|volume| {
            let lines = volume.lsps.iter().enumerate().rev();
            lines.filter(|(_, low)| **low == id.0 as u32).filter_map(|(at, _)| volume.read(at))
        });
        let mut events = Vec::from_iter(events.filter(|(_, event)| event.lsp == id).take(DEPTH));
        events.reverse();
        events
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_changes_come_back_as_they_were_and_the_oldest_go() {
        let links = ["ab", "bc", "cd"].map(Arc::<str>::from);
        let event = |lsp: u64, number: u64| Event {
            lsp: LspId(lsp),
            name: "video".into(),
            change: Change::Path,
            cause: ["it failed", "it was drained"][number as usize % 2].into(),
            state: State::Up,
            delegated: true,
            bandwidth: Bandwidth::from_bps(number),
            links: links[number as usize % 3..].into(),
            reason: number.is_multiple_of(5).then(|| "no".into()),
        };
        let time = |number| SystemTime::UNIX_EPOCH + Duration::from_nanos(number * 1_000_000_007);
        // These two have the same low half, and their changes are spread over several volumes.
        let (ours, twin, last) = (7, 7 + (1 << 32), LEAST as u64 * 5 / 4);
        let mut annals = Annals::default();
        for number in 0..last {
            let lsp = [ours, twin].get(number as usize % 1000).copied().unwrap_or(100 + number);
            annals.add(time(number), &event(lsp, number), 10);
        }
        let numbers = Vec::from_iter((0..last).step_by(1000));
        let expected = numbers[numbers.len() - DEPTH..].iter().map(|&n| (time(n), event(ours, n)));
        assert_eq!(
            format!("{:?}", annals.of(LspId(ours))),
            format!("{:?}", Vec::from_iter(expected))
        );
        let kept = |number| annals.of(LspId(100 + number)).len();
        assert_eq!([kept(2), kept(last - LEAST as u64)], [0, 1]);
    }
}
