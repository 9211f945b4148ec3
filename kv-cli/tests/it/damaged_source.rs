//! Damage that `kv check` finds is never copied out as good data.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;

use crate::support::{Contents, Shell, engines, files};

const FORMATS: [&str; 3] = ["mdb", "jsonl", "csv"];

/// Several pages of rows that do not compress, and a value that is larger than a page.
fn sample() -> Contents {
    let (mut rng, mut contents) = (Rng::with_seed(1), Contents::new());
    let mut text = |len| (0..len).map(|_| rng.alphanumeric() as u8).collect::<Vec<_>>();
    for (name, count) in [("a", 500), ("b", 100), ("empty", 0)] {
        let bucket = contents.entry(name.into()).or_default();
        bucket.metadata = text(20);
        bucket.rows.extend((0..count).map(|n| (text(12), text(if n == 7 { 5000 } else { 20 }))));
    }
    contents
}

/// A closed database's files, from which damaged ones are made.
struct Original {
    root: PathBuf,
    files: BTreeMap<PathBuf, Vec<u8>>,
}

impl Original {
    fn read(root: &Path) -> Self {
        let mut files = files(root);
        // sled pads its log to 4 MiB with zeros, and does so again as it opens.
        files.iter_mut().filter(|(path, _)| path.ends_with("db")).for_each(|(_, bytes)| {
            bytes.truncate(bytes.iter().rposition(|&byte| byte != 0).unwrap() + 4096);
        });
        Self { root: root.into(), files }
    }

    /// The bytes of the engine's files, but for padding, locks and logs for people.
    fn in_use(&self) -> Vec<(&Path, usize)> {
        let mut places = Vec::new();
        for (path, bytes) in self.files.iter().filter(|it| it.0.parent() != Some(&self.root)) {
            let name = path.file_name().unwrap().to_str().unwrap();
            if name.contains("lock") || name.starts_with("LOG") || name.starts_with("OPTIONS") {
                continue;
            }
            for (index, chunk) in bytes.chunks(16).enumerate() {
                if chunk.iter().any(|&byte| byte != chunk[0]) {
                    places.extend((0..chunk.len()).map(|at| (&**path, index * 16 + at)));
                }
            }
        }
        places
    }

    /// Puts the files back, with the bits of `mask` flipped in one byte.
    fn restore(&self, (damaged, at): (&Path, usize), mask: u8) {
        let strays = files(&self.root).into_keys().filter(|path| !self.files.contains_key(path));
        strays.for_each(|path| fs::remove_file(path).unwrap());
        for (path, bytes) in &self.files {
            let mut bytes = bytes.clone();
            if path == damaged {
                bytes[at] ^= mask;
            }
            fs::write(path, bytes).unwrap();
        }
    }
}

#[derive(Debug, Default)]
struct Counts {
    harmless: u32,
    found_by_check: u32,
    wrong_but_unnoticed: u32,
}

