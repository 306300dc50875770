//! The two kinds of number that strategy iteration runs on.

use super::game::{Game, Move, Rule};
use super::meter::Meter;
use super::rounding::Aim;
use super::row::{RoundedRow, preference};
use crate::id::StateId;
use crate::number::Number;

/// Doubles, whose results are only proposals, or exact rationals.
pub(super) trait Scalar: Clone + PartialOrd {
    const ZERO: Self;
    const ONE: Self;
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
    /// The steps that an operation on this number costs.
    fn cost(&self) -> u64;
    /// Whether `aim` prefers this to `other` by more than the relative rounding `noise`.
    fn beats(&self, other: &Self, aim: Aim, noise: f64) -> bool;
    fn reward(rule: &Rule) -> Self;
    /// The corner of the row that favours the positions in this order.
    fn corner(row: &RoundedRow, order: &[usize], masses: &mut [Self]);
}

impl Scalar for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;

    fn plus(&self, other: &Self) -> Self {
        self + other
    }

    fn times(&self, other: &Self) -> Self {
        self * other
    }

    fn over(&self, other: &Self) -> Self {
        self / other
    }

    fn cost(&self) -> u64 {
        1
    }

    fn beats(&self, other: &Self, aim: Aim, noise: f64) -> bool {
        aim.prefers(self, other) && (self - other).abs() > noise * other.abs()
    }

    fn reward(rule: &Rule) -> Self {
        rule.rounded[0]
    }

    fn corner(row: &RoundedRow, order: &[usize], masses: &mut [Self]) {
        let mut left = row.free;
        for &position in order {
            let span = row.spans[position];
            let extra = if left > row.noise {
                left.min(span.width)
            } else {
                0.0
            };
            masses[position] = (span.lo + extra) / row.unit;
            left -= extra;
        }
    }
}

impl Scalar for Number {
    const ZERO: Self = Self::ZERO;
    const ONE: Self = Self::ONE;

    fn plus(&self, other: &Self) -> Self {
        self + other
    }

    fn times(&self, other: &Self) -> Self {
        self * other
    }

    fn over(&self, other: &Self) -> Self {
        self / other
    }

    fn cost(&self) -> u64 {
        // The gcd that keeps a fraction reduced is quadratic.
        100 * (1 + self.numerator().bits().max(self.denominator().bits()) / 64).pow(2)
    }

    fn beats(&self, other: &Self, aim: Aim, _: f64) -> bool {
        aim.prefers(self, other)
    }

    fn reward(rule: &Rule) -> Self {
        rule.reward.clone()
    }

    fn corner(row: &RoundedRow, order: &[usize], masses: &mut [Self]) {
        let mut left = &row.exact.unit - &row.exact.lower_sum();
        for &position in order {
            let entry = &row.exact.entries[position];
            let extra = (&entry.hi - &entry.lo).min(left.clone());
            masses[position] = Self::ratio(&entry.lo + &extra, row.exact.unit.clone());
            left -= &extra;
        }
    }
}

impl Move<'_> {
    /// The reward plus the expectation of `values` under `masses`.
    pub(super) fn worth<T: Scalar>(&self, masses: &[T], values: &[T]) -> T {
        let terms = masses
            .iter()
            .zip(self.targets)
            .map(|(mass, to)| mass.times(&values[to.index()]));
        terms.fold(T::reward(self.rule), |sum, term| sum.plus(&term))
    }
}

impl Game<'_> {
    /// One Bellman step without rounding. `state` has a move.
    pub(super) fn exact_step(
        &self,
        state: StateId,
        values: &[Number],
        meter: &mut Meter,
    ) -> Option<Number> {
        let mut best = None;
        for step in self.moves(state) {
            meter.spend(
                step.targets
                    .iter()
                    .map(|target| values[target.index()].cost())
                    .sum(),
            )?;
            let mut masses = vec![Number::ZERO; step.targets.len()];
            Number::corner(
                &step.rule.row,
                &preference(step.targets, values, self.roles.nature),
                &mut masses,
            );
            let value = step.worth(&masses, values);
            if best
                .as_ref()
                .is_none_or(|best| self.owner(state).prefers(&value, best))
            {
                best = Some(value);
            }
        }
        best
    }
}
