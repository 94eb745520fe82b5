//! One link from its wire and its planned record.

use std::sync::Arc;

use ted::{Direction, Layer, Link, Node};

use super::{
    Draft, PairId,
    seats::{Occupant, Seat},
};
use crate::{
    catalog::{
        Pass,
        merge::{self, Sources, UNROUTED_METRIC},
        nodes::Nodes,
        store::Half,
        wires::Wire,
    },
    feed::NodeKey,
};

/// The link in a seat, if there is one. Unless it is planned, its ID is still to be given.
pub(super) fn link(
    pass: &Pass,
    nodes: &Nodes,
    pair: PairId,
    ends: [&Node; 2],
    seat: &mut Seat,
    occupant: &Occupant,
) -> Option<Draft> {
    let (mut link, from, mut sources, entry) = match (occupant.planned, &occupant.wire) {
        (Some((planned, from)), _) => {
            let source = if planned.entry.is_some() { Sources::OVERLAY } else { Sources::FILE };
            (planned.link.clone(), from, source, planned.entry)
        }
        (None, Some(wire)) => {
            let rank = |side: usize| (ends[side].pseudonode, &ends[side].name);
            let from = seat.from.unwrap_or(usize::from(rank(0) > rank(1)));
            let from = if wire.sides[from].is_empty() { 1 - from } else { from };
            let mut link = Link::new(Arc::default(), Arc::default(), Arc::default());
            (link.layer, link.reverse) = (seat.signature.layer, None);
            (link, from, Sources::default(), None)
        }
        (None, None) => return None,
    };
    seat.from = Some(from);
    (link.from, link.to) = (ends[from].name.clone(), ends[1 - from].name.clone());
    link.provenance = Default::default();
    if let Some(wire) = &occupant.wire {
        wire.halves().for_each(|half| sources |= half.source);
        lay_wire(pass, nodes, &mut link, wire, from, occupant.planned.is_some());
    }
    // A feed that knows both routers would announce a working IGP link between them.
    let expected = sources.has(Sources::FILE)
        && link.layer == Layer::Psc
        && !link.outside_igp
        && pair.iter().all(|&end| nodes.vertex(end).is_some_and(|vertex| vertex.covered));
    let followed = seat.live || seat.withdrawn || expected;
    Some(Draft { pair, seat: seat.number, link: link.into(), sources, entry, followed })
}

fn lay_wire(pass: &Pass, nodes: &Nodes, link: &mut Link, wire: &Wire, from: usize, planned: bool) {
    if let Some(mut forward) = direction(pass, nodes, &wire.sides[from]) {
        if planned {
            merge::direction(&mut forward, &link.forward);
        }
        link.forward = forward;
    }
    if let Some(mut reverse) = direction(pass, nodes, &wire.sides[1 - from]) {
        if let Some(planned) = &link.reverse {
            merge::direction(&mut reverse, planned);
        }
        link.reverse = Some(reverse);
    }
    let unrouted = link.directions_mut().all(|direction| direction.igp_metric == UNROUTED_METRIC);
    link.outside_igp |= unrouted || wire.halves().all(|half| half.advert.external);
    let lost = |side: &[&Half]| !side.is_empty() && side.iter().all(|half| half.stale);
    link.provenance.stale = wire.sides.iter().any(|side| lost(side));
}

/// One direction from its adverts, the strongest first.
fn direction(pass: &Pass, nodes: &Nodes, halves: &[&Half]) -> Option<Direction> {
    let (first, rest) = halves.split_first()?;
    let mut merged = announced(pass, nodes, first);
    for half in rest {
        let other = announced(pass, nodes, half);
        // One feed gives SIDs for each topology. Those of another feed may be out of date.
        if (half.feed, half.stale) == (first.feed, first.stale) {
            merge::unite(&mut merged.adj_sids, &other.adj_sids);
            merge::unite(&mut merged.srv6_sids, &other.srv6_sids);
        }
        merge::direction(&mut merged, &other);
    }
    // A protected SID may leave the link, and with it the constraints that the path was made for.
    merged.adj_sids.sort_by_key(|sid| (sid.ipv6, sid.protected));
    merged.srv6_sids.sort_by_key(|sid| sid.protected);
    Some(merged)
}

/// An advert's direction, with its LAN SIDs for the routers that are on the LAN, by their names.
fn announced(pass: &Pass, nodes: &Nodes, half: &Half) -> Direction {
    let mut direction = half.advert.direction.clone();
    let members = || pass.store.node(&half.advert.to).map(|lan| &lan.peers);
    let name = |key: &NodeKey| Some(nodes.node(nodes.of_key(key)?)?.name.clone());
    for (key, sid) in &half.advert.lan_sids {
        if let Some(name) = name(key).filter(|_| members().is_some_and(|all| all.contains(key))) {
            let mut sid = sid.clone();
            sid.neighbor = Some(name);
            direction.adj_sids.push(sid);
        }
    }
    // A feed writes the neighbour of an SRv6 SID as its IGP ID.
    direction.srv6_sids.retain_mut(|sid| {
        let Some(id) = sid.neighbor.take() else { return true };
        let member = members().into_iter().flatten().find(|key| key.id.to_string() == *id);
        sid.neighbor = member.and_then(name);
        sid.neighbor.is_some()
    });
    direction
}
