//! After a full page the server builds the next, which must answer no other request.

use kv_remote::{Database, Result, serve};

use crate::support::{ANY_PORT, HELLO, Raw, connect, filled};

/// With values of this size, a frame is full after `PAGE` rows.
const VALUE: usize = 100_000;
const PAGE: u8 = 11;
const ROW: usize = 2 + 4 + 4 + VALUE;

/// A `SCAN` of the bucket `b` between two bounds.
fn scan(from: &[u8], to: &[u8], reverse: bool, no_values: bool, limit: u8) -> Vec<u8> {
    let bytes = |field: &[u8]| [&(field.len() as u16).to_be_bytes(), field].concat();
    let paging = [0, 0, reverse.into(), no_values.into(), 0, 0, 0, limit];
    [&b"\x05\x01\0\x01b\0\0"[..], &bytes(from), &[1], &bytes(to), &paging].concat()
}

fn first_page() -> Vec<u8> {
    scan(&[], &[9], false, false, 99)
}

const AFTER_FIRST_PAGE: &[u8] = &[0, 0, 0, PAGE - 1, 0];

fn second_page() -> Vec<u8> {
    scan(AFTER_FIRST_PAGE, &[9], false, false, 99)
}

#[test]
fn whatever_follows_a_full_page_gets_the_answer_that_it_would_get_alone() -> Result<()> {
    let server = serve(&filled(30, VALUE), ANY_PORT)?;
    let mut raw = Raw::begin(&server);
    for requests in [
        vec![second_page(), scan(&[0, 0, 0, 2 * PAGE - 1, 0], &[9], false, false, 99)],
        vec![second_page(), second_page()],
        vec![first_page()],
        vec![scan(AFTER_FIRST_PAGE, &[9], false, false, PAGE)],
        vec![scan(AFTER_FIRST_PAGE, &[9], false, false, PAGE - 1)],
        vec![scan(AFTER_FIRST_PAGE, &[9], false, true, 99)],
        vec![scan(AFTER_FIRST_PAGE, &[9], true, false, 99)],
        vec![scan(AFTER_FIRST_PAGE, &[0, 0, 0, PAGE + 2], false, false, 99)],
        vec![vec![9], second_page()],
        vec![vec![99], second_page()],
    ] {
        assert_eq!(raw.call(&first_page()).len(), 2 + usize::from(PAGE) * ROW);
        for request in requests {
            assert!(raw.call(&request) == Raw::begin(&server).call(&request), "{request:?}");
        }
    }
    Ok(())
}

#[test]
fn a_page_is_never_from_an_earlier_snapshot() -> Result<()> {
    for (before, between) in [(Some(2), Some(2)), (Some(2), Some(3)), (None, None)] {
        let db = filled(30, VALUE);
        let server = serve(&db, ANY_PORT)?;
        let mut raw = Raw::connect(&server);
        raw.call(HELLO);
        before.map(|begin| raw.call(&[begin]));
        raw.call(&first_page());
        db.update(|tx| tx.bucket("b").query().delete())?;
        match between {
            Some(2) => drop(raw.call(&[2])),
            Some(end) => raw.send(&[end]),
            None => {}
        }
        assert_eq!(raw.call(&second_page()), [0, 0], "{before:?}, {between:?}");
    }
    Ok(())
}

#[test]
fn a_page_that_is_built_ahead_leaves_a_giant_value_where_it_is() -> Result<()> {
    for (giant, rows_in_second_page) in [(PAGE + 3, Some(3)), (PAGE, None)] {
        let db = filled(30, VALUE);
        db.put("b", [0, 0, 0, giant], vec![7; 3 << 20])?;
        let server = serve(&db, ANY_PORT)?;
        let mut raw = Raw::begin(&server);
        raw.call(&first_page());
        let expected = rows_in_second_page.map_or(ROW - VALUE + (3 << 20), |rows| rows * ROW);
        assert_eq!(raw.call(&second_page()).len(), 2 + expected);
    }
    Ok(())
}

#[test]
fn long_scans_of_mixed_sizes_are_whole_in_both_directions() -> Result<()> {
    let (db, mut rng) = (Database::in_memory(), fastrand::Rng::with_seed(8));
    db.update(|tx| {
        (0..400).try_for_each(|n| {
            let len = if rng.u8(..40) == 0 { rng.usize(..2 << 20) } else { rng.usize(..60_000) };
            tx.bucket("b").put(format!("{n:01900}"), vec![n as u8; len])
        })
    })?;
    let server = serve(&db, ANY_PORT)?;
    let client = connect(&server)?;
    for limit in [usize::MAX, 250, 37] {
        assert!(client.query("b", |it| it.limit(limit))? == db.query("b", |it| it.limit(limit))?);
        let reversed = |db: &Database| db.query("b", |it| it.rev().limit(limit));
        assert!(reversed(&client)? == reversed(&db)?);
    }
    Ok(())
}
