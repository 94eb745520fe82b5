//! Making adjacencies for a path that needs new lightpaths.

use std::{collections::BTreeMap, sync::Arc, time::Instant};

use algorithms::{Constraints, Path, Request};
use ted::{Bandwidth, Carrier, EdgeId, Layer, Link, LinkId, Metric, Part, Stage, Topology, Update};

use super::{Adjacency, VntPolicy};
use crate::{End, Engine, Error, Intent, Lsp, LspId, Origin};

/// The link that an LSP over some others makes. It has their risks and their delay, and one less
/// than their TE metric, so that paths prefer it (RFC 4206, section 3.1.4). One that lists its
/// turns has the same metric: the search over stacks prefers it anyway, and a path keeps its cost.
pub(super) fn link_over(
    topology: &Topology,
    id: Arc<str>,
    carrier: Carrier,
    rate: Option<Bandwidth>,
) -> Link {
    let (graph, fibres) = (topology.graph(), &carrier.fibres);
    let name = |node: Option<ted::NodeId>| {
        node.map(|node| topology.node(node).name.clone()).unwrap_or_default()
    };
    let mut link = Link::new(
        id,
        name(fibres.first().map(|&edge| graph.tail(edge))),
        name(fibres.last().map(|&edge| graph.head(edge))),
    );
    let sum = |metric| {
        fibres.iter().fold(0u32, |sum, &edge| sum.saturating_add(topology.metric(edge, metric)))
    };
    let some = |sum: u32| (sum > 0).then_some(sum);
    let records = || fibres.iter().map(|edge| topology.link(edge.link()));
    let forward = &mut link.forward;
    forward.te_metric = Some(match sum(Metric::Te) {
        long @ 2.. if carrier.turns.is_empty() => long - 1,
        same => same,
    });
    (forward.igp_metric, forward.delay_us, forward.bandwidth) =
        (sum(Metric::Igp), some(sum(Metric::Delay)), rate);
    forward.performance.delay_variation_us = some(sum(Metric::DelayVariation));
    forward.performance.loss_percent =
        some(sum(Metric::Loss)).map(|loss| Metric::loss_to_percent(loss.into()));
    let directions = fibres.iter().flat_map(|edge| edge.link().edges());
    forward.srlgs.extend(directions.flat_map(|edge| &topology.edge(edge).srlgs));
    forward.srlgs.sort_unstable();
    forward.srlgs.dedup();
    link.length_km = records().filter_map(|fibre| fibre.length_km).reduce(|a, b| a + b);
    (link.reverse, link.outside_igp, link.drained) =
        (None, true, records().any(|fibre| fibre.drained));
    link.provenance.source = Some(Carrier::SOURCE.into());
    link.layer = carrier.turns.first().map_or(Layer::Psc, |turn| turn.pool.from);
    link.carrier = Some(carrier);
    link
}

/// Who a lightpath is set up for.
#[derive(Clone, Copy)]
pub(crate) struct Client {
    pub(crate) lsp: Option<LspId>,
    /// Its head end is told. If not, it is only booked.
    pub(crate) install: bool,
    pub(crate) ipv6: bool,
}

impl Client {
    pub(crate) fn of(lsp: &Lsp) -> Self {
        Self { lsp: Some(lsp.id), install: lsp.origin != Origin::Booking, ipv6: lsp.is_ipv6() }
    }
}

