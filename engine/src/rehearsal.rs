//! Playing an event out on a copy of the engine, with routers that do at once what they are told.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use algorithms::{Constraints, Path, Solver};
use ted::{EdgeId, Failure, Link, LinkId, Update, UpdateError};

use crate::{
    Command, Duty, Engine, Error, Lsp, LspId, NewLsp, Operation, Origin, Report, Settings, State,
    negotiation::Negotiations,
};

/// Long enough for the LSPs that wait for room to try again.
const MOMENT: Duration = Duration::from_secs(1);

/// What becomes of an LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Fate {
    /// Nothing carries its traffic.
    Lost,
    /// Its own path has failed, and a backup carries the traffic.
    OnBackup,
    /// It has another path, or another backup.
    Rerouted,
    /// It stays on a link that is drained.
    Stuck,
    /// It had no path that worked, and has one.
    Restored,
}

/// A copy of an engine, to which anything may be done.
#[derive(Debug)]
pub struct Rehearsal {
    engine: Engine,
    solver: Solver,
    now: Instant,
}

impl Engine {
    /// A copy that shares nothing which changes. It has no store, and asks no other PCE.
    pub fn rehearse(&self, now: Instant) -> Rehearsal {
        let claims = self.claims.fork();
        let snapshot = self.snapshot.next(self.snapshot.topology().clone(), &claims.ledger);
        let mut engine = Self {
            config: self.config.clone(),
            snapshot: snapshot.with_policy(*self.snapshot.policy()).into(),
            claims,
            solver: Solver::default(),
            peers: self.peers.clone(),
            lsps: self.lsps.clone(),
            names: self.names.clone(),
            groups: self.groups.clone(),
            holds: self.holds.clone(),
            offers: Default::default(),
            negotiations: Negotiations::new(&self.config.negotiation),
            agenda: self.agenda.clone(),
            vnt: self.vnt.clone(),
            watch: self.watch.clone(),
            timers: self.timers.clone(),
            duty: Duty::Active,
            journal: Default::default(),
            history: Default::default(),
            commands: Vec::new(),
            counters: self.counters,
            last_lsp: self.last_lsp,
            last_srp: self.last_srp,
        };
        engine.set_learning(false);
        engine.solver.use_index_of(&engine.snapshot);
        Rehearsal { engine, solver: Solver::default(), now }
    }

    fn works(&self, path: &Path) -> bool {
        self.outages([path]).is_empty()
    }

    /// Whether an LSP's own path carries its traffic and, if not, whether a backup does.
    pub(crate) fn carriage(&self, lsp: &Lsp) -> [bool; 2] {
        let carries = |lsp: &Lsp| {
            lsp.state() >= State::GoingUp
                && lsp.path().map_or(!lsp.hops().is_empty() && !lsp.broken, |it| self.works(it))
        };
        let protecting =
            self.partners(lsp).filter(|it| it.membership().is_some_and(|part| part.protecting));
        let by_model = || {
            let service = self.service(lsp).filter(|_| lsp.cover.is_some())?;
            let paths = service.backups.iter().map(|backup| &backup.path).chain([&service.working]);
            service
                .recover(self.topology(), &self.outages(paths), |_| true)
                .filter(|used| !used.is_empty())
        };
        let is_own = carries(lsp);
        [is_own, !is_own && (protecting.into_iter().any(carries) || by_model().is_some())]
    }

    /// The links under an LSP and its backups. An adjacency's ID may be used again, so it stands
    /// for what it is made of.
    fn routes(&self, lsp: &Lsp) -> Vec<Vec<EdgeId>> {
        let under = |edge: EdgeId| match self.topology().under(edge) {
            [] => vec![edge],
            fibres => fibres.to_vec(),
        };
        let all = [lsp].into_iter().chain(self.companion(lsp)).chain(self.guards(lsp));
        let route =
            |lsp: &Lsp| lsp.path().into_iter().flat_map(Path::footprint).flat_map(under).collect();
        all.map(route).collect()
    }

