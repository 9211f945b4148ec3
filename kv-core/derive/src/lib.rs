//! The derive macro for kv's order-preserving keys. Use it as `kv_core::key::Key`.

mod expand;
mod input;
mod module_path;

/// Implements `Encode`, `Decode` and `EncodesAs` of `kv_core::key`.
#[proc_macro_derive(Key, attributes(key))]
pub fn derive_key(item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let item = syn::parse_macro_input!(item as syn::DeriveInput);
    match input::Input::parse(&item) {
        Ok(input) => expand::expand(&input).into(),
        Err(error) => error.into_compile_error().into(),
    }
}
