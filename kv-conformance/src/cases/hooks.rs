//! Hooks, and the parameters that transactions carry to them.

use std::{sync::Arc, thread, time::Duration};

use kv_core::{Change, Database, Error, Parameter, Result};
use parking_lot::Mutex;

use crate::{context::Context, probe::Probed, support::*};

static ACTOR: Parameter<&str> = Parameter::new("nobody");

/// What hooks have reported.
#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    /// Adds a hook of each kind that reports its name.
    fn of_every_hook(db: &Database) -> Self {
        let [log, begin, pre, post, rollback] = {
            let log = Self::default();
            std::array::from_fn(|_| log.clone())
        };
        db.on_begin(move |_| begin.pass("begin"));
        db.on_pre_commit(move |_| pre.pass("pre"));
        db.on_post_commit(move |_, _| post.push("post"));
        db.on_rollback(move |_| rollback.push("rollback"));
        log
    }

    fn push(&self, event: impl ToString) {
        self.0.lock().push(event.to_string());
    }

    fn pass(&self, event: &str) -> Result<()> {
        self.push(event);
        Ok(())
    }

    fn take(&self) -> String {
        std::mem::take(&mut *self.0.lock()).join(" ")
    }
}

pub(crate) fn every_write_runs_them_in_order_and_no_read_does(db: &Database) -> Result<()> {
    let log = Log::of_every_hook(db);
    db.update(|tx| log.pass("body").and(tx.create_bucket("fruit")))?;
    db.transact(|tx| log.pass("body").and(tx.create_bucket("nuts")))?;
    assert_eq!(log.take(), "begin body pre post begin body pre post");
    db.put("fruit", "fig", "ripe")?;
    assert_eq!([stored(db, "fruit")?, log.take()], ["fig=ripe", "begin pre post"]);
    Ok(())
}

pub(crate) fn rollback_runs_once_however_a_transaction_fails(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    let log = Log::of_every_hook(db);
    db.begin_write()?.rollback();
    drop(db.begin_optimistic()?);
    assert_fails!(db.update(|_| Err::<(), _>(refusal())), Error::Custom(_));
    assert_panics(|| db.update::<()>(|_| panic_on_purpose()));
    assert_eq!(log.take(), ["begin rollback"; 4].join(" "));
    probe.fail_next_commit(Error::full("on purpose"));
    assert_fails!(db.put("fruit", "fig", ""), Error::Full { .. });
    assert_eq!(log.take(), "begin pre rollback");
    probe.fail_next_commit(Error::SnapshotExpired);
    db.put("fruit", "fig", "")?;
    assert_eq!(log.take(), "begin pre rollback begin pre post", "each attempt counts");
    Ok(())
}

pub(crate) fn begin_and_pre_commit_may_write(db: &Database) -> Result<()> {
    db.on_begin(|tx| tx.bucket("audit").put("begun", ""));
    db.on_pre_commit(|tx| tx.bucket("audit").put("changes", tx.changes().len().to_string()));
    db.update(|tx| {
        assert!(tx.bucket("audit").contains("begun")?);
        put_all(&tx.bucket("fruit"), "fig kiwi")
    })?;
    assert_eq!(stored(db, "audit")?, "begun= changes=3");
    Ok(())
}

pub(crate) fn an_error_from_a_hook_stores_nothing(db: &Database) -> Result<()> {
    let log = Log::of_every_hook(db);
    let early = db.on_begin(|_| Err(refusal()));
    assert_fails!(db.put("fruit", "fig", ""), Error::Custom(_));
    assert_eq!(log.take(), "begin rollback");
    db.remove_hook(early);
    db.on_pre_commit(|tx| tx.bucket("audit").put("seen", "").and(Err(refusal())));
    assert_fails!(store(db, "fruit", "fig"), Error::Custom(_));
    assert_eq!([log.take(), bucket_names(db)?], ["begin pre rollback", ""]);
    Ok(())
}

pub(crate) fn what_a_hook_reads_is_checked(db: &Database) -> Result<()> {
    let tx = {
        let hook = db.on_pre_commit(|tx| tx.bucket("rules").contains("frozen").map(drop));
        let tx = db.begin_optimistic()?;
        db.remove_hook(hook);
        tx
    };
    tx.bucket("fruit").put("fig", "")?;
    db.put("rules", "frozen", "")?;
    assert_fails!(tx.commit(), Error::Conflict);
    Ok(())
}

pub(crate) fn post_commit_is_told_the_net_changes(db: &Database) -> Result<()> {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let sink = Arc::clone(&seen);
    store(db, "fruit", "apple kiwi")?;
    db.on_post_commit(move |commit, _| sink.lock().push((commit.sequence, commit.changes.clone())));
    let tx = db.begin_write()?;
    let fruit = tx.bucket("fruit");
    put_all(&fruit, "fig=green lime=gone fig=ripe")?;
    fruit.query().from("k").delete()?;
    fruit.delete("apple")?;
    let _ = tx.nested(|_| fruit.put("date", "undone").and(Err::<(), _>(refusal())));
    let sequence = tx.commit()?;
    let bucket = || b"fruit".to_vec();
    let changes = vec![
        Change::DeleteRange { bucket: bucket(), from: "k".into(), to: None },
        Change::Delete { bucket: bucket(), key: "apple".into() },
        Change::Put { bucket: bucket(), key: "fig".into(), value: "ripe".into() },
    ];
    assert_eq!(*seen.lock(), [(sequence, changes)]);
    Ok(())
}

