//! The command line.

use std::{
    io::{BufRead, BufReader},
    process::Stdio,
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Server, eventually, pce, run, square};

/// Runs a command in a directory that has `square.json` and some other files.
fn offline(words: &str, files: &[(&str, &str)]) -> (i32, String, String) {
    let directory = TempDir::new().unwrap();
    for (name, text) in [("square.json", &*square().to_string())].iter().chain(files) {
        std::fs::write(directory.path().join(name), text).unwrap();
    }
    run(pce().args(words.split_whitespace()).current_dir(&directory))
}

fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn path_gives_the_same_answer_offline_and_from_a_server() {
    let server = Server::start();
    for (words, status) in [
        ("path a d --setup sr --exclude-nodes b --json", 0),
        ("path a d --minimize delay --bandwidth 2G", 0),
        ("path a d --max-hops 0 --json", 1),
        ("path a dd", 2),
    ] {
        let local = offline(&format!("{words} --topology square.json"), &[]);
        assert_eq!((local.0, &local), (status, &server.cli(words)), "{words}");
    }
}

#[test]
fn requests_get_one_answer_a_line_whatever_is_wrong_with_one() {
    let lines = "\u{feff}{\"from\": \"a\", \"to\": \"d\"}\r\n\n{\"from\": \"x\"\n{\"from\": \"a\", \"to\": \"d\", \"bandwidth\": \"1T\"}";
    let (status, out, err) =
        offline("path --topology square.json --requests r --json", &[("r", lines)]);
    let answers: Vec<_> = out.lines().map(parse).collect();
    assert_eq!((status, answers.len(), &answers[0]["paths"][0]["cost"]), (2, 3, &json!(20)));
    assert!(
        answers[1]["error"].as_str().unwrap().starts_with("line 3") && err.contains("r: line 3")
    );
    assert!(answers[2]["reason"].as_str().unwrap().contains("bandwidth"));
}

