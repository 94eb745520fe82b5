//! The budget of a signal along a route, with every channel lit.

use algorithms::{
    Constraints, QualityPolicy,
    qot::{Budget, Estimator, Model, least_fibre},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use ted::{
    EdgeId, Topology,
    physical::{Equipment, Mode, Signal, Step, StepKind},
};
use ted_sync::strict::Error;

use super::{Name, schema, word};

/// Each link's row is worked out from the start, so a longer route would take too long.
const MAX_LINKS: usize = 1000;

#[derive(Clone, Debug, Serialize, Deserialize, clap::Args, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
#[command(about = None, long_about = None)]
pub(crate) struct QotSpec {
    /// The transmitter's node
    from: Name,
    /// The receiver's node
    to: Name,
    /// Nodes to pass, in order
    #[arg(long, value_name = "NODES", value_delimiter = ',')]
    #[serde(default)]
    via: Vec<Name>,
    /// The estimator: gn or q-tool
    #[arg(long, value_parser = word::<Model>)]
    #[schemars(with = "Option<schema::Word<Model>>")]
    model: Option<Model>,
}

/// A figure to three places. JSON writes an infinite one as `null`.
fn rounded(value: f64) -> f64 {
    (value * 1e3).round() / 1e3 + 0.0
}

impl QotSpec {
    /// The budget, or a `reason` why there is none.
    pub(crate) fn answer(
        &self,
        topology: &Topology,
        mut policy: QualityPolicy,
    ) -> Result<Value, Error> {
        policy.model = self.model.unwrap_or(policy.model);
        let estimator = policy.estimator();
        let none = |reason: String| Ok(json!({"nodes": [], "channels": [], "reason": reason}));
        let route = self.route(topology)?;
        let Some(equipment) = topology.equipment() else {
            return none("the network has no physical data; serve it with --equipment".into());
        };
        let route = match route {
            Ok(route) => route,
            Err(reason) => return none(reason),
        };
        let channels = estimator.full_load(topology, &route);
        let worst = channels.iter().max_by(|a, b| a.1.noise().total_cmp(&b.1.noise()));
        let Some(&(worst, _)) = worst.filter(|(_, budget)| budget.noise().is_finite()) else {
            return none("no channel of the full load gets to the end of the route".into());
        };
        let sheet = Sheet { topology, equipment, estimator, route: &route, worst };
        let lit: Vec<_> = channels.iter().map(|&(signal, _)| signal).collect();
        let channel = |(signal, budget): &(Signal, Budget)| {
            json!({
                "frequency_hz": signal.frequency_hz().round(),
                "osnr_db": rounded(estimator.osnr_db(budget)),
                "gsnr_db": rounded(estimator.snr_db(budget.noise())),
            })
        };
        let graph = topology.graph();
        let nodes =
            [graph.tail(route[0])].into_iter().chain(route.iter().map(|&it| graph.head(it)));
        let lines = || route.iter().filter_map(|&edge| topology.line(edge));
        Ok(json!({
            "nodes": Vec::from_iter(nodes.map(|id| &topology.node(id).name)),
            "model": policy.model,
            "length_km": rounded(lines().map(|line| line.length_km).sum()),
            "spans": lines().map(|line| line.spans().count()).sum::<usize>(),
            "baud_gbd": equipment.load.baud_gbd,
            "worst_frequency_hz": worst.frequency_hz().round(),
            "links": Vec::from_iter((0..route.len()).map(|index| sheet.link(index, &lit))),
            "modes": Vec::from_iter(equipment.modes.iter().map(|mode| sheet.mode(mode, &lit))),
            "channels": Vec::from_iter(channels.iter().map(channel)),
        }))
    }

    /// The route, or why none has a budget.
    fn route(&self, topology: &Topology) -> Result<Result<Vec<EdgeId>, String>, Error> {
        if self.via.len() > Constraints::MAX_VIA {
            return Err(Error::new("via", format!("give at most {}", Constraints::MAX_VIA)));
        }
        let names = [("from", &self.from)].into_iter().chain(self.via.iter().map(|it| ("via", it)));
        let stops = names
            .chain([("to", &self.to)])
            .map(|(key, name)| topology.find_node(name).map_err(|error| Error::new(key, error)));
        let mut route = Vec::new();
        for leg in stops.collect::<Result<Vec<_>, _>>()?.windows(2) {
            let [from, to] = [leg[0], leg[1]].map(|id| &topology.node(id).name);
            match least_fibre(topology, leg[0], leg[1]) {
                Some(edges) => route.extend(edges),
                None => return Ok(Err(format!("no working fibres lead from {from} to {to}"))),
            }
        }
        if route.is_empty() {
            return Err(Error::new("to", "it is the same node as \"from\""));
        } else if route.len() > MAX_LINKS {
            return Ok(Err(format!("the route has more than {MAX_LINKS} links")));
        }
        let unknown = |&edge: &EdgeId| {
            let link = topology.link(edge.link());
            let is_bare = topology.line(edge).is_none()
                && link.channels.is_some()
                && link.length_km.is_none()
                && topology.edge(edge).measured.is_empty();
            let bare = is_bare.then(|| format!("fibre {:?} has no length and no line", link.id));
            topology.line_fault(edge).map(|fault| fault.to_string()).or(bare)
        };
        Ok(route.iter().find_map(unknown).map_or(Ok(route), Err))
    }
}

struct Sheet<'a> {
    topology: &'a Topology,
    equipment: &'a Equipment,
    estimator: &'a dyn Estimator,
    route: &'a [EdgeId],
    worst: Signal,
}

