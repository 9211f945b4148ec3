//! Each floor of the crate uses only those below it. `docs/architecture.md` describes them.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// From the lowest.
const FLOORS: [&str; 7] = ["base", "engine", "addons", "keyspace", "conflict", "commit", "api"];

/// What the released API forces. Three functions have their public path in `engine`, and
/// `Snapshot::estimate` has a default that knows the format.
const EXCEPTIONS: [&str; 4] = [
    "engine/mod.rs: api::generation_of",
    "engine/mod.rs: api::snapshot_of",
    "engine/mod.rs: keyspace::partition_of",
    "engine/snapshot.rs: keyspace::estimate_stored",
];

/// Returns the floor of what a path from the crate's root names.
fn floor_of(path: &[String]) -> usize {
    let floor = |name: &str| FLOORS.iter().position(|floor| *floor == name);
    let reexported = EXCEPTIONS.iter().find_map(|exception| {
        let (home, name) = exception.strip_prefix("engine/mod.rs: ")?.split_once("::")?;
        floor(home).filter(|_| path.iter().any(|segment| segment == name))
    });
    // The root re-exports from every floor, so going through it counts as using the top one.
    reexported.or(path.first().and_then(|first| floor(first))).unwrap_or(FLOORS.len() - 1)
}

/// Adds each path in `tokens` that starts with `crate` or `super`, as it is from the root.
fn find_paths(tokens: TokenStream, module: &[String], found: &mut Vec<Vec<String>>) {
    let tokens = Vec::from_iter(tokens);
    let mut rest = &tokens[..];
    loop {
        rest = match rest {
            [] => return,
            [TokenTree::Ident(word), TokenTree::Ident(name), TokenTree::Group(body), rest @ ..]
                if word == "mod" =>
            {
                find_paths(body.stream(), &[module, &[name.to_string()]].concat(), found);
                rest
            }
            [TokenTree::Ident(word), TokenTree::Punct(colon), ..]
                if (word == "crate" || word == "super") && colon.as_char() == ':' =>
            {
                follow(rest, module.to_vec(), found)
            }
            [TokenTree::Group(group), rest @ ..] => {
                find_paths(group.stream(), module, found);
                rest
            }
            [_, rest @ ..] => rest,
        };
    }
}

/// Adds the path or tree of paths that `tokens` start with, and returns what follows it.
fn follow<'a>(
    tokens: &'a [TokenTree],
    mut path: Vec<String>,
    found: &mut Vec<Vec<String>>,
) -> &'a [TokenTree] {
    match tokens.first() {
        Some(TokenTree::Group(tree)) if tree.delimiter() == Delimiter::Brace => {
            let branches = Vec::from_iter(tree.stream());
            for branch in branches.split(|token| token.to_string() == ",") {
                follow(branch, path.clone(), found);
            }
            return &tokens[1..];
        }
        Some(word) => match word.to_string().as_str() {
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            word => path.push(word.to_owned()),
        },
        None => return tokens,
    }
    match &tokens[1..] {
        [a, b, rest @ ..] if format!("{a}{b}") == "::" => follow(rest, path, found),
        rest => {
            found.push(path);
            rest
        }
    }
}

/// Returns what `source`, the file at `path` under `src`, uses from a higher floor.
fn upward_uses(path: &str, source: &str) -> Vec<String> {
    let module = path.trim_end_matches(".rs").trim_end_matches("/mod").split('/');
    let (module, mut found) = (Vec::from_iter(module.map(str::to_owned)), Vec::new());
    find_paths(source.parse().unwrap(), &module, &mut found);
    found.retain(|used| floor_of(used) > floor_of(&module));
    found.iter().map(|used| format!("{path}: {}", used.join("::"))).collect()
}

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files_under(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

/// Returns each source file's path under `src`, and its text.
fn sources() -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let read = |path: PathBuf| {
        let name = path.strip_prefix(&root).unwrap().to_str().unwrap().replace('\\', "/");
        (name, fs::read_to_string(path).unwrap())
    };
    files_under(root.clone()).into_iter().map(read).collect()
}

fn folder_of(path: &str) -> &str {
    path.split('/').next().unwrap()
}

#[test]
fn all_code_is_on_a_floor() {
    let sources = sources();
    let folders = BTreeSet::from_iter(sources.iter().map(|(path, _)| folder_of(path)));
    assert_eq!(folders, FLOORS.into_iter().chain(["interleavings", "lib.rs"]).collect());
}

#[test]
fn no_floor_uses_one_above_it() {
    let sources = sources();
    let uses = sources.iter().flat_map(|(path, source)| upward_uses(path, source));
    assert_eq!(BTreeSet::from_iter(uses), BTreeSet::from(EXCEPTIONS.map(String::from)));
}

/// A method that a higher floor adds to a type could be called from below without any path.
#[test]
fn a_type_has_its_methods_on_its_own_floor() {
    let sources = sources();
    let first_word = |text: &str| text.chars().take_while(|c| c.is_alphanumeric()).collect();
    let mut declared = BTreeSet::<(&str, String)>::new();
    let mut extended = Vec::<(&str, String)>::new();
    for (path, source) in &sources {
        for line in source.lines().map(str::trim_start) {
            if let Some((_, name)) = line.split_once("struct ").or(line.split_once("enum "))
                && name.starts_with(char::is_uppercase)
            {
                declared.insert((folder_of(path), first_word(name)));
            } else if let Some(head) =
                line.strip_prefix("impl").and_then(|it| it.strip_suffix(" {"))
                && !head.contains(" for ")
            {
                let generics_end = head.strip_prefix('<').and_then(|it| it.split_once("> "));
                let name = generics_end.map_or(head.trim_start(), |(_, name)| name);
                extended.push((folder_of(path), first_word(name)));
            }
        }
    }
    assert!(extended.contains(&("commit", "Store".to_owned())), "no methods were found");
    // Names that are not declared at all are those of aliases and macros.
    extended.retain(|it| !declared.contains(it) && declared.iter().any(|other| other.1 == it.1));
    assert_eq!(extended, []);
}

#[test]
fn every_way_upwards_is_noticed() {
    for (source, used) in [
        ("use crate::{base::Error, commit::{Plan}};", "commit::Plan"),
        ("fn f() { g(crate::api::f()) }", "api::f"),
        ("use crate::Error;", "Error"),
        ("use crate::*;", "*"),
        ("use super::super::conflict::Arbiter as A;", "conflict::Arbiter"),
        ("use crate::engine::snapshot_of;", "engine::snapshot_of"),
        ("mod a { use super::super::{Rows, super::commit}; }", "commit"),
    ] {
        let expected = format!("keyspace/rows.rs: {used}");
        assert_eq!(upward_uses("keyspace/rows.rs", source), [expected]);
    }
}
