//! redb's built-in types: their names, and the way from their bytes to those of `kv_core::key`.

use kv_core::key::{self, Shape};

pub(super) const UUID: &str = "uuid::Uuid";

/// A type that is nested more deeply counts as unknown.
const MAX_DEPTH: usize = 32;
/// Of one encoded row. A few bytes can stand for a long `Vec<()>`.
const MAX_ENCODED: usize = (1 << 31) - 1;

pub(super) struct Type {
    pub(super) kind: Kind,
    /// The length of each value in redb, if they all have one.
    pub(super) width: Option<usize>,
}

pub(super) enum Kind {
    /// A `NonZero` integer becomes its primitive.
    Integer {
        signed: bool,
        bits: usize,
        non_zero: bool,
    },
    F32,
    F64,
    Bool,
    Char,
    Str,
    Bytes,
    Uuid,
    /// With the bytes that stand for `None`, if there is no tag.
    Option(Box<Type>, Option<Vec<u8>>),
    Array(Box<Type>, usize),
    Vec(Box<Type>),
    Tuple(Vec<Type>),
}

impl Type {
    pub(super) fn parse(mut name: &str) -> Option<Self> {
        Self::parse_front(&mut name, MAX_DEPTH).filter(|_| name.is_empty())
    }

    fn parse_front(text: &mut &str, depth: usize) -> Option<Self> {
        let eat = |text: &mut &str, start: &str| text.strip_prefix(start).map(|rest| *text = rest);
        let inner = |text: &mut &str, end| {
            let inner = Self::parse_front(text, depth.checked_sub(1)?)?;
            eat(text, end).map(|()| inner)
        };
        let (width, kind) = if eat(text, "&[u8]").is_some() {
            (None, Kind::Bytes)
        } else if eat(text, "Vec<").is_some() {
            (None, Kind::Vec(inner(text, ">")?.into()))
        } else if eat(text, "Option<").is_some() {
            let some = inner(text, ">")?;
            (some.width.map(|width| width.saturating_add(1)), Kind::Option(some.into(), None))
        } else if eat(text, "niche::Option<").is_some() {
            let some = inner(text, ">")?;
            let niche = some.niche()?;
            (some.width, Kind::Option(some.into(), Some(niche)))
        } else if eat(text, "[").is_some() {
            let item = inner(text, ";")?;
            let (count, rest) = text.split_once(']')?;
            let count = count.parse().ok()?;
            *text = rest;
            (item.width.map(|width| width.saturating_mul(count)), Kind::Array(item.into(), count))
        } else if eat(text, "(").is_some() {
            let mut fields = Vec::new();
            while eat(text, ")").is_none() {
                fields.push(inner(text, "")?);
                eat(text, ",");
            }
            let add = |sum: usize, field: &Self| Some(sum.saturating_add(field.width?));
            (fields.iter().try_fold(0, add), Kind::Tuple(fields))
        } else {
            let (word, rest) = text.split_at(text.find([',', ';', '>', ')']).unwrap_or(text.len()));
            *text = rest;
            Self::scalar(word)?
        };
        Some(Self { kind, width })
    }

    fn scalar(name: &str) -> Option<(Option<usize>, Kind)> {
        Some(match name {
            "f32" => (Some(4), Kind::F32),
            "f64" => (Some(8), Kind::F64),
            "bool" => (Some(1), Kind::Bool),
            "char" => (Some(3), Kind::Char),
            "&str" | "String" => (None, Kind::Str),
            UUID => (Some(16), Kind::Uuid),
            _ => {
                let (prefix, bits) = name.split_at(name.find(|it: char| it.is_ascii_digit())?);
                let bits = bits.parse().ok().filter(|bits| [8, 16, 32, 64, 128].contains(bits))?;
                let (signed, non_zero) = match prefix {
                    "u" | "i" => (prefix == "i", false),
                    "NonZeroU" | "NonZeroI" => (prefix == "NonZeroI", true),
                    _ => return None,
                };
                (Some(bits / 8), Kind::Integer { signed, bits, non_zero })
            }
        })
    }

