//! The progress bar. It is drawn on standard error, if that is a terminal.

use std::io::{self, IsTerminal, Read};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use kv_cli::{Progress, Stage};

const SPINNER: &str = "{spinner} {msg} {elapsed}";
const ROWS: &str = "{spinner} {msg} {human_pos} rows, {elapsed}";
const ROWS_OF_TOTAL: &str = "{msg} [{bar:30}] {human_pos} rows, {eta} left";
const BYTES_OF_TOTAL: &str = "{msg} [{bar:30}] {bytes} of {total_bytes}, {eta} left";

/// Dropping it clears its line.
pub(crate) struct Bar {
    bar: ProgressBar,
    stage: Option<Stage>,
    /// The size of the file whose bytes, and not rows, measure the reading.
    file_len: Option<u64>,
}

impl Bar {
    pub(crate) fn new() -> Self {
        Self::shown_if(true)
    }

    pub(crate) fn shown_if(wanted: bool) -> Self {
        let is_shown = wanted && io::stderr().is_terminal();
        let bar = if is_shown { ProgressBar::no_length() } else { ProgressBar::hidden() };
        let bar = Self { bar, stage: None, file_len: None };
        bar.restyle(SPINNER, "opening");
        if is_shown {
            bar.bar.enable_steady_tick(Duration::from_millis(120));
        }
        bar
    }

    /// A bar for work that does not tell how far it is.
    pub(crate) fn spinner(message: &'static str) -> Self {
        let bar = Self::new();
        bar.restyle(SPINNER, message);
        bar
    }

    /// Measures the reading by the bytes of `file`.
    pub(crate) fn follow<R: Read>(&mut self, file: R, len: u64) -> impl Read + use<R> {
        self.file_len = Some(len);
        self.bar.wrap_read(file)
    }

    pub(crate) fn show(&mut self, Progress { stage, rows, total, .. }: Progress) {
        let file_len = self.file_len.filter(|_| stage == Stage::Reading);
        if self.stage.replace(stage) != Some(stage) {
            self.bar.reset();
            self.bar.set_length(file_len.or(total).unwrap_or(0));
            match (stage, file_len, total) {
                (_, Some(_), _) => self.restyle(BYTES_OF_TOTAL, "reading"),
                (Stage::Reading, _, Some(_)) => self.restyle(ROWS_OF_TOTAL, "reading"),
                (Stage::Reading, _, None) => self.restyle(ROWS, "reading"),
                (Stage::Checking, ..) => self.restyle(SPINNER, "checking"),
                (Stage::Verifying, ..) => self.restyle(ROWS_OF_TOTAL, "verifying"),
                _ => self.restyle(SPINNER, "storing"),
            }
        }
        if file_len.is_none() {
            self.bar.set_position(rows);
        }
    }

    fn restyle(&self, template: &str, message: &'static str) {
        let style = ProgressStyle::with_template(template).expect("the templates are constants");
        self.bar.set_style(style.progress_chars("=> "));
        self.bar.set_message(message);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
