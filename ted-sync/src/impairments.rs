//! What a node reports of its optics: the value of the Impairment TLV, which OSPF-TE and PCEP share.
//!
//! The sub-TLVs and their order are those of the DICONET deliverable on impairment dissemination
//! (2009, section 5.2.1). Their layout is ours, and `docs/measurements.md` draws it.

use std::{
    fmt,
    net::{IpAddr, Ipv4Addr},
    time::{Duration, SystemTime},
};

use ted::{
    Direction, Node,
    physical::{Measurement, Quantity},
};

use crate::wire::{Malformed, Reader};

const LINK: u16 = 1;
const WAVELENGTH: u16 = 2;
const WAVEBAND: u16 = 3;
const PARAMETERS: u16 = 4;
const AGE: u16 = 5;

/// Link ID, I: the direction that arrives at the node.
const INCOMING: u8 = 0x80;
/// Link ID, U: the interface is given by its ID.
const UNNUMBERED: u8 = 0x40;
/// A parameter, F: its value is a range.
const RANGE: u8 = 0x80;

/// The quantities, numbered from 1.
const QUANTITIES: [Quantity; 7] = [
    Quantity::OsnrDb,
    Quantity::QDb,
    Quantity::LossDb,
    Quantity::CdPsNm,
    Quantity::PmdPs,
    Quantity::PdlDb,
    Quantity::CrosstalkDb,
];

/// One direction of one of the reporting node's fibres. What is `None` matches any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fibre {
    /// The direction that arrives at the node, not the one that leaves it.
    pub incoming: bool,
    /// The router ID at the far end.
    pub neighbor: Option<Ipv4Addr>,
    /// The address of the node's own interface.
    pub address: Option<Ipv4Addr>,
    /// Or its ID.
    pub interface: Option<u32>,
}

impl Fibre {
    /// Whether it may be a link to `far` that leaves by `out` and comes back by `back`.
    pub(crate) fn matches(&self, far: &Node, [out, back]: [Option<&Direction>; 2]) -> bool {
        let mut addresses = (out.into_iter().flat_map(|it| &it.local_ips))
            .chain(back.into_iter().flat_map(|it| &it.remote_ips));
        let interface =
            out.and_then(|it| it.local_interface).or(back.and_then(|it| it.remote_interface));
        (if self.incoming { back } else { out }).is_some()
            && self.neighbor.is_none_or(|id| far.own_addresses().any(|own| own == id))
            && self.address.is_none_or(|own| addresses.any(|it| *it == IpAddr::V4(own)))
            && self.interface.is_none_or(|id| interface == Some(id))
    }
}

impl fmt::Display for Fibre {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let way = if self.incoming { "from" } else { "to" };
        match self.neighbor {
            Some(neighbor) => write!(f, "{way} {neighbor}")?,
            None => write!(f, "{way} a neighbour")?,
        }
        let interface =
            self.address.map(|it| it.to_string()).or(self.interface.map(|it| it.to_string()));
        interface.map_or(Ok(()), |interface| write!(f, " on interface {interface}"))
    }
}

/// One parameter, with what the sub-TLVs before it say it is of.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The fibre. Without one, it is of the node.
    pub fibre: Option<Fibre>,
    /// The reading, dated as if it had been sent at the Unix epoch plus its age.
    reading: Measurement,
}

impl Report {
    /// How old it was when it was sent.
    pub fn age(&self) -> Duration {
        self.reading.taken.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
    }

    /// The reading, if it arrived at `now`.
    pub fn measurement(&self, now: SystemTime) -> Measurement {
        let mut reading = self.reading.clone();
        reading.taken = now.checked_sub(self.age()).unwrap_or(now);
        reading
    }
}

/// The contents of an Impairment TLV.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Impairments {
    /// The parameters that can be used.
    pub reports: Vec<Report>,
    /// What is wrong with the others; of many, the first few.
    pub faults: Vec<String>,
}

impl Impairments {
    const MAX_FAULTS: usize = 8;
    /// The most parameters of one node.
    const MAX_REPORTS: usize = 16_384;

    /// Reads the value of an Impairment TLV. `None` if its lengths do not add up.
    pub fn decode(value: &[u8]) -> Option<Self> {
        let mut all = Self::default();
        all.read(Reader(value)).ok().map(|()| all)
    }

