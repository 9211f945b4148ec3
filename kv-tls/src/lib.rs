//! Loads certificates and private keys from PEM files, for kv's network backends.
//!
//! ```
//! let error = kv_tls::certificates("Cargo.toml".as_ref()).unwrap_err();
//! assert_eq!(error.to_string(), "cannot use Cargo.toml: it holds no PEM certificate");
//! ```
//!
//! # Errors
//! Loading fails with [`Error::Io`](kv_core::Error::Io) if a file cannot be read, and with
//! [`Error::InvalidInput`](kv_core::Error::InvalidInput) if it does not hold what it should. An
//! error names the file, and never quotes a private key.

mod pem;
mod provider;

pub use pem::{Identity, certificates, roots};
pub use provider::provider;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
