use kv_cli::LoadOptions;

use crate::support::{assert_refused, load_with, loaded, rows};

#[test]
fn objects_load_in_any_layout() {
    for text in [
        r#"{"Value":"\u00e9\ud83d\ude00\/","KEY":"k","bucket":"b"}"#,
        r#"{"bucket_hex":"62","key_hex":"6B","value":"é😀/"}"#,
        "[\n  {\n    \"bucket\" : \"b\",\n  \"key\": \"k\",\n  \"value\": \"é😀/\",\n  },\n]\n",
    ] {
        assert_eq!(loaded(text), rows(&[["b", "k", "é😀/"]]), "{text}");
    }
}

#[test]
fn values_that_are_no_strings_stay_as_typed() {
    let text = r#"{"bucket":"b","key":1.50,"value":{"a": ["}\"", null]},"seen":[{}]}
                  {"bucket":"b","key":true,"value":12345678901234567890123}"#;
    let (contents, summary) = load_with(text.as_bytes(), &LoadOptions::default()).unwrap();
    let typed =
        [["b", "1.50", r#"{"a": ["}\"", null]}"#], ["b", "true", "12345678901234567890123"]];
    assert_eq!(contents, rows(&typed));
    assert_eq!(summary.warnings, ["member \"seen\" was ignored"]);
}

#[test]
fn escapes_do_not_count_against_the_limit() {
    let line = |len| format!(r#"{{"bucket":"b","key":"{}","value":""}}"#, r"\u0001".repeat(len));
    assert_eq!(loaded(line(1900)), rows(&[["b", &"\u{1}".repeat(1900), ""]]));
    assert_refused(line(1901), 1, "key is too large");
}

#[test]
fn a_bad_object_is_refused_with_its_line() {
    let good = r#"{"bucket":"b","key":"k","value":"v"}"#;
    for (bad, words) in [
        (r#"{"bucket":"b","key":"k"}"#, "no \"value\""),
        (r#"{"bucket":"b","value":"v"}"#, "no \"key\""),
        (r#"{"key":"k","value":"v"}"#, "--bucket"),
        (r#"{"bucket":"b","key":"k","value":null}"#, "value is null"),
        (r#"{"bucket":"b","key":"k","key_hex":"00","value":""}"#, "key twice"),
        (r#"{"bucket":"b","key_hex":"0x00","value":""}"#, "hexadecimal"),
        (r#"{"bucket":"b","key":"\ud800","value":""}"#, "bad escape"),
        (r#"{"bucket":"b","key":fig,"value":""}"#, "not a JSON value"),
        (r#"{"bucket":"b","key":"k","value":"v"#, "no closing quote"),
        (r#"{"bucket":"b","key":"k","value":"v""#, "closing brace"),
        ("// a comment", "expected a JSON object"),
    ] {
        assert_refused(format!("{good}\n\n{bad}\n{good}\n"), 3, words);
    }
    assert_refused(format!("[{good},\n{good}"), 2, "cut short");
    assert_refused(b"{\"key\":\"caf\xe9\"}", 1, "--encoding");
}
