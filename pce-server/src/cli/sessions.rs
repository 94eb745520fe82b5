//! `pce sessions`, and what it does with one session.

use anyhow::Result;
use serde_json::{Value, json};

use super::{
    client::{Server, escape},
    lsps::lsp_route,
    output::{self, cell, items, list, seconds},
};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    server: Server,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the sessions (the default)
    List,
    /// List the last connections to end, and why they did
    Closed,
    /// Show the last messages of a session, or of one that has just closed
    Messages {
        /// Its ID, its router's address, or the name of its node
        session: String,
    },
    /// Ask a router to report its LSPs again
    Resync {
        /// Its session's ID, its address, or the name of its node
        session: String,
        /// Only the LSP with this ID or name
        #[arg(long)]
        lsp: Option<String>,
    },
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let server = &self.server;
        match self.command.unwrap_or(Command::List) {
            Command::List => sessions(server, json),
            Command::Closed => {
                let headings = ["ID", "ADDRESS", "PORT", "NODE", "CLOSED", "CAUSE"];
                list(&server.list("sessions/closed", &[])?, json, headings, |closed| {
                    ["id", "address", "port", "node", "time", "cause"].map(|key| cell(&closed[key]))
                })
            }
            Command::Messages { session } => {
                let found = server.get(&format!("sessions/{}/messages", escape(&session)))?;
                if json { output::json(&found) } else { messages(&found) }
            }
            Command::Resync { session, lsp } => {
                let lsp = lsp.map(|lsp| server.get(&lsp_route(server, lsp)?)).transpose()?;
                let body = json!({"lsp": lsp.map(|lsp| lsp["id"].clone())});
                let asked =
                    server.call("POST", &format!("sessions/{}/resync", escape(&session)), &body)?;
                match json {
                    true => output::json(&asked),
                    false => output::line(format_args!(
                        "session {} was asked to report again",
                        asked["id"]
                    )),
                }
            }
        }
    }
}

fn messages(found: &Value) -> Result<()> {
    for message in items(&found["items"]) {
        let [time, direction] = ["time", "direction"].map(|key| cell(&message[key]));
        let lines = message["text"].as_str().unwrap_or_default().lines();
        let text = lines.map(|line| cell(&line.into())).collect::<Vec<_>>().join("\n");
        output::line(format_args!("{time} {direction} {text}"))?;
    }
    match &found["cause"] {
        Value::Null => Ok(()),
        cause => output::line(format_args!("closed: {}", cell(cause))),
    }
}

fn sessions(server: &Server, json: bool) -> Result<()> {
    let headings = [
        "ID",
        "ADDRESS",
        "NODE",
        "STATE",
        "SYNCHRONISED",
        "CAPABILITIES",
        "MSD",
        "DIALECT",
        "SECURITY",
        "LSPS",
        "UP FOR",
        "LAST ERROR",
    ];
    list(&server.list("sessions", &[])?, json, headings, |session| {
        let [id, address, node, state, synchronised, dialect, lsps, error] =
            ["id", "address", "node", "state", "synchronised", "dialect", "lsps", "last_error"]
                .map(|key| cell(&session[key]));
        let abilities = &session["capabilities"];
        let able = ["stateful", "update", "initiate", "rsvp", "sr", "srv6"]
            .into_iter()
            .filter(|key| abilities[key] == true);
        let able = able.collect::<Vec<_>>().join(",");
        let security = match (session["tls"].is_object(), session["md5"] == true) {
            (true, true) => "tls,md5",
            (true, false) => "tls",
            (false, true) => "md5",
            (false, false) => "-",
        };
        let (msd, uptime) = (cell(&abilities["msd"]), seconds(&session["uptime_s"]));
        [
            id,
            address,
            node,
            state,
            synchronised,
            able,
            msd,
            dialect,
            security.into(),
            lsps,
            uptime,
            error,
        ]
    })
}
