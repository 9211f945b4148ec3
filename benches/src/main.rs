//! Compares kv's engines on your machine.

fn main() -> std::process::ExitCode {
    kv_bench::main()
}
