//! Taking bandwidth from less important LSPs, where there is no other path.
//!
//! The most important LSP that is displaced is as unimportant as can be. Then the fewest are
//! displaced, then the least important ones, and then the path's cost decides. Only LSPs that this
//! PCE controls can be displaced. The choice is exact unless one of the limits here is reached.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, VecDeque},
};

use algorithms::{Answer, Constraints, Path, Request, Snapshot, Solver};
use ted::{Bandwidth, EdgeId, Layer};

use crate::{
    Engine, Lsp, LspId,
    id_set::IdSet,
    table::{Marks, Summary},
};

/// The most paths that are tried, and the most steps in choosing whom to displace from one.
const MAX_PATHS: usize = 64;
const MAX_STEPS: usize = 20_000;
/// The least important priority.
pub(crate) const LOWEST: u8 = 7;

#[derive(Clone, Copy, Debug)]
struct Holder {
    id: LspId,
    priority: u8,
    amount: i64,
}

/// A link that is too full for a request, and what could be displaced from it.
#[derive(Clone, Debug)]
struct Crowd {
    missing: i64,
    holders: Vec<Holder>,
}

/// A request that may displace LSPs, with all that its search needs to know of them.
#[derive(Clone, Debug)]
pub(crate) struct Preemption {
    request: Request,
    crowds: BTreeMap<EdgeId, Crowd>,
}

impl Engine {
    /// What a request with a setup priority could displace; `None` if that is nothing.
    pub(crate) fn preemption(&self, request: &Request, setup_priority: u8) -> Option<Preemption> {
        let wanted = request.constraints.bandwidth.bps() as i64;
        let Constraints { protection, split, bidirectional, .. } = request.constraints;
        let plain = protection.is_none()
            && split.is_none()
            && !bidirectional
            && request.constraints.recovery.is_none()
            && request.constraints.optics.layer == Layer::Psc;
        if setup_priority >= LOWEST || wanted == 0 || !plain {
            return None;
        }
        let own: BTreeMap<_, _> = request.replaces.iter().copied().collect();
        let crowd = |(edge, users): (EdgeId, &IdSet)| {
            let available = self.snapshot.capacity().free(edge)
                + own.get(&edge).map_or(0, |own| own.bps() as i64);
            let missing = Some(wanted - available).filter(|&missing| missing > 0)?;
            let holder = |lsp: &Lsp| {
                let (_, amount) = lsp.holdings().find(|(held, _)| *held == edge)?;
                let holder = Holder {
                    id: lsp.id,
                    priority: lsp.hold_priority(),
                    amount: amount.bps() as i64,
                };
                // An LSP in the middle of an operation has two paths, and may keep either.
                let yields = lsp.pending.is_none()
                    && lsp.intent.unsupported.is_none()
                    && lsp.layer() == Layer::Psc
                    && lsp.guard.is_none()
                    && lsp.cover.is_none();
                (yields && holder.amount > 0).then_some(holder)
            };
            let is_weaker =
                |it: &Summary| it.marks.has(Marks::DELEGATED) && it.hold_priority > setup_priority;
            let weaker = users.iter().filter(|&id| self.lsps.summary(id).is_some_and(is_weaker));
            let mut holders = Vec::from_iter(weaker.filter_map(|id| holder(&*self.lsps.peek(id)?)));
            holders.sort_by_key(|holder| Reverse((holder.amount, holder.priority, holder.id)));
            (!holders.is_empty()).then_some((edge, Crowd { missing, holders }))
        };
        let crowds: BTreeMap<_, _> = self.claims.by_edge().filter_map(crowd).collect();
        (!crowds.is_empty()).then(|| Preemption { request: request.clone(), crowds })
    }

