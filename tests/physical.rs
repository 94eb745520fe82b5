//! The budget of a route, from files and from a server.

use serde_json::{Value, json};

use crate::support::{Server, light::ring, pce, run, shared};

/// [`ring`] with the built-in equipment: twice 400 km via `b`, and twice 500 km via `c`.
pub(crate) fn long_ring() -> Value {
    let mut network = ring();
    for (link, km) in network["links"].as_array_mut().unwrap().iter_mut().zip([400, 400, 500, 500])
    {
        (link["length_km"], link["channel_bandwidth"]) = (km.into(), "100G".into());
    }
    network["equipment"] = json!({});
    network
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn a_server_and_a_file_give_the_same_budget_for_fibres_with_only_a_length() {
    let mut network = long_ring();
    network.as_object_mut().unwrap().remove("equipment");
    let server = Server::with(Some(&network), "equipment = \"builtin\"");
    let budget = server.ok("POST", "qot", &json!({"from": "a", "to": "d"}));
    assert_eq!((&budget["nodes"], &budget["spans"]), (&json!(["a", "b", "d"]), &json!(10)));
    let [first, last] = [0, 1].map(|index| &budget["links"][index]);
    assert_eq!((number(&first["cd_ps_nm"]), number(&last["cd_ps_nm"])), (6800.0, 13_600.0));
    let all = budget["channels"].as_array().unwrap().iter().map(|it| number(&it["gsnr_db"]));
    assert!((all.reduce(f64::min).unwrap() - number(&last["gsnr_db"])).abs() < 0.002);
    let loss_db = number(&first["gsnr_db"]) - number(&last["gsnr_db"]);
    assert!((2.0..3.02).contains(&loss_db), "twice the fibre is nearly twice the noise: {loss_db}");

    let file = server.directory.path().join("network.json");
    let (status, out, err) = run(pce().args(["qot", "a", "d", "--json", "--topology"]).arg(file));
    assert_eq!((status, serde_json::from_str::<Value>(&out).unwrap()), (0, budget));
    assert!(err.contains("built-in"), "{err}");

    let (status, out, _) = server.cli("qot a d --via c --elements --channels");
    assert!(status == 0 && out.starts_with("a > c > d\n1000.0 km, 12 spans, 96 channels"), "{out}");
    assert!(["low-gain", "196.1 ", "100G-QPSK"].iter().all(|word| out.contains(word)), "{out}");
    // The Q-tool: 1,000 km is 18 dB, and eight lit neighbours add a tenth each.
    let by_q =
        server.ok("POST", "qot", &json!({"from": "a", "to": "d", "via": ["c"], "model": "q-tool"}));
    assert!((number(&by_q["links"][1]["gsnr_db"]) - (18.0 - 10.0 * 1.8_f64.log10())).abs() < 0.001);
}

#[test]
fn a_route_with_no_budget_says_why() {
    let mut network = ring();
    let server = Server::with(Some(&network), "");
    let expect = |words: &str, status, text: &str| {
        let (found, out, err) = server.cli(words);
        assert!(
            found == status && (out.contains(text) || err.contains(text)),
            "{found}: {out}{err}"
        );
    };
    expect("qot a d", 1, "--equipment");
    network["equipment"] = json!({});
    server.ok("PUT", "topology", &network);
    expect("qot a d", 1, "has no length and no line");
    expect("qot a a", 2, "the same node");
    expect("qot a dd", 2, "unknown node");
    expect("qot a d --equipment builtin", 2, "--topology");

    network = long_ring();
    server.ok("PUT", "topology", &network);
    network["links"][0]["line"] =
        json!([{"element": "amplifier", "name": "ila 7", "type": "medium-gian"}]);
    let (status, problem) = server.call("PUT", "topology", &network);
    let detail = problem["detail"].as_str().unwrap();
    assert!(
        status == 400 && detail.contains("ila 7") && detail.contains("medium-gain"),
        "{detail}"
    );
    expect("qot a d", 0, "a > b > d");
    ["ab", "cd"].iter().for_each(|id| expect(&format!("link down {id}"), 0, ""));
    expect("qot a d", 1, "no working fibres lead from a to d");
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn gnpys_files_give_gnpys_results_offline_and_in_a_server() {
    let data = |name: &Value| shared("topologies/gnpy").join(name.as_str().unwrap());
    let reference = std::fs::read(data(&"reference.json".into())).unwrap();
    let reference: Value = serde_json::from_slice(&reference).unwrap();
    for case in reference["cases"].as_array().unwrap() {
        let mut command = pce();
        command.args(["qot", "--json", "--topology"]).arg(data(&case["network"]));
        command.arg("--equipment").arg(data(&case["equipment"]));
        let (_, out, err) =
            run(command.args(["source", "destination"].map(|it| case[it].as_str().unwrap())));
        let budget: Value = serde_json::from_str(&out).expect(&err);
        assert_eq!(budget["nodes"], case["nodes"]);
        let [ours, theirs] = [&budget, case].map(|it| it["channels"].as_array().unwrap());
        assert_eq!(ours.len(), theirs.len());
        for (ours, theirs) in ours.iter().zip(theirs) {
            assert!((number(&ours["gsnr_db"]) - number(&theirs["gsnr_db"])).abs() <= 0.5);
        }

        let server = Server::with(None, &format!("equipment = {:?}", data(&case["equipment"])));
        let network = std::fs::read_to_string(data(&case["network"])).unwrap();
        assert_eq!(server.raw("PUT", "topology", &network).0, 200);
        let ends = json!({"from": case["source"], "to": case["destination"]});
        assert_eq!(server.ok("POST", "qot", &ends), budget);
    }
}
