//! Between the objects that constrain a path and an intent. Requests and reports share this.

use algorithms::{Affinities, Constraints, Disjoint, Objective, Percent, SetObjective, Setup};
use engine::{Intent, Scope, Signalling};
use pcep_codec::{
    ErrorCode, SetupType, Subobject,
    object::{
        Bandwidth, Iro, Lspa, Metric, MetricType, Object, ObjectiveFunction, Svec, Utilization,
        UtilizationType, Xro,
    },
};
use ted::AdminGroups;

use super::hops;

/// Each metric that can be minimised or bounded, with its type on the wire.
pub(super) const METRICS: [(ted::Metric, MetricType); 6] = [
    (ted::Metric::Te, MetricType::TE),
    (ted::Metric::Igp, MetricType::IGP),
    (ted::Metric::Delay, MetricType::DELAY),
    (ted::Metric::Hops, MetricType::HOPS),
    (ted::Metric::DelayVariation, MetricType::DELAY_VARIATION),
    (ted::Metric::Loss, MetricType::LOSS),
];

const OBJECTIVES: [(Objective, u16); 5] = [
    (Objective::Cost, ObjectiveFunction::MINIMUM_COST),
    (Objective::Load, ObjectiveFunction::MINIMUM_LOAD),
    (Objective::FreeBandwidth, ObjectiveFunction::MAXIMUM_BANDWIDTH),
    (Objective::Utilization, ObjectiveFunction::MINIMUM_UTILIZATION),
    (Objective::ReservedUtilization, ObjectiveFunction::MINIMUM_RESERVED_UTILIZATION),
];

const SET_OBJECTIVES: [(SetObjective, u16); 3] = [
    (SetObjective::Consumption, ObjectiveFunction::MINIMUM_CONSUMPTION),
    (SetObjective::Load, ObjectiveFunction::MINIMUM_SET_LOAD),
    (SetObjective::Cost, ObjectiveFunction::MINIMUM_SET_COST),
];

/// The code of every objective function that is supported, for the Open.
pub(super) fn objective_functions() -> Vec<u16> {
    let codes =
        OBJECTIVES.map(|(_, code)| code).into_iter().chain(SET_OBJECTIVES.map(|(_, code)| code));
    let mut codes: Vec<_> = codes.chain([ObjectiveFunction::MINIMUM_LOSS]).collect();
    codes.sort_unstable();
    codes
}

/// The number that a float's sender wrote: 0.1, not 0.10000000149.
pub(crate) fn decimal(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(value.into())
}

/// A sum of a metric in the unit of the METRIC object.
pub(super) fn metric_value(metric: ted::Metric, sum: u64) -> f32 {
    if metric == ted::Metric::Loss { ted::Metric::loss_to_percent(sum) as f32 } else { sum as f32 }
}

pub(crate) fn metric_of(kind: MetricType) -> Option<ted::Metric> {
    METRICS.iter().find(|(_, wire)| *wire == kind).map(|(metric, _)| *metric)
}

pub(crate) fn type_of(metric: ted::Metric) -> MetricType {
    METRICS.iter().find(|(ours, _)| *ours == metric).map_or(MetricType::TE, |(_, kind)| *kind)
}

pub(super) fn setup_of(setup: SetupType) -> Option<Setup> {
    match setup {
        SetupType::RSVP => Some(Setup::Rsvp),
        SetupType::SR => Some(Setup::Sr),
        SetupType::SRV6 => Some(Setup::Srv6),
        _ => None,
    }
}

