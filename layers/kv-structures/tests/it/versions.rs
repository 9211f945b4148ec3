use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, SystemTime},
};

use fastrand::Rng;
use kv_core::{Database, Error, Result, WriteTx};
use kv_structures::{
    tuples::{Group, Item, Term},
    versions::{Changes, CommitId, Difference, Merge, MergeOutcome, Side, VnStore},
};

use crate::{
    support::{against_model, all, refusal, sorted},
    tuples::{Tuples, join, random_pattern, random_tuple, rows},
};

/// Every commit with its whole state, and all its ancestors, itself among them.
#[derive(Clone)]
struct Model {
    commits: Vec<(Tuples, BTreeSet<usize>)>,
    heads: BTreeMap<String, usize>,
}

impl Default for Model {
    fn default() -> Self {
        Self { commits: vec![(Tuples::new(), [0].into())], heads: BTreeMap::new() }
    }
}

impl Model {
    fn commit(&mut self, branch: &str, state: Tuples, merged: usize) -> CommitId {
        let id = self.commits.len();
        let parent = self.heads.insert(branch.to_owned(), id).unwrap();
        let ancestors = &(&self.commits[parent].1 | &self.commits[merged].1) | &[id].into();
        self.commits.push((state, ancestors));
        CommitId(id as u64)
    }

    /// Returns the merged state with `theirs` preferred, and the keys in conflict.
    fn merge(&self, ours: usize, theirs: usize) -> (Tuples, Vec<Vec<Item>>) {
        let common = &self.commits[ours].1 & &self.commits[theirs].1;
        let is_base =
            |id: &&usize| common.iter().all(|it| it == *id || !self.commits[*it].1.contains(id));
        let bases = Vec::from_iter(common.iter().filter(is_base));
        let either = &self.commits[ours].0 | &self.commits[theirs].0;
        let (mut state, mut conflicts) = (Tuples::new(), Vec::new());
        for key in BTreeSet::from_iter(either.iter().map(|tuple| &tuple[..1])) {
            let under = |id: usize| {
                Vec::from_iter(self.commits[id].0.iter().filter(|it| it.starts_with(key)))
            };
            let changed = |id| bases.iter().any(|base| under(**base) != under(id));
            if changed(ours) && changed(theirs) && under(ours) != under(theirs) {
                conflicts.push(key.to_vec());
            }
            state.extend(under(if changed(theirs) { theirs } else { ours }).into_iter().cloned());
        }
        (state, conflicts)
    }
}

fn change(store: &VnStore, tx: &WriteTx, model: &mut Model, rng: &mut Rng) -> Result<()> {
    let (branch, recent) = (rng.char('a'..='c').to_string(), model.commits.len().saturating_sub(6));
    let other = rng.usize(recent..model.commits.len());
    let Some(&head) = model.heads.get(&branch) else {
        model.heads.insert(branch.clone(), other);
        return store.create_branch(tx, &branch, CommitId(other as u64));
    };
    match rng.u8(..12) {
        0 => assert_eq!(
            store.drop_branch(tx, &branch)?.0,
            model.heads.remove(&branch).unwrap() as u64
        ),
        1..5 => {
            let merge = Merge::new(CommitId(other as u64), "merge");
            let mut outcome = store.merge(tx, &branch, &merge)?;
            if model.commits[head].1.contains(&other) {
                assert_eq!(outcome, MergeOutcome::UpToDate(CommitId(head as u64)));
                return Ok(());
            }
            let (state, mut conflicts) = model.merge(head, other);
            if let MergeOutcome::Conflicts(found) = outcome {
                assert_eq!(
                    Vec::from_iter(found.into_iter().map(|it| it.key)),
                    conflicts.split_off(0)
                );
                outcome = store.merge(tx, &branch, &merge.prefer(Side::Theirs))?;
            }
            assert!(conflicts.is_empty());
            assert_eq!(outcome, MergeOutcome::Merged(model.commit(&branch, state, other)));
        }
        _ => {
            let (mut changes, mut state) = (Changes::new("change"), model.commits[head].0.clone());
            for _ in 0..rng.u8(..4) {
                let tuple = random_tuple(rng, 2);
                if rng.bool() {
                    changes = changes.insert(&tuple);
                    state.insert(tuple);
                } else {
                    changes = changes.remove(&tuple);
                    state.remove(&tuple);
                }
            }
            assert_eq!(store.commit(tx, &branch, &changes)?, model.commit(&branch, state, 0));
        }
    }
    Ok(())
}

