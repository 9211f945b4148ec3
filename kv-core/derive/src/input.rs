//! Reads and checks the item that the macro is put on.

use syn::{
    Attribute, Data, DataEnum, DeriveInput, Error, Expr, ExprLit, Fields, Generics, Ident, Lit,
    LitInt, LitStr, Path, Result, Type, meta::ParseNestedMeta,
};

pub(crate) struct Input<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) generics: &'a Generics,
    /// The crate named by `#[key(crate = "..")]`.
    pub(crate) provider: Option<Path>,
    pub(crate) body: Body<'a>,
}

pub(crate) enum Body<'a> {
    Struct(&'a Fields),
    Enum(Vec<Variant<'a>>),
}

pub(crate) struct Variant<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) tag: u8,
    pub(crate) fields: &'a Fields,
}

impl<'a> Input<'a> {
    pub(crate) fn parse(item: &'a DeriveInput) -> Result<Self> {
        let mut provider = None;
        for_each_option(&item.attrs, |option| {
            if !option.path.is_ident("crate") {
                return Err(option.error("a type takes only `#[key(crate = \"..\")]`"));
            }
            provider = Some(option.value()?.parse::<LitStr>()?.parse()?);
            Ok(())
        })?;
        let body = match &item.data {
            Data::Struct(data) => Body::Struct(checked(&data.fields)?),
            Data::Enum(data) if !data.variants.is_empty() => Body::Enum(variants(data)?),
            Data::Enum(_) => return fail(&item.ident, "an enum with no variants cannot be a key"),
            Data::Union(_) => return fail(&item.ident, "a union cannot be a key; use an enum"),
        };
        Ok(Self { name: &item.ident, generics: &item.generics, provider, body })
    }

    pub(crate) fn field_types(&self) -> Vec<&'a Type> {
        let fields = match &self.body {
            Body::Struct(fields) => vec![*fields],
            Body::Enum(variants) => variants.iter().map(|variant| variant.fields).collect(),
        };
        fields.into_iter().flatten().map(|field| &field.ty).collect()
    }
}

fn variants(data: &DataEnum) -> Result<Vec<Variant<'_>>> {
    let mut variants: Vec<Variant<'_>> = Vec::new();
    for variant in &data.variants {
        let name = &variant.ident;
        let tag = tag(variant, variants.last().map(|previous| previous.tag))?;
        if let Some(other) = variants.iter().find(|other| other.tag == tag) {
            return fail(name, &format!("`{name}` and `{}` both have tag {tag}", other.name));
        }
        variants.push(Variant { name, tag, fields: checked(&variant.fields)? });
    }
    Ok(variants)
}

fn tag(variant: &syn::Variant, previous: Option<u8>) -> Result<u8> {
    const RANGE: &str = "a tag must be a literal from 0 to 255; set one with `#[key(tag = N)]`";
    let byte = |literal: &LitInt| literal.base10_parse().or_else(|_| fail(literal, RANGE));

    let mut pinned = None;
    for_each_option(&variant.attrs, |option| {
        if !option.path.is_ident("tag") || pinned.is_some() {
            return Err(option.error("a variant takes only one `#[key(tag = N)]`"));
        }
        pinned = Some(byte(&option.value()?.parse()?)?);
        Ok(())
    })?;
    match (pinned, &variant.discriminant, previous) {
        (Some(tag), ..) => Ok(tag),
        (_, Some((_, Expr::Lit(ExprLit { lit: Lit::Int(literal), .. }))), _) => byte(literal),
        (_, Some((_, discriminant)), _) => fail(discriminant, RANGE),
        (.., Some(u8::MAX)) => fail(&variant.ident, "this variant's tag would be over 255"),
        (.., Some(previous)) => Ok(previous + 1),
        (.., None) => Ok(0),
    }
}

fn checked(fields: &Fields) -> Result<&Fields> {
    for field in fields {
        for_each_option(&field.attrs, |option| {
            Err(option.error("a field takes no `#[key]`; for descending order use `Reverse<T>`"))
        })?;
        if let Type::Reference(_) = field.ty {
            return fail(&field.ty, "a reference cannot be decoded; use an owned type or a `Cow`");
        }
    }
    Ok(fields)
}

fn for_each_option(
    attributes: &[Attribute],
    mut visit: impl FnMut(ParseNestedMeta<'_>) -> Result<()>,
) -> Result<()> {
    let mut ours = attributes.iter().filter(|attribute| attribute.path().is_ident("key"));
    ours.try_for_each(|attribute| attribute.parse_nested_meta(&mut visit))
}

fn fail<T>(at: impl quote::ToTokens, message: &str) -> Result<T> {
    Err(Error::new_spanned(at, message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_cannot_be_derived_is_explained() {
        for (source, expected) in [
            ("union U { a: u8 }", "a union cannot be a key"),
            ("enum E {}", "no variants"),
            ("struct S<'a>(&'a str);", "a reference cannot be decoded"),
            ("enum E<'a> { A { text: &'a str } }", "a reference cannot be decoded"),
            ("struct S(#[key(skip)] u8);", "a field takes no `#[key]`"),
            ("#[key(tag = 1)] struct S;", "a type takes only"),
            ("enum E { #[key(name = 1)] A }", "a variant takes only"),
            ("enum E { #[key(tag = 1, tag = 2)] A }", "only one"),
            ("enum E { A, B, #[key(tag = 1)] C }", "`C` and `B` both have tag 1"),
            ("enum E { #[key(tag = 256)] A }", "from 0 to 255"),
            ("enum E { A = -1 }", "from 0 to 255"),
            ("enum E { A = 1 + 1 }", "must be a literal"),
            ("enum E { A = 255, B }", "would be over 255"),
        ] {
            let item = syn::parse_str(source).unwrap();
            let message = Input::parse(&item).err().expect(source).to_string();
            assert!(message.contains(expected), "{source}: {message}");
        }
    }
}
