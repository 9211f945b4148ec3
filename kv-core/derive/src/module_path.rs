//! Finds `kv_core::key` from the crate that is being compiled.

use proc_macro_crate::{FoundCrate, crate_name};
use quote::format_ident;
use syn::{Path, parse_quote};

/// The crates that have a `key` module at their root, best first.
const PROVIDERS: [&str; 8] =
    ["kv-core", "kv-any", "kv-lmdb", "kv-redb", "kv-rocks", "kv-sled", "kv-remote", "kv-etcd"];

/// Returns the path of the first provider in the user's manifest.
pub(crate) fn provider() -> Path {
    let found = PROVIDERS.into_iter().find_map(|package| match crate_name(package).ok()? {
        FoundCrate::Name(name) => Some(name),
        // The provider's own examples and doctests.
        FoundCrate::Itself => Some(package.replace('-', "_")),
    });
    let name = format_ident!("{}", found.as_deref().unwrap_or("kv_core"));
    parse_quote!(::#name)
}
