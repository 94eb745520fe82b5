//! From the keys of a request to the engine's constraints, and back.

use algorithms::{
    ChannelRule, Constraints, Exclusions, Objective, Optics, Percent, Request, Split, Stretch,
};
use ted::{Channels, Metric, Topology, UnknownName};
use ted_sync::strict::Error;

use super::{
    Spec,
    terms::{Name, Protection, Waypoint, find_link},
};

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

impl Spec {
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
