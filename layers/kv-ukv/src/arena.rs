//! The memory that outputs live in.
//!
//! A call fills spare buffers and hands them to the caller as they are. Those of the call before
//! become spare only afterwards, as this call's inputs may point into them.

#![expect(unsafe_code, reason = "an arena handle is a raw pointer")]

use std::{cell::RefCell, collections::VecDeque};

use kv_core::{Error, Result};

use crate::{
    abi::{Out, ukv_arena_t},
    options::Options,
};

/// How many spare buffers of a type are kept beyond what the latest call needed.
const EXTRA_SPARES: usize = 8;

thread_local! {
    static OWN: RefCell<Arena> = RefCell::default();
}

#[derive(Default)]
pub(crate) struct Pool<T> {
    spare: VecDeque<Vec<T>>,
    /// Outputs of earlier calls.
    lent: Vec<Vec<T>>,
    /// Outputs of this call.
    new: Vec<Vec<T>>,
}

impl<T> Pool<T> {
    fn end_call(&mut self, discard: bool) {
        if discard {
            self.spare.extend(self.lent.drain(..));
            self.spare.truncate(self.new.len() + EXTRA_SPARES);
        }
        self.lent.append(&mut self.new);
    }
}

/// A type that outputs are arrays of.
pub(crate) trait Element: Copy + Default {
    fn pool(arena: &mut Arena) -> &mut Pool<Self>;
}

macro_rules! pools {
    ($($name:ident: $type:ty),+) => {
        #[derive(Default)]
        pub(crate) struct Arena {
            $($name: Pool<$type>,)+
        }

        impl Arena {
            fn end_call(&mut self, discard: bool) {
                $(self.$name.end_call(discard);)+
            }
        }

        $(impl Element for $type {
            fn pool(arena: &mut Arena) -> &mut Pool<Self> {
                &mut arena.$name
            }
        })+
    };
}

pools!(bytes: u8, lengths: u32, keys: i64, sizes: u64, scores: f32, addresses: usize);

impl Arena {
    /// Runs a call with the caller's arena, made now if need be, or else with the thread's.
    ///
    /// # Safety
    /// `variable` is NULL, or holds NULL or a live arena that no other thread is using.
    pub(crate) unsafe fn with(
        variable: Out<ukv_arena_t>,
        options: Options,
        call: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let run = |arena: &mut Self| {
            let outcome = call(arena);
            arena.end_call(outcome.is_ok() && options.discards());
            outcome
        };
        // SAFETY: the caller initialises an arena variable.
        match unsafe { variable.handle() } {
            None => OWN.try_with(|own| run(&mut own.borrow_mut())).unwrap_or_else(|_| {
                Err(Error::invalid_input("`arena` is required once the thread is exiting"))
            }),
            Some(mut handle) => {
                if handle.is_null() {
                    handle = Box::into_raw(Box::<Self>::default()).cast();
                    variable.set(handle);
                }
                // SAFETY: the handle is a `Box<Arena>` that this call alone is using.
                run(unsafe { &mut *handle.cast() })
            }
        }
    }

    /// Returns an empty buffer, with the capacity that it had before.
    pub(crate) fn buffer<T: Element>(&mut self) -> Vec<T> {
        let mut buffer = T::pool(self).spare.pop_front().unwrap_or_default();
        buffer.clear();
        buffer
    }

    /// Keeps a buffer for the caller. An uncounted zero follows it, so that a tape is a C string
    /// and an empty array has an address.
    pub(crate) fn keep<T: Element>(&mut self, mut buffer: Vec<T>) -> *mut T {
        buffer.push(T::default());
        let start = buffer.as_mut_ptr();
        T::pool(self).new.push(buffer);
        start
    }

    pub(crate) fn keep_all<T: Element>(&mut self, items: impl IntoIterator<Item = T>) -> *mut T {
        let mut buffer = self.buffer();
        buffer.extend(items);
        self.keep(buffer)
    }

    /// Stores an output. Do so only once all inputs are read, as one variable may be both.
    pub(crate) fn publish<T: Element>(&mut self, out: Out<*mut T>, buffer: Vec<T>) {
        out.set(self.keep(buffer));
    }
}
