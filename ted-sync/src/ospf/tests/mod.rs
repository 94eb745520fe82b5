//! Tests of the protocol on a virtual clock.

mod adjacency;
mod authentication;
pub(crate) mod build;
mod configuration;
mod mutation;
mod rig;
mod translation;
