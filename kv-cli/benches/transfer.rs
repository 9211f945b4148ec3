//! Runs the `kv` binary on rows of a 16-byte key and a 100-byte value.
//!
//! - `speed [ROWS]` times `dump` and `load` on LMDB beside `mdb_dump`, `mdb_load` and a load from
//!   memory. It needs Debian's lmdb-utils.
//! - `heap [ROWS] [ENGINE]` finds each command's peak of anonymous memory, which includes the C
//!   heap and the engines' caches. It needs Linux.
//!
//! With no arguments it runs both, on 1 million and 10 million rows.

use std::error::Error;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const KV: &str = env!("CARGO_BIN_EXE_kv");
const RUNS: usize = 3;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|it| it != "--bench").collect();
    let rows = |usual| arguments.get(1).map_or(Ok(usual), |rows| rows.parse::<u64>());
    let part = arguments.first().map(String::as_str);
    if !matches!(part, None | Some("speed" | "heap")) {
        return Err("give `speed [ROWS]` or `heap [ROWS] [ENGINE]`".into());
    }
    if part != Some("heap") {
        speed(rows(1_000_000)?, tempfile::tempdir()?.path())?;
    }
    if part != Some("speed") {
        let engine = arguments.get(2).map_or("lmdb", String::as_str);
        heap(rows(10_000_000)?, engine, tempfile::tempdir()?.path())?;
    }
    Ok(())
}

fn row(number: u64) -> ([u8; 16], [u8; 100]) {
    let mut value = [0; 100];
    fastrand::Rng::with_seed(number).fill(&mut value);
    (u128::from(number).to_be_bytes(), value)
}

fn command(program: &str, line: &str, directory: &Path) -> Command {
    let mut command = Command::new(program);
    command
        .args(line.split(' '))
        .current_dir(directory)
        .stdout(Stdio::null())
        .stderr(Stdio::piped());
    command
}

fn succeed(command: &mut Command) -> Result<()> {
    let output = command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    if !output.status.success() {
        return Err(format!("{command:?}: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(())
}

fn speed(count: u64, directory: &Path) -> Result<()> {
    let rows: Vec<_> = (0..count).map(row).collect();
    let from_memory = || -> Result<()> {
        let db = kv_any::open(format!("lmdb:{}", directory.join("ours").display()))?;
        let mut load = db.begin_load()?;
        rows.iter().try_for_each(|(key, value)| load.put("rows", key, value))?;
        load.commit()?;
        Ok(db.close()?)
    };
    from_memory()?;
    let file = File::create(directory.join("dump"))?;
    succeed(command(KV, "dump ours", directory).stdout(file.try_clone()?))?;
    file.sync_all()?;

    let run = |program, line| succeed(&mut command(program, line, directory));
    let time = |name: &str, target: Option<&str>, work: &dyn Fn() -> Result<()>| -> Result<f64> {
        let mut seconds = Vec::new();
        for _ in 0..RUNS {
            if let Some(target) = target.map(|name| directory.join(name)) {
                let _ = fs::remove_dir_all(&target);
                fs::create_dir(target)?;
            }
            let start = Instant::now();
            work()?;
            seconds.push(start.elapsed().as_secs_f64());
        }
        seconds.sort_by(f64::total_cmp);
        let (least, median, most) = (seconds[0], seconds[RUNS / 2], seconds[RUNS - 1]);
        println!("{name:<18}{median:>7.3} s  ({least:.3} to {most:.3})");
        Ok(median)
    };
    println!("{count} rows on LMDB, median of {RUNS} runs");
    let memory = time("load from memory", Some("ours"), &from_memory)?;
    let load = time("kv load", Some("ours"), &|| run(KV, "load lmdb:ours dump"))?;
    let their_load = time("mdb_load", Some("theirs"), &|| run("mdb_load", "-f dump theirs"))?;
    let dump = time("kv dump", None, &|| run(KV, "dump ours"))?;
    time("kv dump, no check", None, &|| run(KV, "dump ours --unverified"))?;
    let their_dump = time("mdb_dump", None, &|| run("mdb_dump", "-a theirs"))?;
    println!("dump / mdb_dump     {:.2}  (target: at most 1)", dump / their_dump);
    println!("load / mdb_load     {:.2}  (target: at most 1)", load / their_load);
    println!("load / from memory  {:.2}  (target: at most 2)", load / memory);
    Ok(())
}

fn heap(count: u64, engine: &str, directory: &Path) -> Result<()> {
    println!("{count} rows on {engine}, peak heap (target: under 256 MiB beyond the caches)");
    let measure = |name: &str, line: &str, input: Stdio| -> Result<()> {
        let peak = peak_heap(command(KV, line, directory).stdin(input))?;
        println!("{name:<18}{:>5} MiB", peak >> 10);
        Ok(())
    };
    let discard = |name| fs::remove_dir_all(directory.join(name));

    // Multiplying by an odd number maps distinct numbers to distinct ones, in no order.
    for (name, target, stride) in
        [("load, shuffled", "other", 0x9e37_79b9_7f4a_7c15), ("load, sorted", "db", 1)]
    {
        let (reader, writer) = io::pipe()?;
        let feeder = std::thread::spawn(move || write_dump(writer, count, stride));
        measure(name, &format!("load {engine}:{target} -"), reader.into())?;
        feeder.join().map_err(|_| "the feeding thread panicked")??;
    }
    discard("other")?;
    measure("dump", "dump db", Stdio::null())?;
    measure("copy", &format!("copy db {engine}:other"), Stdio::null())?;
    discard("other")?;
    // To the importers, the engine's own files are another program's database.
    let files = if engine == "redb" { "db/engine/data.redb" } else { "db/engine" };
    measure("import", &format!("import {engine}:{files} {engine}:other"), Stdio::null())
}

fn write_dump(out: impl Write, count: u64, stride: u64) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(64 << 10, out);
    out.write_all(b"VERSION=3\ndatabase=rows\nHEADER=END\n")?;
    for (key, value) in (0..count).map(|number| row(number.wrapping_mul(stride))) {
        writeln!(out, " {}\n {}", const_hex::encode(key), const_hex::encode(value))?;
    }
    out.write_all(b"DATA=END\n")?;
    out.flush()
}

/// Samples the process every 2 ms, and returns the greatest figure in KiB.
fn peak_heap(command: &mut Command) -> Result<u64> {
    let (mut child, mut peak) = (command.spawn()?, 0);
    while child.try_wait()?.is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id()))?;
        let field = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
        peak = peak.max(field.map_or(Ok(0), |size| size.trim_end_matches("kB").trim().parse())?);
        std::thread::sleep(Duration::from_millis(2));
    }
    let output = child.wait_with_output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    Ok(peak)
}
