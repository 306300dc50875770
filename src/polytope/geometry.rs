//! Turns questions about rows into shapes, and answers each shape once.
//!
//! Only rows that can stay within the asked row's blocks can matter, so a shape is the asked form,
//! and for each such row its form and where its blocks lie among the asked row's. A verdict is a
//! function of the shape's numbers alone, whatever the order of rows, ids or threads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{PoisonError, RwLock};

use num_integer::Integer;
use serde::Serialize;

use super::dominance::is_dominated;
use super::hull::is_covered;
use super::{FormId, Forms, Row};
use crate::budget::Budget;
use crate::intern::Memo;
use crate::mode::Mode;
use crate::number::{Bounds, Entry};

/// The position of a block that the asked row does not have.
const OUTSIDE: u32 = u32::MAX;

/// The answer to a question with a budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Yes,
    No,
    Unknown,
}

/// How many steps a hull question may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// For dropping a redundant choice, where giving up costs only that choice.
    Quick = 1,
    /// For merging states, where giving up costs minimality.
    Full = 2,
}

impl Effort {
    fn steps(self) -> Budget {
        Budget(if self == Self::Quick {
            200_000
        } else {
            100_000_000
        })
    }
}

/// How much geometry a reduction needed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ShapeStatistics {
    /// Polytope questions that were worked out.
    pub solved: u64,
    /// Questions that were answered from the cache.
    pub cache_hits: u64,
}

/// Verdicts by shape, shared by all threads.
pub(crate) struct ShapeCache {
    /// `None` when the cache is off.
    verdicts: Option<RwLock<Memo<u32, Verdict>>>,
    solved: AtomicU64,
    hits: AtomicU64,
}

impl ShapeCache {
    pub(crate) fn new(enabled: bool) -> Self {
        Self {
            verdicts: enabled.then(RwLock::default),
            solved: 0.into(),
            hits: 0.into(),
        }
    }

    /// Must be called when the forms that shapes refer to are dropped.
    pub(crate) fn forget(&mut self) {
        self.verdicts = self.verdicts.take().map(|_| RwLock::default());
    }

    pub(crate) fn bytes(&self) -> usize {
        self.verdicts.as_ref().map_or(0, |lock| {
            lock.read().unwrap_or_else(PoisonError::into_inner).bytes()
        })
    }

    pub(crate) fn statistics(&self) -> ShapeStatistics {
        ShapeStatistics {
            solved: self.solved.load(Relaxed),
            cache_hits: self.hits.load(Relaxed),
        }
    }

    fn answer(&self, shape: &[u32], solve: impl FnOnce() -> Verdict) -> Verdict {
        let known = self.verdicts.as_ref().and_then(|lock| {
            lock.read()
                .unwrap_or_else(PoisonError::into_inner)
                .get(shape)
        });
        if let Some(verdict) = known {
            self.hits.fetch_add(1, Relaxed);
            return verdict;
        }
        self.solved.fetch_add(1, Relaxed);
        let verdict = solve();
        if let Some(lock) = &self.verdicts {
            lock.write()
                .unwrap_or_else(PoisonError::into_inner)
                .insert(shape, verdict);
        }
        verdict
    }
}

/// Answers questions about the rows of one group of choices. Rows given together are distinct.
#[derive(Clone, Copy)]
pub(crate) struct Geometry<'a> {
    pub forms: &'a Forms,
    pub cache: &'a ShapeCache,
}

