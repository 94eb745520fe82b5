//! Between the objects that constrain a path and an intent. Requests and reports share this.

use algorithms::{Affinities, Setup};
use engine::{Intent, Signalling};
use pcep_codec::{
    ErrorCode, SetupType,
    object::{Bandwidth, Lspa, Metric, MetricType, Object, Xro},
};
use ted::AdminGroups;

use super::hops;

/// Each metric that can be minimised or bounded, with its type on the wire.
pub(crate) const METRICS: [(ted::Metric, MetricType); 4] = [
    (ted::Metric::Te, MetricType::TE),
    (ted::Metric::Igp, MetricType::IGP),
    (ted::Metric::Delay, MetricType::DELAY),
    (ted::Metric::Hops, MetricType::HOPS),
];

pub(crate) fn metric_of(kind: MetricType) -> Option<ted::Metric> {
    METRICS.iter().find(|(_, wire)| *wire == kind).map(|(metric, _)| *metric)
}

pub(crate) fn type_of(metric: ted::Metric) -> MetricType {
    METRICS.iter().find(|(ours, _)| *ours == metric).map_or(MetricType::TE, |(_, kind)| *kind)
}

pub(crate) fn setup_of(setup: SetupType) -> Option<Setup> {
    match setup {
        SetupType::RSVP => Some(Setup::Rsvp),
        SetupType::SR => Some(Setup::Sr),
        _ => None,
    }
}

pub(crate) fn setup_type(setup: Setup) -> SetupType {
    if setup == Setup::Sr { SetupType::SR } else { SetupType::RSVP }
}

pub(crate) fn bandwidth(rate: ted::Bandwidth) -> Bandwidth {
    Bandwidth { existing: false, bytes_per_second: rate.to_wire() }
}

pub(super) fn read_lspa(intent: &mut Intent, lspa: &Lspa) {
    intent.constraints.affinities = Affinities {
        exclude_any: AdminGroups::from_mask(lspa.exclude_any),
        include_any: AdminGroups::from_mask(lspa.include_any),
        include_all: AdminGroups::from_mask(lspa.include_all),
    };
    intent.signalling = Some(Signalling {
        setup_priority: lspa.setup_priority,
        hold_priority: lspa.hold_priority,
        local_protection: lspa.flags & Lspa::LOCAL_PROTECTION != 0,
    });
}

/// The LSPA for an intent, if it has anything to put in one. The error is a group above 31.
pub(crate) fn write_lspa(intent: &Intent) -> Result<Option<Lspa>, ErrorCode> {
    let rules = intent.constraints.affinities;
    let mask = |groups: AdminGroups| groups.to_mask().ok_or(ErrorCode::UNSUPPORTED_PARAMETER);
    // The lowest priority, so that an LSP of ours pre-empts nothing.
    let lowest = Signalling { setup_priority: 7, hold_priority: 7, local_protection: false };
    let Some(signalling) = intent.signalling.or((!rules.is_empty()).then_some(lowest)) else {
        return Ok(None);
    };
    Ok(Some(Lspa {
        exclude_any: mask(rules.exclude_any)?,
        include_any: mask(rules.include_any)?,
        include_all: mask(rules.include_all)?,
        setup_priority: signalling.setup_priority,
        hold_priority: signalling.hold_priority,
        flags: if signalling.local_protection { Lspa::LOCAL_PROTECTION } else { 0 },
        tlvs: Vec::new(),
    }))
}

/// Takes a bound or the objective. The first of each counts (RFC 5440, section 7.8).
pub(super) fn read_metric(intent: &mut Intent, metric: &Metric) -> Result<(), ErrorCode> {
    let constraints = &mut intent.constraints;
    if metric.is_bound() && (metric.value.is_nan() || metric.value < 0.0) {
        return Err(ErrorCode::MALFORMED_OBJECT);
    }
    match (metric_of(metric.kind), metric.kind) {
        (Some(ours), _) if metric.is_bound() => {
            constraints.set_bound(ours, constraints.bound(ours).or(Some(metric.value as u64)));
        }
        (Some(ours), _) => {
            if !std::mem::replace(&mut intent.states_objective, true) {
                constraints.minimize = ours;
            }
        }
        (None, MetricType::SID_DEPTH) if metric.is_bound() => {
            constraints.max_sids.get_or_insert(metric.value as u8);
        }
        (None, MetricType::SID_DEPTH) => constraints.fewest_sids |= !intent.states_objective,
        (None, MetricType::DELAY_VARIATION | MetricType::LOSS) => {
            return Err(ErrorCode::UNSUPPORTED_CONSTRAINT);
        }
        (None, _) => return Err(ErrorCode::UNSUPPORTED_PARAMETER),
    }
    Ok(())
}

/// The bounds of an intent, as METRIC objects.
pub(crate) fn write_bounds(intent: &Intent) -> impl Iterator<Item = Metric> + '_ {
    let constraints = &intent.constraints;
    let bounds = constraints.bounds().map(|(metric, bound)| (type_of(metric), bound as f32));
    let depth = constraints.max_sids.map(|limit| (MetricType::SID_DEPTH, limit.into()));
    bounds.chain(depth).map(|(kind, value)| Metric { flags: Metric::BOUND, kind, value })
}

/// Takes the exclusions. One that is only desired and not understood is passed over.
pub(super) fn read_xro(intent: &mut Intent, xro: &Xro) -> Result<(), ErrorCode> {
    /// Each prefix shorter than an address costs a walk over the TED.
    const MAX_WIDE: usize = 32;
    for subobject in &xro.route {
        match hops::exclusion(subobject) {
            Some(exclusion) => intent.exclusions.push(exclusion),
            None if subobject.loose => {}
            None => return Err(ErrorCode::UNSUPPORTED_PARAMETER),
        }
    }
    if intent.exclusions.iter().filter(|exclusion| exclusion.target.is_wide()).count() > MAX_WIDE {
        intent.exclusions.clear();
        return Err(ErrorCode::UNSUPPORTED_PARAMETER);
    }
    Ok(())
}

/// An object that was optional, echoed to say that it was not used.
pub(super) fn ignored(object: &Object) -> Object {
    Object { process: false, ignored: true, body: object.body.clone() }
}
