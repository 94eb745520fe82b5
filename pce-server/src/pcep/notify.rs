//! PCNtf: cancelled requests, and overload (RFC 5440, section 7.14).

use std::time::Instant;

use engine::PeerId;
use parking_lot::Mutex;
use pcep_codec::{
    Message, MessageType,
    grammar::Objects,
    object::{Notification, Object, Rp},
};
use tokio::sync::watch;

use super::connection::Connection;
use crate::config::Overload;

/// So many RP objects always fit in a message.
const RPS_PER_MESSAGE: usize = 1000;

/// The requests that wait, in all sessions.
#[derive(Debug, Default)]
pub(crate) struct Load {
    waiting: Mutex<usize>,
    pub(super) overloaded: watch::Sender<bool>,
}

impl Load {
    /// One session's share has changed.
    fn change(&self, from: usize, to: usize, limits: &Overload) {
        let mut waiting = self.waiting.lock();
        *waiting = *waiting + to - from;
        self.overloaded.send_if_modified(|overloaded| {
            let now = if *overloaded { *waiting > limits.low } else { *waiting >= limits.high };
            std::mem::replace(overloaded, now) != now
        });
    }
}

/// One session's part in the [`Load`].
#[derive(Debug, Default)]
pub(super) struct Backlog {
    counted: usize,
    /// Since when the session has had requests waiting.
    since: Option<Instant>,
    /// The router has been told of an overload, and not yet of its end.
    told: bool,
}

impl Backlog {
    /// Whether a change in the overload could concern this session.
    pub(super) fn is_concerned(&self) -> bool {
        self.told || self.counted > 0
    }
}

pub(super) fn notification(code: (u8, u8), about: &[Rp]) -> Message {
    let notice = Object::optional(Notification { code, tlvs: Vec::new() });
    let about = about.iter().cloned().map(Object::mandatory);
    Message::new(MessageType::NOTIFICATION, about.chain([notice]))
}

/// What names each request among some objects in a PCNtf.
fn references(objects: &[Object]) -> impl Iterator<Item = Rp> + '_ {
    Objects(objects).all().map(|rp: &Rp| Rp::new(rp.request_id, rp.setup_type()))
}

impl Connection {
    pub(super) fn count_backlog(&mut self, waiting: usize) {
        let counted = std::mem::replace(&mut self.backlog.counted, waiting);
        if counted != waiting {
            self.shared.load.change(counted, waiting, &self.shared.config().pcep.overload);
            self.backlog.since = self.backlog.since.or(Some(self.now)).filter(|_| waiting > 0);
        }
    }

    /// Tells the router of an overload that its requests have been waiting in, and of its end.
    /// Returns when to look again, if nothing happens before.
    pub(super) fn watch_load(&mut self, overloaded: &mut watch::Receiver<bool>) -> Option<Instant> {
        self.count_backlog(self.queue.len() + usize::from(self.search.is_some()));
        if !self.backlog.is_concerned() {
            return None;
        }
        let (overloaded, told) = (*overloaded.borrow_and_update(), self.backlog.told);
        if overloaded && !told {
            let due = self.backlog.since? + self.shared.config().pcep.overload.after;
            if self.now < due {
                return Some(due);
            }
            tracing::warn!(waiting = self.backlog.counted, "told the peer of an overload");
            self.send(&notification(Notification::OVERLOADED, &[]));
        } else if told && !overloaded {
            tracing::info!("told the peer that the overload has ended");
            self.send(&notification(Notification::NOT_OVERLOADED, &[]));
        }
        self.backlog.told = overloaded;
        None
    }

    /// Drops the requests that the router cancels. A search that has begun runs on to its work
    /// limit, but nothing waits for it.
    pub(super) fn take_notifications(&mut self, peer: PeerId, message: &Message) {
        let cancels = |group: &Objects| {
            group.all::<Notification>().any(|n| n.code == Notification::PCC_CANCELS)
        };
        for cancelled in message.notices().filter(cancels).flat_map(Objects::all::<Rp>) {
            let is_it = |rp: &Rp| rp.request_id == cancelled.request_id;
            if self.search.take_if(|_| Objects(&self.searching).all().any(is_it)).is_some() {
                self.queue.push_front(std::mem::take(&mut self.searching));
            }
            if let Some(objects) = self.forsake(cancelled.request_id) {
                self.queue.push_front(objects);
            }
            // The other request of a pair is then answered alone.
            let abandoned = self.abandon(Some(cancelled.request_id));
            self.queue.extend(abandoned);
            self.leave_set(cancelled.request_id);
            self.queue.retain(|request| !Objects(request).first().is_some_and(is_it));
            self.shared.write(|core, _| core.engine.cancel_hold(peer, cancelled.request_id));
        }
    }

    /// Tells the router that its waiting requests will get no answer, so that it can ask elsewhere.
    pub(super) fn cancel_requests(&mut self) {
        let searching = self.search.take().map(|_| std::mem::take(&mut self.searching));
        let waiting = searching
            .into_iter()
            .chain(self.forsake_all())
            .chain(self.queue.drain(..))
            .chain(self.sets.drain());
        let cancelled: Vec<_> = references(&waiting.flatten().collect::<Vec<_>>()).collect();
        for some in cancelled.chunks(RPS_PER_MESSAGE) {
            self.send(&notification(Notification::PCE_CANCELS, some));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overload_begins_at_one_threshold_and_ends_at_the_other() {
        let (load, limits) =
            (Load::default(), Overload { high: 10, low: 4, ..Overload::default() });
        let mut before = 0;
        for (waiting, overloaded) in [(9, false), (10, true), (5, true), (4, false), (9, false)] {
            load.change(std::mem::replace(&mut before, waiting), waiting, &limits);
            assert_eq!(*load.overloaded.borrow(), overloaded, "at {waiting}");
        }
    }
}
