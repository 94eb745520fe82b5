//! Requests that are computed together, as people write them.

use algorithms::{Constraints, Disjoint, Member, Objective, RequestSet, SetObjective};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::Topology;
use ted_sync::strict::Error;

use super::{Spec, schema, terms::Diversity};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub(crate) struct SetSpec {
    requests: Vec<Spec>,
    disjoint: Option<Diversity>,
    #[serde(default)]
    #[schemars(with = "schema::Word<SetObjective>")]
    pub(crate) objective: SetObjective,
}

impl SetSpec {
    pub(crate) const MAX_REQUESTS: usize = 256;

    pub(crate) fn disjoint(&self) -> Disjoint {
        self.disjoint.map_or(Disjoint::NONE, Disjoint::from)
    }

    /// Converts each request, after checking that it can be in a set.
    pub(crate) fn members<T>(
        &self,
        convert: impl Fn(&Spec) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        if !(1..=Self::MAX_REQUESTS).contains(&self.requests.len()) {
            return Err(Error::new(
                "requests",
                format_args!("a set has from 1 to {} requests", Self::MAX_REQUESTS),
            ));
        }
        let checked = |spec: &Spec| {
            let mut wanted = Constraints::default();
            spec.apply_unnamed(&mut wanted)?;
            let refused = [
                ("protection", wanted.protection.is_some()),
                ("max_paths", wanted.split.is_some()),
                ("objective", wanted.objective != Objective::Cost),
            ];
            match refused.into_iter().find(|(_, given)| *given) {
                Some((key, _)) => {
                    Err(Error::new(key, "this key does not apply to a request in a set"))
                }
                None => convert(spec),
            }
        };
        let member = |(position, spec)| {
            checked(spec).map_err(|error| Error::new(format!("requests[{position}]"), error))
        };
        self.requests.iter().enumerate().map(member).collect()
    }

    pub(crate) fn to_set(&self, topology: &Topology) -> Result<RequestSet, Error> {
        let mut set = RequestSet::new([], self.disjoint());
        set.objective = self.objective;
        set.members = self.members(|spec| {
            spec.allow_only(&["from", "to", "shortest_first"])?;
            let mut member = Member::from(spec.to_request(topology)?);
            member.shortest_first = spec.shortest_first.unwrap_or(false);
            Ok(member)
        })?;
        Ok(set)
    }
}
