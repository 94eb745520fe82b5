//! Messages from other implementations, read in place from the reference data.
#![allow(clippy::unwrap_used)]

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use pcep_codec::{grammar::Objects, object::*, *};

fn shared(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared").join(path)
}

fn files(folder: &str) -> Vec<(String, Vec<u8>)> {
    let read = |entry: fs::DirEntry| {
        (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap())
    };
    fs::read_dir(shared("wire/pcep").join(folder))
        .unwrap()
        .map(|entry| read(entry.unwrap()))
        .collect()
}

fn split(mut stream: &[u8]) -> Vec<(Message, &[u8])> {
    let mut messages = Vec::new();
    while let Some(length) = Message::length(stream).unwrap() {
        let bytes = stream.split_off(..length).unwrap();
        messages.push((Message::decode(bytes).unwrap(), bytes));
    }
    messages
}

fn sample(path: &str) -> Message {
    Message::decode(&fs::read(shared("wire/pcep").join(path)).unwrap()).unwrap()
}

fn encode(message: &Message) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.encode(&mut bytes).unwrap();
    bytes
}

/// Puts a header with a 16-bit length in front of a body.
fn wrap(header: [u8; 2], body: &[u8]) -> Vec<u8> {
    [&header, &(body.len() as u16 + 4).to_be_bytes(), body].concat()
}

fn first_fault(message: &Message) -> Option<ErrorCode> {
    match message.kind {
        MessageType::OPEN => Capabilities::of(message.objects[0].get().unwrap()).err(),
        MessageType::REQUEST => message.requests().find_map(Result::err).map(|r| r.code),
        MessageType::REPLY => message.replies().find_map(Result::err).map(|r| r.code),
        MessageType::REPORT => message.reports().find_map(Result::err).map(|r| r.code),
        MessageType::UPDATE | MessageType::INITIATE => {
            message.operations().find_map(Result::err).map(|r| r.code)
        }
        _ => None,
    }
}

#[test]
#[ignore = "needs ../shared"]
fn whole_messages_are_read_and_only_invalid_ones_refused() {
    let (mut count, mut refused) = (0, Vec::new());
    for (name, stream) in ["pceplib", "odl-log", "odl-messages"].into_iter().flat_map(files) {
        for (message, bytes) in split(&stream) {
            count += 1;
            let written = encode(&message);
            let changed = written.iter().zip(bytes).filter(|(a, b)| a != b);
            assert!(changed.into_iter().all(|pair| pair == (&36, &5)), "{name}: {written:02x?}");
            assert_eq!(written.len(), bytes.len(), "{name}");
            refused
                .extend(first_fault(&message).map(|code| format!("{name} {}/{}", code.0, code.1)));
        }
    }
    refused.sort();
    assert!(count > 55);
    let expected = [
        "PCRep.invalid.bin 6/1",
        "PCReq.6.invalid.bin 10/1",
        // Point-to-multipoint END-POINTS (RFC 8306).
        "PCReq.9.bin 3/2",
        "PCReq.invalid.bin 6/1",
        "Pcinit.bin 10/8",
        "inline-badUpdateMsg.bin 4/1",
        "inline-statefulMsg.bin 6/8",
    ];
    assert_eq!(refused, expected);
}

#[test]
#[ignore = "needs ../shared"]
fn single_objects_and_subobjects_are_read() {
    let subobjects =
        files("odl-sr-subobjects").into_iter().map(|(name, b)| (name, wrap([7, 0x10], &b)));
    let mut opaque = Vec::new();
    for (name, bytes) in files("odl-objects").into_iter().chain(subobjects) {
        let message = Message::decode(&wrap([0x20, 3], &bytes)).unwrap();
        let written = encode(&message);
        assert_eq!(encode(&Message::decode(&written).unwrap()), written, "{name}");
        match &message.objects[0].body {
            Body::Unknown(_) | Body::Malformed(_) => opaque.push(name),
            Body::Ero(ero) if name.starts_with("sr_") => {
                assert!(matches!(ero.0[0].hop, Hop::Sr(_)), "{name}")
            }
            _ => {}
        }
    }
    opaque.sort();
    let expected = ["GlobalConstraintsObject.1", "Object1UnknownClass", "Object2UnknownType"];
    assert_eq!(opaque, expected.map(|name| format!("PCEP{name}.bin")));
}

#[test]
#[ignore = "needs ../shared"]
fn ciscos_messages_have_the_values_that_their_source_gives() {
    let message = sample("pceplib/report-cisco-pcc.bin");
    let report = message.reports().next().unwrap().unwrap();
    assert_eq!((report.lsp.plsp_id, report.ero.len()), (0x8000f, 0));
    assert_eq!(report.lsp.name().unwrap(), "cfg_R6-to-R1");
    assert_eq!(report.lsp.identifiers().unwrap().endpoint.to_string(), "10.10.10.1");
    let metrics: Vec<_> = report.intended_metrics().iter().map(|m| (m.kind.0, m.value)).collect();
    assert_eq!(metrics, [(2, 0.0), (4, 16.0)]);

    let message = sample("pceplib/update-cisco-pce.bin");
    let label = |subobject: &Subobject| match subobject.hop {
        Hop::Sr(segment) => segment.label(),
        _ => None,
    };
    let update = message.operations().next().unwrap().unwrap();
    assert_eq!(update.ero.iter().filter_map(label).collect::<Vec<_>>(), [18_005, 18_002, 18_001]);

    let open = sample("pceplib/open-cisco-pce.bin");
    let found = Capabilities::of(Objects(&open.objects).first().unwrap()).unwrap();
    assert_eq!((found.supports(SetupType::SR), found.msd, found.initiate), (true, Some(10), true));
    assert!(sample("odl-log/03.bin").reports().all(|report| report.unwrap().ends_sync()));
}

#[test]
#[ignore = "needs ../shared and tshark"]
fn frrs_session_is_read_and_written_back_byte_for_byte() {
    let output = Command::new("tshark")
        .arg("-r")
        .arg(shared("lab/captures/pcep-session.pcap"))
        .args(["-Y", "pcep", "-T", "fields", "-e", "tcp.payload"])
        .output()
        .unwrap();
    let hex = String::from_utf8(output.stdout).unwrap().replace('\n', "");
    let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
    let stream: Vec<_> = (0..hex.len()).step_by(2).map(byte).collect();
    let messages = split(&stream);
    assert_eq!(messages.len(), 23);
    for (message, bytes) in messages {
        assert_eq!((encode(&message), first_fault(&message)), (bytes.to_vec(), None));
    }
}
