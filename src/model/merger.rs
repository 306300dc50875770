//! Makes the targets of a choice distinct again, after some were replaced.

use super::PatternId;
use crate::intern::{Memo, equal};

/// Up to this many targets are compared in pairs, and more are sorted.
const FEW_TARGETS: usize = 8;

/// Scratch space, and the merged patterns that are known already.
#[derive(Default)]
pub(crate) struct Merger {
    order: Vec<u32>,
    /// For each target its place among the distinct ones, and then the pattern.
    key: Vec<u32>,
    patterns: Memo<u32, PatternId>,
}

impl Merger {
    /// Moves the distinct `targets`, each `width` items long, to the front. Returns their pattern and
    /// their number. `add` makes a pattern from the places, as `Tables::add_merged` does.
    #[inline]
    pub(crate) fn merge<T: Ord + Copy>(
        &mut self,
        pattern: PatternId,
        targets: &mut [T],
        width: usize,
        add: impl FnOnce(&[u32]) -> PatternId,
    ) -> (PatternId, usize) {
        let count = targets.len() / width;
        if count == 1 || !self.find_repeats(targets, width) {
            return (pattern, count);
        }

        let mut kept = 0;
        for index in 0..count {
            let first = self.key[index] as usize;
            if first == index {
                targets.copy_within(index * width..(index + 1) * width, kept * width);
                self.key[index] = kept as u32;
                kept += 1;
            } else {
                self.key[index] = self.key[first];
            }
        }

        self.key.push(pattern.0);
        let known = self.patterns.get(&self.key);
        let merged =
            known.unwrap_or_else(|| self.patterns.insert(&self.key, add(&self.key[..count])));
        (merged, kept)
    }

    /// Says whether any target repeats, and leaves in `key` the first that equals each.
    #[inline]
    fn find_repeats<T: Ord>(&mut self, targets: &[T], width: usize) -> bool {
        let count = (targets.len() / width) as u32;
        let target = |index: u32| &targets[index as usize * width..][..width];
        self.key.clear();

        if count as usize <= FEW_TARGETS {
            let first = |index| (0..index).find(|&other| equal(target(other), target(index)));
            self.key
                .extend((0..count).map(|index| first(index).unwrap_or(index)));
        } else {
            self.key.extend(0..count);
            self.order.clone_from(&self.key);
            self.order
                .sort_unstable_by_key(|&index| (target(index), index));
            for run in self.order.chunk_by(|&a, &b| equal(target(a), target(b))) {
                for &index in run {
                    self.key[index as usize] = run[0];
                }
            }
        }
        (0..).zip(&self.key).any(|(index, &first)| first != index)
    }
}
