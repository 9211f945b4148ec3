use std::collections::BTreeMap;

use fastrand::Rng;
use kv_core::{Database, Error, Result};
use kv_models::{
    ModelError,
    documents::{
        ColumnType, Document, Documents, Format, Modification,
        Modification::{Insert, Merge, Patch, Update, Upsert},
    },
};
use serde_json::{Value, json};

use crate::support::{
    NAMES, assert_refused, doc, entries, pick, random_value, refusal, seeded, to_value,
};

/// A pointer that mostly follows `value`.
fn random_pointer(rng: &mut Rng, value: Option<&Value>) -> String {
    let token = match value {
        Some(Value::Object(map)) if !map.is_empty() && rng.u8(..4) > 0 => {
            rng.choice(map.keys()).unwrap().clone()
        }
        Some(Value::Array(list)) if rng.u8(..4) > 0 => rng.usize(..list.len() + 2).to_string(),
        Some(Value::Array(_)) => pick(rng, &["-", "01", "a"]).into(),
        _ => pick(rng, &NAMES).into(),
    };
    let step = format!("/{}", token.replace('~', "~0").replace('/', "~1"));
    match value.and_then(|value| value.pointer(&step)) {
        Some(inner) if rng.u8(..3) == 0 => step + &random_pointer(rng, Some(inner)),
        _ => step,
    }
}

fn random_patch(rng: &mut Rng, target: Option<&Value>) -> Value {
    let operation = |rng: &mut Rng| {
        let (path, from) = (random_pointer(rng, target), random_pointer(rng, target));
        let same = target.and_then(|target| target.pointer(&path)).filter(|_| rng.bool());
        let value = same.cloned().unwrap_or_else(|| random_value(rng, 2));
        let op = pick(rng, &["add", "remove", "replace", "move", "copy", "test"]);
        json!({ "op": op, "path": path, "from": from, "value": value })
    };
    (0..rng.u8(1..3)).map(|_| operation(rng)).collect()
}

fn patched(mut target: Value, patch: Value) -> Option<Value> {
    let patch: json_patch::Patch = serde_json::from_value(patch).ok()?;
    json_patch::patch(&mut target, &patch).ok().map(|()| target)
}

/// What a modification makes of a document, or `None` if it must fail.
fn naive(old: Option<&Value>, pointer: &str, how: Modification, value: Value) -> Option<Value> {
    let current = old.and_then(|old| old.pointer(pointer)).cloned();
    let parent =
        pointer.rsplit_once('/').and_then(|(up, last)| Some((up, last, old?.pointer(up)?)));
    let in_array = parent.is_some_and(|(.., parent)| parent.is_array());
    let (op, value) = match (how, current) {
        (Insert, Some(_)) if !in_array => return None,
        (Insert, _) | (Upsert, None) => ("add", value),
        (Upsert | Update, Some(_)) => ("replace", value),
        (Patch, Some(current)) => ("replace", patched(current, value)?),
        (Merge, current) => {
            let op = if current.is_some() { "replace" } else { "add" };
            let mut merged = current.unwrap_or_default();
            json_patch::merge(&mut merged, &value);
            (op, merged)
        }
        _ => return None,
    };
    let path = match parent {
        Some((up, last, _)) if in_array && op == "add" && how != Insert => {
            if last.len() == 1 && last != "a" { format!("{up}/-") } else { return None }
        }
        _ => pointer.into(),
    };
    patched(old.cloned().unwrap_or_default(), json!([{ "op": op, "path": path, "value": value }]))
}

