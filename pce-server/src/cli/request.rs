//! `pce request`: one PCReq to any PCE.

use std::{
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

use algorithms::{Disjoint, Objective, SetObjective};
use anyhow::{Context, Result, anyhow, bail, ensure};
use engine::{Exclusion, Inclusion, Intent, Scope, Target};
use pcep_codec::{
    Capabilities, Message, MessageType, SetupType, Tlv,
    gmpls::{Address, Granularity, LabelRequest},
    grammar::Objects,
    object::{
        Body, End, EndPoints, GeneralizedEndPoints, InterLayer, LayerRule, LoadBalancing, Metric,
        Object, PcepError, Rp, Svec, SwitchLayer,
    },
};
use serde_json::json;
use ted::{Layer, Topology};

use super::{Outcome, batch, block_on, output, reply, security, socket_address, topology};
use crate::{
    api::{Name, Spec},
    config::{Grid, GridSettings, PCEP_PORT},
    pcep::{Client, attributes, domain_hop, gmpls, physical, signal},
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The head end's address
    #[arg(required_unless_present = "set")]
    from: Option<Name>,
    /// The tail end's address
    #[arg(required_unless_present = "set")]
    to: Option<Name>,
    /// Ask for the set of requests in this JSON file (- is stdin)
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "Spec"])]
    set: Option<PathBuf>,
    /// The PCE
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:4189", value_parser = socket_address::<PCEP_PORT>)]
    pce: SocketAddr,
    /// The local address to connect from
    #[arg(long, value_name = "IP")]
    source: Option<IpAddr>,
    /// A topology file, so that nodes and links can be given and shown by name
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    /// How long to wait for the answer
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = humantime_serde::re::humantime::parse_duration)]
    timeout: Duration,
    /// Have the PCE ask again for optical measurements that are older than this
    #[arg(long, value_name = "TIME", value_parser = humantime_serde::re::humantime::parse_duration)]
    max_age: Option<Duration>,
    /// What the path may do with other layers
    #[arg(long, value_name = "MODE")]
    inter_layer: Option<Mode>,
    #[command(flatten)]
    spec: Spec,
    #[command(flatten)]
    grid: GridSettings,
    #[command(flatten)]
    security: security::Args,
}

/// The flags of an INTER-LAYER object, by what they ask for.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Mode {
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
struct Question {
    ends: EndPoints,
    intent: Intent,
    domains: Vec<u32>,
}

