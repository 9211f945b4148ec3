//! What every structure does with the wrong bucket, a failed write, and damaged bytes.

use std::{fmt::Debug, marker::PhantomData};

use fastrand::Rng;
use kv_core::{Database, Error, Limits, Memory, ReadTx, Result, WriteTx, key::Key};
use kv_structures::{
    Bag, Counter, Leaderboard, Multimap, PriorityQueue, RankedSet, Rect, Set, SpatialIndex,
    datalog::Program,
    eav::{Attribute, Entity, EntityStore, Kind},
    tuples::{Group, NStore, Solution, Term},
    versions::{Changes, CommitId, Merge, VnStore},
};

type Write = fn(&WriteTx, u8) -> Result<()>;
type Read = fn(&ReadTx) -> Result<()>;

fn drain<T>(mut items: impl Iterator<Item = Result<T>>) -> Result<()> {
    items.try_for_each(|item| item.map(drop))
}

/// A write and a read of each structure, all on the bucket "b".
const STRUCTURES: [(Write, Read); 11] = [
    (
        |tx, n| Counter::new("b", "n").add(tx, n.into()),
        |tx| Counter::new("b", "n").get(tx).map(drop),
    ),
    (
        |tx, n| Set::<u8>::new("b").insert(tx, n).map(drop),
        |tx| drain(Set::<u8>::new("b").members(tx, ..)?),
    ),
    (
        |tx, n| Bag::<u8>::new("b").insert(tx, n, 2).map(drop),
        |tx| drain(Bag::<u8>::new("b").iter(tx)?),
    ),
    (
        |tx, n| Multimap::<u8, u8>::new("b").insert(tx, 1, n).map(drop),
        |tx| drain(Multimap::<u8, u8>::new("b").get(tx, 1)?),
    ),
    (
        |tx, n| PriorityQueue::<u8, u8>::new("b").push(tx, 1, n),
        |tx| PriorityQueue::<u8, u8>::new("b").peek_max(tx).map(drop),
    ),
    (
        |tx, n| RankedSet::<u8>::new("b").insert(tx, n).map(drop),
        |tx| drain(RankedSet::<u8>::new("b").iter_from(tx, 1)?),
    ),
    (
        |tx, n| Leaderboard::<u8>::new("b").set(tx, n % 2, n.into()).map(drop),
        |tx| drain(Leaderboard::<u8>::new("b").around(tx, 1, 3)?),
    ),
    (
        |tx, n| {
            SpatialIndex::<u8>::new("b").insert(tx, n % 2, Rect::point(n.into(), 0.0)?).map(drop)
        },
        |tx| drain(SpatialIndex::<u8>::new("b").intersecting(tx, Rect::point(1.0, 0.0)?)?),
    ),
    (
        |tx, n| NStore::new("b", 2)?.insert(tx, (1, n)).map(drop),
        |tx| drain(NStore::new("b", 2)?.matching(tx, (1, Term::Any))?),
    ),
    (
        |tx, n| {
            let store = VnStore::new("b", 2)?;
            if n == 0 {
                return store.create_branch(tx, "main", CommitId::ROOT);
            }
            store.merge(tx, "main", &Merge::new(CommitId::ROOT, "")).map(drop)?;
            store.commit(tx, "main", &Changes::new("").insert((1, n))).map(drop)
        },
        |tx| {
            let store = VnStore::new("b", 2)?;
            drain(store.latest(tx, "main")?.matching((1, Term::Any))?)?;
            drain(store.diff(tx, CommitId::ROOT, store.head(tx, "main")?)?)
        },
    ),
    (
        |tx, n| match (EntityStore::new("b"), n) {
            (store, 0) => store.define(tx, "age", Attribute::one(Kind::Int)),
            (store, 1) => store.create_entity(tx).map(drop),
            (store, _) => store.insert(tx, Entity(1), "age", n).map(drop),
        },
        |tx| EntityStore::new("b").fetch(tx, Entity(1)).map(drop),
    ),
];

fn contents(tx: &ReadTx) -> Vec<(Vec<u8>, Vec<u8>)> {
    let entries = tx.bucket("b").query().into_iter().map(Result::unwrap);
    entries.map(|(key, value)| (key.to_vec(), value.to_vec())).collect()
}

#[test]
fn a_bucket_holds_one_structure() -> Result<()> {
    for (owner, (claim, _)) in STRUCTURES.iter().enumerate() {
        let db = Database::in_memory();
        db.update(|tx| claim(tx, 0))?;
        for (other, (write, read)) in STRUCTURES.iter().enumerate() {
            let refused = |result| matches!(result, Err(Error::WrongLayout { .. }));
            assert_eq!(refused(db.view(read)), other != owner);
            assert_eq!(refused(db.update(|tx| write(tx, 1))), other != owner);
        }
    }
    Ok(())
}

