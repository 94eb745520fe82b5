//! GraphML, GML and node-link JSON.

use super::*;

fn directed(edges: &str) -> String {
    format!("graph [ directed 1 node [ id 0 ] node [ id 1 ] {edges} ]")
}

#[test]
fn the_zoo_reads_the_same_in_both_formats() {
    let expected = json!({
        "nodes": [
            {"name": "Zürich", "aliases": ["0"], "lat": 47.37, "lon": 8.54},
            {"name": "Genève", "aliases": ["1"], "lat": 46.2, "lon": 6.14},
            {"name": "R&D#2", "aliases": ["2"]},
            {"name": "R&D#3", "aliases": ["3"]},
        ],
        "links": [
            {"id": "Zürich-Genève", "from": "Zürich", "to": "Genève", "igp_metric": 1,
             "bandwidth": 2_500_000_000u64, "length_km": 224.3, "delay_us": 1122},
            {"id": "Zürich-Genève-2", "from": "Zürich", "to": "Genève", "igp_metric": 1,
             "length_km": 224.3, "delay_us": 1122},
            {"id": "Genève-R&D#2", "from": "Genève", "to": "R&D#2", "igp_metric": 1},
        ],
    });
    for file in [GML, GRAPHML] {
        assert_eq!(convert(file), expected);
        for note in [
            "1 of 3 links are parallel",
            "1 of 3 links have no delay",
            "2 of 3 links have no capacity",
            "not used: \"Country\", \"LinkSpeed\"",
            "to itself: \"Genève\" (line ",
            "NAME#ID: \"R&D\"",
            "no coordinates: \"R&D#2\", \"R&D#3\"",
            "no links were kept: \"R&D#3\"",
        ] {
            assert_noted(file, note);
        }
    }
}

#[test]
fn node_link_attributes_are_mapped() {
    let native = convert(NODE_LINK);
    assert_eq!(
        native["nodes"][0],
        json!({"name": "Zürich", "aliases": ["0"], "router_id": "10.0.0.1", "sid": 1,
               "lat": 47.37, "lon": 8.54})
    );
    assert_eq!(
        native["links"],
        json!([
            {"id": "Zürich-Genève", "from": "Zürich", "to": "Genève", "igp_metric": 280,
             "length_km": 280.4, "delay_us": 1402, "bandwidth": 10_000_000_000u64, "srlgs": [7]},
            {"id": "Genève-[2,2]", "from": "Genève", "to": "[2,2]", "igp_metric": 1,
             "delay_us": 1500},
        ])
    );
    assert_eq!(
        native["demands"],
        json!([{"from": "Zürich", "to": "Genève", "bandwidth": 2_500_000}])
    );
    assert_eq!(convert(NODE_LINK.replace("\"edges\"", "\"links\"")), native);
    for (plain, other) in [("2.5", "\"2.5\""), ("\"id\": 1,", "\"id\": 1.0,")] {
        assert_eq!(convert(NODE_LINK.replace(plain, other)), native);
    }
    for list in ["[7.0]", "[\"7\"]", "7"] {
        assert_eq!(convert(NODE_LINK.replace("[7]", list)), native);
    }
}

#[test]
fn a_drawing_is_not_a_map() {
    let off_the_globe = NODE_LINK.replace("46.2", "460");
    let layout = NODE_LINK.replace("8.54, 47.37", "0.5, -1").replace("6.14, 46.2", "0, 0.3");
    for file in [off_the_globe, layout] {
        assert!(read(&file).network.nodes.iter().all(|node| node.position.is_none()));
        assert_noted(file, "left out the coordinates");
    }
}

#[test]
fn a_delay_with_no_unit_is_not_guessed() {
    let file = NODE_LINK.replace("delay_ms", "delay");
    assert_eq!(read(&file).network.links[1].forward.delay_us, None);
    assert_noted(file, "for want of a unit");
}

