//! Random operations on files, beside the same on plain memory.

use std::{
    collections::BTreeMap,
    io::{Cursor, Read, Seek, SeekFrom, Write},
};

use fastrand::Rng;
use kv_core::{Result, WriteTx};
use kv_tables::{Files, TableError};

use crate::{against_model, failure};

const CHUNK: usize = 8128;

/// Each path, as `/a/b`, with its bytes if it is a file.
type Tree = BTreeMap<String, Option<Vec<u8>>>;

fn random_path(rng: &mut Rng) -> String {
    (0..rng.usize(1..4)).map(|_| ["/a", "/ab"][rng.usize(..2)]).collect()
}

/// A size or an offset that is often at the edge of a chunk.
fn random_size(rng: &mut Rng) -> usize {
    (rng.usize(..3) * CHUNK + [0, 1, 2, 3000][rng.usize(..4)]).saturating_sub(1)
}

fn random_bytes(rng: &mut Rng) -> Vec<u8> {
    let mut bytes = vec![0; random_size(rng)];
    rng.fill(&mut bytes);
    bytes
}

fn has_parent(tree: &Tree, path: &str) -> bool {
    let parent = path.rsplit_once('/').unwrap().0;
    parent.is_empty() || tree.get(parent) == Some(&None)
}

fn is_inside(path: &str, directory: &str) -> bool {
    path.starts_with(&format!("{directory}/"))
}

/// Checks that a call succeeded exactly if it was `allowed`, and returns that.
#[track_caller]
fn went(allowed: bool, outcome: Result<()>) -> bool {
    match allowed {
        true => outcome.unwrap(),
        false => assert!(matches!(failure(outcome), TableError::Path { .. })),
    }
    allowed
}

fn change_tree(tx: &WriteTx, tree: &mut Tree, rng: &mut Rng) -> Result<()> {
    let (files, path, to) = (Files::new("tree"), random_path(rng), random_path(rng));
    let (exists, is_dir) = (tree.contains_key(&path), tree.get(&path) == Some(&None));
    let action = rng.u8(..12);
    let bytes = random_bytes(rng);
    if action < 3 {
        if went(has_parent(tree, &path) && !exists, files.create_dir(tx, &path)) {
            tree.insert(path, None);
        }
    } else if action < 6 {
        if went(has_parent(tree, &path) && !is_dir, files.write(tx, &path, &bytes)) {
            tree.insert(path, Some(bytes));
        }
    } else if action < 7 {
        let is_empty = !tree.keys().any(|it| is_inside(it, &path));
        if went(exists && is_empty, files.remove(tx, &path)) {
            tree.remove(&path);
        }
    } else if action < 8 {
        went(exists, files.remove_all(tx, &path));
        tree.retain(|it, _| *it != path && !is_inside(it, &path));
    } else {
        let is_free = path == to || tree.get(&to).is_none_or(|old| old.is_some() && !is_dir);
        let allowed = exists && has_parent(tree, &to) && is_free && !is_inside(&to, &path);
        if went(allowed, files.rename(tx, &path, &to)) {
            let (moved, kept): (Tree, _) = std::mem::take(tree)
                .into_iter()
                .partition(|it| it.0 == path || is_inside(&it.0, &path));
            *tree = kept;
            tree.extend(moved.into_iter().map(|(it, node)| (it.replacen(&path, &to, 1), node)));
        }
    }
    Ok(())
}

fn walk(tx: &WriteTx, directory: &str, found: &mut Tree) -> Result<()> {
    let files = Files::new("tree");
    for entry in files.list(tx, directory)? {
        let (name, metadata) = entry?;
        let path = format!("{directory}/{name}");
        assert_eq!(files.metadata(tx, &path)?, Some(metadata));
        let bytes = match metadata.is_dir {
            true => walk(tx, &path, found).map(|()| None)?,
            false => Some(files.read(tx, &path)?),
        };
        assert_eq!(metadata.size as usize, bytes.as_ref().map_or(0, Vec::len));
        found.insert(path, bytes);
    }
    Ok(())
}

#[test]
fn a_tree_agrees_with_a_model_and_leaks_no_record() -> Result<()> {
    against_model(change_tree, |tx, tree, _| {
        let mut found = Tree::new();
        walk(tx, "", &mut found)?;
        assert!(found == *tree, "{:?} and {:?}", found.keys(), tree.keys());
        let of_files = tree.values().flatten().map(|bytes| 1 + bytes.len().div_ceil(CHUNK));
        let records = tx.bucket("tree").query().from([1]).count()? as usize;
        assert_eq!(records, tree.len() + of_files.sum::<usize>());
        Ok(())
    })
}

fn change_file(tx: &WriteTx, model: &mut Option<Vec<u8>>, rng: &mut Rng) -> Result<()> {
    let files = Files::new("tree");
    let mut file =
        if model.is_some() { files.open_mut(tx, "f")? } else { files.create(tx, "f")? };
    let mut model = Cursor::new(model.get_or_insert_default());
    let to = match rng.bool() {
        true => SeekFrom::Start(random_size(rng) as u64),
        false => SeekFrom::End(rng.i64(-2..2) * random_size(rng) as i64 / 2),
    };
    assert_eq!(file.seek(to).ok(), model.seek(to).ok());
    let mut bytes = random_bytes(rng);
    match rng.u8(..4) {
        0 => file.set_len(bytes.len() as u64).map(|()| model.get_mut().resize(bytes.len(), 0))?,
        // Unlike a file, a `Cursor` grows on an empty write.
        1 | 2 if bytes.is_empty() => assert_eq!(file.write(&[])?, 0),
        1 | 2 => assert_eq!(file.write(&bytes)?, model.write(&bytes)?),
        _ => {
            let mut expected = bytes.clone();
            assert_eq!(file.read(&mut bytes)?, model.read(&mut expected)?);
            assert!(bytes == expected);
        }
    }
    assert_eq!(file.stream_position()?, model.position());
    assert_eq!(file.size()?, model.get_ref().len() as u64);
    Ok(())
}

#[test]
fn a_file_agrees_with_a_vector() -> Result<()> {
    against_model(change_file, |tx, model, _| {
        assert!(Files::new("tree").read(tx, "f").ok() == *model);
        Ok(())
    })
}
