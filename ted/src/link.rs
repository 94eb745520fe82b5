//! What is known about a link.

use std::{fmt, net::IpAddr, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    AdminGroups, Bandwidth, Carrier, Channels, Provenance, Srv6Sid,
    physical::{Element, Measurements},
};

/// A switching layer (RFC 3471, section 3.1.1). Each is usually carried by those after it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layer {
    /// Packets.
    #[default]
    Psc,
    /// Ethernet frames.
    L2sc,
    /// Time slots.
    Tdm,
    /// Wavelengths.
    Lsc,
    /// Whole fibres.
    Fsc,
}

impl Layer {
    /// The number of layers.
    pub const COUNT: usize = 5;
    /// Every layer, in the order of [`Layer::index`].
    pub const ALL: &[Self] = &[Self::Psc, Self::L2sc, Self::Tdm, Self::Lsc, Self::Fsc];

    /// The position in arrays that have an entry for each layer.
    #[inline]
    pub const fn index(self) -> usize {
        self as usize
    }
}

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Psc => "psc",
            Self::L2sc => "l2sc",
            Self::Tdm => "tdm",
            Self::Lsc => "lsc",
            Self::Fsc => "fsc",
        })
    }
}

/// A quantity that adds up along a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Metric {
    /// The TE metric.
    #[default]
    Te,
    /// The IGP metric.
    Igp,
    /// One-way delay in microseconds.
    Delay,
    /// The number of links, a LAN counting as one.
    Hops,
    /// The variation of the delay in microseconds. A link that does not measure it has none.
    DelayVariation,
    /// Packet loss, in the unit of [`Metric::loss_from_percent`]. A link that does not measure it
    /// has none.
    Loss,
}

impl Metric {
    /// The number of metrics.
    pub const COUNT: usize = 6;
    /// Every metric, in the order of [`Metric::index`].
    pub const ALL: &[Self] =
        &[Self::Te, Self::Igp, Self::Delay, Self::Hops, Self::DelayVariation, Self::Loss];

    /// The position in arrays that have an entry for each metric.
    #[inline]
    pub const fn index(self) -> usize {
        self as usize
    }

    /// A loss as a value of [`Metric::Loss`]. The shares that links deliver multiply along a path,
    /// so their logarithms add up: the value is −ln(delivered share), in billionths. Losses above
    /// 98.6% are not told apart.
    pub fn loss_from_percent(percent: f64) -> u32 {
        // Rounding down keeps the sum over a path within the value of its exact loss.
        (-(-percent.min(100.0) / 100.0).ln_1p() * 1e9 + 1e-3) as u32
    }

    /// A value of [`Metric::Loss`] as a percentage, to six decimal places.
    pub fn loss_to_percent(value: u64) -> f64 {
        (-(-(value as f64) / 1e9).exp_m1() * 1e8).round() / 1e6
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Te => "TE metric",
            Self::Igp => "IGP metric",
            Self::Delay => "delay (µs)",
            Self::Hops => "hop count",
            Self::DelayVariation => "delay variation (µs)",
            Self::Loss => "loss (%)",
        })
    }
}

/// A link between two nodes. Each direction has its own attributes and capacity.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The unique name.
    pub id: Arc<str>,
    /// The name of the node at one end.
    pub from: Arc<str>,
    /// The name of the node at the other end.
    pub to: Arc<str>,
    /// The direction that leaves `from`.
    pub forward: Direction,
    /// The direction that leaves `to`; `None` on a one-way link.
    pub reverse: Option<Direction>,
    /// Whether it works. No path uses a link that is down, nor does the IGP unless `still_in_igp`.
    pub up: bool,
    /// It is down only for us, by a mark or by damping: routers announce it, so node SIDs cross it.
    pub still_in_igp: bool,
    /// Paths avoid it, but the IGP still uses it.
    pub drained: bool,
    /// The IGP does not route over it, as with a peering link, so no node SID crosses it.
    pub outside_igp: bool,
    /// The layer that it belongs to.
    pub layer: Layer,
    /// Its length.
    pub length_km: Option<f64>,
    /// The number of wavelengths on a fibre.
    pub channels: Option<u32>,
    /// The rate of each wavelength.
    pub channel_bandwidth: Option<Bandwidth>,
    /// The channels that are taken, both ways, by lightpaths that no one reports.
    pub used_channels: Channels,
    /// The lightpath that makes this a forwarding adjacency or a virtual link.
    pub carrier: Option<Carrier>,
    /// The chance that it is out of service, from 0 to 1.
    pub failure_probability: Option<f64>,
    /// The mean time between its failures, in hours.
    pub mtbf_h: Option<f64>,
    /// The mean time to repair it.
    pub mttr_h: Option<f64>,
    /// Where this record came from.
    pub provenance: Provenance,
}

