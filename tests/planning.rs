//! What-if, drains, reoptimisation, and the history and the explanation of an LSP.

use std::{collections::BTreeMap, fs};

use pcep_codec::*;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Router, Server, light::ring, pce, run, square, wire::*};

fn book(server: &Server, name: &str, bandwidth: &str, more: Value) -> Value {
    let mut body = crate::durability::booking(name, bandwidth);
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    server.ok("POST", "lsps", &body)
}

fn each(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

fn names(list: &Value) -> Vec<&str> {
    each(list).map(|lsp| lsp["name"].as_str().unwrap()).collect()
}

/// The state and the paths of each LSP that is not an adjacency's.
fn outlines<'a>(lsps: impl Iterator<Item = &'a Value>) -> BTreeMap<String, Value> {
    let outline = |lsp: &Value| {
        let links = Vec::from_iter(each(&lsp["paths"]).map(|path| &path["links"]));
        (lsp["name"].to_string(), json!([lsp["state"], links]))
    };
    lsps.filter(|lsp| lsp.get("adjacency").is_none()).map(outline).collect()
}

/// A ring of eight with chords, too small for what is asked of it.
fn mesh(random: &mut fastrand::Rng) -> Value {
    let pairs = (0..8).map(|at| (at, (at + 1) % 8)).chain([(0, 4), (1, 5), (2, 7), (3, 6)]);
    let link = |(from, to)| {
        json!({"id": format!("l{from}{to}"), "from": format!("n{from}"), "to": format!("n{to}"),
            "te_metric": random.u32(10..1000), "bandwidth": "10G"})
    };
    let nodes = Vec::from_iter((0..8).map(|at| json!({"name": format!("n{at}")})));
    json!({"nodes": nodes, "links": Vec::from_iter(pairs.map(link))})
}

#[test]
fn a_prediction_is_what_the_real_failure_then_does() {
    let mut seen = BTreeMap::<&str, usize>::new();
    for seed in 0..6 {
        let mut random = fastrand::Rng::with_seed(seed);
        let network = mesh(&mut random);
        let server = Server::with(Some(&network), "");
        for at in 0..30 {
            let from = random.usize(..8);
            let mut body = json!({"name": format!("s{at}"), "from": format!("n{from}"), "install": false,
                "to": format!("n{}", (from + random.usize(1..8)) % 8), "bandwidth": format!("{}G", random.u8(1..5))});
            match at % 6 {
                0 => body["protection"] = json!({"disjoint": "link"}),
                1 => body["setup_priority"] = 2.into(),
                _ => (),
            }
            server.call("POST", "lsps", &body);
        }
        let link = network["links"][random.usize(..12)]["id"].as_str().unwrap();
        let before = server.get("lsps");
        let prediction = server.ok("POST", "what-if", &json!({"fail_links": [link]}));
        assert_eq!(server.get("lsps"), before);
        let mut expected = outlines(each(&before["items"]));
        for fate in ["rerouted", "lost", "on_backup", "restored"] {
            expected.extend(outlines(each(&prediction[fate])));
            *seen.entry(fate).or_default() += each(&prediction[fate]).count();
        }
        let sweep = server.get("what-if/sweep?kind=link");
        let harms = Vec::from_iter(each(&sweep["items"]).map(|it| it["lost_bandwidth"].as_u64()));
        assert!(harms.is_sorted_by(|a, b| a >= b), "{harms:?}");
        let row = each(&sweep["items"]).find(|it| it["failure"]["link"] == link);
        assert_eq!(
            row.map_or(&json!(0), |it| &it["lost_bandwidth"]),
            &prediction["lost_bandwidth"]
        );
        server.ok("PATCH", &format!("links/{link}"), &json!({"up": false}));
        crate::support::eventually(&format!("seed {seed} to give {expected:?}"), || {
            (outlines(each(&server.get("lsps")["items"])) == expected).then_some(())
        });
    }
    assert!(seen["rerouted"] > 3 && seen["lost"] > 3, "{seen:?}");
}

