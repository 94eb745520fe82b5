//! From the objects of one request to an intent.

use algorithms::{Constraints, Objective, Split};
use engine::Intent;
use pcep_codec::{
    ErrorCode, Tlv,
    grammar::Objects,
    object::{Association, Body, LoadBalancing, Lsp, Lspa, MetricType, ObjectiveFunction, Rp, Rro},
};
use ted::{Layer, Topology};

use super::{
    attributes, connection::Connection, gmpls::Fault, groups, physical, reply::Asked, signal,
};

impl Connection {
    /// Reads the constraints. One that is mandatory and cannot be honoured is an error.
    pub(super) fn understand(
        &self,
        asked: &mut Asked,
        in_set: bool,
        topology: &Topology,
    ) -> Result<Intent, ErrorCode> {
        let abilities = self.abilities;
        let mut intent = Intent::default();
        let setup =
            attributes::setup_of(asked.rp.setup_type()).ok_or(ErrorCode::UNSUPPORTED_SETUP_TYPE)?;
        let msd = match setup {
            algorithms::Setup::Srv6 if !abilities.srv6 => {
                return Err(ErrorCode::SRV6_NOT_NEGOTIATED);
            }
            algorithms::Setup::Srv6 => abilities.srv6_msd,
            _ => abilities.msd,
        };
        intent.constraints.setup = setup;
        intent.constraints.bidirectional = asked.rp.flags & Rp::BIDIRECTIONAL != 0;
        let objects = Objects(&asked.objects);
        if let Some(rate) = objects.bandwidth(false).or(objects.bandwidth(true)) {
            intent.constraints.bandwidth =
                topology.bandwidth_from_wire(rate).ok_or(ErrorCode::MALFORMED_OBJECT)?;
        }
        if let Some(lspa) = objects.first::<Lspa>() {
            attributes::read_lspa(&mut intent, lspa);
        }
        asked.layering.grid = self.shared.grid.of(topology);
        asked.layering.frame(&mut intent, objects, &asked.rp);
        physical::read_max_age(&asked.rp.tlvs)?;
        if let Some(demands) = physical::read_demands(&asked.rp.tlvs)? {
            // The deliverable has a PCE that cannot judge a signal answer with an error.
            if demands.need_data() && topology.equipment().is_none() {
                return Err(ErrorCode::UNSUPPORTED_PARAMETER);
            }
            intent.constraints.optics.set_demands(demands);
        }
        let (mut has_xro, mut has_function) = (false, false);
        let with = |process| asked.objects.iter().filter(move |object| object.process == process);
        for object in with(true).chain(with(false)) {
            let mut layered = |intent: &mut Intent| {
                let several = in_set || objects.first::<Association>().is_some();
                asked.layering.read(intent, &object.body, (topology, asked.ends), several)
            };
            let taken = match &object.body {
                Body::Rp(_)
                | Body::EndPoints(_)
                | Body::Bandwidth(_)
                | Body::Lsp(_)
                | Body::Rro(_) => continue,
                Body::Unknown(_) => continue,
                // Only one XRO counts (RFC 5521, section 2.1.2).
                Body::Xro(_) if std::mem::replace(&mut has_xro, true) => continue,
                // Its affinities and priorities count even where its protection cannot.
                Body::Lspa(_) if !object.process => layered(&mut intent).or(Ok(())),
                Body::Metric(metric)
                    if !matches!(metric.kind, MetricType::ADAPTATIONS | MetricType::LAYERS) =>
                {
                    attributes::read_metric(&mut intent, metric).map_err(Fault::from)
                }
                Body::Utilization(limit) => {
                    attributes::read_utilization(&mut intent, limit).map_err(Fault::from)
                }
                Body::ObjectiveFunction(_) if has_function => {
                    Err(ErrorCode::UNSUPPORTED_PARAMETER.into())
                }
                Body::ObjectiveFunction(function) => read_function(&mut intent, function, in_set)
                    .map(|()| has_function = true)
                    .map_err(Fault::from),
                Body::LoadBalancing(_) | Body::GeneralizedLoadBalancing(_) if in_set => {
                    Err(ErrorCode::UNSUPPORTED_PARAMETER.into())
                }
                Body::LoadBalancing(limits) => {
                    read_split(&mut intent.constraints, *limits, topology)
                }
                Body::GeneralizedLoadBalancing(limits) => match limits.min_spec.rates() {
                    Some([min_bandwidth, _]) => {
                        let limits = LoadBalancing { max_lsps: limits.max_lsps, min_bandwidth };
                        read_split(&mut intent.constraints, limits, topology)
                    }
                    None => Err(Fault::Unmet(
                        Tlv::NO_LOAD_BALANCING,
                        "load balancing in that technology",
                    )),
                },
                Body::Association(association) => match groups::joined(association) {
                    Ok(Some(part)) if asked.part.is_some() || in_set && part.co_routed => {
                        Err(ErrorCode::CANNOT_JOIN_ASSOCIATION.into())
                    }
                    read => read
                        .map(|part| asked.part = asked.part.take().or(part))
                        .map_err(Fault::from),
                },
                Body::Vendor(_) => Err(ErrorCode::UNSUPPORTED_PARAMETER.into()),
                _ => layered(&mut intent),
            };
            match taken {
                Ok(()) => {}
                Err(_) if !object.process => asked.ignored.push(attributes::ignored(object)),
                Err(Fault::Refused(code)) => return Err(code),
                Err(Fault::Unmet(vector, cause)) => {
                    asked
                        .impossible
                        .get_or_insert_with(|| (object.body.clone(), vector, cause).into());
                }
            }
        }
        signal::read_best(&asked.rp.tlvs, &mut intent.constraints.optics);
        let max_sids = &mut intent.constraints.max_sids;
        if max_sids.zip(msd).is_some_and(|(asked, announced)| asked > announced) {
            return Err(ErrorCode::MSD_EXCEEDED);
        }
        *max_sids = max_sids.or(msd);
        if asked.layering.layer != Layer::Psc || !asked.layering.excluded.is_empty() {
            self.recall(asked, &mut intent.constraints, topology)?;
        }
        Ok(intent)
    }

