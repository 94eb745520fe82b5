//! The native JSON format. `docs/topology.md` describes it.

use std::{collections::HashSet, net::IpAddr, sync::Arc, time::SystemTime};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use ted::{
    Adaptation, AdjacencySid, AdminGroups, Bandwidth, Carrier, Direction, Layer, Link, MAX_LABEL,
    Network, Node, Performance, Position, Provenance, Srgb, Srv6, Srv6Sid,
    physical::{Element, Equipment},
};

use super::{
    Demand, Loaded, complete, limits,
    readings::{self, Reading},
};
use crate::strict::{self, Error};

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The keys of a record. Other formats may use them as the names of attributes.
pub(super) trait Keys {
    const KEYS: &[&str];
}

/// Declares a record whose fields after the `;` may be left out, and are when they are empty.
macro_rules! record {
    ($name:ident { $($required:ident: $r:ty),*; $($optional:ident: $o:ty,)* }) => {
        #[derive(Default, PartialEq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields, expecting = "an object")]
        pub(super) struct $name {
            $($required: $r,)*
            $(#[serde(default, skip_serializing_if = "is_default")] $optional: $o,)*
        }

        impl Keys for $name {
            const KEYS: &[&str] = &[$(stringify!($required),)* $(stringify!($optional),)*];
        }
    };
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with \"nodes\" and \"links\"")]
struct File {
    #[serde(default, deserialize_with = "limits::list")]
    nodes: Option<Vec<NodeRecord>>,
    #[serde(default, deserialize_with = "limits::list")]
    links: Option<Vec<LinkRecord>>,
    #[serde(default, deserialize_with = "limits::list", skip_serializing_if = "Option::is_none")]
    demands: Option<Vec<Demand>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    equipment: Option<Arc<Equipment>>,
}

record!(NodeRecord {
    name: Arc<str>;
    aliases: Vec<Arc<str>>,
    router_id: Option<IpAddr>,
    addresses: Vec<IpAddr>,
    sid: Option<u32>,
    srgb: Option<Ranges>,
    msd: Option<u8>,
    srv6: Srv6,
    lat: Option<f64>,
    lon: Option<f64>,
    domain: Option<u32>,
    overloaded: bool,
    pseudonode: bool,
    layers: Vec<Layer>,
    converters: Option<u32>,
    ports: Option<u32>,
    adaptations: Option<Vec<Adaptation>>,
    roadm_type: Option<Arc<str>>,
    transceiver_only: bool,
    measured: Vec<Reading>,
    source: Option<Arc<str>>,
    age_s: Option<u64>,
    stale: bool,
});

record!(LinkRecord {
    from: Arc<str>, to: Arc<str>;
    id: Arc<str>,
    from_ip: OneOrMany<IpAddr>,
    to_ip: OneOrMany<IpAddr>,
    from_interface: Option<u32>,
    to_interface: Option<u32>,
    igp_metric: Option<u32>,
    te_metric: Option<u32>,
    delay_us: Option<u32>,
    bandwidth: Option<Bandwidth>,
    unreserved: Option<[Bandwidth; 8]>,
    admin_groups: AdminGroups,
    srlgs: Vec<u32>,
    from_adj_sid: OneOrMany<Sid>,
    to_adj_sid: OneOrMany<Sid>,
    from_srv6_sids: Vec<Srv6Sid>,
    to_srv6_sids: Vec<Srv6Sid>,
    performance: Performance,
    reverse: ReverseRecord,
    one_way: bool,
    up: Option<bool>,
    still_in_igp: bool,
    drained: bool,
    outside_igp: bool,
    layer: Layer,
    length_km: Option<f64>,
    channels: Option<u32>,
    channel_bandwidth: Option<Bandwidth>,
    used_channels: Vec<u16>,
    line: Option<Arc<[Element]>>,
    measured: Vec<Reading>,
    failure_probability: Option<f64>,
    mtbf_h: Option<f64>,
    mttr_h: Option<f64>,
    source: Option<Arc<str>>,
    age_s: Option<u64>,
    stale: bool,
});

// What differs in the direction from `to` to `from`.
record!(ReverseRecord {
    ;
    igp_metric: Override<u32>,
    te_metric: Override<Option<u32>>,
    delay_us: Override<Option<u32>>,
    bandwidth: Override<Option<Bandwidth>>,
    unreserved: Override<Option<[Bandwidth; 8]>>,
    admin_groups: Override<AdminGroups>,
    srlgs: Override<Vec<u32>>,
    performance: Override<Performance>,
    line: Override<Option<Arc<[Element]>>>,
    measured: Vec<Reading>,
});

