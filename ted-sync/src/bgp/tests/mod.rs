//! Scenarios from bytes to a topology, on a virtual clock.

mod faults;
mod routes;
mod samples;
mod sessions;
#[path = "../../../tests/bgp_wire/mod.rs"]
mod wire;

use std::time::Duration;

use self::wire::*;
use super::{
    Config,
    neighbor::{Action, Peer, Side},
};
use crate::catalog::{FeedStatus, tests::Rig};

/// We are 192.0.2.5 in AS 65001.
fn config(neighbor_asn: u32, passive: bool) -> Config {
    let neighbor =
        serde_json::json!({"address": "192.0.2.9", "asn": neighbor_asn, "passive": passive});
    let config =
        serde_json::json!({"asn": 65001, "router_id": "192.0.2.5", "neighbor": [neighbor]});
    serde_json::from_value(config).unwrap()
}

/// A neighbour, and the catalogue that it feeds.
struct Bench {
    peer: Peer,
    rig: Rig,
    actions: Vec<Action>,
}

impl Bench {
    fn new(config: Config) -> Self {
        let (rig, neighbor) = (Rig::new(), config.neighbors[0].clone());
        let mut bench =
            Self { peer: Peer::new(config, neighbor, rig.now), rig, actions: Vec::new() };
        bench.settle();
        bench
    }

    fn established() -> Self {
        let mut bench = Self::new(config(65001, true));
        bench.connect(Side::Theirs);
        bench.receive(&greeting(65001, 30, 9));
        bench.actions.clear();
        bench
    }

    /// An established session that has had these messages.
    fn after(messages: &[Vec<u8>]) -> Self {
        let mut bench = Self::established();
        bench.receive(&messages.concat());
        bench
    }

    fn settle(&mut self) {
        self.actions.extend(std::iter::from_fn(|| self.peer.poll_action()));
        self.rig.send("192.0.2.9", std::mem::take(&mut self.peer.events));
    }

    fn connect(&mut self, side: Side) {
        self.peer.handle_connected(side, self.rig.now);
        self.settle();
    }

    fn receive_on(&mut self, side: Side, bytes: &[u8]) {
        self.peer.handle_bytes(side, bytes, self.rig.now);
        self.settle();
    }

    fn receive(&mut self, bytes: &[u8]) {
        self.receive_on(Side::Theirs, bytes);
    }

    fn wait(&mut self, seconds: u64) {
        let end = self.rig.now + Duration::from_secs(seconds);
        while let Some(deadline) = self.peer.deadline().filter(|&at| at <= end) {
            self.rig.now = deadline;
            self.peer.handle_timeout(deadline);
            self.settle();
        }
        self.rig.now = end;
    }

    fn feed(&self) -> FeedStatus {
        self.rig.status().feeds.remove(0)
    }

    fn error(&self) -> String {
        self.feed().last_error.unwrap_or_default()
    }

    /// The side, code and subcode of the NOTIFICATION that was sent just before a close.
    fn notification(&self) -> Option<(Side, u8, u8)> {
        self.actions.windows(2).find_map(|pair| match pair {
            [Action::Send(side, bytes), Action::Close(_)] if bytes[18] == 3 => {
                Some((*side, bytes[19], bytes[20]))
            }
            _ => None,
        })
    }
}
