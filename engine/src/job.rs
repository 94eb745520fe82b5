//! Computations that end in a booking: planning one, and committing its answer.

use std::{sync::Arc, time::Instant};

use algorithms::{Answer, NoPath, Path, Request, Setup, Snapshot, Waypoint};
use ted::NodeId;

use crate::{
    Engine, Intent, Lsp, LspId, NewLsp, Operation, Origin, Peer, PeerId, State, lsp::Instance,
};

/// Why the engine did not do what was asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Things changed while the answer was computed. Plan the job again.
    #[error("the network changed during the computation")]
    Conflict,
    /// There is no path.
    #[error("no path: {0}")]
    NoPath(NoPath),
    /// There is no LSP with the ID.
    #[error("there is no such LSP")]
    UnknownLsp,
    /// The head end has an LSP of that name.
    #[error("the head end already has an LSP of this name, with ID {0}")]
    NameTaken(LspId),
    /// The head end has an SR policy with that colour and endpoint.
    #[error("LSP {0} already has this colour and endpoint")]
    ColorTaken(LspId),
    /// The head end has no session, or has not finished synchronising.
    #[error("the head end {0:?} has no synchronised stateful PCEP session")]
    NoSession(Arc<str>),
    /// The head end has not announced something that is needed.
    #[error("the head end has not announced support for {0}")]
    Incapable(&'static str),
    /// A node must be named to a router, and has no address to name it by.
    #[error("node {0:?} has no router ID or interface address to signal a path with")]
    NoAddress(Arc<str>),
    /// The LSP has a constraint that cannot be honoured.
    #[error("the LSP has a constraint that is not supported: {0}")]
    Unsupported(Arc<str>),
    /// The router controls the LSP.
    #[error("the LSP is not delegated to this PCE")]
    NotDelegated,
    /// The router's configuration holds the LSP.
    #[error("the LSP was not created by this PCE; remove it on its router")]
    NotOurs,
    /// The LSP is being created or removed.
    #[error("the LSP's router has yet to finish another operation on it")]
    Busy,
    /// A limit on the number of LSPs or holds is reached.
    #[error("the limit on the number of LSPs is reached")]
    TooMany,
}

#[derive(Clone, Debug)]
pub(crate) enum Purpose {
    Create(Box<NewLsp>),
    Change { id: LspId, intent: Box<Intent> },
    Reroute { id: LspId, revision: u64, improve: bool },
}

/// A computation whose answer is to be given to [`Engine::commit`].
#[derive(Clone, Debug)]
pub struct Job {
    snapshot: Arc<Snapshot>,
    request: Request,
    purpose: Purpose,
    changes: u64,
}

impl Job {
    /// What to compute on.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// What to compute.
    pub fn request(&self) -> &Request {
        &self.request
    }
}

impl Engine {
    pub(crate) fn job(&self, request: Request, purpose: Purpose) -> Job {
        let changes = self.snapshot.capacity().changes();
        Job { snapshot: self.snapshot.clone(), request, purpose, changes }
    }

    /// Books a job's answer, if it still fits, and tells the router.
    pub fn commit(&mut self, job: Job, answer: Answer, now: Instant) -> Result<LspId, Error> {
        let Job { snapshot, request, purpose, changes } = job;
        let found = answer.into_path().map_err(Error::NoPath);
        let result = match purpose {
            Purpose::Create(new) => self.create(*new, &snapshot, found?, now),
            Purpose::Change { id, intent } => self.change(id, *intent, &snapshot, found?, now),
            Purpose::Reroute { id, revision, .. }
                if self.lsp(id).is_none_or(|lsp| lsp.revision != revision) =>
            {
                self.agenda.check(id);
                Err(Error::Conflict)
            }
            Purpose::Reroute { id, improve, .. } => {
                let unchanged = Arc::ptr_eq(&snapshot, &self.snapshot)
                    && changes == snapshot.capacity().changes();
                self.agenda.freed |= found.is_err() && !unchanged;
                let found = found.and_then(|path| self.confirm(&snapshot, &request, path));
                let reroute =
                    |engine: &mut Self, lsp: &mut Lsp| engine.reroute(lsp, found, improve, now);
                self.edit(id, reroute).unwrap_or(Err(Error::UnknownLsp)).map(|()| id)
            }
        };
        self.counters.conflicts += u64::from(result == Err(Error::Conflict));
        result
    }

    /// Checks a path that was computed on `basis` against the present network and ledger.
    pub(crate) fn confirm(
        &mut self,
        basis: &Snapshot,
        request: &Request,
        path: Path,
    ) -> Result<Path, Error> {
        let (then, topology) = (basis.topology(), self.snapshot.topology());
        let path = match Arc::ptr_eq(then.graph(), topology.graph()) {
            _ if then.version() == topology.version() => Some(path),
            true => self.solver.revisit(topology, &path),
            false => None,
        };
        path.filter(|path| request.admits(&self.snapshot, path)).ok_or(Error::Conflict)
    }

    /// The router that can create an LSP at a node.
    pub(crate) fn head_end(&self, node: NodeId, setup: Setup) -> Result<(PeerId, &Peer), Error> {
        let found = self.peers.at(node).filter(|(_, peer)| peer.synchronised);
        let (id, peer) =
            found.ok_or_else(|| Error::NoSession(self.topology().node(node).name.clone()))?;
        if !peer.abilities.initiate {
            return Err(Error::Incapable("PCE-initiated LSPs"));
        }
        check_setup(peer, setup).map(|()| (id, peer))
    }