#[test]
fn yed_labels_groups_and_defaults_are_read() {
    let native = convert(
        r#"<graphml xmlns:y="http://www.yworks.com/xml/graphml">
          <key id="d0" for="node" yfiles.type="nodegraphics"/>
          <key id="d1" for="edge" attr.name="Capacity (Mbps)"><default>100</default></key>
          <graph edgedefault="directed">
            <edge id="e0" source="n0" target="n1::n0" directed="false"/>
            <edge id="e1" source="n0" target="n1::n0"><data key="d1">5</data></edge>
            <node id="n0"><data key="d0">
              <y:ShapeNode><y:NodeLabel>Core<y:LabelModel/></y:NodeLabel></y:ShapeNode>
            </data></node>
            <node id="n1"><graph><node id="n1::n0"/></graph></node>
          </graph>
        </graphml>"#,
    );
    assert_eq!(
        native["links"],
        json!([
            {"id": "e0", "from": "Core", "to": "n1::n0", "igp_metric": 1, "bandwidth": 100_000_000},
            {"id": "e1", "from": "Core", "to": "n1::n0", "igp_metric": 1, "bandwidth": 5_000_000,
             "one_way": true},
        ])
    );
}

#[test]
fn opposite_edges_pair_only_where_there_is_no_choice() {
    let metrics = |out: &[u32], back: &[u32]| {
        let out = out.iter().map(|weight| format!("edge [ source 0 target 1 weight {weight} ]"));
        let back = back.iter().map(|weight| format!("edge [ source 1 target 0 weight {weight} ]"));
        let links = read(directed(&out.chain(back).collect::<String>())).network.links.into_iter();
        Vec::from_iter(links.map(|l| (l.forward.igp_metric, l.reverse.map(|way| way.igp_metric))))
    };
    assert_eq!(metrics(&[1], &[2]), [(1, Some(2))]);
    assert_eq!(metrics(&[1, 2], &[2, 1]), [(1, Some(1)), (2, Some(2))]);
    assert_eq!(metrics(&[1, 2], &[3, 1]), [(1, Some(1)), (2, Some(3))]);
    assert_eq!(metrics(&[1, 1], &[1]), [(1, Some(1)), (1, None)]);
    assert_eq!(metrics(&[1, 2], &[3]), [(1, None), (2, None), (3, None)]);
}

#[test]
fn edges_that_cannot_be_one_link_stay_apart() {
    for (out, back) in
        [("layer \"lsc\"", ""), ("from_ip \"10.0.0.1\"", "to_ip \"10.0.0.9\""), ("up 0", "")]
    {
        let file = directed(&format!(
            "edge [ source 0 target 1 {out} ] edge [ source 1 target 0 {back} ]"
        ));
        assert_eq!(read(&file).network.links.len(), 2);
        assert_noted(file, "one-way links");
    }
}

#[test]
fn errors_give_the_place_and_the_cause() {
    for (file, message) in [
        (GML.replace("target 2", "target 9"), "line 10: no node has the id \"9\""),
        (GML.replace("id 3", "id 2"), "line 6: duplicate node id \"2\""),
        (GML.replace("source 1 target 2", "source 1"), "line 10: this edge has no \"target\""),
        (GML.replace("46.2", "\"north\""), "line 4: Latitude: \"north\" is not a number"),
        (GML.trim_end().trim_end_matches(']').into(), "line 1: \"[\" is not closed"),
        (GRAPHML.replace("</graphml>", ""), "line 2: <graphml> is not closed"),
        (GRAPHML.replace("</edge>", "</node>"), "expected `</edge>`"),
        (GRAPHML.replace("&amp;", "&nbsp;"), "line 17: \"&nbsp;\" is not expanded"),
        (GRAPHML.replace(" target=\"2\"", ""), "line 22: <edge> has no \"target\""),
        (NODE_LINK.replace("10.0.0.1", "r1"), "nodes[0]: router_id: \"r1\": invalid IP address"),
        (NODE_LINK.replace("0.2,", "-2,"), "edges[1]: weight: \"-2\" is out of range"),
        (NODE_LINK.replace("\"source\": 1,", ""), "edges[1].source: missing"),
    ] {
        assert_refused(file, message);
    }
}