    /// Looks up the LSPs that a request refers to (RFC 9504, sections 6.2.2 and 7.2).
    fn recall(
        &self,
        asked: &Asked,
        constraints: &mut Constraints,
        topology: &Topology,
    ) -> Result<(), ErrorCode> {
        let (objects, peer) = (Objects(&asked.objects), self.peer.unwrap_or_default());
        let ends =
            [asked.ends.source, asked.ends.destination].map(|end| topology.node_by_address(end));
        let from_state = asked.layering.layer != Layer::Psc
            && asked.rp.flags & Rp::REOPTIMISE != 0
            && objects.first::<Rro>().is_none();
        let mut excluded: Vec<_> = asked.layering.excluded.iter().collect();
        excluded.sort_unstable();
        excluded.dedup();
        self.shared.read(|core| {
            let old = objects.first().and_then(|lsp: &Lsp| core.engine.reported(peer, lsp.plsp_id));
            if from_state && old.is_none() {
                return Err(ErrorCode::NO_STATE_TO_REOPTIMISE);
            }
            let now = core.engine.topology();
            for (name, optional) in excluded {
                let path = match core.engine.named(peer, name).and_then(engine::Lsp::path) {
                    Some(path) => path,
                    None if *optional => continue,
                    None => return Err(ErrorCode::NO_STATE_TO_EXCLUDE),
                };
                let list =
                    if *optional { &mut constraints.avoid } else { &mut constraints.exclude };
                let edges = path
                    .footprint()
                    .flat_map(|edge| [edge].into_iter().chain(now.under(edge).iter().copied()));
                // The engine may know of links that the request's topology does not have yet.
                for edge in edges.filter(|edge| edge.index() < topology.graph().edge_bound()) {
                    list.links.push(edge.link());
                    let nodes = [topology.graph().tail(edge), topology.graph().head(edge)];
                    list.nodes
                        .extend(nodes.into_iter().filter(|&node| !ends.contains(&Some(node))));
                }
            }
            Ok(())
        })
    }
}

/// Where there are several paths, each can only minimise a sum.
fn read_function(
    intent: &mut Intent,
    function: &ObjectiveFunction,
    in_set: bool,
) -> Result<(), ErrorCode> {
    attributes::read_objective(intent, function)?;
    let several = in_set || intent.constraints.split.is_some();
    if several && std::mem::take(&mut intent.constraints.objective) != Objective::Cost {
        return Err(ErrorCode::UNSUPPORTED_PARAMETER);
    }
    Ok(())
}

fn read_split(
    constraints: &mut Constraints,
    limits: LoadBalancing,
    topology: &Topology,
) -> Result<(), Fault> {
    if constraints.objective != Objective::Cost {
        return Err(ErrorCode::UNSUPPORTED_PARAMETER.into());
    }
    let min_bandwidth =
        topology.bandwidth_from_wire(limits.min_bandwidth).ok_or(ErrorCode::MALFORMED_OBJECT)?;
    constraints.split.get_or_insert(Split { max_paths: limits.max_lsps, min_bandwidth });
    Ok(())
}
