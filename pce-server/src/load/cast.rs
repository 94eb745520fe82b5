//! Which nodes are routers, and the LSPs that they start with. None of this is timed.

use std::{net::IpAddr, sync::Arc};

use algorithms::{Answer, Constraints, Path, Request, Snapshot, Solver};
use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;
use pcep_codec::{grammar::Objects, object::Object};
use ted::{Layer, Ledger, NodeId, Topology};

use super::{Plan, router::Router};
use crate::{
    config::GridSettings,
    head_end::{Demand, HeadEnd, MAX_TUNNELS, MSD},
    pcep::{attributes, hops},
};

/// The routers that there are unless the plan says, if the network has as many.
const ROUTERS: usize = 100;
/// So many pairs in a row with no path that will do, and there are taken to be none.
const TRIES: usize = 100_000;

pub(super) struct Cast {
    pub(super) routers: Vec<Router>,
    /// The addresses of all nodes, with those of the routers first and in their order.
    pub(super) addresses: Vec<IpAddr>,
}

/// A random position below `count` that is not `own`.
pub(super) fn other(rng: &mut Rng, own: usize, count: usize) -> usize {
    (own + rng.usize(1..count)) % count
}

impl Cast {
    pub(super) fn new(plan: &Plan, topology: Topology) -> Result<Self> {
        let mut rng = Rng::with_seed(plan.seed);
        let mut nodes = packet_nodes(&topology);
        rng.shuffle(&mut nodes);
        let count = plan.routers.unwrap_or(ROUTERS.min(nodes.len()));
        ensure!(
            nodes.len() >= count.max(2),
            "{} routers need as many nodes with a router ID or an address, and the topology has {}; \
             `pce topology generate` makes one of any size",
            count.max(2),
            nodes.len()
        );
        let most = count.saturating_mul(MAX_TUNNELS as usize);
        ensure!(plan.lsps <= most, "--lsps: PCEP lets {count} routers have at most {most}");
        let mut sources = plan.sources.map(|prefix| prefix.hosts());
        let mut routers = Vec::with_capacity(count);
        for &(node, address) in &nodes[..count] {
            let source = sources.as_mut().map(|addresses| {
                addresses.next().with_context(|| format!("--source: fewer than {count} addresses"))
            });
            let name = topology.node(node).name.clone();
            routers.push(Router::new(name, source.transpose()?, HeadEnd::new(address)));
        }
        if plan.lsps > 0 {
            add_lsps(plan, Arc::new(topology), &nodes, &mut routers, &mut rng)?;
        }
        Ok(Self { routers, addresses: nodes.into_iter().map(|(_, address)| address).collect() })
    }
}

/// The nodes that an LSP can start or end at. All have addresses of one family.
fn packet_nodes(topology: &Topology) -> Vec<(NodeId, IpAddr)> {
    let of_family = |ipv4| {
        let nodes = topology.nodes();
        let nodes =
            nodes.filter(|(id, node)| !node.pseudonode && topology.switches(*id, Layer::Psc));
        Vec::from_iter(nodes.filter_map(|(id, node)| {
            Some((id, node.own_addresses().find(|address| address.is_ipv4() == ipv4)?))
        }))
    };
    let (ipv4, ipv6) = (of_family(true), of_family(false));
    if ipv6.len() > ipv4.len() { ipv6 } else { ipv4 }
}

/// The path of an answer, if a router can report it and it passes the link of `--through`.
fn fitting<'a>(plan: &Plan, answer: &'a Answer) -> Option<&'a Path> {
    answer.paths().ok().and_then(<[_]>::first).filter(|path| {
        let passes = |link| path.edges.iter().any(|edge| edge.link() == link);
        path.lightpaths.is_empty() && plan.through.is_none_or(passes)
    })
}

/// Gives the routers in turn an LSP to a random node, on its best path in the empty network.
fn add_lsps(
    plan: &Plan,
    topology: Arc<Topology>,
    nodes: &[(NodeId, IpAddr)],
    routers: &mut [Router],
    rng: &mut Rng,
) -> Result<()> {
    let snapshot = Snapshot::new(topology.clone(), &Ledger::new(&topology));
    snapshot.prepare();
    let (mut solver, mut constraints) = (Solver::default(), Constraints::default());
    constraints.bandwidth = plan.bandwidth;
    let plain = constraints.clone();
    (constraints.setup, constraints.max_sids) = (plan.setup, Some(MSD));
    let (grid, setup) = (GridSettings::default().grid()?, attributes::setup_type(plan.setup));
    let (mut added, mut failures) = (0, 0);
    for at in (0..routers.len()).cycle() {
        let (to, address) = nodes[other(rng, at, nodes.len())];
        let mut ask = |constraints: &Constraints| {
            solver.compute(&snapshot, &Request::new(nodes[at].0, to, constraints.clone()))
        };
        // Most pairs miss the link of --through, and need no SID list for that to show.
        let mut answer = ask(if plan.through.is_some() { &plain } else { &constraints });
        if plan.through.is_some() && fitting(plan, &answer).is_some() {
            answer = ask(&constraints);
        }
        let path = fitting(plan, &answer);
        let route = path.and_then(|path| path.waypoints(&topology, address.is_ipv6()).ok());
        let tunnel = route.and_then(|route| hops::to_wire(&route, grid, false)).and_then(|ero| {
            let path =
                [Object::optional(ero), Object::optional(attributes::bandwidth(plan.bandwidth))];
            let demand = Demand { to: address, setup, bandwidth: plan.bandwidth };
            routers[at].configure(demand, Objects(&path), plan.delegate)
        });
        (added, failures) = if tunnel.is_some() { (added + 1, 0) } else { (added, failures + 1) };
        if added == plan.lsps {
            break;
        } else if failures == TRIES {
            let cause = match answer.paths() {
                Err(reason) => format!("for the last, {reason}"),
                Ok(_) if plan.through.is_some() => "none passes the link of --through".into(),
                Ok(_) => "the last needs new lightpaths, or has a hop with no address".into(),
            };
            bail!("--lsps: {TRIES} random pairs gave no path to report: {cause}");
        }
    }
    Ok(())
}
