//! What the layer may cost, and whether it did.

use super::{Cell, Report, Table, baseline, tables::by_engine};
use crate::{results::EngineResults, workload::Workload};

/// A figure, and the most that it may be on an engine.
type Reading = Option<(f64, f64)>;

fn worst(ratios: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    ratios.reduce(|a, b| Some(a?.max(b?)))?
}

/// sled's limits are wider, as kv supplies its snapshots.
fn limit(engine: &EngineResults, usual: f64, on_sled: f64) -> f64 {
    if engine.engine == "sled" { on_sled } else { usual }
}

fn is_b_tree(engine: &EngineResults) -> bool {
    matches!(engine.engine.as_str(), "lmdb" | "redb")
}

pub(super) fn table(report: &Report<'_>) -> Table {
    use Workload::*;
    let engines = report.results.engines_that(EngineResults::has_ratios);
    let note = "Each figure is kv's over the bare engine's, beside the most that it should be. The \
        headline workloads are random-load, get, scan-10, full-scan, batches, synced-put and \
        threaded-put.";
    let mut table = by_engine("Targets", note, "Ratio", &engines);
    let mut add = |name: &str, read: &dyn Fn(&EngineResults) -> Reading| {
        table.row(name, engines.iter().map(|engine| read(engine).map_or_else(Cell::absent, judge)));
    };
    add("Headline, geometric mean", &|it| {
        Some((it.mean_ratio()?, if is_b_tree(it) { 0.75 } else { 0.95 }))
    });
    add("Headline, worst", &|it| {
        Some((worst(Workload::HEADLINE.iter().map(|&of| it.ratio(of)))?, limit(it, 1.10, 1.25)))
    });
    add("get-per-tx", &|it| Some((it.ratio(GetPerTx)?, limit(it, 1.15, 1.3))));
    add("YCSB, worst", &|it| {
        let ratios = [YcsbA, YcsbB, YcsbC, YcsbD, YcsbE, YcsbF].map(|of| it.ratio(of));
        Some((worst(ratios.into_iter())?, limit(it, 1.15, 1.3)))
    });
    add("read-modify-write", &|it| Some((it.ratio(ReadModifyWrite)?, 1.25)));
    add("threaded-put ×16", &|it| {
        let measured = it.get(ThreadedPut).filter(|put| put.threads == 16 && is_b_tree(it))?;
        Some((measured.ratio()?.median, 0.5))
    });
    add("Size on disk, worst", &|it| {
        let ratios = [RandomLoad, SortedLoad].into_iter().filter_map(|of| it.get(of)?.size_ratio());
        Some((ratios.reduce(f64::max)?, 1.05))
    });
    add("Growth with more keys, worst", &|it| {
        let growths =
            it.measurements.iter().filter_map(|of| baseline::growth(report, it, of.workload));
        Some((growths.reduce(f64::max)?, baseline::MOST_GROWTH))
    });
    table
}

fn judge((figure, limit): (f64, f64)) -> Cell {
    let is_met = figure <= limit;
    // A miss must not be rounded to the limit.
    let decimals = if !is_met && figure - limit < 0.005 { 3 } else { 2 };
    let sign = if is_met { '≤' } else { '>' };
    Cell::judged(format!("{figure:.decimals$} {sign} {limit:.2}"), is_met)
}
