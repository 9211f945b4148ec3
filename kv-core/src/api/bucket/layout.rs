use std::fmt;

use crate::{Bucket, BucketMut, Error, Result, Value};

/// What a layer keeps in a bucket, recorded in its metadata slot so that opening the bucket as the
/// wrong thing is an error.
///
/// The slot holds the kind, a slash, the version in decimal, a newline, and then the layer's own
/// settings, such as a schema.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_core::{Error, Layout};
///
/// const QUEUE: Layout = Layout::new("example.queue", 1);
/// const SET: Layout = Layout::new("example.set", 1);
///
/// db.update(|tx| tx.bucket("jobs").claim(QUEUE, "fifo").map(drop))?;
/// let tx = db.begin_read()?;
/// assert_eq!(tx.bucket("jobs").settings(QUEUE)?.as_deref(), Some(&b"fifo"[..]));
/// assert!(matches!(tx.bucket("jobs").settings(SET), Err(Error::WrongLayout { .. })));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    kind: &'static str,
    version: u32,
}

impl Layout {
    /// Names a layout. By custom, `kind` is the crate's name, a dot and the structure's.
    pub const fn new(kind: &'static str, version: u32) -> Self {
        Self { kind, version }
    }

    /// Returns the metadata slot's bytes for this layout, as a [`BulkLoad`](crate::BulkLoad) needs.
    pub fn metadata(self, settings: impl AsRef<[u8]>) -> Vec<u8> {
        [format!("{self}\n").as_bytes(), settings.as_ref()].concat()
    }

    /// Returns where the settings start, if `metadata` names this layout.
    fn settings_start(self, metadata: &[u8]) -> Option<usize> {
        let rest = metadata.strip_prefix(self.kind.as_bytes())?.strip_prefix(b"/")?;
        let digits = rest.iter().position(|byte| *byte == b'\n')?;
        let version: u32 = str::from_utf8(&rest[..digits]).ok()?.parse().ok()?;
        (version == self.version).then_some(self.kind.len() + digits + 2)
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.kind, self.version)
    }
}

impl<'tx> Bucket<'tx> {
    /// Returns the settings that the bucket was [claimed](BucketMut::claim) with, or `None` if it
    /// is unclaimed and empty. It is cheap enough to call in every operation.
    ///
    /// # Errors
    /// [`Error::WrongLayout`] if it holds another kind or version, or plain keys.
    pub fn settings(&self, layout: Layout) -> Result<Option<Value<'tx>>> {
        const SHOWN: usize = 64;
        let metadata = self.metadata()?;
        if let Some(start) = layout.settings_start(&metadata) {
            return Ok(Some(metadata.without_prefix(start)));
        }
        let found = if !metadata.is_empty() {
            let first_line = metadata.iter().take(SHOWN).take_while(|byte| **byte != b'\n');
            first_line.flat_map(|byte| byte.escape_ascii()).map(char::from).collect()
        } else if self.query().limit(1).count()? > 0 {
            // Reading the latest commit, the keys may be those of a claim made a moment ago.
            if !self.unwatched().metadata()?.is_empty() {
                return self.settings(layout);
            }
            "plain keys".to_owned()
        } else {
            return Ok(None);
        };
        Err(Error::WrongLayout { bucket: self.name(), found, expected: layout.to_string() })
    }
}

impl<'tx> BucketMut<'tx> {
    /// Records `layout` and `settings` if the bucket is unclaimed and empty. Returns the settings
    /// that it has now, which are another's if it was claimed before.
    ///
    /// Optimistic transactions that create a bucket with the same claim do not conflict.
    ///
    /// # Errors
    /// [`Error::WrongLayout`] if it holds another kind or version, or plain keys.
    pub fn claim(&self, layout: Layout, settings: impl AsRef<[u8]>) -> Result<Value<'tx>> {
        // Watching an empty slot would conflict with the same claim, so look before watching.
        let is_new = self.tracked && !self.unwatched().exists()?;
        if !is_new && let Some(found) = self.settings(layout)? {
            return Ok(found);
        }
        let metadata = layout.metadata(&settings);
        if is_new {
            self.catalog_entry(|reads, _| reads.claimed(&metadata))?;
        }
        self.set_metadata(metadata)?;
        Ok(Value::copied(settings.as_ref()))
    }
}
