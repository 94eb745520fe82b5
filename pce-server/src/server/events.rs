//! What has just happened, for whoever listens at `GET /api/v1/events`.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use serde_json::Value;
use tokio::sync::broadcast;

/// How far a listener may fall behind before it loses events.
const BACKLOG: usize = 4096;

#[derive(Debug)]
pub(crate) struct Event {
    /// Events are numbered from 1, in the order in which they are sent.
    pub(crate) id: u64,
    pub(crate) kind: &'static str,
    pub(crate) data: Value,
}

#[derive(Debug)]
pub(crate) struct Events {
    sender: broadcast::Sender<Arc<Event>>,
    last: AtomicU64,
}

impl Default for Events {
    fn default() -> Self {
        Self { sender: broadcast::Sender::new(BACKLOG), last: AtomicU64::new(0) }
    }
}

impl Events {
    /// It never waits for a listener.
    pub(crate) fn publish(&self, kind: &'static str, data: Value) {
        let id = self.last.fetch_add(1, Ordering::Relaxed) + 1;
        _ = self.sender.send(Event { id, kind, data }.into());
    }

    /// The same, for an event that is made only if someone listens.
    pub(crate) fn publish_with(&self, kind: &'static str, data: impl FnOnce() -> Value) {
        if self.sender.receiver_count() > 0 {
            self.publish(kind, data());
        }
    }

    pub(crate) fn subscribe(&self) -> broadcast::Receiver<Arc<Event>> {
        self.sender.subscribe()
    }
}
