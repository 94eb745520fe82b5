//! Messages as bytes, as words and as tshark sees them.

mod bytes;

use std::{
    fmt::Write as _,
    io::Write as _,
    process::{Command, Stdio},
};

use pcep_codec::{Message, MessageType, object::Object};

pub(crate) use self::bytes::{encode, ip};

/// The objects as words of hex, once they have survived a round trip.
pub(crate) fn words(objects: Vec<Object>) -> String {
    let message = Message::new(MessageType::INITIATE, objects);
    let bytes = encode(&message);
    assert_eq!(Message::decode(&bytes).unwrap(), message);
    let word = |word: &[u8; 4]| format!("{:08x}", u32::from_be_bytes(*word));
    bytes[4..].as_chunks().0.iter().map(word).collect::<Vec<_>>().join(" ")
}

/// What tshark makes of one packet, given the options of text2pcap and its own.
pub(crate) fn dissect(packet: &[u8], framing: &str, options: &str) -> String {
    let dump = packet.iter().fold("0000".to_owned(), |mut dump, byte| {
        write!(dump, " {byte:02x}").unwrap();
        dump
    });
    let mut child = Command::new("sh")
        .args(["-c", &format!("text2pcap -q {framing} - - | tshark -r - {options}")])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    writeln!(child.stdin.take().unwrap(), "{dump}").unwrap();
    String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
}
