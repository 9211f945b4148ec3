use fastrand::Rng;
use kv_core::{Database, Result, key};
use kv_tables::{
    Checksum256, F128, Index, MultiIndex, MultiIndexBuilder, Name, Select, TableError,
    drop_multi_index,
};
use serde::{Deserialize, Serialize};

use crate::failure;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Row {
    id: u64,
    rank: i8,
}

const CODE: Name = Name::new("contract");

// Each index orders the rows by rank.
const U64: Index<Row, u64> = Index::new("a", |row| (i64::from(row.rank) + 128) as u64);
const U128: Index<Row, u128> = Index::new("b", |row| 1 << (64 + row.rank));
const F64: Index<Row, f64> = Index::new("c", |row| row.rank.into());
const QUAD: Index<Row, F128> = Index::new("d", |row| widen(row.rank.into()));
const SUM: Index<Row, Checksum256> = Index::new("e", |row| {
    let mut bytes = [0; 32];
    bytes[(16 - row.rank) as usize] = 1;
    Checksum256(bytes)
});

/// Converts a zero or a normal number exactly.
fn widen(value: f64) -> F128 {
    let bits = u128::from(value.to_bits());
    let magnitude = (bits & !(1 << 63)) << 60;
    let rebias = if value == 0.0 { 0 } else { (16383 - 1023) << 112 };
    F128::from_bits(bits >> 63 << 127 | (magnitude + rebias))
}

fn declare(code: Name) -> MultiIndexBuilder<Row> {
    MultiIndex::builder("chain", code, "rows", |row: &Row| row.id)
}

fn ids<K>(select: Select<'_, K, Row>) -> Result<Vec<u64>> {
    select.into_iter().map(|row| Ok(row?.id)).collect()
}

#[test]
fn every_secondary_type_orders_rows_within_their_scope() -> Result<()> {
    Database::in_memory().update(|tx| {
        let table = declare(CODE).index(U64).index(U128).open(tx)?;
        for (id, rank) in (0..).zip([3, -2, 0, 3, -7]) {
            table.scope(1).emplace(tx, &Row { id, rank })?;
            table.scope(2).emplace(tx, &Row { id, rank: -rank })?;
        }
        let table = declare(CODE).index(U64).index(U128).index(F64).index(QUAD).index(SUM);
        let table = table.migrate(tx)?;
        for (scope, order) in [(1, [4, 1, 2, 0, 3]), (2, [0, 3, 2, 1, 4])] {
            let scope = table.scope(scope);
            assert_eq!(ids(scope.by(tx, U64)?)?, order);
            assert_eq!(ids(scope.by(tx, U128)?)?, order);
            assert_eq!(ids(scope.by(tx, F64)?)?, order);
            assert_eq!(ids(scope.by(tx, QUAD)?)?, order);
            assert_eq!(ids(scope.by(tx, SUM)?)?, order);
        }

        let scope = table.scope(1);
        scope.modify(tx, 4, |row| row.rank = 3)?;
        scope.erase(tx, 2)?;
        assert_eq!(ids(scope.by(tx, F64)?.range(-1.0..).rev())?, [4, 3, 0]);
        assert_eq!(ids(scope.by(tx, QUAD)?.before_item(&scope.get(tx, 3)?).rev())?, [0, 1]);
        Ok(())
    })
}

#[test]
fn rows_are_found_bounded_and_numbered_by_primary_key() -> Result<()> {
    Database::in_memory().update(|tx| {
        let table = declare(CODE).open(tx)?;
        let scope = table.scope(Name::new("alice"));
        let row = |id| Row { id, rank: 0 };
        table.scope(Name::new("bob")).emplace(tx, &row(100))?;
        assert_eq!(scope.available_primary_key(tx)?, 0);
        scope.emplace(tx, &row(5))?;
        scope.emplace(tx, &row(9))?;

        assert_eq!(scope.available_primary_key(tx)?, 10);
        assert_eq!((scope.find(tx, 5)?, scope.find(tx, 6)?), (Some(row(5)), None));
        assert_eq!(scope.lower_bound(tx, 5)?, Some(row(5)));
        assert_eq!((scope.upper_bound(tx, 5)?, scope.upper_bound(tx, 9)?), (Some(row(9)), None));
        assert_eq!(ids(scope.select(tx)?.rev())?, [9, 5]);
        assert!(matches!(failure(scope.emplace(tx, &row(5))), TableError::RowExists { .. }));
        assert!(matches!(failure(scope.erase(tx, 6)), TableError::RowNotFound { .. }));

        scope.emplace(tx, &row(u64::MAX - 3))?;
        assert_eq!(scope.available_primary_key(tx)?, u64::MAX - 2);
        for id in [u64::MAX - 2, u64::MAX] {
            scope.emplace(tx, &row(id))?;
            let error = failure(scope.available_primary_key(tx));
            assert!(matches!(error, TableError::PrimaryKeysExhausted { .. }));
        }
        Ok(())
    })
}

