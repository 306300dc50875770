//! Turns bottom residuals into signatures, by tightening their rows.

use std::ops::Range;

use super::residual::items;
use crate::intern::{Memo, Pool};
use crate::number::{Bounds, Interval};
use crate::symbolic::diagrams::{Dd, Weights};

/// The tight forms of the rows seen so far, and buffers.
#[derive(Default)]
pub(super) struct Signer {
    form_of_weights: Memo<Dd, u32>,
    forms: Pool<Bounds>,
    key: Vec<Dd>,
    /// The rows of one residual end to end, and where each lies.
    rows: Vec<u32>,
    ranges: Vec<Range<usize>>,
    words: Vec<u32>,
}

impl Signer {
    /// The block, and then each distinct row's group, form and blocks.
    pub(super) fn sign(&mut self, residual: &[Dd], weights: &Weights) -> &[u32] {
        debug_assert!(residual[0].is_leaf(), "all bits are decided");
        self.rows.clear();
        self.ranges.clear();
        for (group, terms) in items(residual) {
            let form = self.form(terms, weights);
            let start = self.rows.len();
            self.rows.extend([group.id(), form]);
            self.rows.extend(terms.iter().map(|[block, _]| block.id()));
            self.ranges.push(start..self.rows.len());
        }

        // Choices form a set, and rows with different weights may have become equal.
        self.ranges
            .sort_unstable_by_key(|range| &self.rows[range.clone()]);
        self.ranges.dedup_by_key(|range| &self.rows[range.clone()]);

        self.words.clear();
        self.words.push(residual[0].id());
        for range in &self.ranges {
            self.words.extend_from_slice(&self.rows[range.clone()]);
        }
        &self.words
    }

    /// The number of the tight form of a row, given as pairs of block and weight.
    #[inline]
    fn form(&mut self, terms: &[[Dd; 2]], weights: &Weights) -> u32 {
        self.key.clear();
        self.key.extend(terms.iter().map(|[_, weight]| weight));
        if let Some(form) = self.form_of_weights.get(&self.key) {
            return form;
        }

        let interval = |weight: &Dd| weights.get(weight.id()).clone();
        let intervals: Vec<Interval> = self.key.iter().map(interval).collect();
        let form = self
            .forms
            .intern(Bounds::from_intervals(&intervals).canonical());
        self.form_of_weights.insert(&self.key, form)
    }
}
