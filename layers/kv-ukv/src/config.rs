//! From a JSON config to an open database.

use std::path::Path;

use kv_any::Location;
use kv_core::{Database, Durability, Error, Limits, Result};
use serde_json::{Map, Value};

const MAX_CONFIG_BYTES: usize = 1 << 20;

pub(crate) fn open(config: &[u8]) -> Result<Database> {
    Limits::check("the config", config.len(), MAX_CONFIG_BYTES)?;
    let members: Map<String, Value> = match config {
        [] => Map::new(),
        _ => serde_json::from_slice(config)
            .map_err(|error| invalid(format!("is not a JSON object: {error}")))?,
    };
    let text = |name: &str| match members.get(name) {
        None => Ok(None),
        Some(Value::String(text)) if !text.is_empty() => Ok(Some(text.as_str())),
        Some(_) => Err(invalid(format!("needs a string that is not empty as \"{name}\""))),
    };
    if let Some(version) = text("version")?.filter(|version| *version != "1.0") {
        return Err(invalid(format!("has version {version:?}, and only \"1.0\" is known")));
    }
    match (text("url")?, text("directory")?) {
        (Some(_), Some(_)) => Err(invalid("has both \"url\" and \"directory\"".into())),
        (Some(url), None) => {
            Location::parse(url)?.open_with(|it| it.durability(Durability::Relaxed))
        }
        (None, Some(directory)) => open_directory(directory.as_ref()),
        // A misspelt member must not give a database that forgets everything.
        (None, None) => match members.keys().find(|name| *name != "version" && *name != "engine") {
            Some(name) => Err(invalid(format!("has {name:?}, but no \"url\" or \"directory\""))),
            None => Ok(Database::in_memory()),
        },
    }
}

/// Opens a directory with the engine that made it, or a new one with the build's first engine.
fn open_directory(directory: &Path) -> Result<Database> {
    // If it is not a database, opening it says why.
    let engine = kv_core::engine_of(directory).ok().or_else(|| {
        kv_any::embedded_engines().into_iter().find(|name| *name != "memory").map(String::from)
    });
    let engine = engine.ok_or_else(|| invalid("needs an engine on disk; none is built".into()))?;
    Database::builder(kv_any::backend(&engine)?).durability(Durability::Relaxed).open(directory)
}

fn invalid(fault: String) -> Error {
    Error::invalid_input(format!("the config {fault}"))
}
