//! The option bits, and which calls take which.

use kv_core::{Durability, Result};

use crate::{abi::*, failure::unsupported};

const FLUSH: u32 = ukv_option_write_flush_k;
const DONT_WATCH: u32 = ukv_option_transaction_dont_watch_k;
const DONT_DISCARD: u32 = ukv_option_dont_discard_memory_k;

#[derive(Clone, Copy, Default)]
pub(crate) struct Options(ukv_options_t);

impl Options {
    pub(crate) fn of_write(bits: ukv_options_t) -> Result<Self> {
        Self::among(bits, FLUSH | DONT_WATCH | DONT_DISCARD)
    }

    pub(crate) fn of_read(bits: ukv_options_t) -> Result<Self> {
        Self::among(bits, DONT_WATCH | DONT_DISCARD | ukv_option_read_shared_memory_k)
    }

    pub(crate) fn of_init(bits: ukv_options_t) -> Result<Self> {
        Self::among(bits, DONT_WATCH)
    }

    pub(crate) fn of_commit(bits: ukv_options_t) -> Result<Self> {
        Self::among(bits, FLUSH)
    }

    fn among(bits: ukv_options_t, allowed: u32) -> Result<Self> {
        if bits & !allowed == 0 { Ok(Self(bits)) } else { Err(unsupported("options", bits)) }
    }

    pub(crate) fn flushes(self) -> bool {
        self.0 & FLUSH != 0
    }

    pub(crate) fn durability(self) -> Durability {
        if self.flushes() { Durability::Sync } else { Durability::Relaxed }
    }

    pub(crate) fn watches(self) -> bool {
        self.0 & DONT_WATCH == 0
    }

    pub(crate) fn discards(self) -> bool {
        self.0 & DONT_DISCARD == 0
    }
}
