//! Tests of how work grows with its size. They count instructions under valgrind, so a busy machine
//! cannot change the outcome.

mod buckets;
mod transactions;

use std::{cell::Cell, env, fs, process::Command, thread};

/// Tells a test that runs under valgrind which call of [`assert_linear`] to serve, and at what size.
const ORDER: &str = "KV_GROWTH_ORDER";

thread_local! {
    /// How often the current test has called [`assert_linear`].
    static CALLS: Cell<usize> = const { Cell::new(0) };
}

/// Asserts that `work(10 * n)` takes under 20 times the instructions of `work(n)`, each less those
/// of `work(0)`. The instructions of all threads count.
///
/// It runs the current test again for each size, so call it on the test's own thread. A test may
/// call it several times. Choose `n` so that a quadratic term would outweigh the rest at `10 * n`.
#[track_caller]
pub(crate) fn assert_linear(n: usize, work: impl Fn(usize)) {
    let call = CALLS.replace(CALLS.get() + 1);
    if let Ok(order) = env::var(ORDER) {
        if let Some(size) = order.strip_prefix(&format!("{call} ")) {
            work(size.parse().unwrap());
        }
        return;
    }
    let [baseline, small, large] = [0, n, 10 * n].map(|size| instructions(call, size));
    assert!(baseline < small && small < large, "the work does not depend on its size");
    let growth = (large - baseline) as f64 / (small - baseline) as f64;
    let finding = format!("ten times the work took {growth:.1} times the instructions");
    assert!(growth < 20.0, "{finding}");
    println!("{finding}");
}

fn instructions(call: usize, size: usize) -> u64 {
    let directory = tempfile::tempdir().unwrap();
    let counts = directory.path().join("counts");
    let output = Command::new("valgrind")
        .args(["--quiet", "--tool=cachegrind", "--cache-sim=no"])
        .arg(format!("--cachegrind-out-file={}", counts.display()))
        .arg(env::current_exe().unwrap())
        .args(["--exact", "--include-ignored", thread::current().name().unwrap()])
        .env(ORDER, format!("{call} {size}"))
        .output()
        .expect("valgrind must be installed");
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    assert!(
        output.status.success() && stdout.contains(" 1 passed"),
        "the run of size {size} failed:\n{stdout}{stderr}"
    );
    let counts = fs::read_to_string(counts).unwrap();
    counts.lines().find_map(|line| line.strip_prefix("summary:")).unwrap().trim().parse().unwrap()
}
