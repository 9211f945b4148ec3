//! What to match paths with, and where in the order of keys the matches can lie.

use fancy_regex::{Assertion, BytesMode, Expr, Regex, RegexBuilder};
use kv_core::Result;

use crate::ModelError;

/// The bytes that make [`Pattern::detect`] read a regular expression.
const METACHARACTERS: &[u8] = br".+*?^$()[]{}|\";
const MAX_REGEX_BYTES: usize = 64 << 10;
const MAX_BACKTRACKS: usize = 1_000_000;
const MAX_INSTRUCTIONS: usize = 1 << 20;
/// The most ranges that an expression's alternatives are sought in.
const MAX_PREFIXES: usize = 64;

/// A selection of paths: a prefix or a regular expression.
///
/// ```
/// use kv_models::paths::Pattern;
///
/// let pictures = Pattern::regex(r"^home/(ada|bob)/.*\.png$")?;
/// assert!(pictures.is_match("home/bob/cat.png")?);
/// assert_eq!(pictures.prefixes(), [b"home/ada/", b"home/bob/"]);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pattern {
    prefixes: Vec<Vec<u8>>,
    regex: Option<Regex>,
}

impl Pattern {
    /// Matches the paths that start with `prefix`. The empty one matches all.
    pub fn prefix(prefix: impl AsRef<[u8]>) -> Self {
        Self { prefixes: vec![prefix.as_ref().to_vec()], regex: None }
    }

    /// Matches the paths in which the expression is found, anywhere unless it is anchored.
    ///
    /// The syntax is Perl's, with look-around and back-references. Classes and `.` match UTF-8
    /// characters, and `$` only the very end.
    ///
    /// # Errors
    /// [`ModelError::InvalidPattern`] if the expression is ill-formed or too large to compile;
    /// [`Error::TooLarge`](kv_core::Error::TooLarge) past 64 KiB.
    pub fn regex(pattern: &str) -> Result<Self> {
        crate::error::check_limit("the regular expression", pattern.len(), MAX_REGEX_BYTES)?;
        let regex = RegexBuilder::new(pattern)
            .bytes_mode(BytesMode::UnicodeBytes)
            .backtrack_limit(MAX_BACKTRACKS)
            .max_prog_size(MAX_INSTRUCTIONS)
            .build()
            .map_err(|error| invalid(pattern, error))?;
        let tree = Expr::parse_tree(pattern).map_err(|error| invalid(pattern, error))?;
        Ok(Self { prefixes: prefixes(&tree.expr), regex: Some(regex) })
    }

    /// Reads a regular expression if `pattern` has any of `. + * ? ^ $ ( ) [ ] { } | \`, and else
    /// a prefix, as UKV does.
    ///
    /// # Errors
    /// As [`regex`](Self::regex), also for an expression that is not UTF-8.
    pub fn detect(pattern: impl AsRef<[u8]>) -> Result<Self> {
        let pattern = pattern.as_ref();
        if !pattern.iter().any(|byte| METACHARACTERS.contains(byte)) {
            return Ok(Self::prefix(pattern));
        }
        let text = str::from_utf8(pattern);
        Self::regex(text.map_err(|error| invalid(&String::from_utf8_lossy(pattern), error))?)
    }

    /// The prefixes that a match reads the paths of, ascending and without overlap. One empty
    /// prefix means that it reads them all.
    pub fn prefixes(&self) -> &[Vec<u8>] {
        &self.prefixes
    }

    /// Whether the pattern selects this path.
    ///
    /// # Errors
    /// [`ModelError::InvalidPattern`] if look-around or a back-reference makes the expression
    /// backtrack a million times. Other expressions run in linear time.
    pub fn is_match(&self, path: impl AsRef<[u8]>) -> Result<bool> {
        let path = path.as_ref();
        match &self.regex {
            Some(regex) => regex.is_match(path).map_err(|error| invalid(regex.as_str(), error)),
            None => Ok(self.prefixes.iter().any(|prefix| path.starts_with(prefix))),
        }
    }
}

fn invalid(pattern: &str, reason: impl ToString) -> kv_core::Error {
    ModelError::InvalidPattern { pattern: pattern.into(), reason: reason.to_string() }.into()
}

/// How one way through an expression starts.
#[derive(Clone, Default)]
struct Start {
    literal: Vec<u8>,
    /// The way has passed `^`, so `literal` is at the start of the path.
    anchored: bool,
    /// The way has reached something other than a literal, so `literal` can grow no more.
    ended: bool,
}

fn prefixes(expr: &Expr) -> Vec<Vec<u8>> {
    let mut starts = vec![Start::default()];
    extend(&mut starts, expr);
    let mut prefixes: Vec<_> = starts.into_iter().map(|start| start.literal).collect();
    prefixes.sort_unstable();
    prefixes.dedup_by(|later, earlier| later.starts_with(earlier));
    prefixes
}

fn extend(starts: &mut Vec<Start>, expr: &Expr) {
    match expr {
        Expr::Empty => {}
        Expr::Concat(parts) => parts.iter().for_each(|part| extend(starts, part)),
        Expr::Group(inner) => extend(starts, inner),
        Expr::Assertion(Assertion::StartText) => {
            starts.iter_mut().for_each(|start| start.anchored = true);
        }
        Expr::Literal { val, casei: false } => {
            for start in starts {
                start.ended |= !start.anchored;
                if !start.ended {
                    start.literal.extend_from_slice(val.as_bytes());
                }
            }
        }
        Expr::Alt(branches) => {
            let mut all = Vec::new();
            for branch in branches {
                let mut taken = starts.clone();
                extend(&mut taken, branch);
                all.append(&mut taken);
                if all.len() > MAX_PREFIXES {
                    return end(starts);
                }
            }
            *starts = all;
        }
        Expr::Repeat { child, lo: 1.., .. } => {
            extend(starts, child);
            end(starts);
        }
        _ => end(starts),
    }
}

fn end(starts: &mut [Start]) {
    starts.iter_mut().for_each(|start| start.ended = true);
}
