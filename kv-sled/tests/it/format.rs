//! The stored bytes, read and written with sled alone.

use std::{path::Path, thread, time::Duration};

use kv_sled::{Error, Result};

use crate::{BUCKET, Contents, PIECE, contents, engine_directory, open_read_only, put_all};

/// What the core puts before the keys of the first bucket.
const PREFIX: u8 = 0x10;

fn with_sled(database: &Path, body: impl FnOnce(&sled::Db) -> sled::Result<()>) {
    let config = sled::Config::new().path(engine_directory(database)).segment_size(4 << 20);
    let opened = (0..500).find_map(|_| {
        // A child of the test that kills may hold the lock until it has started.
        config.open().inspect_err(|_| thread::sleep(Duration::from_millis(10))).ok()
    });
    let db = opened.unwrap();
    body(&db).unwrap();
    db.flush().unwrap();
}

fn create(entries: &[(&[u8], &[u8])]) -> Result<(tempfile::TempDir, Contents)> {
    let directory = tempfile::tempdir()?;
    let entries = entries.iter().map(|(key, value)| (key.to_vec(), value.to_vec())).collect();
    let db = kv_sled::open(&directory)?;
    put_all(&db, &entries)?;
    db.close()?;
    Ok((directory, entries))
}

#[test]
fn keys_heads_and_pieces_are_pinned() -> Result<()> {
    let (directory, _) =
        create(&[(b"a", b""), (b"\xff\xff\xff\xff", b"v"), (b"big", &[7; PIECE + 2])])?;
    with_sled(directory.path(), |db| {
        assert_eq!(db.get(b"\x10a")?.unwrap(), b"\0");
        assert_eq!(db.get(b"\x10\xff\xff\xff\0\xff")?.unwrap(), b"\0v");
        assert_eq!(db.get(b"\x10big")?.unwrap(), b"\x01\0\0\x80\x02");
        let pieces = db.open_tree("pieces")?;
        assert_eq!(pieces.len(), 2);
        assert_eq!(pieces.get(b"\xff\xff\xff\x01\x10big\0\0")?.unwrap(), [7; PIECE]);
        assert_eq!(pieces.get(b"\xff\xff\xff\x01\x10big\0\x01")?.unwrap(), [7; 2]);
        assert!(db.open_tree("journal")?.is_empty());
        Ok(())
    });
    Ok(())
}

#[test]
fn replaced_values_leave_no_piece_behind() -> Result<()> {
    let big = &[1; 3 * PIECE][..];
    let (directory, _) = create(&[(b"a", big), (b"b", big), (b"c", big), (b"d", big)])?;
    let db = kv_sled::open(&directory)?;
    db.update(|tx| {
        let bucket = tx.bucket(BUCKET);
        bucket.query().from("c").delete()?;
        bucket.put("a", "small")?;
        bucket.delete("b")?;
        bucket.put("d", [1; PIECE + 1])
    })?;
    db.close()?;
    with_sled(directory.path(), |db| {
        assert_eq!(db.open_tree("pieces")?.len(), 2);
        Ok(())
    });
    Ok(())
}

#[test]
fn the_largest_nodes_make_no_blob() -> Result<()> {
    // Neighbours differ only in their last bytes, so that index nodes hold whole keys.
    let key = |n: u16| [&[0xff; 1898][..], &n.to_be_bytes()].concat();
    let len = |n| if n < 100 { PIECE + usize::from(n % 2) } else { 0 };
    let entries: Contents = (0..4500).map(|n| (key(n), vec![1; len(n)])).collect();
    let directory = tempfile::tempdir()?;
    let db = kv_sled::open(&directory)?;
    put_all(&db, &entries)?;
    assert_eq!(engine_directory(directory.path()).join("blobs").read_dir()?.count(), 0);
    assert!(db.view(contents)? == entries);
    Ok(())
}

#[test]
fn an_interrupted_commit_is_hidden_from_readers_and_undone_by_a_writer() -> Result<()> {
    let (directory, before) = create(&[(b"changed", b"old"), (b"deleted", b"old")])?;
    with_sled(directory.path(), |db| {
        let journal = db.open_tree("journal")?;
        journal.insert([0; 8], b"\0\x08\x10changed\0\x04\0old\0\x08\x10deleted\0\x04\0old")?;
        db.remove(b"\x10changed")?;
        db.remove(b"\x10deleted")?;
        journal.insert(1u64.to_be_bytes(), b"\0\x06\x10added\0\0\0\x08\x10changed\0\0")?;
        db.insert(b"\x10added", b"\0new")?;
        db.insert(b"\x10changed", b"\0new").map(drop)
    });
    assert_eq!(open_read_only(directory.path())?.view(contents)?, before);
    with_sled(directory.path(), |db| {
        assert_eq!(db.open_tree("journal")?.len(), 2);
        Ok(())
    });
    assert_eq!(kv_sled::open(&directory)?.view(contents)?, before);
    with_sled(directory.path(), |db| {
        assert!(db.open_tree("journal")?.is_empty());
        Ok(())
    });
    Ok(())
}

#[test]
fn a_journal_without_its_first_page_undoes_nothing() -> Result<()> {
    let (directory, committed) = create(&[(b"added", b"new")])?;
    with_sled(directory.path(), |db| {
        db.open_tree("journal")?.insert(1u64.to_be_bytes(), b"\0\x06\x10added\0\0").map(drop)
    });
    assert_eq!(kv_sled::open(&directory)?.view(contents)?, committed);
    with_sled(directory.path(), |db| {
        assert!(db.open_tree("journal")?.is_empty());
        Ok(())
    });
    Ok(())
}

#[test]
fn malformed_stored_bytes_are_corruption() -> Result<()> {
    let (directory, _) = create(&[(b"big", &[7; PIECE + 1])])?;
    with_sled(directory.path(), |db| {
        db.insert([PREFIX, b'x'], b"\x09")?;
        db.open_tree("pieces")?.pop_max().map(drop)
    });
    let db = kv_sled::open(&directory)?;
    for key in ["big", "x"] {
        let read = db.view(|tx| tx.bucket(BUCKET).get(key).map(drop));
        assert!(matches!(read, Err(Error::Corrupt { .. })), "{read:?}");
    }
    assert!(matches!(db.check(), Err(Error::Corrupt { .. })));
    db.close()?;

    with_sled(directory.path(), |db| db.open_tree("journal")?.insert([0; 8], b"\0\x09a").map(drop));
    assert!(matches!(kv_sled::open(&directory), Err(Error::Corrupt { .. })));
    Ok(())
}
