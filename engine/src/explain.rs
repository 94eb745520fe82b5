//! Why an LSP is not on the shortest path.

use std::{collections::BTreeMap, sync::Arc};

use algorithms::{
    Constraints, Disjoint, Exclusions, NoPath, Objective, Path, Request, Setup, Snapshot, Solver,
};
use ted::{Bandwidth, EdgeId, Layer, Ledger, LinkId, Topology, Update};

use crate::{Engine, Error, Lsp, Origin};

/// What it takes to explain an LSP, to be answered on any thread.
#[derive(Clone, Debug)]
pub struct Question {
    snapshot: Arc<Snapshot>,
    request: Request,
    path: Option<Path>,
    /// What its group asks, and the name and path of each of the others.
    group: (Disjoint, Vec<(Arc<str>, Path)>),
    /// For a lightpath: the LSPs that those on its adjacency keep apart from, and what is under each.
    rivals: Vec<(Arc<str>, Exclusions)>,
    /// What is wrong with the path that it has.
    faults: Vec<Obstacle>,
    is_tied: bool,
    delegated: bool,
    margin: f64,
}

/// One reason why an LSP does not take the shortest path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Obstacle {
    /// The link of that path which it concerns, if it is one.
    pub link: Option<LinkId>,
    /// In words.
    pub cause: String,
}

/// The answer to a [`Question`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// What its paths are in.
    pub snapshot: Arc<Snapshot>,
    /// The least of the LSP's metric with no constraint, if no link were down or drained.
    pub shortest: Option<Path>,
    /// The LSP's path is no longer than that.
    pub is_shortest: bool,
    /// What is wrong with its own path, and why that is longer or missing.
    pub obstacles: Vec<Obstacle>,
    /// A shorter path than its own that meets its constraints now.
    pub better: Option<Path>,
}

impl Engine {
    /// Poses it.
    pub fn question(&self, lsp: &Lsp) -> Result<Question, Error> {
        if lsp.abroad.is_some() {
            return Err(Error::Impossible("explaining an LSP to another domain"));
        }
        let from = lsp.ends[0].node.ok_or(Error::NoPath(NoPath::UnknownSource))?;
        let to = lsp.ends[1].node.ok_or(Error::NoPath(NoPath::UnknownDestination))?;
        let mut request = self.request_for(lsp).unwrap_or_else(|_| {
            let mut request = Request::new(from, to, lsp.intent.resolve(self.topology()));
            (request.replaces, request.keeps) = (lsp.holdings().collect(), lsp.parts.clone());
            request.lighting = self.lighting();
            request
        });
        (request.constraints.protection, request.constraints.recovery) = (None, None);
        let rivals = self.rivals(lsp);
        let named = |other: &Lsp| Some((other.name.clone(), self.working_path(other)?.clone()));
        let rule = lsp.membership().map(|part| part.disjoint).unwrap_or_default();
        Ok(Question {
            snapshot: self.snapshot.clone(),
            request,
            path: self.working_path(lsp).cloned(),
            group: (rule, self.partners(lsp).filter_map(named).collect()),
            rivals,
            faults: self.faults(lsp),
            is_tied: lsp.membership.is_some() || lsp.cover.is_some(),
            delegated: lsp.is_delegated() || lsp.origin == Origin::Booking,
            margin: self.config.revert_margin,
        })
    }

    fn rivals(&self, lightpath: &Lsp) -> Vec<(Arc<str>, Exclusions)> {
        let (topology, mut rivals) = (self.topology(), BTreeMap::<_, Exclusions>::new());
        let users = lightpath.carries().into_iter().flat_map(|link| self.users(link));
        for user in users.filter_map(|id| self.lsp(id)) {
            let ward = user.guard.as_ref().and_then(|guard| self.lsp(guard.ward));
            let against = ward.unwrap_or(user).cover().map(|cover| cover.against);
            let rule = against.or(user.membership().map(|part| part.disjoint)).unwrap_or_default();
            let others = self.partners(user).chain(self.guards(user)).chain(ward);
            for other in others.filter(|_| !rule.is_empty()) {
                let edges = self.working_path(other).into_iter().flat_map(|path| &path.edges);
                let risks = rivals.entry(other.name.clone()).or_default();
                for &fibre in edges.flat_map(|&edge| topology.under(edge)) {
                    risks.links.push(fibre.link());
                    risks.srlgs.extend(topology.edge(fibre).srlgs.iter().filter(|_| rule.srlg));
                }
            }
        }
        // A fibre that it has already is evidently allowed, as under a backup of only one stretch.
        let own = Vec::from_iter(lightpath.path().into_iter().flat_map(Path::footprint));
        for risks in rivals.values_mut() {
            risks.links.retain(|&link| own.iter().all(|edge| edge.link() != link));
            risks
                .srlgs
                .retain(|group| own.iter().all(|&it| !topology.edge(it).srlgs.contains(group)));
        }
        rivals.into_iter().collect()
    }

