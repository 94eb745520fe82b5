//! The links that are wanted in advance: standing adjacencies, or virtual links.

use std::{collections::BTreeSet, sync::Arc, time::Instant};

use algorithms::{Answer, Constraints, NoPath, Path, Request, Snapshot};
use ted::{Carrier, EdgeId, Layer, Ledger, LinkId, Stage, Update};

use super::{
    PlannedLink, VntPolicy,
    light::{Client, link_over},
};
use crate::{Engine, Error, timers::Timer};

/// What has become of a [`PlannedLink`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PlannedState {
    /// Its link in the TED.
    pub link: Option<LinkId>,
    /// Why it has none.
    pub reason: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Planned {
    states: Vec<PlannedState>,
    /// Those to look for a route for.
    due: BTreeSet<usize>,
    /// When those that have none are tried again.
    retry_at: Option<Instant>,
}

impl Planned {
    pub(super) fn is_due(&self) -> bool {
        !self.due.is_empty()
    }

    pub(super) fn fill(&mut self, index: usize, link: LinkId) {
        self.states[index] = PlannedState { link: Some(link), reason: None };
    }

    pub(super) fn clear(&mut self, index: usize) {
        self.states[index] = PlannedState::default();
        self.due.insert(index);
    }

    pub(super) fn link(&self, index: usize) -> Option<LinkId> {
        self.states.get(index)?.link
    }
}

impl Engine {
    /// Each planned link, and what has become of it.
    pub fn planned_links(&self) -> impl Iterator<Item = (&PlannedLink, &PlannedState)> {
        self.config.vnt.links.iter().zip(&self.vnt.planned.states)
    }

    /// Makes a stored adjacency the planned link between its ends, if one is missing.
    pub(super) fn claim_planned(&mut self, link: LinkId, ends: [ted::NodeId; 2]) -> Option<usize> {
        if self.config.vnt.policy != VntPolicy::Dynamic {
            self.vnt.planned.states.resize(self.config.vnt.links.len(), PlannedState::default());
        }
        let index = self.planned_links().position(|(wanted, state)| {
            let wanted =
                [&wanted.from, &wanted.to].map(|name| self.topology().find_node(name).ok());
            state.link.is_none_or(|own| own == link) && wanted == ends.map(Some)
        })?;
        self.vnt.planned.fill(index, link);
        Some(index)
    }

    /// The planned virtual link that takes a route and is not set up.
    pub(super) fn virtual_link_over(&self, route: &[EdgeId]) -> Option<usize> {
        let topology = self.topology();
        let is_it = |edge: EdgeId| {
            topology.stage(edge) == Some(Stage::Virtual) && topology.under(edge) == route
        };
        self.vnt
            .planned
            .states
            .iter()
            .position(|state| state.link.is_some_and(|link| is_it(link.edges()[0])))
    }

    /// The standing adjacency that is missing between the ends of a new lightpath, which then serves as it.
    pub(super) fn missing_link_for(&self, path: &Path, client: Client) -> Option<usize> {
        let topology = self.topology();
        let ends = [path.nodes(topology).next(), path.nodes(topology).last()];
        let is_it = |(wanted, state): (&PlannedLink, &PlannedState)| {
            state.link.is_none()
                && wanted.install == client.install
                && [&wanted.from, &wanted.to].map(|name| topology.find_node(name).ok()) == ends
        };
        self.planned_links()
            .position(is_it)
            .filter(|_| self.config.vnt.policy == VntPolicy::SemiDynamic)
    }

    /// Drops the virtual links whose routes have failed, and tries again for the links that are missing.
    pub(crate) fn review_planned(&mut self) {
        if self.config.vnt.policy == VntPolicy::Dynamic || !self.duty.acts() {
            return;
        }
        let (topology, planned) = (self.snapshot.topology(), &mut self.vnt.planned);
        self.timers.stop(planned.retry_at.take(), Timer::Planned);
        planned.states.resize(self.config.vnt.links.len(), PlannedState::default());
        let mut removals = Vec::new();
        for (index, state) in planned.states.iter_mut().enumerate() {
            let has_failed = |link: &mut LinkId| {
                let edge = link.edges()[0];
                let whole = topology.works(edge)
                    && topology.under(edge).iter().all(|&fibre| topology.works(fibre));
                !whole && !self.vnt.adjacencies.contains_key(link)
            };
            removals.extend(
                state
                    .link
                    .take_if(has_failed)
                    .map(|link| Update::RemoveLink(topology.link(link).id.clone())),
            );
            planned.due.extend(state.link.is_none().then_some(index));
        }
        if !removals.is_empty() {
            self.reshape(removals);
        }
    }

