//! A path request as people write it, in JSON or as flags, and its translation into the engine's.

use std::{fmt, ops::Deref, str::FromStr};

use algorithms::{
    Algorithm, Assignment, ChannelRule, Constraints, Exclusions, Objective, Optics, Percent,
    Request, Setup, Split, Stretch,
    recovery::{Class, Model, Notification},
};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de};
use ted::{Bandwidth, Channels, Layer, Metric, Topology, UnknownName};
use ted_sync::strict::{self, Error};

use super::recovery::Time;
use super::schema;
use super::terms::{Protection, Waypoint, find_link};

/// The name of a node or a link. JSON may give it as a number, as NetworkX does.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Name(pub(crate) String);

impl Deref for Name {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl FromStr for Name {
    type Err = std::convert::Infallible;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Ok(Self(name.to_owned()))
    }
}

impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = Name;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a name")
            }

            fn visit_u64<E>(self, number: u64) -> Result<Name, E> {
                Ok(Name(number.to_string()))
            }

            fn visit_str<E>(self, name: &str) -> Result<Name, E> {
                Ok(Name(name.to_owned()))
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}

/// Tells `null`, which lifts a limit, from a key that is left out.
fn nullable<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    input: D,
) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(input).map(Some)
}

/// Reads a flag's value as JSON would read the same word.
pub(crate) fn word<T: de::DeserializeOwned>(text: &str) -> Result<T, String> {
    T::deserialize(de::value::StrDeserializer::<de::value::Error>::new(text))
        .map_err(|error| strict::suggest(&error.to_string()))
}

/// JSON would write any other number as `null`, which lifts a limit.
fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or("not a number")
}

