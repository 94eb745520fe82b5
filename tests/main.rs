//! The built binary, end to end. Tests that need outside programs or data are ignored by default.
#![allow(clippy::unwrap_used)]

mod adaptation;
mod api;
mod cli;
mod cluster;
mod constraints;
mod decode;
mod domains;
mod durability;
mod feeds;
mod frr;
mod gmpls;
mod groups;
mod hostile;
mod impairments;
mod layers;
mod lightpaths;
mod measurements;
mod optical;
mod physical;
mod protection;
mod requests;
mod rerouting;
mod routing;
mod sessions;
mod sets;
mod signalling;
mod simulate;
mod stateful;
mod support;
mod synchronisation;
mod tls;
mod tshark;