impl Question {
    fn new(spec: &Spec, topology: Option<&Topology>) -> Result<Self> {
        spec.allow_only(&["from", "to"])?;
        let mut intent = Intent::default();
        spec.apply_unnamed(&mut intent.constraints)?;
        ensure!(
            intent.constraints.optics.algorithm.is_none(),
            "algorithm: PCEP cannot name one; the PCE uses its own, or ask its API with `pce path`"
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

    fn setup_type(&self) -> SetupType {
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
fn message(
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

impl Args {
    pub(super) fn run(mut self, json: bool) -> Result<Outcome> {
        let load = |file: &PathBuf| anyhow::Ok(Topology::new(topology::load(file)?.network)?);
        let topology = self.topology.as_ref().map(load).transpose()?;
        let topology = topology.as_ref();
        (self.spec.from, self.spec.to) = (self.from.take(), self.to.take());
        let (questions, set) = match self.set.as_deref().map(batch::read_set).transpose()? {
            Some(set) => {
                let questions = set.members(|spec| {
                    Question::new(spec, topology)
                        .map_err(|error| ted_sync::strict::Error::new("", error))
                })?;
                (questions, Some((set.disjoint(), set.objective)))
            }
            None => {
                let question = Question::new(&self.spec, topology)?;
                let pair =
                    question.intent.constraints.protection.map(|kind| (kind, SetObjective::Cost));
                (vec![question; 1 + usize::from(pair.is_some())], pair)
            }
        };
        let grid = self.grid.grid()?;
        let grid = topology.map_or(grid, |topology| grid.of(topology));
        let mut request = message(&questions, set, self.inter_layer, grid)?;
        for object in &mut request.objects {
            if let Body::Rp(rp) = &mut object.body {
                rp.tlvs.extend(self.max_age.map(physical::write_max_age));
            }
        }
        let messages = block_on(async {
            let exchange =
                tokio::time::timeout(self.timeout, self.exchange(&questions, &request)).await;
            exchange
                .map_err(|_| anyhow!("{} did not answer within {:?}", self.pce, self.timeout))?
        })?;
        let replies = messages.iter().flat_map(Message::replies).collect::<Result<Vec<_>, _>>();
        let replies =
            replies.map_err(|refusal| anyhow!("the reply is invalid: {}", refusal.code))?;
        let (mut paths, mut reasons) = (Vec::new(), Vec::new());
        for (question, id) in questions.iter().zip(1..) {
            let reply = replies.iter().find(|reply| reply.rp.request_id == id);
            let reply = *reply.with_context(|| format!("the PCE did not answer request {id}"))?;
            match reply::paths(
                reply,
                (&question.intent.constraints, question.ends),
                (topology, grid),
            ) {
                Ok(found) => paths.extend(found),
                Err(reason) => reasons.push(reason),
            }
        }
        if !reasons.is_empty() {
            let reason =
                reasons.iter().flatten().next().map_or("the PCE gave no reason", String::as_str);
            let mut answer = json!({"paths": [], "reason": reason});
            if let Some(cause) = replies.iter().find_map(|it| signal::read_cause(&it.no_path?.tlvs))
            {
                answer["cause"] = cause.into();
            }
            return output::answer(&answer, json);
        }
        if self.set.is_none() && set.is_some() {
            let cost = |path: &serde_json::Value| path["cost"].as_f64().unwrap_or(0.0);
            paths.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
        }
        output::answer(&json!({"paths": paths}), json)
    }

    /// Sends a request, and returns the messages that hold a reply for each of its questions.
    async fn exchange(&self, questions: &[Question], request: &Message) -> Result<Vec<Message>> {
        let mut ours = Capabilities::default();
        let is_used =
            |setup: &SetupType| questions.iter().any(|question| question.setup_type() == *setup);
        let segments: Vec<_> =
            [SetupType::SR, SetupType::SRV6].into_iter().filter(is_used).collect();
        ours.setup_types = [&[SetupType::RSVP], &segments[..]].concat();
        let depths = questions.iter().map(|question| question.intent.constraints.max_sids);
        ours.msd = depths.collect::<Option<Vec<_>>>().and_then(|depths| depths.into_iter().max());
        ours.srv6_msd = ours.msd;
        ours.gmpls = Some(0);
        // Its own identity keeps this session apart from any other from the same host.
        ours.speaker_id = Some(format!("pce-request-{:08x}", fastrand::u32(..)).into());
        let security = self.security.load(self.pce)?;
        let mut client = Client::connect_with(self.pce, self.source, &ours, security).await?;
        if let Some(&setup) = segments.iter().find(|&&setup| !client.pce.supports(setup)) {
            bail!(
                "the PCE has not announced {}",
                if setup == SetupType::SR { "segment routing" } else { "SRv6" }
            );
        }
        let is_gmpls = Objects(&request.objects).need_gmpls();
        ensure!(!is_gmpls || client.pce.gmpls.is_some(), "the PCE has not announced GMPLS");
        client.send(request)?;
        let (mut messages, mut replies) = (Vec::new(), 0);
        while replies < questions.len() {
            let message = client.receive().await?;
            if message.kind == MessageType::REPLY {
                replies += message.replies().count();
                messages.push(message);
            } else if let Some(error) = Objects(&message.objects).first::<PcepError>() {
                let _ = client.close().await;
                bail!("the PCE answered {}", error.code);
            }
        }
        let _ = client.close().await;
        Ok(messages)
    }
}
