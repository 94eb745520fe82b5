//! `pce request`: one PCReq to any PCE.

use std::{
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

use algorithms::{Setup, Solver, Waypoint};
use anyhow::{Context, Result, anyhow, bail, ensure};
use engine::Intent;
use pcep_codec::{
    Capabilities, Hop, Message, MessageType, SetupType, Subobject, Tlv,
    grammar::{Objects, Reply},
    object::{Body, EndPoints, Metric, NoPath, Object, PcepError, Rp, Xro},
};
use serde_json::{Value, json};
use ted::{Bandwidth, Topology};

use super::{Outcome, block_on, output, security, socket_address, topology};
use crate::{
    api::{Name, Spec},
    config::PCEP_PORT,
    pcep::{Client, attributes, hops},
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The head end's address
    from: Name,
    /// The tail end's address
    to: Name,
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
    #[command(flatten)]
    spec: Spec,
    #[command(flatten)]
    security: security::Args,
}

/// The address of a node or, for a `link`, of one of its interfaces.
fn address(name: &str, link: bool, topology: Option<&Topology>) -> Result<IpAddr> {
    if let Ok(address) = name.parse() {
        return Ok(address);
    }
    let topology = topology.with_context(|| {
        format!("{name:?} is not an IP address; PCEP has no names, so give addresses or --topology")
    })?;
    let found = match link {
        true => topology.edge(topology.find_link(name)?.edges()[0]).local_ips.first().copied(),
        false => topology.node(topology.find_node(name)?).own_addresses().next(),
    };
    found.with_context(|| format!("{name:?} has no address in the topology"))
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<Outcome> {
        let load = |file: &PathBuf| anyhow::Ok(Topology::new(topology::load(file)?.network)?);
        let topology = self.topology.as_ref().map(load).transpose()?;
        let topology = topology.as_ref();
        let mut intent = Intent::default();
        self.spec.apply_unnamed(&mut intent.constraints)?;
        let ends = EndPoints {
            source: address(&self.from, false, topology)?,
            destination: address(&self.to, false, topology)?,
        };
        ensure!(
            ends.source.is_ipv4() == ends.destination.is_ipv4(),
            "one end is IPv4 and the other IPv6"
        );
        let request = self.request(&intent, ends, topology)?;
        let message = block_on(async {
            let exchange =
                tokio::time::timeout(self.timeout, self.exchange(&intent, &request)).await;
            exchange
                .map_err(|_| anyhow!("{} did not answer within {:?}", self.pce, self.timeout))?
        })?;
        let reply = message.replies().next().context("the reply is empty")?;
        let reply = reply.map_err(|refusal| anyhow!("the reply is invalid: {}", refusal.code))?;
        output::answer(&answer(reply, intent.constraints.minimize, ends, topology), json)
    }

    fn request(
        &self,
        intent: &Intent,
        ends: EndPoints,
        topology: Option<&Topology>,
    ) -> Result<Message> {
        let constraints = &intent.constraints;
        let mut bodies: Vec<Body> =
            vec![Rp::new(1, attributes::setup_type(constraints.setup)).into(), ends.into()];
        let lspa = attributes::write_lspa(intent)
            .map_err(|_| anyhow!("PCEP carries only admin groups 0 to 31"))?;
        bodies.extend(lspa.map(Body::from));
        bodies.extend(self.spec.bandwidth.map(|rate| attributes::bandwidth(rate).into()));
        // Only the objective is asked for, as another PCE might try to minimise any further metric.
        bodies.push(
            Metric {
                flags: Metric::COMPUTED,
                kind: attributes::type_of(constraints.minimize),
                value: 0.0,
            }
            .into(),
        );
        let bounds = attributes::write_bounds(intent);
        bodies.extend(
            bounds.map(|bound| Metric { flags: bound.flags | Metric::COMPUTED, ..bound }.into()),
        );
        let mut route: Vec<_> = constraints
            .exclude
            .srlgs
            .iter()
            .map(|&group| Subobject::strict(Hop::Srlg(group)))
            .collect();
        for (names, link) in [(&self.spec.exclude_nodes, false), (&self.spec.exclude_links, true)] {
            for name in names.iter().flatten() {
                let address = address(name, link, topology)?;
                let length = if address.is_ipv4() { 32 } else { 128 };
                route.push(Subobject::strict(Hop::Prefix {
                    address,
                    length,
                    flags: u8::from(!link),
                }));
            }
        }
        bodies.extend((!route.is_empty()).then(|| Xro { flags: 0, route }.into()));
        Ok(Message::new(MessageType::REQUEST, bodies.into_iter().map(Object::mandatory)))
    }

    async fn exchange(&self, intent: &Intent, request: &Message) -> Result<Message> {
        let sr = intent.constraints.setup == Setup::Sr;
        let mut ours = Capabilities::default();
        ours.setup_types =
            [SetupType::RSVP].into_iter().chain(sr.then_some(SetupType::SR)).collect();
        ours.msd = intent.constraints.max_sids;
        // Its own identity keeps this session apart from any other from the same host.
        ours.speaker_id = Some(format!("pce-request-{:08x}", fastrand::u32(..)).into());
        let security = self.security.load(self.pce)?;
        let mut client = Client::connect_with(self.pce, self.source, &ours, security).await?;
        ensure!(
            !sr || client.pce.supports(SetupType::SR),
            "the PCE has not announced segment routing"
        );
        client.send(request)?;
        loop {
            let message = client.receive().await?;
            if message.kind == MessageType::REPLY {
                let _ = client.close().await;
                return Ok(message);
            } else if let Some(error) = Objects(&message.objects).first::<PcepError>() {
                let _ = client.close().await;
                bail!("the PCE answered {}", error.code);
            }
        }
    }
}

/// The reply in the shape of the API's answer, as far as PCEP tells it.
fn answer(
    reply: Reply,
    minimize: ted::Metric,
    ends: EndPoints,
    topology: Option<&Topology>,
) -> Value {
    if let Some(no_path) = reply.no_path {
        return json!({"paths": [], "reason": reason(no_path, reply.objects)});
    }
    let paths = reply.paths().map(|(ero, objects)| {
        let route = hops::from_wire(&ero.0);
        let mut path = json!({"ero": route.iter().map(Waypoint::to_string).collect::<Vec<_>>()});
        let label =
            |hop: &Waypoint| if let Waypoint::Segment(label, _) = hop { *label } else { None };
        if route.iter().any(|hop| label(hop).is_some()) {
            path["sids"] = route.iter().filter_map(label).collect();
        }
        for metric in objects.all::<Metric>() {
            let Some(ours) = attributes::metric_of(metric.kind) else { continue };
            let key = ["te_metric", "igp_metric", "delay_us", "hops"][ours.index()];
            for key in [key].into_iter().chain((ours == minimize).then_some("cost")) {
                path[key] = (metric.value as u64).into();
            }
        }
        if let Some(topology) = topology
            && let Some(from) = topology.node_by_address(ends.source)
            && let Some(traced) = Solver::default().trace(topology, (from, None), &route, &[])
        {
            path["nodes"] = traced.nodes(topology).map(|node| &*topology.node(node).name).collect();
            path["links"] =
                traced.edges.iter().map(|edge| &*topology.link(edge.link()).id).collect();
        }
        path
    });
    json!({"paths": paths.collect::<Vec<_>>()})
}

fn reason(no_path: &NoPath, objects: Objects) -> String {
    let mut parts = Vec::new();
    for tlv in &no_path.tlvs {
        let Tlv::NoPathVector(bits) = tlv else { continue };
        let all = [
            (Tlv::PCE_UNAVAILABLE, "the PCE is unavailable"),
            (Tlv::UNKNOWN_SOURCE, "unknown source"),
            (Tlv::UNKNOWN_DESTINATION, "unknown destination"),
        ];
        parts.extend(
            all.iter().filter(|(bit, _)| bits & bit != 0).map(|(_, text)| (*text).to_owned()),
        );
    }
    parts.extend((no_path.nature == 1).then(|| "the chain of PCEs is broken".to_owned()));
    for object in objects
        .0
        .iter()
        .filter(|object| no_path.flags & NoPath::CONSTRAINTS != 0 && !object.ignored)
    {
        parts.extend(match &object.body {
            Body::Bandwidth(rate) => Bandwidth::from_wire(rate.bytes_per_second)
                .map(|rate| format!("not enough bandwidth (the PCE gives {rate})")),
            Body::Metric(bound) => {
                Some(format!("the bound on {} (the PCE gives {})", bound.kind, bound.value))
            }
            Body::Lspa(_) => Some("the affinities cannot be met".into()),
            Body::Xro(_) => Some("the exclusions cannot be met".into()),
            _ => None,
        });
    }
    if parts.is_empty() { "the PCE gave no reason".into() } else { parts.join("; ") }
}
