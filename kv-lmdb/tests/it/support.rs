use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use kv_lmdb::{Database, Lmdb, Result};

const CHILD_PATH: &str = "KV_LMDB_TEST_PATH";

pub(crate) fn data_file(database: &Path) -> PathBuf {
    database.join("engine/data.mdb")
}

pub(crate) fn data_len(database: &Path) -> Result<u64> {
    Ok(data_file(database).metadata()?.len())
}

pub(crate) fn open_read_only(path: &Path) -> Result<Database> {
    Database::builder(Lmdb::default()).read_only().open(path)
}

pub(crate) fn fill(db: &Database, keys: Range<u32>, value: &[u8]) -> Result<()> {
    db.update(|tx| keys.clone().try_for_each(|key| tx.bucket("b").put(key.to_be_bytes(), value)))
}

pub(crate) fn count(db: &Database) -> Result<u64> {
    db.view(|tx| tx.bucket("b").query().count())
}

/// Returns the database to work on if this process is a test's [`child`].
pub(crate) fn child_path() -> Option<PathBuf> {
    std::env::var_os(CHILD_PATH).map(PathBuf::from)
}

/// Runs the test `name` in a new process, after the shell commands in `setup`.
pub(crate) fn child(name: &str, path: &Path, setup: &str) -> Result<Command> {
    let mut command = Command::new("sh");
    command.args(["-ec", &format!("{setup}\nexec \"$0\" --exact --nocapture {name}")]);
    command.arg(std::env::current_exe()?).env(CHILD_PATH, path);
    Ok(command)
}

/// Runs the calling test in a new process, after the shell commands in `setup`, and expects it to pass.
pub(crate) fn run_child(path: &Path, setup: &str) -> Result<()> {
    let test = std::thread::current().name().expect("a test names its thread").to_owned();
    let output = child(&test, path, setup)?.output()?;
    assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
    Ok(())
}
