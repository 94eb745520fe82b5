//! What the name of a column or an attribute means: a native key, and perhaps a unit.

use super::native::{Keys, LinkRecord, NodeRecord};

/// What an attribute describes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Subject {
    Node,
    Link,
}

/// How a value is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Text,
    /// One of a few words, in any case.
    Word,
    Flag,
    Names,
    Words,
    Numbers,
    Addresses,
    /// The ID of an unnumbered interface, where people may write any interface's name.
    Interface,
    Count,
    /// A whole number, to which a fraction is rounded.
    Metric,
    Rate,
    Delay,
    Length,
    Degrees,
    Probability,
    Hours,
    /// As the native format has it.
    Json,
}

impl Kind {
    pub(super) fn is_numeric(self) -> bool {
        use Kind::*;
        matches!(self, Count | Metric | Rate | Delay | Length | Degrees | Probability | Hours)
    }

    /// How many of the native unit make one `unit`.
    pub(super) fn scale(self, unit: &str) -> Option<f64> {
        let folded = fold(unit);
        Some(match (self, folded.strip_suffix('s').unwrap_or(&folded)) {
            (Self::Rate, _) => return rate_scale(&folded),
            (Self::Delay, "n" | "nsec" | "nanosecond") => 1e-3,
            (Self::Delay, "u" | "usec" | "microsecond") => 1.0,
            (Self::Delay, "m" | "msec" | "millisecond") if folded != "m" => 1e3,
            (Self::Delay, "" | "sec" | "second") if !folded.is_empty() => 1e6,
            (Self::Length, "km" | "kilometre" | "kilometer") => 1.0,
            (Self::Length, "m" | "metre" | "meter") if folded != "ms" => 1e-3,
            (Self::Length, "mi" | "mile") => 1.609_344,
            (Self::Degrees, "deg" | "degree") => 1.0,
            (Self::Degrees, _) if unit == "°" => 1.0,
            (Self::Hours, "h" | "hr" | "hour") => 1.0,
            (Self::Hours, "d" | "day") => 24.0,
            (Self::Hours, "y" | "yr" | "year") => 8766.0,
            (Self::Probability, "percent" | "pct") => 0.01,
            _ => return None,
        })
    }
}

fn rate_scale(unit: &str) -> Option<f64> {
    let prefixes = [("k", 1e3), ("m", 1e6), ("g", 1e9), ("t", 1e12), ("", 1.0)];
    let (rest, scale) =
        prefixes.iter().find_map(|(prefix, scale)| Some((unit.strip_prefix(prefix)?, *scale)))?;
    let bits = ["", "b", "bps", "bs", "bit", "bits", "bitss", "bitps", "bitpersec", "be", "e"];
    (!unit.is_empty() && bits.contains(&rest)).then_some(scale)
}

/// Whether text has a unit with a capital B, which may mean bytes.
pub(super) fn may_be_bytes(text: &str) -> bool {
    let capital = ["kB", "KB", "MB", "GB", "TB", "B/s", "Bps"].iter().any(|u| text.contains(u));
    capital && !["BPS", "BIT", "Bit", "BE"].iter().any(|bits| text.contains(bits))
}

/// A name that is understood.
#[derive(Clone, Copy)]
pub(super) struct Heading {
    /// The native key.
    pub(super) key: &'static str,
    pub(super) kind: Kind,
    /// The scale of the unit that the name states.
    pub(super) scale: Option<f64>,
    /// Of two names for one key, the one with the lower rank is read. The key itself has 0.
    pub(super) rank: usize,
}

/// Each key with its kind and its other spellings, folded, the best first.
type Spellings = &'static [(&'static str, Kind, &'static str)];

const NODE: Spellings = &[
    ("name", Kind::Text, "label hostname"),
    ("router_id", Kind::Text, ""),
    ("lat", Kind::Degrees, "latitude"),
    ("lon", Kind::Degrees, "longitude lng long"),
    ("pos", Kind::Numbers, ""),
    ("sid", Kind::Count, "nodesid"),
    ("aliases", Kind::Names, ""),
    ("addresses", Kind::Addresses, ""),
    ("layers", Kind::Words, ""),
    ("converters", Kind::Count, ""),
    ("ports", Kind::Count, ""),
    ("overloaded", Kind::Flag, ""),
    ("pseudonode", Kind::Flag, ""),
];

const FROM: &str = "fromnode source sourcenode src srcnode nodea anode aend enda sitea asite \
    routera devicea fromsite fromrouter sourcesite sourcerouter sourcedevice node1 site1 router1 \
    sourcename sourceid fromname fromid nodefrom origin start a u";
