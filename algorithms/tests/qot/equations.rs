//! The published equations, written out again with nothing left out for speed.

use std::{f64::consts::PI, time::SystemTime};

use algorithms::qot::QTool;
use ted::{Bandwidth, Update};

use super::*;

fn native(file: Value) -> Topology {
    let loaded =
        files::parse(file.to_string().as_bytes()).unwrap_or_else(|error| panic!("{error}"));
    Topology::new(loaded.network).expect("a network")
}

/// ROADMs `0`, `1` and so on in a row, with fibres of some lengths.
fn row(lengths_km: &[f64]) -> (Topology, Vec<EdgeId>) {
    let link = |(at, km): (usize, &f64)| json!({"from": at.to_string(), "to": (at + 1).to_string(), "layer": "lsc", "channels": 96, "length_km": km});
    let links: Vec<_> = lengths_km.iter().enumerate().map(link).collect();
    let topology = native(json!({"equipment": {}, "links": links}));
    let route = route(&topology, "0", &lengths_km.len().to_string());
    (topology, route)
}

/// Signals of mixed widths side by side, with gaps.
fn mixture(rng: &mut fastrand::Rng) -> Vec<(Mode, f64)> {
    let (mut signals, mut edge_ghz) = (Vec::new(), 191_325.0);
    while edge_ghz < 195_900.0 {
        let (baud, slot) =
            [(28.0, 37.5), (32.0, 50.0), (64.0, 75.0), (130.0, 150.0)][rng.usize(..4)];
        let mut mode = Mode::new("m", Bandwidth::ZERO, baud, slot, 10.0);
        mode.power_offset_db = rng.f64() * 4.0 - 2.0;
        signals.extend(rng.bool().then(|| (mode, (edge_ghz + slot / 2.0) * 1e9)));
        edge_ghz += slot;
    }
    signals
}

fn signals(mixture: &[(Mode, f64)]) -> Vec<Signal> {
    mixture.iter().map(|(mode, hz)| Signal::new(mode, *hz)).collect()
}

#[test]
fn one_span_has_the_noise_of_the_equations_for_any_mix_of_signals() {
    let mut rng = fastrand::Rng::with_seed(8);
    for (dispersion, db_km, km) in [(17.0, 0.2, 80.0), (4.0, 0.25, 100.0), (-3.0, 0.18, 60.0)] {
        let topology = native(json!({
            "equipment": {
                "fibres": {"SSMF": {"dispersion_ps_nm_km": dispersion, "loss_db_km": db_km}},
                "amplifiers": {"a": {"gain_db": [0, 40], "max_power_dbm": 30, "noise_figure": {"model": "fixed", "db": 5}}},
                "design": {"connector_in_db": 0, "connector_out_db": 0}},
            "nodes": [{"name": "a", "transceiver_only": true}, {"name": "b", "transceiver_only": true}],
            "links": [{"from": "a", "to": "b", "layer": "lsc", "line": [
                {"element": "span", "length_km": km}, {"element": "amplifier", "type": "a", "gain_db": 15}]}]}));
        let (route, mixture) = (route(&topology, "a", "b"), mixture(&mut rng));
        let lit = signals(&mixture);
        let alpha = db_km / 1e4 * 10_f64.ln();
        let effective = (1.0 - (-alpha * km * 1e3).exp()) / alpha;
        let beta2 = f64::abs(dispersion) * 1e-6 * 1550e-9_f64.powi(2) / (2.0 * PI * 299_792_458.0);
        let watts = |mode: &Mode| 1e-3 * 10_f64.powf(mode.power_offset_db / 10.0);
        for (mode, hz) in &mixture {
            let baud = mode.baud_gbd * 1e9;
            let area = 1.0
                / (1.0 / 80e-12 + (hz * 1550e-9 / 299_792_458.0).ln() / (PI * 4.2e-6_f64.powi(2)));
            let gamma = 2.0 * PI * 2.6e-20 * hz / 299_792_458.0 / area;
            let density = |(other, there): &(Mode, f64)| {
                let (width, scale) = (other.baud_gbd * 1e9, PI * PI * beta2 / alpha * baud);
                let [a, b] = [0.5, -0.5].map(|side| (scale * (there - hz + side * width)).asinh());
                let psi = (a - b) / (4.0 * PI * beta2 / alpha);
                let count = if there == hz { 1.0 } else { 2.0 };
                16.0 / 27.0 * (gamma * effective * watts(other) / width).powi(2) * count * psi
            };
            let nli: f64 = mixture.iter().map(density).sum();
            let ase = 6.626e-34 * hz * baud * 10_f64.powf(0.5)
                / (watts(mode) * 10_f64.powf(-db_km * km / 10.0));
            let tx = 10_f64.powf(-mode.tx_osnr_db / 10.0) * baud / 12.5e9;
            let budget = GaussianNoise.estimate(&topology, &route, mode, *hz, &|_| &lit);
            assert_near(budget.nonlinear / nli, 1.0, 2e-3);
            assert_near(budget.linear / (ase.ln_1p() + tx.ln_1p()), 1.0, 1e-4);
            assert_near(budget.cd_ps_nm, dispersion * km, 1e-9);
        }
    }
}

