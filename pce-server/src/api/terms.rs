//! The values of a request's keys that are more than a number.

use std::{fmt, ops::Deref, str::FromStr};

use algorithms::{Disjoint, Place, Via};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use ted::{Carrier, Link, LinkId, Topology, UnknownName};
use ted_sync::strict;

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

/// Reads a flag's value as JSON would read the same word.
pub(crate) fn word<T: de::DeserializeOwned>(text: &str) -> Result<T, String> {
    T::deserialize(de::value::StrDeserializer::<de::value::Error>::new(text))
        .map_err(|error| strict::suggest(&error.to_string()))
}

/// The link with an ID, or with an interface that has an address.
pub(crate) fn find_link(topology: &Topology, name: &str) -> Result<LinkId, UnknownName> {
    match name.parse().ok().and_then(|address| topology.edge_by_address(address)) {
        Some(edge) => Ok(edge.link()),
        None => topology.find_link(name),
    }
}

/// Whether a link is an adjacency or a lease, in any layer. No mark or drain reaches such a link.
pub(crate) fn is_made(link: &Link) -> bool {
    link.carrier.is_some() || link.provenance.source.as_deref() == Some(Carrier::SOURCE)
}

/// What paths may not share.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, clap::ValueEnum, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
pub(crate) enum Diversity {
    #[default]
    Link,
    Node,
    Srlg,
    NodeSrlg,
}

impl From<Diversity> for Disjoint {
    fn from(kind: Diversity) -> Self {
        match kind {
            Diversity::Link => Self::LINK,
            Diversity::Node => Self::NODE,
            Diversity::Srlg => Self::SRLG,
            Diversity::NodeSrlg => Self { srlg: true, ..Self::NODE },
        }
    }
}

impl From<Disjoint> for Diversity {
    fn from(kind: Disjoint) -> Self {
        match (kind.node, kind.srlg) {
            (false, false) => Self::Link,
            (true, false) => Self::Node,
            (false, true) => Self::Srlg,
            (true, true) => Self::NodeSrlg,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = r#"an object such as {"disjoint": "node"}"#)]
#[schemars(rename = "ProtectionRequest")]
pub(super) struct Protection {
    pub(super) disjoint: Diversity,
}

impl FromStr for Protection {
    type Err = String;

    fn from_str(kind: &str) -> Result<Self, String> {
        word(kind).map(|disjoint| Self { disjoint })
    }
}

/// An entry of `via`. In JSON a bare name is a loose node, and anything else is an object.
#[derive(Clone, Debug)]
pub(crate) struct Waypoint {
    pub(crate) name: Name,
    pub(crate) is_link: bool,
    pub(crate) strict: bool,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Spelled {
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<Name>,
    #[serde(default)]
    strict: bool,
}

impl Waypoint {
    fn loose(name: &str) -> Self {
        Self { name: Name(name.to_owned()), is_link: false, strict: false }
    }

    pub(super) fn find(&self, topology: &Topology) -> Result<Via, UnknownName> {
        let place = match self.is_link {
            true => Place::Link(find_link(topology, &self.name)?),
            false => Place::Node(topology.find_node(&self.name)?),
        };
        Ok(Via { place, strict: self.strict })
    }

    pub(super) fn describe(Via { place, strict }: Via, topology: &Topology) -> Self {
        let name = match place {
            Place::Node(node) => &topology.node(node).name,
            Place::Link(link) => &topology.link(link).id,
            _ => "?",
        };
        Self { is_link: matches!(place, Place::Link(_)), strict, ..Self::loose(name) }
    }
}

impl FromStr for Waypoint {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let strict = text.strip_prefix("strict:");
        let link = strict.unwrap_or(text).strip_prefix("link:");
        let name = link.or(strict).unwrap_or(text);
        Ok(Self { is_link: link.is_some(), strict: strict.is_some(), ..Self::loose(name) })
    }
}

impl Serialize for Waypoint {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (name, strict) = (Some(self.name.clone()), self.strict);
        match self.is_link {
            true => Spelled { node: None, link: name, strict }.serialize(serializer),
            false if strict => Spelled { node: name, link: None, strict }.serialize(serializer),
            false => self.name.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Waypoint {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl<'de> de::Visitor<'de> for Visitor {
            type Value = Waypoint;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("the name of a node, or an object with a node or a link")
            }

            fn visit_u64<E>(self, number: u64) -> Result<Waypoint, E> {
                Ok(Waypoint::loose(&number.to_string()))
            }

            fn visit_str<E>(self, name: &str) -> Result<Waypoint, E> {
                Ok(Waypoint::loose(name))
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Waypoint, A::Error> {
                let Spelled { node, link, strict } =
                    Spelled::deserialize(de::value::MapAccessDeserializer::new(map))?;
                let is_link = link.is_some();
                let name = node
                    .xor(link)
                    .ok_or_else(|| de::Error::custom("give either a node or a link"))?;
                Ok(Waypoint { name, is_link, strict })
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}
