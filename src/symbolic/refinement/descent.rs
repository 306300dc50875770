//! One pass down the partition diagram, which finds the signature of every state that needs one.
//!
//! The bits are cut into *layers*. Each distinct residual at the top of a layer is followed through
//! its bits, and the residuals at the bottom are pooled for the next layer. A branch is abandoned as
//! soon as none of its successors can lie in a block that moved. The branchings are recorded, so
//! that a pass back up can rebuild just the part of the diagram that changes.

use std::ops::Range;

use super::residual::{Canonicaliser, Term, decide_bit, items};
use crate::intern::Interner;
use crate::number::Int;
use crate::symbolic::diagrams::{Dd, Diagrams, NodeSet, Nodes, Run, Weights};
use crate::symbolic::encoding::{OrderedBit, Slot};

/// Within a layer nothing is pooled, so its cost can double with each bit.
const LAYER_BITS: usize = 5;

pub(super) struct Layer {
    bits: Range<u32>,
    /// The slots that neither read nor flip an earlier bit. Until here they need no item.
    starting: Vec<Slot>,
    /// Whether some slot starts below this layer.
    more_to_start: bool,
}

impl Layer {
    fn over(bits: Range<u32>) -> Self {
        Self {
            bits,
            starting: Vec::new(),
            more_to_start: false,
        }
    }
}

/// A variable is a layer, or several if it is wide. There is at least one.
pub(super) fn layers(nodes: Nodes<'_>, bits: &[OrderedBit], slots: &[Slot]) -> Vec<Layer> {
    let mut layers = Vec::new();
    let mut start = 0;
    for variable in bits.chunk_by(|a, b| a.variable == b.variable) {
        for chunk in variable.chunks(LAYER_BITS) {
            let end = start + chunk.len() as u32;
            layers.push(Layer::over(start..end));
            start = end;
        }
    }
    if layers.is_empty() {
        layers.push(Layer::over(0..0));
    }

    // A slot starts at the first bit that it mentions, or in the last layer if there is none.
    let mut last_start = 0;
    for &slot in slots.iter().filter(|slot| slot.relation != Dd::ZERO) {
        let level = u32::min(
            nodes.node(slot.relation).level,
            nodes.node(slot.group).level,
        );
        let above = layers.partition_point(|layer| layer.bits.end <= level / 2);
        let first = above.min(layers.len() - 1);
        layers[first].starting.push(slot);
        last_start = last_start.max(first);
    }
    for layer in &mut layers[..last_start] {
        layer.more_to_start = true;
    }
    layers
}

/// The blocks that moved, and the nodes of the partition that lead to them.
#[derive(Default)]
pub(super) struct Moved {
    /// In the first round no state has been signed, so all count as moved.
    pub everything: bool,
    /// By leaf.
    pub blocks: Vec<bool>,
    pub nodes: NodeSet,
}

impl Moved {
    /// Whether a part of the partition leads to a block that moved.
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

impl Trace {
    fn bytes(&self) -> usize {
        size_of_val(&self.forks[..]) + size_of_val(&self.entries[..])
    }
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

    fn bytes(&self) -> usize {
        self.words.bytes() + size_of_val(&self.counts[..])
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
    /// Decides the layer's bits from `bit` on. `path` holds those decided so far, `own` is the rest
    /// of the partition for the state itself, and `branches` has buffers for each bit that is left.
    fn follow(
        &mut self,
        bit: u32,
        path: u32,
        own: Dd,
        terms: &[Term],
        branches: &mut [[Vec<Term>; 2]],
    ) -> Run<Link> {
        let (nodes, moved) = (self.diagrams.nodes, self.moved);

        // A slot that starts further down flips nothing up here, so its successors lie in `own`.
        let may_start = self.layer.more_to_start && moved.within(own);
        if own == Dd::ZERO || !(may_start || terms.iter().any(|term| moved.within(term.target))) {
            return Ok(Link::Keep);
        }
        self.work += 4 + terms.len();

        // At the bottom of the layer, prefixes with equal residuals meet.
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

        // Only forks above a state that is signed are recorded.
        if matches!(links, [Link::Keep, Link::Keep]) {
            return Ok(Link::Keep);
        }
        self.forks.push(Fork { bit, old, links });
        Ok(Link::Fork(self.forks.len() as u32 - 1))
    }
}

/// Spreads a residual into `terms` and the group of each item, and adds an item for each slot
/// that is `starting`.
#[inline]
fn unpack(residual: &[Dd], starting: &[Slot], terms: &mut Vec<Term>, groups: &mut Vec<Dd>) {
    groups.clear();
    terms.clear();
    for (group, pairs) in items(residual) {
        let item = groups.len() as u32;
        terms.extend(pairs.iter().map(|&[target, relation]| Term {
            item,
            target,
            relation,
        }));
        groups.push(group);
    }

    // Such a slot has flipped nothing yet, so its successor is where the state itself is.
    for slot in starting {
        terms.push(Term {
            item: groups.len() as u32,
            target: residual[0],
            relation: slot.relation,
        });
        groups.push(slot.group);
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
            // The bottom of the layer above is the top of this one.
            std::mem::swap(&mut self.bottom, &mut self.spare);
            self.bottom.clear();
            trace.forks.clear();
            trace.entries.clear();

            for (residual, count) in self.spare.words.iter().zip(&self.spare.counts) {
                let own = residual[0];
                unpack(
                    residual,
                    &layer.starting,
                    &mut self.terms,
                    &mut self.canonicaliser.groups,
                );
                let mut descent = Descent {
                    diagrams,
                    weights,
                    moved,
                    layer,
                    count,
                    canonicaliser: &mut self.canonicaliser,
                    forks: &mut trace.forks,
                    next: &mut self.bottom,
                    work: 0,
                };
                let entry =
                    descent.follow(layer.bits.start, 0, own, &self.terms, &mut self.branches)?;
                let work = descent.work;
                trace.entries.push(entry);

                // A vector may have reserved twice what it holds.
                diagrams.spend(work.div_ceil(8))?;
                let fork_bytes = size_of_val(&trace.forks[..]);
                let residual_bytes = self.bottom.bytes() + self.spare.bytes();
                diagrams.check_memory(2 * (trace_bytes + fork_bytes + residual_bytes))?;
            }
            trace_bytes += trace.bytes();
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
        debug_assert_eq!(changes.len(), self.bottom.counts.len());
        let mut forks: Vec<Option<Dd>> = Vec::new();
        let mut above = Vec::new();
        for trace in self.traces.iter().rev() {
            let resolve = |link: Link, forks: &[Option<Dd>]| match link {
                Link::Keep => None,
                Link::Fork(index) => forks[index as usize],
                Link::Residual(index) => changes[index as usize],
            };

            // A fork links only to earlier ones, so one pass in order rebuilds them all.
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

            // The entries of this layer are the bottom residuals of the one above.
            above.clear();
            above.extend(trace.entries.iter().map(|&link| resolve(link, &forks)));
            std::mem::swap(&mut changes, &mut above);
        }
        Ok(changes[0])
    }
}
