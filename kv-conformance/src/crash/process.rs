//! Child processes: what they report, and the moment of their death.

use std::{
    io::{self, BufRead, BufReader, Lines, Write},
    process::{Child, ChildStdout, Command, Stdio},
    thread,
    time::Instant,
};

use fastrand::Rng;
use kv_core::{Error, Result};

use crate::{
    context::Context,
    system::{Event, Fate, trace},
};

/// Sets a report apart from what the test runner and the engine print.
const MARK: &str = "kv-report: ";
/// A child's first report. Moments are counted from it.
pub(crate) const READY: &str = "ready";

/// Tells the parent something, in one write. It fails once the parent has gone.
pub(crate) fn report(text: impl std::fmt::Display) -> Result<()> {
    Ok(io::stdout().lock().write_all(format!("{MARK}{text}\n").as_bytes())?)
}

pub(super) fn report_in(line: &str) -> Option<String> {
    line.split_once(MARK).map(|(_, text)| text.trim_end().to_owned())
}

/// Runs `body` in a process of its own, as it changes or measures the process, or may crash it.
pub(crate) fn in_a_child(cx: &Context, body: impl FnOnce() -> Result<()>) -> Result<()> {
    if cx.role().is_some() {
        return body().and_then(|()| report("done"));
    }
    run_child(cx, "alone")
}

/// Runs a case that calls [`in_a_child`] again in a child with this role, and waits for it.
pub(crate) fn run_child(cx: &Context, role: &str) -> Result<()> {
    let output = cx.child(role)?.output()?;
    let last = String::from_utf8_lossy(&output.stdout).lines().rev().find_map(report_in);
    if output.status.success() && last.as_deref() == Some("done") {
        return Ok(());
    }
    let (last, errors) = (last.unwrap_or_default(), String::from_utf8_lossy(&output.stderr));
    Err(Error::custom(format!("the child ended with {} at \"{last}\": {errors}", output.status)))
}

/// A child that has reported [`READY`]. Dropping it kills it.
pub(crate) struct Running {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Running {
    pub(crate) fn start(mut command: Command) -> Result<Self> {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let output = child.stdout.take().expect("it is piped");
        let mut running = Self { child, lines: BufReader::new(output).lines() };
        assert_eq!(running.next_report()?, READY);
        Ok(running)
    }

    pub(super) fn next_report(&mut self) -> Result<String> {
        match self.lines.find_map(|line| report_in(&line.ok()?)) {
            Some(text) => Ok(text),
            None => Err(Error::custom(format!("the child ended with {}", self.child.wait()?))),
        }
    }

    /// Sends `SIGKILL`, and returns the reports that were not yet read.
    fn kill(mut self) -> Result<Vec<String>> {
        self.child.kill()?;
        expect_killed(self.child.wait()?)?;
        Ok(self.lines.by_ref().filter_map(|line| report_in(&line.ok()?)).collect())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // These fail only if it has gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn expect_killed(status: std::process::ExitStatus) -> Result<()> {
    #[cfg(unix)]
    if std::os::unix::process::ExitStatusExt::signal(&status) != Some(9) {
        return Err(Error::custom(format!("the child ended by itself, with {status}")));
    }
    Ok(())
}

/// Kills children that would work for ever, in two ways by turns.
///
/// A kill by the clock can land inside a call. One just before a change to a file finds the gaps
/// between two that are too short for the clock.
pub(super) struct Killer {
    rng: Rng,
    most_reports: u32,
    most_steps: u32,
    step: u32,
    by_clock: bool,
}

impl Killer {
    /// A prime, so that a few kills meet every phase of a commit, where chance could miss one.
    const STRIDE: u32 = 7;

    pub(super) fn new(mut rng: Rng, most_reports: u32, most_steps: u32) -> Self {
        let (step, by_clock) = (rng.u32(..most_steps), rng.bool());
        Self { rng, most_reports, most_steps, step, by_clock }
    }

    /// Starts a child and kills it. Returns what it reported after [`READY`].
    pub(super) fn kill(&mut self, command: Command) -> Result<Vec<String>> {
        self.by_clock = !self.by_clock || !cfg!(target_os = "linux");
        if !self.by_clock {
            self.step = (self.step + Self::STRIDE) % self.most_steps;
            let run = kill_at_step(command, Some(self.step))?;
            assert!(run.killed, "the child stopped working");
            return Ok(run.reports);
        }
        let wanted = self.rng.u32(1..=self.most_reports);
        let mut running = Running::start(command)?;
        let started = Instant::now();
        let mut seen = (0..wanted).map(|_| running.next_report()).collect::<Result<Vec<_>>>()?;
        // The child sets the pace, so the moments are as well spread on a slow machine.
        thread::sleep((started.elapsed() / wanted).mul_f64(2.0 * self.rng.f64()));
        seen.extend(running.kill()?);
        Ok(seen)
    }
}

/// How far a traced child came.
#[derive(Default)]
pub(super) struct Run {
    pub(super) reports: Vec<String>,
    pub(super) steps: u32,
    pub(super) killed: bool,
}

/// Kills a child just before a step, counted from 0, unless it ends first.
///
/// A step is a call that changes a file. Of a long run of like calls, only a few count.
pub(super) fn kill_at_step(command: Command, step: Option<u32>) -> Result<Run> {
    let (mut run, mut ready) = (Run::default(), false);
    let (mut previous, mut repeats) = (None, 0u32);
    let status = trace(command, |event| {
        match event {
            _ if run.killed => {}
            Event::Printing { text, .. } => match report_in(&text) {
                Some(text) if text == READY => ready = true,
                text => run.reports.extend(text),
            },
            Event::Changing { call, target } if ready => {
                let repeated = previous.replace((call, target)) == Some((call, target));
                repeats = if repeated { repeats + 1 } else { 1 };
                if repeats.is_power_of_two() {
                    run.killed = step == Some(run.steps);
                    run.steps += 1;
                }
            }
            _ => {}
        }
        if run.killed { Fate::Kill } else { Fate::Continue }
    })?;
    // Another thread may have ended the process just before the kill.
    run.killed &= !status.success();
    if !status.success() {
        expect_killed(status)?;
    }
    Ok(run)
}
