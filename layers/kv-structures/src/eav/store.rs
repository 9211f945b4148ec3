use kv_core::{
    Bucket, BucketMut, Error, Layout, ReadTx, Result, WriteTx,
    key::{KeyBuf, Shape},
};

use super::{Attribute, Entity, Record};
use crate::{
    Entries, StructureError,
    datalog::{self, Facts, Program},
    home::{Home, load, stored},
    tuples::{Current, Group, Indexes, Item, Solutions, Source},
};

const LAYOUT: Layout = Layout::new("kv-structures.eav", 1);

const ATTRIBUTES: u8 = 0xf0;
const ENTITIES: u8 = 0xf1;
const LAST_ENTITY: [u8; 1] = [0xf2];

/// Entities, each with values for attributes that are defined beforehand.
///
/// Each value is a triple of entity, attribute and value, indexed three ways, so that a lookup by
/// any of them is one seek. A change costs a few reads and three writes. A triple must fit in a
/// key.
///
/// # Errors
/// [`StructureError::AttributeNotFound`], from any method that takes an attribute's name.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_structures::eav::{Attribute, EntityStore, Kind};
///
/// let people = EntityStore::new("people");
/// db.update(|tx| {
///     people.define(tx, "email", Attribute::one(Kind::Text).unique())?;
///     people.define(tx, "friend", Attribute::many(Kind::Entity))?;
///
///     let (ada, bob) = (people.create_entity(tx)?, people.create_entity(tx)?);
///     people.insert(tx, ada, "email", "ada@example.org")?;
///     people.insert(tx, ada, "friend", bob)?;
///     assert!(people.insert(tx, bob, "email", "ada@example.org").is_err());
///
///     assert_eq!(people.find(tx, "email", "ada@example.org")?.next().transpose()?, Some(ada));
///     assert_eq!(people.fetch(tx, ada)?.unwrap().values("friend"), [bob.into()]);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct EntityStore {
    home: Home,
}

impl EntityStore {
    /// Returns the store in `bucket`.
    pub fn new(bucket: impl AsRef<[u8]>) -> Self {
        Self { home: Home::new(bucket, LAYOUT, Shape::named("3")) }
    }

    /// Defines an attribute. Doing so again in the same way changes nothing.
    ///
    /// # Errors
    /// [`StructureError::AttributeExists`] if it has another definition; [`Error::InvalidInput`]
    /// unless `name` could name a predicate in a [`Program`], as `age` or `person/first_name` can.
    pub fn define(&self, tx: &WriteTx, name: &str, attribute: Attribute) -> Result<()> {
        datalog::check_name(name)?;
        self.home.write(tx, |bucket| match definition(&bucket, name)? {
            None => bucket.put(KeyBuf::of(&(ATTRIBUTES, name)), attribute.encode()),
            Some(existing) if existing == attribute => Ok(()),
            Some(_) => Err(StructureError::AttributeExists { name: name.to_owned() }.into()),
        })
    }

    /// Returns each attribute with its definition, in the order of their names.
    pub fn attributes<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, (String, Attribute)>> {
        let query = self.home.read(tx)?.query().prefix([ATTRIBUTES]);
        Ok(Entries::new(query, 1, |name, it| Ok((stored(name)?, Attribute::decode(it)?))))
    }

    /// Makes an entity with no values. Concurrent transactions that do so conflict.
    pub fn create_entity(&self, tx: &WriteTx) -> Result<Entity> {
        self.home.write(tx, |bucket| {
            let number = load(&bucket, LAST_ENTITY)?.unwrap_or(0u64).checked_add(1);
            let entity = Entity(number.ok_or(StructureError::Overflow { what: "the entity id" })?);
            bucket.put(LAST_ENTITY, KeyBuf::of(&entity))?;
            bucket.put(entity_key(entity), [])?;
            Ok(entity)
        })
    }

