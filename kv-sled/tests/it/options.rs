//! The options of [`Sled`].

use std::{ffi::OsString, path::Path, time::Duration};

use kv_sled::{Database, Error, Result, Sled};

use crate::{Contents, contents, engine_directory, put_all};

fn entries() -> Contents {
    (0..3000u16).map(|n| (n.to_be_bytes().to_vec(), vec![n as u8; 200])).collect()
}

fn page_table(database: &Path) -> OsString {
    let files = engine_directory(database).read_dir().unwrap();
    let mut names = files.map(|entry| entry.unwrap().file_name());
    names.find(|name| name.to_string_lossy().starts_with("snap.")).unwrap()
}

#[test]
fn closing_saves_the_page_table() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let db = kv_sled::open(&directory)?;
    let at_creation = page_table(directory.path());
    put_all(&db, &entries())?;
    drop(db);
    assert_ne!(page_table(directory.path()), at_creation);
    assert_eq!(kv_sled::open(&directory)?.view(contents)?, entries());
    Ok(())
}

#[test]
fn no_cache_and_constant_upkeep_change_no_answer() -> Result<()> {
    let sled = Sled::default().upkeep_interval(Duration::from_millis(1));
    let db = Database::builder(sled).cache_size(0).open_temporary()?;
    put_all(&db, &entries())?;
    assert_eq!(db.view(contents)?, entries());
    Ok(())
}

#[test]
fn an_upkeep_interval_out_of_range_is_refused() {
    for interval in [Duration::ZERO, Duration::MAX] {
        let opened = Database::builder(Sled::default().upkeep_interval(interval)).open_temporary();
        let error = opened.unwrap_err();
        assert!(matches!(error, Error::InvalidInput { .. }), "{error}");
        assert!(error.to_string().contains("upkeep_interval"));
    }
}
