//! The keys of a request that ask for protection beyond a disjoint pair.

use std::time::Duration;

use algorithms::{
    Algorithm, Constraints, Disjoint,
    recovery::{Class, Model, Notification, Probability, Recovery},
};
use serde::{Deserialize, Serialize};
use ted_sync::strict::Error;

use super::Spec;

/// A duration as text, such as `50ms`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Time(#[serde(with = "humantime_serde")] Duration);

impl std::str::FromStr for Time {
    type Err = humantime_serde::re::humantime::DurationError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        humantime_serde::re::humantime::parse_duration(text).map(Self)
    }
}

fn probability(key: &str, value: f64) -> Result<Probability, Error> {
    Probability::new(value)
        .ok_or_else(|| Error::new(key, format!("{value} is not between 0 and 1")))
}

/// Replaces a value if its key is given. `null` lifts it.
pub(super) fn set<T, U>(
    ours: &mut Option<U>,
    given: Option<Option<T>>,
    read: impl Fn(T) -> Result<U, Error>,
) -> Result<(), Error> {
    if let Some(given) = given {
        *ours = given.map(read).transpose()?;
    }
    Ok(())
}

impl Spec {
    /// Sets the recovery. With one, `protection` says only what backups must not share.
    pub(super) fn apply_recovery(&self, constraints: &mut Constraints) -> Result<(), Error> {
        constraints.allow_weaker = self.allow_weaker.unwrap_or(constraints.allow_weaker);
        set(&mut constraints.optics.alpha, self.alpha.map(Some), |alpha| {
            probability("alpha", alpha)
        })?;
        let algorithm = constraints.optics.algorithm;
        if self.alpha.is_some() && !matches!(algorithm, Some(Algorithm::Iml | Algorithm::Smls)) {
            return Err(Error::new("alpha", "only the algorithms iml and smls have this"));
        }
        let mut recovery = constraints.recovery.take().unwrap_or_default();
        set::<Model, _>(&mut recovery.model, self.recovery, Ok)?;
        set::<Class, _>(&mut recovery.class, self.class, Ok)?;
        set(&mut recovery.max_time, self.max_recovery_time, |time| Ok(time.0))?;
        set(&mut recovery.min_availability, self.min_availability, |least| {
            probability("min_availability", least)
        })?;
        set(&mut recovery.risk_threshold, self.risk_threshold, |least| {
            probability("risk_threshold", least)
        })?;
        set::<Notification, _>(&mut recovery.notification, self.notification.map(Some), Ok)?;
        recovery.shared = self.shared_backup.unwrap_or(recovery.shared);
        let scheme = algorithm.and_then(Algorithm::protection);
        let has_target = recovery.max_time.is_some() || recovery.min_availability.is_some();
        if recovery.model.is_none() && recovery.class.is_none() && !has_target {
            if recovery.shared {
                recovery.model = Some(Model::Global);
            } else if let Some(key) = [
                ("risk_threshold", recovery.risk_threshold.is_some()),
                ("notification", recovery.notification.is_some()),
            ]
            .into_iter()
            .find_map(|(key, given)| given.then_some(key))
            {
                return Err(Error::new(key, "this needs a recovery, a class or a target"));
            } else {
                let both = |rule: Disjoint| {
                    constraints
                        .protection
                        .map_or(rule, |asked| Disjoint { srlg: asked.srlg || rule.srlg, ..asked })
                };
                constraints.protection = scheme.map(both).or(constraints.protection);
                return Ok(());
            }
        }
        if scheme.is_some() {
            return Err(Error::new(
                "algorithm",
                "this algorithm gives a dedicated pair, so it takes no recovery, class or target",
            ));
        } else if recovery.shared && recovery.model == Some(Model::OnePlusOne) {
            return Err(Error::new(
                "shared_backup",
                "a 1+1 backup carries traffic, so it cannot be shared",
            ));
        }
        recovery.every_hop |= constraints.protection.is_some();
        recovery.against = constraints.protection.take().unwrap_or(recovery.against);
        constraints.recovery = Some(recovery);
        Ok(())
    }

    pub(super) fn describe_recovery(&mut self, recovery: &Recovery) {
        self.protection = recovery
            .every_hop
            .then(|| Some(super::terms::Protection { disjoint: recovery.against.into() }));
        (self.recovery, self.class) = (recovery.model.map(Some), recovery.class.map(Some));
        (self.shared_backup, self.notification) =
            (recovery.shared.then_some(true), recovery.notification);
        self.max_recovery_time = recovery.max_time.map(Time).map(Some);
        [self.min_availability, self.risk_threshold] =
            [recovery.min_availability, recovery.risk_threshold]
                .map(|value| value.map(Probability::get).map(Some));
    }
}
