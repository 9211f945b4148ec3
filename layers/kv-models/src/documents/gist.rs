//! The fields that documents have.

use std::collections::HashSet;

use kv_core::Limits;

use super::{
    Document, Node,
    field::{push_index, push_token},
};

/// Distinct JSON Pointers to scalars, in order of first appearance.
#[derive(Default)]
pub(super) struct Gist {
    pub(super) pointers: Vec<String>,
    seen: HashSet<String>,
    /// Bytes in `pointers`. A long name over a long array makes far more than the document has.
    bytes: usize,
}

impl Gist {
    pub(super) fn add(&mut self, document: &Document) -> kv_core::Result<()> {
        self.visit(document.root(), &mut String::new())
    }

    fn visit(&mut self, node: Node<'_>, pointer: &mut String) -> kv_core::Result<()> {
        let len = pointer.len();
        match node {
            Node::Array(array) => {
                for (index, element) in array.iter().enumerate() {
                    push_index(pointer, index);
                    self.visit(element, pointer)?;
                    pointer.truncate(len);
                }
            }
            Node::Object(object) => {
                for (name, value) in object.iter() {
                    push_token(pointer, name);
                    self.visit(value, pointer)?;
                    pointer.truncate(len);
                }
            }
            _ if self.seen.contains(pointer) => {}
            _ => {
                self.bytes += len;
                Limits::check("the gist", self.bytes, Document::MAX_BYTES)?;
                self.seen.insert(pointer.clone());
                self.pointers.push(pointer.clone());
            }
        }
        Ok(())
    }
}
