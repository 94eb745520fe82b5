//! Requests on 10,000 nodes, while BGP-LS brings 1,000 changes of links a second.

#[path = "../../../ted-sync/tests/bgp_wire/mod.rs"]
#[allow(dead_code)]
mod wire;

use std::{
    io::Write,
    net::TcpStream,
    path::Path,
    time::{Duration, Instant},
};

use serde_json::Value;
use ted::{Metric, Topology};

use crate::{
    lab::{Lab, Load, median, table, target, until_idle},
    rig::{Server, free_port, pce},
};

const RATE: u32 = 1000;
const SECONDS: u32 = 3;
/// How many links are down at once.
const DOWN: usize = 10;

/// Two routers, the number of their subnet, and the metric.
type Link = (u16, u16, u32, u32);

#[derive(Clone, Copy)]
enum Change {
    Unreserved,
    Metric,
    /// One link fails, or the one that has been down longest returns.
    State,
}

struct Feed {
    stream: TcpStream,
    /// In a random order. Changes go down the list, so no link is damped for flapping.
    links: Vec<Link>,
    next: usize,
    down: Vec<Link>,
    /// The size of the last marker, in hundreds of Gbit/s.
    marker: f32,
    rng: fastrand::Rng,
}

/// One direction of a link of some hundreds of Gbit/s, with the share of that which RSVP has left.
fn half((a, b, net, metric): Link, hundreds: f32, left: f32) -> Vec<u8> {
    let (rate, metric) = (12.5e9 * hundreds, metric.to_be_bytes());
    let tlvs = [
        wire::tlv(1090, &rate.to_be_bytes()),
        wire::tlv(1091, &(rate * left).to_be_bytes().repeat(8)),
        wire::tlv(1092, &metric),
        wire::tlv(1095, &metric[1..]),
    ];
    wire::announce(&wire::half(a, b, net), &tlvs)
}

fn both(link @ (a, b, net, metric): Link) -> Vec<u8> {
    [half(link, 1.0, 1.0), half((b, a, net, metric), 1.0, 1.0)].concat()
}

impl Feed {
    fn change(&mut self, change: Change) {
        self.next = (self.next + 1) % self.links.len();
        let link @ (a, b, net, metric) = self.links[self.next];
        let bytes = match change {
            Change::Unreserved => half(link, 1.0, 0.1 + self.rng.f32() * 0.8),
            Change::Metric => both((a, b, net, self.rng.u32(metric.div_ceil(2)..=metric * 2 + 1))),
            Change::State if self.down.len() == DOWN => both(self.down.remove(0)),
            Change::State => {
                self.down.push(link);
                [(a, b), (b, a)].map(|(a, b)| wire::withdraw(&wire::half(a, b, net))).concat()
            }
        };
        self.stream.write_all(&bytes).unwrap();
    }

    /// Sends each kind of change in turn, evenly spaced.
    fn play(&mut self, kinds: &[Change]) {
        let start = Instant::now();
        for (count, &kind) in (0..RATE * SECONDS).zip(kinds.iter().cycle()) {
            let due = start + Duration::from_secs(1) * count / RATE;
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            self.change(kind);
        }
    }

    /// Brings back what is down, and then gives one link a new size as a marker. Returns the
    /// milliseconds until the server shows the marker, and so has taken in all that came before.
    fn mend(&mut self, server: &Server) -> f64 {
        let start = Instant::now();
        let bytes = Vec::from_iter(self.down.drain(..).flat_map(both));
        self.marker += 1.0;
        let link = self.links[0];
        self.stream.write_all(&[bytes, half(link, self.marker, 1.0)].concat()).unwrap();
        let is_marked = |link: &Value| {
            ["forward", "reverse"].iter().any(|way| {
                link[way]["bandwidth"].as_f64() > Some(f64::from(self.marker - 0.5) * 1e11)
            })
        };
        server.wait_for(&format!("links?node=r{}", link.0), |page| {
            page["items"].as_array().is_some_and(|links| links.iter().any(is_marked))
        });
        let lag = start.elapsed().as_secs_f64() * 1e3;
        server.wait_for("links?limit=1&up=true", |page| page["total"] == self.links.len());
        lag
    }
}

