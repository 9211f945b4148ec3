//! Batches of 1,000 reads and writes through the C interface, against the Rust API.

#![expect(unsafe_code, reason = "calls the C interface")]

use std::{ffi::CString, hint::black_box, mem::zeroed, ptr, time::Instant};

use kv_core::{Database, Durability, Result, key::KeyBuf};
use ukv::abi::*;

const KEYS: usize = 100_000;
const BATCH: usize = 1000;
const BATCHES_PER_ROUND: usize = 10;
const ROUNDS: usize = 31;
const VALUE: [u8; 100] = [7; 100];
const TARGET: f64 = 1.2;

trait Side {
    fn write(&mut self, keys: &[i64]);
    /// Copies the values out, and returns their total length.
    fn read(&mut self, keys: &[i64]) -> usize;
}

struct Rust {
    db: Database,
    tape: Vec<u8>,
}

impl Side for Rust {
    fn write(&mut self, keys: &[i64]) {
        let written = self.db.update(|tx| {
            let bucket = tx.bucket("");
            keys.iter().try_for_each(|key| bucket.put(KeyBuf::of(key), VALUE))
        });
        written.expect("the write failed");
    }

    fn read(&mut self, keys: &[i64]) -> usize {
        self.tape.clear();
        let read = self.db.view(|tx| {
            let bucket = tx.bucket("");
            for key in keys {
                let value = bucket.get(KeyBuf::of(key))?;
                self.tape.extend_from_slice(value.as_deref().unwrap_or_default());
            }
            Ok(())
        });
        read.expect("the read failed");
        black_box(&self.tape).len()
    }
}

struct C {
    db: ukv_database_t,
    arena: ukv_arena_t,
}

/// Calls a function with a task that has these fields and an error variable.
macro_rules! call {
    ($function:ident, $task:ident { $($field:ident: $value:expr),+ $(,)? }) => {{
        let mut error = ptr::null();
        // SAFETY: a task is integers and pointers, which may all be zero.
        let mut task: $task = unsafe { zeroed() };
        task.error = Out(&raw mut error);
        $(task.$field = $value;)+
        // SAFETY: every pointer is to a variable that outlives the call.
        unsafe { $function(&raw mut task) };
        assert!(error.is_null(), "{} failed", stringify!($function));
    }};
}

impl C {
    fn open(url: &str) -> Self {
        let config = CString::new(format!(r#"{{"url": {url:?}}}"#)).expect("a path has no NUL");
        let mut db = ptr::null_mut();
        call!(
            ukv_database_init,
            ukv_database_init_t { config: config.as_ptr().cast(), db: Out(&raw mut db) }
        );
        Self { db, arena: ptr::null_mut() }
    }
}

impl Side for C {
    fn write(&mut self, keys: &[i64]) {
        let (value, length) = (VALUE.as_ptr(), VALUE.len() as u32);
        call!(
            ukv_write,
            ukv_write_t {
                db: self.db,
                tasks_count: keys.len() as u64,
                keys: Strided { base: keys.as_ptr(), stride: 8 },
                values: Strided { base: &raw const value, stride: 0 },
                lengths: Strided { base: &raw const length, stride: 0 },
            }
        );
    }

    fn read(&mut self, keys: &[i64]) -> usize {
        let (mut offsets, mut values) = (ptr::null_mut(), ptr::null_mut());
        call!(
            ukv_read,
            ukv_read_t {
                db: self.db,
                arena: Out(&raw mut self.arena),
                tasks_count: keys.len() as u64,
                keys: Strided { base: keys.as_ptr(), stride: 8 },
                offsets: Out(&raw mut offsets),
                values: Out(&raw mut values),
            }
        );
        // SAFETY: there are N + 1 offsets.
        unsafe { *offsets.add(keys.len()) as usize }
    }
}

impl Drop for C {
    fn drop(&mut self) {
        // SAFETY: both handles are live, and are not used again.
        unsafe {
            ukv_arena_free(self.arena);
            ukv_database_free(self.db);
        }
    }
}

/// Returns the median of C's time over Rust's. The sides take turns to go first.
fn ratio(sides: &mut [&mut dyn Side; 2], run: fn(&mut dyn Side, &[i64])) -> f64 {
    let mut rng = fastrand::Rng::with_seed(1);
    let round = |round: usize| {
        let keys = Vec::from_iter((0..BATCH * BATCHES_PER_ROUND).map(|_| rng.i64(0..KEYS as i64)));
        let mut seconds = [0.0; 2];
        for side in [round % 2, 1 - round % 2] {
            let start = Instant::now();
            keys.chunks(BATCH).for_each(|batch| run(sides[side], batch));
            seconds[side] = start.elapsed().as_secs_f64();
        }
        seconds[0] / seconds[1]
    };
    let mut ratios: Vec<f64> = (0..ROUNDS).map(round).collect();
    ratios.sort_by(f64::total_cmp);
    ratios[ROUNDS / 2]
}

fn main() -> Result<()> {
    let all = Vec::from_iter(0..KEYS as i64);
    println!("C / Rust, batches of {BATCH}; the target is at most {TARGET}");
    for engine in kv_any::embedded_engines() {
        let directory = tempfile::tempdir()?;
        let url = |side| match engine {
            "memory" => "memory:".to_owned(),
            _ => format!("{engine}:{}", directory.path().join(side).display()),
        };
        let location = kv_any::Location::parse(url("rust"))?;
        let db = location.open_with(|builder| builder.durability(Durability::Relaxed))?;
        let mut sides: [&mut dyn Side; 2] =
            [&mut C::open(&url("c")), &mut Rust { db, tape: Vec::new() }];
        for batch in all.chunks(BATCH) {
            sides.iter_mut().for_each(|side| side.write(batch));
        }
        let reads =
            ratio(&mut sides, |side, keys| assert_eq!(side.read(keys), BATCH * VALUE.len()));
        let [c, rust] = sides
            .each_mut()
            .map(|side| allocation_counter::measure(|| _ = side.read(&all[..BATCH])).count_total);
        let writes = ratio(&mut sides, |side, keys| side.write(keys));
        println!(
            "{engine:8} reads {reads:.2}  writes {writes:.2}  \
             allocations in a read: {c} with a reused arena, {rust} in Rust"
        );
    }
    Ok(())
}
