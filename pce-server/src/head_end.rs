//! The tunnels of an emulated router, and its messages about them. No IO.
//!
//! It signals nothing: a path that it is given is up at once.

use std::{collections::BTreeMap, net::IpAddr};

use pcep_codec::{
    Capabilities, ErrorCode, LspIdentifiers, Message, MessageType, SetupType, Tlv,
    grammar::{Objects, Operation},
    object::{Body, EndPoints, Ero, Lsp, Object, Operational, Rp, Rro, Srp},
};
use ted::Bandwidth;

use crate::pcep::attributes;

/// The longest SID list that it takes.
pub(crate) const MSD: u8 = 10;
/// A PLSP-ID has 20 bits, and the first and the last are reserved.
pub(crate) const MAX_TUNNELS: u32 = (1 << 20) - 2;

/// What a tunnel is configured with.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    pub(crate) to: IpAddr,
    pub(crate) setup: SetupType,
    pub(crate) bandwidth: Bandwidth,
}

struct Tunnel {
    name: Vec<u8>,
    to: IpAddr,
    setup: SetupType,
    flags: u16,
    /// What marks a lightpath as a GMPLS LSP.
    extended_flags: Option<Box<Tlv>>,
    /// The associations, a lightpath's ends, the ERO and the attributes. They are kept as a
    /// message, which takes a tenth of the memory.
    path: Box<[u8]>,
}

pub(crate) struct HeadEnd {
    address: IpAddr,
    tunnels: BTreeMap<u32, Tunnel>,
    last_id: u32,
}

fn path_of(objects: Objects) -> Box<[u8]> {
    let kept = |object: &&Object| {
        matches!(object.body, Body::Ero(_) | Body::Lspa(_) | Body::Bandwidth(_) | Body::Metric(_))
            || matches!(object.body, Body::Association(_) | Body::GeneralizedEndPoints(_))
    };
    let mut bytes = Vec::new();
    // A path too long for a message is reported as none.
    _ = Message::new(MessageType::REPORT, objects.0.iter().filter(kept).cloned())
        .encode(&mut bytes);
    bytes.into()
}

/// What it announces. Emulated routers may share an address, so each gives its name.
pub(crate) fn capabilities(name: &str) -> Capabilities {
    let mut ours = Capabilities::default();
    (ours.stateful, ours.update, ours.initiate, ours.msd) = (true, true, true, Some(MSD));
    ours.setup_types = vec![SetupType::RSVP, SetupType::SR];
    ours.speaker_id = Some(name.into());
    ours
}

impl HeadEnd {
    pub(crate) fn new(address: IpAddr) -> Self {
        Self { address, tunnels: BTreeMap::new(), last_id: 0 }
    }

    pub(crate) fn tunnel_count(&self) -> usize {
        self.tunnels.len()
    }

    pub(crate) fn request(&self, id: u32, Demand { to, setup, bandwidth }: Demand) -> Message {
        let request: [Body; 3] = [
            Rp::new(id, setup).into(),
            EndPoints { source: self.address, destination: to }.into(),
            attributes::bandwidth(bandwidth).into(),
        ];
        Message::new(MessageType::REQUEST, request.map(Object::mandatory))
    }

    /// Configures a tunnel, and returns its PLSP-ID unless they have run out.
    pub(crate) fn add(
        &mut self,
        name: String,
        Demand { to, setup, .. }: Demand,
        path: Objects,
        delegated: bool,
    ) -> Option<u32> {
        let (flags, path) = (if delegated { Lsp::DELEGATE } else { 0 }, path_of(path));
        self.insert(Tunnel { name: name.into(), to, setup, flags, extended_flags: None, path })
    }

    fn insert(&mut self, tunnel: Tunnel) -> Option<u32> {
        let mut ids = (self.last_id + 1..=MAX_TUNNELS).chain(1..=self.last_id);
        self.last_id = ids.find(|id| !self.tunnels.contains_key(id))?;
        self.tunnels.insert(self.last_id, tunnel);
        Some(self.last_id)
    }

    /// Removes the oldest of the configured tunnels, and returns the report of that.
    pub(crate) fn remove_oldest(&mut self) -> Option<Message> {
        let by_age = self.tunnels.range(self.last_id + 1..).chain(&self.tunnels);
        let (&id, _) = { by_age }.find(|(_, tunnel)| tunnel.flags & Lsp::CREATE == 0)?;
        self.remove(id, 0)
    }

