//! Checks on the repository as a whole.

mod fixtures;
mod manual;
mod repository;
