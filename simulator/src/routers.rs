//! The `[signalling]` table, and head ends that take time to do what the engine tells them.

use std::time::{Duration, Instant};

use engine::{Abilities, Command, Engine, Identity, Lsp, LspId, Operation, Report, State};
use rustc_hash::FxHashMap;
use serde::Deserialize;
use ted::{LinkId, Metric};

use crate::{
    Error,
    clock::{Time, time},
    distributed::Architecture,
    failures::Faults,
    require,
};

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(crate) struct Signalling {
    pub(crate) architecture: Architecture,
    #[serde(with = "humantime_serde")]
    pub(crate) computation: Duration,
    #[serde(with = "humantime_serde")]
    pcep_delay: Duration,
    #[serde(with = "humantime_serde")]
    pub(crate) hop_delay: Duration,
    #[serde(with = "humantime_serde")]
    pub(crate) lightpath_delay: Duration,
    #[serde(with = "humantime_serde")]
    pub(crate) check_delay: Duration,
    #[serde(with = "humantime_serde")]
    pub(crate) flooding: Duration,
}

impl Signalling {
    /// Refuses delays at which the engine would give up on every operation.
    pub(crate) fn check(&self, setup_timeout: Duration) -> Result<(), Error> {
        for (key, delay, most) in [
            ("computation", self.computation, Duration::from_secs(5)),
            ("pcep_delay", self.pcep_delay, Duration::from_secs(5)),
            ("check_delay", self.check_delay, Duration::from_secs(5)),
            ("hop_delay", self.hop_delay, Duration::from_millis(200)),
            ("flooding", self.flooding, Duration::from_secs(3600)),
        ] {
            let cause = format_args!("must be at most {}", humantime::format_duration(most));
            require(delay <= most, key, cause)?;
        }
        let timeout = humantime::format_duration(setup_timeout);
        let cause = format_args!("must be less than vnt.setup_timeout, which is {timeout}");
        require(self.lightpath_delay < setup_timeout, "lightpath_delay", cause)
    }
}

/// A command that a head end is carrying out.
pub(crate) struct Task {
    command: Command,
    /// The links and fibres that it is signalled over, if any can fail.
    route: Vec<LinkId>,
}

pub(crate) struct Routers {
    delays: Signalling,
    can_fail: bool,
    last_plsp_id: u32,
    /// When the last task of each busy LSP ends. Its tasks must end in order.
    busy: FxHashMap<LspId, Time>,
}

impl Routers {
    /// Opens a session from every node.
    pub(crate) fn connect(engine: &mut Engine, delays: Signalling, can_fail: bool) -> Self {
        let mut able = Abilities::default();
        (able.stateful, able.update, able.initiate) = (true, true, true);
        (able.rsvp, able.gmpls_initiate, able.gmpls_update) = (true, true, true);
        let nodes = engine.topology().nodes();
        for address in Vec::from_iter(nodes.filter_map(|(_, node)| node.router_id)) {
            if let Some(peer) = engine.connect(Identity { address, speaker_id: None }, able) {
                engine.synchronised(peer);
            }
        }
        Self { delays, can_fail, last_plsp_id: 0, busy: FxHashMap::default() }
    }

    /// Sends a command. Returns when the engine will hear the answer.
    pub(crate) fn start(
        &mut self,
        command: Command,
        engine: &Engine,
        sent: Time,
    ) -> (Time, Box<Task>) {
        let (topology, lsp) = (engine.topology(), engine.lsp(command.lsp));
        let (mut delay, mut route) = (self.delays.pcep_delay * 2, Vec::new());
        let signals = matches!(command.operation, Operation::Initiate | Operation::Update);
        if let Some(path) = lsp.and_then(Lsp::pending_path).filter(|_| signals) {
            // Path goes out and Resv comes back, and each hop processes both.
            let processing = self.delays.hop_delay * path.edges.len() as u32;
            delay += (Duration::from_micros(path.metric(Metric::Delay)) + processing) * 2;
            if path.layer == ted::Layer::Lsc {
                delay += self.delays.lightpath_delay;
            }
            let edges = path.edges.iter().filter(|_| self.can_fail);
            let all = edges.flat_map(|edge| topology.under(*edge).iter().chain([edge]));
            route.extend(all.map(|edge| edge.link()));
        }
        let end = self.busy.entry(command.lsp).or_default();
        *end = sent.saturating_add(time(delay)).max(*end);
        (*end, Box::new(Task { command, route }))
    }

    /// Gives the engine the answer to a command. Returns its LSP, and whether it was carried out.
    pub(crate) fn finish(
        &mut self,
        task: Task,
        (engine, faults): (&mut Engine, &Faults<'_>),
        (now, instant): (Time, Instant),
    ) -> Result<(LspId, bool), Error> {
        let Task { command, route } = task;
        let (id, peer) = (command.lsp, command.peer);
        if self.busy.get(&id) == Some(&now) {
            self.busy.remove(&id);
        }
        if route.iter().any(|&link| faults.is_down(link)) {
            engine.refused(peer, command.srp_id, ("a link on the route is down", false), instant);
            return Ok((id, false));
        }
        let plsp_id = match command.operation {
            Operation::Initiate => {
                self.last_plsp_id = self.last_plsp_id % u32::MAX + 1;
                self.last_plsp_id
            }
            Operation::Update | Operation::Remove => command.plsp_id,
            _ => return Ok((id, true)),
        };
        match engine.report(peer, obeyed(command, plsp_id), instant) {
            Ok(_) => Ok((id, true)),
            Err(error) => Err(Error::new("", format!("the engine refused a report: {error}"))),
        }
    }
}

/// The report of a head end that has carried out a command.
pub(crate) fn obeyed(command: Command, plsp_id: u32) -> Report {
    let mut report = Report::default();
    report.plsp_id = plsp_id;
    report.removed = command.operation == Operation::Remove;
    (report.srp_id, report.name, report.ends) = (command.srp_id, Some(command.name), command.ends);
    (report.delegated, report.created, report.admin) = (true, true, true);
    report.state = if report.removed || command.hops.is_empty() { State::Down } else { State::Up };
    (report.hops, report.bandwidth) = (command.hops, Some(command.intent.constraints.bandwidth));
    report
}