#[test]
fn random_operations_agree_with_json_values() {
    let mut succeeded = BTreeMap::new();
    seeded(30, |rng| {
        let (db, docs) = (Database::in_memory(), Documents::new("docs"));
        let mut model = BTreeMap::<i64, Value>::new();
        for _ in 0..200 {
            let (id, tx) = (rng.i64(-2..2), db.begin_write()?);
            let old = model.get(&id).cloned();
            let probe = random_pointer(rng, old.as_ref());
            let field = docs.get_field(&tx, id, &probe)?;
            assert_eq!(
                field.as_ref().map(to_value).as_ref(),
                old.as_ref().and_then(|old| old.pointer(&probe))
            );

            match rng.u8(..20) {
                0 => {
                    docs.delete(&tx, id)?;
                    model.remove(&id);
                }
                1 => {
                    let new = old
                        .and_then(|old| patched(old, json!([{ "op": "remove", "path": probe }])));
                    assert_eq!(docs.remove_field(&tx, id, &probe)?, new.is_some());
                    model.extend(new.map(|new| (id, new)));
                }
                _ => {
                    let field = Some(probe.as_str()).filter(|_| rng.bool());
                    let pointer = field.unwrap_or_default();
                    let how = pick(rng, &[Upsert, Update, Insert, Patch, Patch, Patch, Merge]);
                    let value = match how {
                        Patch => {
                            random_patch(rng, old.as_ref().and_then(|old| old.pointer(pointer)))
                        }
                        _ => random_value(rng, 3),
                    };
                    let result = docs.modify(&tx, id, field, how, &doc(&value));
                    let new = naive(old.as_ref(), pointer, how, value.clone());
                    assert_eq!(
                        result.is_ok(),
                        new.is_some(),
                        "{how:?} {field:?} {value} on {old:?}"
                    );
                    *succeeded.entry(format!("{how:?} {}", field.is_some())).or_insert(0) +=
                        u32::from(new.is_some());
                    model.extend(new.map(|new| (id, new)));
                }
            }
            tx.commit()?;
            let stored = db.view(|tx| docs.range(tx, ..)?.collect::<Result<Vec<_>>>())?;
            assert_eq!(BTreeMap::from_iter(stored.iter().map(|(id, d)| (*id, to_value(d)))), model);
        }
        Ok(())
    });
    assert!(succeeded.values().all(|&count| count >= 10), "too few cases apply: {succeeded:?}");
}