    /// Takes an LSP's bandwidth away, and has it look for another path.
    pub(crate) fn displace(&mut self, lsp: &mut Lsp, by: LspId) {
        self.counters.preemptions += 1;
        tracing::warn!(lsp = lsp.id.0, name = ?lsp.name, by = by.0, "LSP pre-empted");
        if lsp.origin == crate::Origin::Booking {
            lsp.instances.clear();
        }
        lsp.instances.iter_mut().for_each(|instance| instance.displaced = true);
        (lsp.broken, lsp.reason) = (true, Some(format!("pre-empted by LSP {by}")));
        self.forgive(lsp);
        self.agenda.check(lsp.id);
    }
}

impl Preemption {
    /// The path, and the LSPs that must make room for it.
    pub(crate) fn solve(
        &self,
        solver: &mut Solver,
        snapshot: &Snapshot,
    ) -> Option<(Answer, Vec<LspId>)> {
        let priorities =
            self.crowds.values().flat_map(|crowd| &crowd.holders).map(|holder| holder.priority);
        BTreeSet::from_iter(priorities)
            .into_iter()
            .rev()
            .find_map(|least| self.solve_down_to(least, solver, snapshot))
    }

    /// A path that is better than one already found must avoid one of its full links, so each of
    /// those is barred in turn.
    fn solve_down_to(
        &self,
        least: u8,
        solver: &mut Solver,
        snapshot: &Snapshot,
    ) -> Option<(Answer, Vec<LspId>)> {
        let yields = |holder: &&Holder| holder.priority >= least;
        let room = |crowd: &Crowd| {
            crowd.holders.iter().filter(yields).fold(0i64, |sum, h| sum.saturating_add(h.amount))
        };
        let open: Vec<_> =
            self.crowds.iter().filter(|(_, crowd)| room(crowd) >= crowd.missing).collect();
        let (mut queue, mut seen) = (VecDeque::from([BTreeSet::new()]), BTreeSet::new());
        let (mut best, mut request) = (None::<(_, Answer, Vec<Holder>)>, self.request.clone());
        let mut exact = true;
        for _ in 0..MAX_PATHS {
            let Some(barred) = queue.pop_front() else { break };
            let mut credit: BTreeMap<_, _> = self.request.replaces.iter().copied().collect();
            for (edge, crowd) in open.iter().filter(|(edge, _)| !barred.contains(*edge)) {
                let own: &mut Bandwidth = credit.entry(**edge).or_default();
                *own = Bandwidth::from_bps(own.bps() + crowd.missing as u64);
            }
            request.replaces = credit.into_iter().collect();
            let answer = solver.compute(snapshot, &request);
            let Ok([path]) = answer.paths() else { continue };
            let full: Vec<_> = self.full_edges(path).collect();
            for &edge in &full {
                let next: BTreeSet<_> = barred.iter().copied().chain([edge]).collect();
                queue.extend(seen.insert(next.clone()).then_some(next));
            }
            let mut cover = Cover { least, best: None, steps: 0 };
            cover.search(
                &mut full.iter().map(|edge| self.crowds[edge].clone()).collect::<Vec<_>>(),
                &mut Vec::new(),
            );
            let Some(mut victims) = cover.best else { continue };
            if cover.steps >= MAX_STEPS {
                exact = false;
                soften(&Vec::from_iter(full.iter().map(|edge| &self.crowds[edge])), &mut victims);
            }
            let rank = (harm(&victims), path.metric(request.constraints.minimize));
            if best.as_ref().is_none_or(|(best, ..)| rank < *best) {
                best = Some((rank, answer, victims));
            }
        }
        let (_, mut answer, victims) = best?;
        if !(exact && queue.is_empty()) {
            tracing::info!("the choice of LSPs to displace has reached its work limit");
            answer = answer.unproven();
        }
        Some((answer, victims.iter().map(|victim| victim.id).collect()))
    }

    fn full_edges<'a>(&'a self, path: &'a Path) -> impl Iterator<Item = EdgeId> + 'a {
        path.footprint().filter(|edge| self.crowds.contains_key(edge))
    }
}

/// How many are displaced, how important they are in all, and how much they lose.
fn harm(victims: &[Holder]) -> (usize, usize, i128) {
    let importance =
        victims.iter().map(|victim| usize::from(LOWEST.saturating_sub(victim.priority)));
    (victims.len(), importance.sum(), victims.iter().map(|victim| i128::from(victim.amount)).sum())
}

