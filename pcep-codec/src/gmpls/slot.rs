//! The 64-bit label of the flexible grid (RFC 7699, section 4.1).

use std::fmt;

use super::{Grid, Lambda};

/// The Grid and C.S. fields: ITU-T Flex, at 6.25 GHz.
const CODE: u32 = 0x35;

/// A frequency slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    /// 9 bits that tell a node's lasers apart. In an ERO, 0 leaves the choice to the node.
    pub laser: u16,
    /// Its centre, in steps of 6.25 GHz from 193.1 THz.
    pub n: i16,
    /// Its width, in steps of 12.5 GHz.
    pub m: u16,
}

impl Slot {
    /// A slot from any laser.
    pub fn new(n: i16, m: u16) -> Self {
        Self { laser: 0, n, m }
    }

    /// The slot that the two words of a label stand for, if it is of the flexible grid.
    pub fn from_label([first, second]: [u32; 2]) -> Option<Self> {
        let (laser, n, m) = ((first >> 16) as u16 & 0x1ff, first as i16, (second >> 16) as u16);
        (first >> 25 == CODE).then_some(Self { laser, n, m })
    }

    /// The label.
    pub fn to_label(self) -> [u32; 2] {
        let first = CODE << 25 | u32::from(self.laser & 0x1ff) << 16 | u32::from(self.n as u16);
        [first, u32::from(self.m) << 16]
    }

    /// The slot that a channel of a fixed DWDM grid fills.
    pub fn around(lambda: Lambda) -> Option<Self> {
        let m = Lambda::new(lambda.grid, 1).on(Grid::Dwdm12_5)?.n;
        Some(Self { laser: lambda.laser, n: lambda.n.checked_mul(2 * m)?, m: m as u16 })
    }

    /// Its lower and its upper edge, in steps of 6.25 GHz from 193.1 THz.
    pub fn edges(self) -> [i32; 2] {
        [-1, 1].map(|side| i32::from(self.n) + side * i32::from(self.m))
    }
}

impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let centre = (193_100_000 + i64::from(self.n) * 6250) as f64 / 1e6;
        write!(f, "{centre} THz ({} GHz wide)", f64::from(self.m) * 12.5)
    }
}
