//! The messages of etcd's JSON gateway. Bytes are base64, 64-bit integers are strings, and an
//! answer leaves out whatever is false, zero or empty.

use base64::{Engine as _, display::Base64Display, engine::general_purpose::STANDARD};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

#[derive(Clone, Debug, Default)]
pub(super) struct Bytes(pub(super) Vec<u8>);

impl Bytes {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&Base64Display::new(&self.0, &STANDARD))
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        STANDARD.decode(String::deserialize(deserializer)?).map(Self).map_err(de::Error::custom)
    }
}

fn number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// One key, or with an end a range of them.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Keys {
    key: Bytes,
    #[serde(skip_serializing_if = "Bytes::is_empty")]
    range_end: Bytes,
}

impl Keys {
    pub(super) fn one(key: Vec<u8>) -> Self {
        Self::range(key, Vec::new())
    }

    pub(super) fn range(start: Vec<u8>, end: Vec<u8>) -> Self {
        Self { key: Bytes(start), range_end: Bytes(end) }
    }

    fn size(&self) -> usize {
        self.key.0.len() + self.range_end.0.len()
    }
}

/// It names no sort order: with any, etcd 3.4 loads the whole range before it applies the limit.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Range {
    #[serde(flatten)]
    pub(super) keys: Keys,
    /// 0 is the latest.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) revision: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) limit: usize,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) keys_only: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) count_only: bool,
}

impl Range {
    pub(super) fn at(revision: u64, keys: Keys) -> Self {
        Self { keys, revision, ..Self::default() }
    }

    pub(super) fn count(revision: u64, keys: Keys) -> Self {
        Self { count_only: true, ..Self::at(revision, keys) }
    }
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Compare {
    #[serde(flatten)]
    keys: Keys,
    target: &'static str,
    result: &'static str,
    #[serde(flatten)]
    operand: Operand,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
enum Operand {
    ModRevision(u64),
    Value(Bytes),
}

impl Compare {
    /// At least what etcd's own encoding adds to its keys and value.
    pub(super) const OVERHEAD: usize = 28;

    /// An absent key, and an empty range, count as written at revision 0.
    fn written(keys: Keys, result: &'static str, revision: u64) -> Self {
        Self { keys, target: "MOD", result, operand: Operand::ModRevision(revision) }
    }

    pub(super) fn written_at(key: Vec<u8>, revision: u64) -> Self {
        Self::written(Keys::one(key), "EQUAL", revision)
    }

    pub(super) fn not_written_after(keys: Keys, revision: u64) -> Self {
        Self::written(keys, "LESS", revision.saturating_add(1))
    }

    pub(super) fn exists(key: Vec<u8>) -> Self {
        Self::written(Keys::one(key), "GREATER", 0)
    }

    pub(super) fn holds(key: Vec<u8>, value: &[u8]) -> Self {
        let operand = Operand::Value(Bytes(value.to_vec()));
        Self { keys: Keys::one(key), target: "VALUE", result: "EQUAL", operand }
    }

    /// At least its size in etcd's own encoding.
    pub(super) fn size(&self) -> usize {
        let value = if let Operand::Value(value) = &self.operand { value.0.len() } else { 0 };
        self.keys.size() + value + Self::OVERHEAD
    }
}

#[derive(Clone, Debug, Serialize)]
pub(super) enum Op {
    #[serde(rename = "request_range")]
    Range(Range),
    #[serde(rename = "request_put")]
    Put { key: Bytes, value: Bytes },
    #[serde(rename = "request_put")]
    Rewrite { key: Bytes, ignore_value: bool },
    #[serde(rename = "request_delete_range")]
    Delete(Keys),
    #[serde(rename = "request_txn")]
    Txn(Txn),
}

impl Op {
    pub(super) fn put(key: Vec<u8>, value: &[u8]) -> Self {
        Self::Put { key: Bytes(key), value: Bytes(value.to_vec()) }
    }

    /// Puts the value that `key` already has. If it has none, etcd refuses the whole request.
    pub(super) fn rewrite(key: Vec<u8>) -> Self {
        Self::Rewrite { key: Bytes(key), ignore_value: true }
    }

    /// At least its size in etcd's own encoding.
    pub(super) fn size(&self) -> usize {
        16 + match self {
            Self::Range(range) => range.keys.size() + 24,
            Self::Put { key, value } => key.0.len() + value.0.len(),
            Self::Rewrite { key, .. } => key.0.len(),
            Self::Delete(keys) => keys.size(),
            Self::Txn(txn) => txn.size(),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Txn {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) compare: Vec<Compare>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) success: Vec<Op>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) failure: Vec<Op>,
}

impl Txn {
    fn size(&self) -> usize {
        let ops = self.success.iter().chain(&self.failure).map(Op::size);
        self.compare.iter().map(Compare::size).chain(ops).sum()
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Header {
    #[serde(deserialize_with = "number")]
    pub(super) cluster_id: u64,
    #[serde(deserialize_with = "number")]
    pub(super) revision: u64,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Entry {
    pub(super) key: Bytes,
    pub(super) value: Bytes,
    #[serde(deserialize_with = "number")]
    pub(super) mod_revision: u64,
}

/// The header is required, so that some other server's `{}` is not taken for an empty range.
#[derive(Debug, Deserialize)]
pub(super) struct RangeAnswer {
    pub(super) header: Header,
    #[serde(default)]
    pub(super) kvs: Vec<Entry>,
    #[serde(default)]
    pub(super) more: bool,
    #[serde(default, deserialize_with = "number")]
    pub(super) count: u64,
}

#[derive(Debug, Deserialize)]
pub(super) struct TxnAnswer {
    pub(super) header: Header,
    #[serde(default)]
    pub(super) succeeded: bool,
    #[serde(default)]
    responses: Vec<OpAnswer>,
}

#[derive(Debug, Deserialize)]
struct OpAnswer {
    response_range: Option<RangeAnswer>,
    response_txn: Option<NestedAnswer>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct NestedAnswer {
    succeeded: bool,
    responses: Vec<OpAnswer>,
}

fn all_held(responses: &[OpAnswer]) -> bool {
    let mut nested = responses.iter().filter_map(|answer| answer.response_txn.as_ref());
    nested.all(|answer| answer.succeeded && all_held(&answer.responses))
}

impl TxnAnswer {
    /// Whether every compare held, the nested ones too.
    pub(super) fn all_held(&self) -> bool {
        self.succeeded && all_held(&self.responses)
    }

    pub(super) fn ranges(self) -> impl Iterator<Item = RangeAnswer> {
        self.responses.into_iter().filter_map(|answer| answer.response_range)
    }
}

#[derive(Deserialize)]
pub(super) struct Login {
    pub(super) token: String,
}

/// A gRPC status.
#[derive(Debug, Deserialize)]
pub(super) struct Status {
    pub(super) code: u32,
    #[serde(default)]
    pub(super) message: String,
}
