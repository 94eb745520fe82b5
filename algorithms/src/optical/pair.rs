//! A working and a backup path across the layers (Bukva, chapter 4).

use std::{
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
};

use ted::{Layer, LinkId, NodeId, Part};

use super::{Field, prices::Prices};
use crate::{
    Algorithm, Answer, Disjoint, NoPath, Path, Request, Snapshot, Solver, budget::Budget,
    disjoint::Resource,
};

/// The most working paths that are tried where any pair will do.
const TRIES: usize = 32;

impl Solver {
    /// Two disjoint paths for two requests between the same ends, the working one first.
    pub(crate) fn pair(
        &mut self,
        snapshot: &Snapshot,
        requests: [&Request; 2],
        rule: Disjoint,
        budget: &mut Budget,
    ) -> Answer {
        let field = Field::beside(snapshot, requests[0], rule, &[], &[]);
        let (algorithm, constraints) = (field.algorithm(), &requests[0].constraints);
        let mut bans = BTreeSet::new();
        if matches!(algorithm, Algorithm::Ulfs | Algorithm::Mls | Algorithm::Smls) {
            bans.extend(traps(&Prices::new(algorithm, &field)));
        }
        let exact = matches!(algorithm, Algorithm::Shortest | Algorithm::Cspf);
        let tries = match algorithm {
            _ if exact => usize::MAX,
            Algorithm::Scarcity => TRIES,
            _ => 1,
        };
        // Any other working path lacks one of the links of this one, so each is barred in turn.
        let (mut open, mut seen) = (BinaryHeap::from([(Reverse(0), bans)]), BTreeSet::new());
        let (mut best, mut tried) = (None::<(u64, [Path; 2])>, 0);
        let cost = |path: &Path| path.metric(constraints.minimize);
        while let Some((Reverse(floor), bans)) = open.pop() {
            let is_beaten =
                |cost: u64| best.as_ref().is_some_and(|(total, _)| !exact || 2 * cost >= *total);
            if is_beaten(floor) || tried == tries || budget.is_spent() {
                break;
            }
            tried += 1;
            let narrowed =
                field.clone().without(bans.iter().copied().map(Resource::Link).collect());
            let Ok(working) = self.across(&narrowed, budget).into_path() else { continue };
            if is_beaten(cost(&working)) {
                continue;
            }
            let placed = [(working, constraints.bandwidth)];
            let backup = self
                .across(&Field::beside(snapshot, requests[1], rule, &[], &placed), budget)
                .into_path();
            let [(working, _)] = placed;
            if backup.is_err()
                && tried == 1
                && tries > 1
                && !self.cuts(snapshot, requests[0], (rule, &working), budget).is_empty()
            {
                return NoPath::Disjoint(rule).into();
            }
            for edge in working.edges.iter().filter(|_| exact || backup.is_err()) {
                let more: BTreeSet<_> = bans.iter().copied().chain([edge.link()]).collect();
                _ = budget.spend(16 * more.len());
                open.extend(seen.insert(more.clone()).then_some((Reverse(cost(&working)), more)));
            }
            let pair =
                backup.ok().map(|backup| (cost(&working) + cost(&backup), [working, backup]));
            best = best.into_iter().chain(pair).min_by_key(|(total, _)| *total);
        }
        // A packet path can be cut into lightpaths in several ways, of which only one is tried.
        let proven = exact
            && constraints.optics.layer == Layer::Lsc
            && snapshot.topology().equipment().is_none()
            && !budget.is_spent();
        match best {
            Some((_, paths)) => Answer::of(paths, proven),
            None => match self.solve_layers(snapshot, requests[0], budget) {
                alone if alone.paths.is_err() => alone,
                _ => Answer { optimal: proven, ..NoPath::Disjoint(rule).into() },
            },
        }
    }
}

/// The links of the cheapest path that the cheapest link-disjoint pair does without: the first
/// part of Suurballe's algorithm, with no regard to wavelengths or risk groups (section 4.6.3).
fn traps(prices: &Prices) -> Vec<LinkId> {
    let field = prices.field;
    let (packet, optical) = (|node: NodeId| node.index() * 2, |node: NodeId| node.index() * 2 + 1);
    let mut arcs = Vec::new();
    for node in (0..field.layers.nodes()).map(NodeId::new) {
        for arc in field.layers.arcs(node).iter().filter(|arc| field.filter.admits(arc.edge)) {
            arcs.push((
                packet(node),
                packet(arc.head),
                prices.arc(arc) as i64,
                Some(arc.edge.link()),
            ));
        }
        for fibre in field.layers.fibres(node).iter().filter(|fibre| !field.free(fibre).is_empty())
        {
            arcs.push((
                optical(node),
                optical(fibre.head),
                prices.fibre(node, fibre) as i64,
                Some(fibre.edge.link()),
            ));
        }
        let changes = prices.algorithm != Algorithm::Ulfs
            || [field.filter.from, field.filter.to].contains(&node);
        if changes && field.can_add(node) {
            arcs.push((
                packet(node),
                optical(node),
                prices.port(node, Part::Transmitter(node)) as i64 + 1,
                None,
            ));
        }
        if changes && field.can_drop(node) {
            arcs.push((
                optical(node),
                packet(node),
                prices.port(node, Part::Receiver(node)) as i64,
                None,
            ));
        }
    }
    let (from, to) = (packet(field.filter.from), packet(field.filter.to));
    // Bellman and Ford's search, as the second pass has negative arcs. It gives positions in `arcs`.
    let cheapest = |arcs: &[(usize, usize, i64, Option<LinkId>)]| {
        let mut labels = vec![(i64::MAX, usize::MAX); field.layers.nodes() * 2];
        labels[from].0 = 0;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (index, &(tail, head, price, _)) in arcs.iter().enumerate() {
                if labels[tail].0 < i64::MAX && labels[tail].0 + price < labels[head].0 {
                    (labels[head], changed) = ((labels[tail].0 + price, index), true);
                }
            }
        }
        let arrival = |state: usize| Some(labels[state].1).filter(|&index| index != usize::MAX);
        std::iter::successors(arrival(to), |&index| arrival(arcs[index].0)).collect::<Vec<_>>()
    };
    for index in cheapest(&arcs) {
        let (tail, head, price, link) = arcs[index];
        match link {
            Some(_) => arcs[index] = (head, tail, -price, link),
            None => arcs.push((head, tail, -price, None)),
        }
    }
    cheapest(&arcs)
        .into_iter()
        .filter(|&index| arcs[index].2 < 0)
        .filter_map(|index| arcs[index].3)
        .collect()
}
