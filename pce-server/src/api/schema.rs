//! JSON schemas for the types of other crates, and for those that are not written field by field.

use std::{borrow::Cow, marker::PhantomData};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, DeserializeOwned, Visitor, value::Error};

use super::{
    Name, PathsJson,
    answer::LightpathJson,
    protection::ProtectionJson,
    recovery::Time,
    signal::SignalJson,
    steps::StepJson,
    terms::{Spelled, Waypoint},
};

/// An object whose keys the manual describes.
pub(crate) type Object = serde_json::Map<String, serde_json::Value>;

/// A bandwidth.
pub(crate) enum Rate {}

/// A path.
pub(crate) enum Path {}

/// The answer to a request for paths.
pub(crate) enum Answer {}

macro_rules! schemas {
    ($($type:ty, inline: $inline:literal, |$all:pat_param| $schema:expr;)*) => {$(
        impl JsonSchema for $type {
            fn inline_schema() -> bool {
                $inline
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema($all: &mut SchemaGenerator) -> Schema {
                $schema
            }
        }
    )*};
}

schemas! {
    Rate, inline: true, |all| match all.contract().is_serialize() {
        true => json_schema!({"type": "integer", "minimum": 0}),
        false => json_schema!({"type": ["number", "string"], "examples": [1_000_000_000, "10G"]}),
    };
    Name, inline: true, |_| json_schema!({"type": ["string", "integer"]});
    Time, inline: true, |_| json_schema!({"type": "string", "examples": ["50ms"]});
    Waypoint, inline: false, |all| {
        json_schema!({"anyOf": [all.subschema_for::<Name>(), Spelled::json_schema(all)]})
    };
    PathsJson, inline: true, |all| Vec::<Path>::json_schema(all);
    Path, inline: false, |all| {
        let (names, count) = (Vec::<String>::json_schema(all), u64::json_schema(all));
        json_schema!({
            "type": "object",
            "required": ["nodes", "links", "cost", "te_metric", "igp_metric", "delay_us", "hops"],
            "properties": {
                "nodes": names, "links": names, "fibres": names, "ecmp_links": names,
                "cost": {"type": "number"}, "loss_percent": {"type": "number"},
                "te_metric": count, "igp_metric": count, "delay_us": count, "hops": count,
                "delay_variation_us": count, "bandwidth": count,
                "sids": {"type": "array", "items": {"type": ["integer", "string"]}},
                "channels": Vec::<u16>::json_schema(all),
                "new_lightpaths": Vec::<LightpathJson>::json_schema(all),
                "signal": all.subschema_for::<SignalJson>(),
                "steps": Vec::<StepJson>::json_schema(all),
            },
        })
    };
    Answer, inline: false, |all| json_schema!({
        "type": "object",
        "required": ["paths"],
        "properties": {
            "paths": PathsJson::json_schema(all),
            "optimal": {"type": "boolean"},
            "reason": {"type": "string", "description": "Why there is no path."},
            "cause": {"type": "string"},
            "limit": {"type": "string", "description": "The limit that the search met."},
            "request": {"type": "integer", "description": "The one of a set that has no path."},
            "protection": all.subschema_for::<ProtectionJson>(),
        },
    });
}

/// One of the words that `T` is read from.
pub(crate) struct Word<T>(PhantomData<T>);

impl<T: DeserializeOwned> JsonSchema for Word<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        std::any::type_name::<T>().into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let mut words = &[][..];
        _ = T::deserialize(Variants(&mut words));
        match words {
            [] => json_schema!({"type": "string"}),
            _ => json_schema!({"type": "string", "enum": words}),
        }
    }
}

/// Notes the variants that an enum expects, and reads nothing.
struct Variants<'a>(&'a mut &'static [&'static str]);

impl<'de> de::Deserializer<'de> for Variants<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(de::Error::custom("no input"))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        *self.0 = variants;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}
