//! Child processes that do the measuring.
//!
//! Each store gets a process, so that its memory is its own, and so that sled's process-wide lock
//! and RocksDB's thread pools are not shared between the sides. Messages are lines of JSON.

use std::{
    io::{self, BufRead, BufReader, Write},
    process::{Child, ChildStdout, Command, Stdio},
    sync::Mutex,
    thread,
};

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{
    affinity, held,
    large::Task,
    memory::PeakWatch,
    store::Spec,
    trial::{self, Trial},
    workload::{Plan, Sample, Workload},
};

/// The hidden subcommand that runs [`serve`].
pub(crate) const SUBCOMMAND: &str = "worker";

/// A worker's first message.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Job {
    /// Answered when the store is ready. Rounds follow.
    Trial(Spec, Plan),
    /// The same, on what a read-only database holds.
    Held { url: String, workload: Workload, threads: u64 },
    /// Answered with its outcome.
    Large(Task),
}

#[derive(Serialize, Deserialize)]
enum Request {
    Round { calls: u64 },
    Finish,
}

/// A running child. Dropping it ends the child.
pub(crate) struct Worker {
    child: Child,
    replies: BufReader<ChildStdout>,
}

impl Worker {
    /// Starts a child on `job`, and returns it with its first answer.
    pub(crate) fn start<T: DeserializeOwned>(job: &Job) -> Result<(Self, T)> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg(SUBCOMMAND).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = {
            // On some systems a child inherits the pipes of another that is being started.
            static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
            let _turn = ONE_AT_A_TIME.lock();
            command.spawn().context("cannot start a worker")?
        };
        let replies = BufReader::new(child.stdout.take().context("the worker has no output")?);
        let mut worker = Self { child, replies };
        let answer = worker.ask(job)?;
        Ok((worker, answer))
    }

    pub(crate) fn round(&mut self, calls: u64) -> Result<Sample> {
        self.ask(&Request::Round { calls })
    }

    /// Closes the store, and returns the peak of the child's memory before that.
    pub(crate) fn finish(mut self) -> Result<Option<u64>> {
        self.ask(&Request::Finish)
    }

    fn ask<T: DeserializeOwned>(&mut self, message: &impl Serialize) -> Result<T> {
        send(self.child.stdin.as_mut().context("the worker has no input")?, message)?;
        match receive::<Result<T, String>>(&mut self.replies)? {
            Some(reply) => reply.map_err(|error| anyhow!(error)),
            None => bail!("the worker stopped with {}", self.child.wait()?),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // The end of its input makes it close the store and leave.
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}

fn send(output: &mut impl Write, message: &impl Serialize) -> Result<()> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    output.write_all(&line)?;
    Ok(output.flush()?)
}

fn receive<T: DeserializeOwned>(input: &mut impl BufRead) -> Result<Option<T>> {
    let mut line = String::new();
    if input.read_line(&mut line)? == 0 {
        return Ok(None);
    }
    Ok(Some(serde_json::from_str(&line)?))
}

fn reply(outcome: Result<impl Serialize>) -> Result<()> {
    send(&mut io::stdout(), &outcome.map_err(|error| format!("{error:#}")))
}

/// The child's side.
pub(crate) fn serve() -> Result<()> {
    let job: Job = receive(&mut io::stdin().lock())?.context("no job was given")?;
    // The name lets a profiler tell the sides apart.
    let name = match &job {
        Job::Trial(spec, _) => format!("{:?}", spec.side).to_lowercase(),
        Job::Held { .. } | Job::Large(_) => "layer".to_owned(),
    };
    let work = move || match job {
        Job::Trial(spec, plan) => serve_rounds(|| {
            let trial = trial::start(spec, plan)?;
            // Only now, as the engine's own threads would inherit it.
            if plan.threads == 1 && plan.workload.only_reads() {
                affinity::pin_to_last_core();
            }
            Ok(trial)
        }),
        Job::Held { url, workload, threads } => {
            serve_rounds(|| held::start(&url, workload, threads))
        }
        Job::Large(task) => reply(task.run()),
    };
    let thread = thread::Builder::new().name(name).spawn(work)?;
    thread.join().map_err(|_| anyhow!("the worker panicked"))?
}

fn serve_rounds(start: impl FnOnce() -> Result<Box<dyn Trial>>) -> Result<()> {
    let watch = PeakWatch::start();
    let mut trial = match start() {
        Ok(trial) => trial,
        Err(error) => return reply(Err::<(), _>(error)),
    };
    reply(Ok(()))?;
    loop {
        match receive(&mut io::stdin().lock())? {
            Some(Request::Round { calls }) => reply(trial.round(calls))?,
            Some(Request::Finish) => {
                let peak = watch.peak();
                return reply(trial.finish().map(|()| peak));
            }
            None => return Ok(()),
        }
    }
}
