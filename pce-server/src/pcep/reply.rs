//! Writing a PCRep: paths with their attributes, or NO-PATH with its cause.

use algorithms::{Disjoint, NoPath, Path, Request, Snapshot};
use engine::{Error, Membership};
use pcep_codec::{
    Message, MessageType, Tlv,
    gmpls::TrafficSpec,
    grammar::Objects,
    object::{
        self, Body, EndPoints, GeneralizedBandwidth, GeneralizedLoadBalancing, Iro, LoadBalancing,
        Lsp, Lspa, Metric, MetricType, Object, ObjectiveFunction, Rp, Utilization, Xro,
    },
};
use ted::{Bandwidth, Topology};

use super::{
    attributes,
    connection::Connection,
    gmpls::{self, Layering},
    groups, signal,
};

/// What the reply needs to know of a request.
pub(super) struct Asked {
    pub(super) objects: Vec<Object>,
    pub(super) rp: Rp,
    pub(super) ends: EndPoints,
    /// The optional objects that were not taken into account.
    pub(super) ignored: Vec<Object>,
    /// Its part in a group, and how disjoint from the others its path has turned out.
    pub(super) part: Option<Membership>,
    pub(super) achieved: Disjoint,
    pub(super) layering: Layering,
    /// A mandatory object that no path can meet, the NO-PATH-VECTOR for it, and the cause.
    pub(super) impossible: Option<Box<(Body, u32, &'static str)>>,
}

impl Connection {
    /// `None` without an RP and END-POINTS, which the grammar has checked for.
    pub(super) fn asked(&self, objects: Vec<Object>) -> Option<Asked> {
        let (rp, ends) =
            (Objects(&objects).first::<Rp>()?.clone(), *Objects(&objects).end_points()?);
        let layering = Layering::new(
            self.shared.grid,
            self.gmpls.is_some(),
            self.shared.config().holds.optical,
        );
        let (ignored, achieved) = (Vec::new(), Disjoint::NONE);
        Some(Asked { objects, rp, ends, ignored, part: None, achieved, layering, impossible: None })
    }
}

impl Asked {
    /// The reply that gives some paths. `function` is the objective that they were computed with.
    pub(super) fn grant(
        &self,
        snapshot: &Snapshot,
        (request, function): (&Request, ObjectiveFunction),
        paths: &[Path],
    ) -> Result<Message, Error> {
        let topology = snapshot.topology();
        let granularity = self.granularity(topology, paths);
        let nameless = |node| Error::NoAddress(topology.node(node).name.clone());
        let group = self.part.iter().map(|part| groups::to_wire(part, self.achieved).into());
        let mut bodies: Vec<Body> = group.collect();
        for (position, path) in paths.iter().enumerate() {
            bodies
                .push(self.route((snapshot, request), path, granularity).map_err(nameless)?.into());
            bodies.extend((self.rp.flags & Rp::SUPPLY_OF != 0).then(|| function.clone().into()));
            bodies.extend(self.protection(request, position).map(Body::from));
            self.describe(path, &mut bodies);
            self.describe_layers(topology, path, &mut bodies).map_err(nameless)?;
        }
        let loose = if paths.iter().any(|path| self.is_loose(path)) { Rp::LOOSE } else { 0 };
        let mut reply = self.reply(loose | Rp::granularity_flags(granularity), bodies);
        if signal::is_wanted(&self.rp.tlvs)
            && let Body::Rp(rp) = &mut reply.objects[0].body
        {
            rp.tlvs.extend(signal::describe(snapshot, paths));
        }
        Ok(reply)
    }

    /// NO-PATH, with as much of the reason as PCEP can carry. All of it is logged.
    pub(super) fn decline(&self, topology: &Topology, error: &Error) -> Message {
        let (from, to) = (self.ends.source, self.ends.destination);
        tracing::info!(request = self.rp.request_id, %from, %to, "{error}");
        self.refusal(topology, error)
    }

    /// The same, for a reason that has been logged.
    pub(super) fn refusal(&self, topology: &Topology, error: &Error) -> Message {
        let (from, to) = (self.ends.source, self.ends.destination);
        let unknown =
            |address, bit| if topology.node_by_address(address).is_none() { bit } else { 0 };
        let vector = match error {
            Error::TooMany | Error::Unavailable(_) | Error::NoPath(NoPath::WorkLimit) => {
                Tlv::PCE_UNAVAILABLE
            }
            Error::NoPath(NoPath::Disjoint(_)) => Tlv::NO_DISJOINT_PATH,
            _ => unknown(from, Tlv::UNKNOWN_SOURCE) | unknown(to, Tlv::UNKNOWN_DESTINATION),
        };
        match (error, self.impossible.as_deref()) {
            (_, Some((body, bits, _))) => self.no_path(vector | bits, vec![body.clone()]),
            (Error::NoPath(reason), _) => {
                let mut reply =
                    self.no_path(vector | self.optical_vector(*reason), self.unmet(*reason));
                for object in reply.objects.iter_mut().filter(|_| signal::is_wanted(&self.rp.tlvs))
                {
                    if let Body::NoPath(no_path) = &mut object.body {
                        no_path.tlvs.push(signal::write_cause(*reason));
                    }
                }
                reply
            }
            _ => self.no_path(vector, Vec::new()),
        }
    }

    pub(super) fn no_path(&self, vector: u32, unmet: Vec<Body>) -> Message {
        let no_path = object::NoPath {
            nature: 0,
            flags: if unmet.is_empty() { 0 } else { object::NoPath::CONSTRAINTS },
            tlvs: Vec::from_iter((vector != 0).then_some(Tlv::NoPathVector(vector))),
        };
        self.reply(0, [no_path.into()].into_iter().chain(unmet))
    }

