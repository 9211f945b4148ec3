//! The approximate index: lists of vectors around centroids, which split as they grow.
//!
//! A list is a range of keys, so a search is a few sequential scans, and a write touches four keys.
//! A list may hold half as many vectors as there are lists, which keeps both near the square root
//! of the collection's size with no retraining.

use std::collections::BTreeMap;

use kv_core::{Bucket, BucketMut, Result, Value};

use super::{
    Metric,
    centroids::{Centroid, Point, k_means, mean},
    keys::{self, BATCHES, CENTROIDS, HOMES, INDEX, MEMBERS, SIZES, Shape, VECTORS, damaged},
    prefetch::walk_scattered,
    vector::widen,
};

/// No list splits until it has more vectors than this.
const MIN_CAPACITY: usize = 64;
/// How many lists near a split one may trade vectors with its halves.
const NEIGHBOURS: usize = 8;
/// How many vectors are sampled for each centroid when an index is built.
const SAMPLES_PER_LIST: usize = 24;

/// The metric of the collection's index, if it has one.
pub(super) fn metric(bucket: &Bucket<'_>) -> Result<Option<Metric>> {
    bucket.get(INDEX)?.map(|value| keys::decode_metric(&value)).transpose()
}

/// Calls `visit` with the number and centroid of each list.
pub(super) fn each_centroid(
    bucket: &Bucket<'_>,
    shape: Shape,
    mut visit: impl FnMut(u32, &[u8]),
) -> Result<()> {
    walk_scattered(bucket.query().prefix([CENTROIDS]), |key, centroid| {
        if centroid.len() != shape.dimensions * size_of::<f32>() {
            return Err(damaged());
        }
        visit(keys::number_in(key)?, centroid);
        Ok(())
    })
}

/// Takes a vector out of the index, if it is there.
pub(super) fn remove(bucket: &BucketMut<'_>, id: i64) -> Result<()> {
    let Some(home) = bucket.get(keys::of_id(HOMES, id))? else { return Ok(()) };
    bucket.delete(keys::of_id(HOMES, id))?;
    leave(bucket, keys::number_in(&home)?, id).map(drop)
}

pub(super) fn clear(bucket: &BucketMut<'_>) -> Result<()> {
    bucket.query().from(INDEX).to(keys::NEXT_BATCH).delete()
}

fn size(bucket: &Bucket<'_>, list: u32) -> Result<u32> {
    bucket.get(keys::of_list(SIZES, list))?.map_or(Ok(0), |size| keys::number_in(&size))
}

/// Takes a vector out of its list, and says whether that emptied the list, which is then gone.
fn leave(bucket: &BucketMut<'_>, list: u32, id: i64) -> Result<bool> {
    bucket.delete(keys::of_member(list, id))?;
    let left = size(bucket, list)?.checked_sub(1).ok_or_else(damaged)?;
    if left == 0 {
        bucket.delete(keys::of_list(SIZES, list))?;
        bucket.delete(keys::of_list(CENTROIDS, list))?;
    } else {
        bucket.put(keys::of_list(SIZES, list), left.to_be_bytes())?;
    }
    Ok(left == 0)
}

struct Member<'tx> {
    id: i64,
    stored: Value<'tx>,
    point: Point,
}

/// Adds vectors to an index, with its centroids in memory.
pub(super) struct Writer<'a, 'tx> {
    bucket: &'a BucketMut<'tx>,
    shape: Shape,
    metric: Metric,
    /// A list is stored, centroid and all, only while it has vectors.
    centroids: BTreeMap<u32, Centroid>,
}

impl<'a, 'tx> Writer<'a, 'tx> {
    pub(super) fn load(bucket: &'a BucketMut<'tx>, shape: Shape, metric: Metric) -> Result<Self> {
        let mut centroids = BTreeMap::new();
        each_centroid(bucket, shape, |list, centroid| _ = centroids.insert(list, centroid.into()))?;
        Ok(Self { bucket, shape, metric, centroids })
    }

    /// Indexes all of a collection that has no index.
    pub(super) fn build(bucket: &'a BucketMut<'tx>, shape: Shape, metric: Metric) -> Result<()> {
        bucket.put(INDEX, keys::encode_metric(metric))?;
        let mut writer = Self { bucket, shape, metric, centroids: BTreeMap::new() };
        let vectors = || bucket.query().prefix([VECTORS]);
        let count = bucket.query().prefix([BATCHES]).count()? as usize;
        let lists = (3 * count).isqrt().min(count.div_ceil(MIN_CAPACITY / 2));

        let (mut rng, mut sample) = (fastrand::Rng::with_seed(count as u64), Vec::new());
        vectors().walk(|_, stored| {
            if count == 0 {
                return Err(damaged());
            }
            if rng.usize(..count) < lists * SAMPLES_PER_LIST {
                sample.push(writer.point(stored)?);
            }
            Ok(true)
        })?;
        writer.centroids = (0..).zip(k_means(&Vec::from_iter(&sample), lists)).collect();
        vectors().into_iter().try_for_each(|entry| {
            let (key, stored) = entry?;
            writer.put(keys::id_in(&key)?, &stored)
        })
    }

