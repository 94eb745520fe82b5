//! `pce simulate` and `pce experiment`, against queueing theory and cases worked out on paper.

use std::{collections::BTreeSet, fs, path::Path};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{pce, run};

/// Runs `s.toml` with some flags, beside the trace `t.csv`.
fn simulate(scenario: &str, trace: &str, flags: &[&str]) -> (i32, String, String) {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("s.toml"), scenario).unwrap();
    fs::write(folder.path().join("t.csv"), trace).unwrap();
    run(pce().args(["simulate", "s.toml"]).args(flags).current_dir(&folder))
}

#[derive(Debug, PartialEq)]
struct Rows(Vec<Value>);

impl Rows {
    fn of(scenario: &str, trace: &str, flags: &[&str]) -> Self {
        let (status, out, errors) = simulate(scenario, trace, &[flags, &["--json"]].concat());
        assert_eq!(status, 0, "{errors}");
        Self(serde_json::from_str::<Value>(&out).unwrap()["rows"].as_array().unwrap().clone())
    }

    fn all(&self, metric: &str) -> Vec<f64> {
        let rows = self.0.iter().filter(|row| row["metric"] == metric);
        rows.map(|row| row["mean"].as_f64().unwrap()).collect()
    }

    #[track_caller]
    fn near(&self, metric: &str, expected: f64, margin: f64) {
        let found = self.all(metric);
        let is_near = |value: &f64| (value - expected).abs() <= margin;
        assert!(
            !found.is_empty() && found.iter().all(is_near),
            "{metric}: {found:?}, not {expected}"
        );
    }

    #[track_caller]
    fn is(&self, metric: &str, expected: f64) {
        self.near(metric, expected, 1e-9);
    }
}

fn erlang_b(load: f64, servers: u32) -> f64 {
    (1..=servers).fold(1.0, |blocking, n| load * blocking / (f64::from(n) + load * blocking))
}

const ONE_LINK: &str = r#"
    network.text = "from,to\na,b"
    run = { requests = 5000, replications = 4 }
    [traffic]
    from = ["a"]
    loads = [7]
    request.bandwidth = "1G"
"#;

#[test]
fn eight_slots_block_as_erlang_b_says_however_they_are_made() {
    let cases = r#"
        [[case]]
        name = "packets"
        network.bandwidth = "8G"
        [[case]]
        name = "lightpaths"
        network = { channels = 8, channel_bandwidth = "1G" }
        traffic.request.layer = "lsc"
        [[case]]
        name = "groomed"
        network = { channels = 4, channel_bandwidth = "4G", ports = 2, separate_switches = true }
        signalling = {}
    "#;
    let (rows, expected) = (Rows::of(&[ONE_LINK, cases].concat(), "", &[]), erlang_b(7.0, 8));
    assert_eq!(rows.all("blocking").len(), 3);
    rows.near("blocking", expected, 0.012);
    rows.near("lsps", 7.0 * (1.0 - expected), 0.1);
    // The same seeds give each case the same requests, so they block the very same ones.
    for cause in ["blocking_capacity", "blocking_wavelength", "blocking_ports"] {
        assert_eq!(rows.all(cause), [rows.all("blocking")[0]], "{cause}");
    }
}

#[test]
fn a_mix_of_bandwidths_blocks_as_kaufman_and_roberts_say() {
    let (classes, mut states) = ([(1, 3.0), (3, 1.0)], vec![1.0]);
    for used in 1..=8 {
        let term = |&(size, load): &(usize, f64)| {
            if size <= used { size as f64 * load * states[used - size] } else { 0.0 }
        };
        states.push(classes.iter().map(term).sum::<f64>() / used as f64);
    }
    let blocked = |size: usize| states[9 - size..].iter().sum::<f64>() / states.iter().sum::<f64>();
    let keys = [
        "network.bandwidth='8G'",
        "traffic.loads=[4]",
        "traffic.mix=[{weight=3}, {bandwidth='3G'}]",
    ];
    let rows = Rows::of(ONE_LINK, "", &["--set", &keys.join("\n")]);
    rows.near("blocking", 0.75 * blocked(1) + 0.25 * blocked(3), 0.012);
    rows.near("bandwidth_blocking", 0.5 * blocked(1) + 0.5 * blocked(3), 0.015);
}

