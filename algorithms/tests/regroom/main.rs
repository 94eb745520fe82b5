//! Regrooming, against brute force and on networks that have grown under traffic.
#![allow(clippy::unwrap_used)]

mod brute_force;
mod replay;
mod sketch;
mod traffic;

use algorithms::regroom::{Error, Method, Plan, solve};
use sketch::{Lsp, Sketch, Span, edge};
use ted::{Bandwidth, EdgeId, LinkId};
use traffic::{Setting, Traffic};

fn span(ends: [usize; 2], capacity: u64, cost: Option<u64>) -> Span {
    Span { ends, capacity, metric: 1, cost }
}

/// The plans of the heuristic and of the program, checked.
fn plans(sketch: &Sketch) -> [Plan; 2] {
    let (snapshot, problem) = sketch.build();
    let plans = [Method::Grasp, Method::Ilp].map(|it| solve(&snapshot, &problem, it).unwrap());
    plans.iter().for_each(|plan| replay::check(&snapshot, &problem, plan));
    plans
}

/// Figure 3 of the paper: a long lightpath from A to C, and short ones by way of B.
fn triangle() -> Sketch {
    Sketch {
        spans: vec![span([0, 2], 4, Some(5)), span([0, 1], 4, Some(1)), span([1, 2], 4, Some(1))],
        lsps: vec![Lsp::new(&[0], 1), Lsp::new(&[1], 1), Lsp::new(&[2], 2)],
    }
}

#[test]
fn the_long_lightpath_of_the_paper_goes() {
    for plan in plans(&triangle()) {
        assert_eq!((plan.removed, plan.released), (vec![edge(0)], 5));
        assert_eq!(plan.moves[0].1.edges, [edge(1), edge(2)]);
    }
}

/// Two clients, each on an arc and then on a full link that only the other could use instead.
fn ring() -> Sketch {
    let first = [span([0, 1], 1, Some(3)), span([0, 1], 1, Some(2)), span([0, 1], 2, None)];
    let spans = [&first[..], &[span([1, 2], 1, None); 2]].concat();
    let mut lsps = vec![Lsp::new(&[0, 3], 1), Lsp::new(&[1, 4], 1)];
    for lsp in &mut lsps {
        lsp.constraints.exclude.links.push(LinkId::new(lsp.spans[1]));
    }
    Sketch { spans, lsps }
}

#[test]
fn clients_that_would_wait_for_each_other_stay() {
    let [grasp, ilp] = plans(&ring());
    assert_eq!((grasp.released, ilp.released), (0, 0));
    assert_eq!((ilp.bound, ilp.optimal), (Some(5), false));
}

#[test]
fn the_client_that_makes_room_goes_first() {
    for wide in [3, 4] {
        let mut sketch = ring();
        sketch.spans[wide].capacity = 2;
        for plan in plans(&sketch) {
            let order: Vec<_> = plan.moves.iter().map(|(client, _)| *client).collect();
            assert_eq!(order, if wide == 3 { [1, 0] } else { [0, 1] });
        }
    }
}

#[test]
fn plans_for_grown_networks_are_valid_and_repeatable() {
    let wide = Setting { side: 5, slots: 10, erlangs: 500.0, reuse: false, ..Setting::PAPER };
    for setting in [Setting::PAPER, Setting { erlangs: 320.0, ..Setting::PAPER }, wide] {
        let mut traffic = Traffic::new(setting, 1);
        traffic.run(1000);
        for _ in 0..2 {
            traffic.run(200);
            let (snapshot, problem) = traffic.problem();
            let plan = solve(&snapshot, &problem, Method::Grasp).unwrap();
            replay::check(&snapshot, &problem, &plan);
            assert!(plan.released > 0);
            assert_eq!(Ok(&plan), solve(&snapshot, &problem, Method::Grasp).as_ref());
            traffic.apply(&plan);
        }
    }
}

#[test]
fn the_heuristic_comes_close_to_the_bound() {
    let (mut released, mut bound) = (0, 0);
    for seed in 0..4 {
        let setting = Setting { side: 2, erlangs: 50.0, reuse: false, ..Setting::PAPER };
        let mut traffic = Traffic::new(setting, seed);
        traffic.run(500);
        let (snapshot, problem) = traffic.problem();
        let ilp = solve(&snapshot, &problem, Method::Ilp).unwrap();
        replay::check(&snapshot, &problem, &ilp);
        assert_eq!(ilp.bound, Some(ilp.released));
        bound += ilp.released;
        released += solve(&snapshot, &problem, Method::Grasp).unwrap().released;
    }
    assert!(bound > 0 && released * 100 >= bound * 95, "{released} of {bound}");
}

#[test]
fn nothing_to_do_is_an_empty_plan() {
    let [grasp, ilp] = plans(&Sketch::default());
    assert_eq!(grasp, Plan::default());
    assert!(ilp.optimal && ilp.removed.is_empty());
}

#[test]
fn bad_problems_are_refused_with_the_cause() {
    let refusal = |sketch: &Sketch, arc: Option<(EdgeId, u64)>, method| {
        let (snapshot, mut problem) = sketch.build();
        problem.arcs.extend(arc);
        solve(&snapshot, &problem, method).unwrap_err()
    };
    let mut sketch = triangle();
    for (arc, cause) in [
        ((edge(0), 1), "an arc is listed twice"),
        ((edge(3), 1), "an arc is not in the topology"),
        ((edge(0).opposite(), u64::MAX), "the costs are too large"),
    ] {
        assert_eq!(refusal(&sketch, Some(arc), Method::Grasp), Error::Invalid(cause));
    }
    sketch.lsps.resize(2000, Lsp::new(&[0], 0));
    assert_eq!(
        refusal(&sketch, None, Method::Ilp).to_string(),
        "too large for the ILP: it has more than 1000 clients; use grasp"
    );
    sketch.lsps[0] = Lsp::new(&[0], Bandwidth::MAX.bps());
    assert_eq!(
        refusal(&sketch, None, Method::Grasp),
        Error::Invalid("the bandwidths are too large")
    );
}
