//! The same operations on the database.

use kv_core::{
    Cursor, Database, Error, Query, ReadTx, Result, Savepoint, Value, WriteTx, mode::Mode,
};

use super::{
    expected::{Bucket, State},
    program::*,
};

/// More than any bucket of a program holds. It ends a scan that would go on for ever.
const MOST_ENTRIES: usize = 1000;

pub(super) fn read(tx: &ReadTx, read: &Read) -> Result<Answer> {
    let select = |selection| query(tx, selection);
    Ok(match read {
        Read::Get(bucket, key) => Answer::Values(own_all([tx.bucket(bucket).get(key)?])),
        Read::GetMany(bucket, keys) => Answer::Values(own_all(tx.bucket(bucket).get_many(keys)?)),
        Read::Iterate(selection) => Answer::Entries(collect(select(selection), own)?),
        Read::Walk(selection) => {
            let mut entries = Vec::new();
            select(selection).walk(|key, value| {
                entries.push((Bytes::copied(key), Bytes::copied(value)));
                Ok(entries.len() < MOST_ENTRIES)
            })?;
            Answer::Entries(entries)
        }
        Read::Lengths(selection) => {
            let own_key = |(key, len): (Value<'_>, usize)| (key.into_owned(), len);
            Answer::Lengths(collect(select(selection).no_values(), own_key)?)
        }
        Read::Count(selection) => Answer::Count(select(selection).count()?),
        Read::Estimate(selection) => {
            let estimate = select(selection).estimate()?;
            Answer::Size { keys: estimate.keys, bytes: estimate.bytes }
        }
        Read::Sample(selection) => {
            let keys = select(selection).sample_seeded(MOST_ENTRIES, 0)?;
            let mut keys: Vec<_> = keys.into_iter().map(Value::into_owned).collect();
            keys.sort();
            Answer::Keys(keys)
        }
        Read::Roam(selection, moves) => {
            let mut cursor = select(selection).cursor();
            let landings = moves.iter().map(|movement| make(&mut cursor, movement));
            Answer::Landings(landings.collect::<Result<_>>()?)
        }
        Read::Exists(bucket) => Answer::Flag(tx.bucket(bucket).exists()?),
        Read::Metadata(bucket) => Answer::Values(own_all([Some(tx.bucket(bucket).metadata()?)])),
        Read::BucketNames => Answer::Keys(tx.bucket_names()?.into_iter().map(Into::into).collect()),
    })
}

pub(super) fn write(tx: &WriteTx, write: &Write) -> Result<Answer> {
    answer(match write {
        Write::Put(bucket, key, value) => tx.bucket(bucket).put(key, value),
        Write::Delete(bucket, key) => tx.bucket(bucket).delete(key),
        Write::DeleteRange(selection) => {
            narrow(tx.bucket(&selection.bucket).query(), selection).delete()
        }
        Write::SetMetadata(bucket, metadata) => tx.bucket(bucket).set_metadata(metadata),
        Write::Create(bucket) => tx.create_bucket(bucket),
        Write::Drop(bucket) => return tx.drop_bucket(bucket).map(Answer::Flag),
        Write::Rename(from, to) => tx.rename_bucket(from, to),
    })
}

pub(super) fn load(db: &Database, bucket: &Bytes, entries: &[Entry]) -> Result<Answer> {
    let mut load = db.begin_load()?;
    answer(load.create_bucket(bucket).and_then(|()| {
        entries.iter().try_for_each(|(key, value)| load.put(bucket, key, value))?;
        load.commit().map(drop)
    }))
}

/// Reads everything.
pub(super) fn state(tx: &ReadTx) -> Result<State> {
    let buckets = tx.bucket_names()?.into_iter().map(|name| {
        let bucket = tx.bucket(&name);
        let entries = collect(bucket.query(), own)?.into_iter().collect();
        Ok((name.into(), Bucket { entries, metadata: bucket.metadata()?.into_vec() }))
    });
    buckets.collect::<Result<_>>().map(State)
}

fn answer(outcome: Result<()>) -> Result<Answer> {
    match outcome {
        Ok(()) => Ok(Answer::Done),
        Err(Error::BucketExists { .. }) => Ok(Answer::BucketExists),
        Err(Error::BucketNotFound { .. }) => Ok(Answer::BucketNotFound),
        Err(error) => Err(error),
    }
}

fn query<'tx>(tx: &'tx ReadTx, selection: &Selection) -> Query<'tx> {
    narrow(tx.bucket(&selection.bucket).query(), selection)
}

