//! Running the program.

use std::{fs, process::Command};

use anyhow::{Result, ensure};
use tempfile::TempDir;

/// An empty directory that the program runs in.
pub(crate) struct Sandbox(pub(crate) TempDir);

impl Sandbox {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self(TempDir::new()?))
    }

    fn output(&self, arguments: &str) -> Result<(bool, String, String)> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_kv-bench"));
        let output = command.args(arguments.split_whitespace()).current_dir(&self.0).output()?;
        let (stdout, stderr) =
            (String::from_utf8(output.stdout)?, String::from_utf8(output.stderr)?);
        Ok((output.status.success(), stdout, stderr))
    }

    /// Returns what a successful run printed.
    pub(crate) fn run(&self, arguments: &str) -> Result<String> {
        let (succeeded, stdout, stderr) = self.output(arguments)?;
        ensure!(succeeded, "`{arguments}` failed: {stderr}");
        Ok(stdout)
    }

    /// Returns the complaint of a run that failed.
    pub(crate) fn fail(&self, arguments: &str) -> Result<String> {
        let (succeeded, _, stderr) = self.output(arguments)?;
        ensure!(!succeeded, "`{arguments}` succeeded");
        Ok(stderr)
    }

    pub(crate) fn read(&self, name: &str) -> Result<String> {
        Ok(fs::read_to_string(self.0.path().join(name))?)
    }

    pub(crate) fn write(&self, name: &str, text: impl ToString) -> Result<()> {
        Ok(fs::write(self.0.path().join(name), text.to_string())?)
    }

    pub(crate) fn results(&self) -> Result<serde_json::Value> {
        Ok(serde_json::from_str(&self.read("results.json")?)?)
    }

    pub(crate) fn file_names(&self) -> Result<Vec<String>> {
        let entries = fs::read_dir(&self.0)?.map(|it| Ok(it?.file_name().display().to_string()));
        let mut names = entries.collect::<Result<Vec<_>>>()?;
        names.sort();
        Ok(names)
    }
}

/// Returns the cells of the first Markdown row after `heading` that starts with `name`.
pub(crate) fn row<'a>(markdown: &'a str, heading: &str, name: &str) -> Vec<&'a str> {
    let lines = markdown.lines().skip_while(|line| *line != format!("### {heading}"));
    let mut rows = lines.filter_map(|line| line.strip_prefix("| ")?.strip_suffix(" |"));
    let row = rows.find(|row| row.starts_with(name));
    row.map_or(Vec::new(), |row| row.split(" | ").skip(1).map(str::trim).collect())
}