pub(crate) fn setup_type(setup: Setup) -> SetupType {
    match setup {
        Setup::Sr => SetupType::SR,
        Setup::Srv6 => SetupType::SRV6,
        _ => SetupType::RSVP,
    }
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
            let bound = match ours {
                ted::Metric::Loss => ted::Metric::loss_from_percent(decimal(metric.value)).into(),
                _ => metric.value as u64,
            };
            constraints.set_bound(ours, constraints.bound(ours).or(Some(bound)));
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
        // A new lightpath is two adaptations, and a second layer.
        (None, MetricType::ADAPTATIONS) if metric.is_bound() => {
            constraints.optics.max_lightpaths.get_or_insert((metric.value / 2.0) as u8);
            constraints.optics.layers.max_adaptations.get_or_insert(metric.value as u8);
        }
        (None, MetricType::LAYERS) if metric.is_bound() => {
            constraints.optics.layers.max_layers.get_or_insert(metric.value as u8);
            if metric.value < 2.0 {
                constraints.optics.max_lightpaths = Some(0);
            }
        }
        (None, _) => return Err(ErrorCode::UNSUPPORTED_PARAMETER),
    }
    Ok(())
}

/// The bounds of an intent, as METRIC objects.
pub(crate) fn write_bounds(intent: &Intent) -> impl Iterator<Item = Metric> + '_ {
    let constraints = &intent.constraints;
    let bounds =
        constraints.bounds().map(|(metric, bound)| (type_of(metric), metric_value(metric, bound)));
    let depth = constraints.max_sids.map(|limit| (MetricType::SID_DEPTH, limit.into()));
    let (rules, lightpaths) = (constraints.optics.layers, constraints.optics.max_lightpaths);
    let adaptations =
        rules.max_adaptations.map(f32::from).or(lightpaths.map(|it| 2.0 * f32::from(it)));
    let adaptations = adaptations.map(|most| (MetricType::ADAPTATIONS, most));
    let layers = rules.max_layers.map(|most| (MetricType::LAYERS, most.into()));
    bounds.chain(depth).chain(adaptations).chain(layers).map(|(kind, value)| Metric {
        flags: Metric::BOUND,
        kind,
        value,
    })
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

/// The exclusions that were given by address, and those of risk groups.
pub(crate) fn write_xro(intent: &Intent) -> Option<Xro> {
    let lists = [(&intent.constraints.exclude, false), (&intent.constraints.avoid, true)];
    let groups = lists.into_iter().flat_map(|(list, loose)| {
        list.srlgs.iter().map(move |&group| Subobject { loose, hop: pcep_codec::Hop::Srlg(group) })
    });
    let others = intent.exclusions.iter().filter_map(|exclusion| {
        Some(Subobject {
            loose: exclusion.optional,
            hop: hops::hop_of(exclusion.target, exclusion.scope)?,
        })
    });
    let route: Vec<_> = groups.chain(others).collect();
    (!route.is_empty()).then_some(Xro { flags: 0, route })
}

/// Takes all the places to pass, or none. The L bit means what it does in an ERO (RFC 7896).
pub(super) fn read_iro(intent: &mut Intent, iro: &Iro) -> Result<(), ErrorCode> {
    let mut inclusions = Vec::new();
    for subobject in &iro.0 {
        // Nothing can be excluded between two places only (RFC 5521, section 2.2.2).
        match subobject.hop.exclusions() {
            None => {
                inclusions.push(hops::inclusion(subobject).ok_or(ErrorCode::UNSUPPORTED_PARAMETER)?)
            }
            Some(exclusions) => {
                if let Some(required) = exclusions.iter().find(|exclusion| !exclusion.loose) {
                    return Err(ErrorCode(ErrorCode::UNKNOWN_EXRS.0, required.hop.kind()));
                }
            }
        }
    }
    if intent.inclusions.len() + inclusions.len() > Constraints::MAX_VIA {
        return Err(ErrorCode::UNSUPPORTED_PARAMETER);
    }
    intent.inclusions.extend(inclusions);
    Ok(())
}

/// The places to pass that were given by address.
pub(crate) fn write_iro(intent: &Intent) -> Option<Iro> {
    let subobjects = intent.inclusions.iter().filter_map(|inclusion| {
        Some(Subobject {
            loose: !inclusion.strict,
            hop: hops::hop_of(inclusion.target, Scope::Link)?,
        })
    });
    Some(Iro(subobjects.collect())).filter(|iro| !iro.0.is_empty())
}

