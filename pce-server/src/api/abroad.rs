//! Requests whose destination is in another domain, and the answers of negotiations.

use std::net::IpAddr;

use algorithms::{Request, Snapshot, Waypoint};
use engine::{
    Exclusion, Scope, Target,
    negotiation::{Award, Config, Destination, NeighborId, Verdict},
};
use serde::{Serialize, Serializer, ser::SerializeMap};
use serde_json::json;
use ted::{Metric, Topology};
use ted_sync::strict::Error;

use super::{Spec, answer::PathJson};

impl Spec {
    fn address_abroad(&self, topology: &Topology, settings: &Config) -> Option<IpAddr> {
        let to = self.to.as_ref()?;
        let named =
            topology.node_by_name(to).and_then(|it| topology.node(it).own_addresses().next());
        named.or(to.parse().ok()).filter(|&address| settings.is_abroad(topology, address))
    }

    /// Refuses a destination in another domain, as `what` is not negotiated.
    pub(crate) fn stay_home(
        &self,
        topology: &Topology,
        settings: &Config,
        what: &str,
    ) -> Result<(), Error> {
        match self.address_abroad(topology, settings) {
            Some(_) => Err(Error::new("to", format!("not supported: {what}"))),
            None => Ok(()),
        }
    }

    /// Where a request goes, if other PCEs must finish its path, and the request from its head end.
    /// An address that the TED lacks can be excluded too, as it may be in another domain.
    pub(crate) fn to_abroad(
        &self,
        topology: &Topology,
        settings: &Config,
    ) -> Result<Option<(Request, Destination)>, Error> {
        let Some(address) = self.address_abroad(topology, settings) else { return Ok(None) };
        let (mut own, mut destination) = (self.clone(), Destination::new(address));
        own.to.clone_from(&self.from);
        destination.domains = own.domains.take().unwrap_or_default();
        if destination.domains.len() > u8::MAX.into() {
            return Err(Error::new("domains", "at most 255 can be given"));
        }
        for (names, scope, optional) in [
            (&mut own.exclude_nodes, Scope::Node, false),
            (&mut own.exclude_links, Scope::Link, false),
            (&mut own.avoid_nodes, Scope::Node, true),
            (&mut own.avoid_links, Scope::Link, true),
        ] {
            names.iter_mut().for_each(|names| {
                names.retain(|name| {
                    let far = name.parse().ok().filter(|_| topology.find_node(name).is_err());
                    let exclusion =
                        far.map(|it| Exclusion { target: Target::address(it), scope, optional });
                    destination.exclusions.extend(exclusion);
                    far.is_none()
                })
            });
        }
        Ok(Some((own.to_request(topology)?, destination)))
    }
}

impl PathJson<'_> {
    /// Adds what is known of the path in other domains.
    pub(super) fn write_beyond<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        let Some(beyond) = &self.path.beyond else { return Ok(()) };
        if !beyond.domains.is_empty() {
            map.serialize_entry("domains", &beyond.domains)?;
        }
        map.serialize_entry("onward", &Vec::from_iter(beyond.hops.iter().map(Waypoint::to_string)))
    }
}

/// The answer of a negotiation that holds nothing.
pub(crate) struct VerdictJson<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) verdict: &'a Verdict,
    pub(crate) minimize: Metric,
    pub(crate) settings: &'a Config,
}

impl Serialize for VerdictJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { snapshot, verdict, minimize, settings } = *self;
        let (snapshot, paths) = match &verdict.result {
            Ok(Award::Paths(paths)) => (snapshot, &paths[..]),
            Ok(Award::Outline(outline)) => {
                (outline.snapshot(), std::slice::from_ref(outline.path()))
            }
            _ => (snapshot, &[][..]),
        };
        let paths = paths.iter().map(|path| PathJson { snapshot, path, beside: paths, minimize });
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("paths", &Vec::from_iter(paths))?;
        match &verdict.result {
            Ok(Award::Outline(outline)) if outline.new_links().next().is_some() => {
                let new = outline.new_links().map(|(id, NeighborId(provider))| {
                    let link = snapshot.topology().link(id);
                    let provider = settings.neighbors.get(provider as usize).map(|it| it.address);
                    json!({"id": link.id, "from": link.from, "to": link.to, "bandwidth": link.forward.bandwidth, "provider": provider})
                });
                map.serialize_entry("new_links", &Vec::from_iter(new))?;
            }
            Ok(_) => {}
            Err(error) => {
                map.serialize_entry("reason", error.to_string().trim_start_matches("no path: "))?
            }
        }
        map.serialize_entry("optimal", &verdict.optimal)?;
        map.serialize_entry("trace", &verdict.trace)?;
        map.end()
    }
}
