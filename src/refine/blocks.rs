//! The partition during refinement, and the rule that gives the parts of a split their ids.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::dirty::Dirty;
use super::members::Members;
use super::split::Class;
use crate::error::Result;
use crate::id::{BlockId, StateId};
use crate::intern::Pool;
use crate::model::{Model, TagId};
use crate::system::{Buffer, Context};

/// The destination of states that keep their block.
pub(super) const STAY: BlockId = BlockId(u32::MAX);

pub(super) struct Blocks {
    /// The block of each state.
    pub of: Buffer<BlockId>,
    /// The size of each block; none is empty.
    pub sizes: Buffer<u32>,
    pub members: Members,
    /// The states that got a new block in this round.
    pub moved: Buffer<StateId>,
}

/// The first state and the number of states of each kind.
fn tally(tags: &[TagId], kind_of: &[u32], kinds: usize) -> Vec<(usize, u32)> {
    let piece = (8 * kinds).max(1 << 16);
    let tally_piece = |(index, tags): (usize, &[TagId])| {
        let (mut tallies, mut state) = (vec![(usize::MAX, 0); kinds], index * piece);
        for run in tags.chunk_by(|a, b| a == b) {
            let (first, count) = &mut tallies[kind_of[run[0].index()] as usize];
            (*first, *count) = (state.min(*first), *count + run.len() as u32);
            state += run.len();
        }
        tallies
    };
    let sum = |a: Vec<(usize, u32)>, b: Vec<(usize, u32)>| {
        a.iter()
            .zip(b)
            .map(|(a, b)| (a.0.min(b.0), a.1 + b.1))
            .collect()
    };
    tags.par_chunks(piece)
        .enumerate()
        .map(tally_piece)
        .reduce_with(sum)
        .unwrap_or_default()
}

impl Blocks {
    /// States start apart when their labels or rewards differ, or their blocks in a `saved` partition.
    pub(super) fn initial(
        model: &Model,
        saved: Option<&[BlockId]>,
        context: &Context,
    ) -> Result<Self> {
        let (memory, tags) = (context.memory(), model.tag_ids());
        let mut kinds = Pool::default();
        let kind_of: Vec<u32> = model
            .tables()
            .tags()
            .iter()
            .map(|tag| kinds.intern((&tag.labels, tag.rewards)))
            .collect();
        let mut of = Buffer::<BlockId>::zeroed(memory, tags.len())?;
        let mut sizes = Buffer::<u32>::new(memory);
        if let Some(saved) = saved {
            let mut pairs = Pool::default();
            for ((block, tag), saved) in of.iter_mut().zip(tags).zip(saved) {
                *block = BlockId(pairs.intern((kind_of[tag.index()], saved)));
                sizes.resize(pairs.values().len())?;
                sizes[block.index()] += 1;
            }
        } else {
            // Tag ids vary from run to run, so blocks are numbered by their first states.
            let tallies = tally(tags, &kind_of, kinds.values().len());
            let mut order: Vec<usize> = (0..tallies.len())
                .filter(|&kind| tallies[kind].1 > 0)
                .collect();
            order.sort_unstable_by_key(|&kind| tallies[kind]);
            let mut block_of = vec![BlockId(0); tallies.len()];
            for kind in order {
                block_of[kind] = BlockId::at(sizes.len());
                sizes.push(tallies[kind].1)?;
            }
            let states = of.par_iter_mut().zip(tags).with_min_len(1 << 14);
            states.for_each(|(block, tag)| *block = block_of[kind_of[tag.index()] as usize]);
        }
        Ok(Self {
            of,
            sizes,
            members: Members::new(context),
            moved: Buffer::new(memory),
        })
    }

    /// Gives each part of each block its id, in `destinations` by thread and class, and moves the
    /// clean states that do not keep theirs. Each shard is sorted by block and then by part.
    pub(super) fn assign(
        &mut self,
        shards: &[Vec<Class<'_>>],
        dirty: &Dirty,
        destinations: &mut [Vec<BlockId>],
    ) -> Result<()> {
        self.moved.clear();
        // `sizes` and `of` describe the old partition until the end.
        let (mut new_sizes, mut shrunk, mut clean_moves) = (Vec::new(), Vec::new(), Vec::new());
        for classes in shards
            .iter()
            .flat_map(|shard| shard.chunk_by(|a, b| a.block == b.block))
        {
            let block = classes[0].block;
            let clean =
                self.sizes[block.index()] - classes.iter().map(|class| class.count).sum::<u32>();
            // The clean states are with their witness if they have one, and else a part of their own.
            let witnessed = |part: &[Class<'_>]| part.iter().any(|class| class.count == 0);
            let unwitnessed = (clean > 0 && !witnessed(classes)).then_some(&[][..]);
            let parts = unwitnessed
                .into_iter()
                .chain(classes.chunk_by(|a, b| a.part == b.part))
                .map(|part| {
                    let has_clean = part.is_empty() || witnessed(part);
                    (
                        part,
                        has_clean,
                        part.iter().map(|class| class.count).sum::<u32>()
                            + if has_clean { clean } else { 0 },
                    )
                });
            let largest = parts
                .clone()
                .enumerate()
                .min_by_key(|&(_, (.., size))| Reverse(size))
                .map(|(index, _)| index);
            for (index, (part, has_clean, size)) in parts.enumerate() {
                let mut destination = STAY;
                if Some(index) == largest {
                    shrunk.push((block, size));
                } else {
                    destination = BlockId::at(self.sizes.len() + new_sizes.len());
                    new_sizes.push(size);
                    if has_clean {
                        let start = self.moved.len();
                        self.members.visit(block, &self.of, |state| {
                            if dirty.contains(state) {
                                Ok(true)
                            } else {
                                self.moved.push(state).map(|()| true)
                            }
                        })?;
                        clean_moves.push((start..self.moved.len(), destination));
                    }
                }
                for &Class {
                    origin: (thread, class),
                    ..
                } in part
                {
                    destinations[thread as usize][class as usize] = destination;
                }
            }
        }
        for (range, block) in clean_moves {
            self.moved[range]
                .iter()
                .for_each(|state| self.of[state.index()] = block);
        }
        shrunk
            .into_iter()
            .for_each(|(block, size)| self.sizes[block.index()] = size);
        self.sizes.extend_from_slice(&new_sizes)
    }
}
