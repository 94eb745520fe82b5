//! GNPy's networks and equipment, and the physical keys of the native format.

use std::path::Path;

use ted::{
    Topology,
    physical::{Step, StepKind},
};
use ted_sync::{files::Library, strict::Error};

use super::*;

const NETWORK: &str = include_str!("samples/gnpy.json");
const EQUIPMENT: &str = include_str!("samples/gnpy_equipment.json");

fn read_both(network: &[u8], equipment: &[u8]) -> Result<Loaded, Error> {
    files::parse_with(network, Some(&Library::parse(equipment, Path::new("nowhere"))?))
}

/// Reads the samples with the first of some text replaced, in whichever has it.
#[track_caller]
fn changed(old: &str, new: &str) -> Result<Loaded, Error> {
    let change = |text: &str| text.replacen(old, new, 1);
    if NETWORK.contains(old) {
        return read_both(change(NETWORK).as_bytes(), EQUIPMENT.as_bytes());
    }
    assert!(EQUIPMENT.contains(old), "{old}");
    read_both(NETWORK.as_bytes(), change(EQUIPMENT).as_bytes())
}

/// The steps of the only line that leaves a node.
fn steps(loaded: Loaded, from: &str) -> Vec<Step> {
    let topology = Topology::new(loaded.network).expect("a network");
    let out = topology.graph().neighbors(topology.find_node(from).expect("a node"));
    out.iter().find_map(|next| topology.line(next.edge)).expect("a line").steps.clone()
}

