//! A path request as the objects of a PCReq.

use std::net::IpAddr;

use algorithms::{Disjoint, Objective, SetObjective};
use anyhow::{Context, Result, anyhow, bail, ensure};
use engine::{Exclusion, Inclusion, Intent, Scope, Target};
use pcep_codec::{
    Message, MessageType, SetupType, Tlv,
    gmpls::{Address, Granularity, LabelRequest},
    object::{
        Body, End, EndPoints, GeneralizedEndPoints, InterLayer, LayerRule, LoadBalancing, Metric,
        Object, Rp, Svec, SwitchLayer,
    },
};
use ted::{Layer, Topology};

use crate::{
    api::{Name, Spec},
    config::Grid,
    pcep::{attributes, gmpls, hops::domain_hop, signal},
};

/// The flags of an INTER-LAYER object, by what they ask for.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Mode {
    /// Use only the links of its own layer that there are
    None,
    /// The PCE may set up lightpaths and other nested LSPs before it answers
    Setup,
    /// Signalling will set them up; give a loose hop over each
    Loose,
    /// Signalling will set them up; give their hops too
    Explicit,
}

impl Mode {
    fn object(self) -> InterLayer {
        let triggered = InterLayer::INTER_LAYER | InterLayer::TRIGGERED;
        let flags = match self {
            Self::None => 0,
            Self::Setup => InterLayer::INTER_LAYER,
            Self::Loose => triggered,
            Self::Explicit => triggered | InterLayer::MULTI_LAYER,
        };
        InterLayer { flags }
    }
}

/// What PCEP calls a node or a link.
fn target(name: &str, scope: Scope, topology: Option<&Topology>) -> Result<Target> {
    if let Ok(address) = name.parse() {
        return Ok(Target::address(address));
    }
    let topology = topology.with_context(|| {
        format!("{name:?} is not an IP address; PCEP has no names, so give addresses or --topology")
    })?;
    let found = if scope == Scope::Link {
        topology.find_link(name)?.edges().into_iter().find_map(|edge| {
            let (out, router) = (topology.edge(edge), topology.node(topology.graph().tail(edge)));
            let unnumbered = router.own_addresses().find(IpAddr::is_ipv4).zip(out.local_interface);
            let numbered = out.local_ips.first().copied().map(Target::address);
            numbered.or(unnumbered.map(|(router, id)| Target::Interface(router, id)))
        })
    } else {
        topology.node(topology.find_node(name)?).own_addresses().next().map(Target::address)
    };
    found.with_context(|| format!("{name:?} has no address in the topology"))
}

/// One request, in the terms that PCEP has.
#[derive(Clone)]
pub(super) struct Question {
    pub(super) ends: EndPoints,
    pub(super) intent: Intent,
    domains: Vec<u32>,
}

impl Question {
    pub(super) fn new(spec: &Spec, topology: Option<&Topology>) -> Result<Self> {
        spec.allow_only(&["from", "to"])?;
        let mut intent = Intent::default();
        spec.apply_unnamed(&mut intent.constraints)?;
        ensure!(
            intent.constraints.optics.algorithm.is_none(),
            "algorithm: PCEP cannot name one; the PCE uses its own, or ask its API with `pce path`"
        );
        ensure!(
            intent.constraints.recovery.is_none() && !intent.constraints.allow_weaker,
            "not supported: a recovery model or weaker protection in a PCReq; use `pce path`"
        );
        intent.signalling = spec.signalling(None)?;
        for (names, scope, optional) in [
            (&spec.exclude_nodes, Scope::Node, false),
            (&spec.exclude_links, Scope::Link, false),
            (&spec.avoid_nodes, Scope::Node, true),
            (&spec.avoid_links, Scope::Link, true),
        ] {
            for name in names.iter().flatten() {
                intent.exclusions.push(Exclusion {
                    target: target(name, scope, topology)?,
                    scope,
                    optional,
                });
            }
        }
        for place in spec.via.iter().flatten() {
            let target = target(
                &place.name,
                if place.is_link { Scope::Link } else { Scope::Node },
                topology,
            )?;
            intent.inclusions.push(Inclusion { target, strict: place.strict });
        }
        let end = |name: &Option<Name>| match target(
            name.as_ref().context("a request needs from and to")?,
            Scope::Node,
            topology,
        )? {
            Target::Prefix(address, _) => Ok(address),
            _ => bail!("an end must be a node"),
        };
        let ends = EndPoints { source: end(&spec.from)?, destination: end(&spec.to)? };
        ensure!(
            ends.source.is_ipv4() == ends.destination.is_ipv4(),
            "one end is IPv4 and the other IPv6"
        );
        Ok(Self { ends, intent, domains: spec.domains.clone().unwrap_or_default() })
    }

    pub(super) fn setup_type(&self) -> SetupType {
        attributes::setup_type(self.intent.constraints.setup)
    }

    fn is_packet(&self) -> bool {
        self.intent.constraints.optics.layer == Layer::Psc
    }

