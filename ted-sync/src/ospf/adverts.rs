//! Joining the LSAs of one router or LAN into whole nodes and links.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::{IpAddr, Ipv4Addr},
    sync::Arc,
};

use ted::{Direction, Layer};

use super::{
    hybrid,
    lsa::{Content, ExtendedLink, LinkKind, RouterLink, RouterLsa, TeLink},
    lsdb::Lsdb,
    reach::{Reach, Vertex},
};
use crate::feed::{Advert, IgpId, LinkAdvert, NodeAdvert, NodeKey};

/// RFC 6987.
const MAX_LINK_METRIC: u16 = 0xffff;

/// Tells apart the things that one vertex announces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Node,
    /// The far end, and the address or index of the interface.
    Link(IgpId, Ipv4Addr),
}

#[derive(Debug, Default)]
pub(super) struct Adverts {
    pub(super) parts: BTreeMap<Part, Vec<Advert>>,
    /// The links of the router LSA that have no TE LSA.
    pub(super) bare: Vec<Part>,
}

/// All that a vertex announces: nothing unless it is alive.
pub(super) fn of(vertex: Vertex, lsdb: &Lsdb, reach: &Reach) -> Adverts {
    let mut adverts = Adverts::default();
    if reach.is_alive(vertex) {
        let view = View { vertex, lsdb, reach };
        match vertex {
            Vertex::Router(id) => view.router(id, &mut adverts),
            Vertex::Lan(_) => view.lan(&mut adverts),
        }
    }
    adverts
}

fn node_key(vertex: Vertex) -> NodeKey {
    let id = match vertex {
        Vertex::Router(id) => IgpId::Ospf(id.octets()),
        Vertex::Lan(id) => IgpId::OspfLan(id.octets()),
    };
    NodeKey { instance: 0, id }
}

/// The database as seen from one vertex.
struct View<'a> {
    vertex: Vertex,
    lsdb: &'a Lsdb,
    reach: &'a Reach,
}

