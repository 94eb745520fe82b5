//! Asking providers for the LSPs that have lost their paths and found no other.

use std::time::{Duration, Instant};

use crate::{
    Engine, Error, Lsp, LspId,
    job::Purpose,
    negotiation::{DealId, abroad::RETRY},
    timers::Timer,
};

#[derive(Debug)]
pub(super) struct Retry {
    deal: Option<DealId>,
    /// Nothing tells of what is freed below, so it asks again after a time that doubles.
    next: Instant,
    wait: Duration,
}

impl Engine {
    /// Adds to the reason that an LSP has no path why providers are not asked for one.
    pub(crate) fn mention_providers(&self, lsp: &Lsp, error: Error) -> Error {
        let wanted = (&lsp.intent.constraints, lsp.membership.is_some());
        let why = error.no_path().and_then(|it| self.config.negotiation.why_unleased(wanted, it));
        match (error, why) {
            (Error::NoPath(reason), Some(why)) => Error::Unprovided(reason, why),
            (Error::Unprotected(reason, obstacle), Some(why)) => {
                Error::Unprotected(reason, format!("{obstacle}; {why}").into())
            }
            (error, _) => error,
        }
    }

    /// An LSP needs a path, and this network has none.
    pub(crate) fn note_stranded(&mut self, lsp: &Lsp, now: Instant) {
        let state = &mut self.negotiations;
        if lsp.membership.is_none()
            && self.config.negotiation.triggers(&lsp.intent.constraints, false)
            && !state.layers.stranded.contains_key(&lsp.id)
        {
            state.layers.stranded.insert(lsp.id, Retry { deal: None, next: now, wait: RETRY[0] });
            state.doubtful.insert(lsp.id);
        }
    }

    pub(in crate::negotiation) fn review_stranded(&mut self, id: LspId, now: Instant) {
        let Some(mut retry) = self.negotiations.layers.stranded.remove(&id) else { return };
        if !self.lsp(id).is_some_and(|lsp| lsp.reason.is_some() && !lsp.doomed && self.may_act(lsp))
        {
            return;
        }
        if retry.deal.is_none_or(|deal| self.deal(deal).is_none()) {
            if retry.next <= now {
                retry.deal = self.provide_for(Purpose::Reroute { id, improve: false }, now).ok();
                (retry.next, retry.wait) = (now + retry.wait, RETRY[1].min(retry.wait * 2));
            }
            self.timers.start(retry.next, Timer::Abroad(id));
        }
        self.negotiations.layers.stranded.insert(id, retry);
    }
}
