//! Finds the watchers that a commit concerns, without looking at the others.

use std::{
    cell::OnceCell,
    collections::{BTreeMap, BTreeSet},
    ops::Bound::{Included, Unbounded},
    sync::{Arc, Weak},
};

use foldhash::HashMap;
use parking_lot::Mutex;

use super::{Channel, Wakeups};
use crate::{
    Change, Commit,
    api::change::{Changes, EditPart},
    base::{Span, prefix_end},
    commit::Event,
    keyspace::Edit,
};

/// The sending ends of all channels. Dropping them closes the channels.
#[derive(Default)]
pub(crate) struct Watchers(Arc<Mutex<Registry>>);

#[derive(Default)]
struct Registry {
    buckets: HashMap<Box<[u8]>, Prefixes>,
    subscriptions_made: u64,
}

/// One bucket's channels, by prefix and then by the number of their subscription.
type Prefixes = BTreeMap<Box<[u8]>, BTreeMap<u64, Arc<Channel>>>;

/// Keeps a channel registered until it is dropped.
pub(super) struct Subscription {
    registry: Weak<Mutex<Registry>>,
    bucket: Box<[u8]>,
    prefix: Box<[u8]>,
    number: u64,
}

impl Watchers {
    pub(super) fn subscribe(
        &self,
        bucket: &[u8],
        prefix: &[u8],
        channel: Arc<Channel>,
    ) -> Subscription {
        let mut registry = self.0.lock();
        registry.subscriptions_made += 1;
        let number = registry.subscriptions_made;
        let prefixes = registry.buckets.entry(bucket.into()).or_default();
        prefixes.entry(prefix.into()).or_default().insert(number, channel);
        let registry = Arc::downgrade(&self.0);
        Subscription { registry, bucket: bucket.into(), prefix: prefix.into(), number }
    }

    /// Returns what is to be given the events of commits. Dropping it wakes the watchers' tasks.
    pub(crate) fn observer(&self) -> impl FnMut(Event<'_>) {
        let mut wakeups = Wakeups::default();
        move |event| self.notify(event, &mut wakeups)
    }

    /// Sends each watcher its part of a commit. The caller holds the writer lock, which keeps the
    /// commits in order.
    fn notify(&self, event: Event<'_>, wakeups: &mut Wakeups) {
        let Event { slots, edits, receipt } = event;
        let registry = self.0.lock();
        if registry.buckets.is_empty() {
            return;
        }
        // With an unknown outcome, assume whatever makes each edit a change.
        let assumed: Vec<_> =
            edits.iter().filter(|_| receipt.is_none()).map(Edit::replaces).collect();
        let existed = receipt.map_or(&assumed[..], |receipt| &receipt.existed);
        let changes = OnceCell::new();
        for (index, edit) in edits.iter().enumerate() {
            let name = slots.name(edit.slot);
            let Some(prefixes) = registry.buckets.get(name) else { continue };
            let changes = changes.get_or_init(|| Changes::new(slots, edits, existed));
            let whole = changes.of_whole_bucket(index);
            let whole_bytes: usize = whole.iter().map(|change| size_of_change(change, name)).sum();
            for prefix in candidates(prefixes, edit, !whole.is_empty()) {
                let span = span_of(prefix);
                let Some(range) = span.range() else { continue };
                let part = EditPart::within(edit, range);
                let bytes = whole_bytes + part.size(name);
                let describe = |sequence| {
                    let mut changes = whole.clone();
                    part.list(name, &mut changes);
                    Commit { sequence, changes }
                };
                for channel in prefixes[prefix].values().filter(|_| bytes > 0) {
                    match receipt {
                        Some(receipt) => {
                            channel.send(bytes, || describe(receipt.sequence), wakeups)
                        }
                        None => channel.send_lagged(wakeups),
                    }
                }
            }
        }
    }
}

impl Drop for Watchers {
    fn drop(&mut self) {
        let mut wakeups = Wakeups::default();
        let registry = self.0.lock();
        let channels =
            registry.buckets.values().flat_map(BTreeMap::values).flat_map(BTreeMap::values);
        channels.for_each(|channel| channel.close(&mut wakeups));
        drop(registry);
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let Some(registry) = self.registry.upgrade() else { return };
        let buckets = &mut registry.lock().buckets;
        let Some(prefixes) = buckets.get_mut(&self.bucket) else { return };
        if let Some(channels) = prefixes.get_mut(&self.prefix) {
            channels.remove(&self.number);
            if channels.is_empty() {
                prefixes.remove(&self.prefix);
            }
        }
        if prefixes.is_empty() {
            buckets.remove(&self.bucket);
        }
    }
}

/// Returns the prefixes that `edit` may concern. It goes through its writes or through the
/// prefixes, whichever are fewer.
fn candidates<'a>(prefixes: &'a Prefixes, edit: &Edit<'_>, concerns_all: bool) -> Vec<&'a [u8]> {
    if concerns_all || prefixes.len() <= edit.writes.len() + edit.deleted_ranges.len() {
        return prefixes.keys().map(|prefix| &**prefix).collect();
    }
    let mut found = BTreeSet::new();
    for write in &edit.writes {
        found.extend(prefixes_of(prefixes, write.key));
    }
    for range in &edit.deleted_ranges {
        found.extend(prefixes_of(prefixes, range.start));
        found.extend(prefixes.range::<[u8], _>(range.bounds()).map(|(prefix, _)| &**prefix));
    }
    found.into_iter().collect()
}

/// Returns the watched prefixes that `key` starts with, longest first.
fn prefixes_of<'a>(prefixes: &'a Prefixes, key: &[u8]) -> impl Iterator<Item = &'a [u8]> {
    let mut longest = Some(key.len());
    std::iter::from_fn(move || {
        loop {
            let bounds = (Unbounded, Included(&key[..longest?]));
            let (nearest, _) = prefixes.range::<[u8], _>(bounds).next_back()?;
            let shared = nearest.iter().zip(key).take_while(|(a, b)| a == b).count();
            if shared == nearest.len() {
                longest = shared.checked_sub(1);
                return Some(&**nearest);
            }
            // A longer prefix of the key would sort after `nearest`, and so have been found.
            longest = Some(shared);
        }
    })
}

fn span_of(prefix: &[u8]) -> Span {
    let mut span = Span::default();
    span.raise_start(prefix);
    if let Some(end) = prefix_end(prefix) {
        span.lower_end(&end);
    }
    span
}

/// About how much memory a change to the whole of the bucket `name` takes.
fn size_of_change(change: &Change, name: &[u8]) -> usize {
    size_of::<Change>()
        + match change {
            Change::Metadata { metadata, .. } => name.len() + metadata.len(),
            Change::Renamed { from, to } => from.len() + to.len(),
            _ => name.len(),
        }
}
