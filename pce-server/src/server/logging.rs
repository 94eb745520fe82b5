//! Logs go to stderr through a bounded queue, so a slow reader loses lines and stalls nothing.

use std::{
    io::{BufWriter, IsTerminal},
    sync::OnceLock,
};

use tracing::level_filters::LevelFilter;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::{Registry, fmt, prelude::*, reload};

use crate::config::{Format, Level, Log};

static LEVEL: OnceLock<reload::Handle<LevelFilter, Registry>> = OnceLock::new();

fn filter(level: Level) -> LevelFilter {
    match level {
        Level::Error => LevelFilter::ERROR,
        Level::Warn => LevelFilter::WARN,
        Level::Info => LevelFilter::INFO,
        Level::Debug => LevelFilter::DEBUG,
    }
}

/// Dropping the guard writes what is still queued.
pub(crate) fn start_logging(log: Log) -> WorkerGuard {
    // It is flushed whenever the queue is empty.
    let stderr = BufWriter::new(std::io::stderr());
    let (writer, guard) = NonBlockingBuilder::default().buffered_lines_limit(16_384).finish(stderr);
    let (level, handle) = reload::Layer::new(filter(log.level));
    LEVEL.get_or_init(|| handle);
    let registry = tracing_subscriber::registry().with(level);
    let lines = fmt::layer().with_writer(writer).with_target(false);
    match log.format {
        Format::Text => registry.with(lines.with_ansi(std::io::stderr().is_terminal())).init(),
        Format::Json => {
            registry.with(lines.json().flatten_event(true).with_span_list(false)).init()
        }
    }
    guard
}

pub(super) fn set_level(level: Level) {
    if let Some(handle) = LEVEL.get() {
        _ = handle.reload(filter(level));
    }
}
