//! What undoes a commit that a crash interrupted.
//!
//! sled's own batch stops every reader in the process, applies its keys in hash order, and frees
//! no memory until it ends. So a commit is plain operations, of which a crash keeps a prefix.
//! Before each group of them goes a page of the values that they replace. Removing page 0 commits.

use kv_core::Result;
use sled::IVec;

use super::{encoding::PIECE, store::Store};

/// A key and what it held, if anything.
pub(super) type Replaced = (IVec, Option<IVec>);

/// The journal of one commit.
pub(super) struct Journal<'a> {
    store: &'a Store,
    page: Vec<u8>,
    written: u64,
}

impl<'a> Journal<'a> {
    pub(super) fn new(store: &'a Store) -> Self {
        Self { store, page: Vec::new(), written: 0 }
    }

    /// Writes as many keys and their values as fit the size of a piece, and at least one. Returns
    /// their number.
    pub(super) fn write_page<'r>(
        &mut self,
        replaced: impl Iterator<Item = (&'r [u8], Option<&'r [u8]>)>,
    ) -> Result<usize> {
        let mut records = 0;
        self.page.clear();
        for (key, before) in replaced {
            let before = before.unwrap_or_default();
            let record = size_of::<u16>() * 2 + key.len() + before.len();
            if records > 0 && self.page.len() + record > PIECE {
                break;
            }
            // Nothing stored is empty, or longer than a piece and its tag.
            for field in [key, before] {
                self.page.extend_from_slice(&(field.len() as u16).to_be_bytes());
                self.page.extend_from_slice(field);
            }
            records += 1;
        }
        let number = self.written.to_be_bytes();
        self.store.call(|| self.store.journal.insert(number, self.page.as_slice()))?;
        self.written += 1;
        Ok(records)
    }

    pub(super) fn commit(self) -> Result<()> {
        (0..self.written).try_for_each(|number| {
            self.store.call(|| self.store.journal.remove(number.to_be_bytes()).map(drop))
        })
    }
}

/// Returns what an interrupted commit replaced, oldest first.
pub(super) fn interrupted(store: &Store) -> Result<Vec<Replaced>> {
    let mut replaced = Vec::new();
    for number in (0..u64::MAX).map(u64::to_be_bytes) {
        let Some(page) = store.call(|| store.journal.get(number))? else { break };
        let mut rest = &*page;
        while !rest.is_empty() {
            let record = take_field(&mut rest).zip(take_field(&mut rest));
            let (key, before) =
                record.ok_or_else(|| store.damaged("a malformed journal page", &number))?;
            replaced.push((key.into(), (!before.is_empty()).then(|| before.into())));
        }
    }
    Ok(replaced)
}

/// Undoes an interrupted commit, and empties the journal. It may itself be interrupted.
pub(super) fn roll_back(store: &Store) -> Result<()> {
    for (key, before) in interrupted(store)?.into_iter().rev() {
        store.set(&key, before)?;
    }
    // In ascending order, so that page 0 goes first.
    store.call(|| store.journal.clear())
}

fn take_field<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (len, tail) = rest.split_first_chunk()?;
    let (field, tail) = tail.split_at_checked(u16::from_be_bytes(*len).into())?;
    *rest = tail;
    Some(field)
}
