//! Exact search against NumPy, and the index against exact search.

use std::{
    io::{BufRead, BufReader, Write},
    process::{Command, Stdio},
};

use fastrand::Rng;
use kv_core::{Database, Error, Result};
use kv_models::vectors::{Metric, Scalar, Search, Vector, Vectors};

use crate::{lmdb, report, timed};

const COUNT: usize = 100_000;
const DIMENSIONS: usize = 384;
const QUERIES: usize = 100;

/// Vectors and queries, each a random centre plus Gaussian noise that is as wide as the centres'.
fn clustered(clusters: usize) -> (Vec<Vec<f32>>, Vec<Vec<f32>>) {
    let gauss = |rng: &mut Rng| {
        (-2.0 * (1.0 - rng.f32()).ln()).sqrt() * (std::f32::consts::TAU * rng.f32()).cos()
    };
    let rng = &mut Rng::with_seed(1);
    let centres: Vec<_> = (0..clusters * DIMENSIONS).map(|_| gauss(rng)).collect();
    let mut point = |_| {
        let centre = &centres[rng.usize(..clusters) * DIMENSIONS..][..DIMENSIONS];
        centre.iter().map(|c| c + gauss(rng)).collect()
    };
    ((0..COUNT).map(&mut point).collect(), (0..QUERIES).map(point).collect())
}

fn collection() -> Vectors {
    Vectors::new("vectors", DIMENSIONS, Scalar::F32)
}

/// Returns the seconds that loading took.
fn load(db: &Database, data: &[Vec<f32>]) -> Result<f64> {
    let mut batches = (0..).step_by(10_000).zip(data.chunks(10_000));
    let put = |(first, batch)| db.update(|tx| collection().put_many(tx, (first..).zip(batch)));
    Ok(timed(|| batches.try_for_each(put))?.0)
}

fn search(db: &Database, query: &[f32], search: Search) -> Result<(f64, Vec<i64>)> {
    let find = || db.view(|tx| collection().search(tx, query, search));
    timed(|| Ok(find()?.iter().map(|found| found.id).collect()))
}

pub(crate) fn exact() -> Result<()> {
    let (db, (data, queries)) = (lmdb()?, clustered(1000));
    println!("load of 100,000 vectors: {:.2} s", load(&db, &data)?);

    let python = std::env::var_os("PYTHON").unwrap_or("python3".into());
    let mut numpy = Command::new(python)
        .args(["-c", include_str!("numpy_search.py"), &COUNT.to_string(), &DIMENSIONS.to_string()])
        .envs(
            ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"].map(|name| (name, "1")),
        )
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let failed = || Error::custom("NumPy gave no answer; set PYTHON to a Python that has it");
    let mut input = numpy.stdin.take().ok_or_else(failed)?;
    let mut answers = BufReader::new(numpy.stdout.take().ok_or_else(failed)?).lines();
    let mut send = |vector: &Vec<f32>| {
        input.write_all(Vector::from(vector).as_le_bytes()).map_err(|_| failed())
    };
    data.iter().try_for_each(&mut send)?;

    let (shuffled, rewritten) = (lmdb()?, lmdb()?);
    let mut ids: Vec<_> = (0..COUNT).collect();
    Rng::with_seed(1).shuffle(&mut ids);
    load(&rewritten, &data)?;
    for db in [&shuffled, &rewritten] {
        for batch in ids.chunks(1000) {
            let vectors = batch.iter().map(|&id| (id as i64, &data[id]));
            db.update(|tx| collection().put_many(tx, vectors))?;
        }
    }

    for (db, order, metric) in [
        (&db, "ascending", Metric::Dot),
        (&db, "ascending", Metric::Cosine),
        (&db, "ascending", Metric::Euclidean),
        (&shuffled, "random", Metric::Dot),
        (&rewritten, "overwritten", Metric::Dot),
    ] {
        let mut pairs = Vec::new();
        for query in &queries[..QUERIES / 2] {
            send(query)?;
            let answer = answers.next().ok_or_else(failed)??;
            let (theirs, their_ids): (f64, Vec<i64>) =
                serde_json::from_str(&answer).map_err(Error::custom)?;
            let (ours, ids) = search(db, query, Search::nearest(10, metric))?;
            assert!(metric != Metric::Dot || ids == their_ids, "{ids:?} are not {their_ids:?}");
            pairs.push((ours, theirs));
        }
        report(&format!("exact {metric:?}, {order} ids / NumPy"), "at most 1.5", &pairs);
    }
    drop(input);
    numpy.wait()?;
    Ok(())
}

pub(crate) fn index() -> Result<()> {
    let nearest = Search::nearest(10, Metric::Cosine);
    for (clusters, grown) in [(100, false), (1000, false), (1000, true), (10_000, false)] {
        let (db, (data, queries)) = (lmdb()?, clustered(clusters));
        let create = || db.update(|tx| collection().create_index(tx, Metric::Cosine));
        if grown {
            create()?;
            println!("{clusters} clusters, loaded into an index in {:.1} s", load(&db, &data)?);
        } else {
            load(&db, &data)?;
            println!("{clusters} clusters, index built in {:.1} s", timed(create)?.0);
        }
        let (mut pairs, mut hits) = (Vec::new(), 0);
        for query in &queries {
            let (slow, truth) = search(&db, query, nearest.exact())?;
            let (fast, found) = search(&db, query, nearest)?;
            hits += found.iter().filter(|id| truth.contains(id)).count();
            pairs.push((slow, fast));
        }
        println!("  recall@10: {:.3} (target at least 0.95)", hits as f64 / (10 * QUERIES) as f64);
        report("  exact / indexed search", "at least 10", &pairs);
    }
    Ok(())
}
