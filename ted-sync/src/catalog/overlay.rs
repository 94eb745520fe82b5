//! The overlay file: what no feed carries.

use std::{collections::HashSet, net::IpAddr, sync::Arc};

use serde::Deserialize;
use ted::{Adaptation, AdminGroups, Bandwidth, Channels, Layer, Link, Node, Position};

use super::{merge::unite, plan::Parallel};
use crate::{
    files::MAX_SIZE,
    strict::{self, Error},
};

/// Additions to the nodes and links of other sources, and fibres. `docs/sources.md` describes it.
#[derive(Clone, Debug, Default)]
pub struct Overlay {
    pub(super) nodes: Vec<NodeEntry>,
    pub(super) links: Vec<LinkEntry>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "an object with \"nodes\" and \"links\"")]
struct File {
    nodes: Vec<NodeEntry>,
    links: Vec<LinkEntry>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
pub(super) struct NodeEntry {
    pub(super) name: Option<Arc<str>>,
    pub(super) router_id: Option<IpAddr>,
    aliases: Vec<Arc<str>>,
    lat: Option<f64>,
    lon: Option<f64>,
    msd: Option<u8>,
    domain: Option<u32>,
    pub(super) layers: Vec<Layer>,
    converters: Option<u32>,
    ports: Option<u32>,
    adaptations: Option<Vec<Adaptation>>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
pub(super) struct LinkEntry {
    pub(super) id: Option<Arc<str>>,
    pub(super) from: Option<Arc<str>>,
    pub(super) to: Option<Arc<str>>,
    pub(super) from_ip: Option<IpAddr>,
    pub(super) to_ip: Option<IpAddr>,
    pub(super) layer: Option<Layer>,
    te_metric: Option<u32>,
    delay_us: Option<u32>,
    bandwidth: Option<Bandwidth>,
    admin_groups: AdminGroups,
    srlgs: Vec<u32>,
    length_km: Option<f64>,
    channels: Option<u32>,
    channel_bandwidth: Option<Bandwidth>,
    failure_probability: Option<f64>,
    mtbf_h: Option<f64>,
    mttr_h: Option<f64>,
    used_channels: Vec<u16>,
}

impl Overlay {
    /// Reads the JSON of an overlay file.
    pub fn parse(text: &str) -> Result<Self, Error> {
        if text.len() > MAX_SIZE {
            return Err(Error::new("", format!("larger than {} MiB", MAX_SIZE >> 20)));
        }
        let File { mut nodes, links } = strict::from_json(text)?;
        for (index, node) in nodes.iter_mut().enumerate() {
            node.check().map_err(|cause| Error::new(format!("nodes[{index}]"), cause))?;
            if node.router_id.is_none() {
                node.router_id = node.name.as_ref().and_then(|name| name.parse().ok());
                node.name.take_if(|_| node.router_id.is_some());
            }
        }
        let (mut fibres, mut parallel) = (HashSet::new(), Parallel::default());
        for (index, link) in links.iter().enumerate() {
            let fail = |cause: &str| Error::new(format!("links[{index}]"), cause);
            link.check().map_err(fail)?;
            let Some([from, to]) = link.fibre_ends() else { continue };
            parallel.add(from, to).map_err(|cause| fail(&cause))?;
            if link.id.as_ref().is_some_and(|id| !fibres.insert(id)) {
                return Err(fail("another fibre has this \"id\""));
            }
        }
        Ok(Self { nodes, links })
    }
}

pub(super) fn is_bad_name(name: &str) -> bool {
    name.is_empty() || name.contains('\0')
}

impl NodeEntry {
    /// An entry that only mentions a node, by its name or router ID.
    pub(super) fn mention(name: &Arc<str>) -> Self {
        let router_id = name.parse().ok();
        Self { name: router_id.is_none().then(|| name.clone()), router_id, ..Self::default() }
    }

    fn position(&self) -> Option<Position> {
        Position::new(self.lat?, self.lon?)
    }

    fn check(&self) -> Result<(), &'static str> {
        if self.name.is_none() && self.router_id.is_none() {
            Err("give a \"name\" or a \"router_id\"")
        } else if self.name.as_deref().is_some_and(is_bad_name) {
            Err("the name is empty or holds a NUL")
        } else if self.lat.or(self.lon).is_some() && self.position().is_none() {
            Err("give both \"lat\" and \"lon\", in degrees")
        } else {
            let mut listed = self.adaptations.iter().flatten();
            listed.try_for_each(Adaptation::check).map_err(|(_, cause)| cause)
        }
    }

