//! The two searches of an order, which run on any thread: what to ask for, and what to take.

use std::{collections::BTreeSet, sync::Arc};

use algorithms::{Answer, Lighting, NoPath, Path, Request, Snapshot, Solver};
use ted::{
    Bandwidth, Booking, EdgeId, Layer, Ledger, LinkId, Metric, NodeId, Part, Topology, Update,
};

use super::{Ends, trunk::leased_link};
use crate::negotiation::{DealId, NeighborId, Route, Totals};

/// The most connections that one request asks of a provider.
const MAX_WANTED: usize = 64;

/// A connection that could be a link.
#[derive(Clone, Debug)]
pub(super) struct Quote {
    pub(super) ends: Ends,
    pub(super) provider: NeighborId,
    pub(super) route: Route,
    pub(super) source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    /// The offer under a ticket.
    Offer(u32),
    /// What is left of a lease that is coming up.
    Lease(DealId),
}

/// A path that may need links which providers have only offered.
#[derive(Clone, Debug)]
pub struct Outline {
    snapshot: Arc<Snapshot>,
    pub(super) path: Path,
    /// Each with its position among the path's edges.
    pub(super) quotes: Vec<(usize, Quote)>,
}

impl Outline {
    /// The network with those links in it.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// The path in that network.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Those links, each with its provider.
    pub fn new_links(&self) -> impl Iterator<Item = (LinkId, NeighborId)> + '_ {
        self.quotes.iter().map(|(at, quote)| (self.path.edges[*at].link(), quote.provider))
    }
}

#[derive(Debug)]
pub(super) enum Task {
    Survey {
        /// Providers are asked even if there is a path.
        eager: bool,
        k: usize,
        direct: bool,
        leased: Vec<LinkId>,
    },
    Choose {
        quotes: Vec<Quote>,
        surcharge: u32,
        parts: Vec<(Part, u32)>,
    },
}

#[derive(Debug)]
pub(in crate::negotiation) struct Search {
    pub(super) deal: DealId,
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) request: Request,
    /// What may be used again if less important holds are ended.
    pub(super) displacing: Option<Vec<(EdgeId, Bandwidth)>>,
    pub(super) task: Task,
}

#[derive(Debug)]
pub(in crate::negotiation) struct Found {
    pub(super) deal: DealId,
    pub(super) exact: bool,
    pub(super) result: Finding,
}

#[derive(Debug)]
pub(super) enum Finding {
    /// The connections to ask for, and the hops of the path that there is without them.
    Wanted(Vec<Ends>, Vec<Ends>),
    /// The reason is that of the network as it is.
    Chosen(Result<Box<Outline>, NoPath>),
}

pub(super) fn edges_between(topology: &Topology, [from, to]: Ends) -> impl Iterator<Item = EdgeId> {
    topology.graph().neighbors(from).iter().filter(move |it| it.node == to).map(|it| it.edge)
}

/// Judges single edges for a request.
struct Gauge<'a>(&'a Snapshot, Request);

impl<'a> Gauge<'a> {
    fn new(snapshot: &'a Snapshot, request: &Request) -> Self {
        let mut request = request.clone();
        request.constraints.via.clear();
        Self(snapshot, request)
    }

    fn admits(&self, edge: EdgeId) -> bool {
        let (Self(snapshot, request), topology) = (self, self.0.topology());
        match request.constraints.optics.layer {
            _ if !topology.works(edge) => false,
            Layer::Psc => request.admits(snapshot, &Path::over(topology, vec![edge])),
            layer => {
                topology.link(edge.link()).layer == layer
                    && snapshot.capacity().free(edge) >= request.constraints.bandwidth.bps() as i64
            }
        }
    }

    fn joins(&self, ends: Ends) -> bool {
        edges_between(self.0.topology(), ends).any(|edge| self.admits(edge))
    }

    /// The routers that a node reaches or, `backwards`, that reach it, the nearest first.
    fn reach(&self, start: NodeId, backwards: bool) -> Vec<NodeId> {
        let (topology, mut seen) = (self.0.topology(), BTreeSet::from([start]));
        let (mut nodes, mut done) = (vec![start], 0);
        while let Some(&node) = nodes.get(done).filter(|_| done < MAX_WANTED) {
            let next = topology.graph().neighbors(node).iter();
            let next =
                next.filter(|it| self.admits(if backwards { it.edge.opposite() } else { it.edge }));
            nodes.extend(next.map(|it| it.node).filter(|&node| seen.insert(node)));
            done += 1;
        }
        nodes.retain(|&node| !topology.node(node).pseudonode);
        nodes
    }
}

