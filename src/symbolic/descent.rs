//! One pass down the partition diagram, which finds the signature of every state that needs one.
//!
//! The bits are cut into *layers*. Each distinct residual at the top of a layer is followed through
//! its bits, and the residuals at the bottom are pooled for the next layer. A branch is abandoned as
//! soon as none of its successors can lie in a block that moved. The branchings are recorded, so
//! that a pass back up can rebuild just the part of the diagram that changes.

use std::ops::Range;

use super::leaves::Weights;
use super::manager::{Diagrams, Run};
use super::nodes::{Dd, Nodes};
use super::operations::NodeSet;
use super::order::OrderedBit;
use super::residual::{Canonicaliser, Term, decide_bit, items};
use super::slots::Slot;
use crate::intern::Interner;
use crate::number::Int;

/// Within a layer nothing is pooled, so its cost can double with each bit.
const LAYER_BITS: usize = 5;

pub(super) struct Layer {
    bits: Range<u32>,
    /// The slots that neither read nor flip an earlier bit. Until here they need no item.
    starting: Vec<Slot>,
    /// Whether some slot starts below this layer.
    more_to_start: bool,
}

/// A variable is a layer, or several if it is wide. There is at least one.
pub(super) fn layers(nodes: Nodes<'_>, bits: &[OrderedBit], slots: &[Slot]) -> Vec<Layer> {
    let lengths = bits
        .chunk_by(|a, b| a.variable == b.variable)
        .flat_map(|run| run.chunks(LAYER_BITS))
        .map(<[_]>::len);
    let mut end = 0;
    let layer = |length: usize| {
        end += length as u32;
        Layer {
            bits: end - length as u32..end,
            starting: Vec::new(),
            more_to_start: false,
        }
    };
    let mut layers: Vec<Layer> = lengths
        .chain(bits.is_empty().then_some(0))
        .map(layer)
        .collect();
    for &slot in slots.iter().filter(|slot| slot.relation != Dd::ZERO) {
        let bit = nodes
            .node(slot.relation)
            .level
            .min(nodes.node(slot.group).level)
            / 2;
        let first = layers
            .partition_point(|layer| layer.bits.end <= bit)
            .min(layers.len() - 1);
        layers[first].starting.push(slot);
    }
    let last = layers
        .iter()
        .rposition(|layer| !layer.starting.is_empty())
        .unwrap_or(0);
    layers[..last]
        .iter_mut()
        .for_each(|layer| layer.more_to_start = true);
    layers
}

/// The blocks that moved, and the nodes of the partition that lead to them.
#[derive(Default)]
pub(super) struct Moved {
    pub everything: bool,
    /// By leaf.
    pub blocks: Vec<bool>,
    pub nodes: NodeSet,
}

impl Moved {
    #[inline]
    pub(super) fn within(&self, partition: Dd) -> bool {
        self.everything
            || partition.value().map_or_else(
                || self.nodes.contains(partition),
                |block| self.blocks[block as usize],
            )
    }
}

/// Where a branch of the pass leads.
#[derive(Clone, Copy)]
enum Link {
    /// Nothing below changes.
    Keep,
    /// A fork of the same layer.
    Fork(u32),
    /// A residual of the next layer.
    Residual(u32),
}

struct Fork {
    bit: u32,
    /// The cofactors of the partition, which stay where a link changes nothing.
    old: [Dd; 2],
    links: [Link; 2],
}

/// The branchings of one layer. A fork comes after the forks that it links to.
#[derive(Default)]
struct Trace {
    forks: Vec<Fork>,
    /// One for each residual at the top of the layer.
    entries: Vec<Link>,
}

/// Distinct residuals, each with the number of prefixes that lead to it.
#[derive(Default)]
pub(super) struct Residuals {
    pub words: Interner<Dd>,
    pub counts: Vec<Int>,
}

impl Residuals {
    fn clear(&mut self) {
        self.words.clear();
        self.counts.clear();
    }

    #[inline]
    fn add(&mut self, residual: &[Dd], count: &Int) -> u32 {
        let index = self.words.intern(residual);
        match self.counts.get_mut(index as usize) {
            Some(sum) => *sum += count,
            None => self.counts.push(count.clone()),
        }
        index
    }
}

/// The buffers of a pass, kept from round to round.
#[derive(Default)]
pub(super) struct Pass {
    traces: Vec<Trace>,
    /// After a pass, the residuals below the last bit: blocks, groups and weights are all leaves.
    pub bottom: Residuals,
    spare: Residuals,
    terms: Vec<Term>,
    branches: Vec<[Vec<Term>; 2]>,
    canonicaliser: Canonicaliser,
}

/// Follows one residual through one layer.
struct Descent<'a, 'm> {
    diagrams: &'a mut Diagrams<'m>,
    weights: &'a mut Weights,
    moved: &'a Moved,
    layer: &'a Layer,
    count: &'a Int,
    canonicaliser: &'a mut Canonicaliser,
    forks: &'a mut Vec<Fork>,
    next: &'a mut Residuals,
    work: usize,
}

