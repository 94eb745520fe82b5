//! Who may use the API: tokens and roles, HTTPS, web pages, and the audit trail.

use std::{
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    process::Command,
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    sessions::refusal,
    support::{PATIENCE, Server, etcd::Etcd, eventually, pce, run, square},
    tls::Pki,
};

pub(crate) const OPERATOR: &str = "sesame-of-the-operator";
pub(crate) const READER: &str = "sesame-of-the-reader";
const BOOKING: &str = r#"{"name": "x", "from": "a", "to": "d", "install": false}"#;

pub(crate) fn token(name: &str, role: &str, secret: &str) -> String {
    format!("[[http.token]]\nname = '{name}'\nrole = '{role}'\ntoken = '{secret}'\n")
}

fn tokens() -> String {
    token("noc", "operator", OPERATOR) + &token("wall", "read-only", READER)
}

pub(crate) fn bearer(token: &str) -> String {
    format!("Authorization: Bearer {token}")
}

/// Starts a request with exactly these headers, and a `Host` unless they have one.
pub(crate) fn begin(at: SocketAddr, line: &str, headers: &[&str], body: &str) -> TcpStream {
    let mut stream = TcpStream::connect(at).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let usual = [format!("Host: {at}"), format!("Content-Length: {}", body.len())];
    let is_given =
        |line: &str| headers.iter().any(|it| it.split(':').next() == line.split(':').next());
    let usual = usual.iter().map(String::as_str).filter(|line| !is_given(line));
    let headers: String =
        usual.chain(headers.iter().copied()).map(|it| format!("{it}\r\n")).collect();
    let request = format!("{line} HTTP/1.1\r\nConnection: close\r\n{headers}\r\n{body}");
    stream.write_all(request.as_bytes()).unwrap();
    stream
}

/// The status, and the whole response.
pub(crate) fn finish(mut stream: TcpStream) -> (u16, String) {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    (text[9..12].parse().unwrap(), text)
}

pub(crate) fn ask(server: &Server, line: &str, headers: &[&str], body: &str) -> (u16, String) {
    finish(begin(server.http, line, headers, body))
}

