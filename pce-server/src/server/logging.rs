//! Logs go to stderr through a bounded queue, so a slow reader loses lines and stalls nothing.

use std::io::IsTerminal;

use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};

use crate::config::{Format, Level, Log};

/// Dropping the guard writes what is still queued.
pub(crate) fn start_logging(log: Log) -> WorkerGuard {
    let (writer, guard) =
        NonBlockingBuilder::default().buffered_lines_limit(16_384).finish(std::io::stderr());
    let level = match log.level {
        Level::Error => tracing::Level::ERROR,
        Level::Warn => tracing::Level::WARN,
        Level::Info => tracing::Level::INFO,
        Level::Debug => tracing::Level::DEBUG,
    };
    let builder =
        tracing_subscriber::fmt().with_writer(writer).with_max_level(level).with_target(false);
    match log.format {
        Format::Text => builder.with_ansi(std::io::stderr().is_terminal()).init(),
        Format::Json => builder.json().flatten_event(true).with_span_list(false).init(),
    }
    guard
}
