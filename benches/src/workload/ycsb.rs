//! The six core workloads of the Yahoo! Cloud Serving Benchmark, with one field to a record.

use anyhow::Result;
use fastrand::Rng;

use super::{
    Clock, Round, Sample,
    reads::{checked_get, checked_scan},
    writes::check_written,
};
use crate::{
    data::Key,
    random::{Shuffle, Zipfian},
    store::{Store, Writer},
};

const LONGEST_SCAN: u64 = 100;

/// One call in `write_every` is `write`, and the others are `read`. A fixed rhythm in place of
/// chance gives every round the same share of commits, which cost far more than reads.
#[derive(Clone, Copy)]
pub(super) struct Mix {
    read: Kind,
    write: Kind,
    write_every: u64,
}

#[derive(Clone, Copy)]
enum Kind {
    Read,
    ReadLatest,
    Scan,
    Update,
    Insert,
    Modify,
}

pub(super) const A: Mix = Mix { read: Kind::Read, write: Kind::Update, write_every: 2 };
pub(super) const B: Mix = Mix { read: Kind::Read, write: Kind::Update, write_every: 20 };
pub(super) const C: Mix = Mix { read: Kind::Read, write: Kind::Update, write_every: u64::MAX };
pub(super) const D: Mix = Mix { read: Kind::ReadLatest, write: Kind::Insert, write_every: 20 };
pub(super) const E: Mix = Mix { read: Kind::Scan, write: Kind::Insert, write_every: 20 };
pub(super) const F: Mix = Mix { read: Kind::Read, write: Kind::Modify, write_every: 2 };

/// A key, in less room than its bytes.
#[derive(Clone, Copy)]
enum Record {
    Loaded(u64),
    Inserted(u64),
}

#[derive(Clone, Copy)]
enum Call {
    Get(Record),
    Scan { from: u64, rows: u64 },
    Put(Record),
    Modify(Record),
}

/// Draws a thread's calls, which costs too much to do while the clock runs.
fn draw(round: &Round, mix: Mix, seed: u64) -> Vec<Call> {
    let keys = round.plan.data.keys;
    let (ranks, by_rank) = (Zipfian::new(keys), Shuffle::new(keys, 2));
    let (mut rng, mut inserted) = (Rng::with_seed(seed), 0);
    let mut draw_one = |kind| {
        let rank = ranks.rank(&mut rng);
        let popular = by_rank.at(rank);
        match kind {
            Kind::Read => Call::Get(Record::Loaded(popular)),
            Kind::ReadLatest => Call::Get(match rank.checked_sub(inserted) {
                Some(rank) => Record::Loaded(by_rank.at(rank)),
                None => Record::Inserted(seed.wrapping_add(inserted - rank)),
            }),
            Kind::Scan => Call::Scan { from: popular, rows: rng.u64(1..=LONGEST_SCAN) },
            Kind::Update => Call::Put(Record::Loaded(popular)),
            Kind::Modify => Call::Modify(Record::Loaded(popular)),
            Kind::Insert => {
                inserted += 1;
                Call::Put(Record::Inserted(seed.wrapping_add(inserted)))
            }
        }
    };
    let kind = |call: u64| if call.is_multiple_of(mix.write_every) { mix.write } else { mix.read };
    (1..=round.calls).map(|call| draw_one(kind(call))).collect()
}

pub(super) fn run(store: &impl Store, round: &Round, mix: Mix) -> Result<Sample> {
    let (data, stamp) = (&round.plan.data, round.seed());
    let key_of = |record| match record {
        Record::Loaded(number) => data.key(number),
        Record::Inserted(seed) => Key::fresh(seed),
    };
    let calls: Vec<_> = round.thread_seeds().iter().map(|&seed| draw(round, mix, seed)).collect();

    let sample = Clock::run_threads(&calls, |calls, clock| {
        let mut values = data.values();
        let mut make = |call| match call {
            Call::Get(record) => {
                store.view_one(|reader| checked_get(reader, data, &key_of(record)).map(drop))
            }
            Call::Scan { from, rows } => {
                store.view_one(|reader| checked_scan(reader, data, from, rows))
            }
            Call::Put(record) | Call::Modify(record) => store.update_one(|writer| {
                let key = key_of(record);
                if matches!(call, Call::Modify(_)) {
                    writer.get(key.bytes(), |value| data.check(key.bytes(), value))?;
                }
                writer.put(key.bytes(), values.of(&key, stamp))
            }),
        };
        // A stride would beat against the rhythm of the writes.
        calls.iter().try_for_each(|&call| match mix.write_every {
            u64::MAX => clock.quick_call(|| make(call)),
            _ => clock.call(1, || make(call)),
        })
    })?;

    let written = calls.iter().flatten().filter_map(|call| match call {
        Call::Put(record) | Call::Modify(record) => Some(key_of(*record)),
        Call::Get(_) | Call::Scan { .. } => None,
    });
    check_written(store, round, written)?;
    Ok(sample)
}
