use kv_cli::LoadOptions;

use crate::support::{assert_refused, load_with, loaded, rows};

fn section(fields: &str, data: &str) -> String {
    format!("VERSION=3\ndatabase=b\n{fields}\nHEADER=END\n{data}DATA=END\n")
}

#[test]
fn both_forms_load() {
    let expected = rows(&[["b", "", ""], ["b", " ", "\\\n"]]);
    assert_eq!(loaded(section("format=print", " \n \n  \n \\\\\\0a\n")), expected);
    let hexadecimal = section("format=bytevalue", " \n \n\n 20\n 5C0a\n   \n");
    assert_eq!(loaded(&hexadecimal), expected);
    assert_eq!(loaded(hexadecimal.replace('\n', " \n")), expected);
}

#[test]
fn escapes_that_an_old_mdb_dump_would_not_mean_are_told() {
    for (value, warnings) in [("\\5c\\0a", 0), ("\\\\", 1), ("\\41", 1)] {
        let text = section("format=print", &format!(" k\n {value}\n"));
        let (_, summary) = load_with(text.as_bytes(), &LoadOptions::default()).unwrap();
        assert_eq!(summary.warnings.len(), warnings, "{value}");
    }
}

#[test]
fn duplicate_keys_that_the_header_does_not_declare_are_refused_by_name() {
    assert_refused(section("", " 61\n 31\n 61\n 32\n"), 7, "database \"b\" has duplicate keys");
}

#[test]
fn another_key_order_needs_consent() {
    let text = section("integerkey=1", " 6200\n \n 6101\n \n");
    assert_refused(&text, 7, "--reorder");
    let mut options = LoadOptions::default();
    options.reorder = true;
    let (contents, _) = load_with(text.as_bytes(), &options).unwrap();
    assert_eq!(contents, rows(&[["b", "a\u{1}", ""], ["b", "b\0", ""]]));
}

#[test]
fn a_bad_line_is_refused_with_its_number() {
    assert_refused(section("", " 61\n 3\n"), 6, "hexadecimal");
    assert_refused(section("", " 61\n"), 6, "has no value");
    assert_refused(section("", "61\n31\n"), 5, "a space and a key");
    assert_refused(section("type=hash", ""), 3, "type=hash");
    assert_refused(section("format=print", " C:\\Users\n v\n"), 5, "without -p");
    assert_refused(
        section("format=print", " k\n v\n").replace('\n', " \n"),
        4,
        "spaces were added",
    );
    assert_refused("VERSION=3\nHEADER=END\nDATA=END\n", 1, "--bucket");
}

#[test]
fn a_dump_that_was_cut_anywhere_is_refused() {
    let text = section("format=bytevalue", " 61\n 3132\n 62\n 33\n");
    for len in 1..text.trim_end().len() {
        assert!(load_with(&text.as_bytes()[..len], &LoadOptions::default()).is_err(), "{len}");
    }
}

#[test]
fn duplicates_in_an_order_of_their_own_need_consent() {
    let text = section("dupsort=1", " 61\n 32\n 61\n 31\n");
    assert_refused(&text, 7, "--reorder");
    let mut options = LoadOptions::default();
    options.reorder = true;
    let (contents, _) = load_with(text.as_bytes(), &options).unwrap();
    assert_eq!(contents, loaded(section("dupsort=1", " 61\n 31\n 61\n 32\n")));
}

#[test]
fn the_unnamed_database_never_joins_one_called_default() {
    let text = "VERSION=3\ndatabase=default\nHEADER=END\nDATA=END\nVERSION=3\nHEADER=END\n 61\n 31\nDATA=END\n";
    assert_refused(text, 7, "\"default\" is taken");
}
