//! Every engine that a URL can name.

use std::sync::Arc;

use kv_core::Result;
use kv_core::engine::{Backend, Storage};

use crate::UrlError;

type Factory = fn() -> Arc<dyn Backend>;

/// Pairs a feature, which is also the engine's name, with its backend if the feature is on.
macro_rules! engine {
    ($feature:literal, $backend:expr) => {{
        #[cfg(feature = $feature)]
        let factory: Option<Factory> = Some(|| Arc::new($backend));
        #[cfg(not(feature = $feature))]
        let factory = None;
        ($feature, factory)
    }};
}

/// To add an engine, give it a line here and a feature in the manifest.
const ENGINES: &[(&str, Option<Factory>)] = &[
    ("memory", Some(|| Arc::new(kv_core::Memory))),
    engine!("lmdb", kv_lmdb::Lmdb::default()),
    engine!("redb", kv_redb::Redb::default()),
    engine!("rocks", kv_rocks::Rocks::default()),
    engine!("sled", kv_sled::Sled::default()),
    engine!("remote", kv_remote::Remote::from_env()),
    engine!("etcd", kv_etcd::Etcd::from_env()),
];

/// Returns the backend of the engine called `name`, with its default tuning.
///
/// # Errors
/// [`UrlError::UnknownEngine`], or [`UrlError::EngineLeftOut`] if its feature is off.
///
/// ```
/// use kv_any::Database;
///
/// let db = Database::builder(kv_any::backend("memory")?).open_temporary()?;
/// db.update(|tx| tx.bucket("users").put("ada", "admin"))?;
/// assert!(kv_any::backend("floppy").is_err());
/// # Ok::<(), kv_any::Error>(())
/// ```
pub fn backend(name: &str) -> Result<Arc<dyn Backend>> {
    match ENGINES.iter().find(|(known, _)| *known == name) {
        Some((_, Some(factory))) => Ok(factory()),
        Some(&(name, None)) => Err(UrlError::EngineLeftOut { name }.into()),
        None => Err(UrlError::UnknownEngine { name: name.to_owned() }.into()),
    }
}

/// Returns the names of the engines in this build, `"memory"` first.
pub fn engines() -> Vec<&'static str> {
    built().map(|(name, _)| name).collect()
}

/// Returns the names of the engines in this build that need no server, `"memory"` first.
///
/// ```
/// for name in kv_any::embedded_engines() {
///     let db = kv_any::Database::builder(kv_any::backend(name)?).open_temporary()?;
///     assert!(!db.view(|tx| tx.bucket("users").contains("ada"))?);
/// }
/// # Ok::<(), kv_any::Error>(())
/// ```
pub fn embedded_engines() -> Vec<&'static str> {
    built()
        .filter(|(_, factory)| factory().capabilities().storage != Storage::Service)
        .map(|(name, _)| name)
        .collect()
}

fn built() -> impl Iterator<Item = (&'static str, Factory)> {
    ENGINES.iter().filter_map(|&(name, factory)| Some((name, factory?)))
}
