//! Measurements by REST and PCEP, and requests that speak of the signal. The TLVs are written
//! word by word from the manual.

use std::{
    io::Write,
    process::{Command, Stdio},
};

use pcep_codec::{object::*, *};
use serde_json::{Value, json};

use crate::{
    physical::long_ring,
    support::{Router, Server, eventually, light::*, pce, run, wire::*},
};

pub(crate) fn tlv(kind: u16, words: &[u32]) -> Tlv {
    Tlv::Other(kind, words.iter().flat_map(|word| word.to_be_bytes()).collect())
}

/// The OSNR of the fibre to the router 10.0.0.N, measured some milliseconds ago.
pub(crate) fn osnr(neighbor: u32, db: f32, age_ms: u32) -> Vec<u32> {
    vec![
        0x0001_000c,
        0,
        0x0a00_0000 + neighbor,
        0,
        0x0005_0004,
        age_ms,
        0x0004_0008,
        0x0001_0000,
        db.to_bits(),
    ]
}

impl Router {
    pub(crate) fn measure(&mut self, words: &[u32]) {
        let notice = Notification { code: (3, 1), tlvs: vec![tlv(65520, words)] };
        self.send(MessageType::NOTIFICATION, [Object::optional(notice)]);
    }

    #[track_caller]
    fn expect_question(&mut self) {
        assert_eq!(first::<Notification>(&self.expect(MessageType::NOTIFICATION)).code, (3, 2));
    }

    fn ask_for_light(&mut self, tlvs: Vec<Tlv>) {
        let rp = Rp { flags: 0, request_id: 1, tlvs };
        self.send(
            MessageType::REQUEST,
            [Object::mandatory(rp), Object::mandatory(light_ends([&[], &[]]))],
        );
    }
}

/// The OSNR at `b`, in the signal's bandwidth, on the first channel and on the last.
fn osnr_at_b(server: &Server) -> [f64; 2] {
    let budget = server.ok("POST", "qot", &json!({"from": "a", "to": "b"}));
    [0, 95].map(|channel| budget["channels"][channel]["osnr_db"].as_f64().unwrap())
}

#[test]
fn an_operator_records_lists_and_clears_readings() {
    let server = Server::with(Some(&long_ring()), "");
    let modelled = osnr_at_b(&server);
    let done =
        server.cli("measurement add osnr_db 15 --link ab --from a --band-thz 191,192 --age-s 7200");
    assert_eq!(done, (0, "recorded 1\n".into(), String::new()));
    let [low, high] = osnr_at_b(&server);
    // 15 dB in 0.1 nm is 10.9 dB in 32 GHz, and the transmitter and two ROADMs add a little.
    assert!((10.7..10.92).contains(&low) && (high - modelled[1]).abs() < 0.002, "{low} {high}");
    assert_eq!(server.cli("measurement add crosstalk_db -35 --node b").0, 0);
    assert_eq!(server.cli("measurement add pmd_ps 3 --link bd").1, "recorded 2\n");
    let list = server.cli("measurement list --link ab").1;
    assert!(list.lines().count() == 2 && list.contains("191.0 to 192.0  api     2h"), "{list}");
    assert_eq!(server.list_all("measurements"), 4);

    // They outlast a new file, and an export has them.
    server.ok("PUT", "topology", &long_ring());
    assert_eq!(server.get("topology")["links"][0]["measured"][0]["value"], 15.0);

    let good = json!({"link": "cd", "quantity": "pdl_db", "value": 1});
    for (bad, cause) in [
        (json!({"link": "ab", "quantity": "pmd_ps", "value": -1}), "pmd_ps must be from 0"),
        (json!({"link": "ab", "from": "d", "quantity": "pmd_ps", "value": 1}), "does not leave"),
        (
            json!({"link": "ab", "from": "a", "span": 6, "quantity": "loss_db", "value": 20}),
            "has 5",
        ),
        (
            json!({"link": "ab", "span": 1, "quantity": "loss_db", "value": 20}),
            "the end to count from",
        ),
        (json!({"link": "ab", "quantity": "osnr", "value": 20}), "osnr_db"),
        (json!({"node": "a", "quantity": "q_db", "value": 20, "age_s": -1}), "age_s"),
        (json!({"quantity": "q_db", "value": 20}), "give \"node\""),
    ] {
        let (status, problem) = server.call("POST", "measurements", &json!({"items": [good, bad]}));
        let detail = problem["detail"].as_str().unwrap_or_default();
        assert!(
            status == 400 && detail.contains("items[1]") && detail.contains(cause),
            "{problem}"
        );
    }
    assert_eq!(server.get("measurements")["total"], 4, "a batch is kept whole or not at all");

    assert_eq!(server.cli("measurement clear").0, 2);
    assert_eq!(server.cli("measurement clear --node b").1, "cleared 1\n");
    assert_eq!(server.cli("measurement clear --all").1, "cleared 3\n");
    assert_eq!(osnr_at_b(&server), modelled);
}

