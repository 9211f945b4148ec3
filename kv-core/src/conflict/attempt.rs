//! One attempt at an engine commit: the bookkeeping that it is built on, and what must still hold.

use foldhash::HashMap;

use super::{Arbiter, ReadSet, WriteSet, conditions::Conditions, history::History};
use crate::{
    base::{Cancel, Durability, EVERYTHING, Error, KeyRange, Result, Value},
    engine::{Batch, Engine},
    keyspace::{BorrowedView, CatalogEntry, HEADER_KEY, Header, Prefix, Slots, Views},
};

/// The most transactions in one engine commit. Each version of an engine has this many numbers.
pub(crate) const MAX_GROUP: usize = 256;
/// Sequence numbers are reserved this many at a time, so that few commits write the header.
const SEQUENCE_BLOCK: u64 = 1 << 20;
/// How often reads are checked again because others changed the catalog meanwhile.
const MAX_VALIDATIONS: usize = 256;

/// What a handle carries from one commit to the next.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counters {
    /// The header as last seen. Other writers may have changed it since.
    pub(crate) header: Header,
    /// The sequence number of the last transaction that this handle committed.
    pub(crate) last_sequence: u64,
}

/// Under [`Arbiter::Conditions`], the number of the first transaction in the commit `version`.
pub(super) fn first_sequence(header: Header, version: u64) -> u64 {
    header.sequence_ceiling.saturating_add(version.saturating_mul(MAX_GROUP as u64))
}

/// The caller holds the commit mutex for as long as this lives, except for `validate_alone`.
pub(crate) struct Attempt<'a> {
    form: Form<'a>,
    views: &'a Views,
    engine: &'a dyn Engine,
    /// What ends the attempt's reads early, and the handle that they then go through.
    cancellable: Option<(Cancel, Box<dyn Engine>)>,
    /// A view of the latest commit, taken when it is first needed.
    latest: Option<BorrowedView<'a>>,
    counters: Counters,
    writes_header: bool,
    /// It raises the ceiling of sequence numbers, which must be durable before one is given out.
    raises_ceiling: bool,
    /// How many transactions it commits.
    transactions: u64,
    catalog: HashMap<&'a [u8], Binding>,
}

enum Form<'a> {
    History(&'a History),
    Conditions(Conditions),
}

/// What one name stands for before and after the attempt.
struct Binding {
    stored: Option<CatalogEntry>,
    planned: Option<CatalogEntry>,
}

impl<'a> Attempt<'a> {
    pub(crate) fn new(
        arbiter: &'a Arbiter,
        views: &'a Views,
        engine: &'a dyn Engine,
        counters: Counters,
    ) -> Self {
        Self {
            form: match arbiter {
                Arbiter::History(history) => Form::History(history),
                Arbiter::Conditions => Form::Conditions(Conditions::default()),
            },
            views,
            engine,
            cancellable: None,
            latest: None,
            counters,
            writes_header: false,
            raises_ceiling: false,
            transactions: 0,
            catalog: HashMap::default(),
        }
    }

    /// Lets `cancel` end the reads that precede the commit. Returns whether there is any to end.
    pub(crate) fn obey(&mut self, cancel: &Cancel) -> bool {
        if let Form::Conditions(_) = self.form {
            let engine = self.views.cancellable(self.engine, cancel);
            self.cancellable = engine.map(|engine| (cancel.clone(), engine));
        }
        self.cancellable.is_some()
    }

    fn reader(&self) -> &dyn Engine {
        self.cancellable.as_ref().map_or(self.engine, |(_, engine)| &**engine)
    }

