use crate::{
    Database, Error, ReadTx, Result,
    base::EVERYTHING,
    conflict::{Arbiter, ReadSet},
    keyspace::{Header, Prefix, Slots},
};

impl Database {
    /// Makes every later [sequence number](crate::WriteTx::commit) of this database higher than
    /// those of all commits that `source` shows. Call it before copying another database into this
    /// one, so that whoever remembers a number from there is never given a lower one.
    ///
    /// Where several processes write, none may have a bulk load under way or run release 0.1.0.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if this database has a bucket; those of a commit.
    ///
    /// ```
    /// use kv_core::Database;
    ///
    /// let put = |db: &Database| {
    ///     let tx = db.begin_write()?;
    ///     tx.bucket("fruit").put("fig", "ripe")?;
    ///     tx.commit()
    /// };
    /// let (old, new) = (Database::in_memory(), Database::in_memory());
    /// let last = put(&old)?;
    /// new.continue_sequence(&old.begin_read()?)?;
    /// assert!(put(&new)? > last);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn continue_sequence(&self, source: &ReadTx) -> Result<()> {
        let highest = source.store.arbiter().highest_sequence(source.view()?.snapshot())?;
        Header::check_counter(highest)?;
        let store = self.store()?;
        store.check_writable()?;
        // Other processes read the header again only when they meet a new bucket. So there must be
        // no bucket yet, up to the moment of the commit.
        let (registration, view) = (store.arbiter().register(), store.borrow_view()?);
        if Prefix::CATALOG.with_range(EVERYTHING, |all| view.snapshot().count(all, 1))? > 0 {
            return Err(Error::invalid_input(
                "only a database that has no bucket can continue another's sequence numbers",
            ));
        }
        let (slots, mut reads) = (Slots::default(), ReadSet::default());
        reads.saw_names(Arbiter::since(registration.as_ref(), &view));
        drop(view);
        store.maintain(|plan| {
            plan.attempt.validate(&slots, &reads, std::iter::empty())?;
            plan.attempt.skip_sequence_past(highest)
        })
    }
}
