//! OSPF packets, through an adjacency and the catalogue into a topology.
#![no_main]

use ted_sync::ospf::fuzzing;

libfuzzer_sys::fuzz_target!(init: pce_fuzz::sow("ospf", fuzzing::seeds()), |input: &[u8]| {
    fuzzing::run(input);
});