impl Engine {
    /// Whether paths that each have room have ports and converters enough together, and leave
    /// every signal good enough.
    pub(crate) fn have_parts<'a>(
        &self,
        paths: impl Iterator<Item = (&'a Request, &'a Path)>,
    ) -> bool {
        let mut wanted = BTreeMap::<Part, u32>::new();
        let paths = Vec::from_iter(paths);
        if self.topology().equipment().is_some() && self.snapshot.judge(paths.clone()).is_err() {
            return false;
        }
        for (request, path) in paths {
            for part in
                path.parts(self.topology()).into_iter().filter(|part| !request.keeps.contains(part))
            {
                *wanted.entry(part).or_default() += 1;
            }
        }
        wanted.into_iter().all(|(part, count)| {
            let limit = match part {
                Part::Converter(node) => self.topology().node(node).converters,
                Part::Transmitter(node) | Part::Receiver(node) => self.topology().node(node).ports,
                Part::Beam(..) => None,
                _ => Some(1),
            };
            limit.is_none_or(|limit| self.snapshot.capacity().in_use(part) + count <= limit)
        })
    }

    /// The ends of a lightpath, with addresses if a router is to be told them.
    pub(super) fn ends_of(&self, route: &[EdgeId], client: Client) -> Result<[End; 2], Error> {
        let graph = self.topology().graph();
        let end = |node| {
            let record = self.topology().node(node);
            let address = record
                .own_addresses()
                .find(|address| client.install && address.is_ipv6() == client.ipv6);
            match address {
                None if client.install => Err(Error::NoAddress(record.name.clone())),
                _ => Ok(End { node: Some(node), address }),
            }
        };
        let (first, last) = route.first().zip(route.last()).ok_or(Error::Conflict)?;
        Ok([end(graph.tail(*first))?, end(graph.head(*last))?])
    }

    /// Whether the head end of a route can be told to set it up, if it is to be.
    pub(super) fn may_signal(&self, route: &[EdgeId], client: Client) -> Result<(), Error> {
        let [head, _] = self.ends_of(route, client)?;
        let is_able = head.node.is_some_and(|node| self.vnt.heads.binary_search(&node).is_ok());
        (is_able || !client.install).then_some(()).ok_or(Error::Conflict)
    }

    /// Whether the lightpaths or other nested LSPs of a confirmed path can be made.
    pub(crate) fn may_light(&self, path: &Path, client: Client) -> Result<(), Error> {
        if path.needs_new_lsps() && path.is_stacked() {
            self.may_nest(path, client)?;
        } else if self.lsps.len() + path.lightpaths.len() > self.config.max_lsps {
            return Err(Error::TooMany);
        } else {
            let mut routes = path.lightpaths.iter().map(|lit| &path.edges[lit.span.clone()]);
            routes.try_for_each(|route| self.may_signal(route, client))?;
        }
        let nameless = |node| Error::NoAddress(self.topology().node(node).name.clone());
        client
            .install
            .then(|| path.waypoints(self.topology(), client.ipv6))
            .transpose()
            .map(drop)
            .map_err(nameless)
    }

    /// Makes the adjacencies of a packet path that [`Engine::may_light`], and returns the path over them.
    pub(crate) fn light(&mut self, path: Path, client: Client, now: Instant) -> Path {
        if !path.needs_new_lsps() {
            return path;
        } else if path.is_stacked() {
            return self.nest(path, client, now);
        }
        let (mut edges, mut done) = (Vec::new(), 0);
        for lightpath in &path.lightpaths {
            edges.extend(&path.edges[done..lightpath.span.start]);
            let own = path.lightpath(self.topology(), lightpath);
            let planned =
                self.virtual_link_over(&own.edges).or_else(|| self.missing_link_for(&own, client));
            edges
                .extend(self.make_adjacency(own, client, planned, now).map(|link| link.edges()[0]));
            done = lightpath.span.end;
        }
        edges.extend(&path.edges[done..]);
        Path::over(self.topology(), edges)
    }

    /// An ID for a link from one end of a route to the other. IDs are used again, so that the
    /// graph and its index stay as they are, but not while an LSP still refers to the old link.
    pub(super) fn link_id(&self, route: &[EdgeId]) -> Option<Arc<str>> {
        let (topology, graph) = (self.topology(), self.topology().graph());
        let [from, to] = [graph.tail(*route.first()?), graph.head(*route.last()?)]
            .map(|node| &topology.node(node).name);
        let is_free = |id: &String| {
            topology
                .link_by_id(id)
                .is_none_or(|link| !topology.has_link(link) && self.is_idle(link))
        };
        (1u64..).map(|number| format!("fa:{from}:{to}:{number}")).find(is_free).map(Arc::from)
    }

    /// Sets up a lightpath and its link, which may be that of a planned virtual link.
    pub(super) fn make_adjacency(
        &mut self,
        path: Path,
        client: Client,
        planned: Option<usize>,
        now: Instant,
    ) -> Option<LinkId> {
        let ends = self.ends_of(&path.edges, client).ok()?;
        let id = match planned.and_then(|index| self.vnt.planned.link(index)) {
            Some(link) => self.topology().link(link).id.clone(),
            None => self.link_id(&path.edges)?,
        };
        let (rate, stage) = (
            path.lightpaths.first()?.rate,
            if client.install { Stage::GoingUp } else { Stage::Booked },
        );
        let record =
            link_over(self.topology(), id.clone(), Carrier::new(path.edges.clone(), stage), rate);
        self.reshape(vec![Update::Link(record.into())]);
        let link = self.topology().link_by_id(&id)?;
        planned.into_iter().for_each(|index| self.vnt.planned.fill(index, link));
        let adjacency = Adjacency {
            planned,
            permanent: planned.is_some() && self.config.vnt.policy == VntPolicy::SemiDynamic,
            ..Adjacency::new(link, LspId::default(), now)
        };
        self.set_up_under(adjacency, ("fa", ends, path, rate), client)
    }

    /// Sets up the LSP under a new adjacency, given the stem of its name, its ends, path and size.
    pub(super) fn set_up_under(
        &mut self,
        adjacency: Adjacency,
        (stem, ends, path, size): (&str, [End; 2], Path, Option<Bandwidth>),
        client: Client,
    ) -> Option<LinkId> {
        let (link, made, head) = (adjacency.link, adjacency.made, ends[0].node?);
        let mut constraints = Constraints::default();
        (constraints.optics.layer, constraints.bandwidth) = (path.layer, size.unwrap_or_default());
        let origin = if client.install { Origin::Pce } else { Origin::Booking };
        let name = self.free_name(head, stem);
        let lightpath =
            self.insert(|id| Lsp::new(id, name.clone(), origin, Intent::new(constraints)));
        self.names.insert((head, name), lightpath);
        self.vnt
            .adjacencies
            .insert(link, Adjacency { lightpath, made_for: client.lsp, ..adjacency });
        self.counters.adjacencies += 1;
        let id = &self.topology().link(link).id;
        tracing::info!(link = ?id, lightpath = lightpath.0, layer = %path.layer, "adjacency made");
        self.edit(lightpath, |engine, lsp| {
            (lsp.ends, lsp.carries) = (ends, Some(link));
            engine.install(lsp, path, made);
        });
        Some(link)
    }
}
