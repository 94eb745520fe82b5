//! Wireshark's reading of PCEP messages.

use std::process::Command;

use super::run;

/// Dissects messages, checks that none has a fault, and returns the whole dissection.
#[track_caller]
pub(crate) fn dissect(messages: &[Vec<u8>]) -> String {
    let directory = tempfile::TempDir::new().unwrap();
    let [dump, capture] = ["dump.txt", "capture.pcap"].map(|name| directory.path().join(name));
    let line = |bytes: &Vec<u8>| {
        bytes.iter().fold("000000".to_owned(), |line, byte| line + &format!(" {byte:02x}")) + "\n"
    };
    std::fs::write(&dump, messages.iter().map(line).collect::<String>()).unwrap();
    assert_eq!(
        run(Command::new("text2pcap").args(["-T", "4189,50000"]).args([&dump, &capture])).0,
        0
    );
    let tshark = |filter| {
        run(Command::new("tshark").args(["-O", "pcep", "-Y", filter, "-r"]).arg(&capture)).1
    };
    assert_eq!(tshark("_ws.malformed || _ws.expert.severity >= warning"), "");
    let text = tshark("pcep");
    assert_eq!(text.matches("\nPath Computation Element").count(), messages.len());
    text
}
