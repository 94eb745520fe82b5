//! The keys of a request that concern an LSP, and not its path.

use std::net::{IpAddr, Ipv4Addr};

use algorithms::Setup;
use engine::{BindingSid, GroupId, GroupKind, Membership, Settings, Signalling};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::MAX_LABEL;
use ted_sync::strict::Error;

use super::{Diversity, Spec};

/// A disjoint group for a new LSP to join.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub(crate) struct GroupSpec {
    pub(crate) id: u16,
    pub(crate) source: Option<IpAddr>,
    #[serde(default)]
    pub(crate) disjoint: Diversity,
    pub(crate) strict: Option<bool>,
    #[serde(default)]
    pub(crate) shortest_first: bool,
}

impl GroupSpec {
    pub(crate) fn to_membership(&self) -> Result<Membership, Error> {
        if [0, u16::MAX].contains(&self.id) {
            return Err(Error::new("group.id", "must be from 1 to 65534"));
        }
        let source = self.source.unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        let group = GroupId {
            kind: GroupKind::Disjoint,
            id: self.id,
            source,
            global_source: None,
            extended_id: Vec::new(),
        };
        let mut part = Membership::new(group);
        part.disjoint = self.disjoint.into();
        (part.strict, part.shortest_first) = (self.strict.unwrap_or(true), self.shortest_first);
        Ok(part)
    }
}

impl Spec {
    /// The priorities, if either is given. The other stays as it was or, on a new LSP, is the same.
    pub(crate) fn signalling(&self, old: Option<Signalling>) -> Result<Option<Signalling>, Error> {
        for (key, priority) in
            [("setup_priority", self.setup_priority), ("hold_priority", self.hold_priority)]
        {
            if priority > Some(7) {
                return Err(Error::new(key, "must be from 0, the most important, to 7"));
            }
        }
        if self.setup_priority.or(self.hold_priority).is_none() {
            return Ok(None);
        }
        let setup_priority = self.setup_priority.or(old.map(|old| old.setup_priority)).unwrap_or(7);
        let hold_priority = self
            .hold_priority
            .unwrap_or(old.map_or(7, |old| old.hold_priority).min(setup_priority));
        if hold_priority > setup_priority {
            return Err(Error::new(
                "hold_priority",
                "must be at least as important as setup_priority (RFC 3209)",
            ));
        }
        let local_protection = old.is_some_and(|old| old.local_protection);
        Ok(Some(Signalling { setup_priority, hold_priority, local_protection }))
    }

    pub(crate) fn to_settings(
        &self,
        setup: Setup,
        old: Option<Signalling>,
    ) -> Result<Settings, Error> {
        let policy = [
            ("color", self.color.is_some()),
            ("preference", self.preference.is_some()),
            ("policy_name", self.policy_name.is_some()),
        ];
        if let Some((key, _)) = policy.iter().find(|(_, given)| *given && setup == Setup::Rsvp) {
            return Err(Error::new(*key, "only an SR policy has this; give \"setup\""));
        } else if self.color == Some(0) {
            return Err(Error::new("color", "must not be 0"));
        }
        if let Some(BindingSid::Label(..16 | TOO_LARGE..)) = self.binding_sid.flatten() {
            return Err(Error::new("binding_sid", format!("a label is from 16 to {MAX_LABEL}")));
        }
        let mut settings = Settings::default();
        settings.signalling = self.signalling(old)?;
        (settings.preference, settings.binding_sid) = (self.preference, self.binding_sid.flatten());
        Ok(settings)
    }
}

const TOO_LARGE: u32 = MAX_LABEL + 1;
