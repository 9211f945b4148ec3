use std::{
    collections::BTreeMap,
    ops::Bound::{Excluded, Included, Unbounded},
};

use fastrand::Rng;
use kv_core::{Database, Error, Result};
use kv_models::{
    ModelError,
    vectors::{Component, Metric, Scalar, Search, Vectors, f16},
};

use crate::support::{assert_refused, entries, pick, refusal, seeded};

pub(crate) const METRICS: [Metric; 3] = [Metric::Cosine, Metric::Dot, Metric::Euclidean];

fn naive_score(metric: Metric, a: &[f64], b: &[f64]) -> f64 {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(x, y)| x * y).sum::<f64>();
    match metric {
        Metric::Cosine => dot(a, b) / (dot(a, a) * dot(b, b)).sqrt().max(f64::MIN_POSITIVE),
        Metric::Dot => dot(a, b),
        _ => a.iter().zip(b).map(|(x, y)| (x - y).powi(2)).sum::<f64>().sqrt(),
    }
}

fn agrees_with_sorting<T: Component + PartialEq>(component: fn(i8) -> T) {
    seeded(8, |rng| {
        let dimensions = pick(rng, &[1, 3, 16, 32, 47, 100]);
        let random = |rng: &mut Rng| Vec::from_iter((0..dimensions).map(|_| component(rng.i8(..))));
        let widen = |vector: &[T]| Vec::from_iter(vector.iter().map(|&c| c.into()));
        let (db, vectors) = (Database::in_memory(), Vectors::new("v", dimensions, T::SCALAR));
        let mut model = BTreeMap::new();
        for _ in 0..50 {
            let (tx, id) = (db.begin_write()?, rng.i64(-10..10));
            if rng.u8(..4) == 0 {
                assert_eq!(vectors.remove(&tx, id)?, model.remove(&id).is_some());
            } else {
                model.insert(id, random(rng));
                vectors.put(&tx, id, &model[&id])?;
            }
            assert!(vectors.get(&tx, id)?.map(|v| v.to_vec().unwrap()).as_ref() == model.get(&id));

            let (query, metric, limit) = (random(rng), pick(rng, &METRICS), rng.usize(..12));
            let score = |id| naive_score(metric, &widen(&query), &widen(&model[&id]));
            let mut scores = Vec::from_iter(model.keys().map(|&id| score(id)));
            scores.sort_by(f64::total_cmp);
            if metric != Metric::Euclidean {
                scores.reverse();
            }
            let search = Search::nearest(limit, metric);
            let found = vectors.search(&tx, &query, search)?;
            assert_eq!(found.len(), limit.min(model.len()));
            let close = |a: f64, b: f64| (a - b).abs() <= 1e-5 * b.abs().max(1.0);
            for (found, expected) in found.iter().zip(scores) {
                assert!(close(found.score, expected) && close(found.score, score(found.id)));
            }
            if let Some(bar) = found.get(found.len() / 2).map(|found| found.score) {
                let kept = found.iter().rposition(|found| found.score == bar).unwrap();
                assert_eq!(vectors.search(&tx, &query, search.threshold(bar))?, found[..=kept]);
            }
            assert_eq!(vectors.is_empty(&tx)?, model.is_empty());
            tx.commit()?;
        }
        let tx = db.begin_read()?;
        for ids in [(Unbounded, Unbounded), (Excluded(-4), Included(3))] {
            let found = vectors.range(&tx, ids)?.map(Result::unwrap);
            let expected = model.range(ids).map(|(&id, vector)| (id, vector.into()));
            assert!(found.eq(expected));
        }
        let but_the_next_batch = entries(&db, "v").into_iter().filter(|(key, _)| *key != [5]);
        assert_eq!(but_the_next_batch.count(), 2 * model.len());
        Ok(())
    });
}

#[test]
fn random_operations_agree_with_sorting() {
    agrees_with_sorting(|n| n);
    agrees_with_sorting(|n| f32::from(n) / 8.0);
    agrees_with_sorting(|n| f16::from_f32(f32::from(n) / 8.0));
    agrees_with_sorting(|n| f64::from(n) / 7.0);
}

fn score_of<T: Component>(stored: T, query: f64, metric: Metric) -> Result<f64> {
    let (db, vectors) = (Database::in_memory(), Vectors::new("v", 64, T::SCALAR));
    let tx = db.begin_write()?;
    vectors.put(&tx, 1, [stored; 64])?;
    Ok(vectors.search(&tx, [query; 64], Search::nearest(usize::MAX, metric))?[0].score)
}