    /// The END-POINTS, and the objects about layers that go after all the others.
    fn layers(&self, mode: Option<Mode>, grid: Grid) -> Result<(Vec<Body>, Vec<Body>)> {
        let optics = &self.intent.constraints.optics;
        let chooses = optics.assignment.is_some() || !optics.channels.is_empty();
        let assignment = chooses.then(|| gmpls::write_assignment(optics, grid).into());
        let rule = |include| move |layer| LayerRule::new(gmpls::write_layer(layer), include);
        let required = optics.layers.required.iter().filter(|&layer| layer != optics.layer);
        let mut rules = Vec::from_iter(required.map(rule(true)));
        // Without leave to cross layers, one that is included would be taken for the path's own.
        ensure!(
            rules.is_empty() || mode != Some(Mode::None),
            "with --inter-layer none there is no other layer to include"
        );
        let mode = mode.or((!rules.is_empty()).then_some(Mode::Setup));
        rules.extend(optics.layers.excluded.iter().map(rule(false)));
        let last = |mode: Option<Mode>, rules: Vec<LayerRule>| {
            let rules = (!rules.is_empty()).then(|| SwitchLayer(rules).into());
            Vec::from_iter(mode.map(|mode| mode.object().into()).into_iter().chain(rules))
        };
        if self.is_packet() {
            ensure!(
                !chooses || mode != Some(Mode::None),
                "with --inter-layer none there are no channels to choose"
            );
            // A WA object alone would ask for a lightpath.
            let mode = mode.or(chooses.then_some(Mode::Setup));
            return Ok((
                [self.ends.into()].into_iter().chain(assignment).collect(),
                last(mode, rules),
            ));
        }
        let layer = gmpls::write_layer(optics.layer);
        let restrictions = &[Tlv::LabelRequest(LabelRequest { layer, payload: 0 })];
        let ends = [self.ends.source, self.ends.destination];
        let ends = GeneralizedEndPoints::between(
            ends.map(|end| End { address: Address::Numbered(end), restrictions }),
        );
        rules.insert(0, LayerRule::new(layer, true));
        Ok((
            [ends.into()].into_iter().chain(assignment).collect(),
            last(mode.or(Some(Mode::None)), rules),
        ))
    }

    fn objects(&self, id: u32, mode: Option<Mode>, grid: Grid) -> Result<Vec<Body>> {
        let (intent, constraints) = (&self.intent, &self.intent.constraints);
        let mut rp = Rp::new(id, self.setup_type());
        rp.flags |= if constraints.bidirectional { Rp::BIDIRECTIONAL } else { 0 };
        rp.flags |= if mode == Some(Mode::Loose) { Rp::LOOSE } else { 0 };
        rp.flags |= if self.is_packet() { 0 } else { Rp::granularity_flags(Granularity::LABEL) };
        let is_optical = !self.is_packet() || mode.is_some_and(|mode| mode != Mode::None);
        rp.tlvs.extend(signal::write_wishes(&constraints.optics, is_optical));
        let (ends, layers) = self.layers(mode, grid)?;
        let mut bodies: Vec<Body> = [rp.into()].into_iter().chain(ends).collect();
        let lspa = attributes::write_lspa(intent)
            .map_err(|_| anyhow!("PCEP carries only admin groups 0 to 31"))?;
        bodies.extend(lspa.map(Body::from));
        bodies.extend(
            (constraints.bandwidth.bps() > 0)
                .then(|| attributes::bandwidth(constraints.bandwidth).into()),
        );
        bodies.extend(attributes::write_utilization(intent).map(Body::from));
        // Only the objective is asked for, as another PCE might try to minimise any further metric.
        let depth = constraints.fewest_sids.then_some(pcep_codec::object::MetricType::SID_DEPTH);
        let objectives = depth.into_iter().chain([attributes::type_of(constraints.minimize)]);
        let objectives = objectives.map(|kind| Metric { flags: 0, kind, value: 0.0 });
        let metrics = objectives.chain(attributes::write_bounds(intent));
        bodies.extend(
            metrics
                .map(|metric| Metric { flags: metric.flags | Metric::COMPUTED, ..metric }.into()),
        );
        if constraints.objective != Objective::Cost {
            bodies.push(attributes::write_objective(constraints).into());
        }
        let mut iro = attributes::write_iro(intent).unwrap_or_default();
        iro.0.extend(self.domains.iter().map(|&it| pcep_codec::Subobject::strict(domain_hop(it))));
        bodies.extend((!iro.0.is_empty()).then(|| iro.into()));
        bodies.extend(constraints.split.map(|split| {
            LoadBalancing {
                max_lsps: split.max_paths,
                min_bandwidth: split.min_bandwidth.to_wire(),
            }
            .into()
        }));
        bodies.extend(attributes::write_xro(intent).map(Body::from));
        bodies.extend(layers);
        Ok(bodies)
    }
}

/// A PCReq whose requests are numbered from 1, and are a set if there is a rule for one.
pub(super) fn message(
    questions: &[Question],
    set: Option<(Disjoint, SetObjective)>,
    mode: Option<Mode>,
    grid: Grid,
) -> Result<Message> {
    let mut bodies = Vec::<Body>::new();
    if let Some((disjoint, objective)) = set {
        let request_ids = (1..).take(questions.len()).collect();
        bodies.push(Svec { flags: attributes::write_diversity(disjoint), request_ids }.into());
        bodies.extend(
            (objective != SetObjective::Cost)
                .then(|| attributes::write_set_objective(objective).into()),
        );
    }
    for (question, id) in questions.iter().zip(1..) {
        bodies.extend(question.objects(id, mode, grid)?);
    }
    Ok(Message::new(MessageType::REQUEST, bodies.into_iter().map(Object::mandatory)))
}
