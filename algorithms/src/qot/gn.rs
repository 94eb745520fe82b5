//! The Gaussian-noise model.

use smallvec::SmallVec;
use ted::{
    EdgeId, Topology,
    physical::{Line, Medium, Mode, Signal, from_db, to_db},
};

use super::{
    Budget, Estimator, Piece, comb, in_tenth_nm_db,
    kernel::{self, LANES, Lanes},
    walk::{Physics, Place, places, ratio_at, walk},
};

/// Amplifier noise, and nonlinear interference by the closed form of the GN model.
///
/// A ROADM levels signal and noise together, so noise takes the place of signal. The share that
/// is still signal multiplies along a route, and so noise is its negative logarithm:
/// ln(1 + 1/GSNR).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GaussianNoise;

/// The ratio of amplifier noise to a signal after a line.
#[inline]
fn emission(line: &Line, signal: Signal) -> f64 {
    let bandwidth_hz = f64::from(signal.baud_gbd()) * 1e9;
    line.emission.at(signal) * signal.frequency_hz() * bandwidth_hz / f64::from(line.power(signal))
}

/// The sum of (γ·L_eff·P)² that a signal has in a medium of a line.
#[inline]
fn strength(line: &Line, medium: &Medium, signal: Signal) -> f64 {
    medium.strength.at(signal) * f64::from(line.power(signal)).powi(2)
}

#[inline]
fn kerr(medium: &Medium, signal: Signal) -> f64 {
    kernel::kerr(medium, signal.offset_ghz()).into()
}

#[inline]
fn dot(a: &[[f32; LANES]], b: &[[f32; LANES]]) -> f32 {
    let add = |sums: [f32; LANES], (a, b): (&[f32; LANES], &[f32; LANES])| {
        std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane])
    };
    a.iter().zip(b).fold([0.0; LANES], add).iter().sum()
}

impl Physics for GaussianNoise {
    const ROADM_NOISE: bool = true;

    fn line(&self, line: &Line, signal: Signal) -> [f64; 2] {
        let own = |medium| {
            strength(line, medium, signal) * kerr(medium, signal) * kernel::own(medium, signal)
        };
        [emission(line, signal), line.media.iter().map(own).sum()]
    }

    #[inline]
    fn noise(ratio: f64) -> f64 {
        // The series is exact to nine places for the noise that one line has in practice.
        if ratio < 0.02 {
            ratio * (1.0 - ratio * (0.5 - ratio * (1.0 / 3.0 - ratio * 0.25)))
        } else {
            ratio.ln_1p()
        }
    }
}

impl Estimator for GaussianNoise {
    fn alone(
        &self,
        topology: &Topology,
        route: &[EdgeId],
        mode: &Mode,
        frequency_hz: f64,
    ) -> Budget {
        let signal = Signal::new(mode, frequency_hz);
        let mut budget = walk(self, topology, route, signal);
        budget.linear += Self::noise(ratio_at(mode.tx_osnr_db, signal));
        budget
    }

    fn piece(&self, topology: &Topology, piece: Piece, mode: &Mode, frequency_hz: f64) -> Budget {
        let signal = Signal::new(mode, frequency_hz);
        let mut budget = piece.pass(self, topology, signal);
        if let Piece::Add(_) = piece {
            budget.linear += Self::noise(ratio_at(mode.tx_osnr_db, signal));
        }
        budget
    }

    fn suffered(&self, topology: &Topology, edge: EdgeId, victim: Signal, lit: &[Signal]) -> f64 {
        let Some(line) = topology.line(edge) else { return 0.0 };
        let victims = Lanes::all(victim);
        let in_medium = |medium: &Medium| {
            let mut sums = [0.0; LANES];
            for sources in lit.chunks(LANES) {
                let terms = kernel::cross(medium, &victims, &victims.with(sources));
                for ((sum, term), &source) in sums.iter_mut().zip(terms).zip(sources) {
                    *sum += f64::from(term) * strength(line, medium, source);
                }
            }
            sums.iter().sum::<f64>() * kerr(medium, victim)
        };
        line.media.iter().map(in_medium).sum()
    }

    fn caused(
        &self,
        topology: &Topology,
        edge: EdgeId,
        source: Signal,
        lit: &[Signal],
        noises: &mut [f64],
    ) {
        let Some(line) = topology.line(edge) else { return };
        let sources = Lanes::all(source);
        for medium in &line.media {
            let strength = strength(line, medium, source);
            for (victims, noises) in lit.chunks(LANES).zip(noises.chunks_mut(LANES)) {
                let terms = kernel::cross(medium, &sources.with(victims), &sources);
                for ((noise, term), &victim) in noises.iter_mut().zip(terms).zip(victims) {
                    *noise += f64::from(term) * strength * kerr(medium, victim);
                }
            }
        }
    }

    fn snr_db(&self, noise: f64) -> f64 {
        -to_db(noise.exp_m1())
    }

    fn noise_at(&self, snr_db: f64) -> f64 {
        from_db(-snr_db).ln_1p()
    }