    /// The adjacency of a planned link is going. Returns whether the link stays, as a virtual one.
    pub(super) fn release_planned(
        &mut self,
        index: usize,
        cause: Option<&str>,
        at_once: bool,
        now: Instant,
    ) -> bool {
        let link = self.vnt.planned.link(index).filter(|&link| !self.topology().link(link).drained);
        let stays =
            self.config.vnt.policy == VntPolicy::Virtual && cause.is_none() && link.is_some();
        if !stays {
            self.miss_planned(index, cause.unwrap_or("a fibre under it is drained").into(), now);
            self.vnt.planned.due.extend(at_once.then_some(index));
        }
        stays
    }

    fn miss_planned(&mut self, index: usize, reason: String, now: Instant) {
        let planned = &mut self.vnt.planned;
        planned.states[index] = PlannedState { link: None, reason: Some(reason) };
        let at = *planned.retry_at.get_or_insert(now + self.config.srp_timeout);
        self.timers.start(at, Timer::Planned);
    }

    /// The search for the next planned link that is due.
    pub(super) fn next_planned(&mut self, now: Instant) -> Option<(usize, Arc<Snapshot>, Request)> {
        while let Some(index) = self.vnt.planned.due.pop_first() {
            let (topology, wanted) = (self.snapshot.topology(), &self.config.vnt.links[index]);
            let end = |name: &str| {
                let node = topology.find_node(name).map_err(|error| error.to_string())?;
                let is_router = topology.switches(node, Layer::Psc);
                is_router
                    .then_some(node)
                    .ok_or_else(|| format!("{name:?} does not switch the layer psc"))
            };
            let mut constraints = Constraints::default();
            constraints.optics.layer = Layer::Lsc;
            match (end(&wanted.from), end(&wanted.to)) {
                (Err(reason), _) | (_, Err(reason)) => self.miss_planned(index, reason, now),
                // A virtual link's route must not depend on what happens to be in use.
                (Ok(from), Ok(to)) if self.config.vnt.policy == VntPolicy::Virtual => {
                    let empty = Snapshot::new(topology.clone(), &Ledger::new(topology));
                    return Some((index, empty.into(), Request::new(from, to, constraints)));
                }
                (Ok(from), Ok(to)) => {
                    return Some((
                        index,
                        self.snapshot.clone(),
                        Request::new(from, to, constraints),
                    ));
                }
            }
        }
        None
    }

    pub(super) fn place_planned(
        &mut self,
        index: usize,
        (basis, request): (&Snapshot, &Request),
        answer: Answer,
        now: Instant,
    ) {
        if self.vnt.planned.link(index).is_some() {
            return;
        }
        let place = || {
            let path = answer.into_path().map_err(Error::NoPath)?;
            if basis.topology().version() != self.topology().version() {
                return Err(Error::Conflict);
            } else if self.config.vnt.policy == VntPolicy::Virtual {
                let (id, rate) =
                    (self.link_id(&path.edges).ok_or(Error::TooMany)?, path.lightpaths[0].rate);
                let record = link_over(
                    self.topology(),
                    id.clone(),
                    Carrier::new(path.edges, Stage::Virtual),
                    rate,
                );
                self.reshape(vec![Update::Link(record.into())]);
                return self.topology().link_by_id(&id).ok_or(Error::TooMany);
            }
            let ipv6 = self.topology().node(request.to).router_id.is_some_and(|id| id.is_ipv6());
            let client = Client { lsp: None, install: self.config.vnt.links[index].install, ipv6 };
            if client.install && !self.vnt.heads.contains(&request.from) {
                return Err(Error::NoPath(NoPath::OpticalHeadEnd));
            }
            let path = self.confirm(basis, request, path)?;
            self.may_light(&path, client)?;
            self.make_adjacency(path, client, Some(index), now).ok_or(Error::TooMany)
        };
        match place() {
            Ok(link) => {
                self.vnt.planned.fill(index, link);
                self.agenda.freed = true;
            }
            Err(Error::Conflict) => _ = self.vnt.planned.due.insert(index),
            Err(error) => self.miss_planned(index, error.to_string(), now),
        }
    }
}
