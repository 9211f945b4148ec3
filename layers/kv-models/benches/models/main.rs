//! The models' speed on LMDB, as ratios beside their targets.
//!
//! Arguments choose among `paths`, `gather`, `graphs`, `exact` and `index`. `exact` needs Python
//! with NumPy: `python3`, or the program that `PYTHON` names.

mod vectors;

use std::{hint::black_box, time::Instant};

use kv_core::{Database, Durability, Error, Result};
use kv_models::{
    documents::{ColumnType, Documents, Format, Values},
    graphs::{Edge, Graph},
    paths::{Paths, Pattern},
};

type Part = fn() -> Result<()>;

fn main() -> Result<()> {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let parts: [(&str, Part); 5] = [
        ("paths", paths),
        ("gather", gather),
        ("graphs", graphs),
        ("index", vectors::index),
        ("exact", vectors::exact),
    ];
    for (name, part) in parts {
        if chosen.is_empty() || chosen.iter().any(|chosen| chosen == name) {
            part()?;
        }
    }
    Ok(())
}

fn lmdb() -> Result<Database> {
    Database::builder(kv_any::backend("lmdb")?).durability(Durability::Relaxed).open_temporary()
}

/// Returns the seconds that `work` takes, and its result.
fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let result = black_box(work()?);
    Ok((start.elapsed().as_secs_f64(), result))
}

/// Prints the medians of pairs of times that were taken in turn, and the spread of their ratios.
fn report(what: &str, target: &str, pairs: &[(f64, f64)]) {
    let quartiles = |of: fn(&(f64, f64)) -> f64| {
        let mut values: Vec<_> = pairs.iter().map(of).collect();
        values.sort_by(f64::total_cmp);
        [1, 2, 3].map(|quarter| values[values.len() * quarter / 4])
    };
    let (first, second) = (quartiles(|p| p.0 * 1e3)[1], quartiles(|p| p.1 * 1e3)[1]);
    let [low, ratio, high] = quartiles(|p| p.0 / p.1);
    println!(
        "{what}: {first:.4} ms / {second:.4} ms = {ratio:.2} (quartiles {low:.2} to {high:.2}; \
         target {target})"
    );
}

fn paths() -> Result<()> {
    let paths = Paths::new("paths");
    let load = |count: u32| {
        let db = lmdb()?;
        let path = |n| format!("home/{:05}/file-{:02}.txt", n / 100, n % 100);
        db.update(|tx| (0..count).try_for_each(|n| paths.put(tx, path(n), "contents")))?;
        Ok::<_, Error>((db, count / 100))
    };
    let (large, small) = (load(1_000_000)?, load(100_000)?);
    let mut rng = fastrand::Rng::with_seed(1);
    for kind in ["prefix", "anchored regex"] {
        let mut run = |(db, homes): &(Database, u32)| {
            let home = format!("home/{:05}/", rng.u32(..homes));
            let pattern = match kind {
                "prefix" => Pattern::prefix(home),
                _ => Pattern::regex(&format!(r"^{home}.*\.txt$"))?,
            };
            let find = || {
                db.view(|tx| {
                    paths.matching(tx, &pattern, None)?.try_fold(0, |n, path| path.map(|_| n + 1))
                })
            };
            let (seconds, found) = timed(find)?;
            assert_eq!(found, 100);
            Ok::<_, Error>(seconds)
        };
        let pairs = (0..1000).map(|_| Ok((run(&large)?, run(&small)?)));
        let what = format!("{kind}, 100 matches among 1,000,000 / 100,000 paths");
        report(&what, "at most 2", &pairs.collect::<Result<Vec<_>>>()?);
    }
    Ok(())
}

fn gather() -> Result<()> {
    const COUNT: i64 = 100_000;
    let json = |id: i64| {
        let address = format!(r#"{{"city":"City {}","zip":"{:05}"}}"#, id % 500, id % 99_991);
        format!(
            r#"{{"id":{id},"name":"User {id}","email":"user{id}@example.com","active":true,"tags":["a","b"],"age":{},"address":{address},"score":{}.25}}"#,
            id % 90,
            id % 1000
        )
    };
    let texts: Vec<_> = (0..COUNT).map(json).collect();
    let (db, docs) = (lmdb()?, Documents::new("docs"));
    let import = || db.update(|tx| docs.import(tx, Format::Json, (0..).zip(&texts)));
    println!("import of 100,000 documents: {:.0} ms", timed(import)?.0 * 1e3);

    let parse = || {
        let parse = |text: &String| serde_json::from_str::<serde_json::Value>(text).map(black_box);
        texts.iter().try_for_each(|text| parse(text).map(drop)).map_err(Error::custom)
    };
    let columns = [
        ("age", ColumnType::I64),
        ("/address/city", ColumnType::String),
        ("score", ColumnType::F64),
    ];
    for by_range in [false, true] {
        let mut pairs = Vec::new();
        for _ in 0..9 {
            let tx = db.begin_read()?;
            let (ours, table) = timed(|| match by_range {
                true => docs.gather_range(&tx, .., &columns),
                false => docs.gather(&tx, 0..COUNT, &columns),
            })?;
            assert_eq!(
                table.columns()[0].values,
                Values::I64((0..COUNT).map(|id| id % 90).collect())
            );
            pairs.push((ours, timed(parse)?.0));
        }
        let how = if by_range { "gather_range" } else { "gather" };
        report(&format!("{how} of 3 fields / serde_json, 100,000 documents"), "below 1", &pairs);
    }
    Ok(())
}

fn graphs() -> Result<()> {
    let (db, graph) = (lmdb()?, Graph::new("graph"));
    let star = |hub, edges| (0..edges).map(move |id| Edge::new(hub, id % 1000, id));
    db.update(|tx| graph.insert_edges(tx, star(-1, 1_000_000)))?;
    db.update(|tx| graph.insert_edges(tx, (2..302).flat_map(|hub| star(-hub, 10))))?;
    let add = |edge| Ok::<_, Error>(timed(|| db.update(|tx| graph.insert_edge(tx, edge)))?.0);
    let pairs =
        (2..302).map(|n| Ok((add(Edge::new(-1, n, -1))?, add(Edge::new(-n, 999 - n, -1))?)));
    let what = "commit of an edge at a vertex with 1,000,000 / 10 edges";
    report(what, "about 1", &pairs.collect::<Result<Vec<_>>>()?);
    Ok(())
}
