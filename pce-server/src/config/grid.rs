//! The grid that gives each channel number its frequency, and so its label (RFC 6205).

use anyhow::{Context, Result, ensure};
use pcep_codec::gmpls::{self, Labels, Lambda};
use serde::Deserialize;
use ted::Channels;

/// The grid as it is written.
#[derive(Clone, Copy, Debug, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields)]
#[command(next_help_heading = "Wavelengths", about = None, long_about = None)]
pub(crate) struct GridSettings {
    /// The frequency of channel 0
    #[arg(long, value_name = "THZ", default_value_t = Self::default().first_thz)]
    first_thz: f64,
    /// The spacing of the channels: 100, 50, 25 or 12.5
    #[arg(long, value_name = "GHZ", default_value_t = Self::default().spacing_ghz)]
    spacing_ghz: f64,
}

impl Default for GridSettings {
    fn default() -> Self {
        Self { first_thz: 191.35, spacing_ghz: 50.0 }
    }
}

impl GridSettings {
    /// The grid. An error starts with the key at fault.
    pub(crate) fn grid(self) -> Result<Grid> {
        use gmpls::Grid::{Dwdm12_5, Dwdm25, Dwdm50, Dwdm100};
        let grids = [(100.0, Dwdm100), (50.0, Dwdm50), (25.0, Dwdm25), (12.5, Dwdm12_5)];
        let (_, grid) = (grids.into_iter().find(|(spacing, _)| *spacing == self.spacing_ghz))
            .context("spacing_ghz: must be 100, 50, 25 or 12.5")?;
        ensure!(
            (150.0..=250.0).contains(&self.first_thz),
            "first_thz: must be between 150 and 250"
        );
        let steps = (self.first_thz - 193.1) * 1000.0 / self.spacing_ghz;
        let first = Lambda::new(grid, steps.round() as i16);
        ensure!(
            (steps - steps.round()).abs() < 1e-6,
            "first_thz: must be a whole number of spacings from 193.1; the nearest is {first}"
        );
        Ok(Grid { first })
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    first: Lambda,
}

impl Grid {
    pub(crate) fn lambda(self, channel: u16) -> Lambda {
        Lambda { n: self.first.n.saturating_add_unsigned(channel), ..self.first }
    }

    pub(crate) fn label(self, channel: u16) -> u32 {
        self.lambda(channel).to_label()
    }

    /// The channel with the frequency of a wavelength, whatever spacing that is written in.
    pub(crate) fn channel(self, lambda: Lambda) -> Option<u16> {
        let steps = lambda.on(self.first.grid)?.n.checked_sub(self.first.n)?;
        u16::try_from(steps).ok().filter(|&channel| channel < Channels::MAX)
    }

    /// The channels that some label sets allow together.
    pub(crate) fn allowed(self, sets: &[&Labels]) -> Channels {
        let allows = |&channel: &u16| Labels::allow(sets.iter().copied(), self.lambda(channel));
        Channels::ALL.iter().filter(allows).collect()
    }

    /// The label set of some channels.
    pub(crate) fn labels(self, channels: Channels) -> Labels {
        match (channels.iter().next(), channels.iter().last()) {
            (Some(first), Some(last)) if channels.len() > 2 => {
                let bits = (first..=last).map(|channel| channels.contains(channel));
                Labels::Bitmap(self.label(first), bits.collect())
            }
            _ => Labels::List(channels.iter().map(|channel| self.label(channel)).collect()),
        }
    }
}
