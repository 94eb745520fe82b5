//! The backups that each recovery model takes, and the choice among models.

use std::ops::Range;

use super::{
    Backup, Class, Figures, Model, Probability, Recovery, Role, Scheme, backups::Builder,
    figures::Study,
};

use crate::Disjoint;

/// The hops that no backup was found for.
pub(super) type Gap = Range<usize>;

/// A way to protect the hops up to a router: its cost, its chance of loss, and its stretches.
type Way = (f64, f64, Vec<Range<usize>>);

/// The most ways that are kept of protecting the hops up to a router.
const FRONT: usize = 16;

impl Class {
    /// The weights of packet loss, recovery time and resource consumption (Calle, table 4.6).
    fn weights(self) -> [f64; 3] {
        match self {
            Self::Ef => [0.5, 0.45, 0.05],
            Self::Af1 => [0.5, 0.3, 0.2],
            Self::Af2 => [0.33, 0.33, 0.33],
            Self::Be => [0.05, 0.05, 0.9],
        }
    }
}

impl Builder<'_> {
    fn study(&self, recovery: &Recovery) -> Study<'_> {
        Study::new(
            self.snapshot,
            &self.service,
            self.request.constraints.bandwidth,
            recovery.notification,
        )
    }

    pub(super) fn figures(&self, recovery: &Recovery) -> Figures {
        self.study(recovery).figures()
    }

    /// The hops that need a local or a segment backup.
    fn risky(&self, recovery: &Recovery) -> Vec<usize> {
        let study = self.study(recovery);
        (0..self.hops.len())
            .filter(|&hop| {
                !study.is_rated(hop)
                    || recovery.risk_threshold.is_none_or(|least| study.risk(hop) > least.get())
            })
            .collect()
    }

    fn add(&mut self, role: Role, protects: Range<usize>) -> Result<(), Gap> {
        let (backup, _) = self.find(role, protects.clone()).ok_or(protects)?;
        self.service.backups.push(backup);
        Ok(())
    }

    pub(super) fn scheme(&self, model: Model) -> Scheme {
        let (model, against) = if self.service.backups.is_empty() {
            (Model::None, Disjoint::NONE)
        } else {
            (model, self.against)
        };
        Scheme { model, service: self.service.clone(), against, scores: Vec::new(), weakened: None }
    }

    /// Gives the working path the backups of a model, in place of any that it has.
    pub(super) fn build(&mut self, model: Model, recovery: &Recovery) -> Result<Scheme, Gap> {
        self.service.backups.clear();
        let (whole, risky) = (0..self.hops.len(), self.risky(recovery));
        match model {
            Model::Global | Model::Reverse | Model::Multilevel => {
                self.add(Role::Global, whole.clone())?
            }
            Model::OnePlusOne => self.add(Role::Duplicate, whole.clone())?,
            _ => {}
        }
        match (model, risky.last()) {
            (Model::Reverse, Some(&last @ 1..)) => {
                let back = self.way_back(0..last + 1).ok_or(whole)?;
                self.service.backups.push(back);
            }
            (Model::Local | Model::Multilevel, _) => {
                risky.iter().try_for_each(|&hop| self.add(Role::Bypass, hop..hop + 1))?
            }
            (Model::Segment, _) => {
                for run in risky.chunk_by(|a, b| a + 1 == *b) {
                    self.add(Role::Bypass, run[0]..run[0] + run.len())?;
                }
            }
            _ => {}
        }
        Ok(self.scheme(model))
    }

    /// As many local backups as there are.
    pub(super) fn patch(&mut self, recovery: &Recovery) -> Scheme {
        self.service.backups.clear();
        for hop in self.risky(recovery) {
            _ = self.add(Role::Bypass, hop..hop + 1);
        }
        self.scheme(Model::Local)
    }

    /// The backup decision module: the model with the least QoSP by table 4.5, among those that
    /// meet the targets. Each term is divided by its largest value among the three.
    pub(super) fn decide(&mut self, class: Class, recovery: &Recovery) -> Result<Scheme, Gap> {
        let (topology, mut options, mut gap) =
            (self.snapshot.topology(), Vec::new(), 0..self.hops.len());
        for model in [Model::Local, Model::Reverse, Model::Global] {
            match self.build(model, recovery) {
                Err(hops) if model == Model::Local => gap = hops,
                Err(_) => {}
                Ok(scheme) => {
                    let figures = self.figures(recovery);
                    let impact = figures.impact.unwrap_or_default();
                    // Detection and the packets on the failed link are the same in every model.
                    let time = (impact.notification_time + impact.activation_time).as_secs_f64();
                    let links: usize = scheme
                        .service
                        .backups
                        .iter()
                        .map(|backup| backup.path.hops(topology).len())
                        .sum();
                    let loss = if model == Model::Global { time } else { 0.0 };
                    let terms =
                        [loss, if model == Model::Local { 0.0 } else { time }, links as f64];
                    options.push((terms, recovery.is_met_by(&figures), scheme));
                }
            }
        }
        let largest = [0, 1, 2].map(|term| {
            options.iter().map(|(terms, ..)| terms[term]).fold(f64::MIN_POSITIVE, f64::max)
        });
        let score = |terms: &[f64; 3]| {
            (0..3).map(|term| class.weights()[term] * terms[term] / largest[term]).sum::<f64>()
        };
        let scores = options
            .iter()
            .filter_map(|(terms, _, scheme)| {
                Some((scheme.model, Probability::new(score(terms).min(1.0))?))
            })
            .collect();
        let best = options
            .into_iter()
            .min_by(|a, b| b.1.cmp(&a.1).then(score(&a.0).total_cmp(&score(&b.0))));
        Ok(Scheme { scores, ..best.ok_or(gap)?.2 })
    }

    /// The schemes that may be the cheapest to meet the targets, with what each adds to the
    /// bookings: 1+1, and the best ways to cut the path into stretches with a backup or none.
    pub(super) fn cheapest(&mut self, recovery: &Recovery) -> Vec<(f64, Scheme)> {
        self.service.backups.clear();
        let count = self.hops.len();
        let risky = self.risky(recovery);
        let is_quick = |study: &Study, backup: &Backup| {
            let in_time = |most| {
                backup
                    .protects
                    .clone()
                    .all(|hop| study.impact(hop, backup, false).recovery_time <= most)
            };
            recovery.max_time.is_none_or(in_time)
        };
        // For each router, the ways up to it that no other beats.
        let mut fronts: Vec<Vec<Way>> = vec![Vec::new(); count + 1];
        fronts[0].push((0.0, 0.0, Vec::new()));
        let allowed = recovery.min_availability.map_or(1.0, |least| 1.0 - least.get());
        for end in 1..=count {
            let mut ways = Vec::new();
            let by_target = recovery.min_availability.is_some()
                && !recovery.every_hop
                && self.study(recovery).is_rated(end - 1);
            if by_target || !risky.contains(&(end - 1)) {
                let risk = self.study(recovery).risk(end - 1);
                ways.extend(
                    fronts[end - 1]
                        .iter()
                        .map(|(cost, loss, stretches)| (*cost, loss + risk, stretches.clone())),
                );
            }
            for start in (0..end)
                .filter(|&start| !fronts[start].is_empty() && !self.budget.is_spent())
                .collect::<Vec<_>>()
            {
                // The backup before this one rejoins past its start, so no failure may hit both.
                let [behind, within] = [0..start, start + 1..end].map(|hops| self.stretch(hops));
                if self.against.node
                    && !Disjoint::SRLG.holds(self.snapshot.topology(), &behind, &within)
                {
                    continue;
                }
                let Some((backup, added)) = self.find(Role::Bypass, start..end) else { continue };
                let study = self.study(recovery);
                let risk: f64 = (start..end).map(|hop| study.loss(hop, &backup)).sum();
                let extended = |(cost, loss, stretches): &Way| {
                    (
                        cost + added,
                        loss + risk,
                        stretches.iter().cloned().chain([backup.protects.clone()]).collect(),
                    )
                };
                ways.extend(
                    fronts[start].iter().filter(|_| is_quick(&study, &backup)).map(extended),
                );
            }
            ways.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
            // The sum of small chances is a little over the chance of any, which is checked later.
            let mut least = allowed * 1.1 + f64::EPSILON;
            ways.retain(|way| {
                way.1 < least && {
                    least = way.1;
                    true
                }
            });
            if ways.len() > FRONT {
                ways.drain(FRONT - 1..ways.len() - 1);
            }
            fronts[end] = ways;
        }
        let mut found = Vec::new();
        for (cost, _, stretches) in fronts.pop().unwrap_or_default() {
            self.service.backups.clear();
            let model = match &stretches[..] {
                [] => Model::None,
                [whole] if whole.len() == count && count > 1 => Model::Global,
                _ if stretches.iter().all(|stretch| stretch.len() == 1) => Model::Local,
                _ => Model::Segment,
            };
            let role = if model == Model::Global { Role::Global } else { Role::Bypass };
            if stretches.into_iter().all(|stretch| self.add(role, stretch).is_ok())
                && recovery.is_met_by(&self.figures(recovery))
            {
                found.push((cost, self.scheme(model)));
                break;
            }
        }
        self.service.backups.clear();
        if let Some((backup, cost)) = self.find(Role::Duplicate, 0..count) {
            self.service.backups.push(backup);
            found.extend(
                recovery
                    .is_met_by(&self.figures(recovery))
                    .then(|| (cost, self.scheme(Model::OnePlusOne))),
            );
        }
        found
    }
}
