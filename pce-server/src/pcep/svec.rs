//! Gathering the requests that an SVEC ties together (RFC 5440, section 7.13.3).
//!
//! They may come in several messages. A set that is whole goes into the connection's queue as one
//! entry: its SVEC, the objects that apply to the set, and then each request. A set that loses a
//! request, or waits too long for one, is cancelled with PCErr 7.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    time::Instant,
};

use pcep_codec::{
    ErrorCode, Message, MessageType, Tlv,
    grammar::{self, Objects},
    object::{Body, Object, PcepError, Rp, Svec},
};

use super::{connection::Connection, set};
use crate::api::SetSpec;

/// The most sets that wait for a later message, and the most requests that wait in them. Beyond
/// either, the oldest set is cancelled.
const MAX_WAITING_SETS: usize = 64;
const MAX_WAITING_REQUESTS: usize = SetSpec::MAX_REQUESTS;

struct Set {
    /// The SVEC, and the objects after it.
    head: Vec<Object>,
    awaited: BTreeSet<u32>,
    arrived: Vec<Vec<Object>>,
    /// The requests that were refused.
    lost: Vec<u32>,
    /// What each request is refused with, if the set as a whole cannot be honoured.
    refusal: Option<ErrorCode>,
    expires: Instant,
}

/// The sets of one connection that wait for requests.
#[derive(Default)]
pub(super) struct Sets {
    /// By a number that grows, so the oldest is first.
    sets: BTreeMap<u64, Set>,
    by_request: HashMap<u32, u64>,
    last: u64,
}

fn request_id(request: &[Object]) -> Option<u32> {
    Objects(request).first::<Rp>().map(|rp| rp.request_id)
}

impl Sets {
    /// When the oldest set has waited too long.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.sets.first_key_value().map(|(_, set)| set.expires)
    }

    /// Forgets every set, and gives the requests that were waiting.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = Vec<Object>> + use<> {
        std::mem::take(self).sets.into_values().flat_map(|set| set.arrived)
    }

    /// Starts a set. A repeated SVEC adds its flags to the set that has the same requests.
    fn open(&mut self, head: &[Object], svec: &Svec, expires: Instant) {
        let ids: BTreeSet<_> = svec.request_ids.iter().copied().collect();
        let is_mandatory = head.iter().any(|object| object.process);
        let mut refusal = set::check(head).err();
        if ids.len() > SetSpec::MAX_REQUESTS {
            refusal = Some(ErrorCode::UNSUPPORTED_PARAMETER);
        }
        let overlaps: BTreeSet<_> =
            ids.iter().filter_map(|id| self.by_request.get(id)).copied().collect();
        for key in overlaps {
            let Some(old) = self.sets.get_mut(&key) else { continue };
            if let [Object { body: Body::Svec(first), .. }, rest @ ..] = &mut old.head[..]
                && first.request_ids.iter().eq(&ids)
                && (head.len() == 1 || head[1..] == *rest)
            {
                first.flags |= svec.flags;
                return;
            }
            // A request can be in only one set.
            refusal = Some(ErrorCode::UNSUPPORTED_PARAMETER);
            old.refusal = old.refusal.or(refusal.filter(|_| is_mandatory));
        }
        let awaited: BTreeSet<_> =
            ids.iter().copied().filter(|id| !self.by_request.contains_key(id)).collect();
        if awaited.is_empty() || refusal.is_some() && !is_mandatory {
            return;
        }
        self.last += 1;
        self.by_request.extend(awaited.iter().map(|&id| (id, self.last)));
        let mut head = head.to_vec();
        head[0].body = Svec { flags: svec.flags, request_ids: ids.into_iter().collect() }.into();
        self.sets.insert(
            self.last,
            Set { head, awaited, arrived: Vec::new(), lost: Vec::new(), refusal, expires },
        );
    }

    fn of(&mut self, id: u32) -> Option<(u64, &mut Set)> {
        let key = *self.by_request.get(&id)?;
        Some((key, self.sets.get_mut(&key)?))
    }

    fn remove(&mut self, key: u64) -> Option<Set> {
        let set = self.sets.remove(&key)?;
        for id in Objects(&set.head).first::<Svec>().iter().flat_map(|svec| &svec.request_ids) {
            if self.by_request.get(id) == Some(&key) {
                self.by_request.remove(id);
            }
        }
        Some(set)
    }

    fn is_overfull(&self) -> bool {
        self.sets.len() > MAX_WAITING_SETS
            || self.sets.values().map(|set| set.arrived.len()).sum::<usize>() > MAX_WAITING_REQUESTS
    }
}