pub(crate) fn audit_lines(server: &Server, file: &str) -> Vec<Value> {
    let text = std::fs::read_to_string(server.directory.path().join(file)).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_role_gets_what_it_may_and_a_stranger_only_the_probes() {
    let server = Server::with(Some(&square()), &tokens());
    let callers = [READER, OPERATOR, &OPERATOR[1..]].map(bearer);
    // No token, a reader's, an operator's, and one that is nearly right.
    for (line, body, expected) in [
        ("GET /healthz", "", [200; 4]),
        ("GET /readyz", "", [200; 4]),
        ("GET /metrics", "", [401, 200, 200, 401]),
        ("GET /api/v1/lsps", "", [401, 200, 200, 401]),
        ("GET /api/v1/nothing", "", [401, 404, 404, 401]),
        ("POST /api/v1/paths", r#"{"from": "a", "to": "d"}"#, [401, 200, 200, 401]),
        ("POST /api/v1/lsps", BOOKING, [401, 403, 201, 401]),
        ("DELETE /api/v1/lsps/1", "", [401, 403, 204, 401]),
        ("PATCH /api/v1/links/ab", r#"{"up": false}"#, [401, 403, 200, 401]),
        ("DELETE /api/v1/measurements", "", [401, 403, 200, 401]),
        ("POST /api/v1/sessions/1/resync", "", [401, 403, 404, 401]),
        ("PUT /api/v1/topology", "from,to\na,d", [401, 403, 200, 401]),
        ("GET /api/v1/backup", "", [401, 403, 200, 401]),
        ("HEAD /api/v1/backup", "", [401, 403, 200, 401]),
        ("GET /api/v1/backu%70", "", [401, 404, 404, 401]),
        ("POST /api/v1/paths/../lsps", BOOKING, [401, 403, 404, 401]),
    ] {
        let headers = ["Accept: */*", &callers[0], &callers[1], &callers[2]];
        assert_eq!(headers.map(|it| ask(&server, line, &[it], body).0), expected, "{line}");
    }
    let (_, refused) = ask(&server, "GET /api/v1/lsps", &["Authorization: Basic eDp5"], "");
    assert!(refused.contains("www-authenticate: Bearer") && refused.contains("problem+json"));
    let metrics = ask(&server, "GET /metrics", &[&callers[0]], "").1;
    assert!(metrics.contains(r#"pce_refusals_total{cause="role"} 9"#), "{metrics}");
}

#[test]
fn the_audit_trail_says_who_changed_what_and_holds_no_secret() {
    let config = format!("log.level = 'debug'\nhttp.audit_file = 'audit'\n{}", tokens());
    let server = Server::with(Some(&square()), &config);
    let (operator, reader) = (bearer(OPERATOR), bearer(READER));
    let responses = [
        ask(&server, &format!("POST /api/v1/lsps?access_token={OPERATOR}"), &[&operator], BOOKING),
        ask(&server, "DELETE /api/v1/lsps/1", &[&reader], ""),
        ask(
            &server,
            "POST /api/v1/lsps",
            &[&operator],
            &json!({"name": 1, "x": READER}).to_string(),
        ),
        ask(&server, "POST /api/v1/paths", &[&reader], r#"{"from": "a", "to": "d"}"#),
        ask(&server, "GET /api/v1/status", &[&reader], ""),
        ask(&server, "GET /api/v1/lsps", &[&bearer("sesame-of-a-stranger")], ""),
    ];
    let lines = audit_lines(&server, "audit");
    let summary = |it: &Value| json!([it["who"], it["method"], it["path"], it["status"]]);
    let expected = json!([
        ["noc", "POST", "/api/v1/lsps", 201],
        ["wall", "DELETE", "/api/v1/lsps/1", 403],
        ["noc", "POST", "/api/v1/lsps", 400]
    ]);
    assert_eq!(Value::from_iter(lines.iter().map(summary)), expected);
    assert_eq!([&lines[0]["body"]["name"], &lines[0]["location"]], ["x", "/api/v1/lsps/1"]);
    assert!(lines[0]["from"].as_str().unwrap().starts_with("127.0.0.1:"));
    assert!(server.log(r#""message":"audit""#).contains(r#""who":"noc""#));
    server.log("the token is not known");
    assert_eq!(server.find_log("sesame"), None);
    assert!(!format!("{lines:?} {responses:?}").contains("sesame"));
}

#[test]
fn the_audit_trail_has_only_the_keys_that_a_command_gave() {
    let server = Server::with(Some(&square()), "http.audit_file = 'audit'");
    server.cli("lsp create x a d --no-install --max-hops 3");
    server.cli("lsp update x -b 1G --max-hops");
    let bodies =
        Value::from_iter(audit_lines(&server, "audit").iter().map(|it| it["body"].clone()));
    let created = json!({"name": "x", "from": "a", "to": "d", "install": false, "max_hops": 3});
    assert_eq!(bodies, json!([created, {"bandwidth": 1_000_000_000, "max_hops": null}]));
}

#[test]
fn a_change_is_audited_though_its_client_hangs_up() {
    let server = Server::with(Some(&square()), "http.audit_file = 'audit'");
    for number in 0..20 {
        let body = BOOKING.replace('x', &format!("x{number}"));
        drop(begin(server.http, "POST /api/v1/lsps", &[], &body));
    }
    ask(&server, "POST /api/v1/lsps", &[], BOOKING);
    eventually("a line for each LSP", || {
        let made = audit_lines(&server, "audit").iter().filter(|it| it["status"] == 201).count();
        (server.get("lsps")["total"] == made).then_some(())
    });
}

#[test]
fn a_page_of_another_origin_is_refused_and_curl_is_not() {
    let server = Server::with(Some(&square()), "http.hosts = ['pce.example']");
    let own = format!("Origin: http://{}", server.http);
    let [json, form] =
        ["Content-Type: application/json", "Content-Type: application/x-www-form-urlencoded"];
    let cases: [(&[&str], u16); 16] = [
        (&[], 200),
        (&[form], 200),
        (&["Content-Type: text/plain", "Sec-Fetch-Mode: cors"], 200),
        (&["Host: localhost:8080"], 200),
        (&["Host: [::1]:8080"], 200),
        (&["Host: PCE.example."], 200),
        (&[&own, json], 200),
        (&["Origin: https://proxy.example", "Sec-Fetch-Site: same-origin", json], 200),
        (&[&own, "Content-Type: Text/Plain; charset=utf-8"], 415),
        (&["Origin: http://other.example", json], 403),
        (&["Origin: http://127.0.0.1:1", json], 403),
        (&["Origin: null", json], 403),
        (&["Referer: http://other.example/page", form], 403),
        (&["Sec-Fetch-Site: same-site", "Sec-Fetch-Mode: navigate"], 403),
        (&["Host: rebound.example", "Origin: http://rebound.example", json], 403),
        (&["Host: localhost.rebound.example"], 403),
    ];
    for (headers, expected) in cases {
        server.ok("PATCH", "links/ab", &json!({"drained": false}));
        let status = ask(&server, "PATCH /api/v1/links/ab", headers, r#"{"drained": true}"#).0;
        assert_eq!(status, expected, "{headers:?}");
        assert_eq!(server.get("links/ab")["drained"] == true, status == 200, "{headers:?}");
    }
    let read = |headers| ask(&server, "GET /api/v1/topology", headers, "").0;
    assert_eq!(read(&["Host: rebound.example"]), 403);
    assert_eq!(read(&["Sec-Fetch-Site: cross-site", "Sec-Fetch-Mode: no-cors"]), 403);
    assert_eq!(read(&["Sec-Fetch-Site: cross-site", "Sec-Fetch-Mode: navigate"]), 200);
}

/// `pce check` on a configuration: its exit status, and all that it printed.
pub(crate) fn check(config: &str, flags: &str) -> (i32, String) {
    let directory = TempDir::new().unwrap();
    let file = directory.path().join("pce.toml");
    std::fs::write(&file, config).unwrap();
    let (status, out, error) = run(pce().arg("check").arg(file).args(flags.split_whitespace()));
    assert_eq!(directory.path().read_dir().unwrap().count(), 1, "it wrote a file");
    (status, out + &error)
}

#[test]
fn an_open_api_beyond_loopback_needs_consent() {
    let (status, _, error) =
        run(pce().args(["serve", "--pcep", "127.0.0.1:0", "--http", "0.0.0.0:0"]));
    assert!(status == 2 && error.contains("--allow-unauthenticated"), "{error}");
    let wide = "http.listen = '[::]:8080'\n";
    for (config, flags, expected) in [
        (wide.into(), "", (2, "open to anyone")),
        (wide.into(), "--http 127.0.0.1", (0, "is valid")),
        (wide.into(), "--allow-unauthenticated", (0, "warning: the API has no authentication")),
        (format!("{wide}http.allow_unauthenticated = true"), "", (0, "no authentication")),
        (format!("{wide}{}", tokens()), "", (0, "warning: the API has no TLS")),
    ] {
        let (status, text) = check(&config, flags);
        assert!(status == expected.0 && text.contains(expected.1), "{config} {flags}: {text}");
    }
}

#[test]
fn tokens_that_cannot_work_are_refused_and_not_shown() {
    let entry = |keys: &str| format!("[[http.token]]\nname = 'n'\nrole = 'operator'\n{keys}");
    for (config, expected) in [
        (entry("token = 'sesame'"), "16 to 1024"),
        (entry("token = ['sesame']"), "text in quotes"),
        (entry("token = sesame"), "line 4"),
        (entry(""), "either token or token_file"),
        (entry("token_file = 'absent'"), "absent"),
        (entry("token_file = 'pce.toml'"), "16 to 1024"),
        (format!("http.token = '{OPERATOR}'"), "expected a list"),
        (format!("http.token = [\n'{OPERATOR}']"), "a table with a name"),
        (token("n", "admin", OPERATOR), "read-only"),
        (tokens() + &token("noc", "operator", "sesame-of-a-third"), "another token has this name"),
        (tokens() + &token("third", "operator", READER), "another name has this token"),
    ] {
        let error = refusal(&config);
        assert!(error.contains(expected) && !error.contains("sesame"), "{config}: {error}");
    }
}

pub(crate) fn https(pki: &Pki) -> String {
    let [certificate, key] = ["pce.pem", "pce.key"].map(|file| pki.path(file));
    format!("[http.tls]\ncertificate_file = {certificate:?}\nkey_file = {key:?}\n")
}

/// Runs a command over HTTPS, trusting a CA. Returns its exit status and all that it printed.
pub(crate) fn secure_cli(server: &Server, pki: &Pki, token: &str, words: &str) -> (i32, String) {
    let mut command = pce();
    command.args(words.split_whitespace()).env("PCE_SERVER", format!("https://{}", server.http));
    let (status, out, error) =
        run(command.env("PCE_CA_FILE", pki.path("ca.pem")).env("PCE_TOKEN", token));
    (status, out + &error)
}

#[test]
fn the_command_line_uses_https_and_a_token() {
    let pki = Pki::new();
    let file = pki.path("token");
    std::fs::write(&file, format!("\u{feff}{OPERATOR}\r\n")).unwrap();
    let entry = format!("[[http.token]]\nname = 'noc'\nrole = 'operator'\ntoken_file = {file:?}\n");
    let config = https(&pki) + &entry + &token("wall", "read-only", READER);
    let server = Server::with(Some(&square()), &config);
    let from_file = format!("link drain ab --token-file {}", file.display());
    for (trusted, token, words, expected) in [
        (&pki, READER, "path a d", (0, "a > b > d")),
        (&pki, READER, "link drain ab", (2, "operator role")),
        (&pki, READER, &from_file, (0, "")),
        (&pki, READER, "path a d", (0, "a > c > d")),
        (&pki, "", "lsp list", (2, "PCE_TOKEN")),
        (&pki, "", "events", (2, "PCE_TOKEN")),
        (&pki, READER, "status --help", (0, "PCE_TOKEN")),
        (&Pki::new(), OPERATOR, "status", (2, "certificate")),
    ] {
        let (status, text) = secure_cli(&server, trusted, token, words);
        let is_right = status == expected.0 && text.contains(expected.1);
        assert!(is_right && !text.contains("sesame"), "{words}: {text}");
    }
    let (status, text) = ask(&server, "GET /healthz", &[], "");
    assert!(status == 400 && text.contains("https://"), "{text}");
}

#[test]
#[ignore = "needs curl"]
fn curl_speaks_both_versions_of_tls() {
    let pki = Pki::new();
    let server = Server::with(Some(&square()), &(https(&pki) + &tokens()));
    for version in ["1.2", "1.3"] {
        let mut curl = Command::new("curl");
        curl.args(["-sS", "--noproxy", "*", "--tls-max", version, "-H", &bearer(READER)]);
        curl.args(["-d", r#"{"from": "a", "to": "d"}"#, "--cacert"]).arg(pki.path("ca.pem"));
        let (_, out, error) = run(curl.arg(format!("https://{}/api/v1/paths", server.http)));
        assert!(out.contains(r#""cost":20"#), "{out}{error}");
    }
}

#[test]
#[ignore = "needs etcd"]
fn a_cluster_runs_on_tls_throughout_and_its_leader_knows_who_asked() {
    let pki = Pki::new();
    let [ca, certificate, key] = ["ca.pem", "router.pem", "router.key"].map(|file| pki.path(file));
    let etcd = Etcd::secure([&ca, &pki.path("pce.pem"), &pki.path("pce.key")]);
    let cluster = format!("[cluster]\netcd = ['https://{}']\nca_file = {ca:?}\n", etcd.address);
    let config = format!("http.audit_file = 'audit'\n{}{}{cluster}", https(&pki), tokens());
    let member = |config: &str, word: &str| {
        let server = Server::with(Some(&square()), config);
        eventually(word, || {
            secure_cli(&server, &pki, READER, "status").1.contains(word).then_some(())
        });
        server
    };
    // etcd wants a certificate.
    member(&config, "etcd at https://");
    let config = format!("{config}certificate_file = {certificate:?}\nkey_file = {key:?}\n");
    let [leader, standby] = ["active", "standby"].map(|duty| member(&config, duty));
    let create = |token| secure_cli(&standby, &pki, token, "lsp create x a d --no-install");
    assert_eq!(["", READER, OPERATOR].map(|token| create(token).0), [2, 2, 0]);
    let [at_leader, at_standby] = [&leader, &standby].map(|it| audit_lines(it, "audit"));
    assert_eq!((at_leader.len(), &at_leader[0]["who"]), (1, &json!("noc")));
    assert_eq!(at_leader[0]["forwarded_for"], at_standby[1]["from"]);
}
