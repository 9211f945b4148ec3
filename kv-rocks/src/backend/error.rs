//! RocksDB's failures as [`Error`]s.

use std::{fmt::Display, io, path::Path};

use kv_core::Error;

/// RocksDB's C interface gives an error as text alone.
const NO_ROOM: [&str; 3] = ["No space left on device", "File too large", "quota exceeded"];
const MISSING: [&str; 2] = ["No such file or directory", "does not exist"];

/// Whether `message` says that a table file could not be written for lack of room.
pub(super) fn is_table_out_of_room(message: &str) -> bool {
    let Some((before, cause)) = message.rsplit_once(".sst: ") else { return false };
    before.starts_with("IO error: No space") || NO_ROOM.iter().any(|it| cause.ends_with(it))
}

#[cold]
pub(super) fn convert(directory: &Path, error: impl Into<String>) -> Error {
    let message: String = error.into();
    // The directory's name is the user's, and could hold any of the phrases.
    let own_words = message.replace(&*directory.to_string_lossy(), "");
    let mentions = |phrases: &[&str]| phrases.iter().any(|phrase| own_words.contains(phrase));
    if own_words.starts_with("Corruption") || mentions(&MISSING) {
        return damaged(directory, message);
    }
    let error = Error::io(format_args!("RocksDB failed in {}", directory.display()), message);
    if mentions(&NO_ROOM) { Error::full(error) } else { error }
}

#[cold]
pub(super) fn damaged(path: &Path, what: impl Display) -> Error {
    Error::corrupt(format!("{}: {what}", path.display()))
}

#[cold]
pub(super) fn from_io(path: &Path, error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound => damaged(path, "it is missing"),
        _ => Error::io_or_full(format_args!("cannot use {}", path.display()), error),
    }
}
