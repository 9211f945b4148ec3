use std::{
    collections::BTreeMap,
    ops::{Bound, RangeBounds},
};

use fastrand::Rng;
use kv_core::{Database, Error, Result, WriteTx, key::Key};
use kv_tables::{Compact, Files, Map, Raw, TableError};

use crate::{against_model, failure, random_bounds, random_text};

type Pair = (u8, String);
type Model = BTreeMap<Pair, i32>;

fn random_key(rng: &mut Rng) -> Pair {
    ([0, 1, 0xff][rng.usize(..3)], random_text(rng))
}

fn step(tx: &WriteTx, model: &mut Model, rng: &mut Rng) -> Result<()> {
    let map = Map::<Pair, i32>::open(tx, "map")?;
    let (key, value) = (random_key(rng), rng.i32(..));
    assert_eq!(map.get(tx, (key.0, key.1.as_str()))?, model.get(&key).copied());
    assert_eq!(map.contains_key(tx, &key)?, model.contains_key(&key));

    let entry = |(key, value): (&Pair, &i32)| (key.clone(), *value);
    let above = model.range((Bound::Excluded(&key), Bound::Unbounded)).next().map(entry);
    assert_eq!(map.lower_bound(tx, &key)?, model.range(&key..).next().map(entry));
    assert_eq!(map.upper_bound(tx, &key)?, above);
    assert_eq!(map.next_key(tx, &key)?, above.map(|(key, _)| key));
    assert_eq!(map.prev_key(tx, &key)?.as_ref(), model.range(..&key).next_back().map(|it| it.0));

    match rng.u8(..100) {
        0 => map.clear(tx).map(|()| model.clear())?,
        1..40 => assert_eq!(map.remove(tx, &key)?, model.remove(&key)),
        _ => assert_eq!(map.insert(tx, &key, &value)?, model.insert(key, value)),
    }
    Ok(())
}

fn compare(tx: &WriteTx, model: &Model, rng: &mut Rng) -> Result<()> {
    let map = Map::<Pair, i32>::open(tx, "map")?;
    let matching = |wanted: &dyn Fn(&Pair) -> bool| {
        Vec::from_iter(model.clone().into_iter().filter(|(key, _)| wanted(key)))
    };
    assert_eq!(map.select(tx)?.range(..).into_vec()?, matching(&|_| true));
    assert_eq!(map.select(tx)?.prefix((0xff,)).into_vec()?, matching(&|key| key.0 == 0xff));

    let bounds = random_bounds(rng, random_key);
    let expected = matching(&|key| bounds.contains(key));
    assert_eq!(map.select(tx)?.range(bounds.clone()).count()?, expected.len() as u64);
    assert_eq!(
        map.select(tx)?.range(bounds).rev().offset(1).limit(5).into_vec()?,
        Vec::from_iter(expected.into_iter().rev().skip(1).take(5))
    );
    Ok(())
}

#[test]
fn a_map_agrees_with_a_btree_map() -> Result<()> {
    against_model(step, compare)
}

#[test]
fn bounds_hold_at_the_greatest_key() -> Result<()> {
    Database::in_memory().update(|tx| {
        let map = Map::<u8, ()>::open(tx, "map")?;
        map.put(tx, 0xff, &())?;
        assert_eq!(map.upper_bound(tx, 0xff)?, None);
        assert_eq!(map.select(tx)?.range(..=0xff).count()?, 1);
        Ok(())
    })
}

#[test]
fn other_types_codecs_and_layouts_are_refused() -> Result<()> {
    Database::in_memory().update(|tx| {
        let opened_early = Map::<i32, u8>::open(tx, "map")?;
        Map::<u32, Vec<u8>>::open(tx, "map")?.put(tx, 1, &vec![1])?;

        assert_eq!(
            failure(Map::<i32, Vec<u8>>::open(tx, "map")).to_string(),
            "map \"map\" was stored with another schema: its key is `u32`, not `i32`"
        );
        for error in [
            failure(Map::<u32, String>::open(tx, "map")),
            failure(Map::<u32, Vec<u8>>::open_with(tx, "map", Raw)),
            failure(opened_early.get(tx, 1)),
            failure(opened_early.put(tx, 1, &1)),
            failure(opened_early.clear(tx)),
        ] {
            assert!(matches!(error, TableError::SchemaMismatch { .. }), "{error}");
        }
        assert!(matches!(Files::new("map").read(tx, "a"), Err(Error::WrongLayout { .. })));
        tx.bucket("plain").put("a", "b")?;
        assert!(matches!(Map::<u8, u8>::open(tx, "plain"), Err(Error::WrongLayout { .. })));
        Ok(())
    })
}

#[test]
fn a_first_write_that_fails_leaves_no_bucket() -> Result<()> {
    Database::in_memory().update(|tx| {
        let long = Map::<String, u8>::open(tx, "map")?.put(tx, "k".repeat(2000), &1);
        assert!(matches!(long, Err(Error::TooLarge { what: "key", .. })));
        assert_eq!(tx.changes(), []);
        assert!(!tx.bucket("map").exists()?);
        Ok(())
    })
}

#[test]
fn an_enum_may_gain_variants_but_not_lose_them() -> Result<()> {
    #[derive(Key)]
    enum Old {
        A,
    }
    #[derive(Key)]
    enum New {
        A,
        B,
    }
    Database::in_memory().update(|tx| {
        let old = Map::<Old, u8>::open(tx, "map")?;
        old.put(tx, Old::A, &1)?;
        let new = Map::<New, u8>::open(tx, "map")?;
        assert_eq!((new.get(tx, New::A)?, old.get(tx, Old::A)?), (Some(1), Some(1)));
        new.put(tx, New::B, &2)?;
        assert!(matches!(failure(old.get(tx, Old::A)), TableError::SchemaMismatch { .. }));
        Ok(())
    })
}

#[test]
fn redeclaring_needs_every_entry_to_decode() -> Result<()> {
    Database::in_memory().update(|tx| {
        let narrow = Map::<u8, u16>::open(tx, "map")?;
        narrow.put(tx, 1, &300)?;
        let error = failure(Map::<u8, bool>::redeclare(tx, "map", Compact));
        assert!(matches!(error, TableError::Codec { .. }));
        assert_eq!(narrow.get(tx, 1)?, Some(300));

        Map::<u8, u64>::redeclare(tx, "map", Compact)?;
        assert_eq!(Map::<u8, u64>::open(tx, "map")?.get(tx, 1)?, Some(300));
        Ok(())
    })
}

#[test]
fn a_lookup_by_str_does_not_allocate() -> Result<()> {
    let db = Database::in_memory();
    let map = db.view(|tx| Map::<(u32, String), u64>::open(tx, "map"))?;
    db.update(|tx| map.put(tx, (1, "ada"), &7))?;
    let tx = db.begin_read()?;
    // The first read of a transaction finds the bucket.
    map.get(&tx, (1, "bob"))?;
    let counted = allocation_counter::measure(|| {
        assert_eq!(map.get(&tx, (1, "ada")).unwrap(), Some(7));
    });
    assert_eq!(counted.count_total, 0);
    Ok(())
}
