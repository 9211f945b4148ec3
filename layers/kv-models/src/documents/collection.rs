//! Documents in a bucket.

use std::ops::RangeBounds;

use kv_core::{Error, Layout, ReadTx, Result, WriteTx};

use super::{Casts, ColumnType, Document, Format, Modification, Table, field::Field, gist::Gist};
use crate::{ModelError, id, store::Store};

/// A collection of [`Document`]s by id, in one bucket.
///
/// The handle is only a name: make it anywhere, and pass it the transaction. Every method fails
/// with [`Error::WrongLayout`] if the bucket holds something else, and with [`Error::Corrupt`] if
/// it meets damaged bytes. A method that fails changes nothing.
///
/// ```
/// use kv_models::documents::{Documents, Modification};
///
/// # let db = kv_core::Database::in_memory();
/// let people = Documents::new("people");
/// db.update(|tx| {
///     people.put(tx, 1, &r#"{"name": "Ada", "born": 1816}"#.parse()?)?;
///     people.modify(tx, 1, Some("born"), Modification::Update, &1815.into())
/// })?;
/// assert_eq!(db.view(|tx| people.get_field(tx, 1, "/born"))?, Some(1815.into()));
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Documents {
    store: Store,
}

impl Documents {
    /// Names the collection's bucket, which appears with the first write.
    pub fn new(bucket: impl AsRef<[u8]>) -> Self {
        Self { store: Store::new(bucket.as_ref(), "kv-models.documents") }
    }

    /// Keeps the documents in a bucket of your own layer, which is checked against `layout` in
    /// place of the model's. Claim the bucket first if it needs settings.
    ///
    /// Keys are ids as [`kv_core::key`] encodes an `i64`, and an empty value is a null document.
    /// Every value that this handle reads must be that, or one that such a handle wrote.
    #[must_use]
    pub fn layout(mut self, layout: Layout) -> Self {
        self.store.set_layout(layout);
        self
    }

    /// Makes the methods that only read [unwatched](kv_core::Bucket::unwatched). What a change
    /// reads is still watched.
    #[must_use]
    pub fn unwatched(mut self) -> Self {
        self.store.watched = false;
        self
    }

    /// Returns a document.
    pub fn get(&self, tx: &ReadTx, id: i64) -> Result<Option<Document>> {
        self.read(tx, id, &Field::default())
    }

    /// Returns one field of a document, or `None` if either is missing. The rest is not decoded.
    ///
    /// # Errors
    /// [`ModelError::InvalidPointer`] if the field has a bad `~` escape.
    pub fn get_field(&self, tx: &ReadTx, id: i64, field: &str) -> Result<Option<Document>> {
        self.read(tx, id, &Field::parse(field)?)
    }

    fn read(&self, tx: &ReadTx, id: i64, field: &Field) -> Result<Option<Document>> {
        let Some(stored) = self.store.read(tx)?.get(id::encode(id))? else { return Ok(None) };
        field.find(&stored)?.map(Document::from_stored).transpose()
    }

    /// Whether a document has this id.
    pub fn contains(&self, tx: &ReadTx, id: i64) -> Result<bool> {
        self.store.read(tx)?.contains(id::encode(id))
    }

    /// Counts the documents, by reading every key.
    pub fn len(&self, tx: &ReadTx) -> Result<u64> {
        self.store.read(tx)?.query().count()
    }

