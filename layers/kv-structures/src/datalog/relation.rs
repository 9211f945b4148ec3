//! Derived facts in memory. Items are numbered, so that a fact is a few integers.

use std::hash::{BuildHasher, Hasher};

use foldhash::{HashMap, fast::RandomState};
use hashbrown::{HashTable, hash_table::Entry};
use kv_core::{Limits, Result};

use crate::tuples::Item;

/// An item's number.
pub(super) type Symbol = u32;

#[derive(Default)]
pub(super) struct Symbols {
    pub(super) items: Vec<Item>,
    numbers: HashTable<Symbol>,
    hasher: RandomState,
}

impl Symbols {
    pub(super) fn intern(&mut self, item: &Item) -> Result<Symbol> {
        let hash = self.hasher.hash_one(item);
        if let Some(&symbol) = self.numbers.find(hash, |&known| self.item(known) == item) {
            return Ok(symbol);
        }
        Limits::check("a query's number of items", self.items.len(), Symbol::MAX as usize)?;
        let symbol = self.items.len() as Symbol;
        self.items.push(item.clone());
        self.numbers
            .insert_unique(hash, symbol, |&it| self.hasher.hash_one(&self.items[it as usize]));
        Ok(symbol)
    }

    pub(super) fn item(&self, symbol: Symbol) -> &Item {
        &self.items[symbol as usize]
    }
}

/// Chains the rows whose symbols in some columns have the same hash, newest first.
#[derive(Default)]
struct Index {
    columns: Vec<usize>,
    newest: HashMap<u64, u32>,
    /// For each row indexed so far, the next in its chain.
    older: Vec<Option<u32>>,
}

/// A set of rows that only grows. Rows are numbered in the order in which they came, so those of
/// one round are a range.
#[derive(Default)]
pub(super) struct Relation {
    arity: usize,
    pub(super) cells: Vec<Symbol>,
    rows: HashTable<u32>,
    indexes: Vec<Index>,
    hasher: RandomState,
}

impl Relation {
    pub(super) fn new(arity: usize) -> Self {
        Self { arity, ..Self::default() }
    }

    pub(super) fn len(&self) -> u32 {
        self.rows.len() as u32
    }

    pub(super) fn cell(&self, row: u32, column: usize) -> Symbol {
        self.cells[row as usize * self.arity + column]
    }

    /// Returns whether the row is new.
    pub(super) fn insert(&mut self, new: &[Symbol]) -> Result<bool> {
        Limits::check("a predicate's number of facts", self.rows.len() + 1, u32::MAX as usize)?;
        let number = self.len();
        let row = |number: &u32| &self.cells[*number as usize * self.arity..][..self.arity];
        let hash = |row: &[Symbol]| self.hasher.hash_one(row);
        match self.rows.entry(hash(new), |old| row(old) == new, |old| hash(row(old))) {
            Entry::Occupied(_) => return Ok(false),
            Entry::Vacant(entry) => entry.insert(number),
        };
        self.cells.extend_from_slice(new);
        Ok(true)
    }

    /// Returns the number of an index on `columns` that covers at least the rows before `end`.
    pub(super) fn index(&mut self, columns: &[usize], end: u32) -> usize {
        let known = self.indexes.iter().position(|index| index.columns == columns);
        let number = known.unwrap_or(self.indexes.len());
        if known.is_none() {
            self.indexes.push(Index { columns: columns.to_vec(), ..Index::default() });
        }
        for row in self.indexes[number].older.len() as u32..end {
            let hash = self.hash(columns.iter().map(|&column| self.cell(row, column)));
            let index = &mut self.indexes[number];
            index.older.push(index.newest.insert(hash, row));
        }
        number
    }

    /// Starts the chain that holds every row with `symbols` in the index's columns, among others.
    pub(super) fn newest(
        &self,
        index: usize,
        symbols: impl Iterator<Item = Symbol>,
    ) -> Option<u32> {
        self.indexes[index].newest.get(&self.hash(symbols)).copied()
    }

    pub(super) fn older(&self, index: usize, row: u32) -> Option<u32> {
        self.indexes[index].older[row as usize]
    }

    fn hash(&self, symbols: impl Iterator<Item = Symbol>) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        symbols.for_each(|symbol| hasher.write_u32(symbol));
        hasher.finish()
    }
}
