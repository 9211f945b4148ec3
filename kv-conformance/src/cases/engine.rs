//! The duties of the engine traits, asked of the engine directly.

use kv_core::{
    Result, Value,
    engine::{Batch, Direction, KeyRange, MAX_KEY, Scan, ScanHints, Write, snapshot_of},
};

use crate::{context::Sides, probe::Probed, support::*};

/// Where storage format 1 puts a database's first bucket.
const FIRST_BUCKET: KeyRange<'_> = KeyRange { start: b"\x10", end: b"\x11" };

fn in_first_bucket(key: &str) -> Vec<u8> {
    [FIRST_BUCKET.start, key.as_bytes()].concat()
}

/// Returns the rest of a scan of the first bucket, as `"a b"`.
fn rest(scan: &mut dyn Scan<'_>) -> Result<String> {
    let mut keys = Vec::new();
    while keys.len() < 100 && scan.step()? {
        keys.push(text(&scan.key()[1..]));
    }
    Ok(keys.join(" "))
}

pub(crate) fn every_way_to_take_an_entry_agrees(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "a=one b=two c=three d=")?;
    let tx = reader.begin_read()?;
    let mut scan =
        snapshot_of(&tx)?.scan(FIRST_BUCKET, Direction::Forward, ScanHints::default())?;
    assert!(scan.step()?);
    assert_eq!((scan.key(), scan.value(), scan.value_len()), (&b"\x10a"[..], &b"one"[..], 3));
    let kept = (scan.keep_key(), scan.take_value());
    assert_eq!(scan.key(), b"\x10a", "the key is still lent");
    assert_eq!(scan.next_slices()?, Some((&b"\x10b"[..], &b"two"[..])));
    let taken = scan.next_entry()?;
    assert_eq!(rest(&mut *scan)?, "d");
    drop(scan);
    let all = [kept].into_iter().chain(taken).map(Ok);
    assert_eq!(entries(all)?, r"\x10a=one \x10c=three");
    Ok(())
}

pub(crate) fn hints_change_no_result(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "a=1 b=22 c=333 d= e=55555")?;
    let tx = reader.begin_read()?;
    for (no_values, limit, prefetch) in [
        (true, None, None),
        (false, Some(1), None),
        (true, Some(0), Some(2)),
        (false, Some(2), Some(1)),
    ] {
        let mut hints = ScanHints::default();
        (hints.no_values, hints.limit, hints.prefetch) = (no_values, limit, prefetch);
        let mut scan = snapshot_of(&tx)?.scan(FIRST_BUCKET, Direction::Backward, hints)?;
        assert!(scan.step()?);
        assert_eq!(scan.value_len(), 5, "with {hints:?}");
        assert_eq!(rest(&mut *scan)?, "d c b a", "with {hints:?}");
    }
    Ok(())
}

pub(crate) fn a_seek_is_declined_or_exact(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "a c e g i")?;
    let (tx, start, end) = (reader.begin_read()?, in_first_bucket("b"), in_first_bucket("i"));
    let open = |way| {
        snapshot_of(&tx)?.scan(KeyRange { start: &start, end: &end }, way, ScanHints::default())
    };
    // Each seek but the first follows the end of the scan.
    let forward = [("e", "e g"), ("b", "c e g"), ("h", ""), ("f", "g")];
    let backward = [("e", "e c"), ("h", "g e c"), ("b", ""), ("d", "c")];
    for (direction, seeks) in [(Direction::Forward, forward), (Direction::Backward, backward)] {
        assert_eq!(rest(&mut *open(direction)?)?.len(), "c e g".len());
        let mut scan = open(direction)?;
        for (target, expected) in seeks {
            if !scan.try_seek(&in_first_bucket(target))? {
                break;
            }
            assert_eq!(rest(&mut *scan)?, expected, "{direction:?} from {target:?}");
        }
    }
    Ok(())
}

pub(crate) fn a_walk_keeps_to_its_range_and_stops_when_told(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store(writer, "letters", "a=1 c=2 e= g=4 i=5")?;
    let (tx, start, end) = (reader.begin_read()?, in_first_bucket("c"), in_first_bucket("i"));
    for (direction, most, expected) in [
        (Direction::Forward, 9, "c=2 e= g=4"),
        (Direction::Backward, 9, "g=4 e= c=2"),
        (Direction::Forward, 2, "c=2 e="),
        (Direction::Backward, 1, "g=4"),
    ] {
        let (mut seen, mut hints) = (Vec::new(), ScanHints::default());
        hints.limit = Some(1);
        let range = KeyRange { start: &start, end: &end };
        snapshot_of(&tx)?.walk(range, direction, hints, &mut |key, value| {
            seen.push(format!("{}={}", text(&key[1..]), text(value)));
            seen.len() < most
        })?;
        assert_eq!(seen.join(" "), expected);
    }
    Ok(())
}

pub(crate) fn count_stops_at_its_limit(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "a b c")?;
    let tx = reader.begin_read()?;
    for limit in [0, 1, 3, 4, u64::MAX] {
        assert_eq!(snapshot_of(&tx)?.count(FIRST_BUCKET, limit)?, limit.min(3));
    }
    Ok(())
}

pub(crate) fn get_many_answers_repeated_keys(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "a=1 c=")?;
    let tx = reader.begin_read()?;
    let values = snapshot_of(&tx)?.get_many(&[b"\x10a", b"\x10a", b"\x10b", b"\x10b", b"\x10c"])?;
    let expected = [Some(&b"1"[..]), Some(b"1"), None, None, Some(b"")];
    assert_eq!(values, expected.map(|value| value.map(Value::borrowed)));
    Ok(())
}

pub(crate) fn range_deletes_come_before_the_writes_of_their_batch(probed: &Probed) -> Result<()> {
    let Probed { db, probe } = probed;
    store(db, "letters", "a=old b=old c=old d=old e=old")?;
    let ranges =
        [KeyRange { start: b"\x10a", end: b"\x10d" }, KeyRange { start: b"\x10d", end: b"\x10e" }];
    let writes = [
        Write { key: b"\x10a", value: Some(b"new") },
        Write { key: b"\x10b", value: None },
        Write { key: b"\x10d", value: Some(b"new") },
        Write { key: b"\x10z", value: None },
    ];
    probe.with_engine(|engine| {
        probed.commit_raw(&Batch::new(&ranges, &writes))?;
        let values = engine.get_latest(&[b"\x10a", b"\x10b", b"\x10c", b"\x10d", b"\x10e"])?;
        let expected = [Some("new"), None, None, Some("new"), Some("old")];
        assert_eq!(values, expected.map(|value| value.map(Vec::from)));
        Ok(())
    })
}

pub(crate) fn the_longest_key_and_bound_are_taken(probed: &Probed) -> Result<()> {
    let Probed { db, probe } = probed;
    let len = MAX_KEY - (kv_core::Limits::MAX.key - db.limits().key);
    // The prefix is one that the format reserves, where no bucket is disturbed.
    let (start, end) = (vec![0x0f; len - 1], vec![0x0f; len]);
    let range = KeyRange { start: &start, end: &end };
    probe.with_engine(|engine| {
        probed.commit_raw(&Batch::new(&[], &[Write { key: &start, value: Some(b"") }]))?;
        assert!(engine.snapshot()?.scan(range, Direction::Backward, ScanHints::default())?.step()?);
        probed.commit_raw(&Batch::new(&[range], &[]))?;
        assert_eq!(engine.snapshot()?.count(range, 1)?, 0);
        Ok(())
    })
}
