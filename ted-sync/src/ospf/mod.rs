//! Learning the network over an OSPFv2 adjacency (RFC 2328).
//!
//! pce only listens. It sends hellos, empty database descriptions, requests and acknowledgements,
//! but never an LSA. With no router LSA it fails the two-way check of every router's shortest path
//! calculation, so no traffic comes to it, and nothing that it holds can leak back into the area.
//!
//! ```text
//! socket ─▶ auth, packet ─▶ interface, neighbor ─▶ lsdb ─▶ announcer ─▶ feed events
//!                           observer (captures) ─▶          (reach, adverts)
//! ```
//!
//! Only `driver` and `socket` do IO or read a clock. Each interface has its own database and is a
//! feed of its own.

mod adverts;
mod announcer;
mod auth;
mod config;
mod driver;
mod election;
mod fault;
#[cfg(fuzzing)]
pub mod fuzzing;
mod hybrid;
mod interface;
mod lsa;
mod lsdb;
mod neighbor;
mod observer;
mod packet;
mod reach;
mod report;
mod socket;
#[cfg(test)]
pub(crate) mod tests;

pub use auth::Algorithm;
pub use config::{AreaId, Authentication, Config, Error, InterfaceConfig, NetworkType};
pub use driver::run;
pub(crate) use observer::Observer;

/// The IP protocol number of OSPF.
pub(crate) const PROTOCOL: u8 = 89;

/// A moment, as the time since an origin that the caller chooses.
type Time = std::time::Duration;
