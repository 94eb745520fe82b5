//! The stored form of paths and constraints. [`ted::stored`] says how their IDs are written.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use ted::{Bandwidth, Channels, EdgeId, Layer, Topology, Turn, serialize_sparsely};

use crate::{
    Affinities, Beyond, Demands, Disjoint, Exclusions, LayerRules, Lightpath, Path, Segment,
};

serialize_sparsely!(Affinities { exclude_any, include_any, include_all });
serialize_sparsely!(Exclusions { nodes, links, srlgs });
serialize_sparsely!(Disjoint { link, node, srlg });
serialize_sparsely!(LayerRules { required, excluded, max_adaptations, max_layers, unconverted });
serialize_sparsely!(Demands {
    check,
    min_gsnr_db,
    min_osnr_db,
    min_margin_db,
    max_cd_ps_nm,
    max_pmd_ps,
    mode,
    max_regenerators,
    routes
});
serialize_sparsely!(StoredPath {
    edges,
    segments,
    branches,
    share,
    layer,
    lightpaths,
    beyond,
    stack
});

/// A path without its metrics, which are those of the topology that it is read into.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct StoredPath {
    edges: Vec<EdgeId>,
    segments: Vec<Segment>,
    branches: Vec<EdgeId>,
    share: Option<Bandwidth>,
    layer: Layer,
    lightpaths: Vec<Lightpath>,
    beyond: Option<Arc<Beyond>>,
    /// Its turns, and the bandwidth that it was made for.
    stack: Option<(Vec<Turn>, Bandwidth)>,
}

impl Serialize for Path {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stack = self.stacking.as_ref().map(|it| (self.turns().to_vec(), it.bandwidth));
        let Self { edges, segments, branches, share, layer, lightpaths, beyond, .. } = self.clone();
        StoredPath { edges, segments, branches, share, layer, lightpaths, beyond, stack }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Path {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = StoredPath::deserialize(deserializer)?;
        let Some(topology) = ted::stored::topology() else { return Ok(Self::default()) };
        stored.check(&topology).map_err(serde::de::Error::custom)?;
        let StoredPath { edges, segments, branches, share, layer, lightpaths, beyond, stack } =
            stored;
        let mut path = match stack {
            Some((turns, rate)) => {
                Self::stacked(&topology, (layer, rate), (edges, turns), lightpaths)
            }
            None => {
                let mut path = Self { layer, lightpaths, ..Self::new(&topology, edges) };
                path.count_hops(&topology);
                path
            }
        };
        (path.segments, path.branches, path.share) = (segments, branches, share);
        Ok(path.continued(beyond))
    }
}

impl StoredPath {
    /// Finds what no computed or traced path could have.
    fn check(&self, topology: &Topology) -> Result<(), &'static str> {
        let (graph, length) = (topology.graph(), self.edges.len());
        let fits = |lit: &Lightpath| {
            let last = lit.channels.iter().flatten().max().map_or(0, |&last| u32::from(last));
            lit.span.end <= length
                && lit.span.len() == lit.channels.len().max(1)
                && !lit.channels.is_empty()
                && lit.width > 0
                && last + u32::from(lit.width) <= 2 * u32::from(Channels::MAX)
        };
        let turns = self.stack.as_ref().map_or(&[][..], |(turns, _)| turns);
        if !self.edges.is_sorted_by(|&one, &next| graph.head(one) == graph.tail(next)) {
            Err("the links of a path do not join")
        } else if !self.lightpaths.iter().all(fits)
            || !self.lightpaths.is_sorted_by(|one, next| one.span.end <= next.span.start)
        {
            Err("a lightpath does not fit its path")
        } else if !turns.is_sorted_by_key(|turn| turn.at) || turns.iter().any(|it| it.at > length) {
            Err("an adaptation is not on its path")
        } else {
            Ok(())
        }
    }
}
