//! A store of tuples with commits, branches and merges. Start at [`VnStore`].

// A commit stores its changes against its first parent, a merge too. The state at a commit is
// then decided by its chain of first parents alone, on which each tuple's latest change counts.

mod commit;
mod diff;
mod history;
mod merge;
mod store;
mod version;

pub use commit::{Changes, Commit, CommitId, Log};
pub use diff::{Diff, Difference};
pub use merge::{Conflict, Merge, MergeOutcome, Side};
pub use store::VnStore;
pub use version::Version;
