//! Both directions against LMDB's own `mdb_dump` and `mdb_load`.

use crate::support::{BucketContents, Contents, Shell, engine, many_rows, rows};

/// What LMDB can hold: no empty key, and more than `mdb_load`'s default map.
fn sample(with_backslash: bool) -> Contents {
    let keep = |byte: &u8| with_backslash || *byte != b'\\';
    let clean = |bytes: Vec<u8>| bytes.into_iter().filter(keep).collect::<Vec<u8>>();
    let many = many_rows().into_iter().map(|(key, value)| (clean(key), clean(value))).collect();
    let large = [(clean((0..=255).collect()), clean((0..=255).cycle().take(1_500_000).collect()))];
    [("café au lait", many), ("empty", [].into()), ("large", large.into())]
        .map(|(name, rows)| (name.into(), BucketContents { metadata: Vec::new(), rows }))
        .into()
}

fn into_plain_lmdb(shell: &Shell, contents: &Contents, form: &str) {
    shell.create(engine(), "db", contents);
    std::fs::create_dir(shell.path("plain")).unwrap();
    shell.run("mdb_load", "plain", &shell.kv(&format!("dump db {form}")).ok()).ok();
}

#[test]
fn mdb_load_reads_our_dumps_and_we_read_its_files_and_dumps() {
    for form in ["", "-p"] {
        let (shell, contents) = (Shell::new(), sample(true));
        into_plain_lmdb(&shell, &contents, form);
        let theirs = shell.run("mdb_dump", "-a plain", b"").ok();
        shell.feed(&format!("load {}:loaded -", engine()), &theirs).ok();
        shell.kv(&format!("import lmdb:plain {}:imported", engine())).ok();
        assert!(shell.contents("loaded") == contents, "{form}");
        assert!(shell.contents("imported") == contents, "{form}");
    }
}

/// Before 0.9.25, `mdb_dump -p` does not escape a backslash.
#[test]
fn we_read_the_printable_form_of_mdb_dump() {
    let (shell, contents) = (Shell::new(), sample(false));
    into_plain_lmdb(&shell, &contents, "");
    let theirs = shell.run("mdb_dump", "-a -p plain", b"").ok();
    shell.feed(&format!("load {}:loaded -", engine()), &theirs).ok();
    assert!(shell.contents("loaded") == contents);
}

#[test]
fn mdb_load_passes_over_our_header_lines() {
    let shell = Shell::new();
    let rows = [("k".into(), "v".into())].into();
    let contents = [("a\nb".into(), BucketContents { metadata: vec![7; 9000], rows })].into();
    into_plain_lmdb(&shell, &contents, "");
    let theirs = shell.run("mdb_dump", "-p -s a\\nb plain", b"").text();
    assert!(theirs.ends_with("HEADER=END\n k\n v\nDATA=END\n"), "{theirs}");
}

/// Has `mdb_load` make the file `plain`. Each database has header lines, and lines of rows.
fn load_plain(shell: &Shell, databases: &[(&str, &str)]) {
    for (fields, rows) in databases {
        let text = format!("VERSION=3\nformat=print\n{fields}HEADER=END\n{rows}DATA=END\n");
        shell.run("mdb_load", "-n plain", text.as_bytes()).ok();
    }
}

/// Loads `dump`, asserts that an import of `plain` gives and tells the same, and returns that.
fn load_as_imported(shell: &Shell, dump: &[u8]) -> Contents {
    let loaded = shell.feed(&format!("load {}:loaded -", engine()), dump).stderr;
    let imported = shell.kv(&format!("import lmdb:plain {}:imported", engine())).stderr;
    assert_eq!(loaded, imported.replace("imported and verified", "loaded"));
    assert_eq!(shell.contents("loaded"), shell.contents("imported"));
    shell.contents("loaded")
}

#[test]
fn a_dump_of_duplicates_and_integer_keys_loads_as_it_imports() {
    let shell = Shell::new();
    let numbers = " \\01\\00\\00\\00\n \\02\\00\\00\\00\n \\00\\01\\00\\00\n \\00\\02\\00\\00\n";
    let words = " ab\n ba\n ab\n ab\n ba\n ab\n";
    load_plain(
        &shell,
        &[
            ("database=both\nintegerkey=1\ndupsort=1\ndupfixed=1\nintegerdup=1\n", numbers),
            ("database=ids\nintegerkey=1\n", numbers),
            ("database=reversed\nreversekey=1\ndupsort=1\nreversedup=1\n", words),
            ("database=tags\ndupsort=1\n", words),
        ],
    );
    let contents = load_as_imported(&shell, &shell.run("mdb_dump", "-n -a plain", b"").ok());
    assert_eq!(Vec::from_iter(contents.values().map(|bucket| bucket.rows.len())), [2, 2, 3, 3]);
}

#[test]
fn the_advised_dump_keeps_the_keys_of_the_unnamed_database() {
    let shell = Shell::new();
    load_plain(&shell, &[("database=named\n", " a\n 1\n"), ("", " b\n 2\n")]);
    std::fs::write(shell.path("foreign"), "no LMDB of ours").unwrap();
    shell
        .kv("import lmdb:foreign memory:")
        .fails(2, &["(mdb_dump -a PATH; mdb_dump PATH) | kv load"]);
    let [named, unnamed] =
        ["-n -a plain", "-n plain"].map(|line| shell.run("mdb_dump", line, b"").ok());
    let contents = load_as_imported(&shell, &[&named[..], &unnamed].concat());
    assert_eq!(contents, rows(&[["named", "a", "1"], ["default", "b", "2"]]));

    let half = shell.feed("load memory: - --bucket b", &unnamed).stderr;
    assert!(half.contains("\"named\" looks like the record of a named database"), "{half}");
}
