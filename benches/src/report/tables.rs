//! The tables of one run.

use std::collections::BTreeMap;

use super::{
    Cell, Table, findings, listed,
    table::Tone,
    units::{self, bytes},
};
use crate::{
    results::{EngineResults, Figures, Results, Spread},
    suite::{Case, Group},
    workload::Workload,
};

/// A table with a column for each of `engines`.
pub(super) fn by_engine(
    title: &str,
    note: &str,
    corner: &str,
    engines: &[&EngineResults],
) -> Table {
    Table::new(title, note, [corner].into_iter().chain(engines.iter().map(|it| it.title())))
}

impl Results {
    pub(super) fn engines_that(
        &self,
        keep: impl Fn(&EngineResults) -> bool,
    ) -> Vec<&EngineResults> {
        self.engines.iter().filter(|engine| keep(engine)).collect()
    }

    /// The workload's name, with its threads if it has several.
    pub(super) fn name_of(&self, workload: Workload) -> String {
        match workload.threads(self.settings.threads) {
            1 => workload.to_string(),
            threads => format!("{workload} ×{threads}"),
        }
    }
}

pub(super) fn times(results: &Results) -> Table {
    let engines = results.engines_that(|_| true);
    let note = "The fastest engine that keeps its data is in bold, with any that tie.";
    let mut table = by_engine("Time through kv", note, "Workload", &engines);
    for workload in results.workloads() {
        let winners = findings::winners(results, workload);
        let cells = engines.iter().map(|engine| match engine.get(workload) {
            Some(it) => {
                let tone = if winners.contains(&engine.title()) { Tone::Best } else { Tone::Plain };
                Cell::new(units::time(it.layer.time().median), tone)
            }
            None if engine.failed.iter().any(|it| it.workload == workload) => {
                Cell::new("failed", Tone::Bad)
            }
            None => Cell::absent(),
        });
        table.row(format!("{}, per {}", results.name_of(workload), workload.unit()), cells);
    }
    table
}

pub(super) fn ratios(results: &Results) -> Table {
    let engines = results.engines_that(EngineResults::has_ratios);
    let note = "Below 1, kv is faster than the engine called directly. In brackets is the range of \
        the middle half of the rounds, or of all if they are fewer than five.";
    let mut table =
        by_engine("Time through kv over time on the bare engine", note, "Workload", &engines);
    let text = |Spread { low, median, high }| format!("{median:.2} ({low:.2}–{high:.2})");
    for workload in results.workloads() {
        let ratios = engines.iter().map(|engine| engine.get(workload).and_then(|it| it.ratio()));
        table.row(results.name_of(workload), ratios.map(|ratio| ratio.map(text).into()));
    }
    table
}

pub(super) fn footprint(results: &Results) -> Table {
    let engines = results.engines_that(|_| true);
    let note = "Through kv, with the bare engine's figure in brackets. Memory is the process's \
        own: caches count, and mapped files do not.";
    let mut table = by_engine("Disk and memory", note, "Figure", &engines);
    let mut add = |name: &str, workload, figure: fn(&Figures) -> Option<u64>| {
        let cells = engines.iter().map(|engine| {
            let measurement = engine.get(workload)?;
            let layer = bytes(figure(&measurement.layer)? as f64);
            Some(match measurement.bare.as_ref().and_then(figure) {
                Some(bare) => format!("{layer} ({})", bytes(bare as f64)),
                None => layer,
            })
        });
        table.row(format!("{name} {workload}"), cells.map(Cell::from));
    };
    for workload in [Workload::RandomLoad, Workload::SortedLoad, Workload::LargePut] {
        add("On disk after", workload, |it| it.size_on_disk);
    }
    for workload in [Workload::RandomLoad, Workload::Get, Workload::ReadModifyWrite] {
        add("Peak memory in", workload, |it| it.peak_memory);
    }
    table
}