    /// The links that fail with something. Adjacencies follow by themselves, and leases do not.
    fn links_of(&self, failure: Failure) -> Vec<LinkId> {
        let topology = self.topology();
        let all = match failure {
            Failure::Link(link) => return vec![link],
            Failure::Node(node) => {
                Vec::from_iter(topology.graph().neighbors(node).iter().map(|it| it.edge.link()))
            }
            Failure::Srlg(group) => {
                let has_it = |id: &LinkId| {
                    id.edges().iter().any(|&it| topology.edge(it).srlgs.contains(&group))
                };
                topology.links().map(|(id, _)| id).filter(has_it).collect()
            }
            _ => Vec::new(),
        };
        all.into_iter()
            .filter(|&it| topology.has_link(it) && topology.under(it.edges()[0]).is_empty())
            .collect()
    }

    /// Each single failure that an LSP is exposed to, with the most bandwidth at stake first.
    pub fn single_failures(&self) -> Vec<Failure> {
        let (topology, mut stakes) = (self.topology(), BTreeMap::<Failure, u128>::new());
        for (id, _) in topology
            .links()
            .filter(|(id, link)| link.up && topology.under(id.edges()[0]).is_empty())
        {
            if self.users(id).next().is_some() {
                let booked: u128 =
                    id.edges().iter().map(|&it| u128::from(self.ledger().booked(it).bps())).sum();
                let nodes = id.edges().map(|edge| topology.graph().head(edge));
                let nodes = nodes
                    .into_iter()
                    .filter(|&it| !topology.node(it).pseudonode)
                    .map(Failure::Node);
                let groups: BTreeSet<_> =
                    id.edges().iter().flat_map(|&it| &topology.edge(it).srlgs).collect();
                let failures = nodes.chain(groups.into_iter().map(|&group| Failure::Srlg(group)));
                failures
                    .chain([Failure::Link(id)])
                    .for_each(|it| *stakes.entry(it).or_default() += booked);
            }
        }
        let mut ranked = Vec::from_iter(stakes);
        ranked.sort_by_key(|&(_, stake)| std::cmp::Reverse(stake));
        ranked.into_iter().map(|(failure, _)| failure).collect()
    }
}

impl Rehearsal {
    /// The engine as it now is.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Another copy of it.
    #[must_use]
    pub fn fork(&self) -> Self {
        self.engine.rehearse(self.now)
    }

    /// Makes one change to the network: some things fail, some are drained, and some links are
    /// replaced. Then lets the engine and the routers react. With replaced links, that includes
    /// the wait after which LSPs move to better paths.
    pub fn play(
        &mut self,
        failed: &[Failure],
        drained: &[Failure],
        changed: Vec<Link>,
    ) -> Result<(), UpdateError> {
        let wait =
            if changed.is_empty() { Duration::ZERO } else { self.engine.config.revert_after * 2 };
        let mut links =
            BTreeMap::from_iter(changed.into_iter().map(|link| (link.id.clone(), link)));
        for (things, fails) in [(failed, true), (drained, false)] {
            for id in things.iter().flat_map(|&thing| self.engine.links_of(thing)) {
                let old = self.engine.topology().link(id);
                let link = links.entry(old.id.clone()).or_insert_with(|| old.clone());
                match fails {
                    true => (link.up, link.still_in_igp) = (false, false),
                    false => link.drained = true,
                }
            }
        }
        let updates = links.into_values().map(|link| Update::Link(link.into())).collect();
        quietly(|| {
            self.engine.update(updates, self.now)?;
            self.pass(wait + MOMENT);
            Ok(())
        })
    }

    /// Creates an LSP, and lets everything react.
    pub fn create(&mut self, new: NewLsp) -> Result<LspId, Error> {
        quietly(|| {
            let job = self.engine.plan_creation(new)?;
            let id = self.engine.book(job, &mut self.solver, self.now)?;
            self.pass(Duration::ZERO);
            Ok(id)
        })
    }

