//! Why no path crosses the layers. Constraints are added in turn, and the first to leave none is named.

use ted::{Action, Bandwidth, Pool};

use super::{
    exact::{Outcome, Scratch},
    stacked::Event,
    switches::Switches,
    terrain::{Lifted, Terrain},
};
use crate::{
    Answer, Constraints, Lighting, NoPath, Path, Request, Snapshot, Solver, budget::Budget,
    weight::Sum,
};

/// A request with some of its constraints.
#[derive(Clone, PartialEq)]
struct Case {
    request: Request,
    lifted: Lifted,
}

type Stage = (fn(&mut Case, &Request), NoPath);

const NO_ROOM: NoPath = NoPath::Bandwidth { asked: Bandwidth::ZERO, available: Bandwidth::ZERO };

const STAGES: [Stage; 15] = [
    (
        |it, all| it.rules().exclude.nodes.clone_from(&all.constraints.exclude.nodes),
        NoPath::ExcludedNodes,
    ),
    (
        |it, all| it.rules().exclude.links.clone_from(&all.constraints.exclude.links),
        NoPath::ExcludedLinks,
    ),
    (
        |it, all| it.rules().exclude.srlgs.clone_from(&all.constraints.exclude.srlgs),
        NoPath::ExcludedSrlgs,
    ),
    (|it, all| it.rules().affinities = all.constraints.affinities, NoPath::Affinities),
    (|it, all| it.rules().max_utilization = all.constraints.max_utilization, NoPath::Utilization),
    (
        |it, all| it.rules().max_reserved_utilization = all.constraints.max_reserved_utilization,
        NoPath::Utilization,
    ),
    (|it, all| it.rules().optics.layers = all.constraints.optics.layers, NoPath::LayerRules),
    (|it, all| it.rules().bandwidth = all.constraints.bandwidth, NO_ROOM),
    (|it, _| it.lifted.pools = false, NoPath::AdaptationCapacity),
    (
        |it, all| {
            it.lifted.channels = false;
            it.rules().optics.channels.clone_from(&all.constraints.optics.channels);
        },
        NoPath::Wavelength,
    ),
    (|it, _| it.lifted.ports = false, NoPath::Ports),
    (|it, all| it.rules().optics = all.constraints.optics.clone(), NoPath::NewLightpath),
    (
        |it, all| {
            all.constraints.bounds().for_each(|(of, most)| it.rules().set_bound(of, Some(most)))
        },
        NoPath::Bounds,
    ),
    (|it, all| it.rules().via.clone_from(&all.constraints.via), NoPath::Via),
    (|it, all| it.request.lighting = all.lighting.clone(), NoPath::OpticalHeadEnd),
];

impl Case {
    fn rules(&mut self) -> &mut Constraints {
        &mut self.request.constraints
    }
}

struct Doctor<'a> {
    snapshot: &'a Snapshot,
    scratch: &'a mut Scratch,
    budget: Budget,
}

impl Solver {
    /// Whether working links of any layers join the two ends.
    pub(crate) fn is_connected(&mut self, snapshot: &Snapshot, request: &Request) -> bool {
        let topology = snapshot.topology();
        let works = |edge| topology.works(edge).then_some(1);
        self.dijkstra.between::<Sum>(topology.graph(), [request.from, request.to], works).is_some()
    }

    /// Corrects the reason of an algorithm that calls two ends unreachable because it does not see
    /// the layers between them.
    pub(crate) fn mind_other_layers(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        answer: Answer,
    ) -> Answer {
        if answer.paths == Err(NoPath::Disconnected)
            && snapshot.topology().has_other_layers()
            && let Some(what) = request.constraints.beyond_stacks()
            && self.is_connected(snapshot, request)
        {
            return NoPath::Unsupported(what).into();
        }
        answer
    }

    /// The answer to a request that the search has found no path for.
    pub(super) fn diagnose_stacks(&mut self, snapshot: &Snapshot, request: &Request) -> Answer {
        if !self.is_connected(snapshot, request) {
            return NoPath::Disconnected.into();
        }
        let mut doctor = Doctor { snapshot, scratch: &mut self.stacks, budget: Budget::LAYERS };
        let mut bare = Request { lighting: Lighting::Planned, ..request.clone() };
        bare.constraints = Constraints::default();
        bare.constraints.optics.layer = request.constraints.optics.layer;
        let lifted = Lifted { pools: true, channels: true, ports: true, costs: false };
        let mut case = Case { request: bare, lifted };
        let first = doctor.solve(&case);
        let Some(mut path) = first.path else {
            return if first.is_proven() {
                doctor.missing(&case)
            } else {
                NoPath::WorkLimit.into()
            };
        };
        for (add, reason) in STAGES {
            let before = case.clone();
            add(&mut case, request);
            if case == before {
                continue;
            }
            match doctor.solve(&case) {
                Outcome { path: Some(next), .. } => path = next,
                Outcome { unlit: Some(reason), .. } => return reason.into(),
                _ if doctor.budget.is_spent() => break,
                _ => return doctor.explain(reason, [before, case], &path),
            }
        }
        NoPath::WorkLimit.into()
    }
}

