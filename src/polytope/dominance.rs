//! The competitive question: does a mixture of other choices lie inside this one?

use super::mixture::{Mixture, find_mixture};
use crate::budget::Budget;
use crate::number::Bounds;

/// All rows are tight and have the same entries and unit, and there is at least one other.
///
/// A mixture's extremes in each entry are the mixtures of the tight bounds, and it lies in a box
/// exactly when they do. So this is one linear program, without corners and without a budget.
pub(super) fn is_dominated(row: &Bounds, others: &[Bounds]) -> bool {
    let slack = |other: &Bounds| {
        let pairs = row.entries.iter().zip(&other.entries);
        pairs
            .flat_map(|(outer, inner)| [&inner.lo - &outer.lo, &outer.hi - &inner.hi])
            .collect()
    };
    let columns: Vec<_> = others.iter().map(slack).collect();
    find_mixture(&columns, &mut Budget::unlimited()) == Ok(Mixture::Exists)
}
