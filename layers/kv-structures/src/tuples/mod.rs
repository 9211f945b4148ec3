//! A store of tuples, with queries that join patterns over variables. Start at [`NStore`].

mod comparison;
mod fields;
mod group;
mod indexes;
mod item;
mod join;
mod plan;
mod solutions;
mod source;
mod store;
mod term;

pub use comparison::Comparison;
pub use fields::Fields;
pub use group::Group;
pub(crate) use indexes::Indexes;
pub use item::Item;
pub use solutions::{Solution, Solutions};
pub use source::Matches;
pub(crate) use source::{Current, Rows, Source};
pub use store::NStore;
pub use term::{Term, var};
