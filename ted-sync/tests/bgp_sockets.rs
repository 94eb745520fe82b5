//! The BGP-LS speaker over real sockets, on loopback.
#![cfg(test)]

mod bgp_wire;

use std::{
    net::SocketAddr,
    process::{Child, Command, Stdio},
    time::{Duration, Instant, SystemTime},
};

use bgp_wire::{greeting, half, link, router, withdraw};
use serde_json::{Value, json};
use ted::Topology;
use ted_sync::{
    Batch,
    bgp::{BindError, Speaker},
    catalog::{self, Catalog, FeedStatus},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpSocket, TcpStream},
    sync::{mpsc, oneshot},
    task::JoinHandle,
    time::{sleep, timeout},
};

/// Only a test that is failing waits this long.
const PATIENCE: Duration = Duration::from_secs(90);

fn config(listen: &str, asn: u32, neighbors: Value) -> ted_sync::bgp::Config {
    let config = json!({"listen": listen, "asn": asn, "router_id": "192.0.2.1", "neighbor": neighbors,
        "hold_time": "9s", "connect_retry": "50ms", "max_connect_retry": "200ms", "quiet_time": "200ms"});
    serde_json::from_value(config).unwrap()
}

struct Pce {
    address: SocketAddr,
    batches: mpsc::Receiver<Batch>,
    catalog: Catalog,
    ted: Topology,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Pce {
    async fn start(config: ted_sync::bgp::Config) -> Self {
        let speaker = Speaker::bind(config).await.unwrap();
        let ((sender, batches), (stop, stopped)) = (mpsc::channel(1), oneshot::channel());
        let address = speaker.local_addr().unwrap();
        let task = tokio::spawn(speaker.run(sender, async { _ = stopped.await }));
        let catalog =
            Catalog::new(catalog::Config::default(), 1, Instant::now(), SystemTime::now());
        Self { address, batches, catalog, ted: Topology::default(), stop, task }
    }

    async fn until(&mut self, done: impl Fn(&Topology, &[FeedStatus]) -> bool) {
        let give_up = tokio::time::Instant::now() + PATIENCE;
        loop {
            let feeds = self.catalog.status(Instant::now()).feeds;
            if !feeds.is_empty() && done(&self.ted, &feeds) {
                return;
            }
            let batch = tokio::time::timeout_at(give_up, self.batches.recv()).await;
            self.catalog
                .handle(batch.unwrap_or_else(|_| panic!("{feeds:?}")).unwrap(), Instant::now());
            self.ted = self.ted.apply(self.catalog.flush(Instant::now())).unwrap().0;
        }
    }
}

async fn connect_from(source: &str, target: SocketAddr) -> std::io::Result<TcpStream> {
    let socket = TcpSocket::new_v4()?;
    socket.bind((source.parse::<std::net::IpAddr>().unwrap(), 0).into())?;
    socket.connect(target).await
}

fn network() -> Vec<u8> {
    [link(1, 2, 0), link(2, 3, 1), router(1), router(2), router(3)].concat()
}

#[tokio::test]
async fn a_passive_speaker_talks_to_its_neighbours_only_and_says_goodbye() {
    let neighbors = json!([{"address": "127.0.0.2", "asn": 65001, "passive": true}]);
    let mut pce = Pce::start(config("127.0.0.1:0", 65001, neighbors)).await;
    let mut stranger = connect_from("127.0.0.3", pce.address).await.unwrap();
    assert_eq!(stranger.read(&mut [0]).await.unwrap(), 0);

    let mut stream = connect_from("127.0.0.2", pce.address).await.unwrap();
    stream.write_all(&[greeting(65001, 0, 2), network(), withdraw(&[])].concat()).await.unwrap();
    pce.until(|ted, feeds| feeds[0].synchronised && ted.link_count() == 2).await;
    pce.stop.send(()).unwrap();
    pce.task.await.unwrap();
    let mut heard = Vec::new();
    stream.read_to_end(&mut heard).await.unwrap();
    assert!(heard.ends_with(&bgp_wire::message(3, &[6, 2])));
}

#[tokio::test]
async fn an_active_speaker_reconnects_and_sweeps() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let neighbors = json!([{"address": "127.0.0.1", "port": port, "asn": 65001}]);
    let mut pce = Pce::start(config("127.0.0.2:0", 65001, neighbors)).await;
    let (mut stream, from) = listener.accept().await.unwrap();
    assert_eq!(from.ip(), pce.address.ip());
    stream.write_all(&[greeting(65001, 0, 2), network()].concat()).await.unwrap();
    pce.until(|ted, _| ted.node_by_sid(3).is_some()).await;
    drop(stream);
    pce.until(|ted, _| ted.links().filter(|(_, link)| link.provenance.stale).count() == 2).await;

    let (mut stream, _) = listener.accept().await.unwrap();
    stream
        .write_all(&[greeting(65001, 0, 2), link(1, 2, 0), withdraw(&[])].concat())
        .await
        .unwrap();
    pce.until(|_, feeds| feeds[0].synchronised).await;
    assert_eq!(pce.ted.links().map(|(_, link)| &*link.id).collect::<Vec<_>>(), ["r1-r2"]);
}

#[tokio::test]
async fn a_taken_port_is_an_error_before_the_start() {
    let taken = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let neighbors = json!([{"address": "127.0.0.2", "asn": 1, "passive": true}]);
    let config = config(&taken.local_addr().unwrap().to_string(), 1, neighbors);
    assert!(matches!(Speaker::bind(config).await, Err(BindError::Listen(..))));
}

struct Daemon(Child, std::path::PathBuf);