    /// Whether there is no document.
    pub fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        Ok(self.store.read(tx)?.query().limit(1).count()? == 0)
    }

    /// Iterates over the documents in a range of ids, ascending.
    pub fn range<'tx, R: RangeBounds<i64>>(
        &self,
        tx: &'tx ReadTx,
        ids: R,
    ) -> Result<impl Iterator<Item = Result<(i64, Document)>> + use<'tx, R>> {
        Ok(id::range(self.store.read(tx)?, ids, id::encode).into_iter().map(|entry| {
            let (key, value) = entry?;
            Ok((id::decode(&key)?, Document::from_stored(&value)?))
        }))
    }

    /// Stores a document, in place of any with this id.
    ///
    /// # Errors
    /// [`Error::TooLarge`] past [`Document::MAX_BYTES`] or the database's limits.
    pub fn put(&self, tx: &WriteTx, id: i64, document: &Document) -> Result<()> {
        self.store.write(tx, |bucket| bucket.put(id::encode(id), document.to_stored()?))
    }

    /// Parses and stores many documents, all or none.
    ///
    /// # Errors
    /// [`ModelError::InBatch`], which has the id and the error of [`Document::parse`].
    pub fn import(
        &self,
        tx: &WriteTx,
        format: Format,
        documents: impl IntoIterator<Item = (i64, impl AsRef<[u8]>)>,
    ) -> Result<()> {
        let in_batch = |id, error: Error| match error.downcast_ref::<ModelError>() {
            Some(source) => ModelError::InBatch { id, source: source.clone().into() }.into(),
            None => error,
        };
        self.store.write(tx, |bucket| {
            documents.into_iter().try_for_each(|(id, input)| {
                let document = Document::parse(format, input).map_err(|e| in_batch(id, e))?;
                bucket.put(id::encode(id), document.to_stored()?)
            })
        })
    }

    /// Changes one field of a document, or the whole if `field` is `None`.
    ///
    /// A missing document is created by an upsert, insert or merge of the whole.
    ///
    /// # Errors
    /// [`ModelError::DocumentNotFound`] for any other change to a missing document;
    /// [`ModelError::DocumentExists`] for an insert of the whole over one that exists; those of
    /// [`Document::modify`].
    pub fn modify(
        &self,
        tx: &WriteTx,
        id: i64,
        field: Option<&str>,
        how: Modification,
        value: &Document,
    ) -> Result<()> {
        use Modification::{Insert, Merge, Upsert};
        if (field, how) == (None, Upsert) {
            return self.put(tx, id, value);
        }
        self.store.write(tx, |bucket| {
            let key = id::encode(id);
            let mut document = match (bucket.get(key)?, field, how) {
                (Some(_), None, Insert) => return Err(ModelError::DocumentExists { id }.into()),
                (Some(stored), ..) => Document::from_stored(&stored)?,
                (None, None, Insert) => return bucket.put(key, value.to_stored()?),
                (None, None, Merge) => Document::default(),
                (None, ..) => return Err(ModelError::DocumentNotFound { id }.into()),
            };
            document.modify(field, how, value)?;
            bucket.put(key, document.to_stored()?)
        })
    }

    /// Deletes a document, without reading whether there is one.
    pub fn delete(&self, tx: &WriteTx, id: i64) -> Result<()> {
        self.store.write(tx, |bucket| bucket.delete(id::encode(id)))
    }

    /// Removes one field of a document, and says whether there was one.
    ///
    /// # Errors
    /// [`ModelError::InvalidPointer`] if the field has a bad `~` escape.
    pub fn remove_field(&self, tx: &WriteTx, id: i64, field: &str) -> Result<bool> {
        self.store.write(tx, |bucket| {
            let key = id::encode(id);
            let mut document =
                Document::from_stored(bucket.get(key)?.as_deref().unwrap_or_default())?;
            let found = document.remove(field)?;
            if found {
                bucket.put(key, document.to_stored()?)?;
            }
            Ok(found)
        })
    }

    /// Removes every document.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.store.clear(tx)
    }

    /// Lists the JSON Pointers of the scalars in these documents, each once, in order of first
    /// appearance. Missing documents are skipped.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if the pointers fill more than [`Document::MAX_BYTES`].
    pub fn gist(&self, tx: &ReadTx, ids: impl IntoIterator<Item = i64>) -> Result<Vec<String>> {
        let mut gist = Gist::default();
        for id in ids {
            if let Some(document) = self.get(tx, id)? {
                gist.add(&document)?;
            }
        }
        Ok(gist.pointers)
    }

    /// Gathers fields as typed columns, with a row for each id, found or not.
    ///
    /// # Errors
    /// [`ModelError::InvalidPointer`] if a field has a bad `~` escape; [`Error::TooLarge`] if a
    /// string or binary column reaches 2 GiB.
    ///
    /// ```
    /// use kv_models::documents::{ColumnType, Documents, Format, Values};
    ///
    /// # let db = kv_core::Database::in_memory();
    /// let people = Documents::new("people");
    /// let rows = [(1, r#"{"age":36}"#), (2, r#"{"age":"41"}"#), (3, r#"{"age":[]}"#)];
    /// db.update(|tx| people.import(tx, Format::Json, rows))?;
    ///
    /// let table = db.view(|tx| people.gather(tx, 1..=3, &[("age", ColumnType::U8)]))?;
    /// let age = &table.columns()[0];
    /// assert_eq!(age.values, Values::U8(vec![36, 41, 0]));
    /// assert!(age.conversions.get(1) && age.collisions.get(2) && !age.validity.get(2));
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn gather(
        &self,
        tx: &ReadTx,
        ids: impl IntoIterator<Item = i64>,
        columns: &[(&str, ColumnType)],
    ) -> Result<Table> {
        let mut table = Table::new(columns, Casts::Checked)?;
        self.gather_into(tx, ids, &mut table)?;
        Ok(table)
    }

    /// Gathers the documents that exist in a range of ids, in one scan.
    ///
    /// # Errors
    /// As [`gather`](Self::gather).
    pub fn gather_range(
        &self,
        tx: &ReadTx,
        ids: impl RangeBounds<i64>,
        columns: &[(&str, ColumnType)],
    ) -> Result<Table> {
        let mut table = Table::new(columns, Casts::Checked)?;
        let query = id::range(self.store.read(tx)?, ids, id::encode);
        query.walk(|key, value| table.push(id::decode(key)?, Some(value)).map(|()| true))?;
        Ok(table)
    }

    /// Adds a row for each id to a table, which may have rows of other collections.
    ///
    /// # Errors
    /// As [`gather`](Self::gather). The table is then as it was.
    pub fn gather_into(
        &self,
        tx: &ReadTx,
        ids: impl IntoIterator<Item = i64>,
        table: &mut Table,
    ) -> Result<()> {
        let (bucket, rows) = (self.store.read(tx)?, table.ids().len());
        ids.into_iter()
            .try_for_each(|id| table.push(id, bucket.get(id::encode(id))?.as_deref()))
            .inspect_err(|_| table.truncate(rows))
    }
}