#[test]
fn a_prediction_takes_routers_nodes_groups_metrics_and_demands_and_tells_no_router() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let hops = ["10.1.12.2", "10.1.24.4"];
    router.report(&Tunnel::new(1, "ours", &hops, 2.0));
    router.report(&Tunnel::new(2, "theirs", &hops, 1.0).toggle(object::Lsp::DELEGATE));
    router.quiet();
    for event in [json!({"fail_nodes": ["b"]}), json!({"fail_srlgs": [1]})] {
        let prediction = server.ok("POST", "what-if", &event);
        assert_eq!(prediction["rerouted"][0]["paths"][0]["links"], json!(["ad"]));
        assert_eq!(
            [names(&prediction["rerouted"]), names(&prediction["lost"])],
            [["ours"], ["theirs"]]
        );
    }
    let drained = server.ok("POST", "what-if", &json!({"drain_links": ["ab"]}));
    assert_eq!([names(&drained["rerouted"]), names(&drained["stuck"])], [["ours"], ["theirs"]]);
    let dearer =
        server.ok("POST", "what-if", &json!({"metrics": [{"link": "ab", "te_metric": 900}]}));
    assert_eq!(names(&dearer["rerouted"]), ["ours"]);
    let (status, text, _) = server.cli("what-if --demand a d 7G --demand a d 101G");
    assert!(status == 0 && text.contains("refused") && text.contains("100.0% on ab"), "{text}");
    assert!(server.cli("what-if --sweep srlg").1.contains("on ad"));
    let (status, problem) =
        server.call("POST", "what-if", &json!({"demands": [{"from": "a", "to": "x"}]}));
    assert_eq!((status, &problem["field"]), (400, &json!("demands[0].to")));
    router.quiet();
    assert_eq!(server.booked("ab"), 3.0);
}