/// A value that replaces another if it is present. An explicit `null` is present.
#[derive(Default, PartialEq, Serialize)]
struct Override<T>(Option<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Override<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(|value| Self(Some(value)))
    }
}

impl<T: Clone + PartialEq> Override<T> {
    fn between(base: &T, value: &T) -> Self {
        Self((base != value).then(|| value.clone()))
    }

    fn apply(self, base: &mut T) {
        if let Some(value) = self.0 {
            *base = value;
        }
    }
}

/// A list that is written without brackets when it has one item.
#[derive(PartialEq)]
struct OneOrMany<T>(Vec<T>);

impl<T> Default for OneOrMany<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Serialize> Serialize for OneOrMany<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &*self.0 {
            [one] => one.serialize(serializer),
            many => many.serialize(serializer),
        }
    }
}

impl<'de, T: de::DeserializeOwned> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let items = match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::Null => Vec::new(),
            serde_json::Value::Array(many) => many,
            one => vec![one],
        };
        let read = |item| {
            T::deserialize(&item).map_err(|error| de::Error::custom(format!("{item}: {error}")))
        };
        items.into_iter().map(read).collect::<Result<_, _>>().map(Self)
    }
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected [first label, last label], or a list of those")]
enum Ranges {
    One([u32; 2]),
    Many(Vec<[u32; 2]>),
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a label, or an object with a \"label\"")]
enum Sid {
    Label(u32),
    Full(AdjacencySid),
}

pub(super) fn read(text: &str) -> Result<Loaded, Error> {
    let file: File = strict::from_json(text)?;
    if file.nodes.is_none() && file.links.is_none() {
        return Err(Error::new("", "expected \"nodes\" and \"links\""));
    }
    fn each<R, T>(
        list: &str,
        records: Vec<R>,
        convert: fn(R) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let at = |index, e: Error| Error::new(format!("{list}[{index}].{}", e.field), e.cause);
        records.into_iter().enumerate().map(|(i, r)| convert(r).map_err(|e| at(i, e))).collect()
    }
    let mut network = Network::default();
    network.equipment = file.equipment;
    let records = file.links.unwrap_or_default();
    let derived: Vec<_> =
        records.iter().map(|link| link.source.as_deref() == Some(Carrier::SOURCE)).collect();
    let links = each("links", records, link)?.into_iter().zip(&derived);
    network.links = links.filter_map(|(link, derived)| (!derived).then_some(link)).collect();
    let left_out = Some(derived.len() - network.links.len()).filter(|&count| count > 0);
    let note = |count| {
        format!(
            "{count} forwarding adjacencies and virtual links are left out: the server that has their lightpaths makes them"
        )
    };
    complete::name_links(&mut network.links);
    network.nodes = match file.nodes {
        Some(nodes) => each("nodes", nodes, node)?,
        None => {
            let mut seen = HashSet::new();
            let ends = network.links.iter().flat_map(|link| [&link.from, &link.to]);
            ends.filter(|name| seen.insert(*name)).cloned().map(Node::new).collect()
        }
    };
    Ok(Loaded {
        network,
        demands: file.demands.unwrap_or_default(),
        notes: Vec::from_iter(left_out.map(note)),
    })
}

pub(super) fn node(record: NodeRecord) -> Result<Node, Error> {
    let mut node = Node::new(record.name);
    let ranges = match record.srgb {
        None => Vec::new(),
        Some(Ranges::One(range)) => vec![range],
        Some(Ranges::Many(ranges)) => ranges,
    };
    node.srgb = Srgb::new(ranges).ok_or_else(|| {
        Error::new("srgb", format!("a range is [first, last], within 16 to {MAX_LABEL}"))
    })?;
    node.position = match (record.lat, record.lon) {
        (None, None) => None,
        (Some(lat), Some(lon)) => Some(Position::new(lat, lon).ok_or_else(|| {
            Error::new("lat", format!("{lat}, {lon} is not a latitude and a longitude"))
        })?),
        _ => return Err(Error::new("lat", "give both \"lat\" and \"lon\", or neither")),
    };
    node.aliases = record.aliases;
    node.router_id = record.router_id;
    node.addresses = record.addresses;
    node.sid = record.sid;
    node.msd = record.msd;
    node.srv6 = record.srv6;
    node.domain = record.domain;
    node.overloaded = record.overloaded;
    node.pseudonode = record.pseudonode;
    node.layers = record.layers;
    node.converters = record.converters;
    node.ports = record.ports;
    node.adaptations = record.adaptations;
    if record.transceiver_only && record.roadm_type.is_some() {
        return Err(Error::new("roadm_type", "a node that is only a transceiver has no ROADM"));
    }
    (node.roadm, node.transceiver) = (record.roadm_type, record.transceiver_only);
    node.measured = readings::read("measured", &record.measured)?;
    Ok(node)
}

