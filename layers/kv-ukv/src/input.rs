//! Reading the caller's strided arrays, contents and strings. Nothing else follows input pointers.

#![expect(unsafe_code, reason = "reads the caller's memory")]

use std::{ffi::CStr, ops::Range, ptr, slice};

use kv_core::{Error, Limits, Result};

use crate::{abi::Strided, failure::missing, tape::MISSING};

/// The most tasks in one call.
const MAX_TASKS: u64 = 1 << 28;

impl<T: Copy> Strided<T> {
    pub(crate) const NULL: Self = Self { base: ptr::null(), stride: 0 };

    pub(crate) fn is_null(self) -> bool {
        self.base.is_null()
    }

    /// The number of tasks in a call whose main input this is. A lone task needs no count.
    pub(crate) fn count(self, stated: u64) -> Result<usize> {
        Limits::check("the count", stated, MAX_TASKS)?;
        Ok(if stated == 0 && !self.is_null() && self.stride == 0 { 1 } else { stated as usize })
    }

    /// # Safety
    /// It is NULL, or has `count` elements that outlive the result.
    pub(crate) unsafe fn optional(self, count: usize) -> Result<Array<T>> {
        if !self.is_null() && count > 0 {
            advance(self.base.cast(), count - 1, self.stride)?;
        }
        Ok(Array { elements: self, count })
    }

    /// # Safety
    /// As [`optional`](Self::optional).
    pub(crate) unsafe fn required(self, count: usize, name: &str) -> Result<Array<T>> {
        if self.is_null() && count > 0 {
            return Err(missing(name));
        }
        // SAFETY: as the caller promises.
        unsafe { self.optional(count) }
    }

    /// Takes a call's main input, which with `stated` gives the number of tasks.
    ///
    /// # Safety
    /// As [`optional`](Self::optional), for that number.
    pub(crate) unsafe fn main(self, stated: u64, name: &str) -> Result<Array<T>> {
        // SAFETY: as the caller promises.
        unsafe { self.required(self.count(stated)?, name) }
    }
}

/// Steps a pointer, unless that would leave the address space.
fn advance(base: *const u8, steps: usize, stride: u64) -> Result<*const u8> {
    let bytes = usize::try_from(stride).ok().and_then(|stride| stride.checked_mul(steps));
    bytes
        .filter(|&bytes| base.addr().saturating_add(bytes) < isize::MAX as usize)
        .map(|bytes| base.wrapping_add(bytes))
        .ok_or_else(|| Error::invalid_input("the count times a stride overflows"))
}

/// An input with an element for each task, or none at all.
#[derive(Clone, Copy)]
pub(crate) struct Array<T> {
    elements: Strided<T>,
    count: usize,
}

impl<T: Copy> Array<T> {
    pub(crate) fn len(&self) -> usize {
        self.count
    }

    /// Returns an element, or `None` if the array is NULL.
    #[inline]
    pub(crate) fn get(&self, task: usize) -> Option<T> {
        let Strided { base, stride } = self.elements;
        assert!(task < self.count);
        // SAFETY: `optional` was promised `count` elements. A stride may misalign them.
        (!base.is_null()).then(|| unsafe { base.byte_add(task * stride as usize).read_unaligned() })
    }

    /// Returns an element, or zero if the array is NULL.
    #[inline]
    pub(crate) fn at(&self, task: usize) -> T
    where
        T: Default,
    {
        self.get(task).unwrap_or_default()
    }

    /// Splits the tasks into runs with equal elements.
    pub(crate) fn runs(&self) -> impl Iterator<Item = (T, Range<usize>)>
    where
        T: Default + PartialEq,
    {
        let mut start = 0;
        std::iter::from_fn(move || {
            let value = (start < self.count).then(|| self.at(start))?;
            let varies = !self.elements.is_null() && self.elements.stride != 0;
            let rest = if varies { start..self.count } else { 0..0 };
            let end = rest.into_iter().find(|&task| self.at(task) != value).unwrap_or(self.count);
            Some((value, std::mem::replace(&mut start, end)..end))
        })
    }
}

/// A byte string, or none, for each task.
pub(crate) struct Contents {
    starts: Array<*const u8>,
    presences: *const u8,
    offsets: Array<u32>,
    lengths: Array<u32>,
}

impl Contents {
    /// # Safety
    /// Each argument is NULL or covers `count` tasks, and `offsets` one more if `lengths` is NULL.
    /// They and the bytes that they describe outlive the result.
    pub(crate) unsafe fn new(
        count: usize,
        starts: Strided<*const u8>,
        presences: *const u8,
        offsets: Strided<u32>,
        lengths: Strided<u32>,
    ) -> Result<Self> {
        // SAFETY: as the caller promises.
        unsafe {
            Ok(Self {
                starts: starts.optional(count)?,
                presences,
                offsets: offsets.optional(count + usize::from(lengths.is_null()))?,
                lengths: lengths.optional(count)?,
            })
        }
    }

