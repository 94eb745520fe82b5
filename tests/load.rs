//! `pce load`, against the server and against PCEs of the tests' own.

use std::{
    io::{Read, Write},
    net::{SocketAddr, TcpListener},
    path::Path,
    process::{Command, Stdio},
    thread::JoinHandle,
};

use serde_json::{Value, json};

use crate::support::{Server, pce, run, square, tshark::dissect};

fn command(pcep: SocketAddr, network: &Path, flags: &str) -> Command {
    let mut command = pce();
    command.args(["load", "--json", "--pce", &pcep.to_string(), "--topology"]).arg(network);
    command.args(flags.split(' '));
    command
}

fn against(server: &Server, flags: &str) -> Command {
    command(server.pcep, &server.directory.path().join("network.json"), flags)
}

fn report(mut command: Command) -> Value {
    let (status, text, errors) = run(&mut command);
    assert_eq!(status, 0, "{errors}");
    serde_json::from_str(&text).unwrap()
}

fn metric(server: &Server, name: &str) -> f64 {
    let text = server.raw("GET", "/metrics", "").2;
    text.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim().parse().unwrap()
}

#[test]
fn the_report_agrees_with_the_servers_own_counts() {
    let server = Server::start();
    // Only the direct link from a to d has 50G.
    let report =
        report(against(&server, "--rate 1000 --duration 200ms -b 50G --source 127.1.0.0/24"));
    let count = |key: &str| report[key].as_f64().unwrap();
    assert_eq!((count("routers"), count("requests"), count("unanswered")), (4.0, 200.0, 0.0));
    assert!(count("paths") > 0.0 && count("paths") < count("no_paths"));
    let [found, missed] = ["path", "no_path"].map(|result| {
        metric(&server, &format!("pce_path_computations_total{{result=\"{result}\",via=\"pcep\"}}"))
    });
    // Each router asks once more, to learn that its reports were read.
    assert_eq!(found + missed, count("paths") + count("no_paths") + 4.0);
    assert!((0.0..=4.0).contains(&(found - count("paths"))));
    let closed = server.until("sessions/closed", "/total", 4).to_string();
    assert!((1..=4).all(|host| closed.contains(&format!("\"127.1.0.{host}\""))), "{closed}");
}

#[test]
fn its_routers_delegate_and_obey_and_a_signal_ends_the_run() {
    for setup in ["rsvp", "sr"] {
        let server = Server::start();
        let mut load =
            against(&server, &format!("--lsps 40 --through bd --setup {setup} --duration 1h"));
        let load = load.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        server.until("lsps?link=bd&delegated=true&state=up", "/total", 40);
        server.ok("PATCH", "links/bd", &json!({"up": false}));
        server.until("lsps?link=bd", "/total", 0);
        server.until("lsps?state=up", "/total", 40);
        assert_eq!(run(Command::new("kill").arg(load.id().to_string())).0, 0);
        let report: Value =
            serde_json::from_slice(&load.wait_with_output().unwrap().stdout).unwrap();
        assert_eq!([&report["updates"], &report["errors"], &report["sessions_lost"]], [40, 0, 0]);
    }
}

#[test]
fn churn_replaces_lsps_and_a_window_is_kept_full() {
    let server = Server::start();
    let report = report(against(&server, "--lsps 400 --churn 500 --window 2 --duration 200ms"));
    assert!(report["paths"].as_u64() >= Some(108), "{report}");
    server.until("sessions/closed", "/total", 4);
    let lsps = server.get("lsps");
    let number = |lsp: &Value| lsp["name"].as_str()?.rsplit('-').next()?.parse::<u32>().ok();
    let new = lsps["items"].as_array().unwrap().iter().filter(|lsp| number(lsp) > Some(100));
    assert_eq!((new.count(), &lsps["total"]), (100, &json!(400)));
}

