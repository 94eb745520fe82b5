//! One interface while it is up, without IO (RFC 2328, sections 8, 9 and 13).
//!
//! Call a `handle_` method, then [`Interface::poll_transmit`] until it is empty, and come back by
//! [`Interface::deadline`]. [`Interface::poll_events`] may be put off for any time: news is merged,
//! not queued, so a slow reader costs neither memory nor the adjacency.

use std::{collections::VecDeque, net::Ipv4Addr, time::Duration};

use super::{
    NetworkType, Time,
    auth::{self, Key},
    election::Elected,
    fault::Fault,
    lsa::{self, LsaHeader, LsaKey, RawLsa},
    lsdb::Lsdb,
    neighbor::{Neighbor, State},
    packet::{self, ALL_D_ROUTERS, ALL_SPF_ROUTERS, Body, Description, Hello, Packet, options},
    report::Report,
};
use crate::feed::Event;

const MAX_NEIGHBORS: usize = 256;
/// Every IPv4 host takes datagrams of this size.
const MIN_MTU: u16 = 576;
/// The IP and OSPF headers, and the longest digest.
const OVERHEAD: usize = 20 + packet::HEADER_LEN + 64;
/// How long pce keeps silent after it finds its router ID in use.
const CONFLICT_PAUSE: Duration = Duration::from_secs(60);

/// The checked configuration of an interface.
#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub(super) area: Ipv4Addr,
    pub(super) network: NetworkType,
    pub(super) hello_interval: u16,
    pub(super) dead_interval: u32,
    pub(super) key: Option<Key>,
}

/// What the system says of an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Attachment {
    pub(super) address: Ipv4Addr,
    pub(super) mask: Ipv4Addr,
    pub(super) mtu: u16,
}

#[derive(Debug)]
pub(super) struct Transmit {
    pub(super) to: Ipv4Addr,
    pub(super) packet: Vec<u8>,
}

#[derive(Debug)]
pub(super) struct Interface {
    router_id: Ipv4Addr,
    settings: Settings,
    attachment: Attachment,
    /// The E and N bits. pce has no routes to filter, so it takes the routers' word for them.
    area_options: u8,
    neighbors: Vec<Neighbor>,
    elected: Elected,
    lsdb: Lsdb,
    hello_at: Time,
    silent_until: Time,
    outbox: VecDeque<Transmit>,
    report: Report,
}

impl Interface {
    /// Times count from the Unix epoch. Their seconds are the cryptographic sequence number, which
    /// therefore does not go back when pce restarts (appendix D.3).
    pub(super) fn new(
        router_id: Ipv4Addr,
        settings: Settings,
        attachment: Attachment,
        now: Time,
    ) -> Self {
        Self {
            report: Report::new(Duration::from_secs(settings.dead_interval.into()), now),
            router_id,
            settings,
            attachment,
            area_options: options::EXTERNAL,
            neighbors: Vec::new(),
            elected: Elected::default(),
            lsdb: Lsdb::default(),
            hello_at: now,
            silent_until: now,
            outbox: VecDeque::new(),
        }
    }

    /// Takes the payload of an IP datagram.
    pub(super) fn handle_packet(&mut self, source: Ipv4Addr, payload: &[u8], now: Time) {
        if source != self.attachment.address
            && now >= self.silent_until
            && let Err(fault) = self.receive(source, payload, now)
        {
            self.report.note_fault(source, fault, now);
        }
        self.settle(now);
    }

    pub(super) fn handle_timeout(&mut self, now: Time) {
        let dead = self.neighbors.extract_if(.., |neighbor| neighbor.dead_at <= now);
        for dead in dead.filter(|neighbor| neighbor.state() > State::TwoWay) {
            self.report.note_fault(dead.address, Fault::Dead, now);
        }
        self.settle(now);
    }

    /// Sends a hello that lists nobody, so that the routers drop the adjacency at once.
    pub(super) fn leave(&mut self, now: Time) {
        self.neighbors.clear();
        self.elected = Elected::default();
        self.send_hello(now);
    }

    pub(super) fn poll_transmit(&mut self) -> Option<Transmit> {
        self.outbox.pop_front()
    }

    pub(super) fn has_events(&self, now: Time) -> bool {
        self.report.has_events(&self.neighbors, &self.lsdb, now)
    }

    pub(super) fn poll_events(&mut self, now: Time) -> Vec<Event> {
        self.report.poll_events(&self.neighbors, &mut self.lsdb, now)
    }

    /// When [`Interface::handle_timeout`] is next needed.
    pub(super) fn deadline(&self, now: Time) -> Time {
        let neighbors = self.neighbors.iter().map(Neighbor::deadline);
        let others = self.lsdb.next_expiry().into_iter().chain(self.report.deadline(now));
        neighbors.chain(others).fold(self.hello_at, Time::min)
    }

