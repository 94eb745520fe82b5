//! Everything that fills a TED.

mod feed;
pub mod files;
pub mod strict;

pub use feed::Batch;
