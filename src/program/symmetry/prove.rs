//! Proofs that a permutation maps a program to itself. They are the only ground for a symmetry.

use super::outline::Outline;
use super::permutation::Permutation;
use super::terms::{Sketch, TermId, Terms};
use crate::intern::Map;
use crate::model::Layout;

/// The work on terms that one proof by cases may take.
const CASE_WORK: u64 = 1 << 20;

pub(super) fn permuted(terms: &mut Terms, roots: &[TermId], by: &Permutation) -> Vec<TermId> {
    terms.rewrite(roots, Sketch::of(by.moved()), |terms, id| {
        terms.variable(by.of(id))
    })
}

impl Outline {
    /// Whether the commands, action rewards, ranges and initial values are the same bag after `by`.
    pub(super) fn keeps_behaviour(&mut self, by: &Permutation) -> bool {
        permuted(&mut self.terms, &[self.behaviour], by) == [self.behaviour]
    }

    /// Whether each observation has the same value after `by`, in every valuation.
    pub(super) fn keeps_observations(&mut self, by: &Permutation, layout: &Layout) -> bool {
        let images = permuted(&mut self.terms, &self.observations, by);
        let mut cases = Cases {
            limit: self.terms.work + CASE_WORK,
            terms: &mut self.terms,
            layout,
            proved: Map::default(),
        };
        let mut pairs = self.observations.iter().zip(images);
        pairs.all(|(&term, image)| cases.agree([term, image]))
    }
}

/// People write "all equal" as `a=b & b=c`, which is symmetric though its text is not. So where
/// normal forms differ, one variable after another is given each of its values.
struct Cases<'a> {
    terms: &'a mut Terms,
    layout: &'a Layout,
    limit: u64,
    proved: Map<[TermId; 2], ()>,
}

impl Cases<'_> {
    /// `false` means only that no proof was found.
    fn agree(&mut self, pair: [TermId; 2]) -> bool {
        if pair[0] == pair[1] || self.proved.contains_key(&pair) {
            return true;
        }
        let Some(id) = self.terms.first_variable(&pair) else {
            return false;
        };

        let variable = self.layout.variable(id);
        for value in variable.low..=variable.high {
            let rest = self.terms.rewrite(&pair, Sketch::of([id]), |terms, other| {
                if other == id {
                    terms.integer(value)
                } else {
                    terms.variable(other)
                }
            });
            if self.terms.work > self.limit || !self.agree([rest[0], rest[1]]) {
                return false;
            }
        }
        self.proved.insert(pair, ());
        true
    }
}
