//! The local search. Each link has a price that is exponential in its utilisation. The largest LSPs
//! on the fullest links move to their cheapest paths, and when none gains, the prices get steeper.
//! If that ends far from the bound, it starts again, and takes the LSPs in a less strict order.

use ted::{Bandwidth, EdgeId};

use super::{Loads, Problem, amount, tree::Tree};
use crate::{Path, Place, Request, Setup, Snapshot, Solver, Via, filter::Filter};

/// How many edges it may look at.
const WORK: u64 = 40_000_000;
/// It stops this close to the bound.
const TOLERANCE: f64 = 0.01;
/// How many times e the price falls from the highest utilisation to none.
const STEEPNESS: [f64; 6] = [12.0, 25.0, 50.0, 100.0, 200.0, 400.0];
/// The share of its price that an LSP must save.
const LEAST_GAIN: f64 = 0.1;
const STARTS: u64 = 32;

struct Search<'a> {
    solver: &'a mut Solver,
    snapshot: &'a Snapshot,
    clients: &'a [(Request, Path)],
    loads: Loads,
    tree: Tree,
    /// The clients that are or were on each edge.
    users: Vec<Vec<usize>>,
    /// Each client's last entry in the trace.
    moved: Vec<Option<usize>>,
    trace: Vec<(usize, Path)>,
    /// The order in which the clients of an edge are tried, lowest first.
    ranks: Vec<i64>,
    moves_left: usize,
    work: u64,
}

impl Search<'_> {
    fn path(&self, client: usize) -> &Path {
        self.moved[client].map_or(&self.clients[client].1, |at| &self.trace[at].1)
    }

    /// Moves the clients of the fullest edges, each at most once. Returns whether any has moved.
    fn round(&mut self, steepness: f64, goal: f64) -> bool {
        let (peak, before) = (self.loads.peak(), self.trace.len());
        // Near the goal, the links just under it must make room too.
        let level =
            (peak * (1.0 - 2.0 / steepness)).max(if peak > 1.1 * goal { goal } else { 0.0 });
        let mut hot =
            Vec::from_iter((0..self.users.len()).filter(|&it| self.loads.share(it) > level));
        hot.sort_by(|&a, &b| self.loads.share(b).total_cmp(&self.loads.share(a)));
        let mut tried = vec![false; self.clients.len()];
        self.work += (self.users.len() + tried.len() / 16) as u64;
        for edge in hot {
            let mut users = std::mem::take(&mut self.users[edge]);
            users.retain(|&client| self.path(client).footprint().any(|it| it.index() == edge));
            users.sort_by_key(|&client| (self.ranks[client], client));
            users.dedup();
            self.work += users.len() as u64;
            for &client in &users {
                if self.loads.share(edge) <= level
                    || self.work > WORK
                    || self.loads.share(edge) <= goal && self.loads.peak() <= goal
                {
                    break;
                } else if !std::mem::replace(&mut tried[client], true) {
                    self.improve(client, (steepness / peak, peak));
                }
            }
            self.users[edge].extend(users);
        }
        self.trace.len() > before
    }

    fn improve(&mut self, client: usize, (slope, peak): (f64, f64)) -> Option<()> {
        let (old, size) = (self.path(client).clone(), amount(&self.clients[client]));
        let left = self.moves_left.checked_sub(self.moved[client].is_none().into())?;
        let mut request = self.clients[client].0.clone();
        request.constraints.bandwidth = Bandwidth::ZERO;
        let avoid = std::mem::take(&mut request.constraints.avoid);
        request.constraints.exclude.extend(&avoid);
        let (topology, loads) = (self.snapshot.topology(), &self.loads);
        let price = |edge: EdgeId| {
            let (at, is_own) = (edge.index(), old.footprint().any(|own| own == edge));
            let added = size as f64 * loads.inverse[at];
            let with = loads.share(at) + if is_own { 0.0 } else { added };
            match is_own || loads.free[at] >= size && with <= peak {
                // The last term keeps paths short where all links are cheap.
                true => {
                    (slope * (with - peak)).exp() * -(-slope * added).exp_m1()
                        + 1e-4 * slope * added
                        + 1e-12
                }
                false => f64::INFINITY,
            }
        };
        let budget = old.footprint().map(price).sum::<f64>() * (1.0 - LEAST_GAIN);
        let filter = Filter::new(self.snapshot, &request);
        self.work +=
            self.tree.grow(topology.graph(), (request.from, Some(request.to)), |before, edge| {
                Some(before + price(edge))
                    .filter(|&it| it < budget && filter.admits(edge))
                    .unwrap_or(f64::INFINITY)
            });
        self.tree.distance[request.to.index()].is_finite().then_some(())?;
        let edges = self.tree.edges_to(topology.graph(), request.to);
        let mut new = Path::over(topology, edges);
        if request.constraints.setup != Setup::Rsvp {
            let mut along = request.clone();
            let via = |edge: &EdgeId| Via { place: Place::Link(edge.link()), strict: true };
            along.constraints.via = new.edges.iter().map(via).collect();
            self.work += 10_000;
            new = self.solver.compute_quickly(self.snapshot, &along)?.into_path().ok()?;
        }
        let is_better =
            new.lightpaths.is_empty() && new.footprint().map(price).sum::<f64>() < budget;
        (is_better && request.admits(self.snapshot, &new)).then_some(())?;
        self.loads.shift([&old, &new], size);
        new.footprint().for_each(|edge| self.users[edge.index()].push(client));
        (self.moved[client], self.moves_left) = (Some(self.trace.len()), left);
        self.trace.push((client, new));
        Some(())
    }

    /// Returns the lowest peak, and leaves the trace up to it.
    fn descend(&mut self, goal: f64) -> f64 {
        let mut best = (self.loads.peak(), 0);
        for steepness in STEEPNESS {
            let mut idle = 0;
            while idle < 3 && best.0 > goal && self.work < WORK && self.round(steepness, goal) {
                let peak = self.loads.peak();
                idle = if peak < best.0 * (1.0 - 0.1 / steepness) { 0 } else { idle + 1 };
                best = if peak < best.0 { (peak, self.trace.len()) } else { best };
            }
        }
        self.trace.truncate(best.1);
        best.0
    }
}