#[test]
fn chains_become_lines_that_survive_an_export() {
    let loaded = changed("", "").unwrap();
    assert_round_trips(&loaded);
    let line = steps(loaded.clone(), "A");
    // Each span has 0.21 dB/km, two connectors and 0.5 dB for ageing. The powers follow delta_p.
    let expected = [0.0, -28.4, -1.0, -16.8, 0.0, -19.65, 0.0];
    let powers = line.iter().map(|step| (step.output_dbm * 100.0).round() / 100.0);
    assert_eq!(Vec::from_iter(powers), expected);
    assert!(matches!(line[3].kind, StepKind::Span { length_km: 70.0, .. }), "it is in metres");
    // Of two fibres with a splice between them, only the second has the loss for ageing.
    let spliced = steps(loaded.clone(), "B");
    assert_eq!([1, 3].map(|at| (spliced[at].gain_db * 100.0).round()), [-900.0, -1160.0]);
    // 430 km with no amplifier is five spans, each between two.
    assert_eq!(steps(loaded, "C").len(), 11);
    let by_gain = steps(changed(r#""power_mode": true"#, r#""power_mode": false"#).unwrap(), "A");
    assert_eq!([by_gain[0].gain_db, by_gain[4].gain_db], [20.0, 19.0]);
}

#[test]
fn what_is_unknown_impossible_or_not_modelled_is_refused_by_name() {
    for (old, new, words) in [
        (r#""twin", "op"#, r#""twim", "op"#, ["\"ab2\"", "\"twin\""]),
        (r#""NZDF", "params"#, r#""G.655", "params"#, ["\"ab3\"", "unknown fibre type"]),
        (
            r#""A", "type": "Roadm""#,
            r#""A", "type": "Roadm", "type_variety": "x""#,
            ["\"A\"", "ROADM type"],
        ),
        (r#""type": "Fused""#, r#""type": "Filter""#, ["\"bc2\"", "unknown element type"]),
        (r#"130, "length_units": "km""#, "130", ["\"ab1\"", "no unit"]),
        (r#""length_units": "m""#, r#""length_units": "mi""#, ["\"ab3\"", "length_units"]),
        (r#""length": 130"#, r#""length": -130"#, ["\"ab1\"", "must be from 0"]),
        (r#""length": 130"#, r#""length": "130""#, ["\"ab1\"", "length"]),
        (r#""loss_coef": 0.21"#, r#""loss_coef": 0.00021"#, ["\"ab1\"", "loss_db_km"]),
        (r#""out_voa": 1"#, r#""out_voa": -1"#, ["\"ab4\"", "must be from 0"]),
        (r#""con_in": 1"#, r#""conn_in": 1"#, ["\"ab5\"", "con_in"]),
        (r#""type": "Fiber""#, r#""type": "RamanFiber""#, ["\"ab1\"", "Raman-pumped"]),
        (r#""type": "Edfa""#, r#""type": "Multiband_amplifier""#, ["\"ab0\"", "not modelled"]),
        (r#""loss_coef": 0.21"#, r#""loss_coef": {"value": [0.2]}"#, ["\"ab1\"", "not modelled"]),
        (r#""to_node": "ab1""#, r#""to_node": "ab9""#, ["connections[", "\"ab9\""]),
        (r#""uid": "ab1""#, r#""uid": "ab0""#, ["\"ab0\"", "another element"]),
        (
            r#""type_def": "fixed_gain""#,
            r#""type_def": "multi_band""#,
            ["\"ab0\"", "several bands"],
        ),
        (
            r#""nf0": 5.2"#,
            r#""nf0": 5.2, "default_config_from_json": "x.json""#,
            ["\"ab0\"", "x.json"],
        ),
        (r#""nf_min": 5.8"#, r#""nf_min": 58"#, ["\"line\"", "noise figure"]),
        (r#""dispersion": 1.7e-5"#, r#""dispersion": 17"#, ["\"SSMF\"", "dispersion"]),
        (r#""preamp_variety": "fixed""#, r#""preamp_variety": "fix""#, ["\"twin\"", "\"fix\""]),
        (r#""spacing": 50e9"#, r#""spacing": 0"#, ["load", "spacing"]),
    ] {
        let message = changed(old, new).expect_err(new).to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{new}: {message}");
    }
    assert_refused(NETWORK, "--equipment");
    assert_refused(NETWORK.replacen("130", "NaN", 1), "line 10");
    let link = |more: &str| format!(r#"{{"links": [{{"from": "a", "to": "b", {more}}}]}}"#);
    assert_refused(link(r#""line": []"#), "lsc");
    assert_refused(
        link(r#""layer": "lsc", "line": [{"element": "span", "length": 9}]"#),
        "length_km",
    );
    assert_refused(link(r#""measured": [{"quantity": "pdl_db", "value": -2}]"#), "measured[0]");
}

#[test]
fn what_is_assumed_is_noted_by_name() {
    let lumped = r#""lumped_losses": [{"position": 9, "loss": 1}], "con_in": 1"#;
    for (old, new, words) in [
        (r#", "loss_coef": 0.21"#, "", ["\"ab1\"", "0.2 dB/km"]),
        (r#""con_in": 1"#, lumped, ["\"ab5\"", "far end"]),
        (r#""nf0": 5.2"#, r#""nf0": 5.2, "out_voa_auto": true"#, ["\"fixed\"", "out_voa_auto"]),
    ] {
        let notes = changed(old, new).unwrap().notes.concat();
        assert!(words.iter().all(|word| notes.contains(word)), "{new}: {notes}");
    }
}

#[test]
fn any_number_is_refused_or_gives_lines_that_are_sound() {
    let (mut accepted, mut refused) = (0, 0);
    for (file, text) in [NETWORK, EQUIPMENT].into_iter().enumerate() {
        let starts = text.match_indices(": ").map(|(at, _)| at + 2);
        for start in starts.filter(|&at| !text[at..].starts_with(['"', '[', '{', 't', 'f'])) {
            let end = start + text[start..].find([',', '}']).expect("its end");
            for number in ["0", "-1", "1e-300", "1e300", "99", "null"] {
                let mut files = [NETWORK, EQUIPMENT].map(str::to_owned);
                files[file].replace_range(start..end, number);
                let Ok(loaded) = read_both(files[0].as_bytes(), files[1].as_bytes()) else {
                    refused += 1;
                    continue;
                };
                accepted += 1;
                let is_sound = |it: &Step| it.output_dbm.is_finite() && it.emission >= 0.0;
                assert!(steps(loaded, "A").iter().all(is_sound), "{number} at {start} of {file}");
            }
        }
    }
    assert!(accepted > 100 && refused > 100, "{accepted} {refused}");
}
