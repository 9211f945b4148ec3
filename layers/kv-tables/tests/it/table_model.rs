//! Random operations on a table and its indexes, beside a list of rows.

use std::{cmp::Reverse, collections::BTreeMap, fmt::Debug, ops::RangeBounds};

use fastrand::Rng;
use kv_core::{
    Result, WriteTx,
    key::{CaseInsensitive, Key},
};
use kv_tables::{Index, Name, Select, Table, TableBuilder, TableError};
use serde::{Deserialize, Serialize};

use crate::{against_model, failure, random_bounds, random_text};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Row {
    id: i8,
    login: String,
    team: String,
    score: u8,
}

const LOGIN: Index<Row, CaseInsensitive> = Index::unique("login", |row| row.login.as_str().into());
const TEAM: Index<Row, Reverse<String>> = Index::new("team", |row| Reverse(row.team.clone()));
const SCORE: Index<Row, u8> = Index::new("score", |row| row.score);

#[derive(Clone, Default)]
struct Model {
    rows: BTreeMap<i8, Row>,
    has_score: bool,
}

impl Model {
    fn declaration(&self) -> TableBuilder<i8, Row> {
        let table = Table::builder("app", "rows", |row: &Row| row.id).index(TEAM).index(LOGIN);
        if self.has_score { table.index(SCORE) } else { table }
    }

    fn login_is_taken(&self, row: &Row) -> bool {
        self.rows.values().any(|it| it.id != row.id && it.login.eq_ignore_ascii_case(&row.login))
    }
}

fn random_row(rng: &mut Rng) -> Row {
    Row { id: rng.i8(-12..12), login: random_text(rng), team: random_text(rng), score: score(rng) }
}

fn score(rng: &mut Rng) -> u8 {
    [0, 1, 2, 0xff][rng.usize(..4)]
}

#[track_caller]
fn assert_login_violation<T: Debug>(result: Result<T>) {
    let error = failure(result);
    let login = Name::new("login");
    assert!(matches!(error, TableError::UniqueViolation { index, .. } if index == login));
}

fn step(tx: &WriteTx, model: &mut Model, rng: &mut Rng) -> Result<()> {
    let table = model.declaration().open(tx)?;
    let row = random_row(rng);
    let (id, exists, taken) =
        (row.id, model.rows.contains_key(&row.id), model.login_is_taken(&row));
    assert_eq!(table.get(tx, id)?.as_ref(), model.rows.get(&id));
    assert_eq!(table.contains_key(tx, id)?, exists);
    let replace = |old: &mut Row| *old = row.clone();

    match rng.u8(..100) {
        0 => table.clear(tx).map(|()| model.rows.clear())?,
        1 => table.reindex(tx)?,
        2..5 => {
            model.has_score = !model.has_score;
            model.declaration().migrate(tx)?;
        }
        5..20 => assert_eq!(table.remove(tx, id)?, model.rows.remove(&id)),
        20..50 if exists => {
            assert!(matches!(failure(table.insert(tx, &row)), TableError::RowExists { .. }));
        }
        20..50 if taken => assert_login_violation(table.insert(tx, &row)),
        20..50 => table.insert(tx, &row).map(|()| drop(model.rows.insert(id, row)))?,
        50..75 if taken => assert_login_violation(table.put(tx, &row)),
        50..60 => table.put(tx, &row).map(|()| drop(model.rows.insert(id, row)))?,
        60..75 => assert_eq!(table.replace(tx, &row)?, model.rows.insert(id, row)),
        _ if !exists => {
            let error = failure(table.modify(tx, id, replace));
            assert!(matches!(error, TableError::RowNotFound { .. }));
        }
        _ if taken => assert_login_violation(table.modify(tx, id, replace)),
        _ => drop(model.rows.insert(id, table.modify(tx, id, replace)?)),
    }
    Ok(())
}

/// Checks one order of the rows: whole, in a random range both ways, at one key, and resumed.
fn compare_order<'a, I: Key + Ord + Clone + Debug>(
    select: impl Fn() -> Result<Select<'a, I, Row>>,
    key_of: impl Fn(&Row) -> I,
    model: &Model,
    rng: &mut Rng,
) -> Result<()> {
    let place = |row: &Row| (key_of(row), row.id);
    let mut sorted = Vec::from_iter(model.rows.values().cloned());
    sorted.sort_by_key(place);
    let matching = |wanted: &dyn Fn(&Row) -> bool| {
        Vec::from_iter(sorted.iter().filter(|it| wanted(it)).cloned())
    };
    assert_eq!(select()?.into_vec()?, sorted);
    let keys = select()?.keys().collect::<Result<Vec<_>>>()?;
    assert_eq!(keys, Vec::from_iter(sorted.iter().map(&key_of)));

    let bounds = random_bounds(rng, |rng| key_of(&random_row(rng)));
    let mut expected = matching(&|row| bounds.contains(&key_of(row)));
    assert_eq!(select()?.range(bounds.clone()).into_vec()?, expected);
    expected.reverse();
    assert_eq!(select()?.range(bounds).rev().into_vec()?, expected);

    let key = key_of(&random_row(rng));
    assert_eq!(select()?.equal(&key).into_vec()?, matching(&|row| key_of(row) == key));
    if let Some(pivot) = rng.choice(&sorted) {
        assert_eq!(
            select()?.after_item(pivot).into_vec()?,
            matching(&|row| place(row) > place(pivot))
        );
        assert_eq!(
            select()?.before_item(pivot).into_vec()?,
            matching(&|row| place(row) < place(pivot))
        );
    }
    Ok(())
}

fn compare(tx: &WriteTx, model: &Model, rng: &mut Rng) -> Result<()> {
    let table = model.declaration().open(tx)?;
    compare_order(|| table.select(tx), |row| row.id, model, rng)?;
    compare_order(|| table.by(tx, LOGIN), |row| row.login.as_str().into(), model, rng)?;
    compare_order(|| table.by(tx, TEAM), |row| Reverse(row.team.clone()), model, rng)?;
    if model.has_score {
        compare_order(|| table.by(tx, SCORE), |row| row.score, model, rng)?;
    }
    let entries = tx.bucket("app").query().prefix([1]).count()? as usize;
    assert_eq!(entries, model.rows.len() * (3 + usize::from(model.has_score)), "stray entries");
    Ok(())
}

#[test]
fn a_table_and_its_indexes_agree_with_a_model() -> Result<()> {
    against_model(step, compare)
}
