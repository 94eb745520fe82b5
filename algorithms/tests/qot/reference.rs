//! The results of GNPy 3.0.1 for its example networks, from `../shared/topologies/gnpy`.

use super::*;

/// The worst difference in GSNR on any channel of the cases, run on the network under a key.
fn worst_db(key: &str) -> f64 {
    let text = std::fs::read(gnpy_data("reference.json")).expect("the reference");
    let reference: Value = serde_json::from_slice(&text).expect("JSON");
    let cases = reference["cases"].as_array().expect("cases");
    assert_eq!(cases.len(), 8);
    let mut worst = 0.0_f64;
    for case in cases {
        let text = |key: &str| case[key].as_str().expect("text");
        let topology = load(&gnpy_data(text(key)), &gnpy_data(text("equipment")));
        let route = route(&topology, text("source"), text("destination"));
        let heads = route.iter().map(|&edge| &*topology.node(topology.graph().head(edge)).name);
        assert_eq!(
            json!([text("source")].into_iter().chain(heads).collect::<Vec<_>>()),
            case["nodes"]
        );

        let (ours, theirs) = (GaussianNoise.full_load(&topology, &route), &case["channels"]);
        assert_eq!(Some(ours.len()), theirs.as_array().map(Vec::len));
        let [mut gsnr, mut osnr] = [0.0_f64; 2];
        for (index, (signal, budget)) in ours.iter().enumerate() {
            let number = |key: &str| theirs[index][key].as_f64().expect("a number");
            assert_near(signal.frequency_hz() / 1e12, number("frequency_thz"), 1e-9);
            gsnr = gsnr.max((GaussianNoise.snr_db(budget.noise()) - number("gsnr_db")).abs());
            osnr = osnr.max((GaussianNoise.osnr_db(budget) - number("osnr_ase_db")).abs());
        }
        let budget = ours[0].1;
        for (found, key) in
            [(budget.cd_ps_nm, "cd_ps_nm"), (budget.pmd_ps, "pmd_ps"), (budget.pdl_db, "pdl_db")]
        {
            assert_near(found, case["receiver"][key].as_f64().expect("a number"), 0.011);
        }
        println!(
            "{key}, {} to {}: GSNR {gsnr:.3} dB, OSNR {osnr:.3} dB",
            text("source"),
            text("destination")
        );
        worst = worst.max(gsnr).max(osnr);
    }
    worst
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn with_gnpys_amplifier_settings_every_channel_is_within_0_2_db() {
    assert_near(worst_db("designed_network"), 0.0, 0.2);
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn with_our_own_design_every_channel_is_within_0_5_db() {
    assert_near(worst_db("network"), 0.0, 0.5);
}
