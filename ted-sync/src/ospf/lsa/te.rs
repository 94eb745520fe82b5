//! TE LSAs (RFC 3630), with GMPLS (RFC 4203, 6001), inter-AS links (RFC 5392), extended administrative
//! groups (RFC 7308) and performance metrics (RFC 7471).

use std::net::{IpAddr, Ipv4Addr};

use ted::{Bandwidth, Direction, Layer};

use super::LinkKind;
use crate::{
    impairments::Impairments,
    wire::{Malformed, Reader},
};

/// The top-level Impairment TLV, in the range for experiments (RFC 3630, section 6).
const IMPAIRMENT: u16 = 32768;

/// The RFC allows one top-level TLV in an LSA, but FRR sends both kinds in each.
#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::ospf) struct Te {
    pub(in crate::ospf) router_address: Option<Ipv4Addr>,
    pub(in crate::ospf) links: Vec<TeLink>,
    pub(in crate::ospf) impairments: Option<Box<Impairments>>,
}

/// A link TLV.
#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::ospf) struct TeLink {
    /// The kind of link and its link ID, as in the router LSA.
    pub(in crate::ospf) target: Option<(LinkKind, Ipv4Addr)>,
    /// The AS number and router ID at the far end of an inter-AS link.
    pub(in crate::ospf) border: Option<(u32, IpAddr)>,
    /// The switching capabilities, each once.
    pub(in crate::ospf) layers: Vec<Layer>,
    /// The least bandwidth of an LSP, in the layers that state one.
    pub(in crate::ospf) granularities: Vec<(Layer, Bandwidth)>,
    /// The upper and the lower layer of each adjustment capability, and what is left of it.
    pub(in crate::ospf) adjustments: Vec<([Layer; 2], Bandwidth)>,
    pub(in crate::ospf) direction: Direction,
}

impl Te {
    pub(super) fn decode(mut r: Reader<'_>) -> Result<Self, Malformed> {
        let mut te = Self::default();
        while let Some((kind, mut value)) = r.tlv()? {
            match kind {
                1 => te.router_address = Some(value.address()?).filter(|a| !a.is_unspecified()),
                // A link TLV that leads nowhere is dropped here, as it is far larger in memory.
                2 => te.links.extend(
                    Some(TeLink::decode(value)?)
                        .filter(|link| link.target.is_some() || link.border.is_some()),
                ),
                IMPAIRMENT => te.impairments.get_or_insert_default().read(value)?,
                _ => {}
            }
        }
        te.links.shrink_to_fit();
        Ok(te)
    }
}

impl TeLink {
    fn decode(mut r: Reader<'_>) -> Result<Self, Malformed> {
        let mut link = Self::default();
        let direction = &mut link.direction;
        let (mut link_kind, mut id, mut maximum, mut least_delay) = (None, None, None, None);
        let (mut asn, mut border_v4, mut border_v6) = (None, None, None);
        let (mut groups, mut extended_groups) = (None, Vec::new());
        while let Some((kind, mut value)) = r.tlv()? {
            let measured = &mut direction.performance;
            match kind {
                1 => link_kind = Some(value.u8()?.into()),
                2 => id = Some(value.address()?),
                3 => direction.local_ips = addresses(value)?,
                4 => direction.remote_ips = addresses(value)?,
                5 => direction.te_metric = Some(value.u32()?),
                6 => maximum = Some(bandwidth(&mut value)?),
                7 => direction.bandwidth = Some(bandwidth(&mut value)?),
                8 => {
                    let each = value.list(bandwidth)?;
                    direction.unreserved = Some(each.try_into().map_err(|_| Malformed)?);
                }
                9 => groups = Some(value.u32()?),
                11 => {
                    direction.local_interface = Some(value.u32()?);
                    direction.remote_interface = Some(value.u32()?).filter(|&id| id != 0);
                }
                15 => {
                    let code = value.u8()?;
                    let new = layer(code).filter(|layer| !link.layers.contains(layer));
                    link.layers.extend(new);
                    link.granularities.extend(new.zip(least_bandwidth(code, value)));
                }
                25 => {
                    let [lower, _, upper, _] = value.array()?;
                    // The lowest priority has every reservation taken out.
                    value.array::<28>()?;
                    let left = bandwidth(&mut value)?;
                    let layers = layer(upper).zip(layer(lower)).filter(|(a, b)| a != b);
                    link.adjustments.extend(layers.map(|layers| (layers.into(), left)));
                }
                16 => direction.srlgs = value.list(Reader::u32)?,
                21 => asn = Some(value.u32()?),
                22 => border_v4 = Some(value.address()?.into()),
                24 => border_v6 = Some(value.array::<16>()?.into()),
                26 => extended_groups = value.list(Reader::u32)?,
                27 => direction.delay_us = Some(measurement(value)?),
                28 => least_delay = Some(measurement(value)?),
                29 => measured.delay_variation_us = Some(measurement(value)?).filter(|&us| us > 0),
                30 => measured.loss_percent = Some(f64::from(measurement(value)?) * 3.0 / 1e6),
                31 => measured.residual_bandwidth = Some(bandwidth(&mut value)?),
                32 => measured.available_bandwidth = Some(bandwidth(&mut value)?),
                33 => measured.utilized_bandwidth = Some(bandwidth(&mut value)?),
                _ => {}
            }
        }
        direction.bandwidth = direction.bandwidth.or(maximum);
        direction.delay_us = direction.delay_us.or(least_delay);
        // The plain mask rules over the first word of the extended one (RFC 7308, section 2.3.1).
        let word = |index| groups.filter(|_| index == 0).or(extended_groups.get(index).copied());
        let is_set = |&bit: &u8| word(usize::from(bit / 32)).unwrap_or(0) >> (bit % 32) & 1 == 1;
        direction.admin_groups = (0..=u8::MAX).filter(is_set).collect();
        link.target = link_kind.zip(id);
        link.border = asn.zip(border_v4.or(border_v6));
        Ok(link)
    }
}

fn addresses(r: Reader<'_>) -> Result<Vec<IpAddr>, Malformed> {
    let all = r.list(Reader::address)?;
    Ok(all.into_iter().filter(|address| !address.is_unspecified()).map(IpAddr::V4).collect())
}

fn bandwidth(r: &mut Reader<'_>) -> Result<Bandwidth, Malformed> {
    Bandwidth::from_wire(f32::from_bits(r.u32()?)).ok_or(Malformed)
}

/// The minimum LSP bandwidth, which PSC and TDM descriptors have after their eight maxima.
fn least_bandwidth(switching_capability: u8, mut rest: Reader<'_>) -> Option<Bandwidth> {
    rest.array::<35>().ok().filter(|_| matches!(switching_capability, 1..=4 | 100))?;
    bandwidth(&mut rest).ok().filter(|least| least.bps() > 0)
}

/// The 24 bits that follow the anomaly flag.
fn measurement(mut r: Reader<'_>) -> Result<u32, Malformed> {
    r.u8().and(r.u24())
}

fn layer(switching_capability: u8) -> Option<Layer> {
    Some(match switching_capability {
        1..=4 => Layer::Psc,
        51 => Layer::L2sc,
        // With OTN (RFC 7138).
        100 | 110 => Layer::Tdm,
        // With WSON (RFC 7688) and the flexible grid (RFC 8363).
        150..=152 => Layer::Lsc,
        200 => Layer::Fsc,
        _ => return None,
    })
}
