//! The `kv` command.

mod arguments;
mod commands;
mod destination;
mod open;
mod output;
mod progress;

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::{Mutex, PoisonError};

use clap::Parser;
use kv_core::Error;

use crate::arguments::Global;
use crate::commands::{Command, Outcome};

const FAILED: u8 = 1;
const ERROR: u8 = 2;

const HELP: &str = "\
DB is ENGINE:PATH, such as lmdb:data/app, or the bare path of a database that exists.
Keys and bucket names take the escapes that kv prints, such as \\x00 and \\\\. Values are as typed.

Examples:
  kv put redb:shop fruit fig ripe      create a database and store a value
  kv scan shop fruit --prefix f        list keys and values
  kv load shop prices.csv --bucket p   load a spreadsheet
  kv copy shop lmdb:backup             back up, or change engines

The exit status is 0 on success, 1 for a missing key or a failed check, and 2 for an error.";

/// Looks inside kv databases, moves them between engines, and brings in existing data
#[derive(Parser)]
#[command(name = "kv", version, after_help = HELP)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    let last_panic = || LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner);

    let Cli { global, command } = Cli::parse();
    // Engines panic on damaged files, and their backends make errors of that: print nothing yet.
    panic::set_hook(Box::new(move |panic| *last_panic() = panic.to_string()));
    let (status, message) = match panic::catch_unwind(AssertUnwindSafe(|| command.run(global))) {
        Ok(Ok(Outcome::Done)) => return ExitCode::SUCCESS,
        Ok(Ok(Outcome::Failed(message))) => (FAILED, message),
        Ok(Err(error)) => (ERROR, format!("{error}{}", advice(&error))),
        Err(_) => (ERROR, format!("{}; run `kv check`, and report this as a bug", last_panic())),
    };
    output::tell(message);
    ExitCode::from(status)
}

/// What to do at a shell, for the errors whose messages do not say.
fn advice(error: &Error) -> &'static str {
    match error {
        Error::NotFound { .. } => {
            "; check the path, or create one by writing to a URL such as lmdb:PATH"
        }
        Error::NotADatabase { .. } => {
            "; check the path, or read another program's with `kv import`"
        }
        Error::WrongEngine { .. } => "; give the bare path, or change engines with `kv copy`",
        Error::BucketNotFound { .. } => "; `kv buckets` lists those that do",
        Error::Corrupt { .. } => "; restore a backup",
        Error::Full { .. } => "; make room and try again",
        Error::TooLarge { .. } => "; nothing was stored",
        Error::ReadOnly => "; write to it where its files are",
        _ => "",
    }
}
