//! Flap damping: a failure counts at once, but a link that keeps failing has to wait to return.

use std::time::Instant;

use super::{Config, timers::later};

/// The recent history of one link.
#[derive(Clone, Debug, Default)]
pub(super) struct Damper {
    /// Failures without a quiet window between them.
    pub(super) flaps: u32,
    pub(super) held_until: Option<Instant>,
    /// When it last failed, or was put back in use.
    changed: Option<Instant>,
}

impl Damper {
    fn forgive(&mut self, config: &Config, now: Instant) {
        let quiet = |then| now.saturating_duration_since(then) >= config.flap_window;
        if self.changed.is_some_and(quiet) {
            self.flaps = 0;
        }
    }

    pub(super) fn fail(&mut self, config: &Config, now: Instant) {
        self.forgive(config, now);
        self.flaps = self.flaps.saturating_add(1);
        (self.held_until, self.changed) = (None, Some(now));
    }

    pub(super) fn recover(&mut self, config: &Config, now: Instant) {
        self.forgive(config, now);
        self.held_until =
            self.flaps.checked_sub(config.flap_limit.saturating_add(1)).map(|extra| {
                let hold = config.hold_down.saturating_mul(2u32.saturating_pow(extra));
                later(now, hold.min(config.max_hold_down))
            });
        self.changed = self.held_until.or(Some(now));
    }

    /// Ends the hold if its time has come.
    pub(super) fn release(&mut self, now: Instant) {
        self.held_until.take_if(|until| *until <= now);
    }
}
