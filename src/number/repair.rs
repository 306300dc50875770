//! Mends rows that miss feasibility only because their numbers were rounded.

use super::{Bounds, Entry, Gap, Int, Number};
use crate::error::{Error, Result};

/// What was done to the rounded numbers of one input.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Repairs {
    /// How many values are not taken literally.
    pub values: u64,
    /// The largest absolute change.
    #[serde(rename = "largest_change")]
    pub largest: f64,
}

impl Repairs {
    pub(crate) fn add(&mut self, other: &Self) {
        self.values += other.values;
        self.largest = self.largest.max(other.largest);
    }
}

/// How far the numbers of an input may be from admitting a distribution.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Leniency {
    /// Every number is taken literally, and nothing is repaired.
    pub exact: bool,
    /// The miss for each entry that the user allows.
    allowed: Option<Number>,
}

impl Leniency {
    pub(crate) fn new(exact: bool, allowed: Option<&Number>) -> Result<Self> {
        match allowed {
            Some(_) if exact => Err(Error::input(
                "--repair and --exact-numbers contradict each other",
            )
            .help("leave out one of them")),
            Some(miss) if miss.is_negative() || *miss >= Number::ONE => Err(Error::input(format!(
                "cannot repair a miss of {}",
                miss.spelled()
            ))
            .help("give --repair a number from 0 and below 1, such as 1e-4")),
            _ => Ok(Self {
                exact,
                allowed: allowed.cloned(),
            }),
        }
    }

    /// The miss that `entries` numbers may have together, however they are spelled.
    ///
    /// It is never less than rounding to six decimals explains. The caller heeds [`Self::exact`].
    pub(crate) fn miss(&self, entries: usize) -> Number {
        let least = Number::ratio(Int::ONE, Int::from(1_000_000));
        let each = self
            .allowed
            .as_ref()
            .map_or(&least, |allowed| allowed.max(&least));
        each * &Int::from(entries).into()
    }
}

impl Bounds {
    /// Makes an interval of an entry whose lower bound is below 0 or above its upper bound, if no
    /// end has to move by more than `miss`. Ends only rise, so an exporter's floor stays in force.
    pub(crate) fn repair_entry(&mut self, index: usize, miss: &Number) -> Option<Repairs> {
        let old = &self.entries[index];
        let lo = old.lo.clone().max(Int::ZERO);
        let hi = old.hi.clone().max(lo.clone());
        let moves = [&lo - &old.lo, &hi - &old.hi];
        let largest = Number::ratio((&moves[0]).max(&moves[1]).clone(), self.unit.clone());
        if largest > *miss {
            return None;
        }
        let values = moves
            .iter()
            .filter(|distance| distance.is_positive())
            .count() as u64;
        self.entries[index] = Entry { lo, hi };
        Some(Repairs {
            values,
            largest: largest.to_f64(),
        })
    }

    /// Closes `gap` if it is at most `miss`, and says what changed.
    ///
    /// The offending side is scaled to sum to 1, so equal entries stay equal and zeros stay zero.
    /// The result is a single distribution.
    pub(crate) fn repair_within(&mut self, gap: &Gap, miss: &Number) -> Option<Repairs> {
        if gap.size() > *miss || gap.sum().is_zero() {
            return None;
        }
        let mut repairs = Repairs::default();
        let relative = (&gap.size() / gap.sum()).to_f64();
        for entry in &mut self.entries {
            let value = match gap {
                Gap::Excess(_) => entry.lo.clone(),
                Gap::Shortfall(_) => entry.hi.clone(),
            };
            repairs.add(&Repairs {
                values: value.is_positive().into(),
                largest: value.ratio_to_f64(&self.unit) * relative,
            });
            *entry = Entry {
                lo: value.clone(),
                hi: value,
            };
        }
        self.unit = self.lower_sum();
        Some(repairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounded_thirds_become_thirds_and_a_real_miss_stays() {
        let mut row = Bounds::parse(&["0.333333"; 3]);
        assert_eq!(
            row.repair_within(&row.gap().unwrap(), &Leniency::default().miss(3))
                .unwrap()
                .values,
            3
        );
        assert_eq!(row.canonical(), Bounds::parse(&["1/3"; 3]));
        let mut row = Bounds::parse(&["0.3333"; 3]);
        assert_eq!(
            row.repair_within(&row.gap().unwrap(), &Leniency::default().miss(3)),
            None
        );
    }
}
