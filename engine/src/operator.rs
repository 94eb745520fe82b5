//! What an operator does to LSPs: create, change, delete, and give back a delegation.

use std::{net::IpAddr, sync::Arc, time::Instant};

use algorithms::{Constraints, Path, Request, Setup, Snapshot};

use crate::{End, Engine, Error, Intent, Job, Lsp, LspId, Operation, Origin, job::Purpose};

/// Colours that are chosen for SR policies start here, far from those that steer traffic.
const AUTOMATIC_COLORS: u32 = 1_000_000_000;

/// An LSP to create.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NewLsp {
    /// Its name.
    pub name: Arc<str>,
    /// Its ends and constraints.
    pub request: Request,
    /// Whether its head end is to set it up. If not, it is only booked.
    pub install: bool,
    /// The colour of an SR policy. Without one, it gets one of its own.
    pub color: Option<u32>,
    /// The addresses to signal its ends with. Without them, router IDs serve.
    pub addresses: [Option<IpAddr>; 2],
}

impl NewLsp {
    /// An LSP for its head end to set up.
    pub fn new(name: impl Into<Arc<str>>, request: Request) -> Self {
        Self { name: name.into(), request, install: true, color: None, addresses: [None; 2] }
    }
}

impl Engine {
    /// Plans the creation of an LSP.
    pub fn plan_creation(&self, new: NewLsp) -> Result<Job, Error> {
        let lsp = self.draft(&new)?;
        Ok(self.job(self.request_for(&lsp, &lsp.intent)?, Purpose::Create(new.into())))
    }

