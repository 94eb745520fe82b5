//! The built binary, end to end. Tests that need outside programs or data are ignored by default.
#![allow(clippy::unwrap_used)]

mod api;
mod cli;
mod feeds;
mod frr;
mod groups;
mod hostile;
mod requests;
mod signalling;
mod stateful;
mod support;
mod tshark;
