//! Answers, and the reasons for having no path.

use std::fmt;

use smallvec::SmallVec;
use ted::{Bandwidth, Layer, Metric};

use crate::{Disjoint, Limit, Path, recovery::Scheme};

/// Why there is no path. Constraints are added in the order of these variants, and the first that
/// leaves no path is named. A nearest value is one that would succeed with the constraints before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoPath {
    /// The head end is not a router in the TED.
    UnknownSource,
    /// The tail end is not a router in the TED.
    UnknownDestination,
    /// The two ends are one node.
    SameNode,
    /// An end does not switch the layer that is asked for.
    Layer {
        /// That layer.
        layer: Layer,
        /// It is the head end that lacks it.
        source: bool,
    },
    /// No usable links join the ends.
    Disconnected,
    /// Links join the ends, but no node can make a change of layer that is needed between them.
    Adaptation,
    /// Every path passes an excluded node.
    ExcludedNodes,
    /// Every path uses an excluded link.
    ExcludedLinks,
    /// Every path has an excluded SRLG.
    ExcludedSrlgs,
    /// No path meets the affinities.
    Affinities,
    /// Every path has a link that is busier than the limit.
    Utilization,
    /// No path meets the [`LayerRules`](crate::LayerRules).
    LayerRules,
    /// No path has the bandwidth free.
    Bandwidth {
        /// What was asked for.
        asked: Bandwidth,
        /// The most that one has.
        available: Bandwidth,
    },
    /// The links have room, but the adaptations do not.
    AdaptationCapacity,
    /// No path meets the constraints on links in both directions.
    Bidirectional,
    /// Every path is over a bound.
    Bound {
        /// The metric.
        metric: Metric,
        /// Its bound.
        bound: u64,
        /// The least that a path has.
        least: u64,
    },
    /// Each bound can be met, but not all at once.
    Bounds,
    /// No path passes the given places in order and without a loop.
    Via,
    /// No path can be written with the SIDs in the TED.
    MissingSids,
    /// No path fits in the SID list.
    SidDepth {
        /// The limit.
        limit: u8,
        /// How many the best path takes.
        needed: usize,
    },
    /// The bandwidth is more than one lightpath carries.
    ChannelRate {
        /// What was asked for.
        asked: Bandwidth,
        /// The most that one carries between these ends.
        rate: Bandwidth,
    },
    /// No channel is free along any route, with the converters that are left.
    Wavelength,
    /// A route has a free channel, but the signal would not meet its threshold or the bounds.
    Quality,
    /// The signal would be good enough, but would push another lightpath below its threshold.
    Harm,
    /// The request is about the signal, and no route has the physical data to judge that by.
    NoPhysicalData,
    /// No transceiver mode has the name that is asked for, and fits the grid.
    Mode,
    /// A lightpath would need a port where none is left.
    Ports,
    /// Only a detour is left, and that would take bandwidth that is kept for shorter paths.
    Reserved,
    /// The packet links do not join the ends, and the request is of a kind that makes no lightpath.
    OneLayer,
    /// The adjacencies that would serve are booked, and known to no router.
    OnlyBooked,
    /// It takes more new lightpaths than the request allows.
    NewLightpath,
    /// It takes a lightpath that no router can be told to set up.
    OpticalHeadEnd,
    /// It takes a nested LSP, other than a lightpath for packets, that no router can be told to set up.
    HeadEnd,
    /// There is a path, but the algorithm that was named cannot find it.
    Method(&'static str),
    /// Each request has a path, but there are no disjoint ones.
    Disjoint(Disjoint),
    /// A backup that the recovery model needs was not found, for any working path that was tried.
    Backup,
    /// No recovery scheme was found that meets the time and the availability.
    Targets,
    /// Each request of a set has a path, but the links have no room for all of them.
    SharedCapacity,
    /// No way was found to spread the bandwidth over as few paths as are allowed.
    Split,
    /// The request combines things that cannot be computed together.
    Unsupported(&'static str),
    /// The search gave up. There may be a path.
    WorkLimit,
}

impl fmt::Display for NoPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::UnknownSource => "the source is not a router in the topology",
            Self::UnknownDestination => "the destination is not a router in the topology",
            Self::SameNode => "the source and the destination are the same node",
            Self::Disconnected => "the destination is unreachable over the links that are in use",
            Self::Adaptation => "no path has the adaptations that its changes of layer need",
            Self::AdaptationCapacity => "not enough adaptation capacity",
            Self::LayerRules => "no path meets the rules on layers and adaptations",
            Self::HeadEnd => "a nested LSP is needed, and its head end has no synchronised PCEP session that can initiate GMPLS LSPs",
            Self::Method(why) => return write!(f, "{why}; the algorithm adaptation finds a path"),
            Self::ExcludedNodes => "every path passes an excluded node",
            Self::ExcludedLinks => "every path uses an excluded link",
            Self::ExcludedSrlgs => "every path uses an excluded SRLG",
            Self::Affinities => "no path meets the affinities (admin groups)",
            Self::Bandwidth { asked, available } => {
                return write!(f, "not enough bandwidth: {asked} asked, and the widest path has {available} free");
            }
            Self::Layer { layer, source } => {
                let end = if source { "source" } else { "destination" };
                return write!(f, "the {end} does not switch the layer {layer}");
            }
            Self::ChannelRate { asked, rate } => {
                return write!(f, "the bandwidth is larger than a channel: {asked} asked, and a lightpath carries at most {rate}");
            }
            Self::Wavelength => "no wavelength is free along any route, with the converters that are left",
            Self::Quality => "the signal quality would be too low on every route with a free wavelength, with the regenerators that are left",
            Self::Harm => "every lightpath of good enough quality would harm another, pushing it below its threshold",
            Self::NoPhysicalData => "the request is about signal quality, and no route has physical data for all its fibres",
            Self::Mode => "no transceiver mode has that name and fits the grid",
            Self::Reserved => "only a detour is left, and its adjacencies are kept for shorter paths by vnt.reserve",
            Self::OneLayer => "the destination is unreachable over the packet links, and this algorithm or kind of request makes no lightpath",
            Self::OnlyBooked => "the adjacencies that would serve are only booked, so no router knows them, and there is no room for another",
            Self::Ports => "a new lightpath is needed, and a node has no port left for it",
            Self::NewLightpath => "the path needs more new lightpaths than the request allows",
            Self::OpticalHeadEnd => "a new lightpath is needed, and its head end has no synchronised PCEP session that can initiate GMPLS LSPs",
            Self::Utilization => "every path has a link whose utilisation is over the limit",
            Self::Bidirectional => "no path meets the constraints in both directions",
            Self::Bound { metric: Metric::Loss, bound, least } => {
                let [bound, least] = [bound, least].map(Metric::loss_to_percent);
                return write!(f, "no path has a loss of at most {bound}%; the least is {least}%");
            }
            Self::Bound { metric, bound, least } => {
                return write!(f, "no path has a {metric} of at most {bound}; the least is {least}");
            }
            Self::Bounds => "each metric bound can be met, but no path meets all of them",
            Self::MissingSids => "no path can be written with the node and adjacency SIDs in the topology",
            Self::SidDepth { limit, needed } => {
                return write!(f, "no path fits the maximum SID depth (MSD) of {limit}; the best needs {needed} SIDs");
            }
            Self::Via => "no path passes the via points in order without a loop",
            Self::Disjoint(kind) => return write!(f, "there are no {kind} paths that meet the constraints"),
            Self::SharedCapacity => "each request has a path, but there is not enough bandwidth for all of them",
            Self::Backup => "no backup was found for the working path",
            Self::Targets => "no recovery scheme was found that meets the recovery time and the availability",
            Self::Split => "no way was found to split the bandwidth over the paths that are allowed",
            Self::Unsupported(what) => return write!(f, "not supported: {what}"),
            Self::WorkLimit => "the search reached its work limit before it found a path",
        })
    }
}

