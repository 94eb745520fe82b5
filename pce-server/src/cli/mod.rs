//! The command line. Results go to stdout; everything else goes to stderr.

mod adaptations;
mod apply;
mod audit;
mod batch;
mod check;
mod client;
mod decode;
mod demo;
mod drains;
mod events;
mod experiment;
mod feeds;
mod forecast;
mod history;
mod links;
mod load;
mod lsps;
mod measurements;
mod optimize;
mod output;
mod p_cycles;
mod path;
mod peers;
mod qot;
mod question;
mod reference;
mod reply;
mod request;
mod security;
mod serve;
mod sessions;
mod simulate;
mod state;
mod topology;
mod vnt;
mod what_if;

use std::{
    fmt::Display,
    io::{self, Write},
    net::{IpAddr, SocketAddr, ToSocketAddrs},
};

use anyhow::Result;
use clap::{Parser, Subcommand};
use ted_sync::files::load_text;

/// An open stateful Path Computation Element
#[derive(Parser)]
#[command(
    name = "pce",
    version,
    after_help = "Exit status: 0 done, 1 no path, 2 bad input or any other failure."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print the result as JSON
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server
    Serve(serve::Serve),
    /// Check a configuration, and the files that it names
    Check(check::Args),
    /// Run the server on a built-in network, with emulated routers
    Demo(serve::Demo),
    /// Compute a path, on a running server or from a topology file
    Path(path::Args),
    /// Plan p-cycles for what a server has booked, or for the demands in a topology file
    PCycles(p_cycles::Args),
    /// Show the budget of an optical signal along a route, with every channel lit
    Qot(qot::Args),
    /// List, record and clear optical measurements
    #[command(alias = "measurements")]
    Measurement(measurements::Args),
    /// Ask any PCE for a path over PCEP, as a router would
    Request(request::Args),
    /// Emulate many routers against any PCE, and report throughput and latency
    Load(load::Args),
    /// Convert a topology file, or read or replace a server's topology
    #[command(subcommand)]
    Topology(topology::Command),
    /// List, create, change and delete LSPs
    Lsp(lsps::Args),
    /// Make the LSPs match a file
    Apply(apply::Args),
    /// List links, and mark them down or drained
    Link(links::Args),
    /// Predict what failures, drains, new metrics or new LSPs would do, and change nothing
    WhatIf(what_if::Args),
    /// Move LSPs off links and nodes for maintenance, and undo that
    #[command(alias = "drains")]
    Drain(drains::Args),
    /// Lower the highest utilisation of any link by moving few LSPs
    #[command(alias = "optimise")]
    Optimize(optimize::Args),
    /// Show the lightpaths that serve as packet links, and reoptimise them
    Vnt(vnt::Args),
    /// List the LSPs that one failure would take down, or play out several at once
    Audit(audit::Args),
    /// List the PCEP sessions, show the last messages of one, or resynchronise it
    Sessions(sessions::Args),
    /// Print hex, raw bytes or a packet capture as readable PCEP
    Decode(decode::Args),
    /// List the changes of layer that nodes can make, and what is booked of each
    Adaptations(client::Server),
    /// List the holds on bandwidth
    Holds(client::Server),
    /// Print a server's events as they happen
    Events(client::Server),
    /// List the other PCEs
    Peers(client::Server),
    /// List the connections leased from lower layers
    Leases(client::Server),
    /// Show, set or clear the demand that leases are sized by
    Forecast(forecast::Args),
    /// List the negotiations with other PCEs
    Negotiations(peers::Negotiations),
    /// Show the state of the BGP-LS and OSPF feeds
    Feeds(client::Server),
    /// Show whether a server leads or stands by, and how its store is doing
    Status(client::Server),
    /// Save the state of a server to a file
    Backup(state::Backup),
    /// Give a server the state in a backup
    Restore(state::Restore),
    /// Run a scenario file: traffic and failures against the real engine, on a virtual clock
    Simulate(simulate::Args),
    /// Rerun a published experiment; `pce experiment list` names them
    Experiment(experiment::Args),
    /// Print the completions for a shell
    Completions(reference::Completions),
    /// Print the man page
    Man(reference::Man),
}

pub(crate) enum Outcome {
    Done,
    NoPath,
}

impl Cli {
    pub(crate) fn run(self) -> Result<Outcome> {
        let json = self.json;
        match self.command {
            Command::Path(args) => return args.run(json),
            Command::Request(args) => return args.run(json),
            Command::Lsp(args) => return args.run(json),
            Command::Qot(args) => return args.run(json),
            Command::Apply(args) => return args.run(json),
            Command::Completions(args) => args.run(),
            Command::Load(args) => args.run(json),
            Command::Man(args) => args.run(),
            Command::Measurement(args) => args.run(json),
            Command::PCycles(args) => args.run(json),
            Command::Serve(args) => args.run(),
            Command::Check(args) => args.run(json),
            Command::Demo(args) => args.run(json),
            Command::Topology(command) => command.run(json),
            Command::Link(args) => args.run(json),
            Command::Audit(args) => args.run(json),
            Command::WhatIf(args) => args.run(json),
            Command::Drain(args) => args.run(json),
            Command::Optimize(args) => args.run(json),
            Command::Vnt(args) => args.run(json),
            Command::Sessions(args) => args.run(json),
            Command::Decode(args) => args.run(json),
            Command::Adaptations(server) => adaptations::list(&server, json),
            Command::Holds(server) => lsps::holds(&server, json),
            Command::Events(server) => events::follow(&server, json),
            Command::Peers(server) => peers::peers(&server, json),
            Command::Leases(server) => peers::leases(&server, json),
            Command::Forecast(args) => args.run(json),
            Command::Negotiations(args) => args.run(json),
            Command::Feeds(server) => feeds::show(&server, json),
            Command::Status(server) => state::status(&server, json),
            Command::Backup(args) => args.run(json),
            Command::Restore(args) => args.run(json),
            Command::Simulate(args) => args.run(json),
            Command::Experiment(args) => args.run(json),
        }
        .map(|()| Outcome::Done)
    }
}

/// Tells the user something that is not the result.
pub(crate) fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Whether the error is only that whoever reads stdout has stopped.
pub(crate) fn is_broken_pipe(error: &anyhow::Error) -> bool {
    let kind = error.downcast_ref::<output::WriteError>().map(|error| error.0.kind());
    kind == Some(io::ErrorKind::BrokenPipe)
}

/// Reads `HOST:PORT`, or a host alone.
fn socket_address<const DEFAULT_PORT: u16>(text: &str) -> Result<SocketAddr, String> {
    if let Ok(address) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
        return Ok((address, DEFAULT_PORT).into());
    }
    let found = if text.contains(':') {
        text.to_socket_addrs()
    } else {
        (text, DEFAULT_PORT).to_socket_addrs()
    };
    let preferred = found.map_err(|error| error.to_string())?.min_by_key(SocketAddr::is_ipv6);
    preferred.ok_or_else(|| "it has no address".to_owned())
}

/// Runs a future to its end, and leaves behind any long search that is still going.
fn block_on<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(future);
    runtime.shutdown_background();
    result
}
