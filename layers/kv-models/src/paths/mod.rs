//! Values by string key, found by prefix or regular expression.

mod collection;
mod pattern;

pub use self::{collection::Paths, pattern::Pattern};
