//! Whole runs, on very small stores.

use anyhow::Result;
use kv_bench::Bench;
use serde_json::{Value, json};

use crate::support::{Sandbox, row};

const TINY: &str = "--keys 200 --rounds 2 --round-ms 1 --long-rounds 1";

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

#[test]
fn the_headline_workloads_run_on_both_sides_of_every_engine() -> Result<()> {
    let sandbox = Sandbox::new()?;
    let printed = sandbox.run(&format!("{TINY} --headline"))?;
    assert_eq!(sandbox.file_names()?, ["ratios.svg", "report.html", "results.json"]);
    assert_eq!(printed.contains("RocksDB is left out"), !kv_any::engines().contains(&"rocks"));

    let results = sandbox.results()?;
    assert_eq!(items(&results["engines"]).len(), kv_any::embedded_engines().len());
    for engine in items(&results["engines"]) {
        let measurements = items(&engine["measurements"]);
        assert_eq!(measurements.len(), 7, "{engine}");
        let has_files = engine["engine"] != "memory";
        assert!(measurements.iter().all(|it| it["bare"].is_object() == has_files), "{engine}");
        assert_eq!(measurements[0]["layer"]["size_on_disk"].as_u64() > Some(200 * 174), has_files);
    }
    Ok(())
}

#[test]
fn every_workload_runs_with_several_threads_and_relaxed_commits() -> Result<()> {
    let sandbox = Sandbox::new()?;
    let flags = "--engines memory,lmdb --no-suite --threads 3 --durability relaxed --details";
    let printed = sandbox.run(&format!("{TINY} {flags}"))?;
    let engines = &sandbox.results()?["engines"];
    assert_eq!(engines[0]["skipped"][0]["workload"], "reopen");
    assert_eq!([0, 1].map(|at| items(&engines[at]["measurements"]).len()), [22, 23]);
    assert_eq!(row(&printed, "ycsb-a ×3", "LMDB, bare").len(), 5);
    Ok(())
}

#[test]
fn large_values_get_a_store_of_their_own_whatever_the_value_size() -> Result<()> {
    let sandbox = Sandbox::new()?;
    let flags = "--engines lmdb --no-bare --workloads get,large-get --value-size 102400";
    sandbox.run(&format!("{flags} --keys 300 --rounds 1 --round-ms 1"))?;
    assert_eq!(items(&sandbox.results()?["engines"][0]["measurements"]).len(), 2);
    Ok(())
}

#[test]
fn the_results_keep_their_fields() -> Result<()> {
    let sandbox = Sandbox::new()?;
    sandbox.run(&format!("{TINY} --engines memory --workloads get,reopen"))?;
    let results = sandbox.results()?;
    for (pointer, expected) in [
        ("", "engines machine notes settings version"),
        ("/machine", "cores file_system fsync_nanos memory processor system"),
        ("/settings", "durability keys load_batch long_rounds round_ms rounds threads value_size"),
        ("/engines/0", "conformance engine failed label measurements skipped"),
        ("/engines/0/skipped/0", "reason workload"),
        ("/engines/0/measurements/0", "bare layer threads workload"),
        (
            "/engines/0/measurements/0/layer",
            "p50_nanos p999_nanos p99_nanos peak_memory round_nanos size_on_disk",
        ),
    ] {
        let object = results.pointer(pointer).and_then(Value::as_object);
        let mut names: Vec<_> = object.into_iter().flatten().map(|it| it.0.as_str()).collect();
        names.sort_unstable();
        assert_eq!(names.join(" "), expected);
    }
    Ok(())
}

#[test]
fn a_url_is_measured_in_buckets_that_are_dropped_afterwards() -> Result<()> {
    let sandbox = Sandbox::new()?;
    let open = || kv_any::open(format!("redb:{}/mine", sandbox.0.path().display()));
    open()?.put("bench", "fig", "ripe")?;

    sandbox.run(&format!("{TINY} --engines redb:mine --workloads random-load,get,deletes"))?;
    assert_eq!(items(&sandbox.results()?["engines"][0]["measurements"]).len(), 3);
    assert_eq!(open()?.view(|tx| tx.bucket_names())?, [b"bench"]);
    assert_eq!(open()?.query("bench", |all| all)?, [(b"fig".to_vec(), b"ripe".to_vec())]);
    Ok(())
}

