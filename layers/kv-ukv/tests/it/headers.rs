//! The headers against the Rust definitions, each of which is rewritten as C and looked for.

use std::{fs, path::Path};

const HEADERS: [&str; 6] = ["blobs", "db", "docs", "graph", "paths", "vectors"];

fn read(path: String) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path))
        .expect("it is in the crate")
}

fn c_type(rust: &str) -> String {
    if let Some(inner) = rust.strip_prefix("*const ") {
        return c_type(inner) + " const*";
    }
    if let Some(inner) = rust.strip_prefix("*mut ").or_else(|| within(rust, "Out<", ">")) {
        return c_type(inner) + "*";
    }
    match rust {
        "c_void" => "void".into(),
        "Char" => "char".into(),
        "f32" => "float".into(),
        "i64" => "int64_t".into(),
        "u8" | "u32" | "u64" => format!("uint{}_t", &rust[1..]),
        named => named.into(),
    }
}

fn within<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    text.strip_prefix(start)?.strip_suffix(end)
}

fn c_field(name: &str, rust: &str) -> String {
    let name = name.trim_start_matches("r#");
    match within(rust, "Strided<", ">") {
        Some(element) => {
            let stem = name.trim_end_matches("_ids");
            format!("    {element} const* {name};\n    ukv_size_t {stem}_stride;\n")
        }
        None => format!("    {} {name};\n", c_type(rust)),
    }
}

/// Rewrites a paragraph of Rust: a struct, an enum's constants, or type aliases.
fn declarations(paragraph: &str) -> Vec<String> {
    let (mut found, mut open) = (Vec::new(), None);
    for line in paragraph.lines() {
        let pair = |start, middle, end| within(line, start, end)?.split_once(middle);
        if let Some(name) = within(line, "pub struct ", " {") {
            found.push(format!("void {}({name}*);", name.trim_end_matches("_t")));
            open = Some((name, format!("typedef struct {name} {{\n")));
        } else if let Some((name, rust)) = pair("pub type ", " = ", ";") {
            match rust {
                "Enum" => open = Some((name, format!("typedef enum {name} {{\n"))),
                _ => found.push(format!("typedef {} {name};", c_type(rust))),
            }
        } else if let Some((kind, body)) = &mut open {
            if let Some((name, rust)) = pair("    pub ", ": ", ",") {
                *body += &c_field(name, rust);
            } else if let Some(constant) = within(line, "pub const ", ";") {
                *body += &format!("    {},\n", constant.replace(&format!(": {kind}"), ""));
            }
        }
    }
    found.extend(open.map(|(name, body)| format!("{body}}} {name};")));
    found
}

#[test]
fn each_header_declares_what_rust_defines() {
    let exports = read("src/abi/exports.rs".into());
    let mut functions = 0;
    for name in HEADERS {
        let header = read(format!("include/ukv/{name}.h"));
        for declaration in read(format!("src/abi/{name}.rs")).split("\n\n").flat_map(declarations) {
            assert!(header.contains(&declaration), "{name}.h lacks:\n{declaration}");
            if let Some(signature) = within(&declaration, "void ", "*);") {
                assert!(
                    exports.contains(&format!("{signature}) = ")),
                    "{signature} is not exported"
                );
                functions += 1;
            }
        }
    }
    assert_eq!(functions, 31);
}
