//! Everything that fills a TED.

pub mod files;
pub mod strict;
