//! What each exported function does.
//!
//! # Safety
//! Every `unsafe fn` in here takes a task whose pointers are as its header describes, and stay so
//! throughout the call. That is "the task's contract". Each turns them into checked inputs first.

#![expect(unsafe_code, reason = "tasks hold the caller's pointers")]
#![expect(non_upper_case_globals, reason = "patterns name the constants of C")]

pub(crate) mod blobs;
pub(crate) mod collections;
pub(crate) mod database;
pub(crate) mod docs;
pub(crate) mod gather;
pub(crate) mod graph;
pub(crate) mod paths;
pub(crate) mod ranges;
pub(crate) mod snapshots;
pub(crate) mod transactions;
pub(crate) mod vectors;
