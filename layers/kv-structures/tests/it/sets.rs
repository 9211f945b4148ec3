use std::{
    collections::{BTreeMap, BTreeSet},
    ops::{Bound, RangeBounds},
};

use fastrand::Rng;
use kv_core::{Database, Error, Result};
use kv_structures::{Bag, Counted, Multimap, Set, StructureError};

use crate::support::{against_model, all, failure};

/// Few values, among them the least and the greatest.
fn member(rng: &mut Rng) -> u8 {
    rng.u8(..24).wrapping_sub(12)
}

fn range(rng: &mut Rng) -> (Bound<u8>, Bound<u8>) {
    let mut end =
        || [Bound::Included, Bound::Excluded, |_| Bound::Unbounded][rng.usize(..3)](member(rng));
    (end(), end())
}

#[test]
fn sets_agree_with_btree_sets() -> Result<()> {
    let sets = ["a", "b", "c"].map(Set::<u8>::new);
    against_model(
        80,
        |tx, models: &mut [BTreeSet<u8>; 3], rng| {
            let (at, member) = (rng.usize(..3), member(rng));
            let (set, model) = (&sets[at], &mut models[at]);
            match rng.u8(..100) {
                0 => set.clear(tx).map(|()| model.clear())?,
                1..6 => assert_eq!(set.pop_first(tx)?, model.pop_first()),
                6..11 => assert_eq!(set.pop_last(tx)?, model.pop_last()),
                11..30 => assert_eq!(set.remove(tx, member)?, model.remove(&member)),
                _ => assert_eq!(set.insert(tx, member)?, model.insert(member)),
            }
            Ok(())
        },
        |tx, [a, b, c], rng| {
            let (range, member) = (range(rng), member(rng));
            assert_eq!(sets[0].contains(tx, member)?, a.contains(&member));
            assert_eq!((sets[0].len(tx)?, sets[0].is_empty(tx)?), (a.len() as u64, a.is_empty()));
            let (mut found, mut wanted) =
                (sets[0].range(tx, range)?, a.iter().filter(|it| range.contains(it)));
            for _ in 0..=a.len() {
                match rng.bool() {
                    true => assert_eq!(found.next().transpose()?.as_ref(), wanted.next()),
                    false => {
                        assert_eq!(found.next_back().transpose()?.as_ref(), wanted.next_back())
                    }
                }
            }
            let side = |at: usize| sets[at].members(tx, ..).unwrap();
            assert_eq!(all(Ok(side(0).union(side(1)))), Vec::from_iter(a | b));
            assert_eq!(all(Ok(side(0).intersection(side(1)))), Vec::from_iter(a & b));
            assert_eq!(all(Ok(side(0).difference(side(1)))), Vec::from_iter(a - b));
            assert_eq!(sets[0].is_subset(tx, &sets[1])?, a.is_subset(b));

            let mut started = side(0).union(side(1));
            let mut rest = a | b;
            assert_eq!(started.next().transpose()?, rest.pop_first());
            let nested = started.intersection(side(2).difference(side(0)).union(side(0)));
            assert_eq!(all(Ok(nested)), Vec::from_iter(&rest & &(c | a)));
            Ok(())
        },
    )
}

#[test]
fn bags_agree_with_maps_of_counts() -> Result<()> {
    let bags = ["a", "b"].map(Bag::<u8>::new);
    against_model(
        60,
        |tx, models: &mut [BTreeMap<u8, u64>; 2], rng| {
            let (at, member, copies) = (rng.usize(..2), member(rng), rng.u64(..4));
            let count = models[at].entry(member).or_default();
            if rng.bool() {
                *count += copies;
                assert_eq!(bags[at].insert(tx, member, copies)?, *count);
            } else {
                assert_eq!(bags[at].remove(tx, member, copies)?, copies.min(*count));
                *count = count.saturating_sub(copies);
            }
            assert_eq!(bags[at].count(tx, member)?, *count);
            Ok(())
        },
        |tx, models, rng| {
            let range = range(rng);
            let merged = |merge: fn(u64, u64) -> u64| {
                let count = |at: usize, member| models[at].get(&member).copied().unwrap_or(0);
                let counts = (0..=255).map(|member| Counted {
                    member,
                    count: merge(count(0, member), count(1, member)),
                });
                Vec::from_iter(counts.filter(|it| it.count > 0 && range.contains(&it.member)))
            };
            let side = |at: usize| bags[at].members(tx, range).unwrap();
            assert_eq!(all(bags[0].range(tx, range)), merged(|count, _| count));
            assert_eq!(all(Ok(side(0).union(side(1)))), merged(u64::max));
            assert_eq!(all(Ok(side(0).intersection(side(1)))), merged(u64::min));
            assert_eq!(all(Ok(side(0).difference(side(1)))), merged(u64::saturating_sub));
            Ok(())
        },
    )
}

