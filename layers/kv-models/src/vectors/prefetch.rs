//! Asking memory early for the vectors that a scan will probably read next.
//!
//! A B-tree page holds its values back to front and ends every 4 KiB, which defeats the processor's
//! own prefetcher: left alone, a scan spends three quarters of its time waiting. But pages that
//! were written together lie together, so what is some pages past this vector is a later one.

use fearless_simd::Level;
use kv_core::{Query, Result};

pub(super) const CACHE_LINE: usize = 64;
const PAGE: usize = 4096;
const DISTANCE: usize = 4 * PAGE;
/// How many vectors must follow one another in memory before more are expected to.
const MIN_RUN: usize = 6;

/// Watches where a scan's vectors lie.
#[derive(Default)]
pub(super) struct Lookahead {
    last: usize,
    run: usize,
}

impl Lookahead {
    /// Returns how far past `stored` it is worth prefetching, which is 0 if pages are scattered.
    #[inline]
    pub(super) fn distance(&mut self, level: Level, stored: &[u8]) -> usize {
        let address = stored.as_ptr().addr();
        let follows = address.abs_diff(self.last) <= stored.len() + 2 * PAGE;
        *self = Self { last: address, run: if follows { self.run + 1 } else { 0 } };
        if self.run < MIN_RUN {
            return 0;
        }
        // The engine reads the heads of the page and the entry before we see the vector.
        let ahead = stored.as_ptr().wrapping_add(DISTANCE);
        prefetch(level, ahead.map_addr(|address| address & !(PAGE - 1)));
        prefetch(level, ahead.wrapping_sub(32));
        prefetch(level, ahead.wrapping_add(stored.len()));
        DISTANCE
    }
}

/// Visits entries whose pages may lie anywhere, as those of an index's lists do. Each value loads
/// while the engine looks for the next, and is visited after that.
pub(super) fn walk_scattered(
    query: Query<'_>,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    let (level, mut waiting) = (Level::new(), None);
    for entry in query {
        let entry = entry?;
        // Past a page, the processor's own prefetcher has caught up.
        entry.1.chunks(CACHE_LINE).take(PAGE / CACHE_LINE).for_each(|line| {
            prefetch(level, line.as_ptr());
        });
        if let Some((key, value)) = waiting.replace(entry) {
            visit(&key, &value)?;
        }
    }
    waiting.map_or(Ok(()), |(key, value)| visit(&key, &value))
}

/// Starts to load a cache line. It is a hint: any address will do, mapped or not.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn prefetch(level: Level, address: *const u8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};

    fearless_simd::kernel!(
        #[inline]
        fn hint(sse2: Sse2, address: *const i8) {
            _mm_prefetch::<_MM_HINT_T0>(address);
        }
    );
    if let Some(sse2) = level.as_sse2() {
        hint(sse2, address.cast());
    }
}

/// Stable Rust has no prefetch for other processors.
#[cfg(not(target_arch = "x86_64"))]
pub(super) fn prefetch(_: Level, _: *const u8) {}