/// A server that has learnt a network over BGP-LS, and whose view of it is in `file`.
fn start(lab: &Lab, file: &Path) -> (Server, Feed) {
    let loaded = ted_sync::files::parse(&std::fs::read(lab.network(10_000, 4)).unwrap()).unwrap();
    let (topology, bgp) = (Topology::new(loaded.network).unwrap(), free_port());
    let config = format!(
        "[bgp_ls]\nlisten = \"{bgp}\"\nasn = 65001\nrouter_id = \"192.0.2.1\"\n\
         [[bgp_ls.neighbor]]\naddress = \"127.0.0.1\"\nasn = 65001\npassive = true"
    );
    let server = Server::start(lab.folder(), &config);
    server.wait_for("status", |_| true);
    let mut links = Vec::from_iter(topology.links().zip(0..).map(|((id, _), net)| {
        let [a, b] = id.edges().map(|edge| topology.graph().tail(edge).index() as u16 + 1);
        (a, b, net, topology.metric(id.edges()[0], Metric::Te))
    }));
    let mut rng = fastrand::Rng::with_seed(1);
    rng.shuffle(&mut links);
    let routes =
        (1..=topology.node_count() as u16).map(wire::router).chain(links.iter().copied().map(both));
    let bytes = [wire::greeting(65001, 0, 2), routes.flatten().collect(), wire::withdraw(&[])];
    let mut stream = TcpStream::connect(bgp).unwrap();
    stream.set_nodelay(true).unwrap();
    stream.write_all(&bytes.concat()).unwrap();
    let mut feed = Feed { stream, links, next: 0, down: Vec::new(), marker: 1.0, rng };
    feed.mend(&server);
    let shown = pce().args(["topology", "show", "--server", &server.http.to_string()]).output();
    std::fs::write(file, shown.unwrap().stdout).unwrap();
    (server, feed)
}

pub(crate) fn run(lab: &Lab) {
    use Change::{Metric, State, Unreserved};
    let file = lab.folder().join("learnt.json");
    let (server, mut feed) = start(lab, &file);
    let cases: [(&str, &[Change]); 5] = [
        ("None", &[]),
        ("Unreserved bandwidth", &[Unreserved]),
        ("Metrics", &[Metric]),
        ("Failures and repairs", &[State]),
        ("All three", &[Unreserved, Metric, State]),
    ];
    let flags = format!("--routers 500 --window 16 --duration {SECONDS}s");
    let mut runs = cases.map(|_| [Vec::new(), Vec::new(), Vec::new()]);
    for _ in 0..3 {
        for ((_, kinds), [rates, refusals, lags]) in cases.iter().zip(&mut runs) {
            until_idle(&server);
            let load = Load::start(server.pcep, &file, &flags);
            feed.play(kinds);
            lags.push(feed.mend(&server));
            let report = load.finish();
            rates.push(report.get("/answers_per_s"));
            refusals.push(report.get("/no_paths") / report.get("/requests") * 100.0);
        }
    }
    let headings =
        "Changes | Answers a second | Of that with none | No path, % | Last change shown after, ms";
    table("10,000 nodes, and 1,000 changes a second over BGP-LS", headings);
    let runs = runs.map(|figures| figures.map(median));
    let still = runs[0][0];
    for ((name, kinds), [rate, refusals, lag]) in cases.iter().zip(runs) {
        let lag = if kinds.is_empty() { String::new() } else { format!("{lag:.0}") };
        println!("| {name} | {rate:.0} | {:.2} | {refusals:.2} | {lag} |", rate / still);
    }
    println!();
    let least = runs[1..].iter().map(|[rate, ..]| *rate).fold(f64::MAX, f64::min);
    target(
        "1,000 link changes a second on 10,000 nodes",
        "Over half of the throughput",
        format!("{:.2} of it, for the worst kind", least / still),
        format!("With no changes: {still:.0} a second"),
        least > still / 2.0,
    );
}
