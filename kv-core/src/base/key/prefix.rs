//! Selecting keys by how they start.

use super::{Encode, EncodesAs, Sink};

/// The start of a key of type `K`. See [`encode_prefix`](super::encode_prefix).
///
/// | Key | Prefix |
/// |---|---|
/// | A tuple or a derived struct | A tuple of its leading fields, such as `(7,)`. The last may be a [`StartsWith`]. |
/// | A string or a sequence | Its start, such as `"ad"`. |
/// | `CaseInsensitive`, `Reverse` | A prefix in the same wrapper. |
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a prefix of the key type `{K}`",
    note = "pass the start of a string, or a tuple of leading fields, such as `(7,)`"
)]
pub trait PrefixOf<K> {
    /// Appends the bytes that start every key with this prefix, and no other key.
    fn encode_prefix_to(&self, out: &mut impl Sink);
}

impl<K, P: PrefixOf<K> + ?Sized> PrefixOf<K> for &P {
    fn encode_prefix_to(&self, out: &mut impl Sink) {
        (**self).encode_prefix_to(out);
    }
}

/// Marks the last field of a prefix as only the start of that field.
///
/// `(7, "ada")` selects keys whose second field is `"ada"`, and `(7, StartsWith("ada"))` also
/// those where it is `"adam"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StartsWith<P>(pub P);

impl<K, P: PrefixOf<K>> PrefixOf<K> for StartsWith<P> {
    fn encode_prefix_to(&self, out: &mut impl Sink) {
        self.0.encode_prefix_to(out);
    }
}

/// The last field of a prefix: a whole `K`, or a [`StartsWith`]. The trait is sealed.
#[diagnostic::on_unimplemented(message = "`{Self}` is neither a `{K}` nor a `StartsWith` of one")]
pub trait PrefixField<K>: sealed::Sealed {
    /// Appends the field's bytes.
    fn encode_field_to(&self, out: &mut impl Sink);
}

mod sealed {
    pub trait Sealed {}

    impl<Q: super::Encode> Sealed for Q {}
    impl<P> Sealed for super::StartsWith<P> {}
}

impl<K, Q: Encode + EncodesAs<K>> PrefixField<K> for Q {
    fn encode_field_to(&self, out: &mut impl Sink) {
        self.encode_to(out);
    }
}

impl<K, P: PrefixOf<K>> PrefixField<K> for StartsWith<P> {
    fn encode_field_to(&self, out: &mut impl Sink) {
        self.0.encode_prefix_to(out);
    }
}
