//! Vectors in a bucket.

use std::ops::RangeBounds;

use kv_core::{Bucket, BucketMut, Error, Limits, ReadTx, Result, Value, WriteTx};

use super::{
    Match, Metric, Scalar, Search, Vector,
    batches::{self, Batch},
    index,
    keys::{self, BATCHES, CENTROIDS, Shape},
};
#[cfg(doc)]
use crate::ModelError;
use crate::{id, store::Store};

const KIND: &str = "kv-models.vectors";

/// A collection of vectors of one length and scalar type, by id, in one bucket.
///
/// The first write records the length and type. After it, every method of a handle that names
/// others fails with [`ModelError::WrongDimensions`] or [`ModelError::WrongScalar`]. Every method
/// fails with [`Error::WrongLayout`] if the bucket holds something else. A method that fails
/// changes nothing. An optimistic transaction that writes an id conflicts with one that adds or
/// removes it first.
///
/// ```
/// use kv_models::vectors::{Metric, Scalar, Search, Vectors};
///
/// # let db = kv_core::Database::in_memory();
/// let places = Vectors::new("places", 2, Scalar::F32);
/// db.update(|tx| places.put_many(tx, [(1, [0.0f32, 0.0]), (2, [3.0, 4.0]), (3, [9.0, 9.0])]))?;
///
/// let search = Search::nearest(10, Metric::Euclidean).threshold(5.0);
/// let found = db.view(|tx| places.search(tx, [0.0, 0.0], search))?;
/// assert_eq!(Vec::from_iter(found.iter().map(|m| (m.id, m.score))), [(1, 0.0), (2, 5.0)]);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Vectors {
    store: Store,
    shape: Shape,
}

impl Vectors {
    /// The most components in a vector: 65,536. A handle with more, or with none, fails at each
    /// use with [`Error::TooLarge`] or [`Error::InvalidInput`].
    pub const MAX_DIMENSIONS: usize = 1 << 16;

    /// Names the collection's bucket, which appears with the first write, and its kind of vector.
    pub fn new(bucket: impl AsRef<[u8]>, dimensions: usize, scalar: Scalar) -> Self {
        Self { store: Store::new(bucket.as_ref(), KIND), shape: Shape { dimensions, scalar } }
    }

    /// Makes a handle with the length and type that are recorded in a bucket, if any are.
    pub fn open(tx: &ReadTx, bucket: impl AsRef<[u8]>) -> Result<Option<Self>> {
        let store = Store::new(bucket.as_ref(), KIND);
        let Some(settings) = store.read_with_settings(tx)?.1 else { return Ok(None) };
        Ok(Some(Self { store, shape: Shape::decode(&settings)? }))
    }

    /// Makes the methods that only read [unwatched](kv_core::Bucket::unwatched). What a change
    /// reads is still watched.
    #[must_use]
    pub fn unwatched(mut self) -> Self {
        self.store.watched = false;
        self
    }

    /// The number of components in each vector.
    pub fn dimensions(&self) -> usize {
        self.shape.dimensions
    }

    /// The type of the components.
    pub fn scalar(&self) -> Scalar {
        self.shape.scalar
    }