    fn is_broadcast(&self) -> bool {
        self.settings.network == NetworkType::Broadcast
    }

    /// Section 8.2.
    fn receive(&mut self, source: Ipv4Addr, payload: &[u8], now: Time) -> Result<(), Fault> {
        let packet = Packet::decode(payload)?;
        if packet.area != self.settings.area {
            return Err(Fault::Area { theirs: packet.area, ours: self.settings.area });
        }
        let auth_sequence = auth::verify(&packet, self.settings.key.as_ref())?;
        if packet.router_id == self.router_id {
            return Err(Fault::RouterIdInUse(self.router_id));
        }
        let known = self.neighbors.iter().position(|neighbor| {
            neighbor.router_id == packet.router_id
                && (neighbor.address == source || !self.is_broadcast())
        });
        if known.is_some_and(|index| auth_sequence < self.neighbors[index].auth_sequence) {
            return Err(Fault::Replay);
        }
        let body = packet.body()?;
        if let Body::Hello(hello) = &body {
            self.check_hello(source, hello)?;
        }
        let index = match (known, &body) {
            (Some(index), _) => index,
            (None, Body::Hello(hello)) => self.admit(packet.router_id, source, hello, now)?,
            (None, _) => return Ok(()),
        };
        let neighbor = &mut self.neighbors[index];
        neighbor.auth_sequence = auth_sequence;
        match body {
            Body::Hello(hello) => {
                neighbor.address = source;
                neighbor.priority = hello.priority;
                neighbor.claims_designated = hello.designated == source;
                neighbor.claims_backup = hello.backup == source;
                neighbor.dead_at = now + Duration::from_secs(self.settings.dead_interval.into());
                neighbor.set_hears_us(hello.neighbors.contains(&self.router_id));
                Ok(())
            }
            Body::Description(description) => self.receive_description(index, &description, now),
            _ if neighbor.state() < State::Exchange => Ok(()),
            Body::Update(lsas) => self.receive_update(index, &lsas, now),
            // pce described no LSA, so a request for any is a bad one.
            Body::Request(keys) if !keys.is_empty() => Err(neighbor.restart(now)),
            Body::Request(_) | Body::Acknowledgement(_) => Ok(()),
        }
    }

    /// Section 10.5.
    fn check_hello(&self, source: Ipv4Addr, hello: &Hello) -> Result<(), Fault> {
        let Settings { hello_interval, dead_interval, .. } = self.settings;
        let Attachment { address, mask, .. } = self.attachment;
        if hello.hello_interval != hello_interval {
            Err(Fault::HelloInterval { theirs: hello.hello_interval, ours: hello_interval })
        } else if hello.dead_interval != dead_interval {
            Err(Fault::DeadInterval { theirs: hello.dead_interval, ours: dead_interval })
        } else if self.is_broadcast() && (hello.mask != mask || source & mask != address & mask) {
            Err(Fault::Subnet { theirs: hello.mask, address, ours: mask })
        } else if !self.is_broadcast() && !hello.designated.is_unspecified() {
            Err(Fault::NotPointToPoint)
        } else if !self.neighbors.is_empty() && area_options(hello) != self.area_options {
            Err(Fault::AreaType)
        } else {
            Ok(())
        }
    }

    fn admit(
        &mut self,
        id: Ipv4Addr,
        source: Ipv4Addr,
        hello: &Hello,
        now: Time,
    ) -> Result<usize, Fault> {
        // A router that has changed its ID.
        self.neighbors.retain(|neighbor| neighbor.address != source);
        if !self.is_broadcast() && !self.neighbors.is_empty() {
            return Err(Fault::NotPointToPoint);
        }
        if self.neighbors.len() == MAX_NEIGHBORS {
            return Err(Fault::TooManyNeighbors(MAX_NEIGHBORS));
        }
        self.area_options = area_options(hello);
        self.neighbors.push(Neighbor::new(id, source, now.as_secs() as u32));
        self.hello_at = now;
        Ok(self.neighbors.len() - 1)
    }

    fn receive_description(
        &mut self,
        index: usize,
        description: &Description,
        now: Time,
    ) -> Result<(), Fault> {
        if description.mtu > self.attachment.mtu {
            return Err(Fault::Mtu { theirs: description.mtu, ours: self.attachment.mtu });
        }
        self.check_own_id(&description.headers, now)?;
        self.neighbors[index].mtu = Some(description.mtu).filter(|&mtu| mtu != 0);
        self.neighbors[index].set_hears_us(true);
        self.choose_adjacencies(now);
        self.neighbors[index].handle_description(description, self.router_id, &mut self.lsdb, now)
    }

