//! The conversation with one router: its states and the database exchange (RFC 2328, section 10).
//!
//! pce describes an empty database, so there is no summary list and no retransmission list of LSAs.

use std::{collections::BTreeMap, net::Ipv4Addr, time::Duration};

use super::{
    Time,
    fault::Fault,
    lsa::{LsaHeader, LsaKey},
    lsdb::{Lsdb, MAX_LSAS},
    packet::{Description, options},
};

const RETRANSMIT_INTERVAL: Duration = Duration::from_secs(5);

/// A neighbour that is Down is forgotten.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum State {
    Init,
    TwoWay,
    ExStart,
    Exchange,
    Loading,
    Full,
}

impl State {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Init => "init",
            Self::TwoWay => "2-way",
            Self::ExStart => "exstart",
            Self::Exchange => "exchange",
            Self::Loading => "loading",
            Self::Full => "full",
        }
    }
}

/// The fields by which a repeated description is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Stamp {
    flags: u8,
    options: u8,
    sequence: u32,
}

/// All that is forgotten when an adjacency is torn down.
#[derive(Debug, Default)]
struct Exchange {
    /// Whether pce is the master.
    master: bool,
    /// The flags of the last description that pce sent.
    flags: u8,
    received: Option<Stamp>,
    describe_at: Option<Time>,
    /// The link state request list.
    wanted: BTreeMap<LsaKey, LsaHeader>,
    /// What the last request asked for.
    asked: Vec<LsaKey>,
    ask_again_at: Option<Time>,
}

#[derive(Debug)]
pub(super) struct Neighbor {
    pub(super) router_id: Ipv4Addr,
    pub(super) address: Ipv4Addr,
    pub(super) priority: u8,
    pub(super) claims_designated: bool,
    pub(super) claims_backup: bool,
    pub(super) dead_at: Time,
    /// The highest cryptographic sequence number heard.
    pub(super) auth_sequence: u32,
    /// The MTU in its descriptions.
    pub(super) mtu: Option<u16>,
    state: State,
    /// The DD sequence number.
    sequence: u32,
    exchange: Exchange,
}

impl Neighbor {
    /// `sequence` must differ from that of an earlier exchange; the time of day serves.
    pub(super) fn new(router_id: Ipv4Addr, address: Ipv4Addr, sequence: u32) -> Self {
        Self {
            router_id,
            address,
            priority: 0,
            claims_designated: false,
            claims_backup: false,
            dead_at: Time::ZERO,
            auth_sequence: 0,
            mtu: None,
            state: State::Init,
            sequence,
            exchange: Exchange::default(),
        }
    }

    pub(super) fn state(&self) -> State {
        self.state
    }

    pub(super) fn lacks_opaque(&self) -> bool {
        self.exchange.received.is_some_and(|stamp| stamp.options & options::OPAQUE == 0)
    }

    /// The events 2-WayReceived and 1-WayReceived.
    pub(super) fn set_hears_us(&mut self, hears: bool) {
        if hears {
            self.state = self.state.max(State::TwoWay);
        } else {
            self.tear_down(State::Init);
        }
    }

    /// The event AdjOK?.
    pub(super) fn set_adjacent(&mut self, adjacent: bool, now: Time) {
        if adjacent && self.state == State::TwoWay {
            self.start(now);
        } else if !adjacent && self.state > State::TwoWay {
            self.tear_down(State::TwoWay);
        }
    }

    fn tear_down(&mut self, state: State) {
        self.state = state;
        self.exchange = Exchange::default();
    }

    fn start(&mut self, now: Time) {
        self.tear_down(State::ExStart);
        self.sequence = self.sequence.wrapping_add(1);
        self.exchange.master = true;
        self.exchange.flags = Description::FIRST;
        self.exchange.describe_at = Some(now);
    }

    /// The events SeqNumberMismatch and BadLSReq.
    pub(super) fn restart(&mut self, now: Time) -> Fault {
        self.start(now);
        Fault::Exchange
    }

