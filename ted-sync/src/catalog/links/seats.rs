//! Telling which link of a pair is which, from one flush to the next.

use std::{sync::Arc, time::Instant};

use ted::{Link, Node};

use super::{Claimant, Pair};
use crate::catalog::{
    Pass,
    damping::Damper,
    plan::{Written, link_id},
    timers::later,
    wires::{Likeness, Signature, Wire},
};

/// A link's place in its pair.
#[derive(Debug, Default)]
pub(super) struct Seat {
    pub(super) number: u64,
    pub(super) signature: Signature,
    /// The ID that it has, or last had.
    pub(super) id: Option<Arc<str>>,
    pub(super) claim: Option<(Arc<str>, Claimant)>,
    /// The record in the TED.
    pub(super) link: Option<Arc<Link>>,
    /// The side of its `from`. The TED would take a link that turned round for another one.
    pub(super) from: Option<usize>,
    /// A feed announces it.
    pub(super) live: bool,
    /// A feed announced it, and no longer does.
    pub(super) withdrawn: bool,
    pub(super) damper: Damper,
    /// Set while it is empty.
    pub(super) forget_at: Option<Instant>,
}

/// What sits in a seat: a wire, a planned link, both or neither.
#[derive(Default)]
pub(super) struct Occupant<'a> {
    pub(super) wire: Option<Wire<'a>>,
    /// With the side of its `from`.
    pub(super) planned: Option<(Written<'a>, usize)>,
    /// The wire's place among those of the pair.
    pub(super) place: usize,
}

impl Seat {
    /// `r1-r2`, or among `parallel` links, that and the first node's interface: `r1-r2_10.1.0.1`.
    pub(super) fn wanted_id(&self, ends: [&Node; 2], parallel: bool) -> String {
        let first = usize::from(ends[0].name > ends[1].name);
        let id = link_id(&ends[first].name, &ends[1 - first].name, self.signature.layer);
        let mut ends = [first, 1 - first].into_iter().map(|side| &self.signature.ends[side]);
        let suffix = parallel.then(|| {
            let address =
                ends.clone().find_map(|end| end.ips.iter().min().map(ToString::to_string));
            address.or_else(|| ends.find_map(|end| end.interface.map(|id| format!("if{id}"))))
        });
        match suffix.flatten() {
            Some(suffix) => format!("{id}_{suffix}"),
            None => id,
        }
    }

    fn observe(&mut self, pass: &Pass, occupant: &Occupant, may_linger: bool) {
        let live = occupant.wire.is_some();
        match (std::mem::replace(&mut self.live, live), live) {
            (true, false) if !pass.lapsed => {
                self.withdrawn = true;
                self.damper.fail(pass.config, pass.now);
            }
            (false, true) => {
                self.withdrawn = false;
                self.damper.recover(pass.config, pass.now);
            }
            _ => {}
        }
        self.damper.release(pass.now);
        let linger =
            if may_linger && self.withdrawn { pass.config.remember } else { Default::default() };
        let empty = !live && occupant.planned.is_none();
        self.forget_at = empty.then(|| self.forget_at.unwrap_or_else(|| later(pass.now, linger)));
    }
}

/// Gives each of `items` that has no partner a free one: first where they are surely the same
/// link, then where they may be.
fn pair_up(items: &[&Signature], offers: &[&Signature], partners: &mut [Option<usize>]) {
    if offers.is_empty() || partners.iter().all(Option::is_some) {
        return;
    }
    let mut taken = vec![false; offers.len()];
    partners.iter().flatten().for_each(|&offer| taken[offer] = true);
    for enough in [Likeness::Same, Likeness::Unknown] {
        for (item, partner) in items.iter().zip(&mut *partners).filter(|(_, p)| p.is_none()) {
            *partner = (0..offers.len()).find(|&i| !taken[i] && item.likeness(offers[i]) >= enough);
            partner.inspect(|&offer| taken[offer] = true);
        }
    }
}

impl Pair {
    /// Whether another seat is of the same layer.
    pub(super) fn has_parallel(&self, index: usize, now: Instant) -> bool {
        let layer = self.seats[index].signature.layer;
        let rival =
            |seat: &Seat| seat.signature.layer == layer && seat.forget_at.is_none_or(|at| at > now);
        self.seats.iter().enumerate().any(|(other, seat)| other != index && rival(seat))
    }

    /// Seats the wires and the planned links, and returns the occupant of each seat.
    pub(super) fn assign<'a>(
        &mut self,
        pass: &Pass<'a>,
        wires: Vec<Wire<'a>>,
        may_linger: bool,
    ) -> Vec<Occupant<'a>> {
        let planned: Vec<_> =
            self.planned.iter().map(|&(i, side)| (pass.plan.written(pass.base, i), side)).collect();
        let mut signatures: Vec<_> =
            planned.iter().map(|(p, side)| Signature::of_link(p.link, *side)).collect();
        let mut comers: Vec<_> =
            planned.iter().map(|&p| Occupant { planned: Some(p), ..Occupant::default() }).collect();

        let seat_of = |(planned, signature): (&(Written, usize), &Signature)| {
            let has_id =
                |seat: &Seat| seat.link.as_ref().is_some_and(|l| l.id == planned.0.link.id);
            let seat = self.seats.iter().position(has_id);
            seat.filter(|&seat| {
                signature.likeness(&self.seats[seat].signature) != Likeness::Different
            })
        };
        let mut seats: Vec<_> = planned.iter().zip(&signatures).map(seat_of).collect();
        // A planned link that says nothing of its interfaces stays with the wire that it had.
        for (signature, seat) in signatures.iter_mut().zip(&seats) {
            let Some(seat) = seat.map(|seat| &self.seats[seat]) else { continue };
            let in_use = wires.len() > 1 || self.seats.len() > 1;
            if in_use && signature.likeness(&seat.signature) == Likeness::Unknown {
                signature.absorb(&seat.signature);
            }
        }

        let mut matches = vec![None; wires.len()];
        let of_wires: Vec<_> = wires.iter().map(|wire| &wire.signature).collect();
        pair_up(&of_wires, &signatures.iter().collect::<Vec<_>>(), &mut matches);
        for (place, (mut wire, planned)) in wires.into_iter().zip(matches).enumerate() {
            let signature = std::mem::take(&mut wire.signature);
            match planned {
                Some(index) => (comers[index].wire, signatures[index]) = (Some(wire), signature),
                None => {
                    comers.push(Occupant { wire: Some(wire), planned: None, place });
                    signatures.push(signature);
                    seats.push(None);
                }
            }
        }
        let of_seats: Vec<_> = self.seats.iter().map(|seat| &seat.signature).collect();
        pair_up(&signatures.iter().collect::<Vec<_>>(), &of_seats, &mut seats);

        let mut occupants = Vec::new();
        occupants.resize_with(self.seats.len(), Occupant::default);
        self.seats.reserve_exact(seats.iter().filter(|seat| seat.is_none()).count());
        for ((comer, signature), seat) in comers.into_iter().zip(signatures).zip(seats) {
            match seat {
                Some(seat) => (self.seats[seat].signature, occupants[seat]) = (signature, comer),
                None => {
                    self.seats_made += 1;
                    self.seats.push(Seat { number: self.seats_made, signature, ..Seat::default() });
                    occupants.push(comer);
                }
            }
        }
        // A feed that keeps renumbering a link must not fill the memory.
        let may_linger = may_linger && self.seats.len() <= 1024;
        for (seat, occupant) in self.seats.iter_mut().zip(&occupants) {
            seat.observe(pass, occupant, may_linger);
        }
        occupants
    }
}
