//! JSON Lines: `{"bucket":"fruit","key":"fig","value":"ripe"}`.
//!
//! A member whose bytes are not text has `_hex` after its name. A line with `metadata` in place of
//! the key and the value stands for the bucket itself.

mod read;
mod token;
mod write;

pub(crate) use read::{is_start, read};
pub(crate) use write::Writer;