    /// Changes an LSP, and lets everything react.
    pub fn change(
        &mut self,
        id: LspId,
        constraints: Constraints,
        settings: Settings,
    ) -> Result<(), Error> {
        quietly(|| {
            let job = self.engine.plan_change(id, constraints, settings)?;
            self.engine.book(job, &mut self.solver, self.now)?;
            self.pass(Duration::ZERO);
            Ok(())
        })
    }

    /// Deletes an LSP, and lets everything react.
    pub fn delete(&mut self, id: LspId) -> Result<(), Error> {
        quietly(|| self.engine.delete(id, false).map(|()| self.pass(Duration::ZERO)))
    }

    /// Lets the moves to better paths that are already due happen.
    pub fn catch_up(&mut self) {
        quietly(|| self.pass(self.engine.config.revert_after * 2 + MOMENT));
    }

    fn pass(&mut self, time: Duration) {
        let end = self.now + time;
        loop {
            self.engine.work(&mut self.solver, self.now);
            let commands = std::mem::take(&mut self.engine.commands);
            if commands.is_empty() {
                let Some(next) = self.engine.deadline().filter(|&at| at <= end) else { return };
                self.now = self.now.max(next);
            }
            commands.into_iter().for_each(|command| _ = self.obey(command));
        }
    }

    fn obey(&mut self, command: Command) -> Option<()> {
        let Command { peer, operation, srp_id, plsp_id, name, ends, hops, intent, .. } = command;
        let (lsp, router) = (self.engine.lsp(command.lsp)?, self.engine.peer(peer)?);
        let mut report =
            Report { srp_id, ends, name: Some(name), admin: true, ..Report::default() };
        // No router has a number above 20 bits.
        let unused = || (1 << 20..).find(|id| !router.by_plsp_id.contains_key(id));
        report.plsp_id = if plsp_id == 0 { unused()? } else { plsp_id };
        (report.delegated, report.created) =
            (operation != Operation::Return, lsp.origin == Origin::Pce);
        (report.instance, report.state) = (lsp.instance().map_or(1, |it| it.number), lsp.state());
        match operation {
            Operation::Initiate | Operation::Update => {
                report.state = if hops.is_empty() { State::Down } else { State::Up };
                (report.hops, report.bandwidth) = (hops, Some(intent.constraints.bandwidth));
            }
            Operation::Remove => (report.removed, report.instance) = (true, 0),
            Operation::Reject => return None,
            _ => {
                (report.path_omitted, report.bandwidth) =
                    (true, lsp.instance().map(|it| it.bandwidth))
            }
        }
        self.engine.report(peer, report, self.now).ok()
    }

    /// What has become of each LSP of an earlier state that is not as it was. The LSPs that make
    /// adjacencies are left out, as they are replaced.
    pub fn fates(&self, earlier: &Self) -> Vec<(LspId, Fate)> {
        let (old, new) = (&earlier.engine, &self.engine);
        let is_drained = |engine: &Engine, lsp: &Lsp| {
            lsp.path()
                .into_iter()
                .flat_map(Path::footprint)
                .any(|it| engine.topology().link(it.link()).drained)
        };
        let fate = |before: &Lsp| {
            let after = new.lsps.peek(before.id);
            let after = after.as_deref().filter(|it| before.carries.is_none() && !it.doomed)?;
            let is_same = after.revision == before.revision
                && after.membership.is_none()
                && after.cover.is_none();
            let fate = match (!is_same).then(|| (old.carriage(before), new.carriage(after)))? {
                ([false, false], [false, false]) => return None,
                ([false, false], _) => Fate::Restored,
                (_, [false, false]) => Fate::Lost,
                ([true, _], [false, true]) => Fate::OnBackup,
                _ if old.routes(before) != new.routes(after) => Fate::Rerouted,
                _ if is_drained(new, after) && !is_drained(old, before) => Fate::Stuck,
                _ => return None,
            };
            Some((before.id, fate))
        };
        old.lsp_ids(LspId(0)).filter_map(|id| fate(&*old.lsps.peek(id)?)).collect()
    }
}

/// What did not happen is not logged.
fn quietly<T>(run: impl FnOnce() -> T) -> T {
    tracing::subscriber::with_default(tracing::subscriber::NoSubscriber::default(), run)
}
