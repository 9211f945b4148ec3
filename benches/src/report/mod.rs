//! Results for people: Markdown for the terminal and the docs, one HTML page, and an SVG chart.

mod baseline;
mod findings;
mod html;
mod svg;
mod table;
mod tables;
mod targets;
pub(crate) mod units;

pub(crate) use self::table::{Cell, Table};
use crate::results::{Durability, EngineResults, Results, Settings};

#[derive(Clone, Copy)]
pub(crate) struct Report<'a> {
    pub(crate) results: &'a Results,
    pub(crate) baseline: Option<&'a Results>,
}

impl Report<'_> {
    pub(crate) fn markdown(&self, with_details: bool) -> String {
        let results = self.results;
        let paragraphs = [results.machine.to_string() + ".", describe(&results.settings)];
        let paragraphs = paragraphs.iter().chain(&results.notes);
        let mut text: String = paragraphs.map(|it| table::markdown_text(it) + "\n\n").collect();

        let mut tables = vec![
            tables::conformance(results),
            tables::times(results),
            tables::ratios(results),
            tables::footprint(results),
            targets::table(self),
        ];
        if with_details {
            tables.extend(results.workloads().into_iter().map(|it| tables::details(results, it)));
        }
        tables.extend(baseline::tables(self));
        tables.push(tables::failures(results));
        text.extend(tables.iter().map(Table::markdown));
        let findings = findings::sentences(results);
        text.extend(findings.iter().map(|it| format!("- {}\n", table::markdown_text(it))));
        text
    }
}

fn describe(settings: &Settings) -> String {
    let Settings { keys, value_size, durability, rounds, round_ms, long_rounds, .. } = *settings;
    let durability = match durability {
        Durability::Sync => "Sync",
        Durability::Relaxed => "Relaxed",
    };
    format!(
        "{} keys of 24 bytes with values of {} bytes; {durability} commits; loads in transactions \
         of {} keys. Times are medians of {rounds} rounds of about {round_ms} ms, or of \
         {long_rounds} for loads and read-modify-write.",
        units::count(keys),
        units::count(value_size as u64),
        units::count(settings.load_batch.min(keys)),
    )
}

/// Spells an engine's name as its makers do.
pub(crate) fn engine_title(name: &str) -> &str {
    match name {
        "lmdb" => "LMDB",
        "rocks" => "RocksDB",
        other => other,
    }
}

impl EngineResults {
    fn title(&self) -> &str {
        engine_title(&self.label)
    }
}

/// Replaces the characters that would command a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Escapes text for HTML or SVG, in an element or a quoted attribute.
fn escape(text: &str) -> String {
    let text = printable(text).replace('&', "&amp;").replace('"', "&quot;");
    text.replace('<', "&lt;").replace('>', "&gt;")
}

/// Joins names as a sentence does.
fn listed(names: &[impl AsRef<str>]) -> String {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    match names.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}
