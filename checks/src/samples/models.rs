//! kv-models: documents from each format, both graphs, paths, and vectors of each type.

use kv_core::{ReadTx, Result};
use kv_models::{
    documents::{Documents, Format, Modification},
    graphs::{Edge, Filter, Graph, PropertyGraph, Record, Role},
    paths::{Paths, Pattern},
    vectors::{Metric, Scalar, Search, Vector, Vectors},
};

use super::{all, update, view};

/// Between them, they have a value of every stored tag.
const DOCUMENTS: [(i64, Format, &[u8]); 3] = [
    (-1, Format::Json, br#"{"a":[null,false,true,-300,18446744073709551615,1.10],"\u00e9":"\/"}"#),
    // An int64, binary data and a date.
    (
        0,
        Format::Bson,
        b"\x24\0\0\0\x12n\0\x01\0\0\0\0\0\0\0\x05b\0\x01\0\0\0\0\xff\x09d\0\x07\0\0\0\0\0\0\0\0",
    ),
    // An f32, an f64, a string and an extension.
    (
        1,
        Format::MessagePack,
        b"\x94\xca\x3f\xc0\0\0\xcb\x3f\xb9\x99\x99\x99\x99\x99\x9a\xa1s\xd4\x05\x2a",
    ),
];

const EDGES: [Edge; 3] = [Edge::new(-1, 2, 0), Edge::new(-1, 2, 7), Edge::new(2, 2, 0)];
const RAIL: Edge = Edge::new(1, 2, 0);

/// The vector (1, -2) in each type.
const SCALARS: [(&str, Scalar, &[u8]); 3] = [
    ("f16 vectors", Scalar::F16, b"\0\x3c\0\xc0"),
    ("f64 vectors", Scalar::F64, b"\0\0\0\0\0\0\xf0\x3f\0\0\0\0\0\0\0\xc0"),
    ("i8 vectors", Scalar::I8, b"\x01\xfe"),
];

/// Enough for the index to have several lists.
const POINTS: i64 = 150;

fn handles() -> (Documents, Graph, PropertyGraph, Paths, Vectors) {
    (
        Documents::new("documents"),
        Graph::new("graph"),
        PropertyGraph::new("property graph"),
        Paths::new("paths"),
        Vectors::new("indexed vectors", 2, Scalar::F32),
    )
}

fn city() -> Result<Record> {
    Ok(Record::new(["capital", "city"], r#"{"name":"Oslo","at":{"north":59.9}}"#.parse()?))
}

fn rail() -> Result<Record> {
    Ok(Record::new(["rail"], r#"{"km":120,"open":true}"#.parse()?))
}

pub(super) fn write(url: &str) -> Result<()> {
    let (documents, graph, map, paths, points) = handles();
    update(url, |tx| {
        all(DOCUMENTS.map(|(id, format, bytes)| documents.import(tx, format, [(id, bytes)])))?;
        all(EDGES.map(|edge| graph.insert_edge(tx, edge)))?;
        graph.insert_vertex(tx, 9)?;
        map.put_vertex(tx, 1, &city()?)?;
        map.put_edge(tx, RAIL, &rail()?)?;
        paths.put(tx, "home/a.png", "picture")?;
        paths.put(tx, "home/b.txt", "")?;

        for (bucket, scalar, bytes) in SCALARS {
            let vector = Vector::from_le_bytes(scalar, bytes)?;
            Vectors::new(bucket, 2, scalar).put(tx, -5, vector)?;
        }
        points.put_many(tx, (0..POINTS).map(|id| (id, [id as f32, 0.5])))?;
        points.create_index(tx, Metric::Euclidean)
    })
}

fn nearest(tx: &ReadTx, points: &Vectors, to: [f32; 2]) -> Result<Vec<i64>> {
    let found = points.search(tx, to, Search::nearest(1, Metric::Euclidean))?;
    Ok(found.iter().map(|found| found.id).collect())
}

pub(super) fn check(url: &str) -> Result<()> {
    let (documents, graph, map, paths, points) = handles();
    view(url, |tx| {
        let stored = all(documents.range(tx, ..)?)?;
        assert_eq!(stored.len(), DOCUMENTS.len());
        for ((id, document), (written_id, format, bytes)) in stored.iter().zip(DOCUMENTS) {
            assert_eq!((*id, &*document.export(format)?), (written_id, bytes));
        }

        assert_eq!(all(graph.vertices(tx, ..)?)?, [-1, 2, 9]);
        assert_eq!(all(graph.all_edges(tx)?)?, EDGES);
        assert_eq!(all(graph.edges(tx, 2, Role::Target)?)?, EDGES);
        assert_eq!(graph.degree(tx, -1, Role::Source)?, 2);

        assert_eq!((map.vertex(tx, 1)?, map.edge(tx, RAIL)?), (Some(city()?), Some(rail()?)));
        let cities = Filter::new().label("city").property("name", "Oslo");
        assert_eq!(map.find_vertices(tx, &cities.property("/at/north", 59.9))?, [1]);
        let open = Filter::new().label("rail").property("km", 120).property("open", true);
        assert_eq!(map.find_edges(tx, &open)?, [RAIL]);

        assert_eq!(
            all(paths.matching(tx, &Pattern::prefix(""), None)?)?,
            ["home/a.png", "home/b.txt"]
        );
        assert_eq!(paths.get(tx, "home/a.png")?.as_deref(), Some(&b"picture"[..]));

        for (bucket, scalar, bytes) in SCALARS {
            let vectors = Vectors::new(bucket, 2, scalar);
            assert!(vectors.get(tx, -5)?.is_some_and(|vector| vector.as_le_bytes() == bytes));
            let found = vectors.search(tx, [3f32, 1.0], Search::nearest(9, Metric::Dot))?;
            assert_eq!(Vec::from_iter(found.iter().map(|one| (one.id, one.score))), [(-5, 1.0)]);
        }
        assert_eq!(points.index_metric(tx)?, Some(Metric::Euclidean));
        for id in 0..POINTS {
            let vector = points.get(tx, id)?.map(|vector| vector.to_vec::<f32>()).transpose()?;
            assert_eq!(vector, Some(vec![id as f32, 0.5]));
        }
        assert_eq!(nearest(tx, &points, [41.75, 0.0])?, [42]);
        Ok(())
    })
}

pub(super) fn change(url: &str) -> Result<()> {
    let (documents, graph, map, paths, points) = handles();
    update(url, |tx| {
        documents.modify(tx, -1, Some("/a/0"), Modification::Update, &"new".into())?;
        assert_eq!(documents.get_field(tx, -1, "/a/0")?, Some("new".into()));
        assert_eq!(documents.get_field(tx, -1, "/a/3")?, Some((-300).into()));

        assert!(graph.remove_vertex(tx, -1)?);
        assert_eq!(graph.degree(tx, 2, Role::Target)?, 1);
        assert!(map.remove_vertex(tx, 1)?);
        assert_eq!(map.find_edges(tx, &Filter::new().label("rail"))?, []);
        paths.delete(tx, "home/a.png")?;
        assert_eq!(all(paths.matching(tx, &Pattern::prefix(""), None)?)?, ["home/b.txt"]);

        points.remove(tx, 42)?;
        assert_eq!(nearest(tx, &points, [41.75, 0.0])?, [41]);
        points.put(tx, POINTS, [41.75f32, 0.0])?;
        assert_eq!(nearest(tx, &points, [41.75, 0.0])?, [POINTS]);
        Ok(())
    })
}
