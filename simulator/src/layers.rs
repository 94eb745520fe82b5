//! The `[network.layers]` table: the same cost and capacity for everything in a layer.

use std::collections::BTreeMap;

use serde::Deserialize;
use ted::{Action, Adaptation, Bandwidth, Layer, Network, Topology};

use crate::{Error, require};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
struct Uniform {
    cost: u32,
    capacity: Option<Bandwidth>,
    granularity: Option<Bandwidth>,
}

#[derive(Debug, Default, Deserialize)]
pub(crate) struct LayerSettings(BTreeMap<Layer, Uniform>);

impl LayerSettings {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Prices the links, and gives each node that lists none every adaptation into these layers.
    pub(crate) fn equip(&self, network: &mut Network) -> Result<(), Error> {
        if self.is_empty() {
            return Ok(());
        }
        let topology = Topology::new(network.clone()).map_err(|error| Error::new("", error))?;
        for &layer in self.0.keys() {
            let is_there = topology.nodes().any(|(id, _)| topology.switches(id, layer));
            require(is_there, &format!("layers.{layer}"), "no node switches this layer")?;
        }
        for link in &mut network.links {
            let Some(uniform) = self.0.get(&link.layer) else { continue };
            for direction in link.directions_mut() {
                direction.te_metric = Some(uniform.cost);
                direction.bandwidth = uniform.capacity.or(direction.bandwidth);
            }
        }
        for (node, (id, _)) in network.nodes.iter_mut().zip(topology.nodes()) {
            let layers = topology.layers_at(id);
            let pairs = layers.iter().flat_map(|from| layers.iter().map(move |to| (from, to)));
            node.adaptations.get_or_insert_with(|| pairs.flat_map(|it| self.between(it)).collect());
        }
        Ok(())
    }

    fn between(&self, (from, to): (Layer, Layer)) -> impl Iterator<Item = Adaptation> {
        let actions: &[Action] = match from.cmp(&to) {
            std::cmp::Ordering::Less => &[Action::Nest, Action::Convert],
            std::cmp::Ordering::Equal => &[Action::Contiguous],
            std::cmp::Ordering::Greater => &[Action::Unnest, Action::Convert],
        };
        actions.iter().map(move |&action| {
            let mut adaptation = Adaptation::new(action, from, to);
            if let Some(uniform) = self.0.get(&to) {
                (adaptation.cost, adaptation.capacity) = (uniform.cost, uniform.capacity);
                adaptation.granularity = uniform.granularity.filter(|_| action == Action::Convert);
            }
            adaptation
        })
    }
}
