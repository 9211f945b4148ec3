use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use kv_core::{Database, Error, Result};
use kv_structures::tuples::{Comparison, Group, Item, NStore, Solutions, Term, var};

use crate::support::{against_model, all, refusal, sorted};

pub(crate) type Tuples = BTreeSet<Vec<Item>>;
type Row = BTreeMap<String, Item>;

pub(crate) fn random_tuple(rng: &mut Rng, arity: usize) -> Vec<Item> {
    let items: [Item; 5] = [1.into(), 1.0.into(), "a".into(), (1, "a").into(), ("a", "a").into()];
    (0..arity).map(|_| items[rng.usize(..items.len())].clone()).collect()
}

pub(crate) fn random_pattern(rng: &mut Rng, arity: usize) -> Vec<Term> {
    let items = random_tuple(rng, arity);
    let variable = |rng: &mut Rng| var(rng.char('w'..='z'));
    let term = |item: Item| match rng.u8(..12) {
        0 => Term::Any,
        1 => Term::tuple((variable(rng), "a")),
        2..7 => variable(rng),
        _ => item.into(),
    };
    items.into_iter().map(term).collect()
}

fn unify(terms: &[Term], items: &[Item], row: &mut Row) -> bool {
    terms.iter().zip(items).all(|(term, item)| match term {
        Term::Item(wanted) => wanted == item,
        Term::Variable(name) => row.entry(name.clone()).or_insert(item.clone()) == item,
        Term::Tuple(terms) => item.as_tuple().is_some_and(|items| unify(terms, items, row)),
        _ => true,
    })
}

/// Tries every tuple against every row.
pub(crate) fn join(rows: &[Row], pattern: &[Term], model: &Tuples) -> Vec<Row> {
    let pairs = rows.iter().flat_map(|row| model.iter().map(move |tuple| (row.clone(), tuple)));
    pairs.filter_map(|(mut row, tuple)| unify(pattern, tuple, &mut row).then_some(row)).collect()
}

pub(crate) fn rows(solutions: Result<Solutions<'_>>) -> Vec<Row> {
    let row = |it: &kv_structures::tuples::Solution| {
        it.iter().map(|(name, item)| (name.to_owned(), item.clone())).collect()
    };
    sorted(all(solutions).iter().map(row))
}

fn change(
    store: &NStore,
    arity: usize,
    tx: &kv_core::WriteTx,
    model: &mut Tuples,
    rng: &mut Rng,
) -> Result<()> {
    let tuple = random_tuple(rng, arity);
    assert_eq!(store.contains(tx, &tuple)?, model.contains(&tuple));
    match rng.u8(..3) {
        0 => assert_eq!(store.insert(tx, &tuple)?, model.insert(tuple)),
        _ => assert_eq!(store.remove(tx, &tuple)?, model.remove(&tuple)),
    }
    Ok(())
}

#[test]
fn patterns_agree_with_testing_every_tuple() -> Result<()> {
    for arity in [1, 2, 4, 5] {
        let store = NStore::new("tuples", arity)?;
        against_model(
            24,
            |tx, model, rng| change(&store, arity, tx, model, rng),
            |tx, model, rng| {
                for pattern in (0..6).map(|_| random_pattern(rng, arity)) {
                    let wanted =
                        model.iter().filter(|tuple| unify(&pattern, tuple, &mut Row::new()));
                    assert_eq!(sorted(all(store.matching(tx, &pattern))), sorted(wanted.cloned()));
                }
                Ok(())
            },
        )?;
    }
    Ok(())
}

#[test]
fn queries_agree_with_nested_loops() -> Result<()> {
    let store = NStore::new("triples", 3)?;
    against_model(
        64,
        |tx, model, rng| change(&store, 3, tx, model, rng),
        |tx, model: &Tuples, rng| {
            let [second, third, fourth] = [(); 3].map(|()| random_pattern(rng, 3));
            let first = vec![var("x"), "a".into(), var("y")];
            let only = |pattern: &Vec<Term>| Group::new().pattern(pattern);
            let query = only(&first).pattern(&second);
            let base = join(&join(&[Row::new()], &first, model), &second, model);
            let each = |row: &Row| join(std::slice::from_ref(row), &third, model);
            let (query, wanted) = match rng.u8(..5) {
                0 => (query.pattern(&third), join(&base, &third, model)),
                1 => {
                    let wanted = [join(&base, &third, model), join(&base, &fourth, model)].concat();
                    (query.union([only(&third), only(&fourth)]), wanted)
                }
                2 => {
                    let extended = |row| {
                        Some(each(row)).filter(|it| !it.is_empty()).unwrap_or(vec![row.clone()])
                    };
                    (query.optional(only(&third)), base.iter().flat_map(extended).collect())
                }
                3 => (
                    query.without(only(&third)),
                    base.into_iter().filter(|row| each(row).is_empty()).collect(),
                ),
                _ => {
                    let wanted = base.into_iter().filter(|row| row["x"] != row["y"]).collect();
                    (query.compare(var("x"), Comparison::NotEqual, var("y")), wanted)
                }
            };
            let distinct = BTreeSet::from_iter(
                wanted.iter().map(|row| Row::from([("y".into(), row["y"].clone())])),
            );
            let projected = || Ok(store.select(tx, &query)?.project(["y"])?.distinct());
            assert_eq!(rows(projected()), sorted(distinct.clone()));
            assert_eq!(rows(projected().map(|it| it.limit(2))).len(), distinct.len().min(2));
            assert_eq!(rows(store.select(tx, &query)), sorted(wanted), "{query:?}");
            Ok(())
        },
    )
}