impl Geometry<'_> {
    /// Whether no mixture of the other rows lies inside `rows[index]`.
    pub(crate) fn is_minimal(self, rows: &[Row<'_>], index: usize) -> bool {
        let others = rows[..index].iter().chain(&rows[index + 1..]);
        rows[index].form == FormId::CERTAIN || self.ask(None, rows[index], others) == Verdict::No
    }

    /// Whether `row` lies in the convex hull of `others`.
    pub(crate) fn covers<'r>(
        self,
        others: impl Iterator<Item = &'r Row<'r>>,
        row: Row<'_>,
        effort: Effort,
    ) -> Verdict {
        self.ask(Some(effort), row, others)
    }

    /// Whether two sets of rows, each ascending, have the same convex hull.
    pub(crate) fn same_hull(self, first: &[Row<'_>], second: &[Row<'_>]) -> Verdict {
        let mut result = Verdict::Yes;
        for (own, others) in [(first, second), (second, first)] {
            for &row in own.iter().filter(|row| others.binary_search(row).is_err()) {
                match self.covers(others.iter(), row, Effort::Full) {
                    Verdict::No => return Verdict::No,
                    Verdict::Unknown => result = Verdict::Unknown,
                    Verdict::Yes => {}
                }
            }
        }
        result
    }

    /// Which rows a quotient in `mode` must keep. Of rows that cover each other, the earlier stay.
    pub(crate) fn needed(self, rows: &[Row<'_>], mode: Mode, needed: &mut Vec<bool>) {
        needed.clear();
        needed.resize(rows.len(), true);
        for index in (0..rows.len()).rev() {
            if mode != Mode::Cooperative && self.is_minimal(rows, index) {
                continue;
            }
            needed[index] = false;
            let kept = rows
                .iter()
                .zip(&*needed)
                .filter_map(|(row, &needed)| needed.then_some(row));
            needed[index] = mode != Mode::Competitive
                && self.covers(kept, rows[index], Effort::Quick) != Verdict::Yes;
        }
    }

    /// The hull question with the given effort, or without one the dominance question.
    fn ask<'r>(
        self,
        hull: Option<Effort>,
        row: Row<'_>,
        others: impl Iterator<Item = &'r Row<'r>>,
    ) -> Verdict {
        let mut helpers: Vec<Vec<u32>> = Vec::new();
        for other in others {
            let positions = other.blocks.iter().map(|block| {
                row.blocks
                    .binary_search(block)
                    .map_or(OUTSIDE, |i| i as u32)
            });
            let usable = match hull.is_some() && other.form.can_avoid() {
                true => positions.clone().any(|position| position != OUTSIDE),
                false => {
                    other.blocks.len() <= row.blocks.len()
                        && positions.clone().all(|position| position != OUTSIDE)
                }
            };
            if usable {
                helpers.push([other.form.0].into_iter().chain(positions).collect());
            }
        }
        if helpers.is_empty() {
            return Verdict::No;
        }
        helpers.sort_unstable();
        helpers.dedup();
        let mut shape = vec![hull.map_or(0, |effort| effort as u32), row.form.0];
        shape.extend(helpers.iter().flatten());
        self.cache
            .answer(&shape, || self.solve(hull, row.form, &helpers))
    }

    fn solve(self, hull: Option<Effort>, form: FormId, helpers: &[Vec<u32>]) -> Verdict {
        let row = self.forms.get(form);
        let restrict = |helper: &Vec<u32>| {
            restricted(self.forms.get(FormId(helper[0])), &helper[1..], row.len())
        };
        let others: Vec<Bounds> = helpers.iter().filter_map(restrict).collect();
        if others.is_empty() {
            return Verdict::No;
        }
        let unit = others
            .iter()
            .fold(row.unit.clone(), |unit, other| unit.lcm(&other.unit));
        let mut others: Vec<Bounds> = others.iter().map(|other| other.rescaled(&unit)).collect();
        others.sort_unstable();
        others.dedup();
        let row = row.rescaled(&unit);
        match hull.map_or_else(
            || Ok(is_dominated(&row, &others)),
            |effort| is_covered(&row, &others, &mut effort.steps()),
        ) {
            Ok(true) => Verdict::Yes,
            Ok(false) => Verdict::No,
            Err(_) => Verdict::Unknown,
        }
    }
}

/// The distributions of `bounds` that avoid every block outside, over `len` entries, if there are any.
fn restricted(bounds: Bounds, positions: &[u32], len: usize) -> Option<Bounds> {
    let mut inside = Bounds {
        unit: bounds.unit,
        entries: vec![Entry::ZERO; len],
    };
    for (entry, &position) in bounds.entries.into_iter().zip(positions) {
        if position != OUTSIDE {
            inside.entries[position as usize] = entry;
        } else if entry.lo.is_positive() {
            return None;
        }
    }
    inside.gap().is_none().then(|| inside.canonical())
}
