//! Runs a plan as nested loops, each of them lazy.

use std::{iter, rc::Rc};

use kv_core::Result;

use super::{
    Source,
    plan::{Bindings, Plan, Step},
};

/// Patterns are counted up to each of these in turn, until one falls short. Choosing then costs
/// no more than a small multiple of scanning the one that is chosen.
const COUNT_UP_TO: [usize; 5] = [4, 32, 256, 2048, usize::MAX];

pub(super) type Stream<'tx> = Box<dyn Iterator<Item = Result<Bindings>> + 'tx>;

/// A plan, and how much of it is left to do.
#[derive(Clone)]
pub(super) struct Join<'tx> {
    source: Rc<dyn Source<'tx> + 'tx>,
    plan: Rc<Plan>,
    /// The patterns yet to match and the checks yet to pass, as bits.
    patterns: u64,
    checks: u64,
    next_step: usize,
}

impl<'tx> Join<'tx> {
    pub(super) fn new(source: Rc<dyn Source<'tx> + 'tx>, plan: Rc<Plan>) -> Self {
        let all = |count: usize| (0..count).map(|at| 1 << at).sum();
        let (patterns, checks) = (all(plan.patterns.len()), all(plan.checks.len()));
        Self { source, plan, patterns, checks, next_step: 0 }
    }

    /// Returns the solutions that extend `bindings`.
    pub(super) fn solve(mut self, bindings: Bindings) -> Stream<'tx> {
        for at in bits(self.checks) {
            match self.plan.checks[at].passes(&bindings) {
                Some(true) => self.checks &= !(1 << at),
                Some(false) => return Box::new(iter::empty()),
                None => {}
            }
        }
        let partial = if self.patterns != 0 {
            self.match_narrowest(bindings)
        } else if let Some(step) = self.plan.steps.get(self.next_step) {
            self.next_step += 1;
            self.take_step(step, bindings)
        } else {
            return Box::new((self.checks == 0).then_some(Ok(bindings)).into_iter());
        };
        Box::new(partial.flat_map(move |bindings| match bindings {
            Ok(bindings) => self.clone().solve(bindings),
            Err(error) => Box::new(iter::once(Err(error))),
        }))
    }

    fn match_narrowest(&mut self, bindings: Bindings) -> Stream<'tx> {
        let at = match self.narrowest(&bindings) {
            Ok(at) => at,
            Err(error) => return Box::new(iter::once(Err(error))),
        };
        self.patterns &= !(1 << at);
        let plan = Rc::clone(&self.plan);
        let rows = plan.patterns[at].with_known(&bindings, |known| self.source.scan(known));
        Box::new(rows.filter_map(move |tuple| {
            tuple.map(|tuple| plan.patterns[at].bind(&tuple, &bindings)).transpose()
        }))
    }

    /// Returns the remaining pattern with the fewest matches under `bindings`.
    fn narrowest(&self, bindings: &Bindings) -> Result<usize> {
        let first = self.patterns.trailing_zeros() as usize;
        if self.patterns.is_power_of_two() {
            return Ok(first);
        }
        let keys =
            |at: usize| self.plan.patterns[at].with_known(bindings, |it| self.source.keys(it));
        for mut fewest in COUNT_UP_TO {
            let mut narrowest = None;
            for at in bits(self.patterns) {
                match usize::try_from(keys(at).limit(fewest).estimate()?.keys) {
                    Ok(0 | 1) => return Ok(at),
                    Ok(count) if count < fewest => (narrowest, fewest) = (Some(at), count),
                    _ => {}
                }
            }
            if let Some(at) = narrowest {
                return Ok(at);
            }
        }
        Ok(first)
    }

    fn take_step(&self, step: &Step, bindings: Bindings) -> Stream<'tx> {
        let inner = |plan: &Rc<Plan>| Self::new(Rc::clone(&self.source), Rc::clone(plan));
        match step {
            Step::Union(plans) => {
                let joins = Vec::from_iter(plans.iter().map(inner));
                Box::new(joins.into_iter().flat_map(move |join| join.solve(bindings.clone())))
            }
            Step::Optional(plan) => {
                let mut matches = inner(plan).solve(bindings.clone()).fuse();
                Box::new(iter::once(matches.next().unwrap_or(Ok(bindings))).chain(matches))
            }
            Step::Without(plan) => match inner(plan).solve(bindings.clone()).next().transpose() {
                Ok(Some(_)) => Box::new(iter::empty()),
                unmatched => Box::new(iter::once(unmatched.map(|_| bindings))),
            },
        }
    }
}

/// Returns the positions of the bits that are set.
fn bits(mut set: u64) -> impl Iterator<Item = usize> {
    iter::from_fn(move || {
        let lowest = set.trailing_zeros() as usize;
        set &= set.checked_sub(1)?;
        Some(lowest)
    })
}
