//! Captures written byte by byte.

use fastrand::Rng;

use super::{detect, read};
use crate::{
    files::Loaded,
    ospf::tests::build::{router, update},
};

const RAW: u16 = 101;
const SYN: u8 = 2;
const ACK: u8 = 16;

/// A big-endian pcap with one frame each second.
fn pcap(link_type: u16, frames: &[Vec<u8>]) -> Vec<u8> {
    let mut words =
        [0xa1b2_c3d4, 0x0002_0004, 0, 0, 0xffff, link_type.into()].map(u32::to_be_bytes).concat();
    for (second, frame) in (0..).zip(frames) {
        words.extend(
            [second, 0, frame.len() as u32, frame.len() as u32].map(u32::to_be_bytes).concat(),
        );
        words.extend(frame);
    }
    words
}

/// A little-endian pcapng.
fn pcapng(link_type: u16, frames: &[Vec<u8>]) -> Vec<u8> {
    let block = |kind: u32, fields: &[u32], data: &[u8]| {
        let mut body: Vec<_> =
            fields.iter().flat_map(|f| f.to_le_bytes()).chain(data.iter().copied()).collect();
        body.resize(body.len().next_multiple_of(4), 0);
        let length = (body.len() as u32 + 12).to_le_bytes();
        [&kind.to_le_bytes()[..], &length, &body, &length].concat()
    };
    let mut file = block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, u32::MAX, u32::MAX], &[]);
    file.extend(block(1, &[link_type.into(), 0], &[]));
    for frame in frames {
        file.extend(block(6, &[0, 0, 0, frame.len() as u32, frame.len() as u32], frame));
    }
    file
}

fn ipv4(protocol: u8, fragment: u16, payload: &[u8]) -> Vec<u8> {
    let length = (20 + payload.len() as u16).to_be_bytes();
    let rest = [1, protocol, 0, 0, 192, 0, 2, 2, 192, 0, 2, 1];
    [&[0x45, 0][..], &length, &[0, 7], &fragment.to_be_bytes(), &rest, payload].concat()
}

fn ipv6(payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u16).to_be_bytes();
    [&[0x60, 0, 0, 0][..], &length, &[6, 64], &[0x20; 16], &[0x21; 16], payload].concat()
}

fn tcp(port: u16, sequence: u32, flags: u8, payload: &[u8]) -> Vec<u8> {
    let rest = [0, 0, 0, 0, 0x50, flags, 1, 0, 0, 0, 0, 0];
    [&port.to_be_bytes()[..], &[0, 179], &sequence.to_be_bytes(), &rest, payload].concat()
}

fn two_routers() -> Vec<u8> {
    update(&[router(1, &[2]), router(2, &[1])])
}

fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[0xff; 16][..], &(19 + body.len() as u16).to_be_bytes(), &[kind], body].concat()
}

fn open() -> Vec<u8> {
    message(1, &[4, 0xfd, 0xe9, 0, 90, 192, 0, 2, 2, 0])
}

/// An UPDATE that announces the OSPF router `10.0.0.n`.
fn node(n: u8) -> Vec<u8> {
    let nlri = [&[0, 1, 0, 21, 3][..], &[0; 8], &[1, 0, 0, 8, 2, 3, 0, 4, 10, 0, 0, n]].concat();
    let reach = [&[0x80, 14, 34, 0x40, 4, 71, 4, 192, 0, 2, 2, 0][..], &nlri].concat();
    message(2, &[&[0, 0, 0, 44, 0x40, 1, 1, 0, 0x40, 2, 0][..], &reach].concat())
}

/// A connection whose sequence numbers wrap, with its bytes in pieces of 25.
fn connection(port: u16, messages: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let (first, bytes) = (u32::MAX - 60, messages.concat());
    let pieces = (0..).zip(bytes.chunks(25));
    let data = pieces.map(|(n, piece)| tcp(port, first.wrapping_add(1 + 25 * n), ACK, piece));
    [tcp(port, first, SYN, &[])].into_iter().chain(data).collect()
}

fn over_ipv4(segments: &[Vec<u8>]) -> Vec<Vec<u8>> {
    segments.iter().map(|segment| ipv4(6, 0, segment)).collect()
}

fn names(loaded: &Loaded) -> String {
    let mut names: Vec<_> = loaded.network.nodes.iter().map(|node| &*node.name).collect();
    names.sort_unstable();
    names.join(" ")
}

#[test]
fn every_link_type_reads_alike_in_both_formats() {
    let headers = [
        (1, [&[2; 12][..], &[8, 0]].concat()),
        (1, [&[2; 12][..], &[0x88, 0xa8, 0, 5, 0x81, 0, 0, 6, 8, 0]].concat()),
        (113, [&[0; 14][..], &[8, 0]].concat()),
        (276, [&[8, 0][..], &[0; 18]].concat()),
        (0, vec![2, 0, 0, 0]),
        (108, vec![0, 0, 0, 2]),
        (RAW, vec![]),
    ];
    for (link_type, header) in headers {
        let frames = [[header, ipv4(89, 0, &two_routers()), vec![0xee; 4]].concat()];
        for file in [pcap(link_type, &frames), pcapng(link_type, &frames)] {
            assert!(detect(&file));
            let loaded = read(&file).unwrap();
            assert_eq!((&*names(&loaded), loaded.network.links.len()), ("10.0.0.1 10.0.0.2", 1));
            assert_eq!(loaded.notes, [""; 0]);
        }
    }
    assert!(!detect(b"\n\r\r\nfrom,to\na,b\n") && !detect(b""));
}

