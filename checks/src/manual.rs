//! The manual's pages, so that their examples run as doctests. A published crate cannot include
//! them, as they lie outside it.

#[doc = include_str!("../../README.md")]
struct Readme;

#[doc = include_str!("../../docs/cli.md")]
struct Cli;

#[doc = include_str!("../../docs/conformance.md")]
struct Conformance;

#[doc = include_str!("../../docs/contract.md")]
struct Contract;

#[doc = include_str!("../../docs/eosio.md")]
struct Eosio;

#[doc = include_str!("../../docs/etcd.md")]
struct Etcd;

#[doc = include_str!("../../docs/keys.md")]
struct Keys;

#[doc = include_str!("../../docs/migrating.md")]
struct Migrating;

#[doc = include_str!("../../docs/models.md")]
struct Models;

#[doc = include_str!("../../docs/protocol.md")]
struct Protocol;

#[doc = include_str!("../../docs/remote.md")]
struct Remote;

#[doc = include_str!("../../docs/structures.md")]
struct Structures;

#[doc = include_str!("../../docs/tables.md")]
struct Tables;

#[doc = include_str!("../../docs/transactions.md")]
struct Transactions;

#[doc = include_str!("../../docs/writing-a-backend.md")]
struct WritingABackend;

#[doc = include_str!("../../docs/engines/lmdb.md")]
struct Lmdb;

#[doc = include_str!("../../docs/engines/redb.md")]
struct Redb;

#[cfg(feature = "rocks")]
#[doc = include_str!("../../docs/engines/rocks.md")]
struct Rocks;

#[doc = include_str!("../../docs/engines/sled.md")]
struct Sled;
