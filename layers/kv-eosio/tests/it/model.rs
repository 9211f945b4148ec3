//! Random calls against a naive model, which updates every iterator at each write.

use std::collections::BTreeMap;

use fastrand::Rng;
use kv_core::{Database, Result};
use kv_eosio::{Context, KVDISK, KVRAM, Name, Status, Storage};

use crate::{ME, OTHER, on_every_engine};

type Scope = (Name, Name);
type Rows = BTreeMap<(Scope, Vec<u8>), Vec<u8>>;

struct Iterator {
    handle: u32,
    scope: Scope,
    prefix: Vec<u8>,
    key: Vec<u8>,
    status: Status,
}

struct Model {
    rng: Rng,
    rows: Rows,
    iterators: Vec<Iterator>,
}

impl Model {
    fn bytes(&mut self, longest: usize) -> Vec<u8> {
        (0..self.rng.usize(..=longest)).map(|_| [0, 1, 0xff][self.rng.usize(..3)]).collect()
    }

    fn keys(&self, scope: Scope, prefix: &[u8]) -> Vec<Vec<u8>> {
        let keys =
            self.rows.keys().filter(|(other, key)| *other == scope && key.starts_with(prefix));
        keys.map(|(_, key)| key.clone()).collect()
    }

    fn write(&mut self, context: &mut Context<'_>, db: Name) -> Result<()> {
        let (scope, key, value) = ((db, context.receiver()), self.bytes(2), self.bytes(5));
        let status = if self.rng.bool() {
            context.kv_set(db, scope.1, &key, &value)?;
            self.rows.insert((scope, key.clone()), value);
            Status::Ok
        } else {
            context.kv_erase(db, scope.1, &key)?;
            self.rows.remove(&(scope, key.clone()));
            Status::Erased
        };
        let on_key =
            |it: &&mut Iterator| it.scope == scope && it.key == key && it.status != Status::End;
        self.iterators.iter_mut().filter(on_key).for_each(|it| it.status = status);
        Ok(())
    }

    fn read(&mut self, context: &mut Context<'_>, scope @ (db, contract): Scope) -> Result<()> {
        let (key, keys, mut data) = (self.bytes(2), self.keys(scope, &[]), [0; 8]);
        let found = context.kv_get(db, contract, &key)?.is_some();
        let size = context.kv_get_data(db, 0, &mut data)? as usize;
        assert_eq!(
            found.then_some(&data[..size]),
            self.rows.get(&(scope, key.clone())).map(Vec::as_slice)
        );
        assert_eq!(
            context.lower_bound(db, contract, &key)?.as_ref(),
            keys.iter().find(|it| **it >= key)
        );
        assert_eq!(
            context.upper_bound(db, contract, &key)?.as_ref(),
            keys.iter().find(|it| **it > key)
        );
        assert_eq!(
            context.next_key(db, contract, &key)?.as_ref(),
            keys.iter().find(|it| **it > key)
        );
        assert_eq!(
            context.prev_key(db, contract, &key)?.as_ref(),
            keys.iter().rfind(|it| **it < key)
        );
        Ok(())
    }

    fn step(&mut self, context: &mut Context<'_>, at: usize) -> Result<()> {
        let (target, choice) = (self.bytes(2), self.rng.u8(..8));
        let mut keys = self.keys(self.iterators[at].scope, &self.iterators[at].prefix).into_iter();
        let it = &mut self.iterators[at];
        let (at_end, can_step) = (it.status == Status::End, it.status != Status::Erased);
        let (status, key) = match choice {
            0..3 if can_step => {
                (context.kv_it_next(it.handle)?, keys.find(|key| at_end || *key > it.key))
            }
            3..6 if can_step => {
                (context.kv_it_prev(it.handle)?, keys.rfind(|key| at_end || *key < it.key))
            }
            6 => (context.kv_it_move_to_end(it.handle)?, None),
            _ => (context.kv_it_lower_bound(it.handle, &target)?, keys.find(|key| *key >= target)),
        };
        it.status = if key.is_some() { Status::Ok } else { Status::End };
        it.key = key.unwrap_or_default();
        assert_eq!(status, it.status);
        Ok(())
    }

    fn inspect(&self, context: &mut Context<'_>, it: &Iterator) -> Result<()> {
        assert_eq!(context.kv_it_status(it.handle)?, it.status);
        if it.status == Status::Ok {
            let mut data = [0; 8];
            let (_, size) = context.kv_it_key(it.handle, 0, &mut data)?;
            assert_eq!(data[..size as usize], it.key);
            let (_, size) = context.kv_it_value(it.handle, 0, &mut data)?;
            assert_eq!(data[..size as usize], self.rows[&(it.scope, it.key.clone())]);
        }
        Ok(())
    }

    fn call(&mut self, context: &mut Context<'_>) -> Result<()> {
        let scope = ([KVRAM, KVDISK][self.rng.usize(..2)], [ME, OTHER][self.rng.usize(..2)]);
        let at = self.rng.usize(..self.iterators.len().max(1));
        match self.rng.u8(..100) {
            0 => {
                context.begin_action(scope.1);
                self.iterators.clear();
            }
            1..30 => self.write(context, scope.0)?,
            30..35 => self.read(context, scope)?,
            _ if self.iterators.len() < 3 => {
                let prefix = self.bytes(1);
                let handle = context.kv_it_create(scope.0, scope.1, &prefix)?;
                self.iterators.push(Iterator {
                    handle,
                    scope,
                    prefix,
                    key: vec![],
                    status: Status::End,
                });
            }
            35..38 => context.kv_it_destroy(self.iterators.swap_remove(at).handle)?,
            38..70 => self.step(context, at)?,
            _ => self.inspect(context, &self.iterators[at])?,
        }
        Ok(())
    }
}

fn run(db: &Database, seed: u64) -> Result<()> {
    let storage = Storage::new(seed.to_string());
    let mut model = Model { rng: Rng::with_seed(seed), rows: Rows::new(), iterators: Vec::new() };
    for _ in 0..20 {
        let (tx, before) = (db.begin_write()?, model.rows.clone());
        let mut context = storage.begin(&tx, ME)?;
        model.iterators.clear();
        (0..200).try_for_each(|_| model.call(&mut context))?;
        if model.rng.u8(..4) == 0 {
            drop(context);
            model.rows = before;
        } else {
            context.finish()?;
        }
        tx.commit()?;
    }
    let tx = db.begin_read()?;
    for scope in [(KVRAM, ME), (KVRAM, OTHER), (KVDISK, ME), (KVDISK, OTHER)] {
        let rows = model.rows.iter().filter(|((other, _), _)| *other == scope);
        let rows: Vec<_> = rows.map(|((_, key), value)| (key.clone(), value.clone())).collect();
        assert_eq!(storage.rows(&tx, scope.0, scope.1)?.collect::<Result<Vec<_>>>()?, rows);
        let usage: usize = rows.iter().map(|(key, value)| 112 + key.len() + value.len()).sum();
        assert_eq!(storage.usage(&tx, scope.0, scope.1)?, usage as u64);
    }
    Ok(())
}

#[test]
fn random_calls_agree_with_the_model_and_leave_the_same_bytes_on_every_engine() -> Result<()> {
    let databases: Vec<_> = on_every_engine().collect();
    for seed in 0..5 {
        println!("seed {seed}");
        let stored = |db| run(db, seed).and_then(|()| db.query(seed.to_string(), |all| all));
        let stored = databases.iter().map(stored).collect::<Result<Vec<_>>>()?;
        assert!(!stored[0].is_empty() && stored.iter().all(|bytes| *bytes == stored[0]));
    }
    Ok(())
}
