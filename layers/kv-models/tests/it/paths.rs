use std::collections::BTreeMap;

use fastrand::Rng;
use kv_core::{Database, Error, Result};
use kv_models::{
    ModelError,
    paths::{Paths, Pattern},
};

use crate::support::{pick, refusal, seeded};

fn random_path(rng: &mut Rng) -> Vec<u8> {
    let parts: [&[u8]; 8] = [b"a", b"a", b"b", b"A", b"/", b"\n", "é".as_bytes(), b"\xff"];
    (0..rng.u8(..4)).flat_map(|_| pick(rng, &parts)).copied().collect()
}

fn random_regex(rng: &mut Rng) -> String {
    let parts = [
        "^", "a", "a", "b", "/", "é", r"\xe9", ".", "$", "|", "|^", "a?", "a+", "b*", "a{0}",
        "(a|b/)", "(a|)", "(^a|b)", "(a|b)+", "(?i)", "(?m)^", "(?i:a)", "(?=a)", "(?!b)",
        "(?<=a)", "[ab]",
    ];
    let start = pick(rng, &["^", "^", ""]);
    (0..rng.u8(1..4)).fold(start.to_owned(), |regex, _| regex + pick(rng, &parts))
}

#[test]
fn random_pages_agree_with_a_scan() {
    seeded(6, |rng| {
        let (db, paths, mut model) = (Database::in_memory(), Paths::new("p"), BTreeMap::new());
        for _ in 0..100 {
            let tx = db.begin_write()?;
            for _ in 0..3 {
                let (path, gone, value) = (random_path(rng), random_path(rng), random_path(rng));
                assert_eq!(paths.get(&tx, &path)?.map(Vec::from).as_ref(), model.get(&path));
                paths.put(&tx, &path, &value)?;
                model.insert(path, value);
                paths.delete(&tx, &gone)?;
                model.remove(&gone);
            }
            let (prefix, regex) = (random_path(rng), random_regex(rng));
            let by_regex = Pattern::regex(&regex)?;
            let under: Vec<_> = model.keys().filter(|path| path.starts_with(&prefix)).collect();
            let matching = model.keys().filter(|path| by_regex.is_match(path).unwrap()).collect();
            for (pattern, expected) in [(Pattern::prefix(&prefix), under), (by_regex, matching)] {
                let (mut found, limit) = (Vec::<Vec<u8>>::new(), rng.usize(1..20));
                loop {
                    let rest = paths.matching(&tx, &pattern, found.last().map(|p| &**p))?;
                    let page = rest.take(limit).collect::<Result<Vec<_>>>()?;
                    assert_eq!(page.len(), limit.min(expected.len() - found.len()), "{regex}");
                    if page.is_empty() {
                        break;
                    }
                    found.extend(page.into_iter().map(Vec::from));
                }
                assert_eq!(Vec::from_iter(&found), expected, "{regex}");
            }
            tx.commit()?;
        }
        Ok(())
    });
}

#[test]
fn a_match_does_not_see_later_writes() -> Result<()> {
    let (db, paths, pattern) = (Database::in_memory(), Paths::new("p"), Pattern::regex("^a|^b")?);
    let tx = db.begin_write()?;
    paths.put(&tx, "a", "")?;
    let found = paths.matching(&tx, &pattern, None)?;
    paths.put(&tx, "b", "")?;
    assert_eq!(found.collect::<Result<Vec<_>>>()?, ["a"]);
    Ok(())
}

#[test]
fn bad_patterns_and_long_paths_are_refused() -> Result<()> {
    assert!(Pattern::regex(r"(?<!x)(a)\1")?.is_match("baa")?);
    for pattern in ["a(", r"^(?-u:\xff)", &"(".repeat(5000)] {
        assert!(matches!(refusal(Pattern::regex(pattern)), ModelError::InvalidPattern { .. }));
    }
    let db = Database::in_memory();
    let result = db.update(|tx| Paths::new("p").put(tx, [b'a'; 1901], ""));
    assert!(matches!(result, Err(Error::TooLarge { .. })));
    Ok(())
}