#[test]
fn fragments_join_in_any_order() {
    let packet = two_routers();
    let [a, b, c] = [(0x2000, 0..32), (0x2004, 32..64), (8, 64..packet.len())]
        .map(|(fragment, range)| ipv4(89, fragment, &packet[range]));
    let loaded = read(&pcap(RAW, &[c.clone(), a.clone(), a.clone(), b])).unwrap();
    assert_eq!((loaded.network.links.len(), loaded.notes.len()), (1, 0));
    assert!(read(&pcap(RAW, &[a, c])).unwrap_err().cause.contains("could not be joined: 1"));
}

#[test]
fn the_latest_instance_of_an_lsa_counts_wherever_it_stands() {
    let frames = [two_routers(), update(&[router(2, &[]).version(2)]), two_routers()];
    let loaded = read(&pcap(RAW, &frames.map(|packet| ipv4(89, 0, &packet)))).unwrap();
    assert_eq!(loaded.network.links, []);
    assert!(
        loaded.notes[0].contains("its other direction was not announced"),
        "{:?}",
        loaded.notes
    );
}

#[test]
fn tcp_is_put_in_order_whatever_is_repeated() {
    let mut random = Rng::with_seed(4);
    let messages = [open(), node(1), node(2), node(3)];
    for round in 0..50 {
        let mut segments = connection(50_000, &messages);
        segments.extend_from_within(..random.usize(..segments.len()));
        segments.push(tcp(50_000, u32::MAX - 49, ACK, &messages.concat()[10..90]));
        random.shuffle(&mut segments[1..]);
        let frames = match round % 2 {
            0 => over_ipv4(&segments),
            _ => segments.iter().map(|segment| ipv6(segment)).collect(),
        };
        let loaded = read(&pcap(RAW, &frames)).unwrap();
        assert_eq!((&*names(&loaded), loaded.notes.len()), ("10.0.0.1 10.0.0.2 10.0.0.3", 0));
    }
}

#[test]
fn a_gap_in_a_stream_costs_only_its_messages_and_is_noted() {
    let mut segments = connection(50_000, &[open(), node(1), node(2), node(3)]);
    segments.remove(6);
    let loaded = read(&pcap(RAW, &over_ipv4(&segments))).unwrap();
    assert_eq!(names(&loaded), "10.0.0.1 10.0.0.3");
    assert!(matches!(&loaded.notes[..], [note] if note.ends_with("lacks part of the stream: 1")));
}

#[test]
fn a_new_session_replaces_the_last_but_a_failed_attempt_does_not() {
    let segments = [
        connection(50_000, &[open(), node(1), node(2)]),
        connection(50_001, &[open(), node(2), node(3)]),
        connection(50_002, &[open()]),
    ];
    let loaded = read(&pcap(RAW, &over_ipv4(&segments.concat()))).unwrap();
    assert_eq!(names(&loaded), "10.0.0.2 10.0.0.3");
}

#[test]
fn what_cannot_be_read_is_named() {
    let frame = ipv4(89, 0, &two_routers());
    let mut cut = pcap(RAW, &[frame.clone(), frame.clone()]);
    cut.pop();
    assert_eq!(read(&cut).unwrap().notes, ["the capture is cut short or damaged after 1 packets"]);
    for (file, cause) in [
        (pcap(RAW, &[]), "hold no OSPFv2 or BGP-LS topology"),
        (pcap(105, std::slice::from_ref(&frame)), "unsupported link type (105)"),
        (pcap(RAW, &[frame[..60].to_vec()]), "snapshot length"),
        (pcap(RAW, &[ipv4(89, 0, &[2; 30])]), "OSPF packets not read: 1"),
    ] {
        let error = read(&file).unwrap_err();
        assert!(error.cause.contains(cause), "{error}");
    }
}

#[test]
fn a_damaged_file_gives_a_sound_network_or_an_error() {
    let mut random = Rng::with_seed(5);
    let packet = two_routers();
    let mut frames = over_ipv4(&connection(50_000, &[open(), node(7)]));
    frames.extend([ipv4(89, 0x2000, &packet[..32]), ipv4(89, 4, &packet[32..])]);
    frames.push(ipv6(&tcp(9, 1, ACK, &node(8))));
    let files = [pcap(RAW, &frames), pcapng(RAW, &frames)];
    let mut sound = 0;
    for round in 0..3000 {
        let mut file = files[round % 2].clone();
        for _ in 0..random.u8(1..5) {
            let at = random.usize(..file.len());
            file[at] = [0, 0xff, random.u8(..32), random.u8(..)][random.usize(..4)];
        }
        file.truncate(random.usize(..file.len() * 8));
        if let Ok(loaded) = read(&file) {
            ted::Topology::new(loaded.network).unwrap();
            sound += 1;
        }
    }
    assert!((1500..3000).contains(&sound), "{sound}");
}
