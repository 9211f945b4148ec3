//! The public overlay, against a `BTreeMap`.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use kv_core::{
    Durability, Memory, Result,
    engine::{
        Backend, Batch, Direction, Engine, KeyRange, MAX_KEY, OpenOptions, Overlay, ScanHints,
        Snapshot, Write,
    },
};

static_assertions::assert_impl_all!(Overlay: Clone, Send, Sync);

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// Few enough keys to collide. The longest that an engine takes differ only in their last byte.
fn key(rng: &mut Rng) -> Vec<u8> {
    let mut key = vec![0xff; [1, 1, 2, 40, MAX_KEY][rng.usize(..5)]];
    *key.last_mut().unwrap() = rng.u8(..24);
    key
}

fn sorted_keys(rng: &mut Rng, most: usize) -> Vec<Vec<u8>> {
    Vec::from_iter((0..rng.usize(..=most)).map(|_| key(rng)).collect::<BTreeSet<_>>())
}

/// Makes a batch, applies it to the model, and lends it to `apply`.
fn random_batch<T>(rng: &mut Rng, model: &mut Model, apply: impl FnOnce(&Batch<'_>) -> T) -> T {
    let most_bounds = if rng.u8(..4) == 0 { 6 } else { 0 };
    let (bounds, keys) = (sorted_keys(rng, most_bounds), sorted_keys(rng, 40));
    let ranges: Vec<_> =
        bounds.chunks_exact(2).map(|pair| KeyRange { start: &pair[0], end: &pair[1] }).collect();
    let (value, share_of_puts) = (vec![rng.u8(..); rng.usize(..3)], rng.u8(..));
    let mut write = |key| Write { key, value: (rng.u8(..) < share_of_puts).then_some(&value[..]) };
    let writes: Vec<_> = keys.iter().map(|key| write(key)).collect();

    model.retain(|key, _| !ranges.iter().any(|range| range.contains(key)));
    for Write { key, value } in &writes {
        match value {
            Some(value) => model.insert(key.to_vec(), value.to_vec()),
            None => model.remove(*key),
        };
    }
    apply(&Batch::new(&ranges, &writes))
}

fn assert_shows(
    rng: &mut Rng,
    overlay: &Overlay,
    below: &dyn Snapshot,
    model: &Model,
) -> Result<()> {
    for key in sorted_keys(rng, 20) {
        assert_eq!(overlay.get(below, &key)?.as_deref(), model.get(&key).map(Vec::as_slice));
    }
    let bounds = sorted_keys(rng, 4);
    let parts = bounds.windows(2).map(|pair| KeyRange { start: &pair[0], end: &pair[1] });
    for range in parts.chain([KeyRange { start: &[0], end: &[0xff; MAX_KEY] }]) {
        for direction in [Direction::Forward, Direction::Backward] {
            let mut scan = overlay.scan(below, range, direction, ScanHints::default())?;
            let mut expected = model.range::<[u8], _>(range.bounds());
            while let Some((key, value)) = match direction {
                Direction::Forward => expected.next(),
                Direction::Backward => expected.next_back(),
            } {
                assert!(scan.step()? && scan.key() == key && scan.keep_key() == key);
                assert_eq!((scan.value(), scan.value_len()), (&value[..], value.len()));
                assert_eq!(scan.take_value(), value);
            }
            assert!(!scan.step()?);
        }
    }
    Ok(())
}

fn commit(engine: &dyn Engine, batch: &Batch<'_>) -> Result<()> {
    assert!(batch.writes.is_sorted_by(|a, b| a.key < b.key));
    assert!(batch.deleted_ranges.is_sorted_by(|a, b| a.end <= b.start));
    engine.commit(batch, Durability::Relaxed)
}

#[test]
fn an_overlay_and_its_clones_agree_with_a_map() -> Result<()> {
    for seed in 0..100 {
        println!("seed {seed}");
        let (rng, mut model) = (&mut Rng::with_seed(seed), Model::new());
        let engine = Memory.open(&OpenOptions::default())?;
        for _ in 0..4 {
            random_batch(rng, &mut model, |batch| commit(&*engine, batch))?;
        }
        let (below, mut overlay, mut clones) = (engine.snapshot()?, Overlay::default(), Vec::new());
        for _ in 0..8 {
            clones.push((overlay.clone(), model.clone()));
            random_batch(rng, &mut model, |batch| overlay.apply(batch));
        }
        overlay.with_batch(|batch| commit(&*engine, batch))?;
        assert_shows(rng, &Overlay::default(), &*engine.snapshot()?, &model)?;
        clones.push((overlay, model));
        for (overlay, model) in &clones {
            assert_shows(rng, overlay, &*below, model)?;
        }
    }
    Ok(())
}

#[test]
fn an_empty_or_inverted_range_holds_nothing() -> Result<()> {
    let below = Memory.open(&OpenOptions::default())?.snapshot()?;
    let mut overlay = Overlay::default();
    overlay.apply(&Batch::new(&[], &[Write { key: b"b", value: Some(b"") }]));
    for range in [KeyRange { start: b"b", end: b"b" }, KeyRange { start: b"c", end: b"a" }] {
        overlay.apply(&Batch::new(&[range], &[]));
        assert!(!overlay.scan(&*below, range, Direction::Forward, ScanHints::default())?.step()?);
    }
    overlay
        .with_batch(|batch| assert_eq!((batch.deleted_ranges.len(), batch.writes.len()), (0, 1)));
    Ok(())
}
