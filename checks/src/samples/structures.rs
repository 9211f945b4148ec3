//! kv-structures, but for the stores of tuples.

use kv_core::{ReadTx, Result};
use kv_structures::{
    Bag, Counter, Leaderboard, Multimap, PriorityQueue, RankedSet, Rect, Set, SpatialIndex,
};

use super::{all, update, view};

/// Enough for the skip list to have fences.
const RANKED: u32 = 150;

struct Handles {
    counter: Counter,
    set: Set<String>,
    bag: Bag<char>,
    multimap: Multimap<u8, i32>,
    queue: PriorityQueue<u8, char>,
    ranked: RankedSet<u32>,
    board: Leaderboard<char>,
    places: SpatialIndex<u8>,
}

fn handles() -> Handles {
    Handles {
        counter: Counter::new("counters", "visits"),
        set: Set::new("set"),
        bag: Bag::new("bag"),
        multimap: Multimap::new("multimap"),
        queue: PriorityQueue::new("queue"),
        ranked: RankedSet::new("ranked set"),
        board: Leaderboard::new("leaderboard"),
        places: SpatialIndex::new("places"),
    }
}

/// A point, and a box across the antimeridian.
fn boxes() -> Result<[(u8, Rect); 2]> {
    Ok([(1, Rect::point(10.75, 59.9)?), (2, Rect::new(177.0, -19.0, -178.0, -16.0)?)])
}

pub(super) fn write(url: &str) -> Result<()> {
    let Handles { counter, set, bag, multimap, queue, ranked, board, places } = handles();
    update(url, |tx| counter.add(tx, 50))?;
    update(url, |tx| {
        counter.add(tx, -8)?;
        all(["plum", "fig"].map(|member| set.insert(tx, member)))?;
        all([('a', 3), ('b', 1)].map(|(member, copies)| bag.insert(tx, member, copies)))?;
        all([(1, 5), (1, -5), (2, 0)].map(|(key, value)| multimap.insert(tx, key, value)))?;
        all([(2, 'z'), (1, 'y'), (2, 'x')].map(|(priority, item)| queue.push(tx, priority, item)))?;
        all((0..RANKED).map(|n| ranked.insert(tx, 2 * n)))?;
        all([('a', -1), ('b', 9), ('c', 9)].map(|(member, score)| board.set(tx, member, score)))?;
        all(boxes()?.map(|(id, rect)| places.insert(tx, id, rect)))?;
        Ok(())
    })
}

fn standings(tx: &ReadTx) -> Result<Vec<(u64, char, i64)>> {
    let lines = all(handles().board.top(tx, 10)?)?;
    Ok(lines.iter().map(|line| (line.rank, line.member, line.score)).collect())
}

pub(super) fn check(url: &str) -> Result<()> {
    let Handles { counter, set, bag, multimap, queue, ranked, board, places } = handles();
    view(url, |tx| {
        assert_eq!(counter.get(tx)?, 42);
        assert_eq!(all(set.iter(tx)?)?, ["fig", "plum"]);
        let counted = all(bag.iter(tx)?)?.into_iter().map(|it| (it.member, it.count));
        assert_eq!(Vec::from_iter(counted), [('a', 3), ('b', 1)]);
        assert_eq!(all(multimap.iter(tx)?)?, [(1, -5), (1, 5), (2, 0)]);
        assert_eq!(all(queue.iter(tx)?)?, [(1, 'y'), (2, 'z'), (2, 'x')]);

        assert_eq!(ranked.len(tx)?, u64::from(RANKED));
        for n in 0..RANKED {
            assert_eq!(ranked.rank(tx, 2 * n)?, Some(u64::from(n)));
        }
        assert_eq!(standings(tx)?, [(0, 'b', 9), (1, 'c', 9), (2, 'a', -1)]);
        assert_eq!(board.rank(tx, 'a')?, Some(2));

        let [point, across] = boxes()?;
        assert_eq!(all(places.iter(tx)?)?, [point, across]);
        assert_eq!(all(places.intersecting(tx, point.1)?)?, [point]);
        for longitude in [179.0, -179.0] {
            assert_eq!(all(places.intersecting(tx, Rect::point(longitude, -17.0)?)?)?, [across]);
        }
        Ok(())
    })
}

pub(super) fn change(url: &str) -> Result<()> {
    let Handles { counter, set, bag, multimap, queue, ranked, board, places } = handles();
    update(url, |tx| {
        counter.add(tx, 1)?;
        assert_eq!(counter.get(tx)?, 43);
        assert!(set.remove(tx, "fig")? && multimap.remove(tx, 1, -5)?);
        bag.insert(tx, 'a', 2)?;
        assert_eq!(bag.count(tx, 'a')?, 5);
        queue.push(tx, 2, 'w')?;
        assert_eq!(all(queue.iter(tx)?)?, [(1, 'y'), (2, 'z'), (2, 'x'), (2, 'w')]);

        all((1..RANKED - 1).map(|n| ranked.remove(tx, 2 * n)))?;
        assert_eq!((ranked.len(tx)?, ranked.rank(tx, 2 * (RANKED - 1))?), (2, Some(1)));
        board.add(tx, 'a', 11)?;
        assert_eq!(standings(tx)?, [(0, 'a', 10), (1, 'b', 9), (2, 'c', 9)]);

        places.remove(tx, 2)?;
        let world = Rect::new(-180.0, -90.0, 180.0, 90.0)?;
        assert_eq!(all(places.intersecting(tx, world)?)?, boxes()?[..1]);
        Ok(())
    })
}
