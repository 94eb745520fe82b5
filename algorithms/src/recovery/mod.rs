//! Protection: backups by a recovery model, a class or targets, and what they are worth.
//!
//! The models and their figures are from E. Calle's thesis, "Enhanced fault recovery methods for
//! protected traffic services in GMPLS networks" (Girona, 2004).

mod backups;
mod figures;
mod models;
mod notify;
mod obstacle;
mod service;
mod terms;

use ted::{Layer, Metric};

use self::{backups::Builder, models::Gap};
pub use self::{
    figures::{Figures, Impact},
    notify::Alarm,
    terms::{
        Backup, Class, Model, Notification, Probability, Recovery, RecoveryPolicy, Role, Scheme,
        Service, Standing,
    },
};
use crate::{
    Answer, Disjoint, NoPath, Path, Request, RequestSet, Setup, Snapshot, Solver, budget::Budget,
    optical::Field,
};

impl Recovery {
    /// Whether some figures meet the targets.
    pub fn is_met_by(&self, figures: &Figures) -> bool {
        let in_time = |most| match figures.impact {
            Some(impact) => impact.recovery_time <= most,
            None => self.min_availability.or(self.risk_threshold).is_some(),
        };
        self.max_time.is_none_or(in_time)
            && self.min_availability.is_none_or(|least| figures.availability >= least.get())
    }
}

/// Why a working path cannot be protected as asked.
enum Shortfall {
    Gap(Box<Path>, Gap),
    Targets(Model, Figures),
}

struct Planner<'a> {
    snapshot: &'a Snapshot,
    /// The request for the working path alone.
    request: Request,
    recovery: &'a Recovery,
    standing: &'a Standing,
}

impl Planner<'_> {
    fn builder<'b>(
        &'b self,
        solver: &'b mut Solver,
        budget: &'b mut Budget,
        against: Disjoint,
        working: Path,
    ) -> Builder<'b> {
        Builder {
            solver,
            budget,
            snapshot: self.snapshot,
            request: &self.request,
            old: &self.standing.shares,
            switches: self.standing.switches.as_deref().filter(|_| self.recovery.model.is_none()),
            against,
            shared: self.recovery.shared,
            hops: working.hops(self.snapshot.topology()),
            service: Service::new(working),
        }
    }

    fn seeks_cheapest(&self) -> bool {
        self.recovery.model.is_none() && self.recovery.class.is_none()
    }

    /// The scheme for one working path, and how many times the bandwidth it books in all.
    fn protect(&self, mut builder: Builder) -> Result<(f64, Scheme), Shortfall> {
        let (recovery, hops) = (self.recovery, builder.hops.len() as f64);
        let scheme = match (recovery.model, recovery.class) {
            (Some(model), _) => builder.build(model, recovery),
            (None, Some(class)) => builder.decide(class, recovery),
            (None, None) => {
                if let Some((cost, scheme)) =
                    builder.cheapest(recovery).into_iter().min_by(|a, b| a.0.total_cmp(&b.0))
                {
                    return Ok((hops + cost, scheme));
                }
                // No scheme is quicker than this one, so it shows how near the targets can be met.
                builder.build(Model::Local, recovery)
            }
        };
        let scheme =
            scheme.map_err(|gap| Shortfall::Gap(builder.service.working.clone().into(), gap))?;
        let figures = scheme.service.figures(
            self.snapshot,
            self.request.constraints.bandwidth,
            recovery.notification,
        );
        match recovery.is_met_by(&figures) {
            true => Ok((
                hops + scheme
                    .service
                    .backups
                    .iter()
                    .map(|backup| backup.path.edges.len() as f64)
                    .sum::<f64>(),
                scheme,
            )),
            false => Err(Shortfall::Targets(scheme.model, figures)),
        }
    }

    /// Other working paths to try: the least likely to fail, and the two of the best disjoint pair.
    fn alternatives(
        &self,
        solver: &mut Solver,
        against: Disjoint,
        budget: &mut Budget,
    ) -> Vec<Path> {
        let (snapshot, constraints) = (self.snapshot, &self.request.constraints);
        let topology = snapshot.topology();
        let weight = |edge: ted::EdgeId| {
            let chance =
                topology.failure_probability(edge.link(), &snapshot.recovery().reliability);
            (chance * 1e15) as u64 + u64::from(topology.metric(edge, Metric::Hops)) + 1
        };
        let field = Field::beside(snapshot, &self.request, Disjoint::NONE, &[], &[]);
        let safest = constraints
            .optics
            .algorithm
            .is_none()
            .then(|| solver.least_weight(&field, constraints, weight))
            .flatten();
        let mut pair = self.request.clone();
        pair.constraints.protection = Some(against);
        safest
            .into_iter()
            .chain(solver.solve_unwished(snapshot, &pair, budget).into_paths().unwrap_or_default())
            .collect()
    }

    fn plan(
        &self,
        solver: &mut Solver,
        against: Disjoint,
        best: &Path,
        budget: &mut Budget,
    ) -> Result<Scheme, Shortfall> {
        let mut found = self.protect(self.builder(solver, budget, against, best.clone()));
        let mut tried = vec![best.clone()];
        if self.standing.working.is_none() && (found.is_err() || self.seeks_cheapest()) {
            for working in self.alternatives(solver, against, budget) {
                if tried.contains(&working) || found.is_ok() && !self.seeks_cheapest() {
                    continue;
                }
                tried.push(working.clone());
                match (self.protect(self.builder(solver, budget, against, working)), &found) {
                    (Ok((cost, _)), Ok((least, _))) if cost >= *least => {}
                    (Ok(cheaper), _) => found = Ok(cheaper),
                    (Err(_), _) => {}
                }
            }
        }
        found.map(|(_, scheme)| scheme)
    }

    fn explain(
        &self,
        solver: &mut Solver,
        shortfall: Shortfall,
        budget: &mut Budget,
    ) -> (NoPath, Option<String>) {
        let against = self.recovery.against;
        match shortfall {
            Shortfall::Targets(model, figures) => {
                let time = figures
                    .impact
                    .map(|impact| format!("recovers in {:?} and ", impact.recovery_time));
                let nearest = format!(
                    "the {model} model {}has an availability of {:.9}",
                    time.unwrap_or_default(),
                    figures.availability
                );
                (NoPath::Targets, Some(nearest))
            }
            Shortfall::Gap(working, gap) => {
                let builder = self.builder(solver, budget, against, *working);
                let (request, stretch) =
                    (builder.request(builder.ends(&gap)), builder.stretch(gap));
                (
                    NoPath::Backup,
                    request.and_then(|request| {
                        solver.obstacle(self.snapshot, &request, against, Some(&stretch))
                    }),
                )
            }
        }
    }
}

