//! Snapshots, which the backend builds itself.

use std::{
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    thread,
};

use fastrand::Rng;
use kv_sled::{Database, Durability, ReadTx, Result, Sled};

use crate::{BUCKET, Contents, PIECE, contents, put_all};

fn relaxed() -> Result<Database> {
    Database::builder(Sled::default()).durability(Durability::Relaxed).open_temporary()
}

fn assert_shows(tx: &ReadTx, expected: &Contents, probes: &[Vec<u8>]) -> Result<()> {
    assert!(contents(tx)? == *expected, "a forward scan differs");
    let bucket = tx.bucket(BUCKET);
    let backward = bucket.query().rev().into_iter().collect::<Result<Vec<_>>>()?;
    let backward = backward.iter().map(|(key, value)| (&**key, &**value));
    assert!(backward.eq(expected.iter().rev().map(|(key, value)| (&**key, &**value))));
    for key in probes {
        assert!(bucket.get(key)?.as_deref() == expected.get(key).map(Vec::as_slice), "{key:?}");
    }
    Ok(())
}

/// Few keys, so that they collide, and rich in the runs of 0xff that are escaped.
fn random_key(random: &mut Rng) -> Vec<u8> {
    (0..random.usize(..8)).map(|_| [0, 0xff, 0xff][random.usize(..3)]).collect()
}

#[test]
fn old_snapshots_outlast_puts_deletes_and_range_deletes() -> Result<()> {
    let mut random = Rng::with_seed(7);
    let db = relaxed()?;
    let mut model = Contents::new();
    let mut readers = Vec::new();
    for _ in 0..150 {
        let mut touched = Vec::new();
        db.update(|tx| {
            let bucket = tx.bucket(BUCKET);
            for _ in 0..random.usize(1..30) {
                let key = random_key(&mut random);
                touched.push(key.clone());
                match random.u8(..40) {
                    0 => {
                        bucket.query().prefix(&key).delete()?;
                        model.retain(|stored, _| !stored.starts_with(&key));
                    }
                    1..10 => {
                        bucket.delete(&key)?;
                        model.remove(&key);
                    }
                    kind => {
                        let longest = if kind == 10 { 4 * PIECE } else { 50 };
                        let value = vec![random.u8(..3); random.usize(..longest)];
                        bucket.put(&key, &value)?;
                        model.insert(key, value);
                    }
                }
            }
            Ok(())
        })?;
        if random.bool() {
            readers.push((db.begin_read()?, model.clone()));
        }
        if readers.len() > random.usize(..6) {
            drop(readers.swap_remove(random.usize(..readers.len())));
        }
        for (tx, expected) in &readers {
            assert_shows(tx, expected, &touched)?;
        }
    }
    db.check().map(drop)
}

#[test]
fn readers_never_see_part_of_a_commit_that_is_being_applied() -> Result<()> {
    // Each round empties the bucket and fills it with other keys, in several groups.
    let round = |number: u8| -> Contents {
        let keys = (0..1500u16).filter(|key| key % 3 != u16::from(number % 3));
        let len = |key| if key % 500 == 0 { 2 * PIECE } else { 8 };
        keys.map(|key| (key.to_be_bytes().to_vec(), vec![number; len(key)])).collect()
    };
    let db = relaxed()?;
    put_all(&db, &round(0))?;
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        let reader = scope.spawn(|| {
            loop {
                let tx = db.begin_read()?;
                let number = contents(&tx)?.values().next().unwrap()[0];
                assert_shows(&tx, &round(number), &[vec![0, 0], vec![0, 1], vec![0, 2]])?;
                if done.load(SeqCst) {
                    return Ok(());
                }
            }
        });
        let written = (1..30).try_for_each(|number| {
            db.update(|tx| {
                let bucket = tx.bucket(BUCKET);
                bucket.query().delete()?;
                round(number).iter().try_for_each(|(key, value)| bucket.put(key, value))
            })
        });
        done.store(true, SeqCst);
        written.and(reader.join().unwrap())
    })
}

#[test]
fn a_key_that_comes_and_goes_during_a_scan_is_not_shown() -> Result<()> {
    let db = relaxed()?;
    put_all(&db, &[(vec![1], vec![]), (vec![3], vec![])].into())?;
    let tx = db.begin_read()?;
    for (query, last) in [(tx.bucket(BUCKET).query(), 3), (tx.bucket(BUCKET).query().rev(), 1)] {
        db.put(BUCKET, [2], "brief")?;
        // By its first step the scan has a copy of the leaf, with the key in it.
        let mut entries = query.into_iter();
        entries.next().transpose()?;
        db.update(|tx| tx.bucket(BUCKET).delete([2]))?;
        let rest = entries.map(|entry| Ok(entry?.0.to_vec())).collect::<Result<Vec<_>>>()?;
        assert_eq!(rest, [[last]]);
    }
    Ok(())
}

#[test]
fn readers_of_many_ages_see_their_own_keys_while_others_come_and_go() -> Result<()> {
    // Each commit replaces one run of keys by another, which is long enough to leave gaps and to be
    // merged in steps.
    let state = |number: u8| -> Contents {
        let start = Rng::with_seed(number.into()).u16(..600);
        let keys =
            (start..start + if number.is_multiple_of(8) { 400 } else { 40 }).map(u16::to_be_bytes);
        keys.map(|key| (key.to_vec(), vec![number])).collect()
    };
    let db = relaxed()?;
    put_all(&db, &state(0))?;
    let done = AtomicBool::new(false);
    let read = |seed| {
        let (mut random, mut readers) = (Rng::with_seed(seed), Vec::new());
        while !done.load(SeqCst) {
            let tx = db.begin_read()?;
            let number = contents(&tx)?.values().next().unwrap()[0];
            readers.push((tx, state(number)));
            let (tx, expected) = &readers[random.usize(..readers.len())];
            let probes: Vec<_> =
                (0..30).map(|_| random.u16(..700).to_be_bytes().to_vec()).collect();
            assert_shows(tx, expected, &probes)?;
            for probe in &probes {
                let query = || tx.bucket(BUCKET).query().no_values();
                let [next, previous] = [query().from(probe), query().to(probe).rev()]
                    .map(|query| query.first().unwrap().map(|(key, _)| key.to_vec()));
                assert_eq!(next.as_ref(), expected.keys().find(|key| *key >= probe));
                assert_eq!(previous.as_ref(), expected.keys().rfind(|key| *key < probe));
            }
            if readers.len() > 6 {
                drop(readers.swap_remove(random.usize(..readers.len())));
            }
        }
        Ok(())
    };
    thread::scope(|scope| {
        let readers = [1, 2].map(|seed| scope.spawn(move || read(seed)));
        let written = (1..=255).try_for_each(|number| {
            db.update(|tx| {
                let bucket = tx.bucket(BUCKET);
                bucket.query().delete()?;
                state(number).iter().try_for_each(|(key, value)| bucket.put(key, value))
            })
        });
        done.store(true, SeqCst);
        readers.into_iter().fold(written, |outcome, reader| outcome.and(reader.join().unwrap()))
    })
}

#[test]
fn reverse_scans_cross_leaves_whose_keys_hold_long_runs_of_ff() -> Result<()> {
    let mut entries = Contents::new();
    for lead in 0..30u8 {
        entries.insert(vec![lead], vec![]);
        for tail in 0..(20 + lead) {
            entries.insert([&[lead][..], &[0xff; 6], &[tail]].concat(), vec![tail]);
        }
    }
    let db = relaxed()?;
    put_all(&db, &entries)?;
    assert_shows(&db.begin_read()?, &entries, &[])
}
