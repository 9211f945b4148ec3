use std::{
    fmt::Debug,
    io::{Read, Seek, SeekFrom, Write},
};

use kv_core::{Database, Error, Limits, Memory, Result};
use kv_tables::{Files, PathProblem, TableError};

use crate::failure;

#[track_caller]
fn problem<T: Debug>(result: Result<T>) -> PathProblem {
    match failure(result) {
        TableError::Path { problem, .. } => problem,
        other => panic!("{other}"),
    }
}

#[test]
fn each_fault_of_a_path_is_named() -> Result<()> {
    let files = Files::new("tree");
    Database::in_memory().update(|tx| {
        files.create_dir_all(tx, "a/b")?;
        files.create_dir_all(tx, "/a//b/")?;
        files.write(tx, "a/file", "text")?;

        assert_eq!(
            failure(files.size(tx, "a/x")).to_string(),
            "\"a/x\": no such file or directory"
        );
        assert_eq!(problem(files.create(tx, "x/y")), PathProblem::NotFound);
        assert_eq!(problem(files.read(tx, "a")), PathProblem::IsADirectory);
        assert_eq!(problem(files.create_dir_all(tx, "a/file/x")), PathProblem::NotADirectory);
        assert_eq!(problem(files.list(tx, "a/file").map(drop)), PathProblem::NotADirectory);
        assert_eq!(problem(files.rename(tx, "a/file", "a/b")), PathProblem::AlreadyExists);
        assert_eq!(problem(files.remove(tx, "a")), PathProblem::NotEmpty);
        assert!(matches!(problem(files.rename(tx, "a", "a/b/c")), PathProblem::Invalid(_)));
        assert!(matches!(problem(files.remove_all(tx, "/")), PathProblem::Invalid(_)));
        for bad in ["a/../b", ".", "a\0", &"n".repeat(256), &"n/".repeat(257)] {
            assert!(matches!(problem(files.create_dir_all(tx, bad)), PathProblem::Invalid(_)));
        }
        assert_eq!(files.metadata(tx, "a/file/x")?, None);
        Ok(())
    })
}

#[test]
fn renaming_a_directory_takes_two_writes_whatever_it_holds() -> Result<()> {
    let (db, files) = (Database::in_memory(), Files::new("tree"));
    db.update(|tx| {
        files.create_dir_all(tx, "old/deep")?;
        (0..200).try_for_each(|n| files.write(tx, &format!("old/deep/{n}"), "text"))
    })?;
    db.update(|tx| {
        files.rename(tx, "old", "new")?;
        assert_eq!(tx.changes().len(), 2);
        assert_eq!(files.list(tx, "new/deep")?.count(), 200);
        Ok(())
    })
}

#[test]
fn an_open_file_follows_a_rename_and_fails_once_removed() -> Result<()> {
    let files = Files::new("tree");
    Database::in_memory().update(|tx| {
        let mut file = files.create(tx, "a")?;
        files.rename(tx, "a", "b")?;
        file.write_all(b"text")?;
        assert_eq!(files.read(tx, "b")?, b"text");

        files.remove(tx, "b")?;
        files.write(tx, "b", "another")?;
        assert_eq!(problem(file.write(b"x").map_err(Error::from)), PathProblem::NotFound);
        assert_eq!(problem(file.read(&mut [0]).map_err(Error::from)), PathProblem::NotFound);
        assert_eq!(files.read(tx, "b")?, b"another");
        Ok(())
    })
}

#[test]
fn a_loop_may_remove_the_files_that_it_lists() -> Result<()> {
    let files = Files::new("tree");
    Database::in_memory().update(|tx| {
        files.write(tx, "a", "1")?;
        files.write(tx, "b", "22")?;
        let listing = files.list(tx, "")?;
        files.remove(tx, "b")?;
        assert_eq!(listing.map(|entry| Ok(entry?.1.size)).collect::<Result<Vec<_>>>()?, [1, 2]);
        Ok(())
    })
}

#[test]
fn a_gap_takes_no_room_and_a_file_has_a_greatest_size() -> Result<()> {
    let files = Files::new("tree");
    Database::in_memory().update(|tx| {
        let mut file = files.create(tx, "sparse")?;
        file.seek(SeekFrom::Start(i64::MAX as u64 - 1))?;
        file.write_all(b"x")?;
        assert_eq!(tx.bucket("tree").query().count()?, 4);
        assert!(matches!(file.write(b"x").map_err(Error::from), Err(Error::TooLarge { .. })));
        assert!(file.seek(SeekFrom::Current(1)).is_err());
        assert!(matches!(files.read(tx, "sparse"), Err(Error::TooLarge { .. })));
        Ok(())
    })
}

#[test]
fn a_write_that_does_not_fit_leaves_the_old_file() -> Result<()> {
    let mut limits = Limits::default();
    limits.transaction_bytes = 20_000;
    let (db, files) =
        (Database::builder(Memory).limits(limits).open_temporary()?, Files::new("tree"));
    db.update(|tx| {
        files.write(tx, "a", "old")?;
        assert!(matches!(files.write(tx, "a", [1; 30_000]), Err(Error::TooLarge { .. })));
        Ok(())
    })?;
    assert_eq!(db.view(|tx| files.read(tx, "a"))?, b"old");
    Ok(())
}
