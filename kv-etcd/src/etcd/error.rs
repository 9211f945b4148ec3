use std::io::ErrorKind;

use kv_core::Error;

use super::wire::Status;

const MAKE_ROOM: &str = "delete data, then run `etcdctl compact REVISION`, `etcdctl defrag` and \
    `etcdctl alarm disarm`; if deleting is refused too, first raise --quota-backend-bytes and \
    disarm";
const ENABLE_GATEWAY: &str = "its JSON gateway is off, or it is no etcd of 3.4 or later: start it \
    with --enable-grpc-gateway, or put `enable-grpc-gateway: true` in its --config-file";
const UPGRADE: &str =
    "the gateway of old versions, such as 3.4.16, passes on no answer over 4 MiB: upgrade etcd";
const USE_TLS: &str = "if it serves TLS, give a CA file with `ca_file` or KV_ETCD_CA_FILE";
const DROP_COMMON_NAME: &str = "with authentication on, the gateway needs a client certificate \
    without a CommonName, and a user with a password";
const ALLOW_CLIENT_AUTH: &str = "if this lasts, its gateway cannot use the server certificate as a \
    client's: that needs the key usage clientAuth, and an issuer in --trusted-ca-file";
const HISTORY_LOST: &str = "etcd no longer has commits that this handle has seen: the cluster was \
    restored or replaced, or the handle's keys were deleted";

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

    /// One side does not trust the other's certificate, or cannot use it.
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
    /// This member was not reached, or does not serve such requests. Another may.
    Declined,
    /// It may have been applied, or may yet be.
    Unanswered,
    /// The member turned it away for now.
    Busy,
    TokenExpired,
    Compacted,
    /// The cluster has lost commits that this handle has seen.
    HistoryLost,
    /// A nested compare failed, and its put made etcd refuse the request.
    Vetoed,
    /// The gateway cannot pass on an answer of this size.
    AnswerTooLarge,
    Cancelled,
    /// The cluster is over its quota. The request that takes it there is applied all the same.
    NoSpace,
    Denied,
    Untrusted,
    /// It was refused for another reason, and would be again.
    Refused,
}

/// What is known of the way to the cluster, to tell a wrong set-up from an outage.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) has_tls: bool,
    /// No member has ever served this handle, so it has only been reading.
    pub(super) is_new: bool,
}

impl Failure {
    pub(super) fn new(kind: Kind, member: &str, message: impl std::fmt::Display) -> Self {
        // What a server says must not reach a terminal as control characters.
        let message = message.to_string().chars().take(300).collect::<String>();
        Self { kind, member: member.to_owned(), message: message.replace(char::is_control, " ") }
    }

    /// A failure that is no one member's.
    pub(super) fn of_kind(kind: Kind) -> Self {
        Self::new(kind, "", "")
    }

    fn advising(mut self, remedy: &str) -> Self {
        self.message = format!("{}; {remedy}", self.message);
        self
    }

    /// Joins the refusals of two members. It is down to certificates only if both are.
    pub(super) fn and(self, Self { kind, member, message }: Self) -> Self {
        let kind = if kind == self.kind { kind } else { Kind::Declined };
        Self { kind, ..self }.advising(&format!("and etcd at {member}: {message}"))
    }

    pub(super) fn of_transport(member: &str, error: &ureq::Error, link: Link) -> Self {
        use ureq::{Error::*, Timeout};
        let tls = match error {
            Io(error) => error.get_ref().and_then(|it| it.downcast_ref()),
            Rustls(error) => Some(error),
            _ => None,
        };
        let failure = |kind| Self::new(kind, member, error);
        match error {
            _ if tls.is_some_and(is_handshake_failure) => failure(Kind::Untrusted),
            _ if link.is_new && matches!(tls, Some(rustls::Error::InvalidMessage(_))) => {
                failure(Kind::Untrusted).advising("if it does not serve TLS, give no CA file")
            }
            HostNotFound | ConnectionFailed | Timeout(Timeout::Connect) => failure(Kind::Declined),
            Io(error) if error.kind() == ErrorKind::ConnectionRefused => failure(Kind::Declined),
            BadUri(_) | Http(_) | Tls(_) => failure(Kind::Refused),
            Io(_) if link.is_new && !link.has_tls => failure(Kind::Unanswered).advising(USE_TLS),
            _ => failure(Kind::Unanswered),
        }
    }