impl View<'_> {
    fn link(&self, to: NodeKey, direction: Direction) -> LinkAdvert {
        let from = node_key(self.vertex);
        LinkAdvert { from, to, direction, lan_sids: Vec::new(), layer: Layer::Psc, external: false }
    }

    /// The links that `router` announces towards this vertex.
    fn links_from(&self, router: Ipv4Addr) -> impl Iterator<Item = &RouterLink> {
        let links = self.lsdb.router(router).into_iter().flat_map(|lsa| &lsa.links);
        links.filter(|l| l.kind != LinkKind::Virtual && Vertex::at_end_of(l) == Some(self.vertex))
    }

    fn lan(&self, adverts: &mut Adverts) {
        adverts.add_node(NodeAdvert::new(node_key(self.vertex)));
        for &member in self.reach.edges(self.vertex) {
            let Vertex::Router(router) = member else { continue };
            for back in self.links_from(router) {
                let mut direction = Direction::default();
                direction.igp_metric = 0;
                direction.remote_ips = vec![back.data.into()];
                adverts.add_link(back.data, self.link(node_key(member), direction), &[]);
            }
        }
    }

    fn router(&self, id: Ipv4Addr, adverts: &mut Adverts) {
        let Some(lsa) = self.lsdb.router(id) else { return };
        adverts.add_node(node(id, lsa, self.lsdb));

        let mut te_links = BTreeMap::<_, Vec<_>>::new();
        let mut extended = BTreeMap::new();
        for content in self.lsdb.said_by(id) {
            match content {
                Content::Te(te) => te.links.iter().for_each(|link| {
                    te_links.entry(filed_under(link)).or_default().push(link);
                }),
                Content::Links(links) => links.iter().for_each(|link| {
                    extended.entry((link.kind, link.id, link.data)).or_insert(link);
                }),
                _ => {}
            }
        }

        for link in lsa.links.iter().filter(|link| link.kind != LinkKind::Virtual) {
            let Some(to) = Vertex::at_end_of(link) else { continue };
            if to == self.vertex || !self.reach.is_alive(to) {
                continue;
            }
            let alone =
                lsa.links.iter().filter(|l| (l.kind, l.id) == (link.kind, link.id)).count() == 1;
            let by_address = (link.kind == LinkKind::Transit).then_some(link.data);
            let te = by_address
                .into_iter()
                .chain([link.id])
                .find_map(|id| take_match(te_links.get_mut(&Some((link.kind, id)))?, link, alone));
            let mut direction = te.map(|te| te.direction.clone()).unwrap_or_default();
            direction.igp_metric = link.metric.into();
            self.name_ends(&mut direction, link, lsa, alone);
            let mut advert = self.link(node_key(to), direction);
            if let Some(extended) = extended.remove(&(link.kind, link.id, link.data)) {
                self.add_sids(&mut advert, extended);
            }
            let part = adverts.add_link(link.data, advert, te.map_or(&[], |te| &te.layers));
            adverts.bare.extend(te.is_none().then_some(part));
        }
        te_links.values().flatten().for_each(|te| self.add_te_only(te, adverts));
    }

    /// Fills in the addresses or interface IDs that pair a direction with its reverse.
    fn name_ends(
        &self,
        direction: &mut Direction,
        link: &RouterLink,
        lsa: &RouterLsa,
        alone: bool,
    ) {
        if let Some(index) = link.index() {
            direction.local_interface.get_or_insert(index);
            // These are borrowed from another interface, and do not identify this one.
            direction.local_ips.clear();
            direction.remote_ips.clear();
        } else if direction.local_ips.is_empty() {
            direction.local_ips.push(link.data.into());
        }
        if link.kind == LinkKind::Transit {
            direction.remote_ips.clear();
        } else if direction.remote_ips.is_empty() && direction.remote_interface.is_none() {
            let back: Vec<_> = self.links_from(link.id).collect();
            let reverse = match (subnet_mask(lsa, link.data), &back[..]) {
                (Some(mask), _) => back.iter().find(|back| back.data & mask == link.data & mask),
                (None, [only]) if alone => Some(only),
                (None, _) => None,
            };
            match reverse.map(|reverse| (reverse.index(), reverse.data)) {
                Some((None, address)) => direction.remote_ips.push(address.into()),
                Some((index, _)) => direction.remote_interface = index,
                None => {}
            }
        }
    }

    fn add_sids(&self, advert: &mut LinkAdvert, link: &ExtendedLink) {
        for (neighbor, sid) in &link.sids {
            if link.kind != LinkKind::Transit {
                advert.direction.adj_sids.push(sid.clone());
                continue;
            }
            // On a LAN, a plain adjacency SID leads to the designated router (RFC 8665, 7.4.2).
            let to = neighbor.or_else(|| self.reach.designated_router(link.id)).map(Vertex::Router);
            if let Some(to) = to.filter(|&to| to != self.vertex && self.reach.is_alive(to)) {
                advert.lan_sids.push((node_key(to), sid.clone()));
            }
        }
    }

    /// Inter-AS links and those of lower layers carry no adjacency, so no router LSA has them.
    fn add_te_only(&self, te: &TeLink, adverts: &mut Adverts) {
        let mut layers = te.layers.clone();
        let id = match (te.border, te.target) {
            (Some((asn, router_id)), _) => IgpId::External { asn, router_id },
            (None, Some((LinkKind::PointToPoint, router))) => {
                layers.retain(|&layer| layer != Layer::Psc);
                if layers.is_empty() {
                    return;
                }
                IgpId::Ospf(router.octets())
            }
            _ => return,
        };
        let interface = match te.direction.local_ips.first() {
            Some(&IpAddr::V4(address)) => address,
            _ => te.direction.local_interface.unwrap_or(0).into(),
        };
        let mut advert = self.link(NodeKey { instance: 0, id }, te.direction.clone());
        advert.external = te.border.is_some();
        adverts.add_link(interface, advert, &layers);
    }
}

impl Adverts {
    fn add_node(&mut self, node: NodeAdvert) {
        self.parts.insert(Part::Node, vec![Advert::Node(node)]);
    }

    /// Adds a link once for each of its layers, unless an earlier one has the same ends.
    fn add_link(&mut self, interface: Ipv4Addr, link: LinkAdvert, layers: &[Layer]) -> Part {
        let part = Part::Link(link.to.id, interface);
        let layers = if layers.is_empty() { &[Layer::Psc] } else { layers };
        let each = layers.iter().map(|&layer| LinkAdvert { layer, ..link.clone() });
        self.parts.entry(part).or_insert_with(|| each.map(Box::new).map(Advert::Link).collect());
        part
    }
}