/// Takes the objective function of a single path.
pub(super) fn read_objective(
    intent: &mut Intent,
    function: &ObjectiveFunction,
) -> Result<(), ErrorCode> {
    if function.code == ObjectiveFunction::MINIMUM_LOSS {
        (intent.constraints.minimize, intent.states_objective) = (ted::Metric::Loss, true);
        return Ok(());
    }
    let known = OBJECTIVES.iter().find(|(_, code)| *code == function.code);
    intent.constraints.objective = known.ok_or(ErrorCode::UNSUPPORTED_PARAMETER)?.0;
    Ok(())
}

/// The objective function that the constraints amount to.
pub(crate) fn write_objective(constraints: &Constraints) -> ObjectiveFunction {
    let known = OBJECTIVES.iter().find(|(objective, _)| *objective == constraints.objective);
    ObjectiveFunction::new(match (constraints.objective, constraints.minimize) {
        (Objective::Cost, ted::Metric::Loss) => ObjectiveFunction::MINIMUM_LOSS,
        _ => known.map_or(ObjectiveFunction::MINIMUM_COST, |(_, code)| *code),
    })
}

pub(super) fn read_set_objective(function: &ObjectiveFunction) -> Option<SetObjective> {
    SET_OBJECTIVES.iter().find(|(_, code)| *code == function.code).map(|(objective, _)| *objective)
}

pub(crate) fn write_set_objective(objective: SetObjective) -> ObjectiveFunction {
    let known = SET_OBJECTIVES.iter().find(|(ours, _)| *ours == objective);
    ObjectiveFunction::new(known.map_or(ObjectiveFunction::MINIMUM_SET_COST, |(_, code)| *code))
}

/// Takes a limit on utilisation. The first of each type counts (RFC 8233, section 3.2.3.1).
pub(super) fn read_utilization(intent: &mut Intent, limit: &Utilization) -> Result<(), ErrorCode> {
    let ours = match limit.kind {
        UtilizationType::LINK => &mut intent.constraints.max_utilization,
        UtilizationType::RESERVED => &mut intent.constraints.max_reserved_utilization,
        _ => return Err(ErrorCode::UNSUPPORTED_CONSTRAINT),
    };
    ours.get_or_insert(Percent::new(limit.percent.into()).ok_or(ErrorCode::MALFORMED_OBJECT)?);
    Ok(())
}

pub(crate) fn write_utilization(intent: &Intent) -> impl Iterator<Item = Utilization> + use<> {
    let limits = [
        (UtilizationType::LINK, intent.constraints.max_utilization),
        (UtilizationType::RESERVED, intent.constraints.max_reserved_utilization),
    ];
    limits
        .into_iter()
        .filter_map(|(kind, most)| Some(Utilization { kind, percent: most?.get() as f32 }))
}

pub(super) fn read_diversity(svec: &Svec) -> Disjoint {
    let has = |flag| svec.flags & flag != 0;
    Disjoint {
        link: has(Svec::LINK_DIVERSE),
        node: has(Svec::NODE_DIVERSE),
        srlg: has(Svec::SRLG_DIVERSE),
    }
}

/// The flags of an SVEC.
pub(crate) fn write_diversity(disjoint: Disjoint) -> u32 {
    let flags = [
        (disjoint.link, Svec::LINK_DIVERSE),
        (disjoint.node, Svec::NODE_DIVERSE),
        (disjoint.srlg, Svec::SRLG_DIVERSE),
    ];
    flags.into_iter().filter(|(set, _)| *set).map(|(_, flag)| flag).sum()
}

/// An object that was optional, echoed to say that it was not used.
pub(super) fn ignored(object: &Object) -> Object {
    Object { process: false, ignored: true, body: object.body.clone() }
}
