//! `pce load`: many emulated routers against any PCE, on one thread.
//!
//! Requests are due at fixed times, whatever the PCE does, and each is timed from when it was due.
//! So a stall shows in the latency of every request that it delayed.

mod cast;
mod fleet;
mod router;
mod tally;

use std::{net::SocketAddr, sync::atomic::AtomicBool, time::Duration};

use algorithms::Setup;
use anyhow::Result;
use ipnet::IpNet;
use ted::{Bandwidth, LinkId, Topology};

pub(crate) use self::tally::{Percentiles, Report};

/// What the routers are to do.
pub(crate) struct Plan {
    pub(crate) pce: SocketAddr,
    /// Where their source addresses come from.
    pub(crate) sources: Option<IpNet>,
    pub(crate) routers: Option<usize>,
    /// How many LSPs they have between them at the start, and a link that all of those use.
    pub(crate) lsps: usize,
    pub(crate) through: Option<LinkId>,
    pub(crate) delegate: bool,
    pub(crate) setup: Setup,
    pub(crate) bandwidth: Bandwidth,
    /// Requests, replaced LSPs and reconnections, each in a second.
    pub(crate) rate: f64,
    pub(crate) churn: f64,
    pub(crate) reconnects: f64,
    /// How many requests each router keeps waiting, besides those of the rate.
    pub(crate) window: usize,
    pub(crate) duration: Duration,
    pub(crate) timeout: Duration,
    pub(crate) seed: u64,
}

/// Routers that are ready to connect.
pub(crate) struct Load<'a> {
    plan: &'a Plan,
    cast: cast::Cast,
}

impl<'a> Load<'a> {
    /// Chooses the routers, and computes the paths of their LSPs.
    pub(crate) fn prepare(plan: &'a Plan, topology: Topology) -> Result<Self> {
        Ok(Self { plan, cast: cast::Cast::new(plan, topology)? })
    }

    /// Carries out the plan, which `stop` cuts short. `progress` is told of each phase.
    pub(crate) fn run(self, stop: &AtomicBool, progress: impl Fn(String)) -> Result<Report> {
        let (routers, &Plan { lsps, pce, .. }) = (self.cast.routers.len(), self.plan);
        let mut fleet = fleet::Fleet::new(self.plan, self.cast, stop)?;
        progress(format!("connecting {routers} routers with {lsps} LSPs to {pce}"));
        let synchronisation = fleet.synchronise()?;
        progress(format!("synchronised in {:.3} s", synchronisation.as_secs_f64()));
        let (tally, time) = fleet.work()?;
        Ok(tally.report((routers, lsps), synchronisation, time))
    }
}
