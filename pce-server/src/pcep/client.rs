//! The router's side of a session, for `pce request` and the demo.

use std::{
    net::{IpAddr, SocketAddr},
    time::Instant,
};

use anyhow::{Context, Result, bail};
use pcep_codec::{
    Capabilities, Message,
    object::{CloseReason, Open},
    session::{Config, Event, Session},
};
use ted_sync::tcp_md5::Key;
use tokio::net::TcpSocket;

use super::{start_tls, transport::Transport};

/// What protects a connection. The default is nothing.
#[derive(Default)]
pub(crate) struct Security {
    pub(crate) tls: Option<rustls::Connection>,
    pub(crate) md5: Option<Key>,
}

/// A connection that is ready for its Open.
pub(super) async fn open(
    pce: SocketAddr,
    source: Option<IpAddr>,
    security: Security,
) -> Result<Transport> {
    let socket = if pce.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    if let Some(source) = source {
        socket
            .bind((source, 0).into())
            .with_context(|| format!("cannot use the source address {source}"))?;
    }
    if let Some(key) = &security.md5 {
        key.protect((&socket).into(), pce.ip(), None)?;
    }
    let stream = socket.connect(pce).await.with_context(|| format!("cannot connect to {pce}"))?;
    let mut transport = Transport::new(stream)?;
    if let Some(tls) = security.tls {
        start_tls::connect(&mut transport, tls).await?;
    }
    Ok(transport)
}

/// A router's Open, with the timers that RFC 5440 recommends.
pub(crate) fn proposal(ours: &Capabilities) -> Config {
    let tlvs = ours.to_tlvs(false);
    Config::new(Open { version: 1, keepalive: 30, dead_timer: 120, session_id: 0, tlvs })
}

pub(crate) struct Client {
    transport: Transport,
    session: Session,
    /// What the PCE announced.
    pub(crate) pce: Capabilities,
}

impl Client {
    /// Connects, and returns once the session is up.
    pub(crate) async fn connect(
        pce: SocketAddr,
        source: Option<IpAddr>,
        ours: &Capabilities,
    ) -> Result<Self> {
        Self::connect_with(pce, source, ours, Security::default()).await
    }

    pub(crate) async fn connect_with(
        pce: SocketAddr,
        source: Option<IpAddr>,
        ours: &Capabilities,
        security: Security,
    ) -> Result<Self> {
        let transport = open(pce, source, security).await?;
        let session = Session::new(proposal(ours), Instant::now());
        let mut client = Self { transport, session, pce: Capabilities::default() };
        client.read()?;
        loop {
            match client.next_event().await? {
                Event::Opening(capabilities) => client.pce = capabilities,
                _ => return Ok(client),
            }
        }
    }

    /// Queues a message. It is written by the next call that waits.
    pub(crate) fn send(&mut self, message: &Message) -> Result<()> {
        Ok(self.session.send(message, Instant::now())?)
    }

    pub(crate) async fn receive(&mut self) -> Result<Message> {
        loop {
            if let Event::Message(message) = self.next_event().await? {
                return Ok(message);
            }
        }
    }

    pub(crate) async fn close(mut self) -> Result<()> {
        self.session.close(CloseReason::UNEXPLAINED, Instant::now());
        Ok(self.transport.shut_down(self.session.output()).await?)
    }

    fn read(&mut self) -> Result<()> {
        Ok(self.transport.read(|bytes| self.session.receive(bytes))?)
    }

    async fn flush(&mut self) -> Result<()> {
        self.transport.write_all(self.session.output()).await?;
        self.session.advance(self.session.output().len());
        Ok(())
    }

    async fn next_event(&mut self) -> Result<Event> {
        loop {
            let event = self.session.poll(Instant::now());
            let flushed = self.flush().await;
            match event {
                Some(Event::Closed(cause)) => bail!("the session ended: {cause}"),
                Some(event) => return Ok(event),
                None => flushed?,
            }
            tokio::select! {
                ready = self.transport.socket().readable() => {
                    ready?;
                    self.read()?;
                }
                () = super::sleep_until(self.session.deadline()) => {}
            }
        }
    }
}
