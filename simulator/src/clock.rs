//! Virtual time, and the events that wait for it.

use std::{cmp::Ordering, collections::BinaryHeap, time::Duration};

use fastrand::Rng;

/// Nanoseconds since the start of a run. Sums saturate, after 584 years.
pub(crate) type Time = u64;

pub(crate) const YEAR: Duration = Duration::from_secs(31_557_600);
/// The longest run.
pub(crate) const HORIZON: Duration = YEAR.saturating_mul(100);

pub(crate) fn time(duration: Duration) -> Time {
    duration.as_nanos().try_into().unwrap_or(Time::MAX)
}

/// An exponentially distributed time with a mean in seconds.
pub(crate) fn exponential(rng: &mut Rng, mean: f64) -> Time {
    (-(1.0 - rng.f64()).ln() * mean * 1e9) as Time
}

struct Entry<T> {
    at: Time,
    number: u64,
    event: T,
}

impl<T> Ord for Entry<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.at, other.number).cmp(&(self.at, self.number))
    }
}

impl<T> PartialOrd for Entry<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Entry<T> {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl<T> Eq for Entry<T> {}

/// Events by time. Those of one time keep the order in which they were added.
pub(crate) struct Calendar<T> {
    heap: BinaryHeap<Entry<T>>,
    added: u64,
}

impl<T> Default for Calendar<T> {
    fn default() -> Self {
        Self { heap: BinaryHeap::new(), added: 0 }
    }
}

impl<T> Calendar<T> {
    pub(crate) fn add(&mut self, at: Time, event: T) {
        self.added += 1;
        self.heap.push(Entry { at, number: self.added, event });
    }

    pub(crate) fn next_time(&self) -> Option<Time> {
        self.heap.peek().map(|entry| entry.at)
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.heap.pop().map(|entry| entry.event)
    }
}
