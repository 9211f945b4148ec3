//! Hints to the processor's cache. They read nothing, so a wrong address does no harm.

const CACHE_LINE: usize = 64;
/// The size of LMDB's pages on most systems. With larger ones, the hints cover part of a page.
const PAGE: usize = 4096;
/// A scan this short, as most seeks are, reads too little of a leaf to gain.
const FEW_STEPS: u64 = 3;

#[inline(always)]
fn lines(start: *const u8, len: usize) {
    for offset in (0..len).step_by(CACHE_LINE).rev() {
        branches::prefetch_read_data::<_, 0>(start.wrapping_add(offset));
    }
}

/// Fetches the start of bytes that are about to be read. The processor follows from there.
#[inline]
pub(crate) fn head(bytes: &[u8]) {
    lines(bytes.as_ptr(), bytes.len().min(4 * CACHE_LINE));
}

/// Fetches a scan's leaves whole. Its entries lie all over a leaf, and would each miss the cache.
pub(crate) struct Leaves {
    /// The steps to let pass before fetching anything.
    idle_steps: u64,
    /// The address of the page that the scan is in.
    current: usize,
    /// That of the page which was fetched before the scan reached it.
    guessed: usize,
}

impl Leaves {
    /// `limit` is the most steps that the scan is expected to take.
    #[inline]
    pub(crate) fn new(limit: Option<u64>) -> Self {
        let idle_steps = if limit.is_some_and(|limit| limit > FEW_STEPS) { 0 } else { FEW_STEPS };
        Self { idle_steps, current: 0, guessed: 0 }
    }

    /// Follows the scan to a key in the map.
    #[inline(always)]
    pub(crate) fn follow(&mut self, key: &[u8]) {
        if key.as_ptr().addr() & !(PAGE - 1) != self.current {
            self.enter(key.as_ptr().map_addr(|address| address & !(PAGE - 1)));
        }
    }

    fn enter(&mut self, page: *const u8) {
        if let Some(fewer) = self.idle_steps.checked_sub(1) {
            self.idle_steps = fewer;
            return;
        }
        if page.addr() != self.guessed {
            lines(page, PAGE);
        }
        // Leaves that were written in order lie side by side.
        let stride = page.addr().wrapping_sub(self.current) as isize;
        if stride.unsigned_abs() == PAGE {
            let next = page.wrapping_offset(stride);
            lines(next, PAGE);
            self.guessed = next.addr();
        }
        self.current = page.addr();
    }
}
