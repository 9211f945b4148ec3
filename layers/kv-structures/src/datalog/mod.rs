//! Recursive rules over an [`EntityStore`](crate::eav::EntityStore). Start at [`Program`].

mod evaluate;
mod lexer;
mod order;
mod parser;
mod program;
mod relation;
mod rule;

pub use evaluate::Facts;
pub(crate) use evaluate::evaluate;
pub(crate) use lexer::check_name;
pub use program::Program;
