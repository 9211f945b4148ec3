//! The paged scan, against a `BTreeMap` and against sources that answer wrongly.

use std::{cell::RefCell, collections::BTreeMap};

use fastrand::Rng;
use kv_core::{Error, Limits, Result, engine::*};
use rstest::rstest;

type Rows = Vec<(Vec<u8>, Vec<u8>)>;
type Map = BTreeMap<Vec<u8>, Vec<u8>>;

const ALL: KeyRange<'_> = KeyRange { start: &[0], end: &[0xff; 9] };
const SIZES: PageSizes = PageSizes { first_rows: 2, max_rows: 100, max_bytes: None };
const BOUNDED: PageSizes = PageSizes { max_bytes: Some(500), ..SIZES };

fn rows_in(map: &Map, range: KeyRange<'_>, direction: Direction) -> Rows {
    let rows = map.range::<[u8], _>(range.bounds()).map(|(k, v)| (k.clone(), v.clone()));
    if direction == Direction::Forward { rows.collect() } else { rows.rev().collect() }
}

fn page_of(map: &Map, request: PageRequest<'_>, len: usize) -> (Rows, bool) {
    let mut rows = rows_in(map, request.range, request.direction);
    let more = rows.len() > len;
    rows.truncate(len);
    (rows, more)
}

fn drain(mut scan: impl Scan<'static>) -> Result<Rows> {
    let mut rows = Rows::new();
    while scan.step()? {
        assert_eq!(scan.value_len(), scan.value().len());
        rows.push((scan.key().to_vec(), scan.take_value().into_vec()));
        assert!(rows.len() < 1000, "the scan does not end");
    }
    assert!(!scan.step()?, "the end is final");
    Ok(rows)
}

fn hints(limit: Option<u64>, prefetch: Option<usize>) -> ScanHints {
    let mut hints = ScanHints::default();
    (hints.limit, hints.prefetch) = (limit, prefetch);
    hints
}

/// Holds rows of 10 bytes.
fn numbers(count: u8) -> Map {
    (0..count).map(|n| (vec![n], vec![n; 9])).collect()
}

#[test]
fn a_scan_gives_what_a_map_does_wherever_its_pages_end() -> Result<()> {
    for seed in 0..1000 {
        let rng = &mut Rng::with_seed(seed);
        // Few letters make keys that extend one another. Some are longer than any user's key.
        let stem = vec![1; if seed % 10 == 0 { Limits::MAX.key + 4 } else { 0 }];
        let key = |rng: &mut Rng| {
            let tail = (0..rng.usize(1..5)).map(|_| [0, 1, 0xff][rng.usize(..3)]);
            Vec::from_iter(stem.iter().copied().chain(tail))
        };
        let map: Map = (0..rng.u8(..80)).map(|n| (key(rng), vec![n; rng.usize(..50)])).collect();
        let mut bounds = [key(rng), key(rng)];
        bounds.sort();
        let range = KeyRange { start: &bounds[0], end: &bounds[1] };
        let direction = if rng.bool() { Direction::Forward } else { Direction::Backward };
        let mut size = || [0, 1, 2, 5, 200, usize::MAX][rng.usize(..6)];
        let (first_rows, max_rows) = (size(), size());
        let [max_bytes, limit, prefetch] = [(); 3].map(|()| Some(size()).filter(|_| size() > 1));
        let sizes = PageSizes { first_rows, max_rows, max_bytes };

        let source = owned_pages(|request| {
            assert!(request.range.start < request.range.end, "seed {seed}");
            assert!((1..=max_rows.max(1)).contains(&request.rows), "seed {seed}");
            let len = if rng.bool() { request.rows } else { rng.usize(1..4) };
            let (rows, more) = page_of(&map, request, len);
            // A source need not know that a page is the last.
            let more = more || (!rows.is_empty() && rng.bool());
            Ok((rows, more))
        });
        let hints = hints(limit.map(|limit| limit as u64), prefetch);
        let scanned = drain(PagedScan::new(source, sizes, range, direction, hints))?;
        assert!(scanned == rows_in(&map, range, direction), "seed {seed}");
    }
    Ok(())
}

