//! An interface, scripted routers on its link, and a record of what the catalogue was told.

use std::{collections::BTreeMap, net::Ipv4Addr, sync::Arc, time::Duration};

use super::build::{Lsa, id, ip};
use crate::{
    feed::{Advert, Event, IgpId, LinkAdvert, NodeAdvert, NodeKey},
    ospf::{
        NetworkType, Time,
        auth::{self, Key},
        interface::{Attachment, Interface, Settings, Transmit},
        packet::{Body, Description, Hello, Packet},
    },
};

/// Above the ID of every router, so pce is the master.
pub(super) const PCE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);

/// The address of router `n` on pce's link.
pub(super) fn on_link(n: u8) -> Ipv4Addr {
    Ipv4Addr::new(192, 0, 2, 10 + n)
}

pub(super) struct Rig {
    pub(super) interface: Interface,
    pub(super) now: Time,
    own_id: Ipv4Addr,
    /// What the routers sign with.
    pub(super) key: Option<Key>,
    pub(super) area: Ipv4Addr,
    /// The routers that keep sending hellos while time passes.
    pub(super) hellos: BTreeMap<u8, Hello>,
    pub(super) sent: Vec<Transmit>,
    /// The catalogue takes no news.
    pub(super) stalled: bool,
    pub(super) events: Vec<Event>,
    pub(super) state: &'static str,
    pub(super) error: Option<String>,
    adverts: BTreeMap<Arc<[u8]>, Vec<Advert>>,
}

impl Rig {
    pub(super) fn new(own_id: Ipv4Addr, network: NetworkType, key: Option<Key>) -> Self {
        let (area, now) = (Ipv4Addr::UNSPECIFIED, Duration::from_secs(1_000_000));
        let settings =
            Settings { area, network, hello_interval: 10, dead_interval: 40, key: key.clone() };
        let attachment = Attachment { address: PCE, mask: ip("255.255.255.0"), mtu: 1500 };
        Self {
            interface: Interface::new(own_id, settings, attachment, now),
            now,
            own_id,
            key,
            area,
            hellos: BTreeMap::new(),
            sent: Vec::new(),
            stalled: false,
            events: Vec::new(),
            state: "",
            error: None,
            adverts: BTreeMap::new(),
        }
    }

    pub(super) fn point_to_point() -> Self {
        Self::new(PCE, NetworkType::PointToPoint, None)
    }

    /// Adjacent to router 1, which has `lsas`.
    pub(super) fn full(lsas: &[Lsa]) -> Self {
        let mut rig = Self::point_to_point();
        rig.greet(1, rig.hello());
        rig.exchange(1, lsas);
        assert_eq!(rig.state, "full");
        rig.events.clear();
        rig.sent.clear();
        rig
    }

    pub(super) fn hello(&self) -> Hello {
        Hello {
            mask: ip("255.255.255.0"),
            hello_interval: 10,
            options: 2,
            priority: 1,
            dead_interval: 40,
            designated: Ipv4Addr::UNSPECIFIED,
            backup: Ipv4Addr::UNSPECIFIED,
            neighbors: vec![self.own_id],
        }
    }

    /// Router `n` sends this hello, now and from now on.
    pub(super) fn greet(&mut self, n: u8, hello: Hello) {
        self.send(n, &Body::Hello(hello.clone()));
        self.hellos.insert(n, hello);
    }

    pub(super) fn seal(&self, n: u8, body: &Body<'_>) -> Vec<u8> {
        auth::seal(body.encode(id(n), self.area), self.key.as_ref(), self.now.as_secs() as u32)
    }

    pub(super) fn send(&mut self, n: u8, body: &Body<'_>) {
        self.deliver(n, &self.seal(n, body));
    }

    pub(super) fn deliver(&mut self, n: u8, packet: &[u8]) {
        self.interface.handle_packet(on_link(n), packet, self.now);
        self.collect();
    }

    pub(super) fn flood(&mut self, n: u8, lsas: &[Lsa]) {
        self.send(n, &Body::Update(lsas.iter().map(Lsa::raw).collect()));
    }

    pub(super) fn describe(&mut self, n: u8, flags: u8, sequence: u32, lsas: &[Lsa]) {
        let headers = lsas.iter().map(Lsa::header).collect();
        let description = Description { mtu: 1500, options: 0x42, flags, sequence, headers };
        self.send(n, &Body::Description(description));
    }

    /// Router `n`, as the slave, describes `lsas`.
    pub(super) fn describe_all(&mut self, n: u8, lsas: &[Lsa]) {
        let sequence = self.descriptions(n).last().unwrap().sequence;
        self.describe(n, 0, sequence, lsas);
        self.describe(n, 0, sequence + 1, &[]);
    }

