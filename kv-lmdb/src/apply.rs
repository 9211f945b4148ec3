//! Writes a sorted batch into the tree.

use heed::types::Bytes;
use heed::{PutFlags, RwTxn};
use kv_core::engine::{KeyRange, Write};

use crate::environment::Tree;
use crate::prefetch;

/// How many puts early a value is fetched into the cache.
const LOOK_AHEAD: usize = 4;

/// Makes a batch's puts and deletes. Returns those that fell among the tree's keys.
pub(crate) fn writes<'w, 'a>(
    tree: Tree,
    txn: &mut RwTxn<'_>,
    writes: &'w [Write<'a>],
) -> heed::Result<&'w [Write<'a>]> {
    let inside = match tree.last(txn)? {
        Some((last, _)) => writes.partition_point(|write| write.key <= last),
        None => 0,
    };
    let (inside, beyond) = writes.split_at(inside);
    for run in inside.chunk_by(|a, b| a.value.is_some() == b.value.is_some()) {
        match run {
            [Write { value: None, .. }, ..] => {
                run.iter().try_for_each(|write| tree.delete(txn, write.key).map(drop))?;
            }
            _ => put_all(tree, txn, run, PutFlags::empty())?,
        }
    }
    // Appending compares one key and fills pages to the brim. There is nothing there to delete.
    put_all(tree, txn, beyond, PutFlags::APPEND).map(|()| inside)
}

/// Makes the puts among `writes` through one cursor, which searches from the root only when it
/// leaves its leaf.
fn put_all(
    tree: Tree,
    txn: &mut RwTxn<'_>,
    writes: &[Write<'_>],
    flags: PutFlags,
) -> heed::Result<()> {
    if writes.is_empty() {
        return Ok(());
    }
    let mut cursor = tree.iter_mut(txn)?;
    for (at, write) in writes.iter().enumerate() {
        // Values lie in the order in which they were put, not in that of their keys.
        prefetch::head(writes.get(at + LOOK_AHEAD).and_then(|it| it.value).unwrap_or_default());
        if let Some(value) = write.value {
            #[expect(unsafe_code, reason = "heed's only way to put through a cursor")]
            // SAFETY: the key and the value are the batch's, not bytes that this transaction lent.
            unsafe { cursor.put_current_with_options::<Bytes>(flags, write.key, value) }?;
        }
    }
    Ok(())
}

/// heed's own `delete_range` takes a failed step for an entry.
pub(crate) fn delete_range(
    tree: Tree,
    txn: &mut RwTxn<'_>,
    range: KeyRange<'_>,
) -> heed::Result<()> {
    let mut cursor = tree.range_mut(txn, &range.bounds())?;
    while cursor.next().transpose()?.is_some() {
        #[expect(unsafe_code, reason = "heed's only way to delete through a cursor")]
        // SAFETY: the entry that the cursor lent is not kept.
        unsafe { cursor.del_current() }?;
    }
    Ok(())
}
