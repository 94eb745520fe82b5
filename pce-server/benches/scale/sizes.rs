//! How time and memory grow with LSPs, sessions and links, and how long a page of a list takes.

use std::time::Instant;

use serde_json::json;

use crate::{
    floor::Floor,
    lab::{Lab, Load, MIB, median, table, target},
    rig::{Client, Server},
};

/// Prints the median time of each of some pages, and returns the slowest with its milliseconds.
fn pages(server: &Server, routes: &[String]) -> (f64, String) {
    table("A page of a list, of up to 1,000 items", "Route | Of | Median, ms");
    let mut client = Client::connect(server.http).unwrap();
    let times = routes.iter().map(|route| {
        let path = if route.starts_with('/') { route.clone() } else { format!("/api/v1/{route}") };
        let mut body = Vec::new();
        let times = (0..5).map(|_| {
            let (start, status);
            start = Instant::now();
            (status, body) = client.call("GET", &path, "");
            assert_eq!(status, 200, "{route}");
            start.elapsed().as_secs_f64() * 1e3
        });
        let time = median(times.collect());
        let total = serde_json::from_slice(&body)
            .map_or(json!(""), |it: serde_json::Value| it["total"].clone());
        println!(
            "| `{route}` | {} | {time:.1} |",
            total.as_u64().map(|it| it.to_string()).unwrap_or_default()
        );
        (time, route.clone())
    });
    let slowest = times.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    println!();
    slowest
}

fn lsp_routes(server: &Server) -> Vec<String> {
    let middle = server.get("lsps?limit=1&cursor=500000")["items"][0].take();
    let [name, from, to, link] = ["/name", "/from", "/to", "/paths/0/links/2"]
        .map(|key| middle.pointer(key).unwrap().as_str().unwrap());
    let filters = format!(
        "cursor=900000 name={name} search={name} from={from} to={to} link={link} state=down \
         delegated=true setup=sr"
    );
    let others = "lsps sessions sessions?cursor=11000 sessions/closed links holds drains \
        negotiations vnt/adjacencies /metrics";
    let filtered = filters.split(' ').map(|filter| format!("lsps?{filter}"));
    others.split(' ').map(str::to_owned).chain(filtered).collect()
}

fn growth(work: &str, [small, large]: [[f64; 2]; 2]) {
    let [time, memory] = [0, 1].map(|at| large[at] / small[at]);
    let measured = format!("{time:.1} times the time, {memory:.1} times the memory");
    target(work, "At most 12 times each", measured, "", time.max(memory) <= 12.0);
}

/// Routers that all connect at once, to a server that has just started.
pub(crate) fn sync(lab: &Lab) {
    let network = lab.network(12_000, 4);
    let cases = [(1_200, 0), (12_000, 0), (12_000, 100_000), (12_000, 1_000_000)];
    let flags = |(routers, lsps)| {
        format!("--routers {routers} --lsps {lsps} --rate 0 -b 10k --timeout 10min")
    };
    let (mut rows, mut slowest) = (Vec::new(), (0.0, String::new()));
    for case in cases {
        let server = lab.serve_with(&network, "pcep.state_timeout = \"1h\"");
        let (idle, is_largest) = (server.memory(), case == cases[3]);
        for is_again in [false, true].into_iter().take(1 + usize::from(is_largest)) {
            assert_eq!(server.get("lsps?limit=1")["total"], if is_again { case.1 } else { 0 });
            let load =
                Load::start(server.pcep, &network, &format!("{} --duration 1h", flags(case)));
            let memory = server.memory() - idle;
            assert_eq!(server.get("lsps?limit=1&state=up")["total"], case.1);
            assert_eq!(server.get("sessions?limit=1")["total"], case.0);
            if is_again {
                slowest = pages(&server, &lsp_routes(&server));
            }
            let report = load.stop();
            assert_eq!(report.get("/errors"), 0.0);
            let [time, lost] = ["/synchronised_s", "/sessions_lost"].map(|key| report.get(key));
            rows.push((case, is_again, [time, memory], lost));
            server.wait_for("sessions?limit=1", |page| page["total"] == 0);
        }
    }
    let headings = "Routers | LSPs | The server has them | Synchronised, s | Memory added, MiB | Sessions lost";
    table("Routers that connect at once, on 12,000 nodes", headings);
    for &((routers, lsps), is_again, [time, memory], lost) in &rows {
        let known = if is_again { "Yes" } else { "No" };
        println!("| {routers} | {lsps} | {known} | {time:.2} | {:.0} | {lost} |", memory / MIB);
    }
    println!();
    let floor = Floor::start(100.0);
    let floor =
        Load::start(floor.pcep, &network, &format!("{} --duration 0s", flags(cases[3]))).finish();
    let [time, memory] = [0, 1].map(|at| rows[3].2[at].max(rows[4].2[at]));
    let lost = rows[3].3 + rows[4].3;
    target(
        "12,000 routers connect at once and report 1,000,000 LSPs",
        "10 s, no session lost",
        format!("{time:.1} s, {lost} lost"),
        format!("Only reading the bytes: {:.1} s", floor.get("/synchronised_s")),
        time <= 10.0 && lost == 0.0,
    );
    let each = memory / 1e6;
    target(
        "Their memory, sessions included",
        "1,024 bytes for each LSP",
        format!("{each:.0}"),
        "",
        each < 1024.0,
    );
    growth("Ten times the sessions", [rows[0].2, rows[1].2]);
    let beyond_sessions = |row: usize| [0, 1].map(|at| rows[row].2[at] - rows[1].2[at]);
    growth("Ten times the LSPs, less what the sessions take", [2, 3].map(beyond_sessions));
    let (time, route) = slowest;
    target(
        "The slowest page at 1,000,000 LSPs",
        "20 ms",
        format!("{time:.1} ms (`{route}`)"),
        "",
        time <= 20.0,
    );
}

/// From the start of a server until it has built its index and is idle.
pub(crate) fn links(lab: &Lab) {
    let mut slowest = (0.0, String::new());
    let rows = [10_000, 100_000].map(|nodes| {
        let (network, mut times, mut last) = (lab.network(nodes, 10), Vec::new(), None);
        for _ in 0..3 {
            drop(last.take());
            let server = last.insert(lab.serve(&network));
            let [first, other] = ["", "&cursor=20000"].map(|cursor| {
                server.get(&format!("links?limit=1{cursor}"))["items"][0]["from"].take()
            });
            let answer =
                server.call("POST", "paths", &json!({"from": first, "to": other}).to_string());
            assert!(answer.unwrap()["paths"][0]["cost"].is_u64());
            times.push(server.cpu());
        }
        let server = last.unwrap();

        let memory = server.memory();
        if nodes == 100_000 {
            let node = server.get("links?limit=1")["items"][0]["from"].take();
            let routes =
                ["", "?cursor=490000", "?up=false", &format!("?node={}", node.as_str().unwrap())];
            slowest = pages(&server, &routes.map(|filter| format!("links{filter}")));
        }
        [median(times), memory]
    });
    table(
        "A server that starts on a file",
        "Nodes | Directed links | CPU to load, index and answer once, s | Memory, MiB",
    );
    for (nodes, [time, memory]) in [10_000, 100_000].into_iter().zip(rows) {
        println!("| {nodes} | {} | {time:.2} | {:.0} |", nodes * 10, memory / MIB);
    }
    println!();
    growth("Ten times the links", rows);
    let (time, route) = slowest;
    target(
        "The slowest page at 1,000,000 links",
        "20 ms",
        format!("{time:.1} ms (`{route}`)"),
        "",
        time <= 20.0,
    );
}
