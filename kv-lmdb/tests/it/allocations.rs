//! Reads lend slices of the map.

use allocation_counter::measure;
use kv_lmdb::{Database, Lmdb, Result};

use crate::support::fill;

#[test]
fn gets_and_steps_allocate_nothing() -> Result<()> {
    let db = Database::builder(Lmdb::default()).open_temporary()?;
    fill(&db, 0..2000, &[7; 150])?;
    let tx = db.begin_read()?;
    let bucket = tx.bucket("b");
    assert!(bucket.contains([0; 4])?);

    let gets = measure(|| {
        for key in 0..2000u32 {
            assert_eq!(bucket.get(key.to_be_bytes()).unwrap().unwrap().len(), 150);
        }
    });
    assert_eq!(gets.count_total, 0);

    let walk = |steps| measure(|| bucket.query().limit(steps).walk(|_, _| Ok(true)).unwrap());
    assert_eq!(walk(2000).count_total, walk(1).count_total);

    let iterate =
        |steps| measure(|| assert!(bucket.query().limit(steps).into_iter().all(|e| e.is_ok())));
    assert_eq!(iterate(2000).count_total, iterate(1).count_total);
    Ok(())
}

#[test]
fn puts_share_a_few_allocations() -> Result<()> {
    let db = Database::builder(Lmdb::default()).open_temporary()?;
    let puts = measure(|| fill(&db, 0..20_000, &[7; 150]).unwrap());
    assert!(puts.count_total < 200, "{} allocations", puts.count_total);
    Ok(())
}
