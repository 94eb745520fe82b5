//! The exact verdict on a lightpath, which the search and the commit share.

use std::ops::Range;

use rustc_hash::FxHashMap;
use ted::{Beam, EdgeId, Part, Tuning, physical::Mode};

use super::{View, is_judged};
use crate::{
    Demands, Figure, Lightpath, NoPath, Path, Request, Snapshot,
    optical::field::{Field, Lifted},
    qot::Budget,
};

/// The noise that the beams judged so far add to each of the others, by its ID.
pub(super) type Harm = FxHashMap<u64, f64>;

/// The signal at one receiver of a lightpath: a regenerator's, or that at its end.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Quality {
    /// The fibres since its transmitter, as positions in [`Path::edges`].
    pub span: Range<usize>,
    /// The centre of its slot.
    pub frequency_hz: f64,
    /// The width of that.
    pub slot_ghz: f64,
    /// What it has gathered, among the signals that are lit now.
    pub budget: Budget,
    /// The ratio of signal to all noise, in the signal's bandwidth. With the Q-tool, the Q factor.
    pub gsnr_db: f64,
    /// The ratio of signal to linear noise.
    pub osnr_db: f64,
    /// How far it is above its mode's threshold. It is minus infinity if it cannot be read at all.
    pub margin_db: f64,
    /// It has the margin and the bounds that it is to have.
    pub good: bool,
    /// Each of its fibres has physical data. The others are taken to add nothing.
    pub complete: bool,
}

impl Demands {
    pub(super) fn bear_spread(&self, budget: &Budget) -> bool {
        let within = |value: f64, most: Option<Figure>| most.is_none_or(|most| value <= most.get());
        within(budget.cd_ps_nm.abs(), self.max_cd_ps_nm) && within(budget.pmd_ps, self.max_pmd_ps)
    }
}

impl View<'_> {
    fn budget(&mut self, route: &[EdgeId], mode: &Mode, beam: &Beam) -> Budget {
        let (estimator, topology) = (self.estimator, self.topology);
        let signal = self.signal(mode, beam.channel, beam.width);
        let frequency_hz = self.grid.frequency_hz(beam.channel, beam.width);
        let mut budget = estimator.alone(topology, route, mode, frequency_hz);
        for &edge in route {
            let lit = self.comb(edge).beside([beam.channel, beam.channel + beam.width]);
            budget.nonlinear += estimator.suffered(topology, edge, signal, &lit);
        }
        budget
    }

    fn is_good(
        &self,
        (mode, budget): (&Mode, &Budget),
        tuning: Tuning,
        (demands, more_db): (&Demands, f64),
    ) -> bool {
        budget.noise() <= self.floor(mode, budget, demands.laid_over(tuning), more_db)
            && demands.bear_spread(budget)
            && demands.min_osnr_db.is_none_or(|least| self.estimator.osnr_db(budget) >= least.get())
    }

    /// Whether a beam meets some demands with some more margin, and harms no other. What it adds
    /// to the others is added to `harm`, whatever the verdict.
    pub(super) fn judge(
        &mut self,
        (route, beam): (&[EdgeId], &Beam),
        terms: (&Demands, f64),
        (field, harm): (&Field, &mut Harm),
    ) -> Result<(), NoPath> {
        let (mode, Lifted { quality, harm: harmless, .. }) =
            (self.mode(beam.tuning).ok_or(NoPath::Mode)?, field.lifted);
        let signal = self.signal(mode, beam.channel, beam.width);
        let back: Vec<_> = route.iter().rev().map(|edge| edge.opposite()).collect();
        let ways: &[&[EdgeId]] = match field.request.constraints.bidirectional {
            _ if quality => &[],
            true => &[route, &back],
            false => &[route],
        };
        for route in ways {
            let budget = self.budget(route, mode, beam);
            if !(mode.tunes_to(signal.frequency_hz())
                && self.is_good((mode, &budget), beam.tuning, terms))
            {
                return Err(NoPath::Quality);
            }
        }
        for &edge in ways.iter().copied().flatten().filter(|_| !harmless) {
            let comb = self.comb(edge).clone();
            // Where it is lit already, it adds nothing.
            if comb.signals.contains(&signal) {
                continue;
            }
            let mut noises = vec![0.0; comb.signals.len()];
            self.estimator.caused(self.topology, edge, signal, &comb.signals, &mut noises);
            for (victim, at) in comb.victims().filter(|(_, at)| noises[*at] > 0.0) {
                let added = harm.entry(victim.id).or_default();
                *added += noises[at];
                if *added > self.slack(victim) {
                    return Err(NoPath::Harm);
                }
            }
        }
        Ok(())
    }

    /// The signal at each receiver of one of a path's lightpaths.
    pub(in crate::optical) fn quality(
        &mut self,
        path: &Path,
        lightpath: &Lightpath,
        demands: &Demands,
    ) -> Vec<Quality> {
        let at_end = |(span, beam): (Range<usize>, Beam)| {
            let (route, mode) = (&path.edges[span.clone()], self.mode(beam.tuning)?);
            let budget = self.budget(route, mode, &beam);
            let gsnr_db = self.estimator.snr_db(budget.noise());
            let is_known = |edge: &EdgeId| {
                self.topology.line(*edge).is_some()
                    || self.topology.link(edge.link()).channels.is_none()
            };
            Some(Quality {
                span,
                frequency_hz: self.grid.frequency_hz(beam.channel, beam.width),
                slot_ghz: self.grid.spacing_ghz() * f64::from(beam.width),
                budget,
                gsnr_db,
                osnr_db: self.estimator.osnr_db(&budget),
                margin_db: gsnr_db - self.estimator.threshold_db(mode, &budget),
                good: self.is_good((mode, &budget), beam.tuning, (demands, 0.0)),
                complete: route.iter().all(is_known),
            })
        };
        lightpath.beams(path).filter_map(at_end).collect()
    }
}