/// Swaps victims for less important LSPs, one for one, wherever that still frees enough.
fn soften(crowds: &[&Crowd], victims: &mut [Holder]) {
    let amounts =
        |crowd: &&Crowd| BTreeMap::from_iter(crowd.holders.iter().map(|h| (h.id, h.amount)));
    let amounts: Vec<_> = crowds.iter().map(amounts).collect();
    let holds = |link: usize, holder: &Holder| {
        i128::from(amounts[link].get(&holder.id).copied().unwrap_or(0))
    };
    let surplus = |(link, crowd): (usize, &&Crowd)| {
        victims.iter().map(|victim| holds(link, victim)).sum::<i128>() - i128::from(crowd.missing)
    };
    let mut surplus: Vec<_> = crowds.iter().enumerate().map(surplus).collect();
    let mut seen: BTreeSet<_> = victims.iter().map(|victim| victim.id).collect();
    let mut spare: Vec<_> = crowds
        .iter()
        .flat_map(|crowd| &crowd.holders)
        .filter(|holder| seen.insert(holder.id))
        .collect();
    spare.sort_by_key(|holder| Reverse((holder.priority, holder.amount)));
    victims.sort_by_key(|victim| victim.priority);
    let tries = MAX_STEPS.div_ceil(victims.len().max(1));
    for victim in victims {
        let after =
            |link: usize, other: &Holder| surplus[link] - holds(link, victim) + holds(link, other);
        let mut weaker =
            spare.iter().take(tries).take_while(|other| other.priority > victim.priority);
        if let Some(at) =
            weaker.position(|other| (0..crowds.len()).all(|link| after(link, other) >= 0))
        {
            let other = *spare.remove(at);
            surplus = (0..crowds.len()).map(|link| after(link, &other)).collect();
            *victim = other;
        }
    }
}

/// The search for the least harmful LSPs that free enough on every full link of a path.
struct Cover {
    least: u8,
    best: Option<Vec<Holder>>,
    steps: usize,
}

impl Cover {
    /// Depth first and largest first, so the first answer is the greedy one, and comes at once.
    fn search(&mut self, crowds: &mut [Crowd], chosen: &mut Vec<Holder>) {
        // For each choice: the link that it is for, and its position among that link's holders.
        let mut choices = Vec::<(usize, usize)>::new();
        let mut from = 0;
        while self.best.is_none() || self.steps < MAX_STEPS {
            self.steps += 1;
            let short = crowds.iter().position(|crowd| crowd.missing > 0);
            if short.is_none() && self.best.as_ref().is_none_or(|best| harm(chosen) < harm(best)) {
                self.best = Some(chosen.clone());
            }
            let next = short
                .filter(|_| self.best.as_ref().is_none_or(|best| chosen.len() < best.len()))
                .and_then(|link| {
                    let after = choices
                        .last()
                        .filter(|(last, _)| *last == link)
                        .map_or(0, |(_, at)| at + 1);
                    let free = |holder: &Holder| {
                        holder.priority >= self.least && chosen.iter().all(|c| c.id != holder.id)
                    };
                    let start = from.max(after);
                    Some((link, start + crowds[link].holders.get(start..)?.iter().position(free)?))
                });
            let (holder, sign) = match next {
                Some((link, at)) => {
                    choices.push((link, at));
                    chosen.push(crowds[link].holders[at]);
                    from = 0;
                    (crowds[link].holders[at], -1)
                }
                None => {
                    let (Some((_, at)), Some(holder)) = (choices.pop(), chosen.pop()) else {
                        return;
                    };
                    from = at + 1;
                    (holder, 1)
                }
            };
            for crowd in &mut *crowds {
                let here = crowd.holders.iter().find(|other| other.id == holder.id);
                crowd.missing += sign * here.map_or(0, |other| other.amount);
            }
        }
    }
}
