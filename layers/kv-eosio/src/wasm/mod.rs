//! Runs WebAssembly contracts, with [wasmi].
//!
//! A [`Runner`] is ready to apply actions. To build a host of your own, keep a
//! [`Context`](crate::Context) in your store's data and call [`add_to_linker`]. Use the `wasmi`
//! that is re-exported here: its major version is part of this crate's API.

mod call;
mod export;
mod intrinsics;
mod runner;
mod system;

pub use call::{Host, error_of};
pub use export::export_memory;
pub use intrinsics::add_to_linker;
pub use runner::{Action, Receipt, Runner};
pub use wasmi;
