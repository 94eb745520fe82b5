//! The smallest form of a packet path, for keeping millions in memory.

use serde::{Deserialize, Serialize};
use ted::{EdgeId, Layer, NodeId};

use crate::{Path, Segment, Sid, path::Sums};

/// A path as plain numbers, which a compact encoding takes. It comes back exactly as it was, with
/// no topology. The numbers are IDs, so it means nothing to another process.
#[derive(Debug, Serialize, Deserialize)]
pub struct PackedPath {
    edges: Vec<u32>,
    segments: Vec<(Sid, u32, Option<[u32; 2]>)>,
    branches: Vec<u32>,
    sums: Sums,
    /// Where it differs from the sums.
    worst: Option<Sums>,
}

impl PackedPath {
    /// `None` unless the path is whole, and in the packet layer of one domain.
    pub fn new(path: &Path) -> Option<Self> {
        let Path {
            edges,
            segments,
            branches,
            share: None,
            layer: Layer::Psc,
            lightpaths,
            beyond: None,
            stacking: None,
            sums,
            worst,
        } = path
        else {
            return None;
        };
        let number = |edge: EdgeId| edge.index() as u32;
        let segment = |&Segment { sid, to, adjacency }| {
            (sid, to.index() as u32, adjacency.map(|edges| edges.map(number)))
        };
        lightpaths.is_empty().then(|| Self {
            edges: edges.iter().copied().map(number).collect(),
            segments: segments.iter().map(segment).collect(),
            branches: branches.iter().copied().map(number).collect(),
            sums: *sums,
            worst: (worst != sums).then_some(*worst),
        })
    }
}

impl From<PackedPath> for Path {
    fn from(PackedPath { edges, segments, branches, sums, worst }: PackedPath) -> Self {
        let edge = |number: u32| EdgeId::new(number as usize);
        let segment = |(sid, to, adjacency): (Sid, u32, Option<[u32; 2]>)| Segment {
            sid,
            to: NodeId::new(to as usize),
            adjacency: adjacency.map(|numbers| numbers.map(edge)),
        };
        Self {
            edges: edges.into_iter().map(edge).collect(),
            segments: segments.into_iter().map(segment).collect(),
            branches: branches.into_iter().map(edge).collect(),
            sums,
            worst: worst.unwrap_or(sums),
            ..Self::default()
        }
    }
}
