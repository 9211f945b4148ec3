//! Which keys are sampled, and what a sample holds.

use crate::base::{Error, Result};

/// Level 0 is the data itself. Levels 1 and up are ever thinner samples of it.
pub(crate) const TOP_LEVEL: u8 = 6;

/// How many keys one entry at `level` stands for: 1, 64, 1,024, and 16 times more at each level.
pub(crate) fn weight(level: u8) -> u64 {
    if level == 0 { 1 } else { 1 << (2 + 4 * level) }
}

/// The highest level that has an entry for a user's key.
#[inline]
pub(crate) fn level_of(key: &[u8]) -> u8 {
    let zeros = xxhash_rust::xxh3::xxh3_64(key).leading_zeros() as u8;
    (zeros.saturating_sub(2) / 4).min(TOP_LEVEL)
}

pub(crate) fn encode_sample(value: &[u8]) -> [u8; 4] {
    (value.len() as u32).to_be_bytes()
}

pub(crate) fn decode_sample(bytes: &[u8]) -> Result<usize> {
    let bytes = bytes.try_into().map_err(|_| Error::corrupt("a sample is not 4 bytes long"))?;
    Ok(u32::from_be_bytes(bytes) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_level_holds_its_share_of_keys() {
        let keys = 1 << 19;
        for level in 1..=2 {
            let held = (0..keys).filter(|n: &u64| level_of(&n.to_be_bytes()) >= level).count();
            let estimate = held as u64 * weight(level);
            assert!(estimate.abs_diff(keys) < keys / 8, "level {level} gives {estimate}");
        }
    }
}
