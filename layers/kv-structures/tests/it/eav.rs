use std::collections::BTreeSet;

use kv_core::{Database, Error, Result};
use kv_structures::{
    StructureError,
    eav::{Attribute, Entity, EntityStore, Kind},
    tuples::Item,
};

use crate::support::{against_model, all, failure, refusal};

const SCHEMA: [(&str, Attribute); 5] = [
    ("age", Attribute::one(Kind::Int)),
    ("alias", Attribute::many(Kind::Int).unique()),
    ("badge", Attribute::one(Kind::Int).unique()),
    ("boss", Attribute::one(Kind::Entity)),
    ("friend", Attribute::many(Kind::Entity)),
];

#[derive(Clone, Default)]
struct Model {
    created: u64,
    entities: BTreeSet<Entity>,
    triples: BTreeSet<(Entity, &'static str, Item)>,
}

#[test]
fn agrees_with_a_set_of_triples() -> Result<()> {
    let store = EntityStore::new("entities");
    against_model(
        64,
        |tx, Model { created, entities, triples }: &mut Model, rng| {
            let (name, attribute) = SCHEMA[rng.usize(..SCHEMA.len())];
            store.define(tx, name, attribute)?;
            let [entity, other] =
                [(); 2].map(|()| Entity(rng.u64(created.saturating_sub(6)..=*created + 1)));
            let value = if attribute.kind == Kind::Int {
                rng.i64(..6).rem_euclid(9).into()
            } else {
                Item::from(other)
            };
            let triple = (entity, name, value.clone());
            let missing =
                [entity].into_iter().chain(value.as_entity()).find(|it| !entities.contains(it));
            let holder =
                triples.iter().find(|it| attribute.unique && (it.1, &it.2) == (name, &value));
            match (rng.u8(..24), missing, holder.map(|it| it.0).filter(|it| *it != entity)) {
                (0..2, ..) => {
                    *created += 1;
                    assert_eq!(store.create_entity(tx)?, Entity(*created));
                    entities.insert(Entity(*created));
                }
                (2, ..) => {
                    assert_eq!(store.remove_entity(tx, entity)?, entities.remove(&entity));
                    triples.retain(|it| it.0 != entity && it.2 != entity.into());
                }
                (3, ..) => {
                    store.remove_all(tx, entity, name)?;
                    triples.retain(|it| (it.0, it.1) != (entity, name));
                }
                (4..8, ..) => {
                    assert_eq!(store.remove(tx, entity, name, value)?, triples.remove(&triple))
                }
                (_, Some(missing), _) => {
                    let error = refusal(store.insert(tx, entity, name, value));
                    assert_eq!(error, format!("there is no entity {missing}"));
                }
                (_, _, Some(holder)) => {
                    assert_eq!(
                        refusal(store.insert(tx, entity, name, value)),
                        format!("attribute {name:?} is unique, and entity {holder} has that value")
                    );
                }
                _ => {
                    assert_eq!(store.insert(tx, entity, name, value)?, !triples.contains(&triple));
                    triples.retain(|it| attribute.many || (it.0, it.1) != (entity, name));
                    triples.insert(triple);
                }
            }
            Ok(())
        },
        |tx, model, rng| {
            assert_eq!(all(store.entities(tx)), Vec::from_iter(model.entities.clone()));
            let mut stored = BTreeSet::new();
            for entity in (0..=model.created).map(Entity) {
                let record = store.fetch(tx, entity)?;
                assert_eq!(record.is_some(), model.entities.contains(&entity));
                let record = record.unwrap_or_default();
                for (name, _) in SCHEMA {
                    stored.extend(
                        record.values(name).iter().map(|value| (entity, name, value.clone())),
                    );
                }
            }
            assert_eq!(stored, model.triples);
            if let Some((entity, name, value)) = stored.iter().nth(rng.usize(..=stored.len())) {
                let holders =
                    stored.iter().filter(|it| (it.1, &it.2) == (name, value)).map(|it| it.0);
                assert_eq!(all(store.find(tx, name, value)), Vec::from_iter(holders));
                let values = stored
                    .iter()
                    .filter(|it| (it.0, it.1) == (*entity, name))
                    .map(|it| it.2.clone());
                assert_eq!(all(store.values(tx, *entity, name)), Vec::from_iter(values));
            }
            Ok(())
        },
    )
}

#[test]
fn the_schema_is_enforced() -> Result<()> {
    let store = EntityStore::new("entities");
    Database::in_memory().update(|tx| {
        let (note, entity) = (Attribute::one(Kind::Any), store.create_entity(tx)?);
        store.define(tx, "my/note_1", note)?;
        assert_eq!(all(store.attributes(tx)), [("my/note_1".to_owned(), note)]);
        for name in ["", "Note", "not", "a b", " a", "é"] {
            assert!(matches!(store.define(tx, name, note), Err(Error::InvalidInput { .. })));
        }
        let redefined = failure(store.define(tx, "my/note_1", note.unique()));
        assert!(matches!(redefined, StructureError::AttributeExists { .. }));
        assert!(matches!(
            failure(store.get(tx, entity, "age")),
            StructureError::AttributeNotFound { .. }
        ));
        let error = failure(store.insert(tx, entity, "my/note_1", entity));
        assert_eq!(error.to_string(), r#"attribute "my/note_1" does not take the value #1"#);
        Ok(())
    })
}

#[test]
fn concurrent_transactions_cannot_break_a_constraint() -> Result<()> {
    let (db, store) = (Database::in_memory(), EntityStore::new("entities"));
    let [ada, bob] = db.update(|tx| {
        SCHEMA.iter().try_for_each(|(name, attribute)| store.define(tx, name, *attribute))?;
        Ok([store.create_entity(tx)?, store.create_entity(tx)?])
    })?;
    let (first, second) = (db.begin_optimistic()?, db.begin_optimistic()?);
    store.insert(&first, ada, "badge", 7)?;
    store.insert(&second, bob, "badge", 7)?;
    first.commit()?;
    assert!(matches!(second.commit(), Err(Error::Conflict)));

    let (first, second) = (db.begin_optimistic()?, db.begin_optimistic()?);
    store.insert(&first, ada, "boss", bob)?;
    store.remove_entity(&second, bob)?;
    first.commit()?;
    assert!(matches!(second.commit(), Err(Error::Conflict)));
    Ok(())
}
