//! BGP messages, through a session and the catalogue into a topology.
#![no_main]

use ted_sync::bgp::fuzzing;

libfuzzer_sys::fuzz_target!(init: pce_fuzz::sow("bgp_ls", fuzzing::seeds()), |input: &[u8]| {
    fuzzing::run(input);
});
