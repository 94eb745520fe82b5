//! Everything that fills a TED.

pub mod bgp;
mod capture;
pub mod catalog;
mod feed;
pub mod files;
#[cfg(fuzzing)]
mod fuzzing;
pub mod generate;
pub mod impairments;
pub mod ospf;
mod secret;
pub mod strict;
pub mod tcp_md5;
mod wire;

pub use capture::{Payload, tcp_payloads};
pub use feed::Batch;
pub use secret::Secret;