#[test]
fn scopes_are_listed_cleared_and_wiped_for_one_code() -> Result<()> {
    Database::in_memory().update(|tx| {
        let (ours, theirs) =
            (declare(CODE).index(U64).open(tx)?, declare(Name::new("z")).open(tx)?);
        let scopes = |table: &MultiIndex<Row>| -> Result<Vec<u64>> {
            table.scopes(tx).map(|scope| Ok(scope?.as_u64())).collect()
        };
        theirs.scope(5).emplace(tx, &Row { id: 0, rank: 0 })?;
        for (id, scope) in (0..).zip([u64::MAX, 0, 7, 7, 8]) {
            ours.scope(scope).emplace(tx, &Row { id, rank: 0 })?;
        }
        assert_eq!(scopes(&ours)?, [0, 7, 8, u64::MAX]);
        ours.scope(7).clear(tx)?;
        assert_eq!(scopes(&ours)?, [0, 8, u64::MAX]);
        assert_eq!(ours.scope(7).by(tx, U64)?.count()?, 0);

        assert!(drop_multi_index(tx, "chain", CODE, "rows")?);
        assert_eq!((scopes(&ours)?, scopes(&theirs)?), (vec![], vec![5]));
        assert_eq!(tx.bucket("chain").query().count()?, 2);
        Ok(())
    })
}

#[test]
fn a_quadruple_float_sorts_by_value_with_one_zero_and_one_nan() {
    let infinity = 0x7fff << 112;
    let finite = [f64::MIN, -2.5, -1.0, 0.0, 1e-300, 1.0, f64::MAX].map(widen);
    let [low, high, nan] =
        [infinity | 1 << 127, infinity, infinity | 1 << 111].map(F128::from_bits);
    let ascending = [&[low], &finite[..], &[high, nan]].concat();
    assert!(ascending.iter().map(key::encode).is_sorted_by(|a, b| a < b));
    for value in ascending {
        assert_eq!(key::decode(&key::encode(&value)), Ok(value));
    }
    assert_eq!(key::encode(&widen(1.0)), (0xbfffu128 << 112).to_be_bytes());
    assert_eq!(key::encode(&widen(-0.0)), key::encode(&widen(0.0)));
    assert_eq!(key::encode(&F128::from_bits(u128::MAX)), key::encode(&nan));
    for not_canonical in [u128::MAX >> 1, u128::MAX, 0] {
        assert!(key::decode::<F128>(&not_canonical.to_be_bytes()).is_err());
    }
}

#[test]
fn names_pack_as_in_eosio_and_sort_as_their_text() {
    assert_eq!(Name::new("eosio.kvdisk").as_u64(), 0x5530_ea02_1b4b_b100);
    assert_eq!(Name::new("zzzzzzzzzzzzj").as_u64(), u64::MAX);
    assert_eq!(Name::new("").as_u64(), 0);
    for bad in ["A", "a6", "é", "a.", "aaaaaaaaaaaak", "aaaaaaaaaaaaaa"] {
        assert!(matches!(bad.parse::<Name>(), Err(TableError::InvalidName { .. })), "{bad}");
    }
    let mut rng = Rng::with_seed(1);
    for _ in 0..1000 {
        let [a, b] = [(); 2].map(|()| Name::from_u64(rng.u64(..) << rng.u32(..64) >> rng.u32(..9)));
        assert_eq!(a.to_string().parse::<Name>().unwrap(), a);
        assert_eq!(a.cmp(&b), a.to_string().cmp(&b.to_string()));
    }
}
