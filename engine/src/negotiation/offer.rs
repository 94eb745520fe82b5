//! From what a search found to an offer that is held.

use std::time::{Duration, Instant};

use algorithms::{NoPath, Waypoint};

use super::{
    Award, Content, Deal, Offer, Refusal, Stage, Verdict,
    deal::{Asker, Branch, Standing},
    join::Joined,
};
use crate::{Engine, Error};

/// How long the record of an answer outlasts its hold.
pub(super) const LINGER: Duration = Duration::from_secs(60);
/// How often a deal's search may lose a race for its links.
pub(super) const MAX_SEARCHES: u8 = 16;

const UNLEASED: &str = "not supported: leasing links for a path across domains";

impl Engine {
    /// Holds and offers what an errand found, if it still fits. The source chooses from it.
    pub(super) fn deliver_branches(&mut self, findings: Joined, now: Instant) {
        let Joined { deal: id, snapshot, branches, exact } = findings;
        let is_current = snapshot.topology().version() == self.topology().version();
        self.edit_deal(id, |engine, deal| {
            if deal.stage != Stage::Computing {
                return;
            }
            let chosen = branches.and_then(|found| engine.choose(deal, found));
            match chosen {
                Ok(branches) => deal.branches = (0..).zip(branches).collect(),
                Err(reason) => {
                    deal.exact &= exact;
                    return engine.find_nothing(deal, reason);
                }
            }
            if !engine.is_within_quota(deal) {
                return engine.refuse_deal(deal, Refusal::Quota);
            }
            // An offer may have been lost while the search ran.
            let holds =
                deal.has_its_tickets() && (is_current || engine.revisit_legs(deal, &snapshot));
            if !(holds && engine.secure(deal, now)) {
                engine.conflict();
                deal.branches.clear();
                deal.searches += 1;
                return match deal.searches < MAX_SEARCHES {
                    true => engine.negotiations.errands.push_back(id),
                    false => engine.refuse_deal(deal, Refusal::Limit),
                };
            }
            deal.exact &= exact;
            engine.release_unused(deal);
            deal.tickets.values_mut().for_each(|it| it.standing = Standing::Offered(Vec::new()));
            match deal.head {
                Some(_) => engine.confirm_choice(deal, now),
                None => engine.make_offer(deal, now),
            }
        });
        self.conclude_deal(id, now);
    }

    /// Takes the legs that were found in an earlier topology into this one, if they are the same.
    fn revisit_legs(&mut self, deal: &Deal, basis: &algorithms::Snapshot) -> bool {
        let (then, topology) = (basis.topology(), self.snapshot.topology());
        deal.legs().all(|leg| {
            crate::confirm::keeps_ends(then, topology, leg)
                && self.solver.revisit(topology, leg).as_ref() == Some(leg)
        })
    }

    pub(super) fn find_nothing(&mut self, deal: &mut Deal, reason: NoPath) {
        // A leg of a path across domains has only the links that there are.
        let is_leg = deal.order.is_none();
        let reason = match reason {
            NoPath::NewLightpath | NoPath::OneLayer if is_leg => {
                NoPath::Unsupported("new lightpaths for a path across domains")
            }
            other => other,
        };
        let could_lease = is_leg
            && self.config.negotiation.has_providers()
            && matches!(reason, NoPath::Bandwidth { .. } | NoPath::Disconnected);
        if could_lease || matches!(reason, NoPath::Unsupported(_)) {
            let more = if could_lease { format!("; {UNLEASED}") } else { String::new() };
            tracing::info!(trace = %deal.trace, deal = deal.id.0, "no leg here: {reason}{more}");
        }
        let cause = match reason {
            NoPath::Bounds | NoPath::Bound { .. } => Refusal::Bounds,
            _ if deal.head.is_some() && could_lease => {
                return self.fail_deal(deal, Error::Unprovided(reason, UNLEASED));
            }
            _ if deal.head.is_some() && deal.exact => {
                return self.fail_deal(deal, Error::NoPath(reason));
            }
            NoPath::Bandwidth { .. }
            | NoPath::ChannelRate { .. }
            | NoPath::Wavelength
            | NoPath::Ports => Refusal::Bandwidth,
            NoPath::Unsupported(_) | NoPath::Layer { .. } => Refusal::Unsupported,
            NoPath::WorkLimit => Refusal::Limit,
            _ => Refusal::Constraints,
        };
        // The destination was found, so the dead ends of other asks are beside the point.
        deal.refusal.take_if(|it| *it != Refusal::Unavailable);
        self.refuse_deal(deal, cause);
    }

    fn make_offer(&mut self, deal: &mut Deal, now: Instant) {
        let hidden =
            deal.asker().and_then(|id| self.neighbor(id)).is_none_or(|it| it.config.path_keys);
        for branch in deal.branches.values_mut() {
            branch.route.bandwidth = deal.ask.intent.constraints.bandwidth;
            branch.route.domains.splice(..0, self.config.negotiation.domain);
            match self.hops_of(branch, deal.ask.ends[1], hidden, now) {
                Ok(hops) => branch.route.hops = hops,
                Err(cause) => return self.refuse_deal(deal, cause),
            }
        }
        let (routes, held) = (deal.branches.len(), deal.held_until.is_some());
        tracing::info!(trace = %deal.trace, deal = deal.id.0, routes, held, "offered");
        self.send_offer(deal, deal.offer());
        (deal.stage, deal.gone) = (Stage::Offered, !deal.ask.hold);
        deal.answered = matches!(deal.asker, Asker::Standard(_)).then_some(now);
        deal.deadline = Some(deal.held_until.unwrap_or(now) + LINGER);
    }

    /// The hops from a branch's entry to the destination.
    fn hops_of(
        &mut self,
        branch: &Branch,
        destination: std::net::IpAddr,
        hidden: bool,
        now: Instant,
    ) -> Result<Vec<Waypoint>, Refusal> {
        let own = branch.leg.waypoints(self.topology(), destination.is_ipv6());
        let mut hops = own.map_err(|_| Refusal::Constraints)?;
        if hidden && !branch.leg.segments.is_empty() {
            for hop in &mut hops {
                if let Waypoint::Segment(_, id) = hop {
                    *id = None;
                }
            }
        } else if hidden && !hops.is_empty() {
            hops = vec![self.path_key(branch.entry, hops, now).ok_or(Refusal::Limit)?];
            hops.push(Waypoint::Strict(branch.onward.entry));
        }
        let onward = branch.onward_hops(hops.last());
        hops.extend(onward);
        Ok(hops)
    }

    pub(super) fn send_offer(&mut self, deal: &Deal, offer: Offer) {
        match deal.asker {
            Asker::Standard(_) => {
                self.negotiations.verdicts.push(Verdict::of(deal, Ok(Award::Tree(offer))))
            }
            _ => self.tell_asker(deal, Content::Offer(offer)),
        }
    }
}

impl Branch {
    /// The hops that follow its leg's `last`. A key comes after the router ID of the node that is
    /// to expand it (RFC 5520, section 2).
    pub(super) fn onward_hops(&self, last: Option<&Waypoint>) -> Vec<Waypoint> {
        let entry = Waypoint::Strict(self.onward.entry);
        let is_key = matches!(self.onward.hops.first(), Some(Waypoint::PathKey(..)));
        let named = (is_key && last != Some(&entry)).then_some(entry);
        named.into_iter().chain(self.onward.hops.iter().copied()).collect()
    }
}
