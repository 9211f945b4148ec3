//! Descriptions of encodings, for stores that check what they are opened as.

use std::{any::type_name, cell::RefCell, fmt};

use super::Decode;

/// What the bytes of a type mean. A store keeps its text, and later asks whether the type that it
/// is opened with [`reads`](Self::reads) that text.
///
/// It holds the names of fields and variants, but not of types. Its text is stable.
///
/// ```
/// use kv_core::key::Shape;
///
/// let stored = Shape::of::<(u32, String)>().to_string();
/// assert_eq!(stored, "(u32,str)");
/// assert!(Shape::of::<(u32, Box<str>)>().reads(&stored));
/// assert!(!Shape::of::<(i32, String)>().reads(&stored));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shape(Node);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Node {
    Named(String),
    Labelled(String, Box<Shape>),
    Compound(String, Vec<Shape>),
    Variants(Vec<Shape>),
}

thread_local! {
    /// The types being described, outermost first.
    static ENCLOSING: RefCell<Vec<&'static str>> = const { RefCell::new(Vec::new()) };
}

impl Shape {
    /// Describes `T`. Where `T` contains itself, the inner one is written `upN`, for the type that
    /// is `N` levels out.
    pub fn of<T: Decode>() -> Self {
        struct Leave;
        impl Drop for Leave {
            fn drop(&mut self) {
                ENCLOSING.with_borrow_mut(Vec::pop);
            }
        }

        let is_this = |name: &&str| *name == type_name::<T>();
        if let Some(index) = ENCLOSING.with_borrow(|types| types.iter().rev().position(is_this)) {
            return Self::named(&format!("up{}", index + 1));
        }
        ENCLOSING.with_borrow_mut(|types| types.push(type_name::<T>()));
        let _leave = Leave;
        T::shape()
    }

    /// An encoding with no parts: `name`.
    pub fn named(name: &str) -> Self {
        Self(Node::Named(escaped(name)))
    }

    /// An encoding made of others: `name(part,part)`. A tuple has an empty name.
    pub fn compound(name: &str, parts: impl IntoIterator<Item = Self>) -> Self {
        Self(Node::Compound(escaped(name), parts.into_iter().collect()))
    }

    /// A choice that may gain members: `{tag:variant,tag:variant}`, in the order of the tags.
    pub fn variants(variants: impl IntoIterator<Item = (u32, Self)>) -> Self {
        let mut variants = Vec::from_iter(variants);
        variants.sort_by_key(|&(tag, _)| tag);
        let tagged = variants.into_iter().map(|(tag, shape)| shape.labelled(&tag.to_string()));
        Self(Node::Variants(tagged.collect()))
    }

    /// The same encoding as a named field: `label:shape`.
    #[must_use]
    pub fn labelled(self, label: &str) -> Self {
        Self(Node::Labelled(escaped(label), Box::new(self)))
    }

    /// Whether bytes written under the shape whose text is `stored` mean the same under this one:
    /// the two are equal, except that this one may have more variants.
    pub fn reads(&self, stored: &str) -> bool {
        self.strip_from(stored) == Some("")
    }

    /// Matches the start of `text`, and returns the rest.
    fn strip_from<'a>(&self, text: &'a str) -> Option<&'a str> {
        match &self.0 {
            Node::Named(name) => text.strip_prefix(name),
            Node::Labelled(label, shape) => {
                shape.strip_from(text.strip_prefix(label)?.strip_prefix(':')?)
            }
            Node::Compound(name, parts) => {
                let mut rest = text.strip_prefix(name)?.strip_prefix('(')?;
                for (index, part) in parts.iter().enumerate() {
                    rest =
                        part.strip_from(rest.strip_prefix(if index == 0 { "" } else { "," })?)?;
                }
                rest.strip_prefix(')')
            }
            Node::Variants(variants) => {
                let mut rest = text.strip_prefix('{')?;
                for variant in variants {
                    if let Some(after) = variant.strip_from(rest) {
                        rest = after.strip_prefix(',').unwrap_or(after);
                    }
                }
                rest.strip_prefix('}')
            }
        }
    }
}

/// Keeps a name from being taken for punctuation.
fn escaped(name: &str) -> String {
    let escape = |byte: u8| match byte {
        b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(byte).to_string(),
        _ => format!("%{byte:02x}"),
    };
    name.bytes().map(escape).collect()
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |parts: &[Self]| Vec::from_iter(parts.iter().map(Self::to_string)).join(",");
        match &self.0 {
            Node::Named(name) => f.write_str(name),
            Node::Labelled(label, shape) => write!(f, "{label}:{shape}"),
            Node::Compound(name, parts) => write!(f, "{name}({})", list(parts)),
            Node::Variants(variants) => write!(f, "{{{}}}", list(variants)),
        }
    }
}
