//! What long work tells of itself.

/// Rows between two reports.
const REPORT_EVERY: u64 = 1024;
/// Of the warnings that each name a column, a member or a bucket.
const MAX_NAMED: usize = 20;

/// How far the work has come. It is reported as each stage starts, and every 1,024 rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done.
    pub stage: Stage,
    /// The rows that this stage has been through.
    pub rows: u64,
    /// About how many it will go through, if that is known.
    pub total: Option<u64>,
}

/// A part of the work. Stages come in this order, and not all work has each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// Checking the source. It counts no rows.
    Checking,
    /// Reading the source and passing its rows on.
    Reading,
    /// Writing the rows that were held back to be sorted. It counts none.
    Storing,
    /// Reading the destination back.
    Verifying,
}

/// What was moved.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The number of buckets, empty ones included.
    pub buckets: u64,
    /// The number of rows read. A key that a file repeats counts each time.
    pub rows: u64,
    /// The bytes of their keys and values.
    pub bytes: u64,
    /// What was left out or assumed, such as an unknown column, in sentences for the user. Of those
    /// that name a column, a member or a bucket, only the first 20 are kept.
    pub warnings: Vec<String>,
    /// For each bucket that was made from typed rows or duplicate keys, a sentence for the user
    /// with the Rust types that read it.
    pub types: Vec<String>,
}

/// Counts what is moved, and reports it.
pub(crate) struct Meter<'a> {
    pub(crate) summary: Summary,
    progress: Progress,
    named: usize,
    report: &'a mut dyn FnMut(Progress),
}

impl<'a> Meter<'a> {
    pub(crate) fn new(total: Option<u64>, report: &'a mut dyn FnMut(Progress)) -> Self {
        let progress = Progress { stage: Stage::Reading, rows: 0, total };
        report(progress);
        Self { summary: Summary::default(), progress, named: 0, report }
    }

    pub(crate) fn enter(&mut self, stage: Stage, total: Option<u64>) {
        self.progress = Progress { stage, rows: 0, total };
        (self.report)(self.progress);
    }

    /// Counts a row of the source.
    #[inline]
    pub(crate) fn row(&mut self, key: &[u8], value: &[u8]) {
        self.summary.rows += 1;
        self.summary.bytes += (key.len() + value.len()) as u64;
        self.step();
    }

    #[inline]
    pub(crate) fn step(&mut self) {
        self.progress.rows += 1;
        if self.progress.rows.is_multiple_of(REPORT_EVERY) {
            (self.report)(self.progress);
        }
    }

    /// For a warning with few possible texts. None is ever left out.
    pub(crate) fn warn(&mut self, warning: String) {
        if !self.summary.warnings.contains(&warning) {
            self.summary.warnings.push(warning);
        }
    }

    /// For a warning that names something, of which an input may have any number.
    pub(crate) fn warn_by_name(&mut self, warning: String) {
        if self.named <= MAX_NAMED && !self.summary.warnings.contains(&warning) {
            self.named += 1;
            let rest =
                || "more columns, members or buckets have warnings, which are not shown".into();
            self.summary.warnings.push(if self.named > MAX_NAMED { rest() } else { warning });
        }
    }
}
