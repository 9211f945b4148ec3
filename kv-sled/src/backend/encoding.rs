//! How keys and values are stored. `docs/engines/sled.md` gives every byte.

use std::borrow::Cow;

use sled::IVec;

/// The most bytes of a value under one key. It keeps tree nodes below a quarter of a segment,
/// past which sled moves them to files that it never syncs.
pub(super) const PIECE: usize = 32 << 10;

/// Starts the key of a piece. No escaped key starts so, and all of them sort below it.
const PIECE_PREFIX: [u8; 4] = [0xff, 0xff, 0xff, 0x01];

/// sled's reverse scan can loop, then panic, on a key with more 0xff bytes in a row than this.
const LONGEST_RUN: usize = 3;

const WHOLE: u8 = 0;
const SPLIT: u8 = 1;

#[inline]
pub(super) fn has_run(key: &[u8]) -> bool {
    // Any run covers the last byte of one of these chunks, and few keys get past that test.
    key.as_chunks::<LONGEST_RUN>().0.iter().any(|chunk| chunk[LONGEST_RUN - 1] == 0xff)
        && key.windows(LONGEST_RUN).any(|run| run == [0xff; LONGEST_RUN])
}

/// Puts a zero after every third 0xff in a row. Where zeros go depends only on the bytes before
/// them, so the order of keys is kept.
#[inline]
pub(super) fn escape(key: &[u8]) -> Cow<'_, [u8]> {
    if !has_run(key) {
        return Cow::Borrowed(key);
    }
    let mut escaped = Vec::with_capacity(key.len() + key.len() / LONGEST_RUN);
    let mut run = 0;
    for &byte in key {
        escaped.push(byte);
        run = if byte == 0xff { run + 1 } else { 0 };
        if run == LONGEST_RUN {
            escaped.push(0);
            run = 0;
        }
    }
    Cow::Owned(escaped)
}

pub(super) fn unescape(escaped: &[u8]) -> Vec<u8> {
    let mut key = Vec::with_capacity(escaped.len());
    let mut run = 0;
    for &byte in escaped {
        if run == LONGEST_RUN {
            run = 0;
        } else {
            key.push(byte);
            run = if byte == 0xff { run + 1 } else { 0 };
        }
    }
    key
}

pub(super) fn piece_key(escaped: &[u8], index: usize) -> IVec {
    // A value of 1 GiB has 2¹⁵ pieces.
    [&PIECE_PREFIX, escaped, &(index as u16).to_be_bytes()].concat().into()
}

#[inline]
pub(super) fn is_piece_key(key: &[u8]) -> bool {
    key.starts_with(&PIECE_PREFIX)
}

/// What is stored under a value's own key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Head<'a> {
    Whole(&'a [u8]),
    Split { len: usize },
}

impl<'a> Head<'a> {
    pub(super) fn of(value: &'a [u8]) -> Self {
        if value.len() <= PIECE { Self::Whole(value) } else { Self::Split { len: value.len() } }
    }

    #[inline]
    pub(super) fn decode(stored: &'a [u8]) -> Option<Self> {
        match stored.split_first()? {
            (&WHOLE, value) => Some(Self::Whole(value)),
            (&SPLIT, len) => {
                let len = u32::from_be_bytes(len.try_into().ok()?) as usize;
                (PIECE < len && len <= kv_core::Limits::MAX.value).then_some(Self::Split { len })
            }
            _ => None,
        }
    }

    pub(super) fn encode(self, scratch: &mut Vec<u8>) -> IVec {
        scratch.clear();
        match self {
            Self::Whole(value) => {
                scratch.push(WHOLE);
                scratch.extend_from_slice(value);
            }
            Self::Split { len } => {
                scratch.push(SPLIT);
                scratch.extend_from_slice(&(len as u32).to_be_bytes());
            }
        }
        scratch.as_slice().into()
    }

    pub(super) fn pieces(self) -> usize {
        match self {
            Self::Whole(_) => 0,
            Self::Split { len } => len.div_ceil(PIECE),
        }
    }
}

/// A stored [`Head::Whole`], seen as its value.
pub(super) struct WholeValue(pub(super) IVec);

impl WholeValue {
    #[inline]
    pub(super) fn within(stored: &[u8]) -> &[u8] {
        stored.get(1..).unwrap_or_default()
    }
}

impl AsRef<[u8]> for WholeValue {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        Self::within(&self.0)
    }
}

impl From<WholeValue> for kv_core::Value<'_> {
    #[inline]
    fn from(value: WholeValue) -> Self {
        // A guard costs an allocation, and a short copy does not.
        if value.0.len() <= 32 { Self::copied(value.as_ref()) } else { Self::guarded(value) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escaping_keeps_order_and_is_undone() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut key = || -> Vec<u8> {
            (0..random.usize(..10)).map(|_| [0, 1, 0xff, 0xff, 0xff][random.usize(..5)]).collect()
        };
        for _ in 0..20_000 {
            let (a, b) = (key(), key());
            let escaped = escape(&a);
            assert_eq!(escaped.cmp(&escape(&b)), a.cmp(&b), "{a:?} {b:?}");
            assert_eq!(unescape(&escaped), a);
            assert!(!escaped.windows(4).any(|run| run == [0xff; 4]));
            assert!(*escaped < PIECE_PREFIX[..]);
        }
    }

    #[test]
    fn a_run_is_found_wherever_it_lies() {
        for (before, after) in (0..8).flat_map(|before| (0..8).map(move |after| (before, after))) {
            let key = |run| [vec![0; before], vec![0xff; run], vec![0; after]].concat();
            assert!(has_run(&key(LONGEST_RUN)) && !has_run(&key(LONGEST_RUN - 1)));
        }
    }

    #[test]
    fn malformed_heads_are_refused() {
        for stored in [&[][..], &[2], &[1, 0, 1], &[1, 0, 0, 0x80, 0], &[1, 0x40, 0, 0, 1]] {
            assert_eq!(Head::decode(stored), None, "{stored:?}");
        }
    }
}
