//! A path request as people write it, in JSON or as flags, and its translation into the engine's.

use std::{fmt, ops::Deref, str::FromStr};

use algorithms::{Constraints, Request, Setup};
use serde::{Deserialize, Deserializer, Serialize, de};
use ted::{Bandwidth, Layer, Metric, Topology};
use ted_sync::strict::{self, Error};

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
fn word<T: de::DeserializeOwned>(text: &str) -> Result<T, String> {
    T::deserialize(de::value::StrDeserializer::<de::value::Error>::new(text))
        .map_err(|error| strict::suggest(&error.to_string()))
}

/// Every key of a request for a path, a new LSP or a change to one. What is left out stays as it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
#[command(next_help_heading = "Constraints", about = None, long_about = None)]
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
    pub(crate) binding_sid: Option<engine::BindingSid>,
    #[arg(skip)]
    pub(crate) group: Option<super::GroupSpec>,
    #[arg(skip)]
    pub(crate) hold_priority: Option<u8>,
    /// Where there is no other path, displace LSPs that hold a less important priority (0 to 7)
    #[arg(long, value_name = "N")]
    pub(crate) setup_priority: Option<u8>,
    /// Bandwidth that must be free, such as 10G
    #[arg(short, long)]
    pub(crate) bandwidth: Option<Bandwidth>,
    /// The metric to minimise: te (default), igp, delay or hops
    #[arg(long, value_name = "METRIC", value_parser = word::<Metric>)]
    pub(crate) minimize: Option<Metric>,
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
    /// How the path is set up: rsvp (default) or sr
    #[arg(long, value_name = "TYPE", value_parser = word::<Setup>)]
    setup: Option<Setup>,
    /// The longest SID list
    #[arg(long, value_name = "N")]
    #[serde(deserialize_with = "nullable", skip_serializing_if = "Option::is_none")]
    max_sids: Option<Option<u8>>,
    #[arg(skip)]
    via: Option<Vec<Name>>,
    #[arg(skip)]
    protection: Option<serde_json::Value>,
    #[arg(skip)]
    layer: Option<Layer>,
    #[arg(skip)]
    algorithm: Option<String>,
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
        self.apply_unnamed(constraints)?;
        if let Some(names) = &self.exclude_nodes {
            let nodes = names.iter().map(|name| topology.find_node(name)).collect::<Result<_, _>>();
            constraints.exclude.nodes =
                nodes.map_err(|error| Error::new("exclude_nodes", error))?;
        }
        if let Some(names) = &self.exclude_links {
            let find =
                |name: &Name| match name.parse().ok().and_then(|ip| topology.edge_by_address(ip)) {
                    Some(edge) => Ok(edge.link()),
                    None => topology.find_link(name),
                };
            let links = names.iter().map(find).collect::<Result<_, _>>();
            constraints.exclude.links =
                links.map_err(|error| Error::new("exclude_links", error))?;
        }
        Ok(())
    }

    /// Sets the constraints that name nothing in a topology.
    pub(crate) fn apply_unnamed(&self, constraints: &mut Constraints) -> Result<(), Error> {
        for (key, refused, cause) in [
            (
                "via",
                self.via.as_ref().is_some_and(|via| !via.is_empty()),
                "waypoints are not supported",
            ),
            ("protection", self.protection.is_some(), "protection is not supported"),
            (
                "layer",
                self.layer.is_some_and(|layer| layer != Layer::Psc),
                "only the layer psc is supported",
            ),
            (
                "algorithm",
                self.algorithm.as_ref().is_some_and(|name| name != "cspf"),
                "the only algorithm is cspf",
            ),
        ] {
            if refused {
                return Err(Error::new(key, cause));
            }
        }
        constraints.bandwidth = self.bandwidth.unwrap_or(constraints.bandwidth);
        constraints.minimize = self.minimize.unwrap_or(constraints.minimize);
        constraints.setup = self.setup.unwrap_or(constraints.setup);
        constraints.max_sids = self.max_sids.unwrap_or(constraints.max_sids);
        for (metric, bound) in [
            (Metric::Delay, self.max_delay_us),
            (Metric::Hops, self.max_hops),
            (Metric::Te, self.max_te_metric),
            (Metric::Igp, self.max_igp_metric),
        ] {
            constraints.set_bound(metric, bound.unwrap_or(constraints.bound(metric)));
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
        if let Some(srlgs) = &self.exclude_srlgs {
            constraints.exclude.srlgs.clone_from(srlgs);
        }
        Ok(())
    }

    /// The keys that would give these constraints, without those that are at their defaults.
    pub(crate) fn describe(constraints: &Constraints, topology: &Topology) -> serde_json::Value {
        fn list<T>(items: impl Iterator<Item = T>) -> Option<Vec<T>> {
            Some(items.collect::<Vec<_>>()).filter(|items| !items.is_empty())
        }
        let (rules, exclude) = (constraints.affinities, &constraints.exclude);
        let spec = Self {
            minimize: Some(constraints.minimize),
            max_delay_us: constraints.bound(Metric::Delay).map(Some),
            max_hops: constraints.bound(Metric::Hops).map(Some),
            max_te_metric: constraints.bound(Metric::Te).map(Some),
            max_igp_metric: constraints.bound(Metric::Igp).map(Some),
            max_sids: constraints.max_sids.map(Some),
            exclude_any: list(rules.exclude_any.iter()),
            include_any: list(rules.include_any.iter()),
            include_all: list(rules.include_all.iter()),
            exclude_nodes: list(
                exclude.nodes.iter().map(|&id| Name(topology.node(id).name.to_string())),
            ),
            exclude_links: list(
                exclude.links.iter().map(|&id| Name(topology.link(id).id.to_string())),
            ),
            exclude_srlgs: list(exclude.srlgs.iter().copied()),
            ..Self::default()
        };
        let mut value = serde_json::json!(spec);
        if let Some(keys) = value.as_object_mut() {
            keys.retain(|_, value| !value.is_null());
        }
        value
    }
}
