//! Both directions against LMDB's own `mdb_dump` and `mdb_load`.

use crate::support::{BucketContents, Contents, Shell, engine, many_rows};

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

#[test]
fn a_dump_of_duplicates_is_refused() {
    let shell = Shell::new();
    let text =
        "VERSION=3\nformat=print\ndatabase=tags\ndupsort=1\nHEADER=END\n k\n 1\n k\n 2\nDATA=END\n";
    shell.run("mdb_load", "-n plain", text.as_bytes()).ok();
    let theirs = shell.run("mdb_dump", "-n -a plain", b"").ok();
    shell.feed("load memory: -", &theirs).fails(2, &["\"tags\" has duplicate keys"]);
    shell.kv("import lmdb:plain memory:").fails(2, &["\"tags\" has duplicate keys"]);
}
