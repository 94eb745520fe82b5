//! A discrete-event simulator that drives the real engine on a virtual clock.
//!
//! A [`Scenario`] is read from TOML. It holds a setup for each case and series, and each setup is
//! run at each of its loads with several seeds. [`Results`] has the mean of every metric with its
//! confidence interval. `docs/simulator.md` gives the format and the method.

mod clock;
mod distributed;
mod experiments;
mod failures;
mod layers;
mod meter;
mod monitoring;
mod network;
mod outages;
mod peers;
mod plot;
mod protection;
mod report;
mod results;
mod routers;
mod run;
mod scenario;
mod study;
mod trace;
mod traffic;

pub use experiments::Experiment;
pub use results::{Results, Row};
pub use scenario::{Options, RequestReader, Scenario, from_table};
pub use ted_sync::strict::Error;

/// Refuses the value of a key unless a condition holds.
fn require(holds: bool, key: &str, cause: impl std::fmt::Display) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::new(key, cause)) }
}