#[test]
fn agrees_with_a_copy_of_every_state() -> Result<()> {
    let store = VnStore::new("history", 2)?;
    against_model(
        32,
        |tx, model, rng| change(&store, tx, model, rng),
        |tx, model: &Model, rng| {
            let heads = model.heads.iter().map(|(name, id)| (name.clone(), CommitId(*id as u64)));
            assert_eq!(all(store.branches(tx)), Vec::from_iter(heads));
            for &to in model.heads.values() {
                let from = rng.usize(..model.commits.len());
                let (before, after) = (&model.commits[from].0, &model.commits[to].0);
                let (from, to) = (CommitId(from as u64), CommitId(to as u64));
                let everything = store.as_of(tx, to)?.matching([Term::Any, Term::Any]);
                assert_eq!(all(everything), sorted(after.clone()));

                let [first, second] = [(); 2].map(|()| random_pattern(rng, 2));
                let wanted = join(&join(&[BTreeMap::new()], &first, before), &second, before);
                let query = Group::new().pattern(first).pattern(second);
                assert_eq!(rows(store.as_of(tx, from)?.select(&query)), sorted(wanted));

                let added = (after - before).into_iter().map(Difference::Added);
                let removed = (before - after).into_iter().map(Difference::Removed);
                assert_eq!(sorted(all(store.diff(tx, from, to))), sorted(added.chain(removed)));
            }
            Ok(())
        },
    )
}

#[test]
fn removing_what_the_other_side_changed_is_a_conflict() -> Result<()> {
    let store = VnStore::new("prices", 2)?;
    Database::in_memory().update(|tx| {
        store.create_branch(tx, "main", CommitId::ROOT)?;
        let base = store.commit(tx, "main", &Changes::new("list").insert(("fig", 1)))?;
        store.create_branch(tx, "side", base)?;
        let head = store.commit(
            tx,
            "main",
            &Changes::new("raise").remove(("fig", 1)).insert(("fig", 2)),
        )?;
        let side = store.commit(
            tx,
            "side",
            &Changes::new("drop").remove(("fig", 1)).insert(("yam", 3)),
        )?;

        let merge = Merge::new(side, "merge");
        let MergeOutcome::Conflicts(conflicts) = store.merge(tx, "main", &merge)? else {
            panic!("merged")
        };
        let fig = |price: i64| vec![vec![Item::from("fig"), price.into()]];
        let [conflict] = &conflicts[..] else { panic!("{conflicts:?}") };
        assert_eq!([&conflict.base, &conflict.ours, &conflict.theirs], [&fig(1), &fig(2), &vec![]]);
        assert_eq!(store.head(tx, "main")?, head);

        for bad in [merge.clone().key_len(3), merge.clone().resolve(["fig"], [("yam", 1)])] {
            assert!(matches!(store.merge(tx, "main", &bad), Err(Error::InvalidInput { .. })));
        }
        for settled in [merge.clone().prefer(Side::Ours), merge.key_len(2)] {
            let _undo = tx.savepoint();
            let merged = store.merge(tx, "main", &settled)?.head().unwrap();
            assert_eq!(
                all(store.diff(tx, head, merged)),
                [Difference::Added(vec!["yam".into(), 3.into()])]
            );
            let log =
                Vec::from_iter(all(store.log(tx, merged)).into_iter().map(|it| (it.id, it.merged)));
            assert_eq!(log, [(merged, Some(side)), (head, None), (base, None)]);
        }
        Ok(())
    })
}

#[test]
fn a_time_finds_the_commit_that_was_then_the_head() -> Result<()> {
    let store = VnStore::new("history", 1)?;
    let time = |seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
    Database::in_memory().update(|tx| {
        let commit =
            |branch, seconds| store.commit(tx, branch, &Changes::new("").at(time(seconds)));
        store.create_branch(tx, "main", CommitId::ROOT)?;
        store.create_branch(tx, "side", commit("main", 10)?)?;
        commit("main", 20)?;
        commit("side", 30)?;
        let at = |branch| {
            [9, 10, 25, 30].map(|it| store.as_of_time(tx, branch, time(it)).unwrap().id().0)
        };
        assert_eq!([at("main"), at("side")], [[0, 1, 2, 2], [0, 1, 1, 3]]);
        assert!(matches!(commit("side", 29), Err(Error::InvalidInput { .. })));

        let too_late = u64::MAX / 1_000_000 + 1;
        assert!(matches!(commit("side", too_late), Err(Error::InvalidInput { .. })));
        assert_eq!(store.as_of_time(tx, "side", time(too_late))?.id(), CommitId(3));
        let too_early = time(0) - Duration::from_secs(1);
        assert_eq!(store.as_of_time(tx, "side", too_early)?.id(), CommitId::ROOT);
        Ok(())
    })
}

#[test]
fn unknown_branches_and_commits_are_named() -> Result<()> {
    let store = VnStore::new("history", 1)?;
    Database::in_memory().update(|tx| {
        store.create_branch(tx, "main", CommitId::ROOT)?;
        let id = CommitId(7);
        assert_eq!(
            refusal(store.create_branch(tx, "main", CommitId::ROOT)),
            r#"branch "main" already exists"#
        );
        assert_eq!(refusal(store.head(tx, "mian")), r#"there is no branch "mian""#);
        let refusals = [
            refusal(store.as_of(tx, id)),
            refusal(store.log(tx, id)),
            refusal(store.diff(tx, CommitId::ROOT, id)),
            refusal(store.create_branch(tx, "new", id)),
            refusal(store.merge(tx, "main", &Merge::new(id, ""))),
        ];
        assert_eq!(refusals, ["there is no commit 7"; 5]);
        Ok(())
    })
}
