//! Taking an object apart, so that every error names it and no key is passed over.

use std::fmt::Display;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use ted::UnknownName;

use crate::strict::{self, Error};

pub(super) struct Fields {
    /// What errors call the object.
    pub(super) place: String,
    values: Map<String, Value>,
    asked: Vec<&'static str>,
}

impl Fields {
    pub(super) fn new(place: impl Into<String>, values: Map<String, Value>) -> Self {
        Self { place: place.into(), values, asked: Vec::new() }
    }

    pub(super) fn error(&self, cause: impl Display) -> Error {
        Error::new(&self.place, cause)
    }

    /// The value of a key, unless that is missing or null.
    pub(super) fn take<T: DeserializeOwned>(
        &mut self,
        key: &'static str,
    ) -> Result<Option<T>, Error> {
        self.asked.push(key);
        let value = self.values.remove(key).filter(|value| !value.is_null()).map(T::deserialize);
        let wrong =
            |error: serde_json::Error| format!("{key}: {}", strict::suggest(&error.to_string()));
        value.transpose().map_err(|error| self.error(wrong(error)))
    }

    pub(super) fn need<T: DeserializeOwned>(&mut self, key: &'static str) -> Result<T, Error> {
        self.take(key)?.ok_or_else(|| self.error(format!("{key:?} is missing")))
    }

    /// A number, in a unit of which the file's is `scale`.
    pub(super) fn scaled(&mut self, key: &'static str, scale: f64) -> Result<Option<f64>, Error> {
        Ok(self.take(key)?.map(|value: f64| tidy(value * scale)))
    }

    pub(super) fn need_scaled(&mut self, key: &'static str, scale: f64) -> Result<f64, Error> {
        Ok(tidy(self.need::<f64>(key)? * scale))
    }

    /// A length, which is in the object's `length_units`.
    pub(super) fn length_km(&mut self, key: &'static str) -> Result<Option<f64>, Error> {
        let unit = self.take::<String>("length_units")?;
        let scale = match unit.as_deref() {
            Some("km") => 1.0,
            Some("m") => 1e-3,
            None if !self.has(key) => 1.0,
            None => return Err(self.error(format!("{key:?} has no unit; give \"length_units\""))),
            Some(other) => {
                return Err(
                    self.error(format!("length_units: {other:?} is neither \"km\" nor \"m\""))
                );
            }
        };
        self.scaled(key, scale)
    }

    /// The object under a key, which is empty if it is missing.
    pub(super) fn inner(&mut self, key: &'static str) -> Result<Self, Error> {
        Ok(Self::new(self.place.clone(), self.take(key)?.unwrap_or_default()))
    }

    /// The objects in a list, each called what `name` makes of its position.
    pub(super) fn list(
        &mut self,
        key: &'static str,
        name: impl Fn(usize) -> String,
    ) -> Result<Vec<Self>, Error> {
        let items: Vec<Map<_, _>> = self.take(key)?.unwrap_or_default();
        Ok(items.into_iter().enumerate().map(|(at, item)| Self::new(name(at), item)).collect())
    }

    /// Whether a key has a value that is not null or empty.
    pub(super) fn has(&self, key: &str) -> bool {
        self.values.get(key).is_some_and(|value| match value {
            Value::Null => false,
            Value::Array(items) => !items.is_empty(),
            Value::Object(fields) => !fields.is_empty(),
            _ => true,
        })
    }

    pub(super) fn is_object(&self, key: &str) -> bool {
        self.values.get(key).is_some_and(Value::is_object)
    }

    /// Takes out keys that make no difference.
    pub(super) fn ignore(&mut self, keys: &[&'static str]) {
        self.asked.extend(keys);
        self.values.retain(|key, _| !keys.contains(&&**key));
    }

    /// Takes out keys whose effects are not modelled, and says so of the first that has a value.
    pub(super) fn unmodelled(&mut self, keys: &[&'static str]) -> Option<String> {
        let found = keys.iter().find(|key| self.has(key));
        let reason = found.map(|key| format!("the effect of {key:?} is not modelled"));
        self.ignore(keys);
        reason
    }

    pub(super) fn refuse(&mut self, keys: &[&'static str]) -> Result<(), Error> {
        self.unmodelled(keys).map_or(Ok(()), |reason| Err(self.error(reason)))
    }

    /// Refuses any key that is left.
    pub(super) fn finish(&self) -> Result<(), Error> {
        let unknown = |key: &String| UnknownName::new("key", key, self.asked.iter().copied());
        self.values.keys().next().map_or(Ok(()), |key| Err(self.error(unknown(key))))
    }
}

/// A number without the last digits that a change of unit leaves.
pub(super) fn tidy(value: f64) -> f64 {
    format!("{value:.12e}").parse().unwrap_or(value)
}
