//! Writes the fixtures of the workspace's version.

use std::fs;

use anyhow::{Result, ensure};
use kv_checks::{ENGINES, Fixture, fixtures_directory};

fn main() -> Result<()> {
    let release = env!("CARGO_PKG_VERSION");
    let destination = fixtures_directory().join(release);
    ensure!(
        !destination.exists(),
        "{} exists, and a release's fixtures are never written again",
        destination.display()
    );

    // Moved into place once whole, so that a failed run leaves nothing.
    fs::create_dir_all(fixtures_directory())?;
    let unfinished = tempfile::tempdir_in(fixtures_directory())?;
    for engine in ENGINES {
        Fixture { release, engine }.write(unfinished.path())?;
    }
    fs::rename(unfinished.path(), &destination)?;
    println!("Wrote {}", destination.display());
    Ok(())
}
