//! kv-tables: a map with each codec, a table, a multi_index and files.

use std::io::{Seek, SeekFrom, Write};

use kv_core::{ReadTx, Result, key::CaseInsensitive};
use kv_tables::{Checksum256, F128, Files, Index, Json, Map, MultiIndex, Name, Raw, Table};
use serde::{Deserialize, Serialize};

use super::{all, pattern, update, view};

#[derive(Serialize, Deserialize, Debug, PartialEq)]
struct User {
    id: u64,
    email: String,
    age: u8,
    role: Role,
}

#[derive(Serialize, Deserialize, Debug, PartialEq)]
enum Role {
    Guest,
    Admin { level: Option<i32>, hosts: Vec<String> },
}

fn ada() -> User {
    let role = Role::Admin { level: Some(-3), hosts: vec!["north".into()] };
    User { id: 1, email: "Ada@example.com".into(), age: 36, role }
}

fn bob() -> User {
    User { id: 2, email: "bob@example.com".into(), age: 20, role: Role::Guest }
}

const EMAIL: Index<User, CaseInsensitive> =
    Index::unique("email", |user| user.email.as_str().into());
const AGE: Index<User, u8> = Index::new("age", |user| user.age);
const SCORE: Index<User, f64> = Index::new("score", |user| user.age.into());
const WIDE: Index<User, F128> = Index::new("wide", |user| F128::from_bits(user.age.into()));
const DIGEST: Index<User, Checksum256> = Index::new("digest", |user| Checksum256([user.age; 32]));
const SCOPE: Name = Name::new("north");

struct Handles {
    compact: Map<(String, u32), User>,
    json: Map<i64, User>,
    raw: Map<String, Vec<u8>>,
    table: Table<u64, User>,
    multi_index: MultiIndex<User>,
    files: Files,
}

fn open(tx: &ReadTx) -> Result<Handles> {
    let id = |user: &User| user.id;
    let multi_index = MultiIndex::builder("multi_index", Name::new("club"), "members", id);
    Ok(Handles {
        compact: Map::open(tx, "compact map")?,
        json: Map::open_with(tx, "json map", Json)?,
        raw: Map::open_with(tx, "raw map", Raw)?,
        table: Table::builder("tables", "users", id).index(EMAIL).index(AGE).open(tx)?,
        multi_index: multi_index.index(SCORE).index(WIDE).index(DIGEST).open(tx)?,
        files: Files::new("files"),
    })
}

pub(super) fn write(url: &str) -> Result<()> {
    update(url, |tx| {
        let Handles { compact, json, raw, table, multi_index, files } = open(tx)?;
        compact.put(tx, ("ada", 7), &ada())?;
        json.put(tx, -1, &ada())?;
        raw.put(tx, "bytes", &vec![0, 255])?;
        for user in [ada(), bob()] {
            table.insert(tx, &user)?;
            multi_index.scope(SCOPE).emplace(tx, &user)?;
        }

        files.create_dir_all(tx, "site/empty")?;
        files.write(tx, "site/long", pattern(20_000))?;
        let mut sparse = files.create(tx, "site/sparse")?;
        sparse.seek(SeekFrom::Start(30_000))?;
        Ok(sparse.write_all(b"end")?)
    })
}

pub(super) fn check(url: &str) -> Result<()> {
    view(url, |tx| {
        let Handles { compact, json, raw, table, multi_index, files } = open(tx)?;
        assert_eq!(all(compact.select(tx)?)?, [(("ada".into(), 7), ada())]);
        assert_eq!(all(json.select(tx)?)?, [(-1, ada())]);
        assert_eq!(all(raw.select(tx)?)?, [("bytes".into(), vec![0, 255])]);

        assert_eq!(all(table.select(tx)?)?, [ada(), bob()]);
        assert_eq!(all(table.by(tx, AGE)?)?, [bob(), ada()]);
        assert_eq!(all(table.by(tx, EMAIL)?.equal(CaseInsensitive("ada@EXAMPLE.com")))?, [ada()]);

        let scope = multi_index.scope(SCOPE);
        assert_eq!(all(scope.select(tx)?)?, [ada(), bob()]);
        assert_eq!(all(scope.by(tx, SCORE)?.equal(20.0))?, [bob()]);
        assert_eq!(all(scope.by(tx, WIDE)?.equal(F128::from_bits(36)))?, [ada()]);
        assert_eq!(all(scope.by(tx, DIGEST)?)?, [bob(), ada()]);

        let listed = all(files.list(tx, "site")?)?;
        let listed = Vec::from_iter(listed.iter().map(|(name, file)| (&**name, file.is_dir)));
        assert_eq!(listed, [("empty", true), ("long", false), ("sparse", false)]);
        assert_eq!(files.read(tx, "site/long")?, pattern(20_000));
        assert_eq!(files.read(tx, "site/sparse")?, [&[0; 30_000][..], b"end"].concat());
        Ok(())
    })
}

pub(super) fn change(url: &str) -> Result<()> {
    update(url, |tx| {
        let Handles { compact, json, raw, table, multi_index, files } = open(tx)?;
        assert_eq!(compact.insert(tx, ("ada", 7), &bob())?, Some(ada()));
        assert_eq!(json.insert(tx, -1, &bob())?, Some(ada()));
        assert_eq!(raw.remove(tx, "bytes")?, Some(vec![0, 255]));

        assert!(table.insert(tx, &User { id: 3, ..ada() }).is_err(), "the email is taken");
        table.modify(tx, 2, |user| user.age = 50)?;
        assert_eq!(all(table.by(tx, AGE)?)?, [ada(), User { age: 50, ..bob() }]);

        let scope = multi_index.scope(SCOPE);
        assert_eq!(scope.available_primary_key(tx)?, 3);
        scope.erase(tx, 1)?;
        assert_eq!(all(scope.by(tx, DIGEST)?)?, [bob()]);

        files.write(tx, "site/empty/new", "text")?;
        files.rename(tx, "site", "live")?;
        assert_eq!(files.read(tx, "live/empty/new")?, b"text");
        assert_eq!(files.read(tx, "live/long")?, pattern(20_000));
        Ok(())
    })
}
