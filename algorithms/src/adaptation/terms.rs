//! What a request can say about the layers of its path, and what an answer says of them.

use std::{fmt, ops::Range};

use serde::Deserialize;
use ted::{Bandwidth, EdgeId, Layer, LayerSet, NodeId, Pool};

use crate::Path;

/// Limits on changes of layer (RFC 8282). An adjacency that is there already is one link of its
/// own layer to them, except that it meets [`LayerRules::required`] with what it is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LayerRules {
    /// The layers that the path must be carried in somewhere.
    pub required: LayerSet,
    /// The layers that it must not enter.
    pub excluded: LayerSet,
    /// The most nestings, un-nestings and conversions.
    pub max_adaptations: Option<u8>,
    /// The most layers, with its own.
    pub max_layers: Option<u8>,
    /// The LSP itself stays in its layer. Those that it is nested in may still be converted.
    pub unconverted: bool,
}

/// One visit of a path to a node.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The node.
    pub node: NodeId,
    /// What it does there, in order. There is at least one thing.
    pub actions: Vec<Pool>,
    /// The layers after that: the LSP's own first, and that of the link last.
    pub stack: Vec<Layer>,
    /// The edge that it leaves by, which is no adjacency. The last step has none.
    pub edge: Option<EdgeId>,
    /// What the signal takes there.
    pub bandwidth: Bandwidth,
}

/// An LSP that carries a stretch of a path, and is yet to be set up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Nested {
    /// The stretch, as positions in [`Path::edges`].
    pub span: Range<usize>,
    /// The nesting into it, and the un-nesting.
    pub gates: [Pool; 2],
    /// Its own path.
    pub path: Path,
    /// What it must carry.
    pub bandwidth: Bandwidth,
    /// It is a lightpath that has whole channels, and so room for more.
    pub whole: bool,
    /// The positions of the two gates among the turns.
    pub(super) turns: [usize; 2],
}

/// A limit that kept a search from proving its answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// A deeper stack of layers might have done better.
    StackDepth,
    /// The search or the solver ran out of work.
    Work,
}

impl Limit {
    /// The most layers in one stack.
    pub const MAX_DEPTH: u8 = 8;
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StackDepth => {
                write!(f, "stacks of more than {} layers were not tried", Self::MAX_DEPTH)
            }
            Self::Work => f.write_str("the solver reached its work limit"),
        }
    }
}

/// One layer of a stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Frame {
    pub(super) layer: Layer,
    /// What it carries.
    pub(super) base: Bandwidth,
    /// What it takes, which a conversion makes more.
    pub(super) rate: Bandwidth,
}

impl Frame {
    #[inline]
    pub(super) fn new(layer: Layer, base: Bandwidth) -> Self {
        Self { layer, base, rate: base }
    }

    /// Each conversion rounds what the frame carries, so the padding of an earlier one is shed.
    #[inline]
    pub(super) fn converted(self, layer: Layer, granularity: Bandwidth) -> Self {
        let rate = self.base.bps().checked_next_multiple_of(granularity.bps());
        Self { layer, base: self.base, rate: rate.map_or(self.base, Bandwidth::from_bps) }
    }
}
