//! What one link's change costs: making the next snapshot, and the first search on it.

use std::{error::Error, sync::Arc, time::Instant};

use algorithms::{Snapshot, Solver};
use fastrand::Rng;
use ted::{Bandwidth, Ledger, LinkId, Topology, Update};

use crate::{
    arena::{Ask, Baseline, cost},
    heading,
};

const CHANGES: u32 = 3000;
const ASKED: u64 = 1_000_000_000;

/// A link goes down or comes up, gets another metric, or floods its unreserved bandwidth.
fn change(rng: &mut Rng, topology: &Topology) -> Update {
    let mut link = topology.link(LinkId::new(rng.usize(..topology.link_count()))).clone();
    let direction = &mut link.forward;
    match rng.u8(..3) {
        0 => link.up = !link.up,
        1 => direction.igp_metric = rng.u32(1..=2 * direction.igp_metric),
        _ => {
            let most = direction.bandwidth.unwrap_or_default().bps();
            direction.unreserved = Some([Bandwidth::from_bps(rng.u64(..=most)); 8]);
        }
    }
    Update::Link(link.into())
}

fn case(nodes: usize) -> Result<(), Box<dyn Error>> {
    let topology = Arc::new(Topology::new(ted_sync::generate::carrier(nodes, 4, 1)?)?);
    let mut ledger = Ledger::new(&topology);
    let mut snapshot = Snapshot::new(topology, &ledger);
    snapshot.prepare();
    let (mut solver, mut rng) = (Solver::default(), Rng::with_seed(1));
    let mut search = |snapshot: &Snapshot, rng: &mut Rng| {
        let (ask, start) = (Ask::random(rng, snapshot.topology(), ASKED), Instant::now());
        (ask, cost(&ask.solve(&mut solver, snapshot)), start.elapsed())
    };
    (0..100).for_each(|_| _ = search(&snapshot, &mut rng));
    let [mut applying, mut first, mut second] = [std::time::Duration::ZERO; 3];
    for _ in 0..CHANGES {
        let (update, start) = (change(&mut rng, snapshot.topology()), Instant::now());
        let (next, changes) = snapshot.topology().apply([update])?;
        ledger.follow(&next, changes.links);
        snapshot = snapshot.next(Arc::new(next), &ledger);
        applying += start.elapsed();
        first += search(&snapshot, &mut rng).2;
        second += search(&snapshot, &mut rng).2;
    }
    let mut baseline = Baseline::new(snapshot.topology());
    for edge in snapshot.topology().links().flat_map(|(link, _)| link.edges()) {
        baseline.change_free(edge, |_| snapshot.capacity().free(edge) as u64);
    }
    for (ask, cost, _) in (0..100).map(|_| search(&snapshot, &mut rng)) {
        assert_eq!(cost, baseline.search(ask), "the costs differ");
    }
    let [applying, first, second] =
        [applying, first, second].map(|sum| (sum / CHANGES).as_secs_f64() * 1e6);
    let links = snapshot.topology().link_count();
    println!("| {nodes} | {links} | {applying:.1} | {first:.1} | {second:.1} |");
    Ok(())
}

pub(crate) fn run() -> Result<(), Box<dyn Error>> {
    heading(&["Nodes", "Links", "A change, µs", "The first search after it", "The second"]);
    [1_000, 10_000, 100_000].into_iter().try_for_each(case)
}
