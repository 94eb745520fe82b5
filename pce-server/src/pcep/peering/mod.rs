//! Sessions with other PCEs. `docs/domains.md` gives the encodings.
//!
//! Each end connects when it has no session. One session serves both directions, so if both
//! connect at once, the one that the higher address opened stays (RFC 5440, appendix A).

mod abroad;
mod dial;
mod tree;
mod wire;

use std::net::SocketAddr;

use engine::{
    PeerId,
    negotiation::{Content, Letter, NeighborId, Offer, Reach, Refusal, Role, Trace},
};
use pcep_codec::{
    Capabilities, ErrorCode, Message, MessageType, Tlv,
    grammar::Objects,
    object::{Negotiation, Notification, PcepError, Rp, Step},
};

pub(crate) use self::dial::dial_all;
pub(super) use self::{
    abroad::{Awaited, MAX_AWAITED},
    tree::take_domains,
};
use super::connection::Connection;
use crate::server::{Core, Order, Shared};

/// The version of the negotiation's encodings.
const VERSION: u8 = 1;

/// Where a connection is from.
#[derive(Clone, Copy)]
pub(super) struct Ends {
    pub(super) local: SocketAddr,
    pub(super) remote: SocketAddr,
    /// The peer that this PCE connected to, unless the other end connected.
    pub(super) dialled: Option<NeighborId>,
}

/// The session that a neighbour's letters go by.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub(crate) session: PeerId,
    /// Both ends would keep it rather than one that the other end opened.
    preferred: bool,
}

/// What a connection knows of the PCE at its other end.
#[derive(Clone, Copy)]
pub(super) struct Peering {
    neighbor: NeighborId,
    /// It has announced the negotiation.
    pub(super) extended: bool,
}

/// Whether a connection from an address may be that of a peer. On one host, a PCE that listens on
/// every address connects from whichever the kernel picks.
fn may_be(peer: SocketAddr, remote: SocketAddr) -> bool {
    peer.ip() == remote.ip() || peer.ip().is_loopback() && remote.ip().is_loopback()
}

/// Whether an identity has the form that [`Connection::peer_name`] keeps for other PCEs.
pub(super) fn is_peer_name(identity: &engine::Identity) -> bool {
    let id = identity.speaker_id.as_deref().unwrap_or_default();
    id.starts_with("pce to ") || id.starts_with("pce from ")
}

/// The TLVs for the Open of a connection that may be with a listed PCE. A router gets none.
pub(super) fn announcement(shared: &Shared, ends: Ends) -> Vec<Tlv> {
    let settings = &shared.config().negotiation;
    let Some(own) = shared.listening.get() else { return Vec::new() };
    let capability = Tlv::NegotiationCapability { version: VERSION, port: own.port() };
    let tlvs = settings.domain.map(Tlv::DomainId).into_iter().chain([capability]);
    let is_listed = settings.neighbors.iter().any(|peer| may_be(peer.address, ends.remote));
    tlvs.filter(|_| is_listed).collect()
}

/// What this PCE announces where it has connected. It asks for paths there, and reports no LSPs.
pub(super) fn capabilities() -> Capabilities {
    let mut ours = Capabilities::default();
    ours.setup_types = vec![pcep_codec::SetupType::RSVP];
    ours
}

impl Connection {
    /// The port that the other end listens on, if it negotiates, and its domain.
    fn announced(&self) -> (Option<u16>, Option<u32>) {
        let tlvs = self.session.peer().map_or(&[][..], |open| &open.tlvs);
        let port = tlvs.iter().find_map(|tlv| match *tlv {
            Tlv::NegotiationCapability { version: VERSION, port } => Some(port),
            _ => None,
        });
        let domain = |tlv: &Tlv| if let Tlv::DomainId(domain) = *tlv { Some(domain) } else { None };
        (port, tlvs.iter().find_map(domain))
    }

    /// The listed PCE that the other end is, given the port that it says it listens on.
    fn listed(&self, port: Option<u16>, domain: Option<u32>) -> Option<NeighborId> {
        let (peers, remote) = (&self.shared.config().negotiation.neighbors, self.remote);
        let found = (0..).zip(peers).filter_map(|(id, peer)| {
            let same = [
                Some(peer.address.port()) == port,
                peer.address.ip() == remote.ip(),
                domain.is_some() && peer.domain == domain,
            ];
            // On loopback, the address alone tells no PCE from another.
            let is_it = match port {
                Some(_) if remote.ip().is_loopback() => {
                    same[0] && (same[1] || same[2] || domain.is_none())
                }
                _ => same[1],
            };
            (is_it && may_be(peer.address, remote)).then_some((same, std::cmp::Reverse(id)))
        });
        found.max().map(|(_, id)| NeighborId(id.0))
    }

