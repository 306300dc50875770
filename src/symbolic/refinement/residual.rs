//! What is left of all choices of a state once its first bits are known.
//!
//! A *residual* is the rest of the partition diagram for the state itself, and a set of *items*, one
//! for each choice that may still be enabled. An item is its group and a sum of *terms*: the rest of a
//! relation, paired with the rest of the partition along the successor's bits. Two prefixes with the
//! same residual behave alike on every suffix, so only one of them is followed. Since items form a
//! set, prefixes that merely permute interchangeable modules meet in one residual.
//!
//! As words, a residual is its own diagram and then for each item its group, its number of terms, and
//! each term's target and relation.

use std::ops::Range;

use crate::intern::equal;
use crate::symbolic::diagrams::{Dd, Nodes, Run};

#[derive(Clone, Copy)]
pub(super) struct Term {
    /// Terms of one item are adjacent and share this index into [`Canonicaliser::groups`].
    pub item: u32,
    pub target: Dd,
    pub relation: Dd,
}

/// The items of a residual's words: each one's group and its pairs of target and relation.
pub(super) fn items(residual: &[Dd]) -> impl Iterator<Item = (Dd, &[[Dd; 2]])> {
    let mut rest = &residual[1..];
    std::iter::from_fn(move || {
        let [group, count, tail @ ..] = rest else {
            assert!(rest.is_empty(), "a residual consists of whole items");
            return None;
        };
        let terms;
        (terms, rest) = tail.split_at(2 * count.id() as usize);
        Some((*group, terms.as_chunks().0))
    })
}

/// Decides the state bit at `level` both ways. A term dies when its relation is disabled, or when its
/// successors are unreachable, which means that no reachable state uses it.
#[inline]
pub(super) fn decide_bit(
    nodes: Nodes<'_>,
    level: u32,
    terms: &[Term],
    wanted: [bool; 2],
    out: &mut [Vec<Term>; 2],
) {
    out.iter_mut().for_each(Vec::clear);
    for &Term {
        item,
        target,
        relation,
    } in terms
    {
        let (targets, top) = (nodes.cofactors(target, level), nodes.node(relation));
        for value in [0, 1] {
            if !wanted[value] {
                continue;
            }
            let mut push = |target: Dd, relation: Dd| {
                if target != Dd::ZERO && relation != Dd::ZERO {
                    out[value].push(Term {
                        item,
                        target,
                        relation,
                    });
                }
            };
            if top.level > level + 1 {
                push(targets[value], relation);
            } else {
                let [keeps, flips] = nodes.flips(
                    if top.level == level {
                        top.children[value]
                    } else {
                        relation
                    },
                    level,
                );
                push(targets[value], keeps);
                push(targets[1 - value], flips);
            }
        }
    }
}

/// Writes residuals in a form that is equal for equal sets of items.
#[derive(Default)]
pub(super) struct Canonicaliser {
    /// The group of each item of the residual that is being followed.
    pub groups: Vec<Dd>,
    pairs: Vec<[Dd; 2]>,
    items: Vec<Dd>,
    /// A hash of each item above its start in `items`.
    order: Vec<u64>,
    words: Vec<Dd>,
}

impl Canonicaliser {
    /// `path` has the values of the `bits` that were decided since the groups were read, the last lowest.
    #[inline]
    pub(super) fn write(
        &mut self,
        nodes: Nodes<'_>,
        own: Dd,
        terms: &[Term],
        (bits, path): (Range<u32>, u32),
        mut add: impl FnMut(Dd, Dd) -> Run<Dd>,
    ) -> Run<&[Dd]> {
        self.items.clear();
        self.order.clear();
        for terms in terms.chunk_by(|a, b| a.item == b.item) {
            let mut group = self.groups[terms[0].item as usize];
            if !group.is_leaf() {
                bits.clone().for_each(|bit| {
                    group =
                        nodes.cofactors(group, 2 * bit)[(path >> (bits.end - 1 - bit) & 1) as usize]
                });
            }
            self.pairs.clear();
            self.pairs
                .extend(terms.iter().map(|term| [term.target, term.relation]));
            if terms.len() > 1 {
                self.merge_pairs(&mut add)?;
            }
            // All probability goes one way, whatever bounds were written.
            if let [[_, relation]] = &mut self.pairs[..]
                && relation.is_leaf()
            {
                *relation = Dd::ONE;
            }
            let mix = |hash: u64, [a, b]: &[Dd; 2]| {
                (hash.rotate_left(29) ^ (u64::from(a.id()) << 32 | u64::from(b.id())))
                    .wrapping_mul(0x9E37_79B9_7F4A_7C15)
            };
            self.order.push(
                self.pairs.iter().fold(group.id().into(), mix) & !0xFFFF_FFFF
                    | self.items.len() as u64,
            );
            self.items
                .extend_from_slice(&[group, Dd::leaf(self.pairs.len() as u32)]);
            self.items.extend_from_slice(self.pairs.as_flattened());
        }
        let item = |key: u64| {
            let rest = &self.items[key as u32 as usize..];
            &rest[..2 + 2 * rest[1].id() as usize]
        };
        self.order.sort_unstable();
        self.words.clear();
        self.words.push(own);
        for alike in self.order.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
            let first = item(alike[0]);
            if alike[1..].iter().all(|&key| equal(item(key), first)) {
                self.words.extend_from_slice(first);
            } else {
                alike.sort_unstable_by_key(|&key| item(key));
                alike
                    .chunk_by(|&a, &b| item(a) == item(b))
                    .for_each(|equal| self.words.extend_from_slice(item(equal[0])));
            }
        }
        Ok(&self.words)
    }

    /// Sorts the terms, and adds up the relations of those with the same target.
    fn merge_pairs(&mut self, add: &mut impl FnMut(Dd, Dd) -> Run<Dd>) -> Run<()> {
        self.pairs.sort_unstable();
        let mut last = 0;
        for next in 1..self.pairs.len() {
            let [target, relation] = self.pairs[next];
            if target == self.pairs[last][0] {
                self.pairs[last][1] = add(self.pairs[last][1], relation)?;
            } else {
                last += 1;
                self.pairs[last] = [target, relation];
            }
        }
        self.pairs.truncate(last + 1);
        Ok(())
    }
}
