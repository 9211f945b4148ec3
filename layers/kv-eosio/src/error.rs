//! This crate's own failures.

use crate::Name;

/// Why a contract's transaction failed. Nothing of it is stored.
///
/// It travels in [`kv_core::Error::Custom`]; get it back with
/// [`downcast_ref`](kv_core::Error::downcast_ref).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EosioError {
    /// An intrinsic aborted the transaction.
    #[error("{intrinsic} aborted: {reason}")]
    #[non_exhaustive]
    Abort {
        /// Its name, such as `"kv_set"`.
        intrinsic: &'static str,
        /// The rule that was broken.
        reason: Reason,
    },

    /// A contract's usage grew, and ended above its quota.
    #[error("{contract} would use {usage} bytes of {db}, and its quota is {quota}")]
    #[non_exhaustive]
    QuotaExceeded {
        /// The database.
        db: Name,
        /// The contract.
        contract: Name,
        /// The bytes that it would be billed.
        usage: u64,
        /// The bytes that it may be billed.
        quota: u64,
    },

    /// The transaction's fuel ran out.
    #[error("the transaction ran out of fuel")]
    OutOfFuel,

    /// The contract's own code trapped.
    #[error("{receiver} trapped: {message}")]
    #[non_exhaustive]
    Trap {
        /// The contract.
        receiver: Name,
        /// What the runtime says.
        message: String,
    },

    /// The contract called an import that the runner does not have.
    #[error("the contract called {name:?}, which this host does not provide")]
    #[non_exhaustive]
    UnknownImport {
        /// The module and the function, as in `env.require_auth`.
        name: String,
    },

    /// The bytes are not a contract that can run.
    #[error("not a usable contract: {reason}")]
    #[non_exhaustive]
    InvalidContract {
        /// What is wrong with them.
        reason: String,
    },

    /// An action's receiver has no contract loaded.
    #[error("no contract is loaded for {receiver}")]
    #[non_exhaustive]
    ContractNotFound {
        /// The receiver.
        receiver: Name,
    },
}

/// Why an intrinsic aborted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// The name is neither `eosio.kvram` nor `eosio.kvdisk`.
    #[error("{0} is not a database")]
    UnknownDatabase(Name),
    /// The executing contract tried to change the rows of this one.
    #[error("only {0} may change its rows")]
    NotOwner(Name),
    /// The key is longer than this limit.
    #[error("the key is longer than {0} bytes")]
    KeyTooLarge(u32),
    /// The value is longer than this limit.
    #[error("the value is longer than {0} bytes")]
    ValueTooLarge(u32),
    /// The database already has this many iterators, its limit.
    #[error("{0} iterators are open already")]
    TooManyIterators(u32),
    /// The handle was never created, or has been destroyed.
    #[error("{0} is not an open iterator")]
    UnknownIterator(u32),
    /// The row under the iterator was erased.
    #[error("the row under iterator {0} was erased")]
    ErasedIterator(u32),
    /// The iterators are of different databases or contracts.
    #[error("the iterators are of different databases or contracts")]
    IncomparableIterators,
    /// A pointer and its length leave the contract's memory.
    #[error("{len} bytes at {pointer} are outside the contract's memory")]
    OutOfBounds {
        /// The first byte.
        pointer: u32,
        /// The number of bytes.
        len: u32,
    },
    /// The two ranges of a `memcpy` overlap.
    #[error("the source and the destination overlap")]
    Overlap,
    /// The contract gave up, with up to 1,024 bytes of its message.
    #[error("the contract said {0:?}")]
    Message(String),
    /// The contract gave up, with a code.
    #[error("the contract gave code {0}")]
    Code(u64),
}

impl From<EosioError> for kv_core::Error {
    fn from(error: EosioError) -> Self {
        Self::custom(error)
    }
}

/// What ends an intrinsic, before it is known which.
pub(crate) enum Stop {
    Abort(Reason),
    Failure(kv_core::Error),
}

impl Stop {
    #[cold]
    pub(crate) fn in_intrinsic(self, intrinsic: &'static str) -> kv_core::Error {
        match self {
            Self::Abort(reason) => EosioError::Abort { intrinsic, reason }.into(),
            Self::Failure(error) => error,
        }
    }
}

impl From<Reason> for Stop {
    fn from(reason: Reason) -> Self {
        Self::Abort(reason)
    }
}

impl From<kv_core::Error> for Stop {
    fn from(error: kv_core::Error) -> Self {
        Self::Failure(error)
    }
}
