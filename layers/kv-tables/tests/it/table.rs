use std::thread;

use kv_core::{Database, Error, Limits, Memory, ReadTx, Result, WriteTx};
use kv_tables::{Index, Name, Table, TableBuilder, TableError, drop_table, table_names};
use serde::{Deserialize, Serialize};

use crate::failure;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct User {
    id: u32,
    email: String,
    age: u32,
}

const AGE: Index<User, u32> = Index::new("age", |user| user.age);
const EMAIL: Index<User, String> = Index::unique("email", |user| user.email.clone());

fn users() -> TableBuilder<u32, User> {
    Table::builder("app", "users", |user: &User| user.id)
}

fn user(id: u32, email: &str, age: u32) -> User {
    User { id, email: email.into(), age }
}

/// Three users, two of one age, with both indexes.
fn filled(tx: &WriteTx) -> Result<Table<u32, User>> {
    let table = users().index(AGE).index(EMAIL).open(tx)?;
    for row in [user(1, "ada", 30), user(2, "bob", 20), user(3, "eve", 30)] {
        table.insert(tx, &row)?;
    }
    Ok(table)
}

fn dump(tx: &ReadTx) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let entries = tx.bucket("app").query().into_iter();
    entries.map(|entry| entry.map(|(key, value)| (key.into_vec(), value.into_vec()))).collect()
}

#[test]
fn a_failed_write_names_its_cause_and_changes_nothing() -> Result<()> {
    Database::in_memory().update(|tx| {
        let table = filled(tx)?;
        let before = dump(tx)?;
        assert_eq!(
            failure(table.put(tx, &user(1, "bob", 31))).to_string(),
            "another row of table \"users\" has this key in the unique index \"email\""
        );
        let long = table.put(tx, &user(1, &"a".repeat(2000), 31));
        assert!(matches!(long, Err(Error::TooLarge { what: "key", .. })));
        let moved = failure(table.modify(tx, 1, |user| user.id = 9));
        assert!(matches!(moved, TableError::PrimaryKeyChanged { .. }));
        let unique_age = users().index(Index::unique("age", |user: &User| user.age)).migrate(tx);
        assert!(matches!(failure(unique_age), TableError::UniqueViolation { .. }));
        assert_eq!(dump(tx)?, before);
        Ok(())
    })
}

