//! OSPF against real routers, each in a network namespace of the test's own.
//!
//! These need root, and Debian's `iproute2`, `frr` and `bird2`.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used, reason = "a helper's failure is the test's failure")]

mod bird;
mod frr;
mod listener;

use std::process::Command;

/// Runs a command that must succeed, and returns what it printed.
#[track_caller]
fn output(command: &mut Command) -> String {
    let done = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let text = String::from_utf8_lossy(&done.stdout).into_owned();
    assert!(done.status.success(), "{command:?}: {text}{}", String::from_utf8_lossy(&done.stderr));
    text
}

/// Runs `ip` in a namespace.
#[track_caller]
fn ip(namespace: &str, arguments: &str) -> String {
    output(Command::new("ip").args(["-n", namespace]).args(arguments.split(' ')))
}