#[test]
fn a_join_starts_from_its_narrowest_pattern_in_any_wording() -> Result<()> {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    static VISITED: AtomicUsize = AtomicUsize::new(0);

    let store = NStore::new("people", 3)?;
    Database::in_memory().update(|tx| {
        for (attribute, values) in [("age", 2), ("city", 3), ("team", 100)] {
            store.insert_many(tx, (0..500).map(|person| (person, attribute, person % values)))?;
        }
        let patterns = [("age", 1), ("city", 1), ("team", 1)];
        for order in [[0, 1, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
            let counting =
                Group::new().filter(["who"], |_| VISITED.fetch_add(1, SeqCst) < usize::MAX);
            let query = order
                .iter()
                .fold(counting, |it, &at| it.pattern((var("who"), patterns[at].0, patterns[at].1)));
            assert_eq!(rows(store.select(tx, &query)).len(), 2);
            assert_eq!(VISITED.swap(0, SeqCst), 5);
        }
        Ok(())
    })
}

#[test]
fn a_filter_on_an_unbound_optional_drops_the_solution() -> Result<()> {
    let store = NStore::new("pairs", 2)?;
    Database::in_memory().update(|tx| {
        store.insert_many(tx, [(1, 2), (2, 3)])?;
        let query = Group::new()
            .pattern((var("a"), var("b")))
            .optional(Group::new().pattern((var("b"), var("c"))));
        assert_eq!(rows(store.select(tx, &query)).len(), 2);
        assert_eq!(rows(store.select(tx, &query.filter(["c"], |_| true))).len(), 1);
        Ok(())
    })
}

#[test]
fn a_variable_out_of_scope_is_refused() -> Result<()> {
    let store = NStore::new("pairs", 2)?;
    Database::in_memory().update(|tx| {
        store.insert_many(tx, [(1, 2), (2, 3)])?;
        let from = |a: &str, b: &str| Group::new().pattern((var(a), var(b)));
        let positive = |group: Group| group.compare(var("c"), Comparison::Greater, 0);
        let unknown = r#"no pattern in scope binds the variable "c""#;

        let last = from("a", "b").without(from("b", "c"));
        assert_eq!(refusal(store.select(tx, &last)?.project(["c"])), unknown);
        assert_eq!(refusal(store.select(tx, &positive(last))), unknown);
        let sibling = Group::new().union([from("a", "c"), positive(from("a", "b"))]);
        assert_eq!(refusal(store.select(tx, &sibling)), unknown);

        let either = Group::new().union([from("a", "c"), from("a", "b")]);
        assert_eq!(rows(store.select(tx, &positive(either))).len(), 2);
        Ok(())
    })
}

#[test]
fn solutions_are_equal_in_any_wording() -> Result<()> {
    let store = NStore::new("pairs", 2)?;
    Database::in_memory().update(|tx| {
        store.insert_many(tx, [(1, 2), (2, 3)])?;
        let [first, second] = [[var("a"), var("b")], [var("b"), var("c")]];
        let found = all(store.select(tx, &Group::new().pattern(&second[..]).pattern(&first[..])));
        assert_eq!(Vec::from_iter(found[0].iter().map(|(name, _)| name)), ["a", "b", "c"]);
        assert_eq!(found, all(store.select(tx, &Group::new().pattern(first).pattern(second))));
        Ok(())
    })
}

#[test]
fn numbers_compare_by_exact_value() {
    let less = |left: Item, right: Item| Comparison::Less.holds(&left, &right);
    assert!(less(i64::MAX.into(), (i64::MAX as f64).into()));
    assert!(less(9_007_199_254_740_992.0.into(), 9_007_199_254_740_993i64.into()));
    assert!(less((-1.5).into(), (-1).into()) && less(7.into(), f64::INFINITY.into()));
    assert!(!less(1.into(), f64::NAN.into()) && !less(1.into(), 1.0.into()));
    assert_eq!([Item::from(f64::NAN), Item::from(0.0)], [Item::from(-f64::NAN), Item::from(-0.0)]);
}

#[test]
fn bad_tuples_and_queries_are_refused() -> Result<()> {
    assert!(
        [0, 9]
            .iter()
            .all(|&arity| matches!(NStore::new("bad", arity), Err(Error::InvalidInput { .. })))
    );
    let store = NStore::new("pairs", 2)?;
    Database::in_memory().update(|tx| {
        let wrong_arity = "expected a tuple of 2 items, not 3";
        assert_eq!(refusal(store.insert_many(tx, [vec![1, 2], vec![1, 2, 3]])), wrong_arity);
        assert!(!store.contains(tx, (1, 2))?);
        assert_eq!(refusal(store.matching(tx, (1, 2, 3))), wrong_arity);

        let query = Group::new().pattern((var("a"), var("b")));
        let unknown = r#"no pattern in scope binds the variable "c""#;
        assert_eq!(refusal(store.select(tx, &query)?.project(["c"])), unknown);
        assert_eq!(refusal(store.select(tx, &query.filter(["c"], |_| true))), unknown);

        let nested = |depth| (0..depth).fold(Item::Int(0), |item, _| (item,).into());
        store.insert(tx, (1, nested(Item::MAX_DEPTH)))?;
        assert!(matches!(store.insert(tx, (1, nested(33))), Err(Error::TooLarge { .. })));
        let long = |clauses| (0..clauses).fold(Group::new(), |it, _| it.pattern((1, var("a"))));
        assert_eq!(rows(store.select(tx, &long(64)))[0]["a"], nested(Item::MAX_DEPTH));
        assert!(matches!(store.select(tx, &long(65)), Err(Error::TooLarge { .. })));
        Ok(())
    })
}
