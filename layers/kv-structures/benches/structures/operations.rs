//! Single-item operations on random items, timed inside one transaction that is rolled back.

use std::{hint::black_box, sync::LazyLock};

use fastrand::Rng;
use kv_core::{Database, Result, WriteTx, key::KeyBuf};
use kv_structures::{
    Bag, Counter, Leaderboard, Multimap, PriorityQueue, RankedSet, Rect, Set, SpatialIndex,
    eav::{Attribute, Entity, EntityStore, Kind},
    tuples::NStore,
    versions::{Changes, CommitId, VnStore},
};

use crate::{Load, ROUNDS, SIZES, median, seconds, verdict};

const CALLS: u32 = 5000;
/// Starts the name of a row with no target. It reads the same keys as the row after it, with no
/// structure, and so shows how much of a ratio is the engine's and the processor's cache.
const CONTROL: &str = "Plain get";

static SET: LazyLock<Set<u32>> = LazyLock::new(|| Set::new("set"));
static BAG: LazyLock<Bag<u32>> = LazyLock::new(|| Bag::new("bag"));
static MULTIMAP: LazyLock<Multimap<u32, u32>> = LazyLock::new(|| Multimap::new("multimap"));
static QUEUE: LazyLock<PriorityQueue<u32, u32>> = LazyLock::new(|| PriorityQueue::new("queue"));
static RANKED: LazyLock<RankedSet<u32>> = LazyLock::new(|| RankedSet::new("ranked"));
static BOARD: LazyLock<Leaderboard<u32>> = LazyLock::new(|| Leaderboard::new("board"));
static POINTS: LazyLock<SpatialIndex<u32>> = LazyLock::new(|| SpatialIndex::new("points"));
static ENTITIES: LazyLock<EntityStore> = LazyLock::new(|| EntityStore::new("entities"));
static TRIPLES: LazyLock<NStore> =
    LazyLock::new(|| NStore::new("triples", 3).expect("3 is a valid arity"));
static HISTORY: LazyLock<VnStore> =
    LazyLock::new(|| VnStore::new("history", 2).expect("2 is a valid arity"));

fn counter(n: u32) -> Counter {
    Counter::new("counters", n.to_be_bytes())
}

fn keep<T>(result: Result<T>) -> Result<()> {
    black_box(result).map(drop)
}

fn hit(found: Result<bool>) -> Result<()> {
    found.map(|found| assert!(found, "the item was loaded"))
}

/// Members are even, so that an odd one is new and lands among them.
pub(crate) const LOADS: [Load; 9] = [
    ("counters", |tx, mut items| items.try_for_each(|n| counter(n).add(tx, 1))),
    ("set", |tx, mut items| items.try_for_each(|n| keep(SET.insert(tx, 2 * n)))),
    ("bag", |tx, mut items| items.try_for_each(|n| keep(BAG.insert(tx, n, 1)))),
    ("multimap", |tx, mut items| items.try_for_each(|n| keep(MULTIMAP.insert(tx, n / 10, n)))),
    ("queue", |tx, mut items| items.try_for_each(|n| QUEUE.push(tx, n / 100, n))),
    ("ranked", |tx, mut items| items.try_for_each(|n| keep(RANKED.insert(tx, 2 * n)))),
    ("board", |tx, mut items| {
        items.try_for_each(|n| keep(BOARD.set(tx, n, Rng::with_seed(n.into()).i64(0..1_000_000))))
    }),
    ("history", |tx, items| {
        if items.start == 0 {
            HISTORY.create_branch(tx, "main", CommitId::ROOT)?;
        }
        let changes = |first: u32| {
            (first..first + 100).fold(Changes::new(""), |it, n| it.insert((n, n / 10)))
        };
        items.step_by(100).try_for_each(|first| keep(HISTORY.commit(tx, "main", &changes(first))))
    }),
    ("entities", |tx, mut items| {
        ENTITIES.define(tx, "badge", Attribute::one(Kind::Int).unique())?;
        items.try_for_each(|n| {
            keep(ENTITIES.insert(tx, ENTITIES.create_entity(tx)?, "badge", 2 * n))
        })
    }),
];

