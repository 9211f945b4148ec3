//! A tree of directories and files in a bucket.

mod file;
mod path;
mod records;

pub use file::{File, FileMut};
#[cfg(doc)]
use kv_core::Error;
use kv_core::{BucketMut, LayerBucket, Limits, ReadTx, Result, Value, WriteTx, key::KeyBuf};
use path::{Path, Slot};
use records::{Id, LAYOUT, Node, ROOT};

use crate::PathProblem;

/// What is known of a file or a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metadata {
    /// Whether it is a directory, and not a file.
    pub is_dir: bool,
    /// A file's size in bytes; 0 for a directory.
    pub size: u64,
}

impl Metadata {
    fn of<'tx>(
        node: Node,
        get: impl FnOnce(&KeyBuf) -> Result<Option<Value<'tx>>>,
    ) -> Result<Self> {
        let Node::File(id) = node else { return Ok(Self { is_dir: true, size: 0 }) };
        let size =
            get(&records::size_key(id))?.ok_or_else(|| records::damaged("a file has no size"));
        Ok(Self { is_dir: false, size: records::decode(&size?)? })
    }
}

/// Directories and files that fill one bucket, and change with the caller's transaction.
///
/// A path is up to 256 names with `/` between them, from the root; other slashes are ignored. A
/// name is up to 255 bytes, holds no zero byte, and is not `.` or `..`.
///
/// ```
/// use kv_tables::Files;
/// use std::io::{Read, Seek, SeekFrom, Write};
///
/// let files = Files::new("site");
/// kv_core::Database::in_memory().update(|tx| {
///     files.create_dir_all(tx, "draft/posts")?;
///     write!(files.create(tx, "draft/posts/first.txt")?, "Hello, world")?;
///     files.rename(tx, "draft", "live")?;
///
///     let mut file = files.open(tx, "live/posts/first.txt")?;
///     let mut text = String::new();
///     file.seek(SeekFrom::End(-5))?;
///     file.read_to_string(&mut text)?;
///     assert_eq!(text, "world");
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
///
/// # Errors
/// A call that fails changes nothing. A fault of a path is a
/// [`TableError::Path`](crate::TableError::Path) with a [`PathProblem`]: any call gives
/// `Invalid` for a path that breaks the rules, and `NotFound` or `NotADirectory` for one that
/// leads nowhere. A bucket that holds something else gives [`Error::WrongLayout`].
#[derive(Clone, Debug)]
pub struct Files {
    bucket: LayerBucket,
}

impl Files {
    /// Names the tree in `bucket`. One that does not exist has an empty root.
    pub fn new(bucket: impl AsRef<[u8]>) -> Self {
        Self { bucket: LayerBucket::new(bucket, LAYOUT) }
    }

    /// Describes what is at `path`, or returns `None` if nothing is.
    pub fn metadata(&self, tx: &ReadTx, path: &str) -> Result<Option<Metadata>> {
        let bucket = self.bucket.read(tx)?;
        let node = Path::parse(path)?.lookup(&bucket)?.ok();
        node.map(|node| Metadata::of(node, |key| bucket.get(key))).transpose()
    }

    /// Returns a file's size in bytes.
    ///
    /// # Errors
    /// [`PathProblem::IsADirectory`].
    pub fn size(&self, tx: &ReadTx, path: &str) -> Result<u64> {
        self.open(tx, path)?.size()
    }