fn hops_of(topology: &Topology, path: &Path) -> Vec<(Ends, std::ops::Range<usize>)> {
    let (graph, edges) = (topology.graph(), &path.edges);
    let hop = |it: std::ops::Range<usize>| {
        ([graph.tail(edges[it.start]), graph.head(edges[it.end - 1])], it)
    };
    path.hops(topology).into_iter().map(hop).collect()
}

impl Search {
    pub(in crate::negotiation) fn run(mut self, solver: &mut Solver) -> Found {
        let mut own = solver.compute(&self.snapshot, &self.request);
        if let Some(credit) = self.displacing.take().filter(|_| own.paths().is_err()) {
            self.request.replaces = credit;
            own = solver.compute(&self.snapshot, &self.request);
        }
        let (result, exact) = match &self.task {
            Task::Survey { eager: false, .. } if own.paths().is_ok() => {
                (Finding::Wanted(Vec::new(), Vec::new()), true)
            }
            Task::Survey { k, direct, leased, .. } => {
                let (wanted, exact) = self.survey(solver, (*k, *direct), leased);
                let hops = hops_of(self.snapshot.topology(), &own.into_path().unwrap_or_default());
                (Finding::Wanted(wanted, hops.into_iter().map(|(ends, _)| ends).collect()), exact)
            }
            Task::Choose { quotes, surcharge, parts } => {
                let (outline, exact) = self.choose(solver, own, (quotes, *surcharge), parts);
                (Finding::Chosen(outline.map(Box::new)), exact)
            }
        };
        Found { deal: self.deal, exact, result }
    }

    /// The connections that may help (section 4.4.3), and whether no other link lacks room.
    fn survey(
        &self,
        solver: &mut Solver,
        (k, direct): (usize, bool),
        leased: &[LinkId],
    ) -> (Vec<Ends>, bool) {
        let (snapshot, request) = (&*self.snapshot, &self.request);
        let (topology, whole) = (snapshot.topology(), [request.from, request.to]);
        let ends = |edge| [topology.graph().tail(edge), topology.graph().head(edge)];
        let mut relaxed = request.clone();
        relaxed.constraints.bandwidth = Bandwidth::ZERO;
        // A new link may be shorter than the one that it runs beside.
        for &metric in Metric::ALL.iter().filter(|&&metric| metric != Metric::Hops) {
            relaxed.constraints.set_bound(metric, None);
        }
        let (room, open) = (Gauge::new(snapshot, request), Gauge::new(snapshot, &relaxed));
        // Routes that differ only in which of two parallel links they take count as one.
        let is_twin = |link: &&LinkId| {
            let edge = link.edges()[0];
            edges_between(topology, ends(edge)).any(|other| other < edge && open.admits(other))
        };
        relaxed.constraints.exclude.links.extend(leased.iter().filter(is_twin));

        let (mut wanted, mut routes) = (Vec::from_iter(direct.then_some(whole)), 0);
        let mut visit = |route: &Path| {
            let mut lacking = hops_of(topology, route);
            lacking.retain(|(ends, span)| {
                !(route.edges[span.clone()].iter().all(|&it| room.admits(it)) || room.joins(*ends))
            });
            for (ends, _) in &lacking {
                wanted.extend((!wanted.contains(ends)).then_some(*ends));
            }
            routes += 1;
            routes < k && !lacking.is_empty()
        };
        let mut exact = match request.constraints.optics.layer {
            Layer::Psc => solver.each_path(snapshot, &relaxed, visit),
            _ => solver.compute(snapshot, &relaxed).into_path().map(|it| visit(&it)).is_err(),
        };
        if routes == 0 {
            // Nothing joins the two sides, and any of their routers may be one that a provider reaches.
            let [near, far] = [(request.from, false), (request.to, true)]
                .map(|(end, back)| room.reach(end, back));
            let pairs = near.iter().enumerate().flat_map(|(a, &from)| {
                far.iter().enumerate().map(move |(b, &to)| (a + b, [from, to]))
            });
            let mut pairs = Vec::from_iter(pairs.filter(|(_, [from, to])| from != to));
            pairs.sort_unstable();
            wanted = pairs.into_iter().map(|(_, ends)| ends).collect();
        }
        exact = exact || {
            let edges = topology.links().flat_map(|(id, _)| id.edges());
            let mut full = edges.filter(|&edge| !room.admits(edge) && open.admits(edge)).map(ends);
            full.all(|ends| wanted.contains(&ends) || room.joins(ends))
        };
        exact &= wanted.len() <= MAX_WANTED;
        wanted.truncate(MAX_WANTED);
        (wanted, exact)
    }