    /// Finds out whether the other end is a PCE. One that does not negotiate and shares this
    /// host's address cannot be told from a router, and is served as one.
    pub(super) fn identify(&mut self, theirs: &Capabilities) -> Result<(), ErrorCode> {
        let ((port, domain), ip) = (self.announced(), self.remote.ip());
        let is_own_host = ip == self.ends.local.ip() || ip == std::net::Ipv4Addr::LOCALHOST;
        let is_router =
            port.is_none() && (is_own_host || theirs.speaker_id.is_some() && ip.is_loopback());
        let listed = self.ends.dialled.or_else(|| self.listed(port, domain).filter(|_| !is_router));
        let neighbor = match (listed, port) {
            (Some(id), _) => id,
            (None, Some(port)) => self.unlisted((ip, port).into(), domain)?,
            (None, None) => return Ok(()),
        };
        let settings = self.shared.config();
        let expected = settings.negotiation.neighbors.get(neighbor.0 as usize);
        if let Some((expected, domain)) =
            expected.and_then(|it| it.domain).zip(domain).filter(|(a, b)| a != b)
        {
            self.note_error(format!("the peer is of domain {domain}, and not of {expected}"));
            return Err(ErrorCode::UNACCEPTABLE_SESSION);
        }
        self.peering = Some(Peering { neighbor, extended: port.is_some() });
        Ok(())
    }

    fn unlisted(&self, address: SocketAddr, domain: Option<u32>) -> Result<NeighborId, ErrorCode> {
        self.shared.write(|core, _| core.engine.admit_unlisted(address, domain)).ok_or_else(|| {
            self.note_error("the PCE is not a listed peer, and no more such are served".into());
            ErrorCode::UNACCEPTABLE_SESSION
        })
    }

    /// What tells the session from those of routers at its address.
    pub(super) fn peer_name(&self, core: &Core) -> Option<String> {
        let address = core.engine.neighbor(self.peering?.neighbor)?.config.address;
        Some(format!("pce {} {address}", if self.ends.dialled.is_some() { "to" } else { "from" }))
    }

    /// Makes this the session with its PCE, unless one that both ends prefer is there.
    pub(super) fn link(&self, core: &mut Core, session: PeerId) -> Result<(), ErrorCode> {
        let Some(Peering { neighbor, .. }) = self.peering else { return Ok(()) };
        if !core.engine.duty().acts() {
            // Its asks would get no answer, and without a session it does not wait for one.
            self.note_error(engine::Error::Unavailable(core.engine.duty()).to_string());
            return Err(ErrorCode::UNACCEPTABLE_SESSION);
        }
        let theirs = core.engine.neighbor(neighbor).map(|it| it.config.address);
        let ours = self.shared.listening.get().map(|own| match own.ip().is_unspecified() {
            true => SocketAddr::new(self.ends.local.ip(), own.port()),
            false => *own,
        });
        // Two PCEs on one host may know each other by different addresses, but not ports.
        let rank =
            |address: SocketAddr| (address.ip().is_loopback().then_some(address.port()), address);
        let preferred = (ours.map(rank) > theirs.map(rank)) == self.ends.dialled.is_some();
        let old = core.links.get(&neighbor).copied();
        let outbox = old.and_then(|old| core.sessions.get(&old.session)?.outbox.as_ref());
        let stays = old.is_some_and(|old| old.preferred || !preferred);
        if let Some(outbox) = outbox {
            // If the PCE has restarted, a write ends its old session, and its next try succeeds.
            let _ = outbox.try_send(if stays { Order::Probe } else { Order::Yield });
        }
        if stays {
            return Err(ErrorCode::SECOND_SESSION);
        }
        core.links.insert(neighbor, Link { session, preferred });
        Ok(())
    }

