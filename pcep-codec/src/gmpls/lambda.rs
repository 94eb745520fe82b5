//! Wavelength labels (RFC 6205, section 3).

use std::{cmp::Ordering, fmt};

/// An ITU-T grid and its channel spacing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grid {
    /// DWDM at 100 GHz.
    Dwdm100,
    /// DWDM at 50 GHz.
    Dwdm50,
    /// DWDM at 25 GHz.
    Dwdm25,
    /// DWDM at 12.5 GHz.
    Dwdm12_5,
    /// CWDM at 20 nm.
    Cwdm,
}

impl Grid {
    const ALL: [Self; 5] = [Self::Dwdm100, Self::Dwdm50, Self::Dwdm25, Self::Dwdm12_5, Self::Cwdm];

    /// The Grid and C.S. fields.
    fn code(self) -> u32 {
        match self {
            Self::Dwdm100 => 0x11,
            Self::Dwdm50 => 0x12,
            Self::Dwdm25 => 0x13,
            Self::Dwdm12_5 => 0x14,
            Self::Cwdm => 0x21,
        }
    }

    /// The spacing, in MHz for DWDM and in nm for CWDM.
    fn step(self) -> i64 {
        match self {
            Self::Dwdm100 => 100_000,
            Self::Dwdm50 => 50_000,
            Self::Dwdm25 => 25_000,
            Self::Dwdm12_5 => 12_500,
            Self::Cwdm => 20,
        }
    }
}

/// A wavelength.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lambda {
    /// The grid.
    pub grid: Grid,
    /// 9 bits that tell a node's lasers apart. In an ERO, 0 leaves the choice to the node.
    pub laser: u16,
    /// The steps from 193.1 THz or, for CWDM, from 1471 nm.
    pub n: i16,
}

impl Lambda {
    /// A wavelength from any laser.
    pub fn new(grid: Grid, n: i16) -> Self {
        Self { grid, laser: 0, n }
    }

    /// The wavelength that a label stands for, if it is on a known grid.
    pub fn from_label(label: u32) -> Option<Self> {
        let grid = Grid::ALL.into_iter().find(|grid| grid.code() == label >> 25)?;
        Some(Self { grid, laser: (label >> 16) as u16 & 0x1ff, n: label as i16 })
    }

    /// The label.
    pub fn to_label(self) -> u32 {
        self.grid.code() << 25 | u32::from(self.laser & 0x1ff) << 16 | u32::from(self.n as u16)
    }

    /// The same light as a channel of another grid, if it is one.
    pub fn on(self, grid: Grid) -> Option<Self> {
        let same_kind = (grid == Grid::Cwdm) == (self.grid == Grid::Cwdm);
        let n = (self.offset() / grid.step()).try_into().ok()?;
        (same_kind && self.offset() % grid.step() == 0).then_some(Self { grid, n, ..self })
    }

    fn offset(self) -> i64 {
        i64::from(self.n) * self.grid.step()
    }

    /// The order of two channels, whatever their spacings and lasers. DWDM and CWDM have none.
    pub(super) fn compare(self, other: Self) -> Option<Ordering> {
        let same_kind = (self.grid == Grid::Cwdm) == (other.grid == Grid::Cwdm);
        same_kind.then(|| self.offset().cmp(&other.offset()))
    }
}

impl fmt::Display for Lambda {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.grid {
            Grid::Cwdm => write!(f, "{} nm", 1471 + self.offset()),
            _ => write!(f, "{} THz", (193_100_000 + self.offset()) as f64 / 1e6),
        }
    }
}
