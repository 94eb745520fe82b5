//! What requests can say about recovery, and what answers say of it.

use std::{fmt, ops::Range, time::Duration};

use serde::{Deserialize, Serialize};
use ted::{NodeId, Reliability, Share};

use crate::{Disjoint, Path};

/// A way to get traffic round a failure (Calle, section 1.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Model {
    /// No backup.
    None,
    /// One backup from end to end. The head end switches when it is told of the failure.
    Global,
    /// The same, and a way back to the head end for the packets that are under way.
    Reverse,
    /// A backup round each hop. The node that sees the failure switches.
    Local,
    /// A backup round each run of hops that need one.
    Segment,
    /// Traffic takes two paths at once, and the tail end chooses.
    #[serde(rename = "1+1")]
    OnePlusOne,
    /// Local backups and a global one, against two failures at once.
    Multilevel,
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A DiffServ class of traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum Class {
    /// Very low loss and recovery time.
    #[serde(alias = "ef")]
    Ef,
    /// Very low loss.
    #[serde(alias = "af1")]
    Af1,
    /// Low loss.
    #[serde(alias = "af2")]
    Af2,
    /// No requirement.
    #[serde(alias = "be")]
    Be,
}

/// How the news of a failure travels (Calle, section 1.7).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Notification {
    /// One message for each LSP, back along it.
    #[default]
    #[serde(alias = "signaled")]
    Signalled,
    /// One message for the failure, to every node.
    Flooded,
}

/// A number from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Probability(f64);

impl Eq for Probability {}

impl TryFrom<f64> for Probability {
    type Error = &'static str;

    fn try_from(value: f64) -> Result<Self, Self::Error> {
        Self::new(value).ok_or("a probability is from 0 to 1")
    }
}

impl Probability {
    /// `None` outside 0 to 1.
    pub fn new(value: f64) -> Option<Self> {
        (0.0..=1.0).contains(&value).then_some(Self(value))
    }

    /// The number.
    pub fn get(self) -> f64 {
        self.0
    }
}

/// The protection that a request asks for, beyond a disjoint pair.
///
/// A model is used as it is. Otherwise a class chooses among three, or else the cheapest scheme
/// that meets the targets is sought. Targets hold in each case.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Recovery {
    /// What a backup may not share with the stretch that it protects.
    pub against: Disjoint,
    /// The model.
    pub model: Option<Model>,
    /// The class.
    pub class: Option<Class>,
    /// Backups share bandwidth with those that no one failure starts at the same time.
    pub shared: bool,
    /// Every hop is protected, whatever the availability would allow.
    pub every_hop: bool,
    /// The longest that any protected failure may interrupt traffic.
    pub max_time: Option<Duration>,
    /// The least share of the time that the service works.
    pub min_availability: Option<Probability>,
    /// Links that are no more likely to fail than this need no local or segment backup.
    pub risk_threshold: Option<Probability>,
    /// Without one, the [`RecoveryPolicy`] decides.
    pub notification: Option<Notification>,
}

impl Default for Recovery {
    fn default() -> Self {
        Self {
            against: Disjoint::SRLG,
            model: None,
            class: None,
            shared: false,
            every_hop: false,
            max_time: None,
            min_availability: None,
            risk_threshold: None,
            notification: None,
        }
    }
}

/// What predictions assume of the network.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RecoveryPolicy {
    /// How long a node takes to see that its link has failed.
    #[serde(with = "humantime_serde")]
    pub detection: Duration,
    /// How long it then leaves the failure to a lower layer.
    #[serde(with = "humantime_serde")]
    pub hold_off: Duration,
    /// How long a node takes over one signalling message.
    #[serde(with = "humantime_serde")]
    pub processing: Duration,
    /// A node takes its messages one at a time.
    pub queueing: bool,
    /// How the news travels.
    pub notification: Notification,
    /// The size of the packets that are counted as lost.
    pub packet_bytes: u32,
    /// How often links fail.
    pub reliability: Reliability,
}

impl Default for RecoveryPolicy {
    fn default() -> Self {
        Self {
            detection: Duration::from_millis(10),
            hold_off: Duration::ZERO,
            processing: Duration::from_micros(300),
            queueing: true,
            notification: Notification::Signalled,
            packet_bytes: 500,
            reliability: Reliability::default(),
        }
    }
}

impl RecoveryPolicy {
    /// The key and the cause of a setting that cannot work.
    pub fn check(&self) -> Result<(), (&'static str, &'static str)> {
        const TIME: &str = "must be at most an hour";
        const POSITIVE: &str = "must be a positive number";
        let is_time = |time| time <= Duration::from_secs(3600);
        let is_positive = |number: f64| number > 0.0 && number.is_finite();
        let checks = [
            (is_time(self.detection), "detection", TIME),
            (is_time(self.hold_off), "hold_off", TIME),
            (is_time(self.processing), "processing", TIME),
            (self.packet_bytes > 0, "packet_bytes", POSITIVE),
            (
                is_positive(self.reliability.km_per_yearly_cut),
                "reliability.km_per_yearly_cut",
                POSITIVE,
            ),
            (is_positive(self.reliability.mttr_h), "reliability.mttr_h", POSITIVE),
        ];
        checks
            .into_iter()
            .try_for_each(|(holds, key, cause)| holds.then_some(()).ok_or((key, cause)))
    }
}

/// What a backup is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// It runs from end to end, and is idle.
    Global,
    /// It runs from end to end, and carries a copy of the traffic.
    #[serde(rename = "1+1")]
    Duplicate,
    /// It runs round a stretch.
    Bypass,
    /// It takes packets back to the head end.
    Reverse,
}

/// A backup of a working path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Backup {
    /// What it is for.
    pub role: Role,
    /// The hops of the working path whose failure starts it. See [`Path::hops`].
    pub protects: Range<usize>,
    /// Its bandwidth is shared.
    pub shared: bool,
    /// Its route.
    pub path: Path,
}

impl Backup {
    /// A dedicated backup of the whole of a path.
    pub fn end_to_end(role: Role, path: Path) -> Self {
        Self { role, protects: 0..usize::MAX, shared: false, path }
    }
}

/// A working path and its backups.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Service {
    /// The working path.
    pub working: Path,
    /// The backups.
    pub backups: Vec<Backup>,
}

impl Service {
    /// A path with no backup yet.
    pub fn new(working: Path) -> Self {
        Self { working, backups: Vec::new() }
    }
}

/// What a request for new backups starts from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing {
    /// The working path, if it is to stay.
    pub working: Option<Path>,
    /// What the present backups have of the reserves. Sorted.
    pub shares: Vec<Share>,
    /// The nodes that can be given a backup, if not all. A model is chosen that needs no other.
    pub switches: Option<Vec<NodeId>>,
}

/// The protection that an answer gives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scheme {
    /// The model.
    pub model: Model,
    /// The paths.
    pub service: Service,
    /// What the backups do not share with their stretches.
    pub against: Disjoint,
    /// For a class, the weighted QoSP of each model that is possible. The least is chosen.
    pub scores: Vec<(Model, Probability)>,
    /// Why it is less than was asked for.
    pub weakened: Option<String>,
}
