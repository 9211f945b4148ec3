//! The B-tree engines get their room back on a full disk. A limit on file sizes stands in for one.

use std::{env, process::Command};

use kv_core::{Database, Durability, Error, Limits, Result};
use kv_lmdb::Lmdb;
use kv_redb::Redb;

const IN_CHILD: &str = "KV_TEST_FILE_SIZE_IS_LIMITED";
const LIMIT_KIB: u32 = 4096;
const BATCH: u32 = 500;

/// Runs `body` on each engine, in a process that may not write a file past the limit.
fn with_little_room(body: fn(&dyn Fn() -> Result<Database>) -> Result<()>) -> Result<()> {
    if env::var_os(IN_CHILD).is_none() {
        let test = std::thread::current().name().expect("a test names its thread").to_owned();
        let script = format!("trap '' XFSZ; ulimit -f {LIMIT_KIB}; exec \"$0\" --exact {test}");
        let mut child = Command::new("bash");
        let output =
            child.args(["-ec", &script]).arg(env::current_exe()?).env(IN_CHILD, "").output()?;
        let printed = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && printed.contains("1 passed"), "{printed}");
        return Ok(());
    }
    // So low that a load stores several chunks before one is refused.
    let mut limits = Limits::default();
    limits.transaction_bytes = 256 << 10;
    for builder in [Database::builder(Lmdb::default()), Database::builder(Redb::default())] {
        let (builder, directory) = (builder.limits(limits), tempfile::tempdir()?);
        body(&|| builder.open(&directory))?;
    }
    Ok(())
}

/// Puts 200-byte values until there is no room, and returns how many batches were stored.
fn fill(db: &Database, bucket: &str) -> Result<u32> {
    for batch in 0.. {
        let mut keys = batch * BATCH..(batch + 1) * BATCH;
        match db
            .update(|tx| keys.try_for_each(|n| tx.bucket(bucket).put(n.to_be_bytes(), [7; 200])))
        {
            Err(Error::Full { .. }) => return Ok(batch),
            outcome => outcome?,
        }
    }
    unreachable!("the limit is far lower")
}

#[test]
fn dropping_a_bucket_gives_its_room_back() -> Result<()> {
    with_little_room(|open| {
        let mut db = open()?;
        let first = fill(&db, "0")?;
        for round in 1..=3 {
            db.update(|tx| tx.drop_bucket((round - 1).to_string()))?;
            if round == 2 {
                db.close()?;
                db = open()?;
            }
            let batches = fill(&db, &round.to_string())?;
            assert!(batches * 4 >= first * 3, "{}: {batches} of {first} fit again", db.engine());
        }
        assert_eq!(db.check()?.unreclaimed, 0);
        db.close()
    })
}

#[test]
fn a_load_that_does_not_fit_stops_nothing_and_keeps_no_room() -> Result<()> {
    with_little_room(|open| {
        let db = open()?;
        let relaxed = db.transaction().durability(Durability::Relaxed);
        for n in 0..2u8 {
            relaxed.update(|tx| tx.bucket("kept").put([n], ""))?;
        }
        let mut load = db.begin_load()?;
        let loaded = (0..30_000u32).try_for_each(|n| load.put("large", n.to_be_bytes(), [7; 200]));
        let outcome = loaded.and_then(|()| load.commit());
        assert!(matches!(outcome, Err(Error::Full { .. })), "{}: {outcome:?}", db.engine());
        assert!(fill(&db, "after")? * BATCH * 200 > LIMIT_KIB * 1024 / 4);
        assert_eq!(db.view(|tx| tx.bucket("kept").query().count())?, 2);
        db.close()
    })
}
