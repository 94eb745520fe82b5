//! The floor: a peer that moves the same bytes over TCP as a PCE does, and works nothing out.

use std::net::SocketAddr;

use pcep_codec::{
    Capabilities, Hop, Message, MessageType, SetupType, Subobject,
    object::{Ero, Object, Open, Rp},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
    runtime::Runtime,
};

/// Where the request's ID is, in a PCReq and in a PCRep.
const ID: std::ops::Range<usize> = 12..16;

pub(crate) struct Floor {
    pub(crate) pcep: SocketAddr,
    _runtime: Runtime,
}

fn encode(kind: MessageType, objects: impl IntoIterator<Item = Object>) -> Vec<u8> {
    let mut bytes = Vec::new();
    Message::new(kind, objects).encode(&mut bytes).unwrap();
    bytes
}

impl Floor {
    /// It answers each request with the same path, in a reply of about so many bytes.
    pub(crate) fn start(reply_size: f64) -> Self {
        rlimit::increase_nofile_limit(20_000).unwrap();
        let runtime = Runtime::new().unwrap();
        let hop = Subobject::strict(Hop::address([192, 0, 2, 1].into()));
        let route = Ero(vec![hop; ((reply_size - 20.0) / 8.0).round() as usize]);
        let reply = [Object::mandatory(Rp::new(1, SetupType::RSVP)), Object::optional(route)];
        let reply = encode(MessageType::REPLY, reply);
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let listener = runtime.block_on(async { socket.listen(65_535) }).unwrap();
        let pcep = listener.local_addr().unwrap();
        runtime.spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(answer(stream, reply.clone()));
            }
        });
        Self { pcep, _runtime: runtime }
    }
}

async fn answer(mut stream: TcpStream, mut reply: Vec<u8>) -> std::io::Result<()> {
    let mut ours = Capabilities::default();
    (ours.stateful, ours.update, ours.setup_types) = (true, true, vec![SetupType::RSVP]);
    let open =
        Open { version: 1, keepalive: 0, dead_timer: 0, session_id: 0, tlvs: ours.to_tlvs(false) };
    let mut output = encode(MessageType::OPEN, [Object::optional(open)]);
    output.extend(encode(MessageType::KEEPALIVE, []));
    let mut input = Vec::with_capacity(16 << 10);
    stream.set_nodelay(true)?;
    loop {
        stream.write_all(&output).await?;
        output.clear();
        if stream.read_buf(&mut input).await? == 0 {
            return Ok(());
        }
        let mut rest = &input[..];
        while let Some(message) = Message::length(rest).unwrap().and_then(|it| rest.split_off(..it))
        {
            if message[1] == MessageType::REQUEST.0 {
                reply[ID].copy_from_slice(&message[ID]);
                output.extend(&reply);
            }
        }
        input.drain(..input.len() - rest.len());
    }
}