fn adj_sids(key: &str, sids: OneOrMany<Sid>) -> Result<Vec<AdjacencySid>, Error> {
    let check = |sid| {
        let sid = match sid {
            Sid::Label(label) => AdjacencySid::new(label),
            Sid::Full(sid) => sid,
        };
        if (16..=MAX_LABEL).contains(&sid.label) {
            return Ok(sid);
        }
        Err(Error::new(key, format!("{} is not a label from 16 to {MAX_LABEL}", sid.label)))
    };
    sids.0.into_iter().map(check).collect()
}

pub(super) fn link(record: LinkRecord) -> Result<Link, Error> {
    let mut link = Link::new(record.id, record.from, record.to);
    let forward = &mut link.forward;
    forward.local_ips = record.from_ip.0;
    forward.remote_ips = record.to_ip.0;
    forward.local_interface = record.from_interface;
    forward.remote_interface = record.to_interface;
    forward.igp_metric = record.igp_metric.unwrap_or(1);
    forward.te_metric = record.te_metric;
    forward.delay_us = record.delay_us;
    forward.bandwidth = record.bandwidth;
    forward.unreserved = record.unreserved;
    forward.admin_groups = record.admin_groups;
    forward.srlgs = record.srlgs;
    forward.adj_sids = adj_sids("from_adj_sid", record.from_adj_sid)?;
    forward.srv6_sids = record.from_srv6_sids;
    forward.performance = record.performance;
    if record.layer != Layer::Lsc && (record.line.is_some() || record.reverse.line.0.is_some()) {
        return Err(Error::new("line", "only a link of the layer \"lsc\" has one"));
    }
    let length_km = record.length_km.or(record.line.as_deref().map(Element::length_km));
    forward.line = record.line;
    forward.measured = readings::read("measured", &record.measured)?;
    if record.one_way && !record.to_srv6_sids.is_empty() {
        return Err(Error::new("one_way", "a one-way link has no \"to_srv6_sids\""));
    }
    if record.one_way && !(is_default(&record.reverse) && is_default(&record.to_adj_sid)) {
        return Err(Error::new("one_way", "a one-way link has no \"reverse\" or \"to_adj_sid\""));
    }
    let mut reverse = forward.mirrored();
    reverse.adj_sids = adj_sids("to_adj_sid", record.to_adj_sid)?;
    reverse.srv6_sids = record.to_srv6_sids;
    record.reverse.performance.apply(&mut reverse.performance);
    record.reverse.igp_metric.apply(&mut reverse.igp_metric);
    record.reverse.te_metric.apply(&mut reverse.te_metric);
    record.reverse.delay_us.apply(&mut reverse.delay_us);
    record.reverse.bandwidth.apply(&mut reverse.bandwidth);
    record.reverse.unreserved.apply(&mut reverse.unreserved);
    record.reverse.admin_groups.apply(&mut reverse.admin_groups);
    record.reverse.srlgs.apply(&mut reverse.srlgs);
    record.reverse.line.apply(&mut reverse.line);
    reverse.measured = readings::read("reverse.measured", &record.reverse.measured)?;
    link.reverse = (!record.one_way).then_some(reverse);
    link.up = record.up.unwrap_or(true);
    link.still_in_igp = record.still_in_igp;
    link.drained = record.drained;
    link.outside_igp = record.outside_igp;
    link.layer = record.layer;
    link.length_km = length_km;
    link.channels = record.channels;
    link.channel_bandwidth = record.channel_bandwidth;
    let count = record.channels.unwrap_or(0);
    if let Some(channel) = record.used_channels.iter().find(|&&channel| u32::from(channel) >= count)
    {
        let cause =
            format!("the link has {count} channels, numbered from 0, so {channel} is not one");
        return Err(Error::new("used_channels", cause));
    }
    link.used_channels = record.used_channels.into_iter().collect();
    link.failure_probability = record.failure_probability;
    (link.mtbf_h, link.mttr_h) = (record.mtbf_h, record.mttr_h);
    Ok(link)
}

/// A network in the native format, ready to be written as JSON. Ages are counted up to `now`.
pub fn to_native(network: Network, now: SystemTime) -> impl Serialize {
    with_demands(network, Vec::new(), now)
}

