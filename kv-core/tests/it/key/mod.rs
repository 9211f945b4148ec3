//! The key codec.

#[cfg(feature = "derive")]
mod derived;
mod laws;
mod lookups;
mod random;
mod vectors;
