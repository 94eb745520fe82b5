//! Path keys (RFC 5520).
//!
//! There are only 65,536, and a flooded request is offered many segments. So the same segment
//! always gets the same key while that lasts, and the number in use does not grow with the load.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use algorithms::Waypoint;
use serde::{Deserialize, Serialize};
use ted::NodeId;

use super::{Deal, Stage, deal::Asker};
use crate::{Clock, Engine, PeerId, stored::Key};

/// How long a key is not used for another segment (section 2.1).
const QUARANTINE: Duration = Duration::from_secs(1800);

/// The name of a segment's first node, and the hops from there.
type Segment = Arc<(Arc<str>, Vec<Waypoint>)>;

#[derive(Debug)]
pub(super) struct Keys {
    segments: HashMap<u16, (Segment, Instant)>,
    by_segment: HashMap<Segment, u16>,
    last: u16,
    /// None can be free before this.
    full_until: Option<Instant>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoredKey {
    segment: Segment,
    expires: u64,
}

impl Keys {
    pub(super) fn new(last: u16) -> Self {
        Self { segments: HashMap::new(), by_segment: HashMap::new(), last, full_until: None }
    }

    fn issue(&mut self, segment: Segment, now: Instant, until: Instant) -> Option<u16> {
        let key = self.by_segment.get(&segment).copied().or_else(|| self.free(now))?;
        // An LSP that has the segment may need its key for longer than a new offer does.
        let until = self.segments.get(&key).map_or(until, |(_, end)| until.max(*end));
        if let Some((old, _)) = self.segments.insert(key, (segment.clone(), until)) {
            self.by_segment.remove(&old);
        }
        self.by_segment.insert(segment, key);
        Some(key)
    }

    fn free(&mut self, now: Instant) -> Option<u16> {
        if self.full_until.is_some_and(|until| now < until) {
            return None;
        }
        let is_free =
            |key: &u16| self.segments.get(key).is_none_or(|(_, end)| *end + QUARANTINE <= now);
        let key =
            (0..=u16::MAX).map(|step| self.last.wrapping_add(step).wrapping_add(1)).find(is_free);
        match key {
            Some(key) => self.last = key,
            None => {
                self.full_until = self.segments.values().map(|(_, end)| *end + QUARANTINE).min()
            }
        }
        key
    }
}

impl Deal {
    /// Its branches' keys, each with the number of its branch.
    fn keys(&self) -> impl Iterator<Item = (u16, Waypoint)> + '_ {
        let own = self.branches.iter().filter(|(_, branch)| !branch.leg.edges.is_empty());
        own.filter_map(|(&number, branch)| Some((number, *branch.route.hops.first()?)))
    }
}

impl Engine {
    /// The key for some hops from an entry. `None` if every key is in use.
    pub(super) fn path_key(
        &mut self,
        entry: NodeId,
        hops: Vec<Waypoint>,
        now: Instant,
    ) -> Option<Waypoint> {
        let (segment, settings) =
            ((self.topology().node(entry).name.clone(), hops), &self.config.negotiation);
        let key = self.negotiations.keys.issue(segment.into(), now, now + settings.key_time)?;
        let hop = Waypoint::PathKey(key, settings.pce_id());
        self.note(Key::Segment(key));
        Some(hop)
    }