    fn threshold_db(&self, mode: &Mode, budget: &Budget) -> f64 {
        let penalty_db = mode.penalties.total_db(budget.cd_ps_nm, budget.pmd_ps, budget.pdl_db);
        mode.osnr_db + penalty_db - in_tenth_nm_db(mode)
    }

    fn full_load(&self, topology: &Topology, route: &[EdgeId]) -> Vec<(Signal, Budget)> {
        let Some((mode, comb)) = comb(topology, route) else { return Vec::new() };
        self.even_comb(topology, route, &mode, &comb)
            .unwrap_or_else(|| self.any_comb(topology, route, &mode, &comb))
    }
}

impl GaussianNoise {
    /// The full load, where the channels differ in power. Fibres of one kind are taken together.
    fn any_comb(
        &self,
        topology: &Topology,
        route: &[EdgeId],
        mode: &Mode,
        comb: &[Signal],
    ) -> Vec<(Signal, Budget)> {
        let mut media = Vec::<(&Medium, Vec<[f32; LANES]>)>::new();
        for line in route.iter().filter_map(|&edge| topology.line(edge)) {
            for medium in &line.media {
                let known = media.iter().position(|(known, _)| known.is_like(medium));
                let at = known.unwrap_or_else(|| {
                    media.push((medium, vec![[0.0; LANES]; comb.len().div_ceil(LANES)]));
                    media.len() - 1
                });
                for (sum, &source) in media[at].1.as_flattened_mut().iter_mut().zip(comb) {
                    *sum += strength(line, medium, source) as f32;
                }
            }
        }
        let sources = Vec::from_iter(comb.chunks(LANES).map(|it| Lanes::all(it[0]).with(it)));
        let alone = |&it: &Signal| (it, self.alone(topology, route, mode, it.frequency_hz()));
        let mut all: Vec<_> = comb.iter().map(alone).collect();
        for (medium, strengths) in media {
            let row = |victim| {
                let victims = Lanes::all(victim);
                Vec::from_iter(sources.iter().map(|it| kernel::cross(medium, &victims, it)))
            };
            // With no dispersion slope, each victim's terms are a window on one row and its mirror.
            let mirrored = comb.first().filter(|_| medium.walk_off_slope == 0.0).map(|&first| {
                let row = row(first).into_flattened();
                Vec::from_iter(row[1..comb.len()].iter().rev().chain(&row).copied())
            });
            for (index, (victim, budget)) in all.iter_mut().enumerate() {
                let sum = match &mirrored {
                    Some(terms) => dot(terms[comb.len() - 1 - index..].as_chunks().0, &strengths),
                    None => dot(&row(*victim), &strengths),
                };
                budget.nonlinear += f64::from(sum) * kerr(medium, *victim);
            }
        }
        all
    }

    /// The full load in time linear in its channels, if the route treats them all alike. Then what
    /// one adds to another depends only on how far apart they are.
    fn even_comb(
        &self,
        topology: &Topology,
        route: &[EdgeId],
        mode: &Mode,
        comb: &[Signal],
    ) -> Option<Vec<(Signal, Budget)>> {
        let (&first, &last) = (comb.first()?, comb.last()?);
        let mut media = SmallVec::<[(&Medium, f64); 4]>::new();
        let mut even = true;
        places(topology, route, |place| {
            let (Place::Node(measured, _) | Place::Edge(measured, _)) = place;
            even &= measured.iter().all(|it| it.band_thz.is_none());
            let Place::Edge(_, Some(line)) = place else { return };
            even &= line.emission.level().is_some() && measured.is_empty();
            for medium in &line.media {
                even &= medium.walk_off_slope == 0.0;
                match media.iter_mut().find(|(known, _)| known.is_like(medium)) {
                    Some((_, sum)) => *sum += strength(line, medium, first),
                    None => media.push((medium, strength(line, medium, first))),
                }
            }
        });
        if !even {
            return None;
        }
        // Linear noise is in proportion to frequency, or does not depend on it. Its logarithm bends
        // by less than a part in a million across the band.
        let [low, high] =
            [first, last].map(|end| self.alone(topology, route, mode, end.frequency_hz()));
        let step = if high.linear > low.linear {
            (high.linear - low.linear) / (comb.len() - 1) as f64
        } else {
            0.0
        };
        let budget =
            |index| Budget { linear: low.linear + step * index as f64, nonlinear: 0.0, ..low };
        let mut all: Vec<_> =
            comb.iter().enumerate().map(|(index, &it)| (it, budget(index))).collect();
        let victims = Lanes::all(first);
        // What the nearest n channels on one side add.
        let mut sides = Vec::with_capacity(comb.len() + LANES);
        for (medium, strength) in media {
            sides.clear();
            let mut sum = 0.0;
            for sources in comb.chunks(LANES) {
                sides.extend(kernel::cross(medium, &victims, &victims.with(sources)).map(|term| {
                    sum += f64::from(term);
                    sum
                }));
            }
            let own = kernel::own(medium, first);
            let both = sides.iter().zip(sides[..comb.len()].iter().rev());
            for ((signal, budget), (below, above)) in all.iter_mut().zip(both) {
                budget.nonlinear += strength * kerr(medium, *signal) * (own + below + above);
            }
        }
        Some(all)
    }
}
