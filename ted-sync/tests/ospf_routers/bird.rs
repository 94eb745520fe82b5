//! BIRD, for what FRR 8 lacks: HMAC-SHA. It also serves stub and NSSA areas.

use std::{
    env, fs,
    path::PathBuf,
    process::{self, Child, Command},
};

use ted_sync::ospf;

use crate::{ip, listener::Listener, output};

struct Namespace(String);

impl Namespace {
    fn new(role: &str) -> Self {
        let name = format!("ospf-{role}-{}", process::id());
        output(Command::new("ip").args(["netns", "add", &name]));
        Self(name)
    }

    fn command(&self) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.0]);
        command
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        let _ = Command::new("ip").args(["netns", "delete", &self.0]).status();
    }
}

struct Bird {
    directory: PathBuf,
    process: Child,
}

impl Bird {
    fn start(namespace: &Namespace, config: &str) -> Self {
        let directory = env::temp_dir().join(&namespace.0);
        fs::create_dir(&directory).unwrap();
        fs::write(directory.join("bird.conf"), config).unwrap();
        let mut command = namespace.command();
        command.args(["bird", "-f", "-c", "bird.conf", "-s", "control"]).current_dir(&directory);
        Self { process: command.spawn().unwrap(), directory }
    }

    fn show(&self, what: &str) -> String {
        output(
            Command::new("birdc")
                .args(["-s", "control", "show", what])
                .current_dir(&self.directory),
        )
    }
}

impl Drop for Bird {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
        let _ = fs::remove_dir_all(&self.directory);
    }
}

#[test]
#[ignore = "needs root and BIRD"]
fn every_algorithm_and_area_type_forms_an_adjacency() {
    let cases = [
        ("md5", "keyed md5", "", "broadcast"),
        ("hmac-sha-1", "hmac sha1", "stub;", "broadcast"),
        ("hmac-sha-256", "hmac sha256", "nssa;", "broadcast"),
        ("hmac-sha-384", "hmac sha384", "stub;", "point-to-point"),
        ("hmac-sha-512", "hmac sha512", "nssa;", "point-to-point"),
    ];
    let (near, far) = (Namespace::new("pce"), Namespace::new("bird"));
    let (mut ours, mut areas) = (String::new(), String::new());
    for (n, (algorithm, birds_name, area_type, network)) in cases.into_iter().enumerate() {
        ip(&near.0, &format!("link add v{n} type veth peer name v{n} netns {}", far.0));
        for (host, namespace) in [(1, &near.0), (2, &far.0)] {
            ip(namespace, &format!("address add 10.2.{n}.{host}/24 dev v{n}"));
            ip(namespace, &format!("link set v{n} up"));
        }
        ours += &format!(
            "[[interface]]\nname = 'v{n}'\narea = {n}\nnetwork = '{network}'\nhello_interval = '1s'
             authentication = {{ algorithm = '{algorithm}', key_id = 9, key = 'sesame' }}\n"
        );
        let kind = if network == "broadcast" { network } else { "ptp" };
        areas += &format!(
            r#"area {n} {{ {area_type} interface "v{n}" {{
                type {kind}; hello 1; dead 4; wait 2; authentication cryptographic;
                password "sesame" {{ id 9; algorithm {birds_name}; }};
            }}; }};"#
        );
    }
    let config = format!("router id 10.0.0.9; protocol device {{}} protocol ospf v2 {{ {areas} }}");
    let bird = Bird::start(&far, &config);
    let is_full =
        |_: &Listener| bird.show("ospf neighbors").matches("Full/").count() == cases.len();

    // The second run shows that a restart does not set the sequence numbers back.
    for _ in 0..2 {
        let mut pce = Listener::start(&near.0, &ours);
        pce.until_full();
        pce.until("BIRD full", is_full);
        assert_eq!((pce.nodes().len(), pce.links().len()), (1, 0));
    }
    Listener::start(&near.0, &ours.replace("sesame", "barley")).until_error("the keys differ");
}

#[test]
#[ignore = "needs root"]
fn without_cap_net_raw_the_error_names_it() {
    const INSIDE: &str = "OSPF_TEST_WITHOUT_CAPABILITY";
    if env::var_os(INSIDE).is_some() {
        let config = toml::from_str("[[interface]]\nname = 'lo'").unwrap();
        let started = ospf::run(&config, tokio::sync::mpsc::channel(1).0, async {});
        return println!("{}", started.err().unwrap());
    }
    let namespace = Namespace::new("bare");
    ip(&namespace.0, "link set lo up");
    let mut again = namespace.command();
    again.args(["setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw"]).env(INSIDE, "1");
    again.arg(env::current_exe().unwrap()).args([
        "without_cap_net_raw",
        "--ignored",
        "--nocapture",
    ]);
    assert!(output(&mut again).contains("\"lo\": a raw socket needs CAP_NET_RAW"));
}
