//! The fewest orders of n positions such that any subset of them starts one order.
//!
//! The subsets that start one order form a chain, so this is a cover of the lattice of subsets by
//! chains. The symmetric chains of Greene and Kleitman are C(n, ⌊n/2⌋), the least possible.

use std::sync::OnceLock;

use kv_core::{
    Error, Result,
    key::{KeyBuf, Reader, Shape},
};

use super::Item;
use crate::StructureError;

/// It takes 70 indexes. Their numbers start their keys, and stay below any other first byte.
const MAX_ARITY: usize = 8;

#[derive(Debug)]
pub(crate) struct Indexes {
    /// For each index, the positions in the order in which its keys hold them.
    orders: Vec<Vec<usize>>,
    /// For each set of positions, as bits, the index that starts with them.
    by_positions: Vec<u8>,
}

impl Indexes {
    pub(crate) fn of(arity: usize) -> Result<&'static Self> {
        static ALL: [OnceLock<Indexes>; MAX_ARITY] = [const { OnceLock::new() }; MAX_ARITY];
        let slot = ALL.get(arity.wrapping_sub(1)).ok_or_else(|| {
            Error::invalid_input(format!("a tuple has 1 to {MAX_ARITY} items, not {arity}"))
        })?;
        Ok(slot.get_or_init(|| Self::build(arity)))
    }

    fn build(arity: usize) -> Self {
        let (mut orders, mut by_positions) = (Vec::<Vec<usize>>::new(), Vec::new());
        for positions in 0..1 << arity {
            let order = chain_through(positions, arity);
            let known = orders.iter().position(|other| *other == order);
            by_positions.push(known.unwrap_or(orders.len()) as u8);
            orders.extend(known.is_none().then_some(order));
        }
        Self { orders, by_positions }
    }

    pub(crate) fn arity(&self) -> usize {
        self.orders[0].len()
    }

    /// What a store records, so that it is not opened with another arity.
    pub(crate) fn shape(&self) -> Shape {
        Shape::named(&self.arity().to_string())
    }

    pub(crate) fn check_arity(&self, found: usize) -> Result<()> {
        match self.arity() {
            expected if expected == found => Ok(()),
            expected => Err(StructureError::WrongArity { expected, found }.into()),
        }
    }

    /// Refuses a tuple that cannot be stored. The methods below take only those that pass.
    pub(crate) fn check(&self, tuple: &[Item]) -> Result<()> {
        self.check_arity(tuple.len())?;
        tuple.iter().try_for_each(|item| item.check_depth(0))
    }

    /// Returns the tuple's key in index 0, which keeps the positions in their own order.
    pub(crate) fn primary_key(&self, tuple: &[Item]) -> KeyBuf {
        self.key(0, tuple.iter())
    }

    /// Returns the tuple's key in each index.
    pub(crate) fn keys(&self, tuple: &[Item]) -> impl Iterator<Item = KeyBuf> {
        let key = move |(order, index): (&Vec<usize>, u8)| {
            self.key(index, order.iter().map(|&at| &tuple[at]))
        };
        self.orders.iter().zip(0..).map(key)
    }

    /// Returns the prefix of exactly the keys of one index whose tuples have the items given.
    pub(crate) fn prefix(&self, known: &[Option<&Item>]) -> KeyBuf {
        let bits = known.iter().enumerate().map(|(at, item)| usize::from(item.is_some()) << at);
        let index = self.by_positions[bits.sum::<usize>()];
        self.key(index, self.orders[usize::from(index)].iter().map_while(|&at| known[at]))
    }

    fn key<'a>(&self, index: u8, items: impl Iterator<Item = &'a Item>) -> KeyBuf {
        let mut key = KeyBuf::of(&index);
        items.for_each(|item| key.push(item));
        key
    }

    /// Reads a tuple from its key in any index.
    pub(crate) fn decode(&self, key: &[u8]) -> Result<Vec<Item>> {
        let mut reader = Reader::new(key);
        let index: u8 = reader.read().map_err(Error::corrupt)?;
        let order = self.orders.get(usize::from(index));
        let order = order.ok_or_else(|| Error::corrupt("a tuple's key names no index"))?;
        let mut tuple = vec![Item::Bool(false); order.len()];
        for &at in order {
            tuple[at] = reader.read().map_err(Error::corrupt)?;
        }
        reader.finish().map_err(Error::corrupt)?;
        Ok(tuple)
    }
}

/// Reads absent positions as opening brackets and present ones as closing brackets. Sets with the
/// same matched pairs form a chain, which gains the unmatched positions from left to right.
fn chain_through(positions: usize, arity: usize) -> Vec<usize> {
    let (mut always, mut unmatched, mut open, mut never) = (vec![], vec![], vec![], vec![]);
    for at in 0..arity {
        if positions >> at & 1 == 0 {
            open.push(at);
        } else if let Some(opening) = open.pop() {
            always.push(at);
            never.push(opening);
        } else {
            unmatched.push(at);
        }
    }
    [always, unmatched, open, never].concat()
}

#[cfg(test)]
mod tests {
    use super::Indexes;

    #[test]
    fn the_fewest_indexes_start_with_every_set_of_positions() {
        for (arity, fewest) in (1..).zip([1, 2, 3, 6, 10, 20, 35, 70]) {
            let indexes = Indexes::of(arity).unwrap();
            assert_eq!(indexes.orders.len(), fewest);
            assert_eq!(indexes.orders[0], Vec::from_iter(0..arity));
            for (positions, &index) in indexes.by_positions.iter().enumerate() {
                let start = &indexes.orders[usize::from(index)][..positions.count_ones() as usize];
                assert_eq!(start.iter().map(|at| 1 << at).sum::<usize>(), positions);
            }
        }
    }
}