    /// The best path with the quotes as links. One that needs none wins a tie.
    fn choose(
        &self,
        solver: &mut Solver,
        own: Answer,
        (quotes, surcharge): (&[Quote], u32),
        parts: &[(Part, u32)],
    ) -> (Result<Outline, NoPath>, bool) {
        let (topology, constraints) = (self.snapshot.topology(), &self.request.constraints);
        let room = Gauge::new(&self.snapshot, &self.request);
        let is_needless = |quote: &Quote| {
            let is_as_good = |edge| {
                room.admits(edge)
                    && Totals::of(&Path::over(topology, vec![edge]))
                        .cover(&quote.totals(), constraints)
            };
            let is_coming = |other: &Quote| {
                matches!((other.source, quote.source), (Source::Lease(_), Source::Offer(_)))
                    && (other.ends, &other.route.srlgs) == (quote.ends, &quote.route.srlgs)
                    && other.totals().cover(&quote.totals(), constraints)
            };
            edges_between(topology, quote.ends).any(is_as_good) || quotes.iter().any(is_coming)
        };
        let quotes = Vec::from_iter(quotes.iter().filter(|quote| !is_needless(quote)));
        let mut exact = own.is_optimal();
        let own = own.into_path();
        let layered = self.with_links(&quotes, surcharge).and_then(|(network, links)| {
            let mut snapshot = self.snapshot_of(network, parts);
            let answer = solver.compute(&snapshot, &self.request);
            exact &= answer.is_optimal();
            let cost = |path: &Path| path.metric(constraints.minimize);
            let path = answer
                .into_path()
                .ok()
                .filter(|it| own.as_ref().map_or(true, |own| cost(it) < cost(own)))?;
            let quote = |(at, edge): (usize, &EdgeId)| {
                Some((at, quotes[links.iter().position(|&link| link == edge.link())?].clone()))
            };
            let used = path.edges.iter().enumerate().filter_map(quote).collect();
            if surcharge > 0 {
                snapshot = self.snapshot_of(self.with_links(&quotes, 0)?.0, parts);
            }
            let path = solver.revisit(snapshot.topology(), &path)?;
            Some(Outline { snapshot: snapshot.into(), path, quotes: used })
        });
        let plain = |path| Outline { snapshot: self.snapshot.clone(), path, quotes: Vec::new() };
        (layered.map_or_else(|| own.map(plain), Ok), exact)
    }

    /// The network with a link for each quote, and those links. `None` if there are none.
    fn with_links(&self, quotes: &[&Quote], surcharge: u32) -> Option<(Topology, Vec<LinkId>)> {
        let (topology, layer) = (self.snapshot.topology(), self.request.constraints.optics.layer);
        let name = |node| &topology.node(node).name;
        let record = |(number, quote): (usize, &&Quote)| {
            let [from, to] = quote.ends.map(name);
            let mut route = quote.route.clone();
            for metric in [Metric::Te, Metric::Igp]
                .into_iter()
                .filter(|_| matches!(quote.source, Source::Offer(_)))
            {
                route.totals.metrics[metric.index()] =
                    route.totals.metric(metric).saturating_add(surcharge.into());
            }
            let id = format!("offer:{from}:{to}:{}", number + 1);
            let is_known = self.request.lighting != Lighting::Planned;
            Arc::new(leased_link(topology, id.into(), (quote.ends, layer, is_known), &route))
        };
        let records = Vec::from_iter(quotes.iter().enumerate().map(record));
        records.first()?;
        let (network, _) = topology.apply(records.iter().cloned().map(Update::Link)).ok()?;
        let links = records.iter().map(|it| network.link_by_id(&it.id)).collect::<Option<_>>()?;
        Some((network, links))
    }

    /// A snapshot of a network that has more links, in which the others have as much free as now.
    fn snapshot_of(&self, network: Topology, parts: &[(Part, u32)]) -> Snapshot {
        let mut ledger = Ledger::new(&network);
        for edge in self.snapshot.topology().links().flat_map(|(id, _)| id.edges()) {
            let used =
                ledger.capacity().free(edge).saturating_sub(self.snapshot.capacity().free(edge));
            ledger.book(Booking {
                edge,
                amount: Bandwidth::from_bps(used.max(0) as u64),
                signalled: false,
            });
        }
        for &(part, count) in parts {
            (0..count).for_each(|_| ledger.take(part));
        }
        self.snapshot.next(network.into(), &ledger)
    }
}

impl Quote {
    /// As a link, it is one hop.
    fn totals(&self) -> Totals {
        let mut totals = self.route.totals;
        totals.metrics[Metric::Hops.index()] = 1;
        totals
    }
}
