//! Kills during bulk loads, their publication, and the reclaiming of what they replace.

use kv_core::{Database, Durability, Limits, Result};

use super::{
    Figures,
    ledger::pattern,
    process::{Killer, READY, report},
};
use crate::{
    context::{Context, check_and_close},
    support::{bucket_names, number, numbered},
};

const ENTRIES: u32 = 300;
const VALUE_LEN: usize = 1000;
/// So low that a load takes several commits.
const TRANSACTION_BYTES: u64 = 64 << 10;

pub(crate) fn a_kill_during_a_bulk_load_shows_all_of_it_or_none(cx: &Context) -> Result<()> {
    if cx.role().is_some() {
        return load_for_ever(cx);
    }
    cx.open()?.close()?;
    let (mut killer, mut figures) = (Killer::new(cx.rng(), 4, 64), Figures::start());
    for _ in 0..cx.scale(1, 10, 150) {
        let published = killer.kill(cx.child("load")?)?.len() as u32;
        let db = cx.builder().create(false).open(cx.address())?;
        let (least, found) = (figures.commits + published, generation(&db)?);
        assert!((least..=least + 1).contains(&found), "load {found} is there, not {least}");
        assert_eq!(bucket_names(&db)?, if found == 0 { "" } else { "generation loaded" });
        let mut next = 0;
        db.view(|tx| {
            tx.bucket("loaded").query().walk(|key, stored| {
                assert!(key == numbered(next) && stored == value(found, next), "a load is torn");
                next += 1;
                Ok(true)
            })
        })?;
        assert_eq!(next, if found == 0 { 0 } else { ENTRIES }, "a load is torn");
        assert_eq!(db.check()?.unreclaimed, 0, "opening left the remains of a load");
        check_and_close(db)?;
        (figures.kills, figures.commits) = (figures.kills + 1, found);
    }
    figures.print(cx)
}

fn generation(db: &Database) -> Result<u32> {
    db.get("generation", "")?.map_or(Ok(0), |stored| number(&stored))
}

fn value(generation: u32, key: u32) -> Vec<u8> {
    pattern(VALUE_LEN, u64::from(generation) << 32 | u64::from(key))
}

fn load_for_ever(cx: &Context) -> Result<()> {
    let mut limits = Limits::default();
    limits.transaction_bytes = TRANSACTION_BYTES;
    let db = cx.builder().durability(Durability::Sync).limits(limits).open(cx.address())?;
    report(READY)?;
    for generation in generation(&db)? + 1.. {
        let mut keys: Vec<_> = (0..ENTRIES).collect();
        if generation % 2 == 0 {
            cx.rng().shuffle(&mut keys);
        }
        let mut load = db.begin_load()?;
        keys.into_iter()
            .try_for_each(|key| load.put("new", numbered(key), value(generation, key)))?;
        load.commit_with(|tx| {
            tx.drop_bucket("loaded")?;
            tx.rename_bucket("new", "loaded")?;
            tx.bucket("generation").put("", numbered(generation))
        })?;
        report(generation)?;
    }
    Ok(())
}
