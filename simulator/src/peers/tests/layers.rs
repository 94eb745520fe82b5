//! Across three layers: a top PCE, two providers, and one provider of theirs.

use std::{collections::BTreeMap, time::Duration};

use algorithms::{Request, Snapshot, Solver};
use engine::{
    Config, Duty, Engine, LspId, NewLsp,
    negotiation::{Award, Bundle, NeighborConfig, Role, Trigger},
};
use fastrand::Rng;
use ted::{Bandwidth, Ledger, Link, Metric, Network, Node, Topology, Update};

use super::{LOSSY, Line, Pces, rate};
use crate::peers::federation::address;

const NODES: usize = 6;
const PROVIDERS: [&[usize]; 4] = [&[1, 2], &[3], &[3], &[]];

/// A ring with two chords, which is wider and cheaper the lower it is.
fn network(pce: usize, rng: &mut Rng) -> Network {
    let (mut network, depth) = (Network::default(), pce.div_ceil(2) as u32);
    for number in 0..NODES {
        let mut node = Node::new(number.to_string());
        node.router_id = Some([10, 0, 0, number as u8 + 1].into());
        network.nodes.push(node);
    }
    for number in 0..NODES + 2 {
        let step = if number < NODES { 1 } else { rng.usize(2..NODES - 1) };
        let [from, to] = [number, number + step].map(|end| (end % NODES).to_string());
        let mut link = Link::new(format!("l{number}"), from, to);
        link.forward.igp_metric = rng.u32(1..40 - 10 * depth);
        link.forward.bandwidth = Some(Bandwidth::from_bps(rng.u64(1..8) << depth));
        link.mirror();
        network.links.push(link);
    }
    network
}

fn world(rng: &mut Rng, set: impl Fn(usize, &mut Config)) -> (Vec<Network>, Pces) {
    let networks = Vec::from_iter((0..PROVIDERS.len()).map(|pce| network(pce, rng)));
    let mut pces = Pces::new(Line::default(), rng.u64(..));
    for (pce, network) in networks.iter().enumerate() {
        let mut config = Config::default();
        for other in 0..PROVIDERS.len() {
            let roles = [(Role::LowerLayer, pce, other), (Role::Client, other, pce)];
            let role =
                roles.into_iter().find(|(_, upper, lower)| PROVIDERS[*upper].contains(lower));
            let neighbors = &mut config.negotiation.neighbors;
            neighbors
                .extend(role.map(|(role, ..)| NeighborConfig::new(address(other), role, None)));
        }
        set(pce, &mut config);
        pces.add(config, network.clone()).unwrap();
    }
    (networks, pces)
}

fn request(topology: &Topology, ends: [&str; 2], bps: u64) -> Request {
    let [from, to] = ends.map(|name| topology.node_by_name(name).unwrap());
    Request::new(from, to, rate(bps))
}

fn ends(rng: &mut Rng) -> [String; 2] {
    let from = rng.usize(..NODES);
    [from, (from + rng.usize(1..NODES)) % NODES].map(|end| end.to_string())
}

/// The least cost in a PCE's network, with every connection that its providers could make from end
/// to end and beside a link that lacks room.
fn least_cost(networks: &[Network], pce: usize, whole: [&str; 2], bps: u64) -> Option<u64> {
    let mut network = networks[pce].clone();
    let is_wide = |link: &Link| link.forward.bandwidth >= Some(Bandwidth::from_bps(bps));
    let links = networks[pce].links.iter();
    let sides = |link: &'_ Link| {
        [[&link.from, &link.to], [&link.to, &link.from]].map(|it| it.map(|end| end.to_string()))
    };
    let wide = Vec::from_iter(links.clone().filter(|it| is_wide(it)).flat_map(sides));
    let full = links.flat_map(sides).filter(|ends| !wide.contains(ends));
    for [from, to] in full.chain([whole.map(String::from)]) {
        let costs =
            PROVIDERS[pce].iter().filter_map(|&it| least_cost(networks, it, [&from, &to], bps));
        if let Some(cost) = costs.min() {
            let mut link = Link::new(format!("new{}", network.links.len()), from, to);
            (link.forward.igp_metric, link.reverse) = (cost as u32, None);
            network.links.push(link);
        }
    }
    let topology = Topology::new(network).unwrap();
    let (wanted, ledger) = (request(&topology, whole, bps), Ledger::new(&topology));
    let answer = Solver::default().compute(&Snapshot::new(topology.into(), &ledger), &wanted);
    answer.into_path().ok().map(|path| path.metric(Metric::Te))
}

