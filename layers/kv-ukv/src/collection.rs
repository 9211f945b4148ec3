//! Collections, and the buckets that hold them.

use std::{collections::BTreeMap, sync::Arc};

use kv_core::{Error, LayerBucket, Layout, Limits, ReadTx, Result, WriteTx};
use kv_models::{documents::Documents, graphs::Graph};
use parking_lot::RwLock;

pub(crate) const MAIN: u64 = 0;

/// Its settings are the collection's id, which tells it from an earlier one of the same name.
const LAYOUT: Layout = Layout::new("kv-ukv.collection", 1);
/// No C string holds a NUL, so no collection's own bucket ends like these.
const EDGES: &[u8] = b"\0edges";
const PATHS: &[u8] = b"\0paths";
const VECTORS: &[u8] = b"\0vectors";

/// The stored form of a key, which is that of `kv_core::key` and of the models.
#[inline]
pub(crate) fn encode(key: i64) -> [u8; 8] {
    (key ^ i64::MIN).to_be_bytes()
}

#[inline]
pub(crate) fn decode(key: &[u8]) -> Result<i64> {
    let bytes = key.try_into().map_err(|_| Error::corrupt("a stored key is not 64 bits long"))?;
    Ok(i64::from_be_bytes(bytes) ^ i64::MIN)
}

/// The names of a collection's buckets.
pub(crate) struct Collection {
    pub(crate) id: u64,
    /// Holds blobs, documents and vertices.
    bucket: LayerBucket,
    pub(crate) edges: Vec<u8>,
    pub(crate) paths: Vec<u8>,
    pub(crate) vectors: Vec<u8>,
}

impl Collection {
    fn new(id: u64, bucket: LayerBucket) -> Arc<Self> {
        let name = bucket.name();
        let [edges, paths, vectors] = [EDGES, PATHS, VECTORS].map(|end| [name, end].concat());
        Arc::new(Self { id, bucket, edges, paths, vectors })
    }

    pub(crate) fn name(&self) -> &[u8] {
        self.bucket.name()
    }

    /// Marks a new bucket as this collection's.
    fn claim(&self, tx: &WriteTx) -> Result<()> {
        self.bucket.write_with_settings(tx, self.id.to_be_bytes(), |_, _| Ok(()))
    }

    pub(crate) fn documents(&self) -> Documents {
        Documents::new(self.name()).layout(LAYOUT)
    }

    pub(crate) fn graph(&self) -> Graph {
        Graph::with_buckets(self.name(), &self.edges).layout(LAYOUT)
    }

    /// Removes a vertex's own list of edges. As in UKV, its neighbours go on listing them.
    pub(crate) fn forget_edges(&self, tx: &WriteTx, vertex: i64) -> Result<()> {
        tx.bucket(&self.edges).query().prefix(encode(vertex)).delete()
    }

    /// Removes the collection itself.
    pub(crate) fn remove(&self, tx: &WriteTx) -> Result<()> {
        drop_buckets(tx, &[self.name(), &self.edges, &self.paths, &self.vectors])
    }

    pub(crate) fn clear(&self, tx: &WriteTx) -> Result<()> {
        tx.bucket(self.name()).clear()?;
        drop_buckets(tx, &[&self.edges, &self.paths, &self.vectors])
    }

    /// Empties every value. A vector cannot be empty, so those go.
    pub(crate) fn clear_values(&self, tx: &WriteTx) -> Result<()> {
        for bucket in [tx.bucket(self.name()), tx.bucket(&self.paths)] {
            for entry in bucket.query().no_values() {
                let (key, length) = entry?;
                if length > 0 {
                    bucket.put(key, [])?;
                }
            }
        }
        drop_buckets(tx, &[&self.edges, &self.vectors])
    }
}

fn drop_buckets(tx: &WriteTx, names: &[&[u8]]) -> Result<()> {
    names.iter().try_for_each(|name| tx.drop_bucket(name).map(drop))
}

/// Returns the id of the collection in a bucket, if it holds one.
fn id_in(tx: &ReadTx, bucket: &LayerBucket, watched: bool) -> Result<Option<u64>> {
    match if watched { bucket.read_with_settings(tx) } else { bucket.peek(tx) } {
        Ok((_, id)) => Ok(id.and_then(|id| id[..].try_into().ok()).map(u64::from_be_bytes)),
        Err(Error::WrongLayout { .. }) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Finds collections by id. It only remembers names: the transaction has the last word, since
/// snapshots, other threads and other processes each see collections of their own.
pub(crate) struct Collections {
    main: Arc<Collection>,
    known: RwLock<BTreeMap<u64, Arc<Collection>>>,
}

impl Collections {
    pub(crate) fn open(db: &kv_core::Database) -> Result<Self> {
        let main = Collection::new(MAIN, LayerBucket::new("", LAYOUT));
        if db.view(|tx| Ok(main.bucket.read_with_settings(tx)?.1.is_none()))? {
            match db.transact(|tx| main.claim(tx)) {
                Ok(()) | Err(Error::ReadOnly) => {}
                Err(error) => return Err(error),
            }
        }
        let this = Self { main, known: RwLock::default() };
        db.view(|tx| this.list(tx))?;
        Ok(this)
    }

    /// Returns a collection that `tx` sees. If `watched`, its removal will fail the commit.
    pub(crate) fn get(&self, tx: &ReadTx, id: u64, watched: bool) -> Result<Arc<Collection>> {
        if id == MAIN {
            return Ok(Arc::clone(&self.main));
        }
        let known = self.known.read().get(&id).cloned();
        let found = match known {
            None => self.list(tx)?.into_iter().find(|collection| collection.id == id),
            known => known,
        };
        if let Some(collection) = found
            && id_in(tx, &collection.bucket, watched)? == Some(id)
        {
            return Ok(collection);
        }
        Err(Error::invalid_input("no collection has this id; it may have been dropped"))
    }

    /// Lists the named collections, by name.
    pub(crate) fn list(&self, tx: &ReadTx) -> Result<Vec<Arc<Collection>>> {
        let mut found = Vec::new();
        for name in tx.bucket_names()? {
            let bucket = LayerBucket::new(name, LAYOUT);
            if let Some(id) = id_in(tx, &bucket, false)?.filter(|id| *id != MAIN) {
                found.push(Collection::new(id, bucket));
            }
        }
        self.known.write().extend(found.iter().map(|it| (it.id, Arc::clone(it))));
        Ok(found)
    }

    /// Creates a collection, to be [remembered](Self::remember) once `tx` commits.
    pub(crate) fn create(tx: &WriteTx, name: &[u8]) -> Result<Arc<Collection>> {
        let longest = tx.limits().bucket_name.saturating_sub(VECTORS.len());
        Limits::check("the collection's name", name.len(), longest)?;
        if name.is_empty() {
            return Err(Error::invalid_input("a collection's name cannot be empty"));
        }
        if tx.bucket(name).exists()? {
            let name = name.escape_ascii();
            return Err(Error::invalid_input(format!("the name \"{name}\" is already in use")));
        }
        let id = fastrand::u64(1 << 32..1 << 63);
        let collection = Collection::new(id, LayerBucket::new(name, LAYOUT));
        collection.claim(tx)?;
        Ok(collection)
    }

    pub(crate) fn remember(&self, collection: Arc<Collection>) {
        self.known.write().insert(collection.id, collection);
    }

    pub(crate) fn forget(&self, id: u64) {
        self.known.write().remove(&id);
    }
}
