//! Where the clients are and which arcs are gone, with a journal to undo by.

use std::cmp::Reverse;

use smallvec::SmallVec;
use ted::{Bandwidth, EdgeId, Metric};

use super::{
    Plan,
    case::{Case, Client},
};
use crate::Path;

pub(super) type Route = SmallVec<[EdgeId; 4]>;

/// Where a client is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Seat {
    /// On its present path.
    Home,
    /// Nowhere, while a route is sought.
    Lifted,
    /// On a new route.
    Away(Route),
}

/// Objective (2). Less is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score {
    pub(super) released: Reverse<u64>,
    pub(super) route_cost: u64,
    pub(super) carried: i128,
}

#[derive(Clone)]
enum Entry {
    Seat(usize, Seat),
    Toggle(usize),
}

#[derive(Clone)]
pub(super) struct Layout<'a> {
    pub(super) case: &'a Case<'a>,
    /// By edge.
    free: Vec<i64>,
    /// By edge.
    closed: Vec<bool>,
    /// By edge, the clients whose new routes have it.
    guests: Vec<SmallVec<[u32; 4]>>,
    seats: Vec<Seat>,
    score: Score,
    usage: i128,
    journal: Vec<Entry>,
}

impl<'a> Layout<'a> {
    /// The network as it is.
    pub(super) fn new(case: &'a Case<'a>) -> Self {
        let held = case.clients.iter().flat_map(|client| client.held());
        let on_arcs = held.filter(|&(edge, _)| case.arc(edge).is_some());
        let carried = on_arcs.map(|(_, amount)| i128::from(amount)).sum();
        Self {
            case,
            free: case.free.clone(),
            closed: vec![false; case.free.len()],
            guests: vec![SmallVec::new(); case.free.len()],
            seats: vec![Seat::Home; case.clients.len()],
            score: Score { released: Reverse(0), route_cost: 0, carried },
            usage: 0,
            journal: Vec::new(),
        }
    }

    pub(super) fn score(&self) -> Score {
        self.score
    }

    /// How much more bandwidth is in use than at first, with each edge at its price.
    pub(super) fn usage(&self) -> i128 {
        self.usage
    }

    /// A client's new route, which is empty unless it moves.
    pub(super) fn route(&self, client: usize) -> &[EdgeId] {
        match &self.seats[client] {
            Seat::Away(route) => route,
            _ => &[],
        }
    }

    /// Whether a lifted client fits on an edge.
    #[inline]
    pub(super) fn has_room(&self, client: &Client, edge: EdgeId) -> bool {
        (self.free(edge) >= client.bandwidth || client.bandwidth == 0) && !self.is_closed(edge)
    }

    /// The bandwidth of the clients on an arc.
    pub(super) fn load(&self, arc: usize) -> i64 {
        self.users(arc).map(|client| self.case.clients[client].bandwidth).sum()
    }

    pub(super) fn seat(&self, client: usize) -> &Seat {
        &self.seats[client]
    }

    #[inline]
    pub(super) fn free(&self, edge: EdgeId) -> i64 {
        self.free[edge.index()]
    }

    #[inline]
    pub(super) fn is_closed(&self, edge: EdgeId) -> bool {
        self.closed[edge.index()]
    }

    pub(super) fn is_removed(&self, arc: usize) -> bool {
        self.is_closed(self.case.arcs[arc].edge)
    }

    /// Whether a client's present path has a removed arc, so that it must move (6) and may (7).
    pub(super) fn is_displaced(&self, client: usize) -> bool {
        self.case.clients[client].arcs.iter().any(|&arc| self.is_removed(arc))
    }