impl Descent<'_, '_> {
    fn follow(
        &mut self,
        bit: u32,
        path: u32,
        own: Dd,
        terms: &[Term],
        branches: &mut [[Vec<Term>; 2]],
    ) -> Run<Link> {
        let (nodes, moved) = (self.diagrams.nodes, self.moved);
        let may_start = self.layer.more_to_start && moved.within(own);
        if own == Dd::ZERO || !(may_start || terms.iter().any(|term| moved.within(term.target))) {
            return Ok(Link::Keep);
        }
        self.work += 4 + terms.len();
        let Some((sides, deeper)) = branches
            .split_first_mut()
            .filter(|_| bit < self.layer.bits.end)
        else {
            let add = |a, b| self.weights.add(self.diagrams, a, b);
            let residual = self.canonicaliser.write(
                nodes,
                own,
                terms,
                (self.layer.bits.clone(), path),
                add,
            )?;
            return Ok(Link::Residual(self.next.add(residual, self.count)));
        };
        let old = nodes.cofactors(own, 2 * bit);
        decide_bit(
            nodes,
            2 * bit,
            terms,
            old.map(|rest| rest != Dd::ZERO),
            sides,
        );
        let links = [
            self.follow(bit + 1, path << 1, old[0], &sides[0], deeper)?,
            self.follow(bit + 1, path << 1 | 1, old[1], &sides[1], deeper)?,
        ];
        if matches!(links, [Link::Keep, Link::Keep]) {
            return Ok(Link::Keep);
        }
        self.forks.push(Fork { bit, old, links });
        Ok(Link::Fork(self.forks.len() as u32 - 1))
    }
}

impl Pass {
    /// Fills `bottom` with the states that have a successor in a block that moved.
    pub(super) fn descend(
        &mut self,
        diagrams: &mut Diagrams<'_>,
        weights: &mut Weights,
        layers: &[Layer],
        partition: Dd,
        moved: &Moved,
    ) -> Run<()> {
        self.traces.resize_with(layers.len(), Trace::default);
        self.branches.resize_with(LAYER_BITS, Default::default);
        self.bottom.clear();
        self.bottom.add(&[partition], &Int::ONE);
        let mut trace_bytes = 0;
        for (layer, trace) in layers.iter().zip(&mut self.traces) {
            std::mem::swap(&mut self.bottom, &mut self.spare);
            self.bottom.clear();
            trace.forks.clear();
            trace.entries.clear();
            for (residual, count) in self.spare.words.iter().zip(&self.spare.counts) {
                let (own, groups) = (residual[0], &mut self.canonicaliser.groups);
                groups.clear();
                self.terms.clear();
                for (group, terms) in items(residual) {
                    self.terms
                        .extend(terms.iter().map(|&[target, relation]| Term {
                            item: groups.len() as u32,
                            target,
                            relation,
                        }));
                    groups.push(group);
                }
                for slot in &layer.starting {
                    self.terms.push(Term {
                        item: groups.len() as u32,
                        target: own,
                        relation: slot.relation,
                    });
                    groups.push(slot.group);
                }
                let (canonicaliser, forks, next) =
                    (&mut self.canonicaliser, &mut trace.forks, &mut self.bottom);
                let mut descent = Descent {
                    diagrams,
                    weights,
                    moved,
                    layer,
                    count,
                    canonicaliser,
                    forks,
                    next,
                    work: 0,
                };
                trace.entries.push(descent.follow(
                    layer.bits.start,
                    0,
                    own,
                    &self.terms,
                    &mut self.branches,
                )?);
                let work = descent.work;
                diagrams.spend(work.div_ceil(8))?;
                let residual_bytes = [&self.bottom, &self.spare]
                    .map(|pool| pool.words.bytes() + size_of_val(&pool.counts[..]));
                diagrams.check_memory(
                    2 * (trace_bytes
                        + size_of_val(&trace.forks[..])
                        + residual_bytes[0]
                        + residual_bytes[1]),
                )?;
            }
            trace_bytes += size_of_val(&trace.forks[..]) + size_of_val(&trace.entries[..]);
        }
        Ok(())
    }

    /// The partition in which the states of each bottom residual have the block in `changes`, if any.
    /// Every node that leads to a changed state is added to `rebuilt`.
    pub(super) fn ascend(
        &self,
        diagrams: &mut Diagrams<'_>,
        mut changes: Vec<Option<Dd>>,
        rebuilt: &mut NodeSet,
    ) -> Run<Option<Dd>> {
        let (mut forks, mut above): (Vec<Option<Dd>>, _) = (Vec::new(), Vec::new());
        for trace in self.traces.iter().rev() {
            let resolve = |link: Link, forks: &[Option<Dd>]| match link {
                Link::Keep => None,
                Link::Fork(index) => forks[index as usize],
                Link::Residual(index) => changes[index as usize],
            };
            forks.clear();
            for fork in &trace.forks {
                let new = match fork.links.map(|link| resolve(link, &forks)) {
                    [None, None] => None,
                    [low, high] => Some(diagrams.make(
                        2 * fork.bit,
                        [low.unwrap_or(fork.old[0]), high.unwrap_or(fork.old[1])],
                    )?),
                };
                if let Some(node) = new.filter(|node| !node.is_leaf()) {
                    rebuilt.insert(node);
                }
                forks.push(new);
            }
            above.clear();
            above.extend(trace.entries.iter().map(|&link| resolve(link, &forks)));
            std::mem::swap(&mut changes, &mut above);
        }
        Ok(changes[0])
    }
}
