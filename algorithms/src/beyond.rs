//! The part of a path that lies in other domains.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use ted::Metric;

use crate::{Path, Waypoint};

/// What follows a path's last edge, as far as other PCEs have told it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Beyond {
    /// The hops to signal after the path's own.
    pub hops: Vec<Waypoint>,
    /// The domains that the whole path crosses, in order. Empty if that is not known.
    pub domains: Vec<u32>,
    /// The sum of each metric over these hops, by [`Metric::index`].
    pub sums: [u64; Metric::COUNT],
    /// The negotiation that keeps these hops, and their number in it.
    pub agreement: Option<(u64, u16)>,
}

impl Path {
    /// The same edges, followed by other hops or by none. Its metrics are then end to end.
    #[must_use]
    pub fn continued(mut self, beyond: Option<Arc<Beyond>>) -> Self {
        let of =
            |beyond: &Option<Arc<Beyond>>| beyond.as_ref().map(|it| it.sums).unwrap_or_default();
        let (old, new) = (of(&self.beyond), of(&beyond));
        for sums in [&mut self.sums, &mut self.worst] {
            *sums = std::array::from_fn(|at| (sums[at] - old[at]).saturating_add(new[at]));
        }
        Self { beyond, ..self }
    }

    /// The hops that follow its edges.
    pub fn onward(&self) -> &[Waypoint] {
        self.beyond.as_ref().map_or(&[], |beyond| &beyond.hops)
    }
}
