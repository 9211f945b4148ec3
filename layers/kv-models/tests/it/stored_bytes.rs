//! Pins what docs/format/kv-models.md describes.

use kv_core::{Database, Result};
use kv_models::{
    documents::{Document, Documents, Format, Node},
    graphs::{Edge, Graph, PropertyGraph, Record},
    paths::Paths,
    vectors::{Metric, Scalar, Vectors},
};

use crate::support::{doc, entries, hex, min_key};

const ONE: &str = "8000000000000001";
const MINUS_TWO: &str = "7ffffffffffffffe";

#[track_caller]
fn assert_holds(db: &Database, bucket: &str, kind: &str, expected: &[(&str, &str)]) {
    let expected = Vec::from_iter(expected.iter().map(|(key, value)| (hex(key), hex(value))));
    assert_eq!(entries(db, bucket), expected);
    assert_kind(db, bucket, kind);
}

#[track_caller]
fn assert_kind(db: &Database, bucket: &str, kind: &str) {
    let metadata = db.view(|tx| Ok(tx.bucket(bucket).metadata()?.to_vec())).unwrap();
    assert_eq!(metadata, format!("kv-models.{kind}").as_bytes());
}

#[test]
fn documents() -> Result<()> {
    let cases: [(Document, &str); 17] = [
        (doc("null"), ""),
        (doc("[false,true,null]"), "09 0101 0102 00"),
        (0.into(), "03 00"),
        (128.into(), "03 0080"),
        ((-129).into(), "03 ff7f"),
        (u64::MAX.into(), "04 ffffffffffffffff"),
        (1.5f32.into(), "05 3fc00000"),
        (1.5f64.into(), "06 3ff8000000000000"),
        (doc("1.50"), "0d 04312e3530 06 3ff8000000000000"),
        (doc(r#""a\n""#), "07 610a"),
        (doc(r#"{"a":1,"\/":null}"#), "0a 0261 020301 032f 04225c2f22 00"),
        (doc(r#""\/""#), "0d 04225c2f22 07 2f"),
        (Document::binary([9]), "08 00 09"),
        (min_key(), "0b ff"),
        (Node::Extension { kind: -1, bytes: &[9] }.into(), "0c ff 09"),
        (
            Document::parse(Format::Bson, hex("10000000 126100 0100000000000000 00"))?,
            "0a 0261 09 030000000000000001",
        ),
        (Document::array(["a".repeat(127)])?, &format!("09 8001 07 {}", "61".repeat(127))),
    ];
    for (document, bytes) in cases {
        let db = Database::in_memory();
        db.update(|tx| Documents::new("d").put(tx, -2, &document))?;
        assert_holds(&db, "d", "documents/1\n", &[(MINUS_TWO, bytes)]);
    }
    Ok(())
}

#[test]
fn graphs() -> Result<()> {
    let db = Database::in_memory();
    db.update(|tx| Graph::new("g").insert_edge(tx, Edge::new(1, -2, 1)))?;
    let degrees = [
        (MINUS_TWO, "0000000000000000 0000000000000001"),
        (ONE, "0000000000000001 0000000000000000"),
    ];
    assert_holds(&db, "g", "vertices/1\n", &degrees);
    let links = [format!("{MINUS_TWO} 01 {ONE} {ONE}"), format!("{ONE} 00 {MINUS_TWO} {ONE}")];
    assert_holds(&db, "g.edges", "edges/1\n", &[(&links[0], ""), (&links[1], "")]);
    Ok(())
}

#[test]
fn property_graphs() -> Result<()> {
    let (db, graph) = (Database::in_memory(), PropertyGraph::new("g"));
    let properties = Document::object([
        ("b", true.into()),
        ("f", 0.5.into()),
        ("i", 2.0.into()),
        ("n", Document::default()),
        ("s", "t".into()),
        ("x", Document::binary("y")),
    ])?;
    db.update(|tx| {
        graph.put_vertex(tx, 1, &Record::new([], properties))?;
        graph.put_edge(tx, Edge::new(1, -2, 1), &Record::new(["a"], true.into()))
    })?;
    let term = |text: &[u8]| format!("{:016x}", xxhash_rust::xxh3::xxh3_64(text));
    let texts: [&[u8]; 6] = [
        b"/b\xffb\x01",
        b"/f\xfff\x3f\xe0\0\0\0\0\0\0",
        b"/i\xffi\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x02",
        b"/n\xffn",
        b"/s\xffst",
        b"/x\xffxy",
    ];
    let record = "00 0a 0262 0102 0266 09063fe0000000000000 0269 09064000000000000000 \
                  026e 00 0273 020774 0278 03080079";
    let mut expected = Vec::from(texts.map(|text| (format!("01 {} {ONE}", term(text)), "")));
    expected.extend([
        (format!("00 {ONE}"), record),
        (format!("02 {ONE} {MINUS_TWO} {ONE}"), "01 0161 02"),
        (format!("03 {} {ONE} {MINUS_TWO} {ONE}", term(b"La")), ""),
    ]);
    expected.sort();
    let expected = Vec::from_iter(expected.iter().map(|(key, value)| (key.as_str(), *value)));
    assert_holds(&db, "g.properties", "properties/1\n", &expected);
    assert_kind(&db, "g", "property-vertices/1\n");
    assert_kind(&db, "g.edges", "property-edges/1\n");
    Ok(())
}

#[test]
fn paths() -> Result<()> {
    let db = Database::in_memory();
    db.update(|tx| Paths::new("p").put(tx, "a/", "b"))?;
    assert_holds(&db, "p", "paths/1\n", &[("612f", "62")]);
    Ok(())
}

#[test]
fn vectors() -> Result<()> {
    let (db, vectors) = (Database::in_memory(), Vectors::new("v", 2, Scalar::I8));
    db.update(|tx| {
        vectors.create_index(tx, Metric::Euclidean)?;
        vectors.put(tx, 1, [1i8, -2])
    })?;
    let expected = [
        ("00", "02"),
        ("01 00000000", "0000803f 000000c0"),
        ("02 00000000", "00000001"),
        (&format!("03 {ONE}"), "00000000"),
        (&format!("04 00000000 {ONE}"), "01fe"),
        ("05", "0000000000000001"),
        (&format!("06 {ONE}"), "0000000000000000"),
        (&format!("07 0000000000000000 {ONE}"), "01fe"),
    ];
    assert_holds(&db, "v", "vectors/1\n\x02\0\0\0\x02", &expected);

    db.update(|tx| {
        vectors.drop_index(tx)?;
        vectors.put_many(tx, [(-2, [3i8, 4]), (1, [5, 6])])
    })?;
    let expected = [
        ("05", "0000000000000002"),
        (&format!("06 {MINUS_TWO}"), "0000000000000001"),
        (&format!("06 {ONE}"), "0000000000000000"),
        (&format!("07 0000000000000000 {ONE}"), "0506"),
        (&format!("07 0000000000000001 {MINUS_TWO}"), "0304"),
    ];
    assert_holds(&db, "v", "vectors/1\n\x02\0\0\0\x02", &expected);

    for (scalar, metric, scalar_code, metric_code) in [
        (Scalar::F32, Metric::Cosine, '\0', "00"),
        (Scalar::F16, Metric::Dot, '\x01', "01"),
        (Scalar::F64, Metric::Dot, '\x03', "01"),
    ] {
        let db = Database::in_memory();
        db.update(|tx| Vectors::new("v", 258, scalar).create_index(tx, metric))?;
        assert_holds(
            &db,
            "v",
            &format!("vectors/1\n{scalar_code}\0\0\x01\x02"),
            &[("00", metric_code)],
        );
    }
    Ok(())
}
