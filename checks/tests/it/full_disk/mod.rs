//! However room runs out, a user can open, read, delete and carry on.

mod limits;
mod sled;

use std::ops::Range;

use kv_core::{Builder, Database, Durability, Error, Limits, Result, engine::Backend};
use limits::Limit;
use tempfile::TempDir;

/// The bytes that a test has.
const ROOM: u64 = 8 << 20;

/// Makes a module of tests for an engine under a limit.
macro_rules! tests {
    ($(#[$attribute:meta])* $name:ident: $backend:expr, $limit:expr) => {
        tests!($(#[$attribute])* $name: $backend, $limit; [
            deleting_keys_makes_room_after_single_puts,
            deleting_keys_makes_room_after_batches,
            deleting_keys_makes_room_after_relaxed_commits,
            deleting_a_range_makes_room_again_and_again,
            a_delete_that_does_not_fit_leaves_room_for_smaller_ones,
            dropping_a_bucket_gives_its_room_back,
            a_load_that_does_not_fit_stops_nothing_and_keeps_no_room,
            a_disk_that_another_program_fills_still_opens_and_deletes
        ]);
    };
    ($(#[$attribute:meta])* $name:ident: $backend:expr, $limit:expr; [$($test:ident),*]) => {
        mod $name {
            use super::*;
            tests!(@each [$(#[$attribute])*] $backend, $limit; $($test)*);
        }
    };
    (@each [$($attributes:tt)*] $backend:expr, $limit:expr; $test:ident $($rest:ident)*) => {
        #[test]
        $($attributes)*
        fn $test() -> Result<()> {
            $limit.run(ROOM, || super::$test(&Place::new($backend, $limit)?))
        }
        tests!(@each [$($attributes)*] $backend, $limit; $($rest)*);
    };
    (@each [$($attributes:tt)*] $backend:expr, $limit:expr;) => {};
}

tests!(lmdb_capped: kv_lmdb::Lmdb::default().max_size(ROOM), Limit::Cap);
tests!(lmdb_file_size: kv_lmdb::Lmdb::default(), Limit::FileSize);
tests!(#[ignore = "it mounts"] lmdb_mounted: kv_lmdb::Lmdb::default(), Limit::Disk);
tests!(redb_file_size: kv_redb::Redb::default(), Limit::FileSize);
tests!(#[ignore = "it mounts"] redb_mounted: kv_redb::Redb::default(), Limit::Disk);
#[cfg(feature = "rocks")]
tests!(#[ignore = "it mounts"] rocks_mounted: kv_rocks::Rocks::default(), Limit::Disk);

struct Place {
    builder: Builder,
    directory: TempDir,
    limit: Limit,
}

impl Place {
    fn new(backend: impl Backend, limit: Limit) -> Result<Self> {
        // So low that a load stores several chunks before one is refused.
        let mut limits = Limits::default();
        limits.transaction_bytes = 512 << 10;
        let builder = Database::builder(backend).limits(limits);
        Ok(Self { builder, directory: tempfile::tempdir()?, limit })
    }

    fn open(&self) -> Result<Database> {
        self.builder.open(&self.directory)
    }
}

/// Rows that do not compress, under keys that do not ascend.
#[derive(Clone, Copy)]
struct Rows {
    bytes: usize,
    per_commit: u32,
    durability: Durability,
}

impl Rows {
    fn new(bytes: usize, per_commit: u32) -> Self {
        Self { bytes, per_commit, durability: Durability::Sync }
    }

    fn key(n: u32) -> [u8; 4] {
        n.wrapping_mul(0x9e37_79b9).to_be_bytes()
    }

    fn value(self, n: u32) -> Vec<u8> {
        let mut value = vec![0; self.bytes];
        fastrand::Rng::with_seed(n.into()).fill(&mut value);
        value
    }

    fn put(self, db: &Database, bucket: &str, mut rows: Range<u32>) -> Result<()> {
        let tx = db.transaction().durability(self.durability);
        tx.update(|tx| rows.try_for_each(|n| tx.bucket(bucket).put(Self::key(n), self.value(n))))
    }

    /// Puts rows from `first` on until there is no room, and returns the first that was refused.
    fn fill(self, db: &Database, bucket: &str, first: u32) -> Result<u32> {
        let mut next = first;
        loop {
            match self.put(db, bucket, next..next + self.per_commit) {
                Err(Error::Full { .. }) => return Ok(next),
                outcome => outcome?,
            }
            next += self.per_commit;
            assert!(u64::from(next - first) * self.bytes as u64 <= 2 * ROOM, "room never ran out");
        }
    }

    fn delete(self, db: &Database, bucket: &str, rows: Range<u32>) -> Result<()> {
        let tx = db.transaction().durability(self.durability);
        rows.collect::<Vec<_>>().chunks(10).try_for_each(|rows| {
            tx.update(|tx| rows.iter().try_for_each(|&n| tx.bucket(bucket).delete(Self::key(n))))
        })
    }

    fn verify(self, db: &Database, bucket: &str, rows: Range<u32>) -> Result<()> {
        db.view(|tx| {
            assert_eq!(tx.bucket(bucket).query().count()?, rows.len() as u64);
            for n in rows {
                assert!(tx.bucket(bucket).get(Self::key(n))?.as_deref() == Some(&self.value(n)));
            }
            Ok(())
        })
    }
}

/// Fills up and deletes the older half, again and again: the room held back must come back too.
fn fill_and_halve(place: &Place, rows: Rows) -> Result<()> {
    let mut db = place.open()?;
    let mut stored = 0..rows.fill(&db, "rows", 0)?;
    let at_first = stored.len() as u32;
    assert!(u64::from(at_first) * rows.bytes as u64 > ROOM / 8, "only {at_first} rows fit");
    for round in 0..3 {
        if round == 1 {
            db.close()?;
            db = place.open()?;
        }
        rows.verify(&db, "rows", stored.clone())?;
        let middle = stored.start.midpoint(stored.end);
        rows.delete(&db, "rows", stored.start..middle)?;
        let end = rows.fill(&db, "rows", stored.end)?;
        assert!(end - stored.end >= at_first / 8, "{} of {at_first} fit again", end - stored.end);
        stored = middle..end;
    }
    rows.verify(&db, "rows", stored)?;
    db.check()?;
    db.close()
}

fn deleting_keys_makes_room_after_single_puts(place: &Place) -> Result<()> {
    fill_and_halve(place, Rows::new(3000, 1))
}

fn deleting_keys_makes_room_after_batches(place: &Place) -> Result<()> {
    fill_and_halve(place, Rows::new(3000, 30))
}

fn deleting_keys_makes_room_after_relaxed_commits(place: &Place) -> Result<()> {
    fill_and_halve(place, Rows { durability: Durability::Relaxed, ..Rows::new(3000, 3) })
}

fn deleting_a_range_makes_room_again_and_again(place: &Place) -> Result<()> {
    let db = place.open()?;
    // Small rows scatter the free pages, and large ones need runs of them.
    for rows in [Rows::new(200, 50), Rows::new(20_000, 3), Rows::new(200, 500), Rows::new(3000, 10)]
    {
        let stored = rows.fill(&db, "rows", 0)?;
        assert!(u64::from(stored) * rows.bytes as u64 > ROOM / 8, "only {stored} rows fit");
        db.update(|tx| tx.bucket("rows").query().delete())?;
    }
    db.close()
}

fn a_delete_that_does_not_fit_leaves_room_for_smaller_ones(place: &Place) -> Result<()> {
    let (db, rows) = (place.open()?, Rows::new(200, 100));
    let stored = rows.fill(&db, "rows", 0)?;
    let _filler = place.limit.take_the_rest()?;
    // The keys are scattered, so each delete changes a page of its own.
    let (mut next, mut step) = (0, stored / 4);
    while next < stored / 4 {
        let mut keys = (next..next + step).map(Rows::key);
        match db.update(|tx| keys.try_for_each(|key| tx.bucket("rows").delete(key))) {
            Err(full @ Error::Full { .. }) if step > 4 => {
                assert!(full.to_string().contains("fewer keys"), "{full}");
                step /= 4;
            }
            outcome => next += outcome.map(|()| step)?,
        }
    }
    rows.verify(&db, "rows", next..stored)
}

fn dropping_a_bucket_gives_its_room_back(place: &Place) -> Result<()> {
    let rows = Rows::new(200, 20);
    let mut db = place.open()?;
    let first = rows.fill(&db, "0", 0)?;
    for round in 1..=3 {
        db.update(|tx| tx.drop_bucket((round - 1).to_string()))?;
        if round == 2 {
            db.close()?;
            db = place.open()?;
        }
        let again = rows.fill(&db, &round.to_string(), 0)?;
        assert!(again * 4 >= first * 3, "{again} of {first} fit again");
    }
    assert_eq!(db.check()?.unreclaimed, 0);
    db.close()
}

fn a_load_that_does_not_fit_stops_nothing_and_keeps_no_room(place: &Place) -> Result<()> {
    let (db, rows) = (place.open()?, Rows::new(200, 20));
    for n in 0..2 {
        Rows { durability: Durability::Relaxed, ..rows }.put(&db, "kept", n..n + 1)?;
    }
    let mut load = db.begin_load()?;
    let loaded = (0..60_000u32).try_for_each(|n| load.put("large", n.to_be_bytes(), rows.value(n)));
    let outcome = loaded.and_then(|()| load.commit());
    assert!(matches!(outcome, Err(Error::Full { .. })), "{outcome:?}");
    assert!(u64::from(rows.fill(&db, "after", 0)?) * 200 > ROOM / 4);
    rows.verify(&db, "kept", 0..2)?;
    db.close()
}

fn a_disk_that_another_program_fills_still_opens_and_deletes(place: &Place) -> Result<()> {
    let (db, rows) = (place.open()?, Rows::new(3000, 10));
    (0..80).try_for_each(|n| rows.put(&db, "rows", n * 10..n * 10 + 10))?;
    let _while_open = place.limit.take_the_rest()?;
    rows.delete(&db, "rows", 0..100)?;
    db.close()?;

    let _while_closed = place.limit.take_the_rest()?;
    let reader = place.builder.clone().read_only().open(&place.directory)?;
    rows.verify(&reader, "rows", 100..800)?;
    reader.close()?;
    let db = place.open()?;
    rows.delete(&db, "rows", 100..700)?;
    rows.put(&db, "rows", 800..810)?;
    rows.verify(&db, "rows", 700..810)?;
    db.close()
}
