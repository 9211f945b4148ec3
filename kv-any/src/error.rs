//! What can be wrong with a URL.

/// Why a URL or an engine's name was refused. It travels in [`Error::Custom`](crate::Error::Custom).
///
/// ```
/// use kv_any::UrlError;
///
/// let error = kv_any::open("floppy:a").unwrap_err();
/// assert!(matches!(error.downcast_ref(), Some(UrlError::UnknownEngine { .. })));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UrlError {
    /// No engine has the name.
    #[error("there is no engine called {name:?}; this build has {}", crate::engines().join(", "))]
    #[non_exhaustive]
    UnknownEngine {
        /// The name that was given.
        name: String,
    },

    /// The engine's feature, which has the engine's name, was off when `kv-any` was built.
    #[error("the {name} engine is not in this build; build again with the Cargo feature `{name}`")]
    #[non_exhaustive]
    EngineLeftOut {
        /// The name of the engine and of its feature.
        name: &'static str,
    },

    /// The text does not say where the database is.
    #[error("cannot open {url:?}: {reason}")]
    #[non_exhaustive]
    InvalidUrl {
        /// The text that was given.
        url: String,
        /// What is wrong with it.
        reason: &'static str,
    },
}

impl From<UrlError> for kv_core::Error {
    fn from(error: UrlError) -> Self {
        Self::custom(error)
    }
}
