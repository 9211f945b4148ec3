//! Running out of room. A limit on the size of files stands in for a full disk, as any user can
//! set one.

use kv_core::{Durability, Error, Result};

use super::{commit_all, ledger};
use crate::{
    context::{Context, check_and_close},
    crash::process::{in_a_child, report},
    support::{assert_fails, noise, numbered},
    system::limit_file_size,
};

pub(crate) fn running_out_of_room_loses_no_sync_commit(cx: &Context) -> Result<()> {
    in_a_child(cx, || fill_and_make_room(cx, Durability::Sync))
}

pub(crate) fn running_out_of_room_keeps_a_prefix_of_relaxed_commits(cx: &Context) -> Result<()> {
    in_a_child(cx, || fill_and_make_room(cx, Durability::Relaxed))
}

fn fill_and_make_room(cx: &Context, durability: Durability) -> Result<()> {
    let mut rng = cx.rng();
    for round in 0..cx.scale(1, 4, 40) {
        let (place, mut ledger) = (cx.fresh()?, ledger(cx));
        let db = place.open()?;
        commit_all(&db, &ledger, 1..=5)?;
        db.flush()?;
        let (reader, mut readers_ledger) = (db.begin_read()?, ledger.clone());

        let limit = rng.u64(100_000..3_000_000);
        report(format_args!("round {round}, with files of up to {limit} bytes"))?;
        limit_file_size(Some(limit))?;
        let mut returned = 5;
        let error = loop {
            // The ledger alone would reuse its room for ever.
            let ballast = db.transaction().durability(durability).update(|tx| {
                tx.bucket("ballast").put(numbered(returned), noise(50_000, returned.into()))
            });
            match ballast.and_then(|()| ledger.commit(&db, returned + 1, durability)) {
                Ok(_) => returned += 1,
                Err(error) => break error,
            }
            assert!(returned < 100_000, "gigabytes were acknowledged, with no room for them");
        };
        match readers_ledger.verify(&reader) {
            Err(Error::SnapshotExpired | Error::NeedsRecovery { .. }) => {}
            count => assert_eq!(count?, 5, "an open reader's state changed"),
        }
        drop(reader);
        limit_file_size(None)?;

        let mut least = if durability == Durability::Sync { returned } else { 5 };
        match error {
            Error::Full { .. } => {
                assert_eq!(db.view(|tx| ledger.verify(tx))?, returned, "after {error}");
                ledger.commit(&db, returned + 1, Durability::Sync)?;
                least = returned + 1;
            }
            Error::OutcomeUnknown { .. } | Error::NeedsRecovery { .. } => {
                assert_fails!(db.put("after", "a", "1"), Error::NeedsRecovery { .. });
            }
            error => return Err(error),
        }
        drop(db);

        let db = place.open()?;
        let count = db.view(|tx| ledger.verify(tx))?;
        assert!((least..=returned + 1).contains(&count), "{count} of {returned} commits are left");
        let kept = count.min(returned);
        let ballast = db.view(|tx| tx.bucket("ballast").query().to(numbered(kept)).count())?;
        assert_eq!(ballast, u64::from(kept - 5), "a commit of ballast is lost");
        commit_all(&db, &ledger, count + 1..=count + 3)?;
        assert_eq!(db.view(|tx| ledger.verify(tx))?, count + 3);
        check_and_close(db)?;
    }
    Ok(())
}

pub(crate) fn creating_opening_or_closing_without_room_harms_nothing(cx: &Context) -> Result<()> {
    // Lack of room must not be taken for damage, which would send the user to a backup.
    let lacks_room = |outcome: Result<()>| match outcome {
        Err(Error::Full { .. } | Error::OutcomeUnknown { .. } | Error::NeedsRecovery { .. }) => {
            Ok(())
        }
        // An engine may know a full disk, and yet not a limit on the size of files.
        Err(Error::Io { .. }) => Ok(()),
        outcome => outcome,
    };
    in_a_child(cx, || {
        for &limit in cx.scale(&[5000][..], &[0, 100, 5000, 100_000], &[0, 30, 100, 5000, 100_000])
        {
            let (place, mut ledger) = (cx.fresh()?, ledger(cx));
            let without_room = |what: &str, call: Box<dyn FnOnce() -> Result<()> + '_>| {
                report(format_args!("{what}, with files of up to {limit} bytes"))?;
                limit_file_size(Some(limit))?;
                let outcome = call();
                limit_file_size(None).and(lacks_room(outcome))
            };
            without_room("creating", Box::new(|| place.open()?.close()))?;
            let db = place.open()?;
            commit_all(&db, &ledger, 1..=10)?;
            db.flush()?;
            without_room("closing", Box::new(|| db.close()))?;
            without_room("opening", Box::new(|| place.open()?.close()))?;
            assert_eq!(place.open()?.view(|tx| ledger.verify(tx))?, 10);
            place.finish()?;
        }
        Ok(())
    })
}
