//! Partition refinement that revisits only the predecessors of states that moved.
//!
//! A round signs the *dirty* states and splits their blocks. The largest part of a block keeps its
//! id, so a state moves at most `log n` times. Invariant: the *clean* states of a block, which have no
//! successor that just moved, are equivalent to each other under the current partition.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{PoisonError, RwLock};

use rayon::prelude::*;
use smallvec::SmallVec;

use super::blocks::{Blocks, STAY};
use super::collector::Collector;
use super::dirty::Dirty;
use super::shards::split_blocks;
use super::signature::{GroupId, Lifter, Lifting, groups};
use super::split::Splitter;
use crate::checkpoint::Checkpoints;
use crate::error::Result;
use crate::id::{BlockId, StateId};
use crate::mode::Mode;
use crate::model::Model;
use crate::polytope::{Forms, Geometry, ShapeCache};
use crate::system::workers::{PerThread, atomic_u32, prefetch};
use crate::system::{Buffer, Context};

/// The most states that one thread signs at a time.
const CHUNK: usize = 1024;
/// The fewest words of the store that are worth handing to another thread.
const CHUNK_WORDS: usize = 512;
/// Wide rows make new forms in every round, so forms and shapes are dropped at this size.
const CACHE_BYTES: usize = 256 << 20;
/// The class of a state that is alone in its block.
const SETTLED: u32 = u32::MAX;

/// Which states may be merged.
#[derive(Clone, Copy, Debug, Hash)]
pub(crate) struct Equivalence {
    pub mode: Mode,
    pub keep_actions: bool,
}

/// The coarsest partition, with what the quotient needs to reuse.
pub(super) struct Refined {
    pub blocks: Buffer<BlockId>,
    pub block_count: usize,
    /// Whether no pair of states was kept apart for lack of budget.
    pub minimal: bool,
    pub groups: Vec<GroupId>,
    pub forms: RwLock<Forms>,
    pub cache: ShapeCache,
}

struct Refiner<'a> {
    model: &'a Model,
    context: &'a Context,
    mode: Mode,
    groups: Vec<GroupId>,
    forms: RwLock<Forms>,
    cache: ShapeCache,
    blocks: Blocks,
    dirty: Dirty,
    /// For each dirty state, its signature's index in its thread's collector.
    classes: Buffer<u32>,
    /// The thread of each chunk of the dirty list.
    threads: Vec<usize>,
    collectors: PerThread<Collector>,
    /// For each thread and signature, the block that its states go to.
    destinations: Vec<Vec<BlockId>>,
    strict: bool,
    undecided: AtomicBool,
}

pub(super) fn refine(
    model: &Model,
    equivalence: Equivalence,
    cache: ShapeCache,
    checkpoints: &mut Checkpoints,
    context: &Context,
) -> Result<Refined> {
    let memory = context.memory();
    let mut refiner = Refiner {
        model,
        context,
        mode: equivalence.mode,
        groups: groups(model, equivalence.keep_actions),
        forms: RwLock::default(),
        cache,
        blocks: Blocks::initial(
            model,
            checkpoints
                .load_blocks(model.state_count(), context)
                .as_deref(),
            context,
        )?,
        dirty: Dirty::new(model, context)?,
        classes: Buffer::new(memory),
        threads: Vec::new(),
        collectors: PerThread::new(Collector::default),
        destinations: vec![Vec::new(); rayon::current_num_threads()],
        strict: false,
        undecided: false.into(),
    };
    refiner.stabilise(checkpoints)?;
    // Pairs that were left together undecided must now be proved equal or taken apart.
    if refiner.undecided.swap(false, Relaxed) {
        refiner.strict = true;
        refiner.stabilise(&mut Checkpoints::none())?;
    }
    let Refiner {
        blocks,
        groups,
        forms,
        cache,
        undecided,
        ..
    } = refiner;
    Ok(Refined {
        block_count: blocks.sizes.len(),
        blocks: blocks.of,
        minimal: !undecided.into_inner(),
        groups,
        forms,
        cache,
    })
}

