//! Parsing a path, and following it.

use kv_core::{Bucket, Error, Result, key::KeyBuf};

use super::records::{self, Id, Node, ROOT};
use crate::{PathProblem, TableError};

const MAX_NAME: usize = 255;
const MAX_DEPTH: usize = 256;

pub(super) fn error(path: &str, problem: PathProblem) -> Error {
    TableError::Path { path: path.to_owned(), problem }.into()
}

/// The names in a path, from the root down.
pub(super) struct Path<'a> {
    text: &'a str,
    pub(super) names: Vec<&'a str>,
}

/// A name in a directory that exists, and what is under it, if anything.
pub(super) struct Slot {
    pub(super) key: KeyBuf,
    pub(super) node: Option<Node>,
}

impl Slot {
    pub(super) fn find(bucket: &Bucket<'_>, directory: Id, name: &str) -> Result<Self> {
        let key = records::entry_key(directory, name);
        Ok(Self { node: records::read(bucket, &key)?, key })
    }
}

impl<'a> Path<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self> {
        let names: Vec<_> =
            text.split('/').filter(|name| !name.is_empty()).take(MAX_DEPTH + 1).collect();
        let rule = match () {
            () if names.len() > MAX_DEPTH => "a path may have at most 256 names",
            () if names.iter().any(|name| name.len() > MAX_NAME) => {
                "a name may have at most 255 bytes"
            }
            () if names.iter().any(|name| matches!(*name, "." | "..")) => {
                "a path cannot hold `.` or `..`"
            }
            () if text.contains('\0') => "a path cannot hold a zero byte",
            () => return Ok(Self { text, names }),
        };
        Err(error(text, PathProblem::Invalid(rule)))
    }

    pub(super) fn error(&self, problem: PathProblem) -> Error {
        error(self.text, problem)
    }

    /// Follows all but the last name. The root is in no directory, so it has no slot.
    pub(super) fn slot(&self, bucket: &Bucket<'_>) -> Result<Slot> {
        let Some((last, parents)) = self.names.split_last() else {
            return Err(self.error(PathProblem::Invalid("this cannot be done to the root")));
        };
        let parent = self.as_directory(follow(bucket, parents)?)?;
        Slot::find(bucket, parent, last)
    }

    /// Returns what the path leads to, or why it leads nowhere.
    pub(super) fn lookup(&self, bucket: &Bucket<'_>) -> Result<Result<Node, PathProblem>> {
        follow(bucket, &self.names)
    }

    pub(super) fn directory(&self, bucket: &Bucket<'_>) -> Result<Id> {
        self.as_directory(self.lookup(bucket)?)
    }

    pub(super) fn file(&self, bucket: &Bucket<'_>) -> Result<Id> {
        match self.lookup(bucket)? {
            Ok(Node::File(id)) => Ok(id),
            Ok(Node::Directory(_)) => Err(self.error(PathProblem::IsADirectory)),
            Err(problem) => Err(self.error(problem)),
        }
    }

    fn as_directory(&self, found: Result<Node, PathProblem>) -> Result<Id> {
        match found {
            Ok(Node::Directory(id)) => Ok(id),
            Ok(Node::File(_)) => Err(self.error(PathProblem::NotADirectory)),
            Err(problem) => Err(self.error(problem)),
        }
    }
}

fn follow(bucket: &Bucket<'_>, names: &[&str]) -> Result<Result<Node, PathProblem>> {
    let mut node = Node::Directory(ROOT);
    for name in names {
        let Node::Directory(parent) = node else { return Ok(Err(PathProblem::NotADirectory)) };
        let Some(child) = Slot::find(bucket, parent, name)?.node else {
            return Ok(Err(PathProblem::NotFound));
        };
        node = child;
    }
    Ok(Ok(node))
}
