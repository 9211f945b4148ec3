//! Learns the shape of a serde type from what it asks of a deserializer.
//!
//! Each probe follows one path into the type, notes the request at its end, and gives up. As no
//! whole value is ever built, a field that validates its input does not hide the others.

use std::{any::type_name, cell::Cell};

use kv_core::key::Shape;
use serde::de::{
    DeserializeOwned, DeserializeSeed, Deserializer, EnumAccess, Error as _, IntoDeserializer,
    MapAccess, SeqAccess, VariantAccess, Visitor, value::Error,
};

use super::filler::Filler;

/// How many parts of a type are described. Types that hold each other multiply their paths.
const MAX_PARTS: usize = 2048;

pub(super) struct Traced {
    pub(super) shape: Shape,
    /// Whether some part lets the input decide its type.
    pub(super) needs_self_description: bool,
}

pub(super) fn trace<T: DeserializeOwned>(human_readable: bool) -> Traced {
    let mut tracer = Tracer {
        run: |probe| drop(T::deserialize(probe)),
        human_readable,
        path: Vec::new(),
        visitors: Vec::new(),
        parts: 0,
        needs_self_description: false,
    };
    let shape = tracer.describe().unwrap_or_else(opaque);
    Traced { shape, needs_self_description: tracer.needs_self_description }
}

fn opaque() -> Shape {
    Shape::named("opaque")
}

#[derive(Clone, Copy)]
enum Request {
    Any,
    Primitive(&'static str),
    /// A kind of container, and the number of its parts.
    Container(&'static str, usize),
    Newtype,
    Struct(&'static [&'static str]),
    Enum(&'static [&'static str]),
}

struct Tracer {
    run: fn(Probe<'_>),
    human_readable: bool,
    /// Which part to enter at each level.
    path: Vec<usize>,
    /// The type of the visitor at each level. One that comes again is a recursion.
    visitors: Vec<&'static str>,
    parts: usize,
    needs_self_description: bool,
}

impl Tracer {
    /// Describes what is at the end of the path, if that can be reached.
    fn describe(&mut self) -> Option<Shape> {
        self.parts += 1;
        if self.parts > MAX_PARTS {
            return None;
        }
        let found = Cell::new(None);
        (self.run)(Probe { path: &self.path, found: &found, human_readable: self.human_readable });
        let (request, visitor) = found.get()?;
        if let Some(index) = self.visitors.iter().rev().position(|&outer| outer == visitor) {
            return Some(Shape::named(&format!("up{}", index + 1)));
        }
        self.visitors.push(visitor);
        let shape = self.expand(request);
        self.visitors.pop();
        Some(shape)
    }

    fn expand(&mut self, request: Request) -> Shape {
        self.needs_self_description |= matches!(request, Request::Any);
        let mut part = |index| {
            self.path.push(index);
            let shape = self.describe();
            self.path.pop();
            shape.unwrap_or_else(opaque)
        };
        match request {
            Request::Any => Shape::named("any"),
            Request::Primitive(name) => Shape::named(name),
            Request::Newtype => part(0),
            Request::Container(kind, count) => Shape::compound(kind, (0..count).map(part)),
            Request::Struct(names) => {
                let fields = names.iter().enumerate();
                Shape::compound("", fields.map(|(index, name)| part(index).labelled(name)))
            }
            // Aliases are among the names, so the last tags may have no variant. Their names still
            // count: they are those of the last variants, which could otherwise swap unseen.
            Request::Enum(names) => Shape::variants(
                (0..).zip(names).map(|(tag, name)| (tag, part(tag as usize).labelled(name))),
            ),
        }
    }
}

#[derive(Clone, Copy)]
struct Probe<'a> {
    path: &'a [usize],
    found: &'a Cell<Option<(Request, &'static str)>>,
    human_readable: bool,
}

impl<'a> Probe<'a> {
    /// Notes the request of visitor `V` if the path ends here, and otherwise takes a step.
    fn step<V>(self, request: Request) -> Result<Step<'a>, Error> {
        let Some((&index, path)) = self.path.split_first() else {
            self.found.set(Some((request, type_name::<V>())));
            return Err(stop());
        };
        let field = match request {
            Request::Struct(names) => names.get(index).copied(),
            _ => None,
        };
        Ok(Step { index, field, inner: Self { path, ..self } })
    }
}

fn stop() -> Error {
    Error::custom("the probe has ended")
}

