//! What holds for every format.

use std::io::{self, Read};

use kv_cli::LoadOptions;
use kv_core::{Database, Limits, Memory};

use crate::support::{Shell, assert_refused, contents, engine, fill, load_with, loaded, rows};

const SAMPLES: [&str; 3] = [
    "bucket,key,value\nfruit,fig,ripe\nfruit,café,1.50\n",
    "{\"bucket\":\"fruit\",\"key\":\"fig\",\"value\":\"ripe\"}\n\
     {\"bucket\":\"fruit\",\"key\":\"café\",\"value\":\"1.50\"}\n",
    "VERSION=3\nformat=print\ndatabase=fruit\nHEADER=END\n\
     \x20fig\n ripe\n caf\\c3\\a9\n 1.50\nDATA=END\n",
];

/// Gives one byte a read, so that every field and line end straddles two.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(&mut out[..1])
    }
}

#[test]
fn files_load_as_any_system_saves_them() {
    let expected = rows(&[["fruit", "fig", "ripe"], ["fruit", "café", "1.50"]]);
    for sample in SAMPLES {
        let utf16 =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let (marked, windows) = (format!("\u{feff}{sample}"), sample.replace('\n', "\r\n"));
        let variants: [Vec<u8>; 9] = [
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&windows, u16::to_le_bytes),
            marked.into(),
            sample.replace('\n', "\r").into(),
            sample.replacen('\n', "\r\n", 2).into(),
            sample.trim_end().into(),
            format!("\n{sample}\n  \n\n").into(),
            // The rows come after all that is read ahead.
            windows.replacen('\n', &"\n".repeat(70_000), 1).into(),
        ];
        for text in variants {
            assert_eq!(loaded(&text), expected);
            let db = Database::in_memory();
            kv_cli::load(Trickle(&text), &db, &LoadOptions::default(), |_| ()).unwrap();
            assert_eq!(contents(&db), expected);
        }
    }
}

#[test]
fn a_code_page_is_never_guessed() {
    let (shell, text) = (Shell::new(), b"key,value\nfig,ripe\ncaf\xe9,\x80\n");
    let load = format!("load {}:db - --bucket b", engine());
    shell.feed(&load, text).fails(2, &["line 3", "not UTF-8", "--encoding"]);
    shell.feed(&format!("{load} --encoding cp932"), text).fails(2, &["line 3", "Shift_JIS"]);
    shell.feed(&format!("{load} --encoding klingon"), text).fails(2, &["no encoding called"]);
    assert_eq!(shell.names(), [""; 0]);
    shell.feed(&format!("{load} --encoding cp1252"), text).ok();
    assert_eq!(shell.contents("db"), rows(&[["b", "fig", "ripe"], ["b", "café", "€"]]));
}

#[test]
fn what_is_no_text_or_no_format_is_named() {
    assert_refused(b"PK\x03\x04...", 1, "save the sheet as CSV");
    assert_refused(b"\x1f\x8b\x08", 1, "gzip");
    assert_refused("fig,ripe\nkiwi,green\n", 1, "--format");
    assert_refused("```json\n{}\n```\n", 1, "starts \"```json\"");
    assert_refused(b"\xff\xfek\0\n\0\0\xd8x\0", 2, "not valid UTF-16LE");
}

#[test]
fn a_load_into_old_and_new_buckets_is_all_or_nothing() {
    let (shell, before) = (Shell::new(), rows(&[["old", "a", "1"], ["old", "b", "1"]]));
    shell.create(engine(), "db", &before);
    let good = "bucket,key,value\nold,a,2\nnew,a,1\nold,c,2\nnew,a,2\n";
    for bad in ["new,b".to_owned(), format!("old,{},v", "k".repeat(1901))] {
        shell.feed("load db -", format!("{good}{bad}\n").as_bytes()).fails(2, &["line 6"]);
        assert_eq!(shell.contents("db"), before);
    }
    shell.feed("load db -", good.as_bytes()).ok();
    let after = [["old", "a", "2"], ["old", "b", "1"], ["old", "c", "2"], ["new", "a", "2"]];
    assert_eq!(shell.contents("db"), rows(&after));
}

#[test]
fn repeated_keys_and_names_that_look_alike_are_told() {
    let db = Database::in_memory();
    let text = "bucket,key,value\nb,,1\nB,k,1\nb,k,2\nb,,3\nB,k,4\n";
    // The buckets are new, and then they exist.
    for _ in 0..2 {
        let summary = kv_cli::load(text.as_bytes(), &db, &LoadOptions::default(), |_| ()).unwrap();
        let [alike, repeats, empty] = &summary.warnings[..] else {
            panic!("{:?}", summary.warnings)
        };
        assert!(alike.starts_with("\"b\" and \"B\"") && repeats.contains("replaced 2 of"));
        assert!(empty.contains("is empty"));
        assert_eq!(contents(&db), rows(&[["b", "", "3"], ["b", "k", "2"], ["B", "k", "4"]]));
    }
}

fn warnings(db: &Database, text: &str) -> Vec<String> {
    kv_cli::load(text.as_bytes(), db, &LoadOptions::default(), |_| ()).unwrap().warnings
}

