//! What only the newest `OPTIONS` file tells. Levels, comparators and tables are in the manifest,
//! which has checksums and is never out of date.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use kv_core::Result;

use super::stage::numbered;
use crate::import::refusal;

/// Each column family takes about 7 KiB.
const MAX_LEN: u64 = 256 << 20;

/// `DBWithTTL` wraps the compaction filter of each family. These are marks of the wrapper.
const TTL_MARKS: [&str; 3] = ["TtlCompactionFilter", "Delete By TTL", "user_filter_factory="];

/// LevelDB, and RocksDB before 4.3, write no such file.
pub(super) struct Settings {
    pub(super) wal_dir: Option<PathBuf>,
    /// Each value ends in the time at which it was written.
    pub(super) has_ttl: bool,
    pub(super) has_two_phase_commits: bool,
}

impl Settings {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let bytes = newest(path)
            .map_err(|error| refusal(path, format!("cannot read its OPTIONS file: {error}")))?;
        let text = String::from_utf8_lossy(&bytes);
        let lines = || text.lines().map(str::trim);
        let value = |name| lines().find_map(|line| line.strip_prefix(name)).map(unescape);
        let mut filters = lines().filter(|line| !line.starts_with('[') && line.contains("filter"));
        Ok(Self {
            wal_dir: value("wal_dir=").filter(|name| !name.is_empty()).map(PathBuf::from),
            has_ttl: filters.any(|line| TTL_MARKS.iter().any(|mark| line.contains(mark))),
            has_two_phase_commits: value("allow_2pc=").is_some_and(|flag| flag == "true"),
        })
    }
}

fn newest(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if let Some((_, file)) = numbered(path, "OPTIONS-", "")?.pop()
        && File::open(file)?.take(MAX_LEN).read_to_end(&mut bytes)? as u64 == MAX_LEN
    {
        return Err(io::Error::other(format!("it is past the limit of {MAX_LEN} bytes")));
    }
    Ok(bytes)
}

fn unescape(value: &str) -> String {
    let mut characters = value.chars();
    let next = || match characters.next()? {
        '\\' => characters.next().map(|escaped| match escaped {
            'n' => '\n',
            'r' => '\r',
            other => other,
        }),
        other => Some(other),
    };
    std::iter::from_fn(next).collect()
}
