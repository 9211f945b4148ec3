use kv_core::{Database, Error, Result, WriteTx};
use kv_models::{
    documents::{Documents, Modification},
    graphs::{Edge, Graph, Role},
    paths::Paths,
    vectors::{Metric, Scalar, Search, Vectors},
};

use crate::support::doc;

fn vectors() -> Vectors {
    Vectors::new("v", 1, Scalar::F32)
}

fn write_all(tx: &WriteTx, id: i64) -> Result<()> {
    Documents::new("d").modify(tx, id, None, Modification::Merge, &doc("{}"))?;
    Graph::new("g").insert_edge(tx, Edge::new(id, id, 0))?;
    Paths::new("p").put(tx, id.to_string(), "")?;
    vectors().put(tx, id, [1f32])
}

/// Whether `work` conflicts with the first write to every model, under the id 1.
fn conflicts<T>(work: impl FnOnce(&WriteTx) -> Result<T>) -> Result<bool> {
    let db = Database::in_memory();
    let tx = db.begin_optimistic()?;
    work(&tx)?;
    tx.bucket("other").put("key", "")?;
    db.update(|tx| write_all(tx, 1))?;
    match tx.commit() {
        Err(Error::Conflict) => Ok(true),
        outcome => outcome.map(|_| false),
    }
}

#[test]
fn first_writers_of_different_ids_do_not_conflict() -> Result<()> {
    assert!(!conflicts(|tx| write_all(tx, 2))?);
    assert!(conflicts(|tx| vectors().create_index(tx, Metric::Dot))?);
    Ok(())
}

#[test]
fn two_writers_never_store_one_id_twice() -> Result<()> {
    assert!(conflicts(|tx| vectors().put(tx, 1, [2f32]))?);
    assert!(conflicts(|tx| vectors().unwatched().put(tx, 1, [2f32]))?);
    Ok(())
}

#[test]
fn a_reader_of_the_latest_commit_follows_a_vector_that_moves() -> Result<()> {
    let db = Database::in_memory();
    db.update(|tx| vectors().put_many(tx, (0..3).map(|id| (id, [0f32]))))?;
    let tx = db.transaction().read_latest().begin_optimistic()?;
    let range = vectors().range(&tx, ..)?;
    db.update(|tx| {
        (0..2).try_for_each(|id| vectors().remove(tx, id).map(drop))?;
        vectors().put(tx, 1, [7f32])
    })?;
    assert_eq!(range.collect::<Result<Vec<_>>>()?, [(1, [7f32].into()), (2, [0f32].into())]);
    Ok(())
}

#[test]
fn unwatched_handles_watch_only_what_a_change_reads() -> Result<()> {
    let (docs, graph, paths) = (Documents::new("d"), Graph::new("g"), Paths::new("p"));
    assert!(conflicts(|tx| docs.get(tx, 1))?);
    assert!(conflicts(|tx| graph.edges(tx, 1, Role::Any).map(drop))?);
    assert!(conflicts(|tx| paths.get(tx, "1").map(drop))?);
    assert!(conflicts(|tx| vectors().get(tx, 1).map(drop))?);

    let (docs, graph, paths) = (docs.unwatched(), graph.unwatched(), paths.unwatched());
    assert!(!conflicts(|tx| docs.get(tx, 1))?);
    assert!(!conflicts(|tx| graph.edges(tx, 1, Role::Any).map(drop))?);
    assert!(!conflicts(|tx| paths.get(tx, "1").map(drop))?);
    assert!(!conflicts(|tx| vectors().unwatched().get(tx, 1).map(drop))?);
    assert!(conflicts(|tx| docs.modify(tx, 1, None, Modification::Insert, &1.into()))?);
    assert!(conflicts(|tx| graph.insert_edge(tx, Edge::new(1, 2, 0)))?);
    Ok(())
}

#[test]
fn threads_lose_no_edge_and_no_indexed_vector() -> Result<()> {
    let (db, graph) = (Database::in_memory(), Graph::new("g"));
    db.update(|tx| vectors().create_index(tx, Metric::Euclidean))?;
    let add = |id| {
        db.transact(|tx| {
            graph.insert_edge(tx, Edge::new(0, id, 0))?;
            vectors().put(tx, id, [id as f32])
        })
    };
    std::thread::scope(|scope| {
        for first in 0..3 {
            scope.spawn(move || (first..300).step_by(3).try_for_each(add).unwrap());
        }
    });
    let tx = db.begin_read()?;
    assert_eq!(graph.degree(&tx, 0, Role::Source)?, 300);
    let found = vectors().search(&tx, [0.0], Search::nearest(999, Metric::Euclidean))?;
    assert!(found.iter().map(|found| found.id).eq(0..300));
    Ok(())
}