type Operation = (&'static str, fn(&WriteTx, u32) -> Result<()>);

const OPERATIONS: [Operation; 30] = [
    ("Counter get", |tx, n| keep(counter(n).get(tx))),
    ("Counter add", |tx, n| counter(n).add(tx, 1)),
    ("Plain get of a member", |tx, n| hit(tx.bucket("set").contains((2 * n).to_be_bytes()))),
    ("Set contains", |tx, n| hit(SET.contains(tx, 2 * n))),
    ("Set insert", |tx, n| keep(SET.insert(tx, 2 * n + 1))),
    ("Set remove", |tx, n| keep(SET.remove(tx, 2 * n))),
    ("Bag insert", |tx, n| keep(BAG.insert(tx, n, 1))),
    ("Multimap insert", |tx, n| keep(MULTIMAP.insert(tx, n / 10, n + 10))),
    ("Multimap get", |tx, n| MULTIMAP.get(tx, n / 10)?.try_for_each(keep)),
    ("PriorityQueue push", |tx, n| QUEUE.push(tx, n / 100, n)),
    ("PriorityQueue pop_min", |tx, _| keep(QUEUE.pop_min(tx))),
    ("PriorityQueue pop_max", |tx, _| keep(QUEUE.pop_max(tx))),
    ("RankedSet rank", |tx, n| keep(RANKED.rank(tx, 2 * n))),
    ("RankedSet at", |tx, n| keep(RANKED.at(tx, n.into()))),
    ("RankedSet insert", |tx, n| keep(RANKED.insert(tx, 2 * n + 1))),
    ("RankedSet remove", |tx, n| keep(RANKED.remove(tx, 2 * n))),
    ("Leaderboard rank", |tx, n| keep(BOARD.rank(tx, n))),
    ("Leaderboard around", |tx, n| BOARD.around(tx, n, 5)?.try_for_each(keep)),
    ("Leaderboard add", |tx, n| keep(BOARD.add(tx, n, 1000))),
    ("SpatialIndex get", |tx, n| keep(POINTS.get(tx, n))),
    ("SpatialIndex insert", |tx, n| {
        keep(POINTS.insert(tx, n, Rect::point(f64::from(n % 180), 0.0)?))
    }),
    ("Plain get of a triple", |tx, n| {
        let (int, text, person) = (0x20u8, 0x40u8, i64::from(n / 4));
        let key = KeyBuf::of(&(0u8, int, person, text, "city", int, person % 10));
        hit(tx.bucket("triples").contains(key))
    }),
    ("NStore contains", |tx, n| hit(TRIPLES.contains(tx, (n / 4, "city", n / 4 % 10)))),
    ("NStore insert", |tx, n| keep(TRIPLES.insert(tx, (n / 4, "likes", n)))),
    ("NStore remove", |tx, n| keep(TRIPLES.remove(tx, (n / 4, "badge", n / 4)))),
    ("VnStore contains", |tx, n| hit(HISTORY.latest(tx, "main")?.contains((n, n / 10)))),
    ("VnStore commit", |tx, n| keep(HISTORY.commit(tx, "main", &Changes::new("").insert((n, -1))))),
    ("EntityStore fetch", |tx, n| keep(ENTITIES.fetch(tx, Entity(u64::from(n) + 1)))),
    ("EntityStore find", |tx, n| ENTITIES.find(tx, "badge", 2 * n)?.try_for_each(keep)),
    ("EntityStore insert", |tx, n| {
        keep(ENTITIES.insert(tx, Entity(u64::from(n) + 1), "badge", 2 * n + 1))
    }),
];

pub(crate) fn report(databases: &[Database; 2]) -> Result<()> {
    println!("{:24} {:>9} {:>9}  ratio (target: at most 2)", "µs a call", SIZES[0], SIZES[1]);
    let mut rng = Rng::with_seed(1);
    for (name, operation) in OPERATIONS {
        let mut samples = [Vec::new(), Vec::new()];
        for _ in 0..ROUNDS {
            for ((db, size), samples) in databases.iter().zip(SIZES).zip(&mut samples) {
                let tx = db.begin_write()?;
                let time =
                    seconds(|| (0..CALLS).try_for_each(|_| operation(&tx, rng.u32(..size))))?;
                samples.push(time * 1e6 / f64::from(CALLS));
            }
        }
        let [small, large] = samples.map(median);
        let ratio = large / small;
        let verdict = if name.starts_with(CONTROL) { "" } else { verdict(ratio <= 2.0) };
        println!("{name:24} {small:9.2} {large:9.2}  {ratio:.2} {verdict}");
    }
    Ok(())
}
