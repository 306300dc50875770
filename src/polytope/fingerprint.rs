//! A hash of exact support values. Equal hulls have equal fingerprints; the converse is only likely.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::FixedState;

use super::corners::{descending, dot, greedy_corner};
use super::{Forms, LiftedRow};
use crate::id::BlockId;
use crate::number::{Int, Number};

const DIRECTIONS: u64 = 3;

/// A fixed, evenly spread component of direction number `seed`.
pub(super) fn scatter(seed: u64, index: u32) -> Int {
    let mixed = (u64::from(index) << 8 | seed)
        .wrapping_add(1)
        .wrapping_mul(0x9E37_79B9_7F4A_7C15);
    Int::from((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 52)
}

/// A fraction that is not yet reduced, since most are only compared.
#[derive(Clone, Copy)]
struct Share<'a>(&'a Int, &'a Int);

impl Share<'_> {
    fn compare(&self, other: &Self) -> std::cmp::Ordering {
        (self.0 * other.1).cmp(&(other.0 * self.1))
    }

    fn reduced(self) -> Number {
        Number::ratio(self.0.clone(), self.1.clone())
    }
}

/// Hashes the hull's extremes in each block, and its support values in a few fixed directions.
pub(crate) fn fingerprint(rows: &[LiftedRow<'_>], forms: &Forms) -> u64 {
    let mut hasher = FixedState::default().build_hasher();
    let bounds: Vec<_> = rows.iter().map(|row| forms.get(row.form)).collect();
    let mut ends: Vec<(BlockId, Share<'_>, Share<'_>)> = Vec::new();
    for (row, bounds) in rows.iter().zip(&bounds) {
        let entries = row.blocks.iter().zip(&bounds.entries);
        ends.extend(entries.map(|(&block, e)| {
            (
                block,
                Share(&e.lo, &bounds.unit),
                Share(&e.hi, &bounds.unit),
            )
        }));
    }
    ends.sort_unstable_by_key(|&(block, ..)| block);
    for run in ends.chunk_by(|a, b| a.0 == b.0) {
        let least = run
            .iter()
            .map(|end| end.1)
            .min_by(Share::compare)
            .filter(|_| run.len() == rows.len());
        let most = run.iter().map(|end| end.2).max_by(Share::compare);
        (
            run[0].0,
            least.map_or(Number::ZERO, Share::reduced),
            most.map(Share::reduced),
        )
            .hash(&mut hasher);
    }
    for seed in 0..DIRECTIONS {
        let support = |(row, bounds): (&LiftedRow<'_>, _)| {
            let direction: Vec<Int> = row
                .blocks
                .iter()
                .map(|block| scatter(seed, block.0))
                .collect();
            dot(&greedy_corner(bounds, &descending(&direction)), &direction)
        };
        let values: Vec<Int> = rows.iter().zip(&bounds).map(support).collect();
        let shares = values
            .iter()
            .zip(&bounds)
            .map(|(value, bounds)| Share(value, &bounds.unit));
        shares
            .max_by(Share::compare)
            .map(Share::reduced)
            .hash(&mut hasher);
    }
    hasher.finish()
}
