//! The temporary Q-tool of the DICONET deliverable on impairment dissemination (2009, section 3.4.4).

use serde::{Deserialize, Serialize};
use ted::{
    EdgeId, Topology,
    physical::{Line, Mode, Signal, from_db, to_db},
};

use super::{
    Budget, Estimator, Piece,
    walk::{Physics, walk},
};

/// Q = −10·log(a·L + b·Σ lᵢ·Nᵢ), where L is the length of a route, and Nᵢ the number of near
/// channels that are lit on its fibre of length lᵢ. Every mode has the same threshold.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct QTool {
    /// The least Q that can be read.
    pub threshold_db: f64,
    /// The length at which a lone signal falls to it, which sets a.
    pub reach_km: f64,
    /// b/a. The deliverable leaves it open.
    pub neighbor_weight: f64,
    /// How many channels on each side are near: its k.
    pub neighbors: u32,
}

impl Default for QTool {
    fn default() -> Self {
        Self { threshold_db: 18.0, reach_km: 1000.0, neighbor_weight: 0.1, neighbors: 4 }
    }
}

impl QTool {
    /// Says which setting is impossible, if any is.
    pub fn check(&self) -> Result<(), &'static str> {
        if !(0.0..=40.0).contains(&self.threshold_db) {
            Err("threshold_db: must be from 0 to 40")
        } else if !(1.0..=1e6).contains(&self.reach_km) {
            Err("reach_km: must be from 1 to 1000000")
        } else if !(0.0..=100.0).contains(&self.neighbor_weight) {
            Err("neighbor_weight: must be from 0 to 100")
        } else {
            Ok(())
        }
    }

    fn per_km(&self) -> f64 {
        from_db(-self.threshold_db) / self.reach_km
    }

    /// What a near signal adds on an edge, and the test of whether one is near to `signal`.
    fn near(
        &self,
        topology: &Topology,
        edge: EdgeId,
        signal: Signal,
    ) -> (f64, impl Fn(&Signal) -> bool + use<>) {
        let length_km = topology.line(edge).map_or(0.0, |line| line.length_km);
        let spacing_ghz = topology.equipment().map_or(0.0, |it| it.load.spacing_ghz);
        let reach_ghz = (f64::from(self.neighbors) * spacing_ghz) as f32 + 0.01;
        let is_near = move |other: &Signal| {
            let apart = (other.offset_ghz() - signal.offset_ghz()).abs();
            0.0 < apart && apart <= reach_ghz
        };
        (self.neighbor_weight * self.per_km() * length_km, is_near)
    }
}

impl Physics for QTool {
    const ROADM_NOISE: bool = false;

    fn line(&self, line: &Line, _: Signal) -> [f64; 2] {
        [self.per_km() * line.length_km, 0.0]
    }

    fn noise(ratio: f64) -> f64 {
        ratio
    }
}

impl Estimator for QTool {
    fn alone(
        &self,
        topology: &Topology,
        route: &[EdgeId],
        mode: &Mode,
        frequency_hz: f64,
    ) -> Budget {
        walk(self, topology, route, Signal::new(mode, frequency_hz))
    }

    fn piece(&self, topology: &Topology, piece: Piece, mode: &Mode, frequency_hz: f64) -> Budget {
        piece.pass(self, topology, Signal::new(mode, frequency_hz))
    }

    fn suffered(&self, topology: &Topology, edge: EdgeId, victim: Signal, lit: &[Signal]) -> f64 {
        let (each, is_near) = self.near(topology, edge, victim);
        each * lit.iter().filter(|other| is_near(other)).count() as f64
    }

    fn caused(
        &self,
        topology: &Topology,
        edge: EdgeId,
        source: Signal,
        lit: &[Signal],
        noises: &mut [f64],
    ) {
        let (each, is_near) = self.near(topology, edge, source);
        for (victim, noise) in lit.iter().zip(noises) {
            *noise += if is_near(victim) { each } else { 0.0 };
        }
    }

    fn snr_db(&self, noise: f64) -> f64 {
        -to_db(noise)
    }

    fn noise_at(&self, snr_db: f64) -> f64 {
        from_db(-snr_db)
    }

    fn threshold_db(&self, _: &Mode, _: &Budget) -> f64 {
        self.threshold_db
    }
}