/// The moves in the order in which they were found, up to the last that lowered the peak.
pub(super) fn run(
    solver: &mut Solver,
    snapshot: &Snapshot,
    (problem, loads): (&Problem, &Loads),
    bound: f64,
) -> Vec<(usize, Path)> {
    let (clients, goal) = (&problem.clients[..], bound * (1.0 + TOLERANCE));
    let mut users = vec![Vec::new(); loads.free.len()];
    for (index, client) in clients.iter().enumerate().filter(|(_, client)| amount(client) > 0) {
        client.1.footprint().for_each(|edge| users[edge.index()].push(index));
    }
    let (mut best, mut work) = ((loads.peak(), Vec::new()), 0);
    for start in 0..STARTS {
        let mut random = fastrand::Rng::with_seed(start);
        let rank = |client| -amount(client) >> random.u64(..=start.min(8));
        let mut search = Search {
            solver,
            snapshot,
            clients,
            loads: loads.clone(),
            tree: Tree::default(),
            users: users.clone(),
            moved: vec![None; clients.len()],
            trace: Vec::new(),
            ranks: clients.iter().map(rank).collect(),
            moves_left: problem.max_moves.unwrap_or(usize::MAX),
            work: work + 8 * clients.len() as u64,
        };
        let peak = search.descend(goal);
        (work, best) = (search.work, if peak < best.0 { (peak, search.trace) } else { best });
        if best.0 <= goal * (1.0 + TOLERANCE) || work > WORK / 2 {
            break;
        }
    }
    best.1
}
