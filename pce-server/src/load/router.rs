//! One router of the load: its connection, and the requests that it waits for.

use std::{
    collections::BTreeMap,
    io::{ErrorKind, Read, Write},
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Instant,
};

use anyhow::{Context, Result, bail, ensure};
use mio::{Interest, Registry, Token, net::TcpStream};
use pcep_codec::{
    Message, MessageType,
    grammar::Objects,
    object::{CloseReason, Notification, PcepError, Rp},
    session::{Event, Session},
};
use socket2::{Domain, Socket, Type};

use super::{
    Plan,
    tally::{Ending, Tally},
};
use crate::{
    head_end::{self, Demand, HeadEnd},
    pcep::{attributes, proposal},
};

/// Why a request was sent.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    /// It follows the reports, so its answer shows that the PCE has read them.
    Probe,
    /// To be timed.
    Arrival,
    /// To be timed, and followed by another.
    Window,
    /// To be timed, and its path reported as a new LSP.
    SetUp,
}

struct Pending {
    due: Instant,
    purpose: Purpose,
    demand: Demand,
}

struct Link {
    stream: TcpStream,
    session: Session,
    /// What has been taken from the session, or goes past it, and how much of that is written.
    output: Vec<u8>,
    written: usize,
    is_writable: bool,
}

pub(super) struct Router {
    pub(super) name: Arc<str>,
    source: Option<IpAddr>,
    head_end: HeadEnd,
    link: Option<Link>,
    /// The reports for the next session, written before the clock starts.
    reports: Vec<u8>,
    pending: BTreeMap<u32, Pending>,
    last_request: u32,
    last_name: u64,
    /// The PCE has answered the probe.
    pub(super) is_ready: bool,
    /// How many requests of its window have been answered, and not yet followed.
    pub(super) owed: usize,
}

impl Router {
    pub(super) fn new(name: Arc<str>, source: Option<IpAddr>, head_end: HeadEnd) -> Self {
        Self {
            name,
            source,
            head_end,
            link: None,
            reports: Vec::new(),
            pending: BTreeMap::new(),
            last_request: 0,
            last_name: 0,
            is_ready: false,
            owed: 0,
        }
    }

    /// Adds a tunnel, and returns its PLSP-ID.
    pub(super) fn configure(
        &mut self,
        demand: Demand,
        path: Objects,
        delegate: bool,
    ) -> Option<u32> {
        self.last_name += 1;
        self.head_end.add(format!("{}-lsp-{}", self.name, self.last_name), demand, path, delegate)
    }

    /// Writes the reports that the next session starts with.
    pub(super) fn prepare(&mut self) {
        self.reports.clear();
        self.head_end.synchronisation().for_each(|report| _ = report.encode(&mut self.reports));
    }

    /// Starts to connect.
    pub(super) fn connect(
        &mut self,
        pce: SocketAddr,
        registry: &Registry,
        token: Token,
    ) -> Result<()> {
        let socket = Socket::new(Domain::for_address(pce), Type::STREAM, None)?;
        socket.set_nonblocking(true)?;
        socket.set_tcp_nodelay(true)?;
        if let Some(source) = self.source {
            let bound = socket.bind(&SocketAddr::from((source, 0)).into());
            bound.with_context(|| format!("cannot use the source address {source}"))?;
        }
        if let Err(error) = socket.connect(&pce.into())
            && error.raw_os_error() != Some(libc::EINPROGRESS)
            && error.kind() != ErrorKind::WouldBlock
        {
            return Err(error.into());
        }
        let mut stream = TcpStream::from_std(socket.into());
        registry.register(&mut stream, token, Interest::READABLE | Interest::WRITABLE)?;
        let session = Session::new(proposal(&head_end::capabilities(&self.name)), Instant::now());
        self.link =
            Some(Link { stream, session, output: Vec::new(), written: 0, is_writable: false });
        Ok(())
    }

    /// Sends a Close if the socket takes it, and gives up on the requests that wait.
    pub(super) fn disconnect(&mut self, tally: &mut Tally) {
        let now = Instant::now();
        self.link.iter_mut().for_each(|link| link.session.close(CloseReason::UNEXPLAINED, now));
        _ = self.flush(tally);
        (self.link, self.is_ready, self.owed) = (None, false, 0);
        for Pending { due, purpose, .. } in std::mem::take(&mut self.pending).into_values() {
            if !matches!(purpose, Purpose::Probe) {
                tally.end(Ending::Unanswered, due, now);
            }
        }
    }

    pub(super) fn is_waiting(&self) -> bool {
        !self.pending.is_empty()
    }

