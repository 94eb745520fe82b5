//! Putting the actions that a solution has at each node in an order that a stack allows.

use ted::{Action, Layer};

use super::model::{BinaryProgram, Choice};
use crate::{
    Path,
    adaptation::{
        search::Route,
        switches::{Arc, Offer},
        terms::Frame,
        terrain::Terrain,
    },
};

/// A frame, with the layer and the stop that it began in.
type Level = (Frame, Layer, usize);

struct Arranger<'a> {
    terrain: &'a Terrain<'a>,
    /// The changes of layer at each stop, and the link from it.
    stops: Vec<(Vec<&'a Offer>, Option<&'a Arc>)>,
    route: Route,
    furthest: usize,
}

/// The path of a solution, or else the stop that no order gets beyond.
pub(super) fn arrange(
    terrain: &Terrain,
    model: &BinaryProgram,
    chosen: &[bool],
) -> Result<Path, usize> {
    let mut stops = vec![(Vec::new(), None); model.route.len()];
    for (variable, _) in model.variables.iter().zip(chosen).filter(|(_, is)| **is) {
        match &variable.choice {
            Choice::Link(arc) => stops[variable.stop].1 = Some(arc),
            Choice::Action(offer) if offer.pool.action == Action::Contiguous => {}
            Choice::Action(offer) => stops[variable.stop].0.push(offer),
        }
    }
    let constraints = &terrain.request.constraints;
    let (first, left) =
        (Frame::new(constraints.optics.layer, constraints.bandwidth), stops[0].0.clone());
    let mut arranger = Arranger { terrain, stops, route: Route::default(), furthest: 0 };
    arranger.go_on(0, &left, &[(first, first.layer, 0)]).ok_or(arranger.furthest)
}

impl Arranger<'_> {
    fn go_on(&mut self, stop: usize, left: &[&Offer], stack: &[Level]) -> Option<Path> {
        self.furthest = self.furthest.max(stop);
        let (terrain, (&(top, began, at), below)) = (self.terrain, stack.split_last()?);
        if left.is_empty() {
            return self.leave(stop, top, stack);
        }
        left.iter().enumerate().filter(|(_, it)| it.pool.from == top.layer).find_map(
            |(index, offer)| {
                let (to, mut next) = (offer.pool.to, below.to_vec());
                let amount = match offer.pool.action {
                    Action::Nest => {
                        next.extend([(top, began, at), (Frame::new(to, top.rate), to, stop)]);
                        top.rate
                    }
                    // The thesis undoes only the very nesting that was made (the end of section 5.4).
                    Action::Unnest => {
                        let undoes = |(under, ..): &&Level| {
                            under.layer == to && began == top.layer && at < stop
                        };
                        below.last().filter(undoes)?.0.rate
                    }
                    _ => {
                        next.push((top.converted(to, offer.granularity), began, at));
                        top.base
                    }
                };
                (terrain.room_in(offer) >= amount.bps()).then_some(())?;
                self.route.1.push(offer.turn(stop));
                let found = self.go_on(stop, &[&left[..index], &left[index + 1..]].concat(), &next);
                self.route.1.pop();
                found
            },
        )
    }

    fn leave(&mut self, stop: usize, top: Frame, stack: &[Level]) -> Option<Path> {
        let terrain = self.terrain;
        let Some(arc) = self.stops[stop].1 else {
            let is_home = stack.len() == 1 && top.layer == terrain.request.constraints.optics.layer;
            return is_home.then(|| terrain.assemble(self.route.clone()).ok())?;
        };
        (arc.layer == top.layer && terrain.admits(arc) && terrain.carries(arc, top.rate))
            .then_some(())?;
        self.route.0.push(arc.edge);
        let found = self.go_on(stop + 1, &self.stops.get(stop + 1)?.0.clone(), stack);
        self.route.0.pop();
        found
    }
}
