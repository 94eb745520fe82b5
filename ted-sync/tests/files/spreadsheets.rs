//! Lists of links in CSV.

use super::*;

#[test]
fn headings_are_known_by_their_spelling_and_unit() {
    assert_eq!(
        convert(CSV)["links"],
        json!([
            {"id": "L1", "from": "Zürich", "to": "Genève", "bandwidth": 100_000_000_000u64,
             "delay_us": 1250, "igp_metric": 10, "length_km": 1280.5, "srlgs": [7, 8]},
            {"id": "L2", "from": "Genève", "to": "Bern", "bandwidth": 2_500_000_000u64,
             "delay_us": 800, "igp_metric": 2000, "length_km": 160.0, "srlgs": [7]},
            {"id": "L3", "from": "Bern", "to": "St. Gallen", "bandwidth": 10_000_000_000u64,
             "delay_us": 1000, "igp_metric": 30, "length_km": 200.0, "one_way": true},
        ])
    );
    assert_eq!(read(CSV).notes, ["columns not used: \"Owner\""]);
}

#[test]
fn a_report_from_a_german_spreadsheet_reads_like_the_clean_file() {
    let report = "sep=;\nBackbone, \"draft;;\n;;;\n\
        ID;A-END;Z-END;CAPACITY;LATENCY;COST;LENGTH;SRLG;ONE_WAY\n\
        ;;;Mbit/s;[ms];;km;;\n\
        L1; Zürich ;Genève;100.000;1,25;10;1.280,5;\"7;8\";FALSCH\n;;;;\n\
        L2;Genève;Bern;2,5 Gbps;800 µs;2.000;160;7\n\
        ID;A-END;Z-END;CAPACITY;LATENCY;COST;LENGTH;SRLG;ONE_WAY\n\
        L3;Bern;St. Gallen;10 000;n/a;30;200;;WAHR\n\
        Total;;;112.500\n";
    assert_same(&read(report), &read(CSV));
    assert_noted(report, "\"Total\" (line 11)");
    assert_noted(report, "read as no value: \"n/a\"");
    for separator in ["\t", "|"] {
        assert_same(&read(CSV.replace(',', separator)), &read(CSV));
    }
}

#[test]
fn native_keys_are_headings() {
    let file = "from,to,source,from_ip,to_adj_sid,bandwidth,layer,up,failure_probability\n\
        007,1e3,survey,10.1.0.0/31,24002,1.5E+10,LSC,down,0.5%";
    assert_eq!(
        convert(file)["links"][0],
        json!({"id": "007-1e3", "from": "007", "to": "1e3", "from_ip": "10.1.0.0", "igp_metric": 1,
               "to_adj_sid": 24002, "bandwidth": 15_000_000_000u64, "layer": "lsc", "up": false,
               "failure_probability": 0.005})
    );
}

#[test]
fn columns_may_describe_the_ends() {
    let file = "from;to;From lat;From lon;To latitude;To longitude\np;q;47,370;8,54;46,2;6,14\n";
    assert_eq!(convert(file)["links"][0]["delay_us"], 1122);
    assert_refused(format!("{file}q;r;45;6,14"), "line 3: the lat of \"q\" is \"45\" here");
}

#[test]
fn likely_slips_are_noted() {
    assert_noted("from,to\np,q\nq,p", "reverse an earlier row: line 3");
    assert_noted("from,to\np,q\nQ,r", "letter case are different nodes: \"Q\" (line 3)");
    assert_noted("from,to,Cost ($)\np,q,900", "columns not used: \"Cost ($)\"");
    assert_noted("a,b\nb,c", "were read as headings");
    assert_noted("from,to,bandwidth\np,q,10", "read as bit/s");
}

#[test]
fn what_is_ambiguous_is_refused_with_the_line_the_value_and_the_fix() {
    for (file, message) in [
        ("from;to;length_km\n\np;q;1.234", "line 3: length_km: \"1.234\" could be 1.234 or 1234;"),
        ("from,to,length_km\np,q,\"1,234\"", "\"1,234\" could be 1.234 or 1234;"),
        ("from,to,Delay\np,q,5", "line 2: Delay: \"5\" has no unit; put one in the heading"),
        ("from,to,Capacity\np,q,100", "as in \"Capacity (Gbps)\""),
        ("from,to,Capacity (MB/s)\np,q,100", "could be bytes or bits"),
        ("from,to,delay_ms\np,q,5 km", "\"5 km\" has an unknown unit"),
        ("from,to,delay_ms\np,q,1,5", "line 2: \"5\" has no heading"),
        ("from,to,metric\np,q,inf", "\"inf\" is not a number"),
        ("from,to,delay_ms,Delay (s)\np,q", "\"delay_ms\" and \"Delay (s)\" both give delay_us"),
        ("Title\nfrom,to\np,q\nr,", "line 4: \"to\" is empty"),
        ("from,to,note\np,q,\"open\nq,r,\n", "line 2: a quote is not closed"),
        ("id,from,to\nx,p,q\nx,q,r", "line 3: id: duplicate link \"x\""),
        ("from,to,up\np,q,maybe", "\"maybe\" is neither true nor false"),
        ("from,to\n", "no links below the headings"),
    ] {
        assert_refused(file, message);
    }
}