pub(super) fn details(results: &Results, workload: Workload) -> Table {
    let note = format!("{}. Latencies are of one call or commit.", workload.description());
    let per_unit = format!("Per {}", workload.unit());
    let header = ["Engine", &per_unit, "p50", "p99", "p99.9", "Peak memory"];
    let mut table = Table::new(results.name_of(workload), note, header);
    for engine in &results.engines {
        let Some(measurement) = engine.get(workload) else { continue };
        let bare = measurement.bare.iter().map(|figures| (figures, ", bare"));
        for (it, side) in [(&measurement.layer, "")].into_iter().chain(bare) {
            let latencies = [it.p50_nanos, it.p99_nanos, it.p999_nanos];
            let cells = [Some(units::time(it.time().median))]
                .into_iter()
                .chain(latencies.map(|nanos| nanos.map(|nanos| units::time(nanos as f64))))
                .chain([it.peak_memory.map(|peak| bytes(peak as f64))]);
            table.row(format!("{}{side}", engine.title()), cells.map(Cell::from));
        }
    }
    table
}

fn groups(engine: &EngineResults) -> &[Group] {
    engine.conformance.as_ref().map_or(&[], |it| &it.groups)
}

pub(super) fn conformance(results: &Results) -> Table {
    let engines = results.engines_that(|it| it.conformance.is_some());
    let note = "The suite's cases, by group, at its quick effort. A skipped case is one that the \
        engine cannot run.";
    let mut table = by_engine("Conformance", note, "Group", &engines);
    for Group { name, .. } in engines.first().map_or(&[][..], |engine| groups(engine)) {
        let cell = |engine: &&EngineResults| {
            let Some(group) = groups(engine).iter().find(|group| group.name == *name) else {
                return Cell::absent();
            };
            let tone = match (group.failed.len(), group.skipped.len()) {
                (0, 0) => Tone::Good,
                (0, _) => Tone::Faint,
                _ => Tone::Bad,
            };
            Cell::new(group.summary(), tone)
        };
        table.row(name.replace('_', " "), engines.iter().map(cell));
    }
    table
}

pub(super) fn failures(results: &Results) -> Table {
    let note = "These workloads and cases gave an error or a wrong answer.";
    let mut table = Table::new("Failures", note, ["Engine", "What", "Why"]).prose();
    for engine in &results.engines {
        let workloads = engine.failed.iter().map(|it| (it.workload.to_string(), &it.reason));
        let cases = groups(engine).iter().flat_map(|group| {
            group.failed.iter().map(|it| (format!("{}::{}", group.name, it.name), &it.reason))
        });
        for (what, why) in cases.chain(workloads) {
            table.row(engine.title(), [what.into(), why.clone().into()]);
        }
    }
    table
}

pub(super) fn skips(results: &Results) -> Table {
    let note = "What did not run, and why.";
    let mut table = Table::new("Skipped", note, ["Engine", "What", "Why"]).prose();
    for engine in &results.engines {
        let mut cases = BTreeMap::<_, usize>::new();
        for Case { reason, .. } in groups(engine).iter().flat_map(|group| &group.skipped) {
            *cases.entry(reason).or_default() += 1;
        }
        for (why, count) in cases {
            table.row(engine.title(), [format!("{count} of the cases").into(), why.clone().into()]);
        }
        for same in engine.skipped.chunk_by(|a, b| a.reason == b.reason) {
            let names: Vec<_> = same.iter().map(|it| it.workload.to_string()).collect();
            table.row(engine.title(), [listed(&names).into(), same[0].reason.clone().into()]);
        }
    }
    table
}

pub(super) fn relaxed(results: &Results) -> Table {
    let note = "A Sync commit has been through fsync on every engine. Relaxed commits cost and \
        risk different things, and kv syncs them about once a second.";
    let header = ["Engine", "A Relaxed commit", "If the process dies", "If the power fails"];
    let mut table = Table::new("What Relaxed really does", note, header).prose();
    let (nothing, last_second) = ("Nothing is lost", "About the last second may be lost");
    for engine in &results.engines {
        let facts = match engine.engine.as_str() {
            "memory" => ["Is the same as Sync: nothing is stored", "All is lost", "All is lost"],
            "lmdb" => {
                ["Still syncs, once in place of twice", nothing, "The last commit may be lost"]
            }
            "redb" => ["Stays in redb's cache", last_second, last_second],
            "rocks" => ["Is written to the log, which is not synced", nothing, last_second],
            "sled" => ["Stays in sled's buffer", last_second, "The same, as best effort"],
            "etcd" => ["Is the same as Sync", nothing, nothing],
            _ => continue,
        };
        table.row(engine.title(), facts.map(|fact| fact.to_owned().into()));
    }
    table
}
