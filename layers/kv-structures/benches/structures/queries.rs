//! Box searches, joins, and a recursive query.

use std::ops::Range;

use fastrand::Rng;
use kv_core::{Database, Result, WriteTx};
use kv_structures::{
    Rect, SpatialIndex,
    datalog::Program,
    eav::{Attribute, EntityStore, Kind},
    tuples::{Group, NStore, var},
};

use crate::{Load, ROUNDS, SIZES, median, seconds, verdict};

pub(crate) const LOADS: [Load; 3] = [
    ("points", |tx, items| place(tx, "points", items, |_| 0.0)),
    ("boxes", |tx, items| place(tx, "boxes", items, |rng| 10f64.powf(-4.0 * rng.f64()))),
    ("triples", |tx, items| {
        let triple = |n: u32| match (n / 4, n % 4) {
            (person, 0) => (person, "badge", person),
            (person, 1) => (person, "city", person % 10),
            (person, 2) => (person, "team", person % 499),
            (person, _) => (person, "friend", person / 3),
        };
        NStore::new("triples", 3)?.insert_many(tx, items.map(triple)).map(drop)
    }),
];

/// A box of about `size` degrees. Half lie anywhere, and half in a region on the antimeridian.
fn random_box(rng: &mut Rng, size: f64) -> Result<Rect> {
    let wrap = |longitude: f64| (longitude + 180.0).rem_euclid(360.0) - 180.0;
    let (width, height) = if rng.bool() { (360.0, 160.0) } else { (20.0, 20.0) };
    let (west, south) = (180.0 + (rng.f64() - 0.5) * width, (rng.f64() - 0.5) * height);
    let (east, north) = (west + size * (0.5 + rng.f64()), south + size * (0.5 + rng.f64()));
    Rect::new(wrap(west), south, wrap(east), north.min(90.0))
}

fn place(tx: &WriteTx, bucket: &str, mut ids: Range<u32>, size: fn(&mut Rng) -> f64) -> Result<()> {
    let (index, mut rng) = (SpatialIndex::<u32>::new(bucket), Rng::with_seed(ids.start.into()));
    ids.try_for_each(|id| {
        let size = size(&mut rng);
        index.insert(tx, id, random_box(&mut rng, size)?).map(drop)
    })
}

pub(crate) fn report_searches(databases: &[Database; 2]) -> Result<()> {
    const SEARCHES: u32 = 1000;
    println!(
        "\nRows read by {SEARCHES} searches of 0.001° to 10° (target: at most 10 × returned + 200)"
    );
    for bucket in ["points", "boxes"] {
        for (db, size) in databases.iter().zip(SIZES) {
            let (tx, mut rng) = (db.begin_read()?, Rng::with_seed(2));
            let (mut read, mut returned, mut worst, mut over) = (0, 0, 0f64, 0);
            for _ in 0..SEARCHES {
                let extent = 10f64.powf(1.0 - 4.0 * rng.f64());
                let area = random_box(&mut rng, extent)?;
                let mut search = SpatialIndex::<u32>::new(bucket).intersecting(&tx, area)?;
                let found: u64 =
                    search.by_ref().map(|entry| entry.map(|_| 1)).sum::<Result<_>>()?;
                let share = search.rows_read() as f64 / (10 * found + 200) as f64;
                (read, returned) = (read + search.rows_read(), returned + found);
                (worst, over) = (worst.max(share), over + u32::from(share > 1.0));
            }
            println!(
                "{size:8} {bucket:7} read {read}, returned {returned}; \
                 the worst read {worst:.2} of its allowance, {over} over: {}",
                verdict(over == 0)
            );
        }
    }
    Ok(())
}

pub(crate) fn report_joins(db: &Database) -> Result<()> {
    let patterns = [
        [var("who"), "friend".into(), var("friend")],
        [var("friend"), "city".into(), 3.into()],
        [var("who"), "team".into(), 7.into()],
    ];
    let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    let (store, tx) = (NStore::new("triples", 3)?, db.begin_read()?);
    let mut samples = orders.map(|_| Vec::new());
    for _ in 0..3 * ROUNDS {
        for (order, samples) in orders.iter().zip(&mut samples) {
            let query = order.iter().fold(Group::new(), |it, &at| it.pattern(patterns[at].clone()));
            samples.push(
                1e3 * seconds(|| store.select(&tx, &query)?.try_for_each(|it| it.map(drop)))?,
            );
        }
    }
    let mut times = samples.map(median);
    times.sort_by(f64::total_cmp);
    let ratio = times[5] / times[0];
    println!("\nA join of three patterns in its six orders, ms: {times:.2?}");
    println!(
        "slowest / fastest: {ratio:.2} (target: the same, within 1.1) {}",
        verdict(ratio <= 1.1)
    );
    Ok(())
}

pub(crate) fn report_closure(db: &Database) -> Result<()> {
    let store = EntityStore::new("chain");
    db.update(|tx| {
        store.define(tx, "next", Attribute::one(Kind::Entity))?;
        let nodes: Vec<_> = (0..1000).map(|_| store.create_entity(tx)).collect::<Result<_>>()?;
        nodes.windows(2).try_for_each(|pair| store.insert(tx, pair[0], "next", pair[1]).map(drop))
    })?;
    println!("\nThe transitive closure of a chain of 1,000 nodes (target: under 5 s)");
    for body in ["path(X, Y), next(Y, Z)", "next(X, Y), path(Y, Z)", "path(X, Y), path(Y, Z)"] {
        let program = Program::parse(&format!("path(X, Y) :- next(X, Y). path(X, Z) :- {body}."))?;
        let time = seconds(|| {
            assert_eq!(db.view(|tx| store.derive(tx, &program, "path"))?.count(), 499_500);
            Ok(())
        })?;
        println!("{body}: {time:.2} s {}", verdict(time < 5.0));
    }
    Ok(())
}
