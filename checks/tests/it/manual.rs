//! Every Rust block in a Markdown file is compiled, and every link between files leads somewhere.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

use crate::repository::{files, root};

/// The labels of Rust blocks that rustdoc compiles. It also takes a block with no label for Rust.
const COMPILED: [&str; 3] = ["rust", "rust,no_run", "rust,should_panic"];

fn events(markdown: &str) -> Parser<'_> {
    Parser::new_ext(markdown, Options::ENABLE_TABLES)
}

/// Returns the label of each block that a reader or rustdoc would take for Rust.
fn rust_blocks(markdown: &str) -> Vec<String> {
    let labels = events(markdown).filter_map(|event| match event {
        Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(label))) => Some(label.to_string()),
        Event::Start(Tag::CodeBlock(CodeBlockKind::Indented)) => Some(String::new()),
        _ => None,
    });
    let is_rust = |label: &String| {
        let words = ["", "rs", "rust", "ignore", "no_run", "should_panic", "compile_fail"];
        words.contains(&label.to_lowercase().split([',', ' ', '-']).next().unwrap_or(""))
    };
    labels.filter(is_rust).collect()
}

/// Returns the files that libraries with doctests include as documentation.
fn included_files() -> Result<BTreeSet<PathBuf>> {
    let mut included = BTreeSet::new();
    for (manifest, settings) in files(&root()?, "toml")? {
        let sources = manifest.with_file_name("src");
        if !sources.join("lib.rs").exists() || settings.contains("doctest = false") {
            continue;
        }
        for (path, text) in files(&sources, "rs")? {
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            for (_, rest) in code.filter_map(|line| line.split_once("doc = include_str!(\"")) {
                let page = path.with_file_name(rest.split('"').next().unwrap_or(rest));
                included.insert(page.canonicalize().with_context(|| page.display().to_string())?);
            }
        }
    }
    Ok(included)
}

/// Returns the anchors that GitHub gives the headings.
fn anchors(markdown: &str) -> BTreeSet<String> {
    let (mut anchors, mut heading) = (BTreeSet::new(), String::new());
    for event in events(markdown) {
        match event {
            Event::Start(Tag::Heading { .. }) => heading.clear(),
            Event::Text(text) | Event::Code(text) => heading.push_str(&text),
            Event::End(TagEnd::Heading(_)) => {
                let mut slug = heading.to_lowercase().replace(' ', "-");
                slug.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
                let (mut anchor, mut repeats) = (slug.clone(), 0);
                while !anchors.insert(anchor) {
                    repeats += 1;
                    anchor = format!("{slug}-{repeats}");
                }
            }
            _ => {}
        }
    }
    anchors
}

fn broken_links(page: &Path, markdown: &str) -> Vec<String> {
    let links = events(markdown).filter_map(|event| match event {
        Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => Some(dest_url),
        _ => None,
    });
    let resolves = |link: &str| {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
        let has_anchor =
            || fs::read_to_string(&target).is_ok_and(|it| anchors(&it).contains(anchor));
        !file.starts_with('/') && target.exists() && (anchor.is_empty() || has_anchor())
    };
    links.filter(|link| !link.contains("://") && !resolves(link)).map(String::from).collect()
}

/// Fails with everything that `faults_of` finds in any Markdown file.
fn assert_no_faults(faults_of: impl Fn(&Path, &str) -> Vec<String>) -> Result<()> {
    let pages = files(&root()?, "md")?;
    assert!(pages.iter().any(|(path, _)| path.ends_with("docs/contract.md")));
    let mut faults = String::new();
    for (path, text) in &pages {
        faults.extend(faults_of(path, text).iter().map(|it| format!("\n{}: {it}", path.display())));
    }
    assert!(faults.is_empty(), "{faults}");
    Ok(())
}

#[test]
fn every_page_with_rust_is_included_by_a_doctest() -> Result<()> {
    let included = included_files()?;
    assert_no_faults(|path, text| {
        let is_untested = !rust_blocks(text).is_empty() && !included.contains(path);
        Vec::from_iter(is_untested.then(|| "no doctest includes it".to_owned()))
    })
}

#[test]
fn no_rust_block_escapes_the_compiler() -> Result<()> {
    assert_no_faults(|_, text| {
        let labels = rust_blocks(text).into_iter().filter(|label| !COMPILED.contains(&&**label));
        labels.map(|label| format!("the label {label:?} is not one of {COMPILED:?}")).collect()
    })
}

#[test]
fn every_relative_link_and_anchor_resolves() -> Result<()> {
    assert_no_faults(broken_links)
}

#[test]
fn faults_in_a_page_are_found() -> Result<()> {
    let text = "# The `kv` command, again\n# Twice\n# Twice\n\
        [a](#the-kv-command-again) [b](page.md#twice-1) [c](#twice-2) ![d](gone.svg)\n\n\
        ```rust,ignore\n```\n```sh\n```\n```\n```\n";
    let directory = tempfile::tempdir()?;
    let page = directory.path().join("page.md");
    fs::write(&page, text)?;
    assert_eq!(broken_links(&page, text), ["#twice-2", "gone.svg"]);
    assert_eq!(rust_blocks(text), ["rust,ignore", ""]);
    Ok(())
}