const TO: &str = "tonode target targetnode destination destinationnode dest destnode dst dstnode \
    nodeb nodez bnode znode bend zend endb endz siteb sitez bsite zsite routerb routerz deviceb \
    devicez tosite torouter targetsite destinationsite targetrouter destinationrouter \
    targetdevice destinationdevice node2 site2 router2 targetname destinationname targetid \
    destinationid toname toid nodeto end b z v";

const LINK: Spellings = &[
    ("from", Kind::Text, FROM),
    ("to", Kind::Text, TO),
    ("id", Kind::Text, "linkid circuitid linkname link circuit name"),
    ("from_ip", Kind::Addresses, "sourceip srcip localip ipa aip aendip"),
    ("to_ip", Kind::Addresses, "targetip destinationip destip dstip remoteip ipb ipz bip zendip"),
    ("igp_metric", Kind::Metric, "igp igpcost igpweight isismetric ospfcost metric weight cost"),
    ("te_metric", Kind::Metric, "te tecost"),
    ("delay_us", Kind::Delay, "delay latency onewaydelay propagationdelay linkdelay"),
    (
        "bandwidth",
        Kind::Rate,
        "bandwidth capacity linkspeedraw bw cap linkcapacity linkspeed speed",
    ),
    ("length_km", Kind::Length, "dist distance length fibrelength fiberlength linklength"),
    ("admin_groups", Kind::Numbers, "admingroup affinity affinities"),
    ("srlgs", Kind::Numbers, "srlg"),
    ("one_way", Kind::Flag, "unidirectional directed"),
    ("up", Kind::Flag, "status"),
    ("drained", Kind::Flag, ""),
    ("outside_igp", Kind::Flag, ""),
    ("layer", Kind::Word, ""),
    ("channels", Kind::Count, "wavelengths"),
    ("channel_bandwidth", Kind::Rate, "channelbandwidth channelrate"),
    ("failure_probability", Kind::Probability, "failureprobability"),
    ("used_channels", Kind::Numbers, ""),
    ("mtbf_h", Kind::Hours, "mtbf"),
    ("mttr_h", Kind::Hours, "mttr"),
    ("from_interface", Kind::Interface, ""),
    ("to_interface", Kind::Interface, ""),
];

/// Native keys that say where a record came from. A file does not set them.
pub(super) const PROVENANCE: [&str; 3] = ["source", "age_s", "stale"];

/// Keeps only letters and digits, in lower case.
pub(super) fn fold(name: &str) -> String {
    let name = name.replace(['µ', 'μ', 'Μ'], "u").replace('%', "percent");
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(super) fn recognize(subject: Subject, name: &str) -> Option<Heading> {
    let (spellings, native) = match subject {
        Subject::Node => (NODE, NodeRecord::KEYS),
        Subject::Link => (LINK, LinkRecord::KEYS),
    };
    // "Cost ($)" is money, not a metric.
    if name.contains(['$', '€', '£', '¥']) {
        return None;
    }
    let name = fold(name);
    let is_key = |key: &str| key.bytes().filter(|&byte| byte != b'_').eq(name.bytes());
    for &(key, kind, others) in spellings {
        if is_key(key) {
            let scale = matches!(kind, Kind::Delay | Kind::Length | Kind::Hours).then_some(1.0);
            return Some(Heading { key, kind, scale, rank: 0 });
        }
        for (position, other) in others.split_whitespace().enumerate() {
            let Some(unit) = name.strip_prefix(other) else { continue };
            let scale = kind.scale(unit.strip_prefix("in").unwrap_or(unit));
            if unit.is_empty() || scale.is_some() {
                return Some(Heading { key, kind, scale, rank: position + 1 });
            }
        }
    }
    let key = native.iter().find(|key| is_key(key) && !PROVENANCE.contains(key))?;
    Some(Heading { key, kind: Kind::Json, scale: None, rank: 0 })
}

/// Reads a heading such as `from_lat` as an end of the link, 0 or 1, and an attribute of its node.
pub(super) fn of_end(name: &str) -> Option<(usize, Heading)> {
    let name = fold(name);
    [("from", FROM), ("to", TO)].into_iter().enumerate().find_map(|(end, (key, others))| {
        let rests = std::iter::once(key).chain(others.split_whitespace()).flat_map(|prefix| {
            name.strip_prefix(prefix).into_iter().chain(name.strip_suffix(prefix))
        });
        let mut headings = rests.filter_map(|rest| recognize(Subject::Node, rest));
        Some((end, headings.find(|heading| heading.key != "name")?))
    })
}