    pub(super) fn exchange(&mut self, n: u8, lsas: &[Lsa]) {
        self.describe_all(n, lsas);
        self.flood(n, lsas);
    }

    pub(super) fn wait(&mut self, seconds: u64) {
        for _ in 0..seconds {
            self.now += Duration::from_secs(1);
            if self.interface.deadline(self.now - Duration::from_secs(1)) <= self.now {
                self.interface.handle_timeout(self.now);
                assert!(self.interface.deadline(self.now) > self.now);
                self.collect();
            }
            if self.now.as_secs().is_multiple_of(10) {
                self.hellos.clone().into_iter().for_each(|(n, hello)| self.greet(n, hello));
            }
        }
    }

    pub(super) fn collect(&mut self) {
        while let Some(transmit) = self.interface.poll_transmit() {
            let packet = Packet::decode(&transmit.packet).unwrap();
            assert!(!matches!(packet.body().unwrap(), Body::Update(_)), "pce sent an LSA");
            self.sent.push(transmit);
        }
        if self.stalled || !self.interface.has_events(self.now) {
            return;
        }
        for event in self.interface.poll_events(self.now) {
            match event.clone() {
                Event::Status { state, error } => (self.state, self.error) = (state, error),
                Event::Up => self.adverts.clear(),
                Event::Announce { key, adverts } => {
                    self.adverts.insert(key, adverts);
                }
                Event::Synchronised | Event::Down => {}
            }
            self.events.push(event);
        }
        assert!(!self.interface.has_events(self.now));
    }

    /// What pce sent, and to whom.
    pub(super) fn bodies(&self) -> impl Iterator<Item = (Ipv4Addr, Body<'_>)> {
        self.sent
            .iter()
            .map(|sent| (sent.to, Packet::decode(&sent.packet).unwrap().body().unwrap()))
    }

    /// The descriptions that reached router `n`.
    pub(super) fn descriptions(&self, n: u8) -> Vec<Description> {
        let described = self.bodies().filter_map(|sent| match sent {
            (to, Body::Description(d)) if to.is_multicast() || to == on_link(n) => Some(d),
            _ => None,
        });
        described.collect()
    }

    pub(super) fn last_hello(&self) -> Hello {
        let hello = |(_, body)| if let Body::Hello(hello) = body { Some(hello) } else { None };
        self.bodies().filter_map(hello).last().unwrap()
    }

    /// The number of LSAs in each request.
    pub(super) fn requests(&self) -> Vec<usize> {
        let size = |(_, body)| if let Body::Request(keys) = body { Some(keys.len()) } else { None };
        self.bodies().filter_map(size).collect()
    }

    pub(super) fn acknowledged(&self, lsa: &Lsa) -> usize {
        let has = |body: &Body<'_>| matches!(body, Body::Acknowledgement(all) if all.contains(&lsa.header()));
        self.bodies().filter(|(_, body)| has(body)).count()
    }

    #[track_caller]
    pub(super) fn assert_error(&self, part: &str) {
        assert!(self.error.as_ref().is_some_and(|e| e.contains(part)), "{:?}", self.error);
    }

    pub(super) fn adverts(&self) -> Vec<&Advert> {
        self.adverts.values().flatten().collect()
    }

    pub(super) fn nodes(&self) -> Vec<&NodeAdvert> {
        let all = self.adverts().into_iter();
        all.filter_map(|advert| if let Advert::Node(node) = advert { Some(node) } else { None })
            .collect()
    }

    pub(super) fn node(&self, name: &str) -> &NodeAdvert {
        self.nodes().into_iter().find(|node| label(&node.key) == name).unwrap()
    }

    /// The links whose name, as in `1>2` or `lan>3`, starts with `prefix`.
    pub(super) fn links(&self, prefix: &str) -> Vec<&LinkAdvert> {
        let links = self.adverts().into_iter().filter_map(|advert| match advert {
            Advert::Link(link) => Some(&**link),
            Advert::Node(_) => None,
        });
        links.filter(|link| name(link).starts_with(prefix)).collect()
    }

    /// The names of all links, sorted.
    pub(super) fn map(&self) -> String {
        let mut names: Vec<_> = self.links("").into_iter().map(name).collect();
        names.sort();
        names.join(" ")
    }
}

fn name(link: &LinkAdvert) -> String {
    format!("{}>{}", label(&link.from), label(&link.to))
}

pub(super) fn label(key: &NodeKey) -> String {
    match key.id {
        IgpId::Ospf([.., n]) => n.to_string(),
        IgpId::OspfLan(_) => "lan".into(),
        IgpId::External { asn, .. } => format!("as{asn}"),
        other => panic!("{other:?}"),
    }
}
