//! The steps that every format shares: naming links, checking, and filling in delays.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use ted::{Layer, LayerSet, Link, Network, Position, UnknownName};

use super::Loaded;
use crate::strict::Error;

/// Light takes about this long in glass.
const MICROSECONDS_PER_KM: f64 = 5.0;

/// Gives each link with an empty ID the ID `FROM-TO`, or `FROM-TO-2` and so on if that is taken.
pub(crate) fn name_links(links: &mut [Link]) {
    let mut taken: HashSet<Arc<str>> = links.iter().map(|link| link.id.clone()).collect();
    let mut counts = HashMap::<Arc<str>, u32>::new();
    for link in links.iter_mut().filter(|link| link.id.is_empty()) {
        let base: Arc<str> = format!("{}-{}", link.from, link.to).into();
        link.id = base.clone();
        while !taken.insert(link.id.clone()) {
            let count = counts.entry(base.clone()).or_insert(1);
            *count += 1;
            link.id = format!("{base}-{count}").into();
        }
    }
}

/// Refuses a network that [`check_at`] does, or a demand that does not join two of its nodes.
pub(super) fn check(Loaded { network, demands, .. }: &Loaded) -> Result<(), Error> {
    check_at(
        network,
        |index, key| format!("nodes[{index}].{key}"),
        |index, key| format!("links[{index}].{key}"),
    )?;
    if demands.is_empty() {
        return Ok(());
    }
    let names: HashSet<_> = network.nodes.iter().map(|node| &*node.name).collect();
    for (index, demand) in demands.iter().enumerate() {
        let fail = |key, cause: String| Err(Error::new(format!("demands[{index}].{key}"), cause));
        if let Some((key, cause)) = unknown_end(&names, &demand.from, &demand.to) {
            return fail(key, cause);
        }
        if demand.from == demand.to {
            return fail("to", format!("the demand is from {:?} to itself", demand.to));
        }
    }
    Ok(())
}

fn unknown_end(names: &HashSet<&str>, from: &str, to: &str) -> Option<(&'static str, String)> {
    let (key, end) =
        [("from", from), ("to", to)].into_iter().find(|(_, end)| !names.contains(end))?;
    Some((key, UnknownName::new("node", end, names.iter().copied()).to_string()))
}

/// Refuses a network in which a name, router ID or SID could mean two things, or a link is loose.
/// The functions say where in the file a key of a node or link is.
pub(super) fn check_at(
    network: &Network,
    node_place: impl Fn(usize, &str) -> String,
    link_place: impl Fn(usize, &str) -> String,
) -> Result<(), Error> {
    let (mut names, mut router_ids, mut sids) = (HashSet::new(), HashMap::new(), HashMap::new());
    for (index, node) in network.nodes.iter().enumerate() {
        let fail = |key, cause: String| Err(Error::new(node_place(index, key), cause));
        if node.name.is_empty() {
            return fail("name", "the name is empty".into());
        }
        if !names.insert(&*node.name) {
            return fail("name", format!("duplicate node {:?}", node.name));
        }
        if let Some(id) = node.router_id
            && let Some(other) = router_ids.insert(id, &node.name)
        {
            return fail("router_id", format!("{id} is also the router ID of {other:?}"));
        }
        if let Some(sid) = node.sid {
            if let Some(other) = sids.insert((node.domain, sid), &node.name) {
                return fail("sid", format!("{sid} is also the SID of {other:?}"));
            }
            if node.srgb.label(sid).is_none() {
                return fail(
                    "sid",
                    format!("{sid} is beyond the SRGB; give an index, not a label"),
                );
            }
        }
    }
    let mut ids = HashSet::new();
    for (index, link) in network.links.iter().enumerate() {
        let fail = |key, cause: String| Err(Error::new(link_place(index, key), cause));
        if !ids.insert(&link.id) {
            return fail("id", format!("duplicate link {:?}", link.id));
        }
        if let Some((key, cause)) = unknown_end(&names, &link.from, &link.to) {
            return fail(key, cause);
        }
        if link.from == link.to {
            return fail("to", format!("link {:?} joins {:?} to itself", link.id, link.to));
        }
        if let Some(km) = link.length_km.filter(|km| !(0.0..=1e6).contains(km)) {
            return fail("length_km", format!("{km} is not between 0 and 1000000"));
        }
        for (key, hours) in [("mtbf_h", link.mtbf_h), ("mttr_h", link.mttr_h)] {
            if let Some(hours) = hours.filter(|hours| !(*hours > 0.0 && hours.is_finite())) {
                return fail(key, format!("{hours} is not a positive number of hours"));
            }
        }
        if let Some(chance) = link.failure_probability.filter(|p| !(0.0..=1.0).contains(p)) {
            return fail("failure_probability", format!("{chance} is not between 0 and 1"));
        }
    }
    check_adaptations(network, node_place)
}

/// Refuses an adaptation that is impossible, or that names a layer which its node lacks.
fn check_adaptations(
    network: &Network,
    node_place: impl Fn(usize, &str) -> String,
) -> Result<(), Error> {
    let listing = || network.nodes.iter().enumerate().filter(|(_, n)| n.adaptations.is_some());
    let mut layers: HashMap<_, LayerSet> =
        listing().map(|(_, node)| (&node.name, node.layers.iter().copied().collect())).collect();
    for link in &network.links {
        for end in [&link.from, &link.to] {
            layers.entry(end).and_modify(|set| *set = set.with(link.layer));
        }
    }
    for (index, node) in listing() {
        let own = layers[&node.name];
        for (position, adaptation) in node.adaptations.iter().flatten().enumerate() {
            let fail = |key, cause: String| {
                Error::new(node_place(index, &format!("adaptations[{position}].{key}")), cause)
            };
            adaptation.check().map_err(|(key, cause)| fail(key, cause.into()))?;
            let named = [("from", adaptation.from), ("to", adaptation.to)];
            if let Some((key, layer)) = named.into_iter().find(|(_, layer)| !own.contains(*layer)) {
                let cause = "it has no link of that layer, and its \"layers\" do not list it";
                return Err(fail(key, format!("{:?} lacks the layer {layer}: {cause}", node.name)));
            }
        }
    }
    Ok(())
}

/// Does [`derive_delay`] for every link.
pub(crate) fn derive_delays(network: &mut Network) {
    let positions: HashMap<_, _> =
        network.nodes.iter().filter_map(|node| Some((&node.name, node.position?))).collect();
    for link in &mut network.links {
        let ends = [&link.from, &link.to].map(|end| positions.get(end).copied());
        derive_delay(link, ends);
    }
}

/// Takes a missing length from the positions of the ends, and a missing delay from the length.
pub(crate) fn derive_delay(link: &mut Link, ends: [Option<Position>; 2]) {
    if let (None, [Some(from), Some(to)]) = (link.length_km, ends)
        && (link.forward.delay_us.is_none() || link.layer != Layer::Psc)
    {
        link.length_km = Some((from.distance_km(to) * 100.0).round() / 100.0);
    }
    let delay = link.length_km.map(|km| (km * MICROSECONDS_PER_KM).round() as u32);
    for direction in link.directions_mut() {
        direction.delay_us = direction.delay_us.or(delay);
    }
}