#[test]
fn a_path_costs_what_it_does_with_every_connection_known() {
    let mut outcomes = BTreeMap::<_, u32>::new();
    for seed in 0..6 {
        let mut rng = Rng::with_seed(seed);
        let (networks, mut pces) = world(&mut rng, |_, config| {
            (config.negotiation.layers.trigger, config.negotiation.layers.k) =
                (Trigger::Always, 64);
        });
        for _ in 0..6 {
            let ([from, to], bps) = (ends(&mut rng), rng.u64(1..24));
            let deal = pces.with(0, |engine, now| {
                engine.provide(request(engine.topology(), [&from, &to], bps), None, None, now)
            });
            let verdict = pces.verdict(deal);
            let outline =
                if let Ok(Award::Outline(outline)) = verdict.result { Some(outline) } else { None };
            let cost = outline.as_ref().map(|outline| outline.path().metric(Metric::Te));
            let least = least_cost(&networks, 0, [&from, &to], bps);
            assert!(
                cost == least || !verdict.optimal && cost > least,
                "seed {seed}: {cost:?} {least:?}"
            );
            *outcomes
                .entry((verdict.optimal, outline.map(|it| it.new_links().count().min(1))))
                .or_default() += 1;
        }
        pces.assert_all_is_given_back();
    }
    assert!(outcomes[&(true, Some(1))] >= 5, "{outcomes:?}");
}

/// Bits per second, by the upper PCE, its provider and the two nodes.
type Sums = BTreeMap<(usize, usize, [String; 2]), u64>;

/// What each PCE leases between two nodes, and what its providers have made for it there.
fn leased_and_sold(engines: &[Engine]) -> [Sums; 2] {
    let (mut leased, mut sold) = (BTreeMap::new(), BTreeMap::new());
    for (pce, engine) in engines.iter().enumerate() {
        let name = |node| engine.topology().node(node).name.to_string();
        let position = |id| {
            (0..).find(|&it| address(it) == engine.neighbor(id).unwrap().config.address).unwrap()
        };
        for (_, lease) in engine.leases() {
            *leased
                .entry((pce, position(lease.provider()), lease.ends().map(name)))
                .or_default() += lease.bandwidth().bps();
        }
        for (lsp, deal) in
            engine.lsps(LspId(0)).filter_map(|lsp| Some((lsp, engine.sale_of(lsp.id())?)))
        {
            let key = (
                position(deal.asker().unwrap()),
                pce,
                lsp.ends().map(|end| name(end.node.unwrap())),
            );
            *sold.entry(key).or_default() += lsp.intent().constraints.bandwidth.bps();
            assert!(lsp.path().is_some());
        }
    }
    [leased, sold]
}

