//! Counters, sets, queues, rankings, spatial and tuple stores on any kv engine.
//!
//! Each structure is a handle on one bucket. It holds no data, and its methods take the caller's
//! transaction, so several structures change atomically together.
//!
//! ```
//! use kv_structures::{Counter, PriorityQueue, Set};
//!
//! let db = kv_core::Database::in_memory();
//! let seen = Set::<String>::new("seen");
//! let frontier = PriorityQueue::<u8, String>::new("frontier");
//! let found = Counter::new("statistics", "found");
//!
//! for (depth, page) in [(1, "/about"), (0, "/"), (2, "/about")] {
//!     db.transact(|tx| {
//!         if seen.insert(tx, page)? {
//!             frontier.push(tx, depth, page)?;
//!             found.add(tx, 1)?;
//!         }
//!         Ok(())
//!     })?;
//! }
//! assert_eq!(db.view(|tx| found.get(tx))?, 2);
//! assert_eq!(db.update(|tx| frontier.pop_min(tx))?, Some((0, "/".to_owned())));
//! # Ok::<(), kv_core::Error>(())
//! ```
//!
//! | To keep | Use |
//! |---|---|
//! | A number that many writers add to | [`Counter`] |
//! | Members, with counts, or under keys | [`Set`], [`Bag`], [`Multimap`] |
//! | Work to do | [`PriorityQueue`] |
//! | Positions in an order | [`RankedSet`], [`Leaderboard`] |
//! | Places on the globe | [`SpatialIndex`] |
//! | Tuples to match and join | [`tuples::NStore`] |
//! | Tuples with branches and history | [`versions::VnStore`] |
//! | Entities, and rules about them | [`eav::EntityStore`], [`datalog::Program`] |
//!
//! A method that reads more than once needs one snapshot. Under
//! [`read_latest`](kv_core::TxBuilder::read_latest), a concurrent commit can make a rank, a join or
//! a rule's answer wrong.
//!
//! # Errors
//! Beside the errors of its transaction, any method can fail with:
//!
//! - [`WrongLayout`](kv_core::Error::WrongLayout) if the bucket holds another structure, other
//!   types, or plain keys;
//! - [`TooLarge`](kv_core::Error::TooLarge) if a member or tuple does not fit in a key;
//! - [`Corrupt`](kv_core::Error::Corrupt) if stored bytes do not decode.
//!
//! The structures' own failures are [`StructureError`]s. A call that fails changes nothing, and
//! an iterator ends after its first error.

mod counter;
pub mod datalog;
pub mod eav;
mod entries;
mod error;
mod home;
mod queue;
mod ranked;
mod sets;
mod spatial;
pub mod tuples;
pub mod versions;

pub use counter::Counter;
pub use entries::Entries;
pub use error::StructureError;
pub use queue::PriorityQueue;
pub use ranked::{Leaderboard, RankedSet, Standing, Standings};
pub use sets::{Bag, Counted, Members, Multimap, Set};
pub use spatial::{Intersecting, Rect, SpatialIndex};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
