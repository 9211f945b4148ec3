//! A process is killed, and the database opens unaided with a prefix of its commits.

mod commits;
pub(crate) mod ledger;
mod loads;
pub(crate) mod process;
mod syncs;

use std::{
    io::{self, Write},
    time::Instant,
};

use kv_core::{Durability, Error, Result};

use self::process::{READY, Running, kill_at_step, report};
pub(crate) use self::{commits::*, loads::*, syncs::*};
use crate::{
    Effort,
    context::{Context, check_and_close},
    support::{next_sequence, store, stored},
};

/// What a case has been through, for a soak to print.
struct Figures {
    started: Instant,
    kills: u32,
    commits: u32,
}

impl Figures {
    fn start() -> Self {
        Self { started: Instant::now(), kills: 0, commits: 0 }
    }

    fn print(self, cx: &Context) -> Result<()> {
        let Self { started, kills, commits } = self;
        assert!(kills > 0, "no child was killed");
        if cx.settings.effort == Effort::Soak {
            let (backend, case) = (cx.backend(), cx.settings.case);
            let (engine, seconds) = (backend.name(), started.elapsed().as_secs());
            let line = format!("{engine} {case}: {kills} kills, {commits} commits, {seconds} s\n");
            // Unlike `eprint!`, this passes by the test runner's capture.
            io::stderr().write_all(line.as_bytes())?;
        }
        Ok(())
    }
}

pub(crate) fn a_kill_during_creation_leaves_a_whole_database_or_none(cx: &Context) -> Result<()> {
    if cx.role().is_some() {
        report(READY)?;
        let db = cx.builder().durability(Durability::Sync).open(cx.address())?;
        store(&db, "first", "a=1 b=2")?;
        report("committed")?;
        return db.close();
    }
    let mut figures = Figures::start();
    let steps = kill_at_step(cx.child("create")?, None)?.steps;
    let stride = steps.div_ceil(cx.scale(2, 16, u32::MAX)).max(1);
    for step in (cx.rng().u32(..stride)..steps).step_by(stride as usize) {
        let place = cx.fresh()?;
        let run = kill_at_step(place.child("create")?, Some(step))?;
        let db = place.builder().open(place.address())?;
        let found = stored(&db, "first")?;
        let may_be_empty = run.reports.is_empty();
        assert!(found == "a=1 b=2" || found.is_empty() && may_be_empty, "step {step}: {found:?}");
        store(&db, "second", "c=3")?;
        check_and_close(db)?;
        figures.kills += u32::from(run.killed);
        figures.commits += u32::from(!found.is_empty());
    }
    figures.print(cx)
}

pub(crate) fn a_sequence_number_is_never_given_again_after_a_kill(cx: &Context) -> Result<()> {
    if cx.role().is_some() {
        let db = cx.open()?;
        report(READY)?;
        report(next_sequence(&db)?)?;
        return Ok(io::stdin().read_line(&mut String::new()).map(drop)?);
    }
    let mut last = 0;
    for _ in 0..3 {
        let reported = Running::start(cx.child("commit")?)?.next_report()?;
        let sequence = reported.parse().map_err(Error::custom)?;
        assert!(sequence > last, "{sequence} came after {last}");
        last = sequence;
    }
    Ok(())
}