    /// Section 13, for a router that floods nothing.
    fn receive_update(
        &mut self,
        index: usize,
        lsas: &[RawLsa<'_>],
        now: Time,
    ) -> Result<(), Fault> {
        let mut outcome = Ok(());
        let mut acknowledged = Vec::new();
        for lsa in lsas {
            let (header, key) = (lsa.header, lsa.header.key);
            if !lsa.is_intact() {
                outcome = Err(Fault::LsaChecksum(key));
                continue;
            }
            self.check_own_id(&[header], now)?;
            let recency = self.lsdb.offer(lsa, now);
            self.neighbors.iter_mut().for_each(|neighbor| neighbor.note_arrival(&header));
            if recency.is_le() && self.neighbors[index].owes(key) {
                outcome = Err(self.neighbors[index].restart(now));
                break;
            }
            // What looks older than a flush may be a fresh start of the sequence numbers. If so, it
            // is sent again after the flush is forgotten.
            if recency.is_ge() || self.lsdb.header(key, now).is_some_and(|h| !h.is_flushed()) {
                acknowledged.push(header);
            }
        }
        let to = if self.is_broadcast() { ALL_D_ROUTERS } else { ALL_SPF_ROUTERS };
        for headers in acknowledged.chunks(self.room() / lsa::HEADER_LEN) {
            self.send(to, &Body::Acknowledgement(headers.to_vec()), now);
        }
        outcome
    }

    /// A router LSA under pce's ID could pass the two-way check and draw traffic here. Section 13.4
    /// would flush it, which harms the router that owns it, so pce steps back instead.
    fn check_own_id(&mut self, headers: &[LsaHeader], now: Time) -> Result<(), Fault> {
        let own = LsaKey::of_router(self.router_id);
        if !headers.iter().any(|header| header.key == own && !header.is_flushed()) {
            return Ok(());
        }
        self.leave(now);
        self.silent_until = now + CONFLICT_PAUSE;
        self.hello_at = self.silent_until;
        Err(Fault::RouterIdInUse(self.router_id))
    }

    /// Section 10.4.
    fn choose_adjacencies(&mut self, now: Time) {
        let broadcast = self.is_broadcast();
        if broadcast {
            self.elected = Elected::among(&self.neighbors);
        }
        for neighbor in &mut self.neighbors {
            neighbor.set_adjacent(!broadcast || self.elected.includes(neighbor.address), now);
        }
    }

    /// Draws the consequences of an input, and sends what is due.
    fn settle(&mut self, now: Time) {
        self.choose_adjacencies(now);
        self.lsdb.expire(now);
        let best = self.neighbors.iter().map(Neighbor::state).max();
        self.report.note_state(best, now);
        if best < Some(State::Exchange) {
            // Flushes will be missed from here on, so the next exchange starts from nothing.
            self.lsdb = Lsdb::default();
        }
        if self.hello_at <= now {
            self.send_hello(now);
        }
        let (mtu, most) = (self.mtu(), self.room() / packet::REQUEST_LEN);
        let options = self.area_options | options::OPAQUE;
        for index in 0..self.neighbors.len() {
            let to =
                if self.is_broadcast() { self.neighbors[index].address } else { ALL_SPF_ROUTERS };
            if let Some(description) = self.neighbors[index].poll_description(mtu, options, now) {
                self.send(to, &Body::Description(description), now);
            }
            if let Some(keys) = self.neighbors[index].poll_request(most, now) {
                self.send(to, &Body::Request(keys), now);
            }
        }
    }

    /// A router refuses a neighbour whose MTU is above its own, so pce claims no more than theirs.
    fn mtu(&self) -> u16 {
        self.neighbors.iter().filter_map(|n| n.mtu).fold(self.attachment.mtu, u16::min)
    }

    /// The size of the largest packet body.
    fn room(&self) -> usize {
        usize::from(self.mtu().max(MIN_MTU)) - OVERHEAD
    }

    fn send_hello(&mut self, now: Time) {
        let hello = Hello {
            mask: self.attachment.mask,
            hello_interval: self.settings.hello_interval,
            options: self.area_options,
            priority: 0,
            dead_interval: self.settings.dead_interval,
            designated: self.elected.designated.unwrap_or(Ipv4Addr::UNSPECIFIED),
            backup: self.elected.backup.unwrap_or(Ipv4Addr::UNSPECIFIED),
            neighbors: self.neighbors.iter().map(|neighbor| neighbor.router_id).collect(),
        };
        self.send(ALL_SPF_ROUTERS, &Body::Hello(hello), now);
        self.hello_at = now + Duration::from_secs(self.settings.hello_interval.into());
    }

    fn send(&mut self, to: Ipv4Addr, body: &Body<'_>, now: Time) {
        let packet = body.encode(self.router_id, self.settings.area);
        let packet = auth::seal(packet, self.settings.key.as_ref(), now.as_secs() as u32);
        self.outbox.push_back(Transmit { to, packet });
    }
}

fn area_options(hello: &Hello) -> u8 {
    hello.options & (options::EXTERNAL | options::NSSA)
}
