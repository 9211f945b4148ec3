//! LMDB through heed, tuned as kv-lmdb tunes it.

use std::ops::Bound::{Included, Unbounded};

use anyhow::{Context, Result};
use heed::{
    CommitOrAbort, Env, EnvFlags, EnvOpenOptions, PutFlags, RoTxn, RwTxn, WithoutTls, types::Bytes,
};

use super::{Reader, Spec, Store, Writer};
use crate::data::Ascending;

type Tree = heed::Database<'static, Bytes, Bytes>;

const MAP_SIZE: usize = if usize::BITS >= 64 { (1u64 << 40) as usize } else { 1 << 30 };

pub(crate) struct BareLmdb {
    env: Env<WithoutTls>,
    tree: Tree,
    sync: bool,
}

pub(crate) struct InTxn<T> {
    txn: T,
    tree: Tree,
}

impl Store for BareLmdb {
    type Reader<'a> = InTxn<RoTxn<'a, WithoutTls>>;
    type Writer<'a> = InTxn<RwTxn<'a>>;

    fn open(spec: &Spec) -> Result<Self> {
        let path = spec.create_directory()?;
        let flags = if spec.sync { EnvFlags::empty() } else { EnvFlags::NO_META_SYNC };
        let mut options = EnvOpenOptions::new().read_txn_without_tls();
        options.map_size(MAP_SIZE).max_readers(16_384);
        #[expect(unsafe_code, reason = "heed cannot know that a mapped file is left alone")]
        // SAFETY: the flags leave locking on, and nothing else opens this directory.
        let env = unsafe { options.flags(flags).open(path) }?;
        let opened = env.open_databases_and_commit(env.read_txn()?, |opener, txn| {
            opener.open_database::<Bytes, Bytes>(txn, None).map(CommitOrAbort::<_, ()>::Commit)
        })?;
        let tree = match opened {
            CommitOrAbort::Commit(tree) => tree,
            CommitOrAbort::Abort(()) => None,
        };
        Ok(Self { env, tree: tree.context("LMDB has no unnamed tree")?, sync: spec.sync })
    }

    #[inline]
    fn view(&self, body: impl FnOnce(&Self::Reader<'_>) -> Result<()>) -> Result<()> {
        body(&InTxn { txn: self.env.read_txn()?, tree: self.tree })
    }

    fn update(&self, body: impl FnOnce(&mut Self::Writer<'_>) -> Result<()>) -> Result<()> {
        let mut writer = InTxn { txn: self.env.write_txn()?, tree: self.tree };
        body(&mut writer)?;
        Ok(writer.txn.commit()?)
    }

    fn append(&self, entries: Ascending) -> Result<()> {
        self.update(|InTxn { txn, tree }| {
            entries.each(|key, value| Ok(tree.put_with_flags(txn, PutFlags::APPEND, key, value)?))
        })
    }

    fn flush(&self) -> Result<()> {
        if self.sync { Ok(()) } else { Ok(self.env.force_sync()?) }
    }

    fn close(self) -> Result<()> {
        self.flush()
    }
}

#[inline]
fn drain<'a>(
    mut entries: impl Iterator<Item = heed::Result<(&'a [u8], &'a [u8])>>,
    mut see: impl FnMut(&[u8], &[u8]),
) -> Result<()> {
    Ok(entries.try_for_each(|entry| entry.map(|(key, value)| see(key, value)))?)
}

impl Reader for InTxn<RoTxn<'_, WithoutTls>> {
    #[inline]
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        see(self.tree.get(&self.txn, key)?)
    }

    #[inline]
    fn scan(&self, from: &[u8], limit: usize, see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        drain(self.tree.range(&self.txn, &(Included(from), Unbounded))?.take(limit), see)
    }

    fn scan_all(&self, backward: bool, see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        match backward {
            true => drain(self.tree.rev_iter(&self.txn)?, see),
            false => drain(self.tree.iter(&self.txn)?, see),
        }
    }
}

impl Writer for InTxn<RwTxn<'_>> {
    #[inline]
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        see(self.tree.get(&self.txn, key)?)
    }

    #[inline]
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        Ok(self.tree.put(&mut self.txn, key, value)?)
    }

    #[inline]
    fn delete(&mut self, key: &[u8]) -> Result<()> {
        Ok(self.tree.delete(&mut self.txn, key).map(drop)?)
    }
}