#[test]
fn a_key_that_is_not_what_it_seems_is_stored_and_told() {
    for (key, words) in [
        ("", "is empty"),
        ("fig ", "a space at one end"),
        ("\u{a0}fig", "a space at one end"),
        ("\u{feff}fig", "an invisible character"),
        ("cafe\u{301}", "\"cafe\\xcc\\x81\" is not in Unicode's composed form"),
    ] {
        let csv = format!("bucket,key,value\nb,café,1\nb,{key},2\nc,{key},3\n");
        let object = |[b, key, value]: [&str; 3]| {
            format!("{{\"bucket\":\"{b}\",\"key\":\"{key}\",\"value\":\"{value}\"}}\n")
        };
        let stored = [["b", "café", "1"], ["b", key, "2"], ["c", key, "3"]];
        for text in [csv, format!("\n{}", stored.map(object).concat())] {
            let db = Database::in_memory();
            let [told] = &warnings(&db, &text)[..] else { panic!("not one warning for {text}") };
            assert!(told.starts_with("line 3: ") && told.contains(words), "{told}");
            assert!(told.contains("1 more"), "{told}");
            assert_eq!(contents(&db), rows(&stored));
        }
    }
    // These say that they mean their bytes.
    let exact =
        ["bucket,key,value,encoding\nb,,1,text\n", r#"{"bucket":"b","key_hex":"","value":1}"#];
    exact.iter().for_each(|text| assert_eq!(warnings(&Database::in_memory(), text), [""; 0]));
}

#[test]
fn a_bucket_that_looks_like_another_is_told_even_if_that_is_stored() {
    for (one, other) in [
        ("café", "cafe\u{301}"),
        ("CAFÉ", "cafe\u{301}"),
        ("a b", "a\u{a0}b"),
        ("fig", "fig\u{200b}"),
        ("fig", "ｆｉｇ"),
        ("fig", "fig."),
    ] {
        let text = |names: &[&str]| {
            names.iter().fold("bucket,key,value\n".to_owned(), |text, name| text + name + ",k,v\n")
        };
        let (together, in_turn) = (Database::in_memory(), Database::in_memory());
        assert_eq!(warnings(&in_turn, &text(&[one])), [""; 0]);
        for told in [warnings(&together, &text(&[one, other])), warnings(&in_turn, &text(&[other]))]
        {
            assert!(
                matches!(&told[..], [told] if told.contains("look alike")),
                "{other}: {told:?}"
            );
        }
        assert_eq!(contents(&together), rows(&[[one, "k", "v"], [other, "k", "v"]]));
    }
}

#[test]
fn only_rows_for_existing_buckets_must_fit_a_transaction() {
    let mut limits = Limits::default();
    limits.transaction_bytes = 1000;
    let db = Database::builder(Memory).limits(limits).open_temporary().unwrap();
    let text = (0..100).fold("bucket,key,value\n".to_owned(), |text, n| format!("{text}b,{n},v\n"));
    let load = || kv_cli::load(text.as_bytes(), &db, &LoadOptions::default(), |_| ());
    assert_eq!(load().unwrap().rows, 100);
    let message = load().unwrap_err().to_string();
    assert!(message.starts_with("line 30: bucket \"b\" exists"), "{message}");
}

#[test]
fn the_bucket_option_renames_but_never_merges() {
    let mut options = LoadOptions::default();
    options.bucket = Some("mine".into());
    for sample in SAMPLES {
        let (contents, _) = load_with(sample.as_bytes(), &options).unwrap();
        assert_eq!(contents, rows(&[["mine", "fig", "ripe"], ["mine", "café", "1.50"]]));
    }
    let error = load_with(b"bucket,key,value\na,k,1\nb,k,2\n", &options).unwrap_err();
    assert!(error.to_string().starts_with("line 3: --bucket would merge"), "{error}");
    assert_refused("key,value\nk,v\n", 2, "--bucket");
}

#[test]
fn metadata_never_changes_under_existing_keys() {
    let db = Database::in_memory();
    let mut before = rows(&[["plain", "k", "v"], ["queue", "k", "v"]]);
    before.get_mut(&b"queue"[..]).unwrap().metadata = "queue/1".into();
    fill(&db, &before);
    let load = |bucket, metadata| {
        let text = format!(r#"{{"bucket":"{bucket}","metadata":"{metadata}"}}"#);
        kv_cli::load(text.as_bytes(), &db, &LoadOptions::default(), |_| ()).is_ok()
    };
    assert!(!load("plain", "queue/1") && !load("queue", "set/1"));
    assert!(load("queue", "queue/1") && load("queue", ""));
    assert_eq!(contents(&db), before);
}

#[test]
fn a_line_past_the_limits_is_not_read_whole() {
    const OFFERED: u64 = 64 << 20;
    let mut limits = Limits::default();
    limits.value = 10_000;
    let db = Database::builder(Memory).limits(limits).open_temporary().unwrap();
    for (start, what) in [
        ("bucket,key,value\n", "line 2: the bucket name"),
        ("bucket,key,value\nb,", "line 2: the key"),
        ("bucket,key,value\nb,k,\"", "line 2: the value"),
        ("bucket,key,value\nb,k,v,", "line 2: the cell"),
        ("{\"", "line 1: the member's name"),
        ("{\"key\":\"", "line 1: the key"),
        ("{\"value\":[", "line 1: the value"),
        ("{\"other\":\"", "line 1: the ignored member"),
        ("VERSION=3\n", "line 2: the header line"),
        ("database=b\nHEADER=END\n ", "line 3: the key"),
        ("database=b\nHEADER=END\n 00\n ", "line 4: the value"),
    ] {
        let mut endless = io::repeat(b'a').take(OFFERED);
        let input = start.as_bytes().chain(&mut endless);
        let error = kv_cli::load(input, &db, &LoadOptions::default(), |_| ()).unwrap_err();
        assert!(error.to_string().starts_with(&format!("{what} is too large")), "{error}");
        assert!(OFFERED - endless.limit() < 1 << 20, "{start}");
    }
}