/// Replaces a list with what some names stand for, if they are given.
fn look_up<N, T>(
    key: &str,
    names: &Option<Vec<N>>,
    list: &mut Vec<T>,
    find: impl Fn(&N) -> Result<T, UnknownName>,
) -> Result<(), Error> {
    if let Some(names) = names {
        *list = names
            .iter()
            .map(find)
            .collect::<Result<_, _>>()
            .map_err(|error| Error::new(key, error))?;
    }
    Ok(())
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
    objective: Option<Objective>,
    /// The most delay, in microseconds
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_delay_us: Option<Option<u64>>,
    /// The most hops
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_hops: Option<Option<u64>>,
    /// The largest sum of TE metrics
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_te_metric: Option<Option<u64>>,
    /// The largest sum of IGP metrics
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_igp_metric: Option<Option<u64>>,
    /// The most delay variation, in microseconds
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_delay_variation_us: Option<Option<u64>>,
    /// The most packet loss
    #[arg(long, value_name = "PERCENT", value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_loss_percent: Option<Option<f64>>,
    /// The most measured traffic on any link
    #[arg(long, value_name = "PERCENT", value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_utilization_percent: Option<Option<f64>>,
    /// The most measured RSVP traffic on any link
    #[arg(long, value_name = "PERCENT", value_parser = finite)]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_reserved_utilization_percent: Option<Option<f64>>,
    /// Admin groups that no link may have
    #[arg(long, value_name = "BITS", value_delimiter = ',')]
    exclude_any: Option<Vec<u8>>,
    /// Admin groups of which every link must have one
    #[arg(long, value_name = "BITS", value_delimiter = ',')]
    include_any: Option<Vec<u8>>,
    /// Admin groups that every link must have
    #[arg(long, value_name = "BITS", value_delimiter = ',')]
    include_all: Option<Vec<u8>>,
    /// Nodes to stay away from
    #[arg(long, alias = "exclude-node", value_name = "NODES", value_delimiter = ',')]
    pub(crate) exclude_nodes: Option<Vec<Name>>,
    /// Links to stay away from, by ID or interface address
    #[arg(long, alias = "exclude-link", value_name = "LINKS", value_delimiter = ',')]
    pub(crate) exclude_links: Option<Vec<Name>>,
    /// Shared risk link groups to stay away from
    #[arg(long, alias = "exclude-srlg", value_name = "SRLGS", value_delimiter = ',')]
    exclude_srlgs: Option<Vec<u32>>,
    /// Nodes to stay away from where possible
    #[arg(long, alias = "avoid-node", value_name = "NODES", value_delimiter = ',')]
    pub(crate) avoid_nodes: Option<Vec<Name>>,
    /// Links to stay away from where possible
    #[arg(long, alias = "avoid-link", value_name = "LINKS", value_delimiter = ',')]
    pub(crate) avoid_links: Option<Vec<Name>>,
    /// Shared risk link groups to stay away from where possible
    #[arg(long, alias = "avoid-srlg", value_name = "SRLGS", value_delimiter = ',')]
    avoid_srlgs: Option<Vec<u32>>,
    /// For a destination in another domain: the domains to cross, in order
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',')]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) domains: Option<Vec<u32>>,
    /// How the path is set up: rsvp (default), sr or srv6
    #[arg(long, value_name = "TYPE", value_parser = word::<Setup>)]
    #[schemars(with = "Option<schema::Word<Setup>>")]
    setup: Option<Setup>,
    /// The longest SID list
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_sids: Option<Option<u8>>,
    /// Put a short SID list before a low metric
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    fewest_sids: Option<bool>,
    /// What to pass, in order: NODE or link:LINK, after strict: if it is the very next
    #[arg(long, value_name = "PLACES", value_delimiter = ',')]
    pub(crate) via: Option<Vec<Waypoint>>,
    /// The way back over the same links must meet the constraints too
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    bidirectional: Option<bool>,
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
    max_paths: Option<Option<u8>>,
    /// The least bandwidth on each of those paths
    #[arg(long, value_name = "BANDWIDTH")]
    #[schemars(with = "Option<schema::Rate>")]
    min_path_bandwidth: Option<Bandwidth>,
    /// The layer of the path: psc (default), l2sc, tdm, lsc for a lightpath, or fsc
    #[arg(long, value_name = "LAYER", value_parser = word::<Layer>)]
    #[schemars(with = "Option<schema::Word<Layer>>")]
    layer: Option<Layer>,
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
    /// cspf, wsp, swp, kwsp, mira, shortest, scarcity, imlpc, ulfa, mph, emph, agraz, adaptation, bip or gt
    #[arg(long, value_name = "NAME", value_parser = word::<Algorithm>)]
    #[schemars(with = "Option<schema::Word<Algorithm>>")]
    algorithm: Option<Algorithm>,
    /// How a lightpath's channel is chosen: first-fit, random-fit or best-quality
    #[arg(long, value_name = "NAME", value_parser = word::<Assignment>)]
    #[schemars(with = "Option<schema::Word<Assignment>>")]
    assignment: Option<Assignment>,
    /// The channels that new lightpaths may use
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',')]
    channels: Option<Vec<u16>>,
    /// The most new lightpaths that a packet path may need
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_lightpaths: Option<Option<u8>>,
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

    /// The request for a path that books nothing.
    pub(crate) fn to_query(&self, topology: &Topology) -> Result<Request, Error> {
        self.allow_only(&["from", "to"])?;
        self.to_request(topology)
    }

    pub(crate) fn to_request(&self, topology: &Topology) -> Result<Request, Error> {
        let end = |key, name: &Option<Name>| {
            let name = name.as_ref().ok_or_else(|| Error::new(key, "missing"))?;
            topology.find_node(name).map_err(|error| Error::new(key, error))
        };
        let mut request =
            Request::new(end("from", &self.from)?, end("to", &self.to)?, Constraints::default());
        self.apply(&mut request.constraints, topology)?;
        Ok(request)
    }

    /// Sets the constraints that are given.
    pub(crate) fn apply(
        &self,
        constraints: &mut Constraints,
        topology: &Topology,
    ) -> Result<(), Error> {
        if self.domains.is_some() {
            let cause = "applies only to a new request for a destination in another domain";
            return Err(Error::new("domains", cause));
        }
        self.apply_unnamed(constraints)?;
        let Constraints { exclude, avoid, via, .. } = constraints;
        for (key, names, nodes) in [
            ("exclude_nodes", &self.exclude_nodes, &mut exclude.nodes),
            ("avoid_nodes", &self.avoid_nodes, &mut avoid.nodes),
        ] {
            look_up(key, names, nodes, |name| topology.find_node(name))?;
        }
        for (key, names, links) in [
            ("exclude_links", &self.exclude_links, &mut exclude.links),
            ("avoid_links", &self.avoid_links, &mut avoid.links),
        ] {
            look_up(key, names, links, |name| find_link(topology, name))?;
        }
        look_up("via", &self.via, via, |waypoint| waypoint.find(topology))?;
        Ok(())
    }

    /// Sets the constraints that name nothing in a topology.
    pub(crate) fn apply_unnamed(&self, constraints: &mut Constraints) -> Result<(), Error> {
        for (key, refused, cause) in [
            (
                "via",
                self.via.as_ref().is_some_and(|via| via.len() > Constraints::MAX_VIA),
                "at most 64 places can be given",
            ),
            (
                "channels",
                self.channels.iter().flatten().any(|&channel| channel >= Channels::MAX),
                "channels are numbered from 0 to 383",
            ),
        ] {
            if refused {
                return Err(Error::new(key, cause));
            }
        }
        for (key, value) in [
            ("max_loss_percent", self.max_loss_percent),
            ("max_utilization_percent", self.max_utilization_percent),
            ("max_reserved_utilization_percent", self.max_reserved_utilization_percent),
        ] {
            if value.flatten().is_some_and(|value| !(0.0..=100.0).contains(&value)) {
                return Err(Error::new(key, "must be between 0 and 100"));
            }
        }
        constraints.bandwidth = self.bandwidth.unwrap_or(constraints.bandwidth);
        constraints.minimize = self.minimize.unwrap_or(constraints.minimize);
        constraints.objective = self.objective.unwrap_or(constraints.objective);
        constraints.fewest_sids = self.fewest_sids.unwrap_or(constraints.fewest_sids);
        constraints.bidirectional = self.bidirectional.unwrap_or(constraints.bidirectional);
        constraints.setup = self.setup.unwrap_or(constraints.setup);
        constraints.max_sids = self.max_sids.unwrap_or(constraints.max_sids);
        self.apply_optics(&mut constraints.optics);
        self.apply_layers(&mut constraints.optics)?;
        self.apply_quality(&mut constraints.optics)?;
        for (metric, bound) in [
            (Metric::Delay, self.max_delay_us),
            (Metric::Hops, self.max_hops),
            (Metric::Te, self.max_te_metric),
            (Metric::Igp, self.max_igp_metric),
            (Metric::DelayVariation, self.max_delay_variation_us),
            (
                Metric::Loss,
                self.max_loss_percent
                    .map(|most| most.map(|most| Metric::loss_from_percent(most).into())),
            ),
        ] {
            constraints.set_bound(metric, bound.unwrap_or(constraints.bound(metric)));
        }
        for (ours, most) in [
            (&mut constraints.max_utilization, self.max_utilization_percent),
            (&mut constraints.max_reserved_utilization, self.max_reserved_utilization_percent),
        ] {
            *ours = most.map_or(*ours, |most| most.and_then(Percent::new));
        }
        let rules = &mut constraints.affinities;
        for (groups, bits) in [
            (&mut rules.exclude_any, &self.exclude_any),
            (&mut rules.include_any, &self.include_any),
            (&mut rules.include_all, &self.include_all),
        ] {
            if let Some(bits) = bits {
                *groups = bits.iter().copied().collect();
            }
        }
        for (list, srlgs) in [
            (&mut constraints.exclude, &self.exclude_srlgs),
            (&mut constraints.avoid, &self.avoid_srlgs),
        ] {
            if let Some(srlgs) = srlgs {
                list.srlgs.clone_from(srlgs);
            }
        }
        self.apply_several(constraints)
    }

    /// Sets the constraints that give an answer several paths.
    fn apply_several(&self, constraints: &mut Constraints) -> Result<(), Error> {
        if let Some(protection) = self.protection {
            constraints.protection = protection.map(|protection| protection.disjoint.into());
        }
        self.apply_recovery(constraints)?;
        let before = constraints.split;
        let min_bandwidth =
            self.min_path_bandwidth.or(before.map(|split| split.min_bandwidth)).unwrap_or_default();
        let max_paths = self.max_paths.unwrap_or(before.map(|split| split.max_paths));
        constraints.split = max_paths.map(|max_paths| Split { max_paths, min_bandwidth });
        match max_paths {
            None if self.min_path_bandwidth.is_some() => {
                Err(Error::new("min_path_bandwidth", "this needs max_paths"))
            }
            Some(0) => Err(Error::new("max_paths", "must be at least 1")),
            Some(_) if constraints.protection.is_some() => {
                Err(Error::new("max_paths", "cannot be combined with protection"))
            }
            Some(_) if constraints.objective != Objective::Cost => {
                Err(Error::new("max_paths", "cannot be combined with an objective other than cost"))
            }
            _ => Ok(()),
        }
    }

    fn apply_optics(&self, optics: &mut Optics) {
        optics.layer = self.layer.unwrap_or(optics.layer);
        optics.algorithm = self.algorithm.or(optics.algorithm);
        optics.assignment = self.assignment.or(optics.assignment);
        optics.max_lightpaths = self.max_lightpaths.unwrap_or(optics.max_lightpaths);
        if let Some(channels) = &self.channels {
            let rule = ChannelRule {
                at: Stretch::Everywhere,
                allowed: channels.iter().copied().collect(),
            };
            optics.channels = Vec::from_iter((!channels.is_empty()).then_some(rule));
        }
    }

    /// The keys that would give these constraints, without those that are at their defaults.
    pub(crate) fn describe(constraints: &Constraints, topology: &Topology) -> serde_json::Value {
        fn list<T>(items: impl Iterator<Item = T>) -> Option<Vec<T>> {
            Some(items.collect::<Vec<_>>()).filter(|items| !items.is_empty())
        }
        let (rules, exclude, avoid) =
            (constraints.affinities, &constraints.exclude, &constraints.avoid);
        let nodes = |of: &Exclusions| {
            list(of.nodes.iter().map(|&id| Name(topology.node(id).name.to_string())))
        };
        let links = |of: &Exclusions| {
            list(of.links.iter().map(|&id| Name(topology.link(id).id.to_string())))
        };
        let mut spec = Self {
            allow_weaker: constraints.allow_weaker.then_some(true),
            alpha: constraints.optics.alpha.map(|alpha| alpha.get()),
            minimize: Some(constraints.minimize),
            max_delay_us: constraints.bound(Metric::Delay).map(Some),
            max_hops: constraints.bound(Metric::Hops).map(Some),
            max_te_metric: constraints.bound(Metric::Te).map(Some),
            max_igp_metric: constraints.bound(Metric::Igp).map(Some),
            max_sids: constraints.max_sids.map(Some),
            exclude_any: list(rules.exclude_any.iter()),
            include_any: list(rules.include_any.iter()),
            include_all: list(rules.include_all.iter()),
            objective: Some(constraints.objective)
                .filter(|&objective| objective != Objective::Cost),
            max_delay_variation_us: constraints.bound(Metric::DelayVariation).map(Some),
            max_loss_percent: constraints
                .bound(Metric::Loss)
                .map(Metric::loss_to_percent)
                .map(Some),
            max_utilization_percent: constraints.max_utilization.map(Percent::get).map(Some),
            max_reserved_utilization_percent: constraints
                .max_reserved_utilization
                .map(Percent::get)
                .map(Some),
            fewest_sids: constraints.fewest_sids.then_some(true),
            bidirectional: constraints.bidirectional.then_some(true),
            via: list(constraints.via.iter().map(|&via| Waypoint::describe(via, topology))),
            protection: constraints
                .protection
                .map(|kind| Some(Protection { disjoint: kind.into() })),
            max_paths: constraints.split.map(|split| Some(split.max_paths)),
            min_path_bandwidth: constraints.split.map(|split| split.min_bandwidth),
            algorithm: constraints.optics.algorithm,
            assignment: constraints.optics.assignment,
            max_lightpaths: constraints.optics.max_lightpaths.map(Some),
            channels: constraints
                .optics
                .channels
                .iter()
                .find(|rule| rule.at == Stretch::Everywhere)
                .map(|rule| rule.allowed.iter().collect()),
            avoid_nodes: nodes(avoid),
            avoid_links: links(avoid),
            avoid_srlgs: list(avoid.srlgs.iter().copied()),
            exclude_nodes: nodes(exclude),
            exclude_links: links(exclude),
            exclude_srlgs: list(exclude.srlgs.iter().copied()),
            ..Self::default()
        };
        constraints.recovery.iter().for_each(|recovery| spec.describe_recovery(recovery));
        spec.describe_layers(constraints.optics.layers);
        spec.describe_quality(constraints.optics.demands());
        let mut value = serde_json::json!(spec);
        if let Some(keys) = value.as_object_mut() {
            keys.retain(|_, value| !value.is_null());
        }
        value
    }
}
