//! The channels of fibres that have physical data.

use super::{Equipment, Load, Mode};
use crate::{Channels, LinkId, Topology};

/// The step of the flexible grid's slot widths (ITU-T G.694.1).
const SLICE_GHZ: f64 = 12.5;

/// What the number of a channel stands for.
///
/// A fixed grid is the comb of the full load. A flexible one cuts each channel of that into slices
/// of 12.5 GHz, numbers those, and gives a lightpath as many in a row as its mode needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    load: Load,
    flexible: bool,
}

impl Equipment {
    /// Its grid.
    #[inline]
    pub fn grid(&self) -> Grid {
        Grid { load: self.load, flexible: self.flexible_grid }
    }
}

impl Grid {
    /// The distance from one channel to the next.
    #[inline]
    pub fn spacing_ghz(&self) -> f64 {
        if self.flexible { SLICE_GHZ } else { self.load.spacing_ghz }
    }

    /// How many of its channels make one of the full load.
    #[inline]
    pub fn slices(&self) -> u16 {
        ((self.load.spacing_ghz / self.spacing_ghz()).round() as u16).max(1)
    }

    /// The centre of `width` channels from `first` on, to the nearest hertz.
    #[inline]
    pub fn frequency_hz(&self, first: u16, width: u16) -> f64 {
        let centre = (f64::from(first) + f64::from(width) / 2.0) * self.spacing_ghz();
        (self.load.first_thz * 1e12 + (centre - self.load.spacing_ghz / 2.0) * 1e9).round()
    }

    /// How many channels a mode takes, unless it does not fit.
    pub fn width(&self, mode: &Mode) -> Option<u16> {
        let width = (mode.slot_ghz / self.spacing_ghz() - 1e-6).ceil().max(1.0) as u16;
        (width <= if self.flexible { Channels::MAX } else { 1 }).then_some(width)
    }

    /// Says why the full load cannot be cut into slices, if it is to be.
    pub(super) fn check(&self) -> Result<(), String> {
        let is_whole = |steps: f64| (steps - steps.round()).abs() < 1e-6;
        let Load { first_thz, spacing_ghz, .. } = self.load;
        let fits = is_whole(spacing_ghz / SLICE_GHZ) && is_whole((first_thz - 193.1) / 0.00625);
        (fits || !self.flexible).then_some(()).ok_or_else(|| {
            "flexible_grid needs a load whose spacing is a multiple of 12.5 GHz, and whose first \
             channel is a multiple of 6.25 GHz from 193.1 THz"
                .into()
        })
    }
}

impl Topology {
    /// The channels of a fibre on the network's grid, and those of them that are taken by
    /// lightpaths that no one reports. `None` if it needs no channel.
    pub fn spectrum(&self, id: LinkId) -> Option<[Channels; 2]> {
        let (link, slices) = (self.link(id), self.equipment().map_or(1, |it| it.grid().slices()));
        let (all, used) =
            (Channels::first(link.channels?.saturating_mul(slices.into())), link.used_channels);
        Some(match slices == 1 || used.is_empty() {
            true => [all, used],
            false => [all, all.filter(|slice| used.contains(slice / slices))],
        })
    }
}
