//! Many threads at once, with an invariant or a history to check.

mod history;

use std::{
    sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::SeqCst},
    thread,
};

use fastrand::Rng;
use kv_core::{Bucket, Database, Error, ReadTx, Result, WriteTx, engine::Sharing};

use self::history::{Access, Record};
use crate::{context::Context, support::*};

fn amount(bucket: &Bucket<'_>, account: u32) -> Result<u32> {
    bucket.get(numbered(account))?.map_or(Ok(0), |value| number(&value))
}

/// Runs `watch` again and again on two threads for as long as `work` takes, and once after.
fn while_watching(
    watch: impl Fn() -> Result<()> + Sync,
    work: impl FnOnce() -> Result<()>,
) -> Result<()> {
    struct SetOnDrop<'a>(&'a AtomicBool);

    impl Drop for SetOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
        }
    }

    let done = AtomicBool::new(false);
    let keep_watching = || {
        while !done.load(SeqCst) {
            watch()?;
            thread::yield_now();
        }
        watch()
    };
    thread::scope(|scope| {
        let watchers = [scope.spawn(keep_watching), scope.spawn(keep_watching)];
        let finished = SetOnDrop(&done);
        work()?;
        drop(finished);
        watchers.into_iter().try_for_each(join)
    })
}

/// Runs `body` by `update` or by `transact`. Only a writer with a handle of its own can make
/// `update` conflict.
fn commit_either_way(
    db: &Database,
    exclusive: bool,
    body: impl Fn(&WriteTx) -> Result<()>,
) -> Result<()> {
    let has_rivals = db.capabilities().sharing == Sharing::ManyWriters;
    match exclusive.then(|| db.update(&body)) {
        Some(Err(Error::Conflict)) if has_rivals => db.transact(body),
        Some(outcome) => outcome,
        None => db.transact(body),
    }
}

pub(crate) fn sixteen_threads_move_money_and_keep_the_total(cx: &Context) -> Result<()> {
    const ACCOUNTS: u32 = 100;
    const OPENING_BALANCE: u32 = 1_000_000;
    let db = cx.open()?;
    let handles = [db.clone(), cx.another_writer(&db)?];
    write_each(&db, "accounts", 0..ACCOUNTS, |it, n| {
        it.put(numbered(n), numbered(OPENING_BALANCE))
    })?;
    let audit = |tx: &ReadTx| {
        let balances = tx.bucket("accounts").query().into_iter().map(|entry| number(&entry?.1));
        assert_eq!(balances.sum::<Result<u32>>()?, ACCOUNTS * OPENING_BALANCE);
        Ok(())
    };
    // A transfer that is lost or made twice keeps the total too, so each one is also noted here.
    let books: Vec<_> = (0..ACCOUNTS).map(|_| AtomicU32::new(OPENING_BALANCE)).collect();
    let teller = |n: u32| {
        let mut rng = Rng::with_seed(cx.rng().u64(..) ^ u64::from(n));
        (0..cx.scale(10, 50, 5000)).try_for_each(|_| {
            let (from, to, sum) = (rng.u32(..ACCOUNTS), rng.u32(..ACCOUNTS), rng.u32(1..10));
            commit_either_way(&handles[n as usize % 2], rng.u32(..4) == 0, |tx| {
                let accounts = tx.bucket("accounts");
                accounts.put(numbered(from), numbered(amount(&accounts, from)? - sum))?;
                accounts.put(numbered(to), numbered(amount(&accounts, to)? + sum))
            })?;
            books[from as usize].fetch_sub(sum, SeqCst);
            books[to as usize].fetch_add(sum, SeqCst);
            Ok(())
        })
    };
    while_watching(|| db.view(audit), || in_parallel(16, teller).map(drop))?;
    let tx = db.begin_read()?;
    for (account, booked) in (0..).zip(&books) {
        assert_eq!(amount(&tx.bucket("accounts"), account)?, booked.load(SeqCst), "of {account}");
    }
    Ok(())
}

pub(crate) fn no_increment_of_one_hot_key_is_lost(cx: &Context) -> Result<()> {
    let (db, each) = (cx.open()?, cx.scale(10, 40, 2000));
    let increment = |tx: &WriteTx| {
        let count = amount(&tx.bucket("counter"), 0)?;
        thread::yield_now();
        tx.bucket("counter").put(numbered(0), numbered(count + 1))
    };
    in_parallel(8, |n| {
        (0..each)
            .try_for_each(|_| if n < 2 { db.update(increment) } else { db.transact(increment) })
    })?;
    assert_eq!(db.view(|tx| amount(&tx.bucket("counter"), 0))?, 8 * each);
    Ok(())
}

pub(crate) fn writers_of_disjoint_keys_never_conflict(cx: &Context) -> Result<()> {
    let (db, each) = (cx.open()?, cx.scale(10, 40, 2000));
    let handles = [db.clone(), cx.another_writer(&db)?];
    db.update(|tx| tx.create_bucket("counters"))?;
    in_parallel(8, |n| {
        let once = handles[n as usize % 2].transaction().max_attempts(1);
        (0..each).try_for_each(|_| {
            once.transact(|tx| {
                let counters = tx.bucket("counters");
                counters.put(numbered(n), numbered(amount(&counters, n)? + 1))
            })
        })
    })?;
    let counts = db
        .view(|tx| (0..8).map(|n| amount(&tx.bucket("counters"), n)).collect::<Result<Vec<_>>>())?;
    assert_eq!(counts, [each; 8]);
    Ok(())
}

