//! Notices names and keys that a person would take for others. Nothing is ever changed.

use std::collections::HashMap;

use kv_core::{Database, Result};
use unicode_normalization::char::is_combining_mark;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::escape;
use crate::escape::escape_also;

/// The most bytes of a name or a key that a warning shows.
const SHOWN: usize = 60;

/// The first bucket under each folded name.
#[derive(Default)]
pub(super) struct Names {
    in_input: HashMap<String, Vec<u8>>,
    /// Read when the input first makes a bucket.
    stored: Option<HashMap<String, Vec<u8>>>,
}

impl Names {
    /// Returns a warning if the input has a bucket that looks like this one, or if this one is new
    /// and the database has.
    pub(super) fn add(
        &mut self,
        db: &Database,
        name: &[u8],
        is_new: bool,
    ) -> Result<Option<String>> {
        if is_new && self.stored.is_none() {
            let names = db.view(|tx| tx.bucket_names())?;
            self.stored = Some(names.into_iter().map(|name| (fold(&name), name)).collect());
        }
        let folded = fold(name);
        let stored = self.stored.as_ref().filter(|_| is_new).and_then(|names| names.get(&folded));
        let first = self.in_input.entry(folded).or_insert_with(|| name.to_vec());
        let other = Some(&*first).filter(|first| *first != name).or(stored);
        Ok(other
            .map(|it| format!("{} and {} look alike, but are two buckets", show(it), show(name))))
    }
}

/// Takes away case, width, composition, spacing, a full stop and what is invisible.
fn fold(name: &[u8]) -> String {
    let spaced = name.iter().map(|&byte| if byte.is_ascii_whitespace() { b' ' } else { byte });
    let text: String =
        escape(&spaced.collect::<Vec<_>>()).nfkc().filter(|&it| !is_invisible(it)).collect();
    text.to_lowercase()
        .trim_end()
        .trim_end_matches('.')
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

/// Joiners and variation selectors are left out, as scripts and emoji need them.
fn is_invisible(character: char) -> bool {
    matches!(character, '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}')
}

/// Quotes text with escapes for the characters that cannot be seen by themselves.
fn show(bytes: &[u8]) -> String {
    let is_hidden =
        |it: char| is_invisible(it) || is_combining_mark(it) || (it.is_whitespace() && it != ' ');
    let more = if bytes.len() > SHOWN { "..." } else { "" };
    format!("\"{}{more}\"", escape_also(&bytes[..bytes.len().min(SHOWN)], is_hidden))
}

/// Keys that a lookup by their apparent text would miss. It keeps the first of each kind.
#[derive(Default)]
pub(crate) struct OddKeys(Vec<Odd>);

struct Odd {
    problem: &'static str,
    line: u64,
    shown: String,
    others: u64,
}

impl OddKeys {
    #[inline]
    pub(crate) fn note(&mut self, key: &[u8], line: u64) {
        let problem = match str::from_utf8(key) {
            Ok("") => "is empty",
            Ok(text) if text.trim() != text => "has a space at one end",
            _ if key.contains(&0x1b) => "has a terminal's control code",
            _ if key.is_ascii() => return,
            Ok(text) if text.contains(is_invisible) => "has an invisible character",
            Ok(text) if !is_nfc(text) => "is not in Unicode's composed form, as typed text is",
            _ => return,
        };
        match self.0.iter_mut().find(|odd| odd.problem == problem) {
            Some(odd) => odd.others += 1,
            None => self.0.push(Odd { problem, line, shown: show(key), others: 0 }),
        }
    }

    pub(super) fn warnings(self) -> impl Iterator<Item = String> {
        self.0.into_iter().map(|Odd { problem, line, shown, others }| {
            let others =
                if others > 0 { format!(", as were {others} more") } else { String::new() };
            format!("line {line}: the key {shown} {problem}; it was stored so{others}")
        })
    }
}
