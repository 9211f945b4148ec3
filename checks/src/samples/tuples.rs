//! kv-structures' stores of tuples: plain, with history, and of entities.

use std::time::{Duration, SystemTime};

use kv_core::{ReadTx, Result};
use kv_structures::{
    eav::{Attribute, Entity, EntityStore, Kind},
    tuples::{Item, NStore, var},
    versions::{Changes, CommitId, Difference, Merge, VnStore},
};

use super::{all, update, view};

fn handles() -> Result<(NStore, VnStore, EntityStore)> {
    Ok((NStore::new("nstore", 3)?, VnStore::new("vnstore", 2)?, EntityStore::new("entities")))
}

/// An item of each kind, in their order.
fn items() -> [Item; 7] {
    let (bytes, entity) = (Item::Bytes(vec![0, 255]), Entity(9).into());
    [true.into(), (-7).into(), 2.5.into(), "text".into(), bytes, entity, ("nested", 1).into()]
}

fn second(number: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000 + number)
}

fn attributes() -> [(String, Attribute); 2] {
    let (friend, name) = (Attribute::many(Kind::Entity), Attribute::one(Kind::Text).unique());
    [("friend".into(), friend), ("name".into(), name)]
}

pub(super) fn write(url: &str) -> Result<()> {
    let (facts, history, people) = handles()?;
    update(url, |tx| {
        all(items().map(|item| facts.insert(tx, ("it", "has", item))))?;

        let start = Changes::new("Start").insert(("fig", 1)).insert(("plum", 2));
        history.create_branch(tx, "main", CommitId::ROOT)?;
        let first = history.commit(tx, "main", &start.at(second(10)))?;
        history.create_branch(tx, "draft", first)?;
        let add = Changes::new("Add").insert(("yam", 3));
        let draft = history.commit(tx, "draft", &add.at(second(20)))?;
        history.commit(tx, "main", &Changes::new("Eat").remove(("fig", 1)).at(second(30)))?;
        let merged = history.merge(tx, "main", &Merge::new(draft, "Publish").at(second(40)))?;
        assert_eq!(merged.head(), Some(CommitId(4)));

        all(attributes().map(|(name, attribute)| people.define(tx, &name, attribute)))?;
        let (ada, bob) = (people.create_entity(tx)?, people.create_entity(tx)?);
        people.insert(tx, ada, "name", "Ada")?;
        people.insert(tx, bob, "name", "Bob")?;
        people.insert(tx, ada, "friend", bob)?;
        Ok(())
    })
}

fn pair(name: &str, number: i64) -> Vec<Item> {
    vec![name.into(), number.into()]
}

fn main_at(tx: &ReadTx, time: SystemTime) -> Result<Vec<Vec<Item>>> {
    all(handles()?.1.as_of_time(tx, "main", time)?.matching((var("name"), var("number")))?)
}

pub(super) fn check(url: &str) -> Result<()> {
    let (facts, history, people) = handles()?;
    view(url, |tx| {
        // One pattern for each index.
        let tuples = items().map(|item| vec!["it".into(), "has".into(), item]);
        assert_eq!(all(facts.matching(tx, ("it", var("p"), var("o")))?)?, tuples);
        assert_eq!(all(facts.matching(tx, (var("s"), "has", var("o")))?)?, tuples);
        assert_eq!(all(facts.matching(tx, (var("s"), var("p"), -7))?)?, tuples[1..2]);

        let heads = [("draft".into(), CommitId(2)), ("main".into(), CommitId(4))];
        assert_eq!(all(history.branches(tx)?)?, heads);
        let merge = &all(history.log(tx, CommitId(4))?)?[0];
        assert_eq!((merge.parent, merge.merged), (CommitId(3), Some(CommitId(2))));
        assert_eq!((&*merge.message, merge.time), ("Publish", second(40)));
        assert_eq!(main_at(tx, second(25))?, [pair("fig", 1), pair("plum", 2)]);
        assert_eq!(main_at(tx, second(35))?, [pair("plum", 2)]);
        assert_eq!(main_at(tx, second(45))?, [pair("plum", 2), pair("yam", 3)]);
        let added = Difference::Added(pair("yam", 3));
        assert_eq!(all(history.diff(tx, CommitId(1), CommitId(2))?)?, [added]);

        let (ada, bob) = (Entity(1), Entity(2));
        assert_eq!(all(people.attributes(tx)?)?, attributes());
        assert_eq!(all(people.entities(tx)?)?, [ada, bob]);
        assert_eq!(people.get(tx, ada, "name")?, Some("Ada".into()));
        assert_eq!(all(people.find(tx, "name", "Bob")?)?, [bob]);
        assert_eq!(all(people.values(tx, ada, "friend")?)?, [bob.into()]);
        Ok(())
    })
}

pub(super) fn change(url: &str) -> Result<()> {
    let (facts, history, people) = handles()?;
    update(url, |tx| {
        assert!(facts.remove(tx, ("it", "has", -7))?);
        assert_eq!(facts.matching(tx, (var("s"), var("p"), -7))?.count(), 0);

        let eat = Changes::new("Eat").remove(("yam", 3));
        let draft = history.commit(tx, "draft", &eat.at(second(50)))?;
        assert_eq!(draft, CommitId(5));
        let merged = history.merge(tx, "main", &Merge::new(draft, "Publish").at(second(60)))?;
        assert_eq!(merged.head(), Some(CommitId(6)));
        assert_eq!(main_at(tx, second(65))?, [pair("plum", 2)]);

        assert_eq!(people.create_entity(tx)?, Entity(3));
        assert!(people.insert(tx, Entity(3), "name", "Ada").is_err(), "the name is taken");
        assert!(people.remove_entity(tx, Entity(2))?);
        assert_eq!(people.get(tx, Entity(1), "friend")?, None);
        Ok(())
    })
}
