//! After a crash, and after running out of room.

use std::fs;
use std::path::Path;

use kv_redb::{Database, Durability, Error, Redb, Result};

use crate::support::{count, data_file, fill, open_read_only};

#[test]
fn a_crashed_file_can_be_read_without_being_changed() -> Result<()> {
    let default = Redb::default;
    for redb in [default(), default().quick_repair(true), default().two_phase_commit(true)] {
        let dir = tempfile::tempdir()?;
        let db = Database::builder(redb).durability(Durability::Relaxed).open(&dir)?;
        fill(&db, 0..500, &[7; 100])?;
        db.flush()?;
        // The file of an open database is what a kill would leave.
        let crashed = fs::read(data_file(dir.path()))?;
        db.close()?;
        fs::write(data_file(dir.path()), &crashed)?;

        let (first, second) = (open_read_only(dir.path())?, open_read_only(dir.path())?);
        assert_eq!((count(&first)?, count(&second)?), (500, 500));
        first.check()?;
        drop((first, second));
        assert!(fs::read(data_file(dir.path()))? == crashed);
        assert_eq!(count(&kv_redb::open(&dir)?)?, 500);
    }
    Ok(())
}

/// Runs `work` on a database of ten keys, in a process whose files cannot pass 4 MiB. Returns how
/// many keys it then has, or `None` in that process itself.
#[cfg(unix)]
fn with_little_room(test: &str, work: fn(&Path) -> Result<()>) -> Result<Option<u64>> {
    const PATH: &str = "KV_REDB_TEST_PATH";
    if let Some(path) = std::env::var_os(PATH) {
        return work(path.as_ref()).map(|()| None);
    }
    let dir = tempfile::tempdir()?;
    fill(&kv_redb::open(&dir)?, 0..10, b"first")?;
    let output = std::process::Command::new("sh")
        .args(["-ec", &format!("trap '' XFSZ; ulimit -f 4001; exec \"$0\" --exact {test}")])
        .arg(std::env::current_exe()?)
        .env(PATH, dir.path())
        .output()?;
    assert!(output.status.success(), "{output:?}");
    let db = kv_redb::open(&dir)?;
    db.check()?;
    count(&db).map(Some)
}

#[cfg(unix)]
#[test]
fn the_handle_outlives_a_full_disk() -> Result<()> {
    let keys = with_little_room("recovery::the_handle_outlives_a_full_disk", |path| {
        let db = kv_redb::open(path)?;
        for _ in 0..3 {
            assert!(matches!(fill(&db, 0..9000, &[7; 1000]), Err(Error::Full { .. })));
            assert_eq!(count(&db)?, 10);
        }
        fill(&db, 10..20, b"second")?;
        db.close()
    })?;
    assert!(keys.is_none_or(|keys| keys == 20), "{keys:?}");
    Ok(())
}

#[cfg(unix)]
#[test]
fn relaxed_commits_outlive_a_full_disk() -> Result<()> {
    let keys = with_little_room("recovery::relaxed_commits_outlive_a_full_disk", |path| {
        let db = Database::builder(Redb::default()).durability(Durability::Relaxed).open(path)?;
        fill(&db, 10..20, b"second")?;
        assert!(matches!(fill(&db, 0..9000, &[7; 1000]), Err(Error::Full { .. })));
        assert_eq!(count(&db)?, 20);
        Ok(())
    })?;
    assert!(keys.is_none_or(|keys| keys == 20), "{keys:?}");
    Ok(())
}
