use std::collections::BTreeMap;

use fastrand::Rng;
use kv_core::{Database, Error, Result};
use kv_structures::{Rect, SpatialIndex};

use crate::support::{against_model, all, sorted};

/// Points and boxes of all sizes, many with edges on those of the cells and of the globe.
fn random_rect(rng: &mut Rng) -> Rect {
    let extent = [0.0, 1e-7, 3.0, 60.0, 359.0][rng.usize(..5)];
    let snap = rng.bool();
    let mut span = |limit: f64| {
        let round = |it: f64| if snap { (it * 4.0 / limit).round() * limit / 4.0 } else { it };
        let start = (rng.f64() * 2.0 - 1.0) * limit;
        (round(start), round(start + rng.f64() * extent))
    };
    let ((west, east), (south, north)) = (span(180.0), span(90.0));
    let east = if east > 180.0 { east - 360.0 } else { east };
    Rect::new(west, south, east, north.min(90.0)).unwrap()
}

/// Two arcs of a circle meet if one holds the start of the other.
fn meet(first: Rect, second: Rect) -> bool {
    let holds = |[west, _, east, _]: [f64; 4], longitude: f64| {
        let on_arc = |it: f64| {
            if west <= east { west <= it && it <= east } else { west <= it || it <= east }
        };
        on_arc(longitude) || (longitude.abs() == 180.0 && on_arc(-longitude))
    };
    let (first, second) = (first.edges(), second.edges());
    first[1] <= second[3]
        && second[1] <= first[3]
        && (holds(first, second[0]) || holds(second, first[0]))
}

#[test]
fn agrees_with_testing_every_entry() -> Result<()> {
    let index = SpatialIndex::<u8>::new("places");
    against_model(
        48,
        |tx, model: &mut BTreeMap<u8, Rect>, rng| {
            let (id, rect) = (rng.u8(..150), random_rect(rng));
            match rng.u8(..5) {
                0 => assert_eq!(index.remove(tx, id)?, model.remove(&id)),
                _ => assert_eq!(index.insert(tx, id, rect)?, model.insert(id, rect)),
            }
            Ok(())
        },
        |tx, model, rng| {
            assert_eq!(all(index.iter(tx)), Vec::from_iter(model.clone()));
            let stored = model.values().nth(rng.usize(..=model.len())).copied();
            for area in (0..6).map(|_| random_rect(rng)).chain(stored).chain([Rect::WORLD]) {
                let found = sorted(all(index.intersecting(tx, area)).into_iter().map(|(id, _)| id));
                let wanted = model.iter().filter(|(_, rect)| meet(area, **rect)).map(|(id, _)| *id);
                assert_eq!(found, Vec::from_iter(wanted), "{area:?}");
                assert!(model.values().all(|rect| area.intersects(rect) == meet(area, *rect)));
            }
            Ok(())
        },
    )
}

#[test]
fn a_search_reads_little_beside_what_it_returns() -> Result<()> {
    let (db, index, mut rng) =
        (Database::in_memory(), SpatialIndex::<u32>::new("city"), Rng::with_seed(1));
    // They lie around the corner of the four largest cells, where the curve jumps furthest.
    let mut near_zero = || (rng.f64() - 0.5) / 100.0;
    db.update(|tx| {
        (0..5000).try_for_each(|id| {
            index.insert(tx, id, Rect::point(near_zero(), near_zero())?).map(drop)
        })
    })?;
    let tx = db.begin_read()?;
    for half in [0.0, 0.0002, 0.001] {
        let mut search = index.intersecting(&tx, Rect::new(-half, -half, half, half)?)?;
        let returned = all(Ok(search.by_ref())).len() as u64;
        assert!((returned..=2 * returned + 100).contains(&search.rows_read()));
    }
    Ok(())
}

#[test]
fn a_box_must_be_on_the_globe() {
    for [west, south, east, north] in [
        [0.0, 1.0, 0.0, 0.0],
        [f64::NAN, 0.0, 0.0, 0.0],
        [0.0, 0.0, 180.1, 0.0],
        [0.0, -91.0, 0.0, 0.0],
    ] {
        assert!(matches!(Rect::new(west, south, east, north), Err(Error::InvalidInput { .. })));
    }
}