impl Connection {
    /// Starts the sets of a PCReq. The error, which is for each of its requests, is a mandatory
    /// object that comes before them all and belongs to no set.
    pub(super) fn open_sets(&mut self, message: &Message) -> Option<ErrorCode> {
        let expires = self.now + self.shared.config().pcep.sync_timer;
        let mut stray = None;
        for head in message.preamble().0.chunk_by(|_, next| next.get::<Svec>().is_none()) {
            match head.first().and_then(Object::get::<Svec>) {
                Some(svec) => self.sets.open(head, svec, expires),
                None => {
                    let mandatory = head.iter().find(|object| object.process);
                    stray = mandatory.map(|object| {
                        grammar::unknown_but_mandatory(object)
                            .unwrap_or(ErrorCode::UNSUPPORTED_CLASS)
                    });
                }
            }
        }
        stray
    }

    /// Gives a request to the set that waits for it, and returns whether there is one. A request
    /// that has been refused is lost to its set.
    pub(super) fn join_set(&mut self, request: Objects, refused: bool) -> bool {
        let Some(id) = request_id(request.0) else { return false };
        let Some((key, set)) = self.sets.of(id) else { return false };
        set.awaited.remove(&id);
        // A request that is sent again takes the place of the first.
        set.arrived.retain(|old| request_id(old) != Some(id));
        set.lost.retain(|&old| old != id);
        match set.refusal {
            _ if refused => set.lost.push(id),
            Some(code) => self.complain(code, request.first::<Rp>().cloned().map(Body::from)),
            None => set.arrived.push(request.0.to_vec()),
        }
        self.close_if_whole(key);
        true
    }

    /// The router no longer wants one request. The rest of its set go on without it.
    pub(super) fn leave_set(&mut self, id: u32) {
        if let Some((key, set)) = self.sets.of(id) {
            set.awaited.remove(&id);
            set.arrived.retain(|request| request_id(request) != Some(id));
            self.close_if_whole(key);
        }
        for entry in self
            .queue
            .iter_mut()
            .filter(|entry| entry.first().and_then(Object::get::<Svec>).is_some())
        {
            let mut current = None;
            entry.retain(|object| {
                current = object.get::<Rp>().map(|rp| rp.request_id).or(current);
                current != Some(id)
            });
        }
    }

    /// Cancels the sets that have waited too long, or that there is no room for.
    pub(super) fn expire_sets(&mut self) {
        while let Some((&key, set)) = self.sets.sets.first_key_value()
            && (set.expires <= self.now || self.sets.is_overfull())
        {
            self.close_set(key);
        }
    }

    fn close_if_whole(&mut self, key: u64) {
        if self.sets.sets.get(&key).is_some_and(|set| set.awaited.is_empty()) {
            self.close_set(key);
        }
    }

    fn close_set(&mut self, key: u64) {
        let Some(Set { mut head, awaited, arrived, lost, refusal, .. }) = self.sets.remove(key)
        else {
            return;
        };
        let rps = arrived.iter().filter_map(|request| Objects(request).first::<Rp>()).cloned();
        let missing: Vec<_> = lost.into_iter().chain(awaited).collect();
        if let Some(code) = refusal {
            rps.for_each(|rp| self.complain(code, Some(rp.into())));
        } else if !missing.is_empty() {
            self.cancel_set(rps, &missing);
        } else {
            head.extend(arrived.into_iter().flatten());
            self.queue.push_back(head);
        }
    }

    /// Tells the router that some requests are dropped because others are missing.
    pub(super) fn cancel_set(&mut self, dropped: impl Iterator<Item = Rp>, missing: &[u32]) {
        let code = ErrorCode::SYNCHRONISED_REQUEST_MISSING;
        let mut message = Message::error(code, None);
        if let Some(Body::PcepError(PcepError { tlvs, .. })) =
            message.objects.last_mut().map(|object| &mut object.body)
        {
            tlvs.extend(missing.iter().copied().map(Tlv::RequestMissing));
        }
        let rps = dropped.map(|rp| Object::optional(Rp { tlvs: Vec::new(), ..rp }));
        self.note_error(format!("sent {code} for requests {missing:?}"));
        self.send(&Message::new(MessageType::ERROR, rps.chain(message.objects)));
    }
}