fn narrow<'tx, M: Mode>(query: Query<'tx, M>, selection: &Selection) -> Query<'tx, M> {
    selection.clauses.iter().fold(query, |query, clause| match clause {
        Clause::Prefix(prefix) => query.prefix(prefix),
        Clause::Bounds(lower, upper) => query.bounds(lower.as_ref(), upper.as_ref()),
        Clause::MatchBits(start, bits) => query.from(start).match_bits(*bits),
        Clause::Rev => query.rev(),
        Clause::Offset(count) => query.offset(*count),
        Clause::Limit(count) => query.limit(*count),
        Clause::Prefetch(count) => query.prefetch(*count),
    })
}

fn make(cursor: &mut Cursor<'_>, movement: &Move) -> Result<Landing> {
    let entry = match movement {
        Move::First => cursor.first(),
        Move::Last => cursor.last(),
        Move::Next => cursor.next(),
        Move::Prev => cursor.prev(),
        Move::Seek(key) => cursor.seek(key),
        Move::SeekAfter(key) => cursor.seek_after(key),
        Move::SeekBefore(key) => cursor.seek_before(key),
        Move::Search(key) => {
            let found = cursor.search(key)?;
            return Ok((cursor.current().map(own), Some(found)));
        }
    }?;
    if entry != cursor.current() {
        return Err(Error::custom("the cursor does not stand on the entry that it returned"));
    }
    Ok((entry.map(own), None))
}

fn collect<T, U>(items: impl IntoIterator<Item = Result<T>>, own: fn(T) -> U) -> Result<Vec<U>> {
    items.into_iter().take(MOST_ENTRIES).map(|item| item.map(own)).collect()
}

fn own((key, value): (Value<'_>, Value<'_>)) -> Entry {
    (key.into_owned(), value.into_owned())
}

fn own_all<'tx>(values: impl IntoIterator<Item = Option<Value<'tx>>>) -> Vec<Option<Bytes>> {
    values.into_iter().map(|value| value.map(Value::into_owned)).collect()
}

pub(super) struct Transaction<'tx> {
    tx: &'tx WriteTx,
    cursors: [Option<Cursor<'tx>>; SLOTS],
    savepoints: Vec<Savepoint<'tx>>,
}

impl<'tx> Transaction<'tx> {
    pub(super) fn new(tx: &'tx WriteTx) -> Self {
        Self { tx, cursors: Default::default(), savepoints: Vec::new() }
    }

    pub(super) fn act(&mut self, action: &Action) -> Result<Answer> {
        match action {
            Action::Read(it) => return read(self.tx, it),
            Action::Write(it) => return write(self.tx, it),
            Action::OpenCursor(slot, selection) => {
                self.cursors[*slot] = Some(query(self.tx, selection).cursor());
            }
            Action::CloneCursor { from, to } => self.cursors[*to] = self.cursors[*from].clone(),
            Action::MoveCursor(slot, movement) => {
                let landing = self.cursors[*slot].as_mut().map(|cursor| make(cursor, movement));
                return Ok(Answer::Landings(landing.transpose()?.into_iter().collect()));
            }
            Action::Savepoint => self.savepoints.push(self.tx.savepoint()),
            Action::EndSavepoint { depth, keep } => {
                // The later ones are dropped after it, which must then undo nothing.
                let mut ended = self.savepoints.drain(self.savepoints.len().min(*depth)..);
                match ended.next() {
                    Some(savepoint) if *keep => savepoint.release(),
                    Some(savepoint) => savepoint.rollback()?,
                    None => {}
                }
            }
        }
        Ok(Answer::Done)
    }

    /// Keeps the writes under the savepoints that are still open.
    pub(super) fn finish(self) {
        self.savepoints.into_iter().for_each(Savepoint::release);
    }
}
