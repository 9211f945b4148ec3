//! The temporary directory in which RocksDB opens the source.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use kv_core::{Error, Result};
use tempfile::TempDir;

use super::EXPORT;
use super::manifest::Family;
use crate::import::pages::{u32_at, u64_at};
use crate::import::{copy_file, refusal};

/// The last eight bytes of a table. The four before them are the version of a block-based one.
const BLOCK_BASED: u64 = 0x88e2_41b7_85f4_cff7;
const LEVELDB: u64 = 0xdb47_7524_8b80_fb57;
const PLAIN: [u64; 2] = [0x8242_2296_63bf_9564, 0x4f34_18eb_7a8f_13b8];
const CUCKOO: u64 = 0x9267_89d0_c5f1_7873;

pub(super) struct Stage<'a> {
    /// The source as the user named it.
    pub(super) source: &'a Path,
    directory: TempDir,
}

impl<'a> Stage<'a> {
    pub(super) fn new(source: &'a Path) -> Result<Self> {
        let failed = |error| refusal(source, format!("cannot make a temporary directory: {error}"));
        Ok(Self { source, directory: TempDir::with_prefix("kv-import-").map_err(failed)? })
    }

    pub(super) fn directory(&self) -> &Path {
        self.directory.path()
    }

    /// Returns the copy, open to read and write.
    pub(super) fn copy(&self, file: &Path) -> Result<File> {
        let copy = self.directory().join(file.file_name().unwrap_or_default());
        let opened =
            copy_file(file, &copy).and_then(|()| File::options().read(true).write(true).open(copy));
        opened.map_err(|error| self.failed(file, error))
    }

    /// RocksDB never writes to a table or a blob file that its manifest lists. Deleting one removes
    /// only the link.
    pub(super) fn link_files(&self, family: &Family) -> Result<()> {
        let tables = family.tables.keys().filter_map(|&number| self.table(number));
        let blobs = family.blobs.iter().map(|number| self.source.join(format!("{number:06}.blob")));
        // The manifest may list blob files that are no longer needed.
        tables.chain(blobs.filter(|blob| blob.exists())).try_for_each(|file| {
            let link = self.directory().join(file.file_name().unwrap_or_default());
            #[cfg(unix)]
            if fs::canonicalize(&file).and_then(|it| std::os::unix::fs::symlink(it, &link)).is_ok()
            {
                return Ok(());
            }
            copy_file(&file, &link).map_err(|error| self.failed(&file, error))
        })
    }

    fn table(&self, number: u64) -> Option<PathBuf> {
        let names = ["sst", "ldb"].map(|suffix| self.source.join(format!("{number:06}.{suffix}")));
        names.into_iter().find(|file| file.exists())
    }

    /// Returns what is wrong with a table, in words that follow the family's name. RocksDB would
    /// call each of these corruption.
    pub(super) fn find_unreadable_table(&self, family: &Family) -> Result<Option<String>> {
        for &number in family.tables.keys() {
            let Some(table) = self.table(number) else {
                return Ok(Some(format!(
                    "lacks its table {number:06}.sst (if db_paths or cf_paths put tables in other \
                     directories, link them into this one; if not, restore a backup)"
                )));
            };
            let end = last_bytes(&table).map_err(|error| self.failed(&table, error))?;
            let fault = match (u64_at(&end, 4).unwrap_or(0), u32_at(&end, 0)) {
                (LEVELDB, _) | (BLOCK_BASED, Some(..2)) => {
                    "has tables in the format of LevelDB or of an old RocksDB, which RocksDB 11 \
                     does not read (with the ldb of an earlier one, run `ldb --db=COPY dump --hex \
                     | ldb --db=NEW --create_if_missing load --hex`, and import NEW; that takes \
                     one column family at a time)"
                        .to_owned()
                }
                (CUCKOO, _) => format!("has tables in the cuckoo format ({EXPORT})"),
                (magic, _) if PLAIN.contains(&magic) => {
                    format!("has tables in the plain format ({EXPORT})")
                }
                _ => continue,
            };
            return Ok(Some(fault));
        }
        Ok(None)
    }

    pub(super) fn failed(&self, file: &Path, error: io::Error) -> Error {
        let file = file.display();
        refusal(self.source, format!("cannot take {file} to the temporary directory: {error}"))
    }

    /// Returns RocksDB's message with the paths that the user knows.
    pub(super) fn reword(&self, error: &rocksdb::Error) -> String {
        error.as_ref().replace(&*self.directory().to_string_lossy(), &self.source.to_string_lossy())
    }
}

/// Returns twelve, or all of a shorter file.
fn last_bytes(table: &Path) -> io::Result<Vec<u8>> {
    let (mut file, mut bytes) = (File::open(table)?, Vec::new());
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(12)))?;
    file.read_to_end(&mut bytes).map(|_| bytes)
}

/// Returns the files that have a number between `prefix` and `suffix`, in its order.
pub(super) fn numbered(
    directory: &Path,
    prefix: &str,
    suffix: &str,
) -> io::Result<Vec<(u64, PathBuf)>> {
    let entries = match fs::read_dir(directory) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?.collect::<io::Result<Vec<_>>>()?,
    };
    let number = |name: &str| name.strip_prefix(prefix)?.strip_suffix(suffix)?.parse().ok();
    let file = |entry: fs::DirEntry| Some((number(entry.file_name().to_str()?)?, entry.path()));
    let mut files = Vec::from_iter(entries.into_iter().filter_map(file));
    files.sort();
    Ok(files)
}
