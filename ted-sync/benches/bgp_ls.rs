//! How soon a large network, and then one change to it, gets from a BGP socket into a topology.

#[path = "../tests/bgp_wire/mod.rs"]
mod wire;

use std::{
    error::Error,
    time::{Duration, Instant, SystemTime},
};

use ted::Topology;
use ted_sync::{
    Batch,
    bgp::Speaker,
    catalog::{Catalog, Config},
};
use tokio::{io::AsyncWriteExt, net::TcpStream, sync::mpsc};

const NODES: u16 = 10_000;
const LINKS: u32 = 50_000;
const ROUNDS: usize = 5;
const CHANGES: usize = 200;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Follower {
    batches: mpsc::Receiver<Batch>,
    catalog: Catalog,
    ted: Topology,
    /// The time spent in `handle`, `flush` and `apply`.
    spent: [Duration; 3],
}

impl Follower {
    /// Takes in one batch, and makes the next topology.
    async fn step(&mut self) -> Result<()> {
        let batch = self.batches.recv().await.ok_or("the speaker stopped")?;
        let start = Instant::now();
        self.catalog.handle(batch, start);
        let handled = Instant::now();
        let updates = self.catalog.flush(handled);
        let flushed = Instant::now();
        if !updates.is_empty() {
            self.ted = self.ted.apply(updates)?.0;
        }
        for (sum, part) in
            self.spent.iter_mut().zip([handled - start, flushed - handled, flushed.elapsed()])
        {
            *sum += part;
        }
        Ok(())
    }
}

fn report(what: &str, mut times: Vec<Duration>) {
    times.sort();
    let at = |percent: usize| times[(times.len() - 1) * percent / 100];
    println!("{what:<34} median {:>9.2?}   99% {:>9.2?}   worst {:>9.2?}", at(50), at(99), at(100));
}

/// A new session that sends `bytes`, and the time until all of it is in a topology.
async fn load(bytes: Vec<u8>) -> Result<(Follower, TcpStream, Duration)> {
    let config = serde_json::json!({"listen": "127.0.0.1:0", "asn": 65001, "router_id": "192.0.2.1",
        "quiet_time": "1min", "neighbor": [{"address": "127.0.0.1", "asn": 65001, "passive": true}]});
    let speaker = Speaker::bind(serde_json::from_value(config)?).await?;
    let address = speaker.local_addr().ok_or("not listening")?;
    let (sender, batches) = mpsc::channel(64);
    tokio::spawn(speaker.run(sender, std::future::pending()));
    let start = Instant::now();
    let catalog = Catalog::new(Config::default(), 1, start, SystemTime::now());
    let mut follower =
        Follower { batches, catalog, ted: Topology::default(), spent: Default::default() };
    let mut stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    let router = tokio::spawn(async move { stream.write_all(&bytes).await.map(|()| stream) });
    while !follower.catalog.is_synchronised() {
        follower.step().await?;
    }
    let took = start.elapsed();
    assert_eq!(
        (follower.ted.node_count(), follower.ted.link_count()),
        (NODES.into(), LINKS as usize)
    );
    Ok((follower, router.await??, took))
}

#[tokio::main]
async fn main() -> Result<()> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut ends = |a: u16| (a, (a + rng.u16(1..NODES)) % NODES);
    let links: Vec<_> =
        (0..LINKS).map(|net| (ends((net % u32::from(NODES)) as u16), net)).collect();
    let nodes_first: Vec<_> = (0..NODES)
        .map(wire::router)
        .chain(links.iter().flat_map(|&((a, b), net)| {
            [(a, b), (b, a)]
                .map(|(a, b)| wire::announce(&wire::half(a, b, net), &wire::link_tlvs(10)))
        }))
        .collect();
    let (mut shuffled, mut links_first) = (nodes_first.clone(), nodes_first.clone());
    fastrand::Rng::with_seed(2).shuffle(&mut shuffled);
    links_first.reverse();

    println!("{NODES} nodes and {LINKS} links, one route in each UPDATE");
    let mut last = None;
    for (order, routes) in
        [("nodes first", nodes_first), ("links first", links_first), ("shuffled", shuffled)]
    {
        let bytes = [wire::greeting(65001, 0, 2), routes.concat(), wire::withdraw(&[])].concat();
        let mut times = Vec::new();
        for _ in 0..ROUNDS {
            drop(last.take());
            times.push(last.insert(load(bytes.clone()).await?).2);
        }
        report(&format!("whole network, {order}"), times);
        if let Some((Follower { spent: [handle, flush, apply], .. }, ..)) = &last {
            println!("  last round: handle {handle:.0?}, flush {flush:.0?}, apply {apply:.0?}");
        }
    }

    let (mut follower, mut stream, _) = last.ok_or("no round ran")?;
    type Change = fn(u16, u16, u32) -> Vec<u8>;
    let changes: [(&str, Change); 4] = [
        ("one metric changes", |a, b, net| {
            wire::announce(&wire::half(a, b, net), &wire::link_tlvs(11))
        }),
        ("one link fails", |a, b, net| wire::withdraw(&wire::half(a, b, net))),
        ("one link returns", wire::link),
        ("one new link appears", |a, b, net| wire::link(a, b, net + LINKS)),
    ];
    for (what, change) in changes {
        let mut times = Vec::new();
        for &((a, b), net) in &links[..CHANGES] {
            let (bytes, start) = (change(a, b, net), Instant::now());
            stream.write_all(&bytes).await?;
            follower.step().await?;
            times.push(start.elapsed());
        }
        report(what, times);
    }
    assert_eq!(follower.ted.link_count(), LINKS as usize + CHANGES);
    Ok(())
}
