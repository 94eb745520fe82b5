//! Making the links between each pair of nodes from wires and planned links.
//!
//! Each link has a *seat* in its pair, which holds its ID and its history. A withdrawn link keeps
//! the seat for a while, so its parallel links keep their IDs and its flaps are counted.

mod draft;
mod seats;

use std::{sync::Arc, time::Instant};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use ted::Link;

use self::seats::Seat;
use super::{
    Pass,
    changes::Changes,
    damping::Damper,
    marks::Marks,
    merge::{self, Sources},
    names::Names,
    nodes::{Moved, Nodes, VertexId},
    plan::Plan,
    store::{Half, KeyPair, Store},
    timers::Timers,
    wires::{self, Wire},
};

/// Two vertices, the lesser first. Its *sides* are 0 and 1.
type PairId = [VertexId; 2];
/// The names of the ends and the link's place among their wires, which order the claimants of an
/// ID; then the pair and the seat's number.
type Claimant = ([Arc<str>; 2], usize, PairId, u64);

#[derive(Debug, Default)]
struct Pair {
    keys: SmallVec<[KeyPair; 1]>,
    /// Indexes into the plan's links, each with the side of its `from`.
    planned: SmallVec<[(usize, usize); 1]>,
    seats: Vec<Seat>,
    seats_made: u64,
    deadline: Option<Instant>,
    has_half_links: bool,
}

/// A link as its feeds and the base network give it, before the overlay and the marks.
struct Draft {
    pair: PairId,
    seat: u64,
    /// Not yet shared.
    link: Arc<Link>,
    sources: Sources,
    /// The overlay's entry that made it.
    entry: Option<usize>,
    /// Whether a feed has a say in its state.
    followed: bool,
}

#[derive(Debug, Default)]
pub(super) struct Links {
    pairs: FxHashMap<PairId, Pair>,
    neighbors: FxHashMap<VertexId, FxHashSet<VertexId>>,
    by_id: FxHashMap<Arc<str>, PairId>,
    ids: Names<Claimant>,
    timers: Timers<PairId>,
    dirty: FxHashSet<PairId>,
}

fn pair_of(nodes: &Nodes, [a, b]: &KeyPair) -> Option<PairId> {
    let (a, b) = (nodes.of_key(a)?, nodes.of_key(b)?);
    (a != b).then(|| [a.min(b), a.max(b)])
}

fn wires_of<'a>(store: &'a Store, nodes: &Nodes, id: PairId, keys: &[KeyPair]) -> Vec<Wire<'a>> {
    let halves = keys.iter().flat_map(|keys| {
        let swapped = nodes.of_key(&keys[0]) != Some(id[0]);
        let side = move |half: &Half| usize::from((half.advert.from != keys[0]) != swapped);
        store.halves(keys).iter().map(move |half| (side(half), half))
    });
    let mut wires = wires::sort(halves);
    for side in wires.iter_mut().flat_map(|wire| &mut wire.sides) {
        side.sort_by(|a, b| store.precedence(a, b));
    }
    wires
}