    /// The request that gives an LSP a path for an intent.
    pub(crate) fn request_for(&self, lsp: &Lsp, intent: &Intent) -> Result<Request, Error> {
        let setup = intent.constraints.setup;
        let unborn = lsp.origin == Origin::Pce && lsp.plsp_id().is_none();
        if !unborn && !lsp.is_delegated() {
            return Err(Error::NotDelegated);
        }
        if let Some(constraint) = &intent.unsupported {
            return Err(Error::Unsupported(constraint.clone()));
        }
        let from = lsp.ends[0].node.ok_or(Error::NoPath(NoPath::UnknownSource))?;
        let to = lsp.ends[1].node.ok_or(Error::NoPath(NoPath::UnknownDestination))?;
        let peer = match lsp.peer().and_then(|peer| self.peer(peer)) {
            _ if unborn => Some(self.head_end(from, setup)?.1),
            Some(peer) if !peer.synchronised => return Err(Error::Busy),
            Some(peer) => check_setup(peer, setup).map(|()| Some(peer))?,
            None => None,
        };
        let mut request = Request::new(from, to, intent.resolve(self.topology()));
        let limits = request
            .constraints
            .max_sids
            .into_iter()
            .chain(peer.and_then(|peer| peer.abilities.msd));
        request.constraints.max_sids = limits.min();
        request.replaces = lsp.claims.iter().map(|claim| (claim.edge, claim.amount)).collect();
        Ok(request)
    }

    fn reroute(
        &mut self,
        lsp: &mut Lsp,
        found: Result<Path, Error>,
        improve: bool,
        now: Instant,
    ) -> Result<(), Error> {
        let worthwhile = |path: &Path| !improve || self.is_better(lsp, path);
        let installed = match found {
            Ok(path) if !worthwhile(&path) => return Ok(()),
            found => found.and_then(|path| self.install(lsp, path, now)),
        };
        match &installed {
            Ok(()) => {
                self.counters.reroutes += 1;
                tracing::info!(lsp = lsp.id.0, name = ?lsp.name, better = improve, "LSP given a new path");
            }
            Err(Error::Conflict) if improve => _ = self.agenda.hopeful.insert(lsp.id),
            Err(Error::Conflict) => self.agenda.check(lsp.id),
            Err(_) if improve => {}
            Err(error) => {
                // A router keeps what it has: an empty path means different things to each make.
                if lsp.origin == Origin::Booking {
                    lsp.instances.clear();
                }
                let reason = error.to_string();
                if lsp.reason.as_ref() != Some(&reason) {
                    tracing::warn!(lsp = lsp.id.0, name = ?lsp.name, reason, "LSP cannot be given a path");
                }
                lsp.reason = Some(reason);
                self.agenda.waiting.insert(lsp.id);
            }
        }
        installed
    }

    /// Whether a working LSP should move: the path is enough better, because of a recent change.
    fn is_better(&self, lsp: &Lsp, new: &Path) -> bool {
        let Some(old) = lsp.pending_path().or(lsp.path()) else { return true };
        let [before, after] =
            [old, new].map(|path| path.metric(lsp.intent.constraints.minimize) as f64);
        let agenda = &self.agenda;
        after < before * (1.0 - self.config.revert_margin)
            && new
                .footprint()
                .chain(old.footprint())
                .any(|edge| agenda.stable.contains(&edge.link()))
            && !new.footprint().any(|edge| agenda.unstable.contains_key(&edge.link()))
    }

    /// The hops that tell an LSP's router a path.
    pub(crate) fn hops_for(&self, lsp: &Lsp, path: &Path) -> Result<Vec<Waypoint>, Error> {
        if lsp.origin == Origin::Booking {
            return Ok(Vec::new());
        }
        let topology = self.topology();
        let nameless = |node| Error::NoAddress(topology.node(node).name.clone());
        path.waypoints(topology, lsp.is_ipv6()).map_err(nameless)
    }

    /// Gives an LSP a path that has been confirmed.
    pub(crate) fn install(&mut self, lsp: &mut Lsp, path: Path, now: Instant) -> Result<(), Error> {
        let hops = self.hops_for(lsp, &path)?;
        let constraints = &lsp.intent.constraints;
        match (lsp.origin, lsp.plsp_id(), lsp.ends[0].node) {
            (Origin::Booking, ..) => {
                let (state, bandwidth, path) = (State::Up, constraints.bandwidth, Some(path));
                lsp.instances.clear();
                lsp.instances.push(Instance { state, bandwidth, path, ..Instance::default() });
            }
            (_, None, Some(head)) => {
                let (peer, _) = self.head_end(head, constraints.setup)?;
                self.bind(lsp, peer);
                self.send(lsp, Operation::Initiate, (hops, Some(path)), now);
            }
            _ => self.send(lsp, Operation::Update, (hops, Some(path)), now),
        }
        (lsp.broken, lsp.reason) = (false, None);
        self.agenda.forget(lsp.id);
        Ok(())
    }
}

fn check_setup(peer: &Peer, setup: Setup) -> Result<(), Error> {
    match setup {
        Setup::Rsvp if !peer.abilities.rsvp => {
            Err(Error::Incapable("RSVP-TE; try the setup type sr"))
        }
        Setup::Sr if !peer.abilities.sr => Err(Error::Incapable("segment routing")),
        _ => Ok(()),
    }
}
