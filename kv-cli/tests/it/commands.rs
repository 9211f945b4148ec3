use std::io::Read;

use crate::support::{KV, Shell, engine, engines, files, rows};

fn shop() -> Shell {
    let shell = Shell::new();
    let fruit = ["apple", "fig", "filbert", "kiwi"].map(|key| ["fruit", key, "ripe"]);
    shell.create(engine(), "shop", &rows(&fruit));
    shell
}

#[test]
fn put_get_and_del_work_on_every_engine() {
    for engine in engines() {
        let shell = Shell::new();
        shell.kv(&format!("put {engine}:db fruit fig ripe")).ok();
        shell.feed("put db fruit -1 -", b"\0\xff\n").ok();
        assert_eq!(shell.kv("get db fruit fig").ok(), b"ripe");
        assert_eq!(shell.kv("get db fruit -1").ok(), b"\0\xff\n");
        shell.kv("del db fruit fig").ok();
        shell.kv("get db fruit fig").fails(1, &["no key \"fig\""]);
        shell.kv("del db fruit fig").fails(1, &["no key \"fig\""]);
        assert_eq!(shell.kv("check db").text(), "ok: 1 bucket, 1 key, 5 bytes\n");
    }
}

#[test]
fn hex_applies_in_and_out() {
    let shell = shop();
    shell.kv("put shop raw 00FF cafe --hex").ok();
    shell.feed("--hex put shop raw 01 -", b"be\nef\n").ok();
    assert_eq!(shell.kv("get shop raw 01 --hex").text(), "beef");
    assert_eq!(shell.kv("scan shop raw --hex --prefix 00").text(), "00ff\tcafe\n");
    shell.kv("get shop raw 0 --hex").fails(2, &["two hexadecimal digits"]);
}

#[test]
fn scan_selects_and_escapes() {
    let shell = shop();
    for (options, keys) in [
        ("", "apple fig filbert kiwi"),
        ("--prefix fi", "fig filbert"),
        ("--from fig --to kiwi", "fig filbert"),
        ("--to kiwi --reverse", "filbert fig apple"),
        ("--offset 1 --limit 2 --reverse", "filbert fig"),
        ("--limit 0", ""),
    ] {
        let text = shell.kv(&format!("scan shop fruit --keys {options}")).text();
        assert_eq!(text.lines().collect::<Vec<_>>().join(" "), keys, "{options}");
    }
    shell.feed("put shop odd é\\ - --raw", b"\x1b[2J\t\n\xff\xc2\x9b").ok();
    assert_eq!(shell.kv("scan shop odd").text(), "é\\\\\t\\x1b[2J\\t\\n\\xff\\xc2\\x9b\n");
    shell.kv("scan shop typo").fails(0, &["no bucket \"typo\""]);
}

#[test]
fn keys_and_names_are_read_as_they_are_printed() {
    let shell = Shell::new();
    let mut contents = rows(&[["a\0\\", "s3\0é\\n", "1"], ["a\0\\", "s3x", "2"]]);
    shell.create(engine(), "db", &contents);
    let name = shell.kv("buckets db").text();
    let key = shell.kv(&format!(r"scan db {name} --keys --prefix s3\x00")).text();
    assert_eq!((name.as_str(), key.as_str()), ("a\\x00\\\\\n", "s3\\x00é\\\\n\n"));

    assert_eq!(shell.kv(&format!("get db {name} {key}")).ok(), b"1");
    assert_eq!(shell.kv(&format!(r"scan db {name} --keys --from {key} --to s3\x01")).text(), key);
    let dump = shell.kv(&format!("dump db --bucket {name}")).ok();
    shell.kv(&format!("del db {name} {key}")).ok();
    shell.kv(&format!("get db {name} {key}")).fails(1, &[key.trim(), name.trim()]);
    shell.feed(r"load db - --bucket b\x01", &dump).ok();
    shell.kv(&format!("put db {name} {key} 1")).ok();
    contents.insert("b\u{1}".into(), contents[&b"a\0\\"[..]].clone());
    assert_eq!(shell.contents("db"), contents);
}