/// The answer to a request: paths, or the reason why there are none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    pub(crate) paths: Result<SmallVec<[Path; 1]>, NoPath>,
    pub(crate) optimal: bool,
    pub(crate) limit: Option<Limit>,
    pub(crate) culprit: Option<u32>,
    pub(crate) detail: Option<Box<Detail>>,
}

/// What few answers have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Detail {
    Obstacle(String),
    Scheme(Box<Scheme>),
}

impl Answer {
    #[inline]
    pub(crate) fn found(path: Path, optimal: bool) -> Self {
        Self {
            paths: Ok(SmallVec::from_buf([path])),
            optimal,
            limit: None,
            culprit: None,
            detail: None,
        }
    }

    pub(crate) fn of(paths: impl IntoIterator<Item = Path>, optimal: bool) -> Self {
        Self {
            paths: Ok(paths.into_iter().collect()),
            optimal,
            limit: None,
            culprit: None,
            detail: None,
        }
    }

    pub(crate) fn protected(scheme: Scheme) -> Self {
        let backups = scheme.service.backups.iter().map(|backup| &backup.path);
        let answer = Self::of([&scheme.service.working].into_iter().chain(backups).cloned(), false);
        Self { detail: Some(Detail::Scheme(scheme.into()).into()), ..answer }
    }

    pub(crate) fn because(self, obstacle: Option<String>) -> Self {
        Self { detail: obstacle.map(|obstacle| Detail::Obstacle(obstacle).into()), ..self }
    }

    /// The cut or the shared risk that stands in the way of the protection that was asked for,
    /// or the adaptation that is missing or full.
    pub fn obstacle(&self) -> Option<&str> {
        match self.detail.as_deref()? {
            Detail::Obstacle(words) => Some(words),
            Detail::Scheme(_) => None,
        }
    }

    /// For a request with a recovery, what its paths are: the working one, then each backup.
    pub fn scheme(&self) -> Option<&Scheme> {
        match self.detail.as_deref()? {
            Detail::Scheme(scheme) => Some(scheme),
            Detail::Obstacle(_) => None,
        }
    }

    /// The paths, of which there is at least one, or the reason why there are none.
    #[inline]
    pub fn paths(&self) -> Result<&[Path], NoPath> {
        self.paths.as_deref().map_err(|reason| *reason)
    }

    /// The first path.
    pub fn into_path(self) -> Result<Path, NoPath> {
        self.paths?.into_iter().next().ok_or(NoPath::WorkLimit)
    }

    /// All the paths.
    pub fn into_paths(self) -> Result<Vec<Path>, NoPath> {
        self.paths.map(SmallVec::into_vec)
    }

    /// The position of the member of a set that has no path even alone, if that is the reason.
    pub fn culprit(&self) -> Option<usize> {
        self.culprit.map(|position| position as usize)
    }

    /// The limit that kept a search over stacks of layers from proving this answer.
    pub fn limit(&self) -> Option<Limit> {
        self.limit
    }

    /// The same answer, from a search that was cut short.
    #[must_use]
    pub fn unproven(self) -> Self {
        Self { optimal: false, ..self }
    }

    /// Whether it is proven that no path is better or, without a path, that there is none.
    #[inline]
    pub fn is_optimal(&self) -> bool {
        self.optimal
    }
}

impl From<NoPath> for Answer {
    fn from(reason: NoPath) -> Self {
        Self {
            paths: Err(reason),
            optimal: reason != NoPath::WorkLimit,
            limit: None,
            culprit: None,
            detail: None,
        }
    }
}
