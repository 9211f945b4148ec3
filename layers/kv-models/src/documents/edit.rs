//! Changing one value of a document, by copying the rest around it.

use kv_core::Result;

use super::{
    Document,
    encoding::{Member, elements, members, put_member, put_name, put_nested, put_sized, tag},
    field::{Field, Index, Step},
};
use crate::ModelError;

/// What to do at a field, with the encoded value to put there.
#[derive(Clone, Copy)]
pub(super) enum Edit<'a> {
    /// Sets a member. Replaces an element, or appends if there is none.
    Set(&'a [u8]),
    /// Sets a member. Shifts the elements from the index on.
    Add(&'a [u8]),
    /// As `Add`, but the member must be new.
    AddNew(&'a [u8]),
    /// Replaces what must exist.
    Replace(&'a [u8]),
    /// Removes what must exist. A removed root leaves null.
    Remove,
}

impl<'a> Edit<'a> {
    fn value(self) -> Option<&'a [u8]> {
        match self {
            Self::Set(value) | Self::Add(value) | Self::AddNew(value) | Self::Replace(value) => {
                Some(value)
            }
            Self::Remove => None,
        }
    }

    pub(super) fn apply(self, document: &Document, field: &Field) -> Result<Document> {
        let value = self.value().unwrap_or_default();
        let mut out = Vec::with_capacity(document.0.len() + value.len() + 16);
        Editor { edit: self, field }.rewrite(&mut out, &document.0, &field.0)?;
        Document::check_depth(value, field.0.len())?;
        Document::from_trusted(out)
    }
}

struct Editor<'a> {
    edit: Edit<'a>,
    field: &'a Field,
}

impl Editor<'_> {
    fn rewrite(&self, out: &mut Vec<u8>, value: &[u8], steps: &[Step]) -> Result<()> {
        let Some((step, rest)) = steps.split_first() else {
            out.extend_from_slice(self.edit.value().unwrap_or_default());
            return Ok(());
        };
        match (value, step.index) {
            ([tag::OBJECT, payload @ ..], _) => self.object(out, payload, &step.name, rest),
            ([tag::ARRAY, payload @ ..], Some(index)) => self.array(out, payload, index, rest),
            _ => Err(self.field.missing()),
        }
    }

    fn object(&self, out: &mut Vec<u8>, payload: &[u8], name: &str, rest: &[Step]) -> Result<()> {
        let name = name.as_bytes();
        let mut found = false;
        out.push(tag::OBJECT);
        for member in members(payload) {
            let member = member?;
            if member.name != name {
                put_member(out, member);
                continue;
            }
            found = true;
            match (self.edit, rest) {
                (Edit::Remove, []) => {}
                (Edit::AddNew(_), []) => {
                    return Err(ModelError::FieldExists { field: self.field.to_string() }.into());
                }
                _ => {
                    put_name(out, name, member.spelling);
                    put_nested(out, |out| self.rewrite(out, member.value, rest))?;
                }
            }
        }
        match (self.edit, rest) {
            _ if found => {}
            (Edit::Set(value) | Edit::Add(value) | Edit::AddNew(value), []) => {
                put_member(out, Member { name, spelling: None, value });
            }
            _ => return Err(self.field.missing()),
        }
        Ok(())
    }

    fn array(&self, out: &mut Vec<u8>, payload: &[u8], index: Index, rest: &[Step]) -> Result<()> {
        let mut len = 0;
        out.push(tag::ARRAY);
        for element in elements(payload) {
            let element = element?;
            match (self.edit, rest) {
                _ if index != Index::At(len) => put_sized(out, element),
                (Edit::Remove, []) => {}
                (Edit::Add(value) | Edit::AddNew(value), []) => {
                    put_sized(out, value);
                    put_sized(out, element);
                }
                _ => put_nested(out, |out| self.rewrite(out, element, rest))?,
            }
            len += 1;
        }
        let index = if let Index::At(index) = index { index } else { len };
        match (self.edit, rest) {
            _ if index < len => {}
            (Edit::Set(value), []) => put_sized(out, value),
            (Edit::Add(value) | Edit::AddNew(value), []) if index == len => put_sized(out, value),
            _ => return Err(self.field.missing()),
        }
        Ok(())
    }
}