    /// Returns the bytes that no value of the type has.
    fn niche(&self) -> Option<Vec<u8>> {
        match &self.kind {
            Kind::Bool | Kind::Char | Kind::Str => Some(vec![0xff; self.width.unwrap_or(1)]),
            Kind::Integer { bits, non_zero: true, .. } => Some(vec![0; bits / 8]),
            Kind::Tuple(fields) if fields.len() == 1 => fields[0].niche(),
            _ => None,
        }
    }

    fn is_byte(&self) -> bool {
        matches!(self.kind, Kind::Integer { signed: false, bits: 8, .. })
    }

    /// Whether it is a string of characters or of bytes.
    pub(super) fn is_string(&self) -> bool {
        match &self.kind {
            Kind::Vec(item) => item.is_byte(),
            kind => matches!(kind, Kind::Str | Kind::Bytes),
        }
    }

    /// Whether it is a tuple that stores the lengths of fields.
    pub(super) fn is_loose_tuple(&self) -> bool {
        self.width.is_none() && matches!(&self.kind, Kind::Tuple(fields) if fields.len() > 1)
    }

    pub(super) fn has_loose_tuple(&self) -> bool {
        match &self.kind {
            Kind::Option(inner, _) | Kind::Array(inner, _) | Kind::Vec(inner) => {
                inner.has_loose_tuple()
            }
            Kind::Tuple(fields) => {
                self.is_loose_tuple() || fields.iter().any(Self::has_loose_tuple)
            }
            _ => false,
        }
    }

    /// Returns the name and the shape of the Rust type that decodes it.
    pub(super) fn describe(&self) -> (String, Shape) {
        let scalar = |name: &str| (name.to_owned(), Shape::named(name));
        let around = |inner: &Self, before: &str, after: &str, compound: &str| {
            let (name, shape) = inner.describe();
            (format!("{before}{name}{after}"), Shape::compound(compound, [shape]))
        };
        match &self.kind {
            Kind::Integer { signed: true, bits, .. } => scalar(&format!("i{bits}")),
            Kind::Integer { bits, .. } => scalar(&format!("u{bits}")),
            Kind::F32 => scalar("f32"),
            Kind::F64 => scalar("f64"),
            Kind::Bool => scalar("bool"),
            Kind::Char => scalar("char"),
            Kind::Str => ("String".into(), Shape::of::<String>()),
            Kind::Bytes => ("Vec<u8>".into(), Shape::of::<Vec<u8>>()),
            Kind::Uuid => (UUID.into(), Shape::named("uuid")),
            Kind::Option(some, _) => around(some, "Option<", ">", "option"),
            Kind::Vec(item) => around(item, "Vec<", ">", "seq"),
            Kind::Array(item, len) => {
                around(item, "[", &format!("; {len}]"), &format!("array{len}"))
            }
            Kind::Tuple(fields) => {
                let (names, shapes): (Vec<_>, Vec<_>) = fields.iter().map(Self::describe).unzip();
                let comma = if names.len() == 1 { "," } else { "" };
                (format!("({}{comma})", names.join(", ")), Shape::compound("", shapes))
            }
        }
    }
}

/// How a tuple without a fixed width lists the lengths of all its fields but the last.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tuples {
    /// Before redb 3: each in four bytes.
    Old,
    /// Those that vary, each as a [`length`].
    New,
}

pub(super) struct Encoder {
    tuples: Tuples,
    /// `kv_core::key` has one zero and one NaN, and another was met.
    pub(super) changed_a_float: bool,
}

impl Encoder {
    pub(super) fn new(tuples: Tuples) -> Self {
        Self { tuples, changed_a_float: false }
    }