#[test]
fn demands_and_random_failures_come_in_their_stated_shares() {
    let scenario = r#"
        run = { requests = 3000, replications = 2 }
        traffic = { loads = [2], demands = true }
        failures = { random = true, mttr = "2s" }
        network.text = '''{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}],
            "links": [{"from": "a", "to": "b"}, {"from": "b", "to": "c", "failure_probability": 0.4}],
            "demands": [{"from": "a", "to": "b", "bandwidth": 3}, {"from": "a", "to": "c", "bandwidth": 1}]}'''
    "#;
    let rows = Rows::of(scenario, "", &[]);
    rows.near("blocking_disconnected", 0.25 * 0.4, 0.015);
    rows.near("hops", (0.75 + 2.0 * 0.15) / 0.9, 0.02);
}

#[test]
fn results_depend_on_the_seed_and_not_on_the_threads() {
    let scenario = r#"
        network = { builtin = "nsfnet", channels = 2, channel_bandwidth = "4G", planned_links = 1 }
        traffic = { loads = [60], request.bandwidth = "1G" }
        vnt = { assignment = "random-fit", policy = "virtual" }
        signalling.flooding = "1s"
        failures = { random = true, mtbf = "20m", mttr = "10s" }
        run = { requests = 200, warm_up = 0, replications = 3 }
    "#;
    let rows = Rows::of(scenario, "", &["--threads", "1"]);
    assert_eq!(rows, Rows::of(scenario, "", &["--threads", "3"]));
    assert_ne!(rows, Rows::of(scenario, "", &["--seed", "9"]));
}

#[test]
fn routing_algorithms_are_compared_by_name() {
    let scenario = r#"
        algorithms = ["wsp", "swp"]
        traffic.trace = "t.csv"
        network.text = "from,to,bandwidth\na,b,1G\na,c,10G\nc,b,10G"
    "#;
    // SWP sends the first request through c, where the second needs all that there is.
    let rows = Rows::of(scenario, &[HEADINGS, "0,a,b,9,1G\n1,c,b,9,10G"].concat(), &[]);
    assert_eq!(rows.all("blocking"), [0.0, 0.5]);
}

/// From a to b a fibre takes 1 ms, and the way through c takes 2 and 3.
const TRIANGLE: &str = r#"
    traffic.trace = "t.csv"
    vnt = { algorithm = "mph", hold_time = "10s" }
    signalling = { computation = "20ms", pcep_delay = "5ms", lightpath_delay = "100ms", flooding = "2s" }
    [network]
    channels = 1
    channel_bandwidth = "10G"
    text = "id,from,to,delay_us\nab,a,b,1000\nac,a,c,2000\ncb,c,b,3000"
"#;
const HEADINGS: &str = "time,from,to,duration,bandwidth\n";

#[test]
fn a_lightpath_costs_setup_time_until_the_hold_timer_keeps_it() {
    let trace =
        [HEADINGS, "0,a,b,5,6G\n1,a,b,5,4G\n2,a,b,1,11G\n15,a,b,1,6G\n27,a,b,1,6G"].concat();
    let rows = Rows::of(TRIANGLE, &trace, &[]);
    let (lightpath, packets) = (20.0 + 10.0 + 2.0 + 100.0, 10.0 + 2.0);
    rows.is("setup_delay_ms", (2.0 * lightpath + 4.0 * packets) / 4.0);
    rows.is("fa_creations", 2.0 / 5.0);
    rows.is("blocking_channel_rate", 1.0 / 5.0);
    rows.is("bandwidth_blocking", 11.0 / 33.0);
    Rows::of(TRIANGLE, &trace, &["--set", "vnt.hold_time='0s'"]).is("fa_creations", 3.0 / 5.0);
    Rows::of(TRIANGLE, &trace, &["--set", "run.warm_up=3"]).is("blocking", 0.0);
}

