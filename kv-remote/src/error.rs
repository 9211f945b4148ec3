//! The failures that trying again does not cure.

/// Why a client and a server cannot work together. It travels in
/// [`Error::Custom`](kv_core::Error::Custom).
///
/// A server that is down, slow or at a limit gives
/// [`Error::Unavailable`](kv_core::Error::Unavailable) instead.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RemoteError {
    /// The server wants a token, and was given none or another.
    #[error("the server at {address} needs a token, and it is missing or wrong")]
    #[non_exhaustive]
    Denied {
        /// The server's `HOST:PORT`.
        address: String,
    },

    /// The server's certificate is not trusted, or the server does not speak TLS.
    #[error("TLS with the server at {address} failed: {reason}")]
    #[non_exhaustive]
    Tls {
        /// The server's `HOST:PORT`.
        address: String,
        /// What was wrong.
        reason: String,
    },

    /// The server speaks another protocol, or a version of this one that lacks what is needed.
    #[error("cannot talk with the server at {address}: {reason}")]
    #[non_exhaustive]
    Protocol {
        /// The server's `HOST:PORT`.
        address: String,
        /// What was wrong.
        reason: String,
    },
}

impl From<RemoteError> for kv_core::Error {
    fn from(error: RemoteError) -> Self {
        Self::custom(error)
    }
}
