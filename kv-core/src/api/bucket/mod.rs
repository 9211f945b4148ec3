//! Buckets: the named, ordered maps of a database.

mod layer;
mod layout;
mod read;
mod stored;
mod write;

pub use layer::LayerBucket;
pub use layout::Layout;
pub use read::Bucket;
pub(crate) use stored::{ReadTracker, Stored};
pub use write::BucketMut;
