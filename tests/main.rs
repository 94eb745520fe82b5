//! The built binary, end to end. Tests that need outside programs or data are ignored by default.
#![allow(clippy::unwrap_used)]

mod api;
mod cli;
mod constraints;
mod feeds;
mod frr;
mod hostile;
mod requests;
mod sets;
mod stateful;
mod support;
mod tshark;
