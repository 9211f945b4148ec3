//! Opening by URL, and one program on every engine.

mod program;
mod urls;