    /// Section 10.6.
    pub(super) fn handle_description(
        &mut self,
        description: &Description,
        own_id: Ipv4Addr,
        lsdb: &mut Lsdb,
        now: Time,
    ) -> Result<(), Fault> {
        let &Description { flags, options, sequence, .. } = description;
        let stamp = Stamp { flags, options, sequence };
        let role = flags & (Description::INIT | Description::MASTER);
        match self.state {
            State::Init | State::TwoWay => return Ok(()),
            State::ExStart => {
                let first = flags == Description::FIRST && description.headers.is_empty();
                if first && self.router_id > own_id {
                    self.exchange.master = false;
                } else if role != 0 || sequence != self.sequence || self.router_id > own_id {
                    if first {
                        // The router is ready now, and may not have been for pce's first packet.
                        self.exchange.describe_at = Some(now);
                    }
                    return Ok(());
                }
                self.state = State::Exchange;
            }
            _ if self.exchange.received == Some(stamp) => {
                if !self.exchange.master {
                    self.exchange.describe_at = Some(now);
                }
                return Ok(());
            }
            State::Exchange => {
                let expected = match self.exchange.master {
                    true => (0, self.sequence),
                    false => (Description::MASTER, self.sequence.wrapping_add(1)),
                };
                let same_options = self.exchange.received.is_some_and(|s| s.options == options);
                if (role, sequence) != expected || !same_options {
                    return Err(self.restart(now));
                }
            }
            State::Loading | State::Full => return Err(self.restart(now)),
        }
        self.want(&description.headers, lsdb, now);
        self.answer(stamp, now);
        Ok(())
    }

    fn want(&mut self, headers: &[LsaHeader], lsdb: &mut Lsdb, now: Time) {
        for header in headers {
            let moot = header.is_flushed() && lsdb.get(header.key).is_none();
            if moot || !header.key.is_wanted() || lsdb.compare(header, now).is_le() {
                continue;
            }
            if self.exchange.wanted.len() < MAX_LSAS {
                self.exchange.wanted.insert(header.key, *header);
            } else {
                lsdb.note_overflow();
            }
        }
    }

    /// Moves on from a description that was next in sequence.
    fn answer(&mut self, stamp: Stamp, now: Time) {
        let exchange = &mut self.exchange;
        exchange.received = Some(stamp);
        let mut done = stamp.flags & Description::MORE == 0;
        if exchange.master {
            done &= exchange.flags & Description::MORE == 0;
            self.sequence = self.sequence.wrapping_add(1);
            exchange.flags = Description::MASTER;
            exchange.describe_at = (!done).then_some(now);
        } else {
            self.sequence = stamp.sequence;
            exchange.flags = 0;
            exchange.describe_at = Some(now);
        }
        if done {
            self.state = if exchange.wanted.is_empty() { State::Full } else { State::Loading };
        }
    }

    /// Strikes an LSA from the request list, if this instance is as recent as the one described.
    pub(super) fn note_arrival(&mut self, header: &LsaHeader) {
        let wanted = &mut self.exchange.wanted;
        if wanted.get(&header.key).is_some_and(|described| header.recency(described).is_ge()) {
            wanted.remove(&header.key);
        }
        if self.state == State::Loading && wanted.is_empty() {
            self.state = State::Full;
        }
    }

    pub(super) fn owes(&self, key: LsaKey) -> bool {
        self.exchange.wanted.contains_key(&key)
    }

    /// The description that is due, if any (section 10.8).
    pub(super) fn poll_description(
        &mut self,
        mtu: u16,
        options: u8,
        now: Time,
    ) -> Option<Description> {
        let exchange = &mut self.exchange;
        exchange.describe_at.take_if(|due| *due <= now)?;
        exchange.describe_at = exchange.master.then(|| now + RETRANSMIT_INTERVAL);
        let (flags, sequence) = (exchange.flags, self.sequence);
        Some(Description { mtu, options, flags, sequence, headers: Vec::new() })
    }

    /// The request that is due, if any. One is outstanding at a time (section 10.9).
    pub(super) fn poll_request(&mut self, most: usize, now: Time) -> Option<Vec<LsaKey>> {
        let Exchange { wanted, asked, ask_again_at, .. } = &mut self.exchange;
        asked.retain(|key| wanted.contains_key(key));
        if !asked.is_empty() && ask_again_at.is_some_and(|due| now < due) {
            return None;
        }
        *asked = wanted.keys().copied().take(most).collect();
        *ask_again_at = (!asked.is_empty()).then(|| now + RETRANSMIT_INTERVAL);
        ask_again_at.map(|_| asked.clone())
    }

    pub(super) fn deadline(&self) -> Time {
        let timers = [self.exchange.describe_at, self.exchange.ask_again_at];
        timers.into_iter().flatten().fold(self.dead_at, Time::min)
    }
}
