//! Refines the partition diagram until states in one block have the same set of lifted rows.
//!
//! The scheme is the sparse refiner's. When a block splits, all parts but one count as *moved*, and
//! only states with a successor in those are signed again. The others, the *clean* states, stay
//! equal to each other, and differ from every signed state, which reaches a block that they do not.

use super::descent::{Moved, Pass, layers};
use super::freeze::freeze;
use super::leaves::Weights;
use super::manager::{Diagrams, Run};
use super::nodes::Dd;
use super::residual::items;
use super::space::Space;
use crate::checkpoint::Checkpoints;
use crate::intern::{Interner, Memo, Pool};
use crate::number::{Bounds, Int, Interval};
use crate::partition::Diagram;
use crate::system::Context;

/// The stable partition; its leaves are numbered in the order of the diagram.
pub(super) struct Refined {
    pub diagram: Diagram,
    /// For each leaf, whether it has an initial state.
    pub initial: Vec<bool>,
}

/// Turns bottom residuals into signatures, by tightening their rows.
#[derive(Default)]
struct Signer {
    form_of_weights: Memo<Dd, u32>,
    forms: Pool<Bounds>,
    key: Vec<Dd>,
    rows: Vec<u32>,
    ranges: Vec<(usize, usize)>,
    words: Vec<u32>,
}

impl Signer {
    /// The block, and then each distinct row's group, form and blocks.
    fn sign(&mut self, residual: &[Dd], weights: &Weights) -> &[u32] {
        self.rows.clear();
        self.ranges.clear();
        for (group, terms) in items(residual) {
            self.key.clear();
            self.key.extend(terms.iter().map(|[_, weight]| weight));
            let form = self.form_of_weights.get(&self.key).unwrap_or_else(|| {
                let intervals: Vec<Interval> = self
                    .key
                    .iter()
                    .map(|weight| weights.get(weight.id()).clone())
                    .collect();
                self.form_of_weights.insert(
                    &self.key,
                    self.forms
                        .intern(Bounds::from_intervals(&intervals).canonical()),
                )
            });
            self.ranges
                .push((self.rows.len(), self.rows.len() + 2 + terms.len()));
            self.rows.extend(
                [group.id(), form]
                    .into_iter()
                    .chain(terms.iter().map(|[block, _]| block.id())),
            );
        }
        self.ranges
            .sort_unstable_by_key(|&(start, end)| &self.rows[start..end]);
        self.ranges
            .dedup_by_key(|&mut (start, end)| &self.rows[start..end]);
        self.words.clear();
        self.words.push(residual[0].id());
        self.ranges
            .iter()
            .for_each(|&(start, end)| self.words.extend_from_slice(&self.rows[start..end]));
        &self.words
    }
}

struct Refiner {
    partition: Dd,
    /// The number of states of each leaf; unknown until the first round has counted them.
    sizes: Vec<Int>,
    moved: Moved,
    /// The leaves for which `moved.blocks` is set.
    moved_list: Vec<u32>,
    pass: Pass,
    signer: Signer,
    signatures: Interner<u32>,
    /// The step count from which another walk over the whole diagram has been paid for.
    next_walk: u64,
}

/// `saved` is a partition from a checkpoint, with its number of blocks.
pub(super) fn refine(
    diagrams: &mut Diagrams<'_>,
    mut space: Space<'_>,
    saved: Option<(Dd, usize)>,
    checkpoints: &mut Checkpoints,
    context: &Context,
) -> Run<Refined> {
    let (partition, blocks) = saved.map_or_else(|| space.initial_partition(diagrams), Ok)?;
    let layers = layers(diagrams.nodes, space.bits, &space.slots);
    let mut refiner = Refiner {
        partition,
        sizes: vec![Int::ZERO; blocks + 1],
        moved: Moved {
            everything: true,
            blocks: vec![false; blocks + 1],
            ..Moved::default()
        },
        moved_list: Vec::new(),
        pass: Pass::default(),
        signer: Signer::default(),
        signatures: Interner::default(),
        next_walk: 0,
    };
    diagrams.roots = space
        .slots
        .iter()
        .flat_map(|slot| [slot.relation, slot.group])
        .chain([space.initial])
        .collect();
    while refiner.moved.everything || !refiner.moved_list.is_empty() {
        if diagrams.wants_collection() {
            diagrams.roots.push(refiner.partition);
            // SAFETY: a round starts from the partition and the slots, and `initial` is used at the
            // end. The marks are on nodes of the partition, and the signer remembers only leaves.
            unsafe { diagrams.collect() };
            diagrams.roots.pop();
        }
        refiner.pass.descend(
            diagrams,
            &mut space.weights,
            &layers,
            refiner.partition,
            &refiner.moved,
        )?;
        refiner.split(diagrams, &space.weights)?;
        context.progress("refining symbolically", refiner.sizes.len() - 1, "blocks");
        if checkpoints.due() {
            checkpoints
                .save_diagram(&freeze(diagrams.nodes, refiner.partition, space.bits, context)?.0)?;
        }
    }
    let started = diagrams.and(space.initial, refiner.partition)?;
    let (diagram, positions) = freeze(diagrams.nodes, refiner.partition, space.bits, context)?;
    checkpoints.save_diagram(&diagram)?;
    let mut initial = vec![false; diagram.leaves.len()];
    diagrams
        .nodes
        .leaves(started)
        .into_iter()
        .for_each(|leaf| initial[positions[leaf as usize] as usize - 1] = true);
    Ok(Refined { diagram, initial })
}