#[test]
fn extreme_magnitudes_score_rightly() -> Result<()> {
    for (score, expected) in [
        (score_of(1e30f32, 1.0, Metric::Cosine)?, 1.0),
        (score_of(1e-30f32, -1e-300, Metric::Cosine)?, -1.0),
        (score_of(1e-200f64, 1.0, Metric::Cosine)?, 1.0),
        (score_of(0f32, 1.0, Metric::Cosine)?, 0.0),
        (score_of(1e30f32, 1e30, Metric::Dot)?, 64e60),
        (score_of(1e-30f32, 1e-30, Metric::Dot)?, 64e-60),
        (score_of(1e30f32, -1e30, Metric::Euclidean)?, 16e30),
        (score_of(1e-30f32, 0.0, Metric::Euclidean)?, 8e-30),
        (score_of(1i8, 1e100, Metric::Euclidean)?, 8e100),
        (score_of(f16::MIN, 1.0, Metric::Dot)?, -65504.0 * 64.0),
        (score_of(f16::from_bits(1), 1.0, Metric::Dot)?, 64.0 / 16_777_216.0),
    ] {
        assert!((score - expected).abs() <= 1e-6 * f64::abs(expected), "{score} for {expected}");
    }
    Ok(())
}

#[test]
fn a_wrong_vector_is_refused_and_its_batch_stores_nothing() -> Result<()> {
    let (db, vectors) = (Database::in_memory(), Vectors::new("v", 2, Scalar::F32));
    let (tx, search) = (db.begin_write()?, Search::nearest(1, Metric::Dot));
    vectors.put(&tx, 1, [1f32, 2.0])?;
    for (bad, expected) in [
        (vec![1.0], "WrongDimensions { expected: 2, found: 1 }"),
        (vec![1.0, f32::NAN], "NotFinite { index: 1 }"),
        (vec![f32::NEG_INFINITY, 0.0], "NotFinite { index: 0 }"),
    ] {
        assert_refused(vectors.search(&tx, &bad, search), expected);
        assert_refused(vectors.put_many(&tx, [(2, vec![0.0; 2]), (3, bad)]), expected);
    }
    assert_eq!(vectors.len(&tx)?, 1);

    let wrong_scalar = "WrongScalar { expected: F32, found: I8 }";
    assert_refused(vectors.put(&tx, 2, [1i8, 2]), wrong_scalar);
    assert_refused(Vectors::new("v", 2, Scalar::I8).get(&tx, 1), wrong_scalar);
    let invalid = |result| matches!(result, Err(Error::InvalidInput { .. }));
    assert!(invalid(vectors.search(&tx, [0.0; 2], search.threshold(f64::NAN)).map(drop)));
    assert!(invalid(Vectors::new("w", 0, Scalar::I8).put(&tx, 1, [0i8; 0])));

    let longer = Vectors::new("v", 3, Scalar::F32);
    assert!(matches!(refusal(longer.put(&tx, 2, [0f32; 3])), ModelError::WrongDimensions { .. }));
    tx.drop_bucket("v")?;
    longer.put(&tx, 2, [0f32; 3])?;
    assert_eq!(Vectors::open(&tx, "v")?.map(|found| found.dimensions()), Some(3));
    Ok(())
}

#[test]
fn damage_is_an_error() -> Result<()> {
    let (db, vectors) = (Database::in_memory(), Vectors::new("v", 1, Scalar::I8));
    db.update(|tx| vectors.put(tx, 1, [1i8]))?;
    let [(next_batch, _), (place, _), (vector, _)] = &entries(&db, "v")[..] else { panic!() };
    let damages: [(_, Option<&[u8]>); 4] =
        [(vector, None), (vector, Some(b"long")), (place, Some(b"short")), (place, Some(&[9; 8]))];
    for (key, value) in damages {
        let tx = db.begin_write()?;
        value.map_or_else(|| tx.bucket("v").delete(key), |value| tx.bucket("v").put(key, value))?;
        assert!(matches!(vectors.get(&tx, 1), Err(Error::Corrupt { .. })));
        assert!(matches!(vectors.range(&tx, ..)?.next(), Some(Err(Error::Corrupt { .. }))));
    }

    let tx = db.begin_write()?;
    tx.bucket("v").delete(place)?;
    assert!(matches!(vectors.create_index(&tx, Metric::Dot), Err(Error::Corrupt { .. })));
    for damaged in [&b"short"[..], &[0xff; 8]] {
        tx.bucket("v").put(next_batch, damaged)?;
        assert!(matches!(vectors.put(&tx, 2, [1i8]), Err(Error::Corrupt { .. })));
    }
    Ok(())
}
