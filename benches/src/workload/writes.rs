//! Workloads that time writes.

use anyhow::{Result, ensure};

use super::{
    Clock, Plan, Round, Sample,
    reads::{checked_get, spot_check},
};
use crate::{
    data::{Ascending, Dataset, Key, batches},
    random::Shuffle,
    store::{Reader, Store, Writer},
};

pub(super) const MOST_REWRITTEN: u64 = 1_000_000;

/// 1,000, or fewer in a store so small that deleting that many would soon empty it.
pub(super) fn batch_size(data: &Dataset) -> u64 {
    (data.keys / 100).clamp(1, 1000)
}

pub(super) fn random_load(store: &impl Store, plan: &Plan) -> Result<Sample> {
    let data = &plan.data;
    let (order, mut values) = (Shuffle::new(data.keys, 0), data.values());
    load(store, plan, |Ascending { mut numbers, .. }| {
        store.update(|writer| {
            numbers.try_for_each(|position| {
                let key = data.key(order.at(position));
                writer.put(key.bytes(), values.of(&key, 0))
            })
        })
    })
}

pub(crate) fn sorted_load(store: &impl Store, plan: &Plan) -> Result<Sample> {
    load(store, plan, |entries| store.append(entries))
}

fn load(
    store: &impl Store,
    plan: &Plan,
    mut commit: impl FnMut(Ascending) -> Result<()>,
) -> Result<Sample> {
    let data = plan.data;
    let sample = Clock::run(|clock| {
        for numbers in batches(data.keys, plan.load_batch) {
            clock.call(numbers.end - numbers.start, || commit(Ascending { data, numbers }))?;
        }
        store.flush()
    })?;
    store.view(|reader| spot_check(reader, &data))?;
    Ok(sample)
}

/// Checks that each of `keys` was written in this round.
pub(super) fn check_written(
    store: &impl Store,
    round: &Round,
    mut keys: impl Iterator<Item = Key>,
) -> Result<()> {
    store.view(|reader| {
        keys.try_for_each(|key| {
            let stamp = checked_get(reader, &round.plan.data, &key)?;
            ensure!(stamp == round.seed(), "wrong answer: a committed write is not there");
            Ok(())
        })
    })
}

fn fresh_keys(seed: u64, numbers: std::ops::Range<u64>) -> impl Iterator<Item = Key> {
    numbers.map(move |number| Key::fresh(seed.wrapping_add(number)))
}

pub(super) fn single_puts(store: &impl Store, round: &Round) -> Result<Sample> {
    let seeds = round.thread_seeds();
    let sample = Clock::run_threads(&seeds, |&seed, clock| {
        let mut values = round.plan.data.values();
        fresh_keys(seed, 0..round.calls).try_for_each(|key| {
            let value = values.of(&key, round.seed());
            clock.call(1, || store.update_one(|writer| writer.put(key.bytes(), value)))
        })
    })?;
    check_written(store, round, seeds.iter().flat_map(|&seed| fresh_keys(seed, 0..round.calls)))?;
    Ok(sample)
}

pub(super) fn insert_batches(store: &impl Store, round: &Round) -> Result<Sample> {
    let (size, seed) = (batch_size(&round.plan.data), round.seed());
    let mut values = round.plan.data.values();
    let sample = Clock::run(|clock| {
        batches(round.calls * size, size).try_for_each(|numbers| {
            clock.call(size, || {
                store.update(|writer| {
                    fresh_keys(seed, numbers)
                        .try_for_each(|key| writer.put(key.bytes(), values.of(&key, seed)))
                })
            })
        })
    })?;
    check_written(store, round, fresh_keys(seed, 0..round.calls * size))?;
    Ok(sample)
}

pub(super) fn delete_batches(store: &impl Store, round: &Round) -> Result<Sample> {
    let data = &round.plan.data;
    let (size, order) = (batch_size(data), Shuffle::new(data.keys, 1));
    let (first, count) = (round.done * size, round.calls * size);
    ensure!(first + count < data.keys, "too few keys are left to delete: use fewer rounds");
    let key = |position| data.key(order.at(first + position));
    let sample = Clock::run(|clock| {
        batches(count, size).try_for_each(|mut positions| {
            clock.call(size, || {
                store.update(|writer| positions.try_for_each(|at| writer.delete(key(at).bytes())))
            })
        })
    })?;
    store.view(|reader| {
        for position in 0..count {
            let is_gone = reader.get(key(position).bytes(), |value| Ok(value.is_none()))?;
            ensure!(is_gone, "wrong answer: a deleted key is still there");
        }
        checked_get(reader, data, &key(count)).map(drop)
    })?;
    Ok(sample)
}

pub(super) fn read_modify_write(store: &impl Store, round: &Round) -> Result<Sample> {
    const CHECKED: u64 = 1000;
    let data = &round.plan.data;
    let (count, order) = (data.keys.min(MOST_REWRITTEN), Shuffle::new(data.keys, round.seed()));
    let (mut values, mut written) = (data.values(), Vec::new());
    let sample = Clock::run(|clock| {
        clock.call(count, || {
            store.update(|writer| {
                (0..count).try_for_each(|position| {
                    let key = data.key(order.at(position));
                    let old = writer.get(key.bytes(), |value| data.check(key.bytes(), value))?;
                    let new = old.wrapping_add(1);
                    if position < CHECKED {
                        written.push((key, new));
                    }
                    writer.put(key.bytes(), values.of(&key, new))
                })
            })
        })
    })?;
    store.view(|reader| {
        written.iter().try_for_each(|(key, stamp)| {
            ensure!(checked_get(reader, data, key)? == *stamp, "wrong answer: an update is lost");
            Ok(())
        })
    })?;
    Ok(sample)
}
