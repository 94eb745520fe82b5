//! A measurement as an operator gives it.

use std::time::SystemTime;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::{
    Topology,
    physical::{Measurement, Quantity},
};
use ted_sync::{catalog::Site, files::Reading, strict::Error};

use super::{Name, schema, word};

const SOURCE: &str = "api";

#[derive(Clone, Debug, Serialize, Deserialize, clap::Args, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
#[command(about = None, long_about = None)]
pub(crate) struct MeasurementSpec {
    /// osnr_db, q_db, loss_db, cd_ps_nm, pmd_ps, pdl_db or crosstalk_db
    #[arg(value_parser = word::<Quantity>)]
    #[schemars(with = "schema::Word<Quantity>")]
    quantity: Quantity,
    /// The reading
    #[arg(value_parser = finite, allow_negative_numbers = true)]
    value: f64,
    /// The node that it is of
    #[arg(long)]
    node: Option<Name>,
    /// Or the fibre
    #[arg(long, value_name = "ID")]
    link: Option<Name>,
    /// The direction that leaves this node; without it, both
    #[arg(long, value_name = "NODE")]
    from: Option<Name>,
    /// The one wavelength that it is of
    #[arg(long, value_name = "THZ", value_parser = finite)]
    frequency_thz: Option<f64>,
    /// Or the band
    #[arg(long, value_name = "LOW,HIGH", value_parser = band)]
    band_thz: Option<[f64; 2]>,
    /// The span whose loss it is, counted from 1
    #[arg(long, value_name = "N")]
    span: Option<u16>,
    /// How long ago it was taken
    #[arg(long, value_name = "SECONDS", value_parser = finite)]
    age_s: Option<f64>,
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or("not a number")
}

fn band(text: &str) -> Result<[f64; 2], &'static str> {
    let (low, high) = text.split_once(',').ok_or("give two frequencies, as in 192.1,193.5")?;
    Ok([finite(low.trim())?, finite(high.trim())?])
}

impl MeasurementSpec {
    /// The reading, for each place that it is of.
    pub(crate) fn resolve(
        &self,
        topology: &Topology,
        now: SystemTime,
    ) -> Result<Vec<(Site, Measurement)>, Error> {
        let mut reading = Reading::new(&Measurement::new(self.quantity, self.value, now), now);
        (reading.frequency_thz, reading.band_thz) = (self.frequency_thz, self.band_thz);
        (reading.span, reading.age_s) = (self.span, self.age_s.unwrap_or(0.0));
        reading.source = Some(SOURCE.into());
        let reading = reading.to_measurement(now).map_err(|why| Error::new("", why))?;
        Ok(self.sites(topology)?.into_iter().map(|site| (site, reading.clone())).collect())
    }

    fn sites(&self, topology: &Topology) -> Result<Vec<Site>, Error> {
        let name = |key, name: &Name| match topology.find_node(name) {
            Ok(id) => Ok(topology.node(id).name.clone()),
            Err(error) => Err(Error::new(key, error)),
        };
        match (&self.node, &self.link, &self.from) {
            (Some(node), None, None) => Ok(vec![Site::Node(name("node", node)?)]),
            (None, Some(id), from) => {
                let link = topology.find_link(id).map_err(|error| Error::new("link", error))?;
                let link = topology.link(link);
                let tails = match from {
                    Some(from) => vec![name("from", from)?],
                    None if link.reverse.is_none() => vec![link.from.clone()],
                    None if self.span.is_some() => {
                        return Err(Error::new("span", "give \"from\", the end to count from"));
                    }
                    None => vec![link.from.clone(), link.to.clone()],
                };
                Ok(tails.into_iter().map(|tail| Site::Fibre(link.id.clone(), tail)).collect())
            }
            _ => Err(Error::new("", "give \"node\", or \"link\" and perhaps \"from\"")),
        }
    }
}
