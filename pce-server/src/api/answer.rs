//! Paths and answers as JSON. They are written straight from the topology's names, with no copy.

use algorithms::{Answer, Path};
use serde::{Serialize, Serializer, ser::SerializeMap};
use ted::{EdgeId, Metric, Topology};

/// A list that is made as it is written.
struct Items<F>(F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Items<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

pub(crate) struct PathJson<'a> {
    pub(crate) topology: &'a Topology,
    pub(crate) path: &'a Path,
    pub(crate) minimize: Metric,
}

impl Serialize for PathJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { topology, path, minimize } = *self;
        let link = |edge: &EdgeId| &*topology.link(edge.link()).id;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry(
            "nodes",
            &Items(|| path.nodes(topology).map(|id| &*topology.node(id).name)),
        )?;
        map.serialize_entry("links", &Items(|| path.edges.iter().map(link)))?;
        map.serialize_entry("cost", &path.metric(minimize))?;
        map.serialize_entry("te_metric", &path.metric(Metric::Te))?;
        map.serialize_entry("igp_metric", &path.metric(Metric::Igp))?;
        map.serialize_entry("delay_us", &path.metric(Metric::Delay))?;
        map.serialize_entry("hops", &path.metric(Metric::Hops))?;
        if !path.segments.is_empty() {
            map.serialize_entry(
                "sids",
                &Items(|| path.segments.iter().filter_map(|segment| segment.label())),
            )?;
        }
        if !path.branches.is_empty() {
            map.serialize_entry("ecmp_links", &Items(|| path.branches.iter().map(link)))?;
        }
        map.end()
    }
}

pub(crate) struct AnswerJson<'a> {
    pub(crate) topology: &'a Topology,
    pub(crate) answer: &'a Answer,
    pub(crate) minimize: Metric,
}

impl Serialize for AnswerJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { topology, answer, minimize } = *self;
        let paths = answer.paths().unwrap_or_default();
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry(
            "paths",
            &Items(|| paths.iter().map(|path| PathJson { topology, path, minimize })),
        )?;
        if let Err(reason) = answer.paths() {
            map.serialize_entry("reason", &format_args!("{reason}"))?;
        }
        map.serialize_entry("optimal", &answer.is_optimal())?;
        map.end()
    }
}