impl Server {
    /// The number of items of a list, fetched one at a time.
    fn list_all(&self, route: &str) -> usize {
        let page = |cursor: &Value| {
            Some(self.get(&format!("{route}?limit=1&cursor={}", cursor.as_str()?)))
        };
        std::iter::successors(page(&"0".into()), |last| page(&last["next"])).count()
    }
}

#[test]
fn a_router_reports_by_notification_and_is_asked_again_when_that_is_stale() {
    let server = Server::with(Some(&long_ring()), "measurements.max_age = \"1h\"");
    let (mut router, mut silent) = (Router::optical(&server, "a"), Router::optical(&server, "b"));
    router.measure(&osnr(2, 15.0, 60_000));
    router.quiet();
    let reading = &server.get("measurements")["items"][0];
    let found = ["link", "from", "value", "source", "stale"].map(|key| &reading[key]);
    assert_eq!(json!(found), json!(["ab", "a", 15.0, "pcep", false]));
    assert!(reading["age_s"].as_f64().unwrap() >= 60.0 && osnr_at_b(&server)[0] < 11.0);
    let log = server.cli("sessions messages a").1;
    assert!(log.contains("osnr_db=15 fibre=(to 10.0.0.2)"), "{log}");

    // One reading that is wrong does not cost the others.
    router.measure(&[osnr(4, 20.0, 0), osnr(3, 25.0, 7_200_000)].concat());
    router.expect_question();
    server.log("refused a measurement: it has no fibre to 10.0.0.4");
    assert_eq!(server.get("measurements?link=ac")["items"][0]["stale"], true);
    router.measure(&osnr(3, 24.0, 0));
    router.quiet();
    let reading = &server.get("measurements?link=ac")["items"][0];
    assert_eq!((&reading["value"], &reading["stale"]), (&json!(24.0), &json!(false)));

    router.measure(&osnr(3, 10.0, 0)[..8]);
    assert_eq!(router.expect_error(), (10, 11));
    silent.quiet();
}

#[test]
fn a_request_for_fresh_readings_waits_for_them_but_not_for_ever() {
    let ask = |wait: &str| {
        let config = format!("measurements = {{ max_age = \"1day\", wait = {wait:?} }}");
        let server = Server::with(Some(&long_ring()), &config);
        let (mut head, mut monitor) =
            (Router::optical(&server, "a"), Router::optical(&server, "b"));
        monitor.measure(&osnr(4, 25.0, 600_000));
        monitor.quiet();
        head.ask_for_light(vec![tlv(65523, &[300_000])]);
        monitor.expect_question();
        (server, head, monitor)
    };
    let (_server, mut head, mut monitor) = ask("1h");
    head.quiet();
    monitor.measure(&osnr(4, 26.0, 0));
    assert_eq!(hops(&head.expect(MessageType::REPLY))[0], VIA_B[0]);
    let (_server, mut head, _monitor) = ask("50ms");
    assert_eq!(hops(&head.expect(MessageType::REPLY))[0], VIA_B[0]);
}

#[test]
fn bounds_on_the_signal_travel_in_requests_and_reports() {
    let server = Server::with(Some(&long_ring()), "");
    let mut router = Router::optical(&server, "a");
    for (bounds, code) in [
        (&[1, 0x0001_0000][..], (10, 11)),
        (&[3], (10, 11)),
        (&[1, 0x0001_0000, f32::NAN.to_bits()], (10, 11)),
        (&[1, 0x0063_0000, 0], (4, 4)),
    ] {
        router.ask_for_light(vec![tlv(65521, bounds)]);
        assert_eq!(router.expect_error(), code, "{bounds:x?}");
    }
    let bounds = tlv(65521, &[1, 0x0001_0000, 12.5_f32.to_bits(), 0x0005_0000, 9_f32.to_bits()]);
    let mut tunnel = Tunnel::light(1, "t", &on(VIA_B, 0));
    tunnel.tlvs.push(bounds.clone());
    router.report(&tunnel);
    let lsp = server.lsp("t", "/constraints/min_gsnr_db", 12.5);
    assert_eq!(
        json!([lsp["constraints"]["max_pmd_ps"], lsp["constraints"]["check_quality"]]),
        json!([9.0, true])
    );
    server.ok("PATCH", "links/ab", &json!({"up": false}));
    assert!(first::<Lsp>(&router.expect(MessageType::UPDATE)).tlvs.contains(&bounds));

    // A PCE with no physical data says that it cannot judge.
    let blind = Server::with(Some(&ring()), "");
    let words = "request 10.0.0.1 10.0.0.4 --layer lsc --min-osnr-db 14 --max-age 2s --pce";
    let (status, _, err) = run(pce().args(words.split(' ')).arg(blind.pcep.to_string()));
    assert!(status == 2 && err.contains("4/4"), "{err}");
}

