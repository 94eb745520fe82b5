//! The adaptations of a hybrid node, from the GMPLS descriptors of its links (RFC 4203, 6001).

use std::collections::BTreeMap;

use ted::{Action, Adaptation, Bandwidth, LayerSet};

use super::lsa::TeLink;

/// A node with no adjustment capability is simplex, and needs no list. A hybrid one also nests
/// between any two of its layers, and converts between those that it can adjust.
pub(super) fn adaptations<'a>(links: impl Iterator<Item = &'a TeLink>) -> Vec<Adaptation> {
    let (mut layers, mut steps, mut pools) = (LayerSet::NONE, BTreeMap::new(), BTreeMap::new());
    for link in links {
        let adjusted = link.adjustments.iter().flat_map(|(layers, _)| layers);
        layers = link.layers.iter().chain(adjusted).copied().fold(layers, LayerSet::with);
        for &(layer, least) in &link.granularities {
            let step: &mut Bandwidth = steps.entry(layer).or_default();
            *step = least.max(*step);
        }
        // Links may announce one pool between them, so their figures do not add up.
        for &([a, b], left) in &link.adjustments {
            let most: &mut Bandwidth = pools.entry([a.min(b), a.max(b)]).or_default();
            *most = left.max(*most);
        }
    }
    let mut all = Vec::new();
    for upper in layers.iter().filter(|_| !pools.is_empty()) {
        for lower in layers.iter().filter(|&lower| lower > upper) {
            let left = pools.get(&[upper, lower]).copied();
            let mut add = |action, from, to| {
                let mut adaptation = Adaptation::new(action, from, to);
                adaptation.unreserved = left;
                adaptation.granularity =
                    steps.get(&to).copied().filter(|_| action == Action::Convert);
                all.push(adaptation);
            };
            add(Action::Nest, upper, lower);
            add(Action::Unnest, lower, upper);
            if left.is_some() {
                add(Action::Convert, upper, lower);
                add(Action::Convert, lower, upper);
            }
        }
    }
    all
}
