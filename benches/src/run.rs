//! The program: from the command line to the report.

use std::{
    fs,
    io::{self, Write},
    path::Path,
    process::ExitCode,
    time::Instant,
};

use anyhow::{Context, Result, bail, ensure};
use clap::{Parser, ValueEnum};
use tempfile::TempDir;

use crate::{
    compare::Comparison,
    machine::Machine,
    options::{Command, Common, Options, Output},
    report::{self, Report, units},
    results::{self, EngineResults, Results, Unmeasured},
    subject::Subject,
    suite, worker,
    workload::Workload,
};

/// Runs `kv-bench` with this process's arguments.
pub fn main() -> ExitCode {
    kv_conformance::run_if_child(kv_any::backend);
    match run(Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("kv-bench: {}", report::printable(&format!("{error:#}")));
            ExitCode::FAILURE
        }
    }
}

fn run(options: Options) -> Result<()> {
    match &options.command {
        Some(Command::Worker) => worker::serve(),
        Some(Command::Large(target)) => target.run(),
        Some(Command::Report { results, output }) => {
            publish(&Results::read(results)?, prepare(output)?.as_ref(), output)
        }
        None => {
            let subjects = subjects(&options.common)?;
            let baseline = prepare(&options.output)?;
            let results = compare(&subjects, &options)?;
            let json = serde_json::to_string_pretty(&results)?;
            write(&options.output.out.join("results.json"), &json)?;
            publish(&results, baseline.as_ref(), &options.output)?;
            match results.failures() {
                0 => Ok(()),
                count => bail!("{count} of the workloads and conformance cases failed"),
            }
        }
    }
}

pub(crate) fn subjects(common: &Common) -> Result<Vec<Subject>> {
    let mut subjects: Vec<Subject> = Vec::new();
    for name in common.engine_names() {
        let subject = Subject::parse(&name)?;
        let is_new = subjects.iter().all(|other| other.label != subject.label);
        ensure!(is_new, "--engines names {} twice", subject.label);
        subjects.push(subject);
    }
    if subjects.is_empty() { Subject::embedded() } else { Ok(subjects) }
}

/// Makes a directory for one run's stores.
pub(crate) fn scratch(parent: &Path) -> Result<TempDir> {
    let made = fs::create_dir_all(parent)
        .and_then(|()| tempfile::Builder::new().prefix("kv-bench-").tempdir_in(parent));
    made.with_context(|| format!("cannot make a directory in {}", parent.display()))
}

pub(crate) fn print(text: &str) -> Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Does all that could fail about the output before the long part, and returns the baseline.
fn prepare(output: &Output) -> Result<Option<Results>> {
    let baseline = output.baseline.as_deref().map(Results::read).transpose()?;
    fs::create_dir_all(&output.out)
        .and_then(|()| tempfile::tempfile_in(&output.out))
        .with_context(|| format!("cannot write in {}", output.out.display()))?;
    Ok(baseline)
}

fn write(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))?;
    eprintln!("Wrote {}", path.display());
    Ok(())
}

fn publish(results: &Results, baseline: Option<&Results>, output: &Output) -> Result<()> {
    let report = Report { results, baseline };
    print(&report.markdown(output.details))?;
    write(&output.out.join("report.html"), &report.html())?;
    report.ratios_svg().map_or(Ok(()), |svg| write(&output.out.join("ratios.svg"), &svg))
}

fn compare(subjects: &[Subject], options: &Options) -> Result<Results> {
    let directory = scratch(&options.common.dir)?;
    let machine = Machine::probe(directory.path())?;
    let notes = notes(options, &machine);
    notes.iter().for_each(|note| eprintln!("{note}"));

    let is_chosen = |workload: &Workload| match options.headline {
        true => Workload::HEADLINE.contains(workload),
        false => options.workloads.is_empty() || options.workloads.contains(workload),
    };
    let workloads: Vec<_> = Workload::value_variants().iter().copied().filter(is_chosen).collect();
    let with_suite = !options.no_suite && !options.headline && options.workloads.is_empty();
    let mut progress = Progress::new(subjects.len() * (workloads.len() + usize::from(with_suite)));

    let mut engines = Vec::new();
    for subject in subjects {
        let (label, engine) = (subject.label.clone(), subject.engine.clone());
        let mut results = EngineResults { label, engine, ..EngineResults::default() };
        if with_suite {
            progress.begin(&subject.label, "conformance");
            results.conformance = suite::run(subject, directory.path())?;
            progress.end(&results.conformance.as_ref().map_or("not run".into(), |it| it.summary()));
        }
        let mut comparison =
            Comparison::new(subject, &options.settings, !options.no_bare, directory.path());
        for &workload in &workloads {
            progress.begin(&subject.label, &workload.to_string());
            progress.end(&measure(&mut comparison, workload, &mut results));
        }
        if let Err(error) = comparison.clean_up() {
            eprintln!("kv-bench: {}", report::printable(&format!("{error:#}")));
        }
        engines.push(results);
    }
    Ok(Results { version: results::VERSION, machine, settings: options.settings, engines, notes })
}

/// Adds one workload's outcome to `results`, and returns it in a few words.
fn measure(
    comparison: &mut Comparison<'_>,
    workload: Workload,
    results: &mut EngineResults,
) -> String {
    if let Some(reason) = comparison.obstacle(workload) {
        results.skipped.push(Unmeasured { workload, reason: reason.to_owned() });
        return format!("skipped: {reason}");
    }
    match comparison.measure(workload) {
        Ok(measurement) => {
            let time = units::time(measurement.layer.time().median);
            let ratio = measurement.ratio().map(|it| format!(", {:.2} of bare", it.median));
            results.measurements.push(measurement);
            format!("{time} per {}{}", workload.unit(), ratio.unwrap_or_default())
        }
        Err(error) => {
            results.failed.push(Unmeasured { workload, reason: format!("{error:#}") });
            format!("FAILED: {error:#}")
        }
    }
}

fn notes(options: &Options, machine: &Machine) -> Vec<String> {
    let notes = [
        (
            options.common.engines.is_empty() && !cfg!(feature = "rocks"),
            "RocksDB is left out of this build: use scripts/bench, or --features rocks.",
        ),
        (cfg!(debug_assertions), "This is a debug build, whose times say little: use --release."),
        (
            machine.file_system.as_deref() == Some("tmpfs"),
            "The stores are on tmpfs, where fsync does nothing: choose a disk with --dir.",
        ),
    ];
    notes.iter().filter(|(applies, _)| *applies).map(|(_, note)| (*note).to_owned()).collect()
}

/// A line on standard error for each step, begun before the step and ended after it.
struct Progress {
    started: Instant,
    step: usize,
    steps: usize,
}

impl Progress {
    fn new(steps: usize) -> Self {
        Self { started: Instant::now(), step: 0, steps }
    }

    fn begin(&mut self, engine: &str, name: &str) {
        self.step += 1;
        let (seconds, engine) = (self.started.elapsed().as_secs(), report::printable(engine));
        eprint!("[{:>3}/{} {seconds:>3} s] {engine:<6} {name:<17} ", self.step, self.steps);
    }

    fn end(&self, outcome: &str) {
        eprintln!("{}", report::printable(outcome));
    }
}
