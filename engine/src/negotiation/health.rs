//! Watching the chosen routes, and telling the source what becomes of them (figure 3.6).

use std::{collections::BTreeMap, time::Instant};

use ted::{Bandwidth, EdgeId, LinkId, Metric};

use super::{
    Condition, Content, Deal, DealId, Health, Stage,
    deal::{Asker, Standing},
};
use crate::Engine;

impl Engine {
    /// Looks at the segments that other PCEs keep here, after some links have changed. `material`
    /// are those that changed in more than their load. A SID list may go anywhere after any change.
    pub(crate) fn inspect_segments(&mut self, material: &[LinkId], igp_changed: bool) {
        if material.is_empty() && !igp_changed {
            return;
        }
        self.inspect_trunks(material);
        let material = std::collections::BTreeSet::from_iter(material);
        let is_touched = |leg: &algorithms::Path| {
            igp_changed && !leg.segments.is_empty()
                || leg.footprint().any(|edge| material.contains(&edge.link()))
        };
        let kept =
            self.deals().filter(|deal| deal.head.is_none() && deal.stage >= Stage::Confirmed);
        let touched: Vec<_> =
            kept.filter(|deal| deal.legs().any(is_touched)).map(Deal::id).collect();
        // On a link that has shrunk, only as many fail as it takes to make the rest fit.
        let mut relief = BTreeMap::<EdgeId, u64>::new();
        for id in touched.into_iter().rev() {
            self.edit_deal(id, |engine, deal| {
                let before = deal.health();
                engine.inspect(deal, &mut relief);
                engine.pass_on(deal, &before);
            });
        }
    }

    fn inspect(&mut self, deal: &mut Deal, relief: &mut BTreeMap<EdgeId, u64>) {
        let (mut request, topology) = (self.leg_request(deal), self.snapshot.topology());
        let bandwidth = std::mem::take(&mut request.constraints.bandwidth);
        // The bounds are for the source to judge.
        Metric::ALL.iter().for_each(|&metric| request.constraints.set_bound(metric, None));
        for branch in deal.branches.values_mut().filter(|branch| !branch.leg.edges.is_empty()) {
            let leg = self.solver.revisit(topology, &branch.leg);
            let leg = leg.filter(|leg| leg.footprint().eq(branch.leg.footprint()));
            let is_over = |edge| {
                let booked = self.claims.ledger.booked(edge).bps();
                let left = booked.saturating_sub(relief.get(&edge).copied().unwrap_or(0));
                topology.edge(edge).bandwidth.is_some_and(|capacity| left > capacity.bps())
            };
            request.from = branch.entry;
            branch.works[0] = leg.as_ref().is_some_and(|leg| request.admits(&self.snapshot, leg))
                && (bandwidth == Bandwidth::ZERO || !branch.leg.footprint().any(is_over));
            for edge in branch.leg.footprint().filter(|_| !branch.works[0]) {
                *relief.entry(edge).or_default() += bandwidth.bps();
            }
            if let Some(leg) = leg {
                branch.leg = leg;
            }
        }
    }

    /// Tells a deal's asker, if anything has changed that is minimised or bounded.
    fn pass_on(&mut self, deal: &Deal, before: &Health) {
        let (health, constraints) = (deal.health(), deal.ask.constraints());
        let is_same = |(old, new): (&Condition, &Condition)| match (old.totals, new.totals) {
            (Some(old), Some(new)) => old.cover(&new, constraints) && new.cover(&old, constraints),
            (old, new) => old == new,
        };
        if !before.iter().zip(&health).all(is_same) {
            let failed = deal.is_broken();
            tracing::warn!(trace = %deal.trace, deal = deal.id.0, failed, "the segment has changed");
            self.negotiations.counters.degradations += 1;
            self.tell_asker(deal, Content::Degraded(health));
        }
    }

    /// Takes the word of a PCE onward on its routes, which may answer a confirmation.
    pub(super) fn take_health(
        &mut self,
        id: DealId,
        number: u32,
        (health, confirmed): (&Health, bool),
        now: Instant,
    ) {
        self.edit_deal(id, |engine, deal| {
            let before = deal.health();
            for branch in deal.branches.values_mut() {
                let said = health.iter().find(|it| branch.via == Some((number, it.route)));
                if let Some(&Condition { totals, ref srlgs, .. }) = said {
                    if matches!(deal.asker, Asker::Lease) && totals.is_some() {
                        branch.route.srlgs.clone_from(srlgs);
                    }
                    branch.works[1] = totals.is_some();
                    branch.onward.totals = totals.unwrap_or(branch.onward.totals);
                }
            }
            let ticket = deal.tickets.get_mut(&number).map(|ticket| &mut ticket.standing);
            let awaited = ticket.filter(|it| confirmed && matches!(it, Standing::Confirming));
            let is_last = awaited.map(|it| *it = Standing::Confirmed).is_some() && deal.is_confirmed();
            if is_last {
                engine.note_confirmed(deal, now);
                engine.tell_asker(deal, Content::Confirmed(deal.health()));
            }
            if deal.head.is_some() && deal.stage > Stage::Confirming && before != deal.health() {
                let failed = deal.is_broken();
                tracing::warn!(trace = %deal.trace, deal = id.0, failed, "another PCE's part has changed");
                engine.negotiations.doubtful.extend(deal.users());
            } else if deal.head.is_none() && !is_last {
                engine.pass_on(deal, &before);
            }
        });
        match self.deal(id).map(|deal| (&deal.asker, &deal.order)) {
            Some((Asker::Lease, _)) => self.follow_lease(id, now),
            Some((_, None)) => self.conclude_deal(id, now),
            _ => {}
        }
    }
}
