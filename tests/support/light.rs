//! An optical network, and short ways to write and read what GMPLS adds.

use pcep_codec::{gmpls::*, object::*, *};
use serde_json::{Value, json};

use super::{Router, Server, eventually, wire::*};

/// Two ways from `a` to `d` over fibres of four 10G channels, with the addresses of `square`.
/// `a` and `d` switch packets too. The way via `b` has TE 20, and that via `c` TE 40.
pub(crate) fn ring() -> Value {
    let node = |n: u8, name, layers: &[&str]| json!({"name": name, "router_id": format!("10.0.0.{n}"), "addresses": [format!("2001:db8::{n}")], "layers": layers});
    let fibre = |id: &str, x: u32, y: u32, te| {
        json!({"id": id, "from": id[..1], "to": id[1..], "from_ip": format!("10.1.{x}{y}.{x}"),
            "to_ip": format!("10.1.{x}{y}.{y}"), "from_interface": 10 * x + y, "to_interface": 10 * y + x,
            "igp_metric": te, "layer": "lsc", "channels": 4, "channel_bandwidth": "10G"})
    };
    let (both, optical) = (&["psc", "lsc"], &["lsc"]);
    json!({
        "nodes": [node(1, "a", both), node(2, "b", optical), node(3, "c", optical), node(4, "d", both)],
        "links": [fibre("ab", 1, 2, 10), fibre("bd", 2, 4, 10), fibre("ac", 1, 3, 20), fibre("cd", 3, 4, 20)],
    })
}

pub(crate) const REPORT_UPDATE_INITIATE: u32 = 7;
pub(crate) const LAMBDA: Tlv = Tlv::LabelRequest(LabelRequest { layer: Layer::LAMBDA, payload: 0 });

/// The label of a channel of the default grid: DWDM at 50 GHz, from n = -35.
pub(crate) fn label(channel: u16) -> u32 {
    0x2400_ffdd + u32::from(channel)
}

pub(crate) fn channels(numbers: &[u16]) -> Labels {
    Labels::List(numbers.iter().copied().map(label).collect())
}

/// The words of a route that has one channel throughout.
pub(crate) fn on(hops: [&str; 2], channel: u16) -> Vec<String> {
    hops.into_iter().flat_map(|hop| [hop.to_owned(), format!("λ{channel}")]).collect()
}

/// The ends of a lightpath from `a` to `d`, each with some more TLVs.
pub(crate) fn light_ends(more: [&[Tlv]; 2]) -> GeneralizedEndPoints {
    let tlvs = more.map(|more| [&[LAMBDA], more].concat());
    let end = |address, restrictions| End { address: Address::Numbered(ip(address)), restrictions };
    GeneralizedEndPoints::between([end("10.0.0.1", &tlvs[0]), end("10.0.0.4", &tlvs[1])])
}

impl Tunnel {
    /// A lightpath from `a` to `d`.
    pub(crate) fn light(plsp_id: u32, name: &str, hops: &[String]) -> Self {
        let mut tunnel =
            Self::new(plsp_id, name, &Vec::from_iter(hops.iter().map(String::as_str)), 10.0);
        tunnel.tlvs.push(Tlv::gmpls_lsp(false, Granularity::LABEL));
        tunnel.attributes.insert(0, Object::mandatory(light_ends([&[], &[]])));
        tunnel
    }
}

impl Router {
    /// A synchronised router with some flags in its GMPLS-CAPABILITY.
    pub(crate) fn gmpls(server: &Server, name: &str, flags: u32) -> Self {
        let mut ours = Self::capabilities(name);
        ours.gmpls = Some(flags);
        let mut router = Self::open(server, ours.to_tlvs(false));
        router.end_sync();
        router
    }

    pub(crate) fn optical(server: &Server, name: &str) -> Self {
        Self::gmpls(server, name, REPORT_UPDATE_INITIATE)
    }

    /// Waits to be told to set up a lightpath, and returns the report that would confirm it.
    #[track_caller]
    pub(crate) fn told_to_light(&mut self, plsp_id: u32) -> Tunnel {
        let message = self.expect(MessageType::INITIATE);
        let operation = message.operations().next().unwrap().unwrap();
        assert!(operation.lsp.is_gmpls(), "{message:?}");
        let mut tunnel =
            Tunnel::light(plsp_id, &operation.lsp.name().unwrap(), &[]).toggle(Lsp::CREATE);
        tunnel.attributes[0] = Object::mandatory(first::<GeneralizedEndPoints>(&message));
        let ends = operation.objects.end_points().unwrap();
        tunnel.ends = [ends.source, ends.destination].map(|end| &*end.to_string().leak());
        (tunnel.srp, tunnel.ero) = (first(&message), first(&message));
        tunnel
    }

    /// Sets up the lightpath that it is told to.
    #[track_caller]
    pub(crate) fn light(&mut self, plsp_id: u32) -> Tunnel {
        let mut tunnel = self.told_to_light(plsp_id);
        self.report(&tunnel);
        tunnel.srp.id = 0;
        tunnel
    }

    /// Waits to be told to remove one of some LSPs, does so, and returns its PLSP-ID.
    #[track_caller]
    pub(crate) fn remove(&mut self, tunnels: &[&Tunnel]) -> u32 {
        let message = self.expect(MessageType::INITIATE);
        let operation = message.operations().next().unwrap().unwrap();
        assert_eq!(operation.srp.flags, Srp::REMOVE, "{message:?}");
        let tunnel = tunnels.iter().find(|tunnel| tunnel.plsp_id == operation.lsp.plsp_id).unwrap();
        self.report(&Tunnel { srp: first(&message), ..tunnel.toggle(Lsp::REMOVE) });
        tunnel.plsp_id
    }

    /// Answers an operation with a signalling error.
    pub(crate) fn refuse(&mut self, srp: &Srp) {
        let error = Message::error(ErrorCode::SIGNALLING_FAILED, Some(srp.clone().into()));
        self.send(MessageType::ERROR, error.objects);
    }
}

impl Server {
    /// The channels that are taken on a fibre, forward and back.
    pub(crate) fn lit(&self, fibre: &str) -> Value {
        let link = self.get(&format!("links/{fibre}"));
        json!([link["forward"]["lit"], link["reverse"]["lit"]])
    }

    /// Waits until there is no lightpath, adjacency or hold, and no channel or port is taken.
    #[track_caller]
    pub(crate) fn until_dark(&self) {
        let items = |route| self.get(route)["items"].as_array().unwrap().clone();
        eventually("the optical layer to be empty", || {
            let links = items("links");
            let is_dark = |link: &Value| {
                link["lightpath"].is_null()
                    && ["forward", "reverse"].iter().all(|way| {
                        link[way]["booked"] == 0
                            && link[way]["lit"].as_array().is_none_or(Vec::is_empty)
                    })
            };
            let is_idle = |node: &Value| {
                ["transmitters_used", "receivers_used", "converters_used"]
                    .iter()
                    .all(|key| node[key] == 0)
            };
            let empty = items("holds").is_empty()
                && items("vnt/adjacencies").is_empty()
                && items("lsps").iter().all(|lsp| lsp["layer"] != "lsc")
                && links.iter().all(is_dark)
                && self.get("vnt")["nodes"].as_array().unwrap().iter().all(is_idle);
            empty.then_some(())
        });
    }
}
