//! Recursive rules over an [`EntityStore`](crate::eav::EntityStore). Start at [`Program`].

mod evaluate;
mod facts;
mod lexer;
mod order;
mod parser;
mod program;
mod relation;
mod rule;
mod step;

pub(crate) use evaluate::evaluate;
pub use facts::Facts;
pub(crate) use lexer::check_name;
pub use program::Program;