    /// Puts a vector in the nearest list, and takes it out of the one that it was in.
    pub(super) fn put(&mut self, id: i64, stored: &[u8]) -> Result<()> {
        if let Some(home) = self.bucket.get(keys::of_id(HOMES, id))? {
            self.leave(keys::number_in(&home)?, id)?;
        }
        let point = self.point(stored)?;
        let list = match point.nearest(&self.centroids) {
            Some((&list, _)) => list,
            None => self.add_list(point.to_centroid()),
        };
        if self.join(list, id, stored)? as usize > (self.centroids.len() / 2).max(MIN_CAPACITY) {
            self.split(list)?;
        }
        Ok(())
    }

    fn point(&self, stored: &[u8]) -> Result<Point> {
        self.shape.check(stored)?;
        Ok(Point::new(self.metric, widen(self.shape.scalar, stored)))
    }

    fn add_list(&mut self, centroid: Centroid) -> u32 {
        let taken = self.centroids.keys().zip(0..).take_while(|&(&list, number)| list == number);
        let list = taken.count() as u32;
        self.centroids.insert(list, centroid);
        list
    }

    fn store_centroid(&self, list: u32) -> Result<()> {
        let centroid = self.centroids.get(&list).ok_or_else(damaged)?;
        self.bucket.put(keys::of_list(CENTROIDS, list), centroid)
    }

    /// Returns the list's new size.
    fn join(&self, list: u32, id: i64, stored: &[u8]) -> Result<u32> {
        let size = size(self.bucket, list)?.checked_add(1).ok_or_else(damaged)?;
        if size == 1 {
            self.store_centroid(list)?;
        }
        self.bucket.put(keys::of_list(SIZES, list), size.to_be_bytes())?;
        self.bucket.put(keys::of_id(HOMES, id), list.to_be_bytes())?;
        self.bucket.put(keys::of_member(list, id), stored)?;
        Ok(size)
    }

    fn leave(&mut self, list: u32, id: i64) -> Result<()> {
        if leave(self.bucket, list, id)? {
            self.centroids.remove(&list);
        }
        Ok(())
    }

    fn transfer(&mut self, member: &Member<'_>, from: u32, to: u32) -> Result<()> {
        self.join(to, member.id, &member.stored)?;
        self.leave(from, member.id)
    }

    fn members(&self, list: u32) -> Result<Vec<Member<'tx>>> {
        let entries = self.bucket.query().prefix(keys::of_list(MEMBERS, list)).into_iter();
        entries
            .map(|entry| {
                let (key, stored) = entry?;
                Ok(Member { id: keys::id_in(&key)?, point: self.point(&stored)?, stored })
            })
            .collect()
    }

    fn split(&mut self, list: u32) -> Result<()> {
        let members = self.members(list)?;
        let points: Vec<_> = members.iter().map(|member| &member.point).collect();
        let neighbours = self.neighbours(list, &Point::at(&mean(&points)));
        let Ok([kept, new]) = <[Centroid; 2]>::try_from(k_means(&points, 2)) else {
            // Clustering cannot part copies of one vector, so deal them out.
            let twin = self.add_list(self.centroids.get(&list).ok_or_else(damaged)?.clone());
            return members.iter().step_by(2).try_for_each(|m| self.transfer(m, list, twin));
        };
        self.centroids.insert(list, kept);
        self.store_centroid(list)?;
        let halves = [list, self.add_list(new)];

        // Two centroids have moved, and with them the borders of the lists around.
        self.reassign(list, &members, &[&halves[..], &neighbours].concat())?;
        for &neighbour in &neighbours {
            self.reassign(neighbour, &self.members(neighbour)?, &halves)?;
        }
        Ok(())
    }

    fn neighbours(&self, list: u32, centre: &Point) -> Vec<u32> {
        let others = self.centroids.iter().filter(|(other, _)| **other != list);
        let mut others: Vec<_> = others.map(|(&other, c)| (centre.distance(c), other)).collect();
        others.sort_by(|a, b| a.0.total_cmp(&b.0));
        others.iter().take(NEIGHBOURS).map(|&(_, other)| other).collect()
    }

    /// Moves each member of `list` to the nearest of `candidates`, if that is nearer than its own.
    fn reassign(&mut self, list: u32, members: &[Member<'_>], candidates: &[u32]) -> Result<()> {
        for member in members {
            let lists = [&list].into_iter().chain(candidates);
            let centroids = lists.filter_map(|list| self.centroids.get_key_value(list));
            if let Some((&nearest, _)) = member.point.nearest(centroids)
                && nearest != list
            {
                self.transfer(member, list, nearest)?;
            }
        }
        Ok(())
    }
}
