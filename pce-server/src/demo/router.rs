//! An emulated router: it asks for paths, delegates them, and does as its PCE says.

use std::{
    collections::BTreeMap,
    net::{IpAddr, SocketAddr},
};

use anyhow::Result;
use pcep_codec::{
    Capabilities, ErrorCode, LspIdentifiers, Message, MessageType, SetupType, Tlv,
    grammar::{Objects, Operation},
    object::{Body, EndPoints, Ero, Lsp, Object, Operational, Rp, Srp},
};
use ted::Bandwidth;

use crate::pcep::{Client, attributes};

const MSD: u8 = 10;
/// The flags of GMPLS-CAPABILITY: it reports, updates and initiates lightpaths (RFC 9504).
const GMPLS: u32 = 0b111;

/// A tunnel in a router's configuration.
pub(super) struct Demand {
    pub(super) name: String,
    pub(super) to: IpAddr,
    pub(super) sr: bool,
    pub(super) bandwidth: Bandwidth,
}

struct Tunnel {
    name: Vec<u8>,
    to: IpAddr,
    setup: SetupType,
    flags: u16,
    /// What marks a lightpath as a GMPLS LSP.
    extended_flags: Option<Tlv>,
    /// The associations, a lightpath's ends, the ERO and the attributes.
    path: Vec<Object>,
}

pub(super) struct Router {
    client: Client,
    address: IpAddr,
    tunnels: BTreeMap<u32, Tunnel>,
    last_id: u32,
}

fn path_of(objects: Objects) -> Vec<Object> {
    let kept = |object: &&Object| {
        matches!(object.body, Body::Ero(_) | Body::Lspa(_) | Body::Bandwidth(_) | Body::Metric(_))
            || matches!(object.body, Body::Association(_) | Body::GeneralizedEndPoints(_))
    };
    objects.0.iter().filter(kept).cloned().collect()
}

impl Router {
    /// Connects and synchronises. All routers share an address, so each gives its name as its identity.
    pub(super) async fn connect(pce: SocketAddr, name: &str, address: IpAddr) -> Result<Self> {
        let mut ours = Capabilities::default();
        (ours.stateful, ours.update, ours.initiate, ours.msd) = (true, true, true, Some(MSD));
        ours.setup_types = vec![SetupType::RSVP, SetupType::SR];
        ours.gmpls = Some(GMPLS);
        ours.speaker_id = Some(name.into());
        let mut client = Client::connect(pce, None, &ours).await?;
        let end_of_sync = [Object::optional(Lsp::default()), Object::optional(Ero::default())];
        client.send(&Message::new(MessageType::REPORT, end_of_sync))?;
        Ok(Self { client, address, tunnels: BTreeMap::new(), last_id: 0 })
    }

    /// Asks for a path and, if there is one, reports it as up and delegated.
    pub(super) async fn set_up(
        &mut self,
        Demand { name, to, sr, bandwidth }: Demand,
    ) -> Result<bool> {
        let setup = if sr { SetupType::SR } else { SetupType::RSVP };
        self.last_id += 1;
        let id = self.last_id;
        let request: [Body; 3] = [
            Rp::new(id, setup).into(),
            EndPoints { source: self.address, destination: to }.into(),
            attributes::bandwidth(bandwidth).into(),
        ];
        self.client.send(&Message::new(MessageType::REQUEST, request.map(Object::mandatory)))?;
        let reply = loop {
            match self.client.receive().await? {
                reply if reply.kind == MessageType::REPLY => break reply,
                other => self.obey(&other)?,
            }
        };
        let Some((_, path)) = reply.replies().flatten().find_map(|reply| reply.paths().next())
        else {
            return Ok(false);
        };
        self.tunnels.insert(
            id,
            Tunnel {
                name: name.into(),
                to,
                setup,
                flags: Lsp::DELEGATE,
                extended_flags: None,
                path: path_of(path),
            },
        );
        self.report(id, 0).map(|()| true)
    }

    pub(super) async fn run(mut self) -> Result<()> {
        loop {
            let message = self.client.receive().await?;
            self.obey(&message)?;
        }
    }

    fn obey(&mut self, message: &Message) -> Result<()> {
        if ![MessageType::UPDATE, MessageType::INITIATE].contains(&message.kind) {
            return Ok(());
        }
        for operation in message.operations() {
            match operation.map(|operation| (operation.srp, self.apply(operation))) {
                Ok((srp, Ok(id))) => self.report(id, srp.id),
                Ok((srp, Err(code))) => {
                    self.client.send(&Message::error(code, Some(srp.clone().into())))
                }
                Err(refusal) => self.client.send(&refusal.to_message()),
            }?;
        }
        Ok(())
    }

    /// Carries out an operation, and returns the tunnel that it changed.
    fn apply(&mut self, operation: Operation) -> Result<u32, ErrorCode> {
        let (Operation { srp, lsp, objects, .. }, path) = (operation, path_of(operation.objects));
        if lsp.plsp_id == 0 {
            let to = objects.end_points().ok_or(ErrorCode::END_POINTS_MISSING)?.destination;
            let name = lsp.name().ok_or(ErrorCode::NAME_MISSING)?.as_bytes().to_vec();
            self.last_id += 1;
            let tunnel = Tunnel {
                name,
                to,
                setup: srp.setup_type(),
                flags: Lsp::DELEGATE | Lsp::CREATE,
                extended_flags: lsp.is_gmpls().then(|| Tlv::gmpls_lsp(false, lsp.granularity())),
                path,
            };
            self.tunnels.insert(self.last_id, tunnel);
            return Ok(self.last_id);
        }
        let tunnel = self.tunnels.get_mut(&lsp.plsp_id).ok_or(ErrorCode::UNKNOWN_PLSP_ID)?;
        tunnel.flags = tunnel.flags & Lsp::CREATE | lsp.flags & Lsp::DELEGATE;
        if srp.flags & Srp::REMOVE != 0 {
            tunnel.flags |= Lsp::REMOVE;
        } else if !operation.ero.is_empty() {
            tunnel.path = path;
        }
        Ok(lsp.plsp_id)
    }

    fn report(&mut self, plsp_id: u32, srp_id: u32) -> Result<()> {
        let Some(tunnel) = self.tunnels.get(&plsp_id) else { return Ok(()) };
        let (sender, endpoint, tunnel_id) = (self.address, tunnel.to, plsp_id as u16);
        let identifiers =
            LspIdentifiers { sender, lsp_id: 1, tunnel_id, extended_tunnel_id: sender, endpoint };
        let lsp = Lsp {
            plsp_id,
            flags: tunnel.flags | Lsp::ADMIN | Lsp::state_flags(Operational::UP),
            tlvs: [Tlv::LspIdentifiers(identifiers), Tlv::SymbolicName(tunnel.name.clone())]
                .into_iter()
                .chain(tunnel.extended_flags.clone())
                .collect(),
        };
        let head = [Object::optional(Srp::new(srp_id, tunnel.setup)), Object::optional(lsp)];
        let report =
            Message::new(MessageType::REPORT, head.into_iter().chain(tunnel.path.iter().cloned()));
        if tunnel.flags & Lsp::REMOVE != 0 {
            self.tunnels.remove(&plsp_id);
        }
        self.client.send(&report)
    }
}
