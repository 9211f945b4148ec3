//! Short words for what many cases do.

use std::{
    any::Any,
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    thread::{self, ScopedJoinHandle},
    time::{Duration, Instant},
};

use kv_core::{Bucket, BucketMut, Database, Error, Result, Value};

/// How long a case waits for something that must happen. Only a failure takes this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// What [`read`] gives for a key that has no value.
pub(crate) const ABSENT: &str = "<absent>";

/// Asserts that a call failed with an error that matches the pattern.
macro_rules! assert_fails {
    ($outcome:expr, $pattern:pat $(if $guard:expr)?) => {
        match $outcome.map(drop) {
            Err($pattern) $(if $guard)? => {}
            other => panic!(
                "`{}` gave {other:?}, not {}",
                stringify!($outcome),
                stringify!($pattern $(if $guard)?)
            ),
        }
    };
}
pub(crate) use assert_fails;

/// Asks `is_done` again and again, for what happens in the background and gives no sign.
pub(crate) fn wait_until(what: &str, mut is_done: impl FnMut() -> Result<bool>) -> Result<()> {
    let began = Instant::now();
    while !is_done()? {
        assert!(began.elapsed() < PATIENCE, "waited {PATIENCE:?} for {what}");
        thread::sleep(Duration::from_millis(2));
    }
    Ok(())
}

/// Commits one put, and returns its sequence number.
pub(crate) fn next_sequence(db: &Database) -> Result<u64> {
    let tx = db.begin_write()?;
    tx.bucket("fruit").put("fig", "ripe")?;
    tx.commit()
}

pub(crate) fn text(bytes: &[u8]) -> String {
    bytes.escape_ascii().to_string()
}

/// Returns the value under `key` as text, or [`ABSENT`].
pub(crate) fn read(bucket: &Bucket<'_>, key: impl AsRef<[u8]>) -> Result<String> {
    Ok(bucket.get(key)?.map_or(ABSENT.to_owned(), |value| text(&value)))
}

/// Returns the entries as `"a=1 b=2"`.
pub(crate) fn entries<'tx>(
    query: impl IntoIterator<Item = Result<(Value<'tx>, Value<'tx>)>>,
) -> Result<String> {
    words(query, |(key, value)| format!("{}={}", text(&key), text(&value)))
}

/// Returns the keys as `"a b"`.
pub(crate) fn keys<'tx, V>(
    query: impl IntoIterator<Item = Result<(Value<'tx>, V)>>,
) -> Result<String> {
    words(query, |(key, _)| text(&key))
}

/// Returns the [`entries`] that `bucket` has after the latest commit.
pub(crate) fn stored(db: &Database, bucket: impl AsRef<[u8]>) -> Result<String> {
    db.view(|tx| entries(tx.bucket(bucket).query()))
}

/// Returns the names of the buckets after the latest commit, as `"a b"`.
pub(crate) fn bucket_names(db: &Database) -> Result<String> {
    words(db.view(|tx| tx.bucket_names())?.into_iter().map(Ok), |name| text(&name))
}

fn words<T>(items: impl IntoIterator<Item = Result<T>>, word: fn(T) -> String) -> Result<String> {
    Ok(items.into_iter().map(|item| item.map(word)).collect::<Result<Vec<_>>>()?.join(" "))
}

/// Puts entries that are written as `"a=1 b=2"`. A key alone gets an empty value.
pub(crate) fn put_all(bucket: &BucketMut<'_>, entries: &str) -> Result<()> {
    entries.split_whitespace().try_for_each(|entry| {
        let (key, value) = entry.split_once('=').unwrap_or((entry, ""));
        bucket.put(key, value)
    })
}

/// Commits entries that are written as for [`put_all`].
pub(crate) fn store(db: &Database, bucket: &str, entries: &str) -> Result<()> {
    db.update(|tx| put_all(&tx.bucket(bucket), entries))
}

/// A key that sorts as its number does.
pub(crate) fn numbered(number: u32) -> [u8; 4] {
    number.to_be_bytes()
}

/// Reads what [`numbered`] wrote.
pub(crate) fn number(bytes: &[u8]) -> Result<u32> {
    let malformed = |_| Error::corrupt(format!("\"{}\" is not a number", text(bytes)));
    bytes.try_into().map(u32::from_be_bytes).map_err(malformed)
}

/// Returns how many small writes fit in one transaction, up to `wanted`.
pub(crate) fn writes_that_fit(db: &Database, wanted: u32) -> u32 {
    const ROOMY_WRITE: u64 = 512;
    let limits = db.limits();
    limits.transaction_writes.min(limits.transaction_bytes / ROOMY_WRITE).min(wanted.into()) as u32
}

/// Makes small writes, one for each number, in as many transactions as the limits demand.
pub(crate) fn write_each(
    db: &Database,
    bucket: &str,
    numbers: Range<u32>,
    write: impl Fn(&BucketMut<'_>, u32) -> Result<()>,
) -> Result<()> {
    let step = writes_that_fit(db, u32::MAX);
    numbers.clone().step_by(step as usize).try_for_each(|first| {
        let mut chunk = first..numbers.end.min(first.saturating_add(step));
        db.update(|tx| {
            let bucket = tx.bucket(bucket);
            chunk.try_for_each(|number| write(&bucket, number))
        })
    })
}

/// Stores each number under itself.
pub(crate) fn fill(db: &Database, bucket: &str, numbers: Range<u32>) -> Result<()> {
    write_each(db, bucket, numbers, |bucket, n| bucket.put(numbered(n), numbered(n)))
}

/// Bytes that do not compress, and that differ for each seed.
pub(crate) fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// The error with which a case's own closure gives up.
pub(crate) fn refusal() -> Error {
    Error::custom("refused on purpose")
}

struct OnPurpose;

/// Panics without a message on the terminal.
pub(crate) fn panic_on_purpose() -> ! {
    resume_unwind(Box::new(OnPurpose))
}

/// Asserts that [`panic_on_purpose`] comes out of `body`.
#[track_caller]
pub(crate) fn assert_panics<T>(body: impl FnOnce() -> T) {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(_) => panic!("the panic did not reach the caller"),
        Err(panic) if panic.is::<OnPurpose>() => {}
        Err(panic) => resume_unwind(panic),
    }
}

pub(crate) fn panic_message(panic: &(dyn Any + Send)) -> String {
    let literal = panic.downcast_ref::<&str>().copied();
    literal.or(panic.downcast_ref::<String>().map(String::as_str)).unwrap_or("it panicked").into()
}

/// Waits for a thread, and passes on its panic with the message.
pub(crate) fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Runs `work` on `count` threads at once, giving each its number.
pub(crate) fn in_parallel<T: Send>(
    count: u32,
    work: impl Fn(u32) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let work = &work;
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|n| scope.spawn(move || work(n))).collect();
        threads.into_iter().map(join).collect()
    })
}

/// Runs `work` on another thread, and waits for it.
pub(crate) fn elsewhere<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| join(scope.spawn(work)))
}

/// Whether storage format 1 keeps a sample of `key`, as it does of one key in 64.
pub(crate) fn is_sampled(key: &[u8]) -> bool {
    xxhash_rust::xxh3::xxh3_64(key).leading_zeros() >= 6
}
