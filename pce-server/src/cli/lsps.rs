//! `pce lsp`, and `pce holds` for the paths that no LSP has yet.

use std::net::IpAddr;

use anyhow::{Result, bail};
use engine::BindingSid;
use serde_json::{Value, json};

use super::{
    Outcome,
    client::{Refused, Server},
    history,
    output::{self, cell, items, join, list, rate},
};
use crate::api::{Diversity, GroupSpec, Name, Spec};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    server: Server,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the LSPs
    List {
        /// Only those from this node
        #[arg(long, value_name = "NODE")]
        from: Option<String>,
        /// Only those to this node
        #[arg(long, value_name = "NODE")]
        to: Option<String>,
        /// Only those over this link
        #[arg(long, value_name = "ID")]
        link: Option<String>,
        /// Only those in this state, such as up or down
        #[arg(long)]
        state: Option<String>,
        /// Only those of this layer, such as psc or lsc
        #[arg(long)]
        layer: Option<String>,
    },
    /// Show one LSP
    Show {
        /// Its ID or name
        lsp: String,
    },
    /// Show the last changes to an LSP, each with its cause
    History {
        /// Its ID or name
        lsp: String,
    },
    /// Say why an LSP is not on the shortest path
    Explain {
        /// Its ID or name
        lsp: String,
    },
    /// Book a path, and have the head end set it up
    Create {
        /// Its name
        name: String,
        /// The head end
        from: Name,
        /// The tail end
        to: Name,
        /// Only book the path, and tell no router
        #[arg(long)]
        no_install: bool,
        /// The colour of an SR policy
        #[arg(long)]
        color: Option<u32>,
        /// The name of an SR policy, which its candidate paths share
        #[arg(long, value_name = "NAME")]
        policy_name: Option<String>,
        #[command(flatten)]
        group: Group,
        #[command(flatten)]
        settings: Settings,
        #[command(flatten)]
        spec: Spec,
    },
    /// Move an LSP to the best path, for new constraints if any are given
    Update {
        /// Its ID or name
        lsp: String,
        #[command(flatten)]
        settings: Settings,
        #[command(flatten)]
        spec: Spec,
    },
    /// Give an LSP's delegation back to its router
    Return {
        /// Its ID or name
        lsp: String,
    },
    /// Remove an LSP and free its bandwidth
    Delete {
        /// Its ID or name
        lsp: String,
        /// Also remove one that its router says another PCE created, or a lightpath that is in use
        #[arg(long)]
        force: bool,
    },
}

#[derive(clap::Args)]
struct Settings {
    /// The priority for keeping bandwidth, from 0, the most important, to 7
    #[arg(long, value_name = "N")]
    hold_priority: Option<u8>,
    /// The preference of an SR policy's candidate path
    #[arg(long, value_name = "N")]
    preference: Option<u32>,
    /// The label or SRv6 SID that steers traffic into it
    #[arg(long, value_name = "SID", value_parser = binding_sid)]
    binding_sid: Option<BindingSid>,
}

fn binding_sid(text: &str) -> Result<BindingSid, &'static str> {
    let label = text.parse().map(BindingSid::Label);
    label
        .or_else(|_| text.parse().map(BindingSid::Srv6))
        .map_err(|_| "not an MPLS label or an IPv6 address")
}

impl Settings {
    fn add_to(self, mut spec: Spec) -> Spec {
        (spec.hold_priority, spec.preference, spec.binding_sid) =
            (self.hold_priority, self.preference, self.binding_sid.map(Some));
        spec
    }
}

#[derive(clap::Args)]
struct Group {
    /// Join the disjoint group with this number
    #[arg(long, value_name = "ID")]
    group: Option<u16>,
    /// What the group's paths do not share
    #[arg(long, value_name = "WHAT", default_value = "link", requires = "group")]
    group_disjoint: Diversity,
    /// The association source of a group that routers know
    #[arg(long, value_name = "IP", requires = "group")]
    group_source: Option<IpAddr>,
    /// Accept less disjoint paths where there are no others
    #[arg(long, requires = "group")]
    group_relaxed: bool,
    /// Give this LSP its best path, and move the others clear of it
    #[arg(long, requires = "group")]
    shortest_first: bool,
}

/// The route of the LSP with an ID or a name.
pub(super) fn lsp_route(server: &Server, lsp: String) -> Result<String> {
    if let Ok(id) = lsp.parse::<u64>() {
        return Ok(format!("lsps/{id}"));
    }
    match items(&server.list("lsps", &[("name", &Some(lsp.clone()))])?["items"]) {
        [one] => Ok(format!("lsps/{}", one["id"])),
        [] => bail!("no LSP is named {lsp:?}"),
        many => bail!(
            "several LSPs are named {lsp:?}; give one of the IDs {}",
            cell(&many.iter().map(|lsp| lsp["id"].clone()).collect())
        ),
    }
}

