//! Arithmetic on rows as [`Bounds::encode`] writes them, without decoding or allocating.
//!
//! Nearly every unit fits in one word. Other rows take the way through [`Bounds`], to the same result.

use num_integer::Integer;

use super::{Bounds, Entry, Int};

/// The unit and the entries of an encoded row, if each number is one word.
#[inline]
pub(crate) fn in_words(encoded: &[u64]) -> Option<(u64, &[[u64; 2]])> {
    match encoded {
        [1, unit, ends @ ..] => Some((*unit, ends.as_chunks().0)),
        _ => None,
    }
}

/// The ends of an interval, each rounded up to a multiple of `1 / ONE`.
///
/// The rounding depends on the value alone and keeps order, so the extreme of some rounded ends is
/// their rounded extreme, whatever their units. Only 0 becomes 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Rounded {
    pub lo: u32,
    pub hi: u32,
}

impl Rounded {
    const ONE: u32 = 1 << 31;
    pub(crate) const CERTAIN: Self = Self {
        lo: Self::ONE,
        hi: Self::ONE,
    };

    /// No end may exceed the unit.
    pub(crate) fn new(entry: &Entry, unit: &Int) -> Self {
        let round = |end: &Int| {
            let steps = (end * &Int::from(Self::ONE)).div_ceil(unit);
            steps.to_i64().map_or(Self::ONE, |steps| steps as u32)
        };
        Self {
            lo: round(&entry.lo),
            hi: round(&entry.hi),
        }
    }

    /// Appends the entries of an encoded row.
    #[inline]
    pub(crate) fn extend(out: &mut Vec<Self>, encoded: &[u64]) {
        let Some((unit, entries)) = in_words(encoded) else {
            let row = Bounds::decode(encoded);
            return out.extend(row.entries.iter().map(|entry| Self::new(entry, &row.unit)));
        };
        let round = |end: u64| match end.checked_mul(Self::ONE.into()) {
            Some(scaled) => u64::div_ceil(scaled, unit) as u32,
            None => (u128::from(end) * u128::from(Self::ONE)).div_ceil(unit.into()) as u32,
        };
        out.extend(entries.iter().map(|&[lo, hi]| Self {
            lo: round(lo),
            hi: round(hi),
        }));
    }
}

/// Scratch space for [`Bounds::merged`] on encoded rows.
#[derive(Default)]
pub(crate) struct Merger {
    /// A row has fewer than 2^32 entries, so these cannot overflow.
    sums: Vec<[u128; 2]>,
    words: Vec<u64>,
}

impl Merger {
    /// The merged row, tight but over the old unit.
    pub(crate) fn tight(&mut self, encoded: &[u64], places: &[u32], count: usize) -> &[u64] {
        self.words.clear();
        let Some((unit, entries)) = in_words(encoded) else {
            let mut row = Bounds::decode(encoded).merged(places, count);
            row.tighten();
            row.encode(&mut self.words);
            return &self.words;
        };

        self.sums.clear();
        self.sums.resize(count, [0; 2]);
        let (mut lower, mut upper) = (0, 0);
        for (ends, &place) in entries.iter().zip(places) {
            let ([lo, hi], sums) = (ends.map(u128::from), &mut self.sums[place as usize]);
            *sums = [sums[0] + lo, sums[1] + hi];
            (lower, upper) = (lower + lo, upper + hi);
        }

        // Tight ends are at most the unit, so they fit in a word again.
        let (free, spare) = (u128::from(unit) - lower, upper - u128::from(unit));
        self.words.extend([1, unit]);
        self.words.extend(self.sums.iter().flat_map(|&[lo, hi]| {
            [lo.max(hi.saturating_sub(spare)), hi.min(lo + free)].map(|end| end as u64)
        }));
        &self.words
    }

    /// The merged row in its canonical form.
    pub(crate) fn canonical(&mut self, encoded: &[u64], places: &[u32], count: usize) -> &[u64] {
        if in_words(encoded).is_none() {
            let row = Bounds::decode(encoded).merged(places, count).canonical();
            self.words.clear();
            row.encode(&mut self.words);
            return &self.words;
        }

        self.tight(encoded, places, count);
        let numbers = &mut self.words[1..];
        let mut factor = numbers[0];
        for end in &numbers[1..] {
            factor = factor.gcd(&(end % factor));
            if factor == 1 {
                return &self.words;
            }
        }
        numbers.iter_mut().for_each(|number| *number /= factor);
        &self.words
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded(row: &Bounds) -> Vec<u64> {
        let mut words = Vec::new();
        row.encode(&mut words);
        words
    }

    /// Intervals around a random distribution.
    fn random_row(random: &mut fastrand::Rng, unit: u64) -> Bounds {
        let (mut left, len) = (unit, random.usize(1..8));
        let entry = |index| {
            let least = if index + 1 == len { left } else { 0 };
            let mass = random.u64(least..=left);
            left -= mass;
            Entry {
                lo: random.u64(..=mass).into(),
                hi: random.u64(mass..=unit).into(),
            }
        };
        Bounds {
            unit: unit.into(),
            entries: (0..len).map(entry).collect(),
        }
    }

    #[test]
    fn words_and_big_numbers_merge_and_round_alike() {
        let mut random = fastrand::Rng::with_seed(12);
        let mut merger = Merger::default();
        for unit in [1, 12, 1000, 1 << 33, u64::MAX].repeat(200) {
            let row = random_row(&mut random, unit);
            let count = random.usize(1..=row.len());
            let places: Vec<u32> = (0..row.len()).map(|_| random.u32(..count as u32)).collect();
            let expected = row.merged(&places, count).canonical();
            let round = |entry| Rounded::new(entry, &expected.unit);
            let expected_rounded: Vec<_> = expected.entries.iter().map(round).collect();

            for factor in [Int::ONE, Int::from(10).pow(50)] {
                let words = encoded(&row.rescaled(&(&row.unit * &factor)));
                assert_eq!(merger.canonical(&words, &places, count), encoded(&expected));
                let mut rounded = Vec::new();
                Rounded::extend(&mut rounded, merger.tight(&words, &places, count));
                assert_eq!(rounded, expected_rounded);
            }
        }
    }
}
