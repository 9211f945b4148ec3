use std::iter;

use kv_core::{Database, Result};
use kv_structures::PriorityQueue;

use crate::support::{against_model, all, in_threads, sorted};

#[test]
fn agrees_with_a_list_in_order_of_arrival() -> Result<()> {
    let queue = PriorityQueue::<u8, u32>::new("queue");
    let oldest = |model: &[(u8, u32)], highest: bool| {
        (0..model.len()).min_by_key(|&at| if highest { !model[at].0 } else { model[at].0 })
    };
    against_model(
        120,
        |tx, model: &mut Vec<(u8, u32)>, rng| {
            let highest = rng.bool();
            if rng.u8(..100) < 53 {
                let (priority, item) = (rng.u8(..4).wrapping_sub(2), rng.u32(..));
                model.push((priority, item));
                return queue.push(tx, priority, item);
            }
            let popped = if highest { queue.pop_max(tx) } else { queue.pop_min(tx) }?;
            assert_eq!(popped, oldest(model, highest).map(|at| model.remove(at)));
            Ok(())
        },
        |tx, model, _| {
            assert_eq!(queue.peek_min(tx)?, oldest(model, false).map(|at| model[at]));
            assert_eq!(queue.peek_max(tx)?, oldest(model, true).map(|at| model[at]));
            assert_eq!(
                (queue.len(tx)?, queue.is_empty(tx)?),
                (model.len() as u64, model.is_empty())
            );
            let mut in_order = model.clone();
            in_order.sort_by_key(|(priority, _)| *priority);
            assert_eq!(all(queue.iter(tx)), in_order);
            Ok(())
        },
    )
}

#[test]
fn concurrent_consumers_get_each_item_once() -> Result<()> {
    let (db, queue) = (Database::in_memory(), PriorityQueue::<u8, u32>::new("queue"));
    let taken = in_threads(6, || {
        let pop = |turn: u32| {
            db.transact(|tx| {
                [PriorityQueue::pop_min, PriorityQueue::pop_max][turn as usize % 2](&queue, tx)
            })
        };
        let mut taken = Vec::new();
        for item in 0..120 {
            db.transact(|tx| queue.push(tx, item as u8 % 3, item)).unwrap();
            taken.extend((item % 3 == 0).then(|| pop(item).unwrap()).flatten());
        }
        taken.extend((0..).map_while(|turn| pop(turn).unwrap()));
        taken
    });
    let items = sorted(taken.into_iter().flatten().map(|(_, item)| item));
    assert_eq!(items, Vec::from_iter((0..120).flat_map(|item| iter::repeat_n(item, 6))));
    Ok(())
}
