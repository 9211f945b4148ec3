//! A bucket's writes in key order, with what scans have learned about its deletes.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::{
    base::Value,
    engine::{KeyRange, Ranges, Tree, Write},
};

/// A clone costs O(1), and does not see later writes.
#[derive(Clone, Default)]
pub(crate) struct Ordered<'a> {
    tree: Tree<&'a [u8]>,
    /// `None` until something is deleted. Clones share it until one of them deletes more, so a scan
    /// teaches exactly the cursors, savepoints and later scans for which its finding is true.
    hidden: Option<Arc<Hidden>>,
}

impl<'a> Ordered<'a> {
    pub(crate) fn tree(&self) -> &Tree<&'a [u8]> {
        &self.tree
    }

    pub(crate) fn hidden(&self) -> Option<&Arc<Hidden>> {
        self.hidden.as_ref()
    }

    pub(super) fn insert(&mut self, write: Write<'a>) {
        if write.value.is_none() {
            self.unshare_hidden();
        }
        self.tree.insert(write.key, write.value);
    }

    pub(super) fn delete_range(&mut self, range: KeyRange<'a>) {
        self.unshare_hidden();
        self.tree.delete_range(range.start, range.end);
    }

    /// What was hidden stays so under more deletes, so the copy starts with all that is known.
    fn unshare_hidden(&mut self) {
        Arc::make_mut(self.hidden.get_or_insert_default());
    }
}

/// Ranges in which a transaction has deleted or overwritten every stored key. Scans find them and
/// jump over them, so that taking keys off one end of a bucket is not quadratic.
///
/// They are no part of the writes: a commit deletes only what the transaction asked it to.
#[derive(Default)]
pub(crate) struct Hidden(Mutex<(DataId, Ranges<Value<'static>>)>);

/// Names the stored data that a scan reads. Other data may have keys within the hidden ranges.
pub(crate) type DataId = (Option<u64>, u64);

impl Hidden {
    pub(crate) fn ranges(&self, data: DataId) -> Ranges<Value<'static>> {
        let (found_in, ranges) = &*self.0.lock();
        if *found_in == data { ranges.clone() } else { Ranges::default() }
    }

    pub(crate) fn add(&self, data: DataId, start: Value<'_>, end: Value<'_>) {
        let (found_in, ranges) = &mut *self.0.lock();
        if *found_in != data {
            (*found_in, *ranges) = (data, Ranges::default());
        }
        ranges.insert(start.into_owned(), end.into_owned());
    }
}

impl Clone for Hidden {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.0.lock().clone()))
    }
}
