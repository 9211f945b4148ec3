//! How values become bytes.

mod filler;
mod losses;
mod trace;

use kv_core::{Error, Result, key::Shape};
use losses::Losses;
use serde::{Serialize, de::DeserializeOwned};

use crate::TablesError;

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
/// [`TablesError::Codec`]: untagged and internally tagged enums, `flatten`, and fields left out by
/// `skip_serializing_if`. A type must read exactly the fields that it writes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Compact;

impl<V: Serialize + DeserializeOwned> Codec<V> for Compact {
    fn encode(&self, value: &V) -> Result<Vec<u8>> {
        value.serialize(Losses::<false>).map_err(|error| failed("compact", error))?;
        postcard::to_extend(value, Vec::with_capacity(64)).map_err(|error| failed("compact", error))
    }

    fn decode(&self, bytes: &[u8]) -> Result<V> {
        match postcard::take_from_bytes(bytes) {
            Ok((value, [])) => Ok(value),
            Ok(_) => Err(failed("compact", "bytes are left after the value")),
            Err(error) => Err(failed("compact", error)),
        }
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
/// It refuses a float that is not finite, and any value that does not read back. As everywhere in
/// JSON, `Some(None)` comes back as `None`.
#[cfg(feature = "json")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Json;

#[cfg(feature = "json")]
impl<V: Serialize + DeserializeOwned> Codec<V> for Json {
    fn encode(&self, value: &V) -> Result<Vec<u8>> {
        value.serialize(Losses::<true>).map_err(|error| failed("JSON", error))?;
        let bytes = serde_json::to_vec(value).map_err(|error| failed("JSON", error))?;
        self.decode(&bytes).map(|_: V| bytes)
    }

    fn decode(&self, bytes: &[u8]) -> Result<V> {
        serde_json::from_slice(bytes).map_err(|error| failed("JSON", error))
    }

    fn shape(&self) -> Result<Shape> {
        Ok(Shape::compound("json", [trace::trace::<V>(true).shape]))
    }
}

/// A `Vec<u8>`, stored as it is.
#[derive(Clone, Copy, Debug, Default)]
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

fn failed(
    codec: &'static str,
    cause: impl Into<Box<dyn std::error::Error + Send + Sync>>,
) -> Error {
    TablesError::Codec { codec, source: cause.into().into() }.into()
}
