//! Kills during commits, and during the recovery from those kills.

use std::{process, thread};

use fastrand::Rng;
use kv_core::{Database, Durability, Error, Result};

use super::{
    Figures,
    ledger::Ledger,
    process::{Killer, READY, kill_at_step, report},
};
use crate::context::{Context, check_and_close};

const RECOVER: &str = "recover";

pub(crate) fn a_kill_keeps_every_acknowledged_sync_commit_whole(cx: &Context) -> Result<()> {
    Workload { writers: 1, sync_one_in: 1 }.run(cx, cx.scale(3, 20, 400), 0)
}

pub(crate) fn a_kill_takes_relaxed_commits_whole_and_from_the_end(cx: &Context) -> Result<()> {
    Workload { writers: 1, sync_one_in: 5 }.run(cx, cx.scale(2, 12, 200), 0)
}

pub(crate) fn a_kill_during_group_commits_keeps_a_prefix(cx: &Context) -> Result<()> {
    Workload { writers: 4, sync_one_in: 2 }.run(cx, cx.scale(1, 10, 200), 0)
}

pub(crate) fn a_kill_during_recovery_loses_nothing_more(cx: &Context) -> Result<()> {
    Workload { writers: 1, sync_one_in: 2 }.run(cx, cx.scale(1, 6, 100), 2)
}

#[derive(Clone, Copy)]
struct Workload {
    writers: u32,
    sync_one_in: u32,
}

/// A commit that returned before the kill.
#[derive(Debug)]
struct Receipt {
    writer: usize,
    n: u32,
    sequence: u64,
    synced: bool,
}

impl Receipt {
    fn parse(text: &str) -> Option<Self> {
        let [writer, n, sequence, synced] = text.split(' ').collect::<Vec<_>>()[..] else {
            return None;
        };
        let (writer, n) = (writer.parse().ok()?, n.parse().ok()?);
        Some(Self { writer, n, sequence: sequence.parse().ok()?, synced: synced.parse().ok()? })
    }
}

impl Workload {
    /// Each round kills the writers, and then `recoveries` processes that open what they left.
    fn run(self, cx: &Context, rounds: u32, recoveries: u32) -> Result<()> {
        match cx.role() {
            Some(RECOVER) => return report(READY).and_then(|()| open(cx)?.close()),
            Some(_) => return self.write_for_ever(cx),
            None => cx.open()?.close()?,
        }
        let (mut rng, mut figures) = (cx.rng(), Figures::start());
        let mut ledgers: Vec<_> =
            (0..self.writers).map(|writer| Ledger::new(cx.settings.seed, writer)).collect();
        let mut killer = Killer::new(rng.fork(), 10 * self.writers, 40);
        let mut recovery_steps = 16;
        for round in 0..rounds {
            let reports = killer.kill(cx.child("write")?)?;
            figures.kills += 1;
            for _ in 0..recoveries {
                let run = kill_at_step(cx.child(RECOVER)?, Some(rng.u32(..=recovery_steps)))?;
                // The range settles at about the length of this engine's recovery.
                recovery_steps = if run.killed { recovery_steps + 2 } else { run.steps };
                figures.kills += u32::from(run.killed);
            }
            let receipts = reports.iter().map(|text| Receipt::parse(text));
            let receipts: Vec<_> = receipts.collect::<Option<_>>().expect("a report is malformed");
            verify(cx, &mut ledgers, &receipts, round % 3 == 1)
                .map_err(|error| Error::io(format!("after kill {}", figures.kills), error))?;
        }
        figures.commits = ledgers.iter().map(Ledger::count).sum();
        figures.print(cx)
    }

    fn write_for_ever(self, cx: &Context) -> Result<()> {
        let db = open(cx)?;
        report(READY)?;
        let write = |writer| -> Result<()> {
            let ledger = Ledger::new(cx.settings.seed, writer);
            let first = db.view(|tx| ledger.stored_count(tx))? + 1;
            let mut rng = Rng::with_seed(cx.settings.seed ^ u64::from(first + writer));
            (first..u32::MAX).try_for_each(|n| {
                let synced = rng.u32(..self.sync_one_in) == 0;
                let durability = if synced { Durability::Sync } else { Durability::Relaxed };
                let sequence = ledger.commit(&db, n, durability)?;
                report(format_args!("{writer} {n} {sequence} {synced}"))
            })
        };
        thread::scope(|scope| {
            for writer in 0..self.writers {
                // The other writers would hide that one has stopped.
                scope.spawn(move || {
                    eprintln!("writer {writer} stopped: {:?}", write(writer));
                    process::exit(1)
                });
            }
        });
        Ok(())
    }
}

fn open(cx: &Context) -> Result<Database> {
    cx.builder().create(false).open(cx.address())
}

fn verify(cx: &Context, ledgers: &mut [Ledger], receipts: &[Receipt], peek: bool) -> Result<()> {
    let mut returned: Vec<_> = ledgers.iter().map(Ledger::count).collect();
    receipts.iter().for_each(|receipt| returned[receipt.writer] = receipt.n);
    let mut counts_in = |db: &Database| -> Result<Vec<u32>> {
        db.view(|tx| ledgers.iter_mut().map(|ledger| ledger.verify(tx)).collect())
    };
    let peeked = match peek.then(|| cx.builder().read_only().open(cx.address())) {
        None | Some(Err(Error::NeedsRecovery { .. })) => None,
        Some(reader) => Some(counts_in(&reader?)?),
    };
    let db = open(cx)?;
    let counts = counts_in(&db)?;
    assert!(peeked.is_none_or(|peeked| peeked == counts), "a reader saw another state");

    let kept = |receipt: &&Receipt| receipt.n <= counts[receipt.writer];
    let last_kept = receipts.iter().filter(kept).map(|receipt| receipt.sequence).max();
    for lost in receipts.iter().filter(|receipt| !kept(receipt)) {
        assert!(!lost.synced, "an acknowledged Sync commit is lost: {lost:?}");
        assert!(last_kept < Some(lost.sequence), "a later commit outlived {lost:?}");
    }
    for (count, returned) in counts.into_iter().zip(returned) {
        assert!(count <= returned + 1, "commit {count} is there, and was never begun");
    }
    check_and_close(db)
}
