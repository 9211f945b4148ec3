//! The conformance suite, and what is particular to redb.
#![cfg(feature = "redb")]

mod damage;
mod recovery;
mod support;
mod writes;

kv_conformance::suite!(kv_redb::Redb::default());
