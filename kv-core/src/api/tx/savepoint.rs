use std::fmt;

use crate::{Error, Result, commit::Buffer};

/// A state of a transaction's writes that it can return to. Dropping it rolls back.
///
/// Savepoints nest: ending one also ends those made after it. What was read stays watched, and
/// what was buffered still counts towards the [`Limits`](crate::Limits).
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// db.update(|tx| {
///     let fruit = tx.bucket("fruit");
///     fruit.put("fig", "ripe")?;
///     let savepoint = tx.savepoint();
///     fruit.put("fig", "rotten")?;
///     savepoint.rollback()
/// })?;
/// assert_eq!(db.get("fruit", "fig")?, Some(b"ripe".to_vec()));
/// # Ok::<(), kv_core::Error>(())
/// ```
#[must_use = "dropping a savepoint rolls back to it"]
pub struct Savepoint<'tx> {
    buffer: &'tx Buffer,
    id: u64,
}

impl<'tx> Savepoint<'tx> {
    pub(super) fn new(buffer: &'tx Buffer) -> Self {
        Self { buffer, id: buffer.savepoint() }
    }

    /// Keeps the writes made since, as part of the transaction or of an earlier savepoint.
    pub fn release(self) {
        self.buffer.end_savepoint(self.id, false);
    }

    /// Undoes the writes made since.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if it has already ended with an earlier savepoint.
    pub fn rollback(self) -> Result<()> {
        if self.buffer.end_savepoint(self.id, true) {
            return Ok(());
        }
        Err(Error::invalid_input("the savepoint has already ended with an earlier one"))
    }
}

impl Drop for Savepoint<'_> {
    fn drop(&mut self) {
        self.buffer.end_savepoint(self.id, true);
    }
}

impl fmt::Debug for Savepoint<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Savepoint").finish_non_exhaustive()
    }
}
