//! What an interface tells the catalogue: its status, and when a session begins and ends.
//!
//! A session lasts while any neighbour is Full.

use std::{net::Ipv4Addr, time::Duration};

use super::{
    Time,
    announcer::Announcer,
    fault::Fault,
    lsdb::Lsdb,
    neighbor::{Neighbor, State},
};
use crate::feed::Event;

/// How long a fault is shown after it last happened.
const FAULT_MEMORY: Duration = Duration::from_secs(120);
/// The least time that a fault is shown for, so that a storm of bad packets is no storm of news.
const FAULT_HOLD: Duration = Duration::from_secs(1);

#[derive(Debug)]
struct Incident {
    source: Ipv4Addr,
    fault: Fault,
    first: Time,
    last: Time,
}

#[derive(Debug)]
pub(super) struct Report {
    /// The state of the neighbour that is furthest along.
    state: Option<State>,
    /// When the state has lasted long enough to need an explanation.
    stuck_at: Time,
    patience: Duration,
    incident: Option<Incident>,
    /// The status that the catalogue has.
    status: Option<Event>,
    /// The session that the catalogue knows of.
    session: Option<Announcer>,
    /// That session is over, though another may have begun.
    ended: bool,
}

impl Report {
    pub(super) fn new(dead_interval: Duration, now: Time) -> Self {
        // Routers wait for one dead interval before they hold an election.
        let patience = dead_interval * 2;
        Self {
            state: None,
            stuck_at: now + patience,
            patience,
            incident: None,
            status: None,
            session: None,
            ended: false,
        }
    }

    pub(super) fn note_fault(&mut self, source: Ipv4Addr, fault: Fault, now: Time) {
        match &mut self.incident {
            Some(shown) if (shown.source, &shown.fault) == (source, &fault) => shown.last = now,
            Some(shown) if now < shown.first + FAULT_HOLD => {}
            // A router whose hellos are refused seems dead, but the refusal is the cause.
            Some(shown) if fault == Fault::Dead && now < shown.last + self.patience / 2 => {}
            _ => self.incident = Some(Incident { source, fault, first: now, last: now }),
        }
    }

    pub(super) fn note_state(&mut self, state: Option<State>, now: Time) {
        if state != self.state {
            self.ended |= self.session.is_some();
            self.state = state;
            self.stuck_at = now + self.patience;
            if state == Some(State::Full) {
                self.incident = None;
            }
        }
    }

    /// When there may be news though nothing else has happened.
    pub(super) fn deadline(&self, now: Time) -> Option<Time> {
        self.session.as_ref()?.deadline().filter(|&deadline| deadline > now)
    }

    pub(super) fn has_events(&self, neighbors: &[Neighbor], lsdb: &Lsdb, now: Time) -> bool {
        let behind = match &self.session {
            Some(session) => self.ended || session.is_behind(lsdb, &roots(neighbors), now),
            None => self.state == Some(State::Full),
        };
        behind || self.status != Some(self.current_status(neighbors, lsdb, now))
    }

    pub(super) fn poll_events(
        &mut self,
        neighbors: &[Neighbor],
        lsdb: &mut Lsdb,
        now: Time,
    ) -> Vec<Event> {
        let mut events = Vec::new();
        if std::mem::take(&mut self.ended) {
            self.session = None;
            events.push(Event::Down);
        }
        if let Some(session) = &mut self.session {
            events.extend(session.announce(lsdb, &roots(neighbors), now));
        } else if self.state == Some(State::Full) {
            events.push(Event::Up);
            events.extend(self.session.insert(Announcer::default()).announce(
                lsdb,
                &roots(neighbors),
                now,
            ));
            events.push(Event::Synchronised);
        }
        let status = Some(self.current_status(neighbors, lsdb, now));
        if status != self.status {
            self.status.clone_from(&status);
            events.extend(status);
        }
        events
    }

    fn current_status(&self, neighbors: &[Neighbor], lsdb: &Lsdb, now: Time) -> Event {
        let incident = self.incident.as_ref().filter(|shown| now < shown.last + FAULT_MEMORY);
        let error = incident
            .map(|shown| format!("{}: {}", shown.source, shown.fault))
            .or_else(|| lsdb.gaps().next().map(|gap| gap.to_string()))
            .or_else(|| {
                let address = neighbors.iter().find(|neighbor| neighbor.lacks_opaque())?.address;
                Some(format!("{address}: opaque LSAs are off, so it passes on no TE or SR data"))
            })
            .or_else(|| self.diagnosis().filter(|_| now >= self.stuck_at).map(str::to_owned));
        Event::Status { state: self.state.map_or("down", State::name), error }
    }

    /// The usual reason for staying in the present state.
    fn diagnosis(&self) -> Option<&'static str> {
        match self.state {
            None => Some("no hello heard; is OSPF on for the router's interface, and not passive?"),
            Some(State::Init) => Some("the router does not take pce's hellos; see its log"),
            Some(State::TwoWay) => Some("no designated router; every router has priority 0"),
            Some(State::ExStart) => {
                Some("the router does not start the exchange; do its network type and MTU match?")
            }
            Some(State::Exchange | State::Loading | State::Full) => None,
        }
    }
}

fn roots(neighbors: &[Neighbor]) -> Vec<Ipv4Addr> {
    neighbors.iter().filter(|n| n.state() == State::Full).map(|n| n.router_id).collect()
}
