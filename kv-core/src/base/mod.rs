//! The lowest floor: values that every other floor speaks of.

mod cancel;
mod durability;
mod error;
mod estimate;
mod fork;
pub mod key;
mod limits;
mod panics;
mod range;
mod scope;
mod span;
pub(crate) mod sync;
mod value;

pub use self::{
    cancel::{Cancel, CancelToken},
    durability::Durability,
    error::{Cause, Error, Result},
    estimate::Estimate,
    limits::Limits,
    range::{Direction, KeyRange},
    span::next_prefix,
    value::Value,
};
pub(crate) use self::{
    fork::{Owned, Owner, inherited},
    limits::{ENTRY_OVERHEAD, check_len},
    panics::{catching_panics, wake},
    scope::Scope,
    span::{
        Bytes, EVERYTHING, INFINITY, Span, is_infinite, next_prefix_in_place, prefix_end, successor,
    },
};
