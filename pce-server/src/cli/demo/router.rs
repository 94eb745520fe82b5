//! A router of the demo: it asks for paths, delegates them, and does as its PCE says.

use std::net::{IpAddr, SocketAddr};

use anyhow::Result;
use pcep_codec::{Message, MessageType, Tlv};

use crate::{
    head_end::{self, Demand, HeadEnd},
    pcep::Client,
};

pub(super) struct Router {
    client: Client,
    head_end: HeadEnd,
    last_request: u32,
}

impl Router {
    /// Connects and synchronises.
    pub(super) async fn connect(pce: SocketAddr, name: &str, address: IpAddr) -> Result<Self> {
        let mut ours = head_end::capabilities(name);
        ours.gmpls = Some(Tlv::GMPLS_REPORT | Tlv::GMPLS_UPDATE | Tlv::GMPLS_INSTANTIATION);
        let (mut client, head_end) =
            (Client::connect(pce, None, &ours).await?, HeadEnd::new(address));
        head_end.synchronisation().try_for_each(|report| client.send(&report))?;
        Ok(Self { client, head_end, last_request: 0 })
    }

    /// Asks for a path and, if there is one, reports it as up and delegated.
    pub(super) async fn set_up(&mut self, name: String, demand: Demand) -> Result<bool> {
        self.last_request += 1;
        self.client.send(&self.head_end.request(self.last_request, demand))?;
        let reply = loop {
            match self.client.receive().await? {
                reply if reply.kind == MessageType::REPLY => break reply,
                other => self.obey(&other)?,
            }
        };
        let path = reply.replies().flatten().find_map(|reply| reply.paths().next());
        let id = path.and_then(|(_, path)| self.head_end.add(name, demand, path, true));
        match id.and_then(|id| self.head_end.report(id)) {
            Some(report) => self.client.send(&report).map(|()| true),
            None => Ok(false),
        }
    }

    pub(super) async fn run(mut self) -> Result<()> {
        loop {
            let message = self.client.receive().await?;
            self.obey(&message)?;
        }
    }

    fn obey(&mut self, message: &Message) -> Result<()> {
        self.head_end.obey(message).iter().try_for_each(|answer| self.client.send(answer))
    }
}
