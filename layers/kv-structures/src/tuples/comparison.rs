//! Tests of two items, for queries and rules.

use std::{cmp::Ordering, mem::discriminant};

use super::Item;

/// A test of two items.
///
/// `Equal` and `NotEqual` ask whether they are the same item, as a pattern does. The others order
/// integers and floats together by exact value, and any other two items of one variant; they fail
/// for the remaining pairs, and for NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Comparison {
    /// `=`
    Equal,
    /// `!=`
    NotEqual,
    /// `<`
    Less,
    /// `<=`
    LessOrEqual,
    /// `>`
    Greater,
    /// `>=`
    GreaterOrEqual,
}

impl Comparison {
    /// Whether the test holds.
    ///
    /// ```
    /// use kv_structures::tuples::Comparison::Less;
    ///
    /// assert!(Less.holds(&2.into(), &2.5.into()));
    /// assert!(!Less.holds(&2.into(), &"three".into()));
    /// ```
    pub fn holds(self, left: &Item, right: &Item) -> bool {
        let ordered = |test: fn(Ordering) -> bool| measure(left, right).is_some_and(test);
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => ordered(Ordering::is_lt),
            Self::LessOrEqual => ordered(Ordering::is_le),
            Self::Greater => ordered(Ordering::is_gt),
            Self::GreaterOrEqual => ordered(Ordering::is_ge),
        }
    }
}

/// Orders two numbers, or two items of one variant.
fn measure(left: &Item, right: &Item) -> Option<Ordering> {
    match (left, right) {
        (Item::Float(left), Item::Float(right)) => left.partial_cmp(right),
        (&Item::Int(int), &Item::Float(float)) => {
            // Converting the integer rounds it, so a tie is settled among integers.
            let rounded = (int as f64).partial_cmp(&float)?;
            Some(rounded.then(i128::from(int).cmp(&(float as i128))))
        }
        (Item::Float(_), Item::Int(_)) => measure(right, left).map(Ordering::reverse),
        _ if discriminant(left) == discriminant(right) => Some(left.cmp(right)),
        _ => None,
    }
}
