//! `pce peers`, `pce leases` and `pce negotiations`.

use anyhow::Result;

use super::{
    client::Server,
    output::{cell, items, join, list, rate},
};

#[derive(clap::Args)]
pub(super) struct Negotiations {
    /// List those that keep the segments of LSPs, not those that are open
    #[arg(long)]
    established: bool,
    /// Only those of the request with this trace
    #[arg(long)]
    trace: Option<String>,
    #[command(flatten)]
    server: Server,
}

impl Negotiations {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let route = if self.established { "segments" } else { "negotiations" };
        let page = self.server.list(route, &[("trace", &self.trace)])?;
        let headings = [
            "ID",
            "TRACE",
            "STAGE",
            "FROM",
            "TO",
            "BANDWIDTH",
            "FOR",
            "AWAITED",
            "MS LEFT",
            "PATHS",
        ];
        list(&page, json, headings, |deal| {
            let [id, trace, stage, from, to, peer, awaited, left] =
                ["id", "trace", "stage", "from", "to", "peer", "awaited", "remaining_ms"]
                    .map(|key| cell(&deal[key]));
            let paths: Vec<_> =
                items(&deal["paths"]).iter().map(|path| join(&path["nodes"], " > ")).collect();
            let stage = if deal["broken"] == true { format!("{stage}, broken") } else { stage };
            [
                id,
                trace,
                stage,
                from,
                to,
                rate(&deal["bandwidth"]),
                peer,
                awaited,
                left,
                paths.join(", "),
            ]
        })
    }
}

pub(super) fn peers(server: &Server, json: bool) -> Result<()> {
    let headings = ["ADDRESS", "ROLE", "DOMAIN", "STATE", "NEGOTIATES", "TRANSIT", "HELD", "LIMIT"];
    list(&server.list("peers", &[])?, json, headings, |peer| {
        let [address, role, domain, state, negotiates, transit] =
            ["address", "role", "domain", "state", "negotiates", "transit"]
                .map(|key| cell(&peer[key]));
        [
            address,
            role,
            domain,
            state,
            negotiates,
            transit,
            rate(&peer["held"]),
            rate(&peer["max_held"]),
        ]
    })
}

pub(super) fn leases(server: &Server, json: bool) -> Result<()> {
    let headings = ["ID", "FROM", "TO", "BANDWIDTH", "PROVIDER", "STATE", "LINK", "SPARE, MS LEFT"];
    list(&server.list("leases", &[])?, json, headings, |lease| {
        let [id, from, to, provider, state, link, left] =
            ["id", "from", "to", "provider", "state", "link", "remaining_ms"]
                .map(|key| cell(&lease[key]));
        [id, from, to, rate(&lease["bandwidth"]), provider, state, link, left]
    })
}