#[test]
fn a_multimap_agrees_with_a_set_of_pairs() -> Result<()> {
    let map = Multimap::<u8, u8>::new("map");
    against_model(
        60,
        |tx, model: &mut BTreeSet<(u8, u8)>, rng| {
            let (key, value) = (member(rng), member(rng));
            match rng.u8(..20) {
                0 => map.remove_all(tx, key).map(|()| model.retain(|pair| pair.0 != key))?,
                1..6 => assert_eq!(map.remove(tx, key, value)?, model.remove(&(key, value))),
                _ => assert_eq!(map.insert(tx, key, value)?, model.insert((key, value))),
            }
            Ok(())
        },
        |tx, model, rng| {
            let (key, other, range) = (member(rng), member(rng), range(rng));
            let values =
                |key| BTreeSet::from_iter(model.iter().filter(|it| it.0 == key).map(|it| it.1));
            let in_range = Vec::from_iter(model.iter().copied().filter(|it| range.contains(&it.0)));
            assert_eq!(all(map.range(tx, range)), in_range);
            assert_eq!(all(map.members(tx, range)), in_range);
            assert_eq!(map.contains(tx, key, other)?, model.contains(&(key, other)));
            assert_eq!(map.contains_key(tx, key)?, !values(key).is_empty());
            let some = values(key).into_iter().filter(|it| range.contains(it));
            assert_eq!(all(map.get_range(tx, key, range)), Vec::from_iter(some));
            let both = map.get(tx, key)?.intersection(map.get(tx, other)?);
            assert_eq!(all(Ok(both)), Vec::from_iter(&values(key) & &values(other)));
            Ok(())
        },
    )
}

#[test]
fn merges_seek_past_what_they_do_not_need() -> Result<()> {
    let db = Database::in_memory();
    let (few, many) = (Set::<u32>::new("few"), Set::<u32>::new("many"));
    db.update(|tx| {
        (0..1000).try_for_each(|member| many.insert(tx, member).map(drop))?;
        [10, 900, 2000].into_iter().try_for_each(|member| few.insert(tx, member).map(drop))?;
        // A merge that reads this entry fails.
        tx.bucket("many").put(500u32.to_be_bytes(), "bad")?;
        let whole = |set: &Set<u32>| set.members(tx, ..).unwrap();
        assert!(whole(&many).union(whole(&few)).any(|member| member.is_err()));
        assert_eq!(all(Ok(whole(&many).intersection(whole(&few)))), [10, 900]);
        assert_eq!(all(Ok(whole(&few).intersection(whole(&many)))), [10, 900]);
        assert_eq!(all(Ok(whole(&few).difference(whole(&many)))), [2000]);
        Ok(())
    })
}

#[test]
fn merges_nest_up_to_their_limit() -> Result<()> {
    let set = Set::<String>::new("set");
    Database::in_memory().update(|tx| {
        set.insert(tx, "ada")?;
        assert_eq!(all(set.prefix(tx, "ad")), ["ada"]);
        let members = || set.members(tx, ..).unwrap();
        let nested = |depth| (0..depth).fold(members(), |merge, _| merge.intersection(members()));
        assert_eq!(all(Ok(nested(256))), ["ada"]);
        assert!(matches!(nested(257).next(), Some(Err(Error::TooLarge { .. }))));
        Ok(())
    })
}

#[test]
fn a_count_does_not_wrap() -> Result<()> {
    let bag = Bag::<u8>::new("bag");
    Database::in_memory().update(|tx| {
        bag.insert(tx, 1, u64::MAX)?;
        assert!(matches!(failure(bag.insert(tx, 1, 1)), StructureError::Overflow { .. }));
        assert_eq!(bag.count(tx, 1)?, u64::MAX);
        Ok(())
    })
}
