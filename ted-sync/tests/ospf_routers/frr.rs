//! The lab of four FRR routers: a square with one diagonal, and pce on `r1`.

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use ted::{Direction, Link};

use crate::{ip, listener::Listener, output};

const POINT_TO_POINT: &str = r#"
    [[interface]]
    name = "to-r1"
    network = "point-to-point"
    hello_interval = "1s"
"#;

fn lab_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/lab").join(name)
}

struct Lab(&'static str);

impl Lab {
    fn up(name: &'static str) -> Self {
        output(Self::command(name).arg("up"));
        Self(name)
    }

    fn command(name: &str) -> Command {
        let mut command = Command::new(lab_file("frr-lab"));
        command.env("FRR_LAB", name).env("FRR_LAB_PCCS", "");
        command
    }

    fn namespace(&self, host: &str) -> String {
        format!("{}-{host}", self.0)
    }

    fn ip(&self, host: &str, arguments: &str) -> String {
        ip(&self.namespace(host), arguments)
    }

    fn link(&self, a: &str, b: &str, state: &str) {
        output(Self::command(self.0).args(["link", a, b, state]));
    }

    fn show(&self, router: &str, what: &str) -> String {
        output(Self::command(self.0).args(["vtysh", router, what]))
    }

    fn configure(&self, router: &str, lines: &[&str]) {
        output(Self::command(self.0).args(["vtysh", router, "configure"]).args(lines));
    }

    fn listen(&self, config: &str) -> Listener {
        Listener::start(&self.namespace("pce"), config)
    }

    /// Whether the router has pce as a Full neighbour, with no LSA that waits to be acknowledged.
    fn is_content(&self, router: &str) -> bool {
        let neighbors = self.show(router, "show ip ospf neighbor");
        let row = neighbors.lines().find(|row| row.starts_with("192.0.2.1 "));
        row.is_some_and(|row| {
            row.contains("Full") && row.split_whitespace().rev().take(3).all(|n| n == "0")
        })
    }

    fn assert_pce_attracts_nothing(&self) {
        for router in ["r1", "r2", "r3", "r4"] {
            assert!(!self.ip(router, "route").contains("via 192.0.2.1 "));
            let database = self.show(router, "show ip ospf database");
            let mut origins = database.lines().filter_map(|row| row.split_whitespace().nth(1));
            assert!(origins.clone().any(|origin| origin == "10.0.0.1"));
            assert!(origins.all(|origin| origin != "192.0.2.1"));
        }
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let down = Self::command(self.0).arg("down").status();
        assert!(down.is_ok_and(|status| status.success()) || std::thread::panicking());
    }
}

/// Every direction of every link, less what a topology file of the lab cannot know.
fn directions<'a>(links: impl IntoIterator<Item = &'a Link>) -> Vec<Direction> {
    let mut all: Vec<_> = links
        .into_iter()
        .flat_map(|link| link.reverse.iter().chain([&link.forward]))
        .cloned()
        .collect();
    for direction in &mut all {
        direction.adj_sids.clear();
        direction.unreserved = None;
        direction.te_metric.get_or_insert(direction.igp_metric);
    }
    all.sort_by_key(|direction| direction.local_ips.clone());
    all
}