    pub(super) fn apply(&self, node: &mut Node) {
        unite(&mut node.aliases, &self.aliases);
        unite(&mut node.layers, &self.layers);
        node.position = self.position().or(node.position);
        node.msd = self.msd.or(node.msd);
        node.domain = self.domain.or(node.domain);
        node.converters = self.converters.or(node.converters);
        node.ports = self.ports.or(node.ports);
        node.adaptations = self.adaptations.clone().or(node.adaptations.take());
    }
}

impl LinkEntry {
    /// The ends, if the entry describes a link of a lower layer.
    pub(super) fn fibre_ends(&self) -> Option<[&Arc<str>; 2]> {
        self.layer.filter(|&layer| layer != Layer::Psc)?;
        Some([self.from.as_ref()?, self.to.as_ref()?])
    }

    fn check(&self) -> Result<(), &'static str> {
        if self.from.is_some() != self.to.is_some() {
            Err("give both \"from\" and \"to\", or neither")
        } else if self.id.is_none() && self.from.is_none() && self.from_ip.or(self.to_ip).is_none()
        {
            Err("give an \"id\", \"from\" and \"to\", or an interface address")
        } else if [&self.id, &self.from, &self.to].into_iter().flatten().any(|n| is_bad_name(n)) {
            Err("a name is empty or holds a NUL")
        } else if self.from.is_some() && self.from == self.to {
            Err("the link joins a node to itself")
        } else if self.length_km.is_some_and(|km| !(0.0..=1e6).contains(&km)) {
            Err("\"length_km\" is not between 0 and 1000000")
        } else if self.mtbf_h.into_iter().chain(self.mttr_h).any(|hours| hours <= 0.0) {
            Err("\"mtbf_h\" and \"mttr_h\" must be positive")
        } else if self.failure_probability.is_some_and(|p| !(0.0..=1.0).contains(&p)) {
            Err("\"failure_probability\" is not between 0 and 1")
        } else {
            Ok(())
        }
    }

    /// Whether the link fits every key that the entry picks by, in either direction.
    pub(super) fn matches(&self, link: &Link, [a, b]: [&Node; 2]) -> bool {
        let is = |name: &Option<Arc<str>>, node: &Node| {
            name.as_ref().is_none_or(|name| {
                *name == node.name
                    || node.aliases.contains(name)
                    || name
                        .parse::<IpAddr>()
                        .is_ok_and(|ip| node.own_addresses().any(|own| own == ip))
            })
        };
        let has = |ip: IpAddr| addresses(link).any(|own| own == ip);
        let layer = self.layer.or(self.id.is_none().then_some(Layer::Psc));
        self.id.as_ref().is_none_or(|id| *id == link.id)
            && layer.is_none_or(|layer| layer == link.layer)
            && self.from_ip.into_iter().chain(self.to_ip).all(has)
            && (is(&self.from, a) && is(&self.to, b) || is(&self.from, b) && is(&self.to, a))
    }

    pub(super) fn apply(&self, link: &mut Link) {
        link.length_km = self.length_km.or(link.length_km);
        link.channels = self.channels.or(link.channels);
        link.channel_bandwidth = self.channel_bandwidth.or(link.channel_bandwidth);
        link.failure_probability = self.failure_probability.or(link.failure_probability);
        (link.mtbf_h, link.mttr_h) = (self.mtbf_h.or(link.mtbf_h), self.mttr_h.or(link.mttr_h));
        let used: Channels = self.used_channels.iter().copied().collect();
        link.used_channels =
            (link.used_channels | used) & Channels::first(link.channels.unwrap_or(0));
        for direction in link.directions_mut() {
            direction.te_metric = self.te_metric.or(direction.te_metric);
            direction.delay_us = self.delay_us.or(direction.delay_us);
            direction.bandwidth = self.bandwidth.or(direction.bandwidth);
            unite(&mut direction.srlgs, &self.srlgs);
            if !self.admin_groups.is_empty() {
                let groups = direction.admin_groups.iter().chain(self.admin_groups.iter());
                direction.admin_groups = groups.collect();
            }
        }
    }
}

/// The interface addresses at both ends.
pub(super) fn addresses(link: &Link) -> impl Iterator<Item = IpAddr> {
    let directions = std::iter::once(&link.forward).chain(&link.reverse);
    directions.flat_map(|d| d.local_ips.iter().chain(&d.remote_ips)).copied()
}
