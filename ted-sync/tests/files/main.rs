//! Topology files, through the public interface.

mod export;
mod generated;
mod graphs;
mod hostile;
mod native;
mod optical;
mod published;
mod spreadsheets;
mod traffic;
mod yang;

use std::time::SystemTime;

use serde_json::{Value, json};
use ted_sync::files::{self, Loaded};

macro_rules! samples {
    ($($constant:ident: $file:literal,)*) => {
        $(const $constant: &str = include_str!(concat!("samples/", $file));)*
        const SAMPLES: &[&str] = &[$($constant),*];
    };
}

samples! {
    CSV: "links.csv",
    GML: "zoo.gml",
    GRAPHML: "zoo.graphml",
    IETF: "ietf.json",
    NATIVE: "native.json",
    NODE_LINK: "node_link.json",
    REPETITA: "repetita.graph",
    SNDLIB: "sndlib.txt",
    SNDLIB_XML: "sndlib.xml",
}

#[track_caller]
fn read(file: impl AsRef<[u8]>) -> Loaded {
    match files::parse(file.as_ref()) {
        Ok(loaded) => loaded,
        Err(error) => panic!("{error}"),
    }
}

/// What a file holds, in the native format.
#[track_caller]
fn convert(file: impl AsRef<[u8]>) -> Value {
    json!(read(file).into_native(SystemTime::UNIX_EPOCH))
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, expected: &str) {
    let message = files::parse(file.as_ref()).expect_err(expected).to_string();
    assert!(message.contains(expected), "expected {expected:?} in: {message}");
}

#[track_caller]
fn assert_noted(file: impl AsRef<[u8]>, expected: &str) {
    let notes = read(file).notes;
    assert!(notes.iter().any(|note| note.contains(expected)), "no {expected:?} in {notes:#?}");
}

#[track_caller]
fn assert_same(one: &Loaded, other: &Loaded) {
    assert_eq!(one.network, other.network);
    assert_eq!(one.demands, other.demands);
}

/// Both the native format and GraphML give back what was written in them.
#[track_caller]
fn assert_round_trips(loaded: &Loaded) {
    let native = json!(loaded.clone().into_native(SystemTime::UNIX_EPOCH));
    assert_same(&read(native.to_string()), loaded);
    assert_same(&read(files::to_graphml(loaded)), loaded);
}