    fn latest(&mut self) -> Result<&BorrowedView<'a>> {
        let view = self.latest.take().map_or_else(|| self.views.borrow(self.engine), Ok)?;
        Ok(self.latest.insert(view))
    }

    /// Gives the view back. An open snapshot would keep the commit from reusing pages.
    pub(crate) fn stop_reading(&mut self) {
        self.latest = None;
    }

    /// Reads a bookkeeping key. The commit is applied only if the key is still the same.
    pub(crate) fn read(&mut self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        if let Form::History(_) = self.form {
            return Ok(self.latest()?.snapshot().get(key)?.map(Value::into_vec));
        }
        let value = self.reader().get_latest(&[key])?.pop().flatten();
        if let Form::Conditions(conditions) = &mut self.form {
            conditions.assume(key, value.as_deref());
        }
        Ok(value)
    }

    /// Whether `range` may have keys under `prefix` when the commit is applied.
    pub(crate) fn may_have_keys(&mut self, prefix: Prefix, range: KeyRange<'_>) -> Result<bool> {
        if let Form::Conditions(_) = self.form {
            return Ok(true);
        }
        let snapshot = self.latest()?.snapshot();
        Ok(prefix.with_range(range, |range| snapshot.count(range, 1))? > 0)
    }

    /// Returns the current header, and makes it part of the commit.
    pub(crate) fn edit_header(&mut self) -> Result<&mut Header> {
        if !self.writes_header && matches!(self.form, Form::Conditions(_)) {
            self.counters.header = Header::decode(self.read(HEADER_KEY)?.as_deref())?;
        }
        self.writes_header = true;
        Ok(&mut self.counters.header)
    }

    /// Returns the header, if the commit is to write it.
    pub(crate) fn edited_header(&self) -> Option<Header> {
        self.writes_header.then_some(self.counters.header)
    }

    /// Returns what the catalog will hold under `name`, after the bindings so far.
    pub(crate) fn entry(&mut self, name: &'a [u8]) -> Result<Option<CatalogEntry>> {
        if let Some(binding) = self.catalog.get(name) {
            return Ok(binding.planned.clone());
        }
        let stored = self.stored_entry(name)?;
        self.catalog.insert(name, Binding { stored: stored.clone(), planned: stored.clone() });
        Ok(stored)
    }

    fn stored_entry(&mut self, name: &[u8]) -> Result<Option<CatalogEntry>> {
        let Form::Conditions(conditions) = &mut self.form else {
            return match self.views.cached_entry(name) {
                Some(cached) => Ok(cached),
                None => self.latest()?.fetch_entry(name),
            };
        };
        let key = Prefix::CATALOG.key(name);
        if let Some(guess) = self.views.guess(name) {
            conditions.assume(&key, Some(guess.encoded()));
            return Ok(Some(guess));
        }
        let entry = self.read(&key)?.as_deref().map(CatalogEntry::decode).transpose()?;
        self.views.guesses.set(name, entry.clone());
        Ok(entry)
    }

    /// Changes the catalog under a name that has been passed to [`entry`](Self::entry).
    pub(crate) fn bind(&mut self, name: &[u8], entry: Option<CatalogEntry>) {
        if let Some(binding) = self.catalog.get_mut(name) {
            binding.planned = entry;
        }
    }

    pub(crate) fn catalog_changes(
        &self,
    ) -> impl Iterator<Item = (&'a [u8], Option<&CatalogEntry>)> {
        let changed = self.catalog.iter().filter(|(_, binding)| binding.stored != binding.planned);
        changed.map(|(name, binding)| (*name, binding.planned.as_ref()))
    }

    /// Checks a transaction's reads against the commits since them, or has the engine do so, and
    /// against `earlier`: the transactions before it in this attempt.
    pub(crate) fn validate<'w>(
        &mut self,
        slots: &'a Slots,
        reads: &ReadSet,
        mut earlier: impl Iterator<Item = &'w WriteSet>,
    ) -> Result<()> {
        let Some(oldest) = reads.oldest() else { return Ok(()) };
        let index = reads.index(slots);
        let require = |holds: bool| if holds { Ok(()) } else { Err(Error::Conflict) };
        require(!earlier.any(|writes| index.overlap(u64::MAX, writes)))?;
        if let Form::History(history) = self.form {
            let commits = history.since(oldest).ok_or(Error::Conflict)?;
            require(!commits.iter().any(|(sequence, writes)| index.overlap(*sequence, writes)))?;
        }
        for (slot, seen) in reads.buckets() {
            let name = slots.name(slot);
            // A wrong guess must not be taken for a conflict.
            if let Form::Conditions(_) = self.form
                && !seen.agree_with(self.views.guess(name).as_ref())
            {
                self.views.guesses.forget(name);
            }
            require(seen.agree_with(self.entry(name)?.as_ref()))?;
        }
        // Conditions come last, so that a transaction which is refused above leaves none behind.
        if let Form::Conditions(conditions) = &mut self.form {
            for (slot, seen) in reads.buckets() {
                if let Some(Binding { planned: Some(entry), .. }) =
                    self.catalog.get(slots.name(slot))
                {
                    conditions.require_reads(entry.id(), seen);
                }
            }
            if let Some(since) = reads.names() {
                conditions.require_range(Prefix::CATALOG, EVERYTHING, since);
            }
        }
        Ok(())
    }

    /// Has the engine check a transaction's reads, and commits nothing.
    pub(crate) fn validate_alone(mut self, slots: &'a Slots, reads: &ReadSet) -> Result<()> {
        for _ in 0..MAX_VALIDATIONS {
            self.validate(slots, reads, std::iter::empty())?;
            match self.verify(Durability::Relaxed) {
                Err(Error::Conflict) if self.is_worth_repeating()? => {}
                outcome => return outcome.map(drop),
            }
            self.form = Form::Conditions(Conditions::default());
            self.catalog.clear();
        }
        Err(Error::Conflict)
    }

    /// Arranges for the commit's `transactions` to get sequence numbers.
    pub(crate) fn number(&mut self, transactions: u64, write_nothing: bool) -> Result<()> {
        // A transaction that was cancelled half-way may have left an edit of the header.
        self.cancellable.as_ref().map_or(Ok(()), |(cancel, _)| cancel.check())?;
        self.transactions = transactions;
        let Counters { header, last_sequence } = self.counters;
        match self.form {
            Form::History(_) if last_sequence + transactions > header.sequence_ceiling => {
                self.raise_ceiling(last_sequence + SEQUENCE_BLOCK)?;
            }
            Form::History(_) => {}
            Form::Conditions(_) if transactions == 0 || self.writes_header => {}
            // The numbers come from the engine's version, which only a write advances.
            Form::Conditions(_) if write_nothing => drop(self.edit_header()?),
            // Here the ceiling changes only while there is no bucket. So it can be out of date only
            // if this commit meets a bucket that is newer than the header.
            Form::Conditions(_) => {
                let entries = self.catalog.values().flat_map(|it| [&it.stored, &it.planned]);
                if entries.flatten().any(|entry| entry.id() >= header.next_id) {
                    let stored = self.reader().get_latest(&[HEADER_KEY])?.pop().flatten();
                    self.counters.header = Header::decode(stored.as_deref())?;
                }
            }
        }
        Ok(())
    }

    /// Makes every later sequence number higher than `sequence`.
    pub(crate) fn skip_sequence_past(&mut self, sequence: u64) -> Result<()> {
        self.counters.last_sequence = self.counters.last_sequence.max(sequence);
        self.raise_ceiling(sequence)
    }

    fn raise_ceiling(&mut self, ceiling: u64) -> Result<()> {
        let header = self.edit_header()?;
        header.sequence_ceiling = header.sequence_ceiling.max(ceiling);
        self.raises_ceiling = true;
        Ok(())
    }

    /// Returns the durability that the commit needs, if its transactions ask for `wanted`.
    pub(crate) fn durability(&self, wanted: Durability) -> Durability {
        if self.raises_ceiling { Durability::Sync } else { wanted }
    }

    /// Returns the sequence number that the commit will end at, or 0 if the engine decides that.
    pub(crate) fn planned_sequence(&self) -> u64 {
        match self.form {
            Form::History(_) => self.counters.last_sequence + self.transactions,
            Form::Conditions(_) => 0,
        }
    }

    /// Has the engine apply `batch`. Returns the version that it made, if it numbers its commits.
    pub(crate) fn apply(&self, batch: &Batch<'_>, durability: Durability) -> Result<u64> {
        match &self.form {
            Form::History(_) => self.engine.commit(batch, durability).map(|()| 0),
            Form::Conditions(conditions) => {
                self.engine.commit_if(batch, &conditions.list(), durability)
            }
        }
    }

    /// Takes the place of [`apply`](Self::apply) when there is nothing to write.
    pub(crate) fn verify(&self, durability: Durability) -> Result<u64> {
        match &self.form {
            Form::Conditions(conditions) if !conditions.is_empty() => {
                self.reader().commit_if(&Batch::default(), &conditions.list(), durability)
            }
            _ => Ok(0),
        }
    }

    /// After a conflict in the engine: whether it may be down to outdated bookkeeping, and not to
    /// a transaction's reads. A new attempt then reads that afresh.
    pub(crate) fn is_worth_repeating(&self) -> Result<bool> {
        let Form::Conditions(conditions) = &self.form else { return Ok(false) };
        let outdated = conditions.may_be_outdated(self.reader())?;
        if outdated {
            self.views.guesses.clear();
        }
        Ok(outdated)
    }

    /// Ends an attempt that made the engine's `version`, and returns the counters after it.
    pub(crate) fn succeeded(&self, version: u64) -> Counters {
        let Counters { header, last_sequence } = self.counters;
        if let Form::History(_) = self.form {
            return Counters { header, last_sequence: last_sequence + self.transactions };
        }
        for (name, entry) in self.catalog_changes() {
            self.views.guesses.set(name, entry.cloned());
        }
        let last = |place| first_sequence(header, version).saturating_add(place);
        Counters {
            header,
            last_sequence: self.transactions.checked_sub(1).map_or(last_sequence, last),
        }
    }
}
