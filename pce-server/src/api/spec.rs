//! A path request as people write it, in JSON or as flags.

use algorithms::{
    Algorithm, Assignment, Objective, Setup,
    recovery::{Class, Model, Notification},
};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use ted::{Bandwidth, Layer, Metric};
use ted_sync::strict::Error;

use super::{
    recovery::Time,
    schema,
    terms::{Name, Protection, Waypoint, word},
};

/// Tells `null`, which lifts a limit, from a key that is left out.
fn nullable<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    input: D,
) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(input).map(Some)
}

fn algorithm_names() -> String {
    Vec::from_iter(Algorithm::ALL.iter().map(|algorithm| algorithm.name())).join(", ")
}

/// JSON would write any other number as `null`, which lifts a limit.
fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or("not a number")
}

/// Every key of a request for a path, a new LSP or a change to one. What is left out stays as it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize, clap::Args, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
#[command(next_help_heading = "Constraints", about = None, long_about = None)]
#[schemars(rename = "Request")]
pub(crate) struct Spec {
    #[arg(skip)]
    pub(crate) from: Option<Name>,
    #[arg(skip)]
    pub(crate) to: Option<Name>,
    #[arg(skip)]
    pub(crate) name: Option<String>,
    #[arg(skip)]
    pub(crate) install: Option<bool>,
    #[arg(skip)]
    pub(crate) color: Option<u32>,
    #[arg(skip)]
    pub(crate) delegated: Option<bool>,
    #[arg(skip)]
    pub(crate) preference: Option<u32>,
    #[arg(skip)]
    pub(crate) policy_name: Option<String>,
    #[arg(skip)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<serde_json::Value>")]
    pub(crate) binding_sid: Option<Option<engine::BindingSid>>,
    #[arg(skip)]
    pub(crate) group: Option<super::GroupSpec>,
    #[arg(skip)]
    pub(crate) hold_priority: Option<u8>,
    /// Where there is no other path, displace LSPs that hold a less important priority (0 to 7)
    #[arg(long, value_name = "N")]
    pub(crate) setup_priority: Option<u8>,
    #[arg(skip)]
    pub(crate) shortest_first: Option<bool>,
    /// Bandwidth that must be free, such as 10G
    #[arg(short, long)]
    #[schemars(with = "Option<schema::Rate>")]
    pub(crate) bandwidth: Option<Bandwidth>,
    /// The metric to minimise: te (default), igp, delay, hops, delay_variation or loss
    #[arg(long, value_name = "METRIC", value_parser = word::<Metric>)]
    #[schemars(with = "Option<schema::Word<Metric>>")]
    pub(crate) minimize: Option<Metric>,
    /// What comes before the metric: cost (default), load, free_bandwidth, utilization or reserved_utilization
    #[arg(long, value_name = "NAME", value_parser = word::<Objective>)]
    #[schemars(with = "Option<schema::Word<Objective>>")]
    pub(super) objective: Option<Objective>,
    /// The most delay, in microseconds
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_delay_us: Option<Option<u64>>,
    /// The most hops
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_hops: Option<Option<u64>>,
    /// The largest sum of TE metrics
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_te_metric: Option<Option<u64>>,
    /// The largest sum of IGP metrics
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_igp_metric: Option<Option<u64>>,
    /// The most delay variation, in microseconds
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_delay_variation_us: Option<Option<u64>>,
    /// The most packet loss
    #[arg(long, value_name = "PERCENT", value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_loss_percent: Option<Option<f64>>,
    /// The most measured traffic on any link
    #[arg(long, value_name = "PERCENT", value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_utilization_percent: Option<Option<f64>>,
    /// The most measured RSVP traffic on any link
    #[arg(long, value_name = "PERCENT", value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_reserved_utilization_percent: Option<Option<f64>>,
    /// Admin groups that no link may have
    #[arg(long, value_name = "BITS", value_delimiter = ',')]
    pub(super) exclude_any: Option<Vec<u8>>,
    /// Admin groups of which every link must have one
    #[arg(long, value_name = "BITS", value_delimiter = ',')]
    pub(super) include_any: Option<Vec<u8>>,
    /// Admin groups that every link must have
    #[arg(long, value_name = "BITS", value_delimiter = ',')]
    pub(super) include_all: Option<Vec<u8>>,
    /// Nodes to stay away from
    #[arg(long, alias = "exclude-node", value_name = "NODES", value_delimiter = ',')]
    pub(crate) exclude_nodes: Option<Vec<Name>>,
    /// Links to stay away from, by ID or interface address
    #[arg(long, alias = "exclude-link", value_name = "LINKS", value_delimiter = ',')]
    pub(crate) exclude_links: Option<Vec<Name>>,
    /// Shared risk link groups to stay away from
    #[arg(long, alias = "exclude-srlg", value_name = "SRLGS", value_delimiter = ',')]
    pub(super) exclude_srlgs: Option<Vec<u32>>,
    /// Nodes to stay away from where possible
    #[arg(long, alias = "avoid-node", value_name = "NODES", value_delimiter = ',')]
    pub(crate) avoid_nodes: Option<Vec<Name>>,
    /// Links to stay away from where possible
    #[arg(long, alias = "avoid-link", value_name = "LINKS", value_delimiter = ',')]
    pub(crate) avoid_links: Option<Vec<Name>>,
    /// Shared risk link groups to stay away from where possible
    #[arg(long, alias = "avoid-srlg", value_name = "SRLGS", value_delimiter = ',')]
    pub(super) avoid_srlgs: Option<Vec<u32>>,
    /// For a destination in another domain: the domains to cross, in order
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',')]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) domains: Option<Vec<u32>>,
    /// How the path is set up: rsvp (default), sr or srv6
    #[arg(long, value_name = "TYPE", value_parser = word::<Setup>)]
    #[schemars(with = "Option<schema::Word<Setup>>")]
    pub(super) setup: Option<Setup>,
    /// The longest SID list
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_sids: Option<Option<u8>>,
    /// Put a short SID list before a low metric
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub(super) fewest_sids: Option<bool>,
    /// What to pass, in order: NODE or link:LINK, after strict: if it is the very next
    #[arg(long, value_name = "PLACES", value_delimiter = ',')]
    pub(crate) via: Option<Vec<Waypoint>>,
    /// The way back over the same links must meet the constraints too
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub(super) bidirectional: Option<bool>,
    /// Two disjoint paths: link, node, srlg or node_srlg
    #[arg(long, alias = "disjoint", value_name = "KIND")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) protection: Option<Option<Protection>>,
    /// The recovery model: global, reverse, local, segment, 1+1 or multilevel
    #[arg(long, value_name = "MODEL", value_parser = word::<Model>)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<schema::Word<Model>>")]
    pub(super) recovery: Option<Option<Model>>,
    /// Choose the model that suits a class of traffic: EF, AF1, AF2 or BE
    #[arg(long, value_name = "CLASS", value_parser = word::<Class>)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<schema::Word<Class>>")]
    pub(super) class: Option<Option<Class>>,
    /// Let backups share bandwidth that no single failure needs twice
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub(super) shared_backup: Option<bool>,
    /// The longest that a failure may interrupt traffic, such as 50ms
    #[arg(long, value_name = "TIME")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_recovery_time: Option<Option<Time>>,
    /// The least share of the time that it works, such as 0.99999
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true, value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) min_availability: Option<Option<f64>>,
    /// Links that are no more likely to fail than this get no local or segment backup
    #[arg(long, value_name = "CHANCE", allow_negative_numbers = true, value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) risk_threshold: Option<Option<f64>>,
    /// How the news of a failure travels: signalled or flooded
    #[arg(long, value_name = "HOW", value_parser = word::<Notification>)]
    #[schemars(with = "Option<schema::Word<Notification>>")]
    pub(super) notification: Option<Notification>,
    /// Accept less protection where what is asked for is impossible
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub(super) allow_weaker: Option<bool>,
    /// The load threshold of iml, or the scale of smls, from 0 to 1
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = finite)]
    pub(super) alpha: Option<f64>,
    /// Split the bandwidth over up to this many paths if no single one has it
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_paths: Option<Option<u8>>,
    /// The least bandwidth on each of those paths
    #[arg(long, value_name = "BANDWIDTH")]
    #[schemars(with = "Option<schema::Rate>")]
    pub(super) min_path_bandwidth: Option<Bandwidth>,
    /// The layer of the path: psc (default), l2sc, tdm, lsc for a lightpath, or fsc
    #[arg(long, value_name = "LAYER", value_parser = word::<Layer>)]
    #[schemars(with = "Option<schema::Word<Layer>>")]
    pub(super) layer: Option<Layer>,
    /// Layers that the path must be carried in somewhere
    #[arg(long, value_name = "LAYERS", value_delimiter = ',', value_parser = word::<Layer>)]
    #[schemars(with = "Option<Vec<schema::Word<Layer>>>")]
    pub(super) include_layers: Option<Vec<Layer>>,
    /// Layers that it must not enter
    #[arg(long, value_name = "LAYERS", value_delimiter = ',', value_parser = word::<Layer>)]
    #[schemars(with = "Option<Vec<schema::Word<Layer>>>")]
    pub(super) exclude_layers: Option<Vec<Layer>>,
    /// The most nestings, un-nestings and conversions
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_adaptations: Option<Option<u8>>,
    /// The most layers, with its own
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_layers: Option<Option<u8>>,
    /// How the path is chosen
    #[arg(long, value_name = "NAME", value_parser = word::<Algorithm>, help = algorithm_names())]
    #[schemars(with = "Option<schema::Word<Algorithm>>")]
    pub(super) algorithm: Option<Algorithm>,
    /// How a lightpath's channel is chosen: first-fit, random-fit or best-quality
    #[arg(long, value_name = "NAME", value_parser = word::<Assignment>)]
    #[schemars(with = "Option<schema::Word<Assignment>>")]
    pub(super) assignment: Option<Assignment>,
    /// The channels that new lightpaths may use
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',')]
    pub(super) channels: Option<Vec<u16>>,
    /// The most new lightpaths that a packet path may need
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_lightpaths: Option<Option<u8>>,
    /// true refuses fibres without physical data; false waives a new lightpath's own threshold
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) check_quality: Option<Option<bool>>,
    /// The least GSNR of a new lightpath
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) min_gsnr_db: Option<Option<f64>>,
    /// The least OSNR, in the signal's bandwidth
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) min_osnr_db: Option<Option<f64>>,
    /// The least margin over its threshold, in place of the network's
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) min_margin_db: Option<Option<f64>>,
    /// The most chromatic dispersion
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_cd_ps_nm: Option<Option<f64>>,
    /// The most polarisation mode dispersion
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_pmd_ps: Option<Option<f64>>,
    /// The transceiver mode; without one, it is chosen for the bandwidth
    #[arg(long, value_name = "NAME")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) mode: Option<Option<String>>,
    /// The most regenerators in one lightpath
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) max_regenerators: Option<Option<u8>>,
    /// How many routes are tried for a signal that is good enough, or by bip
    #[arg(long, value_name = "K")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    pub(super) routes: Option<Option<u8>>,
}

impl Spec {
    /// Refuses the keys that are not constraints, except those in `allowed`.
    pub(crate) fn allow_only(&self, allowed: &[&str]) -> Result<(), Error> {
        let given = [
            ("from", self.from.is_some()),
            ("to", self.to.is_some()),
            ("name", self.name.is_some()),
            ("install", self.install.is_some()),
            ("color", self.color.is_some()),
            ("shortest_first", self.shortest_first.is_some()),
            ("delegated", self.delegated.is_some()),
            ("preference", self.preference.is_some()),
            ("policy_name", self.policy_name.is_some()),
            ("binding_sid", self.binding_sid.is_some()),
            ("group", self.group.is_some()),
        ];
        match given.iter().find(|(key, given)| *given && !allowed.contains(key)) {
            Some((key, _)) => Err(Error::new(*key, "this key does not apply to this request")),
            None => Ok(()),
        }
    }

    /// The keys that are given. A `null` among them lifts a limit.
    pub(crate) fn given(&self) -> serde_json::Value {
        let (mut keys, absent) = (serde_json::json!(self), serde_json::json!(Self::default()));
        if let Some(keys) = keys.as_object_mut() {
            keys.retain(|key, value| absent.get(key) != Some(value));
        }
        keys
    }
}
