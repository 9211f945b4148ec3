//! The conformance suite, and what is particular to LMDB.
#![cfg(feature = "lmdb")]

mod allocations;
mod damage;
mod room;
mod sharing;
mod support;
