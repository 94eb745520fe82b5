//! `pce feeds`.

use anyhow::Result;
use serde_json::Value;

use super::{
    client::Server,
    output::{self, cell, items, seconds},
};

pub(super) fn show(server: &Server, json: bool) -> Result<()> {
    let status = server.get("feeds")?;
    if json {
        return output::json(&status);
    }
    let headings = [
        "PROTOCOL",
        "FEED",
        "STATE",
        "SYNCHRONISED",
        "ROUTES",
        "STALE",
        "LAST CHANGE",
        "LAST ERROR",
    ];
    let row = |feed: &Value| {
        let [protocol, name, state, synchronised, routes, stale, error] =
            ["protocol", "name", "state", "synchronised", "routes", "stale_routes", "last_error"]
                .map(|key| cell(&feed[key]));
        [protocol, name, state, synchronised, routes, stale, seconds(&feed["age_s"]), error]
    };
    output::table(headings, items(&status["feeds"]).iter().map(row))?;
    for link in items(&status["half_links"]) {
        output::line(format_args!(
            "not used, as only {} announces it: its link to {}",
            cell(&link["from"]),
            cell(&link["to"])
        ))?;
    }
    for link in items(&status["damped_links"]) {
        output::line(format_args!(
            "held down for {} after flapping: {}",
            seconds(&link["remaining_s"]),
            cell(&link["id"])
        ))?;
    }
    for cause in items(&status["refused_impairments"]) {
        output::line(format_args!("an impairment is not used: {}", cell(cause)))?;
    }
    items(&status["unmatched_overlay"]).iter().try_for_each(|entry| {
        output::line(format_args!(
            "overlay {} is not used: {}",
            cell(&entry["entry"]),
            cell(&entry["cause"])
        ))
    })
}