#[test]
fn an_engine_that_fails_is_reported_and_the_others_still_run() -> Result<()> {
    let sandbox = Sandbox::new()?;
    sandbox.write("file", "not a database")?;
    let complaint = sandbox.fail(&format!("{TINY} --engines lmdb:file,memory --workloads get"))?;
    assert!(complaint.contains("1 of the workloads"), "{complaint}");
    let engines = &sandbox.results()?["engines"];
    assert_eq!(engines[0]["measurements"], json!([]));
    assert_eq!(engines[1]["measurements"][0]["workload"], "get");
    assert!(sandbox.read("report.html")?.contains("<h2>Failures</h2>"));
    Ok(())
}

#[test]
fn bad_input_is_refused_before_anything_runs() -> Result<()> {
    let sandbox = Sandbox::new()?;
    sandbox.write("file", r#"{ "version": 2 }"#)?;
    for (arguments, cause) in [
        ("--engines floppy", "floppy"),
        ("--engines lmdb,lmdb", "names lmdb twice"),
        ("--workloads nap", "random-load"),
        ("--keys 5", "at least 100"),
        ("--value-size 3", "from 16"),
        ("--baseline file", "cannot read the results in file: it has version 2"),
        ("--out file", "cannot write in file"),
        ("--dir file", "cannot make a directory in file"),
        ("bulk-load --engines memory", "keeps files"),
    ] {
        let complaint = sandbox.fail(arguments)?;
        assert!(complaint.contains(cause), "{arguments}: {complaint}");
    }
    assert_eq!(sandbox.file_names()?, ["file"]);
    Ok(())
}

#[test]
fn small_ranges_are_estimated_without_error() -> Result<()> {
    let printed = Sandbox::new()?.run("estimates --keys 100,300")?;
    for store in ["LMDB, 100 sequential keys ", "LMDB, 300 random keys, half deleted"] {
        assert_eq!(row(&printed, "Estimates", store)[..2], ["100.0%, met", "0%"]);
    }
    Ok(())
}

#[test]
#[cfg(target_os = "linux")]
fn the_memory_targets_run_and_leave_nothing() -> Result<()> {
    let sandbox = Sandbox::new()?;
    let scan = sandbox.run("scan-memory --engines lmdb --keys 1001")?;
    assert!(row(&scan, "Memory of a full scan", "LMDB")[8].ends_with(", met"), "{scan}");
    let load = sandbox.run("bulk-load --engines lmdb --mib 2")?;
    assert!(row(&load, "Memory of a bulk load", "LMDB")[2].ends_with(", met"), "{load}");
    assert!(sandbox.file_names()?.is_empty());
    Ok(())
}

#[test]
fn the_queue_target_gives_both_costs_and_their_ratio() -> Result<()> {
    let printed = Sandbox::new()?.run("queue --engines redb --cycles 300")?;
    let cells = row(&printed, "A queue", "redb");
    assert!(printed.contains("After 3 ") && printed.contains("After 300 "), "{printed}");
    assert!(cells[..2].iter().all(|it| it.ends_with('s')) && cells[2].contains(", m"), "{printed}");
    Ok(())
}

#[test]
fn a_bench_makes_its_store_anew_when_deletes_have_used_it_up() -> Result<()> {
    let mut bench = Bench::new("deletes", "memory", 100)?;
    assert!(!bench.time(250)?.is_zero());
    Ok(())
}

#[test]
fn a_bench_is_chosen_by_name() -> Result<()> {
    assert!(!Bench::new("scan-10", "lmdb-bare", 100)?.time(5)?.is_zero());
    assert!(Bench::new("get", "memory-bare", 100)?.time(1).is_err());
    assert!(Bench::new("nap", "lmdb", 100).is_err());
    Ok(())
}
