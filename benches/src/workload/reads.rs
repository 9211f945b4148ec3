//! Workloads that time reads.

use std::{
    panic::resume_unwind,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

use anyhow::Result;
use fastrand::Rng;

use super::{Clock, Round, Sample};
use crate::{
    data::{Dataset, Key, ScanCheck, batches},
    store::{Reader, Store, Writer},
};

const MANY: u64 = 100;
const SHORT_SCAN: u64 = 10;
pub(super) const WRITER_BATCH: u64 = 100;

#[inline]
fn random_key(data: &Dataset, rng: &mut Rng) -> Key {
    data.key(rng.u64(..data.keys))
}

/// Gets `key`, and returns its value's stamp.
#[inline]
pub(super) fn checked_get(reader: &impl Reader, data: &Dataset, key: &Key) -> Result<u64> {
    reader.get(key.bytes(), |value| data.check(key.bytes(), value))
}

#[inline]
pub(super) fn checked_scan(
    reader: &impl Reader,
    data: &Dataset,
    number: u64,
    limit: u64,
) -> Result<()> {
    let (from, mut check) = (data.key(number), ScanCheck::new(data, false));
    reader.scan(from.bytes(), limit as usize, |key, value| check.see(key, value))?;
    check.finish(&from, limit.min(data.keys - number)..limit + 1)
}

/// Checks a hundred stretches of a store that was just loaded.
pub(crate) fn spot_check(reader: &impl Reader, data: &Dataset) -> Result<()> {
    batches(data.keys, data.keys.div_ceil(100))
        .try_for_each(|part| checked_scan(reader, data, part.start, 100))
}

/// Fills the engine's cache: with everything if that may fit, or else as random gets leave it.
pub(crate) fn warm_up(store: &impl Store, data: &Dataset) -> Result<()> {
    const SCANNED_UP_TO: u64 = 256 << 20;
    const GETS: u64 = 200_000;
    store.view(|reader| {
        if data.bytes() <= SCANNED_UP_TO {
            return reader.scan_all(false, |_, _| {});
        }
        let rng = &mut Rng::with_seed(0);
        (0..GETS.min(data.keys))
            .try_for_each(|_| checked_get(reader, data, &random_key(data, rng)).map(drop))
    })
}

/// Has each thread make the round's calls in one transaction.
#[inline]
fn in_one_view<S: Store>(
    store: &S,
    round: &Round,
    call: impl Fn(&S::Reader<'_>, &mut Rng, &mut Clock) -> Result<()> + Sync,
) -> Result<Sample> {
    Clock::run_threads(&round.thread_seeds(), |&seed, clock| {
        let mut rng = Rng::with_seed(seed);
        store.view(|reader| (0..round.calls).try_for_each(|_| call(reader, &mut rng, clock)))
    })
}

pub(super) fn get(store: &impl Store, round: &Round) -> Result<Sample> {
    let data = &round.plan.data;
    in_one_view(store, round, |reader, rng, clock| {
        let key = random_key(data, rng);
        clock.quick_call(|| checked_get(reader, data, &key).map(drop))
    })
}

pub(super) fn get_whole(store: &impl Store, round: &Round) -> Result<Sample> {
    let data = &round.plan.data;
    in_one_view(store, round, |reader, rng, clock| {
        let key = random_key(data, rng);
        clock.call(1, || reader.get(key.bytes(), |value| data.check_whole(key.bytes(), value)))
    })
}

pub(super) fn get_many(store: &impl Store, round: &Round) -> Result<Sample> {
    let data = &round.plan.data;
    in_one_view(store, round, |reader, rng, clock| {
        let keys: [Key; MANY as usize] = std::array::from_fn(|_| random_key(data, rng));
        clock.call(MANY, || {
            reader.get_many(&keys, |key, value| data.check(key.bytes(), value).map(drop))
        })
    })
}

pub(super) fn short_scans(store: &impl Store, round: &Round) -> Result<Sample> {
    let data = &round.plan.data;
    in_one_view(store, round, |reader, rng, clock| {
        let number = rng.u64(..data.keys);
        clock.quick_call(|| checked_scan(reader, data, number, SHORT_SCAN))
    })
}

pub(super) fn full_scan(store: &impl Store, round: &Round, backward: bool) -> Result<Sample> {
    let data = &round.plan.data;
    in_one_view(store, round, |reader, _, clock| {
        clock.call(data.keys, || checked_full_scan(reader, data, backward))
    })
}

fn checked_full_scan(reader: &impl Reader, data: &Dataset, backward: bool) -> Result<()> {
    let mut check = ScanCheck::new(data, backward);
    reader.scan_all(backward, |key, value| check.see(key, value))?;
    check.finish(&data.key(if backward { data.keys - 1 } else { 0 }), data.keys..data.keys + 1)
}

pub(super) fn get_per_transaction(store: &impl Store, round: &Round) -> Result<Sample> {
    let data = &round.plan.data;
    Clock::run_threads(&round.thread_seeds(), |&seed, clock| {
        let mut rng = Rng::with_seed(seed);
        (0..round.calls).try_for_each(|_| {
            let key = random_key(data, &mut rng);
            clock.quick_call(|| store.view_one(|reader| checked_get(reader, data, &key).map(drop)))
        })
    })
}

pub(super) fn beside_writer(store: &impl Store, round: &Round) -> Result<Sample> {
    let (data, finished) = (&round.plan.data, AtomicBool::new(false));
    thread::scope(|scope| {
        let writing = scope.spawn(|| {
            let (mut rng, mut values) = (Rng::with_seed(round.seed()), data.values());
            while !finished.load(Relaxed) {
                store.update(|writer| {
                    (0..WRITER_BATCH).try_for_each(|_| {
                        let key = random_key(data, &mut rng);
                        writer.put(key.bytes(), values.of(&key, round.seed()))
                    })
                })?;
            }
            anyhow::Ok(())
        });
        let sample = {
            let _stop = SetOnDrop(&finished);
            get_per_transaction(store, round)
        };
        writing.join().unwrap_or_else(|panic| resume_unwind(panic)).and(sample)
    })
}

/// Stops the writer also if a reader panics.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}
