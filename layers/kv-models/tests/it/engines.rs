use kv_core::{Database, Error, Layout, ReadTx, Result, WriteTx};
use kv_models::{
    documents::{Documents, Modification},
    graphs::{Edge, Filter, Graph, PropertyGraph, Record, Role},
    paths::{Paths, Pattern},
    vectors::{Metric, Scalar, Search, Vectors},
};

use crate::support::doc;

fn vectors() -> Vectors {
    Vectors::new("vectors", 2, Scalar::F32)
}

fn write(tx: &WriteTx, ids: std::ops::Range<i64>) -> Result<()> {
    for id in ids {
        Documents::new("docs").modify(tx, id, None, Modification::Merge, &doc(r#"{"n":1}"#))?;
        Graph::new("graph").insert_edge(tx, Edge::new(id, id + 1, 0))?;
        PropertyGraph::new("world").put_vertex(
            tx,
            id,
            &Record::new([], doc(format!(r#"{{"n":{id}}}"#))),
        )?;
        Paths::new("paths").put(tx, format!("n/{id}"), "")?;
        vectors().put(tx, id, [id as f32, 0.0])?;
    }
    Ok(())
}

fn check(tx: &ReadTx) -> Result<()> {
    assert_eq!(Documents::new("docs").len(tx)?, 100);
    assert_eq!(Documents::new("docs").get_field(tx, 99, "n")?, Some(1.into()));
    let graph = Graph::new("graph");
    assert_eq!(graph.shortest_path(tx, 0, 100, Role::Source)?.map(|path| path.len()), Some(100));
    assert!(!graph.contains_vertex(tx, 101)?);
    assert_eq!(
        PropertyGraph::new("world").find_vertices(tx, &Filter::new().property("n", 7))?,
        [7]
    );
    assert_eq!(
        Paths::new("paths")
            .matching(tx, &Pattern::regex("^n/10*$")?, None)?
            .collect::<Result<Vec<_>>>()?,
        ["n/1", "n/10"]
    );
    assert_eq!(vectors().index_metric(tx)?, Some(Metric::Euclidean));
    let found =
        vectors().search(tx, [200.0, 0.0], Search::nearest(2, Metric::Euclidean).probes(1))?;
    assert!(found.iter().map(|found| found.id).eq([99, 98]));
    Ok(())
}

#[test]
fn all_models_share_a_commit_and_survive_reopening_on_every_engine() -> Result<()> {
    assert!(kv_any::embedded_engines().len() >= 4);
    for engine in kv_any::embedded_engines() {
        println!("engine {engine}");
        let directory = tempfile::tempdir()?;
        let open = || Database::builder(kv_any::backend(engine)?).open(directory.path());
        let db = open()?;
        db.update(|tx| vectors().create_index(tx, Metric::Euclidean))?;
        db.update(|tx| write(tx, 0..50))?;
        db.transact(|tx| write(tx, 50..100))?;
        write(&db.begin_write()?, 100..101)?;
        db.view(check)?;
        db.close()?;
        if engine != "memory" {
            open()?.view(check)?;
        }
    }
    Ok(())
}

#[test]
fn a_bucket_of_one_model_is_refused_by_the_others() -> Result<()> {
    let db = Database::in_memory();
    db.update(|tx| write(tx, 0..1))?;
    let tx = db.begin_write()?;
    for result in [
        Documents::new("graph").get(&tx, 0).map(drop),
        Graph::new("docs").insert_vertex(&tx, 1).map(drop),
        Graph::with_buckets("same", "same").insert_edge(&tx, Edge::new(1, 2, 0)).map(drop),
        Paths::new("vectors").clear(&tx),
        Vectors::open(&tx, "paths").map(drop),
    ] {
        assert!(matches!(result, Err(Error::WrongLayout { .. })), "{result:?}");
    }
    Ok(())
}

#[test]
fn another_layers_bucket_is_checked_against_its_layout_and_outlives_a_clear() -> Result<()> {
    const HOST: Layout = Layout::new("example.host", 1);
    let db = Database::in_memory();
    let (docs, graph) = (Documents::new("m").layout(HOST), Graph::new("m").layout(HOST));
    let tx = db.begin_write()?;
    let bucket = tx.bucket("m");
    bucket.claim(HOST, "settings")?;
    bucket.put(kv_core::key::encode(&1i64), "")?;
    docs.put(&tx, 2, &true.into())?;
    graph.insert_edge(&tx, Edge::new(1, 3, 0))?;
    assert_eq!((docs.get(&tx, 2)?, graph.degree(&tx, 1, Role::Any)?), (Some(true.into()), 1));
    assert_eq!(bucket.query().count()?, 3);

    for other in [Documents::new("m"), docs.layout(Layout::new("example.host", 2))] {
        assert!(matches!(other.get(&tx, 2), Err(Error::WrongLayout { .. })));
        assert!(matches!(other.clear(&tx), Err(Error::WrongLayout { .. })));
    }
    graph.clear(&tx)?;
    assert_eq!(bucket.query().count()?, 0);
    assert_eq!(bucket.settings(HOST)?.as_deref(), Some(&b"settings"[..]));
    Ok(())
}
