//! Paths and answers as JSON. They are written straight from the topology's names, with no copy.

use algorithms::{Answer, Constraints, Lightpath, Path, RequestSet, Sid, Snapshot};
use schemars::JsonSchema;
use serde::{Serialize, Serializer, ser::SerializeMap};
use serde_json::value::{RawValue, to_raw_value};
use ted::{Bandwidth, EdgeId, Layer, LinkId, Metric, NodeId, Topology};

use super::{protection::ProtectionJson, schema, signal::SignalJson};

/// A list that is made as it is written.
struct Items<F>(F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Items<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

/// A label is a number, and an SRv6 SID is an address.
struct SidJson(Sid);

impl Serialize for SidJson {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Sid::Label(label) => label.serialize(serializer),
            Sid::Srv6(address, _) => address.serialize(serializer),
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Lightpath")]
pub(super) struct LightpathJson<'a> {
    nodes: Vec<&'a str>,
    channels: Vec<u16>,
    #[schemars(with = "Option<schema::Rate>")]
    bandwidth: Option<Bandwidth>,
    #[serde(skip_serializing_if = "Option::is_none")]
    signal: Option<SignalJson<'a>>,
}

impl<'a> LightpathJson<'a> {
    fn new(&PathJson { snapshot, path, beside, .. }: &PathJson<'a>, lightpath: &Lightpath) -> Self {
        let (topology, signal) =
            (snapshot.topology(), SignalJson::new(snapshot, (path, lightpath), beside));
        let own = path.lightpath(topology, lightpath);
        let nodes = own.nodes(topology).map(|id| &*topology.node(id).name).collect();
        Self { nodes, channels: own.channels().collect(), bandwidth: lightpath.rate, signal }
    }
}

pub(crate) struct PathJson<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) path: &'a Path,
    /// The paths whose light is to be there too, and is not in the ledger.
    pub(crate) beside: &'a [Path],
    pub(crate) minimize: Metric,
}

/// Every name of a topology, already in JSON. Fetching and escaping them is otherwise a third of
/// the work of many answers.
pub(crate) struct Spellings {
    /// A LAN has none.
    nodes: Vec<Option<Box<RawValue>>>,
    links: Vec<Box<RawValue>>,
}

impl Spellings {
    pub(crate) fn new(topology: &Topology) -> serde_json::Result<Self> {
        let nodes = (0..topology.graph().node_bound()).map(|at| topology.node(NodeId::new(at)));
        let links = (0..topology.graph().edge_bound() / 2).map(|at| topology.link(LinkId::new(at)));
        let nodes = nodes.map(|it| (!it.pseudonode).then(|| to_raw_value(&it.name)).transpose());
        Ok(Self {
            nodes: nodes.collect::<Result<_, _>>()?,
            links: links.map(|link| to_raw_value(&link.id)).collect::<Result<_, _>>()?,
        })
    }
}

/// A path or an answer, and perhaps the spellings of its topology.
pub(crate) struct WithSpellings<'a, T>(pub(crate) T, pub(crate) Option<&'a Spellings>);

impl Serialize for PathJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.write(serializer, None)
    }
}

impl Serialize for WithSpellings<'_, PathJson<'_>> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.write(serializer, self.1)
    }
}

