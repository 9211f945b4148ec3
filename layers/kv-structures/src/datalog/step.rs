//! A rule made ready to run: one step for each literal, over registers.

use std::ops::Range;

use super::relation::Symbol;
use crate::tuples::{Comparison, Item};

/// What to do with one column of a matching fact. Registers hold a rule's variables, and then its
/// constants.
#[derive(Clone, Copy)]
pub(super) enum Column {
    /// It must equal a register that was set before this atom.
    Known(usize),
    /// It sets a register.
    Binds(usize),
    /// It must equal a register that an earlier column of this atom set.
    Repeats(usize),
}

impl Column {
    pub(super) fn known(self) -> Option<usize> {
        if let Self::Known(register) = self { Some(register) } else { None }
    }

    pub(super) fn accepts(self, symbol: Symbol, registers: &mut [Symbol]) -> bool {
        match self {
            Self::Known(register) | Self::Repeats(register) => registers[register] == symbol,
            Self::Binds(register) => {
                registers[register] = symbol;
                true
            }
        }
    }
}

/// Where an atom's facts come from.
pub(super) enum Access {
    Attribute(Item),
    Scan { predicate: usize, rows: Range<u32> },
    Lookup { predicate: usize, rows: Range<u32>, index: usize },
}

pub(super) enum Step {
    Each(Access, Vec<Column>),
    None(Access, Vec<Column>),
    Compare(Comparison, [usize; 2]),
    Derive { predicate: usize, registers: Vec<usize> },
}

/// Says what an atom does with each of its registers, and marks them all as bound.
pub(super) fn columns(registers: &[usize], bound: &mut [bool]) -> Vec<Column> {
    let column = |(at, &register): (usize, &usize)| match bound[register] {
        true => Column::Known(register),
        false if registers[..at].contains(&register) => Column::Repeats(register),
        false => Column::Binds(register),
    };
    let columns = registers.iter().enumerate().map(column).collect();
    registers.iter().for_each(|&register| bound[register] = true);
    columns
}
