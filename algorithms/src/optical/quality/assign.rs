//! The mode, the regenerators and the slots of a lightpath over a given route.

use ted::{Beam, Channels, EdgeId};

use super::{Gathered, Reach, judge::Harm};
use crate::{
    Assignment, Lightpath, Stretch,
    optical::{Field, layers::Fibre},
};

/// The most beams that are judged for one mode and one number of regenerators.
const VERDICTS: usize = 512;

/// A stretch that may be crossed with no regenerator.
struct Leg {
    /// Where it ends.
    end: usize,
    slots: Channels,
    gathered: Gathered,
    /// The fewest legs that reach the end of the route if this is the first.
    count: usize,
    /// The least share of its bearable noise that the worst of those then has.
    load: f32,
}

/// One mode's ways along a route.
struct Course {
    mode: u8,
    /// Those that start at each position, the most promising first.
    legs: Vec<Vec<Leg>>,
}

struct Placing<'a, 'b> {
    field: &'a Field<'a>,
    reach: &'b mut Reach<'a>,
    route: &'b [EdgeId],
    verdicts: usize,
}

impl<'a> Placing<'a, '_> {
    /// With `regenerated` false, only the leg from end to end.
    fn course(&mut self, fibres: &[Fibre], mode: u8, regenerated: bool) -> Course {
        let (field, graph) = (self.field, self.field.filter.topology().graph());
        let is_stop = |at: usize| {
            regenerated
                && fibres[at].channels.is_some()
                && fibres[..at].iter().any(|fibre| fibre.channels.is_some())
                && field.has_converter(graph.tail(fibres[at].edge))
        };
        let mut legs: Vec<Vec<Leg>> = fibres.iter().map(|_| Vec::new()).collect();
        for start in (0..fibres.len()).rev().filter(|&at| at == 0 || is_stop(at)) {
            let allowed = if start == 0 { field.allowed(Stretch::First) } else { Channels::ALL };
            let mut light = (self.reach.slots_in(allowed, mode), Gathered::default());
            for end in start + 1..=fibres.len() {
                light = self.reach.cross(light, &fibres[end - 1], mode);
                let (rest, allowed) = match legs.get(end) {
                    _ if light.0.is_empty() => break,
                    None => ((0, 0.0), field.allowed(Stretch::Last)),
                    Some(rest) if rest.is_empty() => continue,
                    Some(rest) => ((rest[0].count, rest[0].load), Channels::ALL),
                };
                let slots = self.reach.readable(light, mode) & self.reach.slots_in(allowed, mode);
                let least = slots.iter().map(self.reach.load(light.1, mode)).reduce(f32::min);
                legs[start].extend(least.map(|load| Leg {
                    end,
                    slots,
                    gathered: light.1,
                    count: rest.0 + 1,
                    load: load.max(rest.1),
                }));
            }
            legs[start].sort_by(|a, b| a.count.cmp(&b.count).then(a.load.total_cmp(&b.load)));
        }
        Course { mode, legs }
    }

    fn in_order(&self, leg: &Leg, mode: u8, first: EdgeId) -> Vec<u16> {
        let mut slots: Vec<_> = leg.slots.iter().collect();
        match self.field.assignment() {
            Assignment::FirstFit => {}
            Assignment::RandomFit => self.field.dice(first).shuffle(&mut slots),
            Assignment::BestQuality => {
                let load = self.reach.load(leg.gathered, mode);
                slots.sort_by(|&a, &b| load(a).total_cmp(&load(b)));
            }
        }
        slots
    }

    /// The end and the slot of at most `count` legs from `start` on, the last first.
    ///
    /// A regenerator changes the slot, as nothing else in an explicit route shows that it is there.
    fn place(
        &mut self,
        course: &Course,
        (start, before): (usize, Option<u16>),
        count: usize,
        harm: &Harm,
    ) -> Option<Vec<(usize, u16)>> {
        let Some(legs) = course.legs.get(start) else { return Some(Vec::new()) };
        let (choice, tuning) = self.reach.modes[usize::from(course.mode)];
        let demands = self.field.request.constraints.optics.demands();
        let terms = (demands, self.field.filter.snapshot.policy().quality.headroom_db);
        for leg in legs.iter().take_while(|leg| leg.count <= count) {
            let (route, mut passed) = (&self.route[start..leg.end], 0);
            for slot in self.in_order(leg, course.mode, route[0]) {
                // A second slot frees the first for the next leg. More seldom help that.
                if Some(slot) == before || passed == 2 {
                    continue;
                }
                self.verdicts = self.verdicts.checked_sub(1)?;
                let (beam, mut harm) = (Beam::new(route, slot, choice.width, tuning), harm.clone());
                if self.reach.view.judge((route, &beam), terms, (self.field, &mut harm)).is_err() {
                    continue;
                }
                if let Some(mut rest) = self.place(course, (leg.end, Some(slot)), count - 1, &harm)
                {
                    rest.push((leg.end, slot));
                    return Some(rest);
                }
                passed += 1;
            }
        }
        None
    }

    /// The mode and the legs: the fewest of those, and then the preferred mode.
    fn best(&mut self, fibres: &[Fibre]) -> Option<(u8, Vec<(usize, u16)>)> {
        let modes = 0..self.reach.modes.len() as u8;
        let attempt = |placing: &mut Self, course: &Course, count| {
            placing.verdicts = VERDICTS;
            Some((course.mode, placing.place(course, (0, None), count, &Harm::default())?))
        };
        let transparent = modes.clone().find_map(|mode| {
            let course = self.course(fibres, mode, false);
            attempt(self, &course, 1)
        });
        let most = self.field.request.constraints.optics.demands().max_regenerators;
        let most = most.map_or(fibres.len(), |most| usize::from(most) + 1);
        if transparent.is_some() || most == 1 {
            return transparent;
        }
        let courses: Vec<_> = modes.map(|mode| self.course(fibres, mode, true)).collect();
        let stops = |course: &Course| course.legs.iter().filter(|legs| !legs.is_empty()).count();
        (2..=most).find_map(|count| {
            let mut able = courses.iter().filter(|course| stops(course) >= count);
            able.find_map(|course| attempt(self, course, count))
        })
    }
}

impl Field<'_> {
    /// The lightpath over a route that has physical data, but for its span and the fibres' rates.
    pub(in crate::optical) fn tune(&self, route: &[EdgeId], fibres: &[Fibre]) -> Option<Lightpath> {
        let mut reach = Reach::new(self)?;
        let (mode, legs) =
            Placing { field: self, reach: &mut reach, route, verdicts: 0 }.best(fibres)?;
        let ((choice, tuning), mut channels) = (reach.modes[usize::from(mode)], Vec::new());
        for (end, slot) in legs.into_iter().rev() {
            let stretch = &fibres[channels.len()..end];
            channels.extend(stretch.iter().map(|fibre| fibre.channels.map(|_| slot)));
        }
        Some(Lightpath {
            width: choice.width,
            tuning: Some(tuning),
            ..Lightpath::new(0..route.len(), channels, Some(choice.mode.rate))
        })
    }
}
