//! A request for p-cycles, and the plan.

use algorithms::p_cycles::{Error as PlanError, Load, Method, Plan, Problem};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use ted::{Bandwidth, Layer, LinkId, Topology};
use ted_sync::{files::Demand, strict::Error};

use super::schema;
use super::word;

#[derive(Clone, Debug, Default, Serialize, Deserialize, clap::Args, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
#[command(about = None, long_about = None)]
pub(crate) struct CycleSpec {
    /// psc (default), or lsc to plan in channels
    #[arg(long, value_name = "LAYER", value_parser = word::<Layer>)]
    #[schemars(with = "Option<schema::Word<Layer>>")]
    layer: Option<Layer>,
    /// greedy (default), or ilp for small networks
    #[arg(long, value_name = "NAME", value_parser = word::<Method>)]
    #[schemars(with = "Option<schema::Word<Method>>")]
    method: Option<Method>,
    /// What one copy of a cycle carries in the packet layer
    #[arg(long, value_name = "BANDWIDTH")]
    #[schemars(with = "Option<schema::Rate>")]
    unit: Option<Bandwidth>,
    #[arg(skip)]
    #[schemars(with = "Option<Vec<schema::Object>>")]
    pub(crate) demands: Option<Vec<Demand>>,
}

impl CycleSpec {
    /// `booked` is the load unless there are demands.
    pub(crate) fn to_problem(
        &self,
        topology: &Topology,
        booked: Vec<Bandwidth>,
    ) -> Result<Problem, Error> {
        let demand = |(at, demand): (usize, &Demand)| {
            let find = |key, name| {
                topology
                    .find_node(name)
                    .map_err(|it| Error::new(format!("demands[{at}].{key}"), it))
            };
            Ok(([find("from", &demand.from)?, find("to", &demand.to)?], demand.bandwidth))
        };
        let mut problem = Problem::new(match &self.demands {
            Some(all) => {
                Load::Demands(all.iter().enumerate().map(demand).collect::<Result<_, _>>()?)
            }
            None => Load::Booked(booked),
        });
        (problem.layer, problem.unit) = (self.layer.unwrap_or_default(), self.unit);
        problem.method = self.method.unwrap_or_default();
        Ok(problem)
    }

    /// The answer to this request.
    pub(crate) fn answer(
        &self,
        topology: &Topology,
        plan: Result<Plan, PlanError>,
    ) -> Result<Value, Error> {
        let mut plan = plan.map_err(|error| match error {
            PlanError::Invalid { key, cause } => Error::new(key, cause),
            other => Error::new("method", other),
        })?;
        let id = |link: LinkId| &topology.link(link).id;
        plan.spans.sort_by_key(|span| id(span.link));
        let cycles = plan.cycles.iter().map(|cycle| {
            let nodes =
                cycle.edges.iter().map(|&it| &topology.node(topology.graph().tail(it)).name);
            json!({
                "nodes": Vec::from_iter(nodes),
                "links": Vec::from_iter(cycle.edges.iter().map(|edge| id(edge.link()))),
                "straddling": Vec::from_iter(cycle.straddling.iter().copied().map(id)),
                "copies": cycle.copies,
            })
        });
        let links = plan.spans.iter().map(
            |span| json!({"link": id(span.link), "working": span.working, "spare": span.spare}),
        );
        let unprotected = plan.spans.iter().filter_map(|span| {
            let (amount, reason) = span.unprotected?;
            Some(json!({"link": id(span.link), "amount": amount, "reason": reason}))
        });
        let demands = self.demands.as_deref().unwrap_or_default();
        let [working, spare] =
            [plan.working, plan.spare].map(|sum| sum.try_into().unwrap_or(u64::MAX));
        Ok(json!({
            "layer": self.layer.unwrap_or_default(),
            "unit": plan.unit,
            "working": working,
            "spare": spare,
            "redundancy": (plan.working > 0).then(|| plan.spare as f64 / plan.working as f64),
            "optimal": plan.optimal,
            "cycles": Vec::from_iter(cycles),
            "links": Vec::from_iter(links),
            "unprotected": Vec::from_iter(unprotected),
            "unrouted": Vec::from_iter(plan.unrouted.iter().map(|&at| &demands[at])),
        }))
    }
}