#[test]
fn a_cut_is_heard_late_and_until_then_signalling_over_it_fails() {
    let scenario = [TRIANGLE, "[[failures.event]]\nat = '10s'\nlink = 'ab'"].concat();
    let trace = [HEADINGS, "0,a,b,100,1G\n11,a,b,100,1G\n11,b,a,100,1G\n20,b,a,100,1G"].concat();
    let rows = Rows::of(&scenario, &trace, &[]);
    rows.is("blocking_signalling", 2.0 / 4.0);
    rows.is("survivability", 1.0 / 2.0);
    rows.is("recovery_ms", 2000.0 + (10.0 + 10.0 + 100.0) + (10.0 + 10.0));

    let protected = ["--set", "traffic.request.protection.disjoint='link'"];
    let rows = Rows::of(&scenario, &[HEADINGS, "0,a,b,100,1G\n20,a,b,1,1G"].concat(), &protected);
    rows.is("survivability", 1.0);
    rows.is("unavailability", 0.0);
}

#[test]
fn without_restoration_a_pair_lives_until_both_its_paths_are_down_at_once() {
    let network = r#"
        traffic = { trace = "t.csv", request.protection.disjoint = "link" }
        network.text = "id,from,to\nab,a,b\nac,a,c\ncb,c,b\nad,a,d\nde,d,e\neb,e,b"
        [failures]
        event = [{ at = "10s", link = "ab", duration = "5s" }, { at = "20s", link = "cb", duration = "5s" },
                 { at = "40s", link = "ab", duration = "5s" }, { at = "42s", link = "ac", duration = "5s" }]
    "#;
    // The first sees one cut at a time, and the second two. The third comes during one, and avoids it.
    let trace = "time,from,to,duration\n0,a,b,30\n0,a,b,99\n41,a,b,9\n50,a,b,1";
    let rows = Rows::of(network, trace, &["--set", "failures.restoration=false"]);
    rows.is("survivability", 3.0 / 4.0);
    rows.is("reroutes", 0.0);
    rows.is("lsps", (30.0 + 42.0 + 9.0) / 50.0);
    Rows::of(network, trace, &[]).is("survivability", 1.0);
}

#[test]
fn a_recovery_model_is_priced_probed_and_held_to_a_true_cut() {
    // The working path is a, b, c. Each link takes 1 ms.
    let scenario = r#"
        traffic = { trace = "t.csv", request = { bandwidth = "1G", recovery = "global" } }
        network = { link_delay = "1ms", text = "id,from,to\nab,a,b\nbc,b,c\nad,a,d\nde,d,e\nec,e,c" }
        protection = { detection = "10ms", processing = "2ms" }
        failures = { probe = "bc", event = [{ at = "10s", link = "bc" }] }
        run.warm_up = 1
    "#;
    let trace = "time,from,to,duration\n0,a,c,99\n1,a,c,99\n20,a,b,1";
    for signalling in ["", "signalling.flooding='1s'"] {
        let rows = Rows::of(scenario, trace, &["--set", signalling]);
        rows.is("backup_resources", 3.0 / 2.0);
        rows.is("predicted_recovery_ms", 10.0 + 1.0 + 2.0);
        rows.is("notification_ms", 1.0 + 2.0);
        rows.is("messages", 1.0 + 2.0 * 3.0);
        rows.is("survivability", 1.0);
    }
    Rows::of(scenario, trace, &["--set", "traffic.request.recovery='none'"])
        .is("survivability", 0.0);
}

#[test]
fn a_trace_is_read_as_spreadsheets_save_it() {
    let plain = Rows::of(TRIANGLE, &[HEADINGS, "0.5,a,b,90,2.5G\n60,a,b,1,8G"].concat(), &[]);
    let saved = "\u{feff}Requests;;\r\n\r\nSource;Destination;Note;Holding time;Time;Bandwidth\r\n\
                 a;b;\"x;y\";1;1m;8 Gbps\r\n;;;;;\r\na;b;;1m 30s;0,5;2,5G\r\n";
    assert_eq!(plain, Rows::of(TRIANGLE, saved, &[]));
    for (rows, cause) in [
        ("", "it has no requests"),
        ("0,a,b,1,1G\n\n1,a,bb,1,1G", "line 4: to: unknown node \"bb\""),
        ("-1,a,b,1,1G", "line 2: time: \"-1\" is not a time"),
        ("\"1,500\",a,b,1,1G", "line 2: time: \"1,500\" could be 1.5 or 1500"),
        ("0,a,b,1,2,5G", "line 2: more cells than headings"),
        ("0,a,a,1,1G", "line 2: from and to are the same node"),
    ] {
        let (status, _, errors) = simulate(TRIANGLE, &[HEADINGS, rows].concat(), &[]);
        assert!(status == 2 && errors.contains(&format!("t.csv: {cause}")), "{errors}");
    }
}

