//! The C interface, a file for each header. The headers document it, and a test compares the two.

#![expect(non_camel_case_types, non_upper_case_globals, reason = "the names are those of C")]

mod blobs;
mod db;
mod docs;
mod exports;
mod graph;
mod paths;
mod pointers;
mod vectors;

pub use self::{blobs::*, db::*, docs::*, exports::*, graph::*, paths::*, pointers::*, vectors::*};

/// C's `char`, whose sign never matters here.
pub type Char = u8;
/// A C enum, which may hold any value.
pub type Enum = u32;
