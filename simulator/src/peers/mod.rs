//! Scenarios of several PCEs, which run the real negotiation between them.

mod atlas;
mod domains;
mod federation;
mod layers;
#[cfg(test)]
mod tests;

use std::path::Path;

use engine::negotiation::LayerConfig;
use serde::Deserialize;
use ted::Topology;
use toml::Table;

use crate::{Error, Options, from_table, network::NetworkSettings, require};

/// The tables that make a scenario one of several PCEs.
pub(crate) const KEYS: [&str; 3] = ["domains", "overlay", "layers"];

pub(crate) type Metrics = Vec<(&'static str, f64)>;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
struct Size {
    requests: u64,
    warm_up: u64,
    replications: u64,
    seed: u64,
}

impl Default for Size {
    fn default() -> Self {
        Self { requests: 1000, warm_up: 0, replications: 3, seed: 1 }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tables {
    network: NetworkSettings,
    #[serde(default)]
    run: Size,
    domains: Option<domains::Settings>,
    overlay: Option<layers::Settings>,
    layers: Option<LayerConfig>,
}

enum Kind {
    Domains(domains::Settings),
    Layers(layers::Settings, LayerConfig),
}

/// One series of one case.
pub(crate) struct Trial {
    pub(crate) case: String,
    pub(crate) series: String,
    topology: Topology,
    size: Size,
    kind: Kind,
}

impl Trial {
    pub(crate) fn build(
        [case, series]: [&str; 2],
        table: Table,
        folder: &Path,
        options: &Options,
    ) -> Result<Self, Error> {
        let Tables { network, run: mut size, domains, overlay, layers } = from_table(table)?;
        size.seed = options.seed.unwrap_or(size.seed);
        for (key, count, range) in [
            ("run.requests", size.requests, 1..=1_000_000),
            ("run.warm_up", size.warm_up, 0..=1_000_000),
            ("run.replications", size.replications, 1..=100),
        ] {
            let cause = format_args!("must be from {} to {}", range.start(), range.end());
            require(range.contains(&count), key, cause)?;
        }
        let network = network.build(folder).map_err(|error| error.within("network"))?.network;
        let topology = Topology::new(network).map_err(|error| Error::new("network", error))?;
        let is_plain = (2..=250).contains(&topology.node_count())
            && topology.links().all(|(_, link)| link.layer == ted::Layer::Psc);
        require(is_plain, "network", "must have 2 to 250 nodes, and only packet links")?;
        let kind = match (domains, overlay, layers) {
            (Some(it), None, None) => {
                Kind::Domains(it.checked(&topology).map_err(|e| e.within("domains"))?)
            }
            (Some(_), ..) => {
                return Err(Error::new("domains", "cannot be given with overlay or layers"));
            }
            (None, overlay, layers) => {
                let (overlay, layers) = (overlay.unwrap_or_default(), layers.unwrap_or_default());
                overlay.check(&size).map_err(|error| error.within("overlay"))?;
                layers
                    .check()
                    .map_err(|(key, cause)| Error::new(format!("layers.{key}"), cause))?;
                Kind::Layers(overlay, layers)
            }
        };
        let series = if series.is_empty() { "pce" } else { series };
        Ok(Self { case: case.into(), series: series.into(), topology, size, kind })
    }

    /// What stands in the place of the load.
    pub(crate) fn axis(&self) -> &'static str {
        match self.kind {
            Kind::Domains(_) => "Hold time (s)",
            Kind::Layers(..) => "Time slots",
        }
    }

    /// The variant and the seed of each run.
    pub(crate) fn runs(&self) -> impl Iterator<Item = (usize, u64)> + '_ {
        let variants = match &self.kind {
            Kind::Domains(settings) => settings.hold_times.len(),
            Kind::Layers(..) => 1,
        };
        let Size { seed, replications, .. } = self.size;
        (0..variants).flat_map(move |it| (0..replications).map(move |n| (it, seed.wrapping_add(n))))
    }

    /// The number in one run.
    pub(crate) fn requests(&self) -> u64 {
        self.size.warm_up + self.size.requests
    }

    pub(crate) fn size(&self) -> String {
        let Size { requests, replications, seed, .. } = self.size;
        format!("{}: {replications} × {requests} requests, with seeds from {seed}", self.case)
    }

    /// Makes one run, and returns what it measured at each place on the axis.
    pub(crate) fn play(&self, (variant, seed): (usize, u64)) -> Result<Vec<(f64, Metrics)>, Error> {
        match &self.kind {
            Kind::Domains(settings) => {
                domains::play(self, settings, variant, seed).map(|it| vec![it])
            }
            Kind::Layers(settings, policy) => layers::play(self, (settings, policy), seed),
        }
    }
}
