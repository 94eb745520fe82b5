//! The steps from one valid layout to another: removing an arc, and bringing one back.

use fastrand::Rng;
use smallvec::SmallVec;
use ted::{EdgeId, Metric};

use super::{
    case::Case,
    cut::Cut,
    layout::{Layout, Seat},
    order::order,
    router::Router,
};

/// What a client's new route is to be least in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aim {
    /// The cost of its arcs, with ties broken by chance. That leaves the most room for others.
    Room,
    /// The TE metric, which is what objective (2) counts.
    Metric,
}

pub(super) struct Search<'a> {
    pub(super) case: &'a Case<'a>,
    pub(super) layout: Layout<'a>,
    pub(super) rng: Rng,
    pub(super) router: Router,
    pub(super) aim: Aim,
    /// By arc, what last stopped its removal.
    cuts: Vec<Cut>,
    /// By client, the least price of a route if there were room everywhere.
    floors: Vec<Option<u64>>,
}

impl<'a> Search<'a> {
    pub(super) fn new(layout: Layout<'a>, seed: u64) -> Self {
        let case = layout.case;
        Self {
            case,
            layout,
            rng: Rng::with_seed(seed),
            router: Router::default(),
            aim: Aim::Room,
            cuts: vec![Cut::default(); case.arcs.len()],
            floors: vec![None; case.clients.len()],
        }
    }

    /// Lifts a client and gives it the best route with room. Without one it stays lifted.
    fn reroute(&mut self, index: usize) -> bool {
        self.layout.put(index, Seat::Lifted);
        let (case, layout, client) = (self.case, &self.layout, &self.case.clients[index]);
        let (scale, salt) = (case.snapshot.scale(Metric::Te), self.rng.u32(..) | 1);
        let weight = |edge| match self.aim {
            Aim::Room => {
                let chance = case.topology.fingerprint(edge).wrapping_mul(salt) >> 24;
                case.price(edge) << 10 | u64::from(chance)
            }
            Aim::Metric => scale.weight(case.topology, edge),
        };
        let weight = |edge| layout.has_room(client, edge).then(|| weight(edge));
        let route = self.router.route(case, client, weight);
        route.map(|route| self.layout.put(index, Seat::Away(route))).is_some()
    }

    /// The paper's algorithm 2: removes an arc if each client on it finds another route.
    pub(super) fn remove(&mut self, arc: usize) -> bool {
        self.router.spend(1 + self.case.arcs[arc].residents.len() + self.cuts[arc].size() / 4);
        if self.cuts[arc].blocks(&self.layout, arc) {
            return false;
        }
        let mark = self.layout.mark();
        let mut users: SmallVec<[_; 8]> = self.layout.users(arc).collect();
        self.rng.shuffle(&mut users);
        self.layout.toggle(arc);
        let Some(&stuck) = users.iter().find(|&&client| !self.reroute(client)) else {
            return true;
        };
        let (cut, steps) = Cut::around(&self.layout, &self.case.clients[stuck], arc);
        self.cuts[arc] = cut;
        self.router.spend(steps / 4);
        self.layout.undo(mark);
        false
    }

    /// Brings an arc back. Clients with no other reason to move go home (7), and push out those
    /// that took their places. If one of those finds no route, its arcs come back too.
    pub(super) fn restore(&mut self, arc: usize) {
        let case = self.case;
        let (mut arcs, mut evicted) = (vec![arc], Vec::new());
        loop {
            while let Some(arc) = arcs.pop() {
                if !self.layout.is_removed(arc) {
                    continue;
                }
                self.layout.toggle(arc);
                self.router.spend(4 * case.arcs[arc].residents.len());
                let mut home = case.arcs[arc].residents.clone();
                home.retain(|&client| !self.layout.is_displaced(client));
                home.iter().for_each(|&client| self.layout.put(client, Seat::Home));
                for (edge, _) in home.iter().flat_map(|&client| case.clients[client].held()) {
                    self.relieve(edge, &mut evicted);
                }
            }
            let Some(client) = evicted.pop() else { return };
            if *self.layout.seat(client) == Seat::Lifted && !self.reroute(client) {
                arcs.extend(&case.clients[client].arcs);
            }
        }
    }