#[test]
fn a_file_of_requests_is_answered_as_each_is_alone() {
    let network = json!({"nodes": [{"name": "a"}, {"name": "lan", "pseudonode": true}, {"name": "b\"é"}],
        "links": [{"from": "a", "to": "lan"}, {"from": "b\"é", "to": "lan"}]});
    let files = [("n", &*network.to_string()), ("r", r#"{"from": "a", "to": "b\"é"}"#)];
    let [many, one] = ["--requests r", "a b\"é"]
        .map(|ask| parse(&offline(&format!("--json path --topology n {ask}"), &files).1));
    assert_eq!((&many, &many["paths"][0]["nodes"]), (&one, &json!(["a", "b\"é"])));
}

#[test]
fn request_asks_over_pcep() {
    let server = Server::start();
    let ask = |words: &str| server.cli(&format!("request --pce {} {words}", server.pcep));
    let (status, out, _) = ask("10.0.0.1 10.0.0.4 --setup sr --exclude-srlgs 1 --json");
    assert_eq!(
        (status, &parse(&out)["paths"][0]["sids"], &parse(&out)["paths"][0]["cost"]),
        (0, &json!([16003, 16004]), &json!(40))
    );
    let named = ask(&format!(
        "a d --exclude-links ab --topology {}/network.json",
        server.directory.path().display()
    ));
    assert!(named.1.starts_with("a > c > d"), "{named:?}");
    let (status, out, _) = ask("10.0.0.1 10.0.0.4 --bandwidth 1T");
    assert!(status == 1 && out.contains("100 Gbit/s"), "{out}");
    assert_eq!(ask("a d").0, 2);
}

#[test]
fn convert_reads_networkx_and_its_own_output() {
    let graph = json!({"directed": false, "multigraph": false, "graph": {}, "nodes": [{"id": 0}, {"id": 1}],
        "links": [{"source": 0, "target": 1, "weight": 7, "colour": "red"}]});
    let (status, native, notes) =
        offline("topology convert g.json", &[("g.json", &graph.to_string())]);
    assert_eq!((status, &parse(&native)["links"][0]["igp_metric"]), (0, &json!(7)));
    assert!(notes.contains("colour"));
    assert_eq!(offline("topology convert n.json", &[("n.json", &native)]).1, native);
    assert!(offline("topology convert square.json --to dot", &[]).1.contains("graph"));
}

#[test]
fn a_generated_network_has_paths_by_segments() {
    let (status, network, _) = offline("topology generate --nodes 60 --degree 5 --seed 3", &[]);
    assert_eq!((status, parse(&network)["links"].as_array().unwrap().len()), (0, 150));
    let ask = "--json path access59 10.0.0.1 --setup sr --topology n.json";
    let (status, answer, _) = offline(ask, &[("n.json", &network)]);
    assert!(status == 0 && parse(&answer)["paths"][0]["sids"] == json!([16001]), "{answer}");
    let (status, _, error) = offline("topology generate --nodes 5", &[]);
    assert!(status == 2 && error.contains("from 20 to 250000"), "{error}");
}

#[test]
fn a_bad_file_is_refused_with_its_name_the_place_and_the_cause() {
    let topology = "{\"links\": [\n{\"from\": \"a\", \"to\": \"b\", \"te_metrc\": 1}]}";
    for (file, text, expected) in [
        ("--topology", topology, &["bad: line 2", "links[0]", "did you mean \"te_metric\""][..]),
        ("--config", "[pcep]\nlisen = 1", &["bad: line 2", "did you mean \"listen\""]),
        ("--config", "[holds]\ntime = \"soon\"", &["bad: line 2", "time"]),
        ("--config", "[pcep]\nkeepalive = \"1h\"", &["bad: pcep.keepalive", "255"]),
        ("--config", "topology = \"missing.json\"", &["missing.json"]),
    ] {
        let (status, _, err) = offline(
            &format!("serve --pcep 127.0.0.1:0 --http 127.0.0.1:0 {file} bad"),
            &[("bad", text)],
        );
        assert!(status == 2 && expected.iter().all(|words| err.contains(words)), "{err}");
    }
}

#[test]
fn lsps_are_managed_by_name() {
    let server = Server::start();
    assert!(server.cli("lsp create t a d --no-install --bandwidth 2G").1.contains("a > b > d"));
    assert_eq!(server.cli("lsp create u a d --no-install --bandwidth 2T").0, 1);
    assert!(server.cli("lsp update t --max-hops 1").1.contains("a > d"));
    assert!(server.cli("lsp update t --max-hops").1.contains("a > b > d"));
    assert_eq!(parse(&server.cli("lsp list --link ab --json").1)["total"], 1);
    assert!(server.cli("link list --node b").1.contains("2 Gbit/s"));
    assert_eq!(server.cli("lsp delete t").1, "deleted\n");
    assert_eq!(server.cli("lsp show t").0, 2);
}

#[test]
fn every_command_that_the_demo_suggests_works() {
    struct Demo(std::process::Child);
    impl Drop for Demo {
        fn drop(&mut self) {
            let _ = self.0.kill().and_then(|()| self.0.wait());
        }
    }
    let words = ["demo", "--pcep", "127.0.0.1:0", "--http", "127.0.0.1:0"];
    let mut demo = Demo(pce().args(words).stdout(Stdio::piped()).spawn().unwrap());
    let lines = BufReader::new(demo.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let text: Vec<_> = lines.take_while(|line| !line.starts_with("Ctrl-C")).collect();
    let url = text.iter().find_map(|line| line.trim().strip_prefix("export PCE_SERVER=")).unwrap();
    let cli = |words: &str| run(pce().args(words.split_whitespace()).env("PCE_SERVER", url));
    assert!(parse(&cli("lsp list --link paris-frankfurt --json").1)["total"].as_u64() > Some(0));
    let commands: Vec<_> = text
        .iter()
        .filter_map(|line| line.trim().strip_prefix(env!("CARGO_BIN_EXE_pce")))
        .collect();
    assert!(commands.len() > 5);
    for command in commands {
        let (words, remark) = command.split_once('#').unwrap_or((command, ""));
        assert_eq!(cli(words).0, i32::from(remark.contains("no path")), "{command}");
    }
    eventually("the LSPs to move", || {
        (parse(&cli("lsp list --link paris-frankfurt --json").1)["total"] == 0).then_some(())
    });
    eventually("the new LSP", || {
        (parse(&cli("lsp show video --json").1)["state"] == "up").then_some(())
    });
}
