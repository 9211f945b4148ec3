//! A fixture is an archive of a database, and of a listing of what its buckets held.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use tar::{Archive, Builder, HeaderMode};

use crate::{
    listing,
    samples::{SAMPLES, Sample},
};

/// Every release, oldest first.
pub const RELEASES: &[&str] = &["0.1.0"];

/// Stands for a release that is yet to come, and so holds every sample.
pub const NEXT_RELEASE: &str = "next";

/// The engines that keep data.
pub const ENGINES: [&str; 5] = ["etcd", "lmdb", "redb", "rocks", "sled"];

const DATABASE: &str = "database";
const LISTING: &str = "buckets.txt";

/// Returns the directory that has a directory of fixtures for each release.
pub fn fixtures_directory() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures")
}

/// What one release wrote on one engine.
#[derive(Clone, Copy, Debug)]
pub struct Fixture {
    /// One of [`RELEASES`], or [`NEXT_RELEASE`].
    pub release: &'static str,
    /// One of [`ENGINES`].
    pub engine: &'static str,
}

impl Fixture {
    /// Returns the name of its archive.
    pub fn file_name(self) -> String {
        format!("{}.tar.gz", self.engine)
    }

    /// Writes its archive into `directory` with today's code, and verifies it.
    pub fn write(self, directory: &Path) -> Result<()> {
        let content = tempfile::tempdir()?;
        self.with_database(content.path(), |url| {
            self.for_each_sample(url, |sample| sample.write)?;
            Ok(fs::write(content.path().join(LISTING), listing::of(url)?)?)
        })?;
        if self.engine == "rocks" {
            remove_diagnostic_logs(&content.path().join(DATABASE).join("engine"))?;
        }

        let file = File::create_new(directory.join(self.file_name()))?;
        let mut archive = Builder::new(GzEncoder::new(file, Compression::best()));
        archive.mode(HeaderMode::Deterministic);
        archive.append_dir_all(".", content.path())?;
        archive.into_inner()?.finish()?;
        self.verify(directory)
    }

    /// Unpacks its archive from `directory`, compares all the content, and then writes to it.
    ///
    /// # Panics
    /// If a value is not the expected one.
    pub fn verify(self, directory: &Path) -> Result<()> {
        let (path, content) = (directory.join(self.file_name()), tempfile::tempdir()?);
        let file = File::open(&path).with_context(|| format!("cannot open {}", path.display()))?;
        Archive::new(GzDecoder::new(file)).unpack(content.path())?;
        ensure!(content.path().join(DATABASE).exists(), "{} has no database", path.display());

        self.with_database(content.path(), |url| {
            let listed = fs::read_to_string(content.path().join(LISTING))?;
            listing::compare(&listed, &listing::of(url)?)?;
            self.for_each_sample(url, |sample| sample.check)?;
            self.for_each_sample(url, |sample| sample.change)?;
            ensure!(listing::of(url)? != listed, "the changes were not stored");
            Ok(())
        })
    }

    /// Lends `body` the URL of the database in `content`, and leaves its changes there.
    fn with_database(self, content: &Path, body: impl FnOnce(&str) -> Result<()>) -> Result<()> {
        let path = content.join(DATABASE);
        #[cfg(feature = "system-tests")]
        if self.engine == "etcd" {
            return crate::etcd::with_keys(&path, body);
        }
        body(&format!("{}:{}", self.engine, path.display()))
    }

    fn for_each_sample(
        self,
        url: &str,
        step: impl Fn(&Sample) -> fn(&str) -> kv_core::Result<()>,
    ) -> Result<()> {
        for sample in SAMPLES {
            if position(sample.since)? <= position(self.release)? {
                step(sample)(url).with_context(|| format!("{} in {self:?}", sample.name))?;
            }
        }
        Ok(())
    }
}

fn position(release: &str) -> Result<usize> {
    let position = RELEASES.iter().chain([&NEXT_RELEASE]).position(|known| *known == release);
    position.with_context(|| format!("{release} is not in RELEASES"))
}

/// RocksDB never reads them, and they describe the machine that wrote them.
fn remove_diagnostic_logs(directory: &Path) -> Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        if entry.file_name().to_string_lossy().starts_with("LOG") {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}
