use std::cmp::Reverse;

use crate::engine::Write;

/// Sorts writes by key, and keeps only the last write of each key.
pub(crate) fn sort_keeping_last(writes: &mut Vec<Write<'_>>) {
    if writes.is_sorted_by(|a, b| a.key < b.key) {
        return;
    }
    // Each key's first eight bytes past the shared prefix are sorted beside its index, so that most
    // comparisons need not follow a pointer to the key.
    let skip = shared_prefix_len(writes);
    let mut order: Vec<(u64, usize)> =
        writes.iter().enumerate().map(|(at, write)| (head(&write.key[skip..]), at)).collect();
    order.sort_unstable_by_key(|(head, _)| *head);

    for tied in order.chunk_by_mut(|a, b| a.0 == b.0).filter(|tied| tied.len() > 1) {
        tied.sort_unstable_by_key(|&(_, at)| (writes[at].key, Reverse(at)));
    }
    order.dedup_by(|a, b| a.0 == b.0 && writes[a.1].key == writes[b.1].key);
    // The writes are gathered in a loop of their own, so that its cache misses can overlap.
    *writes = order.iter().map(|&(_, at)| writes[at]).collect();
}

fn shared_prefix_len(writes: &[Write<'_>]) -> usize {
    let mut shared = writes.first().map_or(&[][..], |write| write.key);
    for write in writes {
        if shared.is_empty() {
            break;
        }
        if !write.key.starts_with(shared) {
            shared = &shared[..shared.iter().zip(write.key).take_while(|(a, b)| a == b).count()];
        }
    }
    shared.len()
}

fn head(key: &[u8]) -> u64 {
    u64::from_be_bytes(key.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 8];
        padded[..key.len()].copy_from_slice(key);
        padded
    }))
}