/// A stateful PCE for one router. It answers the first request at once with NO-PATH, and the others
/// only when it has `batch` of them. It returns all that it read.
fn hesitant(batch: usize) -> (SocketAddr, JoinHandle<Vec<Vec<u8>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let serve = move || {
        let (mut stream, mut read, mut replies) =
            (listener.accept().unwrap().0, Vec::new(), Vec::new());
        let open = [0x20, 1, 0, 20, 1, 0x10, 0, 16, 0x20, 30, 120, 0, 0, 16, 0, 4, 0, 0, 0, 1];
        stream.write_all(&[&open[..], &[0x20, 2, 0, 4]].concat()).unwrap();
        let (mut header, mut wanted) = ([0; 4], 1);
        while stream.read_exact(&mut header).is_ok() {
            let mut message = header.to_vec();
            message.resize(u16::from_be_bytes([header[2], header[3]]).into(), 0);
            stream.read_exact(&mut message[4..]).unwrap();
            if header[1] == 3 {
                let no_path = [3, 0x10, 0, 8, 0, 0, 0, 0];
                replies.push(
                    [&[0x20, 4, 0, 24, 2, 0x12, 0, 12][..], &message[8..16], &no_path].concat(),
                );
            }
            if replies.len() == wanted {
                stream.write_all(&std::mem::take(&mut replies).concat()).unwrap();
                wanted = batch;
            }
            read.push(message);
        }
        read
    };
    (address, std::thread::spawn(serve))
}

fn network() -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, square().to_string()).unwrap();
    file
}

#[test]
fn a_stall_shows_in_every_request_that_it_delays() {
    // The hundredth request is due 495 ms after the first, and 245 ms after the fifty-first.
    let (network, flags) = (network(), "--routers 1 --rate 200 --duration 500ms");
    let late = report(command(hesitant(100).0, network.path(), flags));
    assert_eq!((&late["no_paths"], &late["unanswered"]), (&json!(100), &json!(0)));
    assert!(late["latency_us"]["max"].as_f64() >= Some(494e3), "{late}");
    assert!(late["latency_us"]["p50"].as_f64() >= Some(244e3), "{late}");

    let mut load = command(hesitant(60).0, network.path(), flags);
    load.args(["--timeout", "2s"]);
    let cut = report(load);
    assert_eq!((&cut["no_paths"], &cut["unanswered"]), (&json!(60), &json!(40)));
    assert!(cut["latency_us"]["p90"].as_f64() >= Some(1999e3), "{cut}");
}

#[test]
fn what_cannot_be_run_is_refused_with_its_cause() {
    let (server, network) =
        (Server::with(Some(&square()), "pcep.max_lsps_per_peer = 2"), network());
    for (flags, cause) in [
        ("--routers 5", "the topology has 4"),
        ("--routers 0", "--routers"),
        ("--rate NaN", "not a number"),
        ("--rate 1 --window 1", "cannot be used with"),
        ("--source 127.1.0.1", "fewer than 4 addresses"),
        ("--lsps 1 --through db", "--through"),
        ("--lsps 1 --through ad", "none passes the link"),
        ("--routers 1 --lsps 3", "closed by the peer"),
    ] {
        let (status, _, errors) = run(&mut command(server.pcep, network.path(), flags));
        assert!(status == 2 && errors.contains(cause), "{flags}: {errors}");
    }
    // A port that is ours, and on which nothing listens.
    let deaf = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    deaf.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let address = deaf.local_addr().unwrap().as_socket().unwrap();
    let (status, _, errors) = run(&mut command(address, network.path(), "--rate 1"));
    assert!(status == 2 && errors.contains("refused"), "{errors}");
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_what_its_routers_send() {
    let ((address, pce), network) = (hesitant(1), network());
    report(command(address, network.path(), "--routers 1 --lsps 3 --churn 10 --duration 200ms"));
    let text = dissect(&pce.join().unwrap());
    for (what, count) in
        [("SYNC (S): Set", 3), ("Remove (R): Set", 2), ("RECORD ROUTE object (RRO)\n", 5)]
    {
        assert!(text.matches(what).count() >= count, "{what} in {text}");
    }
}
