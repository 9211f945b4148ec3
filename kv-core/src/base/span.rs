//! Half-open ranges of users' keys.

use smallvec::SmallVec;

use super::{KeyRange, Limits};

/// An owned key or bound. Most need no allocation.
pub(crate) type Bytes = SmallVec<[u8; 32]>;

/// Cutting a bound to this length changes no comparison with a key.
const MAX_BOUND: usize = Limits::MAX.key + 1;

/// Above every key, so that a range with no upper bound needs no special case.
pub(crate) static INFINITY: &[u8] = &[0xff; MAX_BOUND];

/// Whether a range that ends here has no upper bound. The address usually says so.
#[inline]
pub(crate) fn is_infinite(end: &[u8]) -> bool {
    std::ptr::eq(end, INFINITY) || end == INFINITY
}

pub(crate) static EVERYTHING: KeyRange<'static> = KeyRange { start: &[], end: INFINITY };

/// Returns the least key above all those that start with `prefix`, or `None` if there is no such
/// key: for the empty prefix, and for one made of 0xff bytes.
///
/// ```
/// assert_eq!(kv_core::next_prefix(b"a\xff"), Some(b"b".to_vec()));
/// assert_eq!(kv_core::next_prefix(b"\xff"), None);
/// ```
pub fn next_prefix(prefix: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    prefix_end(prefix.as_ref()).map(Bytes::into_vec)
}

pub(crate) fn prefix_end(prefix: &[u8]) -> Option<Bytes> {
    let mut end = Bytes::from_slice(prefix);
    let len = next_prefix_in_place(&mut end);
    end.truncate(len);
    (len > 0).then_some(end)
}

/// Turns the start of `prefix` into the next prefix. Returns its length, or 0 if there is none.
#[inline]
pub(crate) fn next_prefix_in_place(prefix: &mut [u8]) -> usize {
    prefix.iter().rposition(|byte| *byte != 0xff).map_or(0, |last| {
        prefix[last] += 1;
        last + 1
    })
}

/// The least key above `key`.
pub(crate) fn successor(key: &[u8]) -> Bytes {
    let mut next = Bytes::from_slice(clamped(key));
    next.push(0);
    next
}

#[inline]
fn clamped(bound: &[u8]) -> &[u8] {
    &bound[..bound.len().min(MAX_BOUND)]
}

/// An owned range that only ever narrows. It starts out as all keys, and may become empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    start: Bytes,
    end: Option<Bytes>,
}

impl Span {
    #[inline]
    pub(crate) fn start(&self) -> &[u8] {
        &self.start
    }

    #[inline]
    pub(crate) fn end(&self) -> &[u8] {
        self.end.as_deref().unwrap_or(INFINITY)
    }

    /// Returns the range, unless it is empty.
    #[inline]
    pub(crate) fn range(&self) -> Option<KeyRange<'_>> {
        let (start, end) = (self.start(), self.end());
        // Whatever the start, it is below infinity if it is shorter.
        let unbounded = self.end.is_none() && start.len() < MAX_BOUND;
        (unbounded || start < end).then_some(KeyRange { start, end })
    }

    pub(crate) fn contains(&self, key: &[u8]) -> bool {
        self.start() <= key && key < self.end()
    }

    #[inline]
    pub(crate) fn raise_start(&mut self, start: &[u8]) {
        let start = clamped(start);
        if self.start.is_empty() || start > self.start() {
            self.start = Bytes::from_slice(start);
        }
    }

    #[inline]
    pub(crate) fn lower_end(&mut self, end: &[u8]) {
        let end = clamped(end);
        if end < self.end() {
            self.end = Some(Bytes::from_slice(end));
        }
    }

    /// About how much memory a copy of `range` takes.
    pub(crate) fn size_of(range: KeyRange<'_>) -> usize {
        let end_len = if is_infinite(range.end) { 0 } else { range.end.len() };
        size_of::<Self>() + range.start.len() + end_len
    }

    pub(crate) fn clear(&mut self) {
        self.end = Some(Bytes::new());
    }
}

impl From<KeyRange<'_>> for Span {
    fn from(range: KeyRange<'_>) -> Self {
        let end = (!is_infinite(range.end)).then(|| Bytes::from_slice(range.end));
        Self { start: Bytes::from_slice(range.start), end }
    }
}