impl Sheet<'_> {
    /// A link, and what a receiver at its far end would have on the worst channel.
    fn link(&self, index: usize, lit: &[Signal]) -> Value {
        let Self { topology, estimator, .. } = *self;
        let (edge, mode) = (self.route[index], self.equipment.load.mode());
        let so_far = &self.route[..=index];
        let budget =
            estimator.estimate(topology, so_far, &mode, self.worst.frequency_hz(), &|_| lit);
        let (line, head) = (topology.line(edge), topology.node(topology.graph().head(edge)));
        json!({
            "link": topology.link(edge.link()).id,
            "to": head.name,
            "length_km": line.map(|line| rounded(line.length_km)),
            "measured": !topology.edge(edge).measured.is_empty() || !head.measured.is_empty(),
            "osnr_db": rounded(estimator.osnr_db(&budget)),
            "gsnr_db": rounded(estimator.snr_db(budget.noise())),
            "cd_ps_nm": rounded(budget.cd_ps_nm),
            "pmd_ps": rounded(budget.pmd_ps),
            "pdl_db": rounded(budget.pdl_db),
            "elements": Vec::from_iter(line.into_iter().flat_map(|line| &line.steps).map(element)),
        })
    }

    /// How a mode fares near the worst channel, with the band of the load full of its own kind.
    fn mode(&self, mode: &Mode, load: &[Signal]) -> Value {
        let spacing_hz = self.equipment.load.spacing_ghz * 1e9;
        let (low, slot_hz) = (load[0].frequency_hz() - spacing_hz / 2.0, mode.slot_ghz * 1e9);
        let count = (load.len() as f64 * spacing_hz / slot_hz + 1e-6) as u32;
        let centres = || (0..count).map(|n| low + (f64::from(n) + 0.5) * slot_hz);
        let lit: Vec<_> = centres().map(|hz| Signal::new(mode, hz)).collect();
        let away = |hz: &f64| (hz - self.worst.frequency_hz()).abs();
        let centre =
            centres().filter(|&hz| mode.tunes_to(hz)).min_by(|a, b| away(a).total_cmp(&away(b)));
        let [gsnr_db, needed_db] = centre.map_or([f64::NAN; 2], |hz| {
            let budget = self.estimator.estimate(self.topology, self.route, mode, hz, &|_| &lit);
            [self.estimator.snr_db(budget.noise()), self.estimator.threshold_db(mode, &budget)]
        });
        json!({
            "name": mode.name,
            "rate": mode.rate,
            "gsnr_db": rounded(gsnr_db),
            "margin_db": rounded(gsnr_db - needed_db),
            "feasible": gsnr_db - needed_db >= self.equipment.margin_db,
        })
    }
}

fn element(step: &Step) -> Value {
    let mut element = match &step.kind {
        StepKind::Span { fibre, length_km, .. } => {
            json!({"element": "span", "type": fibre, "length_km": rounded(*length_km)})
        }
        StepKind::Amplifier { model, noise_figure_db, .. } => {
            json!({"element": "amplifier", "type": model, "noise_figure_db": noise_figure_db.map(rounded)})
        }
        _ => json!({"element": "loss"}),
    };
    element["name"] = json!(step.name);
    element["gain_db"] = rounded(step.gain_db).into();
    element["output_dbm"] = rounded(step.output_dbm).into();
    element
}
