use std::{
    collections::{BTreeMap, HashMap},
    net::Ipv4Addr,
    num::NonZeroU8,
    time::Duration,
};

use kv_core::Result;
use kv_tables::{Codec, Compact, Name, TableError};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::failure;

fn shape<V: Serialize + DeserializeOwned>() -> String {
    Codec::<V>::shape(&Compact).unwrap().to_string()
}

#[derive(Serialize, Deserialize)]
enum Expression {
    Sum(Box<Expression>, Box<Expression>),
    Zero,
    Number(i64),
    Call { arguments: Vec<Expression> },
}

/// A type that refuses any value that could be made up for it.
#[derive(Serialize, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(try_from = "String")]
struct Email(String);

impl TryFrom<String> for Email {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, &'static str> {
        if text.contains('@') { Ok(Self(text)) } else { Err("not an address") }
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Sparse {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    note: Option<u8>,
    count: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Number(u8),
    Text(String),
}

#[test]
fn the_chain_of_a_codec_error_names_the_cause_once() {
    let error = failure(Codec::<u8>::decode(&Compact, &[]));
    let TableError::Codec { source, .. } = &error else { panic!("{error}") };
    let chain = std::iter::successors(Some(&error as &dyn std::error::Error), |it| it.source());
    let messages = Vec::from_iter(chain.map(ToString::to_string));
    assert_eq!(messages, [format!("the compact codec failed: {source}")]);
}

/// Shapes are stored, so these must never change.
#[test]
fn shapes_describe_every_part_of_a_type() {
    #[derive(Serialize, Deserialize)]
    struct Unit;
    #[derive(Serialize, Deserialize)]
    struct Wrapper(Option<Vec<u8>>);
    #[derive(Serialize, Deserialize)]
    struct Account {
        email: Email,
        #[serde(rename = "last-seen")]
        seen: Duration,
        friends: BTreeMap<Email, f32>,
    }

    assert_eq!(shape::<(Unit, Wrapper, Name)>(), "postcard(((),option(seq(u8)),u64))");
    assert_eq!(
        shape::<(NonZeroU8, Ipv4Addr, Result<String, ()>, Duration, u128, char)>(),
        "postcard((u8,(u8,u8,u8,u8),{0:Ok:str,1:Err:()},(secs:u64,nanos:u32),u128,char))"
    );
    assert_eq!(
        shape::<Account>(),
        "postcard((email:str,last%2dseen:(secs:u64,nanos:u32),friends:map(str,f32)))"
    );
    assert_eq!(
        shape::<Expression>(),
        "postcard({0:Sum:(up2,opaque),1:Zero:(),2:Number:i64,3:Call:(arguments:seq(up3))})"
    );
    assert_eq!(shape::<(Email, u8)>(), "postcard((str,opaque))");
}

#[test]
fn the_compact_codec_refuses_what_it_could_not_read_back() {
    let skipped = failure(Compact.encode(&vec![Some(Sparse { note: None, count: 1 })]));
    assert!(skipped.to_string().contains("field `note` is left out"), "{skipped}");
    let untagged = failure(Codec::<Vec<Untagged>>::shape(&Compact));
    assert!(untagged.to_string().contains("needs a self-describing format"), "{untagged}");
    for damaged in [&[][..], &[1, 2]] {
        let error = failure(Codec::<u8>::decode(&Compact, damaged));
        assert!(matches!(error, TableError::Codec { .. }));
    }
}

#[test]
fn the_compact_codec_refuses_a_type_that_reads_other_than_it_writes() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum State {
        New,
        #[serde(skip)]
        _Cached,
        Paid,
        Refunded,
    }
    #[derive(Serialize, Deserialize)]
    struct WriteOnly(#[serde(skip_deserializing)] u8, u8);
    #[derive(Serialize, Deserialize)]
    struct Gap(#[serde(skip_serializing_if = "Option::is_none")] Option<u8>, u8, Vec<u8>);

    assert_eq!(Compact.encode(&State::New).unwrap(), [0]);
    // These two would read back without an error, as `Refunded` and `Gap(Some(2), 5, [])`.
    for (encoded, expected) in [
        (Compact.encode(&State::Paid), "with another variant"),
        (Compact.encode(&Gap(None, 1, vec![5, 0])), "with another variant"),
        (Compact.encode(&State::Refunded), "would not read back"),
        (Compact.encode(&WriteOnly(1, 2)), "bytes are left"),
    ] {
        let error = failure(encoded).to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_hash_map_may_read_back_in_another_order() -> Result<()> {
    let map: HashMap<u8, Result<Option<u8>, ()>> =
        (0..99).map(|n| (n, [Err(()), Ok(None), Ok(Some(n))][usize::from(n % 3)])).collect();
    assert_eq!(Codec::<HashMap<_, _>>::decode(&Compact, &Compact.encode(&map)?)?, map);
    Ok(())
}

#[test]
fn nesting_past_the_limit_is_an_error_both_ways() -> Result<()> {
    #[derive(Debug, Serialize, Deserialize)]
    enum Nest {
        End,
        Newtype(Box<Nest>),
        Tuple((), Box<Nest>),
        Struct { inner: Box<Nest> },
        Option(Option<Box<Nest>>),
        Sequence(Vec<Nest>),
        Map(BTreeMap<(), Nest>),
    }
    let nested = |depth| (1..depth).fold(Nest::End, |inner, _| Nest::Newtype(inner.into()));
    assert_eq!(Compact.encode(&nested(256))?.len(), 256);
    let mut errors = vec![failure(Compact.encode(&nested(257)))];
    for level in [&[1][..], &[2], &[3], &[4, 1], &[5, 1], &[6, 1]] {
        errors.push(failure(Codec::<Nest>::decode(&Compact, &level.repeat(1 << 20))));
    }
    for error in errors {
        assert!(error.to_string().contains("nests over 256 levels"), "{error}");
    }
    Ok(())
}

#[test]
fn an_alias_does_not_hide_that_variants_were_swapped() -> Result<()> {
    #[derive(Serialize, Deserialize)]
    enum Stored {
        #[serde(alias = "A1", alias = "A2")]
        A,
        B,
        C,
    }
    #[derive(Serialize, Deserialize)]
    enum Swapped {
        #[serde(alias = "A1", alias = "A2")]
        A,
        C,
        B,
    }
    assert_eq!(shape::<Stored>(), "postcard({0:A:(),1:A1:(),2:A2:(),3:B:opaque,4:C:opaque})");
    assert!(!Codec::<Swapped>::shape(&Compact)?.reads(&shape::<Stored>()));
    Ok(())
}

#[cfg(feature = "json")]
#[test]
fn json_takes_self_describing_types_and_refuses_what_it_would_lose() -> Result<()> {
    use kv_tables::{Json, Map};

    kv_core::Database::in_memory().update(|tx| {
        let map = Map::<u8, _>::open_with(tx, "map", Json)?;
        let value = (Sparse { note: None, count: 1 }, Untagged::Number(2), Name::new("ada"));
        map.put(tx, 1, &value)?;
        assert_eq!(tx.bucket("map").get([1])?.unwrap(), r#"[{"count":1},2,"ada"]"#);
        assert_eq!(map.get(tx, 1)?, Some(value));

        let other = failure(Map::<u8, String>::open_with(tx, "map", Json));
        assert!(matches!(other, TableError::SchemaMismatch { .. }));
        assert!(matches!(failure(Json.encode(&Some(f32::NAN))), TableError::Codec { .. }));
        assert!(matches!(failure(Json.encode(&Some(None::<u8>))), TableError::Codec { .. }));
        Ok(())
    })
}
