//! One case, and the table of them all.

use std::{
    fmt,
    hash::{Hash, Hasher},
};

use kv_core::Result;

use crate::context::Context;

/// One check of one promise. It displays as `group::name`.
///
/// Any release may add, rename or tighten cases, as long as they ask only what the contract does.
#[derive(Clone, Copy)]
pub struct Case {
    group: &'static str,
    name: &'static str,
    pub(crate) need: Need,
    pub(crate) body: fn(&Context) -> Result<()>,
}

/// What a case asks of its subject. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Need {
    /// It writes through one handle and reads through another, which may be a read-only client.
    Reads,
    /// It writes through the handle under test.
    Writes,
    /// The data outlives the handle.
    Reopening,
    /// The data lies in a directory.
    Directory,
    /// It traces, limits or measures a child process.
    Linux,
}

impl Case {
    /// Returns the topic that it shares with other cases, such as `"cursors"`.
    pub fn group(&self) -> &'static str {
        self.group
    }

    /// Returns its name, which states the promise.
    pub fn name(&self) -> &'static str {
        self.name
    }
}

impl PartialEq for Case {
    fn eq(&self, other: &Self) -> bool {
        (self.group, self.name) == (other.group, other.name)
    }
}

impl Eq for Case {}

impl Hash for Case {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.group, self.name).hash(state);
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.group, self.name)
    }
}

impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

macro_rules! table {
    ([] $($group:ident { $($need:ident: [$($name:ident),* $(,)?])* })*) => {
        &[$($($(Case {
            group: stringify!($group),
            name: stringify!($name),
            need: Need::$need,
            body: |cx| cx.call(crate::cases::$group::$name),
        },)*)*)*]
    };
}

/// Returns every case, group by group.
pub fn cases() -> &'static [Case] {
    crate::__cases!([table] [])
}

pub(crate) fn find(name: &str) -> Option<&'static Case> {
    cases().iter().find(|case| name.split_once("::") == Some((case.group, case.name)))
}
