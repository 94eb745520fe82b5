//! The native format, and the decoding that every format shares.

use std::time::Duration;

use ted::{Bandwidth, Layer};

use super::*;

#[test]
fn each_direction_gets_its_own_values() {
    let loaded = read(NATIVE);
    let [west, fibre, spur] = &*loaded.network.links else { panic!("expected three links") };
    let (out, back) = (&west.forward, west.reverse.as_ref().unwrap());
    assert_eq!((out.igp_metric, out.te_metric, out.delay_us), (10, Some(20), Some(500)));
    assert_eq!((back.igp_metric, back.te_metric, back.delay_us), (11, None, Some(500)));
    assert_eq!(
        [out, back].map(|way| way.bandwidth.unwrap().bps()),
        [10_000_000_000, 1_000_000_000]
    );
    assert_eq!((&out.local_ips, &out.remote_ips), (&back.remote_ips, &back.local_ips));
    assert_eq!((out.adj_sids[0].label, back.adj_sids[0].label), (24_001, 24_002));
    assert!(back.adj_sids[1].protected);
    assert_eq!((&*fibre.id, fibre.layer, fibre.channels), ("Genève-Zürich", Layer::Lsc, Some(40)));
    assert_eq!((fibre.length_km, fibre.forward.delay_us), (Some(224.3), Some(1122)));
    assert_eq!((&spur.reverse, spur.up, spur.forward.delay_us), (&None, false, Some(603)));
    assert_eq!(loaded.demands[0].bandwidth, Bandwidth::from_bps(2_500_000_000));
    assert_eq!(loaded.notes, [""; 0]);
}

#[test]
fn links_alone_make_a_network() {
    let link = |id| json!({"id": id, "from": "a", "to": "b", "igp_metric": 1});
    assert_eq!(
        convert(r#"{"links": [{"from": "a", "to": "b"}, {"from": "a", "to": "b"}]}"#),
        json!({"nodes": [{"name": "a"}, {"name": "b"}], "links": [link("a-b"), link("a-b-2")]})
    );
}

#[test]
fn source_and_age_are_written_but_not_read() {
    let mut network = read(NATIVE).network;
    network.nodes[0].provenance.source = Some("ospf".into());
    network.nodes[0].provenance.updated = Some(SystemTime::UNIX_EPOCH);
    let written = json!(files::to_native(network, SystemTime::UNIX_EPOCH + Duration::from_secs(9)));
    assert_eq!(written["nodes"][0]["source"], "ospf");
    assert_eq!(written["nodes"][0]["age_s"], 9);
    assert_eq!(read(written.to_string()).network, read(NATIVE).network);
}

#[test]
fn errors_give_the_place_and_the_cause() {
    for (right, wrong, message) in [
        (
            "\"msd\"",
            "\"mds\"",
            "line 4, column 44: nodes[0].mds: unknown key \"mds\"; did you mean",
        ),
        ("\"1G\"", "\"1 GB\"", "links[0].reverse.bandwidth: \"1 GB\" could be bytes"),
        ("\"lsc\",", "\"lcs\",", "links[1].layer: unknown value \"lcs\"; did you mean \"lsc\""),
        ("\"from\": \"Bern\"", "\"from\": \"Brn\"", "links[2].from: unknown node \"Brn\"; did you"),
        ("\"from\": \"Bern\"", "\"from\": \"Zürich\"", "links[2].to: link \"Zürich-Zürich\" joins"),
        ("\"to\": \"Bern\"", "\"to\": \"Basel\"", "demands[0].to: unknown node \"Basel\""),
        ("\"to\": \"Bern\"", "\"to\": \"Zürich\"", "demands[0].to: the demand is from"),
        ("\"lan\"", "\"Bern\"", "nodes[3].name: duplicate node"),
        ("10.0.0.2", "10.0.0.1", "nodes[1].router_id: 10.0.0.1 is also the router ID of"),
        ("\"sid\": 1,", "\"sid\": 16001,", "nodes[0].sid: 16001 is beyond the SRGB"),
        ("[16000, 23999]", "[23999, 16000]", "nodes[0].srgb: a range is"),
        ("47.37", "147.37", "nodes[0].lat: 147.37, 8.54 is not a latitude"),
        ("24001", "3", "links[0].from_adj_sid: 3 is not a label"),
        ("10.1.0.0", "10.1.0", "links[0].from_ip: \"10.1.0\": invalid IP address"),
        ("0.001", "1.5", "links[1].failure_probability: 1.5 is not between"),
        ("\"srlgs\"", "\"one_way\": true, \"srlgs\"", "links[0].one_way: a one-way link has no"),
    ] {
        assert_refused(NATIVE.replacen(right, wrong, 1), message);
    }
}

#[test]
fn every_format_reads_the_same_however_it_is_saved() {
    for sample in SAMPLES {
        let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{mark}{sample}").encode_utf16().flat_map(order).collect()
        };
        for bytes in [
            format!("\u{feff}{sample}").into_bytes(),
            format!("\n \n{sample}\n\n").into_bytes(),
            sample.replace('\n', "\r\n").into_bytes(),
            sample.replace('\n', "\r").into_bytes(),
            sample.replace('\n', "\n\n").into_bytes(),
            sample.chars().map(|c| u8::try_from(c).unwrap()).collect(),
            utf16("", u16::to_le_bytes),
            utf16("", u16::to_be_bytes),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
        ] {
            assert_same(&read(bytes), &read(sample));
        }
    }
}

#[test]
fn legacy_encodings_are_windows_1252_unless_declared() {
    assert_eq!(convert(b"from,to\n\x8aiauliai,b")["nodes"][0]["name"], "Šiauliai");
    assert_noted(b"from,to\n\x8aiauliai,b", "Windows-1252");
    let polish = b"<?xml version='1.0' encoding='ISO-8859-2'?>\
        <graphml><graph><node id='\xa3\xf3d\xbc'/></graph></graphml>";
    assert_eq!(convert(polish)["nodes"][0]["name"], "Łódź");
}

#[test]
fn other_files_are_refused_by_name() {
    for (file, message) in [
        (&br#"{"Edfa": []}"#[..], "GNPy"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"digraph g { a -> b }", "Graphviz DOT"),
        (b"<html></html>", "the root \"html\""),
        (b"// saved today\n{\"nodes\": []}", "JSON has no comments"),
        (b"DEMANDS 0", "--demands"),
        (b"\xef\xbb\xbffrom,to\n\xff", "line 2: this is not valid UTF-8"),
        (b"from,to\na\0,b", "line 2: there is a NUL"),
        (b"a,b,10G", "unknown format"),
        (b" \n", "the file is empty"),
        (b"{}", "expected \"nodes\" and \"links\""),
    ] {
        assert_refused(file, message);
    }
    let missing = files::load("no/such/file".as_ref()).unwrap_err();
    assert!(missing.to_string().starts_with("no/such/file: "));
}
