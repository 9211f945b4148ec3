//! The kv contract as a test suite for any backend.
//!
//! One line in a backend's tests makes each case a test, with its own name and a fresh database:
//!
//! ```
//! kv_conformance::suite!(kv_core::Memory, memory); // for an engine on disk: suite!(MyBackend)
//! ```
//!
//! The same cases run from a program, and give a [`Report`]:
//!
//! ```
//! use kv_conformance::{Effort, Suite};
//!
//! let suite = Suite::new(kv_core::Memory).effort(Effort::Quick);
//! let report = suite.only(|case| case.group() == "entries").run();
//! assert!(report.tally().passed > 0 && report.tally().failed == 0);
//! ```
//!
//! | Variable | Effect |
//! |---|---|
//! | `KV_SEED` | The seed of every random case, a decimal number. A failure names its seed. |
//! | `KV_SOAK` | Set to anything but `0` or nothing, it chooses [`Effort::Soak`]. |
//!
//! The items of this crate are stable, and the list of cases is not: any release may add, rename or
//! tighten cases, as long as they ask only what the contract does.

mod case;
mod cases;
mod child;
mod context;
mod crash;
mod faults;
mod list;
mod macros;
mod probe;
mod report;
mod subject;
mod suite;
mod support;
mod system;

pub use case::{Case, cases};
pub use child::run_if_child;
pub use report::{CaseResult, Outcome, Report, Tally};
pub use subject::Subject;
pub use suite::{Effort, Suite};

/// What [`suite!`] expands to. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::macros::{check_kind, run_test};
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
