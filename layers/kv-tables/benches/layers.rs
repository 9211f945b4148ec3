//! What maps, tables and files cost over a plain bucket, on LMDB.

use std::{
    hint::black_box,
    io::{self, Read},
    time::Instant,
};

use kv_core::{Database, Durability, Result, key::KeyBuf};
use kv_tables::{Codec, Compact, Files, Index, Map, Table};
use serde::{Deserialize, Serialize};

const ROWS: usize = 100_000;
const FILE_BYTES: usize = 32 << 20;
const RUNS: usize = 5;

#[derive(Serialize, Deserialize)]
struct User {
    id: u64,
    email: String,
    age: u8,
}

const EMAIL: Index<User, String> = Index::unique("email", |user| user.email.clone());
const AGE: Index<User, u8> = Index::new("age", |user| user.age);

/// The name of a case, that of its baseline, and its seconds for one row or KiB.
type Timing = (&'static str, Option<&'static str>, f64);

fn main() -> Result<()> {
    let mut rng = fastrand::Rng::with_seed(1);
    let user = |_| User {
        id: rng.u64(..),
        email: format!("{:x}@example.com", rng.u64(..)),
        age: rng.u8(..),
    };
    let users: Vec<_> = (0..ROWS).map(user).collect();
    let runs = (0..RUNS).map(|_| run(&users)).collect::<Result<Vec<_>>>()?;

    let median = |name| {
        let mut times =
            Vec::from_iter(runs.iter().flatten().filter(|it| it.0 == name).map(|it| it.2));
        times.sort_by(f64::total_cmp);
        times[RUNS / 2]
    };
    for &(name, baseline, _) in &runs[0] {
        let ratio = baseline.map(|base| format!("{:.2} x {base}", median(name) / median(base)));
        println!("{name:28} {:7.0} ns  {}", median(name) * 1e9, ratio.unwrap_or_default());
    }
    Ok(())
}

fn run(users: &[User]) -> Result<Vec<Timing>> {
    let lmdb = Database::builder(kv_any::backend("lmdb")?);
    let db = lmdb.durability(Durability::Relaxed).open_temporary()?;
    let declare = |bucket| Table::builder(bucket, "users", |user: &User| user.id);
    let map = db.view(|tx| Map::<u64, User>::open(tx, "map"))?;
    let plain = db.view(|tx| declare("plain").open(tx))?;
    let indexed = db.view(|tx| declare("indexed").index(EMAIL).index(AGE).open(tx))?;
    let (files, contents) = (Files::new("files"), vec![7; FILE_BYTES]);

    let mut timings = Vec::new();
    let mut time = |name, baseline, count: usize, work: &dyn Fn() -> Result<()>| {
        let start = Instant::now();
        work()
            .map(|()| timings.push((name, baseline, start.elapsed().as_secs_f64() / count as f64)))
    };
    let each = |visit: &dyn Fn(&User) -> Result<()>| users.iter().try_for_each(visit);
    let found = |user: Option<User>| assert!(black_box(user).is_some());

    let (put, get, scan) = (Some("bucket put"), Some("bucket get"), Some("bucket scan"));
    time("bucket put", None, ROWS, &|| {
        db.update(|tx| each(&|it| tx.bucket("raw").put(KeyBuf::of(&it.id), Compact.encode(it)?)))
    })?;
    time("map put", put, ROWS, &|| db.update(|tx| each(&|it| map.put(tx, it.id, it))))?;
    let checked = Some("bucket check and put");
    time("bucket check and put", put, ROWS, &|| {
        db.update(|tx| {
            each(&|it| {
                let (bucket, key) = (tx.bucket("checked"), KeyBuf::of(&it.id));
                assert!(!bucket.contains(&key)?);
                bucket.put(key, Compact.encode(it)?)
            })
        })
    })?;
    time("table insert", checked, ROWS, &|| db.update(|tx| each(&|it| plain.insert(tx, it))))?;
    time("table insert, two indexes", checked, ROWS, &|| {
        db.update(|tx| each(&|it| indexed.insert(tx, it)))
    })?;
    time("file write, per KiB", None, FILE_BYTES >> 10, &|| {
        db.update(|tx| files.write(tx, "file", &contents))
    })?;

    let tx = &db.begin_read()?;
    time("bucket get", None, ROWS, &|| {
        each(&|it| {
            let bytes = tx.bucket("raw").get(KeyBuf::of(&it.id))?;
            bytes.map(|bytes| Compact.decode(&bytes)).transpose().map(found)
        })
    })?;
    time("map get", get, ROWS, &|| each(&|it| map.get(tx, it.id).map(found)))?;
    time("table get", get, ROWS, &|| each(&|it| plain.get(tx, it.id).map(found)))?;
    time("table get by unique index", get, ROWS, &|| {
        each(&|it| indexed.by(tx, EMAIL)?.equal(&it.email).first().map(found))
    })?;
    time("bucket scan", None, ROWS, &|| {
        let mut entries = tx.bucket("raw").query().into_iter();
        entries.try_for_each(|entry| Compact.decode(&entry?.1).map(Some).map(found))
    })?;
    time("table scan", scan, ROWS, &|| {
        plain.select(tx)?.into_iter().try_for_each(|row| row.map(Some).map(found))
    })?;
    time("table scan by index", scan, ROWS, &|| {
        indexed.by(tx, AGE)?.into_iter().try_for_each(|row| row.map(Some).map(found))
    })?;
    time("file read, per KiB", None, FILE_BYTES >> 10, &|| {
        assert_eq!(io::copy(files.open(tx, "file")?.by_ref(), &mut io::sink())?, FILE_BYTES as u64);
        Ok(())
    })?;
    Ok(timings)
}