#[test]
fn a_bad_scenario_is_refused_with_the_key_and_the_cause() {
    for (keys, cause) in [
        ("trafic.loads=[1]", "did you mean \"traffic\""),
        ("traffic.loads=[nan]", "traffic.loads: each must be from 0.001"),
        ("traffic.loads=[]", "traffic.loads: give at least one"),
        ("traffic.to=['a']", "traffic: there are no two different ends"),
        ("traffic.to=['bb']", "traffic.to: unknown node \"bb\""),
        ("traffic.request.layer='lsc'", "traffic.from: \"a\" does not switch the layer lsc"),
        ("traffic.request.max_hop=1", "did you mean \"max_hops\""),
        ("traffic.mix=[{}, {weight=0}]", "traffic.mix[1].weight: must be a number above 0"),
        ("traffic.interarrival='10y'", "run.requests: at 7 Erlang they would take over 100 years"),
        ("traffic.demands=true", "traffic.demands: cannot be combined"),
        ("network.channels=0", "network.channels: must be from 1 to 384"),
        ("network.ports=2", "network.ports: the network has no fibres"),
        ("network.builtin='nsfnet'", "network: give exactly one"),
        ("run.requests=-1", "run.requests: invalid value"),
        ("run.replications=0", "run.replications: must be from 1"),
        ("vnt.imlpc.alpha=-1", "vnt.imlpc.alpha: must be between"),
        ("algorithms=['imlcp']", "did you mean \"imlpc\""),
        ("series=[{name='=1+1'}]", "series[0].name: must be up to 64 letters"),
        ("show=['blockng']", "show: unknown metric"),
        ("signalling.flooding='2y'", "signalling.flooding: must be at most 1h"),
        ("signalling.lightpath_delay='2m'", "must be less than vnt.setup_timeout, which is 1m"),
        ("cases=['t']", "cases: unknown case"),
        ("axis='Size'", "x: with an axis, the case \"s\" needs a number"),
        ("protection.packet_bytes=0", "protection.packet_bytes: must be a positive"),
        ("failures.random=true", "failures.random: no link has a length"),
        ("failures={random=true, mtbf='1ms', mttr='1ms'}\nrun.requests=1000000", "would have over"),
        ("failures.event=[{at='1s', link='z'}]", "failures.event[0].link: unknown link"),
    ] {
        let (status, out, errors) = simulate(ONE_LINK, "", &["--set", keys]);
        assert!(status == 2 && out.is_empty() && errors.contains(cause), "{keys}: {errors}");
    }
    assert!(simulate("titel = 'a'", "", &[]).2.contains("did you mean \"title\""));
    let (_, _, errors) = simulate("[run]\nrequests = many", "", &[]);
    assert!(errors.contains("s.toml: line 2, column 12: requests"), "{errors}");
}

