//! The declaration of a secondary index.

use std::{any::TypeId, fmt};

use kv_core::{
    Result,
    key::{Key, KeyBuf, Shape, Sink},
};

use super::keys::parse_name;
use crate::{Name, schema::IndexSchema};

/// Declares an index with keys of type `K` over rows of type `R`. It is meant to be a `const`.
///
/// Its name is a [`Name`]. Its function must depend only on the stored fields of the row; if you
/// change it, call [`Table::reindex`](crate::Table::reindex).
///
/// ```
/// use kv_core::key::CaseInsensitive;
/// use kv_tables::Index;
///
/// struct User { email: String, city: String, age: u8 }
///
/// const EMAIL: Index<User, CaseInsensitive> =
///     Index::unique("email", |user| user.email.as_str().into());
/// const CITY_AGE: Index<User, (String, u8)> =
///     Index::new("city.age", |user| (user.city.clone(), user.age));
/// ```
pub struct Index<R, K> {
    name: &'static str,
    unique: bool,
    key_of: fn(&R) -> K,
}

impl<R, K> Index<R, K> {
    /// An index in which rows may share a key. Those that do sort by primary key.
    pub const fn new(name: &'static str, key_of: fn(&R) -> K) -> Self {
        Self { name, unique: false, key_of }
    }

    /// An index in which no two rows have the same key. `None` is a key like any other.
    pub const fn unique(name: &'static str, key_of: fn(&R) -> K) -> Self {
        Self { name, unique: true, key_of }
    }

    pub(super) fn name(&self) -> Result<Name> {
        parse_name(self.name)
    }
}

impl<R: 'static, K: Key + 'static> Index<R, K> {
    pub(super) fn erase(self) -> Result<ErasedIndex<R>> {
        Ok(ErasedIndex {
            name: self.name()?,
            unique: self.unique,
            key_type: TypeId::of::<K>(),
            shape: Shape::of::<K>(),
            push_key: Box::new(move |row, out| out.push(&(self.key_of)(row))),
        })
    }
}

impl<R, K> Clone for Index<R, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R, K> Copy for Index<R, K> {}

impl<R, K> fmt::Debug for Index<R, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("name", &self.name).field("unique", &self.unique).finish()
    }
}

type PushKey<R> = dyn Fn(&R, &mut KeyBuf) + Send + Sync;

/// An [`Index`] of any key type.
pub(super) struct ErasedIndex<R> {
    pub(super) name: Name,
    pub(super) unique: bool,
    pub(super) key_type: TypeId,
    shape: Shape,
    push_key: Box<PushKey<R>>,
}

impl<R> ErasedIndex<R> {
    /// Appends the part of the row's entry key that follows the table's and the index's names.
    pub(super) fn push_entry_key(&self, row: &R, primary: &[u8], out: &mut KeyBuf) {
        (self.push_key)(row, out);
        if !self.unique {
            out.put(primary);
        }
    }

    pub(super) fn schema(&self) -> IndexSchema {
        IndexSchema { name: self.name, unique: self.unique, key: self.shape.clone() }
    }
}