/// The far end of a TE link in the area; on a LAN, its own address if it gives one. The link ID
/// there can lag behind a change of designated router.
fn filed_under(te: &TeLink) -> Option<(LinkKind, Ipv4Addr)> {
    match (te.target.filter(|_| te.border.is_none())?, &te.direction.local_ips[..]) {
        ((LinkKind::Transit, _), &[IpAddr::V4(address)]) => Some((LinkKind::Transit, address)),
        (target, _) => Some(target),
    }
}

/// Takes the TE link that describes `link` from those with the same far end.
fn take_match<'a>(
    candidates: &mut Vec<&'a TeLink>,
    link: &RouterLink,
    alone: bool,
) -> Option<&'a TeLink> {
    let is_exact = |te: &&TeLink| {
        te.direction.local_ips.contains(&link.data.into())
            || link.index().is_some_and(|index| te.direction.local_interface == Some(index))
    };
    // The IDs of an unnumbered TE link need not be the index in the router LSA.
    let is_possible = |te: &TeLink| {
        (link.index().is_some() || te.direction.local_ips.is_empty())
            && (te.layers.is_empty() || te.layers.contains(&Layer::Psc))
    };
    let only = matches!(candidates[..], [te] if alone && is_possible(te)).then_some(0);
    let index = candidates.iter().position(is_exact).or(only)?;
    Some(candidates.remove(index))
}

/// The mask of the smallest subnet, other than a host route, that holds an interface's address.
fn subnet_mask(lsa: &RouterLsa, address: Ipv4Addr) -> Option<Ipv4Addr> {
    let stubs = lsa.links.iter().filter(|link| link.kind == LinkKind::Stub);
    let holding = stubs.filter(|stub| !stub.data.is_broadcast() && address & stub.data == stub.id);
    holding.map(|stub| stub.data).max()
}

fn node(id: Ipv4Addr, lsa: &RouterLsa, lsdb: &Lsdb) -> NodeAdvert {
    let mut node = NodeAdvert::new(node_key(Vertex::Router(id)));
    let (mut te_address, mut srgb, mut link_msd) = (None, None, None);
    let mut prefixes = BTreeMap::new();
    for content in lsdb.said_by(id) {
        match content {
            Content::Te(te) => {
                te_address = te_address.or(te.router_address);
                if let Some(more) = &te.impairments {
                    Arc::make_mut(node.impairments.get_or_insert_default()).extend(more);
                }
            }
            Content::Information(information) => {
                node.name = node.name.or_else(|| information.hostname.clone());
                node.msd = node.msd.or(information.msd);
                srgb = srgb.or(information.srgb.as_ref());
            }
            Content::Prefixes(own) => own.iter().for_each(|prefix| {
                prefixes.entry(prefix.address).or_insert(prefix);
            }),
            Content::Links(links) => {
                link_msd = links.iter().filter_map(|link| link.msd).chain(link_msd).min();
            }
            Content::Router(_) | Content::Network(_) => {}
        }
    }
    let router_id = te_address.unwrap_or(id);
    prefixes.retain(|&address, prefix| prefix.unique || address == router_id);
    let others: BTreeSet<_> = prefixes.keys().copied().chain([id]).collect();
    node.router_id = Some(router_id.into());
    node.addresses = others.into_iter().filter(|&a| a != router_id).map(IpAddr::V4).collect();
    node.sid = prefixes.get(&router_id).into_iter().chain(prefixes.values()).find_map(|p| p.sid);
    node.srgb = srgb.cloned().unwrap_or_default();
    node.msd = node.msd.or(link_msd);
    node.adaptations = hybrid::adaptations(lsdb.said_by(id).flat_map(|content| match content {
        Content::Te(te) => &te.links[..],
        _ => &[],
    }));
    let mut transit = lsa.links.iter().filter(|link| link.kind != LinkKind::Stub).peekable();
    node.overloaded =
        lsa.host || (transit.peek().is_some() && transit.all(|l| l.metric == MAX_LINK_METRIC));
    node
}
