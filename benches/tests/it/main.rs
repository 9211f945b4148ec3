//! Tests of the program, and of the allocations that its figures rest on.

mod allocations;
mod program;
mod report;
mod support;
