//! The server at the size of the largest networks, driven by `pce load` over loopback. Linux only.
//!
//! Usage: `cargo bench --bench scale -- [requests] [sync] [failure] [changes] [links] [churn]`
//!
//! `TOPOHUB` is TopoHub's `data` folder, for the real network. `CHURN_MINUTES` is 20 unless set.
#![allow(clippy::unwrap_used)]

mod changes;
mod churn;
mod failure;
mod floor;
mod lab;
mod requests;
#[path = "../rig/mod.rs"]
mod rig;
mod sizes;

fn main() {
    let parts = [
        ("requests", requests::run as fn(&lab::Lab)),
        ("sync", sizes::sync),
        ("failure", failure::run),
        ("changes", changes::run),
        ("links", sizes::links),
        ("churn", churn::run),
    ];
    let named = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    for word in &named {
        assert!(parts.iter().any(|(name, _)| name == word), "there is no part named {word}");
    }
    let lab = lab::Lab::new();
    for (name, run) in parts {
        if named.is_empty() || named.iter().any(|it| it == name) {
            run(&lab);
            println!();
        }
    }
}