    /// Returns a vector, without copying it.
    pub fn get<'tx>(&self, tx: &'tx ReadTx, id: i64) -> Result<Option<Vector<'tx>>> {
        let Some(bytes) = batches::get(&self.read(tx)?, id)? else { return Ok(None) };
        self.shape.check(&bytes)?;
        Ok(Some(Vector { scalar: self.shape.scalar, bytes }))
    }

    /// Counts the vectors, by reading every id.
    pub fn len(&self, tx: &ReadTx) -> Result<u64> {
        self.read(tx)?.query().prefix([BATCHES]).count()
    }

    /// Whether there is no vector.
    pub fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        Ok(self.read(tx)?.query().prefix([BATCHES]).limit(1).count()? == 0)
    }

    /// Iterates over the vectors in a range of ids, ascending.
    pub fn range<'tx, R: RangeBounds<i64>>(
        &self,
        tx: &'tx ReadTx,
        ids: R,
    ) -> Result<impl Iterator<Item = Result<(i64, Vector<'tx>)>> + use<'tx, R>> {
        let (bucket, shape) = (self.read(tx)?, self.shape);
        let places = id::range(bucket, ids, |id| keys::of_id(BATCHES, id)).prefix([BATCHES]);
        let fetch = move |(key, batch): (Value<'_>, Value<'_>)| {
            let (id, batch) = (keys::id_in(&key)?, keys::decode_batch(&batch)?);
            let Some(bytes) = batches::get_from(&bucket, batch, id)? else { return Ok(None) };
            shape.check(&bytes)?;
            Ok(Some((id, Vector { scalar: shape.scalar, bytes })))
        };
        Ok(places.into_iter().filter_map(move |place| place.and_then(fetch).transpose()))
    }

    /// Stores a vector, in place of any with this id, and keeps the index up to date.
    ///
    /// # Errors
    /// [`ModelError::WrongDimensions`], [`ModelError::WrongScalar`] or [`ModelError::NotFinite`] if
    /// the vector is not of the collection's length, not of its type, or holds a NaN or infinity.
    pub fn put<'a>(&self, tx: &WriteTx, id: i64, vector: impl Into<Vector<'a>>) -> Result<()> {
        self.put_many(tx, [(id, vector)])
    }

    /// Stores many vectors, all or none. This is faster than one call for each.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn put_many<'a>(
        &self,
        tx: &WriteTx,
        vectors: impl IntoIterator<Item = (i64, impl Into<Vector<'a>>)>,
    ) -> Result<()> {
        self.write(tx, |bucket| {
            let load = |metric| index::Writer::load(&bucket, self.shape, metric);
            let mut index = index::metric(&bucket)?.map(load).transpose()?;
            let mut batch = Batch::new(&bucket);
            for (id, vector) in vectors {
                let vector = vector.into();
                self.shape
                    .require(Shape { dimensions: vector.dimensions(), scalar: vector.scalar })?;
                vector.checked(self.shape.dimensions)?;
                batch.put(id, &vector.bytes)?;
                if let Some(index) = &mut index {
                    index.put(id, &vector.bytes)?;
                }
            }
            Ok(())
        })
    }

    /// Removes a vector, and says whether there was one.
    pub fn remove(&self, tx: &WriteTx, id: i64) -> Result<bool> {
        self.write(tx, |bucket| {
            if index::metric(&bucket)?.is_some() {
                index::remove(&bucket, id)?;
            }
            batches::remove(&bucket, id)
        })
    }

    /// Removes every vector. The length, the type and the index stay, until the bucket is dropped.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.write(tx, |bucket| bucket.query().from([CENTROIDS]).delete())
    }

    /// Returns the vectors nearest to `query`, nearest first, and equals by ascending id. The
    /// query may be of any scalar type.
    ///
    /// # Errors
    /// [`ModelError::WrongDimensions`] or [`ModelError::NotFinite`] for such a query;
    /// [`Error::InvalidInput`] if the threshold is NaN.
    pub fn search<'a>(
        &self,
        tx: &ReadTx,
        query: impl Into<Vector<'a>>,
        search: Search,
    ) -> Result<Vec<Match>> {
        search.run(&self.read(tx)?, self.shape, query.into().checked(self.shape.dimensions)?)
    }

    /// Builds an approximate index for one metric, in place of any other. Later writes keep it up
    /// to date, so the collection may still be empty.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if a copy of the vectors does not fit in the transaction. Create the
    /// index before loading such a collection.
    pub fn create_index(&self, tx: &WriteTx, metric: Metric) -> Result<()> {
        self.write(tx, |bucket| {
            index::clear(&bucket)?;
            index::Writer::build(&bucket, self.shape, metric)
        })
    }

    /// Removes the index, if there is one.
    pub fn drop_index(&self, tx: &WriteTx) -> Result<()> {
        self.write(tx, |bucket| index::clear(&bucket))
    }

    /// The metric of the index, if there is one.
    pub fn index_metric(&self, tx: &ReadTx) -> Result<Option<Metric>> {
        index::metric(&self.read(tx)?)
    }

    fn read<'tx>(&self, tx: &'tx ReadTx) -> Result<Bucket<'tx>> {
        let (bucket, settings) = self.store.read_with_settings(tx)?;
        self.check(settings.as_deref()).map(|()| bucket)
    }

    fn write<T>(&self, tx: &WriteTx, change: impl FnOnce(BucketMut<'_>) -> Result<T>) -> Result<T> {
        self.store.write_with_settings(tx, &self.shape.encode(), |bucket, settings| {
            self.check(Some(settings)).and_then(|()| change(bucket))
        })
    }

    /// Checks the handle's shape, by itself and against the bucket's.
    fn check(&self, settings: Option<&[u8]>) -> Result<()> {
        let dimensions = self.shape.dimensions;
        Limits::check("the number of dimensions", dimensions, Self::MAX_DIMENSIONS)?;
        if dimensions == 0 {
            return Err(Error::invalid_input("a vector needs at least one dimension"));
        }
        settings.map_or(Ok(()), |settings| Ok(Shape::decode(settings)?.require(self.shape)?))
    }
}
