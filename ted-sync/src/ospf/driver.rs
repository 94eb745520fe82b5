//! Running each interface on its socket, as a task of its own.

use std::{
    io,
    net::Ipv4Addr,
    time::{Duration, SystemTime},
};

use etherparse::Ipv4Slice;
use tokio::{
    net::UdpSocket,
    sync::{mpsc, watch},
    task::JoinSet,
    time::{self, Instant, MissedTickBehavior},
};

use super::{
    Config, Error, Time,
    interface::{Interface, Settings},
    socket::Device,
};
use crate::feed::{Batch, Event, FeedId};

/// How often the system is asked whether an interface has changed.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);
/// The most packets that are read before their news is passed on.
const BURST: usize = 64;

/// Checks the configuration, the keys, the interfaces and the right to open raw sockets, then
/// returns the future that listens to OSPF until `shutdown` completes or `batches` closes.
///
/// An interface must exist and have an IPv4 address at the start. It may be down, and may later
/// change or vanish; that shows in the feed's status.
pub fn run<S: Future<Output = ()>>(
    config: &Config,
    batches: mpsc::Sender<Batch>,
    shutdown: S,
) -> Result<impl Future<Output = ()> + use<S>, Error> {
    let clock = Clock::new();
    let mut router_id = config.router_id;
    let mut ports = Vec::new();
    for (interface, settings) in config.interfaces.iter().zip(config.settings()?) {
        let name = interface.name.as_str();
        let device = Device::find(name).map_err(|error| interface.error(error))?;
        device.open(name).map_err(|error| interface.error(error))?;
        ports.push(Port {
            feed: FeedId { protocol: "ospf", name: name.into() },
            router_id: *router_id.get_or_insert(device.address),
            settings,
            clock,
            batches: batches.clone(),
        });
    }
    Ok(async move {
        let (stop, stopped) = watch::channel(());
        let mut tasks: JoinSet<_> = ports.into_iter().map(|p| p.run(stopped.clone())).collect();
        tokio::select! {
            () = shutdown => {}
            () = batches.closed() => {}
        }
        drop(stop);
        while tasks.join_next().await.is_some() {}
    })
}

/// The time since the Unix epoch, which never steps once pce has started.
#[derive(Clone, Copy)]
struct Clock {
    start: Instant,
    since_epoch: Time,
}

impl Clock {
    fn new() -> Self {
        let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self { start: Instant::now(), since_epoch }
    }

    fn now(self) -> Time {
        self.since_epoch + self.start.elapsed()
    }
}

struct Port {
    feed: FeedId,
    router_id: Ipv4Addr,
    settings: Settings,
    clock: Clock,
    batches: mpsc::Sender<Batch>,
}

/// An interface that is up, with its socket.
struct Link {
    device: Device,
    socket: UdpSocket,
    interface: Interface,
    /// The catalogue has had `Up` and no `Down` since.
    in_session: bool,
}

impl Port {
    async fn run(self, mut stop: watch::Receiver<()>) {
        let mut link = None;
        tokio::select! {
            _ = stop.changed() => {}
            _ = self.serve(&mut link) => {}
        }
        if let Some(link) = &mut link {
            link.interface.leave(self.clock.now());
            link.transmit().await;
        }
    }

    /// Follows the interface as it comes and goes. Ends only when nobody listens.
    async fn serve(&self, slot: &mut Option<Link>) -> Result<(), mpsc::error::SendError<()>> {
        let mut reported = None;
        loop {
            match self.attach() {
                Ok(link) => {
                    reported = None;
                    self.listen(slot.insert(link)).await?;
                    if slot.take().is_some_and(|link| link.in_session) {
                        self.tell(self.batches.reserve().await?, vec![Event::Down]);
                    }
                }
                Err(error) => {
                    let status = Event::Status { state: "down", error: Some(error.to_string()) };
                    if reported.replace(status.clone()).as_ref() != Some(&status) {
                        self.tell(self.batches.reserve().await?, vec![status]);
                    }
                    time::sleep(WATCH_INTERVAL).await;
                }
            }
        }
    }

    fn attach(&self) -> io::Result<Link> {
        let device = Device::find(&self.feed.name)?;
        let attachment =
            device.attachment().ok_or_else(|| io::Error::other("the interface is down"))?;
        let socket = UdpSocket::from_std(device.open(&self.feed.name)?)?;
        let interface =
            Interface::new(self.router_id, self.settings.clone(), attachment, self.clock.now());
        Ok(Link { device, socket, interface, in_session: false })
    }

    /// Runs the protocol until the interface changes.
    async fn listen(&self, link: &mut Link) -> Result<(), mpsc::error::SendError<()>> {
        let mut buffer = vec![0; u16::MAX.into()];
        let mut watch = time::interval_at(Instant::now() + WATCH_INTERVAL, WATCH_INTERVAL);
        watch.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let now = self.clock.now();
            let wait = link.interface.deadline(now).saturating_sub(now);
            tokio::select! {
                _ = link.socket.readable() => link.receive(&mut buffer, self.clock).await,
                () = time::sleep(wait) => {
                    // After a stall, the hellos that keep a neighbour alive are in the socket.
                    link.receive(&mut buffer, self.clock).await;
                    link.interface.handle_timeout(self.clock.now());
                    link.transmit().await;
                }
                permit = self.batches.reserve(), if link.interface.has_events(now) => {
                    let events = link.interface.poll_events(self.clock.now());
                    if let Some(last) = events.iter().rfind(|e| matches!(e, Event::Up | Event::Down)) {
                        link.in_session = *last == Event::Up;
                    }
                    self.tell(permit?, events);
                }
                _ = watch.tick() => {
                    if Device::find(&self.feed.name).ok() != Some(link.device) {
                        return Ok(());
                    }
                }
            }
            // Waiting for readiness uses none of the task's budget, so a flood would never yield.
            tokio::task::coop::consume_budget().await;
        }
    }

    fn tell(&self, permit: mpsc::Permit<'_, Batch>, events: Vec<Event>) {
        let interface = &*self.feed.name;
        match events.last() {
            None => return,
            Some(Event::Status { state, error: Some(error) }) => {
                tracing::warn!(interface, state, error, "OSPF");
            }
            Some(Event::Status { state, error: None }) => tracing::info!(interface, state, "OSPF"),
            Some(_) => {}
        }
        permit.send(Batch { feed: self.feed.clone(), events });
    }
}

impl Link {
    async fn receive(&mut self, buffer: &mut [u8], clock: Clock) {
        for _ in 0..BURST {
            let Ok(length) = self.socket.try_recv(buffer) else { return };
            if let Ok(datagram) = Ipv4Slice::from_slice(&buffer[..length]) {
                let source = datagram.header().source_addr();
                self.interface.handle_packet(source, datagram.payload().payload, clock.now());
                self.transmit().await;
            }
        }
    }

    /// A packet that cannot be sent is as good as lost, which the protocol makes up for.
    async fn transmit(&mut self) {
        while let Some(transmit) = self.interface.poll_transmit() {
            if let Err(error) = self.socket.send_to(&transmit.packet, (transmit.to, 0)).await {
                tracing::debug!(%error, to = %transmit.to, "cannot send an OSPF packet");
            }
        }
    }
}
