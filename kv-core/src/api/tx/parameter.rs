use std::{
    any::Any,
    cell::RefCell,
    fmt,
    sync::{
        OnceLock,
        atomic::{AtomicU64, Ordering},
    },
};

/// A typed value that each transaction carries, such as the user on whose behalf it runs.
///
/// Every transaction starts with the initial value. Hooks can read what it set. Declare a
/// parameter as a `static` or share it by reference: each instance is a parameter of its own.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_core::Parameter;
///
/// static ACTOR: Parameter<&str> = Parameter::new("nobody");
///
/// db.update(|tx| {
///     ACTOR.set(tx, "ada");
///     ACTOR.scoped(tx, "root", || assert_eq!(ACTOR.get(tx), "root"));
///     assert_eq!(ACTOR.get(tx), "ada");
///     Ok(())
/// })?;
/// assert_eq!(db.view(|tx| Ok(ACTOR.get(tx)))?, "nobody");
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Parameter<T> {
    initial: T,
    id: OnceLock<u64>,
}

/// One transaction's values of every [`Parameter`].
#[derive(Default)]
pub struct Parameters(RefCell<Vec<(u64, Setting)>>);

type Setting = Box<dyn Any + Send>;

impl<T: Clone + Send + 'static> Parameter<T> {
    /// Makes a parameter with its initial value.
    pub const fn new(initial: T) -> Self {
        Self { initial, id: OnceLock::new() }
    }

    /// Returns the transaction's value.
    pub fn get(&self, tx: &impl AsRef<Parameters>) -> T {
        let settings = tx.as_ref().0.borrow();
        let setting = settings.iter().find(|(id, _)| *id == self.id());
        setting.and_then(|(_, value)| value.downcast_ref()).unwrap_or(&self.initial).clone()
    }

    /// Sets the value for the rest of the transaction. Rolling back a savepoint does not undo it.
    pub fn set(&self, tx: &impl AsRef<Parameters>, value: T) {
        tx.as_ref().replace(self.id(), Some(Box::new(value)));
    }

    /// Sets the value while `body` runs, and restores it afterwards, also on a panic.
    pub fn scoped<R>(&self, tx: &impl AsRef<Parameters>, value: T, body: impl FnOnce() -> R) -> R {
        struct Restore<'a>(&'a Parameters, u64, Option<Setting>);

        impl Drop for Restore<'_> {
            fn drop(&mut self) {
                self.0.replace(self.1, self.2.take());
            }
        }

        let previous = tx.as_ref().replace(self.id(), Some(Box::new(value)));
        let _restore = Restore(tx.as_ref(), self.id(), previous);
        body()
    }

    fn id(&self) -> u64 {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        *self.id.get_or_init(|| NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Parameters {
    fn replace(&self, id: u64, setting: Option<Setting>) -> Option<Setting> {
        let mut settings = self.0.borrow_mut();
        let at = settings.iter().position(|(other, _)| *other == id);
        let previous = at.map(|at| settings.swap_remove(at).1);
        settings.extend(setting.map(|setting| (id, setting)));
        previous
    }
}

impl AsRef<Parameters> for Parameters {
    fn as_ref(&self) -> &Parameters {
        self
    }
}

impl fmt::Debug for Parameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Parameters").finish_non_exhaustive()
    }
}
