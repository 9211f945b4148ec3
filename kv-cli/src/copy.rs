//! One database into another.

use kv_core::engine::Storage;
use kv_core::{Database, Result};

use crate::progress::Meter;
use crate::transfer::{Transfer, require_empty};
use crate::{Progress, Stage, Summary};

/// What [`copy`] does besides copying.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CopyOptions {
    /// Leaves out the [`check`](Database::check) of the source. Not every engine notices damage as
    /// it reads, and the copy would give damaged bytes fresh checksums.
    pub skip_check: bool,
}

/// Copies one snapshot of `source` into the empty database `destination`, on any two engines.
///
/// The source is [checked](Database::check) first, unless it is in memory. Empty buckets and metadata
/// slots come along. The rows are read back and compared with a hash of the source's, and only then
/// do all the buckets appear, in one commit. The destination's sequence numbers
/// [go on above](Database::continue_sequence) the source's.
///
/// # Errors
/// [`TransferError::NotEmpty`](crate::TransferError::NotEmpty) if the destination has a bucket;
/// [`TransferError::Mismatch`](crate::TransferError::Mismatch) if it reads back otherwise;
/// [`Error::Corrupt`](kv_core::Error::Corrupt) if the source is damaged;
/// [`Error::TooLarge`](kv_core::Error::TooLarge) if a row is past the destination's limits.
///
/// ```
/// # use kv_core::Database;
/// let (db, backup) = (Database::in_memory(), Database::in_memory());
/// db.put("fruit", "fig", "ripe")?;
/// let options = kv_cli::CopyOptions::default();
/// assert_eq!(kv_cli::copy(&db, &backup, &options, |_| ())?.rows, 1);
/// assert!(kv_cli::copy(&db, &backup, &options, |_| ()).is_err());
/// # Ok::<(), kv_core::Error>(())
/// ```
pub fn copy(
    source: &Database,
    destination: &Database,
    options: &CopyOptions,
    mut progress: impl FnMut(Progress),
) -> Result<Summary> {
    if !options.skip_check {
        // The check is long, so what is wrong with the destination is told first.
        require_empty(destination)?;
        check_source(source, &mut progress)?;
    }
    let tx = source.begin_read()?;
    let meter = Meter::new(Some(tx.estimate()?.keys), &mut progress);
    let mut transfer = Transfer::begin(destination, meter)?;
    destination.continue_sequence(&tx)?;
    for name in tx.bucket_names()? {
        let bucket = tx.bucket(&name);
        transfer.start_bucket(&name, &bucket.metadata()?)?;
        bucket.query().walk(|key, value| transfer.put(key, value).map(|()| true))?;
    }
    transfer.commit()
}

/// Must come before any other read, as an engine may answer damage with wrong rows or a crash.
pub(crate) fn check_source(source: &Database, progress: &mut dyn FnMut(Progress)) -> Result<()> {
    if source.capabilities().storage != Storage::Memory {
        progress(Progress { stage: Stage::Checking, rows: 0, total: None });
        source.check()?;
    }
    Ok(())
}
