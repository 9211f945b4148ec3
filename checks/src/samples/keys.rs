//! Typed keys, in a plain bucket.

use std::cmp::Reverse;

use kv_core::{
    Result,
    key::{self, CaseInsensitive, Key},
};

use super::{all, update, view};

#[derive(Key, Debug, PartialEq)]
enum Typed {
    Unsigned(u8, u16, u32, u64, u128),
    Signed(i8, i16, i32, i64, i128),
    Floats(f32, f64),
    Text(String, char, CaseInsensitive),
    Sequences(Vec<u8>, Vec<u16>, [u8; 2]),
    #[key(tag = 200)]
    Wrapped {
        some: Option<bool>,
        none: Option<bool>,
        newest_first: Reverse<String>,
    },
}

fn in_order() -> [Typed; 6] {
    [
        Typed::Unsigned(1, 258, 3, u64::MAX, 5),
        Typed::Signed(-1, 2, i32::MIN, -4, 5),
        Typed::Floats(-1.5, f64::INFINITY),
        Typed::Text("a\0b".into(), 'é', "LOUD".into()),
        Typed::Sequences(vec![0, 255], vec![0, 2], [0, 7]),
        Typed::Wrapped { some: Some(true), none: None, newest_first: Reverse("z".into()) },
    ]
}

pub(super) fn write(url: &str) -> Result<()> {
    update(url, |tx| {
        in_order().iter().try_for_each(|typed| tx.bucket("keys").put(key::encode(typed), ""))
    })
}

pub(super) fn check(url: &str) -> Result<()> {
    view(url, |tx| {
        let keys = tx.bucket("keys").query().into_iter();
        assert_eq!(all(keys.map(|entry| Ok(key::decode::<Typed>(&entry?.0)?)))?, in_order());
        Ok(())
    })
}

pub(super) fn change(url: &str) -> Result<()> {
    update(url, |tx| {
        in_order().iter().try_for_each(|typed| tx.bucket("keys").delete(key::encode(typed)))?;
        assert_eq!(tx.bucket("keys").query().count()?, 0);
        Ok(())
    })
}