    fn remove(&mut self, id: u32, srp_id: u32) -> Option<Message> {
        let report = self.describe(id, srp_id, Lsp::REMOVE);
        self.tunnels.remove(&id);
        report
    }

    /// The report of every tunnel, and then the marker of their end.
    pub(crate) fn synchronisation(&self) -> impl Iterator<Item = Message> {
        let end = [Object::optional(Lsp::default()), Object::optional(Ero::default())];
        let reports = self.tunnels.keys().filter_map(|&id| self.describe(id, 0, Lsp::SYNC));
        reports.chain([Message::new(MessageType::REPORT, end)])
    }

    pub(crate) fn report(&self, id: u32) -> Option<Message> {
        self.describe(id, 0, 0)
    }

    /// Carries out a PCUpd or a PCInitiate, and returns a report or an error for each operation.
    pub(crate) fn obey(&mut self, message: &Message) -> Vec<Message> {
        if ![MessageType::UPDATE, MessageType::INITIATE].contains(&message.kind) {
            return Vec::new();
        }
        let answers = message.operations().map(|operation| match operation {
            Ok(operation) => (self.apply(operation))
                .unwrap_or_else(|code| Message::error(code, Some(operation.srp.clone().into()))),
            Err(refusal) => refusal.to_message(),
        });
        answers.collect()
    }

    fn apply(&mut self, operation: Operation) -> Result<Message, ErrorCode> {
        let (Operation { srp, lsp, objects, .. }, path) = (operation, path_of(operation.objects));
        let report = if lsp.plsp_id == 0 {
            let tunnel = Tunnel {
                to: objects.end_points().ok_or(ErrorCode::END_POINTS_MISSING)?.destination,
                name: lsp.name().ok_or(ErrorCode::NAME_MISSING)?.as_bytes().to_vec(),
                setup: srp.setup_type(),
                flags: Lsp::DELEGATE | Lsp::CREATE,
                extended_flags: (lsp.is_gmpls())
                    .then(|| Tlv::gmpls_lsp(false, lsp.granularity()).into()),
                path,
            };
            let id = self.insert(tunnel).ok_or(ErrorCode::INITIATED_LIMIT)?;
            self.describe(id, srp.id, 0)
        } else {
            let tunnel = self.tunnels.get_mut(&lsp.plsp_id).ok_or(ErrorCode::UNKNOWN_PLSP_ID)?;
            tunnel.flags = tunnel.flags & Lsp::CREATE | lsp.flags & Lsp::DELEGATE;
            if srp.flags & Srp::REMOVE != 0 {
                self.remove(lsp.plsp_id, srp.id)
            } else {
                if !operation.ero.is_empty() {
                    tunnel.path = path;
                }
                self.describe(lsp.plsp_id, srp.id, 0)
            }
        };
        report.ok_or(ErrorCode::UNKNOWN_PLSP_ID)
    }

    fn describe(&self, plsp_id: u32, srp_id: u32, flags: u16) -> Option<Message> {
        let tunnel = self.tunnels.get(&plsp_id)?;
        let (sender, endpoint, tunnel_id) = (self.address, tunnel.to, plsp_id as u16);
        let identifiers =
            LspIdentifiers { sender, lsp_id: 1, tunnel_id, extended_tunnel_id: sender, endpoint };
        let lsp = Lsp {
            plsp_id,
            flags: flags | tunnel.flags | Lsp::ADMIN | Lsp::state_flags(Operational::UP),
            tlvs: [Tlv::LspIdentifiers(identifiers), Tlv::SymbolicName(tunnel.name.clone())]
                .into_iter()
                .chain(tunnel.extended_flags.as_deref().cloned())
                .collect(),
        };
        let mut objects =
            vec![Object::optional(Srp::new(srp_id, tunnel.setup)), Object::optional(lsp)];
        // RSVP records the route of an LSP that is up (RFC 8231, section 6.1).
        let records = tunnel.setup == SetupType::RSVP && tunnel.extended_flags.is_none();
        for object in Message::decode(&tunnel.path).into_iter().flat_map(|path| path.objects) {
            let rro = object.get::<Ero>().filter(|_| records).map(|ero| Rro(ero.0.clone()));
            objects.push(object);
            objects.extend(rro.map(Object::optional));
        }
        Some(Message { kind: MessageType::REPORT, objects })
    }
}
