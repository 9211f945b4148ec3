//! Seeded orders and distributions.

use fastrand::Rng;

/// SplitMix64's step: different inputs give different, unrelated outputs.
#[inline]
pub(crate) fn mix(seed: u64) -> u64 {
    let x = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// Scales a random word to `0..bound`.
#[inline]
pub(crate) fn below(random: u64, bound: u64) -> u64 {
    ((u128::from(random) * u128::from(bound)) >> 64) as u64
}

/// A random order of `0..len` that takes no memory.
#[derive(Clone, Copy)]
pub(crate) struct Shuffle {
    len: u64,
    bits: u32,
    seed: u64,
}

impl Shuffle {
    pub(crate) fn new(len: u64, seed: u64) -> Self {
        Self { len, bits: len.next_power_of_two().ilog2().max(1), seed: mix(seed) }
    }

    /// Permutes the enclosing power of two, again and again until the result is in range.
    #[inline]
    pub(crate) fn at(&self, position: u64) -> u64 {
        let (mask, shift) = (u64::MAX >> (64 - self.bits), self.bits.div_ceil(2));
        let mut x = position;
        loop {
            for factor in [0x9e37_79b9_7f4a_7c15, 0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb] {
                x = x.wrapping_add(self.seed).wrapping_mul(factor) & mask;
                x ^= x >> shift;
            }
            if x < self.len {
                return x;
            }
        }
    }
}

/// YCSB's Zipfian distribution of ranks, drawn by the method of Gray and others.
pub(crate) struct Zipfian {
    len: u64,
    zeta: f64,
    eta: f64,
}

const THETA: f64 = 0.99;

impl Zipfian {
    pub(crate) fn new(len: u64) -> Self {
        let eta = (1.0 - (2.0 / len as f64).powf(1.0 - THETA)) / (1.0 - zeta(2) / zeta(len));
        Self { len, zeta: zeta(len), eta }
    }

    /// Returns a rank below `len`. Zero is the likeliest.
    pub(crate) fn rank(&self, rng: &mut Rng) -> u64 {
        let u = rng.f64();
        let rank = match u * self.zeta {
            ..1.0 => 0,
            scaled if scaled < 1.0 + 0.5f64.powf(THETA) => 1,
            _ => (self.len as f64 * (self.eta * (u - 1.0) + 1.0).powf(1.0 / (1.0 - THETA))) as u64,
        };
        rank.min(self.len - 1)
    }
}

/// Sums the first terms, and takes an integral for the rest.
fn zeta(len: u64) -> f64 {
    let summed = len.min(1000);
    let integral = |to: u64| (to as f64 + 0.5).powf(1.0 - THETA) / (1.0 - THETA);
    (1..=summed).map(|rank| (rank as f64).powf(-THETA)).sum::<f64>() + integral(len)
        - integral(summed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffle_gives_each_number_once() {
        for len in [1, 2, 3, 1000, 1024, 1025] {
            let shuffle = Shuffle::new(len, 7);
            let mut order: Vec<_> = (0..len).map(|position| shuffle.at(position)).collect();
            let ascents = order.windows(2).filter(|pair| pair[0] < pair[1]).count();
            assert!(len < 1000 || (450..560).contains(&ascents), "{ascents} of {len}");
            order.sort_unstable();
            assert!(order.into_iter().eq(0..len));
        }
    }

    #[test]
    fn zipfian_ranks_follow_the_law() {
        const DRAWS: usize = 200_000;
        let weight = |ranks: u64| (1..=ranks).map(|rank| (rank as f64).powf(-THETA)).sum::<f64>();
        let (zipfian, mut rng) = (Zipfian::new(100_000), Rng::with_seed(1));
        let ranks: Vec<_> = (0..DRAWS).map(|_| zipfian.rank(&mut rng)).collect();
        for top in [1, 2, 100, 10_000] {
            let share = ranks.iter().filter(|&&rank| rank < top).count() as f64 / DRAWS as f64;
            assert!((share - weight(top) / weight(100_000)).abs() < 0.015, "{top}: {share}");
        }
    }
}