    pub(super) fn of_answer(member: &str, http_status: u16, body: &[u8], link: Link) -> Self {
        const INVALID_ARGUMENT: u32 = 3;
        const NOT_FOUND: u32 = 5;
        const PERMISSION_DENIED: u32 = 7;
        const RESOURCE_EXHAUSTED: u32 = 8;
        const FAILED_PRECONDITION: u32 = 9;
        const OUT_OF_RANGE: u32 = 11;
        const UNIMPLEMENTED: u32 = 12;
        const UNAVAILABLE: u32 = 14;
        const UNAUTHENTICATED: u32 = 16;

        let Ok(Status { code, message }) = serde_json::from_slice(body) else {
            return Self::of_plain_answer(member, http_status, &String::from_utf8_lossy(body));
        };
        let says = |words| message.contains(words);
        let failure = |kind| Self::new(kind, member, &message);
        // Codes have changed between versions, so the words decide where they can.
        match code {
            UNAUTHENTICATED => failure(Kind::TokenExpired),
            _ if says("revision of auth store is old") || says("revision in header is old") => {
                failure(Kind::TokenExpired)
            }
            _ if says("not supported for learner") => {
                failure(Kind::Declined).advising("give the address of a voting member")
            }
            _ if says("authentication is not enabled") => {
                failure(Kind::Denied).advising("give no user, or enable it")
            }
            OUT_OF_RANGE if says("compacted") => failure(Kind::Compacted),
            OUT_OF_RANGE if says("future revision") => failure(Kind::HistoryLost),
            RESOURCE_EXHAUSTED if says("space exceeded") => {
                failure(Kind::NoSpace).advising(MAKE_ROOM)
            }
            RESOURCE_EXHAUSTED if says("too many requests") => failure(Kind::Busy),
            RESOURCE_EXHAUSTED if says("larger than max") && says("vs. 4194304") => {
                failure(Kind::AnswerTooLarge).advising(UPGRADE)
            }
            PERMISSION_DENIED => failure(Kind::Denied),
            INVALID_ARGUMENT if says("authentication failed") || says("user name is empty") => {
                failure(Kind::Denied)
            }
            INVALID_ARGUMENT if says("key not found") => failure(Kind::Vetoed),
            INVALID_ARGUMENT if says("too many operations") => {
                failure(Kind::Refused).advising("set `max_txn_ops` to the cluster's --max-txn-ops")
            }
            INVALID_ARGUMENT | RESOURCE_EXHAUSTED
                if says("too large") || says("larger than max") =>
            {
                failure(Kind::Refused)
                    .advising("set `max_request_bytes` to the cluster's --max-request-bytes")
            }
            INVALID_ARGUMENT | RESOURCE_EXHAUSTED | OUT_OF_RANGE => failure(Kind::Refused),
            NOT_FOUND | FAILED_PRECONDITION | UNIMPLEMENTED => failure(Kind::Declined),
            // It comes from the gateway, which has not got through to its own member.
            UNAVAILABLE if link.has_tls && !says("etcdserver:") => {
                failure(if link.is_new { Kind::Declined } else { Kind::Unanswered })
                    .advising(ALLOW_CLIENT_AUTH)
            }
            _ => failure(Kind::Unanswered),
        }
    }

    /// For an answer from in front of the gateway.
    fn of_plain_answer(member: &str, http_status: u16, text: &str) -> Self {
        let failure =
            |kind| Self::new(kind, member, format!("HTTP status {http_status}: {}", text.trim()));
        match http_status {
            400 if text.contains("CommonName") => {
                failure(Kind::Untrusted).advising(DROP_COMMON_NAME)
            }
            400 if text.contains("HTTPS") => failure(Kind::Declined).advising(USE_TLS),
            404 => failure(Kind::Declined).advising(ENABLE_GATEWAY),
            // Only these prove a refusal. A proxy may give others, such as 408, after passing it on.
            301 | 307 | 308 | 400..=407 | 410..=417 | 421 | 426 | 429 | 431 => {
                failure(Kind::Declined)
            }
            _ => failure(Kind::Unanswered),
        }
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
            Kind::HistoryLost => Self::needs_recovery(HISTORY_LOST),
            Kind::Cancelled => Self::Cancelled,
            Kind::Denied => EtcdError::Denied { address, reason }.into(),
            Kind::Untrusted => EtcdError::Tls { address, reason }.into(),
            Kind::NoSpace => Self::full(format!("etcd at {address}: {reason}")),
            _ => Self::unavailable(format!("etcd at {address}: {reason}")),
        }
    }
}
