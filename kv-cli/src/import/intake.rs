//! The rules that hold for every kind of source.

use std::collections::HashSet;
use std::fmt::Display;
use std::path::Path;

use kv_core::{Database, Error, Limits, Result};

use super::writers::Writers;
use super::{ImportOptions, refusal};
use crate::progress::Meter;
use crate::transfer::Transfer;
use crate::typed::Types;
use crate::{Summary, escape};

const MAX_FAULTS_SHOWN: usize = 20;

/// Takes a source's buckets one after another. Once one is refused it stores no more rows, but goes
/// on, so that one run names all that is in the way.
pub(super) struct Intake<'a> {
    path: &'a Path,
    pub(super) options: &'a ImportOptions,
    pub(super) writers: Writers<'a>,
    transfer: Transfer<'a>,
    limits: Limits,
    seen: HashSet<Vec<u8>>,
    faults: Vec<String>,
    /// The bucket that takes rows, and its last key.
    current: Option<(Vec<u8>, Option<Vec<u8>>)>,
}

impl<'a> Intake<'a> {
    pub(super) fn begin(
        path: &'a Path,
        options: &'a ImportOptions,
        destination: &Database,
        meter: Meter<'a>,
    ) -> Result<Self> {
        let (transfer, limits) = (Transfer::begin(destination, meter)?, destination.limits());
        let (writers, seen, faults) = (Writers::new(path), HashSet::new(), Vec::new());
        Ok(Self { path, options, writers, transfer, limits, seen, faults, current: None })
    }

    pub(super) fn default_bucket(&self) -> &'a [u8] {
        &self.options.default_bucket
    }

    /// Starts the bucket that the following rows belong to. Returns whether it is wanted.
    pub(super) fn start_bucket(&mut self, name: &[u8], metadata: &[u8]) -> Result<bool> {
        self.current = None;
        let is_new = self.seen.insert(name.to_vec());
        if self.skips(name) {
            return Ok(false);
        }
        if !is_new {
            let advice = if name == self.default_bucket() { " (see --default-bucket)" } else { "" };
            self.refuse(name, format_args!("would be the name of two buckets{advice}"));
            return Ok(false);
        }
        match self.transfer.start_bucket(name, metadata) {
            Ok(()) => self.current = Some((name.to_vec(), None)),
            Err(error @ Error::TooLarge { .. }) => {
                self.refuse(name, format!("cannot be kept: {error}"))
            }
            Err(error) => return Err(error),
        }
        Ok(self.current.is_some())
    }

    pub(super) fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let Some((_, last)) = &mut self.current else { return Ok(()) };
        let Limits { key: longest_key, value: longest_value, .. } = self.limits;
        let fault = if key.len() > longest_key {
            format!("has a key of {} bytes, and the limit is {longest_key}", key.len())
        } else if value.len() > longest_value {
            format!("has a value of {} bytes, and the limit is {longest_value}", value.len())
        } else if last.as_deref() == Some(key) {
            "has a key twice, so it is damaged".to_owned()
        } else if !self.options.reorder && last.as_deref().is_some_and(|last| last > key) {
            "has a key order that is not bytewise (--reorder accepts that)".to_owned()
        } else {
            key.clone_into(last.get_or_insert_default());
            return if self.faults.is_empty() { self.transfer.put(key, value) } else { Ok(()) };
        };
        self.refuse_current(fault);
        Ok(())
    }

    /// Takes a key and a value of a multimap, encoded as one key.
    pub(super) fn put_pair(&mut self, pair: &[u8]) -> Result<()> {
        let (len, limit) = (pair.len(), self.limits.key);
        if len > limit {
            self.refuse_current(format!(
                "has a key and a value of {len} bytes together, and a multimap's limit is {limit}"
            ));
        }
        self.put(pair, b"")
    }

    /// Records what the current bucket's rows have become.
    pub(super) fn set_types(&mut self, types: &Types) -> Result<()> {
        let Some((name, _)) = &self.current else { return Ok(()) };
        types.tell(name, &mut self.transfer.meter);
        types.metadata().map_or(Ok(()), |metadata| self.transfer.set_metadata(name, &metadata))
    }

    /// Refuses the current bucket, and passes over the rest of its rows.
    pub(super) fn refuse_current(&mut self, why: impl Display) {
        if let Some((name, _)) = self.current.take() {
            self.refuse(&name, why);
        }
    }

    /// Notes that `name` cannot be carried over, which fails the import unless it is skipped.
    pub(super) fn refuse(&mut self, name: &[u8], why: impl Display) {
        self.seen.insert(name.to_vec());
        if !self.skips(name) {
            self.faults.push(format!("\"{}\" {why}", escape(name)));
        }
    }

    pub(super) fn warn(&mut self, warning: &str) {
        self.transfer.meter.warn(warning.into());
    }

    pub(super) fn commit(mut self) -> Result<Summary> {
        if !self.faults.is_empty() {
            let unshown = self.faults.len().saturating_sub(MAX_FAULTS_SHOWN);
            self.faults.truncate(MAX_FAULTS_SHOWN);
            self.faults.extend((unshown > 0).then(|| format!("and {unshown} more")));
            let reason = format!("{}; --skip NAME leaves one out", self.faults.join("; "));
            return Err(refusal(self.path, reason));
        }
        for name in self.options.skip.iter().filter(|name| !self.seen.contains(*name)) {
            self.transfer.meter.warn_by_name(format!("there was no \"{}\" to skip", escape(name)));
        }
        self.transfer.commit()
    }

    pub(super) fn skips(&self, name: &[u8]) -> bool {
        self.options.skip.iter().any(|skipped| skipped == name)
    }
}
