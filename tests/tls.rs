//! PCEP over TLS (RFC 8253).

use std::{io::Write, path::PathBuf, process::Command};

use pcep_codec::MessageType;
use rcgen::{
    BasicConstraints, Certificate, CertificateParams, CertificateRevocationListParams,
    CertifiedIssuer, DnType, IsCa, KeyIdMethod, KeyPair, RevokedCertParams, date_time_ymd,
};
use tempfile::TempDir;

use crate::{
    sessions::refusal,
    support::{Router, Server, peers::Example, run, square, wire::*},
};

/// A CA, and a directory in which each name has a `.pem` and a `.key`.
pub(crate) struct Pki {
    directory: TempDir,
    ca: CertifiedIssuer<'static, KeyPair>,
}

fn authority(name: &str) -> CertifiedIssuer<'static, KeyPair> {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

impl Pki {
    /// With certificates for `pce` and `router`, both at 127.0.0.1.
    pub(crate) fn new() -> Self {
        let pki = Self { directory: TempDir::new().unwrap(), ca: authority("ours") };
        std::fs::write(pki.path("ca.pem"), pki.ca.pem()).unwrap();
        pki.issue("pce", "127.0.0.1", &pki.ca, |_| {});
        pki.issue("router", "127.0.0.1", &pki.ca, |_| {});
        pki
    }

    pub(crate) fn path(&self, file: &str) -> PathBuf {
        self.directory.path().join(file)
    }

    fn issue(
        &self,
        file: &str,
        name: &str,
        issuer: &CertifiedIssuer<KeyPair>,
        change: impl FnOnce(&mut CertificateParams),
    ) -> Certificate {
        let (mut params, key) =
            (CertificateParams::new([name.into()]).unwrap(), KeyPair::generate().unwrap());
        change(&mut params);
        let certificate = params.signed_by(&key, issuer).unwrap();
        std::fs::write(self.path(&format!("{file}.pem")), certificate.pem()).unwrap();
        std::fs::write(self.path(&format!("{file}.key")), key.serialize_pem()).unwrap();
        certificate
    }

    pub(crate) fn config(&self, more: &str) -> String {
        let [certificate, key, ca] = ["pce.pem", "pce.key", "ca.pem"].map(|file| self.path(file));
        format!(
            "[pcep.tls]\ncertificate_file = {certificate:?}\nkey_file = {key:?}\nca_file = {ca:?}\n{more}"
        )
    }

    fn serve(&self, more: &str) -> Server {
        Server::with(Some(&square()), &self.config(more))
    }

    /// Runs `pce request` with a certificate. Returns its exit status and what it printed.
    pub(crate) fn ask(&self, server: &Server, who: &str, flags: &str) -> (i32, String) {
        let at = self.directory.path().display();
        let (status, out, error) = server.cli(&format!(
            "request --pce {} 10.0.0.1 10.0.0.4 --tls-ca {at}/ca.pem \
             --tls-certificate {at}/{who}.pem --tls-key {at}/{who}.key {flags}",
            server.pcep
        ));
        (status, out + &error)
    }
}

