//! Outputs of varying length, packed with N + 1 offsets.

use std::ptr;

use kv_core::{Error, Limits, Result};

use crate::{
    abi::Out,
    arena::{Arena, Element},
};

/// The length of what is absent.
pub(crate) const MISSING: u32 = u32::MAX;

impl<T> Out<T> {
    pub(crate) const UNWANTED: Self = Self(ptr::null_mut());
}

/// Converts a position in an output to what C's 32 bits can hold.
#[inline]
pub(crate) fn offset(position: usize) -> Result<u32> {
    Limits::check("the output of one call", position as u64, u64::from(MISSING - 1))?;
    Ok(position as u32)
}

/// Appends to an output, failing where a plain `extend` would abort the caller's process.
#[inline]
pub(crate) fn append<T: Copy>(buffer: &mut Vec<T>, items: &[T]) -> Result<()> {
    offset(buffer.len() + items.len())?;
    // The arena adds one more.
    buffer.try_reserve(items.len() + 1).map_err(Error::full)?;
    buffer.extend_from_slice(items);
    Ok(())
}

/// Where a tape goes.
#[derive(Clone, Copy)]
pub(crate) struct TapeOut {
    pub(crate) presences: Out<*mut u8>,
    pub(crate) offsets: Out<*mut u32>,
    pub(crate) lengths: Out<*mut u32>,
    pub(crate) values: Out<*mut u8>,
}

/// Byte strings, any of which may be absent.
pub(crate) struct Tape {
    out: TapeOut,
    /// What follows each present entry, counted in the offsets but not in the lengths.
    terminator: &'static [u8],
    end: usize,
    presences: Vec<u8>,
    offsets: Vec<u32>,
    lengths: Vec<u32>,
    values: Vec<u8>,
}

impl Tape {
    pub(crate) fn gapless(arena: &mut Arena, out: TapeOut) -> Self {
        let (presences, values) = (arena.buffer(), arena.buffer());
        let (mut offsets, lengths) = (arena.buffer(), arena.buffer());
        offsets.push(0);
        Self { out, terminator: b"", end: 0, presences, offsets, lengths, values }
    }

    pub(crate) fn terminated(arena: &mut Arena, out: TapeOut) -> Self {
        Self { terminator: b"\0", ..Self::gapless(arena, out) }
    }

    /// Starts a list of C strings.
    pub(crate) fn strings(arena: &mut Arena, offsets: Out<*mut u32>, values: Out<*mut u8>) -> Self {
        let out = TapeOut { presences: Out::UNWANTED, offsets, lengths: Out::UNWANTED, values };
        Self::terminated(arena, out)
    }

    #[inline]
    pub(crate) fn push(&mut self, entry: Option<&[u8]>) -> Result<()> {
        let (byte, bit) = (self.lengths.len() / 8, self.lengths.len() % 8);
        if bit == 0 {
            self.presences.push(0);
        }
        if let Some(entry) = entry {
            self.presences[byte] |= 1 << bit;
            // Lengths and presences alone may describe more than a tape could hold.
            if self.out.offsets.is_wanted() {
                self.end += entry.len() + self.terminator.len();
            }
            if self.out.values.is_wanted() {
                append(&mut self.values, entry)?;
                if !self.terminator.is_empty() {
                    append(&mut self.values, self.terminator)?;
                }
            }
        }
        self.offsets.push(offset(self.end)?);
        self.lengths.push(entry.map_or(Ok(MISSING), |entry| offset(entry.len()))?);
        Ok(())
    }

    pub(crate) fn publish(self, arena: &mut Arena) {
        arena.publish(self.out.presences, self.presences);
        arena.publish(self.out.values, self.values);
        arena.publish(self.out.offsets, self.offsets);
        arena.publish(self.out.lengths, self.lengths);
    }
}

/// A list of items for each task.
pub(crate) struct Lists<T> {
    offsets: Vec<u32>,
    counts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Element> Lists<T> {
    pub(crate) fn new(arena: &mut Arena) -> Self {
        let mut offsets = arena.buffer();
        offsets.push(0);
        Self { offsets, counts: arena.buffer(), items: arena.buffer() }
    }

    #[inline]
    pub(crate) fn push(&mut self, item: T) -> Result<()> {
        append(&mut self.items, &[item])
    }

    pub(crate) fn end_task(&mut self) -> Result<()> {
        let (start, end) = (self.offsets[self.counts.len()], offset(self.items.len())?);
        self.offsets.push(end);
        self.counts.push(end - start);
        Ok(())
    }

    pub(crate) fn publish(
        self,
        arena: &mut Arena,
        offsets: Out<*mut u32>,
        counts: Out<*mut u32>,
        items: Out<*mut T>,
    ) {
        arena.publish(offsets, self.offsets);
        arena.publish(counts, self.counts);
        arena.publish(items, self.items);
    }
}
