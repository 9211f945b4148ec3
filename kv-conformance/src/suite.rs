//! Runs cases.

use std::{
    env,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

use kv_core::{Error, Result};

use crate::{
    Case, CaseResult, Outcome, Report, Subject,
    case::Need,
    cases,
    child::Launcher,
    context::{Context, Settings, Skip},
    support::panic_message,
};

const DEFAULT_SEED: u64 = 1;
/// Far beyond what any case needs: it is there to turn a deadlock into a failure.
const TIME_LIMIT: Duration = Duration::from_secs(300);

/// How much work the random and the concurrent cases do. Every case runs at every effort.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Effort {
    /// Seconds for an embedded engine in a release build.
    Quick,
    /// What tests use.
    #[default]
    Normal,
    /// Minutes, with over a million operations of the model test, and no time limit.
    Soak,
}

/// A run of the cases from a program. Tests use [`suite!`](crate::suite!).
///
/// Cases that start a child process are skipped unless the program has called
/// [`run_if_child`](crate::run_if_child).
#[derive(Clone, Debug)]
#[must_use = "a suite does nothing until it is run"]
pub struct Suite {
    subject: Subject,
    cases: Vec<&'static Case>,
    effort: Effort,
    seed: Option<u64>,
}

impl Suite {
    /// Chooses every case, with the effort and the seed that the environment asks for.
    pub fn new(subject: impl Into<Subject>) -> Self {
        let soak = env::var_os("KV_SOAK").is_some_and(|value| !value.is_empty() && value != "0");
        let effort = if soak { Effort::Soak } else { Effort::Normal };
        Self { subject: subject.into(), cases: cases().iter().collect(), effort, seed: None }
    }

    /// Sets the effort, whatever `KV_SOAK` says.
    pub fn effort(mut self, effort: Effort) -> Self {
        self.effort = effort;
        self
    }

    /// Sets the seed, whatever `KV_SEED` says.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// Keeps the cases that `keep` accepts. The others do not appear in the report.
    pub fn only(mut self, mut keep: impl FnMut(&Case) -> bool) -> Self {
        self.cases.retain(|case| keep(case));
        self
    }

    /// Runs the cases one after another, each on a fresh database.
    ///
    /// A case that panics fails. So does one that runs for five minutes, whose thread is then left
    /// behind.
    pub fn run(&self) -> Report {
        Report { results: self.run_each().collect() }
    }

    /// As [`run`](Self::run), one case for each step: to show progress, or to stop at a failure.
    #[must_use = "no case runs until the iterator is advanced"]
    pub fn run_each(&self) -> impl ExactSizeIterator<Item = CaseResult> {
        self.cases.iter().map(|&case| {
            let start = Instant::now();
            let outcome = self.run_case(case, Launcher::of_program());
            CaseResult { case: *case, outcome, elapsed: start.elapsed() }
        })
    }

    pub(crate) fn run_case(&self, case: &'static Case, launcher: Launcher) -> Outcome {
        if let Some(reason) = obstacle(case.need, self.subject.offers()) {
            return Outcome::Skipped(reason.to_owned());
        }
        let seed = match self.seed.map_or_else(seed_from_environment, Ok) {
            Ok(seed) => seed,
            Err(error) => return Outcome::Failed(error.to_string()),
        };
        let settings =
            Settings { subject: self.subject.clone(), case, effort: self.effort, seed, launcher };
        let Err(error) = supervise(settings) else { return Outcome::Passed };
        match error.downcast_ref() {
            Some(Skip(reason)) => Outcome::Skipped(reason.clone()),
            None => Outcome::Failed(format!("{error} (KV_SEED={seed})")),
        }
    }
}

fn obstacle(need: Need, offered: Need) -> Option<&'static str> {
    match (need, offered) {
        _ if need <= offered => None,
        (_, Need::Reads) => Some("the engine cannot write"),
        (_, Need::Directory) => Some("the case needs Linux"),
        (Need::Reopening, _) => Some("the engine keeps nothing once closed"),
        _ => Some("the engine has no directory"),
    }
}

fn seed_from_environment() -> Result<u64> {
    let Some(text) = env::var_os("KV_SEED") else { return Ok(DEFAULT_SEED) };
    let seed = text.to_str().and_then(|text| text.parse().ok());
    seed.ok_or_else(|| Error::invalid_input(format!("KV_SEED is {text:?}, not a decimal number")))
}

/// Runs a case on a thread of its own, so that a panic or a deadlock is only a failure.
fn supervise(settings: Settings) -> Result<()> {
    let limit = if settings.effort == Effort::Soak { Duration::MAX } else { TIME_LIMIT };
    let (running, ended) = mpsc::channel::<()>();
    let worker = thread::Builder::new().name(settings.case.to_string()).spawn(move || {
        let _running = running;
        let body = settings.case.body;
        let cx = Context::new(settings)?;
        body(&cx)?;
        cx.finish()
    })?;
    if ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
        return Err(Error::custom(format!("it was still running after {limit:?}")));
    }
    worker.join().unwrap_or_else(|panic| Err(Error::custom(panic_message(&*panic))))
}
