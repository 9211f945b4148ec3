//! Decides what a table's keys, or its values, become.

use std::borrow::Cow;

use kv_core::key;

use super::types::{Encoder, Kind, Tuples, Type, UUID, length};
use crate::escape;
use crate::typed::Column;

/// Classes of type. The later ones are built in too, and were written by redb 3 or later.
const BUILT_IN: u8 = 1;
const USER_DEFINED: u8 = 2;

/// What a table records of a type.
pub(super) struct StoredType {
    class: u8,
    name: Vec<u8>,
    pub(super) width: Option<usize>,
}

impl StoredType {
    pub(super) fn parse(bytes: &[u8], width: Option<usize>) -> Option<Self> {
        let (&class, name) = bytes.split_first()?;
        Some(Self { class, name: name.to_vec(), width })
    }

    pub(super) fn title(&self) -> Cow<'_, str> {
        escape(&self.name)
    }

    /// Returns the type if it is made of redb's own. A user's may have any name, even `u64`.
    fn built_in(&self) -> Option<Type> {
        let name = str::from_utf8(&self.name).ok()?;
        // redb files its `Uuid` under the user's types.
        let is_ours = self.class != USER_DEFINED || name.contains(UUID);
        Type::parse(name).filter(|parsed| is_ours && parsed.width == self.width)
    }
}

pub(super) struct Conversion<'a> {
    stored: &'a StoredType,
    in_multimap: bool,
    /// `None` if the bytes are kept as they are.
    parsed: Option<Type>,
    /// One for each layout of tuples that the rows may have.
    encoders: Vec<Encoder>,
    encoders_differ: bool,
}

impl<'a> Conversion<'a> {
    pub(super) fn new(stored: &'a StoredType, format: u8, in_multimap: bool) -> Self {
        let parsed = stored.built_in();
        // redb 3 changed the layout of tuples, but marked that only where one is the whole type.
        let layouts: &[_] = match &parsed {
            Some(parsed) if stored.class == BUILT_IN && parsed.has_loose_tuple() => {
                match format < 3 || parsed.is_loose_tuple() {
                    true => &[Tuples::Old],
                    false => &[Tuples::New, Tuples::Old],
                }
            }
            _ => &[Tuples::New],
        };
        let encoders = layouts.iter().map(|&tuples| Encoder::new(tuples)).collect();
        Self { stored, in_multimap, parsed, encoders, encoders_differ: false }
    }

    /// Whether only the rows can tell their layout, so that all must go through `try_on`.
    pub(super) fn needs_trial(&self) -> bool {
        self.encoders.len() > 1
    }

    pub(super) fn try_on(&mut self, bytes: &[u8]) {
        let Some(parsed) = &self.parsed else { return };
        let mut results = Vec::new();
        self.encoders.retain_mut(|encoder| {
            let mut out = Vec::new();
            encoder.encode(parsed, bytes, &mut out).map(|()| results.push(out)).is_some()
        });
        self.encoders_differ |= matches!(&results[..], [new, old] if new != old);
    }

    /// Keeps the bytes as they are, unless the rows have exactly one meaning.
    pub(super) fn settle(&mut self) {
        if self.encoders.is_empty() || (self.needs_trial() && self.encoders_differ) {
            self.parsed = None;
        }
    }

    /// Appends what `bytes` become. Returns `None` if they are not of the type.
    pub(super) fn convert(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> Option<()> {
        match &self.parsed {
            None if self.in_multimap => key::encode_into(bytes, out),
            Some(parsed) if !self.is_plain(parsed) => {
                return self.encoders.first_mut()?.encode(parsed, bytes, out);
            }
            Some(Type { kind: Kind::Vec(_), .. }) => {
                let mut rest = bytes;
                length(&mut rest).filter(|&len| len == rest.len())?;
                out.extend_from_slice(rest);
            }
            _ => out.extend_from_slice(bytes),
        }
        Some(())
    }

    /// A string that is the whole key or value needs no encoding.
    fn is_plain(&self, parsed: &Type) -> bool {
        !self.in_multimap && parsed.is_string()
    }

    pub(super) fn changed_a_float(&self) -> bool {
        self.parsed.is_some() && self.encoders.iter().take(1).any(|encoder| encoder.changed_a_float)
    }

    pub(super) fn column(&self) -> Column {
        match &self.parsed {
            Some(parsed) if self.is_plain(parsed) => Column::default(),
            Some(parsed) => Column { encoded: Some(parsed.describe()), remark: None },
            None => {
                let remark = format!("the bytes that redb stored for {}", self.stored.title());
                Column::bytes(self.in_multimap, Some(remark))
            }
        }
    }
}
