//! The `pce` command: the server, and the tools that talk to it.
//!
//! ```text
//! routers ── pcep ──┐                    ┌── server::worker: reroutes and timers
//! clients ── http ──┼── server::Shared ──┤
//! feeds ── sources ─┘     (the engine)   └── server::compute: searches, on the caller's thread
//! ```

mod api;
mod census;
mod cli;
mod config;
mod head_end;
mod hex;
mod http;
mod load;
mod pcep;
mod server;
mod store;
mod tls;

use std::process::ExitCode;

use clap::Parser;
#[cfg(fuzzing)]
pub use pcep::fuzzing;

/// Runs the command that the process was started with.
pub fn run() -> ExitCode {
    match cli::Cli::parse().run() {
        Ok(cli::Outcome::Done) => ExitCode::SUCCESS,
        Ok(cli::Outcome::NoPath) => ExitCode::from(1),
        Err(error) if cli::is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            cli::note(format_args!("error: {error:#}"));
            ExitCode::from(2)
        }
    }
}
