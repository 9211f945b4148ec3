//! An error names each of its causes once, alone or in a chain.

use std::{error::Error as StdError, fmt, io, iter::successors};

use kv_core::Error;

/// Prints the chain as anyhow's `{:#}` does.
fn report(error: &Error) -> String {
    let chain = successors(Some(error as &dyn StdError), |error| (*error).source());
    Vec::from_iter(chain.map(ToString::to_string)).join(": ")
}

/// An error that leaves its cause to the chain, as is the custom.
#[derive(Debug)]
struct Terse(io::Error);

impl fmt::Display for Terse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("request failed")
    }
}

impl StdError for Terse {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        Some(&self.0)
    }
}

const WRAPPERS: [fn(Error) -> Error; 7] = [
    Error::corrupt,
    Error::needs_recovery,
    Error::full,
    Error::outcome_unknown,
    Error::unavailable,
    Error::custom,
    |cause| Error::io("cannot go on", cause),
];

#[test]
fn a_cause_in_the_message_is_not_repeated_in_the_chain() {
    for wrap in WRAPPERS {
        let error = wrap(Error::io("answer lost", io::Error::other("timeout")));
        assert!(error.to_string().ends_with("answer lost: timeout"), "{error}");
        assert_eq!(report(&error), error.to_string());
    }
}

#[test]
fn a_deeper_cause_stays_in_the_chain() {
    for wrap in WRAPPERS {
        let error = wrap(Error::io("answer lost", Terse(io::Error::other("timeout"))));
        assert!(error.to_string().ends_with("answer lost: request failed"), "{error}");
        assert_eq!(report(&error), format!("{error}: timeout"));
    }
}
