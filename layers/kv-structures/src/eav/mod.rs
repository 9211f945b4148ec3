//! Entities with typed attributes. Start at [`EntityStore`].

mod schema;
mod store;

pub use schema::{Attribute, Entity, Kind, Record};
pub use store::EntityStore;
pub(crate) use store::definition;
