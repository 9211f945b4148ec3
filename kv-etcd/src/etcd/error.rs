use std::io::ErrorKind;

use kv_core::Error;

use super::wire::Status;

/// Why a cluster and this client cannot work together, which trying again does not cure. It travels
/// in [`Error::Custom`].
///
/// A commit that is refused so gives [`Error::Unavailable`] with the same text, as that promises
/// that nothing was stored.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EtcdError {
    /// The user or password is missing or wrong, or the user may not reach the prefix.
    #[error("etcd at {address} denied access: {reason}")]
    #[non_exhaustive]
    Denied {
        /// The member's `HOST:PORT`.
        address: String,
        /// What it said.
        reason: String,
    },

    /// One side does not trust the other's certificate.
    #[error("TLS with etcd at {address} failed: {reason}")]
    #[non_exhaustive]
    Tls {
        /// The member's `HOST:PORT`.
        address: String,
        /// What was wrong.
        reason: String,
    },
}

impl From<EtcdError> for Error {
    fn from(error: EtcdError) -> Self {
        Self::custom(error)
    }
}

/// Makes the error of a refused commit one that promises that nothing was stored.
pub(super) fn as_not_stored(error: Error) -> Error {
    error.downcast_ref::<EtcdError>().cloned().map_or(error, Error::unavailable)
}

/// How a request failed.
#[derive(Debug)]
pub(super) struct Failure {
    pub(super) kind: Kind,
    member: String,
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// No connection was made.
    NotSent,
    /// It may have been applied, or may yet be.
    Unanswered,
    /// The member turned it away for now.
    Busy,
    TokenExpired,
    Compacted,
    /// The cluster is over its quota. The request that takes it there is applied all the same.
    NoSpace,
    Denied,
    Untrusted,
    /// It was refused for another reason, and would be again.
    Refused,
}

impl Failure {
    pub(super) fn new(kind: Kind, member: &str, message: impl std::fmt::Display) -> Self {
        // What a server says must not reach a terminal as control characters.
        let message = message.to_string().chars().take(300).collect::<String>();
        Self { kind, member: member.to_owned(), message: message.replace(char::is_control, " ") }
    }

    pub(super) fn of_transport(member: &str, error: &ureq::Error) -> Self {
        use ureq::{Error::*, Timeout};
        let kind = match error {
            HostNotFound | ConnectionFailed | Timeout(Timeout::Resolve | Timeout::Connect) => {
                Kind::NotSent
            }
            Io(error) if error.kind() == ErrorKind::ConnectionRefused => Kind::NotSent,
            Io(error)
                if error
                    .get_ref()
                    .and_then(|it| it.downcast_ref())
                    .is_some_and(is_handshake_failure) =>
            {
                Kind::Untrusted
            }
            Rustls(error) if is_handshake_failure(error) => Kind::Untrusted,
            BadUri(_) | Http(_) | Tls(_) => Kind::Refused,
            _ => Kind::Unanswered,
        };
        Self::new(kind, member, error)
    }

    pub(super) fn of_answer(member: &str, http_status: u16, body: &[u8]) -> Self {
        const INVALID_ARGUMENT: u32 = 3;
        const PERMISSION_DENIED: u32 = 7;
        const RESOURCE_EXHAUSTED: u32 = 8;
        const FAILED_PRECONDITION: u32 = 9;
        const OUT_OF_RANGE: u32 = 11;
        const UNAUTHENTICATED: u32 = 16;

        let Ok(Status { code, message }) = serde_json::from_slice(body) else {
            let kind =
                if (300..500).contains(&http_status) { Kind::Refused } else { Kind::Unanswered };
            let text = String::from_utf8_lossy(body);
            return Self::new(kind, member, format!("HTTP status {http_status}: {}", text.trim()));
        };
        let says = |words| message.contains(words);
        let kind = match code {
            UNAUTHENTICATED => Kind::TokenExpired,
            _ if says("revision of auth store is old") || says("revision in header is old") => {
                Kind::TokenExpired
            }
            OUT_OF_RANGE if says("compacted") => Kind::Compacted,
            RESOURCE_EXHAUSTED if says("space exceeded") => Kind::NoSpace,
            RESOURCE_EXHAUSTED if says("too many requests") => Kind::Busy,
            PERMISSION_DENIED => Kind::Denied,
            INVALID_ARGUMENT if says("authentication failed") || says("user name is empty") => {
                Kind::Denied
            }
            INVALID_ARGUMENT | RESOURCE_EXHAUSTED | FAILED_PRECONDITION | OUT_OF_RANGE => {
                Kind::Refused
            }
            _ => Kind::Unanswered,
        };
        Self::new(kind, member, message)
    }
}

fn is_handshake_failure(error: &rustls::Error) -> bool {
    use rustls::AlertDescription::{BadCertificate, CertificateRequired, UnknownCA};
    use rustls::Error::{AlertReceived, InvalidCertificate, PeerIncompatible};
    matches!(
        error,
        InvalidCertificate(_)
            | PeerIncompatible(_)
            | AlertReceived(BadCertificate | CertificateRequired | UnknownCA)
    )
}

/// For a request that changed nothing.
impl From<Failure> for Error {
    fn from(Failure { kind, member: address, message: reason }: Failure) -> Self {
        match kind {
            Kind::Compacted => Self::SnapshotExpired,
            Kind::Denied => EtcdError::Denied { address, reason }.into(),
            Kind::Untrusted => EtcdError::Tls { address, reason }.into(),
            Kind::NoSpace => Self::full(format!("etcd at {address}: {reason}")),
            _ => Self::unavailable(format!("etcd at {address}: {reason}")),
        }
    }
}
