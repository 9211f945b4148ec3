//! Strings that ignore the case of ASCII letters.

use std::{
    cmp::Ordering,
    fmt,
    hash::{Hash, Hasher},
};

use super::{
    Decode, DecodeError, Encode, EncodesAs, PrefixOf, Reader, Shape, Sink, sink::appended, strings,
};

/// A string that compares, hashes and encodes as its ASCII upper case.
///
/// It decodes in upper case, so keep the original spelling in the value. Letters outside ASCII
/// are left as they are.
///
/// ```
/// use kv_core::key::{self, CaseInsensitive};
///
/// let bytes = key::encode(&CaseInsensitive("Ada"));
/// assert_eq!(bytes, key::encode(&CaseInsensitive("aDA")));
/// assert_eq!(key::decode::<CaseInsensitive>(&bytes)?.0, "ADA");
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct CaseInsensitive<S = String>(pub S);

impl<S: AsRef<str>> CaseInsensitive<S> {
    fn upper_case(&self) -> impl Iterator<Item = u8> {
        self.0.as_ref().bytes().map(|byte| byte.to_ascii_uppercase())
    }
}

impl<S: AsRef<str>> Encode for CaseInsensitive<S> {
    #[inline]
    fn encode_to(&self, out: &mut impl Sink) {
        appended(out, |out| self.0.as_ref().encode_to(out)).make_ascii_uppercase();
    }

    #[inline]
    fn size_hint(&self) -> usize {
        self.0.as_ref().size_hint()
    }
}

impl<S: From<String>> Decode for CaseInsensitive<S> {
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let start = reader.offset();
        let text: String = reader.read()?;
        match text.bytes().position(|byte| byte.is_ascii_lowercase()) {
            None => Ok(Self(text.into())),
            Some(index) => Err(strings::invalid_after(
                start,
                &text.as_bytes()[..index],
                "a case-insensitive string has a lower-case letter",
            )),
        }
    }

    fn shape() -> Shape {
        Shape::named("case_insensitive")
    }
}

impl<S: AsRef<str>, K> EncodesAs<CaseInsensitive<K>> for CaseInsensitive<S> {}

impl<S: AsRef<str>, K> PrefixOf<CaseInsensitive<K>> for CaseInsensitive<S> {
    fn encode_prefix_to(&self, out: &mut impl Sink) {
        appended(out, |out| strings::escape(self.0.as_ref().as_bytes(), out))
            .make_ascii_uppercase();
    }
}

impl<S: AsRef<str>, T: AsRef<str>> PartialEq<CaseInsensitive<T>> for CaseInsensitive<S> {
    fn eq(&self, other: &CaseInsensitive<T>) -> bool {
        self.0.as_ref().eq_ignore_ascii_case(other.0.as_ref())
    }
}

impl<S: AsRef<str>> Eq for CaseInsensitive<S> {}

impl<S: AsRef<str>> PartialOrd for CaseInsensitive<S> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<S: AsRef<str>> Ord for CaseInsensitive<S> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.upper_case().cmp(other.upper_case())
    }
}

impl<S: AsRef<str>> Hash for CaseInsensitive<S> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.upper_case().for_each(|byte| state.write_u8(byte));
        // No UTF-8 holds this byte, so it keeps neighbouring fields apart.
        state.write_u8(0xff);
    }
}

impl<S: fmt::Display> fmt::Display for CaseInsensitive<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl From<&str> for CaseInsensitive {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}
