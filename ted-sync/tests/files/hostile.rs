//! Damaged files, and files that are over a limit.

use ted::Topology;

use super::*;

const SPLICES: [&str; 20] = [
    "\"",
    "[",
    "]",
    "(",
    ")",
    "<",
    ">",
    "&",
    "{",
    ",",
    ";",
    "\n",
    "-",
    "é",
    "1e999",
    "null",
    "0",
    "18446744073709551616",
    "0x1p32767",
    "[]",
];

fn mutate(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let start = random.usize(..=bytes.len());
    let end = (start + random.usize(..12)).min(bytes.len());
    let other = random.usize(..=bytes.len());
    let replacement = match random.u8(..5) {
        0 => vec![random.u8(..)],
        1 => bytes[other..].iter().copied().take(random.usize(..60)).collect(),
        2 => Vec::new(),
        _ => SPLICES[random.usize(..SPLICES.len())].into(),
    };
    bytes.splice(start..end, replacement);
}

#[test]
fn a_damaged_file_is_refused_or_gives_a_sound_network() {
    let mut random = fastrand::Rng::with_seed(1);
    let exported = files::to_graphml(&read(NATIVE));
    for sample in SAMPLES.iter().copied().chain([&*exported]) {
        let cut = (0..sample.len()).step_by(3).map(|length| sample.as_bytes()[..length].to_vec());
        let mutated = (0..1500).map(|round| {
            let mut bytes = sample.as_bytes().to_vec();
            (0..=round % 3).for_each(|_| mutate(&mut bytes, &mut random));
            bytes
        });
        for bytes in cut.chain(mutated) {
            match files::parse(&bytes) {
                Err(error) => assert!(!error.cause.is_empty()),
                Ok(loaded) => {
                    assert_same(&read(convert(&bytes).to_string()), &loaded);
                    assert!(Topology::new(loaded.network).is_ok());
                }
            }
        }
    }
}

#[test]
fn deep_nesting_is_refused() {
    let deep = |start: &str, level: &str| format!("{start}{}", level.repeat(100_000));
    assert_refused(deep("<graphml>", "<graph><node>"), "64 levels of nesting");
    assert_refused(deep("graph [", " a ["), "64 levels of nesting");
    assert_refused(deep(r#"{"links": [{"from_ip": "#, "["), "recursion limit");
    assert_refused(deep(r#"{"multigraph": true, "graph": "#, "["), "recursion limit");
    let closed = format!("{}{}}}", deep(r#"{"ietf-network:networks": "#, "["), "]".repeat(100_000));
    assert_refused(closed, "recursion limit");
}

#[test]
fn declared_entities_are_not_expanded() {
    for declaration in ["\"text\"", "SYSTEM \"other.xml\""] {
        let start = format!("<!DOCTYPE graphml [<!ENTITY e {declaration}>]><graphml><graph>");
        assert_refused(format!("{start}&e;</graph></graphml>"), "\"&e;\" is not expanded");
        assert_refused(format!("{start}<node id='&e;'/></graph></graphml>"), "entity");
    }
}

#[test]
fn sizes_and_counts_are_limited() {
    assert_refused(vec![0; files::MAX_SIZE + 1], "larger than 256 MiB");
    assert_refused("x".repeat((64 << 20) + 1), "larger than 64 MiB");
    assert_refused("NODES 1000001", "limit of 1000000 rows");
    assert_refused(format!("from,to{}\np,q", ",".repeat(2000)), "limit of 1024 columns");
    assert_refused(
        format!("from,to\np,{}", "q".repeat(513)),
        "line 2: over the limit of 512 bytes",
    );
    let nodes = r#"{"name":""},"#.repeat(1_000_001);
    assert_refused(format!("{{\"nodes\": [{nodes}"), "limit of 1000000 items");
    let key = format!("<key id='k'><default>{}</default></key>", "x".repeat(1 << 20));
    let graph = format!("<graph>{}</graph>", "<node id='n'/>".repeat(100));
    assert_refused(format!("<graphml>{key}{graph}</graphml>"), "bytes of default values");
}