    fn faults(&self, lsp: &Lsp) -> Vec<Obstacle> {
        let topology = self.topology();
        let fault = |edge: EdgeId| {
            let link = Some(topology.link(edge.link())).filter(|it| it.carrier.is_none())?;
            let what = if link.up { link.drained.then_some("is drained")? } else { "is down" };
            let cause = format!("the link {:?} of its own path {what}", link.id);
            Some(Obstacle { link: Some(edge.link()), cause })
        };
        let own = lsp.path().into_iter().flat_map(Path::footprint);
        let all = own.flat_map(|edge| topology.under(edge).iter().copied().chain([edge]));
        let backup = || Obstacle { link: None, cause: "a backup carries its traffic".into() };
        all.filter_map(fault).chain(self.carriage(lsp)[1].then(backup)).collect()
    }
}

/// The same network with every link in use, and nothing booked.
fn at_its_best(topology: &Topology) -> Option<Snapshot> {
    let out =
        topology.links().filter(|(_, link)| link.carrier.is_none() && (link.drained || !link.up));
    let restore = |(_, link): (_, &ted::Link)| {
        let mut link = link.clone();
        (link.up, link.drained) = (true, false);
        Update::Link(link.into())
    };
    let (whole, _) = topology.apply(out.map(restore)).ok()?;
    let ledger = Ledger::new(&whole);
    Some(Snapshot::new(whole.into(), &ledger))
}

impl Question {
    /// The request with only its metric and its layer, and what `keep` takes from its constraints.
    fn only(&self, keep: impl FnOnce(&mut Constraints, &Constraints)) -> Request {
        let (all, mut some) = (&self.request.constraints, Constraints::default());
        (some.minimize, some.optics.layer) = (all.minimize, all.optics.layer);
        keep(&mut some, all);
        Request::new(self.request.from, self.request.to, some)
    }

    /// Answers it.
    pub fn answer(&self, solver: &mut Solver) -> Explanation {
        let (metric, snapshot) = (self.request.constraints.minimize, self.snapshot.clone());
        let ideal = at_its_best(snapshot.topology());
        let ideal = ideal.as_ref().unwrap_or(&snapshot);
        let mut bare = self.only(|_, _| ());
        if self.path.is_some() && bare.constraints.optics.layer == Layer::Psc {
            bare.constraints.optics.max_lightpaths = Some(0);
        }
        let shortest = solver.compute(ideal, &bare).into_path().ok();
        let cost = self.path.as_ref().map_or(u64::MAX, |path| path.cost(metric));
        let is_shortest =
            self.path.is_some() && shortest.as_ref().is_none_or(|it| cost <= it.cost(metric));
        let (mut obstacles, mut better) = (self.faults.clone(), None);
        obstacles.extend(self.beneath(solver, ideal));
        if !is_shortest {
            let mut request = self.request.clone();
            self.rivals.iter().for_each(|(_, risks)| request.constraints.exclude.extend(risks));
            let best = solver.compute(&snapshot, &request).into_path();
            if let Some(shortest) = &shortest {
                obstacles.extend(shortest.edges.iter().flat_map(|&edge| self.on_link(ideal, edge)));
                let whole = self.on_path(ideal, shortest).into_iter();
                obstacles.extend(whole.map(|cause| Obstacle { link: None, cause }));
            }
            let last = match best {
                Err(reason) => Some(format!("no path meets its constraints now: {reason}")),
                Ok(best) if best.cost(metric) < cost => {
                    let cause = self.inertia(cost, best.cost(metric));
                    better = Some(best);
                    Some(cause)
                }
                Ok(_) => obstacles.is_empty().then(|| self.preference()),
            };
            obstacles.extend(last.map(|cause| Obstacle { link: None, cause }));
        }
        Explanation { snapshot, shortest, is_shortest, obstacles, better }
    }

    /// The fibres that keep the lightpaths under it off their own shortest routes.
    fn beneath(&self, solver: &mut Solver, ideal: &Snapshot) -> Vec<Obstacle> {
        let (topology, mut found) = (self.snapshot.topology(), Vec::new());
        for &edge in self.path.iter().flat_map(|path| &path.edges) {
            let (graph, under) = (topology.graph(), topology.under(edge));
            let mut request = self.only(|some, _| some.optics.layer = Layer::Lsc);
            (request.from, request.to) = (graph.tail(edge), graph.head(edge));
            let route =
                (!under.is_empty()).then(|| solver.compute(ideal, &request).into_path().ok());
            for fibre in
                route.flatten().iter().flat_map(|it| &it.edges).filter(|it| !under.contains(it))
            {
                let link = topology.link(fibre.link());
                let what = if link.up { "drained" } else { "down" };
                let cause = format!(
                    "the fibre {:?} on the shortest route for its lightpath is {what}",
                    link.id
                );
                found.extend(
                    (link.drained || !link.up)
                        .then(|| Obstacle { link: Some(fibre.link()), cause }),
                );
            }
        }
        found
    }

