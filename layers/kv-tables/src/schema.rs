//! The stored record of a map's or a table's types, and its comparison with the declared ones.

use kv_core::{
    Error, Result,
    key::{self, Shape},
};

use crate::{Name, TableError};

/// The shapes of the key and the value, then each index's name, uniqueness and shape.
type Record = (String, String, Vec<(Name, bool, String)>);

#[derive(Debug)]
pub(crate) struct IndexSchema {
    pub(crate) name: Name,
    pub(crate) unique: bool,
    pub(crate) key: Shape,
}

/// What a handle declares.
#[derive(Debug)]
pub(crate) struct Schema {
    /// What to call the map or table in an error.
    subject: String,
    key: Shape,
    value: Shape,
    indexes: Vec<IndexSchema>,
    record: Vec<u8>,
}

/// How the declared indexes differ from the stored ones. A changed index is in both lists.
pub(crate) struct IndexChanges {
    pub(crate) added: Vec<Name>,
    pub(crate) dropped: Vec<Name>,
}

impl Schema {
    /// `indexes` must be sorted by name.
    pub(crate) fn new(
        subject: String,
        key: Shape,
        value: Shape,
        indexes: Vec<IndexSchema>,
    ) -> Self {
        let described = indexes.iter().map(|it| (it.name, it.unique, it.key.to_string())).collect();
        let record = key::encode::<Record>(&(key.to_string(), value.to_string(), described));
        Self { subject, key, value, indexes, record }
    }

    pub(crate) fn record(&self) -> &[u8] {
        &self.record
    }

    /// Fails unless data stored under the record `stored` means the same under this schema.
    /// Returns whether the record is this one's: it is not if enums have gained variants since.
    pub(crate) fn check(&self, stored: &[u8]) -> Result<bool> {
        if stored == self.record {
            return Ok(true);
        }
        let IndexChanges { added, dropped } = self.index_changes(stored)?;
        let Some(name) = added.first().or(dropped.first()) else { return Ok(false) };
        let state = match (added.contains(name), dropped.contains(name)) {
            (true, true) => "has another key type or uniqueness",
            (true, false) => "is declared but not stored",
            (false, _) => "is stored but not declared",
        };
        Err(self.mismatch(format!("index \"{name}\" {state}; `migrate` makes them agree")))
    }

    /// Fails if the key or the value differs, and otherwise compares the indexes.
    pub(crate) fn index_changes(&self, stored: &[u8]) -> Result<IndexChanges> {
        let (key, value, stored): Record = key::decode(stored).map_err(|error| {
            Error::corrupt(format!("the schema of {} is damaged: {error}", self.subject))
        })?;
        for (part, declared, stored) in [("key", &self.key, key), ("value", &self.value, value)] {
            if !declared.reads(&stored) {
                let stored = stored.escape_debug();
                return Err(self.mismatch(format!("its {part} is `{stored}`, not `{declared}`")));
            }
        }
        let mut added = Vec::from_iter(self.indexes.iter().map(|index| index.name));
        let mut dropped = Vec::new();
        for (name, unique, key) in stored {
            match self.indexes.iter().find(|index| index.name == name) {
                Some(it) if it.unique == unique && it.key.reads(&key) => {
                    added.retain(|it| *it != name)
                }
                _ => dropped.push(name),
            }
        }
        Ok(IndexChanges { added, dropped })
    }

    pub(crate) fn mismatch(&self, difference: String) -> Error {
        TableError::SchemaMismatch { subject: self.subject.clone(), difference }.into()
    }
}
