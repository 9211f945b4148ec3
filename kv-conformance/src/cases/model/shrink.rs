//! Cuts a failing program down to what makes it fail.

use std::ops::Range;

use kv_core::{Error, Result};

use super::program::Step;

/// Returns a smaller program that still fails, with its error, in at most `attempts` runs.
pub(super) fn shrink(
    program: Vec<Step>,
    error: Error,
    attempts: u32,
    run: impl Fn(&[Step]) -> Result<()>,
) -> (Vec<Step>, Error) {
    let mut shrinker = Shrinker { program, error, attempts, run };
    loop {
        let before = shrinker.size();
        shrinker.cut(shrinker.program.len(), |program, range| drop(program.drain(range)));
        for at in 0..shrinker.program.len() {
            shrinker.cut(shrinker.program[at].operations() - 1, |program, range| {
                if let Step::Transaction { operations, .. } = &mut program[at] {
                    operations.drain(range);
                }
            });
        }
        if shrinker.size() == before {
            return (shrinker.program, shrinker.error);
        }
    }
}

struct Shrinker<R> {
    program: Vec<Step>,
    error: Error,
    attempts: u32,
    run: R,
}

impl<R: Fn(&[Step]) -> Result<()>> Shrinker<R> {
    fn size(&self) -> usize {
        self.program.iter().map(Step::operations).sum()
    }

    /// Tries the program without ever shorter stretches of a list of `len` items, last first.
    fn cut(&mut self, mut len: usize, remove: impl Fn(&mut Vec<Step>, Range<usize>)) {
        let halves = std::iter::successors(Some(len), |width| Some(width / 2));
        for width in halves.take_while(|width| *width > 0) {
            let mut end = len;
            while end > 0 && self.attempts > 0 {
                let (range, mut smaller) = (end.saturating_sub(width)..end, self.program.clone());
                remove(&mut smaller, range.clone());
                self.attempts -= 1;
                if let Err(error) = (self.run)(&smaller) {
                    (self.program, self.error) = (smaller, error);
                    len -= range.len();
                }
                end = range.start;
            }
        }
    }
}
