//! Writes the implementations.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{Fields, Generics, Ident, ext::IdentExt, parse_quote, spanned::Spanned};

use crate::{
    input::{Body, Input, Variant},
    module_path,
};

/// The longest tuple that is a key.
const MAX_TUPLE: usize = 12;

pub(crate) fn expand(input: &Input<'_>) -> TokenStream {
    let provider = input.provider.clone().unwrap_or_else(module_path::provider);
    let (encode, decode) = (encode(input), decode(input));
    let tuple_forms = match input.body {
        Body::Struct(fields) => tuple_forms(input, fields),
        Body::Enum(_) => TokenStream::new(),
    };
    quote! {
        const _: () = {
            use #provider::key as __key;
            #encode
            #decode
            #tuple_forms
        };
    }
}

fn encode(input: &Input<'_>) -> TokenStream {
    let (writes, sizes): (Vec<_>, Vec<_>) = match &input.body {
        Body::Struct(fields) => [encode_arms(quote!(Self), None, fields)].into_iter().unzip(),
        Body::Enum(variants) => variants
            .iter()
            .map(|Variant { name, tag, fields }| {
                encode_arms(quote!(Self::#name), Some(*tag), fields)
            })
            .unzip(),
    };
    let name = input.name;
    let generics = bounded(input, quote!(__key::Encode));
    let (parameters, arguments, bounds) = generics.split_for_impl();
    quote! {
        #[automatically_derived]
        impl #parameters __key::Encode for #name #arguments #bounds {
            #[inline]
            fn encode_to(&self, __out: &mut impl __key::Sink) {
                match self { #(#writes)* }
            }

            #[inline]
            fn size_hint(&self) -> ::core::primitive::usize {
                match self { #(#sizes)* }
            }
        }

        #[automatically_derived]
        impl #parameters __key::EncodesAs<Self> for #name #arguments #bounds {}
    }
}

/// Returns the match arms that write, and that measure, a struct or one variant.
fn encode_arms(path: TokenStream, tag: Option<u8>, fields: &Fields) -> (TokenStream, TokenStream) {
    let members = fields.members();
    // Each binding takes its field's span, so that an error points at the field.
    let values: Vec<_> = (fields.iter().enumerate())
        .map(|(index, field)| format_ident!("__field{index}", span = field.ty.span()))
        .collect();
    let pattern = quote!(#path { #(#members: #values),* });
    let tag = Vec::from_iter(tag);
    let tag_size = tag.len();
    let write = quote! {
        #pattern => {
            #(__key::Encode::encode_to(&#tag, __out);)*
            #(__key::Encode::encode_to(#values, __out);)*
        }
    };
    (write, quote!(#pattern => #tag_size #(+ __key::Encode::size_hint(#values))*,))
}

fn decode(input: &Input<'_>) -> TokenStream {
    let name = input.name;
    let (read, shape) = match &input.body {
        Body::Struct(fields) => (construct(quote!(Self), fields), shape("", fields)),
        Body::Enum(variants) => {
            let arms = variants.iter().map(|Variant { name, tag, fields }| {
                let value = construct(quote!(Self::#name), fields);
                quote!(#tag => #value,)
            });
            let shapes = variants.iter().map(|Variant { name, tag, fields }| {
                let (tag, shape) = (u32::from(*tag), shape(&name.unraw().to_string(), fields));
                quote!((#tag, #shape))
            });
            let unknown = format!("no variant of `{name}` has this tag");
            let read = quote! {
                let __offset = __reader.offset();
                match __reader.read::<::core::primitive::u8>()? {
                    #(#arms)*
                    _ => ::core::result::Result::Err(__key::DecodeError::invalid(__offset, #unknown)),
                }
            };
            (read, quote!(__key::Shape::variants([#(#shapes),*])))
        }
    };
    let generics = bounded(input, quote!(__key::Decode));
    let (parameters, arguments, bounds) = generics.split_for_impl();
    quote! {
        #[automatically_derived]
        impl #parameters __key::Decode for #name #arguments #bounds {
            #[inline]
            fn decode_from(
                __reader: &mut __key::Reader<'_>,
            ) -> ::core::result::Result<Self, __key::DecodeError> {
                #read
            }

            fn shape() -> __key::Shape {
                #shape
            }
        }
    }
}

fn construct(path: TokenStream, fields: &Fields) -> TokenStream {
    let members = fields.members();
    let types = fields.iter().map(|field| &field.ty);
    quote!(::core::result::Result::Ok(#path { #(#members: __reader.read::<#types>()?),* }))
}

fn shape(name: &str, fields: &Fields) -> TokenStream {
    let parts = fields.iter().map(|field| {
        let ty = &field.ty;
        let label = field.ident.iter().map(|label| label.unraw().to_string());
        quote_spanned!(ty.span()=> __key::Shape::of::<#ty>() #(.labelled(#label))*)
    });
    quote!(__key::Shape::compound(#name, [#(#parts),*]))
}

/// Lets a tuple of a struct's fields look it up, and a tuple of the leading ones be its prefix.
fn tuple_forms(input: &Input<'_>, fields: &Fields) -> TokenStream {
    let name = input.name;
    let (_, arguments, _) = input.generics.split_for_impl();
    let this = quote!(#name #arguments);
    let types: Vec<_> =
        fields.iter().map(|field| replace_self(field.ty.to_token_stream(), &this)).collect();

    let forms = (1..=types.len().min(MAX_TUPLE)).map(|count| {
        let forms: Vec<_> = (0..count).map(|index| format_ident!("__Q{index}")).collect();
        let leading = &types[..count];
        let (form, leading) = (quote!((#(#forms,)*)), quote!((#(#leading,)*)));
        let header = |as_trait: TokenStream| {
            let mut generics = input.generics.clone();
            generics
                .params
                .extend(forms.iter().map(|form| -> syn::GenericParam { parse_quote!(#form) }));
            generics.make_where_clause().predicates.push(parse_quote!(#form: #as_trait<#leading>));
            let (parameters, _, bounds) = generics.split_for_impl();
            quote! {
                #[automatically_derived]
                #[doc(hidden)]
                impl #parameters #as_trait<#this> for #form #bounds
            }
        };
        let prefix = header(quote!(__key::PrefixOf));
        let lookup = (count == types.len()).then(|| header(quote!(__key::EncodesAs))).into_iter();
        quote! {
            #prefix {
                fn encode_prefix_to(&self, __out: &mut impl __key::Sink) {
                    <Self as __key::PrefixOf<#leading>>::encode_prefix_to(self, __out);
                }
            }
            #(#lookup {})*
        }
    });
    forms.collect()
}

/// Returns the item's generics, with `bound` on each field type that depends on a parameter.
///
/// A field that holds the item itself would make the bound circular, so its parameters take it.
fn bounded(input: &Input<'_>, bound: TokenStream) -> Generics {
    let mut generics = input.generics.clone();
    let predicates = &mut generics.make_where_clause().predicates;
    for ty in input.field_types() {
        let mentions = |name: &Ident| mentions(ty.to_token_stream(), name);
        let mut used = input.generics.type_params().map(|p| &p.ident).filter(|name| mentions(name));
        if mentions(input.name) || mentions(&format_ident!("Self")) {
            used.for_each(|parameter| predicates.push(parse_quote!(#parameter: #bound)));
        } else if used.next().is_some() {
            predicates.push(parse_quote!(#ty: #bound));
        }
    }
    generics
}

fn mentions(tokens: TokenStream, name: &Ident) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => ident == *name,
        TokenTree::Group(group) => mentions(group.stream(), name),
        _ => false,
    })
}

/// Spells out `Self`, which means the tuple inside an implementation for a tuple.
fn replace_self(tokens: TokenStream, this: &TokenStream) -> TokenStream {
    let replace = |token| match token {
        TokenTree::Ident(ident) if ident == "Self" => this.clone(),
        TokenTree::Group(group) => {
            let inner = replace_self(group.stream(), this);
            proc_macro2::Group::new(group.delimiter(), inner).into_token_stream()
        }
        other => other.into(),
    };
    tokens.into_iter().map(replace).collect()
}
