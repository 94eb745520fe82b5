//! The keys of a request that limit its changes of layer.

use algorithms::{LayerRules, Optics};
use ted::LayerSet;
use ted_sync::strict::Error;

use super::Spec;

impl Spec {
    pub(super) fn apply_layers(&self, optics: &mut Optics) -> Result<(), Error> {
        let rules = &mut optics.layers;
        for (ours, given) in [
            (&mut rules.required, &self.include_layers),
            (&mut rules.excluded, &self.exclude_layers),
        ] {
            *ours = given.as_ref().map_or(*ours, |layers| layers.iter().copied().collect());
        }
        rules.max_adaptations = self.max_adaptations.unwrap_or(rules.max_adaptations);
        rules.max_layers = self.max_layers.unwrap_or(rules.max_layers);
        let needed = rules.required.with(optics.layer);
        match needed.iter().find(|&layer| rules.excluded.contains(layer)) {
            Some(layer) => {
                let cause = format!("{layer} is the path's own layer, or among include_layers");
                Err(Error::new("exclude_layers", cause))
            }
            None if rules.max_layers == Some(0) => {
                Err(Error::new("max_layers", "must be at least 1"))
            }
            None => Ok(()),
        }
    }

    pub(super) fn describe_layers(&mut self, rules: LayerRules) {
        let list = |layers: LayerSet| (!layers.is_empty()).then(|| layers.iter().collect());
        (self.include_layers, self.exclude_layers) = (list(rules.required), list(rules.excluded));
        (self.max_adaptations, self.max_layers) =
            (rules.max_adaptations.map(Some), rules.max_layers.map(Some));
    }
}