impl Link {
    /// A working two-way packet link with default attributes.
    pub fn new(
        id: impl Into<Arc<str>>,
        from: impl Into<Arc<str>>,
        to: impl Into<Arc<str>>,
    ) -> Self {
        Self {
            id: id.into(),
            from: from.into(),
            to: to.into(),
            forward: Direction::default(),
            reverse: Some(Direction::default()),
            up: true,
            still_in_igp: false,
            drained: false,
            outside_igp: false,
            layer: Layer::Psc,
            length_km: None,
            channels: None,
            channel_bandwidth: None,
            used_channels: Channels::NONE,
            carrier: None,
            failure_probability: None,
            mtbf_h: None,
            mttr_h: None,
            provenance: Provenance::default(),
        }
    }

    /// The most that one lightpath carries over a fibre, if that is limited.
    pub fn channel_rate(&self) -> Option<Bandwidth> {
        let share = |(whole, count): (Bandwidth, u32)| {
            Bandwidth::from_bps(whole.bps() / u64::from(count.max(1)))
        };
        self.channel_bandwidth.or(self.forward.bandwidth.zip(self.channels).map(share))
    }

    /// The forward direction, then the reverse one if there is one.
    pub fn directions_mut(&mut self) -> impl Iterator<Item = &mut Direction> {
        std::iter::once(&mut self.forward).chain(&mut self.reverse)
    }

    /// Gives the reverse direction the forward one's attributes, with the ends swapped.
    pub fn mirror(&mut self) {
        self.reverse = Some(self.forward.mirrored());
    }
}

/// The attributes of one direction of a link.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Direction {
    /// The addresses of the interface that it leaves by, IPv4 and IPv6.
    pub local_ips: Vec<IpAddr>,
    /// The addresses of the interface that it arrives at.
    pub remote_ips: Vec<IpAddr>,
    /// The ID of the interface that it leaves by, on an unnumbered link (RFC 3477).
    pub local_interface: Option<u32>,
    /// The ID of the interface that it arrives at.
    pub remote_interface: Option<u32>,
    /// The IGP metric.
    pub igp_metric: u32,
    /// The TE metric; without one, the IGP metric serves.
    pub te_metric: Option<u32>,
    /// One-way delay. An unknown delay counts as zero.
    pub delay_us: Option<u32>,
    /// The most that can be booked. `None` is unlimited.
    pub bandwidth: Option<Bandwidth>,
    /// What the IGP says is left at each priority, after RSVP's reservations.
    pub unreserved: Option<[Bandwidth; 8]>,
    /// The administrative groups.
    pub admin_groups: AdminGroups,
    /// The shared risk link groups.
    pub srlgs: Vec<u32>,
    /// The adjacency SIDs. New paths use the first that leads to their next node.
    pub adj_sids: Vec<AdjacencySid>,
    /// The SRv6 End.X SIDs, unprotected ones first.
    pub srv6_sids: Vec<Srv6Sid>,
    /// What the router measures, beyond the delay.
    pub performance: Performance,
    /// The spans and amplifiers of a fibre, as far as they are given.
    pub line: Option<Arc<[Element]>>,
    /// What optical monitors report of it.
    pub measured: Measurements,
}

/// Measurements of one direction of a link (RFC 7471, RFC 8570, RFC 8571).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Performance {
    /// The average variation of the delay.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_variation_us: Option<u32>,
    /// The share of packets that are lost, from 0 to 100.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss_percent: Option<f64>,
    /// The capacity less RSVP's reservations.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub residual_bandwidth: Option<Bandwidth>,
    /// The residual bandwidth less the measured traffic outside RSVP.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub available_bandwidth: Option<Bandwidth>,
    /// The measured traffic.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utilized_bandwidth: Option<Bandwidth>,
}

impl Default for Direction {
    fn default() -> Self {
        Self {
            local_ips: Vec::new(),
            remote_ips: Vec::new(),
            local_interface: None,
            remote_interface: None,
            igp_metric: 1,
            te_metric: None,
            delay_us: None,
            bandwidth: None,
            unreserved: None,
            admin_groups: AdminGroups::default(),
            srlgs: Vec::new(),
            adj_sids: Vec::new(),
            srv6_sids: Vec::new(),
            performance: Performance::default(),
            line: None,
            measured: Measurements::default(),
        }
    }
}

impl Direction {
    /// The opposite direction of a symmetric link. Adjacency SIDs and optical measurements belong
    /// to one direction, so it has none.
    pub fn mirrored(&self) -> Self {
        Self {
            local_ips: self.remote_ips.clone(),
            remote_ips: self.local_ips.clone(),
            local_interface: self.remote_interface,
            remote_interface: self.local_interface,
            adj_sids: Vec::new(),
            srv6_sids: Vec::new(),
            measured: Measurements::default(),
            ..self.clone()
        }
    }
}

/// A label that sends a packet over one link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AdjacencySid {
    /// The MPLS label.
    pub label: u32,
    /// Fast reroute may take it around the link (the B flag).
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub protected: bool,
    /// It uses the IPv6 adjacency (the F flag of IS-IS).
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ipv6: bool,
    /// On a link into a LAN, the name of the router that it leads to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub neighbor: Option<Arc<str>>,
}

impl AdjacencySid {
    /// An unprotected point-to-point SID.
    pub fn new(label: u32) -> Self {
        Self { label, protected: false, ipv6: false, neighbor: None }
    }
}