#[test]
#[ignore = "needs root, FRR and ../shared"]
fn a_point_to_point_adjacency_follows_the_network() {
    let file = ted_sync::files::load(&lab_file("topology.json")).unwrap().network;
    let is_whole = |pce: &Listener| {
        directions(pce.links()) == directions(&file.links)
            && pce.links().iter().all(|link| link.forward.adj_sids.len() == 2)
    };
    let lab = Lab::up("ospf");
    let mut pce = lab.listen(POINT_TO_POINT);
    pce.until("the whole network", is_whole);
    assert_eq!(pce.nodes().len(), 4);
    for expected in &file.nodes {
        let node = pce.node(&expected.router_id.unwrap().to_string());
        assert_eq!((node.sid, &node.srgb, node.msd), (expected.sid, &expected.srgb, Some(8)));
    }
    pce.until("r1 content", |_| lab.is_content("r1"));
    lab.assert_pce_attracts_nothing();

    lab.link("r3", "r4", "down");
    pce.until("the failure", |pce| pce.links().len() == 4);
    lab.link("r3", "r4", "up");
    pce.until("the repair", |pce| {
        assert!(directions(pce.links()).iter().all(|direction| direction.bandwidth.is_some()));
        is_whole(pce)
    });

    lab.configure("r2", &["router ospf", "max-metric router-lsa administrative"]);
    pce.until("a stub router", |pce| pce.node("10.0.0.2").overloaded);

    lab.link("pce", "r1", "down");
    pce.until_error("the interface is down");
    assert!(pce.links().iter().all(|link| link.provenance.stale));
    lab.link("r1", "r4", "down");
    lab.link("r3", "r4", "down");
    lab.link("pce", "r1", "up");
    pce.until_full();
    pce.until("r4 cut off", |pce| pce.links().len() == 3);
    assert!(lab.show("r1", "show ip ospf database router 10.0.0.4").contains("Link State ID"));
    assert!(pce.links().iter().all(|link| !link.provenance.stale));

    let md5 = ["ip ospf authentication message-digest", "ip ospf message-digest-key 3 md5 sesame"];
    lab.configure("r1", &["interface to-pce", md5[1], md5[0]]);
    pce.until_error("the router uses md5, pce uses none");
    drop(pce);
    // A low router ID makes pce the slave, and FRR refuses an MTU above its own.
    lab.ip("pce", "link set to-r1 mtu 9000");
    let key = r#"authentication = { algorithm = "md5", key_id = 3, key = "sesame" }"#;
    let mut pce = lab.listen(&format!("router_id = '1.1.1.1'\n{POINT_TO_POINT}{key}"));
    pce.until_full();
    assert_eq!(pce.links().len(), 3);
    pce.until("r1 full", |_| {
        lab.show("r1", "show ip ospf neighbor to-pce")
            .lines()
            .any(|row| row.starts_with("1.1.1.1") && row.contains("Full"))
    });
    lab.ip("pce", "link set to-r1 mtu 1400");
    pce.until_error("MTU mismatch: the router has 1500, pce's interface only 1400");
}

#[test]
#[ignore = "needs root, FRR and ../shared"]
fn a_lan_outlives_its_designated_router() {
    let lab = Lab::up("ospflan");
    lab.ip("pce", "link add lan type bridge mcast_snooping 0");
    lab.ip("pce", "address flush dev to-r1");
    lab.ip("pce", "address add 192.0.2.1/24 dev lan");
    lab.ip("pce", "link set lan up");
    for n in 1..=3 {
        let router = format!("r{n}");
        if n > 1 {
            let far = lab.namespace(&router);
            lab.ip("pce", &format!("link add to-{router} type veth peer name to-pce netns {far}"));
            lab.ip(&router, &format!("address add 192.0.2.{}/24 dev to-pce", n + 1));
            lab.ip(&router, "link set to-pce up");
        }
        lab.ip("pce", &format!("link set to-{router} master lan up"));
        let priority = format!("ip ospf priority {}", 10 - n);
        let timers = ["ip ospf hello-interval 1", "ip ospf dead-interval 4"];
        let lines = [
            "interface to-pce",
            &priority,
            timers[0],
            timers[1],
            "ip ospf network broadcast",
            "ip ospf area 0",
        ];
        lab.configure(&router, &["interface to-pce", "link-params", "enable", "metric 77"]);
        lab.configure(&router, &lines);
    }
    let on_lan = |pce: &Listener, lan: &str| {
        pce.links().iter().filter(|link| [&*link.from, &*link.to].contains(&lan)).count()
    };
    let mut pce = lab.listen("[[interface]]\nname = 'lan'\nhello_interval = '1s'");
    pce.until("three routers on the LAN", |pce| on_lan(pce, "lan-192.0.2.2") == 3);
    pce.until("the DR and its backup content", |_| lab.is_content("r1") && lab.is_content("r2"));
    assert!(!lab.is_content("r3"));
    pce.until("the LAN's TE metric and a SID to its designated router", |pce| {
        let directions = pce.links().into_iter().flat_map(|l| l.reverse.iter().chain([&l.forward]));
        let into_lan: Vec<_> = directions.filter(|way| way.te_metric == Some(77)).collect();
        let mut sids = into_lan.iter().flat_map(|way| &way.adj_sids);
        into_lan.len() == 3 && sids.any(|sid| sid.neighbor.as_deref() == Some("10.0.0.1"))
    });
    assert!(pce.node("lan-192.0.2.2").pseudonode);
    assert_eq!(pce.nodes().len(), 5);
    lab.assert_pce_attracts_nothing();

    lab.link("pce", "r1", "down");
    pce.until("the next designated router", |pce| {
        assert!(pce.feeds[0].up);
        (on_lan(pce, "lan-192.0.2.2"), on_lan(pce, "lan-192.0.2.3"), pce.links().len()) == (0, 2, 7)
    });
    assert_eq!(directions(pce.links()).iter().filter(|way| way.te_metric == Some(77)).count(), 2);
    pce.until("the new backup content", |_| lab.is_content("r3"));
    lab.assert_pce_attracts_nothing();
}
