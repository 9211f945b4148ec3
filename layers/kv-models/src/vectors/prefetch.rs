//! Asking memory early for the vectors that a scan will probably read next.
//!
//! A B-tree page holds its values back to front and ends every 4 KiB, which defeats the processor's
//! own prefetcher: left alone, a scan spends three quarters of its time waiting. But pages that
//! were written together lie together, so what is some pages past this vector is a later one.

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
    pub(super) fn distance(&mut self, stored: &[u8]) -> usize {
        let address = stored.as_ptr().addr();
        let follows = address.abs_diff(self.last) <= stored.len() + 2 * PAGE;
        *self = Self { last: address, run: if follows { self.run + 1 } else { 0 } };
        if self.run < MIN_RUN {
            return 0;
        }
        // The engine reads the heads of the page and the entry before we see the vector.
        let ahead = stored.as_ptr().wrapping_add(DISTANCE);
        prefetch(ahead.map_addr(|address| address & !(PAGE - 1)));
        prefetch(ahead.wrapping_sub(32));
        prefetch(ahead.wrapping_add(stored.len()));
        DISTANCE
    }
}

/// Visits entries whose pages may lie anywhere, as those of an index's lists do. Each value loads
/// while the engine looks for the next, and is visited after that.
pub(super) fn walk_scattered(
    query: Query<'_>,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    let mut waiting = None;
    for entry in query {
        let entry = entry?;
        // Past a page, the processor's own prefetcher has caught up.
        entry.1.chunks(CACHE_LINE).take(PAGE / CACHE_LINE).for_each(|line| {
            prefetch(line.as_ptr());
        });
        if let Some((key, value)) = waiting.replace(entry) {
            visit(&key, &value)?;
        }
    }
    waiting.map_or(Ok(()), |(key, value)| visit(&key, &value))
}

/// Starts to load a cache line. It is a hint: any address will do, mapped or not.
#[inline(always)]
pub(super) fn prefetch(address: *const u8) {
    branches::prefetch_read_data::<_, 0>(address);
}
