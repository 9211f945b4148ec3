//! Random programs, run on the database and on plain `BTreeMap`s, must get the same answers.

mod actual;
mod expected;
mod generate;
mod program;
mod run;
mod shrink;

use kv_core::{Error, Result};

use self::{
    generate::{Mix, generate},
    program::{Listing, Step},
    run::run,
    shrink::shrink,
};
use crate::context::Context;

pub(crate) fn exclusive_transactions_and_snapshots_agree(cx: &Context) -> Result<()> {
    search(cx, Mix::Exclusive)
}

pub(crate) fn optimistic_transactions_are_serializable(cx: &Context) -> Result<()> {
    search(cx, Mix::Optimistic)
}

pub(crate) fn the_state_survives_reopening(cx: &Context) -> Result<()> {
    search(cx, Mix::Reopening)
}

/// Runs programs until one fails or enough operations have run.
fn search(cx: &Context, mix: Mix) -> Result<()> {
    let (wanted, program_size) = cx.scale((1500, 500), (8000, 800), (500_000, 2000));
    let (mut rng, mut done) = (cx.rng(), 0);
    while done < wanted {
        let program = generate(&mut rng, mix, program_size, cx.backend().limits());
        if let Err(error) = run(cx, &program) {
            let attempts = cx.scale(50, 500, 2000);
            let (program, error) = shrink(program, error, attempts, |it| run(cx, it));
            return Err(Error::custom(format!("{error}\nin this program:\n{}", Listing(&program))));
        }
        done += program.iter().map(Step::operations).sum::<usize>();
    }
    Ok(())
}
