//! Spreading a request's bandwidth over several paths.
//!
//! One path is used if one has room. Finding a limited number that have room between them is
//! NP-hard, so the rest is heuristic: the widest paths one after another, and failing that, equal
//! shares placed as a set. Neither such an answer nor the lack of one is called optimal.

use std::borrow::Cow;

use ted::{Bandwidth, EdgeId};

use crate::{
    Answer, Constraints, Disjoint, NoPath, Objective, Path, Solver, Split, budget::Budget,
    filter::Filter, set::Party,
};

impl Solver {
    pub(crate) fn split(
        &mut self,
        filter: &Filter,
        (constraints, split): (&Constraints, Split),
        budget: &mut Budget,
    ) -> Answer {
        let (total, least) = (filter.bandwidth.bps(), split.min_bandwidth.bps().max(1));
        let most = (total / least).min(split.max_paths.into());
        let mut whole = self.route(filter, constraints, budget);
        if whole.paths.is_ok() || most < 2 {
            whole.paths.iter_mut().flatten().for_each(|path| path.share = Some(filter.bandwidth));
            return whole;
        }
        let mut thin = filter.clone();
        thin.bandwidth = Bandwidth::from_bps(least);
        let any = self.route(&thin, constraints, budget);
        if any.paths.is_err() {
            return self.explain(&thin, any);
        }
        let graph = filter.topology().graph();
        let room = |edges: &mut dyn Iterator<Item = EdgeId>| -> i128 {
            edges
                .filter(|&edge| thin.admits(edge))
                .map(|edge| i128::from(thin.available(edge)))
                .sum()
        };
        let leaving = room(&mut graph.neighbors(filter.from).iter().map(|next| next.edge));
        let arriving =
            room(&mut graph.neighbors(filter.to).iter().map(|next| next.edge.opposite()));
        if leaving.min(arriving) < total.into() {
            return NoPath::Split.into();
        }
        let paths = self.widest_first(thin, constraints, (total, most), budget).or_else(|| {
            (2..=most).find_map(|count| self.equal_shares(filter, constraints, count, budget))
        });
        Answer {
            optimal: false,
            ..paths.map_or(NoPath::Split.into(), |paths| Answer::of(paths, false))
        }
    }

    /// Fills the widest paths in turn. The filter's bandwidth is the least share.
    fn widest_first(
        &mut self,
        mut filter: Filter,
        constraints: &Constraints,
        (total, most): (u64, u64),
        budget: &mut Budget,
    ) -> Option<Vec<Path>> {
        let (mut found, mut sum) = (Vec::new(), 0);
        while sum < total {
            if found.len() as u64 == most || budget.is_spent() {
                return None;
            }
            let cheapest = |solver: &mut Self, filter: &Filter, budget: &mut Budget| {
                solver.route(filter, constraints, budget)
            };
            let widest = self.least_strained(&filter, Objective::FreeBandwidth, budget, cheapest);
            let path = widest.into_path().ok()?;
            let edges: Vec<_> = path.footprint().flat_map(|edge| filter.directions(edge)).collect();
            let width = edges.iter().map(|&edge| filter.available(edge)).min()?;
            // The ledger is live, and may have changed since the search.
            let share = u64::try_from(width).ok()?.min(total - sum).max(filter.bandwidth.bps());
            edges.into_iter().for_each(|edge| filter.limits().take(edge, share as i64));
            sum += share;
            found.push((path, share));
        }
        // The last share may have been raised to the least, which the others then give back.
        let mut excess = sum - total;
        let trim = |(path, share): (Path, u64)| {
            let cut = excess.min(share - filter.bandwidth.bps());
            excess -= cut;
            Path { share: Some(Bandwidth::from_bps(share - cut)), ..path }
        };
        Some(found.into_iter().map(trim).collect())
    }

    fn equal_shares(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        count: u64,
        budget: &mut Budget,
    ) -> Option<Vec<Path>> {
        if budget.is_spent() {
            return None;
        }
        let total = filter.bandwidth.bps();
        let party = |index| {
            let mut filter = filter.clone();
            filter.bandwidth =
                Bandwidth::from_bps(total / count + u64::from(index < total % count));
            // What the old path holds can be used again only once.
            if index > 0 {
                filter.replaces = Cow::default();
            }
            Party::new(filter, constraints)
        };
        let parties: Vec<_> = (0..count).map(party).collect();
        let mut paths = self.place(&parties, Disjoint::NONE, budget).into_paths().ok()?;
        paths
            .iter_mut()
            .zip(&parties)
            .for_each(|(path, party)| path.share = Some(party.filter.bandwidth));
        Some(paths)
    }
}