impl Links {
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.timers.next()
    }

    pub(super) fn is_touched(&self) -> bool {
        !self.dirty.is_empty()
    }

    /// Has the link with an ID, or that would have it beside a parallel one, looked at again.
    pub(super) fn touch(&mut self, id: &str) {
        let short = id.rsplit_once('_').map(|(short, _)| short);
        for id in [id].into_iter().chain(short) {
            self.dirty.extend(self.by_id.get(id));
            self.dirty.extend(self.ids.claimants(id).iter().map(|(_, _, pair, _)| pair));
        }
    }

    fn pair_mut(&mut self, id @ [a, b]: PairId) -> &mut Pair {
        self.dirty.insert(id);
        self.pairs.entry(id).or_insert_with(|| {
            self.neighbors.entry(a).or_default().insert(b);
            self.neighbors.entry(b).or_default().insert(a);
            Pair::default()
        })
    }

    fn touch_vertex(&mut self, id: VertexId) {
        let neighbors = self.neighbors.get(&id).into_iter().flatten();
        self.dirty.extend(neighbors.map(|&other| [id.min(other), id.max(other)]));
    }

    pub(super) fn replan(&mut self, plan: &Plan, nodes: &Nodes) {
        self.dirty.extend(self.pairs.keys());
        self.pairs.values_mut().for_each(|pair| pair.planned.clear());
        for (index, planned) in plan.links.iter().enumerate() {
            if let [Some(from), Some(to)] =
                planned.ends.each_ref().map(|end| nodes.of_identity(end))
            {
                let pair = self.pair_mut([from.min(to), from.max(to)]);
                pair.planned.push((index, usize::from(from > to)));
            }
        }
    }

    /// Marks the pairs that changed adverts and changed nodes bear on.
    pub(super) fn follow(&mut self, nodes: &Nodes, changed: FxHashSet<KeyPair>, moved: Moved) {
        for keys in changed.into_iter().chain(moved.pairs) {
            match pair_of(nodes, &keys) {
                Some(id) => {
                    let known = &mut self.pair_mut(id).keys;
                    if !known.contains(&keys) {
                        known.push(keys);
                    }
                }
                // One key is forgotten, so only the other still leads to their pair.
                None => keys
                    .iter()
                    .filter_map(|key| nodes.of_key(key))
                    .for_each(|id| self.touch_vertex(id)),
            }
        }
        for id in moved.vertices {
            self.touch_vertex(id);
        }
        // The SIDs on a link into a LAN name its other routers.
        let is_lan = |id: &VertexId| nodes.node(*id).is_some_and(|node| node.pseudonode);
        let lans: FxHashSet<_> = self.dirty.iter().flatten().copied().filter(is_lan).collect();
        for lan in lans {
            self.touch_vertex(lan);
        }
    }

    pub(super) fn settle(
        &mut self,
        pass: &Pass,
        nodes: &Nodes,
        marks: &mut Marks,
        changes: &mut Changes,
    ) {
        let mut dirty = std::mem::take(&mut self.dirty);
        dirty.extend(self.timers.due(pass.now));
        let mut drafts = Vec::with_capacity(dirty.len());
        // In this order, pairs that share a node are near in time, and their records near in memory.
        let mut ordered: Vec<_> = dirty.iter().copied().collect();
        ordered.sort_unstable();
        for id in ordered {
            self.reseat(pass, nodes, id, &mut drafts, changes);
        }
        let mut ids = FxHashMap::default();
        for ((_, _, pair, seat), id) in self.ids.settle(&pass.plan.link_ids) {
            // A link elsewhere may have gained or lost a contested ID.
            if dirty.insert(pair) {
                self.reseat(pass, nodes, pair, &mut drafts, changes);
            }
            ids.insert((pair, seat), id);
        }
        // Those pairs renewed their claims, and their parallel links need their IDs too.
        let renewed = self.ids.settle(&pass.plan.link_ids).into_iter();
        ids.extend(renewed.map(|((_, _, pair, seat), id)| ((pair, seat), id)));

        let (mut carried, mut drained) = (Vec::new(), Vec::new());
        for draft in &mut drafts {
            if let Some(id) = ids.remove(&(draft.pair, draft.seat)) {
                Arc::make_mut(&mut draft.link).id = id;
            }
            let Some(seat) = seat_mut(&mut self.pairs, draft) else { continue };
            let old = seat.id.replace(draft.link.id.clone()).filter(|old| *old != draft.link.id);
            if let Some(old) = old {
                if seat.link.is_some() {
                    self.by_id.remove(&old);
                    changes.links.renamed.push((old.clone(), draft.link.id.clone()));
                } else if self.by_id.contains_key(&old) {
                    continue;
                }
                carried.extend(marks.take(&old).map(|mark| (draft.link.id.clone(), mark)));
                drained.extend(marks.drains.remove(&old).then(|| draft.link.id.clone()));
            }
        }
        marks.drains.extend(drained);
        for (id, mark) in carried {
            marks.put(id, mark);
        }
        for draft in drafts {
            self.publish(pass, nodes, marks, draft, changes);
        }
    }

    /// Matches a pair's wires and planned links to its seats, and drafts the link of each.
    fn reseat(
        &mut self,
        pass: &Pass,
        nodes: &Nodes,
        id: PairId,
        drafts: &mut Vec<Draft>,
        changes: &mut Changes,
    ) {
        let room = self.timers.len() < pass.config.max_routes;
        let Some(pair) = self.pairs.get_mut(&id) else { return };
        pair.keys
            .retain(|keys| !pass.store.halves(keys).is_empty() && pair_of(nodes, keys) == Some(id));
        let mut wires = wires_of(pass.store, nodes, id, &pair.keys);
        pair.has_half_links = wires.iter().any(|wire| !wire.is_whole());
        wires.retain(Wire::is_whole);
        let ends = nodes.node(id[0]).zip(nodes.node(id[1])).map(<[_; 2]>::from);
        let occupants = pair.assign(pass, wires, room);

        let mut claims = Vec::new();
        for (index, occupant) in occupants.iter().enumerate() {
            let parallel = pair.has_parallel(index, pass.now);
            let seat = &mut pair.seats[index];
            let draft = ends.and_then(|ends| draft::link(pass, nodes, id, ends, seat, occupant));
            let claim =
                ends.filter(|_| draft.is_some() && occupant.planned.is_none()).map(|ends| {
                    let mut names = ends.map(|node| node.name.clone());
                    names.sort();
                    (
                        seat.wanted_id(ends, parallel).into(),
                        (names, occupant.place, id, seat.number),
                    )
                });
            claims.push(claim);
            if draft.is_none()
                && let Some(link) = seat.link.take()
            {
                self.by_id.remove(&link.id);
                changes.links.removed.push(link.id.clone());
            }
            drafts.extend(draft);
        }
        for (seat, claim) in pair.seats.iter_mut().zip(claims) {
            self.ids.claim(&mut seat.claim, claim);
        }
        let orphaned = id.iter().any(|&end| nodes.vertex(end).is_none());
        pair.seats.retain(|seat| !orphaned && seat.forget_at.is_none_or(|at| at > pass.now));
        let deadlines = pair.seats.iter().flat_map(|seat| [seat.forget_at, seat.damper.held_until]);
        let deadline = deadlines.flatten().min();
        self.timers.set(&id, &mut pair.deadline, deadline);
        if pair.seats.is_empty() && pair.keys.is_empty() {
            self.pairs.remove(&id);
            for (near, far) in [(id[0], id[1]), (id[1], id[0])] {
                let neighbors = self.neighbors.entry(near).or_default();
                neighbors.remove(&far);
                if neighbors.is_empty() {
                    self.neighbors.remove(&near);
                }
            }
        }
    }

    /// Lays the overlay and the marks over a draft, and issues it if it has changed.
    fn publish(
        &mut self,
        pass: &Pass,
        nodes: &Nodes,
        marks: &Marks,
        draft: Draft,
        changes: &mut Changes,
    ) {
        let Some(seat) = seat_mut(&mut self.pairs, &draft) else { return };
        let Draft { pair, link: mut record, mut sources, entry, followed, .. } = draft;
        let link = Arc::make_mut(&mut record);
        let (Some(a), Some(b)) = (nodes.node(pair[0]), nodes.node(pair[1])) else { return };
        for index in entry.into_iter().chain(pass.plan.entries_for(link, [a, b])) {
            pass.plan.link_entries[index].apply(link);
            sources |= Sources::OVERLAY;
        }
        let (from, to) = if link.from == a.name { (a, b) } else { (b, a) };
        merge::complete(link, from, to);

        let (mut mark, mut is_drained) = (marks.get(&link.id), marks.drains.contains(&link.id));
        if !marks.is_empty() && seat.claim.is_some() {
            // A stored mark or drain may date from a time when the link had a parallel one.
            let former = seat.wanted_id([a, b], true);
            mark = mark.or(marks.get(&former));
            is_drained |= marks.drains.contains(&*former);
        }
        link.drained = mark.drained.unwrap_or(link.drained) || is_drained;
        if followed {
            link.up = seat.live && seat.damper.held_until.is_none() && mark.up != Some(false);
            link.still_in_igp = seat.live && !link.up;
        } else {
            link.up = mark.up.unwrap_or(link.up);
        }
        link.provenance.source = Some(sources.label());

        let old = seat.link.as_deref();
        let provenance = old.map(|old| &old.provenance);
        if merge::stamp(link, old, provenance, |link| &mut link.provenance, pass.wall) {
            self.by_id.insert(link.id.clone(), pair);
            changes.links.put.push(seat.link.insert(record).clone());
        }
    }

    /// The links in the TED, each with its history and its ends.
    pub(super) fn published(&self) -> impl Iterator<Item = (&Link, &Damper, PairId)> {
        self.pairs.iter().flat_map(|(&id, pair)| {
            pair.seats
                .iter()
                .filter_map(move |seat| Some((seat.link.as_deref()?, &seat.damper, id)))
        })
    }

    /// The strongest advert of each direction whose reverse is not announced.
    pub(super) fn half_links<'a>(&self, store: &'a Store, nodes: &Nodes) -> Vec<&'a Half> {
        let pairs = self.pairs.iter().filter(|(_, pair)| pair.has_half_links);
        let wires = pairs.flat_map(|(&id, pair)| wires_of(store, nodes, id, &pair.keys));
        wires.filter(|wire| !wire.is_whole()).filter_map(|wire| wire.halves().next()).collect()
    }
}

fn seat_mut<'a>(pairs: &'a mut FxHashMap<PairId, Pair>, draft: &Draft) -> Option<&'a mut Seat> {
    pairs.get_mut(&draft.pair)?.seats.iter_mut().find(|seat| seat.number == draft.seat)
}
