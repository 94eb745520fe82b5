//! Bandwidth that backups share.
//!
//! An edge keeps, for each failure, the sum of the backups over it that the failure starts. It
//! reserves the largest of those sums, so the backups of any one failure fit.

use std::collections::BTreeMap;

use crate::{Bandwidth, EdgeId, Failure};

/// What one backup needs on one edge after one failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Share {
    /// Where.
    pub edge: EdgeId,
    /// When.
    pub failure: Failure,
    /// How much.
    pub amount: Bandwidth,
}

/// The shares on one edge.
#[derive(Clone, Debug, Default)]
pub struct Reserve {
    loads: BTreeMap<Failure, u128>,
    largest: u128,
}

fn rate(bps: u128) -> Bandwidth {
    Bandwidth::from_bps(bps.try_into().unwrap_or(u64::MAX))
}

impl Reserve {
    /// What is reserved.
    pub fn size(&self) -> Bandwidth {
        rate(self.largest)
    }

    /// What a failure starts.
    pub fn load(&self, failure: Failure) -> Bandwidth {
        rate(self.loads.get(&failure).copied().unwrap_or(0))
    }

    /// Adds shares of this edge, or with `undo` takes them out.
    pub fn post<'a>(&mut self, shares: impl IntoIterator<Item = &'a Share>, undo: bool) {
        let mut shrunk = false;
        for share in shares {
            let (load, amount) =
                (self.loads.entry(share.failure).or_default(), u128::from(share.amount.bps()));
            shrunk |= undo && *load == self.largest;
            *load = if undo { load.saturating_sub(amount) } else { *load + amount };
            self.largest = self.largest.max(*load);
            if *load == 0 {
                self.loads.remove(&share.failure);
            }
        }
        if shrunk {
            self.largest = self.loads.values().copied().max().unwrap_or(0);
        }
    }
}

/// The reserve of each edge that has one.
pub type Reserves = BTreeMap<EdgeId, Reserve>;
