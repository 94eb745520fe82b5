//! RFC 8345 and RFC 8795 JSON.

use super::*;

#[test]
fn links_pair_by_their_termination_points() {
    assert_eq!(
        convert(IETF),
        json!({
            "nodes": [
                {"name": "Zürich", "aliases": ["n1"], "router_id": "10.0.0.1", "domain": 65001,
                 "lat": 47.37, "lon": 8.54},
                {"name": "n2"},
            ],
            "links": [
                {"id": "out", "from": "Zürich", "to": "n2", "from_ip": "10.1.0.0",
                 "to_ip": "10.1.0.1", "igp_metric": 10, "te_metric": 20, "delay_us": 500,
                 "bandwidth": 10_000_000_000u64, "admin_groups": [0, 2, 8], "srlgs": [7, 8],
                 "reverse": {"igp_metric": 1, "te_metric": null, "delay_us": null,
                             "bandwidth": 1_000_000_000, "admin_groups": [], "srlgs": []}},
                {"id": "spare", "from": "n2", "to": "Zürich", "from_interface": 6,
                 "to_interface": 5, "igp_metric": 1, "layer": "lsc", "one_way": true, "up": false},
            ],
        })
    );
    assert_noted(IETF, "not used: \"link-protection-type\"");
    assert_noted(IETF, "outside their network: \"access\"");
}

#[test]
fn unreserved_bandwidth_is_ordered_by_priority() {
    let entry = |priority: u32| json!({"priority": priority, "te-bandwidth": {"generic": format!("0x1p{priority}")}});
    let list = Value::from_iter((0..8).rev().map(entry));
    let file =
        IETF.replace("\"te-default", &format!("\"unreserved-bandwidth\": {list}, \"te-default"));
    assert_eq!(
        convert(file)["links"][0]["unreserved"],
        json!([8, 16, 32, 64, 128, 256, 512, 1024])
    );
}

#[test]
fn networks_stand_side_by_side() {
    let network =
        |id| json!({"network-id": id, "node": [{"node-id": "r", "te-node-id": "10.0.0.1"}]});
    let file =
        json!({"ietf-network:networks": {"network": [network("ip"), network("otn")]}}).to_string();
    assert_eq!(
        convert(&file)["nodes"],
        json!([{"name": "ip/r", "router_id": "10.0.0.1"}, {"name": "otn/r"}])
    );
    assert_noted(file, "stays with the first");
}

#[test]
fn errors_give_the_place_and_the_cause() {
    for (right, wrong, message) in [
        ("125000000", "fast", "network[0].link[2]: \"fast\" is not bytes per second"),
        ("01:05", "01:xy", "network[0].link[0]: \"00:00:01:xy\" is not a mask"),
        ("\"node-id\": \"n2\",", "", "network[0].node[1]: \"node-id\" is missing"),
    ] {
        assert_refused(IETF.replace(right, wrong), message);
    }
}
