//! Rebuilding databases from the packets that routers sent each other.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::Ipv4Addr,
    time::Duration,
};

use super::{
    Time,
    announcer::Announcer,
    fault::Fault,
    lsa::LsaKey,
    lsdb::{Lsdb, MAX_LSAS},
    packet::{Body, Packet},
    reach::Vertex,
};
use crate::feed::Event;

const MAX_AREAS: usize = 256;

#[derive(Debug, Default)]
struct Area {
    lsdb: Lsdb,
    /// The routers that sent hellos, and when each counts as dead.
    speakers: BTreeMap<Ipv4Addr, Time>,
    /// The LSAs that were described but never sent.
    unseen: BTreeSet<LsaKey>,
    /// The time of the last packet.
    end: Time,
}

/// A bystander to OSPF exchanges. It has no key, so it takes signed packets on trust.
#[derive(Debug, Default)]
pub(crate) struct Observer {
    areas: BTreeMap<Ipv4Addr, Area>,
    /// The number of packets that were not wholly read, and what was wrong with the first.
    faults: Option<(usize, String)>,
}

impl Observer {
    /// Takes the payload of an IP datagram.
    pub(crate) fn handle_packet(&mut self, payload: &[u8], now: Duration) {
        if let Err(cause) = self.receive(payload, now) {
            self.faults.get_or_insert((0, cause)).0 += 1;
        }
    }

    fn receive(&mut self, payload: &[u8], now: Time) -> Result<(), String> {
        let packet = Packet::decode(payload).map_err(|fault| fault.to_string())?;
        if self.areas.len() == MAX_AREAS && !self.areas.contains_key(&packet.area) {
            return Err(format!("more than {MAX_AREAS} areas"));
        }
        let area = self.areas.entry(packet.area).or_default();
        area.receive(&packet, now).map_err(|fault| fault.to_string())
    }

    /// The announcements of each area at its last packet, with notes on what they leave out.
    pub(crate) fn finish(self, notes: &mut Vec<String>) -> Vec<(Ipv4Addr, Vec<Event>)> {
        if let Some((count, cause)) = self.faults {
            notes.push(format!("OSPF packets not read: {count}; the first: {cause}"));
        }
        let finish = |(id, area): (Ipv4Addr, Area)| {
            (id, area.finish(|note| notes.push(format!("OSPF area {id}: {note}"))))
        };
        self.areas.into_iter().map(finish).collect()
    }
}

impl Area {
    fn receive(&mut self, packet: &Packet<'_>, now: Time) -> Result<(), Fault> {
        self.end = self.end.max(now);
        self.lsdb.expire(self.end);
        let mut outcome = Ok(());
        match packet.body()? {
            Body::Hello(hello) if self.speakers.len() < MAX_LSAS => {
                let dead_interval = Duration::from_secs(hello.dead_interval.into());
                self.speakers.insert(packet.router_id, self.end + dead_interval);
            }
            Body::Description(description) if self.unseen.len() < MAX_LSAS => {
                let live = description.headers.iter().filter(|header| !header.is_flushed());
                let wanted = live.map(|header| header.key).filter(|key| key.is_wanted());
                self.unseen.extend(wanted.filter(|&key| self.lsdb.header(key, self.end).is_none()));
            }
            Body::Update(lsas) => {
                for lsa in lsas {
                    if lsa.is_intact() {
                        self.lsdb.offer(&lsa, self.end);
                        self.unseen.remove(&lsa.header.key);
                    } else {
                        outcome = Err(Fault::LsaChecksum(lsa.header.key));
                    }
                }
            }
            _ => {}
        }
        outcome
    }

    fn finish(mut self, mut note: impl FnMut(String)) -> Vec<Event> {
        let advertisers: BTreeSet<_> = self
            .lsdb
            .keys()
            .filter(|&key| self.lsdb.get(key).is_some())
            .map(|k| k.router)
            .collect();
        let known = advertisers.iter().copied().filter(|&id| self.lsdb.router(id).is_some());
        let is_speaking = |id: &Ipv4Addr| self.speakers.get(id).is_some_and(|&end| end > self.end);
        let mut roots: Vec<_> = known.clone().filter(is_speaking).collect();
        if roots.is_empty() {
            roots = known.collect();
        }
        let mut announcer = Announcer::default();
        let events = announcer.announce(&mut self.lsdb, &roots, self.end);

        let mut dead = advertisers.iter().filter(|&&id| !announcer.is_alive(Vertex::Router(id)));
        if let Some(first) = dead.next() {
            let count = 1 + dead.count();
            note(format!(
                "routers left out as unreachable or without a router LSA: {count}, such as {first}"
            ));
        }
        if let Some(first) = self.unseen.first() {
            let count = self.unseen.len();
            note(format!("LSAs described but not in the capture: {count}, such as {first}"));
        }
        let mut gaps = self.lsdb.gaps();
        if let Some(first) = gaps.next() {
            note(match gaps.count() {
                0 => first.to_string(),
                more => format!("{first}, as are {more} malformed LSAs besides"),
            });
        }
        events
    }
}