#[test]
fn a_router_with_a_good_certificate_gets_its_path() {
    let pki = Pki::new();
    let server = pki.serve("");
    let (status, text) = pki.ask(&server, "router", "");
    assert!(status == 0 && text.contains("10.1.12.2 > 10.1.24.4"), "{text}");
    assert!(server.log("session up").contains(r#""tls":true"#));
    server.until("sessions/closed", "/total", 1);
    let history = server.cli("sessions messages 127.0.0.1").1;
    assert!(history.contains("received StartTLS") && history.contains("sent PCRep"), "{history}");
    let (status, text) = pki.ask(&server, "router", "--tls-name pce.example");
    assert!(status == 2 && text.contains("not valid for name"), "{text}");
    server.log("refused by the peer (BadCertificate)");
}

#[test]
fn two_pces_negotiate_over_tls() {
    let (pki, mut example) = (Pki::new(), Example::read("domains", ["a", "b", "c"]));
    example.configs.iter_mut().for_each(|config| *config += &pki.config(""));
    let [a, ..] = &example.start();
    let answer = a.ok("POST", "paths", &serde_json::json!({"from": "a1", "to": "10.3.0.4"}));
    assert_eq!(answer["paths"][0]["cost"], 50);
    assert!(a.get("sessions")["items"].as_array().unwrap().iter().all(|it| it["tls"].is_object()));
}

#[test]
fn a_wrong_certificate_is_refused_with_the_reason() {
    let pki = Pki::new();
    pki.issue("stranger", "127.0.0.1", &authority("theirs"), |_| {});
    pki.issue("misplaced", "192.0.2.7", &pki.ca, |_| {});
    pki.issue("expired", "127.0.0.1", &pki.ca, |params| {
        params.not_after = date_time_ymd(2001, 1, 1)
    });
    pki.issue("revoked", "127.0.0.1", &pki.ca, |params| params.serial_number = Some(13.into()));
    let then = date_time_ymd(2001, 1, 1);
    let list = CertificateRevocationListParams {
        this_update: then,
        next_update: date_time_ymd(4000, 1, 1),
        crl_number: 1.into(),
        issuing_distribution_point: None,
        revoked_certs: vec![RevokedCertParams {
            serial_number: 13.into(),
            revocation_time: then,
            reason_code: None,
            invalidity_date: None,
        }],
        key_identifier_method: KeyIdMethod::Sha256,
    };
    std::fs::write(pki.path("crl.pem"), list.signed_by(&pki.ca).unwrap().pem().unwrap()).unwrap();
    let server = pki.serve(&format!("crl_file = {:?}", pki.path("crl.pem")));
    for (who, reason) in [
        ("stranger", "not from a trusted CA"),
        ("misplaced", "not valid for name"),
        ("expired", "certificate expired"),
        ("revoked", "is revoked"),
    ] {
        let (status, text) = pki.ask(&server, who, "");
        assert!(status == 2 && text.contains("TLS: refused by the peer"), "{who}: {text}");
        assert!(server.log(reason).contains("WARN"));
    }
    assert_eq!(server.find_log("session up"), None);
    assert_eq!(pki.ask(&server, "router", "").0, 0);
}

#[test]
fn a_router_may_be_known_by_name_or_by_fingerprint() {
    let pki = Pki::new();
    pki.issue("named", "r1.example", &pki.ca, |_| {});
    let pinned = pki.issue("pinned", "anything", &authority("theirs"), |_| {});
    let digest = ring::digest::digest(&ring::digest::SHA256, pinned.der());
    let digits: Vec<_> = digest.as_ref().iter().map(|byte| format!("{byte:02X}")).collect();
    for (who, setting, reason) in [
        ("named", "tls_name = 'r1.example'".into(), "not valid for name"),
        ("pinned", format!("tls_fingerprint = '{}'", digits.join(":")), "configured fingerprint"),
    ] {
        let server = pki.serve(&format!("[[pcep.client]]\naddress = '127.0.0.1'\n{setting}"));
        assert_eq!((pki.ask(&server, who, "").0, pki.ask(&server, "router", "").0), (0, 2));
        server.log(reason);
    }
}

#[test]
fn what_comes_instead_of_start_tls_gets_its_error() {
    let pki = Pki::new();
    let server = pki.serve("");
    for (kind, objects, expected) in
        [(MessageType::OPEN, vec![open(vec![])], (1, 1)), (MessageType::KEEPALIVE, vec![], (25, 2))]
    {
        let mut router = Router::dial(&server);
        router.send(kind, objects);
        assert_eq!((router.expect_error(), router.receive()), (expected, None));
    }
    server.log("TLS is required");
    let mut router = Router::dial(&server);
    router.send(MessageType::START_TLS, []);
    router.expect(MessageType::START_TLS);
    router.stream.write_all(b"this is no handshake").unwrap();
    server.log("the handshake failed");

    let server = pki.serve("start_wait = '20ms'");
    assert_eq!(Router::dial(&server).expect_error(), (25, 5));
}

#[test]
fn tls_can_be_optional_or_off_for_a_router() {
    let pki = Pki::new();
    let server = pki.serve("mode = 'optional'");
    server.log("TLS is optional");
    assert_eq!(pki.ask(&server, "router", "").0, 0);
    assert_eq!(server.cli(&format!("request --pce {} 10.0.0.1 10.0.0.4", server.pcep)).0, 0);

    let server = pki.serve("[[pcep.client]]\naddress = '127.0.0.0/8'\ntls = 'off'");
    assert!(pki.ask(&server, "router", "").1.contains("does not offer TLS"));
    let mut early = Router::dial(&server);
    early.send(MessageType::START_TLS, []);
    early.expect(MessageType::OPEN);
    assert_eq!(early.expect_error(), (25, 4));
    let mut late = Router::at(&server, "a");
    late.send(MessageType::START_TLS, []);
    assert_eq!(late.expect_error(), (25, 1));
}

#[test]
fn unusable_files_stop_the_server_and_no_key_is_shown() {
    let pki = Pki::new();
    let key = std::fs::read_to_string(pki.path("pce.key")).unwrap();
    let secret = key.lines().nth(1).unwrap();
    std::fs::write(
        pki.path("broken.key"),
        key.replacen("-----\n", "", 1).replacen("-----\r\n", "", 1),
    )
    .unwrap();
    for (from, to, expected) in [
        ("pce.key", "router.key", "is not a usable key for"),
        ("pce.key", "broken.key", "not valid PEM"),
        ("pce.pem", "pce.key", "has no certificate"),
        ("ca.pem", "absent.pem", "absent.pem"),
        ("ca_file", "# ca_file", "pcep.tls.ca_file"),
    ] {
        let error = refusal(&pki.config("").replace(from, to));
        assert!(error.contains(expected) && !error.contains(&secret[..20]), "{to}: {error}");
    }
}

#[test]
#[ignore = "needs python3"]
fn openssl_holds_a_session_in_either_version() {
    const CLIENT: &str = r#"
import socket, ssl, sys, urllib.request
port, version, who, opening, request, sessions = sys.argv[1:]
context = ssl.create_default_context(cafile="ca.pem")
context.verify_flags &= ~ssl.VERIFY_X509_STRICT
context.minimum_version = context.maximum_version = ssl.TLSVersion[version]
context.set_ciphers("ECDHE-ECDSA-AES128-GCM-SHA256")
if who:
    context.load_cert_chain(who + ".pem", who + ".key")
tcp = socket.create_connection(("127.0.0.1", int(port)), 60)
tcp.sendall(b"\x20\x0d\0\4")
assert tcp.recv(4, socket.MSG_WAITALL) == b"\x20\x0d\0\4"
tls = context.wrap_socket(tcp, server_hostname="127.0.0.1")
tls.sendall(bytes.fromhex(opening) + b"\x20\2\0\4")
stream, replies = tls.makefile("rb"), 0
for _ in range(10):
    tls.sendall(bytes.fromhex(request) * 500)
    while replies < 500 * (_ + 1):
        header = stream.read(4)
        stream.read(int.from_bytes(header[2:], "big") - 4)
        replies += header[1] == 4
print(replies, urllib.request.build_opener(urllib.request.ProxyHandler({})).open(sessions).read())
"#;
    let pki = Pki::new();
    let server = pki.serve("");
    let hex = |kind, objects| -> String {
        encode(&pcep_codec::Message::new(kind, objects))
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect()
    };
    let python = |version, who| {
        server.until("sessions", "/total", 0);
        let mut command = Command::new("python3");
        command.args(["-c", CLIENT, &server.pcep.port().to_string(), version, who]);
        command.arg(hex(MessageType::OPEN, vec![open(vec![])]));
        command.arg(hex(MessageType::REQUEST, request(1, pcep_codec::SetupType::RSVP, [])));
        run(command
            .arg(format!("http://{}/api/v1/sessions", server.http))
            .current_dir(&pki.directory))
    };
    for (version, shown) in [("TLSv1_2", "1.2"), ("TLSv1_3", "1.3")] {
        let (_, out, error) = python(version, "router");
        assert!(
            out.starts_with("5000 ") && out.contains(&format!(r#""version":"{shown}""#)),
            "{out}{error}"
        );
        assert_ne!(python(version, "").0, 0);
    }
    server.log("the peer showed no certificate");
}
