//! What is known about a node.

use std::{net::IpAddr, sync::Arc, time::SystemTime};

use crate::{Adaptation, Layer, Srv6, physical::Measurements};

/// The largest MPLS label.
pub const MAX_LABEL: u32 = (1 << 20) - 1;

/// A router, a switch of another layer, or the pseudonode of a LAN.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// The unique name.
    pub name: Arc<str>,
    /// Other names that it answers to, where no node has them as its name.
    pub aliases: Vec<Arc<str>>,
    /// The TE router ID.
    pub router_id: Option<IpAddr>,
    /// Further addresses of the node itself, such as loopbacks and an IPv6 router ID.
    pub addresses: Vec<IpAddr>,
    /// The node SID, as an index into an SRGB.
    pub sid: Option<u32>,
    /// The segment routing global block. Without one, [`Srgb::label`] assumes the usual block.
    pub srgb: Srgb,
    /// The most labels that it can push.
    pub msd: Option<u8>,
    /// Its SRv6 locators, SIDs and limits.
    pub srv6: Srv6,
    /// Where it stands.
    pub position: Option<Position>,
    /// The domain that it belongs to.
    pub domain: Option<u32>,
    /// Paths may start or end here, but not pass through.
    pub overloaded: bool,
    /// This is a LAN, not a device: it is no hop and has no SID.
    pub pseudonode: bool,
    /// The layers that it switches. Empty means those of its links.
    pub layers: Vec<Layer>,
    /// The number of wavelength converters. Without it, there are none.
    pub converters: Option<u32>,
    /// How many lightpaths can start here, and as many end. `None` is unlimited.
    pub ports: Option<u32>,
    /// The changes of layer that it can make. `None` means any nesting.
    pub adaptations: Option<Vec<Adaptation>>,
    /// The name of its ROADM's type, if that is not the default one.
    pub roadm: Option<Arc<str>>,
    /// It has no ROADM: light starts or ends here, and does not pass.
    pub transceiver: bool,
    /// What optical monitors report of it.
    pub measured: Measurements,
    /// Where this record came from.
    pub provenance: Provenance,
}

impl Node {
    /// A node with a name and nothing else.
    pub fn new(name: impl Into<Arc<str>>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The router ID, then the other addresses.
    pub fn own_addresses(&self) -> impl Iterator<Item = IpAddr> + '_ {
        self.router_id.into_iter().chain(self.addresses.iter().copied())
    }
}

/// A place on Earth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    /// Degrees north.
    pub lat: f64,
    /// Degrees east.
    pub lon: f64,
}

impl Position {
    /// A position, or `None` if the numbers are not degrees.
    pub fn new(lat: f64, lon: f64) -> Option<Self> {
        (lat.abs() <= 90.0 && lon.abs() <= 180.0).then_some(Self { lat, lon })
    }

    /// The great-circle distance.
    pub fn distance_km(self, other: Self) -> f64 {
        const EARTH_RADIUS_KM: f64 = 6371.0;
        let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
        let cosines = self.lat.to_radians().cos() * other.lat.to_radians().cos();
        let h = haversine(other.lat - self.lat) + cosines * haversine(other.lon - self.lon);
        2.0 * EARTH_RADIUS_KM * h.sqrt().min(1.0).asin()
    }
}

/// A segment routing global block: label ranges that SID indexes run through in order (RFC 8660).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Srgb(Vec<[u32; 2]>);

impl Srgb {
    /// A block from the first and last label of each range, or `None` if one is not a range of
    /// unreserved labels.
    pub fn new(ranges: Vec<[u32; 2]>) -> Option<Self> {
        let valid = |&[first, last]: &[u32; 2]| 16 <= first && first <= last && last <= MAX_LABEL;
        ranges.iter().all(valid).then_some(Self(ranges))
    }

    /// The ranges as given; none if the block is unknown.
    pub fn ranges(&self) -> &[[u32; 2]] {
        &self.0
    }

    fn effective(&self) -> &[[u32; 2]] {
        if self.0.is_empty() { &[[16_000, 23_999]] } else { &self.0 }
    }

    /// The label for a SID index. An unknown block is taken to be 16000 to 23999.
    pub fn label(&self, mut index: u32) -> Option<u32> {
        for &[first, last] in self.effective() {
            if index <= last - first {
                return Some(first + index);
            }
            index -= last - first + 1;
        }
        None
    }

    /// The SID index for a label.
    pub fn index(&self, label: u32) -> Option<u32> {
        let mut before = 0u32;
        for &[first, last] in self.effective() {
            if (first..=last).contains(&label) {
                return before.checked_add(label - first);
            }
            before = before.checked_add(last - first + 1)?;
        }
        None
    }
}

/// Where a record came from, and when.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Provenance {
    /// The source's name, such as `file` or `bgp-ls`.
    pub source: Option<Arc<str>>,
    /// When the source last changed it.
    pub updated: Option<SystemTime>,
    /// The source is lost, and the record is kept for a while in the hope that it returns.
    pub stale: bool,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indexes_run_through_the_ranges_in_order() {
        let srgb = Srgb::new(vec![[100, 199], [1000, 1099], [500, 599]]).unwrap();
        for (index, label) in [(0, 100), (99, 199), (100, 1000), (200, 500), (299, 599)] {
            assert_eq!(srgb.label(index), Some(label));
            assert_eq!(srgb.index(label), Some(index));
        }
        assert_eq!(srgb.label(300), None);
        assert_eq!(srgb.index(200), None);
    }

    #[test]
    fn a_quarter_meridian_is_ten_thousand_km() {
        let (equator, pole) = (Position { lat: 0.0, lon: 5.0 }, Position { lat: 90.0, lon: 0.0 });
        assert!((equator.distance_km(pole) - 10_007.5).abs() < 0.1);
    }
}