pub(crate) fn each_item_of_a_queue_is_taken_once(cx: &Context) -> Result<()> {
    let (db, each) = (cx.open()?, cx.scale(5, 25, 1000));
    fill(&db, "queue", 0..6 * each)?;
    let pop = |tx: &WriteTx| {
        let first = tx.bucket("queue").query().first()?.map(|(key, _)| number(&key));
        tx.bucket("queue").query().limit(1).delete()?;
        first.transpose()
    };
    let taken =
        in_parallel(6, |_| (0..each).map(|_| db.transact(pop)).collect::<Result<Vec<_>>>())?;
    let mut taken = taken.concat();
    taken.sort_unstable();
    assert_eq!(taken, (0..6 * each).map(Some).collect::<Vec<_>>());
    Ok(())
}

pub(crate) fn readers_never_see_part_of_a_commit(cx: &Context) -> Result<()> {
    let db = cx.builder().open(cx.address())?;
    let (reader, server) = cx.settings.subject.connect(&db)?;
    let (count, acknowledged) = (writes_that_fit(&db, 200) / 2, AtomicU32::new(0));
    let rewrite = |round: u32| {
        db.update(|tx| {
            let rows = tx.bucket("rows");
            rows.clear()?;
            (0..count).try_for_each(|n| rows.put(numbered(n + round % 7), numbered(round)))
        })?;
        acknowledged.store(round, SeqCst);
        Ok(())
    };
    let inspect = || {
        let at_least = acknowledged.load(SeqCst);
        let rows = reader.query("rows", |all| all)?;
        let rounds = rows.iter().map(|(_, round)| number(round)).collect::<Result<Vec<_>>>()?;
        assert_eq!(rounds.len(), count as usize);
        assert!(rounds.iter().all(|round| *round == rounds[0]), "rounds are mixed: {rounds:?}");
        assert!(rounds[0] >= at_least, "round {} is read after {at_least} returned", rounds[0]);
        Ok(())
    };
    rewrite(0)?;
    while_watching(inspect, || (1..cx.scale(30, 150, 10_000)).try_for_each(rewrite))?;
    drop((reader, server));
    db.check().map(drop)
}

pub(crate) fn list_append_histories_are_strictly_serializable(cx: &Context) -> Result<()> {
    let db = cx.open()?;
    let handles = [db.clone(), cx.another_writer(&db)?];
    let (clock, next_element) = (AtomicU64::new(0), AtomicU32::new(0));
    let client = |n: u32| {
        let mut rng = Rng::with_seed(cx.rng().u64(..) ^ u64::from(n));
        let run = |_| {
            // The lists in use move on, so that none grows long.
            let first = next_element.load(SeqCst) / 32;
            let only_reads = rng.u32(..4) == 0;
            let plan = (0..rng.usize(1..=4)).map(|_| {
                let append = !only_reads && rng.bool();
                (first + rng.u32(..4), append.then(|| next_element.fetch_add(1, SeqCst)))
            });
            let plan: Vec<_> = plan.collect();
            record(&handles[n as usize % 2], &clock, &plan, rng.u32(..5) == 0)
        };
        (0..cx.scale(20, 120, 10_000)).map(run).collect::<Result<Vec<_>>>()
    };
    let mut history: Vec<_> = in_parallel(8, client)?.into_iter().flatten().collect();
    assert!(history.iter().any(|it| it.committed && it.appends().next().is_some()));
    let last_reads: Vec<_> = (0..next_element.load(SeqCst) / 32 + 4).map(|it| (it, None)).collect();
    history.push(record(&db, &clock, &last_reads, false)?);
    history::check(&history).map_err(Error::custom)
}

/// Runs one transaction, with no retry: for each list of `plan`, a read or the append of an element.
fn record(
    db: &Database,
    clock: &AtomicU64,
    plan: &[(u32, Option<u32>)],
    exclusive: bool,
) -> Result<Record> {
    let elements = |tx: &ReadTx, list| -> Result<Vec<u32>> {
        // Lists are read by key or by range, so that both kinds of check are put to work.
        let (lists, key) = (tx.bucket("lists"), numbered(list));
        let value = match list % 2 {
            0 => lists.get(key)?,
            _ => lists.query().prefix(key).first()?.map(|(_, value)| value),
        };
        value.iter().flat_map(|value| value.chunks(4)).map(number).collect()
    };
    let (began, mut accesses) = (clock.fetch_add(1, SeqCst), Vec::new());
    let outcome = if plan.iter().all(|(_, element)| element.is_none()) {
        let tx = db.begin_read()?;
        for &(list, _) in plan {
            accesses.push(Access::Read { list, elements: elements(&tx, list)? });
        }
        Ok(0)
    } else {
        let tx = if exclusive { db.begin_write() } else { db.begin_optimistic() }?;
        for &(list, element) in plan {
            let mut elements = elements(&tx, list)?;
            accesses.push(Access::Read { list, elements: elements.clone() });
            if let Some(element) = element {
                elements.push(element);
                tx.bucket("lists").put(
                    numbered(list),
                    elements.into_iter().flat_map(numbered).collect::<Vec<_>>(),
                )?;
                accesses.push(Access::Append { list, element });
            }
            thread::yield_now();
        }
        tx.commit()
    };
    let committed = match outcome {
        Err(Error::Conflict) => false,
        outcome => outcome.map(|_| true)?,
    };
    Ok(Record { began, ended: clock.fetch_add(1, SeqCst), committed, accesses })
}
