//! Refines the partition diagram until states in one block have the same set of lifted rows.
//!
//! The scheme is the sparse refiner's. When a block splits, all parts but one count as *moved*, and
//! only states with a successor in those are signed again. The others, the *clean* states, stay
//! equal to each other, and differ from every signed state, which reaches a block that they do not.

use super::descent::{Moved, Pass, layers};
use super::freeze::freeze;
use super::signature::Signer;
use crate::checkpoint::Checkpoints;
use crate::intern::Interner;
use crate::number::Int;
use crate::partition::Diagram;
use crate::symbolic::diagrams::{Dd, Diagrams, Run, Weights};
use crate::symbolic::reachability::Space;
use crate::system::Context;

/// The stable partition; its leaves are numbered in the order of the diagram.
pub(crate) struct Refined {
    pub diagram: Diagram,
    /// For each leaf, whether it has an initial state.
    pub initial: Vec<bool>,
}

/// A partition to start from. Its blocks count from 1.
#[derive(Clone, Copy)]
pub(crate) struct Start {
    pub partition: Dd,
    pub blocks: usize,
}

/// The signed states of one round. Those with equal signatures form a class.
struct Classes {
    /// The class of each bottom residual.
    of_residual: Vec<usize>,
    /// The number of states in each class.
    sizes: Vec<Int>,
}

/// A class within its block. Sorting brings the parts of a block together.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Part {
    block: u32,
    class: usize,
}

/// An old leaf whose clean states are fewer than those of a new leaf that split from it.
struct Outnumbered {
    clean: u32,
    largest: u32,
}

/// What a round does to the blocks.
struct Splits {
    /// For each class, its new leaf, unless it keeps its block's.
    leaves: Vec<Option<Dd>>,
    outnumbered: Vec<Outnumbered>,
}

struct Refiner {
    partition: Dd,
    /// The number of states of each leaf; unknown until the first round has counted them.
    sizes: Vec<Int>,
    moved: Moved,
    /// Every leaf for which `moved.blocks` is set is in here.
    moved_list: Vec<u32>,
    pass: Pass,
    signer: Signer,
    signatures: Interner<u32>,
    /// The step count from which another walk over the whole diagram has been paid for.
    next_walk: u64,
}

/// Refines until no block splits, from the partition of a checkpoint if one was `saved`.
pub(crate) fn refine(
    diagrams: &mut Diagrams<'_>,
    mut space: Space<'_>,
    saved: Option<Start>,
    checkpoints: &mut Checkpoints,
    context: &Context,
) -> Run<Refined> {
    let start = match saved {
        Some(saved) => saved,
        None => {
            let (partition, blocks) = space.initial_partition(diagrams)?;
            Start { partition, blocks }
        }
    };
    let layers = layers(diagrams.nodes, space.bits, &space.slots);
    let mut refiner = Refiner::new(start);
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
            let (diagram, _) = freeze(diagrams.nodes, refiner.partition, space.bits, context)?;
            checkpoints.save_diagram(&diagram)?;
        }
    }

    let started = diagrams.and(space.initial, refiner.partition)?;
    let (diagram, positions) = freeze(diagrams.nodes, refiner.partition, space.bits, context)?;
    checkpoints.save_diagram(&diagram)?;

    // Freezing renumbers the leaves, from 1.
    let mut initial = vec![false; diagram.leaves.len()];
    for leaf in diagrams.nodes.leaves(started) {
        initial[positions[leaf as usize] as usize - 1] = true;
    }
    Ok(Refined { diagram, initial })
}

impl Refiner {
    fn new(Start { partition, blocks }: Start) -> Self {
        Self {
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
        }
    }

