//! The ways in which a batch reaches the table.

use std::collections::BTreeMap;

use kv_redb::{Database, Durability, Redb, Result};

use crate::support::{count, data_len, fill};

#[test]
fn runs_of_new_keys_mix_with_overwrites_deletes_and_large_values() -> Result<()> {
    let builder = Database::builder(Redb::default()).durability(Durability::Relaxed);
    let db = builder.cache_size(64 << 10).open_temporary()?;
    let mut model = BTreeMap::new();
    let mut rng = fastrand::Rng::with_seed(5);
    for round in 0..60 {
        db.update(|tx| {
            let bucket = tx.bucket("b");
            for _ in 0..rng.u8(1..5) {
                let start = rng.u32(..4000);
                let keys = (start..start + rng.u32(..300)).step_by(rng.usize(1..20));
                for key in keys.map(|key| key.to_be_bytes().to_vec()) {
                    let len = match rng.u8(..40) {
                        0..6 => {
                            bucket.delete(&key)?;
                            model.remove(&key);
                            continue;
                        }
                        6 => rng.usize(1000..9000),
                        _ => rng.usize(..80),
                    };
                    bucket.put(&key, vec![round; len])?;
                    model.insert(key, vec![round; len]);
                }
            }
            Ok(())
        })?;
        let tx = db.begin_read()?;
        let stored = tx.bucket("b").query().into_iter().collect::<Result<Vec<_>>>()?;
        let stored = stored.iter().map(|(key, value)| (&**key, &**value));
        assert!(stored.eq(model.iter().map(|(k, v)| (&**k, &**v))), "in round {round}");
    }
    db.check().map(drop)
}

#[test]
fn relaxed_commits_reuse_their_pages() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let db = Database::builder(Redb::default()).durability(Durability::Relaxed).open(&dir)?;
    for round in 0..250 {
        fill(&db, 0..100, &[round; 1000])?;
        assert_eq!(count(&db)?, 100);
        assert!(data_len(dir.path())? < 2 << 20, "in round {round}");
    }
    db.close()?;
    assert_eq!(kv_redb::open(&dir)?.get("b", [0; 4])?, Some(vec![249; 1000]));
    Ok(())
}

#[test]
fn a_flush_may_run_beside_commits() -> Result<()> {
    let db = Database::builder(Redb::default()).durability(Durability::Relaxed).open_temporary()?;
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| (0..300).try_for_each(|key| fill(&db, key..key + 1, b"")));
        while !writer.is_finished() {
            db.flush()?;
        }
        writer.join().unwrap()
    })?;
    assert_eq!(count(&db)?, 300);
    Ok(())
}