    /// Appends the encoding of the value that redb stored as `bytes`, if they are of the type.
    pub(super) fn encode(&mut self, of: &Type, mut bytes: &[u8], out: &mut Vec<u8>) -> Option<()> {
        if of.width.is_some_and(|width| width != bytes.len()) || out.len() > MAX_ENCODED {
            return None;
        }
        macro_rules! float {
            ($type:ty) => {{
                let value = <$type>::from_le_bytes(bytes.try_into().ok()?);
                let kept = if value.is_nan() { <$type>::NAN } else { value + 0.0 };
                self.changed_a_float |= kept.to_bits() != value.to_bits();
                key::encode_into(&value, out)
            }};
        }
        match &of.kind {
            _ if of.width == Some(0) => {}
            Kind::Integer { signed, .. } => {
                let (top, rest) = bytes.split_last()?;
                out.push(top ^ u8::from(*signed) << 7);
                out.extend(rest.iter().rev());
            }
            Kind::F32 => float!(f32),
            Kind::F64 => float!(f64),
            Kind::Bool => key::encode_into(&flag(&mut bytes)?, out),
            Kind::Char => {
                let code = bytes.iter().rfold(0, |code, &byte| code << 8 | u32::from(byte));
                key::encode_into(&char::from_u32(code)?, out);
            }
            Kind::Str => key::encode_into(str::from_utf8(bytes).ok()?, out),
            Kind::Bytes => key::encode_into(bytes, out),
            Kind::Uuid => out.extend_from_slice(bytes),
            Kind::Option(some, niche) => {
                let is_some = match niche {
                    Some(niche) => niche != bytes,
                    None => flag(&mut bytes)?,
                };
                out.push(is_some.into());
                if is_some {
                    self.encode(some, bytes, out)?;
                }
            }
            Kind::Array(item, count) => self.array(item, *count, bytes, out)?,
            Kind::Vec(item) => self.vec(item, bytes, out)?,
            Kind::Tuple(fields) => self.tuple(fields, of.width.is_some(), bytes, out)?,
        }
        Some(())
    }

    fn array(&mut self, item: &Type, count: usize, bytes: &[u8], out: &mut Vec<u8>) -> Option<()> {
        if let Some(width) = item.width {
            return bytes.chunks(width).try_for_each(|bytes| self.encode(item, bytes, out));
        }
        // Where each item ends is listed first.
        let mut start = count.checked_mul(4)?;
        for &end in bytes.get(..start)?.as_chunks().0 {
            let end = u32::from_le_bytes(end) as usize;
            self.encode(item, bytes.get(start..end)?, out)?;
            start = end;
        }
        (start == bytes.len()).then_some(())
    }

    fn vec(&mut self, item: &Type, mut bytes: &[u8], out: &mut Vec<u8>) -> Option<()> {
        let count = length(&mut bytes)?;
        if item.is_byte() {
            return (count == bytes.len()).then(|| key::encode_into(bytes, out));
        }
        for _ in 0..count {
            let len = item.width.or_else(|| length(&mut bytes))?;
            out.push(1);
            self.encode(item, bytes.split_off(..len)?, out)?;
        }
        out.push(0);
        bytes.is_empty().then_some(())
    }

    fn tuple(
        &mut self,
        fields: &[Type],
        is_fixed: bool,
        mut bytes: &[u8],
        out: &mut Vec<u8>,
    ) -> Option<()> {
        let (last, leading) = fields.split_last()?;
        let len = |field: &Type| match self.tuples == Tuples::Old && !is_fixed {
            true => number(&mut bytes, 4),
            false => field.width.or_else(|| length(&mut bytes)),
        };
        let lens: Vec<_> = leading.iter().map(len).collect::<Option<_>>()?;
        for (field, len) in leading.iter().zip(lens) {
            self.encode(field, bytes.split_off(..len)?, out)?;
        }
        self.encode(last, bytes, out)
    }
}

/// Takes a length: one byte, or a mark and then two or four.
pub(super) fn length(bytes: &mut &[u8]) -> Option<usize> {
    match number(bytes, 1)? {
        254 => number(bytes, 2),
        255 => number(bytes, 4),
        small => Some(small),
    }
}

fn flag(bytes: &mut &[u8]) -> Option<bool> {
    number(bytes, 1).filter(|&byte| byte <= 1).map(|byte| byte == 1)
}

fn number(bytes: &mut &[u8], len: usize) -> Option<usize> {
    Some(bytes.split_off(..len)?.iter().rfold(0, |number, &byte| number << 8 | usize::from(byte)))
}