    /// Tells the engine that the session is up, or is lost.
    pub(super) fn announce(&self, core: &mut Core, up: bool, now: std::time::Instant) {
        let Some(Peering { neighbor, extended }) = self.peering else { return };
        let Some(known) = core.engine.neighbor(neighbor) else { return };
        let reach = match (up, extended) {
            _ if core.links.get(&neighbor).map(|link| link.session) != self.peer => return,
            (true, true) => Reach::Extended,
            // It may not list this PCE, and then its hello is yet to come.
            (true, false) if known.config.role == Role::LowerLayer => return,
            (true, false) => Reach::Standard,
            (false, _) if known.reach == Reach::Awaited => {
                core.links.remove(&neighbor);
                return;
            }
            (false, _) => Reach::Down,
        };
        if !up {
            core.links.remove(&neighbor);
        }
        tracing::info!(pce = %known.config.address, domain = known.config.domain, ?reach, "peer PCE");
        core.engine.set_reach(neighbor, reach, now);
    }

    /// Tells a PCE that negotiates that this one does too, if the Open did not.
    pub(super) fn greet(&mut self) {
        if self.peering.is_some_and(|it| it.extended)
            && announcement(&self.shared, self.ends).is_empty()
        {
            self.send(&wire::hello());
        }
    }

    /// Has both ends repeat what they keep for each other, as on a new session.
    pub(super) fn compare_notes(&mut self) {
        if self.peering.is_some_and(|it| it.extended) {
            self.send(&wire::hello());
            self.shared.write(|core, now| self.announce(core, true, now));
        }
    }

    pub(super) fn post(&mut self, letter: &Letter) {
        let extended = self.peering.is_some_and(|peering| peering.extended);
        if let Some(message) = wire::to_message(letter, extended, self.shared.grid) {
            self.send(&message);
        }
    }

    /// Takes a message from a PCE, unless it is one that a router could have sent.
    pub(super) fn take_letters(&mut self, message: &Message) -> bool {
        let Some(Peering { neighbor, extended }) = self.peering else { return false };
        let step = Objects(&message.objects).first::<Negotiation>().map(|it| it.step);
        let (mut letters, grid) = (Vec::new(), self.shared.grid);
        let mut add =
            |ticket, trace, content| letters.push(Letter { neighbor, ticket, trace, content });
        let refusal = |cause| Content::Offer(Offer::refusal(cause));
        match (message.kind, step) {
            (MessageType::NEGOTIATION, Some(Step::HELLO)) => {
                self.peering = Some(Peering { neighbor, extended: true });
                self.shared.write(|core, now| self.announce(core, true, now));
            }
            (_, Some(_)) if extended => match wire::from_message(message, grid) {
                Ok((ticket, trace, content)) => add(ticket, trace, content),
                Err(code) => self.complain(
                    code,
                    Objects(&message.objects).first::<Rp>().cloned().map(Into::into),
                ),
            },
            (MessageType::REPLY, _) => {
                for reply in message.replies() {
                    let rp = reply.map_or_else(|it| it.objects.first::<Rp>(), |it| Some(it.rp));
                    let offer =
                        reply.ok().map(|reply| Content::Offer(wire::read_tree(reply, grid)));
                    let Some(rp) = rp else { continue };
                    add(
                        rp.request_id,
                        Trace::default(),
                        offer.unwrap_or(refusal(Refusal::Unsupported)),
                    );
                }
            }
            (MessageType::ERROR | MessageType::NOTIFICATION, _) => {
                for group in message.notices() {
                    let cause = match (group.first::<PcepError>(), group.first::<Notification>()) {
                        (Some(_), _) => Refusal::Unsupported,
                        (_, Some(notice)) if notice.code == Notification::PCE_CANCELS => {
                            Refusal::Unavailable
                        }
                        _ => continue,
                    };
                    group
                        .all::<Rp>()
                        .for_each(|rp| add(rp.request_id, Trace::default(), refusal(cause)));
                }
            }
            _ => return false,
        }
        self.shared
            .write(|core, now| letters.into_iter().for_each(|it| core.engine.receive(it, now)));
        !matches!(message.kind, MessageType::ERROR | MessageType::NOTIFICATION)
    }

    /// Whose policy applies to a request for a tree along some domains.
    fn asker(&self, domains: &[u32]) -> Result<NeighborId, ErrorCode> {
        let is_ours = |pair: &&[u32]| Some(pair[1]) == self.shared.config().negotiation.domain;
        let before = domains.windows(2).find(is_ours).map(|pair| pair[0]);
        let (domain, own) = (self.announced().1.or(before), self.peering.map(|it| it.neighbor));
        let listed = own.or_else(|| self.listed(None, domain));
        listed.map_or_else(|| self.unlisted((self.remote.ip(), 0).into(), domain), Ok)
    }
}
