//! Path computation: a [`Snapshot`] and a [`Request`] in, an [`Answer`] out.
//!
//! Nothing here does IO or reads a clock. A [`Solver`] is one thread's scratch space. It keeps
//! indexes that make later searches fast, but never answers, and the answer to a request does not
//! depend on what the solver was asked before.

mod adaptation;
mod answer;
mod avoid;
pub mod balance;
mod beyond;
mod bottleneck;
mod budget;
mod constraints;
mod course;
mod diagnose;
mod dijkstra;
mod disjoint;
mod estimates;
mod filter;
mod hierarchy;
mod labels;
mod limits;
mod lists;
mod optical;
pub mod p_cycles;
mod packed;
mod path;
mod program;
pub mod qot;
pub mod recovery;
mod registry;
pub mod regroom;
mod request;
mod route;
mod routing;
mod set;
mod shortest;
mod snapshot;
mod solver;
mod split;
mod sr;
mod stored;
mod trace;
mod via;
mod weight;

pub use adaptation::{BinaryProgram, LayerRules, Limit, Nested, Step};
pub use answer::{Answer, NoPath};
pub use beyond::Beyond;
pub use constraints::{
    Affinities, Constraints, Exclusions, Objective, Percent, Place, Setup, Split, Via,
};
pub use disjoint::Disjoint;
pub use optical::{
    Assignment, ChannelRule, Coefficients, Demands, Figure, Lighting, Lightpath, OpticalPolicy,
    Optics, Quality, QualityPolicy, Stretch,
};
pub use packed::PackedPath;
pub use path::{Path, Segment, Sid};
pub use registry::Algorithm;
pub use request::{Member, Request, RequestSet, SetObjective};
pub use routing::RoutingPolicy;
pub use snapshot::Snapshot;
pub use solver::Solver;
pub use trace::{SegmentId, Waypoint};
