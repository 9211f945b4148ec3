//! Sums over two vectors, in the widest SIMD that the processor has.
//!
//! One side is the engine's bytes, at any alignment. Everything below the dispatch is inlined into
//! it, which is what compiles it for each instruction set. Each byte that is read has the one
//! `ahead` past it prefetched.

use std::ops::{Add, Sub};

use fearless_simd::{Level, dispatch, f32x16, f64x8, prelude::*};

use super::{
    Metric, Scalar,
    prefetch::{CACHE_LINE, prefetch},
};

/// For [`Metric::Euclidean`], the sum of squared differences, and else the dot product. Then, for
/// [`Metric::Cosine`], the sum of the stored vector's squares.
pub(super) type Sums = (f64, f64);

/// 2¹¹², the ratio between the exponent biases of `f32` and `f16`.
const HALF_SCALE: f32 = f32::from_bits(0x7780_0000);

/// Sums in `f32`, for stored vectors of any type but `f64`.
pub(super) fn narrow(
    level: Level,
    metric: Metric,
    scalar: Scalar,
    query: &[f32],
    stored: &[u8],
    ahead: usize,
) -> Sums {
    dispatch!(level, simd => match scalar {
        Scalar::F16 => by_metric::<_, f32x16<_>, 2>(simd, metric, query, stored, ahead, half),
        Scalar::I8 => by_metric::<_, f32x16<_>, 1>(simd, metric, query, stored, ahead, byte),
        _ => by_metric::<_, f32x16<_>, 4>(simd, metric, query, stored, ahead, f32::from_le_bytes),
    })
}

/// Sums in `f64`, for stored vectors of that type.
pub(super) fn wide(
    level: Level,
    metric: Metric,
    query: &[f64],
    stored: &[u8],
    ahead: usize,
) -> Sums {
    dispatch!(level, simd => {
        by_metric::<_, f64x8<_>, 8>(simd, metric, query, stored, ahead, f64::from_le_bytes)
    })
}

/// Widens a finite `f16` with operations that every instruction set has.
#[inline(always)]
fn half(bytes: [u8; 2]) -> f32 {
    // The sign is extended over the three bits that the mask clears.
    f32::from_bits((i32::from(i16::from_le_bytes(bytes)) << 13) as u32 & 0x8fff_e000) * HALF_SCALE
}

#[inline(always)]
fn byte(bytes: [u8; 1]) -> f32 {
    i8::from_le_bytes(bytes).into()
}

trait Lanes<S: Simd>:
    SimdFloat<S, Element: Default + Into<f64>> + Add<Output = Self> + Sub<Output = Self>
{
}
impl<S: Simd> Lanes<S> for f32x16<S> {}
impl<S: Simd> Lanes<S> for f64x8<S> {}

/// Makes the metric a constant in each copy of the loop.
#[inline(always)]
fn by_metric<S: Simd, V: Lanes<S>, const SIZE: usize>(
    simd: S,
    metric: Metric,
    query: &[V::Element],
    stored: &[u8],
    ahead: usize,
    read: impl Fn([u8; SIZE]) -> V::Element + Copy,
) -> Sums {
    let stored = stored.as_chunks().0;
    match metric {
        Metric::Cosine => sums::<S, V, SIZE>(simd, Metric::Cosine, query, stored, ahead, read),
        Metric::Dot => sums::<S, V, SIZE>(simd, Metric::Dot, query, stored, ahead, read),
        Metric::Euclidean => {
            sums::<S, V, SIZE>(simd, Metric::Euclidean, query, stored, ahead, read)
        }
    }
}

#[inline(always)]
fn sums<S: Simd, V: Lanes<S>, const SIZE: usize>(
    simd: S,
    metric: Metric,
    query: &[V::Element],
    stored: &[[u8; SIZE]],
    ahead: usize,
    read: impl Fn([u8; SIZE]) -> V::Element + Copy,
) -> Sums {
    let zero = V::splat(simd, V::Element::default());
    // Two sets of sums, so that one addition need not wait for the last.
    let (mut even, mut odd) = ((zero, zero), (zero, zero));
    let (queries, vectors) = (query.chunks_exact(2 * V::LEN), stored.chunks_exact(2 * V::LEN));
    let rest = queries.remainder().iter().zip(vectors.remainder());
    for (query, stored) in queries.zip(vectors) {
        for line in (0..2 * V::LEN * SIZE).step_by(CACHE_LINE) {
            prefetch(stored.as_flattened().as_ptr().wrapping_add(ahead + line));
        }
        even = step(simd, metric, even, &query[..V::LEN], &stored[..V::LEN], read);
        odd = step(simd, metric, odd, &query[V::LEN..], &stored[V::LEN..], read);
    }
    let mut sum: f64 = (even.0 + odd.0).reduce_sum().into();
    let mut squares: f64 =
        if metric == Metric::Cosine { (even.1 + odd.1).reduce_sum().into() } else { 0.0 };
    for (&q, &x) in rest {
        let (q, x): (f64, f64) = (q.into(), read(x).into());
        sum += if metric == Metric::Euclidean { (q - x) * (q - x) } else { q * x };
        squares += x * x;
    }
    (sum, squares)
}

#[inline(always)]
fn step<S: Simd, V: Lanes<S>, const SIZE: usize>(
    simd: S,
    metric: Metric,
    (sum, squares): (V, V),
    query: &[V::Element],
    stored: &[[u8; SIZE]],
    read: impl Fn([u8; SIZE]) -> V::Element,
) -> (V, V) {
    let q = V::from_slice(simd, query);
    let x = V::from_fn(
        simd,
        #[inline(always)]
        |lane| read(stored[lane]),
    );
    match metric {
        Metric::Cosine => (q.mul_add(x, sum), x.mul_add(x, squares)),
        Metric::Dot => (q.mul_add(x, sum), squares),
        Metric::Euclidean => ((q - x).mul_add(q - x, sum), squares),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vectors::{Vector, f16};

    #[test]
    fn every_instruction_set_gives_the_same_sums() {
        let mut levels = vec![Level::baseline(), Level::new()];
        #[cfg(target_arch = "x86_64")]
        levels.extend(Level::new().as_avx2().map(Simd::level));
        levels.dedup_by_key(|level| std::mem::discriminant(level));

        let stored = Vec::from_iter(-35..35i8);
        let vectors = [
            Vector::from(&stored),
            Vec::from_iter(stored.iter().copied().map(f16::from)).into(),
            Vec::from_iter(stored.iter().copied().map(f32::from)).into(),
            Vec::from_iter(stored.iter().copied().map(f64::from)).into(),
        ];
        for level in levels {
            for Vector { scalar, bytes } in &vectors {
                let sums = |metric| match scalar {
                    Scalar::F64 => wide(level, metric, &[2.0; 70], bytes, 0),
                    _ => narrow(level, metric, *scalar, &[2.0; 70], bytes, 0),
                };
                assert_eq!(sums(Metric::Dot).0, -70.0);
                assert_eq!(sums(Metric::Cosine), (-70.0, 28_595.0));
                assert_eq!(sums(Metric::Euclidean).0, 29_015.0);
            }
        }
    }
}
