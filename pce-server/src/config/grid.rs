//! The grid that gives each channel number its frequency, and so its label (RFC 6205 and 7699).

use anyhow::{Context, Result, ensure};
use pcep_codec::gmpls::{self, Labels, Lambda, Slot};
use serde::Deserialize;
use ted::{Channels, Topology, physical::Equipment};

/// The frequency that labels count from, and the steps of a slot's centre and of its width.
const ANCHOR_GHZ: f64 = 193_100.0;
const CENTRE_GHZ: f64 = 6.25;
const SLICE_GHZ: f64 = 12.5;

const SPACINGS: [(f64, gmpls::Grid); 4] = [
    (100.0, gmpls::Grid::Dwdm100),
    (50.0, gmpls::Grid::Dwdm50),
    (25.0, gmpls::Grid::Dwdm25),
    (SLICE_GHZ, gmpls::Grid::Dwdm12_5),
];

/// The grid as it is written.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, clap::Args)]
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
        let (_, grid) = (SPACINGS.into_iter().find(|(spacing, _)| *spacing == self.spacing_ghz))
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
        Ok(Grid {
            first_ghz: steps.round() * self.spacing_ghz,
            spacing_ghz: self.spacing_ghz,
            flexible: false,
        })
    }
}

/// A comb of wavelengths. Each is one channel or, on a flexible grid, several of 12.5 GHz.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    /// How far the first is above the anchor.
    first_ghz: f64,
    spacing_ghz: f64,
    flexible: bool,
}

impl From<&Equipment> for Grid {
    fn from(equipment: &Equipment) -> Self {
        let (first_ghz, spacing_ghz) =
            (equipment.load.first_thz * 1e3 - ANCHOR_GHZ, equipment.load.spacing_ghz);
        Self { first_ghz, spacing_ghz, flexible: equipment.flexible_grid }
    }
}

impl Grid {
    /// That of a network's equipment, if it has any: a label must name the light that was judged.
    pub(crate) fn of(self, topology: &Topology) -> Self {
        topology.equipment().map_or(self, |equipment| Self::from(&**equipment))
    }

    /// The same comb, cut into slices.
    pub(crate) fn sliced(self) -> Self {
        Self { flexible: true, ..self }
    }

    /// The number of channels in one wavelength.
    fn slices(self) -> u16 {
        if self.flexible { ((self.spacing_ghz / SLICE_GHZ).round() as u16).max(1) } else { 1 }
    }

    /// The widest spacing of RFC 6205 that has all the wavelengths.
    fn fixed(self) -> Option<(f64, gmpls::Grid)> {
        let is_whole = |steps: f64| (steps - steps.round()).abs() < 1e-6;
        SPACINGS
            .into_iter()
            .find(|(step, _)| is_whole(self.first_ghz / step) && is_whole(self.spacing_ghz / step))
    }

    /// Whether a route needs the labels of RFC 7699.
    pub(crate) fn has_slots(self) -> bool {
        self.flexible || self.fixed().is_none()
    }

    /// The wavelength that a channel is, or is a part of.
    pub(crate) fn lambda(self, channel: u16) -> Lambda {
        let (step, grid) = self.fixed().unwrap_or(SPACINGS[3]);
        let ghz = self.first_ghz + self.spacing_ghz * f64::from(channel / self.slices());
        Lambda::new(grid, (ghz / step).round() as i16)
    }

    pub(crate) fn label(self, channel: u16) -> u32 {
        self.lambda(channel).to_label()
    }

    /// The lower edge of channel 0, and the width of each.
    fn ruler(self) -> (f64, f64) {
        (self.first_ghz - self.spacing_ghz / 2.0, self.spacing_ghz / f64::from(self.slices()))
    }

    /// The slot of some channels in a row.
    pub(crate) fn slot(self, (first, width): (u16, u16)) -> Slot {
        let ((edge, step), width) = (self.ruler(), f64::from(width));
        let centre = edge + step * (f64::from(first) + width / 2.0);
        Slot::new((centre / CENTRE_GHZ).round() as i16, (step * width / SLICE_GHZ + 1e-6) as u16)
    }

    /// The first of the channels of a slot, and their number. A fixed channel may be partly used.
    pub(crate) fn of_slot(self, slot: Slot) -> Option<(u16, u16)> {
        let ((edge, step), width) = (self.ruler(), if self.flexible { slot.m } else { 1 });
        let first = (f64::from(slot.n) * CENTRE_GHZ - edge) / step - f64::from(width) / 2.0;
        let first = u16::try_from(first.round() as i64).ok()?;
        let own = self.slot((first, width));
        let fits = own.n == slot.n
            && (1..=own.m).contains(&slot.m)
            && first.checked_add(width)? <= Channels::MAX;
        fits.then_some((first, width))
    }

    /// The same for a wavelength. On a fixed grid, the spacing that it is written in does not matter.
    pub(crate) fn of_lambda(self, lambda: Lambda) -> Option<(u16, u16)> {
        let slot = Slot::around(lambda)?;
        self.of_slot(if self.flexible { slot } else { Slot { m: 1, ..slot } })
    }

    /// The channels that some label sets allow together.
    pub(crate) fn allowed(self, sets: &[&Labels]) -> Channels {
        let allows = |&channel: &u16| Labels::allow(sets.iter().copied(), self.lambda(channel));
        Channels::ALL.iter().filter(allows).collect()
    }

    /// The label set of the wavelengths that lie wholly within some channels.
    pub(crate) fn labels(self, channels: Channels) -> Labels {
        let whole = channels.runs(self.slices()).iter().filter(|first| first % self.slices() == 0);
        let lambdas: Vec<_> = whole.map(|channel| self.lambda(channel)).collect();
        match lambdas[..] {
            [first, _, .., last] => {
                let bits =
                    (first.n..=last.n).map(|n| lambdas.binary_search_by_key(&n, |it| it.n).is_ok());
                Labels::Bitmap(first.to_label(), bits.collect())
            }
            _ => Labels::List(lambdas.iter().map(|lambda| lambda.to_label()).collect()),
        }
    }
}
