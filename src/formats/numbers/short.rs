//! The usual row, whose numbers fit machine words, made tight without the general [`Int`].
//!
//! Control abstractions have millions of entries that never repeat, so this is their inner loop.

use num_integer::Integer;

use super::POWERS_OF_TEN;
use crate::number::{Bounds, Entry, Int};

/// `numerator / (denominator * 10^places)`, not in lowest terms.
#[derive(Clone, Copy)]
pub(crate) struct Short {
    pub numerator: u64,
    pub denominator: u64,
    pub places: u32,
}

/// The canonical bounds of these lower and upper ends.
///
/// `None` if an interval is empty, if the row has a gap, or if its numbers outgrow 127 bits.
pub(crate) fn canonical_row(ends: &[[Short; 2]]) -> Option<Bounds> {
    let (mut common, mut places) = (1u64, 0);
    for end in ends.as_flattened() {
        places = places.max(end.places);
        if end.denominator != 1 && !common.is_multiple_of(end.denominator) {
            common = common.checked_mul(end.denominator / common.gcd(&end.denominator))?;
        }
    }
    let unit = POWERS_OF_TEN
        .get(places as usize)?
        .checked_mul(common.into())?;
    let scale = |end: &Short| {
        let cofactor = if end.denominator == 1 {
            common
        } else {
            common / end.denominator
        };
        // This factor divides the unit.
        let factor = POWERS_OF_TEN[(places - end.places) as usize] * i128::from(cofactor);
        i128::try_from((factor as u128).checked_mul(end.numerator.into())?).ok()
    };
    let (mut scaled, mut lower, mut upper) = (Vec::with_capacity(ends.len()), 0i128, 0i128);
    for [lo, hi] in ends {
        let (lo, hi) = (scale(lo)?, scale(hi)?);
        if lo > hi {
            return None;
        }
        (lower, upper) = (lower.checked_add(lo)?, upper.checked_add(hi)?);
        scaled.push((lo, hi));
    }
    let (free, spare) = (unit - lower, upper - unit);
    if free < 0 || spare < 0 {
        return None;
    }
    let tight = |(lo, hi): (i128, i128)| Entry {
        lo: Int::Small(lo.max(hi - spare)),
        hi: Int::Small(hi.min(lo + free)),
    };
    let mut bounds = Bounds {
        unit: Int::Small(unit),
        entries: scaled.into_iter().map(tight).collect(),
    };
    bounds.normalise();
    Some(bounds)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Interval;

    #[test]
    fn agrees_with_the_general_arithmetic() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut feasible = 0;
        for _ in 0..3000 {
            let mut end = |most: u64| {
                let (denominator, places) = (random.u64(1..8), random.u32(0..17));
                Short {
                    numerator: random.u64(0..=most * denominator * 10u64.pow(places) / 3),
                    denominator,
                    places,
                }
            };
            let ends = [(); 3].map(|()| [end(1), end(4)]);
            let number = |e: Short| {
                format!("{}/{}e{}", e.numerator, e.denominator, e.places)
                    .parse()
                    .unwrap()
            };
            let intervals = ends.map(|[lo, hi]| Interval {
                lo: number(lo),
                hi: number(hi),
            });
            let sound = intervals.iter().all(|interval| interval.defect().is_none());
            let general = sound
                .then(|| Bounds::from_intervals(&intervals))
                .filter(|row| row.gap().is_none());
            feasible += usize::from(general.is_some());
            assert_eq!(canonical_row(&ends), general.map(Bounds::canonical));
        }
        assert!((500..2900).contains(&feasible), "{feasible}");
    }
}
