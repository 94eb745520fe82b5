//! `pce decode`.

use std::{io::Write, process::Stdio};

use pcep_codec::{object::*, *};
use serde_json::{Value, json};

use crate::support::{pce, run, shared, wire::*};

/// The exit status, stdout and stderr of `pce decode` on some input.
fn decode(flags: &[&str], input: &[u8]) -> (i32, String, String) {
    let mut command = pce();
    command.arg("decode").args(flags).stdin(Stdio::piped());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    let [out, error] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, error)
}

/// A pcap of TCP segments from 10.0.0.1:50000 to port `port`, each at a sequence number.
fn capture(port: u16, segments: &[(u32, &[u8])]) -> Vec<u8> {
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
    let mut file = words(&[0xa1b2_c3d4, 0x0002_0004, 0, 0, 65_535, 101]);
    for &(sequence, payload) in segments {
        let length = 40 + payload.len() as u32;
        file.extend(words(&[86_400, 0, length, length]));
        file.extend(words(&[0x4500_0000 | length, 0, 0x4006_0000, 0x0a00_0001, 0xc000_0201]));
        file.extend(words(&[50_000 << 16 | u32::from(port), sequence, 0, 0x5010_ffff, 0]));
        file.extend(payload);
    }
    file
}

#[test]
fn hex_is_read_in_its_usual_spellings_and_so_are_raw_bytes() {
    let expected = "PCRpt, 12 bytes\n  LSP plsp_id=1 state=up flags=[delegate]\n";
    for input in [
        &b"200a000c2010000800001011"[..],
        b"20:0A:00:0C:20:10:00:08\r\n00:00:10:11\r\n",
        b"0x20, 0x0a, 0x00, 0x0c, \\x20\\x10\\x00\\x08 0x00001011",
        b"00000000: 200a 000c 2010 0008   ... ...\n00000008: 0000 1011            ....\n",
        &[0x20, 10, 0, 12, 32, 0x10, 0, 8, 0, 0, 0x10, 0x11],
    ] {
        assert_eq!(decode(&[], input), (0, expected.into(), String::new()));
    }
    assert_eq!(run(pce().args(["decode", "200a000c", "2010000800001011"])).1, expected);
}

#[test]
fn a_policy_is_readable_as_text_and_as_json() {
    let mut tunnel = Tunnel::new(7, "12", &["16002"], 2.5);
    tunnel.tlvs.push(Dialect::Cisco.binding_tlv(Binding::new(BindingValue::Label(1111))));
    tunnel
        .attributes
        .extend(SrPolicy::new(9, ip("10.0.0.4")).to_objects(Dialect::Juniper, ip("10.0.0.1")));
    let (sid, structure) = ("fc00:0:2::".parse().ok(), Some([32, 16, 0, 0]));
    let hop = Hop::Srv6(Srv6Hop { sid, behavior: 1, nai: None, structure, verify: true });
    tunnel.attributes.push(Object::optional(Rro(vec![Subobject::strict(hop)])));
    let bytes = encode(&Message::new(MessageType::REPORT, tunnel.objects()));
    let text = decode(&[], &bytes).1;
    for expected in [
        "    SYMBOLIC-PATH-NAME name=\"12\"\n    TE-PATH-BINDING tlv=65505 label=1111\n",
        "  ERO\n    segment label=16002\n  BANDWIDTH requested_bps=2500000000\n",
        "color=9 endpoint=10.0.0.4 preference=100",
        "SRv6 segment sid=fc00:0:2:: behavior=1 flags=[verify] structure=[32, 16, 0, 0]",
    ] {
        assert!(text.contains(expected), "no {expected:?} in {text}");
    }
    let json: Value = serde_json::from_str(&decode(&["--json"], &bytes).1).unwrap();
    let name = &json["messages"][0]["objects"][1]["parts"][1];
    assert_eq!(name, &json!({"kind": "SYMBOLIC-PATH-NAME", "name": "12"}));
}