    /// Queues a request that was due at some time.
    pub(super) fn ask(&mut self, plan: &Plan, to: IpAddr, purpose: Purpose, due: Instant) {
        if matches!(purpose, Purpose::SetUp)
            && let Some(removal) = self.head_end.remove_oldest()
        {
            self.send(&removal);
        }
        let demand =
            Demand { to, setup: attributes::setup_type(plan.setup), bandwidth: plan.bandwidth };
        self.last_request = self.last_request.wrapping_add(1).max(1);
        self.pending.insert(self.last_request, Pending { due, purpose, demand });
        self.send(&self.head_end.request(self.last_request, demand));
    }

    fn send(&mut self, message: &Message) {
        // Only an echo of the PCE's own objects can be too long.
        self.link.iter_mut().for_each(|link| _ = message.encode(&mut link.output));
    }

    pub(super) fn mark_writable(&mut self) {
        self.link.iter_mut().for_each(|link| link.is_writable = true);
    }

    /// Writes what the socket takes.
    pub(super) fn flush(&mut self, tally: &mut Tally) -> Result<()> {
        let Some(link) = &mut self.link else { return Ok(()) };
        link.take_output();
        while link.is_writable && link.written < link.output.len() {
            match link.stream.write(&link.output[link.written..]) {
                Ok(count) => {
                    link.written += count;
                    tally.bytes_sent += count as u64;
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => link.is_writable = false,
                Err(error) => return Err(error.into()),
            }
        }
        if link.written > link.output.len() / 2 {
            link.output.drain(..std::mem::take(&mut link.written));
        }
        Ok(())
    }

    /// Reads what has arrived. `to_end` is for a socket that has said that it has closed.
    pub(super) fn read(
        &mut self,
        buffer: &mut [u8],
        to_end: bool,
        tally: &mut Tally,
    ) -> Result<()> {
        let Some(link) = &mut self.link else { return Ok(()) };
        loop {
            match link.stream.read(buffer) {
                Ok(0) => bail!("the PCE closed the connection"),
                Ok(count) => {
                    link.session.receive(&buffer[..count]);
                    tally.bytes_received += count as u64;
                    if count < buffer.len() && !to_end {
                        return Ok(());
                    }
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Acts on what was read, and on the session's timers. The probe asks for a path to `far`.
    pub(super) fn attend(&mut self, plan: &Plan, far: IpAddr, tally: &mut Tally) -> Result<()> {
        let now = Instant::now();
        while let Some(link) = &mut self.link
            && let Some(event) = link.session.poll(now)
        {
            match event {
                Event::Opening(pce) if !pce.stateful => {
                    let needs_state = self.head_end.tunnel_count() > 0 || plan.churn > 0.0;
                    ensure!(!needs_state, "the PCE is not stateful, so it takes no LSPs");
                    self.reports.clear();
                }
                Event::Up => {
                    link.take_output();
                    link.output.extend(std::mem::take(&mut self.reports));
                    self.ask(plan, far, Purpose::Probe, now);
                }
                Event::Message(message) => self.handle(&message, plan, now, tally),
                Event::Closed(cause) => bail!(cause),
                _ => {}
            }
        }
        Ok(())
    }

    fn handle(&mut self, message: &Message, plan: &Plan, now: Instant, tally: &mut Tally) {
        match message.kind {
            MessageType::REPLY => {
                for reply in message.replies().flatten() {
                    let path = reply.paths().next().map(|(_, path)| path);
                    let ending = if path.is_some() { Ending::Path } else { Ending::NoPath };
                    if let Some(Pending { purpose: Purpose::SetUp, demand, .. }) =
                        self.conclude(reply.rp, ending, now, tally)
                        && let Some(id) =
                            path.and_then(|it| self.configure(demand, it, plan.delegate))
                        && let Some(report) = self.head_end.report(id)
                    {
                        self.send(&report);
                    }
                }
            }
            MessageType::ERROR | MessageType::NOTIFICATION => {
                for group in message.notices() {
                    let error = group.first::<PcepError>();
                    error.inspect(|error| tally.error(&self.name, error.code));
                    let cancels = |it: &Notification| it.code == Notification::PCE_CANCELS;
                    if error.is_some() || group.all().any(cancels) {
                        group
                            .all()
                            .for_each(|rp| _ = self.conclude(rp, Ending::Refused, now, tally));
                    }
                }
            }
            _ => {
                for answer in self.head_end.obey(message) {
                    tally.update();
                    self.send(&answer);
                }
            }
        }
    }

    fn conclude(
        &mut self,
        rp: &Rp,
        ending: Ending,
        now: Instant,
        tally: &mut Tally,
    ) -> Option<Pending> {
        let pending = self.pending.remove(&rp.request_id)?;
        match pending.purpose {
            Purpose::Probe => self.is_ready = !matches!(ending, Ending::Refused),
            _ => tally.end(ending, pending.due, now),
        }
        self.owed += usize::from(matches!(pending.purpose, Purpose::Window));
        Some(pending)
    }
}

impl Link {
    fn take_output(&mut self) {
        self.output.extend(self.session.output());
        self.session.advance(self.session.output().len());
    }
}
