//! Code that runs as write transactions begin and end.

use std::{
    cell::OnceCell,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use super::change::Changes;
use crate::{
    Commit, Database, Parameters, Result, WriteTx,
    commit::{Event, Receipt},
};

/// Names a hook, for [`Database::remove_hook`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HookId(u64);

type TxHook = Arc<dyn Fn(&WriteTx) -> Result<()> + Send + Sync>;
type CommitHook = Arc<dyn Fn(&Commit, &Parameters) + Send + Sync>;
type EndHook = Arc<dyn Fn(&Parameters) + Send + Sync>;

#[derive(Clone)]
enum Hook {
    Begin(TxHook),
    PreCommit(TxHook),
    PostCommit(CommitHook),
    Rollback(EndHook),
    OutcomeUnknown(EndHook),
}

/// In the order in which they were added.
#[derive(Clone, Default)]
pub(crate) struct Hooks(Vec<(HookId, Hook)>);

impl Hooks {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn begin(&self, tx: &WriteTx) -> Result<()> {
        self.0.iter().try_for_each(|(_, hook)| match hook {
            Hook::Begin(hook) => hook(tx),
            _ => Ok(()),
        })
    }

    pub(crate) fn pre_commit(&self, tx: &WriteTx) -> Result<()> {
        self.0.iter().try_for_each(|(_, hook)| match hook {
            Hook::PreCommit(hook) => hook(tx),
            _ => Ok(()),
        })
    }

    /// Tells the hooks of a transaction that has been committed, or may have been.
    pub(crate) fn observe(&self, event: Event<'_>, parameters: &Parameters) {
        let commit = OnceCell::new();
        let describe = |receipt: &Receipt| Commit {
            sequence: receipt.sequence,
            changes: Changes::new(event.slots, event.edits, &receipt.existed).list(),
        };
        self.run_all(|hook| match (hook, event.receipt) {
            (Hook::PostCommit(hook), Some(receipt)) => {
                hook(commit.get_or_init(|| describe(receipt)), parameters);
            }
            (Hook::OutcomeUnknown(hook), None) => hook(parameters),
            _ => {}
        });
    }

    pub(crate) fn rollback(&self, parameters: &Parameters) {
        self.run_all(|hook| {
            if let Hook::Rollback(hook) = hook {
                hook(parameters);
            }
        });
    }

    /// One hook's panic does not keep the others from running. It goes on once they have, unless
    /// the thread is unwinding already, where it would abort the process.
    fn run_all(&self, run: impl Fn(&Hook)) {
        let outcomes = self.0.iter().map(|(_, hook)| catch_unwind(AssertUnwindSafe(|| run(hook))));
        if let Some(Err(panic)) = outcomes.reduce(Result::and)
            && !std::thread::panicking()
        {
            resume_unwind(panic);
        }
    }
}

/// # Hooks
///
/// Hooks run for every transaction that can write, one-call forms and each attempt of `transact`
/// included, on its thread and in the order in which they were added. A transaction keeps the hooks
/// that it began with. A hook that holds a clone of the database keeps it open until the hook is
/// removed or [`close`](Self::close) is called.
impl Database {
    /// Runs `hook` as each transaction begins. It may read and write; an error ends the transaction.
    pub fn on_begin(
        &self,
        hook: impl Fn(&WriteTx) -> Result<()> + Send + Sync + 'static,
    ) -> HookId {
        self.add_hook(Hook::Begin(Arc::new(hook)))
    }

    /// Runs `hook` as each transaction is about to commit. It may read and write, and an error
    /// fails the commit.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// use kv_core::Error;
    ///
    /// let rule = db.on_pre_commit(|tx| match tx.bucket("users").contains("root")? {
    ///     true => Err(Error::custom("that name is reserved")),
    ///     false => Ok(()),
    /// });
    /// assert!(db.put("users", "root", "").is_err());
    /// db.remove_hook(rule);
    /// db.put("users", "root", "")?;
    /// # Ok::<(), Error>(())
    /// ```
    pub fn on_pre_commit(
        &self,
        hook: impl Fn(&WriteTx) -> Result<()> + Send + Sync + 'static,
    ) -> HookId {
        self.add_hook(Hook::PreCommit(Arc::new(hook)))
    }

    /// Runs `hook` after each commit, outside all locks, so that it may start transactions of its
    /// own. Concurrent commits may reach it in any order; [`watch`](Self::watch) keeps the order.
    /// If it panics, the commit stands and the panic goes on to the committer.
    pub fn on_post_commit(
        &self,
        hook: impl Fn(&Commit, &Parameters) + Send + Sync + 'static,
    ) -> HookId {
        self.add_hook(Hook::PostCommit(Arc::new(hook)))
    }

    /// Runs `hook`, outside all locks, once for each transaction that began and stored nothing.
    pub fn on_rollback(&self, hook: impl Fn(&Parameters) + Send + Sync + 'static) -> HookId {
        self.add_hook(Hook::Rollback(Arc::new(hook)))
    }

    /// Runs `hook`, outside all locks, for each transaction whose commit fails with
    /// [`Error::OutcomeUnknown`](crate::Error::OutcomeUnknown). Its writes may be stored, so neither
    /// the post-commit nor the rollback hooks run.
    pub fn on_outcome_unknown(&self, hook: impl Fn(&Parameters) + Send + Sync + 'static) -> HookId {
        self.add_hook(Hook::OutcomeUnknown(Arc::new(hook)))
    }

    /// Removes a hook, and returns whether it was there.
    pub fn remove_hook(&self, id: HookId) -> bool {
        self.edit_hooks(|hooks| hooks.0.extract_if(.., |(other, _)| *other == id).next()).is_some()
    }

    fn add_hook(&self, hook: Hook) -> HookId {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let id = HookId(NEXT.fetch_add(1, Ordering::Relaxed));
        self.edit_hooks(|hooks| hooks.0.push((id, hook)));
        id
    }
}
