//! The hold time, where none is configured: twice the longest of the last waits from an answer to
//! its signalling. A wait that outlasts its hold is measured too, so a time that is too short grows.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::{Deal, Stage, deal::Asker};
use crate::Engine;

/// The waits that count, and the fewest that can shorten the time.
const WINDOW: usize = 256;
const ENOUGH: usize = 16;
const LIMITS: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];

#[derive(Debug, Default)]
pub(super) struct Timing {
    waits: VecDeque<Duration>,
    longest: Duration,
}

impl Timing {
    fn add(&mut self, wait: Duration) {
        if self.waits.len() == WINDOW {
            self.waits.pop_front();
        }
        self.waits.push_back(wait);
        self.longest = self.waits.iter().copied().max().unwrap_or_default();
    }

    fn hold_time(&self, initial: Duration) -> Duration {
        let measured = (self.longest * 2).clamp(LIMITS[0], LIMITS[1]);
        if self.waits.len() < ENOUGH { measured.max(initial) } else { measured }
    }
}

impl Engine {
    /// How long a confirmed route is now held for its signalling.
    pub fn negotiated_hold_time(&self) -> Duration {
        let adapted = || self.negotiations.timing.hold_time(self.config.hold_time);
        self.config.negotiation.hold_time.unwrap_or_else(adapted)
    }

    /// A time that adapts also lets an offer outlast the source's wait for the others.
    pub(super) fn hold_time_for(&self, deal: &Deal) -> Duration {
        let settings = &self.config.negotiation;
        let is_open = deal.stage < Stage::Confirmed && settings.hold_time.is_none();
        let wait = match deal.asker {
            _ if !is_open => Duration::ZERO,
            Asker::Neighbor(..) => settings.timeout.max(deal.ask.time).min(LIMITS[1]),
            _ => settings.timeout,
        };
        wait + self.negotiated_hold_time()
    }

    pub(super) fn note_signalling(&mut self, deal: &mut Deal, now: Instant) {
        if let Some(answered) = deal.answered.take() {
            self.negotiations.timing.add(now.saturating_duration_since(answered));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_grows_at_once_and_shrinks_only_on_evidence() {
        let (mut timing, seconds) = (Timing::default(), Duration::from_secs);
        let mut after = |count, wait| {
            (0..count).for_each(|_| timing.add(seconds(wait)));
            timing.hold_time(seconds(12)).as_secs()
        };
        assert_eq!([after(ENOUGH - 1, 2), after(1, 2), after(1, 9)], [12, 4, 18]);
        assert_eq!([after(WINDOW - 1, 0), after(1, 0), after(1, 500)], [18, 1, 60]);
    }
}