#[test]
fn edits_keep_the_order_of_members_and_binary_values() -> Result<()> {
    let mut document = Document::object([
        ("z", 1.into()),
        ("y", Document::binary([1])),
        ("x", 3.into()),
        ("w", 4.into()),
    ])?;
    let patch = r#"[{"op":"remove","path":"/z"},{"op":"copy","from":"/y","path":"/a"}]"#;
    document.modify(None, Patch, &doc(patch))?;
    document.modify(None, Merge, &doc(r#"{"c":0,"x":5,"b":0}"#))?;
    let expected =
        [Document::binary([1]), 5.into(), 4.into(), Document::binary([1]), 0.into(), 0.into()];
    let expected = Document::object(["y", "x", "w", "a", "c", "b"].into_iter().zip(expected))?;
    assert_eq!(document.export(Format::MessagePack)?, expected.export(Format::MessagePack)?);
    Ok(())
}

#[test]
fn a_patch_reaches_the_root_and_tests_by_value() -> Result<()> {
    let mut document = doc(r#"{"a":1,"b":[9007199254740993]}"#);
    let patch = r#"[{"op":"test","path":"","value":{"b":[9007199254740993],"a":1.0}},
                    {"op":"move","from":"/b","path":""}]"#;
    document.modify(None, Patch, &doc(patch))?;
    let patch = r#"[{"op":"add","path":"/-","value":1},
                    {"op":"test","path":"/0","value":9007199254740992.0}]"#;
    let error = refusal(document.modify(None, Patch, &doc(patch)));
    assert!(matches!(error, ModelError::PatchFailed { operation: 1, .. }));
    assert_eq!(document.to_json()?, "[9007199254740993]");
    Ok(())
}

#[test]
fn a_name_is_literal_and_a_pointer_is_checked() -> Result<()> {
    let document = doc(r#"{"a/b":1,"a":{"b":2},"":3,"~":4}"#);
    for (field, expected) in [("a/b", 1), ("/a~1b", 1), ("/a/b", 2), ("", 3), ("/", 3), ("~", 4)] {
        assert_eq!(document.get(field)?.and_then(|node| node.as_i64()), Some(expected));
    }
    assert_eq!(doc("[1]").get("0")?, None);
    assert!(matches!(refusal(document.get("/~")), ModelError::InvalidPointer { .. }));
    Ok(())
}

#[test]
fn refusals_name_their_cause() -> Result<()> {
    let (db, docs) = (Database::in_memory(), Documents::new("docs"));
    let tx = db.begin_write()?;
    docs.put(&tx, 1, &doc(r#"{"a":1}"#))?;
    for (id, field, how, expected) in [
        (1, None, Insert, "DocumentExists { id: 1 }"),
        (2, None, Update, "DocumentNotFound { id: 2 }"),
        (1, Some("a"), Insert, r#"FieldExists { field: "/a" }"#),
        (1, Some("/b/c"), Upsert, r#"FieldNotFound { field: "/b/c" }"#),
    ] {
        assert_refused(docs.modify(&tx, id, field, how, &0.into()), expected);
    }
    Ok(())
}

#[test]
fn a_batch_with_one_bad_document_stores_nothing() -> Result<()> {
    let (db, docs) = (Database::in_memory(), Documents::new("docs"));
    let tx = db.begin_write()?;
    docs.put(&tx, 1, &"old".into())?;
    let error = refusal(docs.import(&tx, Format::Json, [(1, "1"), (2, "2"), (3, "[1,]")]));
    assert_eq!(error.to_string(), "document 3: malformed JSON at byte 3: trailing comma");
    assert!(!docs.is_empty(&tx)? && Documents::new("other").is_empty(&tx)?);
    tx.commit()?;
    assert_eq!(db.view(|tx| Ok((docs.len(tx)?, docs.get(tx, 1)?)))?, (1, Some("old".into())));
    Ok(())
}

#[test]
fn the_chain_of_a_batch_error_names_the_cause_once() {
    let (db, docs) = (Database::in_memory(), Documents::new("docs"));
    let error = db.update(|tx| docs.import(tx, Format::Json, [(3, "[1,]")])).unwrap_err();
    let chain = std::iter::successors(Some(&error as &dyn std::error::Error), |it| it.source());
    let messages = Vec::from_iter(chain.map(ToString::to_string));
    assert_eq!(messages, ["document 3: malformed JSON at byte 3: trailing comma"]);
}

#[test]
fn gist_lists_leaves_in_order_of_first_appearance() -> Result<()> {
    let (db, docs) = (Database::in_memory(), Documents::new("docs"));
    let rows = [(1, r#"{"z":null,"b":[{"c":1},2],"e":{}}"#), (2, r#"{"a/":1,"z":2}"#), (4, "7")];
    db.update(|tx| docs.import(tx, Format::Json, rows))?;
    assert_eq!(db.view(|tx| docs.gist(tx, 0..5))?, ["/z", "/b/0/c", "/b/1", "/a~1", ""]);
    Ok(())
}

#[test]
fn damaged_bytes_are_read_or_reported() {
    let mut reported = 0;
    seeded(500, |rng| {
        let (db, docs) = (Database::in_memory(), Documents::new("docs"));
        db.update(|tx| docs.put(tx, 1, &doc(json!({ "a": random_value(rng, 3) }))))?;
        let (key, mut value) = entries(&db, "docs").remove(0);
        let at = rng.usize(..value.len());
        value[at] = if rng.bool() { rng.u8(..14) } else { rng.u8(..) };
        db.put("docs", key, value)?;

        let tx = db.begin_read()?;
        let whole = docs.get(&tx, 1).inspect(|document| _ = format!("{document:?}")).map(drop);
        for result in [whole, docs.gather(&tx, [1], &[("/a/0", ColumnType::String)]).map(drop)] {
            assert!(matches!(result, Ok(()) | Err(Error::Corrupt { .. })));
            reported += u32::from(result.is_err());
        }
        Ok(())
    });
    assert!(reported > 300);
}
