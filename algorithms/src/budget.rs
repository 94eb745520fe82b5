//! The work limit of the searches that can be exponential.
//!
//! Work is counted in steps that depend only on the request and the snapshot, never on time or on
//! what a solver has cached, so a search that hits the limit is as repeatable as any other.

/// The search ran out of work.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exhausted;

/// How many more steps a request may take.
#[derive(Debug)]
pub(crate) struct Budget {
    steps: usize,
    /// Kept back for a quick, inexact search after the exact one has given up.
    reserve: usize,
}

impl Budget {
    /// Around a second at most, and under 200 MB.
    pub(crate) const FULL: Self = Self { steps: 50_000_000, reserve: 10_000_000 };
    /// For naming the cause when there is no path.
    pub(crate) const DIAGNOSIS: Self = Self { steps: 2_000_000, reserve: 0 };
    /// The same across many layers, where each search does more.
    pub(crate) const LAYERS: Self = Self { steps: 30_000_000, reserve: 0 };
    /// Around a millisecond.
    pub(crate) const QUICK: Self = Self { steps: 200_000, reserve: 0 };

    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        self.steps = self.steps.saturating_sub(steps);
        if self.is_spent() { Err(Exhausted) } else { Ok(()) }
    }

    #[inline]
    pub(crate) fn is_spent(&self) -> bool {
        self.steps == 0
    }

    /// Runs a search that may take only some of the steps.
    pub(crate) fn at_most<T>(&mut self, steps: usize, search: impl FnOnce(&mut Self) -> T) -> T {
        let given = steps.min(self.steps);
        let mut part = Self { steps: given, reserve: 0 };
        let found = search(&mut part);
        self.steps -= given - part.steps;
        found
    }

    /// Runs a search on what is left of the reserve.
    pub(crate) fn on_reserve<T>(&mut self, search: impl FnOnce(&mut Self) -> T) -> T {
        let mut reserve = Self { steps: self.reserve, reserve: 0 };
        let found = search(&mut reserve);
        self.reserve = reserve.steps;
        found
    }
}
