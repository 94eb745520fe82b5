//! The estimators, against GNPy and against their equations.

mod equations;
mod reference;

use std::path::{Path, PathBuf};

use algorithms::qot::{Estimator, GaussianNoise, least_fibre};
use serde_json::{Value, json};
use ted::{EdgeId, Topology, physical::*};
use ted_sync::files::{self, Library};

fn gnpy_data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/topologies/gnpy").join(name)
}

fn load(network: &Path, equipment: &Path) -> Topology {
    let library = Library::load(equipment).unwrap_or_else(|error| panic!("{error}"));
    let loaded =
        files::load_with(network, Some(&library)).unwrap_or_else(|error| panic!("{error}"));
    Topology::new(loaded.network).expect("a network")
}

fn route(topology: &Topology, from: &str, to: &str) -> Vec<EdgeId> {
    let [from, to] = [from, to].map(|name| topology.find_node(name).expect("a node"));
    least_fibre(topology, from, to).expect("a route")
}

#[track_caller]
fn assert_near(found: f64, expected: f64, within: f64) {
    assert!((found - expected).abs() <= within, "{found} is not within {within} of {expected}");
}
