//! Disjoint pairs across domains, which need not cross the same ones.
//!
//! In each domain, a best pair either has one leg, which is a shortest one, or two, which are a
//! best disjoint pair for their ends. So a domain offers all such legs, each with opaque marks for
//! what it uses, and the source takes the cheapest two routes with no mark in common.

use std::collections::{BTreeMap, BTreeSet};

use algorithms::{Path, RequestSet};
use ted::NodeId;

use super::{
    Route,
    deal::Branch,
    join::{Joining, Search},
};

/// The most pairs of legs that one errand looks at.
const MAX_PAIRS: usize = 512;

/// The searches that an errand has made for the other leg of a pair.
#[derive(Default)]
pub(super) struct Variants {
    shortest: BTreeMap<[NodeId; 2], Option<Path>>,
    tried: usize,
}

impl Variants {
    /// Adds the legs between two nodes that leave room for another, wherever that one runs.
    pub(super) fn add(&mut self, search: &mut Search, ends: [NodeId; 2], legs: &mut Vec<Path>) {
        let errand = search.errand;
        let (Some(rule), borders) = (errand.disjoint, &errand.borders) else { return };
        let constraints = &errand.request.constraints;
        // A bound may call for a dearer pair, and a risk group may span domains.
        search.exact &=
            !rule.srlg && constraints.bounds().next().is_none() && constraints.max_sids.is_none();
        let [inner, outer] = [0, 1].map(|side| match errand.ends[side] {
            Some(end) => BTreeSet::from([end]),
            None => borders.towards(None).map(|it| [it.inner, it.outer][side]).collect(),
        });
        let others = inner.iter().flat_map(|&from| outer.iter().map(move |&to| [from, to]));
        let (snapshot, shares_end) = (&errand.snapshot, |other: [NodeId; 2], side: usize| {
            other[side] == ends[side]
                && [errand.ends[0], errand.destination][side] != Some(ends[side])
        });
        for other in others.filter(|other| other[0] != other[1] && ends[0] != ends[1]) {
            if rule.node && (shares_end(other, 0) || shares_end(other, 1)) {
                continue;
            }
            self.tried += 1;
            if self.tried > MAX_PAIRS {
                search.exact = false;
                return;
            }
            let request = search.request(other);
            let alone = self
                .shortest
                .entry(other)
                .or_insert_with(|| search.solver.compute(snapshot, &request).into_path().ok());
            if alone.as_ref().is_none_or(|alone| rule.holds(snapshot.topology(), &legs[0], alone)) {
                continue;
            }
            // The ask for the other leg must come to the same pair.
            let both = [ends.min(other), ends.max(other)];
            let set = RequestSet::new(both.map(|ends| search.request(ends)), rule);
            let answer = search.solver.compute_set(snapshot, &set);
            search.exact &= answer.is_optimal();
            for (_, leg) in
                both.iter().zip(answer.paths().unwrap_or_default()).filter(|(it, _)| **it == ends)
            {
                legs.extend((!legs.contains(leg)).then(|| leg.clone()));
            }
        }
    }
}

impl Joining {
    /// The marks of a leg, and its risk groups. The node at its end is the next domain's to mark.
    pub(super) fn marks(&self, leg: &Path) -> [Vec<u32>; 2] {
        let topology = self.snapshot.topology();
        let (mut marks, mut srlgs) = (Vec::new(), Vec::new());
        let mark = |kind: u8, index: usize| super::digest((self.salt, kind, index)) as u32;
        let rule = self.disjoint.unwrap_or_default();
        for edge in leg.footprint() {
            let beneath = topology.under(edge).iter().copied().filter(|_| rule.node || rule.srlg);
            for edge in beneath.chain([edge]).filter(|_| self.disjoint.is_some()) {
                marks.push(mark(0, edge.link().index()));
                let node = topology.graph().tail(edge);
                let counts = rule.node && !self.ends.contains(&Some(node));
                marks.extend(
                    (counts || topology.node(node).pseudonode).then(|| mark(1, node.index())),
                );
            }
            if rule.srlg {
                srlgs.extend(edge.link().edges().iter().flat_map(|&it| &topology.edge(it).srlgs));
            }
        }
        [marks, srlgs]
    }
}

pub(super) fn join_marks(route: &mut Route, [marks, srlgs]: &[Vec<u32>; 2], onward: &Route) {
    for (list, parts) in
        [(&mut route.marks, [marks, &onward.marks]), (&mut route.srlgs, [srlgs, &onward.srlgs])]
    {
        list.extend(parts.into_iter().flatten());
        list.sort_unstable();
        list.dedup();
    }
}

fn share_nothing(a: &Route, b: &Route) -> bool {
    let meet = |a: &[u32], b: &[u32]| a.iter().any(|it| b.binary_search(it).is_ok());
    !meet(&a.marks, &b.marks) && !meet(&a.srlgs, &b.srlgs)
}

/// Each direction of a link between two domains has the mark of the one that it leaves. So two
/// routes that cross one border in opposite directions may or may not share a link.
fn are_disjoint(a: &Route, b: &Route) -> bool {
    let opposed = |step: &[u32]| b.domains.windows(2).any(|back| back == [step[1], step[0]]);
    share_nothing(a, b) && !a.domains.windows(2).any(opposed)
}

/// Among branches in the order of their cost, the disjoint two with the least total, and whether no
/// others could be better. A pair that has one that `is_kept` comes before any that has none.
pub(super) fn best(
    branches: &[Branch],
    cost: impl Fn(&Branch) -> u64,
    is_kept: impl Fn(&Branch) -> bool,
) -> (Option<[usize; 2]>, bool) {
    let [sure, possible] = [are_disjoint, share_nothing].map(|are_apart| {
        let partner = |(at, branch): (usize, &Branch)| {
            let mut others = branches.iter().enumerate().filter(|(other, _)| *other != at);
            let (other, found) = others.find(|(_, it)| are_apart(&branch.route, &it.route))?;
            Some(((!is_kept(branch), cost(branch) + cost(found)), [at.min(other), at.max(other)]))
        };
        branches.iter().enumerate().filter_map(partner).min().unzip()
    });
    (sure.1, sure.0 == possible.0)
}

/// Orders branches so that cutting the list short keeps the cheapest from each entry, and the
/// cheapest from each entry that is disjoint from one of those before it.
pub(super) fn put_pairs_first(branches: &mut Vec<Branch>) {
    let entries = BTreeSet::from_iter(branches.iter().map(|branch| branch.entry));
    let mut order = Vec::new();
    let first = |entry, suits: &dyn Fn(&Branch) -> bool| {
        branches.iter().position(|branch| branch.entry == entry && suits(branch))
    };
    order.extend(entries.iter().filter_map(|&entry| first(entry, &|_| true)));
    for (at, branch) in branches.iter().enumerate() {
        if order.len() >= super::Offer::MAX_ROUTES {
            break;
        }
        let is_apart = |other: &Branch| are_disjoint(&branch.route, &other.route);
        for partner in entries.iter().filter_map(|&entry| first(entry, &is_apart)) {
            for new in [at, partner] {
                order.extend((!order.contains(&new)).then_some(new));
            }
        }
    }
    let mut ranked: Vec<_> = std::mem::take(branches).into_iter().enumerate().collect();
    ranked.sort_by_cached_key(|(at, _)| order.iter().position(|it| it == at).unwrap_or(usize::MAX));
    branches.extend(ranked.into_iter().map(|(_, branch)| branch));
}