    pub(crate) fn read(&mut self, mut r: Reader<'_>) -> Result<(), Malformed> {
        let (mut fibre, mut band, mut age) = (None, Ok(None), Duration::ZERO);
        while let Some((kind, mut value)) = r.tlv()? {
            match kind {
                LINK => (fibre, band) = (Some(link(value)?), Ok(None)),
                WAVELENGTH => band = thz(value.u32()?).map(|thz| Some([thz; 2])),
                WAVEBAND => {
                    let (low, high) = (thz(value.u32()?), thz(value.u32()?));
                    band = low.and_then(|low| Ok(Some([low, high?])));
                }
                AGE => age = Duration::from_millis(value.u32()?.into()),
                PARAMETERS => {
                    for reading in value.list(parameter)? {
                        self.add(
                            fibre,
                            reading.and_then(|mut reading| {
                                (reading.band_thz, reading.taken) =
                                    (band.clone()?, reading.taken + age);
                                reading.check().map(|()| reading)
                            }),
                        );
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn extend(&mut self, more: &Self) {
        more.reports.iter().for_each(|it| self.add(it.fibre, Ok(it.reading.clone())));
        more.faults.iter().for_each(|fault| self.add(None, Err(fault.clone())));
    }

    fn add(&mut self, fibre: Option<Fibre>, reading: Result<Measurement, String>) {
        match reading {
            Ok(_) if self.reports.len() >= Self::MAX_REPORTS => {
                self.add(None, Err(format!("more than {} parameters", Self::MAX_REPORTS)));
            }
            Ok(reading) => self.reports.push(Report { fibre, reading }),
            Err(fault) if self.faults.len() < Self::MAX_FAULTS => self.faults.push(fault),
            Err(_) => {}
        }
    }
}

fn link(mut r: Reader<'_>) -> Result<Fibre, Malformed> {
    let [flags, ..] = r.array::<4>()?;
    let neighbor = Some(r.address()?).filter(|id| !id.is_unspecified());
    let (own, unnumbered) = (Some(r.u32()?).filter(|&own| own != 0), flags & UNNUMBERED != 0);
    Ok(Fibre {
        incoming: flags & INCOMING != 0,
        neighbor,
        address: own.filter(|_| !unnumbered).map(Ipv4Addr::from),
        interface: own.filter(|_| unnumbered),
    })
}

/// The centre of a DWDM label (RFC 6205), or of the first word of a flexible one (RFC 7699).
fn thz(label: u32) -> Result<f64, String> {
    let spacing_mhz = match (label >> 29, label >> 25 & 15) {
        (1, spacing @ 1..=4) => 200_000 >> spacing,
        (3, 5) => 6250,
        _ => return Err(format!("the label {label:#010x} is not on a DWDM or flexible grid")),
    };
    Ok((193_100_000 + i64::from(label as i16) * spacing_mhz) as f64 / 1e6)
}

/// A float as the shortest decimal that it stands for.
fn float(r: &mut Reader<'_>) -> Result<f64, Malformed> {
    f32::from_bits(r.u32()?).to_string().parse().map_err(|_| Malformed)
}

/// One element of a list of parameters. Of a range, the worse end counts.
fn parameter(r: &mut Reader<'_>) -> Result<Result<Measurement, String>, Malformed> {
    let ([flags, kind], span, value) = (r.array()?, r.u16()?, float(r)?);
    let lower = if flags & RANGE != 0 { float(r)? } else { value };
    let Some(&quantity) = usize::from(kind).checked_sub(1).and_then(|at| QUANTITIES.get(at)) else {
        return Ok(Err(format!("impairment parameter {kind} is not modelled")));
    };
    let value = if (lower + value).is_nan() { f64::NAN } else { quantity.worse(lower, value) };
    let mut reading = Measurement::new(quantity, value, SystemTime::UNIX_EPOCH);
    reading.span = Some(span).filter(|&span| span > 0);
    Ok(Ok(reading))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| word.to_be_bytes()).collect()
    }

    fn sample() -> Vec<u8> {
        let float = f32::to_bits;
        words(
            &[
                &[0x0004_0008, 0x0007_0000, float(-35.0)][..],
                &[0x0001_000c, 0xc000_0000, 0x0a00_0002, 7],
                &[0x0005_0004, 1500],
                &[0x0004_0008, 0x0003_0002, float(21.3)],
                &[0x0002_0004, 0x2400_fffe],
                &[0x0004_0014, 0x8001_0000, float(30.0), float(28.5), 0x0063_0000, 0],
                &[0x0003_0008, 0x6a00_0001, 0x2200_000a],
                &[0x7777_0004, 0],
                &[0x0004_0010, 0x0002_0000, float(19.0), 0x0005_0000, float(-1.0)],
            ]
            .concat(),
        )
    }

    #[test]
    fn each_parameter_is_of_what_comes_before_it() {
        let Impairments { reports, faults } = Impairments::decode(&sample()).unwrap();
        let fibre = Fibre {
            incoming: true,
            neighbor: Some([10, 0, 0, 2].into()),
            address: None,
            interface: Some(7),
        };
        let found = reports.iter().map(|it| {
            let Measurement { quantity, value, band_thz, span, .. } = it.reading;
            (it.fibre, quantity, value, band_thz, span, it.age().as_millis())
        });
        let expected = [
            (None, Quantity::CrosstalkDb, -35.0, None, None, 0),
            (Some(fibre), Quantity::LossDb, 21.3, None, Some(2), 1500),
            (Some(fibre), Quantity::OsnrDb, 28.5, Some([193.0; 2]), None, 1500),
            (Some(fibre), Quantity::QDb, 19.0, Some([193.10625, 194.1]), None, 1500),
        ];
        assert_eq!(found.collect::<Vec<_>>(), expected);
        assert_eq!(
            faults,
            ["impairment parameter 99 is not modelled", "pmd_ps must be from 0 to 1000, not -1.0"]
        );
    }

    #[test]
    fn damaged_bytes_give_only_possible_readings() {
        let (mut rng, sample) = (fastrand::Rng::with_seed(1), sample());
        assert_eq!(Impairments::decode(&sample[..sample.len() - 4]), None);
        for _ in 0..2000 {
            let mut bytes = sample.clone();
            (0..3).for_each(|_| bytes[rng.usize(..sample.len())] = rng.u8(..));
            let reports = Impairments::decode(&bytes).unwrap_or_default().reports;
            assert!(
                reports.iter().all(|it| it.measurement(SystemTime::UNIX_EPOCH).check().is_ok())
            );
        }
    }
}