    /// The record that a new LSP would have.
    fn draft(&self, new: &NewLsp) -> Result<Lsp, Error> {
        let Request { from, to, constraints, .. } = &new.request;
        let reported = self.peers.at(*from).and_then(|(_, peer)| peer.by_name.get(&new.name));
        if let Some(&other) = self.names.get(&(*from, new.name.clone())).or(reported) {
            return Err(Error::NameTaken(other));
        }
        if self.lsps.len() >= self.config.max_lsps {
            return Err(Error::TooMany);
        }
        let origin = if new.install { Origin::Pce } else { Origin::Booking };
        let mut lsp =
            Lsp::new(LspId(0), new.name.clone(), origin, Intent::new(constraints.clone()));
        lsp.ends = [*from, *to].map(|node| End { node: Some(node), address: None });
        lsp.color = new.color;
        if !new.install {
            return Ok(lsp);
        }
        let (_, peer) = self.head_end(*from, constraints.setup)?;
        if peer.lsps.len() >= self.config.max_lsps_per_peer {
            return Err(Error::TooMany);
        }
        // The tail end's address decides the family.
        let mut ipv6 = None;
        for (index, node) in [(1, to), (0, from)] {
            let node = self.topology().node(*node);
            let mut known = new.addresses[index].into_iter().chain(node.own_addresses());
            let address =
                known.find(|address| address.is_ipv6() == *ipv6.get_or_insert(address.is_ipv6()));
            lsp.ends[index].address =
                Some(address.ok_or_else(|| Error::NoAddress(node.name.clone()))?);
        }
        if let Some(color) = new.color {
            let same = |other: &&Lsp| other.color == Some(color) && other.ends[1].node == Some(*to);
            if let Some(other) = peer.lsps.iter().filter_map(|&id| self.lsp(id)).find(same) {
                return Err(Error::ColorTaken(other.id));
            }
        } else if constraints.setup == Setup::Sr {
            // A router tells policies apart by colour and endpoint, and does not report the colour.
            // So it comes from the name, and is the same after a restart.
            let hash = new.name.bytes().fold(0x811c_9dc5_u32, |hash, byte| {
                (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
            });
            lsp.color = Some(AUTOMATIC_COLORS + hash % AUTOMATIC_COLORS);
        }
        Ok(lsp)
    }

    pub(crate) fn create(
        &mut self,
        new: NewLsp,
        basis: &Snapshot,
        path: Path,
        now: Instant,
    ) -> Result<LspId, Error> {
        let draft = self.draft(&new)?;
        let path = self.confirm(basis, &self.request_for(&draft, &draft.intent)?, path)?;
        let id = self.insert(|id| Lsp { id, ..draft });
        self.names.insert((new.request.from, new.name), id);
        let install = |engine: &mut Self, lsp: &mut Lsp| {
            engine.install(lsp, path, now).inspect_err(|_| lsp.gone = true)
        };
        self.edit(id, install).unwrap_or(Err(Error::UnknownLsp)).map(|()| id)
    }

    /// Plans moving an LSP to the best path for new constraints or, with none, for those it has.
    pub fn plan_change(&self, id: LspId, constraints: Option<Constraints>) -> Result<Job, Error> {
        let mut intent = self.lsp(id).ok_or(Error::UnknownLsp)?.intent.clone();
        if let Some(constraints) = constraints {
            intent.constraints = constraints;
        }
        Ok(self
            .job(self.changed_request(id, &intent)?, Purpose::Change { id, intent: intent.into() }))
    }

    fn changed_request(&self, id: LspId, intent: &Intent) -> Result<Request, Error> {
        let lsp = self.lsp(id).ok_or(Error::UnknownLsp)?;
        if lsp.doomed || lsp.operation().is_some_and(|operation| operation != Operation::Update) {
            return Err(Error::Busy);
        }
        if lsp.origin != Origin::Booking && intent.constraints.setup != lsp.intent.constraints.setup
        {
            return Err(Error::Incapable("changing the setup type of an LSP"));
        }
        self.request_for(lsp, intent)
    }

    pub(crate) fn change(
        &mut self,
        id: LspId,
        intent: Intent,
        basis: &Snapshot,
        path: Path,
        now: Instant,
    ) -> Result<LspId, Error> {
        let path = self.confirm(basis, &self.changed_request(id, &intent)?, path)?;
        let change = |engine: &mut Self, lsp: &mut Lsp| {
            engine.hops_for(lsp, &path)?;
            lsp.operator_set |= intent != lsp.intent;
            lsp.intent = intent;
            engine.forgive(lsp);
            engine.install(lsp, path, now)
        };
        self.edit(id, change).unwrap_or(Err(Error::UnknownLsp)).map(|()| id)
    }

    /// Deletes an LSP. One that a router has stays, going down, until the router has removed it.
    ///
    /// `force` also removes one that its router says some PCE created. FRR says that of policies
    /// in its configuration too, and does remove them.
    pub fn delete(&mut self, id: LspId, force: bool) -> Result<(), Error> {
        let delete = |engine: &mut Self, lsp: &mut Lsp| {
            let created = lsp.binding.as_ref().is_some_and(|binding| binding.created);
            if lsp.origin == Origin::Router && !(force && created && lsp.is_delegated()) {
                return Err(Error::NotOurs);
            }
            lsp.gone = lsp.binding.is_none() || lsp.instances.is_empty() && lsp.pending.is_none();
            lsp.doomed = true;
            engine.forgive(lsp);
            engine.agenda.check(id);
            Ok(())
        };
        self.edit(id, delete).unwrap_or(Err(Error::UnknownLsp))
    }

    /// Gives an LSP's delegation back to its router, which keeps the path.
    pub fn return_delegation(&mut self, id: LspId, now: Instant) -> Result<(), Error> {
        let give_back = |engine: &mut Self, lsp: &mut Lsp| {
            let synchronised =
                lsp.peer().and_then(|peer| engine.peer(peer)).is_some_and(|peer| peer.synchronised);
            let binding = lsp
                .binding
                .as_mut()
                .filter(|binding| binding.delegated)
                .ok_or(Error::NotDelegated)?;
            if lsp.doomed || lsp.pending.is_some() || !synchronised {
                return Err(Error::Busy);
            }
            (binding.delegated, binding.returned) = (false, true);
            // The RFC allows an empty path here, but some routers would act on it.
            engine.send(lsp, Operation::Return, (lsp.hops().to_vec(), None), now);
            Ok(())
        };
        self.edit(id, give_back).unwrap_or(Err(Error::UnknownLsp))
    }
}
