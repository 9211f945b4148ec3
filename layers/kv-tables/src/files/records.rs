//! The keys and values of a file tree.

use kv_core::{
    Bucket, BucketMut, Error, Layout, Result,
    key::{self, Decode, Key, KeyBuf, Sink},
};

pub(super) const LAYOUT: Layout = Layout::new("kv-tables.files", 1);

const LAST_ID_TAG: u8 = 0;
const ENTRY_TAG: u8 = 1;
const SIZE_TAG: u8 = 2;
const CHUNK_TAG: u8 = 3;

/// Names a file or a directory for as long as it exists, wherever it moves. None is used twice.
pub(super) type Id = u64;

pub(super) const ROOT: Id = 0;

/// What a name in a directory leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Key)]
pub(super) enum Node {
    #[key(tag = 0)]
    Directory(Id),
    #[key(tag = 1)]
    File(Id),
}

pub(super) fn entries_prefix(directory: Id) -> KeyBuf {
    KeyBuf::of(&(ENTRY_TAG, directory))
}

pub(super) fn entry_key(directory: Id, name: &str) -> KeyBuf {
    let mut key = entries_prefix(directory);
    key.put(name.as_bytes());
    key
}

pub(super) fn size_key(file: Id) -> KeyBuf {
    KeyBuf::of(&(SIZE_TAG, file))
}

pub(super) fn chunks_prefix(file: Id) -> KeyBuf {
    KeyBuf::of(&(CHUNK_TAG, file))
}

pub(super) fn chunk_key(file: Id, index: u64) -> KeyBuf {
    KeyBuf::of(&(CHUNK_TAG, file, index))
}

pub(super) fn decode<T: Decode>(bytes: &[u8]) -> Result<T> {
    key::decode(bytes).map_err(damaged)
}

pub(super) fn read<T: Decode>(bucket: &Bucket<'_>, key: impl AsRef<[u8]>) -> Result<Option<T>> {
    bucket.get(key)?.map(|bytes| decode(&bytes)).transpose()
}

pub(super) fn allocate_id(bucket: &BucketMut<'_>) -> Result<Id> {
    let last: Id = read(bucket, [LAST_ID_TAG])?.unwrap_or(ROOT);
    let id = last.checked_add(1).ok_or_else(|| damaged("the last id is the greatest"))?;
    bucket.put([LAST_ID_TAG], KeyBuf::of(&id))?;
    Ok(id)
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(format!("a file tree is damaged: {cause}"))
}