    pub(crate) fn path_keys(&self) -> impl Iterator<Item = u16> + '_ {
        self.negotiations.keys.segments.keys().copied()
    }

    pub(crate) fn stored_key(&self, key: u16, clock: Clock) -> Option<StoredKey> {
        let (segment, end) = self.negotiations.keys.segments.get(&key)?;
        Some(StoredKey { segment: segment.clone(), expires: clock.write(*end) })
    }

    pub(crate) fn load_key(&mut self, key: u16, record: Option<StoredKey>, clock: Clock) {
        let (keys, most) = (&mut self.negotiations.keys, self.config.negotiation.key_time);
        if let Some((old, _)) = keys.segments.remove(&key) {
            keys.by_segment.remove(&old);
        }
        let since = clock.write(clock.now).saturating_sub(QUARANTINE.as_millis() as u64);
        if let Some(StoredKey { segment, expires }) = record.filter(|it| it.expires > since) {
            let end = clock.read(expires, most + super::config::LONGEST);
            keys.segments.insert(key, (segment.clone(), end));
            keys.by_segment.insert(segment, key);
        }
        keys.full_until = None;
        self.note(Key::Segment(key));
    }

    /// A router may signal an LSP again for as long as it is kept.
    pub(super) fn renew_keys(&mut self, deal: &Deal, now: Instant) {
        let until = deal.deadline.filter(|_| deal.stage == Stage::Established).unwrap_or(now);
        for (_, hop) in deal.keys() {
            if let Waypoint::PathKey(key, _) = hop
                && let Some((_, end)) = self.negotiations.keys.segments.get_mut(&key)
            {
                *end = (until + self.config.negotiation.key_time).max(*end);
                self.note(Key::Segment(key));
            }
        }
    }

    /// The hops that a key stands for, from the router's own address on. Only the router at the
    /// start of the segment is told them. The error is for the log, and not for the router.
    pub fn expand_key(
        &mut self,
        router: PeerId,
        (key, pce): (u16, IpAddr),
        now: Instant,
    ) -> Result<Vec<Waypoint>, &'static str> {
        if pce != self.config.negotiation.pce_id() {
            return Err("the key is of another PCE");
        }
        let known = self.negotiations.keys.segments.get(&key).filter(|(_, end)| now < *end);
        let (entry, hops) = &*known.ok_or("the key is unknown, or has expired")?.0;
        let node = self.peer(router).and_then(|peer| peer.node).map(|it| self.topology().node(it));
        let node = node
            .filter(|node| node.name == *entry)
            .ok_or("the router is not at the start of its segment")?;
        let ipv6 = hops.iter().any(|hop| matches!(hop, Waypoint::Strict(IpAddr::V6(_))));
        let own = node.own_addresses().find(|address| address.is_ipv6() == ipv6);
        let hops = own.map(Waypoint::Strict).into_iter().chain(hops.iter().copied()).collect();
        self.note_expansion(Waypoint::PathKey(key, pce), now);
        Ok(hops)
    }

    /// RSVP has reached a segment. For a PCE that confirms nothing, that is the only sign of which
    /// branch it chose.
    fn note_expansion(&mut self, key: Waypoint, now: Instant) {
        let waiting = self.held_deals().filter(|deal| deal.answered.is_some());
        let found =
            waiting.filter_map(|deal| Some((deal.id, deal.keys().find(|it| it.1 == key)?.0)));
        let Some((id, chosen)) = found.min() else { return };
        self.edit_deal(id, |engine, deal| {
            tracing::info!(trace = %deal.trace, deal = id.0, "path key expanded");
            if let Asker::Standard(_) = deal.asker {
                engine.note_signalling(deal, now);
                deal.branches.retain(|number, _| *number == chosen);
                deal.stage = Stage::Confirmed;
                // The hold lasts until the IGP shows the reservation.
                deal.held_until = Some(now + engine.hold_time_for(deal));
                deal.deadline = deal.held_until;
                engine.release_unused(deal);
                engine.confirm_onward(deal, now);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_not_used_for_another_segment_within_half_an_hour_of_its_end() {
        let segment = |n: u32| Arc::new((Arc::from("a"), vec![Waypoint::SidIndex(n)]));
        let (mut keys, start) = (Keys::new(u16::MAX - 1), Instant::now());
        let end = start + Duration::from_secs(600);
        let all: Vec<_> =
            (0..1 << 16).map(|n| keys.issue(segment(n), start, end).unwrap()).collect();
        assert_eq!(all[..3], [u16::MAX, 0, 1]);
        assert_eq!(keys.issue(segment(1), start, end), Some(0));
        let (early, due) = (end + QUARANTINE - Duration::from_secs(1), end + QUARANTINE);
        assert_eq!(keys.issue(segment(1 << 16), early, early), None);
        assert_eq!(keys.issue(segment(1 << 16), due, due), Some(u16::MAX));
        assert_eq!(keys.issue(segment(0), due, due), Some(0));
    }

    #[test]
    fn giving_a_key_again_does_not_shorten_its_time() {
        let segment = || Arc::new((Arc::from("a"), vec![Waypoint::SidIndex(1)]));
        let (mut keys, start) = (Keys::new(0), Instant::now());
        let [near, far] = [600, 4200].map(|seconds| start + Duration::from_secs(seconds));
        let key = keys.issue(segment(), start, far).unwrap();
        assert_eq!(keys.issue(segment(), start, near), Some(key));
        assert_eq!(keys.segments[&key].1, far);
    }
}
