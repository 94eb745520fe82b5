//! `pce qot`.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::Value;
use ted::Topology;

use super::{
    Outcome,
    client::Server,
    note,
    output::{self, cell, items},
    topology::Equipment,
};
use crate::api::QotSpec;

#[derive(clap::Args)]
#[command(mut_arg("equipment", |it| it.requires("topology")))]
pub(super) struct Args {
    #[command(flatten)]
    spec: QotSpec,
    /// Compute from this file, with no server
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    #[command(flatten)]
    equipment: Equipment,
    /// Also list every span and amplifier
    #[arg(long)]
    elements: bool,
    /// Also list every channel
    #[arg(long)]
    channels: bool,
    #[command(flatten)]
    server: Server,
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<Outcome> {
        let budget = match &self.topology {
            None => self.server.call("POST", "qot", &self.spec)?,
            Some(file) => {
                let mut network = self.equipment.load(file)?.network;
                network.equipment.get_or_insert_with(|| {
                    note("note: no equipment was given, so the built-in equipment is used");
                    Default::default()
                });
                self.spec.answer(&Topology::new(network)?, Default::default())?
            }
        };
        match (json, budget.get("reason")) {
            (true, _) => output::json(&budget),
            (false, Some(reason)) => output::line(format_args!("no budget: {}", cell(reason))),
            (false, None) => self.print(&budget),
        }?;
        Ok(if budget.get("reason").is_some() { Outcome::NoPath } else { Outcome::Done })
    }

    fn print(&self, budget: &Value) -> Result<()> {
        let (links, channels) = (items(&budget["links"]), items(&budget["channels"]));
        output::line(output::join(&budget["nodes"], " > "))?;
        output::line(format_args!(
            "{} km, {} spans, {} channels of {} GBd; the worst is at {} THz\n",
            fixed(&budget["length_km"], 1),
            budget["spans"],
            channels.len(),
            budget["baud_gbd"],
            thz(&budget["worst_frequency_hz"]),
        ))?;
        let snr = if budget["model"] == "q-tool" { "Q dB" } else { "GSNR dB" };
        let row = |link: &Value| {
            let [osnr, gsnr, pmd, pdl] =
                ["osnr_db", "gsnr_db", "pmd_ps", "pdl_db"].map(|key| fixed(&link[key], 2));
            let (km, cd) = (fixed(&link["length_km"], 1), fixed(&link["cd_ps_nm"], 0));
            [cell(&link["to"]), km, osnr, gsnr, cd, pmd, pdl, cell(&link["measured"])]
        };
        let headings = ["AT", "KM", "OSNR dB", snr, "CD ps/nm", "PMD ps", "PDL dB", "MEASURED"];
        output::table(headings, links.iter().map(row))?;
        if self.elements {
            let row = |(link, it): (&Value, &Value)| {
                let [kind, model, name] = ["element", "type", "name"].map(|key| cell(&it[key]));
                let [km, gain, figure, power] =
                    ["length_km", "gain_db", "noise_figure_db", "output_dbm"]
                        .map(|key| fixed(&it[key], 2));
                [cell(&link["to"]), kind, model, km, gain, figure, power, name]
            };
            let all = links
                .iter()
                .flat_map(|link| items(&link["elements"]).iter().map(move |it| (link, it)));
            let headings =
                ["TOWARDS", "ELEMENT", "TYPE", "KM", "GAIN dB", "NF dB", "OUT dBm", "NAME"];
            output::line("")?;
            output::table(headings, all.map(row))?;
        }
        if self.channels {
            let row = |it: &Value| {
                [thz(&it["frequency_hz"]), fixed(&it["osnr_db"], 2), fixed(&it["gsnr_db"], 2)]
            };
            output::line("")?;
            output::table(["THz", "OSNR dB", snr], channels.iter().map(row))?;
        }
        let row = |mode: &Value| {
            let [gsnr, margin] = ["gsnr_db", "margin_db"].map(|key| fixed(&mode[key], 2));
            [
                cell(&mode["name"]),
                output::rate(&mode["rate"]),
                gsnr,
                margin,
                cell(&mode["feasible"]),
            ]
        };
        output::line("")?;
        output::table(
            ["MODE", "RATE", snr, "MARGIN dB", "FEASIBLE"],
            items(&budget["modes"]).iter().map(row),
        )
    }
}

fn fixed(number: &Value, places: usize) -> String {
    number.as_f64().map_or_else(|| cell(number), |number| format!("{number:.places$}"))
}

fn thz(hertz: &Value) -> String {
    hertz.as_f64().map_or_else(|| cell(hertz), |hertz| (hertz / 1e12).to_string())
}
