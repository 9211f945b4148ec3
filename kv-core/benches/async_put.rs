//! An async one-call put on the memory engine, beside the blocking one.
//!
//! `cargo bench -p kv-core --features async --bench async_put`

#![expect(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

use std::time::Instant;

use futures_lite::future::block_on;
use kv_core::{
    Database,
    asynchronous::{AsyncDatabase, AsyncHandle},
};
use tokio::runtime::Builder;

const ROUNDS: usize = 15;
const CALLS: u32 = 5000;
const VALUE: &[u8] = &[0; 100];

fn key(call: u32) -> [u8; 4] {
    (call % 1000).to_be_bytes()
}

async fn puts(db: AsyncHandle) {
    for call in 0..CALLS {
        db.put(b"b", &key(call), VALUE).await.unwrap();
    }
}

fn micros_per_call(calls: impl FnOnce()) -> f64 {
    let start = Instant::now();
    calls();
    start.elapsed().as_secs_f64() * 1e6 / f64::from(CALLS)
}

fn compare(executor: &str, run: impl Fn(AsyncHandle)) {
    let db = Database::in_memory();
    let round = |_| {
        let blocking =
            micros_per_call(|| (0..CALLS).for_each(|n| db.put("b", key(n), VALUE).unwrap()));
        let awaited = micros_per_call(|| run(db.to_async()));
        [awaited / blocking, blocking, awaited]
    };
    let mut rounds: [_; ROUNDS] = std::array::from_fn(round);
    rounds.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let [[least, ..], .., [most, ..]] = rounds;
    let [ratio, blocking, awaited] = rounds[ROUNDS / 2];
    println!(
        "{executor}: blocking {blocking:.1} µs, async {awaited:.1} µs, \
         ratio {ratio:.1} ({least:.1} to {most:.1}), target 20"
    );
}

fn main() {
    compare("block_on", |db| block_on(puts(db)));
    for (name, mut builder) in [
        ("tokio, current thread", Builder::new_current_thread()),
        ("tokio, multi-thread", Builder::new_multi_thread()),
    ] {
        let runtime = builder.build().unwrap();
        compare(name, |db| runtime.block_on(runtime.spawn(puts(db))).unwrap());
    }
}