#[test]
fn a_fibre_cut_is_predicted_through_the_layers() {
    let server = Server::with(Some(&ring()), "");
    book(&server, "packets", "4G", json!({}));
    let lit = server.lit("ab");
    let prediction = server.ok("POST", "what-if", &json!({"fail_links": ["ab"]}));
    assert_eq!(names(&prediction["rerouted"]), ["packets"]);
    assert_eq!((server.lit("ab"), server.lit("ac")), (lit, json!([[], []])));
    let prediction = server.ok("POST", "what-if", &json!({"fail_links": ["ab", "cd"]}));
    assert_eq!(names(&prediction["lost"]), ["packets"]);
    let (status, _, error) = server.cli("what-if --fail-links fa:a:d:1");
    assert!(status == 2 && error.contains("made of: ab, bd"), "{error}");
    server.ok("POST", "drains", &json!({"links": ["bd"]}));
    server.lsp("packets", "/paths/0/fibres", json!(["ac", "cd"]));
    let text = server.cli("lsp explain packets").1;
    assert!(text.contains(r#"the fibre "bd" on the shortest route"#), "{text}");
}

#[test]
fn the_lightpath_of_a_backup_is_not_offered_the_working_fibres() {
    let server = Server::with(Some(&ring()), "");
    book(&server, "pair", "4G", json!({"protection": {"disjoint": "link"}}));
    let id = server.get("lsps?layer=lsc&link=ac")["items"][0]["id"].take();
    let answer = server.get(&format!("lsps/{id}/explanation"));
    assert_eq!(
        (&answer["shortest"]["links"], &answer["better"]),
        (&json!(["ab", "bd"]), &json!(null))
    );
    let cause = answer["reasons"][0]["cause"].as_str().unwrap();
    assert!(cause.contains(r#""ab" shares a risk with "pair""#), "{cause}");
}

#[test]
fn a_drain_makes_before_it_breaks_and_is_undone() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let mut tunnel = Tunnel::new(1, "video", &["10.1.12.2", "10.1.24.4"], 2.0);
    router.report(&tunnel);
    router.quiet();
    let drain = server.ok("POST", "drains", &json!({"nodes": ["b"], "note": "new card"}));
    assert_eq!((&drain["state"], &drain["lsp_count"]), (&json!("active"), &json!(1)));
    assert_eq!([server.booked("ab"), server.booked("ad")], [2.0, 2.0]);
    router.obey(MessageType::UPDATE, &mut tunnel);
    server.until("drains/1", "/lsp_count", 0);
    assert_eq!(server.booked("ab"), 0.0);
    let history = server.get("lsps/1/history");
    let changes = Vec::from_iter(each(&history["items"]).map(|it| it["change"].as_str().unwrap()));
    assert_eq!(changes, ["created", "path", "confirmed"]);
    assert_eq!(history["items"][1]["cause"], r#"the link "ab" was drained"#);
    assert!(server.cli("lsp history video").1.contains("was drained"));
    let text = server.cli("lsp explain video").1;
    assert!(text.contains("a > b > d") && text.contains(r#"the link "bd" is drained"#), "{text}");
    assert!(server.cli("drain list").1.contains("new card"));
    assert_eq!(server.cli("drain undo 1").0, 0);
    assert_eq!(server.get("links/ab")["drained"], false);
    assert_eq!(server.cli("drain undo 1").0, 2);
}

#[test]
fn a_window_outlasts_a_kill_and_opens_and_closes_by_itself() {
    let state = TempDir::new().unwrap();
    let serve = || {
        let mut command = pce();
        command.args(["serve", "--pcep", "127.0.0.1:0", "--http", "127.0.0.1:0", "--state-dir"]);
        command.arg(state.path());
        Server::spawn(command, Some(&square()), "")
    };
    let server = serve();
    book(&server, "video", "2G", json!({}));
    let later = |seconds| {
        let time = std::time::SystemTime::now() + std::time::Duration::from_secs(seconds);
        humantime_serde::re::humantime::format_rfc3339(time).to_string()
    };
    server.ok("POST", "drains", &json!({"links": ["ad"], "start": later(9000)}));
    server.ok("POST", "drains", &json!({"links": ["cd"]}));
    let before = server.get("drains");
    drop(server);
    let server = serve();
    assert_eq!(server.get("drains"), before);
    assert_eq!(
        ["ad", "cd"].map(|id| server.get(&format!("links/{id}"))["drained"] == true),
        [false, true]
    );
    server.ok("POST", "drains", &json!({"links": ["ab"], "start": later(1), "duration": "3s"}));
    server.until("drains/3", "/state", "ended");
    server.until("links/ab", "/drained", false);
    assert_eq!(
        server.get("lsps/1/history")["items"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| it["links"] == json!(["ad"]))
            .count(),
        1
    );
    for (body, field) in [
        (json!({"links": ["ab"], "start": "tonight"}), "start"),
        (json!({"links": ["ab"], "end": "2020-01-01T00:00:00Z"}), "end"),
        (json!({"nodes": ["x"]}), "nodes"),
    ] {
        assert_eq!(server.call("POST", "drains", &body).1["field"], field);
    }
}

#[test]
fn an_explanation_names_each_obstacle() {
    let server = Server::start();
    for (name, bandwidth, more, cause) in [
        ("big", "20G", json!({}), "free, and the LSP needs"),
        ("quick", "1M", json!({"max_delay_us": 3000}), "over the bound of 3000"),
        ("green", "1M", json!({"exclude_any": [0]}), "does not meet the affinities"),
        ("round", "1M", json!({"via": ["c"]}), "via points"),
        ("apart", "1M", json!({"exclude_srlgs": [1]}), "is excluded"),
    ] {
        let id = book(&server, name, bandwidth, more)["id"].take();
        let answer = server.get(&format!("lsps/{id}/explanation"));
        assert_eq!(answer["shortest"]["links"], json!(["ab", "bd"]));
        let says = |it: &Value| it["cause"].as_str().unwrap().contains(cause);
        assert!(each(&answer["reasons"]).all(says) && answer["reasons"] != json!([]), "{answer}");
    }
    book(&server, "plain", "1M", json!({}));
    assert!(server.cli("lsp explain plain").1.contains("on a shortest path"));
}

/// Parallel links of 10G, 10G and 20G, of which the first is the cheapest.
fn bundle() -> Value {
    let link = |(id, te, bandwidth)| json!({"id": id, "from": "a", "to": "d", "te_metric": te, "bandwidth": bandwidth});
    let links = [("x", 1, "10G"), ("y", 2, "10G"), ("z", 3, "20G")].map(link);
    json!({"nodes": [{"name": "a"}, {"name": "d"}], "links": links})
}

#[test]
fn a_plan_comes_close_to_brute_force_and_no_step_of_it_overbooks() {
    let capacities = [10.0, 10.0, 20.0];
    for seed in 0..4 {
        let (server, mut random) =
            (Server::with(Some(&bundle()), ""), fastrand::Rng::with_seed(seed));
        let sizes = Vec::from_iter((0..9).map(|_| f64::from(random.u8(4..14)) / 4.0));
        for (at, size) in sizes.iter().enumerate() {
            book(&server, &format!("s{at}"), &format!("{size}G"), json!({}));
        }
        let peak = |loads: [f64; 3]| {
            (0..3).map(|at| 100.0 * loads[at] / capacities[at]).fold(0.0, f64::max)
        };
        let spread = |mut choice: usize| {
            let mut loads = [0.0; 3];
            for size in &sizes {
                (loads[choice % 3], choice) = (loads[choice % 3] + size, choice / 3);
            }
            peak(loads)
        };
        let best = (0..3_usize.pow(9)).map(spread).fold(f64::MAX, f64::min);
        let booked = || ["x", "y", "z"].map(|id| server.booked(id));
        let (mut loads, plan) = (booked(), server.ok("POST", "optimizations", &json!({})));
        let percent = |key: &str| plan[format!("{key}_percent")].as_f64().unwrap();
        assert_eq!((booked(), percent("before")), (loads, peak(loads)));
        let split = sizes.iter().sum::<f64>() / 0.4;
        assert!((split * 0.99..split + 0.001).contains(&percent("bound")), "{plan}");
        assert!((best..best * 1.2).contains(&percent("after")), "{best} {plan}");
        for step in each(&plan["moves"]) {
            let at = |key: &str| "xyz".find(step[key]["links"][0].as_str().unwrap()).unwrap();
            let size = step["bandwidth"].as_f64().unwrap() / 1e9;
            loads[at("to")] += size;
            assert!(peak(loads) <= 100.0);
            loads[at("from")] -= size;
        }
        assert_eq!(server.cli(&format!("optimize --plan {} --apply", plan["id"])).0, 0);
        server.until(&format!("optimizations/{}", plan["id"]), "/state", "applied");
        assert_eq!((booked(), peak(loads)), (loads, percent("after")));
    }
}

#[test]
fn a_plan_moves_only_what_is_delegated_within_its_constraints_and_waits_for_the_router() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let hops = ["10.1.12.2", "10.1.24.4"];
    let mut tunnel = Tunnel::new(1, "ours", &hops, 2.0);
    router.report(&tunnel);
    router.report(&Tunnel::new(2, "theirs", &hops, 3.0).toggle(object::Lsp::DELEGATE));
    router.quiet();
    book(&server, "tied", "4G", json!({"include_all": [0]}));
    assert_eq!(server.ok("POST", "optimizations", &json!({"max_moves": 0}))["moves"], json!([]));
    let plan = server.ok("POST", "optimizations", &Value::Null);
    assert_eq!((names(&plan["moves"]), &plan["after_percent"]), (vec!["ours"], &json!(70.0)));
    let route = format!("optimizations/{}", plan["id"]);
    assert_eq!(server.call("POST", &format!("{route}/apply"), &Value::Null).0, 202);
    router.obey(MessageType::UPDATE, &mut tunnel);
    server.until(&route, "/state", "applied");
    assert_eq!(server.booked("ab"), 7.0);
}

#[test]
#[ignore = "needs ../shared and glpsol"]
fn the_bound_is_that_of_the_linear_program_and_the_plan_is_near_it() {
    use std::fmt::Write;
    for name in ["Abilene", "Nsfnet", "Geant2012"] {
        let [graph, demands] = ["graph", "0000.demands"]
            .map(|end| crate::support::shared(&format!("topologies/repetita/{name}.{end}")));
        // The last table of each file, as rows of a label and numbers.
        let rows = |file| {
            let text = fs::read_to_string(file).unwrap();
            let lines =
                text.rsplit_once("label ").unwrap().1.lines().skip(1).filter(|it| !it.is_empty());
            Vec::from_iter(lines.map(|line| {
                Vec::from_iter(line.split(' ').skip(1).map(|it| it.parse::<f64>().unwrap()))
            }))
        };
        let (edges, traffic) = (rows(&graph), rows(&demands));
        let count = edges.iter().map(|edge| edge[0] as usize).max().unwrap() + 1;
        let mut program = "minimize\nu\nsubject to\n".to_owned();
        for (at, edge) in edges.iter().enumerate() {
            (0..count).for_each(|source| writeln!(program, "+ f{source}_{at}").unwrap());
            writeln!(program, "- {} u <= 0", edge[3] / 1e6).unwrap();
        }
        for (source, node) in
            (0..count * count).map(|at| (at / count, at % count)).filter(|it| it.0 != it.1)
        {
            for (at, edge) in edges.iter().enumerate() {
                let ends = [("-", edge[0]), ("+", edge[1])].into_iter();
                ends.filter(|end| end.1 == node as f64)
                    .for_each(|end| writeln!(program, "{} f{source}_{at}", end.0).unwrap());
            }
            let wanted = traffic.iter().filter(|it| it[..2] == [source as f64, node as f64]);
            writeln!(program, "= {}", wanted.fold(0.0, |sum, it| sum + it[2] / 1e6)).unwrap();
        }
        let directory = TempDir::new().unwrap();
        fs::write(directory.path().join("in"), program + "end\n").unwrap();
        let solved = run(std::process::Command::new("glpsol")
            .args(["--lp", "in", "-o", "out"])
            .current_dir(&directory));
        assert!(solved.1.contains("OPTIMAL"), "{}", solved.1);
        let report = fs::read_to_string(directory.path().join("out")).unwrap();
        let optimum: f64 =
            report.split_once("obj = ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
        let plan = run(pce()
            .args(["optimize", "--json", "--topology"])
            .arg(graph)
            .arg("--demands")
            .arg(demands));
        let plan: Value = serde_json::from_str(&plan.1).unwrap();
        let [bound, after] = ["bound_percent", "after_percent"]
            .map(|key| plan[key].as_f64().unwrap() / 100.0 / optimum);
        assert!(
            (0.98..1.0001).contains(&bound) && (0.9999..1.05).contains(&after),
            "{name}: {bound} {after}"
        );
    }
}