pub(super) fn with_demands(
    network: Network,
    demands: Vec<Demand>,
    now: SystemTime,
) -> impl Serialize {
    File {
        demands: (!demands.is_empty()).then_some(demands),
        equipment: network.equipment,
        nodes: Some(network.nodes.into_iter().map(|node| node_record(node, now)).collect()),
        links: Some(network.links.into_iter().map(|link| link_record(link, now)).collect()),
    }
}

fn age_s(provenance: &Provenance, now: SystemTime) -> Option<u64> {
    provenance.updated.map(|then| now.duration_since(then).unwrap_or_default().as_secs())
}

fn node_record(node: Node, now: SystemTime) -> NodeRecord {
    NodeRecord {
        name: node.name,
        aliases: node.aliases,
        router_id: node.router_id,
        addresses: node.addresses,
        sid: node.sid,
        srgb: match node.srgb.ranges() {
            [] => None,
            [one] => Some(Ranges::One(*one)),
            many => Some(Ranges::Many(many.to_vec())),
        },
        msd: node.msd,
        srv6: node.srv6,
        lat: node.position.map(|position| position.lat),
        lon: node.position.map(|position| position.lon),
        domain: node.domain,
        overloaded: node.overloaded,
        pseudonode: node.pseudonode,
        layers: node.layers,
        converters: node.converters,
        ports: node.ports,
        adaptations: node.adaptations,
        roadm_type: node.roadm,
        transceiver_only: node.transceiver,
        measured: readings::write(&node.measured, now),
        age_s: age_s(&node.provenance, now),
        source: node.provenance.source,
        stale: node.provenance.stale,
    }
}

fn link_record(link: Link, now: SystemTime) -> LinkRecord {
    let sids = |direction: &Direction| {
        let short = |sid: &AdjacencySid| match sid.label {
            label if *sid == AdjacencySid::new(label) => Sid::Label(label),
            _ => Sid::Full(sid.clone()),
        };
        OneOrMany(direction.adj_sids.iter().map(short).collect())
    };
    let either = |first: &Vec<IpAddr>, second: &Vec<IpAddr>| {
        OneOrMany(if first.is_empty() { second } else { first }.clone())
    };
    let (forward, one_way) = (link.forward, link.reverse.is_none());
    let reverse = link.reverse.unwrap_or_else(|| forward.mirrored());
    LinkRecord {
        id: link.id,
        from: link.from,
        to: link.to,
        from_ip: either(&forward.local_ips, &reverse.remote_ips),
        to_ip: either(&reverse.local_ips, &forward.remote_ips),
        from_interface: forward.local_interface.or(reverse.remote_interface),
        to_interface: reverse.local_interface.or(forward.remote_interface),
        from_adj_sid: sids(&forward),
        to_adj_sid: sids(&reverse),
        reverse: ReverseRecord {
            igp_metric: Override::between(&forward.igp_metric, &reverse.igp_metric),
            te_metric: Override::between(&forward.te_metric, &reverse.te_metric),
            delay_us: Override::between(&forward.delay_us, &reverse.delay_us),
            bandwidth: Override::between(&forward.bandwidth, &reverse.bandwidth),
            unreserved: Override::between(&forward.unreserved, &reverse.unreserved),
            admin_groups: Override::between(&forward.admin_groups, &reverse.admin_groups),
            srlgs: Override::between(&forward.srlgs, &reverse.srlgs),
            performance: Override::between(&forward.performance, &reverse.performance),
            line: Override::between(&forward.line, &reverse.line),
            measured: readings::write(&reverse.measured, now),
        },
        line: forward.line,
        measured: readings::write(&forward.measured, now),
        from_srv6_sids: forward.srv6_sids,
        to_srv6_sids: reverse.srv6_sids,
        performance: forward.performance,
        igp_metric: Some(forward.igp_metric),
        te_metric: forward.te_metric,
        delay_us: forward.delay_us,
        bandwidth: forward.bandwidth,
        unreserved: forward.unreserved,
        admin_groups: forward.admin_groups,
        srlgs: forward.srlgs,
        one_way,
        up: (!link.up).then_some(false),
        still_in_igp: link.still_in_igp,
        drained: link.drained,
        outside_igp: link.outside_igp,
        layer: link.layer,
        length_km: link.length_km,
        channels: link.channels,
        channel_bandwidth: link.channel_bandwidth,
        used_channels: link.used_channels.iter().collect(),
        failure_probability: link.failure_probability,
        mtbf_h: link.mtbf_h,
        mttr_h: link.mttr_h,
        age_s: age_s(&link.provenance, now),
        source: link.provenance.source,
        stale: link.provenance.stale,
    }
}