impl Refiner<'_> {
    fn stabilise(&mut self, checkpoints: &mut Checkpoints) -> Result<()> {
        self.dirty.mark_all(self.model)?;
        // Rounds can be tiny and number millions, so the clock is read by work done.
        let mut work = 0;
        while !self.dirty.list.is_empty() {
            let chunk = self.sign()?;
            self.split()?;
            self.move_dirty(chunk)?;
            work += self.dirty.list.len() + 16;
            self.dirty
                .mark_predecessors(&self.blocks.moved, self.model, self.context)?;
            if work >= CHUNK {
                work = 0;
                self.context
                    .progress("refining", self.blocks.sizes.len(), "blocks");
                checkpoints.offer_blocks(&self.blocks.of)?;
                self.limit_caches();
            }
        }
        Ok(())
    }

    fn limit_caches(&mut self) {
        let forms = self.forms.get_mut().unwrap_or_else(PoisonError::into_inner);
        if forms.bytes() + self.cache.bytes()
            > CACHE_BYTES.min(self.context.memory_limit() as usize / 8)
        {
            *forms = Forms::default();
            self.cache.forget();
            self.collectors
                .all()
                .for_each(|collector| collector.signer.lifter = Lifter::default());
        }
    }

    /// Fills `classes` and `threads`, and returns the length of a chunk.
    fn sign(&mut self) -> Result<usize> {
        for collector in self.collectors.all() {
            collector.signatures.clear();
            collector.tallies.clear();
        }
        let (model, dirty, mode) = (self.model, &self.dirty.list, self.mode);
        let Blocks {
            of,
            sizes,
            members,
            moved,
        } = &mut self.blocks;
        let lifting = Lifting {
            model,
            rows: model.rows(),
            groups: &self.groups,
            blocks: of,
            forms: &self.forms,
        };
        let words_per_state = lifting.rows.words.len() / model.state_count();
        let least = (CHUNK_WORDS / words_per_state).max(1);
        let chunk = (dirty.len() / (8 * self.context.threads())).clamp(least, CHUNK);
        self.classes.resize(dirty.len())?;
        let sign_chunk = |(states, classes): (&[StateId], &mut [u32])| {
            let (thread, mut collector) = self.collectors.mine();
            for (position, (&state, class)) in states.iter().zip(classes).enumerate() {
                if let Some([near, .., far]) = states.get(position + 4..position + 10) {
                    prefetch(lifting.rows.offsets, far.index());
                    prefetch(lifting.blocks, far.index());
                    prefetch(
                        lifting.rows.words,
                        lifting.rows.offsets[near.index()] as usize,
                    );
                }
                let alone = sizes[of[state.index()].index()] == 1;
                *class = if alone {
                    SETTLED
                } else {
                    collector.add(lifting, state, mode)
                };
            }
            thread
        };
        // The last round's moves are listed only now, so that it happens beside the signing.
        let mut record = || members.record(moved, of, sizes);
        if dirty.len() <= chunk {
            record()?;
            self.threads.clear();
            self.threads.push(sign_chunk((dirty, &mut self.classes)));
        } else {
            let chunks = dirty
                .par_chunks(chunk)
                .zip(self.classes.par_chunks_mut(chunk));
            rayon::join(record, || {
                chunks
                    .with_max_len(4)
                    .map(sign_chunk)
                    .collect_into_vec(&mut self.threads)
            })
            .0?;
        }
        if mode == Mode::Competitive {
            self.sign_witnesses()?;
        }
        Ok(chunk)
    }

    /// A dirty state reaches a new block and a clean one does not, so their hulls differ. But the
    /// row that reaches it may not be minimal, so in the competitive mode one clean state of each
    /// block is signed too, on behalf of all.
    fn sign_witnesses(&mut self) -> Result<()> {
        let mut counts: Vec<(BlockId, u32)> = Vec::new();
        for collector in self.collectors.all() {
            counts.extend(
                collector
                    .tallies
                    .iter()
                    .map(|tally| (tally.block, tally.count)),
            );
        }
        counts.sort_unstable();
        let Blocks {
            of, sizes, members, ..
        } = &mut self.blocks;
        let lifting = Lifting {
            model: self.model,
            rows: self.model.rows(),
            groups: &self.groups,
            blocks: of,
            forms: &self.forms,
        };
        let (_, mut collector) = self.collectors.mine();
        for run in counts.chunk_by(|a, b| a.0 == b.0) {
            let (block, dirty) = (run[0].0, run.iter().map(|&(_, count)| count).sum::<u32>());
            if dirty < sizes[block.index()] {
                members.visit(block, of, |state| {
                    let skip = self.dirty.contains(state);
                    if !skip {
                        // The count stays 0, which marks the witness: no dirty state has its signature.
                        let index = collector.add(lifting, state, self.mode);
                        collector.tallies[index as usize].count = 0;
                    }
                    Ok(skip)
                })?;
            }
        }
        Ok(())
    }

    /// Fills `destinations`, and moves the clean states that are outnumbered in their block.
    fn split(&mut self) -> Result<()> {
        let collectors: SmallVec<[&Collector; 8]> =
            self.collectors.all().map(|collector| &*collector).collect();
        for (collector, destinations) in collectors.iter().zip(&mut self.destinations) {
            destinations.resize(collector.tallies.len(), STAY);
        }
        let forms = self.forms.get_mut().unwrap_or_else(PoisonError::into_inner);
        let geometry = Geometry {
            forms,
            cache: &self.cache,
        };
        let splitter = Splitter {
            geometry,
            mode: self.mode,
            strict: self.strict,
            undecided: &self.undecided,
        };
        let shards = split_blocks(&collectors, &splitter);
        self.blocks
            .assign(&shards, &self.dirty, &mut self.destinations)
    }

    fn move_dirty(&mut self, chunk: usize) -> Result<()> {
        let Blocks { of, moved, .. } = &mut self.blocks;
        let of = atomic_u32(bytemuck::cast_slice_mut(of));
        // A chunk's classes are overwritten with the states that moved, whose number it returns.
        let move_chunk = |((states, classes), &thread): ((&[StateId], &mut [u32]), &usize)| {
            let (destinations, mut count) = (&self.destinations[thread], 0);
            for (position, state) in states.iter().enumerate() {
                let class = classes[position];
                let block = if class == SETTLED {
                    STAY
                } else {
                    destinations[class as usize]
                };
                if block != STAY {
                    of[state.index()].store(block.0, Relaxed);
                    (classes[count], count) = (state.0, count + 1);
                }
            }
            count
        };
        let (dirty, classes) = (&self.dirty.list, &mut self.classes);
        let counts: Vec<usize> = match dirty.len() < 8 * CHUNK {
            true => dirty
                .chunks(chunk)
                .zip(classes.chunks_mut(chunk))
                .zip(&self.threads)
                .map(move_chunk)
                .collect(),
            false => dirty
                .par_chunks(chunk)
                .zip(classes.par_chunks_mut(chunk))
                .zip(&self.threads)
                .map(move_chunk)
                .collect(),
        };
        let mut chunks = classes.chunks(chunk).zip(counts);
        chunks.try_for_each(|(states, count)| {
            moved.extend_from_slice(bytemuck::cast_slice(&states[..count]))
        })
    }
}
