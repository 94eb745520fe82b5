//! `pce events`.

use std::io::{BufRead, BufReader};

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value};

use super::{client::Server, note, output};

/// Prints a line for each event, until the server stops.
pub(super) fn follow(server: &Server, json: bool) -> Result<()> {
    let response = server.open(("GET", "events"), &[], None)?;
    ensure!(response.status().is_success(), "the server answered {}", response.status());
    note("listening for events");
    let mut kind = Value::Null;
    for line in BufReader::new(response.into_body().into_reader()).lines() {
        match line.context("the stream of events broke")?.split_once(": ") {
            Some(("event", name)) => kind = name.into(),
            Some(("data", data)) => {
                let mut data: Map<String, Value> =
                    serde_json::from_str(data).context("an event is not JSON")?;
                if json {
                    data.insert("event".into(), kind.take());
                    output::line(Value::from(data))?;
                } else {
                    let word = |(key, value): (String, Value)| {
                        format!("{} {}", output::cell(&key.into()), output::cell(&value))
                    };
                    let words = Vec::from_iter(data.into_iter().map(word)).join(", ");
                    output::line(format_args!("{}: {words}", output::cell(&kind)))?;
                }
            }
            _ => {}
        }
    }
    Ok(())
}