#[rstest]
#[case::growing(SIZES, None, None, &[2, 8, 32, 100, 100])]
#[case::a_limit(SIZES, Some(120), None, &[100, 20, 100])]
#[case::a_prefetch(SIZES, None, Some(70), &[70, 70, 70])]
#[case::both(SIZES, Some(80), Some(70), &[70, 10, 70, 70])]
#[case::growing_to_the_bytes(BOUNDED, None, None, &[2, 8, 32, 50, 50, 50])]
#[case::a_limit_on_rows_of_unknown_size(BOUNDED, Some(999), None, &[8, 50, 50, 50, 50])]
#[case::a_prefetch_over_the_bytes(BOUNDED, None, Some(70), &[70, 50, 50])]
fn pages_follow_the_hints_within_their_bounds(
    #[case] sizes: PageSizes,
    #[case] limit: Option<u64>,
    #[case] prefetch: Option<usize>,
    #[case] expected: &[usize],
) -> Result<()> {
    let (map, mut asked) = (numbers(160), Vec::new());
    let source = owned_pages(|request| {
        asked.push(request.rows);
        Ok(page_of(&map, request, request.rows))
    });
    drain(PagedScan::new(source, sizes, ALL, Direction::Forward, hints(limit, prefetch)))?;
    assert_eq!(asked, expected);
    Ok(())
}

/// Each case is the page that a forward scan of `2..8` gets every time. It is mirrored for the
/// backward scan.
#[rstest]
#[case::no_rows(&[], 0)]
#[case::the_same_rows_again(&[3, 4], 2)]
#[case::before_the_range(&[1, 3], 0)]
#[case::past_the_range(&[3, 8], 0)]
#[case::outside_in_the_middle(&[3, 9, 4], 0)]
#[case::out_of_order(&[4, 3], 0)]
#[case::repeated(&[3, 3], 0)]
fn a_bad_page_is_an_error_before_any_of_its_rows(
    #[case] keys: &[u8],
    #[case] good_steps: usize,
    #[values(Direction::Forward, Direction::Backward)] direction: Direction,
) -> Result<()> {
    let mirrored = |&key: &u8| if direction == Direction::Forward { key } else { 9 - key };
    let rows: Rows = keys.iter().map(|key| (vec![mirrored(key)], Vec::new())).collect();
    let (source, range) =
        (owned_pages(|_| Ok((rows.clone(), true))), KeyRange { start: &[2], end: &[8] });
    let mut scan = PagedScan::new(source, SIZES, range, direction, ScanHints::default());
    for _ in 0..good_steps {
        assert!(scan.step()?);
    }
    assert!(matches!(scan.step(), Err(Error::Io { .. })));
    Ok(())
}

#[test]
fn a_failed_fetch_is_not_the_end() {
    let map = numbers(9);
    let source = owned_pages(|request| match request.range == ALL {
        true => Ok(page_of(&map, request, 2)),
        false => Err(Error::SnapshotExpired),
    });
    let scan = PagedScan::new(source, SIZES, ALL, Direction::Forward, ScanHints::default());
    assert!(matches!(drain(scan), Err(Error::SnapshotExpired)));
}

/// Records each request as its first key and its rows.
struct Recorded<'a, S>(S, &'a RefCell<Vec<String>>);

impl<S> Recorded<'_, S> {
    fn record(&self, call: &str, request: PageRequest<'_>) {
        self.1.borrow_mut().push(format!("{call} {}+{}", request.range.start[0], request.rows));
    }
}

impl<S: PageSource> PageSource for Recorded<'_, S> {
    fn fetch(&mut self, request: PageRequest<'_>) -> Result<Page<'_>> {
        self.record("fetch", request);
        self.0.fetch(request)
    }

    fn read_ahead(&mut self, next: PageRequest<'_>) {
        self.record("ahead", next);
    }

    fn advance(&mut self) -> Result<()> {
        self.0.advance()
    }

    fn key(&self) -> &[u8] {
        self.0.key()
    }

    fn value(&self) -> &[u8] {
        self.0.value()
    }
}

#[rstest]
#[case::to_the_end(None, "fetch 0+4, ahead 3+4, fetch 3+4, ahead 7+4, fetch 7+4")]
#[case::to_the_limit(Some(6), "fetch 0+4, ahead 3+2, fetch 3+2, fetch 5+4")]
fn a_source_is_told_of_the_next_page_if_it_is_likely_to_be_read(
    #[case] limit: Option<u64>,
    #[case] expected: &str,
) -> Result<()> {
    let (map, calls) = (numbers(10), RefCell::default());
    let source = Recorded(owned_pages(|request| Ok(page_of(&map, request, request.rows))), &calls);
    drain(PagedScan::new(source, SIZES, ALL, Direction::Forward, hints(limit, Some(4))))?;
    assert_eq!(calls.take().join(", "), expected);
    Ok(())
}
