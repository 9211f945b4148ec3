//! The hardware that a run was made on.

use std::{
    fmt, fs,
    io::Write,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::{memory::kilobytes, report::units, results::Spread};

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Machine {
    pub(crate) processor: String,
    pub(crate) cores: usize,
    pub(crate) memory: Option<u64>,
    pub(crate) system: String,
    pub(crate) file_system: Option<String>,
    /// The median time to append a page and sync it.
    pub(crate) fsync_nanos: f64,
}

impl Machine {
    /// Describes this machine, and the disk under `directory`.
    pub(crate) fn probe(directory: &Path) -> Result<Self> {
        let read = |path| fs::read_to_string(path).unwrap_or_default();
        let processors = read("/proc/cpuinfo");
        let model = processors.lines().find(|line| line.starts_with("model name"));
        let model = model.and_then(|line| line.split_once(':')).map(|(_, name)| name.trim());
        let system = format!("{} {}", std::env::consts::OS, read("/proc/sys/kernel/osrelease"));
        Ok(Self {
            processor: model.unwrap_or(std::env::consts::ARCH).to_owned(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            memory: kilobytes(&read("/proc/meminfo"), "MemTotal:"),
            system: system.trim().to_owned(),
            file_system: file_system(&read("/proc/mounts"), &directory.canonicalize()?),
            fsync_nanos: time_fsync(directory)
                .with_context(|| format!("cannot write in {}", directory.display()))?,
        })
    }
}

fn file_system(mounts: &str, directory: &Path) -> Option<String> {
    let mounts = mounts.lines().filter_map(|line| {
        let mut fields = line.split(' ').skip(1);
        Some((fields.next()?.replace("\\040", " "), fields.next()?))
    });
    let above = mounts.filter(|(point, _)| directory.starts_with(point));
    above.max_by_key(|(point, _)| point.len()).map(|(_, kind)| kind.to_owned())
}

fn time_fsync(directory: &Path) -> Result<f64> {
    let (mut file, mut times) = (tempfile::tempfile_in(directory)?, Vec::<Duration>::new());
    for _ in 0..15 {
        let started = Instant::now();
        file.write_all(&[1; 4096])?;
        file.sync_data()?;
        times.push(started.elapsed());
    }
    Ok(Spread::of(times.iter().map(|time| time.as_nanos() as f64)).median)
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {} cores, ", self.processor, self.cores)?;
        if let Some(memory) = self.memory {
            write!(f, "{} of memory, ", units::bytes(memory as f64))?;
        }
        write!(f, "{}; an fsync takes {}", self.system, units::time(self.fsync_nanos))?;
        self.file_system.iter().try_for_each(|name| write!(f, " on {name}"))
    }
}
