//! The `pce` command. Its code is a library, so that it can be fuzzed.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    pce_server::run()
}
