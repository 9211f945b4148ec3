use std::{collections::BTreeSet, time::Duration};

use fastrand::Rng;
use kv_core::{Database, Error, Result};
use kv_structures::{
    StructureError,
    datalog::Program,
    eav::{Attribute, Entity, EntityStore, Kind},
    tuples::Item,
};

use crate::support::{against_model, failure, sorted};

type Pairs = BTreeSet<(u64, u64)>;

const NODES: u64 = 9;
const RULES: &str = "
    left(X, Y) :- edge(X, Y).     left(X, Z) :- left(X, Y), edge(Y, Z).
    right(X, Z) :- edge(X, Y), right(Y, Z).     right(X, Y) :- edge(X, Y).
    both(X, Y) :- edge(X, Y).     both(X, Z) :- both(X, Y), both(Y, Z).
    odd(X, Y) :- edge(X, Y).      odd(X, Z) :- even(X, Y), edge(Y, Z).  % mutual recursion
    even(X, Z) :- odd(X, Y), edge(Y, Z).
    mixed(X, Z) :- mixed(Y, Z), mixed(X, Y).    mixed(X, Y) :- edge(X, Y).
    linked(X, Y) :- edge(X, Y).   linked(X, Y) :- linked(Y, X).
    linked(X, Z) :- linked(X, Y), linked(Y, Z).
    cycle(X, X) :- left(X, X).
    one_way(X, Y) :- not both(Y, X), X < Y, left(X, Y).
    two_way(X, Y) :- left(X, Y), not one_way(X, Y), X < Y.
    to_sink(X, Y) :- edge(X, Y), not edge(Y, _).
    from_first(#1, Y) :- right(#1, Y), Y != #2.
";

fn compose(first: &Pairs, second: &Pairs) -> Pairs {
    let onward = |&(from, via): &(u64, u64)| {
        second.range((via, 0)..(via + 1, 0)).map(move |it| (from, it.1))
    };
    first.iter().flat_map(onward).collect()
}

#[test]
fn rules_agree_with_a_naive_fixed_point() -> Result<()> {
    let (store, program) = (EntityStore::new("graph"), Program::parse(RULES)?);
    against_model(
        24,
        |tx, edges: &mut Option<Pairs>, rng| {
            if edges.is_none() {
                store.define(tx, "edge", Attribute::many(Kind::Entity))?;
                (0..NODES).try_for_each(|_| store.create_entity(tx).map(drop))?;
            }
            let (edges, from, to) =
                (edges.get_or_insert_default(), rng.u64(1..=NODES), rng.u64(1..=NODES));
            if edges.len() > 11 {
                let (from, to) =
                    edges.take(&edges.iter().nth(from as usize).copied().unwrap()).unwrap();
                store.remove(tx, Entity(from), "edge", Entity(to))?;
            }
            edges.insert((from, to));
            store.insert(tx, Entity(from), "edge", Entity(to)).map(drop)
        },
        |tx, edges, _| {
            let Some(edges) = edges else { return Ok(()) };
            let grow = |step: &Pairs| {
                (0..2 * NODES).fold(edges.clone(), |it, _| &it | &compose(&it, step))
            };
            let (paths, odd) = (grow(edges), grow(&compose(edges, edges)));
            let undirected: Pairs = edges.iter().flat_map(|&(x, y)| [(x, y), (y, x)]).collect();
            let keep = |pairs: &Pairs, test: &dyn Fn(u64, u64) -> bool| {
                pairs.iter().copied().filter(|it| test(it.0, it.1)).collect()
            };
            for (predicate, wanted) in [
                ("left", paths.clone()),
                ("right", paths.clone()),
                ("both", paths.clone()),
                ("mixed", paths.clone()),
                ("linked", (0..4).fold(undirected, |it, _| &it | &compose(&it, &it))),
                ("even", compose(&odd, edges)),
                ("odd", odd),
                ("cycle", keep(&paths, &|x, y| x == y)),
                ("one_way", keep(&paths, &|x, y| x < y && !paths.contains(&(y, x)))),
                ("two_way", keep(&paths, &|x, y| x < y && paths.contains(&(y, x)))),
                ("to_sink", keep(edges, &|_, y| edges.iter().all(|it| it.0 != y))),
                ("from_first", keep(&paths, &|x, y| x == 1 && y != 2)),
            ] {
                let wanted =
                    wanted.into_iter().map(|(x, y)| vec![Item::from(Entity(x)), Entity(y).into()]);
                assert_eq!(
                    sorted(store.derive(tx, &program, predicate)?),
                    sorted(wanted),
                    "{predicate}"
                );
            }
            Ok(())
        },
    )
}

fn run(text: &str, predicate: &str) -> Result<Vec<Vec<Item>>> {
    let store = EntityStore::new("store");
    Database::in_memory().update(|tx| {
        store.define(tx, "age", Attribute::one(Kind::Int))?;
        Ok(store.derive(tx, &text.parse()?, predicate)?.collect())
    })
}

#[test]
fn a_closure_extends_the_facts_that_it_is_given() -> Result<()> {
    let text = "p(3, 4). p(5, 6). p(X, Z) :- p(X, Y), p(Y, Z).";
    let program = Program::parse(text)?.facts("p", [(1, 2), (2, 3), (4, 5), (6, 7)])?;
    let paths =
        Database::in_memory().view(|tx| EntityStore::new("store").derive(tx, &program, "p"))?;
    assert_eq!(paths.len(), 7 * 6 / 2);
    Ok(())
}

#[test]
fn constants_of_every_kind_are_read() -> Result<()> {
    let facts =
        run(r#"p(-7, 2.5, 1e-3, true, "é\n\"%", #3) :- 1 < 2.5, "a" != "b", 3 >= 3."#, "p")?;
    let wanted: [Item; 6] =
        [(-7).into(), 2.5.into(), 0.001.into(), true.into(), "é\n\"%".into(), Entity(3).into()];
    assert_eq!(facts, [wanted]);
    Ok(())
}

#[test]
fn a_faulty_program_is_refused_with_its_rule() {
    for (text, message) in [
        ("p(X,Y):-age(X,_).", "rule `p(X, Y) :- age(X, _).` is unsafe: no positive atom binds Y"),
        ("p(_).", "rule `p(_).` is unsafe: no positive atom binds _"),
        (
            "p(1) :- not age(X, 1).",
            "rule `p(1) :- not age(X, 1).` is unsafe: no positive atom binds X",
        ),
        ("p(1) :- X<1.", "rule `p(1) :- X < 1.` is unsafe: no positive atom binds X"),
        (
            "q(X) :- p(X). p(X) :- age(X, _), not q(X).",
            "rule `p(X) :- age(X, _), not q(X).` cannot be stratified: it negates q, which depends on it",
        ),
        ("p(1). p(1, 2).", "rule `p(1, 2).` is invalid: p has arity 1 elsewhere"),
        (
            "p(X) :- aeg(X, _).",
            "rule `p(X) :- aeg(X, _).` is invalid: aeg is neither an attribute nor derived",
        ),
        (
            "p(X) :- age(X).",
            "rule `p(X) :- age(X).` is invalid: age is an attribute, and takes 2 arguments",
        ),
        (
            "p(1). age(1, 2).",
            "rule `age(1, 2).` is invalid: age is an attribute, and cannot also be derived",
        ),
        ("p(1).\n p(\"é\" 2).", "line 2, column 8: expected `,` or `)`"),
        (
            "p(99999999999999999999).",
            "line 1, column 3: 99999999999999999999 is not a number that fits in 64 bits",
        ),
        ("p(\"open", "line 1, column 3: the string has no closing quote"),
        ("q(1).", "no rule mentions \"p\""),
    ] {
        assert_eq!(run(text, "p").unwrap_err().to_string(), message);
    }
    assert!(matches!(run(&"p(1).".repeat(1025), "p"), Err(Error::TooLarge { .. })));
}

#[test]
fn no_text_makes_the_parser_or_the_evaluator_panic() {
    let (mut rng, mut accepted) = (Rng::with_seed(5), 0);
    let pieces = ["X", "_", "é", "\"", "\\", "-", "#", ".", "1e", "not ", "%", ",", "(", "q", ""];
    for _ in 0..3000 {
        let mut text = "q(1, 2). p(X) :- q(X, Y), not q(Y, _), X < 2.5.".to_owned();
        let at = rng.usize(..text.len());
        text.replace_range(at..at + rng.usize(..2), pieces[rng.usize(..pieces.len())]);
        accepted += usize::from(run(&text, "p").is_ok());
    }
    assert!((100..2900).contains(&accepted));
}

#[test]
fn a_query_obeys_its_limit_and_its_deadline() -> Result<()> {
    let (db, store) = (Database::in_memory(), EntityStore::new("store"));
    let text = "pair(A, B) :- n(A), n(B).  slow(1) :- n(A), n(B), n(C), n(D), n(E), n(F), n(G).";
    let program = Program::parse(text)?.facts("n", (0..100).map(|n| [n]))?;
    let pairs = |limit| db.view(|tx| store.derive(tx, &program.clone().max_facts(limit), "pair"));
    assert_eq!(pairs(10_100)?.len(), 10_000);
    assert!(matches!(failure(pairs(10_099)), StructureError::TooManyFacts { limit: 10_099, .. }));

    // It would take 10¹⁴ steps, and neither reads the store nor derives a second fact.
    let hurried = db.transaction().timeout(Duration::from_millis(100));
    assert!(matches!(hurried.view(|tx| store.derive(tx, &program, "slow")), Err(Error::Cancelled)));
    Ok(())
}