impl Doctor<'_> {
    fn terrain<'a>(snapshot: &'a Snapshot, case: &'a Case) -> Terrain<'a> {
        Terrain::with(snapshot, snapshot.switches(), &case.request, case.lifted)
    }

    fn solve(&mut self, case: &Case) -> Outcome {
        Self::terrain(self.snapshot, case).best(self.scratch, &mut self.budget)
    }

    fn words(&self, pools: impl Iterator<Item = Pool>) -> String {
        let word = |Pool { node, action, from, to }: Pool| {
            let name = &self.snapshot.topology().node(node).name;
            match action {
                Action::Contiguous => format!("contiguous in {from} at {name:?}"),
                _ => format!("{action} from {from} to {to} at {name:?}"),
            }
        };
        Vec::from_iter(pools.map(word)).join(", and ")
    }

    /// Names the fewest adaptations that would make a path.
    fn missing(&mut self, case: &Case) -> Answer {
        let switches = Switches::new(self.snapshot.topology(), true);
        let terrain = Terrain::with(self.snapshot, &switches, &case.request, case.lifted);
        let path = terrain.best(self.scratch, &mut self.budget).path;
        let words = path.map(|path| {
            let is_missing = |pool: &Pool| switches.offer(*pool).is_some_and(|it| it.is_missing());
            let missing = path.turns().iter().map(|turn| turn.pool).filter(is_missing);
            format!("there would be one with {}", self.words(missing))
        });
        Answer::from(NoPath::Adaptation).because(words)
    }

    /// `path` is one for the case before.
    fn explain(&mut self, reason: NoPath, [before, case]: [Case; 2], path: &Path) -> Answer {
        let (snapshot, constraints) = (self.snapshot, &case.request.constraints);
        match reason {
            NO_ROOM => {
                let available = self.widest(case.clone(), path.clone());
                NoPath::Bandwidth { asked: constraints.bandwidth, available }.into()
            }
            NoPath::AdaptationCapacity => {
                let terrain = Self::terrain(snapshot, &case);
                let is_full = |&(pool, amount): &(Pool, Bandwidth)| {
                    terrain
                        .switches
                        .offer(pool)
                        .is_some_and(|it| terrain.room_in(it) < amount.bps())
                };
                let pools = path.adapts(terrain.topology, constraints.bandwidth).into_iter();
                let full = self.words(pools.filter(is_full).map(|(pool, _)| pool));
                let words =
                    (!full.is_empty()).then(|| format!("the best path needs more of {full}"));
                Answer::from(reason).because(words)
            }
            NoPath::Bounds => {
                let broken = constraints.bounds().find_map(|(metric, bound)| {
                    let mut alone = before.clone();
                    (alone.rules().minimize, alone.lifted.costs) = (metric, true);
                    let least = self.solve(&alone).path?.metric(metric);
                    (least > bound).then_some(NoPath::Bound { metric, bound, least })
                });
                broken.unwrap_or(reason).into()
            }
            NoPath::OpticalHeadEnd if case.request.lighting == Lighting::Existing => {
                NoPath::NewLightpath.into()
            }
            NoPath::OpticalHeadEnd if !path.needs_new_lsps() => NoPath::OnlyBooked.into(),
            NoPath::OpticalHeadEnd => {
                let nests = path.turns().iter().map(|turn| turn.pool).filter(|pool| {
                    pool.action == Action::Nest && !Self::terrain(snapshot, &case).allows(*pool)
                });
                let is_light =
                    nests.clone().all(|it| (it.from, it.to) == (ted::Layer::Psc, ted::Layer::Lsc));
                let words = format!("the best path needs {}", self.words(nests));
                if is_light {
                    reason.into()
                } else {
                    Answer::from(NoPath::HeadEnd).because(Some(words))
                }
            }
            _ => reason.into(),
        }
    }

    /// The most bandwidth that the links have for any path. Each path found is the floor for the next.
    fn widest(&mut self, mut case: Case, mut path: Path) -> Bandwidth {
        let (asked, mut most) = (case.request.constraints.bandwidth.bps(), 0);
        loop {
            let terrain = Self::terrain(self.snapshot, &case);
            path.lightpaths.clear();
            let fits = |bps: u64| {
                let (rate, mut narrow) = (Bandwidth::from_bps(bps), false);
                path.replay(rate, |event, _, top| {
                    let Event::Edge(_, edge) = event else { return };
                    let arc =
                        terrain.switches.arc(terrain.topology.graph().tail(edge), top.layer, edge);
                    narrow |= arc.is_none_or(|arc| arc.most < top.rate);
                });
                let mut loads = path.stacked_loads(rate).into_iter();
                !narrow && loads.all(|(edge, load)| load.bps() <= terrain.room(edge))
            };
            let (before, mut beyond) = (most, asked);
            while most + 1 < beyond {
                let middle = most.midpoint(beyond);
                *(if fits(middle) { &mut most } else { &mut beyond }) = middle;
            }
            let stuck = most == before && case.request.constraints.bandwidth.bps() == most + 1;
            case.rules().bandwidth = Bandwidth::from_bps(most + 1);
            match self.solve(&case).path.filter(|_| !stuck) {
                Some(wider) => path = wider,
                None => return Bandwidth::from_bps(most),
            }
        }
    }
}
