//! This run beside an earlier one.

use super::{
    Cell, Report, Table, describe, findings::is_tie, table::Tone, tables::by_engine, units,
};
use crate::{
    results::{EngineResults, Results},
    workload::Workload,
};

/// How much a ratio may grow from a smaller store to a larger one.
pub(super) const MOST_GROWTH: f64 = 0.1;

fn smaller_baseline<'a>(report: &Report<'a>) -> Option<&'a Results> {
    report.baseline.filter(|it| it.settings.keys < report.results.settings.keys)
}

/// By how much a ratio is above that of a baseline with fewer keys.
pub(super) fn growth(report: &Report<'_>, engine: &EngineResults, of: Workload) -> Option<f64> {
    Some(engine.ratio(of)? - smaller_baseline(report)?.engine(&engine.label)?.ratio(of)?)
}

pub(super) fn tables(report: &Report<'_>) -> Vec<Table> {
    let times = report.baseline.map(|baseline| times(report.results, baseline));
    times.into_iter().chain(smaller_baseline(report).map(|it| growths(report, it))).collect()
}

fn times(results: &Results, baseline: &Results) -> Table {
    let mut note = "The change in time through kv. Less is better.".to_owned();
    if baseline.settings != results.settings {
        note += &format!(" The baseline had other settings: {}", describe(&baseline.settings));
    }
    let (then, now) = (&baseline.machine, &results.machine);
    if (&then.processor, then.cores) != (&now.processor, now.cores) {
        note += &format!(" It ran on another machine: {then}.");
    }
    let engines = results.engines_that(|_| true);
    let mut table = by_engine("Against the baseline", &note, "Workload", &engines);
    for workload in results.workloads() {
        let change = |engine: &EngineResults| {
            let (now, then) =
                (engine.get(workload)?, baseline.engine(&engine.label)?.get(workload)?);
            let (now, then) = (now.layer.time(), then.layer.time());
            let text = format!("{:+.0}%", (now.median / then.median - 1.0) * 100.0);
            Some(match now.median < then.median {
                _ if is_tie(now, then) => Cell::new(text + ", a tie", Tone::Faint),
                true => Cell::new(text, Tone::Good),
                false => Cell::new(text, Tone::Bad),
            })
        };
        let cells = engines.iter().map(|engine| change(engine).unwrap_or_else(Cell::absent));
        table.row(results.name_of(workload), cells);
    }
    if table.is_empty() {
        let cells = engines.iter().map(|_| Cell::new("not in the baseline", Tone::Faint));
        table.row("All", cells);
    }
    table
}

fn growths(report: &Report<'_>, baseline: &Results) -> Table {
    let results = report.results;
    let note = format!(
        "The ratio to the bare engine at {} keys and at {}. It should grow by {MOST_GROWTH} at most.",
        units::count(baseline.settings.keys),
        units::count(results.settings.keys),
    );
    let engines = results.engines_that(EngineResults::has_ratios);
    let mut table = by_engine("Ratios with more keys", &note, "Workload", &engines);
    for workload in results.workloads() {
        let cell = |engine: &EngineResults| {
            let (growth, now) = (growth(report, engine, workload)?, engine.ratio(workload)?);
            Some(Cell::judged(format!("{:.2} to {now:.2}", now - growth), growth <= MOST_GROWTH))
        };
        let cells = engines.iter().map(|engine| cell(engine).unwrap_or_else(Cell::absent));
        table.row(results.name_of(workload), cells);
    }
    table
}
