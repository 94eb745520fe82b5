//! Everything that fills a TED.

pub mod bgp;
mod capture;
pub mod catalog;
mod feed;
pub mod files;
pub mod ospf;
pub mod strict;

pub use feed::Batch;
