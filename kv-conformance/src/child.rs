//! Runs a case again in a child process, where [`Context::role`] tells it what to do.

use std::{
    env,
    process::{self, Command},
    sync::atomic::{AtomicBool, Ordering},
};

use kv_core::{Error, Result};

use crate::{
    Effort, Subject, case,
    context::{Context, Settings, skip},
};

/// Holds the case, the engine, the effort, the seed and the role, with a space between each.
const ORDERS: &str = "KV_CONFORMANCE_CHILD";
const ADDRESS: &str = "KV_CONFORMANCE_ADDRESS";
const EFFORTS: [Effort; 3] = [Effort::Quick, Effort::Normal, Effort::Soak];

static PROGRAM_ANSWERS: AtomicBool = AtomicBool::new(false);

/// How to make the current executable reach a case.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Launcher {
    /// It is a test binary, and this is the case's test.
    Test(&'static str),
    /// It calls [`run_if_child`].
    Program,
    /// There is no way.
    None,
}

impl Launcher {
    pub(crate) fn of_program() -> Self {
        if PROGRAM_ANSWERS.load(Ordering::Relaxed) { Self::Program } else { Self::None }
    }
}

/// Lets a program run the cases that need a child process. Call it first thing in `main`.
///
/// Those cases start the program's own executable, without arguments. There, this call gives
/// `subject_of` the engine's name, does the child's part and exits. Anywhere else it returns at
/// once.
///
/// ```
/// kv_conformance::run_if_child(|_engine| Ok(kv_core::Memory));
/// ```
pub fn run_if_child<S: Into<Subject>>(subject_of: impl FnOnce(&str) -> Result<S>) {
    PROGRAM_ANSWERS.store(true, Ordering::Relaxed);
    run_if_asked(Launcher::Program, |engine| subject_of(engine).map(Into::into));
}

pub(crate) fn run_if_asked(launcher: Launcher, subject_of: impl FnOnce(&str) -> Result<Subject>) {
    let Ok(orders) = env::var(ORDERS) else { return };
    if let Err(error) = obey(&orders, launcher, subject_of) {
        eprintln!("{error}");
        process::exit(1);
    }
    process::exit(0);
}

fn obey(
    orders: &str,
    launcher: Launcher,
    subject_of: impl FnOnce(&str) -> Result<Subject>,
) -> Result<()> {
    let malformed = || Error::invalid_input(format!("{ORDERS} is malformed: {orders:?}"));
    let [case, engine, effort, seed, role] = orders.splitn(5, ' ').collect::<Vec<_>>()[..] else {
        return Err(malformed());
    };
    let case = case::find(case).ok_or_else(malformed)?;
    let effort =
        EFFORTS.into_iter().find(|it| format!("{it:?}") == effort).ok_or_else(malformed)?;
    let seed = seed.parse().map_err(|_| malformed())?;
    let address = env::var_os(ADDRESS).ok_or_else(malformed)?;
    let settings = Settings { subject: subject_of(engine)?, case, effort, seed, launcher };
    (case.body)(&Context::of_child(settings, address.into(), role))
}

impl Context {
    /// Returns a command that runs this case again, on this address, with [`role`](Self::role) set.
    ///
    /// The child exits with 0 if the case returns `Ok`. In a test binary, the runner's own words
    /// come first on its standard output, and may not end their line.
    pub(crate) fn child(&self, role: &str) -> Result<Command> {
        let Settings { subject, case, effort, seed, launcher } = &self.settings;
        let mut command = Command::new(env::current_exe()?);
        match launcher {
            Launcher::Test(name) => drop(command.args([name, "--exact", "--nocapture"])),
            Launcher::Program => {}
            Launcher::None => return Err(skip("the program does not call `run_if_child`")),
        }
        let engine = subject.backend.name();
        command.env(ORDERS, format!("{case} {engine} {effort:?} {seed} {role}"));
        command.env(ADDRESS, self.address());
        Ok(command)
    }
}
