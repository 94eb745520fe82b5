//! State in a directory: what outlasts `kill -9`, a full disk and damage, and backups.

use std::{collections::BTreeMap, fs, path::Path, process::Command, sync::Mutex, time::Duration};

use pcep_codec::{object::*, *};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Router, Server, eventually, light::ring, pce, run, square, wire::*};

const SERVE: [&str; 6] = ["serve", "--pcep", "127.0.0.1:0", "--http", "127.0.0.1:0", "--state-dir"];

fn serve(state: &Path, topology: Option<&Value>, config: &str) -> Server {
    let mut command = pce();
    command.args(SERVE).arg(state);
    Server::spawn(command, topology, config)
}

pub(crate) fn booking(name: &str, bandwidth: &str) -> Value {
    json!({"name": name, "from": "a", "to": "d", "bandwidth": bandwidth, "install": false})
}

/// The LSPs, the links and the adaptations, without what counts time.
pub(crate) fn state(server: &Server) -> Value {
    let mut links = server.get("links")["items"].as_array().unwrap().clone();
    links.iter_mut().for_each(|link| link["age_s"] = Value::Null);
    links.sort_by_key(|link| link["id"].to_string());
    json!([server.get("lsps")["items"], links, server.get("adaptations")["items"]])
}

/// Gives a server something of every kind: a topology, a mark, groups, backups and nested LSPs.
fn fill(server: &Server) {
    let layers = include_str!("../examples/layers.json").replace(r#": "a""#, r#": "p""#);
    let layers = ["b", "c", "d"].iter().zip(["q", "r", "s"]).fold(layers, |text, (old, new)| {
        text.replace(&format!(r#": "{old}""#), &format!(r#": "{new}""#))
    });
    let layers = layers.replace("10.0.0.", "10.0.1.").replace(r#""id": ""#, r#""id": "x"#);
    let (mut network, layers) = (square(), serde_json::from_str::<Value>(&layers).unwrap());
    for key in ["nodes", "links"] {
        network[key].as_array_mut().unwrap().extend(layers[key].as_array().unwrap().clone());
    }
    server.ok("PUT", "topology", &network);
    for (name, more) in [
        ("plain", json!({"max_delay_us": 9000, "exclude_nodes": ["b"], "setup_priority": 3})),
        ("pair", json!({"protection": {"disjoint": "node"}, "avoid_links": ["cd"]})),
        ("shared", json!({"recovery": "global", "shared_backup": true})),
        ("both", json!({"bidirectional": true, "via": ["c"]})),
        ("sr", json!({"setup": "sr", "color": 7, "exclude_any": [1]})),
        ("nested", json!({"from": "p", "to": "s", "max_layers": 3})),
        ("converted", json!({"from": "p", "to": "s", "include_layers": ["l2sc"]})),
        ("gone", json!({})),
    ] {
        let mut body = booking(name, "100M");
        body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        server.ok("POST", "lsps", &body);
    }
    assert_eq!(server.cli("lsp delete gone").0, 0);
    assert_eq!(server.cli("lsp update plain -b 200M").0, 0);
    server.ok("PATCH", "links/ac", &json!({"drained": true}));
    server.lsp("both", "/reason", "no path: no path passes the via points in order without a loop");
}

#[test]
fn all_that_was_acknowledged_is_there_after_a_kill() {
    let state_dir = TempDir::new().unwrap();
    let server = serve(state_dir.path(), None, "");
    fill(&server);
    let before = state(&server);
    drop(server);
    let server = serve(state_dir.path(), None, "");
    assert_eq!(state(&server), before);
    let last = before[0].as_array().unwrap().iter().map(|lsp| lsp["id"].as_u64()).max().unwrap();
    assert!(
        server.ok("POST", "lsps", &booking("next", "1M"))["id"].as_u64() > last.map(|id| id + 1)
    );
    assert_eq!(server.call("POST", "lsps", &booking("plain", "1M")).0, 409);
    Server::start().log("in memory only");
}

#[test]
fn a_topology_file_that_has_changed_replaces_the_stored_one() {
    let state_dir = TempDir::new().unwrap();
    let server = serve(state_dir.path(), Some(&square()), "");
    server.ok("PUT", "topology", &ring());
    server.ok("POST", "lsps", &booking("moved", "1G"));
    drop(server);
    assert_eq!(serve(state_dir.path(), Some(&square()), "").get("links/ab")["layer"], "lsc");
    let mut edited = square();
    edited["links"][0]["to"] = "c".into();
    let server = serve(state_dir.path(), Some(&edited), "");
    server.log("the topology file has changed");
    server.lsp("moved", "/paths/0/nodes", json!(["a", "c", "d"]));
    server.until("lsps", "/total", 1);
}

#[test]
fn routers_keep_what_they_have_and_are_told_what_they_lack() {
    let state_dir = TempDir::new().unwrap();
    let server = serve(state_dir.path(), Some(&square()), "");
    let mut router = Router::at(&server, "a");
    // They are not on their best path, to which they must not be moved.
    server.ok("PATCH", "links/ab", &json!({"up": false}));
    let [kept, _, mut resized] = [(1, "kept"), (2, "lost"), (3, "resized")].map(|(id, name)| {
        server.ok(
            "POST",
            "lsps",
            &json!({"name": name, "from": "a", "to": "d", "bandwidth": "2G"}),
        );
        let mut tunnel = Tunnel::new(id, name, &[], 2.0).toggle(Lsp::CREATE);
        router.obey(MessageType::INITIATE, &mut tunnel);
        server.lsp(name, "/state", "up");
        tunnel
    });
    assert_eq!(server.cli("lsp update resized -b 3G").0, 0);
    server.ok("PATCH", "links/ab", &json!({"up": true}));
    drop(server);

    let server = serve(state_dir.path(), Some(&square()), "");
    assert_eq!(server.lsp("kept", "/stale", true)["origin"], "pce");
    assert_eq!(server.booked("ad"), 7.0);
    let mut router = Router::open(&server, Router::capabilities("a").to_tlvs(false));
    [&kept, &resized].into_iter().for_each(|tunnel| router.report(tunnel));
    router.send(MessageType::REPORT, [Object::optional(Lsp::default())]);
    let mut told = [(); 2].map(|()| router.receive().unwrap());
    told.sort_by_key(|message| message.kind.0);
    assert_eq!([told[0].kind, told[1].kind], [MessageType::UPDATE, MessageType::INITIATE]);
    assert_eq!(
        (first::<Lsp>(&told[0]).plsp_id, Body::from(first::<Bandwidth>(&told[0]))),
        (3, gbps(3.0))
    );
    assert_eq!(first::<Lsp>(&told[1]).name().unwrap(), "lost");
    (resized.srp, resized.ero, resized.attributes) =
        (first(&told[0]), first(&told[0]), vec![Object::optional(gbps(3.0))]);
    router.report(&resized);
    router.quiet();
    assert_eq!(server.lsp("kept", "/stale", false)["paths"][0]["links"], json!(["ad"]));
}

#[test]
fn an_adjacency_and_a_hold_outlast_a_kill_and_the_hold_still_ends() {
    let state_dir = TempDir::new().unwrap();
    let server = serve(state_dir.path(), Some(&ring()), "holds.time = \"1h\"");
    let mut router = Router::optical(&server, "a");
    router.send(MessageType::REQUEST, request(1, SetupType::RSVP, [gbps(6.0)]));
    let light = router.light(1);
    router.expect(MessageType::REPLY);
    drop(server);

    let server = serve(state_dir.path(), Some(&ring()), "holds.time = \"1h\"");
    let (hold, adjacency) = (server.get("holds")["items"][0].take(), "fa:a:d:1");
    assert!((3e6..3.6e6).contains(&hold["remaining_ms"].as_f64().unwrap()), "{hold}");
    assert_eq!((server.booked(adjacency), server.lit("ab")), (6.0, json!([[0], []])));
    let mut ours = Router::capabilities("a");
    ours.gmpls = Some(7);
    let mut router = Router::open(&server, ours.to_tlvs(false));
    router.report(&light);
    router.end_sync();
    router.report(&Tunnel::new(2, "held", &["10.0.0.4"], 6.0));
    server.until("holds", "/total", 0);
    assert_eq!(server.booked(adjacency), 6.0);
    router.ask(SetupType::RSVP, [gbps(1.0)]);
    drop(server);

    let server = serve(state_dir.path(), Some(&ring()), "holds.time = \"10ms\"");
    server.until("holds", "/total", 0);
    assert_eq!(server.booked(adjacency), 6.0);
}

/// Creates and deletes bookings until the server dies, and notes what was acknowledged. An LSP
/// whose deletion was not answered may be there or not.
pub(crate) fn churn(http: std::net::SocketAddr, stem: &str, known: &Mutex<BTreeMap<String, bool>>) {
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    for number in 0.. {
        let (name, route) = (format!("{stem}-{number}"), format!("http://{http}/api/v1/lsps"));
        let request = agent.post(&route).content_type("application/json");
        let Ok(created) = request.send(booking(&name, "1").to_string()) else { return };
        if number % 4 == 0 {
            known.lock().unwrap().insert(name, true);
            continue;
        }
        let location = created.headers()["location"].to_str().unwrap();
        let Ok(_) = agent.delete(format!("http://{http}{location}")).call() else { return };
        known.lock().unwrap().insert(name, false);
    }
}

#[track_caller]
pub(crate) fn check_known(server: &Server, known: &BTreeMap<String, bool>) {
    let all: Value = serde_json::from_str(&server.cli("lsp list --json").1).unwrap();
    let names = all["items"].as_array().unwrap().iter().map(|lsp| lsp["name"].as_str().unwrap());
    let names = std::collections::BTreeSet::from_iter(names);
    known
        .iter()
        .for_each(|(name, is_there)| assert_eq!(names.contains(&**name), *is_there, "{name}"));
    assert_eq!((server.booked("ab") * 1e9).round(), names.len() as f64);
}

fn kill_under_load(rounds: u64) {
    let (state_dir, known) = (TempDir::new().unwrap(), Mutex::default());
    let mut rng = fastrand::Rng::with_seed(rounds);
    for round in 0..=rounds {
        let server = serve(state_dir.path(), Some(&square()), "");
        check_known(&server, &known.lock().unwrap());
        let (http, known, before) = (server.http, &known, known.lock().unwrap().len());
        std::thread::scope(|scope| {
            for client in 0..4 {
                scope.spawn(move || churn(http, &format!("{round}-{client}"), known));
            }
            eventually("some writes", || (known.lock().unwrap().len() > before).then_some(()));
            std::thread::sleep(Duration::from_micros(rng.u64(..20_000)));
            drop(server);
        });
    }
}

#[test]
fn a_few_kills_under_load_lose_no_acknowledged_write() {
    kill_under_load(5);
}

#[test]
#[ignore = "takes minutes"]
fn two_hundred_kills_under_load_lose_no_acknowledged_write() {
    kill_under_load(200);
}

/// A server that can write no file beyond the size that its store has, and the writes that it took.
fn with_a_full_disk(state_dir: &Path) -> (Server, Router, u64) {
    serve(state_dir, Some(&square()), "").terminate();
    let blocks = fs::metadata(state_dir.join("state.redb")).unwrap().len() / 512 + 4096;
    let mut command = Command::new("sh");
    let limited = format!("ulimit -S -f {blocks} && exec \"$0\" \"$@\"");
    command.args(["-c", &limited, env!("CARGO_BIN_EXE_pce")]).args(SERVE).arg(state_dir);
    let server = Server::spawn(command, Some(&square()), "holds.packet = true");
    let mut router = Router::at(&server, "a");
    router.report(&Tunnel::new(1, "own", &["10.1.12.2", "10.1.24.4"], 0.0));
    let large = |number: u64| {
        let mut body = booking(&format!("large-{number}"), "1");
        body["exclude_srlgs"] = (1_000_000..1_020_000).collect();
        server.call("POST", "lsps", &body)
    };
    let (taken, (status, refusal)) =
        (0..1000).map(|it| (it, large(it))).find(|(_, it)| it.0 != 201).unwrap();
    assert!(
        status == 507 && refusal["detail"].as_str().unwrap().contains("File too large"),
        "{refusal}"
    );
    (server, router, taken)
}

#[test]
fn a_full_disk_refuses_writes_and_keeps_answering_and_rerouting() {
    let state_dir = TempDir::new().unwrap();
    let (server, mut router, taken) = with_a_full_disk(state_dir.path());
    let count =
        |server: &Server| server.get("lsps?origin=booking&limit=1")["total"].as_u64().unwrap();
    assert_eq!((count(&server), (server.booked("ab") * 1e9).round()), (taken, taken as f64));
    assert_eq!(
        server.ok("POST", "paths", &json!({"from": "a", "to": "d"}))["paths"][0]["cost"],
        20
    );
    assert_eq!(hops(&router.ask(SetupType::RSVP, [])), ["10.1.12.2", "10.1.24.4"]);
    router.report(&Tunnel::new(2, "pathless", &[], 0.0));
    assert_eq!(first::<Lsp>(&router.expect(MessageType::UPDATE)).plsp_id, 2);

    // A topology that cannot be stored is not used either.
    let mut large = ring();
    large["links"][0]["srlgs"] = (1_000_000..1_500_000).collect();
    assert_eq!(server.call("PUT", "topology", &large).0, 507);
    assert_eq!(server.get("links/ab")["layer"], "psc");
    assert!(server.metric("pce_store_failures_total") >= 1.0);
    drop(server);
    assert_eq!(count(&serve(state_dir.path(), Some(&square()), "")), taken);
}

#[test]
#[ignore = "needs prlimit"]
fn writes_are_taken_again_when_there_is_room() {
    let state_dir = TempDir::new().unwrap();
    let (server, _router, taken) = with_a_full_disk(state_dir.path());
    let lift = ["--fsize=unlimited", "--pid", &server.pid().to_string()];
    assert_eq!(run(Command::new("prlimit").args(lift)).0, 0);
    server.until("status", "/duty", "active");
    server.ok("POST", "lsps", &booking("after", "1"));
    drop(server);
    let server = serve(state_dir.path(), Some(&square()), "");
    assert_eq!(server.get("lsps?limit=1")["total"], taken + 1);
}

#[test]
fn a_store_that_is_moved_away_takes_no_write_until_it_is_back() {
    let folder = TempDir::new().unwrap();
    let [here, away] = ["here", "away"].map(|it| folder.path().join(it));
    let server = serve(&here, Some(&square()), "");
    server.ok("POST", "lsps", &booking("before", "1G"));
    fs::rename(&here, &away).unwrap();
    let (status, refusal) = server.call("POST", "lsps", &booking("refused", "2G"));
    assert!(status == 507 && refusal.to_string().contains("no longer there"), "{refusal}");
    fs::rename(&away, &here).unwrap();
    server.until("status", "/duty", "active");
    server.ok("POST", "lsps", &booking("after", "4G"));
    drop(server);
    assert_eq!(serve(&here, Some(&square()), "").booked("ab"), 5.0);
}

fn files(directory: &Path) -> BTreeMap<std::ffi::OsString, Vec<u8>> {
    let read = |entry: fs::DirEntry| (entry.file_name(), fs::read(entry.path()).unwrap());
    fs::read_dir(directory).unwrap().map(Result::unwrap).map(read).collect()
}

#[test]
fn a_damaged_a_newer_or_a_busy_store_is_refused_and_left_as_it_is() {
    let state_dir = TempDir::new().unwrap();
    let refuses = |cause: &str| {
        let before = files(state_dir.path());
        let (status, _, error) = run(pce().args(SERVE).arg(state_dir.path()));
        assert!(status == 2 && error.contains(cause) && !error.contains("panicked"), "{error}");
        assert!(files(state_dir.path()) == before, "{cause}");
    };
    let server = serve(state_dir.path(), Some(&square()), "");
    server.ok("POST", "lsps", &booking("the-last-commit", "1G"));
    refuses("another pce is using it");
    drop(server);
    let (file, format) = (state_dir.path().join("state.redb"), state_dir.path().join("format"));
    let whole = fs::read(&file).unwrap();
    let mut flipped = whole.clone();
    let names = whole.windows(15).enumerate().filter(|(_, it)| it == b"the-last-commit");
    names.for_each(|(at, _)| flipped[at] ^= 1);
    for damaged in [flipped, whole[..whole.len() / 2].to_vec(), vec![7; whole.len()], Vec::new()] {
        fs::write(&file, damaged).unwrap();
        refuses("it is damaged");
    }
    fs::remove_file(&file).unwrap();
    refuses("it is damaged");
    fs::write(&file, whole).unwrap();
    fs::write(&format, "2\n").unwrap();
    refuses("its format is version 2");
    fs::write(&format, "1\n").unwrap();
    serve(state_dir.path(), Some(&square()), "").lsp("the-last-commit", "/state", "up");
}

#[test]
fn a_backup_restores_to_a_running_server_and_to_a_fresh_directory() {
    let (source, folder) = (Server::with(None, ""), TempDir::new().unwrap());
    fill(&source);
    let [file, online, offline] = ["backup", "online", "offline"].map(|it| folder.path().join(it));
    let (before, name) = (state(&source), file.display());
    assert_eq!(source.cli(&format!("backup {name}")).0, 0);

    let server = serve(&online, Some(&square()), "");
    server.ok("POST", "lsps", &booking("replaced", "5G"));
    let (status, _, error) = server.cli(&format!("restore {name}"));
    assert!(status == 2 && error.contains("state of its own"), "{error}");
    let text = fs::read_to_string(&file).unwrap();
    for (bad, cause) in [
        (text.replace("plain", "plane"), "checksum is wrong"),
        (text.replace("plain", "plane").replace('\n', "\r\n"), "checksum is wrong"),
        (text[..text.len() / 2].into(), "cut short"),
        (text.replace(r#""pce_backup":1"#, r#""pce_backup":2"#), "newer pce"),
        (square().to_string(), "not a backup"),
    ] {
        let (status, _, problem) = server.raw("PUT", "backup?force=true", &bad);
        assert!(status == 400 && problem.contains(cause), "{problem}");
    }
    assert_eq!(server.booked("ab"), 5.0);
    fs::write(&file, text.replace('\n', "\r\n")).unwrap();
    assert_eq!(server.cli(&format!("restore {name} --force")).0, 0);
    assert_eq!(state(&server)[0], before[0]);
    drop(server);
    assert_eq!(state(&serve(&online, Some(&square()), ""))[0], before[0]);

    let offline_step =
        |verb, directory: &Path| run(pce().arg(verb).arg(&file).arg("--state-dir").arg(directory));
    assert!(offline_step("backup", &offline).2.contains("there is no store"));
    assert_eq!([offline_step("backup", &online).0, offline_step("restore", &offline).0], [0, 0]);
    assert!(offline_step("restore", &offline).2.contains("--force"));
    assert_eq!(state(&serve(&offline, None, ""))[0], before[0]);
}

/// Each folder of `tests/stores` has a store and a backup that a format's first release wrote,
/// and what that release showed of them. `PCE_TEST_NEW_STORE=DIR` writes such a folder.
#[test]
fn the_stores_of_every_released_format_open_whole() {
    if let Some(folder) = std::env::var_os("PCE_TEST_NEW_STORE").map(std::path::PathBuf::from) {
        let mut server = serve(&folder, None, "");
        fill(&server);
        let mut router = Router::at(&server, "a");
        server.ok(
            "POST",
            "lsps",
            &json!({"name": "signalled", "from": "a", "to": "d", "bandwidth": "1G"}),
        );
        router.obey(
            MessageType::INITIATE,
            &mut Tunnel::new(1, "signalled", &[], 1.0).toggle(Lsp::CREATE),
        );
        router.quiet();
        drop(router);
        server.lsp("signalled", "/stale", true);
        fs::write(folder.join("shown.json"), format!("{}\n", state(&server))).unwrap();
        fs::write(folder.join("backup.jsonl"), server.raw("GET", "backup", "").2).unwrap();
        server.terminate();
        fs::remove_file(folder.join("lock")).unwrap();
    }
    /// A later release may show more.
    fn includes(new: &Value, old: &Value) -> bool {
        match (new, old) {
            (_, Value::Object(old)) => old.iter().all(|(key, old)| includes(&new[key], old)),
            (Value::Array(new), Value::Array(old)) => {
                new.len() == old.len() && new.iter().zip(old).all(|(new, old)| includes(new, old))
            }
            _ => new == old,
        }
    }
    let folders = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/stores")).unwrap();
    let opened = folders.map(|folder| {
        let (folder, copy) = (folder.unwrap().path(), TempDir::new().unwrap());
        files(&folder).iter().for_each(|(name, it)| fs::write(copy.path().join(name), it).unwrap());
        let shown: Value =
            serde_json::from_slice(&fs::read(folder.join("shown.json")).unwrap()).unwrap();
        let restored = Server::with(None, "");
        assert_eq!(
            restored.cli(&format!("restore {}", folder.join("backup.jsonl").display())).0,
            0
        );
        for now in [state(&serve(copy.path(), None, "")), state(&restored)] {
            assert!(includes(&now, &shown), "{now}\n{shown}");
        }
    });
    assert_eq!(opened.count(), 1);
}
