//! What is left of all choices of a state once its first layers are known.
//!
//! A *residual* is the node of the partition that the state itself has reached, and the set of
//! choices that may still be enabled. A choice is its group and a sum of *terms*: a *target*, which is
//! the node that a successor has reached, with the rest of the relation. Two prefixes with the same
//! residual behave alike on every suffix, so only one of them is followed. Since choices form a set,
//! prefixes that merely permute interchangeable modules meet in one residual.
//!
//! As words, a residual is the state's own node, the number of *pairs*, the pairs, and the other
//! choices. A pair is a target with a bundle, or with the group of a choice that has no more to do.
//! Each other choice is its group, its number of terms, and the terms.

use std::ops::Range;

use super::crossings::{Crossing, Lack, is_leaf};
use crate::intern::equal;

/// The words of a residual, taken apart.
#[derive(Clone, Copy)]
pub(super) struct Residual<'a> {
    pub own: u32,
    pub pairs: &'a [[u32; 2]],
    others: &'a [u32],
}

impl<'a> Residual<'a> {
    #[inline]
    pub(super) fn new(words: &'a [u32]) -> Self {
        let (pairs, others) = words[2..].split_at(2 * words[1] as usize);
        Self {
            own: words[0],
            pairs: pairs.as_chunks().0,
            others,
        }
    }

    /// The words of the residual above the first layer.
    pub(super) fn at_top(root: u32, all_slots: u32) -> [u32; 4] {
        [root, 1, root, all_slots]
    }

    /// The group and the terms of each choice that is in no pair.
    #[inline]
    pub(super) fn others(self) -> impl Iterator<Item = (u32, &'a [[u32; 2]])> {
        let mut rest = self.others;
        std::iter::from_fn(move || {
            let (&[group, count], tail) = rest.split_first_chunk()?;
            let terms;
            (terms, rest) = tail.split_at(2 * count as usize);
            Some((group, terms.as_chunks().0))
        })
    }
}

/// A target above the name that goes with it, so that sorting compares one number.
type Packed = u64;

#[inline]
fn pack(target: u32, name: u32) -> Packed {
    u64::from(target) << 32 | u64::from(name)
}

#[inline]
fn unpack(packed: Packed) -> [u32; 2] {
    [(packed >> 32) as u32, packed as u32]
}

/// Writes residuals in a form that is equal for equal sets of choices.
///
/// Whatever has the target 0 is left out: its successors are unreachable, which means that no
/// reachable state uses it.
#[derive(Default)]
pub(super) struct Writer {
    /// What the tables lacked. If anything, the words are of no use.
    pub lacks: Vec<Lack>,
    pairs: Vec<Packed>,
    /// Of the choice that is being written.
    terms: Vec<Packed>,
    summands: Vec<u32>,
    others: Vec<u32>,
    /// The first term of each other choice, and where the choice lies.
    order: Vec<(Packed, Range<u32>)>,
    words: Vec<u32>,
}

impl Writer {
    #[inline]
    pub(super) fn pair(&mut self, target: u32, name: u32) {
        if target != 0 {
            self.pairs.push(pack(target, name));
        }
    }

    #[inline]
    pub(super) fn term(&mut self, target: u32, relation: u32) {
        if target != 0 {
            self.terms.push(pack(target, relation));
        }
    }

    /// Makes a choice of the terms since the last one.
    #[inline]
    pub(super) fn end_choice(&mut self, group: u32, crossing: &Crossing) {
        match self.terms[..] {
            [] => return,
            [_] => {}
            [a, b] if a >> 32 != b >> 32 => {
                self.terms[..2].copy_from_slice(&[a.min(b), a.max(b)]);
            }
            _ => self.merge_terms(crossing),
        }

        // If all probability goes one way, it does not matter what bounds were written.
        let [target, relation] = unpack(self.terms[0]);
        let is_certain = self.terms.len() == 1 && is_leaf(relation);
        if is_certain && is_leaf(group) {
            self.pairs.push(pack(target, group));
        } else {
            if is_certain {
                self.terms[0] = pack(target, 1);
            }
            let start = self.others.len() as u32;
            self.others.extend([group, self.terms.len() as u32]);
            for &term in &self.terms {
                self.others.extend(unpack(term));
            }
            self.order
                .push((self.terms[0], start..self.others.len() as u32));
        }
        self.terms.clear();
    }

    /// Sorts the terms, and adds up the relations of those with the same target.
    fn merge_terms(&mut self, crossing: &Crossing) {
        self.terms.sort_unstable();
        let (mut kept, mut next) = (0, 0);
        while let Some(&first) = self.terms.get(next) {
            let [target, mut relation] = unpack(first);
            let alike = self.terms[next..].iter().map(|&term| unpack(term));
            self.summands.clear();
            self.summands
                .extend(alike.map_while(|term| (term[0] == target).then_some(term[1])));
            if self.summands.len() > 1 {
                match crossing.sum(&self.summands) {
                    Some(sum) => relation = sum,
                    None => self.lacks.push(Lack::Sum(self.summands.clone())),
                }
            }
            self.terms[kept] = pack(target, relation);
            (kept, next) = (kept + 1, next + self.summands.len());
        }
        self.terms.truncate(kept);
    }

    /// The residual of the node `own` and the choices since the last one.
    #[inline]
    pub(super) fn finish(&mut self, own: u32) -> &[u32] {
        self.pairs.sort_unstable();
        self.pairs.dedup();
        self.words.clear();
        self.words.extend([own, self.pairs.len() as u32]);
        self.words
            .extend(self.pairs.iter().flat_map(|&pair| unpack(pair)));
        self.pairs.clear();

        let choice = |range: &Range<u32>| &self.others[range.start as usize..range.end as usize];
        self.order
            .sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| choice(&a.1).cmp(choice(&b.1))));
        let mut last: &[u32] = &[];
        for (_, range) in &self.order {
            if !equal(choice(range), last) {
                last = choice(range);
                self.words.extend(last.iter().copied());
            }
        }
        self.order.clear();
        self.others.clear();
        &self.words
    }
}
