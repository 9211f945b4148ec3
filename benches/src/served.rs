//! A server on loopback, for measuring the remote engine.

use std::path::Path;

use anyhow::{Result, bail};

pub(crate) struct Served;

impl Served {
    pub(crate) fn start(_directory: &Path) -> Result<Self> {
        bail!("this build has no remote engine")
    }

    pub(crate) fn url(&self) -> String {
        String::new()
    }

    pub(crate) fn stop(self) -> Result<()> {
        Ok(())
    }
}
