//! Each structure against a naive model, and its failures, costs and stored bytes.

#![expect(clippy::unwrap_used, reason = "a test's helpers may panic too")]

mod counter;
mod datalog;
mod eav;
mod guards;
mod queue;
mod ranked;
mod sets;
mod spatial;
mod stored_bytes;
mod support;
mod tuples;
mod versions;
