//! Finding the nearest vectors.

use std::{cmp::Ordering, collections::BinaryHeap};

use kv_core::{Bucket, Error, Result};

use super::{
    Metric,
    centroids::Point,
    index,
    keys::{self, MEMBERS, Shape, VECTORS},
    prefetch::walk_scattered,
    score::Scorer,
};

/// Unless told otherwise, a search reads one list in this many, and at least [`MIN_PROBES`].
const LISTS_PER_PROBE: usize = 64;
const MIN_PROBES: usize = 8;

/// What to search for.
///
/// If the collection has an index for the metric, the search uses it and is approximate: it may
/// miss a near vector, but each score that it gives is exact.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Search {
    limit: usize,
    metric: Metric,
    threshold: Option<f64>,
    probes: Option<usize>,
    exact: bool,
}

impl Search {
    /// Asks for the `limit` nearest vectors.
    pub fn nearest(limit: usize, metric: Metric) -> Self {
        Self { limit, metric, threshold: None, probes: None, exact: false }
    }

    /// Leaves out vectors whose score is worse than this: lower for the cosine and the dot
    /// product, higher for the distance.
    #[must_use]
    pub fn threshold(self, score: f64) -> Self {
        Self { threshold: Some(score), ..self }
    }

    /// Reads every vector, even if there is an index.
    #[must_use]
    pub fn exact(self) -> Self {
        Self { exact: true, ..self }
    }

    /// Sets how many of the index's lists are read: more find more, and take longer. The default
    /// is one in 64, and at least 8. Further ones are read until `limit` vectors have been seen.
    #[must_use]
    pub fn probes(self, lists: usize) -> Self {
        Self { probes: Some(lists), ..self }
    }

    pub(super) fn run(
        self,
        bucket: &Bucket<'_>,
        shape: Shape,
        query: Vec<f64>,
    ) -> Result<Vec<Match>> {
        if self.threshold.is_some_and(f64::is_nan) {
            return Err(Error::invalid_input("the search's threshold is NaN"));
        }
        if self.limit == 0 {
            return Ok(Vec::new());
        }
        let mut nearest = Nearest {
            scorer: Scorer::new(self.metric, shape.scalar, query.clone()),
            search: self,
            bar: self.threshold.map_or(f64::INFINITY, |score| self.metric.cost(score)),
            best: BinaryHeap::new(),
            seen: 0,
        };
        if self.exact || index::metric(bucket)? != Some(self.metric) {
            let all = bucket.query().prefix([VECTORS]);
            all.walk(|key, stored| nearest.offer(key, stored).map(|()| true))?;
        } else {
            nearest.probe(bucket, shape, &Point::new(self.metric, query))?;
        }
        let found = nearest.best.into_sorted_vec().into_iter();
        Ok(found
            .map(|Candidate { cost, id }| Match { id, score: self.metric.cost(cost) })
            .collect())
    }
}

/// A vector that a search found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Match {
    /// Its id.
    pub id: i64,
    /// Its cosine, dot product or distance with the query.
    pub score: f64,
}

/// Ordered nearest first, then by id. The cost is never NaN.
#[derive(PartialEq)]
struct Candidate {
    cost: f64,
    id: i64,
}

impl Eq for Candidate {}

impl PartialOrd for Candidate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Candidate {
    fn cmp(&self, other: &Self) -> Ordering {
        self.cost.total_cmp(&other.cost).then(self.id.cmp(&other.id))
    }
}

/// A search under way.
struct Nearest {
    search: Search,
    scorer: Scorer,
    /// The highest cost that can still be among the best.
    bar: f64,
    best: BinaryHeap<Candidate>,
    seen: usize,
}

impl Nearest {
    fn probe(&mut self, bucket: &Bucket<'_>, shape: Shape, query: &Point) -> Result<()> {
        let mut lists = Vec::new();
        index::each_centroid(bucket, shape, |list, centroid| {
            lists.push((query.rank(self.search.metric, centroid), list));
        })?;
        lists.sort_by(|a, b| a.0.total_cmp(&b.0));
        let probes = self.search.probes.unwrap_or(MIN_PROBES.max(lists.len() / LISTS_PER_PROBE));
        for (probed, &(_, list)) in lists.iter().enumerate() {
            if probed >= probes && self.seen >= self.search.limit {
                break;
            }
            let members = bucket.query().prefix(keys::of_list(MEMBERS, list));
            walk_scattered(members, |key, stored| self.offer(key, stored))?;
        }
        Ok(())
    }

    #[inline]
    fn offer(&mut self, key: &[u8], stored: &[u8]) -> Result<()> {
        self.seen += 1;
        let cost = self.search.metric.cost(self.scorer.score(stored)?);
        if cost <= self.bar {
            self.best.push(Candidate { cost, id: keys::id_in(key)? });
            if self.best.len() > self.search.limit
                && let Some(dropped) = self.best.pop()
            {
                self.bar = dropped.cost;
            }
        }
        Ok(())
    }
}