#[test]
fn lost_late_and_repeated_letters_and_crashes_overbook_nothing_and_leave_no_lease() {
    let mut totals = [0; 6];
    for seed in 0..8 {
        let mut rng = Rng::with_seed(seed);
        let (mut networks, mut pces) = world(&mut rng, |_, config| {
            config.vnt.hold_time = Duration::from_secs(seed % 3 * 10);
            let policy = &mut config.negotiation.layers;
            policy.trigger = [Trigger::OnFailure, Trigger::Always][seed as usize % 2];
            policy.bundle = [Bundle::Minimum, Bundle::Prediction][seed as usize / 2 % 2];
            (policy.min_bundle, policy.window) =
                (Bandwidth::from_bps(seed), Duration::from_secs(20));
        });
        pces.line = Line { latency: LOSSY.latency / (1 + seed as u32 % 4), ..LOSSY };
        for number in 0..120 {
            let pce = rng.usize(..networks.len());
            match rng.u8(..20) {
                0 => pces.crash(pce, networks[pce].clone()),
                1 | 2 => {
                    let link = &mut networks[pce].links[rng.usize(..NODES + 2)];
                    link.up = !link.up;
                    let update = vec![Update::Link(link.clone().into())];
                    pces.with(pce, |engine, now| engine.update(update, now)).unwrap();
                }
                3..9 => {
                    if let Some((pce, id)) = rng.choice(pces.lsps()) {
                        pces.with(pce, |engine, _| engine.delete(id, false)).unwrap();
                    }
                }
                _ => {
                    let ([from, to], bps) = (ends(&mut rng), rng.u64(1..7));
                    let book = |engine: &mut Engine, now| {
                        let mut new = NewLsp::new(
                            number.to_string(),
                            request(engine.topology(), [&from, &to], bps),
                        );
                        new.install = false;
                        engine.provide_creation(new, now)
                    };
                    pces.with(0, book).unwrap();
                }
            }
            pces.wait(rng.f64() * 2.0);
            pces.assert_nothing_is_overbooked();
        }
        pces.line = Line::default();
        pces.wait(700.0);
        let [leased, sold] = leased_and_sold(&pces.engines);
        assert_eq!(leased, sold, "seed {seed}");
        for engine in &pces.engines {
            let mut edges =
                engine.lsps(LspId(0)).filter_map(|lsp| lsp.path()).flat_map(|path| &path.edges);
            assert!(edges.all(|&edge| engine.topology().works(edge)), "seed {seed}");
            let counts = engine.negotiation_counters();
            let seen = [
                engine.leases().len() as u64,
                counts.timeouts,
                counts.retries,
                counts.expired,
                counts.returned,
                counts.degradations,
            ];
            totals.iter_mut().zip(seen).for_each(|(total, count)| *total += count);
        }
        pces.assert_nothing_is_overbooked();
        pces.line = LOSSY;
        pces.assert_all_is_given_back();
        assert!(pces.engines.iter().all(|engine| engine.topology().link_count() == NODES + 2));
    }
    assert!(totals.iter().all(|&count| count > 5), "some fault hardly happened: {totals:?}");
}

fn book(pces: &mut Pces, name: &str, bps: u64) {
    pces.with(0, |engine, now| {
        let mut new = NewLsp::new(name.to_owned(), request(engine.topology(), ["0", "3"], bps));
        new.install = false;
        engine.provide_creation(new, now).unwrap();
    });
}

fn set_duty(pces: &mut Pces, which: std::ops::Range<usize>, duty: Duty) {
    which.for_each(|pce| pces.with(pce, |engine, now| engine.set_duty(duty, now)));
}

#[test]
fn a_provider_that_can_store_nothing_still_ends_a_connection_that_is_given_back() {
    let (_, mut pces) =
        world(&mut Rng::with_seed(0), |_, config| config.vnt.hold_time = Duration::from_secs(10));
    for number in 0..8 {
        book(&mut pces, &number.to_string(), 4);
        pces.wait(10.0);
    }
    assert_ne!(pces.engines[0].leases().len(), 0);
    set_duty(&mut pces, 1..PROVIDERS.len(), Duty::ReadOnly);
    pces.assert_all_is_given_back();
}

#[test]
fn a_deal_whose_time_ran_out_while_its_pce_did_not_act_ends_afterwards() {
    let (_, mut pces) = world(&mut Rng::with_seed(0), |_, config| {
        config.negotiation.layers.trigger = Trigger::Always
    });
    book(&mut pces, "late", 1);
    set_duty(&mut pces, 0..1, Duty::Waiting);
    pces.wait(0.1);
    assert_ne!(pces.engines[1].held_deals().count(), 0);
    set_duty(&mut pces, 1..PROVIDERS.len(), Duty::Waiting);
    pces.wait(200.0);
    set_duty(&mut pces, 0..PROVIDERS.len(), Duty::Active);
    pces.wait(10.0);
    pces.assert_all_is_given_back();
}