    /// Removes an entity, its values and every reference to it, and returns whether it existed.
    pub fn remove_entity(&self, tx: &WriteTx, entity: Entity) -> Result<bool> {
        self.home.write(tx, |bucket| {
            if !bucket.contains(entity_key(entity))? {
                return Ok(false);
            }
            let item = Item::Entity(entity);
            remove_matching(&bucket, [Some(&item), None, None])?;
            remove_matching(&bucket, [None, None, Some(&item)])?;
            bucket.delete(entity_key(entity))?;
            Ok(true)
        })
    }

    /// Gives `entity` a value, and returns whether it is new. If the attribute is single-valued,
    /// it replaces the one before.
    ///
    /// # Errors
    /// [`StructureError::EntityNotFound`] if `entity`, or the one that `value` refers to, does not
    /// exist; [`StructureError::WrongKind`]; [`StructureError::UniqueViolation`].
    pub fn insert(
        &self,
        tx: &WriteTx,
        entity: Entity,
        attribute: &str,
        value: impl Into<Item>,
    ) -> Result<bool> {
        let triple = [entity.into(), attribute.into(), value.into()];
        let [subject, name, value] = &triple;
        self.home.write(tx, |bucket| {
            let (Attribute { kind, many, unique }, indexes) =
                (defined(&bucket, attribute)?, Indexes::of(3)?);
            indexes.check(&triple)?;
            if !kind.admits(value) {
                let (attribute, value) = (attribute.to_owned(), value.to_string());
                return Err(StructureError::WrongKind { attribute, value }.into());
            }
            for entity in [entity].into_iter().chain(value.as_entity()) {
                if !bucket.contains(entity_key(entity))? {
                    return Err(StructureError::EntityNotFound { entity }.into());
                }
            }
            if bucket.contains(indexes.primary_key(&triple))? {
                return Ok(false);
            }
            if unique && let Some(holder) = holders(&bucket, name, value)?.next().transpose()? {
                let attribute = attribute.to_owned();
                return Err(StructureError::UniqueViolation { attribute, holder }.into());
            }
            if !many {
                remove_matching(&bucket, [Some(subject), Some(name), None])?;
            }
            Current::set(&bucket, indexes, &triple, true)
        })
    }

    /// Takes a value from `entity`, and returns whether it had it.
    pub fn remove(
        &self,
        tx: &WriteTx,
        entity: Entity,
        attribute: &str,
        value: impl Into<Item>,
    ) -> Result<bool> {
        let triple = [entity.into(), attribute.into(), value.into()];
        self.home.write(tx, |bucket| {
            defined(&bucket, attribute)?;
            Current::set(&bucket, Indexes::of(3)?, &triple, false)
        })
    }

    /// Takes all values of `attribute` from `entity`.
    pub fn remove_all(&self, tx: &WriteTx, entity: Entity, attribute: &str) -> Result<()> {
        self.home.write(tx, |bucket| {
            defined(&bucket, attribute)?;
            remove_matching(&bucket, [Some(&entity.into()), Some(&attribute.into()), None])
        })
    }

    /// Returns the value that `entity` has for `attribute`, or the least if it has several.
    pub fn get(&self, tx: &ReadTx, entity: Entity, attribute: &str) -> Result<Option<Item>> {
        self.values(tx, entity, attribute)?.next().transpose()
    }

