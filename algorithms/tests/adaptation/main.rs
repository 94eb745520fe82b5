//! Paths through many layers: the thesis's examples, hard cases, and brute force.
#![allow(clippy::unwrap_used)]

mod brute_force;
mod walker;
mod world;

use algorithms::{Algorithm, Answer, Limit, NoPath, Request, Snapshot, Solver};
use ted::{Bandwidth, Layer, LayerSet, Metric};

use crate::{
    walker::Walker,
    world::{MEGABIT, load, request, solve},
};

/// A network from lines such as `a: nest l2sc tdm 5` and `a b tdm 300`, with JSON keys after a `|`.
fn network(lines: &[&str]) -> Snapshot {
    let (mut nodes, mut links) = (Vec::<(&str, Vec<String>, Vec<String>)>::new(), Vec::new());
    for line in lines {
        let (line, more) =
            line.split_once('|').map_or((*line, String::new()), |(a, b)| (a, format!(",{b}")));
        let words = Vec::from_iter(line.split([' ', ':']).filter(|word| !word.is_empty()));
        for name in &words[..if line.contains(':') { 1 } else { 2 }] {
            nodes.extend(nodes.iter().all(|it| it.0 != *name).then_some((
                *name,
                Vec::new(),
                Vec::new(),
            )));
        }
        match words[..] {
            [from, to, layer, te] => links.push(format!(
                r#"{{"from": "{from}", "to": "{to}", "layer": "{layer}", "te_metric": {te}{more}}}"#
            )),
            [name, action, from, to, cost] => {
                let (_, layers, listed) = nodes.iter_mut().find(|it| it.0 == name).unwrap();
                layers.extend([from, to].map(|layer| format!("{layer:?}")));
                listed.push(format!(
                    r#"{{"action": "{action}", "from": "{from}", "to": "{to}", "cost": {cost}{more}}}"#
                ));
            }
            _ => {}
        }
    }
    let node = |(name, layers, listed): &(_, Vec<String>, Vec<String>)| {
        let (layers, listed) = (layers.join(","), listed.join(","));
        format!(r#"{{"name": "{name}", "layers": [{layers}], "adaptations": [{listed}]}}"#)
    };
    let nodes = Vec::from_iter(nodes.iter().map(node)).join(",");
    load(&format!(r#"{{"nodes": [{nodes}], "links": [{}]}}"#, links.join(",")))
}

/// Each step as the thesis prints it: the node, and each action with its switch types.
fn printed(snapshot: &Snapshot, request: &Request, answer: &Answer) -> Vec<String> {
    let (topology, path) = (snapshot.topology(), &answer.paths().unwrap()[0]);
    Walker::new(topology, request).replay(path);
    let print = |step: &algorithms::Step| {
        let actions = step.actions.iter().map(|it| {
            format!(" {} st{}->st{}", it.action as u8 + 1, it.from.index() + 1, it.to.index() + 1)
        });
        format!("{}{}", topology.node(step.node).name, String::from_iter(actions))
    };
    path.steps(topology).iter().map(print).collect()
}

/// The lines for a node that nests between some layers and, if it is hybrid, converts. The costs
/// are those of table 5.2, by the layer that an action leads to.
fn node(name: &str, layers: &[&str], hybrid: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for (a, from) in layers.iter().enumerate() {
        for (b, to) in layers.iter().enumerate() {
            let cost = [("l2sc", 200), ("tdm", 300), ("lsc", 400)]
                .iter()
                .find(|it| it.0 == *to)
                .unwrap()
                .1;
            let usual = ["nest", "contiguous", "unnest"][(a.cmp(&b) as i8 + 1) as usize];
            let actions = [usual].into_iter().chain((hybrid && a != b).then_some("convert"));
            lines.extend(actions.map(|action| format!("{name}: {action} {from} {to} {cost}")));
        }
    }
    lines
}

fn chain(nodes: &[(&[&str], bool)], links: &[&str]) -> Snapshot {
    let numbered = (1..).zip(nodes);
    let mut lines = Vec::from_iter(
        numbered.flat_map(|(n, (layers, hybrid))| node(&format!("{n}"), layers, *hybrid)),
    );
    lines.extend((1..).zip(links).map(|(n, link)| format!("{n} {} {link}", n + 1)));
    network(&Vec::from_iter(lines.iter().map(String::as_str)))
}

/// The drawing of the network is lost, so each node has just the layers that the printed solution shows.
#[test]
fn figure_5_3() {
    let (upper, lower, tdm) = (&["l2sc", "tdm"][..], &["tdm", "lsc"][..], &["tdm"][..]);
    let nodes = [upper, lower, lower, tdm, tdm, upper, &["l2sc"]].map(|layers| (layers, true));
    let snapshot =
        chain(&nodes, &["tdm 300", "lsc 400", "tdm 300", "tdm 300", "tdm 300", "l2sc 200"]);
    let mut request = request(&snapshot, ["1", "7"], Layer::L2sc, 0);
    request.constraints.bandwidth = Bandwidth::from_bps(1_500_000);
    for algorithm in [Algorithm::Bip, Algorithm::Adaptation] {
        let answer = solve(&snapshot, &request, algorithm);
        assert_eq!(
            printed(&snapshot, &request, &answer),
            [
                "1 2 st2->st3",
                "2 2 st3->st4",
                "3 3 st4->st3",
                "4 1 st3->st3",
                "5 1 st3->st3",
                "6 3 st3->st2",
                "7 1 st2->st2"
            ]
        );
        assert_eq!(answer.paths().unwrap()[0].cost(Metric::Te), 1800 + 2000);
    }
    let converted = printed(&snapshot, &request, &solve(&snapshot, &request, Algorithm::Gt));
    assert_eq!(converted[..3], ["1 4 st2->st3", "2 4 st3->st4", "3 4 st4->st3"]);
}

#[test]
fn figure_5_4() {
    let example = |fourth: &[&str], hybrid| {
        let ethernet = (&["l2sc"][..], true);
        let nodes = [
            ethernet,
            (&["l2sc", "tdm"], hybrid),
            (&["tdm", "lsc"], false),
            (fourth, hybrid),
            ethernet,
        ];
        let snapshot = chain(&nodes, &["l2sc 200", "tdm 300", "lsc 400", "l2sc 200"]);
        let request = request(&snapshot, ["1", "5"], Layer::L2sc, 2);
        (snapshot, request)
    };
    // (a) and (b): node 4 has no TDM, and the program is infeasible.
    let (snapshot, request) = example(&["l2sc", "lsc"], true);
    assert_eq!(solve(&snapshot, &request, Algorithm::Bip).paths(), Err(NoPath::Adaptation));
    let answer = solve(&snapshot, &request, Algorithm::Adaptation);
    assert_eq!(
        answer.obstacle(),
        Some(r#"there would be one with convert from tdm to lsc at "3""#)
    );
    assert!(answer.is_optimal());
    // (c) and (d): it un-nests twice.
    let (snapshot, request) = example(&["l2sc", "tdm", "lsc"], true);
    for algorithm in [Algorithm::Bip, Algorithm::Adaptation] {
        assert_eq!(
            printed(&snapshot, &request, &solve(&snapshot, &request, algorithm)),
            [
                "1 1 st2->st2",
                "2 2 st2->st3",
                "3 2 st3->st4",
                "4 3 st4->st3 3 st3->st2",
                "5 1 st2->st2"
            ]
        );
    }
    assert!(matches!(solve(&snapshot, &request, Algorithm::Gt).paths(), Err(NoPath::Method(_))));
}

#[test]
fn the_penalty_keeps_bip_from_a_cheaper_conversion_but_is_not_in_its_cost() {
    let snapshot = network(&[
        "a: nest l2sc tdm 10",
        "a: convert l2sc tdm 1",
        "b: unnest tdm l2sc 10",
        "b: convert tdm l2sc 1",
        "c: convert tdm l2sc 2",
        "a b tdm 5",
        "a c tdm 5",
    ]);
    let cost = |to, algorithm| {
        let request = request(&snapshot, ["a", to], Layer::L2sc, 1);
        solve(&snapshot, &request, algorithm).into_path().unwrap().cost(Metric::Te)
    };
    assert_eq!(
        [cost("b", Algorithm::Bip), cost("b", Algorithm::Adaptation), cost("c", Algorithm::Bip)],
        [25, 7, 8]
    );
}

/// Only `far` can convert, so the path crosses from `b` to `c` in both of its layers' LSPs.
fn hairpin(capacity: &str) -> Snapshot {
    network(&[
        "a: nest l2sc tdm 0",
        "b: nest l2sc tdm 0",
        "c: unnest tdm l2sc 0",
        "d: unnest tdm fsc 0",
        "b: nest fsc tdm 0",
        "e: convert fsc l2sc 0",
        "c: convert l2sc fsc 0",
        "a b tdm 1",
        &format!("b c tdm 1|\"bandwidth\": \"{capacity}\""),
        "c b fsc 1",
        "c d tdm 1",
        "d e fsc 1",
    ])
}

#[test]
fn a_link_that_is_used_twice_must_have_room_for_both() {
    let roomy = hairpin("10M");
    let wanted = request(&roomy, ["a", "e"], Layer::L2sc, 5);
    let path = solve(&roomy, &wanted, Algorithm::Adaptation).into_path().unwrap();
    Walker::new(roomy.topology(), &wanted).replay(&path);
    let names = path.nodes(roomy.topology()).map(|node| &*roomy.topology().node(node).name);
    assert_eq!(String::from_iter(names), "abcbcde");
    assert_eq!(
        path.loads(wanted.constraints.bandwidth).map(|it| it.1.bps()).max(),
        Some(10 * MEGABIT)
    );
    assert!(matches!(solve(&roomy, &wanted, Algorithm::Bip).paths(), Err(NoPath::Method(_))));

    let answer = solve(&hairpin("9M"), &wanted, Algorithm::Adaptation);
    let (asked, available) = (wanted.constraints.bandwidth, Bandwidth::from_bps(4_500_000));
    assert_eq!(
        (answer.paths(), answer.is_optimal()),
        (Err(NoPath::Bandwidth { asked, available }), true)
    );
}

#[test]
fn a_conversion_rounds_and_a_nesting_does_not() {
    let outcome = |enter: &str, leave: &str| {
        let snapshot = network(&[
            enter,
            leave,
            "a b tdm 1|\"bandwidth\": \"200M\"",
            "b c l2sc 1|\"bandwidth\": \"160M\"",
        ]);
        let request = request(&snapshot, ["a", "c"], Layer::L2sc, 160);
        let path = solve(&snapshot, &request, Algorithm::Adaptation).into_path()?;
        Ok(Vec::from_iter(path.loads(request.constraints.bandwidth).map(|it| it.1.bps() / MEGABIT)))
    };
    let back = "b: convert tdm l2sc 0";
    assert_eq!(outcome("a: nest l2sc tdm 0", "b: unnest tdm l2sc 0"), Ok(vec![160, 160]));
    assert_eq!(outcome("a: convert l2sc tdm 0|\"granularity\": \"50M\"", back), Ok(vec![200, 160]));
    let [asked, available] = [160, 150].map(|rate| Bandwidth::from_bps(rate * MEGABIT));
    let coarse = outcome("a: convert l2sc tdm 0|\"granularity\": \"150M\"", back);
    assert_eq!(coarse, Err(NoPath::Bandwidth { asked, available }));
}

#[test]
fn a_stack_at_the_limit_is_found_and_one_beyond_it_says_so() {
    let ladder = |nestings: usize| {
        let link = |at| format!("n{at} n{} tdm 1", at + 1);
        let mut lines =
            Vec::from_iter((0..nestings * 2 - 1).map(|at| link(at) + "|\"one_way\": true"));
        // Each node must nest or un-nest, as staying in the layer has no room.
        for at in 0..nestings * 2 {
            lines.push(format!(
                "n{at}: {} tdm tdm 1",
                if at < nestings { "nest" } else { "unnest" }
            ));
            lines.push(format!("n{at}: contiguous tdm tdm 0|\"capacity\": 0"));
        }
        let snapshot = network(&Vec::from_iter(lines.iter().map(String::as_str)));
        let request = request(&snapshot, ["n0", &format!("n{}", nestings * 2 - 1)], Layer::Tdm, 1);
        solve(&snapshot, &request, Algorithm::Adaptation)
    };
    let most = usize::from(Limit::MAX_DEPTH) - 1;
    assert!(ladder(most).paths().is_ok() && ladder(most).is_optimal());
    let beyond = ladder(most + 1);
    assert_eq!(
        (beyond.paths().is_ok(), beyond.is_optimal(), beyond.limit()),
        (false, false, Some(Limit::StackDepth))
    );
}

#[test]
fn a_lightpath_keeps_its_channel_through_a_fibre_switch_and_changes_it_when_it_is_nested_anew() {
    let answer = |middle: &[&str]| {
        let ends = [
            "a: nest tdm lsc 1",
            "d: unnest lsc tdm 1",
            "a b lsc 1|\"channels\": 2, \"used_channels\": [0]",
            "b c fsc 1",
            "c d lsc 1|\"channels\": 2, \"used_channels\": [1]",
            "c: unnest fsc lsc 1",
            "b: nest lsc fsc 1",
        ];
        let snapshot = network(&[&ends, middle].concat());
        let request = request(&snapshot, ["a", "d"], Layer::Tdm, 1);
        let path = Solver::default().compute(&snapshot, &request).into_path()?;
        assert!(request.admits(&snapshot, &path));
        Ok((Vec::from_iter(path.channels()), path.lightpaths.len()))
    };
    assert_eq!(answer(&[]), Err(NoPath::Wavelength));
    assert_eq!(answer(&["c: unnest lsc tdm 1", "c: nest tdm lsc 1"]), Ok((vec![1, 0], 2)));
}

#[test]
fn rules_on_layers_are_kept() {
    let snapshot = load(
        r#"{"nodes": [{"name": "a", "layers": ["l2sc"]}, {"name": "b"}, {"name": "c"}], "links": [
            {"from": "a", "to": "c", "te_metric": 9}, {"from": "a", "to": "c", "layer": "fsc", "te_metric": 5},
            {"from": "a", "to": "b", "layer": "tdm"}, {"from": "b", "to": "c", "layer": "l2sc"}]}"#,
    );
    let cost = |set: &dyn Fn(&mut algorithms::LayerRules)| {
        let mut request = request(&snapshot, ["a", "c"], Layer::Psc, 1);
        set(&mut request.constraints.optics.layers);
        Solver::default().compute(&snapshot, &request).into_path().map(|path| path.cost(Metric::Te))
    };
    let only = |layer| LayerSet::NONE.with(layer);
    // The node b cannot reach l2sc from tdm, unless that is what the tdm carries.
    assert_eq!(cost(&|_| {}), Ok(2));
    assert_eq!(cost(&|rules| rules.max_adaptations = Some(3)), Ok(5));
    assert_eq!(cost(&|rules| rules.max_layers = Some(1)), Ok(9));
    assert_eq!(cost(&|rules| rules.excluded = only(Layer::Tdm).with(Layer::Fsc)), Ok(9));
    assert_eq!(cost(&|rules| rules.required = only(Layer::Fsc)), Ok(5));
    assert_eq!(cost(&|rules| rules.required = only(Layer::Lsc)), Err(NoPath::LayerRules));
}