pub(crate) fn post_commit_and_rollback_may_start_transactions(db: &Database) -> Result<()> {
    let (after_commit, after_rollback) = (db.clone(), db.clone());
    db.on_post_commit(move |_, parameters| {
        if ACTOR.get(parameters) == "ada" {
            let seen = stored(&after_commit, "fruit");
            assert!(seen.and_then(|seen| after_commit.put("audit", "saw", seen)).is_ok());
        }
    });
    db.on_rollback(move |_| assert!(store(&after_rollback, "audit", "undone").is_ok()));
    db.update(|tx| {
        ACTOR
            .scoped(tx, "bob", || put_all(&tx.bucket("fruit"), "fig"))
            .map(|()| ACTOR.set(tx, "ada"))
    })?;
    assert_fails!(db.update(|_| Err::<(), _>(refusal())), Error::Custom(_));
    assert_eq!(stored(db, "audit")?, "saw=fig= undone=");
    Ok(())
}

pub(crate) fn a_removed_hook_runs_only_for_transactions_already_begun(db: &Database) -> Result<()> {
    let log = Log::default();
    let [first, _second] = ["first", "second"].map(|name| {
        let log = log.clone();
        db.on_post_commit(move |_, _| log.push(name))
    });
    let begun = db.begin_write()?;
    assert!(db.remove_hook(first) && !db.remove_hook(first));
    begun.create_bucket("fruit")?;
    begun.commit()?;
    store(db, "fruit", "fig")?;
    assert_eq!(log.take(), "first second second");
    Ok(())
}

pub(crate) fn a_panic_in_a_hook_leaves_the_database_usable(db: &Database) -> Result<()> {
    for add in [Database::on_begin, Database::on_pre_commit] {
        let hook = add(db, |_: &kv_core::WriteTx| panic_on_purpose());
        assert_panics(|| store(db, "fruit", "lost"));
        assert_panics(|| db.put("fruit", "lost", ""));
        db.remove_hook(hook);
    }
    db.on_post_commit(|_, _| panic_on_purpose());
    db.on_rollback(|_| panic_on_purpose());
    let log = Log::of_every_hook(db);
    assert_panics(|| db.update::<()>(|_| panic_on_purpose()));
    assert_panics(|| db.put("fruit", "stands", ""));
    assert_eq!([stored(db, "fruit")?, log.take()], ["stands=", "begin rollback begin pre post"]);
    Ok(())
}

pub(crate) fn a_parameter_belongs_to_one_transaction(db: &Database) -> Result<()> {
    let (twin, retries) = (Parameter::new("twin"), Parameter::new(3u32));
    let (tx, other) = (db.begin_optimistic()?, db.begin_read()?);
    ACTOR.set(&tx, "ada");
    retries.set(&other, 0);
    assert_eq!((ACTOR.get(&tx), twin.get(&tx), retries.get(&tx)), ("ada", "twin", 3));
    assert_eq!((ACTOR.get(&other), retries.get(&other)), ("nobody", 0));
    tx.commit()?;
    assert_eq!(db.update(|tx| Ok(ACTOR.get(tx)))?, "nobody");
    Ok(())
}

pub(crate) fn a_scoped_parameter_is_restored_even_by_a_panic(db: &Database) -> Result<()> {
    let tx = db.begin_read()?;
    ACTOR.scoped(&tx, "ada", || {
        assert_eq!(ACTOR.scoped(&tx, "root", || ACTOR.get(&tx)), "root");
        assert_panics(|| ACTOR.scoped(&tx, "root", || panic_on_purpose()));
        assert_eq!(ACTOR.get(&tx), "ada");
    });
    assert_eq!(ACTOR.get(&tx), "nobody");
    Ok(())
}

pub(crate) fn closing_lets_no_waiting_writer_escape_them(cx: &Context) -> Result<()> {
    // Nothing shows that a thread is waiting. One that comes too late finds the database closed.
    for pause in (0..12).map(|round| Duration::from_millis(5 << round)) {
        let place = cx.fresh()?;
        let db = place.builder().open(place.address())?;
        let holder = db.begin_write()?;
        db.on_pre_commit(|_| Err(refusal()));
        let outcome = thread::scope(|scope| {
            let waiter = scope.spawn(|| store(&db, "fruit", "fig=ripe"));
            thread::sleep(pause);
            db.clone().close()?;
            drop(holder);
            join(waiter)
        });
        if !matches!(outcome, Err(Error::Closed)) {
            assert_fails!(outcome, Error::Custom(_));
            return Ok(());
        }
    }
    Err(Error::custom("closing always turned the writer away, though it was waiting already"))
}