impl Refiner {
    /// Splits the blocks by the signatures that the last descent found.
    fn split(&mut self, diagrams: &mut Diagrams<'_>, weights: &Weights) -> Run<()> {
        let bottom = &self.pass.bottom;
        self.signatures.clear();
        let (mut classes, mut counts) = (Vec::new(), Vec::<Int>::new());
        for (residual, count) in bottom.words.iter().zip(&bottom.counts) {
            let class = self.signatures.intern(self.signer.sign(residual, weights)) as usize;
            counts.resize(self.signatures.len(), Int::ZERO);
            counts[class] += count;
            classes.push(class);
        }
        diagrams.spend(4 * classes.len())?;
        diagrams.check_memory(2 * (self.signatures.bytes() + size_of_val(&self.sizes[..])))?;

        let first_new = self.sizes.len() as u32;
        let mut order: Vec<(u32, usize)> = self
            .signatures
            .iter()
            .map(|signature| signature[0])
            .zip(0..)
            .collect();
        order.sort_unstable();
        let mut leaves: Vec<Option<Dd>> = vec![None; counts.len()];
        // Old leaves whose clean states are outnumbered, each with the new leaf that outnumbers them.
        let mut outnumbered = Vec::new();
        for parts in order.chunk_by(|a, b| a.0 == b.0) {
            let block = parts[0].0 as usize;
            let signed: Int = parts.iter().map(|&(_, class)| &counts[class]).sum();
            let clean = if self.moved.everything {
                Int::ZERO
            } else {
                &self.sizes[block] - &signed
            };
            let largest = parts
                .iter()
                .map(|&(_, class)| class)
                .fold(parts[0].1, |best, class| {
                    if counts[class] > counts[best] {
                        class
                    } else {
                        best
                    }
                });
            self.sizes[block] = if clean.is_positive() {
                clean.clone()
            } else {
                counts[largest].clone()
            };
            for &(_, class) in parts
                .iter()
                .filter(|&&(_, class)| clean.is_positive() || class != largest)
            {
                if class == largest && counts[class] > clean {
                    outnumbered.push((block as u32, self.sizes.len() as u32));
                }
                leaves[class] = Some(Dd::leaf(self.sizes.len() as u32));
                self.sizes.push(counts[class].clone());
            }
        }

        self.moved.everything = false;
        self.moved.nodes.clear();
        self.moved_list
            .drain(..)
            .for_each(|leaf| self.moved.blocks[leaf as usize] = false);
        self.moved.blocks.resize(self.sizes.len(), true);
        self.moved_list.extend(first_new..self.sizes.len() as u32);
        let changes = classes.into_iter().map(|class| leaves[class]).collect();
        self.partition = self
            .pass
            .ascend(diagrams, changes, &mut self.moved.nodes)?
            .unwrap_or(self.partition);
        if !outnumbered.is_empty() && diagrams.steps() >= self.next_walk {
            self.move_clean_parts(diagrams, &outnumbered)?;
        }
        Ok(())
    }

    /// Lets the smaller clean parts count as moved instead. They were not visited, so marking the way
    /// to them takes a walk over the whole diagram, which is done only as often as other work pays for.
    fn move_clean_parts(
        &mut self,
        diagrams: &mut Diagrams<'_>,
        outnumbered: &[(u32, u32)],
    ) -> Run<()> {
        for &(clean, largest) in outnumbered {
            self.moved.blocks.swap(clean as usize, largest as usize);
            self.moved_list.push(clean);
        }
        self.moved.nodes.clear();
        let size = diagrams
            .nodes
            .for_each_node(self.partition, |diagram, node| {
                if node.children.iter().any(|&child| self.moved.within(child)) {
                    self.moved.nodes.insert(diagram);
                }
            });
        self.next_walk = diagrams.steps() + size as u64;
        diagrams.spend(size / 4)
    }
}
