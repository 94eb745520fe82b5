//! `pce request`: one PCReq to any PCE.

use std::{
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

use algorithms::SetObjective;
use anyhow::{Context, Result, anyhow, bail, ensure};
use pcep_codec::{
    Capabilities, Message, MessageType, SetupType,
    grammar::Objects,
    object::{Body, PcepError},
};
use serde_json::json;
use ted::Topology;

use super::{
    Outcome, batch, block_on, output,
    question::{Mode, Question, message},
    reply, security, socket_address, topology,
};
use crate::{
    api::{Name, Spec},
    config::{GridSettings, PCEP_PORT},
    pcep::{Client, physical, signal},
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