impl PathJson<'_> {
    fn write<S: Serializer>(
        &self,
        serializer: S,
        names: Option<&Spellings>,
    ) -> Result<S::Ok, S::Error> {
        let Self { snapshot, path, beside, minimize } = *self;
        let topology: &Topology = snapshot.topology();
        let link = |edge: &EdgeId| &*topology.link(edge.link()).id;
        let mut map = serializer.serialize_map(None)?;
        if let Some(Spellings { nodes, links }) = names {
            let (graph, edges) = (topology.graph(), || path.edges.iter().copied());
            let ends = || edges().take(1).map(EdgeId::opposite).chain(edges());
            let node = |edge| nodes[graph.head(edge).index()].as_ref();
            map.serialize_entry("nodes", &Items(|| ends().filter_map(node)))?;
            map.serialize_entry("links", &Items(|| edges().map(|it| &links[it.link().index()])))?;
        } else {
            let nodes = || path.nodes(topology).map(|id| &*topology.node(id).name);
            map.serialize_entry("nodes", &Items(nodes))?;
            map.serialize_entry("links", &Items(|| path.edges.iter().map(link)))?;
        }
        let loss = || Metric::loss_to_percent(path.metric(Metric::Loss));
        match minimize {
            Metric::Loss => map.serialize_entry("cost", &loss())?,
            _ => map.serialize_entry("cost", &path.cost(minimize))?,
        }
        map.serialize_entry("te_metric", &path.metric(Metric::Te))?;
        map.serialize_entry("igp_metric", &path.metric(Metric::Igp))?;
        map.serialize_entry("delay_us", &path.metric(Metric::Delay))?;
        map.serialize_entry("hops", &path.metric(Metric::Hops))?;
        if path.metric(Metric::DelayVariation) > 0 {
            map.serialize_entry("delay_variation_us", &path.metric(Metric::DelayVariation))?;
        }
        if path.metric(Metric::Loss) > 0 {
            map.serialize_entry("loss_percent", &loss())?;
        }
        if let Some(share) = path.share {
            map.serialize_entry("bandwidth", &share)?;
        }
        if !path.segments.is_empty() {
            map.serialize_entry(
                "sids",
                &Items(|| path.segments.iter().map(|segment| SidJson(segment.sid))),
            )?;
        }
        if path.channels().next().is_some() {
            map.serialize_entry("channels", &Items(|| path.channels()))?;
        }
        if path.layer != Layer::Lsc && !path.lightpaths.is_empty() {
            let new = |lightpath| LightpathJson::new(self, lightpath);
            map.serialize_entry("new_lightpaths", &Items(|| path.lightpaths.iter().map(new)))?;
        }
        if let ([lightpath], Layer::Lsc) = (&path.lightpaths[..], path.layer)
            && let Some(signal) = SignalJson::new(snapshot, (path, lightpath), beside)
        {
            map.serialize_entry("signal", &signal)?;
        }
        if path.edges.iter().any(|&edge| !topology.under(edge).is_empty()) {
            let beneath = || {
                path.edges.iter().flat_map(|edge| {
                    if topology.is_fibre(*edge) {
                        std::slice::from_ref(edge)
                    } else {
                        topology.under(*edge)
                    }
                })
            };
            let fibres = || beneath().filter(|edge| topology.link(edge.link()).layer == Layer::Lsc);
            map.serialize_entry("fibres", &Items(|| fibres().map(link)))?;
        }
        if path.is_stacked() {
            map.serialize_entry("steps", &super::steps::of(topology, path))?;
        }
        self.write_beyond(&mut map)?;
        if !path.branches.is_empty() {
            map.serialize_entry("ecmp_links", &Items(|| path.branches.iter().map(link)))?;
        }
        map.end()
    }
}

pub(crate) struct AnswerJson<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) answer: &'a Answer,
    pub(crate) constraints: &'a Constraints,
}

impl Serialize for AnswerJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        WithSpellings(self, None).serialize(serializer)
    }
}

impl Serialize for WithSpellings<'_, &AnswerJson<'_>> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(&AnswerJson { snapshot, answer, constraints }, names) = *self;
        let protection = ProtectionJson::of_answer(snapshot, constraints, answer);
        write_answer(serializer, snapshot, answer, |_| constraints.minimize, protection, names)
    }
}

pub(crate) struct SetAnswerJson<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) answer: &'a Answer,
    pub(crate) set: &'a RequestSet,
}

impl Serialize for SetAnswerJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let minimize = |position: usize| self.set.members[position].request.constraints.minimize;
        write_answer(serializer, self.snapshot, self.answer, minimize, None, None)
    }
}

/// `minimize` gives the metric that is the cost of the path at a position.
fn write_answer<S: Serializer>(
    serializer: S,
    snapshot: &Snapshot,
    answer: &Answer,
    minimize: impl Fn(usize) -> Metric,
    protection: Option<ProtectionJson>,
    names: Option<&Spellings>,
) -> Result<S::Ok, S::Error> {
    let paths = answer.paths().unwrap_or_default();
    let path = |(position, path)| {
        WithSpellings(
            PathJson { snapshot, path, beside: paths, minimize: minimize(position) },
            names,
        )
    };
    let mut map = serializer.serialize_map(None)?;
    map.serialize_entry("paths", &Items(|| paths.iter().enumerate().map(path)))?;
    if let Err(reason) = answer.paths() {
        match answer.obstacle() {
            Some(obstacle) => {
                map.serialize_entry("reason", &format_args!("{reason}: {obstacle}"))?
            }
            None => map.serialize_entry("reason", &format_args!("{reason}"))?,
        }
        map.serialize_entry("cause", reason.cause())?;
    }
    if let Some(protection) = protection {
        map.serialize_entry("protection", &protection)?;
    }
    if let Some(position) = answer.culprit() {
        map.serialize_entry("request", &position)?;
    }
    if let Some(limit) = answer.limit() {
        map.serialize_entry("limit", &format_args!("{limit}"))?;
    }
    map.serialize_entry("optimal", &answer.is_optimal())?;
    map.end()
}
