//! The `[network]` table: a topology, and the equipment that is put on it.

use std::{
    collections::HashSet,
    net::{IpAddr, Ipv4Addr},
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use serde::Deserialize;
use ted::{
    Bandwidth, Channels, Layer, Link, Network, Node, Topology, UnknownName, physical::Equipment,
};
use ted_sync::files::{self, Library, Loaded};
use toml::Value;

use crate::{Error, from_table, layers::LayerSettings, require};

const BUILT_IN: [(&str, &str); 5] = [
    ("deutsche-telekom", include_str!("../networks/deutsche-telekom.json")),
    ("hopi", include_str!("../networks/hopi.csv")),
    ("nsfnet-layers", include_str!("../networks/nsfnet-layers.csv")),
    ("nsfnet", include_str!("../networks/nsfnet.json")),
    ("pan-european", include_str!("../networks/pan-european.json")),
];

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(crate) struct NetworkSettings {
    builtin: Option<String>,
    file: Option<PathBuf>,
    text: Option<String>,
    equipment: Option<Value>,
    bandwidth: Option<Bandwidth>,
    channels: Option<u32>,
    channel_bandwidth: Option<Bandwidth>,
    converters: Option<u32>,
    ports: Option<u32>,
    #[serde(with = "humantime_serde")]
    link_delay: Option<Duration>,
    switches: Option<Vec<String>>,
    separate_switches: bool,
    pub(crate) planned_links: usize,
    layers: LayerSettings,
}

impl NetworkSettings {
    /// The equipped network. Files are sought in `folder`.
    pub(crate) fn build(&self, folder: &Path) -> Result<Loaded, Error> {
        let library = match &self.equipment {
            Some(Value::String(name)) if name == Library::BUILTIN => Some(Library::default()),
            Some(Value::String(file)) => Some(
                Library::load(&folder.join(file))
                    .map_err(|error| Error::new("equipment", error))?,
            ),
            Some(Value::Table(_)) | None => None,
            Some(_) => return Err(Error::new("equipment", "must be a file's name or a table")),
        };
        let mut loaded = self.read(folder, library.as_ref())?;
        if let Some(Value::Table(table)) = &self.equipment {
            let equipment: Equipment =
                from_table(table.clone()).map_err(|error| error.within("equipment"))?;
            equipment.check().map_err(|error| Error::new("equipment", error))?;
            loaded.network.equipment = Some(equipment.into());
        } else if let Some(library) = library {
            loaded.network.equipment = Some(library.equipment().clone());
        }
        self.equip_links(&mut loaded.network)?;
        self.equip_nodes(&mut loaded.network)?;
        self.layers.equip(&mut loaded.network)?;
        give_router_ids(&mut loaded.network);
        // What the scenario supplies is not missing, and whoever writes a network inline can see it.
        let sized = self.bandwidth.is_some() || self.channels.is_some() || !self.layers.is_empty();
        let supplied = [("have no capacity", sized), ("have no delay", self.link_delay.is_some())];
        let is_moot =
            |note: &str| supplied.iter().any(|(lack, given)| *given && note.contains(lack));
        loaded.notes.retain(|note| self.file.is_some() && !is_moot(note));
        Ok(loaded)
    }

    fn read(&self, folder: &Path, library: Option<&Library>) -> Result<Loaded, Error> {
        match (&self.builtin, &self.file, &self.text) {
            (Some(name), None, None) => {
                let names = BUILT_IN.map(|(name, _)| name);
                let (_, text) =
                    BUILT_IN.iter().find(|(known, _)| known == name).ok_or_else(|| {
                        Error::new(
                            "builtin",
                            format!("{name:?} is not one of {}", names.join(", ")),
                        )
                    })?;
                files::parse(text.as_bytes())
            }
            (None, Some(file), None) => files::load_with(&folder.join(file), library)
                .map_err(|error| Error::new("file", error)),
            (None, None, Some(text)) => {
                files::parse(text.as_bytes()).map_err(|error| Error::new("text", error))
            }
            _ => Err(Error::new("", "give exactly one of builtin, file and text")),
        }
    }

    fn equip_links(&self, network: &mut Network) -> Result<(), Error> {
        let most = Channels::MAX.into();
        let fits = self.channels.is_none_or(|count| (1..=most).contains(&count));
        require(fits, "channels", format_args!("must be from 1 to {most}"))?;
        let is_short = self.link_delay.is_none_or(|delay| delay <= Duration::from_secs(1));
        require(is_short, "link_delay", "must be at most 1s")?;
        let has_fibres = network.links.iter().any(|link| link.layer == Layer::Lsc);
        for link in &mut network.links {
            if self.channels.is_some() && !has_fibres {
                (link.layer, link.channels) = (Layer::Lsc, self.channels);
            }
            let is_packet = link.layer == Layer::Psc;
            let resized = link.channels.is_some() && self.channels.is_some();
            if link.channels.is_some() {
                link.channel_bandwidth = self.channel_bandwidth.or(link.channel_rate());
                link.channels = self.channels.or(link.channels);
            }
            let rerated = resized || link.channels.is_some() && self.channel_bandwidth.is_some();
            for direction in link.directions_mut() {
                if is_packet {
                    direction.bandwidth = self.bandwidth.or(direction.bandwidth);
                } else if rerated {
                    direction.bandwidth = None;
                }
                let delay_us = self.link_delay.map(|delay| delay.as_micros() as u32);
                direction.delay_us = delay_us.or(direction.delay_us);
            }
        }
        let has = |layer| network.links.iter().any(|link| link.layer == layer);
        let cause = "the network has no packet links; fibres take channel_bandwidth";
        require(has(Layer::Psc) || self.bandwidth.is_none(), "bandwidth", cause)?;
        for (key, given) in [
            ("channel_bandwidth", self.channel_bandwidth.is_some()),
            ("converters", self.converters.is_some()),
            ("ports", self.ports.is_some()),
            ("switches", self.switches.is_some()),
            ("separate_switches", self.separate_switches),
            ("planned_links", self.planned_links > 0),
        ] {
            let cause = "the network has no fibres; `channels` makes fibres of its links";
            require(has(Layer::Lsc) || !given, key, cause)?;
        }
        // A file that knows nothing of layers has a packet switch at every node.
        for node in network.nodes.iter_mut().filter(|_| !has_fibres && self.channels.is_some()) {
            node.layers = vec![Layer::Psc, Layer::Lsc];
        }
        Ok(())
    }

    fn equip_nodes(&self, network: &mut Network) -> Result<(), Error> {
        let names: HashSet<Arc<str>> = network.nodes.iter().map(|node| node.name.clone()).collect();
        if let Some(wrong) = self.switches.iter().flatten().find(|name| !names.contains(&***name)) {
            let known = network.nodes.iter().map(|node| &*node.name);
            return Err(Error::new("switches", UnknownName::new("node", wrong, known)));
        }
        let topology = Topology::new(network.clone()).map_err(|error| Error::new("", error))?;
        let (mut separated, mut cross_connects) = (HashSet::new(), Vec::new());
        for (node, (id, _)) in network.nodes.iter_mut().zip(topology.nodes()) {
            if !topology.switches(id, Layer::Lsc) {
                continue;
            }
            let is_switch = match &self.switches {
                Some(list) => list.iter().any(|name| **name == *node.name),
                None => topology.switches(id, Layer::Psc),
            };
            node.layers = if is_switch { vec![Layer::Psc, Layer::Lsc] } else { vec![Layer::Lsc] };
            node.converters = self.converters.or(node.converters);
            node.ports = self.ports.filter(|_| is_switch).or(node.ports);
            if is_switch && self.separate_switches {
                let mut optical = Node::new(cross_connect(&node.name));
                let cause = format_args!("there is a node named {:?} already", optical.name);
                require(!names.contains(&optical.name), "separate_switches", cause)?;
                (optical.layers, optical.position) = (vec![Layer::Lsc], node.position);
                optical.converters = node.converters.take();
                separated.insert(node.name.clone());
                cross_connects.push((node.name.clone(), optical));
            }
        }
        for fibre in network.links.iter_mut().filter(|link| link.layer == Layer::Lsc) {
            for end in [&mut fibre.from, &mut fibre.to] {
                if separated.contains(end) {
                    *end = cross_connect(end);
                }
            }
        }
        for (switch, optical) in cross_connects {
            let id = format!("{switch}/access");
            let cause = format_args!("there is a link with the ID {id:?} already");
            require(topology.link_by_id(&id).is_none(), "separate_switches", cause)?;
            let mut access = Link::new(id, switch, optical.name.clone());
            access.layer = Layer::Lsc;
            network.links.push(access);
            network.nodes.push(optical);
        }
        Ok(())
    }
}

fn cross_connect(switch: &str) -> Arc<str> {
    format!("{switch}/oxc").into()
}

/// Head ends are known by address, so every node needs one.
fn give_router_ids(network: &mut Network) {
    let taken: HashSet<_> = network.nodes.iter().flat_map(Node::own_addresses).collect();
    // 240.0.0.0/4 is reserved, so no interface in a real network's file has it.
    let mut free = (0xf000_0001..u32::MAX)
        .map(|bits| IpAddr::from(Ipv4Addr::from_bits(bits)))
        .filter(|address| !taken.contains(address));
    for node in network.nodes.iter_mut().filter(|node| !node.pseudonode) {
        node.router_id = node.router_id.or_else(|| free.next());
    }
}
