//! The segments that this PCE keeps for LSPs of other domains. They are no LSPs here, but a failure
//! or a drain hits them all the same.

use std::{collections::BTreeSet, net::IpAddr};

use engine::{
    Engine,
    negotiation::{Deal, DealId, Stage, Trace},
};
use schemars::JsonSchema;
use serde::Serialize;
use ted::{Bandwidth, LinkId};

use crate::api::schema;

#[derive(Clone, Serialize, JsonSchema)]
pub(super) struct Segment {
    #[schemars(with = "u64")]
    pub(super) id: DealId,
    #[schemars(with = "String")]
    trace: Trace,
    from: IpAddr,
    to: IpAddr,
    #[schemars(with = "schema::Rate")]
    pub(super) bandwidth: Bandwidth,
}

/// All of them, at one moment.
#[derive(Default)]
pub(super) struct Segments {
    all: Vec<Segment>,
    /// Each link under one, with that one's position.
    by_link: BTreeSet<(LinkId, usize)>,
}

impl Segments {
    pub(super) fn of(engine: &Engine) -> Self {
        let mut found = Self::default();
        let is_kept = |deal: &&Deal| deal.asker().is_some() && deal.stage() >= Stage::Confirmed;
        for deal in engine.deals().filter(is_kept) {
            let mut edges = Vec::from_iter(deal.legs().flat_map(|leg| leg.footprint()));
            while let Some(edge) = edges.pop() {
                if found.by_link.insert((edge.link(), found.all.len())) {
                    edges.extend(engine.topology().under(edge));
                }
            }
            let ([from, to], bandwidth) =
                (deal.ask().ends, deal.ask().intent.constraints.bandwidth);
            found.all.push(Segment { id: deal.id(), trace: deal.trace(), from, to, bandwidth });
        }
        found
    }

    /// The links that any is on.
    pub(super) fn links(&self) -> BTreeSet<LinkId> {
        self.by_link.iter().map(|&(link, _)| link).collect()
    }

    /// Those that are on any of some links, oldest first.
    pub(super) fn on(&self, links: impl IntoIterator<Item = LinkId>) -> Vec<&Segment> {
        let on = |link| self.by_link.range((link, 0)..=(link, usize::MAX)).map(|&(_, at)| at);
        let positions = BTreeSet::from_iter(links.into_iter().flat_map(on));
        positions.into_iter().map(|at| &self.all[at]).collect()
    }
}
