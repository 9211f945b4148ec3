use std::collections::BTreeMap;

use fastrand::Rng;
use kv_core::{Database, Error, Result};
use kv_models::graphs::{Edge, Filter, Graph, PropertyGraph, Record};

use crate::support::{doc, entries, pick, seeded};

const LABELS: [&str; 3] = ["a", "ab", ""];
const VALUES: [&str; 7] = ["1", "1.0", "1.5", r#""1""#, "null", "[1]", r#"{"0":1}"#];

fn random_record(rng: &mut Rng) -> Record {
    let [x, y] = [(); 2].map(|()| pick(rng, &VALUES));
    let properties = doc(format!(r#"{{"x":{x},"n":{{"y":{y}}}}}"#));
    Record::new(LABELS.into_iter().filter(|_| rng.bool()), properties)
}

#[test]
fn random_lookups_agree_with_a_scan() {
    seeded(8, |rng| {
        let (db, graph) = (Database::in_memory(), PropertyGraph::new("g"));
        let mut vertices = BTreeMap::<i64, Record>::new();
        let mut edges = BTreeMap::<Edge, Record>::new();
        for _ in 0..150 {
            let tx = db.begin_write()?;
            let (edge, record) = (Edge::new(rng.i64(-2..2), rng.i64(-2..2), 0), random_record(rng));
            let vertex = edge.source;
            match rng.u8(..10) {
                0 => {
                    assert_eq!(
                        graph.remove_vertex(&tx, vertex)?,
                        vertices.remove(&vertex).is_some()
                    );
                    edges.retain(|e, _| e.source != vertex && e.target != vertex);
                }
                1 => assert_eq!(graph.remove_edge(&tx, edge)?, edges.remove(&edge).is_some()),
                2..6 => {
                    graph.put_vertex(&tx, vertex, &record)?;
                    vertices.insert(vertex, record);
                }
                _ => {
                    graph.put_edge(&tx, edge, &record)?;
                    edges.insert(edge, record);
                    vertices.entry(vertex).or_default();
                    vertices.entry(edge.target).or_default();
                }
            }
            assert_eq!(graph.vertex(&tx, vertex)?.as_ref(), vertices.get(&vertex));
            assert_eq!(graph.edge(&tx, edge)?.as_ref(), edges.get(&edge));

            let label = Some(pick(rng, &LABELS)).filter(|_| rng.bool());
            let field = Some(pick(rng, &["x", "/n/y", "/x/0"])).filter(|_| rng.bool());
            let value = doc(pick(rng, &VALUES));
            let filter = label.into_iter().fold(Filter::new(), Filter::label);
            let filter =
                field.into_iter().fold(filter, |f, field| f.property(field, value.clone()));
            let passes = |record: &Record| {
                label.is_none_or(|label| record.labels.contains(label))
                    && field.is_none_or(|f| record.properties.get(f).unwrap() == Some(value.root()))
            };
            let expected = vertices.iter().filter(|(_, r)| passes(r)).map(|(v, _)| *v);
            assert_eq!(graph.find_vertices(&tx, &filter)?, Vec::from_iter(expected));
            let expected = edges.iter().filter(|(_, r)| passes(r)).map(|(e, _)| *e);
            assert_eq!(graph.find_edges(&tx, &filter)?, Vec::from_iter(expected));
            tx.commit()?;
        }
        db.update(|tx| (-2..2).try_for_each(|vertex| graph.remove_vertex(tx, vertex).map(drop)))?;
        assert_eq!(entries(&db, "g.properties"), [], "index entries were left behind");
        Ok(())
    });
}

#[test]
fn a_refused_record_adds_no_edge_and_a_plain_graph_is_kept_out() -> Result<()> {
    let (db, graph) = (Database::in_memory(), PropertyGraph::new("g"));
    let tx = db.begin_write()?;
    graph.put_vertex(&tx, 7, &Record::default())?;
    let long = Record::new([&*"x".repeat(256)], doc("{}"));
    assert!(matches!(graph.put_edge(&tx, Edge::new(1, 2, 0), &long), Err(Error::TooLarge { .. })));
    assert_eq!(graph.find_vertices(&tx, &Filter::new())?, [7]);
    assert!(matches!(Graph::new("g").remove_vertex(&tx, 7), Err(Error::WrongLayout { .. })));
    Ok(())
}