#[test]
fn no_dump_or_copy_succeeds_on_damage_that_check_finds() {
    let trials =
        if std::env::var("KV_SOAK").is_ok_and(|it| !matches!(&*it, "" | "0")) { 500 } else { 60 };
    let mut faults = Vec::new();
    for engine in engines() {
        let (shell, mut rng, mut counts) = (Shell::new(), Rng::with_seed(2), Counts::default());
        shell.create(engine, "source", &sample());
        let dumps = ["", "--bucket a"]
            .map(|part| FORMATS.map(|format| format!("dump source --format {format} {part}")));
        let dumps = dumps.as_flattened();
        let sound: Vec<_> = dumps.iter().map(|line| shell.kv(line).ok()).collect();
        let original = Original::read(&shell.path("source"));
        let places = original.in_use();

        for trial in 0..trials {
            let (place, mask) = (places[rng.usize(..places.len())], rng.u8(1..));
            // An engine may repair its files as it opens them, so each command gets them afresh.
            let run = |line: &str| {
                original.restore(place, mask);
                shell.kv(line)
            };
            let mut fault =
                |what: &str| faults.push(format!("{engine}, {place:?} ^ {mask}: {what}"));
            let checked = run("check source").status;
            if checked == Some(0) {
                let dumped = run(&dumps[0]);
                match dumped.status {
                    Some(0) if dumped.stdout == sound[0] => counts.harmless += 1,
                    Some(0) => counts.wrong_but_unnoticed += 1,
                    _ => fault("only the dump failed"),
                }
                continue;
            }
            counts.found_by_check += 1;
            if checked.is_none() {
                fault("the check crashed");
            }
            let line = &dumps[trial % dumps.len()];
            let dumped = run(line);
            if dumped.status != Some(2) {
                let is_wrong = dumped.stdout != sound[trial % dumps.len()];
                fault(&format!("{line} gave {:?}, wrong output: {is_wrong}", dumped.status));
            } else if !dumped.stdout.is_empty() {
                fault("the failed dump left rows");
            }
            if trial % 4 == 0 {
                let copied = run(&format!("copy source {engine}:copy")).status;
                if copied != Some(2) || shell.names() != ["source"] {
                    fault("the copy did not fail cleanly");
                }
            }
        }
        println!("{engine}: {counts:?}");
        assert!(counts.found_by_check as usize >= trials / 10, "{engine}: {counts:?}");
    }
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

/// Makes `source` on LMDB, and adds to the byte at an offset into the stored form of `key`.
#[cfg(feature = "lmdb")]
fn with_a_damaged_key(key: &[u8], offset: usize, added: u8) -> Shell {
    let shell = Shell::new();
    let sound =
        crate::support::rows(&[["a", "key-1", "x"], ["a", "key-2", "y"], ["a", "key-3", "z"]]);
    shell.create("lmdb", "source", &sound);
    let mut files = files(&shell.path("source")).into_iter();
    let (path, mut bytes) = files.find(|(path, _)| path.ends_with("data.mdb")).unwrap();
    let at = memchr::memmem::find(&bytes, key).unwrap();
    bytes[at + offset] += added;
    fs::write(path, bytes).unwrap();
    shell
}

#[test]
#[cfg(feature = "lmdb")]
fn what_is_readable_is_given_only_on_request() {
    let shell = with_a_damaged_key(b"key-2", 4, 7);
    let readable =
        crate::support::rows(&[["a", "key-1", "x"], ["a", "key-9", "y"], ["a", "key-3", "z"]]);
    shell.kv("dump source").fails(2, &["out of order", "--unverified"]);
    shell.kv("copy source lmdb:copy").fails(2, &["out of order", "--unverified"]);

    let dumped = shell.kv("dump source --unverified");
    assert!(dumped.stderr.contains("warning: the source was not checked"), "{}", dumped.stderr);
    assert_eq!(crate::support::loaded(dumped.ok()), readable);

    let copied = shell.kv("copy source lmdb:copy --unverified");
    assert!(copied.stderr.contains("not checked") && !copied.stderr.contains("and verified"));
    assert_eq!(shell.contents("copy"), readable);
}

#[test]
#[cfg(all(feature = "lmdb", feature = "remote"))]
fn a_source_behind_a_server_is_checked_too() {
    // The byte before a key names its bucket, so the row goes missing.
    let shell = with_a_damaged_key(b"\x10key-3", 0, 1);
    let db = kv_any::open(shell.path("source")).unwrap();
    let server = kv_remote::Server::builder(&db).listen("127.0.0.1:0").unwrap();
    for line in [format!("dump {}", server.url()), format!("copy {} memory:", server.url())] {
        let ran = shell.kv(&line);
        assert!(
            ran.status == Some(2) && ran.stderr.contains("no bucket"),
            "{line}: {}",
            ran.stderr
        );
    }
}

#[test]
#[cfg(feature = "sled")]
fn a_dump_that_fails_midway_keeps_its_rows_and_does_not_load() {
    let shell = Shell::new();
    let mut contents = sample();
    // sled does not open at all if the damage is in the last 4 MiB of its log.
    contents.entry("z".into()).or_default().rows.insert(vec![], vec![1; 5 << 20]);
    shell.create("sled", "source", &contents);
    let mut files = files(&shell.path("source")).into_iter();
    let (path, mut bytes) = files.find(|(path, _)| path.ends_with("db")).unwrap();
    let value = contents[&b"a"[..]].rows.values().nth(400).unwrap();
    let copies: Vec<_> = memchr::memmem::find_iter(&bytes, value).collect();
    copies.into_iter().for_each(|at| bytes[at] ^= 1);
    fs::write(path, bytes).unwrap();

    shell.kv("dump source --bucket b").fails(2, &["corrupt"]);
    for format in FORMATS {
        let ran = shell.kv(&format!("dump source --unverified --format {format}"));
        let text = String::from_utf8(ran.stdout).unwrap();
        assert!(ran.status == Some(2) && text.lines().count() > 300, "{}", ran.stderr);
        let refused = shell.feed("load memory: -", text.as_bytes());
        refused.fails(2, &[&format!("line {}:", text.lines().count())]);
    }
    let (reader, closed) = std::io::pipe().unwrap();
    drop(reader);
    let mut unread = shell.command(crate::support::KV, "dump source --unverified");
    assert_eq!(unread.stdout(closed).output().unwrap().status.code(), Some(2));
}
