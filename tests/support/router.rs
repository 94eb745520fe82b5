//! A router that does only what a test tells it to.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use pcep_codec::{object::*, *};

use super::{PATIENCE, Server, wire::*};

pub(crate) struct Router {
    pub(crate) stream: TcpStream,
    /// The bytes of each message from the PCE.
    pub(crate) heard: Vec<Vec<u8>>,
    said: Transcript,
}

/// What a router has sent. It is saved in `PCE_FUZZ_CORPUS`, if that is set, to seed the fuzzer.
#[derive(Default)]
struct Transcript(Vec<u8>);

impl Drop for Transcript {
    fn drop(&mut self) {
        if let Some(corpus) = std::env::var_os("PCE_FUZZ_CORPUS") {
            let name = format!("test-{:x}", fastrand::u64(..));
            let start = &self.0[..self.0.len().min(4096)];
            std::fs::write(std::path::Path::new(&corpus).join(name), start).unwrap();
        }
    }
}

impl Router {
    /// What a full-featured router announces. Its name tells it from others on loopback.
    pub(crate) fn capabilities(name: &str) -> Capabilities {
        let mut ours = Capabilities::default();
        (ours.stateful, ours.update, ours.initiate, ours.msd) = (true, true, true, Some(8));
        ours.setup_types = vec![SetupType::RSVP, SetupType::SR];
        ours.speaker_id = Some(name.into());
        ours
    }

    /// Only a TCP connection.
    pub(crate) fn dial(server: &Server) -> Self {
        Self::on(TcpStream::connect(server.pcep).unwrap())
    }

    pub(crate) fn on(stream: TcpStream) -> Self {
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self { stream, heard: Vec::new(), said: Transcript::default() }
    }

    /// An established session that has not synchronised.
    pub(crate) fn open(server: &Server, tlvs: Vec<Tlv>) -> Self {
        Self::dial(server).greet(tlvs)
    }

    pub(crate) fn greet(mut self, tlvs: Vec<Tlv>) -> Self {
        self.expect(MessageType::OPEN);
        self.send(MessageType::OPEN, [open(tlvs)]);
        self.expect(MessageType::KEEPALIVE);
        self.send(MessageType::KEEPALIVE, []);
        self
    }

    /// A synchronised router with no LSPs, at the node with a name.
    pub(crate) fn at(server: &Server, name: &str) -> Self {
        let mut router = Self::open(server, Self::capabilities(name).to_tlvs(false));
        router.end_sync();
        router
    }

    pub(crate) fn end_sync(&mut self) {
        self.send(MessageType::REPORT, [Object::optional(Lsp::default())]);
        self.quiet();
    }

    pub(crate) fn send(&mut self, kind: MessageType, objects: impl IntoIterator<Item = Object>) {
        let bytes = encode(&Message::new(kind, objects));
        self.stream.write_all(&bytes).unwrap();
        self.said.0.extend(bytes);
    }

    /// The next message, or `None` once the PCE has closed the connection.
    pub(crate) fn receive(&mut self) -> Option<Message> {
        let mut bytes = vec![0; 4];
        match self.stream.read_exact(&mut bytes) {
            Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => {
                panic!("the PCE sent nothing")
            }
            result => result.ok()?,
        }
        bytes.resize(Message::length(&bytes).unwrap().unwrap(), 0);
        self.stream.read_exact(&mut bytes[4..]).unwrap();
        self.heard.push(bytes);
        Some(Message::decode(self.heard.last().unwrap()).unwrap())
    }

    /// The next message, passing over keepalives unless one is expected.
    #[track_caller]
    pub(crate) fn expect(&mut self, kind: MessageType) -> Message {
        let wanted =
            |message: &Message| message.kind == kind || message.kind != MessageType::KEEPALIVE;
        let message = std::iter::from_fn(|| self.receive())
            .find(wanted)
            .expect("the PCE closed the connection");
        assert_eq!(message.kind, kind, "{message:?}");
        message
    }

    #[track_caller]
    pub(crate) fn expect_error(&mut self) -> (u8, u8) {
        let PcepError { code, .. } = first(&self.expect(MessageType::ERROR));
        (code.0, code.1)
    }

    /// Checks that the PCE has dealt with all that was sent, and has sent nothing meanwhile.
    #[track_caller]
    pub(crate) fn quiet(&mut self) {
        self.send(MessageType::REQUEST, [Object::mandatory(Rp::new(u32::MAX, SetupType::RSVP))]);
        assert_eq!(self.expect_error(), (6, 3));
    }

    /// Asks for a path from `a` to `d` and returns the PCRep.
    #[track_caller]
    pub(crate) fn ask(
        &mut self,
        setup: SetupType,
        constraints: impl IntoIterator<Item = Body>,
    ) -> Message {
        self.send(MessageType::REQUEST, request(1, setup, constraints));
        self.expect(MessageType::REPLY)
    }

    pub(crate) fn report(&mut self, tunnel: &Tunnel) {
        self.send(MessageType::REPORT, tunnel.objects());
    }

    /// Waits for a PCUpd or a PCInitiate, gives its path to the tunnel, and reports that.
    #[track_caller]
    pub(crate) fn obey(&mut self, kind: MessageType, tunnel: &mut Tunnel) -> Message {
        let message = self.expect(kind);
        tunnel.ero = first(&message);
        tunnel.srp = first(&message);
        self.report(tunnel);
        tunnel.srp.id = 0;
        message
    }
}
