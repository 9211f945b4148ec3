//! Which engine won what, in sentences.

use std::{cmp::Reverse, collections::BTreeMap};

use super::{listed, units};
use crate::{
    results::{EngineResults, Results, Spread},
    workload::Workload,
};

/// Figures closer than this are a tie, however steady the rounds were.
const MARGIN: f64 = 1.05;
/// Figures further apart than this are none, however unsteady.
const WIDEST_MARGIN: f64 = 1.5;

/// Whether two figures are too close, or too unsteady, to tell apart.
pub(super) fn is_tie(a: Spread, b: Spread) -> bool {
    let overlap = a.low <= b.high && b.low <= a.high;
    let margin = if overlap { WIDEST_MARGIN } else { MARGIN };
    a.median.max(b.median) <= a.median.min(b.median) * margin
}

/// The engines with the lowest figure or a tie with it, if two that keep their data have one.
fn lowest(results: &Results, figure: impl Fn(&EngineResults) -> Option<Spread>) -> Vec<&str> {
    let rivals = results.engines.iter().filter(|it| it.engine != "memory");
    let figures: Vec<_> = rivals.filter_map(|it| Some((it.title(), figure(it)?))).collect();
    let best = figures.iter().map(|(_, it)| *it).min_by(|a, b| a.median.total_cmp(&b.median));
    let Some(best) = best.filter(|_| figures.len() > 1) else { return Vec::new() };
    figures.into_iter().filter(|(_, it)| is_tie(*it, best)).map(|(title, _)| title).collect()
}

pub(super) fn winners(results: &Results, workload: Workload) -> Vec<&str> {
    lowest(results, |engine| Some(engine.get(workload)?.layer.time()))
}

pub(super) fn sentences(results: &Results) -> Vec<String> {
    let mut won = BTreeMap::<_, Vec<_>>::new();
    for workload in results.workloads() {
        won.entry(winners(results, workload)).or_default().push(workload.to_string());
    }
    let mut won: Vec<_> = won.into_iter().filter(|(engines, _)| !engines.is_empty()).collect();
    won.sort_by_key(|(engines, workloads)| (engines.len(), Reverse(workloads.len())));
    let speed = won.iter().map(|(engines, workloads)| {
        let verb = if engines.len() == 1 { "is fastest" } else { "tie for fastest" };
        format!("{} {verb} at {}.", listed(engines), listed(workloads))
    });
    let costs = results.engines.iter().filter_map(cost);
    conformance(results).into_iter().chain(speed).chain(size(results)).chain(costs).collect()
}

fn size(results: &Results) -> Option<String> {
    let size = |engine: &EngineResults| engine.get(Workload::RandomLoad)?.layer.size_on_disk;
    let smallest = lowest(results, |it| Some(Spread::of([size(it)? as f64].into_iter())));
    let least = units::bytes(results.engines.iter().filter_map(size).min()? as f64);
    let verb = match smallest.len() {
        0 => return None,
        1 => "is smallest",
        _ => "tie for smallest",
    };
    Some(format!("{} {verb} on disk after the random load, at {least}.", listed(&smallest)))
}

fn cost(engine: &EngineResults) -> Option<String> {
    let mean = engine.mean_ratio()?;
    let ratios =
        engine.measurements.iter().filter_map(|it| Some((it.ratio()?.median, it.workload)));
    let (ratio, worst) = ratios.max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(format!(
        "On {}, kv takes {mean:.2} of the bare engine's time over the seven headline workloads. \
         Its highest ratio of all is {ratio:.2}, at {worst}.",
        engine.title()
    ))
}

fn conformance(results: &Results) -> Option<String> {
    let tested = results.engines_that(|it| it.conformance.is_some());
    let failing = tested.iter().filter(|it| it.conformance.iter().any(|it| it.failures() > 0));
    let failing: Vec<_> = failing.map(|it| it.title()).collect();
    if !failing.is_empty() {
        return Some(format!("The conformance suite FAILED on {}.", listed(&failing)));
    }
    let skips = tested.iter().filter_map(|it| match it.conformance.as_ref()?.skips() {
        0 => None,
        skips => Some(format!("{skips} on {}", it.title())),
    });
    let skips = match skips.collect::<Vec<_>>() {
        skips if skips.is_empty() => "none was skipped".to_owned(),
        skips => format!("the suite skipped {}", listed(&skips)),
    };
    (!tested.is_empty()).then(|| format!("No conformance case failed; {skips}."))
}
