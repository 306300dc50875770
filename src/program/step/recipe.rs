//! The choice that is being put together, in a form that is cheap to look up.
//!
//! A recipe lists one alternative, or all that a DTMC averages. Each is its action, its rewards, a
//! count, and that many weights to multiply; the last weights vary slowest.

use super::plan::StepPlan;
use super::tables::WeightsId;
use crate::intern::Memo;
use crate::model::{ActionId, PatternId, RewardsId};
use crate::system::workers::lock;

/// The words of an alternative before its weights.
const HEAD: usize = 3;

#[derive(Default)]
pub(super) struct Recipe {
    words: Vec<u32>,
    /// Where the count of the last alternative stands.
    count: usize,
    /// Empty, or for each branch the distinct successor that it leads to.
    places: Vec<u32>,
    order: Vec<u32>,
    /// By the words, the places, and the number of words.
    patterns: Memo<u32, PatternId>,
}

impl Recipe {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.words.clear();
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// Whether it is one alternative with one successor.
    #[inline]
    pub(super) fn is_certain(&self) -> bool {
        self.words.len() == HEAD
    }

    #[inline]
    pub(super) fn add_alternative(&mut self, action: ActionId, rewards: RewardsId) {
        self.words.extend_from_slice(&[action.0, rewards.0, 0]);
        self.count = self.words.len() - 1;
    }

    #[inline]
    pub(super) fn multiply(&mut self, weights: WeightsId) {
        if weights != WeightsId::CERTAIN {
            self.words[self.count] += 1;
            self.words.push(weights.0);
        }
    }

    /// The pattern of the choice, whose successors are `all[start..]`, one for each branch. Of equal
    /// ones only the first stays. The recipe must be cleared before it is used again.
    #[inline]
    pub(super) fn finish(
        &mut self,
        plan: &StepPlan<'_>,
        all: &mut Vec<u64>,
        start: usize,
        width: usize,
    ) -> PatternId {
        self.places.clear();
        if self.find_repeats(&all[start..], width) {
            let kept = self.drop_repeats(&mut all[start..], width);
            all.truncate(start + kept * width);
        }

        let length = self.words.len();
        self.words.extend_from_slice(&self.places);
        self.words.push(length as u32);
        self.patterns.get(&self.words).unwrap_or_else(|| {
            let pattern =
                lock(&plan.shared).pattern(&self.words[..length], &self.places, plan.program);
            self.patterns.insert(&self.words, pattern)
        })
    }

    /// Says whether any successor repeats. If so, `places` has the first that equals each.
    #[inline]
    fn find_repeats(&mut self, successors: &[u64], width: usize) -> bool {
        let count = successors.len() / width;
        let successor = |index: u32| &successors[index as usize * width..][..width];
        if count == 1 || (count == 2 && successor(0) != successor(1)) {
            return false;
        }

        self.order.clear();
        self.order.extend(0..count as u32);
        self.order
            .sort_unstable_by_key(|&index| (successor(index), index));
        let same = |&a: &u32, &b: &u32| successor(a) == successor(b);
        if !self.order.windows(2).any(|pair| same(&pair[0], &pair[1])) {
            return false;
        }

        self.places.resize(count, 0);
        for equal in self.order.chunk_by(same) {
            for &index in equal {
                self.places[index as usize] = equal[0];
            }
        }
        true
    }

    /// Moves the distinct successors to the front, points `places` at them, and gives their number.
    fn drop_repeats(&mut self, successors: &mut [u64], width: usize) -> usize {
        let mut kept = 0;
        for index in 0..self.places.len() {
            let first = self.places[index] as usize;
            if first == index {
                successors.copy_within(index * width..(index + 1) * width, kept * width);
                self.places[index] = kept as u32;
                kept += 1;
            } else {
                self.places[index] = self.places[first];
            }
        }
        kept
    }
}