    /// Takes contents that have no presence bits.
    ///
    /// # Safety
    /// As [`new`](Self::new).
    pub(crate) unsafe fn strings(
        count: usize,
        starts: Strided<*const u8>,
        offsets: Strided<u32>,
        lengths: Strided<u32>,
    ) -> Result<Self> {
        // SAFETY: as the caller promises.
        unsafe { Self::new(count, starts, ptr::null(), offsets, lengths) }
    }

    /// Takes C strings.
    ///
    /// # Safety
    /// As [`new`](Self::new).
    pub(crate) unsafe fn terminated(count: usize, starts: Strided<*const u8>) -> Result<Self> {
        // SAFETY: as the caller promises.
        unsafe { Self::strings(count, starts, Strided::NULL, Strided::NULL) }
    }

    #[inline]
    pub(crate) fn get(&self, task: usize) -> Result<Option<&[u8]>> {
        // SAFETY: no size is claimed.
        unsafe { self.get_sized(task, None) }
    }

    pub(crate) fn required(&self, task: usize, name: &str) -> Result<&[u8]> {
        self.get(task)?.ok_or_else(|| missing(name))
    }

    pub(crate) fn text(&self, task: usize, name: &str) -> Result<Option<&str>> {
        self.get(task)?.map(|bytes| utf8(bytes, name)).transpose()
    }

    /// As `get`, but content whose length is not given has `size` bytes, if that is known.
    ///
    /// # Safety
    /// Such content has that size.
    #[inline]
    pub(crate) unsafe fn get_sized(&self, task: usize, size: Option<u32>) -> Result<Option<&[u8]>> {
        let start = self.starts.at(task);
        // SAFETY: `at` has checked the task's number, and the bitmap covers every task.
        let bits = (!self.presences.is_null()).then(|| unsafe { *self.presences.add(task / 8) });
        if start.is_null() || bits.is_some_and(|bits| bits >> (task % 8) & 1 == 0) {
            return Ok(None);
        }
        let offset = self.offsets.get(task);
        let length = match (self.lengths.get(task), offset) {
            (Some(length), _) => Some(length),
            (None, Some(offset)) => {
                let length = self.offsets.at(task + 1).checked_sub(offset);
                Some(length.ok_or_else(|| Error::invalid_input("the offsets decrease"))?)
            }
            (None, None) => size,
        };
        let start = start.wrapping_add(offset.unwrap_or(0) as usize);
        // SAFETY: `new` was promised the bytes that the inputs describe.
        Ok(unsafe {
            match length {
                Some(MISSING) => None,
                Some(length) => Some(slice::from_raw_parts(start, length as usize)),
                None => c_string(start),
            }
        })
    }
}

/// A byte string of one size, or none, for each task.
pub(crate) struct Rows {
    starts: Array<*const u8>,
    offsets: Array<u32>,
    stride: u64,
    size: usize,
}

impl Rows {
    /// # Safety
    /// `starts` and `offsets` are NULL or cover `count` tasks. For each start that is not NULL,
    /// `size` bytes at `starts[i] + offsets[i] + i * stride` outlive the result.
    pub(crate) unsafe fn new(
        count: usize,
        starts: Strided<*const u8>,
        offsets: Strided<u32>,
        stride: u64,
        size: usize,
    ) -> Result<Self> {
        advance(ptr::null(), count.saturating_sub(1), stride)?;
        // SAFETY: as the caller promises.
        let (starts, offsets) = unsafe { (starts.optional(count)?, offsets.optional(count)?) };
        Ok(Self { starts, offsets, stride, size })
    }

    pub(crate) fn get(&self, task: usize) -> Result<Option<&[u8]>> {
        let start = self.starts.at(task);
        if start.is_null() {
            return Ok(None);
        }
        let row = advance(start.wrapping_add(self.offsets.at(task) as usize), task, self.stride)?;
        // SAFETY: `new` was promised these bytes.
        Ok(Some(unsafe { slice::from_raw_parts(row, self.size) }))
    }
}

/// # Safety
/// `text` is NULL or a C string that lives for `'a`.
pub(crate) unsafe fn c_string<'a>(text: *const u8) -> Option<&'a [u8]> {
    // SAFETY: as the caller promises.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text.cast()) }.to_bytes())
}

pub(crate) fn utf8<'a>(bytes: &'a [u8], name: &str) -> Result<&'a str> {
    str::from_utf8(bytes).map_err(|_| Error::invalid_input(format!("`{name}` must be UTF-8")))
}
