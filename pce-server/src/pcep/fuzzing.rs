//! The PCEP fuzz target: one peer's stream, through its session and into the engine.

use std::{
    sync::{Arc, LazyLock},
    time::{Duration, Instant},
};

use pcep_codec::{
    Message,
    session::{Event, State},
};
use ted::Network;
use tokio::runtime::{Builder, Runtime};

use super::{Readable, Splitter, connection::Connection, peering::Ends};
use crate::{config::Config, server::Shared};

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().expect("a runtime"));

/// What can be decoded can be shown, and is written as it will be read.
fn check_codec(bytes: &[u8]) {
    let readable = Readable::new(bytes);
    drop((readable.to_string(), serde_json::to_string(&readable)));
    let encode = |message: Message| {
        let mut bytes = Vec::new();
        message.encode(&mut bytes).expect("what was read can be written");
        bytes
    };
    if let Ok(written) = Message::decode(bytes).map(encode) {
        assert_eq!(Message::decode(&written).map(encode), Ok(written));
    }
}

/// Does what [`Connection::serve`] would between two reads.
fn settle(connection: &mut Connection) {
    while let Some(event) = connection.session.poll(connection.now) {
        if !matches!(event, Event::Closed(_)) {
            connection.handle(event);
        }
    }
    connection.apply_reports();
    if connection.session.state() != State::Up {
        return;
    }
    if connection.sync.awaits_trigger() {
        connection.trigger_first_sync();
    }
    while !connection.queue.is_empty() && connection.refresh.wait.take().is_none() {
        connection.answer_next();
        while let Some(search) = connection.search.take() {
            let (query, answer) = RUNTIME.block_on(search);
            connection.finish(query, answer);
        }
    }
    connection.shared.work(Instant::now());
    if let Some(order) = connection.orders.as_mut().and_then(|orders| orders.try_recv().ok()) {
        connection.obey(Some(order));
    }
}

/// Panics if the server fails on a stream, or answers with bytes that are not PCEP.
pub fn run(network: &Network, stream: &[u8]) {
    let (mut config, _context) = (Config::default(), RUNTIME.enter());
    (config.holds.packet, config.negotiation.domain) = (true, Some(65_001));
    let shared = Shared::in_memory(config, network.clone()).expect("a server");
    let [local, remote] = [1, 2].map(|host| ([192, 0, 2, host], 4189).into());
    let ends = Ends { local, remote, dialled: None };
    let mut connection = Connection::new(shared.clone(), (ends, 1), Arc::default(), Instant::now());
    Splitter::default().feed(stream, |message| {
        check_codec(message);
        connection.session.receive(message);
        settle(&mut connection);
        let output = connection.session.output();
        Splitter::default().feed(output, |sent| drop(Message::decode(sent).expect("we send PCEP")));
        connection.session.advance(output.len());
    });
    drop(connection);
    shared.work(Instant::now() + Duration::from_secs(3600));
}
