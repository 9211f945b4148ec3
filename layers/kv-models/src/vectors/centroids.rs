//! The space in which the index clusters vectors, and k-means in it.

use fearless_simd::Level;

use super::{Metric, Scalar, kernels, score::normalize};

/// Coordinates are clamped to this, so that no squared distance overflows an `f32`.
const MAX_COORDINATE: f64 = 1e15;
const ROUNDS: usize = 6;

/// A vector as the index sees it.
pub(super) struct Point(Vec<f32>);

/// The mean of some points, as it is stored: little-endian `f32`s.
pub(super) type Centroid = Vec<u8>;

impl Point {
    /// For the cosine, only the direction counts.
    pub(super) fn new(metric: Metric, mut components: Vec<f64>) -> Self {
        if metric == Metric::Cosine {
            normalize(&mut components);
        }
        Self(components.iter().map(|c| c.clamp(-MAX_COORDINATE, MAX_COORDINATE) as f32).collect())
    }

    pub(super) fn at(centroid: &[u8]) -> Self {
        Self(centroid.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect())
    }

    pub(super) fn to_centroid(&self) -> Centroid {
        self.0.iter().flat_map(|c| c.to_le_bytes()).collect()
    }

    /// The squared Euclidean distance.
    pub(super) fn distance(&self, centroid: &[u8]) -> f64 {
        self.sum(Metric::Euclidean, centroid)
    }

    /// Lower for a centroid whose list is likelier to hold this query's matches.
    pub(super) fn rank(&self, metric: Metric, centroid: &[u8]) -> f64 {
        if metric == Metric::Dot { -self.sum(metric, centroid) } else { self.distance(centroid) }
    }

    fn sum(&self, metric: Metric, centroid: &[u8]) -> f64 {
        kernels::narrow(Level::new(), metric, Scalar::F32, &self.0, centroid, 0).0
    }

    /// The label and distance of the nearest centroid; of equals, the first.
    pub(super) fn nearest<'a, T>(
        &self,
        centroids: impl IntoIterator<Item = (T, &'a Centroid)>,
    ) -> Option<(T, f64)> {
        let distances = centroids.into_iter().map(|(label, c)| (label, self.distance(c)));
        distances.min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

pub(super) fn mean(points: &[&Point]) -> Centroid {
    let mut sums = vec![0.0; points.first().map_or(0, |point| point.0.len())];
    for point in points {
        sums.iter_mut().zip(&point.0).for_each(|(sum, &c)| *sum += f64::from(c));
    }
    Point(sums.iter().map(|sum| (sum / points.len() as f64) as f32).collect()).to_centroid()
}

/// Finds up to `count` centroids by Lloyd's method. The same points give the same centroids.
pub(super) fn k_means(points: &[&Point], count: usize) -> Vec<Centroid> {
    let seeds = fastrand::Rng::with_seed(points.len() as u64).choose_multiple(points, count);
    let mut centroids: Vec<_> = seeds.into_iter().map(|point| point.to_centroid()).collect();
    for _ in 0..ROUNDS {
        let mut clusters = vec![Vec::new(); centroids.len()];
        for &point in points {
            if let Some((cluster, _)) = point.nearest(centroids.iter().enumerate()) {
                clusters[cluster].push(point);
            }
        }
        centroids = clusters.iter().filter(|c| !c.is_empty()).map(|c| mean(c)).collect();
    }
    centroids
}
