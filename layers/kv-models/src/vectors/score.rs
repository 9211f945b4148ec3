//! How near a stored vector is to a query.

use fearless_simd::Level;
use kv_core::Result;

use super::{Scalar, kernels, keys::damaged, prefetch::Lookahead, vector::widen};

/// Below this, a sum of squares may have lost its terms to underflow in `f32`.
const TINY: f64 = 1e-28;
const EXPONENT_BITS: u64 = f64::INFINITY.to_bits();

/// How vectors are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Metric {
    /// The cosine of the angle, from −1 to 1; higher is nearer. It is 0 with a zero vector.
    Cosine,
    /// The dot product; higher is nearer.
    Dot,
    /// The Euclidean distance, not squared; lower is nearer.
    Euclidean,
}

impl Metric {
    /// Turns a score into a number that is lower for nearer vectors, or back.
    pub(super) fn cost(self, score: f64) -> f64 {
        // Subtracting, unlike negating, makes no negative zero.
        if self == Self::Euclidean { score } else { 0.0 - score }
    }
}

/// A query, ready to meet stored vectors of one type.
pub(super) struct Scorer {
    level: Level,
    lookahead: Lookahead,
    metric: Metric,
    scalar: Scalar,
    /// Of length 1 for the cosine, and divided by `scale` for the dot product.
    wide: Vec<f64>,
    narrow: Vec<f32>,
    /// A power of two, so that dividing by it rounds nothing. It keeps products from underflowing.
    scale: f64,
}

impl Scorer {
    pub(super) fn new(metric: Metric, scalar: Scalar, mut query: Vec<f64>) -> Self {
        let mut scale = 1.0;
        match metric {
            Metric::Cosine => _ = normalize(&mut query),
            Metric::Dot => {
                scale = f64::from_bits(largest(&query).to_bits() & EXPONENT_BITS)
                    .max(f64::MIN_POSITIVE);
                query.iter_mut().for_each(|c| *c /= scale);
            }
            Metric::Euclidean => {}
        }
        let narrow = query.iter().map(|&c| c as f32).collect();
        Self {
            level: Level::new(),
            lookahead: Lookahead::default(),
            metric,
            scalar,
            wide: query,
            narrow,
            scale,
        }
    }

    #[inline]
    pub(super) fn score(&mut self, stored: &[u8]) -> Result<f64> {
        if stored.len() != self.wide.len() * self.scalar.size() {
            return Err(damaged());
        }
        let ahead = self.lookahead.distance(stored);
        let (sum, squares) = match self.scalar {
            Scalar::F64 => kernels::wide(self.level, self.metric, &self.wide, stored, ahead),
            scalar => kernels::narrow(self.level, self.metric, scalar, &self.narrow, stored, ahead),
        };
        let sound = |squares| (TINY..f64::INFINITY).contains(&squares);
        match self.metric {
            Metric::Cosine if sound(squares) => Ok((sum / squares.sqrt()).clamp(-1.0, 1.0)),
            Metric::Dot if sum.is_finite() => Ok(sum * self.scale),
            Metric::Euclidean if sound(sum) => Ok(sum.sqrt()),
            _ => self.score_extremes(stored),
        }
    }

    /// Scores a vector whose sums overflowed or underflowed.
    #[cold]
    fn score_extremes(&self, stored: &[u8]) -> Result<f64> {
        let mut stored = widen(self.scalar, stored);
        if !stored.iter().all(|c| c.is_finite()) {
            return Err(damaged());
        }
        let dot = |stored: &[f64]| stored.iter().zip(&self.wide).map(|(x, q)| x * q).sum::<f64>();
        Ok(match self.metric {
            Metric::Dot => dot(&stored) * self.scale,
            Metric::Cosine => {
                normalize(&mut stored);
                dot(&stored).clamp(-1.0, 1.0)
            }
            Metric::Euclidean => {
                stored.iter_mut().zip(&self.wide).for_each(|(x, q)| *x -= q);
                normalize(&mut stored)
            }
        })
    }
}

fn largest(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |largest, c| c.abs().max(largest))
}

/// Scales a vector to length 1, unless it is zero, and returns the length that it had.
pub(super) fn normalize(vector: &mut [f64]) -> f64 {
    let largest = largest(vector);
    if largest == 0.0 {
        return 0.0;
    }
    vector.iter_mut().for_each(|c| *c /= largest);
    let length = vector.iter().map(|c| c * c).sum::<f64>().sqrt();
    vector.iter_mut().for_each(|c| *c /= length);
    length * largest
}
