//! Short ways to write and read messages.

use pcep_codec::{
    gmpls::{Labels, Lambda},
    grammar::Objects,
    object::*,
    *,
};

pub(crate) use super::bytes::{encode, ip};
use super::light::label;

pub(crate) const VIA_B: [&str; 2] = ["10.1.12.2", "10.1.24.4"];
pub(crate) const VIA_C: [&str; 2] = ["10.1.13.3", "10.1.34.4"];
pub(crate) const DIRECT: [&str; 1] = ["10.0.0.4%41"];

#[track_caller]
pub(crate) fn first<T: Typed + Clone>(message: &Message) -> T {
    Objects(&message.objects)
        .first()
        .cloned()
        .unwrap_or_else(|| panic!("an object is missing in {message:?}"))
}

pub(crate) fn open(tlvs: Vec<Tlv>) -> Object {
    Object::optional(Open { version: 1, keepalive: 30, dead_timer: 120, session_id: 0, tlvs })
}

pub(crate) fn ends(source: &str, destination: &str) -> Object {
    Object::mandatory(EndPoints { source: ip(source), destination: ip(destination) })
}

/// A request from `a` to `d`, all of it mandatory.
pub(crate) fn request(
    id: u32,
    setup: SetupType,
    constraints: impl IntoIterator<Item = Body>,
) -> Vec<Object> {
    let head = [Object::mandatory(Rp::new(id, setup)), ends("10.0.0.1", "10.0.0.4")];
    head.into_iter().chain(constraints.into_iter().map(Object::mandatory)).collect()
}

pub(crate) fn gbps(rate: f32) -> Body {
    Bandwidth { existing: false, bytes_per_second: rate * 125e6 }.into()
}

pub(crate) fn bound(kind: MetricType, value: f32) -> Body {
    Metric { flags: Metric::BOUND, kind, value }.into()
}

pub(crate) fn objective(kind: MetricType) -> Body {
    Metric { flags: Metric::COMPUTED, kind, value: 0.0 }.into()
}

/// A route from addresses, `ROUTER%INTERFACE`s, labels, or channels such as `λ3`.
pub(crate) fn route(hops: &[&str]) -> Vec<Subobject> {
    let hop = |text: &&str| match (text.parse(), text.split_once('%')) {
        (Ok(label), _) => Hop::Sr(SrHop { sid: Some(Sid::Label(label)), nai: None }),
        _ if let Some(channel) = text.strip_prefix('λ') => {
            Hop::Label { flags: 0, class_type: 2, label: label(channel.parse().unwrap()) }
        }
        (_, Some((router, id))) => Hop::Unnumbered {
            router_id: router.parse().unwrap(),
            interface: id.parse().unwrap(),
            flags: 0,
        },
        _ => Hop::address(ip(text)),
    };
    hops.iter().map(hop).map(Subobject::strict).collect()
}

/// The hops of a message's first ERO, in the words of [`route`].
#[track_caller]
pub(crate) fn hops(message: &Message) -> Vec<String> {
    words(&first(message))
}

/// The same for any ERO. `↑` is the way back, and a Wavelength Allocation is `=3` or `{1,3}`.
pub(crate) fn words(ero: &Ero) -> Vec<String> {
    let text = |subobject: &Subobject| match subobject.hop {
        Hop::Prefix { address, .. } => address.to_string(),
        Hop::Unnumbered { router_id, interface, .. } => format!("{router_id}%{interface}"),
        Hop::Sr(segment) => segment.label().unwrap().to_string(),
        Hop::Label { flags, class_type: 2, label: given } => {
            format!("{}λ{}", if flags == Hop::UPSTREAM { "↑" } else { "" }, given - label(0))
        }
        Hop::Wavelengths { ref allocation, .. } => {
            let has = |&n: &u16| {
                Labels::allow([&allocation.labels], Lambda::from_label(label(n)).unwrap())
            };
            let list = Vec::from_iter((0..30).filter(has).map(|n| n.to_string())).join(",");
            if allocation.explicit { format!("={list}") } else { format!("{{{list}}}") }
        }
        ref other => format!("{other:?}"),
    };
    ero.0.iter().map(text).collect()
}

/// An LSP on a router: up, delegated and from `a` to `d` unless a test changes that.
#[derive(Clone)]
pub(crate) struct Tunnel {
    pub(crate) plsp_id: u32,
    pub(crate) name: String,
    pub(crate) srp: Srp,
    pub(crate) flags: u16,
    pub(crate) state: Operational,
    pub(crate) instance: u16,
    pub(crate) ends: [&'static str; 2],
    pub(crate) ero: Ero,
    pub(crate) tlvs: Vec<Tlv>,
    pub(crate) attributes: Vec<Object>,
}

impl Tunnel {
    pub(crate) fn new(plsp_id: u32, name: &str, hops: &[&str], rate: f32) -> Self {
        let sr = hops.first().is_some_and(|hop| hop.parse::<u32>().is_ok());
        Self {
            plsp_id,
            name: name.into(),
            srp: Srp::new(0, if sr { SetupType::SR } else { SetupType::RSVP }),
            flags: Lsp::DELEGATE | Lsp::ADMIN,
            state: Operational::UP,
            instance: 1,
            ends: ["10.0.0.1", "10.0.0.4"],
            ero: Ero(route(hops)),
            tlvs: Vec::new(),
            attributes: vec![Object::optional(gbps(rate))],
        }
    }

    /// The same, with some flags flipped.
    pub(crate) fn toggle(&self, flags: u16) -> Self {
        Self { flags: self.flags ^ flags, ..self.clone() }
    }

    pub(crate) fn objects(&self) -> Vec<Object> {
        let [sender, endpoint] = self.ends.map(ip);
        let identifiers = LspIdentifiers {
            sender,
            lsp_id: self.instance,
            tunnel_id: self.plsp_id as u16,
            extended_tunnel_id: sender,
            endpoint,
        };
        let named = [Tlv::LspIdentifiers(identifiers), Tlv::SymbolicName(self.name.clone().into())];
        let tlvs = named.into_iter().chain(self.tlvs.clone()).collect();
        let lsp =
            Lsp { plsp_id: self.plsp_id, flags: self.flags | Lsp::state_flags(self.state), tlvs };
        let head = [self.srp.clone().into(), lsp.into(), Body::Ero(self.ero.clone())]
            .map(Object::optional);
        head.into_iter().chain(self.attributes.clone()).collect()
    }
}
