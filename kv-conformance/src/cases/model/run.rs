//! Runs one program on both, and compares.

use std::{
    fmt::Debug,
    panic::{AssertUnwindSafe, catch_unwind},
};

use kv_core::{Database, Error, ReadTx, Result};

use super::{
    actual,
    expected::{self, State},
    program::*,
};
use crate::{context::Context, support::panic_message};

/// Runs `program` on a fresh database, and fails at the first answer that is not the model's.
pub(super) fn run(cx: &Context, program: &[Step]) -> Result<()> {
    let attempt = || {
        let (cx, mut state) = (cx.fresh()?, State::default());
        for steps in program.split(|step| matches!(step, Step::Reopen)) {
            let db = cx.builder().open(cx.address())?;
            state = Opened::run(&cx, &db, state, steps)?;
            db.check()?;
            db.close()?;
        }
        Ok(())
    };
    let outcome = catch_unwind(AssertUnwindSafe(attempt));
    outcome.unwrap_or_else(|panic| Err(Error::custom(panic_message(&*panic))))
}

fn compare<T: PartialEq + Debug>(what: &dyn Debug, actual: Result<T>, expected: &T) -> Result<()> {
    match actual {
        Ok(actual) if actual == *expected => Ok(()),
        actual => Err(Error::custom(format!("{what:?}\n gave {actual:?}\n  not {expected:?}"))),
    }
}

/// The database from its opening to its closing, beside what it should hold.
struct Opened<'db> {
    db: &'db Database,
    reader: &'db Database,
    state: State,
    snapshots: [Option<(ReadTx, State)>; SLOTS],
}

impl Opened<'_> {
    fn run(cx: &Context, db: &Database, state: State, steps: &[Step]) -> Result<State> {
        let (reader, server) = cx.settings.subject.connect(db)?;
        let mut opened = Opened { db, reader: &reader, state, snapshots: Default::default() };
        opened.compare_states()?;
        steps.iter().try_for_each(|step| opened.step(step))?;
        opened.compare_states()?;
        let state = std::mem::take(&mut opened.state);
        drop(opened);
        drop((reader, server));
        Ok(state)
    }

    fn compare_states(&self) -> Result<()> {
        compare(&"reading everything", self.reader.view(actual::state), &self.state)
    }

    fn step(&mut self, step: &Step) -> Result<()> {
        match step {
            Step::Transaction { optimistic, operations, commit } => {
                self.transaction(*optimistic, operations, *commit)?;
                self.compare_states()
            }
            Step::Aside(aside) => self.aside(aside),
            Step::Load(bucket, entries) => {
                let expected = self.state.load(bucket, entries);
                compare(step, actual::load(self.db, bucket, entries), &expected)
            }
            Step::Flush => self.db.flush(),
            Step::Reopen => Ok(()),
        }
    }

    fn aside(&mut self, aside: &Aside) -> Result<()> {
        match aside {
            Aside::TakeSnapshot(slot) => {
                self.snapshots[*slot] = Some((self.reader.begin_read()?, self.state.clone()));
            }
            Aside::DropSnapshot(slot) => self.snapshots[*slot] = None,
            Aside::Read(slot, read) => {
                let (actual, state) = match &self.snapshots[*slot] {
                    Some((tx, state)) => (actual::read(tx, read), state),
                    None => (self.reader.view(|tx| actual::read(tx, read)), &self.state),
                };
                compare(aside, actual, &state.read(read))?;
            }
            Aside::Commit(write) => {
                let actual = self.db.update(|tx| actual::write(tx, write));
                compare(aside, actual, &self.state.write(write))?;
            }
        }
        Ok(())
    }

    fn transaction(&mut self, optimistic: bool, all: &[Operation], commit: bool) -> Result<()> {
        let tx = if optimistic { self.db.begin_optimistic() } else { self.db.begin_write() }?;
        let start = self.state.clone();
        let mut actual = actual::Transaction::new(&tx);
        let mut expected = expected::Transaction::new(start.clone());
        let (mut answers, mut overtaken) = (Vec::new(), false);
        for operation in all {
            match operation {
                Operation::Own(action) => {
                    let answer = expected.act(action);
                    compare(action, actual.act(action), &answer)?;
                    answers.push((action, answer));
                }
                Operation::Aside(aside) => {
                    overtaken |= matches!(aside, Aside::Commit(_));
                    self.aside(aside)?;
                }
            }
        }
        actual.finish();
        let latest = self.db.begin_optimistic()?.commit()?;
        match commit.then(|| tx.commit()) {
            None => {}
            Some(Err(Error::Conflict)) if overtaken => {}
            Some(Err(error)) => return Err(error),
            // One that wrote nothing takes its place in the order at its snapshot.
            Some(Ok(sequence)) if sequence == latest => {
                compare(&"a commit without a number of its own", Ok(start), &expected.state)?;
            }
            Some(Ok(_)) => self.state = replay(&answers, self.state.clone())?,
        }
        Ok(())
    }
}

/// A transaction that commits must have seen what it would see if it ran alone at that moment.
fn replay(answers: &[(&Action, Answer)], latest: State) -> Result<State> {
    let mut alone = expected::Transaction::new(latest);
    for (action, seen) in answers {
        let answer = alone.act(action);
        if action.is_watched() && answer != *seen {
            return Err(Error::custom(format!(
                "it committed, though {action:?}\n gave {seen:?}\n and now gives {answer:?}"
            )));
        }
    }
    Ok(alone.state)
}
