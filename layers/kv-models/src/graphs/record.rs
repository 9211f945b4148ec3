//! Labels and properties, and the terms under which they are indexed.

use std::collections::BTreeSet;

use kv_core::{Limits, Result};
use xxhash_rust::xxh3::xxh3_64;

use super::edge::damaged;
use crate::documents::{Document, Field, Node, push_token};

/// The labels and properties of a vertex or edge. The default has none, and a null document.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// The labels: at most 255, of at most 255 bytes each.
    pub labels: BTreeSet<String>,
    /// The properties, usually an object.
    pub properties: Document,
}

impl Record {
    /// Makes a record.
    pub fn new<'a>(labels: impl IntoIterator<Item = &'a str>, properties: Document) -> Self {
        Self { labels: labels.into_iter().map(str::to_owned).collect(), properties }
    }

    pub(super) fn encode(&self) -> Result<Vec<u8>> {
        let byte = |what, count| Limits::check(what, count, u8::MAX.into()).map(|()| count as u8);
        let mut out = vec![byte("the number of labels", self.labels.len())?];
        for label in &self.labels {
            out.push(byte("the label", label.len())?);
            out.extend_from_slice(label.as_bytes());
        }
        out.extend_from_slice(self.properties.to_stored()?);
        Ok(out)
    }

    pub(super) fn decode(mut value: &[u8]) -> Result<Self> {
        let count = *value.split_off_first().ok_or_else(damaged)?;
        let mut label = || {
            let len = usize::from(*value.split_off_first()?);
            Some(str::from_utf8(value.split_off(..len)?).ok()?.to_owned())
        };
        let labels = (0..count).map(|_| label()).collect::<Option<_>>().ok_or_else(damaged)?;
        Ok(Self { labels, properties: Document::from_stored(value)? })
    }

    /// The terms of the labels, and of the scalars that lie in no array.
    pub(super) fn terms(&self) -> BTreeSet<Term> {
        fn visit(object: Node<'_>, pointer: &mut String, terms: &mut BTreeSet<Term>) {
            let Node::Object(object) = object else { return };
            let len = pointer.len();
            for (name, value) in object.iter() {
                push_token(pointer, name);
                terms.extend(property_term(pointer, value));
                visit(value, pointer, terms);
                pointer.truncate(len);
            }
        }
        let mut terms = self.labels.iter().map(|label| label_term(label)).collect();
        visit(self.properties.root(), &mut String::new(), &mut terms);
        terms
    }
}

/// The hash of a label, or of a field and its value. Lookups check each record that they find, so
/// a collision costs only time.
pub(super) type Term = [u8; 8];

fn label_term(label: &str) -> Term {
    xxh3_64(&[b"L", label.as_bytes()].concat()).to_be_bytes()
}

/// Equal values have equal terms: 1 and 1.0 too.
fn property_term(pointer: &str, value: Node<'_>) -> Option<Term> {
    let term = |kind: u8, bytes: &[u8]| {
        let text = [pointer.as_bytes(), &[0xff, kind], bytes].concat();
        Some(xxh3_64(&text).to_be_bytes())
    };
    if let Some(whole) = value.as_whole() {
        return term(b'i', &whole.to_be_bytes());
    }
    match value {
        Node::Null => term(b'n', &[]),
        Node::Bool(value) => term(b'b', &[value.into()]),
        Node::Float(real) if real.is_nan() => term(b'f', &[]),
        Node::Float(real) => term(b'f', &real.to_be_bytes()),
        Node::String(text) => term(b's', text.as_bytes()),
        Node::Binary { bytes, .. } | Node::Bson { bytes, .. } | Node::Extension { bytes, .. } => {
            term(b'x', bytes)
        }
        _ => None,
    }
}

/// The labels and property values that a vertex or edge must all have.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    labels: Vec<String>,
    properties: Vec<(String, Document)>,
}

impl Filter {
    /// Makes a filter that passes everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Requires a label.
    #[must_use]
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.labels.push(label.into());
        self
    }

    /// Requires a field, by name or JSON Pointer, to equal a value.
    #[must_use]
    pub fn property(mut self, field: impl Into<String>, value: impl Into<Document>) -> Self {
        self.properties.push((field.into(), value.into()));
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        self.labels.is_empty() && self.properties.is_empty()
    }

    pub(super) fn compile(&self) -> Result<Conditions<'_>> {
        let parsed = self.properties.iter().map(|(f, value)| Ok((Field::parse(f)?, value.root())));
        Ok(Conditions { labels: &self.labels, properties: parsed.collect::<Result<_>>()? })
    }
}

pub(super) struct Conditions<'a> {
    labels: &'a [String],
    properties: Vec<(Field, Node<'a>)>,
}

impl Conditions<'_> {
    /// Terms that every passing record has.
    pub(super) fn terms(&self) -> Vec<Term> {
        let indexed = self.properties.iter().filter(|(field, _)| field.avoids_arrays());
        indexed
            .filter_map(|(field, value)| property_term(&field.to_string(), *value))
            .chain(self.labels.iter().map(|label| label_term(label)))
            .collect()
    }

    pub(super) fn pass(&self, record: &Record) -> Result<bool> {
        for (field, value) in &self.properties {
            if record.properties.find(field)? != Some(*value) {
                return Ok(false);
            }
        }
        Ok(self.labels.iter().all(|label| record.labels.contains(label)))
    }
}
