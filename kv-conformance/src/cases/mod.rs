//! The cases, a module for each group. `list.rs` names them all.

pub(crate) mod entries;
pub(crate) mod model;
pub(crate) mod queries;
