//! How values become bytes.

mod depth;
mod filler;
mod outline;
mod trace;

use kv_core::{Error, Result, key::Shape};
use outline::outline;
use serde::{Serialize, de::DeserializeOwned};

use crate::TableError;

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Turns the values of a map, or the rows of a table, into bytes and back.
///
/// ```
/// use kv_core::{Database, Error, Result, key::Shape};
/// use kv_tables::{Codec, Map};
///
/// struct Utf8;
///
/// impl Codec<String> for Utf8 {
///     fn encode(&self, value: &String) -> Result<Vec<u8>> {
///         Ok(value.clone().into_bytes())
///     }
///
///     fn decode(&self, bytes: &[u8]) -> Result<String> {
///         String::from_utf8(bytes.to_vec()).map_err(Error::custom)
///     }
///
///     fn shape(&self) -> Result<Shape> {
///         Ok(Shape::named("utf8"))
///     }
/// }
///
/// Database::in_memory().update(|tx| {
///     Map::<u8, String>::open_with(tx, "words", Utf8)?.put(tx, 1, &"one".into())?;
///     assert_eq!(tx.bucket("words").get([1])?.as_deref(), Some(&b"one"[..]));
///     Ok(())
/// })?;
/// # Ok::<(), Error>(())
/// ```
pub trait Codec<V>: Send + Sync + 'static {
    /// Returns the bytes of `value`.
    ///
    /// # Errors
    /// Any error, if the value could not be read back from them.
    fn encode(&self, value: &V) -> Result<Vec<u8>>;

    /// Returns the value that `bytes` hold.
    ///
    /// # Errors
    /// Any error, if they hold none.
    fn decode(&self, bytes: &[u8]) -> Result<V>;

    /// Describes the format. It is stored, and compared with that of each later handle.
    ///
    /// # Errors
    /// Any error, if this codec cannot store a `V`.
    fn shape(&self) -> Result<Shape>;
}

/// The default codec: serde types in the [postcard](https://postcard.jamesmunns.com) format.
///
/// The bytes hold no names or types, so it refuses what depends on them with
/// [`TableError::Codec`]: untagged and internally tagged enums, `flatten`, fields left out by
/// `skip_serializing_if`, and variants that follow one with `skip`. It reads back each value that
/// it writes, and refuses one that comes back with other fields or variants, or that nests over
/// 256 levels deep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Compact;

impl<V: Serialize + DeserializeOwned> Codec<V> for Compact {
    fn encode(&self, value: &V) -> Result<Vec<u8>> {
        let write = |value: &V| Ok(postcard::to_extend(value, Vec::with_capacity(64))?);
        write_checked::<V, false>(value, write, depth::from_postcard)
            .map_err(|error| failed("compact", error))
    }

    fn decode(&self, bytes: &[u8]) -> Result<V> {
        depth::from_postcard(bytes).map_err(|error| failed("compact", error))
    }

    fn shape(&self) -> Result<Shape> {
        let traced = trace::trace::<V>(false);
        if traced.needs_self_description {
            let name = std::any::type_name::<V>();
            let reason = format!("`{name}` needs a self-describing format, such as `Json`");
            return Err(failed("compact", reason));
        }
        Ok(Shape::compound("postcard", [traced.shape]))
    }
}

/// Serde types as JSON text. Needs the feature `json`.
///
/// It reads back each value that it writes, and refuses what JSON would lose with
/// [`TableError::Codec`]: a float that is not finite, `Some(None)`, and 128 levels of nesting.
#[cfg(feature = "json")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Json;

#[cfg(feature = "json")]
impl<V: Serialize + DeserializeOwned> Codec<V> for Json {
    fn encode(&self, value: &V) -> Result<Vec<u8>> {
        let write = |value: &V| Ok(serde_json::to_vec(value)?);
        write_checked::<V, true>(value, write, |bytes| Ok(serde_json::from_slice(bytes)?))
            .map_err(|error| failed("JSON", error))
    }

    fn decode(&self, bytes: &[u8]) -> Result<V> {
        serde_json::from_slice(bytes).map_err(|error| failed("JSON", error))
    }

    fn shape(&self) -> Result<Shape> {
        Ok(Shape::compound("json", [trace::trace::<V>(true).shape]))
    }
}

/// A `Vec<u8>`, stored as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Raw;

impl Codec<Vec<u8>> for Raw {
    fn encode(&self, value: &Vec<u8>) -> Result<Vec<u8>> {
        Ok(value.clone())
    }

    fn decode(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        Ok(bytes.to_vec())
    }

    fn shape(&self) -> Result<Shape> {
        Ok(Shape::named("raw"))
    }
}

/// Writes `value`, unless it would not read back. Nothing obliges a type's `Deserialize` to mirror
/// its `Serialize`, and this is the last moment at which the value is still whole.
fn write_checked<V: Serialize, const JSON: bool>(
    value: &V,
    write: impl FnOnce(&V) -> Result<Vec<u8>, Failure>,
    read: impl FnOnce(&[u8]) -> Result<V, Failure>,
) -> Result<Vec<u8>, Failure> {
    let (expected, bytes) = (outline::<JSON>(value)?, write(value)?);
    let back = read(&bytes).map_err(|error| format!("the value would not read back: {error}"))?;
    if outline::<JSON>(&back).ok() != Some(expected) {
        return Err("the value would read back with another variant, field or `Option`".into());
    }
    Ok(bytes)
}

fn failed(codec: &'static str, cause: impl Into<Failure>) -> Error {
    TableError::Codec { codec, source: cause.into().into() }.into()
}
