//! The router's side of a session, for `pce request` and the demo.

use std::{
    net::{IpAddr, SocketAddr},
    time::Instant,
};

use anyhow::{Context, Result, bail, ensure};
use pcep_codec::{
    Capabilities, Message,
    object::{CloseReason, Open},
    session::{Config, Event, Session},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
};

pub(crate) struct Client {
    stream: TcpStream,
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
        let socket = if pce.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        if let Some(source) = source {
            socket
                .bind((source, 0).into())
                .with_context(|| format!("cannot use the source address {source}"))?;
        }
        let stream =
            socket.connect(pce).await.with_context(|| format!("cannot connect to {pce}"))?;
        stream.set_nodelay(true)?;
        let open = Open {
            version: 1,
            keepalive: 30,
            dead_timer: 120,
            session_id: 0,
            tlvs: ours.to_tlvs(false),
        };
        let session = Session::new(Config::new(open), Instant::now());
        let mut client = Self { stream, session, pce: Capabilities::default() };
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
        self.flush().await
    }

    async fn flush(&mut self) -> Result<()> {
        self.stream.write_all(self.session.output()).await?;
        self.session.advance(self.session.output().len());
        Ok(())
    }

    async fn next_event(&mut self) -> Result<Event> {
        let mut buffer = [0; 4096];
        loop {
            let event = self.session.poll(Instant::now());
            let flushed = self.flush().await;
            match event {
                Some(Event::Closed(cause)) => bail!("the session ended: {cause}"),
                Some(event) => return Ok(event),
                None => flushed?,
            }
            tokio::select! {
                count = self.stream.read(&mut buffer) => {
                    let count = count?;
                    ensure!(count > 0, "the PCE closed the connection");
                    self.session.receive(&buffer[..count]);
                }
                () = super::sleep_until(self.session.deadline()) => {}
            }
        }
    }
}
