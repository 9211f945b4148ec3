//! What `--engines` names: an engine that the benchmark sets up, or a database of the user's.

use std::{fs, io, path::Path};

use anyhow::{Context, Result, bail};
use kv_any::Location;
use kv_core::{
    Limits,
    engine::{Backend, Storage},
};

use crate::{
    data::Dataset,
    held,
    store::{Place, Side},
    workload::Workload,
};

/// What kv counts against a transaction's limit for each write, beyond its bytes.
const WRITE_OVERHEAD: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Subject {
    /// What the report calls it.
    pub(crate) label: String,
    pub(crate) engine: String,
    pub(crate) kind: Kind,
    pub(crate) limits: Limits,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Memory,
    Embedded,
    Writable { url: String },
    ReadOnly { url: String },
}

impl Subject {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let text = if text == "memory:" { "memory" } else { text };
        let location = text.contains(':').then(|| Location::parse(text)).transpose()?;
        let backend = location.as_ref().map_or_else(|| kv_any::backend(text), Location::backend)?;
        let (engine, capabilities) = (backend.name().to_owned(), backend.capabilities());
        let kind = match (location, capabilities.storage) {
            (Some(_), _) if capabilities.read_only => Kind::ReadOnly { url: text.to_owned() },
            (Some(_), _) => Kind::Writable { url: text.to_owned() },
            (None, Storage::Memory) => Kind::Memory,
            (None, Storage::Directory) => Kind::Embedded,
            (None, _) => bail!("{engine} needs a server: give its URL, as {engine}://HOST:PORT"),
        };
        let mut limits = backend.limits();
        limits.transaction_bytes =
            limits.transaction_bytes.min(Limits::default().transaction_bytes);
        Ok(Self { label: without_secrets(text), engine, kind, limits })
    }

    /// The engines of this build that need no server.
    pub(crate) fn embedded() -> Result<Vec<Self>> {
        kv_any::embedded_engines().into_iter().map(Self::parse).collect()
    }

    pub(crate) fn sides(&self) -> &'static [Side] {
        if self.kind == Kind::Embedded { &[Side::Layer, Side::Bare] } else { &[Side::Layer] }
    }

    /// Says why a workload cannot run here.
    pub(crate) fn obstacle(&self, workload: Workload, data: &Dataset) -> Option<&'static str> {
        let writes = workload.writes_per_commit(data);
        let bytes = Dataset::new(writes, data.value_size + WRITE_OVERHEAD).bytes();
        let fits =
            writes <= self.limits.transaction_writes && bytes <= self.limits.transaction_bytes;
        match self.kind {
            Kind::Memory if workload == Workload::Reopen => Some("it keeps nothing to reopen"),
            Kind::ReadOnly { .. } if !held::can_run(workload) => Some("it is read-only"),
            Kind::ReadOnly { .. } => None,
            _ if !fits => Some("its transactions are past the engine's limits"),
            _ => None,
        }
    }

    /// Names a place for a new store. `directory` is the run's own, and has a random name.
    pub(crate) fn place(&self, directory: &Path, name: &str) -> Place {
        match &self.kind {
            Kind::Memory => Place::Memory,
            Kind::Embedded => Place::Directory(directory.join(name)),
            Kind::Writable { url } | Kind::ReadOnly { url } => {
                let run = directory.file_name().unwrap_or_default().display();
                Place::Bucket { url: url.clone(), name: format!("{run}-{name}") }
            }
        }
    }
}

/// Drops a URL's user, password and options, as reports get passed around.
fn without_secrets(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else { return url.to_owned() };
    let rest = rest.rsplit_once('@').map_or(rest, |(_, address)| address);
    format!("{scheme}://{}", rest.split_once('?').map_or(rest, |(address, _)| address))
}

impl Place {
    pub(crate) fn remove(&self) -> Result<()> {
        match self {
            Self::Memory => Ok(()),
            Self::Directory(path) => {
                remove_tree(path).with_context(|| format!("cannot remove {}", path.display()))
            }
            Self::Bucket { url, name } => {
                let dropped = kv_any::open(url).and_then(|db| {
                    db.update(|tx| tx.drop_bucket(name))?;
                    db.close()
                });
                dropped.with_context(|| format!("cannot drop the bucket {name}"))
            }
        }
    }

    /// Returns the bytes that a closed store's files take up.
    pub(crate) fn size(&self) -> Result<Option<u64>> {
        Ok(if let Self::Directory(path) = self { Some(size_of_tree(path)?) } else { None })
    }
}

/// Syncs the removal too, or the next side's first timed sync would pay for it.
fn remove_tree(path: &Path) -> io::Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        removed => removed?,
    }
    match path.parent() {
        Some(parent) if cfg!(unix) => fs::File::open(parent)?.sync_all(),
        _ => Ok(()),
    }
}

fn size_of_tree(path: &Path) -> io::Result<u64> {
    let metadata = fs::symlink_metadata(path)?;
    if metadata.is_dir() {
        return fs::read_dir(path)?.map(|entry| size_of_tree(&entry?.path())).sum();
    }
    // A hole takes no room.
    #[cfg(unix)]
    return Ok(std::os::unix::fs::MetadataExt::blocks(&metadata) * 512);
    #[cfg(not(unix))]
    return Ok(metadata.len());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transaction_past_the_default_limit_is_skipped() -> Result<()> {
        let lmdb = Subject::parse("lmdb")?;
        let obstacle =
            |size| lmdb.obstacle(Workload::ReadModifyWrite, &Dataset::new(100_000, size));
        assert!(obstacle(40_000).is_none() && obstacle(50_000).is_some());
        Ok(())
    }

    #[test]
    fn labels_keep_no_password_or_option() {
        assert_eq!(without_secrets("etcd://ada:p@ss@db:2379/app?token=x"), "etcd://db:2379/app");
        assert_eq!(without_secrets("lmdb:data/app"), "lmdb:data/app");
    }
}
