//! What to match paths with, and where in the order of keys the matches can lie.

use fancy_regex::{Assertion, BytesMode, Expr, Regex, RegexBuilder};
use kv_core::{Limits, Result};

use crate::ModelError;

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
/// assert!(!pictures.is_match("home/eve/cat.png")?);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pattern {
    /// Where matches can lie, ascending and without overlap.
    pub(super) prefixes: Vec<Vec<u8>>,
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
        Limits::check("the regular expression", pattern.len(), MAX_REGEX_BYTES)?;
        let regex = RegexBuilder::new(pattern)
            .bytes_mode(BytesMode::UnicodeBytes)
            .backtrack_limit(MAX_BACKTRACKS)
            .max_prog_size(MAX_INSTRUCTIONS)
            .build()
            .map_err(|error| invalid(pattern, error))?;
        let tree = Expr::parse_tree(pattern).map_err(|error| invalid(pattern, error))?;
        Ok(Self { prefixes: prefixes(&tree.expr), regex: Some(regex) })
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_anchored_literal_is_sought() -> Result<()> {
        let cases: [(&str, &[&str]); 8] = [
            ("^home/", &["home/"]),
            (r"^home/ada\.d/.*", &["home/ada.d/"]),
            (r"\Aab?", &["a"]),
            ("^ab+c", &["ab"]),
            ("^b|^a(x|y)", &["ax", "ay", "b"]),
            ("^a|b", &[""]),
            ("(?i)^a", &[""]),
            ("home/.*", &[""]),
        ];
        for (pattern, prefixes) in cases {
            let prefixes = Vec::from_iter(prefixes.iter().map(|prefix| prefix.as_bytes()));
            assert_eq!(Pattern::regex(pattern)?.prefixes, prefixes, "{pattern}");
        }
        assert!(Pattern::regex(&format!("^{}", "(a|b)".repeat(40)))?.prefixes.len() <= 64);
        Ok(())
    }
}