    fn on_link(&self, ideal: &Snapshot, edge: EdgeId) -> Vec<Obstacle> {
        let (topology, all) = (self.snapshot.topology(), &self.request.constraints);
        let (link, attributes) = (topology.link(edge.link()), topology.edge(edge));
        let own =
            self.request.replaces.iter().find(|(held, _)| *held == edge).map_or(0, |it| it.1.bps());
        let free = self.snapshot.capacity().free(edge).saturating_add(own as i64).max(0) as u64;
        let alone = Path::over(ideal.topology(), vec![edge]);
        let bars = |keep: fn(&mut Constraints, &Constraints)| {
            link.layer == Layer::Psc && !self.only(keep).admits(ideal, &alone)
        };
        let names = |list: &algorithms::Exclusions| {
            list.links.contains(&edge.link())
                || list.nodes.contains(&topology.graph().head(edge))
                || attributes.srlgs.iter().any(|group| list.srlgs.contains(group))
        };
        let short =
            format!("has {} free, and the LSP needs {}", Bandwidth::from_bps(free), all.bandwidth);
        let is_busy = bars(|some, all| {
            some.max_utilization = all.max_utilization;
            some.max_reserved_utilization = all.max_reserved_utilization;
        });
        let causes = [
            (!link.up, "is down"),
            (link.drained, "is drained"),
            (free < all.bandwidth.bps(), &short),
            (names(&all.exclude), "is excluded, by itself, a node or an SRLG"),
            (names(&all.avoid), "is to be avoided"),
            (bars(|some, all| some.affinities = all.affinities), "does not meet the affinities"),
            (is_busy, "is busier than the LSP's limit"),
        ];
        let obstacle = |what: &str| Obstacle {
            link: Some(edge.link()),
            cause: format!("the link {:?} {what}", link.id),
        };
        let shared = self.rivals.iter().filter(|(_, risks)| names(risks)).map(|(name, _)| {
            format!(
                "shares a risk with {name:?}, which an LSP over this lightpath keeps apart from"
            )
        });
        let shared = Vec::from_iter(shared);
        let causes = causes.into_iter().filter(|(holds, _)| *holds).map(|(_, what)| what);
        causes.chain(shared.iter().map(String::as_str)).map(obstacle).collect()
    }

    fn on_path(&self, ideal: &Snapshot, path: &Path) -> Vec<String> {
        let over = self
            .request
            .constraints
            .bounds()
            .filter(|&(metric, bound)| path.metric(metric) > bound);
        let mut causes = Vec::from_iter(over.map(|(metric, bound)| {
            format!(
                "the shortest path has a {metric} of {}, over the bound of {bound}",
                path.metric(metric)
            )
        }));
        if !self.only(|some, all| some.via.clone_from(&all.via)).admits(ideal, path) {
            causes.push("the shortest path does not pass its via points".into());
        }
        let (rule, others) = &self.group;
        let crossed = others.iter().filter(|(_, other)| !rule.holds(ideal.topology(), path, other));
        causes.extend(
            crossed
                .map(|(name, _)| format!("the shortest path is not {rule} from that of {name:?}")),
        );
        causes
    }

    /// Why it is not on a better path that it could have.
    fn inertia(&self, cost: u64, best: u64) -> String {
        let why = match () {
            () if !self.delegated => "its router controls it".into(),
            () if self.is_tied => "it is placed together with its group or its backups".into(),
            () if self.path.is_none() => "it has yet to be given that".into(),
            () if best as f64 >= cost as f64 * (1.0 - self.margin) => {
                format!("pce moves a working LSP only to save over {:.0}%", self.margin * 100.0)
            }
            () => "pce has not moved it since it was put here, for the cause in its history".into(),
        };
        format!("a path that costs {best} meets its constraints now, but {why}")
    }

    /// What is left, when nothing is wrong with the shortest path as such.
    fn preference(&self) -> String {
        let all = &self.request.constraints;
        match () {
            () if all.objective != Objective::Cost => "its objective comes before its metric",
            () if all.setup != Setup::Rsvp => "the shortest path has no SID list that it may use",
            () if all.optics.layer != Layer::Psc => {
                "the shortest path has no channel, port or signal quality for it"
            }
            () => "its algorithm prefers this path, or its router cannot use the shortest one",
        }
        .into()
    }
}
