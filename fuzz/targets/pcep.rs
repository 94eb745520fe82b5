//! A peer's PCEP, through the codec, the session and the translation into the engine.
#![no_main]

use std::sync::LazyLock;

use pcep_codec::{object::*, *};
use ted::Network;

/// The addresses are those of the tests' networks, so that their routers' messages mean something.
static NETWORK: LazyLock<Network> = LazyLock::new(|| {
    ted_sync::files::parse(include_bytes!("pcep.json")).expect("a valid topology").network
});

/// A session that synchronises and asks for a path. The tests add many more.
fn seed() -> Vec<u8> {
    let mut ours = Capabilities::default();
    (ours.stateful, ours.update, ours.initiate) = (true, true, true);
    let tlvs = ours.to_tlvs(false);
    let open = Open { version: 1, keepalive: 30, dead_timer: 120, session_id: 0, tlvs };
    let ends = EndPoints { source: [10, 0, 0, 1].into(), destination: [10, 0, 0, 4].into() };
    let request = [Object::mandatory(Rp::new(1, SetupType::RSVP)), Object::mandatory(ends)];
    let mut bytes = Vec::new();
    for message in [
        Message::new(MessageType::OPEN, [Object::optional(open)]),
        Message::new(MessageType::KEEPALIVE, []),
        Message::new(MessageType::REPORT, [Object::optional(Lsp::default())]),
        Message::new(MessageType::REQUEST, request),
    ] {
        message.encode(&mut bytes).expect("a short message");
    }
    bytes
}

libfuzzer_sys::fuzz_target!(init: pce_fuzz::sow("pcep", [seed()]), |input: &[u8]| {
    pce_server::fuzzing::run(&NETWORK, input);
});
