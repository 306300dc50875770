//! The sizes of the blocks, which decide what a round's signatures do to them.
//!
//! The scheme is the sparse refiner's. When a block splits, all parts but one count as *moved*, and
//! only states with a successor in those are signed again. The others, the *clean* states, stay
//! equal to each other, and differ from every signed state, which reaches a block that they do not.

use crate::number::Int;

/// Signed states with equal signatures. Sorting brings the classes of a block together.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Class {
    pub block: u32,
    pub index: u32,
}

/// An old block whose clean states are fewer than those of a new one that split from it.
pub(super) struct Outnumbered {
    clean: u32,
    largest: u32,
}

/// What a round does to the blocks.
#[derive(Default)]
pub(super) struct Splits {
    /// For each class, its new block, or 0 if it keeps the old one.
    pub blocks: Vec<u32>,
    pub outnumbered: Vec<Outnumbered>,
}

/// Blocks count from 1.
pub(super) struct Blocks {
    /// The number of states of each.
    sizes: Vec<Int>,
    /// The first round signs every state, and only that finds the sizes.
    are_counted: bool,
}

impl Blocks {
    pub(super) fn new(count: usize) -> Self {
        Self {
            sizes: vec![Int::ZERO; count + 1],
            are_counted: false,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.sizes.len() - 1
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.sizes[..])
    }

    /// Makes new blocks of the `classes`, which have these numbers of states.
    pub(super) fn split(&mut self, classes: &mut [Class], class_sizes: &[Int]) -> Splits {
        let mut splits = Splits {
            blocks: vec![0; classes.len()],
            outnumbered: Vec::new(),
        };
        classes.sort_unstable();
        for parts in classes.chunk_by(|a, b| a.block == b.block) {
            self.split_block(parts, class_sizes, &mut splits);
        }
        self.are_counted = true;
        splits
    }

    /// Makes new blocks of the `parts` of one block, of which there is at least one.
    fn split_block(&mut self, parts: &[Class], class_sizes: &[Int], splits: &mut Splits) {
        let block = parts[0].block;
        let size = |index: u32| &class_sizes[index as usize];
        let signed: Int = parts.iter().map(|part| size(part.index)).sum();
        let clean = match self.are_counted {
            true => &self.sizes[block as usize] - &signed,
            false => Int::ZERO,
        };
        debug_assert!(clean >= Int::ZERO, "the signed states lie in the block");

        // The first of equals wins.
        let mut largest = parts[0].index;
        for part in parts {
            if size(part.index) > size(largest) {
                largest = part.index;
            }
        }

        // Clean states were not visited, so they must keep the block. Without any, the largest does.
        let keeper = (!clean.is_positive()).then_some(largest);
        for &Class { index, .. } in parts.iter().filter(|part| Some(part.index) != keeper) {
            let new = self.sizes.len() as u32;
            if index == largest && *size(index) > clean {
                splits.outnumbered.push(Outnumbered {
                    clean: block,
                    largest: new,
                });
            }
            splits.blocks[index as usize] = new;
            self.sizes.push(size(index).clone());
        }
        self.sizes[block as usize] = keeper.map_or(clean, |index| size(index).clone());
    }

    /// Lets each outnumbered block trade numbers with the larger one, so that it is the one that
    /// moved. Gives the new number of every block.
    pub(super) fn trade(&mut self, outnumbered: &[Outnumbered]) -> Vec<u32> {
        let mut renamed: Vec<u32> = (0..self.sizes.len() as u32).collect();
        for &Outnumbered { clean, largest } in outnumbered {
            renamed.swap(clean as usize, largest as usize);
            self.sizes.swap(clean as usize, largest as usize);
        }
        renamed
    }
}