#[test]
fn what_each_signal_causes_adds_up_to_what_each_suffers() {
    let (topology, route) = row(&[430.0]);
    let lit = signals(&mixture(&mut fastrand::Rng::with_seed(1)));
    for estimator in [&GaussianNoise as &dyn Estimator, &QTool::default()] {
        let mut noises = vec![0.0; lit.len()];
        lit.iter()
            .for_each(|&source| estimator.caused(&topology, route[0], source, &lit, &mut noises));
        assert!(noises.iter().sum::<f64>() > 0.0);
        for (&victim, noise) in lit.iter().zip(noises) {
            assert_near(
                estimator.suffered(&topology, route[0], victim, &lit),
                noise,
                noise * 1e-12,
            );
        }
    }
}

#[test]
fn the_full_load_is_what_its_channels_have_one_by_one() {
    let link = |from: &str, to: &str, tilt_db: f64| {
        let line = json!([
            {"element": "amplifier", "tilt_db": tilt_db},
            {"element": "span", "length_km": 90},
            {"element": "span", "type": "NZDF", "length_km": 170},
        ]);
        json!({"from": from, "to": to, "layer": "lsc", "channels": 93, "line": line})
    };
    let links = [link("a", "b", 2.0), link("b", "c", -1.0)];
    let fibres = json!({"SSMF": {}, "NZDF": {"dispersion_slope_ps_nm2_km": 0.06}});
    let equipment = json!({"load": {"channels": 93}, "fibres": fibres});
    let tilted = native(json!({"equipment": equipment, "links": links}));
    let across = route(&tilted, "a", "c");
    for ((topology, route), count) in [(row(&[35.0, 900.0, 2400.0]), 96), ((tilted, across), 93)] {
        let (all, mode) = (GaussianNoise.full_load(&topology, &route), Load::default().mode());
        let lit: Vec<_> = all.iter().map(|(signal, _)| *signal).collect();
        assert_eq!(lit.len(), count);
        for (signal, budget) in all {
            let slow =
                GaussianNoise.estimate(&topology, &route, &mode, signal.frequency_hz(), &|_| &lit);
            assert_near(budget.linear / slow.linear, 1.0, 1e-5);
            assert_near(budget.nonlinear / slow.nonlinear, 1.0, 1e-5);
        }
    }
}

#[test]
fn the_q_tool_reaches_its_threshold_at_its_reach_and_counts_four_channels_each_way() {
    let ((topology, route), tool, mode) =
        (row(&[400.0, 600.0]), QTool::default(), Load::default().mode());
    let at = |channel| Load::default().frequency_hz(channel);
    assert_near(tool.snr_db(tool.alone(&topology, &route, &mode, at(10)).noise()), 18.0, 1e-9);
    let lit = [5, 6, 10, 11, 14, 15].map(|channel| Signal::new(&mode, at(channel)));
    let first_only = |edge| if edge == route[0] { &lit[..] } else { &[] };
    let noise = tool.estimate(&topology, &route, &mode, at(10), &first_only).noise();
    assert_near(tool.snr_db(noise), 18.0 - to_db(1.0 + 0.1 * 3.0 * 400.0 / 1000.0), 1e-9);
}

#[test]
fn no_signal_arrives_outside_the_band_or_through_a_transceiver() {
    let ((topology, route), mode) = (row(&[80.0, 80.0]), Load::default().mode());
    let noise = |topology: &Topology, hz| GaussianNoise.alone(topology, &route, &mode, hz).noise();
    assert!(noise(&topology, 196.1e12).is_finite() && noise(&topology, 196.15e12).is_infinite());
    let mut middle = topology.node(topology.find_node("1").unwrap()).clone();
    middle.transceiver = true;
    assert!(
        noise(&topology.apply([Update::Node(middle.into())]).unwrap().0, 193.1e12).is_infinite()
    );
}

#[test]
fn a_measurement_takes_the_place_of_the_model_where_it_applies() {
    let ((topology, route), mode) = (row(&[160.0]), Load::default().mode());
    let with = |quantity, value, band_thz, span| {
        let mut reading = Measurement::new(quantity, value, SystemTime::UNIX_EPOCH);
        (reading.band_thz, reading.span) = (band_thz, span);
        let mut link = topology.link(route[0].link()).clone();
        link.forward.measured.record(reading);
        let (next, changes) = topology.apply([Update::Link(link.into())]).unwrap();
        assert_eq!(changes.links, [route[0].link()]);
        assert_ne!(next.physical_version(), topology.physical_version());
        [193.1e12, 193.15e12].map(|hz| GaussianNoise.alone(&next, &route, &mode, hz))
    };
    let [plain, beside] = with(Quantity::CrosstalkDb, -100.0, None, None);
    let [there, other] = with(Quantity::OsnrDb, 15.0, Some([193.1; 2]), None);
    // The transmitter has 38 dB, and the ROADM at each end 40.
    let whole = -to_db([15.0, 38.0, 40.0, 40.0].map(|db: f64| from_db(-db)).iter().sum());
    assert_near(GaussianNoise.osnr_db(&there) + to_db(32.0 / 12.5), whole, 0.02);
    assert_near(other.linear, beside.linear, 1e-9);
    assert_eq!(with(Quantity::PmdPs, 12.0, None, None)[0].pmd_ps, (144.0_f64 + 0.5).sqrt());

    // Each span loses 16.5 dB. 3 dB more in one doubles the noise of the amplifier after it.
    let last = topology.line(route[0]).unwrap().steps.last().unwrap().emission * 193.1e12 * 32e9;
    let one = with(Quantity::LossDb, 16.5 + to_db(2.0), None, Some(2))[0];
    assert_near((one.linear - plain.linear) / last, 1.0, 0.01);
    let both = with(Quantity::LossDb, 33.0 + to_db(4.0), None, None)[0];
    assert!(both.linear > one.linear + 0.5 * last);
}
