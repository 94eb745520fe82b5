//! The SRv6 subobject, against bytes written from the diagrams of RFC 9603.
#![allow(clippy::unwrap_used)]

use std::net::Ipv6Addr;

use pcep_codec::{ErrorCode, Hop, Message, Nai, Srv6Hop};

const SID: Ipv6Addr = Ipv6Addr::new(0xfc00, 0, 1, 0, 0, 0, 0, 0);
const NODE: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1);

/// A PCUpd whose ERO has one SRv6 subobject, and then `more`.
fn update([nai_type, flags]: [u8; 2], fields: &[&[u8]], more: &[u8]) -> Vec<u8> {
    let fields = fields.concat();
    let route =
        [&[40, 8 + fields.len() as u8, nai_type << 4, flags, 0, 0, 0, 5], &fields[..], more]
            .concat();
    let (srp, lsp) = ([33, 0x10, 0, 12, 0, 0, 0, 0, 0, 0, 0, 1], [32, 0x10, 0, 8, 0, 0, 0x10, 1]);
    let length = route.len() as u8;
    [&[0x20, 11, 0, 28 + length][..], &srp, &lsp, &[7, 0x10, 0, 4 + length], &route].concat()
}

#[test]
fn every_optional_field_is_read_and_written() {
    let (sid, node) = (&SID.octets()[..], &NODE.octets()[..]);
    let bare = Srv6Hop { sid: Some(SID), behavior: 5, nai: None, structure: None, verify: false };
    let nai = Some(Nai::Node(NODE.into()));
    for (bytes, expected) in [
        (update([0, 2], &[sid], &[]), bare),
        (update([2, 1], &[node], &[]), Srv6Hop { sid: None, nai, ..bare }),
        (
            update([4, 0], &[sid, node, sid], &[]),
            Srv6Hop { nai: Some(Nai::Adjacency(NODE.into(), SID.into())), ..bare },
        ),
        (
            update([2, 12], &[sid, node, &[32, 16, 16, 0, 0, 0, 0, 0]], &[]),
            Srv6Hop { nai, structure: Some([32, 16, 16, 0]), verify: true, ..bare },
        ),
    ] {
        let message = Message::decode(&bytes).unwrap();
        assert_eq!(message.operations().next().unwrap().unwrap().ero[0].hop, Hop::Srv6(expected));
        let mut again = Vec::new();
        message.encode(&mut again).unwrap();
        assert_eq!(again, bytes);
    }
}

#[test]
fn each_fault_has_its_error() {
    let sid = &SID.octets()[..];
    for (bytes, code) in [
        (update([0, 3], &[], &[]), ErrorCode::EMPTY_SRV6_ERO_HOP),
        (update([2, 0], &[sid], &[]), ErrorCode::MALFORMED_OBJECT),
        (update([1, 0], &[sid, &[10, 0, 0, 1]], &[]), ErrorCode::UNSUPPORTED_SRV6_NAI),
        (update([0, 6], &[sid, &[64, 64, 1, 0, 0, 0, 0, 0]], &[]), ErrorCode::BAD_SID_STRUCTURE),
        (update([0, 2], &[sid], &[1, 8, 10, 0, 0, 1, 32, 0]), ErrorCode::MIXED_SRV6_ERO),
    ] {
        let message = Message::decode(&bytes).unwrap();
        assert_eq!(message.operations().next().unwrap().unwrap_err().code, code);
    }
}
