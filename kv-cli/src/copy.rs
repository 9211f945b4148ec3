//! One database into another.

use kv_core::{Database, Result};

use crate::progress::Meter;
use crate::transfer::Transfer;
use crate::{Progress, Summary};

/// Copies one snapshot of `source` into the empty database `destination`, on any two engines.
///
/// Empty buckets and metadata slots come along. The rows are read back and compared with a hash of
/// the source's, and only then do all the buckets appear, in one commit. Not every engine notices
/// damage as it reads, so [`check`](Database::check) a source before trusting its copy as a backup.
///
/// # Errors
/// [`TransferError::NotEmpty`](crate::TransferError::NotEmpty) if the destination has a bucket;
/// [`TransferError::Mismatch`](crate::TransferError::Mismatch) if it reads back otherwise;
/// [`Error::TooLarge`](kv_core::Error::TooLarge) if a row is past its limits.
///
/// ```
/// # use kv_core::Database;
/// let (db, backup) = (Database::in_memory(), Database::in_memory());
/// db.put("fruit", "fig", "ripe")?;
/// assert_eq!(kv_cli::copy(&db, &backup, |_| ())?.rows, 1);
/// assert!(kv_cli::copy(&db, &backup, |_| ()).is_err());
/// # Ok::<(), kv_core::Error>(())
/// ```
pub fn copy(
    source: &Database,
    destination: &Database,
    mut progress: impl FnMut(Progress),
) -> Result<Summary> {
    let tx = source.begin_read()?;
    let meter = Meter::new(Some(tx.estimate()?.keys), &mut progress);
    let mut transfer = Transfer::begin(destination, meter)?;
    for name in tx.bucket_names()? {
        let bucket = tx.bucket(&name);
        transfer.start_bucket(&name, &bucket.metadata()?)?;
        bucket.query().walk(|key, value| transfer.put(key, value).map(|()| true))?;
    }
    transfer.commit()
}