    /// Splits the blocks by the signatures that the last descent found.
    fn split(&mut self, diagrams: &mut Diagrams<'_>, weights: &Weights) -> Run<()> {
        let classes = self.classify(weights);
        diagrams.spend(4 * classes.of_residual.len())?;
        diagrams.check_memory(2 * (self.signatures.bytes() + size_of_val(&self.sizes[..])))?;

        let first_new = self.sizes.len() as u32;
        let mut splits = Splits {
            leaves: vec![None; classes.sizes.len()],
            outnumbered: Vec::new(),
        };
        for parts in self.sorted_parts().chunk_by(|a, b| a.block == b.block) {
            self.split_block(parts, &classes.sizes, &mut splits);
        }
        self.move_only_from(first_new);

        // Rebuilding the diagram also marks the way to the new leaves.
        let changes = classes
            .of_residual
            .into_iter()
            .map(|class| splits.leaves[class])
            .collect();
        if let Some(partition) = self.pass.ascend(diagrams, changes, &mut self.moved.nodes)? {
            self.partition = partition;
        }
        if !splits.outnumbered.is_empty() && diagrams.steps() >= self.next_walk {
            self.move_clean_parts(diagrams, &splits.outnumbered)?;
        }
        Ok(())
    }

    /// Signs the bottom residuals. A class has the index of its signature.
    fn classify(&mut self, weights: &Weights) -> Classes {
        let bottom = &self.pass.bottom;
        let mut classes = Classes {
            of_residual: Vec::new(),
            sizes: Vec::new(),
        };
        self.signatures.clear();
        for (residual, count) in bottom.words.iter().zip(&bottom.counts) {
            let class = self.signatures.intern(self.signer.sign(residual, weights)) as usize;
            classes.sizes.resize(self.signatures.len(), Int::ZERO);
            classes.sizes[class] += count;
            classes.of_residual.push(class);
        }
        classes
    }

    fn sorted_parts(&self) -> Vec<Part> {
        let signatures = self.signatures.iter().enumerate();
        let mut parts: Vec<Part> = signatures
            .map(|(class, signature)| Part {
                block: signature[0],
                class,
            })
            .collect();
        parts.sort_unstable();
        parts
    }

    /// Gives new leaves to the `parts` of one block, of which there is at least one.
    fn split_block(&mut self, parts: &[Part], class_sizes: &[Int], splits: &mut Splits) {
        let block = parts[0].block;
        let signed: Int = parts.iter().map(|part| &class_sizes[part.class]).sum();
        let clean = if self.moved.everything {
            Int::ZERO
        } else {
            &self.sizes[block as usize] - &signed
        };
        debug_assert!(clean >= Int::ZERO, "the signed states lie in the block");

        // The first of equals wins.
        let mut largest = parts[0].class;
        for part in parts {
            if class_sizes[part.class] > class_sizes[largest] {
                largest = part.class;
            }
        }

        // Clean states were not visited, so they must keep the leaf. Without any, the largest does.
        let keeper = (!clean.is_positive()).then_some(largest);
        for &Part { class, .. } in parts.iter().filter(|part| Some(part.class) != keeper) {
            let leaf = self.sizes.len() as u32;
            if class == largest && class_sizes[class] > clean {
                splits.outnumbered.push(Outnumbered {
                    clean: block,
                    largest: leaf,
                });
            }
            splits.leaves[class] = Some(Dd::leaf(leaf));
            self.sizes.push(class_sizes[class].clone());
        }
        self.sizes[block as usize] = keeper.map_or(clean, |class| class_sizes[class].clone());
    }

    /// Forgets what moved before, and counts the leaves from `first_new` on as moved.
    fn move_only_from(&mut self, first_new: u32) {
        self.moved.everything = false;
        self.moved.nodes.clear();
        for leaf in self.moved_list.drain(..) {
            self.moved.blocks[leaf as usize] = false;
        }
        self.moved.blocks.resize(self.sizes.len(), true);
        self.moved_list.extend(first_new..self.sizes.len() as u32);
    }

    /// Lets the smaller clean parts count as moved instead. They were not visited, so marking the way
    /// to them takes a walk over the whole diagram, which is done only as often as other work pays for.
    fn move_clean_parts(
        &mut self,
        diagrams: &mut Diagrams<'_>,
        outnumbered: &[Outnumbered],
    ) -> Run<()> {
        for &Outnumbered { clean, largest } in outnumbered {
            self.moved.blocks.swap(clean as usize, largest as usize);
            self.moved_list.push(clean);
        }

        // The walk visits children first, so marks spread upward.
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
