use clap::CommandFactory;
use clap_complete::{Generator, Shell};
use kv_core::Result;

use super::Outcome;
use crate::Cli;
use crate::output::print;

/// Print a script that completes this command in a shell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  source <(kv completions bash)
  kv completions fish > ~/.config/fish/completions/kv.fish")]
pub(crate) struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub(super) fn run(self) -> Result<Outcome> {
        let mut command = Cli::command().bin_name("kv");
        command.build();
        print(|out| Ok(self.shell.try_generate(&command, out)?))?;
        Ok(Outcome::Done)
    }
}
