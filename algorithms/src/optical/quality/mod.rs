//! Lightpaths on fibres that have physical data. `docs/impairments.md` gives the rules.
//!
//! A [`View`] knows the noise that each lit signal has, and judges a new one exactly. [`Reach`]
//! adds up tables along a route, for every slot at once, to find the few that are worth judging.

mod assign;
mod cache;
mod cause;
mod judge;
mod reach;
mod view;

use serde::Deserialize;
use ted::{
    Bandwidth, EdgeId, Topology, Tuning,
    physical::{Equipment, Mode},
};

pub(crate) use self::cache::Cache;
pub use self::judge::Quality;
pub(super) use self::{
    reach::{Gathered, Reach},
    view::View,
};
use super::{Demands, Figure};
use crate::{
    Constraints, Lightpath, Path,
    qot::{Estimator, Model, QTool},
};

/// How the quality of lightpaths is estimated and sought.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
#[non_exhaustive]
pub struct QualityPolicy {
    /// The estimator.
    pub model: Model,
    /// The settings of [`Model::QTool`].
    pub q_tool: QTool,
    /// How many routes are tried, where a request does not say.
    pub routes: u8,
    /// The further margin that a new lightpath must have, for later ones to use up.
    pub headroom_db: f64,
}

impl Default for QualityPolicy {
    fn default() -> Self {
        Self { model: Model::default(), q_tool: QTool::default(), routes: 3, headroom_db: 0.0 }
    }
}

impl QualityPolicy {
    /// The estimator.
    pub fn estimator(&self) -> &dyn Estimator {
        self.model.estimator(&self.q_tool)
    }

    /// Says which setting is impossible, if any is. The text starts with its key.
    pub fn check(&self) -> Result<(), String> {
        if !(1..=Demands::MAX_ROUTES).contains(&self.routes) {
            Err(format!("routes: must be from 1 to {}", Demands::MAX_ROUTES))
        } else if !(0.0..=20.0).contains(&self.headroom_db) {
            Err("headroom_db: must be from 0 to 20".into())
        } else {
            self.q_tool.check().map_err(|cause| format!("q_tool.{cause}"))
        }
    }
}

/// A mode that fits the grid.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice<'a> {
    pub(super) mode: &'a Mode,
    /// The channels that it takes.
    pub(super) width: u16,
    key: u32,
}

impl<'a> Choice<'a> {
    /// The modes that fit the grid: the narrowest first, and of those the easiest to read.
    fn all(equipment: &'a Equipment) -> Vec<Self> {
        let choice = |mode: &'a Mode| {
            Some(Self { mode, width: equipment.grid().width(mode)?, key: Tuning::key(&mode.name) })
        };
        let mut all: Vec<_> = equipment.modes.iter().filter_map(choice).collect();
        all.sort_by(|a, b| a.width.cmp(&b.width).then(a.mode.osnr_db.total_cmp(&b.mode.osnr_db)));
        all
    }

    fn serves(&self, demands: &Demands, bandwidth: Bandwidth) -> bool {
        self.mode.rate >= bandwidth
            && demands.mode.as_ref().is_none_or(|name| *name == self.mode.name)
    }
}

impl Demands {
    /// Whether the network has a mode of the name that is asked for, if it has any modes.
    pub(super) fn knows_mode(&self, topology: &Topology) -> bool {
        let (Some(_), Some(equipment)) = (&self.mode, topology.equipment()) else { return true };
        Choice::all(equipment).iter().any(|choice| choice.serves(self, Bandwidth::ZERO))
    }

    /// A tuning with the floor that these ask for, where they ask for one.
    fn laid_over(&self, mut tuning: Tuning) -> Tuning {
        let hundredths = |bound: Figure| (bound.get() * 100.0).round() as i16;
        tuning.min_gsnr = self.min_gsnr_db.map(hundredths).or(tuning.min_gsnr);
        tuning.min_margin = self.min_margin_db.map(hundredths).or(tuning.min_margin);
        tuning.waived = self.check.map_or(tuning.waived, |check| !check);
        tuning
    }

    fn tuning(&self, choice: Choice) -> Tuning {
        let mut tuning = Tuning::default();
        tuning.mode = choice.key;
        self.laid_over(tuning)
    }
}

impl Lightpath {
    /// Its transceiver mode, where the fibres have physical data.
    pub fn mode<'a>(&self, topology: &'a Topology) -> Option<&'a Mode> {
        let key = self.tuning?.mode;
        topology.equipment()?.modes.iter().find(|mode| Tuning::key(&mode.name) == key)
    }
}

impl Path {
    /// Gives a mode to each of its lightpaths that has none of the network's. Routers do not report
    /// modes, so it is the one that would be chosen for the constraints in a slot of that width.
    pub fn assume_modes(&mut self, topology: &Topology, constraints: &Constraints) {
        let choices = topology.equipment().map_or(Vec::new(), |equipment| Choice::all(equipment));
        let demands = constraints.optics.demands();
        for lightpath in &mut self.lightpaths {
            let fitting = || choices.iter().filter(|choice| choice.width <= lightpath.width);
            let known = lightpath.tuning.and_then(|own| fitting().find(|it| it.key == own.mode));
            let serving = fitting().filter(|choice| choice.serves(demands, constraints.bandwidth));
            let widest = serving.min_by_key(|choice| lightpath.width - choice.width);
            let choice = known.or(widest).or(fitting().max_by_key(|choice| choice.mode.rate));
            let choice =
                choice.filter(|_| is_judged(topology, &self.edges[lightpath.span.clone()]));
            if known.is_none() || choice.is_none() {
                lightpath.tuning = choice.map(|&choice| demands.tuning(choice));
            }
            lightpath.rate = lightpath.rate.into_iter().chain(choice.map(|it| it.mode.rate)).min();
        }
    }
}

/// Whether a lightpath over a route has a mode.
pub(super) fn is_judged(topology: &Topology, route: &[EdgeId]) -> bool {
    let has_some = || route.iter().any(|&edge| has_data(topology, edge));
    topology.equipment().is_some_and(|it| it.flexible_grid || has_some())
}

/// Whether an edge has physical data, be it faulty.
pub(super) fn has_data(topology: &Topology, edge: EdgeId) -> bool {
    topology.line(edge).is_some() || topology.line_fault(edge).is_some()
}
