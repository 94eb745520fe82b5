//! Turning stretches of fibres into the lightpaths of a path.

use ted::{EdgeId, Part};

use super::Field;
use crate::Path;

impl Field<'_> {
    /// The path with lightpaths over some stretches of its edges. The error is the route of one
    /// that cannot be made, and any part of it that an earlier one has.
    pub(super) fn assemble(
        &self,
        edges: Vec<EdgeId>,
        spans: Vec<std::ops::Range<usize>>,
    ) -> Result<Path, (Vec<EdgeId>, Option<Part>)> {
        let topology = self.filter.topology();
        let mut path = Path::new(topology, edges);
        path.layer = self.request.constraints.optics.layer;
        let mut field = std::borrow::Cow::Borrowed(self);
        for span in spans {
            if let Some(before) = path.lightpaths.last() {
                let field = field.to_mut();
                field.taken.extend(before.parts(topology, &path));
                for &edge in &path.edges[before.span.clone()] {
                    field
                        .filter
                        .limits()
                        .take(edge, before.rate.map_or(0, |rate| rate.bps() as i64));
                }
            }
            let route = &path.edges[span.clone()];
            let Some(lightpath) = field.light(route, span.start) else {
                let is_needed = |part: &&Part| match **part {
                    Part::Channel(edge, _) => route.contains(&edge),
                    Part::Converter(node) => {
                        route[1..].iter().any(|&edge| topology.graph().tail(edge) == node)
                    }
                    _ => false,
                };
                let shared = path.edges[..span.start].iter().find(|edge| route.contains(edge));
                let part = field.taken[self.taken.len()..].iter().find(is_needed).copied();
                return Err((route.to_vec(), shared.map(|&edge| Part::Channel(edge, 0)).or(part)));
            };
            path.lightpaths.push(lightpath);
        }
        path.count_hops(topology);
        Ok(path)
    }
}