    /// Lifts clients that have moved onto an edge until it is not overbooked.
    fn relieve(&mut self, edge: EdgeId, evicted: &mut Vec<usize>) {
        let is_heavy = |&client: &usize| self.case.clients[client].bandwidth > 0;
        while self.layout.free(edge) < 0
            && let Some(guest) = { self.layout.guests(edge).find(is_heavy) }
        {
            self.layout.put(guest, Seat::Lifted);
            evicted.push(guest);
        }
    }

    /// Lets the clients that were sent on a detour look for a better route.
    pub(super) fn straighten(&mut self) {
        let case = self.case;
        let price = |route: &[EdgeId]| route.iter().map(|&edge| case.price(edge)).sum::<u64>();
        let moves: Vec<_> = self.layout.moves().map(|(at, route)| (at, price(route))).collect();
        self.router.spend(case.clients.len() / 4 + moves.len());
        for (index, paid) in moves {
            let floor = *self.floors[index].get_or_insert_with(|| {
                let weight = |edge| Some(case.price(edge));
                self.router.route(case, &case.clients[index], weight).map_or(paid, |it| price(&it))
            });
            let mark = self.layout.mark();
            if paid > floor && !self.reroute(index) {
                self.layout.undo(mark);
            }
        }
    }

    /// The clients that move, in order, or else some that wait for each other.
    pub(super) fn order(&mut self) -> Result<Vec<usize>, Vec<usize>> {
        let (order, steps) = order(&self.layout, &mut self.rng);
        self.router.spend(steps);
        order
    }

    /// An order for the moves. Arcs come back until there is one.
    pub(super) fn sequence(&mut self) -> Vec<usize> {
        // One arc often frees many clients. Doubling keeps the rounds few where it does not.
        let mut batch = 1;
        loop {
            let stuck = match self.order() {
                Ok(order) => return order,
                Err(stuck) => stuck,
            };
            for &client in stuck.iter().take(batch) {
                self.case.clients[client].arcs.iter().for_each(|&arc| self.restore(arc));
            }
            batch = batch.saturating_mul(2);
        }
    }

    /// Gives clients routes with a lower TE metric. The order stays valid, because a route gains
    /// only edges that have room at every step.
    pub(super) fn shorten(&mut self, order: &[usize]) {
        let (case, scale) = (self.case, self.case.snapshot.scale(Metric::Te));
        let (mut free, mut least) = (case.free.clone(), case.free.clone());
        for &index in order {
            let client = &case.clients[index];
            client.held().for_each(|(edge, amount)| free[edge.index()] += amount);
            for edge in self.layout.route(index).iter().map(|edge| edge.index()) {
                free[edge] -= client.bandwidth;
                least[edge] = least[edge].min(free[edge]);
            }
        }
        for &index in order {
            let (layout, client) = (&self.layout, &case.clients[index]);
            let old = layout.route(index);
            let is_open = |edge: EdgeId| {
                least[edge.index()] >= client.bandwidth && !layout.is_closed(edge)
                    || old.contains(&edge)
            };
            let weight = |edge| is_open(edge).then(|| scale.weight(case.topology, edge));
            let Some(route) = self.router.route(case, client, weight) else { continue };
            let gained: SmallVec<[_; 4]> =
                route.iter().filter(|it| !old.contains(it)).copied().collect();
            let (mark, before) = (layout.mark(), layout.score());
            self.layout.put(index, Seat::Away(route));
            match self.layout.score() < before {
                true => gained.iter().for_each(|edge| least[edge.index()] -= client.bandwidth),
                false => self.layout.undo(mark),
            }
        }
    }
}