fn route(paths: &Value) -> String {
    join(&paths[0]["nodes"], " > ")
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<Outcome> {
        let server = &self.server;
        let result = match self.command {
            Command::List { from, to, link, state, layer } => {
                let page = server.list(
                    "lsps",
                    &[
                        ("from", &from),
                        ("to", &to),
                        ("link", &link),
                        ("state", &state),
                        ("layer", &layer),
                    ],
                )?;
                let headings =
                    ["ID", "NAME", "LAYER", "SETUP", "BANDWIDTH", "STATE", "DELEGATED", "PATH"];
                let row = |lsp: &Value| {
                    let [id, name, layer, setup, state, delegated] =
                        ["id", "name", "layer", "setup", "state", "delegated"]
                            .map(|key| cell(&lsp[key]));
                    let reason = lsp.get("reason").map(|reason| format!(" ({})", cell(reason)));
                    let path = route(&lsp["paths"]) + &reason.unwrap_or_default();
                    [
                        id,
                        name,
                        layer,
                        setup,
                        rate(&lsp["bandwidth"]),
                        state,
                        delegated,
                        path.trim().to_owned(),
                    ]
                };
                return list(&page, json, headings, row).map(|()| Outcome::Done);
            }
            Command::History { lsp } => {
                return history::history(server, &lsp_route(server, lsp)?, json)
                    .map(|()| Outcome::Done);
            }
            Command::Explain { lsp } => {
                return history::explain(server, &lsp_route(server, lsp)?, json)
                    .map(|()| Outcome::Done);
            }
            Command::Show { lsp } => server.get(&lsp_route(server, lsp)?),
            Command::Create {
                name,
                from,
                to,
                no_install,
                color,
                policy_name,
                group,
                settings,
                spec,
            } => {
                let mut spec = settings.add_to(spec);
                spec.policy_name = policy_name;
                spec.group = group.group.map(|id| GroupSpec {
                    id,
                    source: group.group_source,
                    disjoint: group.group_disjoint,
                    strict: Some(!group.group_relaxed),
                    shortest_first: group.shortest_first,
                });
                (spec.name, spec.from, spec.to) = (Some(name), Some(from), Some(to));
                (spec.install, spec.color) = (Some(!no_install), color);
                server.call("POST", "lsps", &spec)
            }
            Command::Update { lsp, settings, spec } => {
                server.call("PATCH", &lsp_route(server, lsp)?, &settings.add_to(spec).given())
            }
            Command::Return { lsp } => {
                server.call("PATCH", &lsp_route(server, lsp)?, &json!({"delegated": false}))
            }
            Command::Delete { lsp, force } => {
                server.send("DELETE", &format!("{}?force={force}", lsp_route(server, lsp)?), &[])
            }
        };
        match result {
            Ok(Value::Null) if !json => output::line("deleted"),
            Ok(lsp) if json => output::json(&lsp),
            Ok(lsp) => show_lsp(&lsp),
            Err(error) => {
                match error.downcast_ref::<Refused>().and_then(|problem| problem.0.get("reason")) {
                    Some(reason) => {
                        return output::answer(&json!({"paths": [], "reason": reason}), json);
                    }
                    None => Err(error),
                }
            }
        }
        .map(|()| Outcome::Done)
    }
}

fn show_lsp(lsp: &Value) -> Result<()> {
    let [id, name, from, to, setup, state] =
        ["id", "name", "from", "to", "setup", "state"].map(|key| cell(&lsp[key]));
    let control = if lsp["delegated"] == true { "delegated" } else { "not delegated" };
    let stale = if lsp["stale"] == true { ", its session is lost" } else { "" };
    let mut lines = vec![format!(
        "LSP {id}, {name}: {from} to {to}, {setup}, {}, {state}, {control}{stale}",
        rate(&lsp["bandwidth"])
    )];
    let constraints = lsp["constraints"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, value)| format!("{key} {}", cell(value)));
    lines.push(format!("constraints: {}", constraints.collect::<Vec<_>>().join(", ")));
    let settings =
        ["setup_priority", "hold_priority", "color", "preference", "policy_name", "binding_sid"];
    let settings = settings.iter().filter_map(|key| Some(format!("{key} {}", cell(lsp.get(key)?))));
    lines.push(settings.collect::<Vec<_>>().join(", "));
    lines.extend(lsp.get("group").map(|group| {
        let [kind, id, with, flags] = ["kind", "id", "with", "flags"].map(|key| cell(&group[key]));
        format!("{kind} group {id} ({flags}), with LSPs: {with}")
    }));
    lines.extend(
        lsp.get("adjacency").map(|link| format!("the lightpath of the link {}", cell(link))),
    );
    let has_paths = |value: &Value| !items(&value["paths"]).is_empty();
    lines.extend(has_paths(lsp).then(|| output::describe(lsp)));
    lines.extend(lsp.get("ero").map(|ero| format!("reported hops: {}", cell(ero))));
    if let Some(pending) = lsp.get("pending") {
        let first =
            if pending["unsent"] == true { "other LSPs to come up, and then for " } else { "" };
        lines.push(format!("waiting for {first}the router to {}", cell(&pending["operation"])));
        lines.extend(
            (has_paths(pending) && pending["paths"] != lsp["paths"])
                .then(|| output::describe(pending)),
        );
    }
    lines.extend(lsp.get("degradation").map(|last| {
        let [age, gsnr, margin] = ["age", "gsnr_db", "margin_db"].map(|key| cell(&last[key]));
        let since = if last["ongoing"] == true { "still degraded" } else { "since restored" };
        format!(
            "its signal fell to a GSNR of {gsnr} dB and a margin of {margin} dB {age} ago; {since}"
        )
    }));
    lines.extend(lsp.get("reason").map(cell));
    lines.extend(lsp.get("companion").map(|other| {
        let reason =
            other.get("reason").map(|reason| format!("; {}", cell(reason))).unwrap_or_default();
        format!("{} is {}{reason}", cell(&other["name"]), cell(&other["state"]))
    }));
    output::line(lines.join("\n"))
}

pub(super) fn holds(server: &Server, json: bool) -> Result<()> {
    list(
        &server.list("holds", &[])?,
        json,
        ["ID", "SESSION", "BANDWIDTH", "MS LEFT", "PATH"],
        |hold| {
            let [id, session, left] = ["id", "session", "remaining_ms"].map(|key| cell(&hold[key]));
            [id, session, rate(&hold["bandwidth"]), left, route(&hold["paths"])]
        },
    )
}