#[test]
fn no_backslash_is_lost_without_a_word() {
    let shell = Shell::new();
    let put = |words: &str| shell.kv(&format!("put {}:db b {words}", engine()));
    put(r"C:\Users 1").fails(2, &["starts no escape", "--raw"]);
    put(r"C:\temp 2").fails(0, &["warning", "--raw"]);
    for words in [r"C:\temp 3 --raw", r#"C:\\new "a\n\x""#] {
        let ran = put(words);
        assert_eq!((ran.status, ran.stderr.as_str()), (Some(0), ""));
    }
    let stored = [["b", "C:\temp", "2"], ["b", r"C:\temp", "3"], ["b", r"C:\new", r#""a\n\x""#]];
    assert_eq!(shell.contents("db"), rows(&stored));
}

#[test]
fn buckets_and_stats_describe_the_database() {
    let shell = Shell::new();
    let mut contents = rows(&[["a\nb", "k", "vv"], ["jobs", "1", "x"], ["jobs", "2", "y"]]);
    contents.get_mut(&b"jobs"[..]).unwrap().metadata = "example.queue/1\nfifo".into();
    shell.create(engine(), "db", &contents);
    assert_eq!(shell.kv("buckets db").text(), "a\\nb\njobs\n");

    let mut stats: serde_json::Value =
        serde_json::from_slice(&shell.kv("stats db --json").ok()).unwrap();
    assert!(stats["size_on_disk"].take().as_u64().unwrap() > 0);
    let expected = serde_json::json!({
        "engine": engine(), "format": 1, "size_on_disk": null, "keys": 3, "bytes": 7, "exact": true,
        "buckets": [
            {"name": "a\\nb", "keys": 1, "bytes": 3, "exact": true, "layout": null},
            {"name": "jobs", "keys": 2, "bytes": 4, "exact": true, "layout": "example.queue/1"},
        ],
    });
    assert_eq!(stats, expected);
    assert!(shell.kv("stats db --estimate").text().ends_with(" 4  jobs  (example.queue/1)\n"));
}

#[test]
fn only_a_write_to_a_url_creates_a_database() {
    let shell = Shell::new();
    let url = format!("{}:db", engine());
    let reads = [
        "get DB b k",
        "del DB b k",
        "scan DB b",
        "buckets DB",
        "stats DB",
        "dump DB",
        "check DB",
        "copy DB memory:",
    ];
    for line in reads {
        shell.kv(&line.replace("DB", &url)).fails(2, &["no database at db"]);
    }
    shell.kv("put db b k v").fails(2, &["no database at db", "lmdb:PATH"]);
    shell.kv("put floppy:db b k v").fails(2, &["no engine called \"floppy\""]);
    shell.kv(&format!("put {url} b {} v", "k".repeat(1901))).fails(2, &["key is too large"]);
    shell.kv(&format!("load {url} nothing.csv")).fails(2, &["cannot read nothing.csv"]);
    assert_eq!(shell.names(), [""; 0]);
}

#[test]
fn a_second_writer_is_told_of_the_lock() {
    let shell = shop();
    let _held = kv_any::open(shell.path("shop")).unwrap();
    shell.kv("put shop fruit fig rotten").fails(2, &["locked"]);
}

#[test]
fn check_fails_with_1_on_damage() {
    let shell = shop();
    for path in files(&shell.path("shop/engine")).keys() {
        std::fs::write(path, [0x55; 8192]).unwrap();
    }
    shell.kv("check shop").fails(1, &["corrupt", "restore a backup"]);
    shell.kv("dump shop").fails(2, &["corrupt"]);
}

#[test]
#[cfg(feature = "redb")]
fn copy_refuses_a_source_whose_checksums_fail() {
    let shell = Shell::new();
    shell.kv("put redb:source users bob a-guest").ok();
    let path = shell.path("source/engine/data.redb");
    let mut bytes = std::fs::read(&path).unwrap();
    while let Some(at) = bytes.windows(7).position(|found| found == b"a-guest") {
        bytes[at] = b'A';
    }
    std::fs::write(path, bytes).unwrap();
    shell.kv("copy source redb:backup").fails(2, &["corrupt"]);
    assert!(!shell.path("backup").exists());
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let shell = shop();
    shell.feed("put shop big k -", &vec![b'x'; 1 << 20]).ok();
    for line in ["get shop big k", "scan shop big", "dump shop"] {
        let mut child = shell.command(KV, line).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]), "{line}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn output_that_cannot_be_written_is_an_error() {
    let shell = shop();
    for line in ["get shop fruit fig", "dump shop", "stats shop --json", "completions bash"] {
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        let output = shell.command(KV, line).stdout(full).output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(2) && stderr.contains("no room"), "{line}: {stderr}");
    }
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    let shell = Shell::new();
    for command in "put get del scan buckets stats dump load copy import check".split(' ') {
        assert!(
            shell.kv(&format!("{command} --help")).text().contains(&format!("  kv {command} "))
        );
    }
    for name in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(shell.kv(&format!("completions {name}")).text().contains("default-bucket"));
    }
    assert_eq!(shell.kv("scan").status, Some(2));
}
