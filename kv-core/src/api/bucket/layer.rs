use std::fmt;

use crate::{Bucket, BucketMut, Layout, ReadTx, Result, Value, WriteTx};

/// A bucket's name and the [`Layout`] that it must have: what a layer's handle is built on.
///
/// It holds no data and outlives transactions. A read checks the layout. A write claims the bucket
/// if it is new, and is all or nothing.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_core::{Error, LayerBucket, Layout};
///
/// let jobs = LayerBucket::new("jobs", Layout::new("example.queue", 1));
/// let tx = db.begin_write()?;
/// jobs.write(&tx, |bucket| bucket.put("1", "wash"))?;
///
/// let failed = jobs.write(&tx, |bucket| {
///     bucket.put("2", "dry")?;
///     Err::<(), _>(Error::custom("the queue is full"))
/// });
/// assert!(failed.is_err());
/// assert_eq!(jobs.read(&tx)?.query().count()?, 1);
///
/// let set = LayerBucket::new("jobs", Layout::new("example.set", 1));
/// assert!(matches!(set.read(&tx), Err(Error::WrongLayout { .. })));
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// Every read and write fails with [`Error::WrongLayout`](crate::Error::WrongLayout) if the bucket
/// holds another kind or version, or plain keys.
#[derive(Clone, PartialEq, Eq)]
pub struct LayerBucket {
    name: Box<[u8]>,
    layout: Layout,
}

impl LayerBucket {
    /// Names the bucket, which appears with the first write.
    pub fn new(name: impl AsRef<[u8]>, layout: Layout) -> Self {
        Self { name: name.as_ref().into(), layout }
    }

    /// Returns the bucket's name.
    #[inline]
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// Returns the layout that the bucket must have.
    #[inline]
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Returns the bucket, once it is known to have this layout or to be unclaimed and empty.
    #[inline]
    pub fn read<'tx>(&self, tx: &'tx ReadTx) -> Result<Bucket<'tx>> {
        Ok(self.read_with_settings(tx)?.0)
    }

    /// As [`read`](Self::read), and also returns the bucket's settings if it has been claimed.
    #[inline]
    pub fn read_with_settings<'tx>(
        &self,
        tx: &'tx ReadTx,
    ) -> Result<(Bucket<'tx>, Option<Value<'tx>>)> {
        let bucket = tx.bucket(&self.name);
        Ok((bucket, bucket.settings(self.layout)?))
    }

    /// As [`read_with_settings`](Self::read_with_settings), but the check of the layout is
    /// [unwatched](Bucket::unwatched). An optimistic transaction then does not conflict with the
    /// commit that claims the bucket or changes its settings. Reads of keys are watched as usual.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// use kv_core::{LayerBucket, Layout};
    ///
    /// let jobs = LayerBucket::new("jobs", Layout::new("example.queue", 1));
    /// let (peeker, reader) = (db.begin_optimistic()?, db.begin_optimistic()?);
    /// jobs.peek(&peeker)?;
    /// jobs.read(&reader)?;
    ///
    /// db.update(|tx| jobs.write(tx, |bucket| bucket.put("1", "wash")))?;
    /// assert!(!peeker.would_conflict()? && reader.would_conflict()?);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    #[inline]
    pub fn peek<'tx>(&self, tx: &'tx ReadTx) -> Result<(Bucket<'tx>, Option<Value<'tx>>)> {
        let bucket = tx.bucket(&self.name);
        Ok((bucket, bucket.unwatched().settings(self.layout)?))
    }

    /// [Claims](BucketMut::claim) the bucket if it is new, and runs `body` on it. An `Err` or a
    /// panic undoes the claim and every write of `body`, and the transaction stays usable.
    #[inline]
    pub fn write<'tx, T>(
        &self,
        tx: &'tx WriteTx,
        body: impl FnOnce(BucketMut<'tx>) -> Result<T>,
    ) -> Result<T> {
        self.write_with_settings(tx, [], |bucket, _| body(bucket))
    }

    /// As [`write`](Self::write), and a new bucket is claimed with `settings`. `body` is given the
    /// settings that the bucket then has, which may be those of an earlier claim.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// use kv_core::{LayerBucket, Layout};
    ///
    /// let jobs = LayerBucket::new("jobs", Layout::new("example.queue", 1));
    /// let tx = db.begin_write()?;
    /// jobs.write_with_settings(&tx, "fifo", |bucket, _| bucket.put("1", "wash"))?;
    ///
    /// let order = jobs.write_with_settings(&tx, "lifo", |_, stored| Ok(stored.to_vec()))?;
    /// assert_eq!(order, b"fifo");
    /// assert_eq!(jobs.read_with_settings(&tx)?.1.as_deref(), Some(&b"fifo"[..]));
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    #[inline]
    pub fn write_with_settings<'tx, T>(
        &self,
        tx: &'tx WriteTx,
        settings: impl AsRef<[u8]>,
        body: impl FnOnce(BucketMut<'tx>, &[u8]) -> Result<T>,
    ) -> Result<T> {
        let bucket = tx.bucket(&self.name);
        tx.nested(|_| body(bucket, &bucket.claim(self.layout, settings)?))
    }
}

/// Prints the name alone, as the handle around it already says what the bucket holds.
impl fmt::Debug for LayerBucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.name.escape_ascii())
    }
}