    pub(super) fn guests(&self, edge: EdgeId) -> impl Iterator<Item = usize> + Clone + '_ {
        self.guests[edge.index()].iter().map(|&client| client as usize)
    }

    /// The clients on an arc.
    pub(super) fn users(&self, arc: usize) -> impl Iterator<Item = usize> + '_ {
        let arc = &self.case.arcs[arc];
        let residents = arc.residents.iter().filter(|&&client| self.seats[client] == Seat::Home);
        residents.copied().chain(self.guests(arc.edge))
    }

    /// The clients that move, with their routes.
    pub(super) fn moves(&self) -> impl Iterator<Item = (usize, &Route)> {
        self.seats.iter().enumerate().filter_map(|(client, seat)| match seat {
            Seat::Away(route) => Some((client, route)),
            _ => None,
        })
    }

    /// Moves a client, whether or not there is room.
    pub(super) fn put(&mut self, client: usize, seat: Seat) {
        let old = self.swap(client, seat);
        self.journal.push(Entry::Seat(client, old));
    }

    /// Removes an arc or brings it back, whatever is on it.
    pub(super) fn toggle(&mut self, arc: usize) {
        self.flip(arc);
        self.journal.push(Entry::Toggle(arc));
    }

    /// A point to [`undo`](Self::undo) to.
    pub(super) fn mark(&self) -> usize {
        self.journal.len()
    }

    /// Forgets every mark.
    pub(super) fn commit(&mut self) {
        self.journal.clear();
    }

    /// The arcs that clients have come to or left since a mark.
    pub(super) fn touched(&self, mark: usize) -> Vec<usize> {
        let mut arcs = Vec::new();
        for entry in &self.journal[mark..] {
            let Entry::Seat(client, old) = entry else { continue };
            for seat in [old, &self.seats[*client]] {
                match seat {
                    Seat::Home => arcs.extend(&self.case.clients[*client].arcs),
                    Seat::Lifted => {}
                    Seat::Away(route) => {
                        arcs.extend(route.iter().filter_map(|&it| self.case.arc(it)))
                    }
                }
            }
        }
        arcs.sort_unstable();
        arcs.dedup();
        arcs
    }

    pub(super) fn undo(&mut self, mark: usize) {
        while self.journal.len() > mark {
            match self.journal.pop() {
                Some(Entry::Seat(client, seat)) => _ = self.swap(client, seat),
                Some(Entry::Toggle(arc)) => self.flip(arc),
                None => {}
            }
        }
    }

    fn flip(&mut self, arc: usize) {
        let arc = &self.case.arcs[arc];
        let (closed, released) = (&mut self.closed[arc.edge.index()], &mut self.score.released.0);
        *closed = !*closed;
        *released = if *closed { *released + arc.cost } else { *released - arc.cost };
    }

    fn swap(&mut self, client: usize, seat: Seat) -> Seat {
        let old = std::mem::replace(&mut self.seats[client], Seat::Lifted);
        self.post(client, &old, -1);
        self.post(client, &seat, 1);
        self.seats[client] = seat;
        old
    }

    /// Books what a client holds in a seat or, with a `sign` of -1, releases it.
    fn post(&mut self, index: usize, seat: &Seat, sign: i64) {
        let (case, client) = (self.case, &self.case.clients[index]);
        let mut book = |edge: EdgeId, amount: i64| {
            self.free[edge.index()] -= sign * amount;
            self.usage += i128::from(sign * amount) * i128::from(case.price(edge));
            self.score.carried += case.arc(edge).map_or(0, |_| i128::from(sign * amount));
        };
        match seat {
            Seat::Home => client.held().for_each(|(edge, amount)| book(edge, amount)),
            Seat::Lifted => {}
            Seat::Away(route) => {
                for &edge in route {
                    book(edge, client.bandwidth);
                    let cost = u64::from(case.topology.metric(edge, Metric::Te));
                    let guests = &mut self.guests[edge.index()];
                    if sign > 0 {
                        self.score.route_cost += cost;
                        guests.push(index as u32);
                    } else {
                        self.score.route_cost -= cost;
                        guests.retain(|guest| *guest != index as u32);
                    }
                }
            }
        }
    }

    /// The plan that leads here, given the order of the clients that move.
    pub(super) fn plan(&self, order: &[usize]) -> Plan {
        let path = |&at: &usize| (at, Path::new(self.case.topology, self.route(at).to_vec()));
        let edges = self.case.arcs.iter().map(|arc| arc.edge);
        Plan {
            removed: edges.filter(|&edge| self.is_closed(edge)).collect(),
            moves: order.iter().map(path).collect(),
            released: self.score.released.0,
            route_cost: self.score.route_cost,
            carried: Bandwidth::from_bps(self.score.carried.try_into().unwrap_or(u64::MAX)),
            bound: None,
            optimal: false,
        }
    }
}
