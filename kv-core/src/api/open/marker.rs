//! The text file that says what a directory holds.

use std::{
    fs::File,
    io::{ErrorKind, Read},
    path::Path,
};

use crate::{Error, Result, keyspace::VERSION};

pub(super) const MARKER: &str = "kv.format";
const MAX_MARKER_BYTES: u64 = 4096;

pub(super) fn marker_text(engine: &str) -> String {
    format!("kv format {VERSION}\nengine {engine}\n")
}

pub(super) fn is_engine_name(name: &str) -> bool {
    let allowed = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
    (1..=64).contains(&name.len()) && name.bytes().all(allowed)
}

/// Returns the engine that the directory's marker names, or `None` if it has no marker.
pub(super) fn read_marker(directory: &Path) -> Result<Option<String>> {
    let (path, mut bytes) = (directory.join(MARKER), Vec::new());
    match File::open(&path).and_then(|file| file.take(MAX_MARKER_BYTES).read_to_end(&mut bytes)) {
        Ok(_) => {}
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Ok(None);
        }
        Err(error) => return Err(Error::io(format!("cannot read {}", path.display()), error)),
    }
    let text = String::from_utf8_lossy(&bytes);
    let mut lines = text.split_inclusive('\n');
    let mut field =
        |label: &str| Some(lines.next()?.strip_suffix('\n')?.strip_prefix(label)?.trim_end());
    let version = field("kv format ").and_then(|version| version.parse().ok());
    match (version, field("engine ").filter(|name| is_engine_name(name))) {
        (Some(found), _) if found > VERSION => {
            Err(Error::NewerFormat { path: directory.into(), found, supported: VERSION })
        }
        (Some(VERSION), Some(engine)) => Ok(Some(engine.to_owned())),
        _ => Err(Error::corrupt(format!("the marker {} is malformed", path.display()))),
    }
}