impl Daemon {
    fn start(name: &str, config: &str) -> std::io::Result<Self> {
        let folder = std::env::temp_dir().join(format!("pce-{name}-{}", std::process::id()));
        std::fs::create_dir_all(&folder)?;
        std::fs::write(folder.join("gobgp.toml"), config)?;
        let mut command = Command::new("gobgpd");
        command.args(["-f", "gobgp.toml", "--pprof-disable", "--api-hosts", "127.0.0.1:0"]);
        Ok(Self(command.current_dir(&folder).stdout(Stdio::null()).spawn()?, folder))
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
        _ = std::fs::remove_dir_all(&self.1);
    }
}

/// GoBGP takes routes from the test, and passes them on to an internal speaker that it connects to
/// and to an external one, with a 4-byte AS number, that connects to it.
#[tokio::test]
#[ignore = "needs gobgpd"]
async fn gobgp_holds_sessions_and_reflects_a_network() {
    let gobgp = TcpListener::bind("127.0.0.1:0").await.unwrap().local_addr().unwrap();
    let neighbor = |passive| json!([{"address": "127.0.0.1", "port": gobgp.port(), "asn": 65001, "passive": passive}]);
    let internal = Pce::start(config("127.0.0.2:0", 65001, neighbor(true))).await;
    let external = Pce::start(config("127.0.0.3:0", 4_200_000_000, neighbor(false))).await;

    let mut text = format!(
        "[global.config]\nas = 65001\nrouter-id = '192.0.2.2'\nport = {}\nlocal-address-list = ['127.0.0.1']\n",
        gobgp.port()
    );
    let active = format!("remote-port = {}, local-address = '127.0.0.1'", internal.address.port());
    let passive = "passive-mode = true";
    for (host, asn, transport) in
        [(2, 65001, &*active), (3, 4_200_000_000u32, passive), (4, 65001, passive)]
    {
        text += &format!(
            "[[neighbors]]\nconfig = {{ neighbor-address = '127.0.0.{host}', peer-as = {asn} }}\n\
             transport.config = {{ {transport} }}\ntimers.config.connect-retry = 1\n\
             route-reflector.config.route-reflector-client = {}\n\
             [[neighbors.afi-safis]]\nconfig.afi-safi-name = 'ls'\n",
            host == 4
        );
    }
    let _daemon = Daemon::start("gobgp", &text).expect("gobgpd");

    // It closes connections until its neighbour has left the idle state.
    let open = async {
        loop {
            if let Ok(mut stream) = connect_from("127.0.0.4", gobgp).await
                && stream.read(&mut [0; 19]).await.is_ok_and(|count| count > 0)
            {
                return stream;
            }
            sleep(Duration::from_millis(100)).await;
        }
    };
    let mut source = timeout(PATIENCE, open).await.unwrap();
    source.write_all(&[greeting(65001, 0, 4), network()].concat()).await.unwrap();

    let mut pces = [internal, external];
    for pce in &mut pces {
        pce.until(|_, feeds| feeds[0].synchronised && feeds[0].routes == 10).await;
        let link = pce.ted.link(pce.ted.find_link("r2-r3").unwrap());
        assert_eq!((link.forward.igp_metric, link.forward.te_metric), (10, Some(20)));
        assert_eq!(link.forward.bandwidth.unwrap().bps(), 10_000_000_000);
        assert_eq!(pce.ted.node(pce.ted.find_node("10.0.0.3").unwrap()).sid, Some(3));
    }
    // Longer than the hold time, so the sessions live on keepalives.
    sleep(Duration::from_secs(10)).await;
    source.write_all(&withdraw(&half(2, 3, 1))).await.unwrap();
    for pce in &mut pces {
        pce.until(|ted, _| ted.link_count() == 1).await;
        let feed = &pce.catalog.status(Instant::now()).feeds[0];
        assert_eq!((feed.up, feed.announcements, feed.withdrawals), (true, 10, 1));
    }
}

#[tokio::test]
#[ignore = "needs gobgpd, and a Linux kernel with TCP-MD5"]
async fn gobgp_signs_sessions_with_tcp_md5() {
    let gobgp = TcpListener::bind("127.0.0.1:0").await.unwrap().local_addr().unwrap();
    let start = |listen, passive, key| {
        let neighbor = json!([{"address": "127.0.0.1", "port": gobgp.port(), "asn": 65001, "passive": passive, "md5_key": key}]);
        Pce::start(config(listen, 65001, neighbor))
    };
    let mut called = start("127.0.0.2:0", true, "sesame").await;
    let mut calling = start("127.0.0.3:0", false, "sesame").await;
    let mut wrong = start("127.0.0.4:0", false, "barley").await;

    let mut text = format!(
        "[global.config]\nas = 65001\nrouter-id = '192.0.2.2'\nport = {}\nlocal-address-list = ['127.0.0.1']\n",
        gobgp.port()
    );
    let active = format!("remote-port = {}, local-address = '127.0.0.1'", called.address.port());
    for (host, transport) in [(2, &*active), (3, "passive-mode = true"), (4, "passive-mode = true")]
    {
        text += &format!(
            "[[neighbors]]\nconfig = {{ neighbor-address = '127.0.0.{host}', peer-as = 65001, auth-password = 'sesame' }}\n\
             transport.config = {{ {transport} }}\ntimers.config.connect-retry = 1\n\
             [[neighbors.afi-safis]]\nconfig.afi-safi-name = 'ls'\n"
        );
    }
    let _daemon = Daemon::start("gobgp-md5", &text).expect("gobgpd");

    called.until(|_, feeds| feeds[0].up).await;
    calling.until(|_, feeds| feeds[0].up).await;
    let blames_the_key = |feed: &FeedStatus| format!("{:?}", feed.last_error).contains("TCP-MD5");
    wrong.until(|_, feeds| !feeds[0].up && blames_the_key(&feeds[0])).await;
}