#[test]
fn layers_and_wavelengths_are_named() {
    let hex = "200300ac 0212000c 00018000 00000001 \
        04520034 00000000 00290008 0a000001 00000007 002a0004 08960021 \
        002b000c 02014002 22000001 22000004 00270004 0a000002 \
        2a12001c 00000001 00090010 00000000 4004000c 2200fff5 a0000000 \
        24100008 00000005 25100008 08960001 26100008 01010000 \
        11100020 00000000 01080a00 00012000 0a088002 24000005 0b080000 6c702d31 \
        20100014 00000000 00400008 f0000000 00000001";
    let expected = "PCReq, 172 bytes
  RP header=[P] request_id=1 priority=0 granularity=label
  END-POINTS header=[P] endpoint_type=0
    ENDPOINT address=10.0.0.1%7
    LABEL-REQUEST switching=LSC encoding=lambda payload=33
    LABEL-SET class_type=2 range=[193.2 THz, 193.5 THz] flags=[upstream, loose]
    ENDPOINT address=10.0.0.2
  WA header=[P] flags=[explicit]
    WAVELENGTH-RESTRICTION
      every link base=(192 THz) bitmap=1010
  INTER-LAYER flags=[inter-layer, triggered]
  SWITCH-LAYER
    include switching=LSC encoding=lambda
  REQ-ADAP-CAP switching=PSC-1 encoding=packet
  XRO
    prefix address=10.0.0.1 length=32
    label label=603979781 class_type=2 lambda=(193.35 THz) flags=[upstream]
    LSP name=\"lp-1\"
  LSP plsp_id=0 state=down
    LSP-EXTENDED-FLAG flags=[GMPLS, bidirectional] granularity=label more=[0x1]
";
    assert_eq!(decode(&[], hex.as_bytes()), (0, expected.into(), String::new()));
}

#[test]
fn bad_input_is_explained() {
    for (input, expected) in [
        (&b""[..], "the input is empty"),
        (b"2002\n00 0g", "line 2: 'g' is not a hex digit"),
        (b"2002000", "byte 4 has only one hex digit"),
        (b"20020004 200a000c 2010", "cut short of 12 bytes"),
        (b"20030008 02100003", "the object at byte 4 has a wrong length"),
        (b"20030008 02100004", "its RP object is malformed"),
        (b"200d0004 16030100", "the rest is encrypted"),
        (&capture(80, &[(0, b"GET /")]), "has no PCEP on port 4189"),
    ] {
        let (status, out, error) = decode(&[], input);
        assert!((out + &error).contains(expected), "{expected}: {error}");
        assert_eq!(status, if expected.contains("encrypted") { 0 } else { 2 });
    }
    assert!(run(pce().args(["decode", "absent.pcap"])).2.contains("neither a file nor hex"));
}

#[test]
fn a_capture_is_put_back_together() {
    let opening = encode(&Message::new(MessageType::OPEN, [open(vec![])]));
    let close = encode(&Message::close(CloseReason::DEAD_TIMER));
    // Out of order, repeated, and then with a gap; on a port that only the Open gives away.
    let segments =
        [(0, &opening[..]), (17, &close[5..]), (12, &close[..5]), (12, &close), (99, &close)];
    let (status, out, error) = decode(&["--json"], &capture(5000, &segments));
    let json: Value = serde_json::from_str(&out).unwrap();
    let rows =
        json["messages"].as_array().unwrap().iter().map(|it| json!([it["packet"], it["type"]]));
    assert_eq!(Value::from_iter(rows), json!([[1, "Open"], [4, "Close"], [5, "Close"]]));
    assert!(status == 0 && error.contains("lacks bytes before packet 5"), "{error}");

    // It starts inside one message, and goes on inside another after a gap.
    let broken = [&close[3..], &close].concat();
    let (status, out, error) = decode(&[], &capture(4189, &[(0, &broken), (500, &broken)]));
    assert_eq!((status, out.matches(" Close, ").count()), (0, 2), "{out}");
    assert!(error.contains("packet 2 has 9 bytes that start no message"), "{error}");

    let (status, out, error) =
        decode(&[], &capture(4189, &[(0, &[0x20, 13, 0, 4]), (4, &[22, 3, 1, 0, 0])]));
    assert_eq!(out, "#1 1970-01-02T00:00:00Z 10.0.0.1:50000 > 192.0.2.1:4189 StartTLS, 4 bytes\n");
    assert!(status == 0 && error.contains("is encrypted"));
}

#[test]
#[ignore = "needs tshark and ../shared"]
fn a_real_capture_has_the_messages_that_wireshark_finds() {
    let file = shared("lab/captures/pcep-session.pcap");
    let fields = ["-Y", "pcep", "-T", "fields", "-e", "pcep.msg_length", "-r"];
    let theirs = run(std::process::Command::new("tshark").args(fields).arg(&file)).1;
    let ours: Value =
        serde_json::from_str(&run(pce().args(["decode", "--json"]).arg(&file)).1).unwrap();
    let ours: Vec<_> =
        ours["messages"].as_array().unwrap().iter().map(|it| it["length"].to_string()).collect();
    assert_eq!(ours, theirs.trim().split([',', '\n']).collect::<Vec<_>>());
}
