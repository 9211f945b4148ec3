//! The model: the contract in the plainest code that meets it.

use std::{collections::BTreeMap, ops::RangeBounds};

use kv_core::Search;

use super::program::*;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct State(pub(super) BTreeMap<Bytes, Bucket>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Bucket {
    pub(super) entries: BTreeMap<Bytes, Bytes>,
    pub(super) metadata: Vec<u8>,
}

impl State {
    pub(super) fn read(&self, read: &Read) -> Answer {
        let get = |bucket: &Bytes, key: &Bytes| self.0.get(bucket)?.entries.get(key).cloned();
        let select = |selection| self.select(selection).into_iter();
        match read {
            Read::Get(bucket, key) => Answer::Values(vec![get(bucket, key)]),
            Read::GetMany(bucket, keys) => {
                Answer::Values(keys.iter().map(|key| get(bucket, key)).collect())
            }
            Read::Iterate(selection) | Read::Walk(selection) => {
                Answer::Entries(self.select(selection))
            }
            Read::Lengths(selection) => {
                Answer::Lengths(select(selection).map(|(key, value)| (key, value.len())).collect())
            }
            Read::Count(selection) => Answer::Count(select(selection).len() as u64),
            Read::Estimate(selection) => Answer::Size {
                keys: select(selection).len() as u64,
                bytes: select(selection).map(|(key, value)| (key.len() + value.len()) as u64).sum(),
            },
            Read::Sample(selection) => {
                let mut keys: Vec<_> = select(selection).map(|(key, _)| key).collect();
                keys.sort();
                Answer::Keys(keys)
            }
            Read::Roam(selection, moves) => {
                let mut cursor = Cursor::new(self, selection);
                Answer::Landings(moves.iter().map(|movement| cursor.make(movement)).collect())
            }
            Read::Exists(bucket) => Answer::Flag(self.0.contains_key(bucket)),
            Read::Metadata(bucket) => {
                let metadata = self.0.get(bucket).map(|bucket| bucket.metadata.clone());
                Answer::Values(vec![Some(metadata.unwrap_or_default().into())])
            }
            Read::BucketNames => Answer::Keys(self.0.keys().cloned().collect()),
        }
    }

    pub(super) fn write(&mut self, write: &Write) -> Answer {
        match write {
            Write::Put(bucket, key, value) => {
                self.create(bucket).entries.insert(key.clone(), value.clone());
            }
            Write::Delete(bucket, key) => self.delete(bucket, key),
            Write::DeleteRange(selection) => {
                for (key, _) in self.select(selection) {
                    self.delete(&selection.bucket, &key);
                }
            }
            Write::SetMetadata(bucket, metadata) => {
                self.create(bucket).metadata = metadata.to_vec()
            }
            Write::Create(bucket) => _ = self.create(bucket),
            Write::Drop(bucket) => return Answer::Flag(self.0.remove(bucket).is_some()),
            Write::Rename(from, _) if !self.0.contains_key(from) => return Answer::BucketNotFound,
            Write::Rename(_, to) if self.0.contains_key(to) => return Answer::BucketExists,
            Write::Rename(from, to) => *self.create(to) = self.0.remove(from).unwrap_or_default(),
        }
        Answer::Done
    }

    pub(super) fn load(&mut self, bucket: &Bytes, entries: &[Entry]) -> Answer {
        if self.0.contains_key(bucket) {
            return Answer::BucketExists;
        }
        self.create(bucket).entries.extend(entries.iter().cloned());
        Answer::Done
    }

    fn create(&mut self, bucket: &Bytes) -> &mut Bucket {
        self.0.entry(bucket.clone()).or_default()
    }

    fn delete(&mut self, bucket: &Bytes, key: &Bytes) {
        self.0.get_mut(bucket).and_then(|bucket| bucket.entries.remove(key));
    }

    fn select(&self, selection: &Selection) -> Vec<Entry> {
        let all = self.0.get(&selection.bucket).into_iter().flat_map(|bucket| &bucket.entries);
        let mut entries: Vec<_> = all.collect();
        let (mut offset, mut limit) = (0, usize::MAX);
        for clause in &selection.clauses {
            match clause {
                Clause::Prefix(prefix) => entries.retain(|(key, _)| key.starts_with(prefix)),
                Clause::Bounds(lower, upper) => {
                    entries.retain(|(key, _)| (lower.as_ref(), upper.as_ref()).contains(key));
                }
                Clause::MatchBits(start, bits) => entries.retain(|(key, _)| {
                    *key >= start && (0..*bits).all(|at| bit(key, at) == bit(start, at))
                }),
                Clause::Rev => entries.reverse(),
                Clause::Offset(count) => offset = *count,
                Clause::Limit(count) => limit = *count,
                Clause::Prefetch(_) => {}
            }
        }
        let window = entries.into_iter().skip(offset).take(limit);
        window.map(|(key, value)| (key.clone(), value.clone())).collect()
    }
}

fn bit(bytes: &[u8], at: usize) -> Option<bool> {
    bytes.get(at / 8).map(|byte| byte & (0x80 >> (at % 8)) != 0)
}

#[derive(Clone)]
struct Cursor {
    /// In the query's direction.
    entries: Vec<Entry>,
    reversed: bool,
    /// From -1, before the first entry, to the place after the last. `None` until it moves.
    position: Option<isize>,
}

impl Cursor {
    fn new(state: &State, selection: &Selection) -> Self {
        let reversed = selection.clauses.iter().any(|clause| matches!(clause, Clause::Rev));
        Self { entries: state.select(selection), reversed, position: None }
    }

    fn make(&mut self, movement: &Move) -> Landing {
        let len = self.entries.len() as isize;
        let before = |key: &Bytes| {
            let is_before = |other: &Bytes| if self.reversed { other > key } else { other < key };
            self.entries.iter().filter(|(other, _)| is_before(other)).count() as isize
        };
        let holds = |key: &Bytes| self.entries.iter().any(|(other, _)| other == key);
        let (position, found) = match movement {
            Move::First => (0, None),
            Move::Last => (len - 1, None),
            Move::Next => (self.position.map_or(0, |at| len.min(at + 1)), None),
            Move::Prev => (self.position.map_or(len - 1, |at| (at - 1).max(-1)), None),
            Move::Seek(key) => (before(key), None),
            Move::SeekAfter(key) => (before(key) + isize::from(holds(key)), None),
            Move::SeekBefore(key) => (before(key) - 1, None),
            Move::Search(_) if len == 0 => (0, Some(Search::Empty)),
            Move::Search(key) if holds(key) => (before(key), Some(Search::Exact)),
            Move::Search(key) if before(key) > 0 => (before(key) - 1, Some(Search::Before)),
            Move::Search(_) => (0, Some(Search::After)),
        };
        self.position = Some(position);
        (usize::try_from(position).ok().and_then(|at| self.entries.get(at)).cloned(), found)
    }
}

/// A private copy of the state. Committing it replaces the original.
pub(super) struct Transaction {
    pub(super) state: State,
    cursors: [Option<Cursor>; SLOTS],
    savepoints: Vec<State>,
}

impl Transaction {
    pub(super) fn new(state: State) -> Self {
        Self { state, cursors: Default::default(), savepoints: Vec::new() }
    }

    pub(super) fn act(&mut self, action: &Action) -> Answer {
        match action {
            Action::Read(read) => return self.state.read(read),
            Action::Write(write) => return self.state.write(write),
            Action::OpenCursor(slot, selection) => {
                self.cursors[*slot] = Some(Cursor::new(&self.state, selection));
            }
            Action::CloneCursor { from, to } => self.cursors[*to] = self.cursors[*from].clone(),
            Action::MoveCursor(slot, movement) => {
                let landing = self.cursors[*slot].as_mut().map(|cursor| cursor.make(movement));
                return Answer::Landings(landing.into_iter().collect());
            }
            Action::Savepoint => self.savepoints.push(self.state.clone()),
            Action::EndSavepoint { depth, keep } => {
                if let Some(saved) = self.savepoints.get(*depth).filter(|_| !keep) {
                    self.state = saved.clone();
                }
                self.savepoints.truncate(*depth);
            }
        }
        Answer::Done
    }
}
