//! The traffic engineering database (TED).
//!
//! Sources describe the network by name, as [`Node`]s, [`Link`]s and [`Update`]s. A [`Topology`]
//! is an immutable snapshot of it, in which everything has a small, stable ID. The [`Ledger`]
//! records the bandwidth and channels that have been promised, and
//! [`Capacity`] lets other threads read it.

mod adaptation;
mod bandwidth;
mod beams;
mod channels;
mod editor;
mod failure;
mod graph;
mod groups;
mod hot;
mod ids;
mod ledger;
mod link;
mod node;
mod optical;
pub mod physical;
mod reserves;
mod srv6;
pub mod stored;
mod suggest;
mod table;
mod topology;
mod update;

pub use adaptation::{Action, Adaptation, LayerSet, Pool, Turn};
pub use bandwidth::{Bandwidth, BandwidthError};
pub use beams::{Beam, Beams, Tuning};
pub use channels::Channels;
pub use failure::{Failure, Reliability};
pub use graph::{Graph, Neighbor};
pub use groups::AdminGroups;
pub use hot::Revisions;
pub use ids::{EdgeId, LinkId, NodeId};
pub use ledger::{Booking, Capacity, Ledger};
pub use link::{AdjacencySid, Direction, Layer, Link, Metric, Performance};
pub use node::{MAX_LABEL, Node, Position, Provenance, Srgb};
pub use optical::{Carrier, Part, Stage};
pub use reserves::{Reserve, Reserves, Share};
pub use srv6::{Locator, Srv6, Srv6Sid};
pub use suggest::{UnknownName, nearest};
pub use topology::Topology;
pub use update::{Changes, Network, Update, UpdateError};