#[test]
fn a_bucket_keeps_its_types_though_an_enum_may_grow() -> Result<()> {
    #[derive(Key)]
    enum Old {
        Red,
    }
    #[derive(Key)]
    enum New {
        Red,
        Blue,
    }
    Database::in_memory().update(|tx| {
        Set::<u32>::new("numbers").insert(tx, 1)?;
        let error = Set::<i32>::new("numbers").contains(tx, 1).unwrap_err().to_string();
        assert!(
            error.ends_with("holds kv-structures.set/1 of u32, not kv-structures.set/1 of i32")
        );
        NStore::new("tuples", 2)?.insert(tx, (1, 2))?;
        assert!(matches!(
            NStore::new("tuples", 1)?.contains(tx, [1]),
            Err(Error::WrongLayout { .. })
        ));

        Set::<Old>::new("colours").insert(tx, Old::Red)?;
        assert!(Set::<New>::new("colours").contains(tx, New::Red)?);
        Set::<New>::new("colours").insert(tx, New::Blue)?;
        assert!(matches!(Set::<Old>::new("colours").len(tx), Err(Error::WrongLayout { .. })));
        Ok(())
    })
}

#[test]
fn a_write_that_fails_midway_changes_nothing() -> Result<()> {
    for (write, _) in STRUCTURES {
        for most in 1..24 {
            let mut limits = Limits::default();
            limits.transaction_writes = most;
            let tx = Database::builder(Memory).limits(limits).open_temporary()?.begin_write()?;
            let (before, error) =
                (0..).find_map(|n| Some((contents(&tx), write(&tx, n).err()?))).unwrap();
            assert!(matches!(error, Error::TooLarge { .. }), "{error}");
            assert_eq!(contents(&tx), before);
        }
    }
    Ok(())
}

#[test]
fn a_first_write_that_fails_does_not_claim_the_bucket() -> Result<()> {
    let (db, long) = (Database::in_memory(), "x".repeat(2000));
    let long = long.as_str();
    db.update(|tx| {
        let outcomes = [
            Set::<String>::new("b").insert(tx, long).map(drop),
            Bag::<String>::new("b").insert(tx, long, 1).map(drop),
            Multimap::<u8, String>::new("b").insert(tx, 1, long).map(drop),
            PriorityQueue::<String, u8>::new("b").push(tx, long, 1),
            VnStore::new("b", 1)?.create_branch(tx, long, CommitId::ROOT),
            EntityStore::new("b").define(tx, long, Attribute::one(Kind::Int)),
        ];
        for outcome in outcomes {
            assert!(matches!(outcome, Err(Error::TooLarge { .. })), "{outcome:?}");
        }
        Ok(())
    })?;
    assert!(!db.view(|tx| tx.bucket("b").exists())?);
    Ok(())
}

#[test]
fn handles_cross_threads_whatever_their_members_are() {
    fn shareable<T: Clone + Debug + Send + Sync>() {}
    struct Local(PhantomData<*const u8>);
    shareable::<(Set<Local>, Bag<Local>, Multimap<Local, Local>, PriorityQueue<Local, Local>)>();
    shareable::<(RankedSet<Local>, Leaderboard<Local>, SpatialIndex<Local>, Counter)>();
    shareable::<(NStore, VnStore, EntityStore, Group, Solution, Program, Changes, Merge)>();
}

#[test]
fn damaged_bytes_are_reported_without_a_panic() -> Result<()> {
    let mut rng = Rng::with_seed(11);
    for (write, read) in STRUCTURES {
        let db = Database::in_memory();
        db.update(|tx| (0..4).try_for_each(|n| write(tx, n)))?;
        let (entries, mut reported) = (db.view(|tx| Ok(contents(tx)))?, 0);
        for _ in 0..200 {
            let tx = db.begin_write()?;
            let (mut key, mut value) = entries[rng.usize(..entries.len())].clone();
            let bytes = if rng.bool() { &mut key } else { &mut value };
            let at = rng.usize(..=bytes.len());
            match rng.u8(..3) {
                0 => bytes.truncate(at),
                1 => bytes[at..].fill(if rng.bool() { 0 } else { 0xff }),
                _ => bytes.insert(at, rng.u8(..)),
            }
            tx.bucket("b").put(key, value)?;
            let outcomes = [read(&tx), write(&tx, 5)];
            reported +=
                outcomes.iter().filter(|it| matches!(it, Err(Error::Corrupt { .. }))).count();
        }
        assert!(reported > 0);
    }
    Ok(())
}