impl Field<'_> {
    /// Whether one of a path's lightpaths has the signal that the request asks for, and harms none.
    pub(in crate::optical) fn judge(
        &self,
        path: &Path,
        lightpath: &Lightpath,
    ) -> Result<(), NoPath> {
        let demands = self.request.constraints.optics.demands();
        let (Some(mut view), Some(tuning)) = (self.view(), lightpath.tuning) else {
            return match is_judged(self.filter.topology(), &path.edges[lightpath.span.clone()]) {
                true => Err(NoPath::Mode),
                false if self.needs_data() => Err(NoPath::NoPhysicalData),
                false => Ok(()),
            };
        };
        let choice = view.choices.iter().find(|choice| choice.key == tuning.mode);
        choice.filter(|it| it.serves(demands, self.filter.bandwidth)).ok_or(NoPath::Mode)?;
        let mut harm = Harm::default();
        lightpath.beams(path).try_for_each(|(span, beam)| {
            view.judge((&path.edges[span], &beam), (demands, 0.0), (self, &mut harm))
        })
    }

    pub(in crate::optical) fn view(&self) -> Option<View<'_>> {
        View::new(self.filter.snapshot, &self.taken, &self.request.keeps)
    }

    /// Whether only fibres with physical data will do.
    #[inline]
    pub(in crate::optical) fn needs_data(&self) -> bool {
        self.request.constraints.optics.needs_data() && !self.lifted.quality
    }
}

impl Snapshot {
    /// Whether the lightpaths of some paths can all be lit beside those in the ledger: each with
    /// the signal that its request asks for, and none harming another. Channels are not checked.
    pub fn judge<'a>(
        &self,
        paths: impl IntoIterator<Item = (&'a Request, &'a Path)>,
    ) -> Result<(), NoPath> {
        let mut taken = Vec::new();
        for (request, path) in paths.into_iter().filter(|(_, path)| !path.lightpaths.is_empty()) {
            let mut field = Field::new(crate::filter::Filter::new(self, request), request);
            field.taken = taken;
            for lightpath in &path.lightpaths {
                field.judge(path, lightpath)?;
                field.taken.extend(lightpath.parts(self.topology(), path));
            }
            taken = field.taken;
        }
        Ok(())
    }

    /// The signal at each receiver of one of a path's lightpaths; nothing without physical data.
    /// The paths of `beside` are taken to be lit too, as are those in the ledger.
    pub fn quality(
        &self,
        (path, lightpath): (&Path, &Lightpath),
        demands: &Demands,
        beside: &[Path],
    ) -> Vec<Quality> {
        // A signal changes nothing for itself, and without it the fibres' cached sums serve.
        let others =
            beside.iter().flat_map(|path| path.lightpaths.iter().map(move |it| (path, it)));
        let others = others.filter(|(_, other)| !std::ptr::eq(*other, lightpath));
        let parts: Vec<Part> =
            others.flat_map(|(path, it)| it.parts(self.topology(), path)).collect();
        View::new(self, &parts, &[])
            .map_or(Vec::new(), |mut it| it.quality(path, lightpath, demands))
    }
}