    /// Iterates over the names in a directory, in byte order, as they are now. Each file's size
    /// costs a lookup.
    pub fn list<'tx>(
        &self,
        tx: &'tx ReadTx,
        path: &str,
    ) -> Result<impl Iterator<Item = Result<(String, Metadata)>> + use<'tx>> {
        let bucket = self.bucket.read(tx)?;
        let prefix = records::entries_prefix(Path::parse(path)?.directory(&bucket)?);
        // A cursor still sees the size of a file that the caller's loop has removed.
        let mut sizes = bucket.query().prefetch(1).cursor();
        Ok(bucket.query().prefix(&prefix).into_iter().map(move |entry| {
            let (key, node) = entry?;
            let name = String::from_utf8(key[prefix.len()..].to_vec()).map_err(records::damaged)?;
            let metadata = Metadata::of(records::decode(&node)?, |key| {
                Ok(sizes.seek(key)?.filter(|(found, _)| found == key).map(|(_, size)| size))
            })?;
            Ok((name, metadata))
        }))
    }

    /// Opens a file for reading, at its start.
    ///
    /// # Errors
    /// [`PathProblem::IsADirectory`].
    pub fn open<'tx>(&self, tx: &'tx ReadTx, path: &str) -> Result<File<'tx>> {
        let bucket = self.bucket.read(tx)?;
        Ok(File::new(bucket, Path::parse(path)?.file(&bucket)?, path))
    }

    /// Opens a file for reading and writing, at its start. To append, seek to its end.
    ///
    /// # Errors
    /// [`PathProblem::IsADirectory`].
    pub fn open_mut<'tx>(&self, tx: &'tx WriteTx, path: &str) -> Result<FileMut<'tx>> {
        let id = Path::parse(path)?.file(&self.bucket.read(tx)?)?;
        Ok(FileMut::new(tx, tx.bucket(self.bucket.name()), id, path))
    }

    /// Makes a file, or empties the one that is there, and opens it for reading and writing.
    ///
    /// # Errors
    /// [`PathProblem::IsADirectory`].
    pub fn create<'tx>(&self, tx: &'tx WriteTx, path: &str) -> Result<FileMut<'tx>> {
        let parsed = Path::parse(path)?;
        let id = self.bucket.write(tx, |bucket| {
            let slot = parsed.slot(&bucket)?;
            let id = match slot.node {
                Some(Node::Directory(_)) => return Err(parsed.error(PathProblem::IsADirectory)),
                Some(Node::File(id)) => delete_contents(&bucket, id).map(|()| id)?,
                None => add(&bucket, &slot, Node::File)?,
            };
            bucket.put(records::size_key(id), KeyBuf::of(&0u64)).map(|()| id)
        })?;
        Ok(FileMut::new(tx, tx.bucket(self.bucket.name()), id, path))
    }

    /// Returns all of a file.
    ///
    /// # Errors
    /// [`PathProblem::IsADirectory`]; [`Error::TooLarge`] above 1 GiB: [`open`](Self::open) it.
    pub fn read(&self, tx: &ReadTx, path: &str) -> Result<Vec<u8>> {
        const LIMIT: u64 = 1 << 30;
        let file = self.open(tx, path)?;
        let size = file.size()?;
        Limits::check("file to read whole", size, LIMIT)?;
        let mut bytes = vec![0; size as usize];
        file.fill(&mut bytes)?;
        Ok(bytes)
    }

    /// Makes `bytes` all of a file, which need not exist.
    ///
    /// # Errors
    /// [`PathProblem::IsADirectory`].
    pub fn write(&self, tx: &WriteTx, path: &str, bytes: impl AsRef<[u8]>) -> Result<()> {
        tx.nested(|tx| self.create(tx, path)?.write_whole(bytes.as_ref()))
    }

    /// Makes a directory in one that exists.
    ///
    /// # Errors
    /// [`PathProblem::AlreadyExists`].
    pub fn create_dir(&self, tx: &WriteTx, path: &str) -> Result<()> {
        let path = Path::parse(path)?;
        self.bucket.write(tx, |bucket| match path.slot(&bucket)? {
            Slot { node: Some(_), .. } => Err(path.error(PathProblem::AlreadyExists)),
            slot => add(&bucket, &slot, Node::Directory).map(drop),
        })
    }

    /// Makes each directory of `path` that does not exist.
    pub fn create_dir_all(&self, tx: &WriteTx, path: &str) -> Result<()> {
        let path = Path::parse(path)?;
        self.bucket.write(tx, |bucket| {
            let mut directory = ROOT;
            for name in &path.names {
                let slot = Slot::find(&bucket, directory, name)?;
                directory = match slot.node {
                    Some(Node::Directory(id)) => id,
                    Some(Node::File(_)) => return Err(path.error(PathProblem::NotADirectory)),
                    None => add(&bucket, &slot, Node::Directory)?,
                };
            }
            Ok(())
        })
    }

    /// Moves a file or a directory, with two writes whatever it holds. A file replaces a file.
    ///
    /// What ends up deeper than a path can reach is kept, and can be moved back up or removed.
    ///
    /// # Errors
    /// [`PathProblem::AlreadyExists`] if `to` exists and either is a directory;
    /// [`PathProblem::Invalid`] if `to` is inside `from`, or either is the root.
    pub fn rename(&self, tx: &WriteTx, from: &str, to: &str) -> Result<()> {
        let (from, to) = (Path::parse(from)?, Path::parse(to)?);
        self.bucket.write(tx, |bucket| {
            let (source, target) = (from.slot(&bucket)?, to.slot(&bucket)?);
            let node = source.node.ok_or_else(|| from.error(PathProblem::NotFound))?;
            match (node, target.node) {
                _ if from.names == to.names => return Ok(()),
                _ if to.names.starts_with(&from.names) => {
                    return Err(
                        to.error(PathProblem::Invalid("a directory cannot go inside itself"))
                    );
                }
                (_, None) => {}
                (Node::File(_), Some(Node::File(replaced))) => delete_contents(&bucket, replaced)?,
                _ => return Err(to.error(PathProblem::AlreadyExists)),
            }
            bucket.delete(source.key)?;
            bucket.put(target.key, KeyBuf::of(&node))
        })
    }

    /// Removes a file, or an empty directory.
    ///
    /// # Errors
    /// [`PathProblem::NotEmpty`]; [`PathProblem::Invalid`] for the root.
    pub fn remove(&self, tx: &WriteTx, path: &str) -> Result<()> {
        let path = Path::parse(path)?;
        self.bucket.write(tx, |bucket| match unlink(&bucket, &path)? {
            Node::File(id) => delete_contents(&bucket, id),
            Node::Directory(id) => {
                match bucket.query().prefix(records::entries_prefix(id)).first()? {
                    Some(_) => Err(path.error(PathProblem::NotEmpty)),
                    None => Ok(()),
                }
            }
        })
    }

    /// Removes a file, or a directory with all that it holds.
    ///
    /// # Errors
    /// [`PathProblem::Invalid`] for the root: drop the bucket instead.
    pub fn remove_all(&self, tx: &WriteTx, path: &str) -> Result<()> {
        let path = Path::parse(path)?;
        self.bucket.write(tx, |bucket| {
            let mut pending = vec![unlink(&bucket, &path)?];
            while let Some(node) = pending.pop() {
                match node {
                    Node::File(id) => delete_contents(&bucket, id)?,
                    Node::Directory(id) => {
                        let entries = bucket.query().prefix(records::entries_prefix(id));
                        for entry in entries.clone() {
                            pending.push(records::decode(&entry?.1)?);
                        }
                        entries.delete()?;
                    }
                }
            }
            Ok(())
        })
    }
}

/// Puts a new node in an empty slot.
fn add(bucket: &BucketMut<'_>, slot: &Slot, node: fn(Id) -> Node) -> Result<Id> {
    let id = records::allocate_id(bucket)?;
    bucket.put(&slot.key, KeyBuf::of(&node(id)))?;
    Ok(id)
}

/// Takes a node out of its directory.
fn unlink(bucket: &BucketMut<'_>, path: &Path<'_>) -> Result<Node> {
    let slot = path.slot(bucket)?;
    let node = slot.node.ok_or_else(|| path.error(PathProblem::NotFound))?;
    bucket.delete(slot.key)?;
    Ok(node)
}

fn delete_contents(bucket: &BucketMut<'_>, file: Id) -> Result<()> {
    bucket.query().prefix(records::chunks_prefix(file)).delete()?;
    bucket.delete(records::size_key(file))
}
