//! Every kind of answer against an enumeration of all paths, on seeded random networks.
//!
//! One solver serves a whole run while links fill, empty, fail and change, so the upkeep of its
//! indexes is tested too. A fresh solver with no index must give the very same answers.
#![allow(clippy::unwrap_used)]

mod index;
mod paths;
mod routing;
mod sets;
mod sid_lists;
mod world;
