//! `pce demo`: the real server on a built-in network, with a router emulated at every node.

mod router;
mod traffic;

use std::{
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};

use anyhow::{Context, Result};
use engine::State;
use pcep_codec::SetupType;
use serde_json::json;
use ted::{Bandwidth, Layer};
use tokio::task::JoinSet;

use self::{router::Router, traffic::Traffic};
use super::output;
use crate::{
    config::{Config, HTTP_PORT, PCEP_PORT},
    head_end::Demand,
    server::Server,
};

/// An invented carrier's backbone between real cities. Delays follow from their positions.
/// Beside each packet link lies a fibre, with which it shares an SRLG.
const BACKBONE: &str = include_str!("backbone.json");

/// Where a client reaches a listener.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    address
}

/// If `still`, nothing changes once the first LSPs are up.
pub(super) async fn run(mut config: Config, still: bool, json: bool) -> Result<()> {
    let network = ted_sync::files::parse(BACKBONE.as_bytes())?.network;
    let cities: Vec<_> = network
        .nodes
        .iter()
        .filter_map(|node| Some((node.name.clone(), node.router_id?)))
        .collect();
    let fibres = network.links.iter().filter(|link| link.layer == Layer::Lsc).count();
    let links = network.links.len() - fibres;
    // The emulated routers can tell parallel adjacencies apart.
    config.vnt.tunnel_interfaces = true;
    let server = Server::start(config, Some(network), None).await?;
    let (pcep, http) = (reachable(server.pcep), reachable(server.http));

    // Each router asks for one path of each kind, to cities well apart in the list.
    let (mut routers, mut ready) = (JoinSet::new(), Vec::new());
    for (index, (name, address)) in cities.iter().enumerate() {
        let demands =
            [(7, SetupType::RSVP, 5), (13, SetupType::SR, 2)].map(|(step, setup, gbps)| {
                let (far_name, to) = &cities[(index + step) % cities.len()];
                let bandwidth = Bandwidth::from_bps(gbps * 1_000_000_000);
                (format!("{name}-to-{far_name}"), Demand { to: *to, setup, bandwidth })
            });
        let mut router = Router::connect(pcep, name, *address)
            .await
            .with_context(|| format!("router {name}"))?;
        for (name, demand) in demands {
            ready.push(router.set_up(name, demand).await?);
        }
        routers.spawn(router.run());
    }
    let count =
        |server: &Server| server.shared.read(|core| core.engine.tally().in_state(State::Up));
    let expected = ready.into_iter().filter(|&up| up).count();
    let reported = async {
        while count(&server) < expected {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(30), reported)
        .await
        .context("the routers did not report")?;

    let (nodes, lsps) = (cities.len(), count(&server));
    let traffic = Traffic::new(http);
    let order = move || traffic.order_services().map(|services| (traffic, services));
    let (traffic, services) = tokio::task::spawn_blocking(order).await??;
    if !still {
        let names = Vec::from_iter(cities.into_iter().map(|(name, _)| name));
        std::thread::Builder::new().name("traffic".into()).spawn(move || traffic.run(&names))?;
    }
    let life = if still { "" } else { " Customers come and go, and a duct is cut every minute." };
    if json {
        let summary = json!({"pcep": pcep, "http": http, "nodes": nodes, "links": links, "lsps": lsps,
            "fibres": fibres, "services": services});
        output::line(summary)?;
    } else {
        output::line(format_args!(
            "pce is serving a European backbone of {nodes} cities and {links} links: PCEP on {pcep}, HTTP on http://{http}\n\
             An emulated router in each city has connected over PCEP. They got {lsps} paths and delegated them.\n\
             {services} services, some protected, run over those links and over lightpaths on {fibres} fibres.{life}\n\n\
             Open the console: http://{http}/\n\n{}",
            suggestions(pcep, http)
        ))?;
    }
    server.run().await;
    Ok(())
}

fn suggestions(pcep: SocketAddr, http: SocketAddr) -> String {
    let pce = std::env::args().next().unwrap_or_else(|| "pce".into());
    let local = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    let export = if http == local(HTTP_PORT) {
        String::new()
    } else {
        format!("  export PCE_SERVER=http://{http}\n")
    };
    let to_pce = if pcep == local(PCEP_PORT) { String::new() } else { format!(" --pce {pcep}") };
    format!(
        "Try these in another terminal:\n{export}\
        \x20 {pce} lsp list\n\
        \x20 {pce} path lisbon helsinki --bandwidth 10G --setup sr\n\
        \x20 {pce} path lisbon helsinki --max-delay-us 15000     # no path, and why\n\
        \x20 {pce} lsp list --link paris-frankfurt\n\
        \x20 {pce} link down paris-frankfurt                     # its LSPs move; list them again\n\
        \x20 {pce} lsp create video madrid warsaw --bandwidth 20G\n\
        \x20 {pce} request{to_pce} 10.0.0.1 10.0.0.20                    # ask as a router would\n\
        \x20 curl http://{http}/metrics\n\n\
        Ctrl-C stops it."
    )
}
