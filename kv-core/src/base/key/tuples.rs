//! Tuples of up to 12 fields: their bytes, one after another.

use super::{Decode, DecodeError, Encode, EncodesAs, PrefixField, PrefixOf, Reader, Shape, Sink};

/// Each field is `(index, key type, lookup type)`. Makes the tuple of the fields in brackets and
/// the next one, then goes on to longer tuples.
macro_rules! tuples {
    ([$($done:tt)*]) => {};
    ([$($done:tt)*] $next:tt $($later:tt)*) => {
        tuple!($($done)* $next);
        prefixes!([] $($done)* $next);
        tuples!([$($done)* $next] $($later)*);
    };
}

macro_rules! tuple {
    ($(($index:tt $K:ident $Q:ident))*) => {
        impl<$($K: Encode),*> Encode for ($($K,)*) {
            #[inline]
            fn encode_to(&self, out: &mut impl Sink) {
                $(self.$index.encode_to(out);)*
            }

            #[inline]
            fn size_hint(&self) -> usize {
                0 $(+ self.$index.size_hint())*
            }
        }

        impl<$($K: Decode),*> Decode for ($($K,)*) {
            #[inline]
            fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
                Ok(($(reader.read::<$K>()?,)*))
            }

            fn shape() -> Shape {
                Shape::compound("", [$(Shape::of::<$K>()),*])
            }
        }

        impl<$($K, $Q: EncodesAs<$K>),*> EncodesAs<($($K,)*)> for ($($Q,)*) {}
    };
}

/// Makes the prefix that ends just after the brackets, then the longer ones of the same tuple.
macro_rules! prefixes {
    ([$($whole:tt)*]) => {};
    (
        [$(($index:tt $K:ident $Q:ident))*]
        ($last:tt $LastK:ident $LastQ:ident)
        $(($later:tt $LaterK:ident $LaterQ:ident))*
    ) => {
        // Hidden, as 78 of these would bury the trait's page.
        #[doc(hidden)]
        impl<$($K, $Q: EncodesAs<$K>,)* $LastK, $LastQ: PrefixField<$LastK>, $($LaterK),*>
            PrefixOf<($($K,)* $LastK, $($LaterK,)*)> for ($($Q,)* $LastQ,)
        {
            fn encode_prefix_to(&self, out: &mut impl Sink) {
                $(self.$index.encode_to(out);)*
                self.$last.encode_field_to(out);
            }
        }

        prefixes!([$(($index $K $Q))* ($last $LastK $LastQ)] $(($later $LaterK $LaterQ))*);
    };
}

tuples!(
    [] (0 K0 Q0) (1 K1 Q1) (2 K2 Q2) (3 K3 Q3) (4 K4 Q4) (5 K5 Q5) (6 K6 Q6) (7 K7 Q7) (8 K8 Q8)
    (9 K9 Q9) (10 K10 Q10) (11 K11 Q11)
);
