//! From a model to its quotient, by way of a canonical numbering of the blocks.
//!
//! A block's representative is its member with the least valuation, and then the least index.
//! Blocks are numbered by their representatives, the initial ones first. Neither rule depends on how
//! the partition was found, so both engines write the same quotient.

use std::time::Instant;

use rayon::prelude::*;

use super::Equivalence;
use super::rebuild::build;
use super::refiner::{Refined, refine};
use crate::checkpoint::Checkpoints;
use crate::error::Result;
use crate::id::{BlockId, StateId};
use crate::model::{Model, TagId};
use crate::polytope::{ShapeCache, ShapeStatistics};
use crate::system::{Buffer, Context};

pub(crate) struct Quotient {
    pub model: Model,
    /// The block of each state of the input.
    pub blocks: Buffer<BlockId>,
    pub minimal: bool,
    pub shapes: ShapeStatistics,
    /// When refinement ended and building the model began.
    pub refined_at: Instant,
}

/// Reduces a model, preserving all its labels and rewards.
pub(crate) fn quotient(
    model: &Model,
    equivalence: Equivalence,
    shape_cache: bool,
    checkpoints: &mut Checkpoints,
    context: &Context,
) -> Result<Quotient> {
    let mut refined = refine(
        model,
        equivalence,
        ShapeCache::new(shape_cache),
        checkpoints,
        context,
    )?;
    let refined_at = Instant::now();
    let leaders = renumber(model, &mut refined, context)?;
    Ok(Quotient {
        model: build(model, &refined, &leaders, equivalence.mode, context)?,
        minimal: refined.minimal,
        shapes: refined.cache.statistics(),
        blocks: refined.blocks,
        refined_at,
    })
}

/// A block's representative.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Leader {
    /// The first word of the valuation, which nearly always decides a comparison.
    word: u64,
    pub state: StateId,
    /// 0 before any member is seen, and then one of the constants.
    pub rank: u32,
}

impl Leader {
    const ORDINARY: u32 = 1;
    /// The block has an initial state.
    pub(super) const INITIAL: u32 = 2;
}

fn renumber(model: &Model, refined: &mut Refined, context: &Context) -> Result<Buffer<Leader>> {
    let compare = |a: &Leader, b: &Leader| {
        a.word
            .cmp(&b.word)
            .then_with(|| (model.packed(a.state), a.state).cmp(&(model.packed(b.state), b.state)))
    };
    let ranks: Vec<u32> = model
        .tables()
        .tags()
        .iter()
        .map(|tag| {
            if tag.initial {
                Leader::INITIAL
            } else {
                Leader::ORDINARY
            }
        })
        .collect();
    let (valuations, width) = (&model.valuations()[..], model.header().layout.width());
    let challenge = |leader: &mut Leader, candidate: Leader| {
        let rank = leader.rank.max(candidate.rank);
        if candidate.rank != 0 && (leader.rank == 0 || compare(&candidate, leader).is_lt()) {
            *leader = candidate;
        }
        leader.rank = rank;
    };
    // Each piece of the states has leaders of its own, so pieces are kept larger than that.
    let piece = model
        .state_count()
        .div_ceil(context.threads())
        .max(4 * refined.block_count)
        .max(1 << 14);
    let lead_piece = |(index, (blocks, tags)): (usize, (&[BlockId], &[TagId]))| {
        let mut leaders = Buffer::<Leader>::zeroed(context.memory(), refined.block_count)?;
        for ((block, tag), state) in blocks.iter().zip(tags).zip(index * piece..) {
            let word = if width == 0 {
                0
            } else {
                valuations[state * width]
            };
            challenge(
                &mut leaders[block.index()],
                Leader {
                    word,
                    state: StateId::at(state),
                    rank: ranks[tag.index()],
                },
            );
        }
        Ok(leaders)
    };
    let pieces = refined
        .blocks
        .par_chunks(piece)
        .zip(model.tag_ids().par_chunks(piece))
        .enumerate();
    let mut pieces: Vec<Buffer<Leader>> = pieces.map(lead_piece).collect::<Result<_>>()?;
    let mut leaders = pieces.swap_remove(0);
    for others in pieces {
        leaders
            .iter_mut()
            .zip(others.iter())
            .for_each(|(leader, &other)| challenge(leader, other));
    }
    leaders.par_sort_unstable_by(|a, b| b.rank.cmp(&a.rank).then_with(|| compare(a, b)));
    let mut numbers = Buffer::<BlockId>::zeroed(context.memory(), leaders.len())?;
    for (number, leader) in leaders.iter().enumerate() {
        numbers[refined.blocks[leader.state.index()].index()] = BlockId::at(number);
    }
    refined
        .blocks
        .par_iter_mut()
        .with_min_len(1 << 14)
        .for_each(|block| *block = numbers[block.index()]);
    Ok(leaders)
}