macro_rules! leaves {
    ($($method:ident($($type:ty)?) => $request:expr,)*) => {$(
        fn $method<V: Visitor<'de>>(self, $(_: $type,)? _: V) -> Result<V::Value, Error> {
            self.step::<V>($request).and(Err(stop()))
        }
    )*};
}

macro_rules! primitives {
    ($($method:ident $name:ident)*) => {
        leaves!($($method() => Request::Primitive(stringify!($name)),)*);
    };
}

macro_rules! branches {
    ($(
        $method:ident($($name:tt: $type:ty),*) => $request:expr, $visit:ident $(.$inner:ident)?;
    )*) => {$(
        fn $method<V: Visitor<'de>>(self, $($name: $type,)* visitor: V) -> Result<V::Value, Error> {
            visitor.$visit(self.step::<V>($request)?$(.$inner)?)
        }
    )*};
}

type Names = &'static [&'static str];

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = Error;

    primitives! {
        deserialize_u8 u8 deserialize_u16 u16 deserialize_u32 u32 deserialize_u64 u64
        deserialize_i8 i8 deserialize_i16 i16 deserialize_i32 i32 deserialize_i64 i64
        deserialize_u128 u128 deserialize_i128 i128 deserialize_f32 f32 deserialize_f64 f64
        deserialize_bool bool deserialize_char char deserialize_str str deserialize_string str
        deserialize_bytes bytes deserialize_byte_buf bytes
    }

    leaves! {
        deserialize_any() => Request::Any,
        deserialize_identifier() => Request::Any,
        deserialize_ignored_any() => Request::Any,
        deserialize_unit() => Request::Container("", 0),
        deserialize_unit_struct(&str) => Request::Container("", 0),
    }

    branches! {
        deserialize_option() => Request::Container("option", 1), visit_some.inner;
        deserialize_newtype_struct(_: &str) => Request::Newtype, visit_newtype_struct.inner;
        deserialize_seq() => Request::Container("seq", 1), visit_seq;
        deserialize_map() => Request::Container("map", 2), visit_map;
        deserialize_tuple(count: usize) => Request::Container("", count), visit_seq;
        deserialize_tuple_struct(_: &str, count: usize) => Request::Container("", count), visit_seq;
        deserialize_struct(_: &str, names: Names) => Request::Struct(names), visit_map;
        deserialize_enum(_: &str, names: Names) => Request::Enum(names), visit_enum;
    }

    fn is_human_readable(&self) -> bool {
        self.human_readable
    }
}

/// A container whose part number `index` is the probe `inner`.
struct Step<'a> {
    index: usize,
    /// The part's name in a struct, which lets the probe go straight to it.
    field: Option<&'static str>,
    inner: Probe<'a>,
}

impl Step<'_> {
    fn next<'de, S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        if self.index == 0 {
            // Also if the type swallows the probe's error, it must not ask for ever.
            return seed.deserialize(self.inner).and(Err(stop()));
        }
        self.index -= 1;
        seed.deserialize(Filler::new(self.inner.human_readable))
    }
}

impl<'de> SeqAccess<'de> for Step<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        self.next(seed).map(Some)
    }
}

impl<'de> MapAccess<'de> for Step<'_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        let Some(name) = self.field else { return self.next(seed).map(Some) };
        self.index = 0;
        seed.deserialize(name.into_deserializer()).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        self.next(seed)
    }

    fn next_entry_seed<K: DeserializeSeed<'de>, V: DeserializeSeed<'de>>(
        &mut self,
        key: K,
        value: V,
    ) -> Result<Option<(K::Value, V::Value)>, Error> {
        match (self.field, self.index) {
            (None, 0) => key.deserialize(self.inner).and(Err(stop())),
            _ => value.deserialize(self.inner).and(Err(stop())),
        }
    }
}

impl<'de, 'a> EnumAccess<'de> for Step<'a> {
    type Error = Error;
    type Variant = Probe<'a>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Probe<'a>), Error> {
        Ok((seed.deserialize((self.index as u32).into_deserializer())?, self.inner))
    }
}

impl<'de> VariantAccess<'de> for Probe<'_> {
    type Error = Error;

    fn unit_variant(self) -> Result<(), Error> {
        self.step::<()>(Request::Container("", 0)).and(Err(stop()))
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self)
    }

    branches! {
        tuple_variant(count: usize) => Request::Container("", count), visit_seq;
        struct_variant(names: Names) => Request::Struct(names), visit_map;
    }
}