    pub(super) fn reply(&self, flags: u32, rest: impl IntoIterator<Item = Body>) -> Message {
        // FRR does not recognise its request unless the setup type comes back.
        let tlvs =
            self.rp.tlvs.iter().filter(|tlv| matches!(tlv, Tlv::SetupType(_))).cloned().collect();
        let flags = flags | self.rp.flags & (Rp::REOPTIMISE | Rp::BIDIRECTIONAL | Rp::SUPPLY_OF);
        let rest = rest.into_iter();
        let mut objects = Vec::with_capacity(2 + rest.size_hint().0);
        objects.push(Object::mandatory(Rp { flags, request_id: self.rp.request_id, tlvs }));
        objects.extend(Objects(&self.objects).first::<Lsp>().cloned().map(Object::optional));
        objects.extend(rest.map(Object::optional));
        objects.extend(self.ignored.iter().cloned());
        Message { kind: MessageType::REPLY, objects }
    }

    /// A BANDWIDTH of the kind that the request has.
    fn bandwidth(&self, bytes_per_second: f32) -> Body {
        let mut specs =
            Objects(&self.objects).all::<GeneralizedBandwidth>().map(|asked| &asked.spec);
        let Some((spec, [forward, _])) = specs.find_map(|spec| Some((spec, spec.rates()?))) else {
            return object::Bandwidth { existing: false, bytes_per_second }.into();
        };
        let spec = if forward == bytes_per_second {
            spec.clone()
        } else {
            TrafficSpec::from_rate(bytes_per_second).into()
        };
        GeneralizedBandwidth { existing: false, spec, tlvs: Vec::new() }.into()
    }

    /// Adds a path's bandwidth, and its value of each metric that was minimised or asked for.
    fn describe(&self, path: &Path, bodies: &mut Vec<Body>) {
        let (objects, start) = (Objects(&self.objects), bodies.len());
        let rate = path.share.map(Bandwidth::to_wire).or(objects.bandwidth(false));
        bodies.extend(rate.map(|rate| self.bandwidth(rate)));
        let wanted = |metric: &&Metric| !metric.is_bound() || metric.flags & Metric::COMPUTED != 0;
        for &Metric { kind, .. } in objects.all().filter(wanted) {
            let value = match attributes::metric_of(kind) {
                Some(metric) => attributes::metric_value(metric, path.metric(metric)),
                None if kind == MetricType::SID_DEPTH => path.segments.len() as f32,
                None => match gmpls::metric_value(kind, path) {
                    Some(value) => value,
                    None => continue,
                },
            };
            let metric = Metric { flags: Metric::COMPUTED, kind, value }.into();
            if !bodies[start..].contains(&metric) {
                bodies.push(metric);
            }
        }
    }

    /// The constraints that could not be met, with a value that could be where one is known.
    fn unmet(&self, reason: NoPath) -> Vec<Body> {
        let objects = Objects(&self.objects);
        fn echo<T: object::Typed + Clone>(objects: Objects) -> Vec<Body> {
            objects.all::<T>().cloned().map(T::into).collect()
        }
        let bound = |kind, least: u64| {
            let value = least as f32;
            let value = if (value as u64) < least { value.next_up() } else { value };
            vec![Metric { flags: Metric::BOUND, kind, value }.into()]
        };
        match reason {
            NoPath::ExcludedNodes | NoPath::ExcludedLinks | NoPath::ExcludedSrlgs => {
                echo::<Xro>(objects)
            }
            NoPath::Affinities => {
                objects.first::<Lspa>().cloned().map(Body::from).into_iter().collect()
            }
            NoPath::Bandwidth { available, .. } | NoPath::ChannelRate { rate: available, .. } => {
                let mut suggested = attributes::bandwidth(available);
                if Bandwidth::from_wire(suggested.bytes_per_second) > Some(available) {
                    suggested.bytes_per_second = suggested.bytes_per_second.next_down();
                }
                vec![self.bandwidth(suggested.bytes_per_second)]
            }
            NoPath::Utilization => echo::<Utilization>(objects),
            NoPath::Via => echo::<Iro>(objects),
            NoPath::Split => {
                [echo::<LoadBalancing>(objects), echo::<GeneralizedLoadBalancing>(objects)].concat()
            }
            NoPath::SharedCapacity => echo::<object::Bandwidth>(objects),
            NoPath::Bound { metric: ted::Metric::Loss, least, .. } => {
                // A percentage has six decimal places, so this rounds up.
                let mut value = attributes::metric_value(ted::Metric::Loss, least);
                if u64::from(ted::Metric::loss_from_percent(attributes::decimal(value))) < least {
                    value = attributes::metric_value(ted::Metric::Loss, least + 10).next_up();
                }
                vec![Metric { flags: Metric::BOUND, kind: MetricType::LOSS, value }.into()]
            }
            NoPath::Bound { metric, least, .. } => bound(attributes::type_of(metric), least),
            NoPath::Bounds => objects
                .all::<Metric>()
                .filter(|metric| metric.is_bound())
                .map(|&m| m.into())
                .collect(),
            NoPath::SidDepth { needed, .. } => bound(MetricType::SID_DEPTH, needed as u64),
            other => self.unmet_layers(other),
        }
    }
}

/// What to send for a PCRep that is too long, as one that echoes a very long request can be, with
/// the ID of that request.
pub(super) fn in_place_of(reply: &Message) -> Option<(u32, Message)> {
    let rp = Objects(&reply.objects).first::<Rp>().filter(|_| reply.kind == MessageType::REPLY)?;
    let no_path = object::NoPath { nature: 0, flags: 0, tlvs: Vec::new() };
    let objects = [Object::mandatory(rp.clone()), Object::optional(no_path)];
    Some((rp.request_id, Message::new(reply.kind, objects)))
}
