//! Plain buckets: the catalog, the edges of the keyspace, and the samples behind estimates.

use kv_core::{ReadTx, Result};

use super::{all, pattern, update, view};

/// Enough for an estimate to come from samples.
const LOADED: u16 = 10_000;
/// Enough for bucket ids to outgrow one byte.
const NUMBERED: u8 = 230;

fn edge_cases() -> Vec<(Vec<u8>, Vec<u8>)> {
    vec![
        (vec![], b"under the empty key".to_vec()),
        (vec![0], vec![0]),
        (pattern(1900), b"under the longest key".to_vec()),
        (b"empty".to_vec(), vec![]),
        (b"large".to_vec(), pattern(100_000)),
        (vec![0xff; 3], vec![0xff]),
    ]
}

pub(super) fn write(url: &str) -> Result<()> {
    let db = kv_any::open(url)?;
    db.update(|tx| {
        let edges = tx.bucket("edge cases");
        edge_cases().iter().try_for_each(|(key, value)| edges.put(key, value))?;
        edges.put("deleted", "soon")?;
        edges.put("large", "replaced soon")?;
        edges.set_metadata(b"\0any\xffbytes")?;
        tx.create_bucket([0xff; 255])?;
        tx.bucket("dropped").put("old", "gone")?;
        tx.bucket("before").put("fig", "ripe")
    })?;

    let mut load = db.begin_load()?;
    (0..LOADED).try_for_each(|n| load.put("loaded", n.to_be_bytes(), "v"))?;
    load.commit()?;

    db.update(|tx| {
        tx.bucket("edge cases").delete("deleted")?;
        tx.bucket("edge cases").put("large", pattern(100_000))?;
        tx.bucket("loaded").query().to(100u16.to_be_bytes()).delete()?;
        tx.drop_bucket("dropped")?;
        tx.rename_bucket("before", "after")
    })?;
    db.update(|tx| (0..NUMBERED).try_for_each(|n| tx.bucket([b'#', n]).put([n], [n])))?;
    db.close()
}

fn entries(tx: &ReadTx, bucket: impl AsRef<[u8]>) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let entries = all(tx.bucket(bucket).query())?;
    Ok(entries.iter().map(|(key, value)| (key.to_vec(), value.to_vec())).collect())
}

pub(super) fn check(url: &str) -> Result<()> {
    view(url, |tx| {
        assert_eq!(entries(tx, "edge cases")?, edge_cases());
        assert_eq!(tx.bucket("edge cases").metadata()?, b"\0any\xffbytes");
        assert!(tx.bucket([0xff; 255]).exists()? && entries(tx, [0xff; 255])?.is_empty());
        assert!(!tx.bucket("dropped").exists()? && !tx.bucket("before").exists()?);
        assert_eq!(entries(tx, "after")?, [(b"fig".to_vec(), b"ripe".to_vec())]);
        for n in 0..NUMBERED {
            assert_eq!(entries(tx, [b'#', n])?, [(vec![n], vec![n])]);
        }

        let loaded = (100..LOADED).map(|n| (n.to_be_bytes().to_vec(), b"v".to_vec()));
        assert_eq!(entries(tx, "loaded")?, Vec::from_iter(loaded));
        let estimate = tx.bucket("loaded").query().estimate()?;
        assert!((7_500..12_500).contains(&estimate.keys), "{estimate:?}");
        Ok(())
    })
}

pub(super) fn change(url: &str) -> Result<()> {
    update(url, |tx| {
        tx.bucket("dropped").put("new", "here")?;
        tx.bucket("loaded").query().from(200u16.to_be_bytes()).delete()?;
        tx.drop_bucket("edge cases")?;
        tx.rename_bucket("after", "before")
    })?;
    view(url, |tx| {
        assert_eq!(entries(tx, "dropped")?, [(b"new".to_vec(), b"here".to_vec())]);
        assert_eq!(entries(tx, "loaded")?.len(), 100);
        assert!(!tx.bucket("edge cases").exists()? && tx.bucket("before").contains("fig")?);
        Ok(())
    })
}
