use bson::{Binary, Bson, DateTime, Timestamp, oid::ObjectId, spec::BinarySubtype};
use kv_core::{Error, Result};
use kv_models::{
    ModelError,
    documents::{
        Document, Format,
        Format::{Bson as BSON, Json, MessagePack},
        Modification, Node,
    },
};

use crate::support::{doc, hex, min_key, random_value, refusal, seeded, to_value};

const FORMATS: [Format; 3] = [Json, BSON, MessagePack];

fn through(format: Format, document: &Document) -> Result<Document> {
    Document::parse(format, document.export(format)?)
}

#[test]
fn random_documents_survive_every_pairing() {
    seeded(200, |rng| {
        let value = serde_json::json!({ "root": random_value(rng, 4) });
        let document = doc(&value);
        assert_eq!(document.to_json()?, value.to_string());
        for (first, second) in FORMATS.into_iter().flat_map(|a| FORMATS.map(|b| (a, b))) {
            assert_eq!(to_value(&through(second, &through(first, &document)?)?), value);
        }
        Ok(())
    });
}

#[test]
fn order_integers_and_binary_survive_every_pairing() -> Result<()> {
    let document = Document::object([
        ("z", i64::MAX.into()),
        ("a", i64::MIN.into()),
        ("m", Document::binary([0, 255])),
        ("u", Node::Binary { subtype: 4, bytes: &[7; 16] }.into()),
    ])?;
    for (first, second) in FORMATS.into_iter().flat_map(|a| FORMATS.map(|b| (a, b))) {
        let back = through(second, &through(first, &document)?)?;
        assert_eq!(back.export(BSON)?, document.export(BSON)?, "{first} then {second}");
        assert_eq!(back.get("m")?.and_then(Node::as_bytes), Some(&[0, 255][..]));
    }
    Ok(())
}

#[test]
fn compact_json_reads_back_byte_for_byte() -> Result<()> {
    for json in [
        r#"{"b":1.10,"a":[1E5,-0,-0.0,1e-400],"\u00e9\/":"\ud83d\ude00\u000A\n\u001f"}"#,
        "[18446744073709551615,18446744073709551616,-9223372036854775809]",
        r#"{"$binary":{"base64":"AQI=","subType":"00"}}"#,
        r#"{"$binary":{"subType":"00","base64":"AQI="}}"#,
        r#"{"$binary":{"base64":"AQI=","subType":"0A"},"more":1}"#,
        r#""a\"b\\""#,
        "null",
    ] {
        assert_eq!(doc(json).to_json()?, json);
    }
    assert_eq!(
        doc(" { \"a\\/\" : [ 1 , \"\\/\" ] , \"b\" : 2 } ").to_json()?,
        r#"{"a\/":[1,"\/"],"b":2}"#
    );
    Ok(())
}

#[test]
fn bson_of_every_type_reads_back_byte_for_byte() -> Result<()> {
    let binary = |subtype| Binary { subtype, bytes: vec![1, 2] };
    let mapped = bson::doc! {
        "small": 1i64, "int": -1i32, "real": 0.5, "list": [null, true, "é"],
        "old": binary(BinarySubtype::BinaryOld),
        "id": ObjectId::from_bytes([1; 12]),
        "date": DateTime::from_millis(-5),
        "time": Timestamp { time: 1, increment: 2 },
        "decimal": "1.50".parse::<bson::Decimal128>().unwrap(),
        "regex": bson::Regex { pattern: "a+".try_into().unwrap(), options: "i".try_into().unwrap() },
    };
    assert_eq!(
        Document::parse(BSON, mapped.to_vec().unwrap())?.to_json()?,
        concat!(
            r#"{"small":1,"int":-1,"real":0.5,"list":[null,true,"é"],"#,
            r#""old":{"$binary":{"base64":"AQI=","subType":"02"}},"#,
            r#""id":{"$oid":"010101010101010101010101"},"date":{"$date":{"$numberLong":"-5"}},"#,
            r#""time":{"$timestamp":{"t":1,"i":2}},"decimal":{"$numberDecimal":"1.50"},"#,
            r#""regex":{"$regularExpression":{"pattern":"a+","options":"i"}}}"#,
        )
    );
    let all = bson::doc! { "mapped": mapped, "min": Bson::MinKey, "code": Bson::JavaScriptCode("f()".into()) };
    let bytes = all.to_vec().unwrap();
    assert_eq!(Document::parse(BSON, &bytes)?.export(BSON)?, bytes);
    Ok(())
}

