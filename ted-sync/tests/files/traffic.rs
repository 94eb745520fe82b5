//! SNDlib and REPETITA, which come with demands.

use ted::Bandwidth;
use ted_sync::files::Demand;

use super::*;

#[test]
fn sndlib_reads_the_same_in_both_formats() {
    let expected = json!({
        "nodes": [
            {"name": "Zürich", "lat": 47.37, "lon": 8.54},
            {"name": "Genève", "lat": 46.2, "lon": 6.14},
            {"name": "Bern"},
        ],
        "links": [
            {"id": "L1", "from": "Zürich", "to": "Genève", "igp_metric": 1,
             "bandwidth": 100_000_000_000u64, "length_km": 224.3, "delay_us": 1122},
            {"id": "L2", "from": "Genève", "to": "Bern", "igp_metric": 1},
        ],
        "demands": [{"from": "Zürich", "to": "Bern", "bandwidth": 2_500_000_000u64}],
    });
    assert_eq!(convert(SNDLIB), expected);
    assert_eq!(convert(SNDLIB_XML), expected);
    assert_noted(SNDLIB, "admissible paths");
    assert_noted(SNDLIB_XML.replace("geographical", "pixel"), "pixels");
}

#[test]
fn sndlib_counts_in_megabits_unless_it_says() {
    let file = SNDLIB.replace("unit = GBITPERSEC", "");
    assert_eq!(read(&file).demands[0].bandwidth.bps(), 2_500_000);
    assert_noted(file, "Mbit/s");
}

#[test]
fn repetita_pairs_its_edges() {
    assert_eq!(
        convert(REPETITA)["links"],
        json!([
            {"id": "out", "from": "Zürich", "to": "Genève", "igp_metric": 10, "delay_us": 1200,
             "bandwidth": 2_500_000_000u64, "reverse": {"igp_metric": 15, "bandwidth": 1_000_000_000}},
            {"id": "spur", "from": "Genève", "to": "Bern,+CH", "igp_metric": 20, "delay_us": 800,
             "bandwidth": 100_000_000, "one_way": true},
        ])
    );
    assert_eq!(read(REPETITA).network.nodes[2].position, None);
}

#[test]
fn repetita_delays_may_be_headed_as_milliseconds() {
    let file = REPETITA.replace("1200", "12").replace("800", "8");
    assert_noted(&file, "head them \"delay_ms\"");
    assert_eq!(convert(file.replace("delay", "delay_ms"))["links"][0]["delay_us"], 12_000);
}

#[test]
fn repetita_demands_come_from_a_second_file() {
    let mut loaded = read(REPETITA);
    let demands = "DEMANDS 2\nlabel src dest bw\nd0 2 0 1500\nd1 1 1 5\n";
    let error = loaded.parse_demands(demands.replace("1 1", "1 3").as_bytes()).unwrap_err();
    assert_eq!(
        error.to_string(),
        "line 4: \"3\" is not the position, from 0, of one of the 3 nodes"
    );
    loaded.parse_demands(demands.as_bytes()).unwrap();
    assert_eq!(loaded.demands, [Demand::new("Bern,+CH", "Zürich", Bandwidth::from_bps(1_500_000))]);
    assert!(loaded.notes.iter().any(|note| note.contains("to itself")));
    assert_same(&read(format!("{REPETITA}{demands}")), &loaded);
}

#[test]
fn errors_give_the_place_and_the_cause() {
    for (file, message) in [
        (SNDLIB.replace("Genève Bern", "Genève Basel"), "line 17: no node has the id \"Basel\""),
        (SNDLIB.replace("2.50", "much"), "line 21: \"much\" is not a number"),
        (SNDLIB.replace("GBITPERSEC", "ERLANG"), "line 5: \"ERLANG\" is not a unit"),
        (SNDLIB.replace(" 46.20", ""), "line 11: expected NAME ( LONGITUDE LATITUDE )"),
        (SNDLIB[..SNDLIB.find("  L2").unwrap()].into(), "\"LINKS\" is not closed"),
        (SNDLIB_XML.replace("2.5<", "-2.5<"), "line 19: bandwidth -2500000000.0 is not between"),
        (REPETITA.replace("EDGES 3", "EDGES 4"), "line 7: EDGES announces 4 rows, but 3 follow"),
        (REPETITA.replace(" 800", ""), "line 11: expected \"label src dest weight bw delay\""),
        (REPETITA.replace("weight bw", "bw weight"), "line 8: expected"),
    ] {
        assert_refused(file, message);
    }
}
