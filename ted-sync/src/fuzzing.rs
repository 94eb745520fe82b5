//! What the fuzz targets of the feeds share.

use std::time::{Duration, Instant, SystemTime};

use ted::Topology;

use crate::{
    Batch,
    catalog::{Catalog, Config},
    feed::{Event, FeedId},
};

/// One step of an input: a byte that says how to deliver a message, its length, and the message.
pub(crate) fn step(control: u8, message: &[u8]) -> Vec<u8> {
    [&[control][..], &(message.len() as u16).to_be_bytes(), message].concat()
}

pub(crate) fn steps(mut input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[control, high, low], rest) = input.split_first_chunk()?;
        let message;
        (message, input) = rest.split_at(rest.len().min(u16::from_be_bytes([high, low]).into()));
        Some((control, message))
    })
}

/// A catalogue, and a topology that must accept whatever it yields.
pub(crate) struct Sink {
    catalog: Catalog,
    topology: Topology,
    pub(crate) now: Instant,
}

impl Sink {
    pub(crate) fn new() -> Self {
        let now = Instant::now();
        let catalog = Catalog::new(Config::default(), 1, now, SystemTime::now());
        Self { catalog, topology: Topology::default(), now }
    }

    pub(crate) fn take(&mut self, protocol: &'static str, events: Vec<Event>, after: Duration) {
        self.now += after;
        let feed = FeedId { protocol, name: "feed".into() };
        self.catalog.handle(Batch { feed, events }, self.now);
        let updates = self.catalog.flush(self.now);
        if !updates.is_empty() {
            self.topology = self.topology.apply(updates).expect("the catalogue's updates apply").0;
        }
        assert!(self.catalog.next_deadline().is_none_or(|deadline| deadline > self.now));
    }
}