#[test]
fn each_architecture_takes_the_attempts_and_the_time_worked_out_on_paper() {
    // Each fibre has one channel. The second request finds `ab` taken; the third cannot be read.
    let scenario = r#"
        network = { text = "from,to,length_km\na,b,200\na,c,200\nc,b,200\nb,d,1100", channels = 1, equipment.margin_db = 0 }
        traffic = { trace = "t.csv", request = { layer = "lsc", minimize = "hops" } }
        quality.model = "q-tool"
        signalling = { hop_delay = "5ms", computation = "80ms", lightpath_delay = "25ms", pcep_delay = "2ms" }
    "#;
    let trace = "time,from,to,duration\n1,a,b,100\n2,a,b,100\n3,b,d,100";
    // A hop takes 6 ms each way, and the two lightpaths have 1.5 on average.
    for (architecture, attempts, more_ms) in [
        ("signalling", &[1.5][..], 0.0),
        ("hybrid", &[1.0], 0.0),
        ("hybrid-qot", &[1.0], 80.0),
        ("pce", &[], 4.0),
    ] {
        let rows = Rows::of(
            scenario,
            trace,
            &["--set", &format!("signalling.architecture={architecture:?}")],
        );
        rows.is("blocking_quality", 1.0 / 3.0);
        rows.is("setup_delay_ms", 18.0 + 80.0 + 25.0 + more_ms);
        assert_eq!(rows.all("setup_attempts"), attempts);
    }
    let packets =
        ["--set", "signalling.architecture='hybrid'", "--set", "traffic.request.layer='psc'"];
    let (status, _, errors) = simulate(scenario, trace, &packets);
    assert!(status == 2 && errors.contains("signalling.architecture: without a PCE"), "{errors}");
}

#[test]
fn readings_that_travel_with_requests_are_as_stale_as_two_poisson_processes_make_them() {
    let scenario = r#"
        network.text = "from,to\na,b"
        traffic.loads = [1]
        monitoring.interval = "250ms"
    "#;
    // Looking back, the last request comes before the last reading once in five times.
    let rows = Rows::of(scenario, "", &["--set", "run={requests=20000, replications=2}"]);
    rows.near("up_to_date", 0.2, 0.01);
    rows.near("database_delay_ms", 250.0 - 1000.0, 30.0);
    rows.near("reading_age_ms", 250.0, 10.0);
}

#[test]
fn every_experiment_runs_and_writes_its_files() {
    let list: Value =
        serde_json::from_str(&run(pce().args(["experiment", "list", "--json"])).1).unwrap();
    let names = Vec::from_iter(
        list["items"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()),
    );
    assert!(
        "imlpc vnt-policies fa-timer grooming survivability iml smls qosp impairments staleness"
            .split(' ')
            .all(|name| names.contains(&name))
    );
    let small = ["--quick", "--set", "run={requests=12, warm_up=0, replications=2}"];
    for name in names {
        let folder = TempDir::new().unwrap();
        let out = folder.path().join("new/folder");
        let (status, report, errors) =
            run(pce().args(["experiment", name]).args(small).arg("--out").arg(&out));
        assert_eq!(status, 0, "{name}: {errors}");
        let shown = if name == "staleness" { "up_to_date" } else { "blocking" };
        let (csv, mut cases) =
            (fs::read_to_string(out.join("results.csv")).unwrap(), BTreeSet::new());
        assert_eq!(csv.lines().next(), Some("scenario,algorithm,load,metric,mean,ci95"));
        for cells in csv.lines().skip(1).map(|line| Vec::from_iter(line.split(','))) {
            assert!(
                [2, 4, 5].iter().all(|&at| cells[at].parse::<f64>().unwrap() >= 0.0
                    || cells[3] == "database_delay_ms"),
                "{cells:?}"
            );
            cases.extend((cells[3] == shown).then_some(cells[0]));
        }
        assert!(!cases.is_empty());
        if name == "smls" {
            assert!(report.contains("| 0.6 ") && report.contains("| 1.5 "), "{report}");
        }
        if ["smls", "staleness"].contains(&name) {
            cases = [name].into();
        }
        for plot in cases.iter().map(|case| format!("{case}-{shown}.svg")) {
            assert!(fs::read_to_string(out.join(&plot)).unwrap().contains("<polyline"));
            assert!(fs::read_to_string(out.join("report.md")).unwrap().contains(&plot));
        }
        if name == "imlpc" {
            let (_, text, _) = run(pce().args(["experiment", name, "--print"]));
            assert_eq!(simulate(&text, "", &small).1, report);
        }
    }
}

#[test]
fn the_examples_run() {
    for name in ["growth", "replay"] {
        let file = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../examples/{name}.toml"));
        let small = "run={requests=20, warm_up=0, replications=1}";
        let (status, report, errors) = run(pce().arg("simulate").arg(file).args(["--set", small]));
        assert!(status == 0 && report.contains("Setup delay"), "{name}: {errors}");
    }
}