impl Solver {
    /// The answer to a checked request for a disjoint pair or for a recovery scheme.
    pub(crate) fn solve_protected(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        budget: &mut Budget,
    ) -> Answer {
        let constraints = &request.constraints;
        let mut single = request.clone();
        (single.constraints.protection, single.constraints.recovery, single.standing) =
            (None, None, None);
        let Some(recovery) = constraints.recovery.as_deref() else {
            let (answer, rule) = (
                self.solve_unwished(snapshot, request, budget),
                constraints.protection.unwrap_or_default(),
            );
            if answer.paths != Err(NoPath::Disjoint(Disjoint { link: true, ..rule })) {
                return answer;
            }
            let obstacle = self.obstacle(snapshot, &single, rule, None);
            let weaker = [Disjoint::LINK, Disjoint::NONE]
                .into_iter()
                .filter(|&weaker| constraints.allow_weaker && weaker != rule);
            let mut pairs = weaker.map(|rule| {
                self.solve_set(
                    snapshot,
                    &RequestSet::new([single.clone(), single.clone()], rule),
                    budget,
                )
            });
            return pairs
                .find(|pair| pair.paths.is_ok())
                .map_or(answer, Answer::unproven)
                .because(obstacle);
        };
        let refusal = match constraints {
            _ if constraints.setup != Setup::Rsvp => {
                Some("a recovery model with segment routing; use protection")
            }
            _ if constraints.optics.layer != Layer::Psc => {
                Some("a recovery model for a lightpath; use protection")
            }
            _ if constraints.bidirectional || constraints.split.is_some() => {
                Some("a recovery model for a bidirectional or split path")
            }
            _ if constraints.protection.is_some() => Some("a recovery model for a disjoint pair"),
            _ => None,
        };
        if let Some(what) = refusal {
            return NoPath::Unsupported(what).into();
        }
        let standing = request.standing.as_deref().cloned().unwrap_or_default();
        let best = standing
            .working
            .clone()
            .map_or_else(|| self.solve_unwished(snapshot, &single, budget).into_path(), Ok);
        let best = match best {
            Ok(path) => path,
            Err(reason) => return reason.into(),
        };
        let planner = Planner { snapshot, request: single, recovery, standing: &standing };
        let (reason, obstacle) = match planner.plan(self, recovery.against, &best, budget) {
            Ok(scheme) => return Answer::protected(scheme),
            Err(_) if budget.is_spent() => (NoPath::WorkLimit, None),
            Err(shortfall) => planner.explain(self, shortfall, budget),
        };
        if !constraints.allow_weaker {
            return Answer::from(reason).unproven().because(obstacle);
        }
        let lesser = (recovery.against != Disjoint::LINK)
            .then(|| planner.plan(self, Disjoint::LINK, &best, budget).ok())
            .flatten();
        let scheme = lesser.unwrap_or_else(|| {
            planner.builder(self, budget, recovery.against, best).patch(recovery)
        });
        let weakened = Some(
            obstacle.map_or_else(|| reason.to_string(), |obstacle| format!("{reason}: {obstacle}")),
        );
        Answer::protected(Scheme { weakened, ..scheme })
    }
}