#[test]
fn running_out_of_buffer_at_any_point_leaves_whole_rows() -> Result<()> {
    for budget in (600..1000).step_by(13) {
        let mut limits = Limits::default();
        limits.transaction_bytes = budget;
        let db = Database::builder(Memory).limits(limits).open_temporary()?;
        db.update(|tx| {
            let table = users().index(AGE).index(EMAIL).open(tx)?;
            let fits = |id: &u32| table.insert(tx, &user(*id, &id.to_string(), 1)).is_ok();
            let stored = (0..).take_while(fits).count();
            assert!(stored > 0);
            assert_eq!(dump(tx)?.len(), 1 + 3 * stored);
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn another_schema_is_refused() -> Result<()> {
    #[derive(Debug, Serialize, Deserialize)]
    struct Swapped {
        age: u32,
        email: String,
        id: u32,
    }
    Database::in_memory().update(|tx| {
        filled(tx)?;
        let age_as = |index: Index<User, i32>| users().index(index).index(EMAIL).open(tx);
        for (error, expected) in [
            (failure(users().index(AGE).open(tx)), "index \"email\" is stored but not declared"),
            (
                failure(users().index(AGE).index(EMAIL).index(Index::new("x", |_| ())).open(tx)),
                "index \"x\" is declared but not stored",
            ),
            (failure(age_as(Index::new("age", |_| 0))), "index \"age\" has another key type"),
            (
                failure(Table::builder("app", "users", |it: &User| u64::from(it.id)).migrate(tx)),
                "its key is `u32`, not `u64`",
            ),
            (
                failure(Table::builder("app", "users", |it: &Swapped| it.id).migrate(tx)),
                "its value is `postcard((id:u32,email:str,age:u32))`",
            ),
            (
                failure(Table::builder("app", "users", |it: &Swapped| it.id).redeclare(tx)),
                "its rows have other primary keys",
            ),
        ] {
            assert!(matches!(error, TableError::SchemaMismatch { .. }));
            assert!(error.to_string().contains(expected), "{error}");
        }
        Ok(())
    })
}

#[test]
fn a_later_layout_is_refused_though_its_schema_reads() -> Result<()> {
    Database::in_memory().update(|tx| {
        let table = filled(tx)?;
        tx.bucket("app").set_metadata("kv-tables.tables/2\n")?;
        for outcome in [
            users().index(AGE).index(EMAIL).open(tx).map(drop),
            table.get(tx, 1).map(drop),
            table.insert(tx, &user(4, "joe", 40)),
        ] {
            assert!(matches!(outcome, Err(Error::WrongLayout { .. })), "{outcome:?}");
        }
        Ok(())
    })
}

#[test]
fn a_renamed_field_can_be_redeclared() -> Result<()> {
    #[derive(Serialize, Deserialize)]
    struct Renamed {
        id: u32,
        login: String,
        age: u32,
    }
    const LOGIN: Index<Renamed, String> = Index::unique("login", |user| user.login.clone());
    Database::in_memory().update(|tx| {
        filled(tx)?;
        let table =
            Table::builder("app", "users", |it: &Renamed| it.id).index(LOGIN).redeclare(tx)?;
        assert_eq!(table.by(tx, LOGIN)?.equal("bob").first()?.map(|user| user.id), Some(2));
        assert_eq!(dump(tx)?.len(), 1 + 3 + 3);
        Ok(())
    })
}

#[test]
fn a_handle_from_before_a_migration_cannot_leave_an_index_out() -> Result<()> {
    let db = Database::in_memory();
    let old = db.update(|tx| users().migrate(tx))?;
    let racing = db.begin_optimistic()?;
    old.insert(&racing, &user(1, "ada", 30))?;

    db.update(|tx| users().index(AGE).migrate(tx))?;
    assert!(matches!(racing.commit(), Err(Error::Conflict)));
    let late = db.update(|tx| old.insert(tx, &user(1, "ada", 30)));
    assert!(matches!(failure(late), TableError::SchemaMismatch { .. }));
    Ok(())
}

#[test]
fn with_no_index_a_put_does_not_conflict() -> Result<()> {
    let db = Database::in_memory();
    let table = db.update(|tx| users().migrate(tx))?;
    let later = db.begin_optimistic()?;
    table.put(&later, &user(1, "ada", 31))?;
    db.update(|tx| table.put(tx, &user(1, "ada", 30)))?;
    later.commit()?;
    assert_eq!(db.update(|tx| table.replace(tx, &user(1, "", 0)))?, Some(user(1, "ada", 31)));
    Ok(())
}

#[test]
fn of_concurrent_writers_one_gets_a_unique_key() -> Result<()> {
    let db = Database::in_memory();
    let table = db.update(|tx| users().index(EMAIL).migrate(tx))?;
    let claim_all = |writer: u32| {
        for n in 0..50 {
            let outcome = db.transact(|tx| table.insert(tx, &user(writer + n, &n.to_string(), 0)));
            assert!(
                outcome.is_ok() || matches!(failure(outcome), TableError::UniqueViolation { .. })
            );
        }
    };
    thread::scope(|scope| {
        for writer in [0, 100, 200] {
            scope.spawn(move || claim_all(writer));
        }
    });
    assert_eq!(db.view(|tx| table.select(tx)?.count())?, 50);
    Ok(())
}

#[test]
fn wiping_needs_no_schema_and_spares_other_tables() -> Result<()> {
    Database::in_memory().update(|tx| {
        for name in ["user", "users1"] {
            Table::builder("app", name, |id: &u8| *id).open(tx)?.insert(tx, &1)?;
        }
        let before = dump(tx)?;
        filled(tx)?;
        assert_eq!(table_names(tx, "app")?, ["user", "users", "users1"].map(Name::new));

        assert!(drop_table(tx, "app", "users")?);
        assert_eq!(dump(tx)?, before);
        assert!(!drop_table(tx, "app", "users")?);
        Table::builder("app", "users", String::clone).open(tx)?.insert(tx, &"anew".into())
    })
}

#[test]
fn a_loop_over_an_index_may_change_the_rows_ahead_of_it() -> Result<()> {
    Database::in_memory().update(|tx| {
        let table = filled(tx)?;
        let mut seen = Vec::new();
        for row in table.by(tx, AGE)? {
            seen.push(row?);
            table.remove(tx, 1)?;
            table.modify(tx, 3, |user| user.age += 1)?;
        }
        assert_eq!(seen, [user(2, "bob", 20), user(1, "ada", 30), user(3, "eve", 30)]);
        Ok(())
    })
}

#[test]
fn a_changed_index_function_is_reported_until_reindexing() -> Result<()> {
    const MONTHS: Index<User, u32> = Index::new("age", |user| user.age * 12);
    Database::in_memory().update(|tx| {
        filled(tx)?;
        let table = users().index(MONTHS).index(EMAIL).open(tx)?;
        assert!(matches!(failure(table.by(tx, MONTHS)?.first()), TableError::StaleIndex { .. }));
        table.reindex(tx)?;
        assert_eq!(table.by(tx, MONTHS)?.equal(360).count()?, 2);
        Ok(())
    })
}

#[test]
fn bad_names_and_undeclared_indexes_are_refused() -> Result<()> {
    Database::in_memory().view(|tx| {
        for error in [
            failure(Table::builder("app", "Users", |id: &u8| *id).open(tx)),
            failure(users().index(Index::new("by_age", |_| ())).open(tx)),
            failure(users().index(Index::new("", |_| ())).open(tx)),
            failure(users().index(AGE).index(EMAIL).index(AGE).open(tx)),
        ] {
            assert!(matches!(error, TableError::InvalidName { .. }), "{error}");
        }
        let table = users().index(AGE).open(tx)?;
        for error in
            [failure(table.by(tx, EMAIL)), failure(table.by(tx, Index::new("age", |_| 0u8)))]
        {
            assert!(matches!(error, TableError::UnknownIndex { .. }), "{error}");
        }
        Ok(())
    })
}
