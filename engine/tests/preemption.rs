//! Pre-emption against a trial of every set of LSPs that could be displaced.
#![allow(clippy::unwrap_used)]

use std::time::Instant;

use algorithms::{Constraints, Request, Solver};
use engine::*;
use fastrand::Rng;
use ted::{Bandwidth, Link, Network, Node, NodeId};

const NODES: usize = 5;

fn create(engine: &mut Engine, new: NewLsp) -> Result<LspId, Error> {
    let mut job = engine.plan_creation(new)?;
    loop {
        let solution = job.solve(&mut Solver::default());
        match engine.commit(job, solution, Instant::now())? {
            Outcome::Done(id) => return Ok(id),
            Outcome::Again(next) => job = *next,
        }
    }
}

fn booking(
    rng: &mut Rng,
    name: String,
    bandwidth: u64,
    [setup_priority, hold_priority]: [u8; 2],
) -> NewLsp {
    let from = rng.usize(..NODES);
    let mut constraints = Constraints::default();
    constraints.bandwidth = Bandwidth::from_bps(bandwidth);
    let to = (from + rng.usize(1..NODES)) % NODES;
    let mut new = NewLsp::new(name, Request::new(NodeId::new(from), NodeId::new(to), constraints));
    new.install = false;
    new.settings.signalling =
        Some(Signalling { setup_priority, hold_priority, local_protection: false });
    new
}

/// The most important victim, then how many there are, then how important they are in all.
fn harm<'a>(victims: impl Iterator<Item = &'a Lsp>) -> (u8, usize, u8) {
    let importance: Vec<_> = victims.map(|lsp| 8 - lsp.hold_priority()).collect();
    (importance.iter().copied().max().unwrap_or(0), importance.len(), importance.iter().sum())
}

#[test]
fn the_fewest_and_least_important_lsps_are_displaced() {
    let mut several = 0;
    for seed in 0..150 {
        let (mut rng, mut network) = (Rng::with_seed(seed), Network::default());
        for index in 0..NODES {
            network.nodes.push(Node::new(format!("n{index}")));
            let mut link = Link::new(
                format!("l{index}"),
                format!("n{index}"),
                format!("n{}", (index + 1) % NODES),
            );
            (link.forward.bandwidth, link.forward.igp_metric) =
                (Some(Bandwidth::from_bps(8)), rng.u32(1..5));
            link.mirror();
            network.links.push(link);
        }
        let mut engine = Engine::new(Config::default());
        engine.update(engine.topology().updates_to(network), Instant::now()).unwrap();
        for number in 0..11 {
            let (bandwidth, hold) = (rng.u64(2..6), rng.u8(4..8));
            let _ =
                create(&mut engine, booking(&mut rng, number.to_string(), bandwidth, [7, hold]));
        }
        let (bandwidth, priority) = (rng.u64(6..9), rng.u8(3..6));
        let new = booking(&mut rng, "important".into(), bandwidth, [priority; 2]);

        let weaker: Vec<_> =
            engine.lsps(LspId(0)).filter(|lsp| lsp.hold_priority() > priority).cloned().collect();
        let subset = |mask: u32| {
            weaker.iter().enumerate().filter(move |(at, _)| mask >> at & 1 == 1).map(|(_, lsp)| lsp)
        };
        let makes_room = |&mask: &u32| {
            let mut freed = std::collections::BTreeMap::new();
            subset(mask)
                .flat_map(Lsp::holdings)
                .for_each(|(edge, amount)| *freed.entry(edge).or_insert(0) += amount.bps());
            let mut request = new.request.clone();
            request.replaces =
                freed.into_iter().map(|(edge, bps)| (edge, Bandwidth::from_bps(bps))).collect();
            Solver::default().compute(engine.snapshot(), &request).paths().is_ok()
        };
        let best = (0..1 << weaker.len()).filter(makes_room).map(|mask| harm(subset(mask))).min();

        let created = create(&mut engine, new);
        let found = harm(engine.lsps(LspId(0)).filter(|lsp| lsp.path().is_none()));
        assert_eq!(created.ok().map(|_| found), best, "seed {seed}");
        let (topology, capacity) = (engine.topology(), engine.snapshot().capacity());
        assert!(
            topology.links().flat_map(|(id, _)| id.edges()).all(|edge| capacity.free(edge) >= 0)
        );
        several += usize::from(found.1 > 1);
    }
    assert!(several > 20, "only {several} cases displaced more than one LSP");
}