#[test]
fn messagepack_reads_back_byte_for_byte() -> Result<()> {
    let bytes = hex("82 a162 96 c0 c3 ff cfffffffffffffffff ca3fc00000 c40107 a161 d6ff00000001");
    let document = Document::parse(MessagePack, &bytes)?;
    assert_eq!(document.get("/b/3")?, Some(Node::UInt(u64::MAX)));
    assert_eq!(document.get("/b/4")?, Some(Node::Float(1.5)));
    assert_eq!(document.export(MessagePack)?, bytes);
    Ok(())
}

#[test]
fn what_a_format_cannot_hold_is_refused_with_its_field() -> Result<()> {
    let nest = |value: Document| Document::object([("a/", Document::array([0.into(), value])?)]);
    let extension = || Node::Extension { kind: 1, bytes: &[0] }.into();
    for (format, value) in [
        (Json, f64::NAN.into()),
        (Json, f32::INFINITY.into()),
        (Json, extension()),
        (Json, min_key()),
        (BSON, u64::MAX.into()),
        (BSON, extension()),
        (BSON, doc("18446744073709551616")),
        (MessagePack, doc("-9223372036854775809")),
    ] {
        let mut out = vec![9];
        let error = refusal(nest(value)?.export_into(format, &mut out));
        assert!(matches!(&error, ModelError::Unrepresentable { field, .. } if field == "/a~1/1"));
        assert_eq!(out, [9], "{error}");
    }
    for json in ["[]", "1", r#"{"\u0000":1}"#] {
        assert!(matches!(refusal(doc(json).export(BSON)), ModelError::Unrepresentable { .. }));
    }
    Ok(())
}

#[test]
fn malformed_input_is_refused_with_its_position() {
    let cases: [(Format, Vec<u8>, usize); 14] = [
        (Json, "".into(), 0),
        (Json, "[1,]".into(), 3),
        (Json, "{} x".into(), 3),
        (Json, "[NaN]".into(), 1),
        (Json, "[1e999]".into(), 1),
        (Json, r#"{"a":1, "\u0061":2}"#.into(), 8),
        (MessagePack, hex("92 01"), 2),
        (MessagePack, hex("dd ffffffff"), 5),
        (MessagePack, hex("81 01 02"), 1),
        (MessagePack, hex("91 a2 61 ff"), 3),
        (MessagePack, hex("01 02"), 1),
        (BSON, hex("06000000 00"), 0),
        (BSON, hex("0b000000 0a6100 0a6100 00"), 7),
        (BSON, hex("10000000 036100 08000000 776200 00 00"), 11),
    ];
    for (format, input, expected) in cases {
        let error = refusal(Document::parse(format, &input));
        let ModelError::Malformed { position, .. } = error else { panic!("{error}") };
        assert_eq!(position, expected, "{}: {error}", input.escape_ascii());
    }
}

#[test]
fn nesting_stops_at_the_limit() -> Result<()> {
    let deepest = (0..Document::MAX_DEPTH)
        .try_fold(Document::from(1), |inner, _| Document::object([("a", inner)]))?;
    for format in FORMATS {
        let inner = deepest.export(format)?;
        assert_eq!(Document::parse(format, &inner)?, deepest);
        let deeper = match format {
            Json => [b"[", &inner[..], b"]"].concat(),
            MessagePack => [&[0x91], &inner[..]].concat(),
            _ => [&(inner.len() as i32 + 8).to_le_bytes(), &b"\x03a\0"[..], &inner, &[0]].concat(),
        };
        assert!(refusal(Document::parse(format, deeper)).to_string().contains("deeper than 128"));
    }
    let too_deep = |result| matches!(result, Err(Error::TooLarge { .. }));
    assert!(too_deep(Document::array([deepest.clone()]).map(drop)));
    assert!(too_deep(doc("{}").modify(Some("a"), Modification::Upsert, &deepest)));
    assert!(too_deep(doc("{}").modify(Some("a"), Modification::Merge, &deepest)));
    Ok(())
}

#[test]
fn damaged_input_is_refused_or_read_as_a_whole_document() {
    seeded(300, |rng| {
        let document = doc(serde_json::json!({ "root": random_value(rng, 3), "n": 1.5 }));
        for format in FORMATS.repeat(8) {
            let mut input = document.export(format)?;
            let at = rng.usize(..input.len());
            input[at] = if rng.bool() { rng.u8(..20) } else { rng.u8(..) };
            match Document::parse(format, &input) {
                Ok(read) => assert_eq!(through(format, &read)?, read),
                error => assert!(matches!(refusal(error), ModelError::Malformed { .. })),
            }
        }
        Ok(())
    });
}
