use fastrand::Rng;
use kv_core::{Database, Result};
use kv_models::{
    ModelError,
    documents::{Document, Format},
};
use serde_json::{Value, json};

/// Names that collide, look like indexes, or need escapes in a pointer or in JSON.
pub(crate) const NAMES: [&str; 6] = ["a", "b", "0", "", "x/~y", "é\n"];

/// Runs `case` once for each seed, which a failing test then shows.
pub(crate) fn seeded(seeds: u64, mut case: impl FnMut(&mut Rng) -> Result<()>) {
    for seed in 0..seeds {
        println!("seed {seed}");
        case(&mut Rng::with_seed(seed)).unwrap();
    }
}

pub(crate) fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

pub(crate) fn doc(json: impl ToString) -> Document {
    Document::from_json(json.to_string()).unwrap()
}

/// A value of a type that only BSON has.
pub(crate) fn min_key() -> Document {
    Document::parse(Format::Bson, hex("08000000 ff6100 00"))
        .unwrap()
        .get("a")
        .unwrap()
        .unwrap()
        .into()
}

pub(crate) fn to_value(document: &Document) -> Value {
    serde_json::from_str(&document.to_json().unwrap()).unwrap()
}

#[track_caller]
pub(crate) fn refusal<T: std::fmt::Debug>(result: Result<T>) -> ModelError {
    let error = result.unwrap_err();
    error.downcast_ref::<ModelError>().unwrap_or_else(|| panic!("not ours: {error}")).clone()
}

/// `expected` is the variant and its fields, which no other crate can construct.
#[track_caller]
pub(crate) fn assert_refused<T: std::fmt::Debug>(result: Result<T>, expected: &str) {
    assert_eq!(format!("{:?}", refusal(result)), expected);
}

pub(crate) fn random_value(rng: &mut Rng, depth: u32) -> Value {
    match rng.u8(..if depth == 0 { 6 } else { 12 }) {
        0 => Value::Null,
        1 => json!(rng.bool()),
        2 => json!(rng.i8(-2..3)),
        3 => json!(rng.i64(..) >> rng.u8(..64)),
        4 => json!(f64::from(rng.i16(..)) / 8.0),
        5 => json!(pick(rng, &NAMES).repeat(pick(rng, &[1, 1, 70]))),
        6 | 7 => (0..rng.u8(..4)).map(|_| random_value(rng, depth - 1)).collect(),
        _ => (0..rng.u8(..5)).map(|_| (pick(rng, &NAMES), random_value(rng, depth - 1))).collect(),
    }
}

pub(crate) fn entries(db: &Database, bucket: &str) -> Vec<(Vec<u8>, Vec<u8>)> {
    let tx = db.begin_read().unwrap();
    let entries = tx.bucket(bucket).query().into_iter().map(Result::unwrap);
    entries.map(|(key, value)| (key.into_vec(), value.into_vec())).collect()
}

pub(crate) fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    (0..digits.len())
        .step_by(2)
        .map(|i| u8::from_str_radix(&digits[i..i + 2], 16).unwrap())
        .collect()
}