/// A network namespace of the test's own.
struct Namespace(String);

impl Namespace {
    fn new(role: &str) -> Self {
        let name = format!("impairments-{role}-{}", std::process::id());
        assert_eq!(run(Command::new("ip").args(["netns", "add", &name])).0, 0);
        Self(name)
    }

    fn command(&self, program: &str, words: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.0, program]).args(words.split(' '));
        command.env_remove("PCE_SERVER");
        command
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        let _ = Command::new("ip").args(["netns", "delete", &self.0]).status();
    }
}

#[test]
#[ignore = "needs root, iproute2 and Python"]
fn the_impairment_lsa_is_taken_replaced_and_flushed() {
    const PCE: &str = env!("CARGO_BIN_EXE_pce");
    let (ours, theirs) = (Namespace::new("pce"), Namespace::new("router"));
    for (side, words) in [
        (&ours, &*format!("link add wire type veth peer name wire netns {}", theirs.0)),
        (&ours, "address add 192.0.2.1/24 dev wire"),
        (&theirs, "address add 192.0.2.2/24 dev wire"),
        (&ours, "link set lo up"),
        (&ours, "link set wire up"),
        (&theirs, "link set wire up"),
    ] {
        assert_eq!(run(&mut side.command("ip", words)).0, 0, "{words}");
    }
    let config = r#"
        ospf.router_id = "1.1.1.1"
        [[ospf.interface]]
        name = "wire"
        network = "point-to-point"
        hello_interval = "1s"
        dead_interval = "60s"
    "#;
    let _server = Server::spawn(ours.command(PCE, "serve"), Some(&long_ring()), config);
    // It ends with its input.
    let mut router = theirs.command("python3", "ospf_router.py 192.0.2.2");
    router.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/support"));
    let mut router = router.stdin(Stdio::piped()).spawn().unwrap();
    let ask = |words: &str| -> Value {
        serde_json::from_str(&run(ours.command(PCE, words).arg("--json")).1).unwrap()
    };
    let mut flood = |words: &[u32], count: usize| {
        let header = (!words.is_empty()).then_some(0x8000_0000 + 4 * words.len() as u32);
        let hex = Vec::from_iter(header.iter().chain(words).map(|word| format!("{word:08x}")));
        writeln!(router.stdin.as_mut().unwrap(), "{}", hex.concat()).unwrap();
        let list = eventually("the readings", || {
            Some(ask("measurement list")).filter(|it| it["total"] == count)
        });
        let keys = ["node", "link", "from", "value", "frequency_thz", "band_thz"];
        let items =
            list["items"].as_array().unwrap().iter().inspect(|it| assert_eq!(it["source"], "ospf"));
        Value::from_iter(
            items.map(|it| Value::from_iter(keys.iter().filter_map(|key| it.get(key).cloned()))),
        )
    };
    let osnr_db = |channel: usize| ask("qot a b")["channels"][channel]["osnr_db"].as_f64().unwrap();
    let modelled = osnr_db(0);

    let node = [0x0004_0008, 0x0007_0000, (-40_f32).to_bits()];
    let wavelength = [0x0002_0004, label(0), 0x0004_0008, 0x0001_0000, 15_f32.to_bits()];
    let waveband = [0x0003_0008, label(10), label(20), 0x0004_0008, 0x0002_0000, 14_f32.to_bits()];
    let found = flood(&[&node[..], &osnr(2, 26.0, 0), &wavelength, &waveband].concat(), 4);
    let expected = json!([
        ["a", -40.0],
        ["ab", "a", 26.0],
        ["ab", "a", 15.0, 191.35],
        ["ab", "a", 14.0, [191.85, 192.35]]
    ]);
    assert_eq!(found, expected);
    let [one, band, rest] = [0, 15, 50].map(osnr_db);
    assert!(
        one < 11.0 && (13.5..14.5).contains(&band) && (21.0..22.0).contains(&rest),
        "{one} {band} {rest}"
    );

    assert_eq!(
        flood(&[osnr(3, 22.0, 0), osnr(4, 22.0, 0)].concat(), 1),
        json!([["ac", "a", 22.0]])
    );
    assert_eq!(ask("feeds")["refused_impairments"], json!(["a: it has no fibre to 10.0.0.4"]));
    flood(&[], 0);
    assert_eq!(osnr_db(0), modelled);
    assert!(router.wait().unwrap().success());
}
