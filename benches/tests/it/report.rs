//! What the report makes of given figures.

use anyhow::Result;
use serde_json::{Value, json};

use crate::support::{Sandbox, row};

fn measured(workload: &str, layer: &[f64], bare: &[f64]) -> Value {
    let (layer, bare) = (json!({ "round_nanos": layer }), json!({ "round_nanos": bare }));
    json!({ "workload": workload, "threads": 16, "layer": layer, "bare": bare })
}

fn engine(name: &str, measurements: &[Value]) -> Value {
    json!({ "label": name, "engine": name, "measurements": measurements, "skipped": [], "failed": [] })
}

fn results(keys: u64, engines: &[Value]) -> Value {
    json!({
        "version": 1,
        "machine": { "processor": "Z80", "cores": 1, "system": "linux", "fsync_nanos": 1e6 },
        "settings": {
            "keys": keys, "value_size": 150, "durability": "sync",
            "rounds": 3, "round_ms": 25, "long_rounds": 3, "load_batch": 1000,
        },
        "engines": engines,
        "notes": [],
    })
}

fn report(engines: &[Value]) -> Result<(String, String)> {
    let sandbox = Sandbox::new()?;
    sandbox.write("run.json", results(1000, engines))?;
    Ok((sandbox.run("report run.json")?, sandbox.read("report.html")?))
}

#[test]
fn close_or_overlapping_times_are_a_tie_and_memory_does_not_compete() -> Result<()> {
    let with = |name, get: &[f64], scan: &[f64], batches: &[f64]| {
        let all = [("get", get), ("scan-10", scan), ("batches", batches)];
        engine(name, &all.map(|(workload, times)| measured(workload, times, times)))
    };
    let (markdown, html) = report(&[
        with("memory", &[1.0], &[1.0], &[1.0]),
        with("sled", &[105.0, 400.0, 410.0], &[900.0], &[95.0, 400.0, 410.0]),
        with("lmdb", &[100.0], &[100.0], &[90.0, 100.0, 125.0]),
        with("redb", &[110.0], &[104.0], &[120.0, 130.0, 140.0]),
    ])?;
    for sentence in
        ["LMDB is fastest at get.", "LMDB and redb tie for fastest at scan-10 and batches."]
    {
        assert!(markdown.contains(sentence) && html.contains(sentence), "{markdown}");
    }
    assert_eq!(
        row(&markdown, "Time through kv", "get"),
        ["1.00 ns", "400 ns", "**100 ns**", "110 ns"]
    );
    Ok(())
}

#[test]
fn targets_are_judged_for_each_engine() -> Result<()> {
    let ratios = [
        ("random-load", 0.5),
        ("get", 1.2),
        ("scan-10", 1.0),
        ("full-scan", 1.0),
        ("batches", 1.0),
        ("synced-put", 1.0),
        ("threaded-put", 0.25),
    ];
    let all = ratios.map(|(workload, ratio)| measured(workload, &[ratio * 100.0], &[100.0]));
    let (markdown, html) = report(&[engine("lmdb", &all), engine("sled", &all)])?;
    let target = |name| row(&markdown, "Targets", name);
    assert_eq!(target("Headline, geometric"), ["**0.76 > 0.75, missed**", "0.76 ≤ 0.95, met"]);
    assert_eq!(target("Headline, worst"), ["**1.20 > 1.10, missed**", "1.20 ≤ 1.25, met"]);
    assert_eq!(target("threaded-put"), ["0.25 ≤ 0.50, met", "–"]);
    assert!(target("YCSB").is_empty());
    assert!(html.contains("<svg"));
    Ok(())
}

#[test]
fn a_baseline_gives_the_change_in_time_and_the_growth_of_ratios() -> Result<()> {
    let sandbox = Sandbox::new()?;
    let run = |keys, time| results(keys, &[engine("lmdb", &[measured("get", &[time], &[100.0])])]);
    sandbox.write("old.json", run(1000, 100.0))?;
    sandbox.write("new.json", run(10_000, 125.0))?;
    let markdown = sandbox.run("report new.json --baseline old.json")?;
    assert_eq!(row(&markdown, "Against the baseline", "get"), ["**+25%**"]);
    assert_eq!(row(&markdown, "Ratios with more keys", "get"), ["**1.00 to 1.25, missed**"]);
    assert!(markdown.contains("The baseline had other settings: 1,000 keys"));

    let same = sandbox.run("report old.json --baseline old.json")?;
    assert_eq!(row(&same, "Against the baseline", "get"), ["+0%, a tie"]);
    Ok(())
}

#[test]
fn the_matrix_keeps_skips_and_failures_apart_from_passes() -> Result<()> {
    let case = json!([{ "name": "reopens", "reason": "no luck" }]);
    let with = |name, failed: &Value, skipped: &Value| {
        let group = json!({ "name": "opening", "passed": 4, "failed": failed, "skipped": skipped });
        let mut engine = engine(name, &[]);
        engine["conformance"] = json!({ "groups": [group] });
        engine
    };
    let none = json!([]);
    let engines =
        [with("memory", &none, &case), with("lmdb", &none, &none), with("sled", &case, &none)];
    let (markdown, _) = report(&engines)?;
    let expected = ["4 passed, 1 skipped", "4 passed", "**4 passed, 1 FAILED**"];
    assert_eq!(row(&markdown, "Conformance", "opening"), expected);
    assert_eq!(row(&markdown, "Failures", "sled"), ["opening::reopens", "no luck"]);
    assert!(markdown.contains("The conformance suite FAILED on sled."));
    Ok(())
}

#[test]
fn text_stays_text() -> Result<()> {
    let label = "<script>a|b\u{1b}[2J";
    let (markdown, html) = report(&[engine(label, &[measured("get", &[1.0], &[1.0])])])?;
    assert!(html.contains("&lt;script&gt;") && !html.contains("<script"));
    assert!(markdown.contains(r"\<script>a\|b") && !markdown.contains('\u{1b}'));
    Ok(())
}
