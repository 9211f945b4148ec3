use kv_cli::{DumpOptions, Format, LoadOptions};
use kv_core::Database;

use crate::support::{
    Shell, assert_refused, awkward_contents, engine, fill, load_with, loaded, rows,
};

#[test]
fn tables_load_in_any_dialect() {
    for text in [
        "bucket;key;value\nb;fig;1,50\n",
        "bucket\tkey\tvalue\nb\tfig\t1,50\n",
        "bucket|key|value\nb|fig|1,50\n",
        "sep=;\nVALUE ;Key;\"Bucket\"\n1,50;fig; b \n",
        "Key, value and price list\n\nbucket,key,value\n\n  \nb,fig,\"1,50\"\n,,\n\"\",\"\",\"\"\n",
        "[Export];;\nbucket;key;value;\nb;fig;1,50;\n",
        "bucket, key, value\nb, fig, \"1,50\"\n",
        ",bucket,note,key,value,more\n0,b,\"x\ny\",fig,\"1,50\"\n",
    ] {
        assert_eq!(loaded(text), rows(&[["b", "fig", "1,50"]]), "{text}");
    }
}

#[test]
fn values_stay_as_typed() {
    let text = "bucket,key,value\nb,007, 1e3 \nb, k,'=1\\x41\nb,,\"a\r\n\"\"b\"\"\"\nb,5\" nail,\n";
    let typed = [
        ["b", "007", " 1e3 "],
        ["b", " k", "'=1\\x41"],
        ["b", "", "a\r\n\"b\""],
        ["b", "5\" nail", ""],
    ];
    assert_eq!(loaded(text), rows(&typed));
}

#[test]
fn what_is_left_out_or_assumed_is_told() {
    let text = b"Prices\n\nbucket, key, value, note\nb, k,  v, x\n";
    let (contents, summary) = load_with(text, &LoadOptions::default()).unwrap();
    assert_eq!(contents, rows(&[["b", "k", " v"]]));
    let [title, column, space] = &summary.warnings[..] else { panic!("{:?}", summary.warnings) };
    assert!(
        title.contains("header is line 3")
            && column.contains("\"note\"")
            && space.contains("--delimiter")
    );

    let mut options = LoadOptions::default();
    options.delimiter = Some(b',');
    assert_eq!(load_with(text, &options).unwrap().0, rows(&[["b", " k", "  v"]]));
}

#[test]
fn many_ignored_columns_hide_no_other_warning() {
    let others: String = (0..30).map(|n| format!(",c{n}")).collect();
    let text = format!("bucket,key,value{others}\nb,k,1\nb,k,2\nbucket,key,value\n");
    let (_, summary) = load_with(text.as_bytes(), &LoadOptions::default()).unwrap();
    let [more, header, repeats] = &summary.warnings[20..] else { panic!("{:?}", summary.warnings) };
    assert!(more.contains("not shown") && header.contains("second header"));
    assert!(repeats.contains("replaced 1 of"));
}

#[test]
fn options_give_the_delimiter_and_hexadecimal() {
    let mut options = LoadOptions::default();
    (options.delimiter, options.hex) = (Some(b':'), true);
    let (contents, _) = load_with(b"bucket:key:value\nb:6B:76\n", &options).unwrap();
    assert_eq!(contents, rows(&[["b", "k", "v"]]));
}

#[test]
fn a_bad_row_is_refused_with_its_line() {
    let start = "Title\nbucket,key,value\nb,k,\"two\nlines\"\n";
    for (row, words) in [
        ("b,fig,1,50\n", "\"50\" is under no column"),
        ("b;fig;ripe\n", "row \"b;fig;ripe\" ends before its key"),
        ("b,fig,\"ripe\nb,kiwi,green\n", "never closed"),
        ("b,fig,\"5\" nail\"\n", "each double quote"),
        (",fig,ripe\n", "--bucket"),
    ] {
        assert_refused(format!("{start}{row}"), 5, words);
    }
    assert_refused("key,value,Value\n", 1, "two columns are called value");
    assert_refused("bucket,key,value,encoding\nb,k,v,rot13\n", 2, "\"rot13\"");
    assert_refused("bucket,key,value,encoding\nb,k,C:\\x,escaped\n", 2, "starts no escape");
}

#[test]
fn no_cell_of_a_dump_is_a_formula_whatever_splits_it() {
    let mut options = DumpOptions::default();
    options.format = Format::Csv;
    for seed in 0..5 {
        let (db, mut text) = (Database::in_memory(), Vec::new());
        fill(&db, &awkward_contents(seed));
        fill(&db, &rows(&[["=b", "@k", "a;=1+1"], ["b", " +k", "\"-1"]]));
        kv_cli::dump(&db, &mut text, &options, |_| ()).unwrap();
        for cell in String::from_utf8(text).unwrap().split([',', ';', '\t', '\r', '\n']) {
            let start = cell.trim_start_matches([' ', '"']);
            assert!(!start.starts_with(['=', '+', '-', '@', '＝']), "seed {seed}: {cell}");
        }
    }
}

#[test]
fn quotes_between_tabs_or_bars_are_told_and_can_be_kept() {
    for separator in ["\t", "|"] {
        let shell = Shell::new();
        let load = |name: &str, flag: &str, text: &str| {
            let line = format!("load {}:{name} - --bucket b {flag}", engine());
            shell.feed(&line, text.replace('\t', separator).as_bytes())
        };
        let text = "key\tvalue\nplain\t5\" nail\na\t\"open\nb\tclose\"\nc\t\"quoted\"\n";
        let told = load("quoted", "", text).stderr;
        assert!(told.contains("warning: line 3") && told.contains("--no-quotes"), "{told}");
        assert_eq!(told.lines().count(), 2, "{told}");
        assert_eq!(shell.contents("quoted")[&b"b"[..]].rows[&b"c"[..]], b"quoted");

        load("typed", "--no-quotes", text).fails(0, &["4 rows"]);
        let typed = [["plain", "5\" nail"], ["a", "\"open"], ["b", "close\""], ["c", "\"quoted\""]];
        assert_eq!(shell.contents("typed"), rows(&typed.map(|[key, value]| ["b", key, value])));

        for row in ["a\t\"open\n", "a\t\"5\" nail\n"] {
            load("bad", "", &format!("key\tvalue\n{row}")).fails(2, &["line 2", "--no-quotes"]);
        }
        for (flag, column) in [("", "5\""), ("--no-quotes", "\"open")] {
            load("header", flag, &format!("{column}\tkey\tvalue\nx\tk\tv\n")).ok();
            assert_eq!(shell.contents("header"), rows(&[["b", "k", "v"]]));
        }
    }
    let (_, summary) =
        load_with(b"bucket,key,value\nb,k,\"1,5\"\n", &LoadOptions::default()).unwrap();
    assert_eq!(summary.warnings, [""; 0]);
}
