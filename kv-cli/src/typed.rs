//! The Rust types that a source's keys and values have become.

use kv_core::Layout;
use kv_core::key::{Decode, Shape};

use crate::escape;
use crate::progress::Meter;

/// That of `kv_structures::Multimap`. A pair is one key, and the settings are its shape.
const MULTIMAP: Layout = Layout::new("kv-structures.multimap", 1);

/// What the keys, or the values, of a bucket are.
#[derive(Default)]
pub(crate) struct Column {
    /// The name and the shape of the type that `kv_core::key` encoded. Plain bytes have none.
    pub(crate) encoded: Option<(String, Shape)>,
    /// What the type does not say, in words that follow "its keys are".
    pub(crate) remark: Option<String>,
}

impl Column {
    pub(crate) fn of<T: Decode>(name: &str) -> Self {
        Self { encoded: Some((name.into(), Shape::of::<T>())), remark: None }
    }

    /// A multimap encodes byte strings too, so that a key's end can be found.
    pub(crate) fn bytes(in_multimap: bool, remark: Option<String>) -> Self {
        Self {
            remark,
            ..if in_multimap { Self::of::<Vec<u8>>("Vec<u8>") } else { Self::default() }
        }
    }
}

/// The default stands for plain rows, of which there is nothing to tell.
#[derive(Default)]
pub(crate) struct Types {
    pub(crate) keys: Column,
    pub(crate) values: Column,
    pub(crate) is_multimap: bool,
    /// In words that follow the bucket's name.
    pub(crate) warning: Option<&'static str>,
}

impl Types {
    /// Returns the metadata slot that lets the layer open a multimap.
    pub(crate) fn metadata(&self) -> Option<Vec<u8>> {
        let pair = Shape::compound("", self.pair()?.map(|(_, shape)| shape.clone()));
        Some(MULTIMAP.metadata(pair.to_string()))
    }

    fn pair(&self) -> Option<[&(String, Shape); 2]> {
        let pair = [self.keys.encoded.as_ref()?, self.values.encoded.as_ref()?];
        self.is_multimap.then_some(pair)
    }

    /// Adds to the summary how the bucket is read.
    pub(crate) fn tell(&self, bucket: &[u8], meter: &mut Meter<'_>) {
        let (bucket, columns) = (escape(bucket), [("keys", &self.keys), ("values", &self.values)]);
        let mut parts = Vec::new();
        if let Some([(key, _), (value, _)]) = self.pair() {
            parts.push(format!("open it as Multimap<{key}, {value}>"));
        } else if columns.iter().any(|(_, column)| column.encoded.is_some()) {
            let [keys, values] = columns.map(|(what, column)| match &column.encoded {
                Some((name, _)) => format!("{what} with key::decode::<{name}>"),
                None => format!("{what} as plain bytes"),
            });
            parts.push(format!("read its {keys}, and its {values}"));
        }
        for (what, column) in columns {
            parts.extend(column.remark.iter().map(|remark| format!("its {what} are {remark}")));
        }
        if !parts.is_empty() {
            meter.summary.types.push(format!("bucket \"{bucket}\": {}", parts.join("; ")));
        }
        if let Some(warning) = self.warning {
            meter.warn_by_name(format!("\"{bucket}\" {warning}"));
        }
    }
}