    /// Returns the values that `entity` has for `attribute`, in order.
    pub fn values<'tx>(
        &self,
        tx: &'tx ReadTx,
        entity: Entity,
        attribute: &str,
    ) -> Result<Entries<'tx, Item>> {
        let bucket = self.home.read(tx)?;
        defined(&bucket, attribute)?;
        let prefix = Indexes::of(3)?.prefix(&[Some(&entity.into()), Some(&attribute.into()), None]);
        Ok(Entries::new(bucket.query().prefix(&prefix), prefix.len(), |value, _| stored(value)))
    }

    /// Returns the entities that have `value` for `attribute`, in order. With a reference as the
    /// value, this follows it backwards.
    pub fn find<'tx>(
        &self,
        tx: &'tx ReadTx,
        attribute: &str,
        value: impl Into<Item>,
    ) -> Result<Entries<'tx, Entity>> {
        let (bucket, value) = (self.home.read(tx)?, value.into());
        defined(&bucket, attribute)?;
        value.check_depth(0)?;
        holders(&bucket, &attribute.into(), &value)
    }

    /// Returns all the values of `entity`, if it exists, from one scan.
    pub fn fetch(&self, tx: &ReadTx, entity: Entity) -> Result<Option<Record>> {
        let bucket = self.home.read(tx)?;
        if !bucket.contains(entity_key(entity))? {
            return Ok(None);
        }
        let prefix = Indexes::of(3)?.prefix(&[Some(&entity.into()), None, None]);
        let mut record = Record::default();
        bucket.query().prefix(&prefix).walk(|key, _| {
            let (Item::Text(attribute), value) = stored(&key[prefix.len()..])? else {
                return Err(Error::corrupt("an attribute's name is not text"));
            };
            record.0.entry(attribute).or_default().push(value);
            Ok(true)
        })?;
        Ok(Some(record))
    }

    /// Returns every entity, in order.
    pub fn entities<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, Entity>> {
        let query = self.home.read(tx)?.query().prefix([ENTITIES]);
        Ok(Entries::new(query, 1, |entity, _| stored(entity)))
    }

    /// Returns the solutions of a query over the triples of entity, attribute and value, as
    /// [`NStore::select`](crate::tuples::NStore::select) does. An attribute that is not defined
    /// matches nothing.
    pub fn select<'tx>(&self, tx: &'tx ReadTx, query: &Group) -> Result<Solutions<'tx>> {
        Solutions::new(triples(self.home.read(tx)?)?, query)
    }

    /// Returns the facts of `predicate` that `program` derives from the store. Only the rules that
    /// it depends on are run.
    ///
    /// # Errors
    /// [`StructureError::InvalidRule`] if a rule derives an attribute, or uses a predicate that is
    /// neither derived nor an attribute; [`Error::InvalidInput`] if the program lacks `predicate`;
    /// [`StructureError::TooManyFacts`]; [`Error::Cancelled`] with the transaction.
    pub fn derive(&self, tx: &ReadTx, program: &Program, predicate: &str) -> Result<Facts> {
        datalog::evaluate(tx, triples(self.home.read(tx)?)?, program, predicate)
    }
}

pub(crate) fn definition(bucket: &Bucket<'_>, name: &str) -> Result<Option<Attribute>> {
    bucket.get(KeyBuf::of(&(ATTRIBUTES, name)))?.map(|it| Attribute::decode(&it)).transpose()
}

fn defined(bucket: &Bucket<'_>, name: &str) -> Result<Attribute> {
    let unknown = || StructureError::AttributeNotFound { name: name.to_owned() }.into();
    definition(bucket, name)?.ok_or_else(unknown)
}

fn entity_key(entity: Entity) -> KeyBuf {
    KeyBuf::of(&(ENTITIES, entity))
}

fn triples(bucket: Bucket<'_>) -> Result<Current<'_>> {
    Ok(Current { bucket, indexes: Indexes::of(3)? })
}

fn holders<'tx>(bucket: &Bucket<'tx>, name: &Item, value: &Item) -> Result<Entries<'tx, Entity>> {
    let prefix = Indexes::of(3)?.prefix(&[None, Some(name), Some(value)]);
    Ok(Entries::new(bucket.query().prefix(&prefix), prefix.len(), |entity, _| {
        stored::<Item>(entity)?.as_entity().ok_or_else(|| Error::corrupt("a triple has no entity"))
    }))
}

fn remove_matching(bucket: &BucketMut<'_>, known: [Option<&Item>; 3]) -> Result<()> {
    let triples = triples(**bucket)?;
    triples
        .scan(&known)
        .try_for_each(|it| Current::set(bucket, triples.indexes, &it?, false).map(drop))
}
