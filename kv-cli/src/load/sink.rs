//! Takes the rows that a format reads, and sends each to its bucket.

use std::collections::HashMap;

use kv_core::{BulkLoad, Database, Limits, Result};

use super::additions::Additions;
use super::lookalikes::{Names, OddKeys};
use super::repeats::Repeats;
use crate::error::{excerpt, invalid};
use crate::progress::Meter;
use crate::{Stage, Summary};

pub(crate) struct Sink<'a> {
    db: &'a Database,
    /// The bucket that takes every row, if the user chose one.
    chosen: Option<&'a [u8]>,
    new: BulkLoad,
    existing: Additions,
    repeats: Repeats,
    names: Names,
    routes: HashMap<Vec<u8>, Route>,
    /// What the last row named, and where it went.
    recent: Option<(Option<Vec<u8>>, Route)>,
    pub(crate) odd_keys: OddKeys,
    pub(crate) meter: Meter<'a>,
}

#[derive(Clone, Copy)]
enum Route {
    /// Its number among the new buckets.
    New(usize),
    /// Its number among the additions.
    Existing(usize),
}

impl<'a> Sink<'a> {
    pub(super) fn new(
        db: &'a Database,
        chosen: Option<&'a [u8]>,
        meter: Meter<'a>,
    ) -> Result<Self> {
        Ok(Self {
            db,
            chosen,
            new: db.begin_load()?,
            existing: Additions::new(db.limits()),
            repeats: Repeats::default(),
            names: Names::default(),
            routes: HashMap::new(),
            recent: None,
            odd_keys: OddKeys::default(),
            meter,
        })
    }

    pub(crate) fn limits(&self) -> Limits {
        self.db.limits()
    }

    /// `named` is the bucket that the input gives for the row, if it gives one.
    #[inline]
    pub(crate) fn put(&mut self, named: Option<&[u8]>, key: &[u8], value: &[u8]) -> Result<()> {
        let name = self.name(named)?;
        match self.route(named, name)? {
            Route::New(number) => {
                self.new.put(name, key, value)?;
                self.repeats.note(number, key);
            }
            Route::Existing(number) => self.existing.put(number, key, value)?,
        }
        self.meter.row(key, value);
        Ok(())
    }

    /// Makes the bucket, even if no row follows. Empty `metadata` changes no slot.
    pub(crate) fn declare(&mut self, named: Option<&[u8]>, metadata: &[u8]) -> Result<()> {
        let name = self.name(named)?;
        match self.route(named, name)? {
            _ if metadata.is_empty() => Ok(()),
            Route::New(_) => self.new.set_metadata(name, metadata),
            Route::Existing(number) => {
                self.existing.set_metadata(number, metadata);
                Ok(())
            }
        }
    }

    pub(super) fn commit(mut self) -> Result<Summary> {
        self.meter.enter(Stage::Storing, None);
        let mut repeated = self.existing.repeats();
        self.new.commit_with(|tx| {
            repeated += self.repeats.count(tx)?;
            self.existing.apply(tx)
        })?;
        if repeated > 0 {
            self.meter
                .warn(format!("a later row with the same key replaced {repeated} of the rows"));
        }
        self.meter.summary.warnings.extend(self.odd_keys.warnings());
        Ok(Summary { buckets: self.routes.len() as u64, ..self.meter.summary })
    }

    #[inline]
    fn name<'n>(&self, named: Option<&'n [u8]>) -> Result<&'n [u8]>
    where
        'a: 'n,
    {
        match self.chosen.or(named) {
            Some(name) => Ok(name),
            None => invalid("no bucket is named; give one with --bucket"),
        }
    }

    #[inline]
    fn route(&mut self, named: Option<&[u8]>, name: &[u8]) -> Result<Route> {
        match &self.recent {
            Some((recent, route)) if recent.as_deref() == named => Ok(*route),
            _ => self.change_route(named, name),
        }
    }

    fn change_route(&mut self, named: Option<&[u8]>, name: &[u8]) -> Result<Route> {
        if let (Some(_), Some((recent, _))) = (self.chosen, &self.recent) {
            let (earlier, this) = (recent.as_deref().unwrap_or(name), named.unwrap_or(name));
            if earlier != this {
                return invalid(format!(
                    "--bucket would merge the buckets {} and {}; leave it out to keep them apart",
                    excerpt(earlier),
                    excerpt(this)
                ));
            }
        }
        let route = match self.routes.get(name) {
            Some(route) => *route,
            None => self.add_route(name)?,
        };
        self.recent = Some((named.map(<[u8]>::to_vec), route));
        Ok(route)
    }

    fn add_route(&mut self, name: &[u8]) -> Result<Route> {
        let route = if self.db.view(|tx| tx.bucket(name).exists())? {
            Route::Existing(self.existing.add_bucket(name))
        } else {
            self.new.create_bucket(name)?;
            Route::New(self.repeats.add_bucket(name))
        };
        if let Some(warning) = self.names.add(self.db, name, matches!(route, Route::New(_)))? {
            self.meter.warn_by_name(warning);
        }
        self.routes.insert(name.to_vec(), route);
        Ok(route)
    }
}
