use fastrand::Rng;
use kv_core::{Database, Result};
use kv_models::vectors::{Metric, Scalar, Search, Vectors};

use crate::{
    support::{entries, seeded},
    vectors::METRICS,
};

const DIMENSIONS: usize = 4;

fn clustered(rng: &mut Rng) -> [f32; DIMENSIONS] {
    let mut centre = Rng::with_seed(rng.u64(..30));
    [(); DIMENSIONS].map(|()| centre.f32() - 0.5 + (rng.f32() - 0.5) / 5.0)
}

/// The sizes of the lists, after checking that the index's tables agree with one another.
fn list_sizes(db: &Database) -> Vec<usize> {
    let all = entries(db, "v");
    let table =
        |tag| all.iter().filter(move |(key, _)| key[0] == tag).map(|(k, v)| (&k[1..], &**v));
    let mut members = Vec::from_iter(table(4).map(|(key, vector)| (&key[4..], &key[..4], vector)));
    members.sort();
    assert!(members.iter().map(|&(id, list, _)| (id, list)).eq(table(3)));
    let mut vectors = Vec::from_iter(table(7).map(|(key, vector)| (&key[8..], &key[..8], vector)));
    vectors.sort();
    assert!(vectors.iter().map(|&(id, batch, _)| (id, batch)).eq(table(6)));
    assert!(members.iter().map(|m| (m.0, m.2)).eq(vectors.iter().map(|v| (v.0, v.2))));
    assert!(table(1).map(|centroid| centroid.0).eq(table(2).map(|size| size.0)));
    let size = |(list, stored): (&[u8], &[u8])| {
        let size = members.iter().filter(|member| member.1 == list).count();
        assert!(size > 0 && stored == (size as u32).to_be_bytes());
        size
    };
    let sizes = Vec::from_iter(table(2).map(size));
    assert_eq!(sizes.iter().sum::<usize>(), members.len());
    sizes
}

#[test]
fn the_index_follows_random_writes() {
    let mut cases = METRICS.into_iter().flat_map(|metric| [(metric, 0), (metric, 4)]);
    seeded(6, |rng| {
        let (metric, built_in_round) = cases.next().unwrap();
        let (db, vectors) = (Database::in_memory(), Vectors::new("v", DIMENSIONS, Scalar::F32));
        for round in 0..8 {
            db.update(|tx| {
                if round == built_in_round {
                    vectors.create_index(tx, metric)?;
                }
                vectors.put_many(tx, (0..200).map(|_| (rng.i64(-750..750), clustered(rng))))?;
                (0..30).try_for_each(|_| vectors.remove(tx, rng.i64(-750..750)).map(drop))
            })?;
        }
        let sizes = list_sizes(&db);
        assert!(sizes.len() >= 8 && sizes.iter().all(|&size| size <= 128), "{sizes:?}");

        let (tx, search, mut hits) = (db.begin_read()?, Search::nearest(10, metric), 0);
        for _ in 0..20 {
            let query = clustered(rng);
            let exact = vectors.search(&tx, query, search.exact())?;
            assert_eq!(vectors.search(&tx, query, search.probes(usize::MAX))?, exact);
            let found = vectors.search(&tx, query, search.probes(3))?;
            hits += found.iter().filter(|found| exact.contains(found)).count();
        }
        assert!(hits >= 180, "{metric:?} found {hits} of 200");
        let all = vectors.search(&tx, clustered(rng), Search::nearest(9999, metric).probes(1))?;
        assert_eq!(all.len() as u64, vectors.len(&tx)?);
        Ok(())
    });
}

#[test]
fn copies_of_one_vector_split_and_removal_leaves_nothing() -> Result<()> {
    let (db, vectors) = (Database::in_memory(), Vectors::new("v", 2, Scalar::I8));
    db.update(|tx| {
        vectors.create_index(tx, Metric::Cosine)?;
        vectors.put_many(tx, (0..300).map(|id| (id, [0i8, 0])))
    })?;
    assert!(list_sizes(&db).iter().all(|size| (30..=64).contains(size)));
    db.update(|tx| (0..300).try_for_each(|id| vectors.remove(tx, id).map(drop)))?;
    let left = Vec::from_iter(entries(&db, "v").into_iter().map(|(key, _)| key));
    assert_eq!(left, [[0], [5]], "only the metric and the next batch stay");

    let tx = db.begin_write()?;
    vectors.put(&tx, 1, [1i8, 1])?;
    vectors.clear(&tx)?;
    assert_eq!(vectors.index_metric(&tx)?, Some(Metric::Cosine));
    assert_eq!(tx.bucket("v").query().count()?, 1);
    Ok(())
}

#[test]
fn the_index_serves_its_own_metric_and_rolls_back() -> Result<()> {
    let (db, vectors) = (Database::in_memory(), Vectors::new("v", DIMENSIONS, Scalar::F32));
    let rng = &mut Rng::with_seed(1);
    db.update(|tx| vectors.put_many(tx, (0..300).map(|id| (id, clustered(rng)))))?;
    let without = entries(&db, "v");
    db.update(|tx| vectors.create_index(tx, Metric::Euclidean))?;
    let with = entries(&db, "v");

    let tx = db.begin_write()?;
    vectors.put_many(&tx, (0..400).map(|id| (id, clustered(rng))))?;
    for metric in METRICS {
        let (search, query) = (Search::nearest(100, metric).probes(1), [0.1f32; DIMENSIONS]);
        let is_exact =
            vectors.search(&tx, query, search)? == vectors.search(&tx, query, search.exact())?;
        assert_eq!(is_exact, metric != Metric::Euclidean);
    }
    tx.rollback();
    assert_eq!(entries(&db, "v"), with);
    db.update(|tx| vectors.drop_index(tx))?;
    assert_eq!(entries(&db, "v"), without);
    Ok(())
}
