//! Several servers that know each other's ports before they start.

use std::net::SocketAddr;

use serde_json::Value;
use socket2::{Domain, Socket, Type};

use super::{Server, eventually, pce};

/// A port that stays ours while its server is down. Nothing listens on it until then.
pub(crate) struct Seat {
    socket: Socket,
    pub(crate) address: SocketAddr,
}

impl Seat {
    pub(crate) fn new() -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.set_reuse_address(true).unwrap();
        socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
        Self { address: socket.local_addr().unwrap().as_socket().unwrap(), socket }
    }

    pub(crate) fn serve(&self, topology: &Value, config: &str) -> Server {
        let mut command = pce();
        command.args(["serve", "--http", "127.0.0.1:0", "--pcep", &self.address.to_string()]);
        Server::spawn(command, Some(topology), config)
    }

    /// For a test that plays the PCE itself.
    pub(crate) fn listen(self) -> std::net::TcpListener {
        self.socket.listen(8).unwrap();
        self.socket.into()
    }
}

/// The servers of a folder in `examples/`, on ports of their own.
pub(crate) struct Example<const N: usize> {
    pub(crate) seats: [Seat; N],
    pub(crate) topologies: [Value; N],
    pub(crate) configs: [String; N],
}

impl<const N: usize> Example<N> {
    pub(crate) fn read(folder: &str, names: [&str; N]) -> Self {
        let read = |name, kind| {
            let root = env!("CARGO_MANIFEST_DIR");
            std::fs::read_to_string(format!("{root}/../examples/{folder}/{name}.{kind}")).unwrap()
        };
        let (seats, texts) = (names.map(|_| Seat::new()), names.map(|name| read(name, "toml")));
        let listens = texts.each_ref().map(|text| {
            text.parse::<toml::Table>().unwrap()["pcep"]["listen"].as_str().unwrap().to_owned()
        });
        let configs = texts.map(|text| {
            let line = |line: &str| {
                let named = listens.iter().zip(&seats).find(|(old, _)| line.contains(*old));
                let moved = named.map(|(old, seat)| line.replace(old, &seat.address.to_string()));
                moved.unwrap_or(line.into()) + "\n"
            };
            text.lines().filter(|line| !line.starts_with("topology")).map(line).collect()
        });
        let topologies = names.map(|name| serde_json::from_str(&read(name, "json")).unwrap());
        Self { seats, topologies, configs }
    }

    pub(crate) fn start_one(&self, at: usize) -> Server {
        self.seats[at].serve(&self.topologies[at], &self.configs[at])
    }

    /// All of them, once their sessions are up.
    pub(crate) fn start(&self) -> [Server; N] {
        let servers = std::array::from_fn(|at| self.start_one(at));
        servers.iter().for_each(Server::meet_peers);
        servers
    }
}

impl Server {
    /// Waits for a session with every PCE that it asks.
    pub(crate) fn meet_peers(&self) {
        eventually("the sessions with its peers", || {
            let peers = self.get("peers");
            let is_met = |peer: &Value| peer["state"] == "up" || peer["role"] == "client";
            peers["items"].as_array()?.iter().all(is_met).then_some(())
        });
    }

    /// Waits until it keeps nothing for any negotiation.
    #[track_caller]
    pub(crate) fn until_idle(&self) {
        for route in ["holds", "negotiations", "segments"] {
            self.until(route, "/total", 0);
        }
    }

    pub(crate) fn metric(&self, name: &str) -> f64 {
        let (.., text) = self.raw("GET", "/metrics", "");
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no metric {name}")).parse().unwrap()
    }
}

/// An object with some more keys.
pub(crate) fn with(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}
