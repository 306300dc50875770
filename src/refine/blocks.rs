//! The partition during refinement, and the rule that gives the parts of a split their ids.

use std::ops::Range;

use rayon::prelude::*;

use super::dirty::Dirty;
use super::extremes::Digest;
use super::members::Members;
use super::sieve::Sifted;
use super::split::SignatureClass;
use crate::error::Result;
use crate::id::{BlockId, StateId};
use crate::intern::Pool;
use crate::model::{Model, TagId};
use crate::system::{Buffer, Context};

/// The destination of states that keep their block.
pub(super) const STAY: BlockId = BlockId(u32::MAX);

/// Invariant: between rounds, `sizes` counts the states that `of` gives to each block.
pub(super) struct Blocks {
    /// The block of each state.
    pub of: Buffer<BlockId>,
    /// The size of each block; none is empty.
    pub sizes: Buffer<u32>,
    pub members: Members,
    /// The states that got a new block in this round.
    pub moved: Buffer<StateId>,
}

/// The states that have the same labels and rewards.
#[derive(Clone, Copy)]
struct Kind {
    first: usize,
    count: u32,
}

impl Kind {
    const EMPTY: Self = Self {
        first: usize::MAX,
        count: 0,
    };

    fn absorb(&mut self, other: Self) {
        self.first = self.first.min(other.first);
        self.count += other.count;
    }
}

/// Counts the states of each kind. `kind_of` is indexed by tag.
fn count_kinds(tags: &[TagId], kind_of: &[u32], kind_count: usize) -> Vec<Kind> {
    // Each piece has counters of its own, so pieces are kept larger than those.
    let piece = (8 * kind_count).max(1 << 16);
    let count_piece = |(index, tags): (usize, &[TagId])| {
        let mut kinds = vec![Kind::EMPTY; kind_count];
        let mut first = index * piece;
        for run in tags.chunk_by(|a, b| a == b) {
            let count = run.len() as u32;
            kinds[kind_of[run[0].index()] as usize].absorb(Kind { first, count });
            first += run.len();
        }
        kinds
    };
    let merge = |mut kinds: Vec<Kind>, others: Vec<Kind>| {
        for (kind, other) in kinds.iter_mut().zip(others) {
            kind.absorb(other);
        }
        kinds
    };

    let pieces = tags.par_chunks(piece).enumerate().map(count_piece);
    pieces.reduce_with(merge).unwrap_or_default()
}

/// States of one block that stay together.
#[derive(Clone, Copy)]
struct Part<'a> {
    classes: &'a [SignatureClass<'a>],
    /// Whether the block's clean states belong to it.
    has_clean: bool,
    size: u32,
}

/// The parts of a block of `size` states, given all its classes sorted by part.
fn parts<'a>(
    classes: &'a [SignatureClass<'a>],
    size: u32,
) -> impl Iterator<Item = Part<'a>> + Clone {
    let signed =
        |classes: &[SignatureClass<'_>]| classes.iter().map(|class| class.count).sum::<u32>();
    let witnessed = |classes: &[SignatureClass<'_>]| classes.iter().any(SignatureClass::is_witness);
    let clean = size - signed(classes);

    // The clean states are with their witness if they have one, and else a part of their own.
    let clean_part = Part {
        classes: &[],
        has_clean: true,
        size: clean,
    };
    let clean_part = (clean > 0 && !witnessed(classes)).then_some(clean_part);

    let signed_parts = classes
        .chunk_by(|a, b| a.part == b.part)
        .map(move |classes| {
            let has_clean = witnessed(classes);
            let size = signed(classes) + if has_clean { clean } else { 0 };
            Part {
                classes,
                has_clean,
                size,
            }
        });
    clean_part.into_iter().chain(signed_parts)
}

/// What a round changes. It is held back, since splitting reads the old partition to the end.
#[derive(Default)]
struct Changes {
    /// The sizes of the new blocks, in the order of their ids.
    new_sizes: Vec<u32>,
    /// What remains of each old block.
    shrunk: Vec<(BlockId, u32)>,
    /// Ranges of [`Blocks::moved`] that hold clean states, and where those go.
    clean_moves: Vec<(Range<usize>, BlockId)>,
}

impl Blocks {
    /// States start apart when their labels or rewards differ, or their blocks in a `saved` partition.
    pub(super) fn initial(
        model: &Model,
        saved: Option<&[BlockId]>,
        context: &Context,
    ) -> Result<Self> {
        let (memory, tags) = (context.memory(), model.tag_ids());
        let mut blocks = Self {
            of: Buffer::zeroed(memory, tags.len())?,
            sizes: Buffer::new(memory),
            members: Members::new(context),
            moved: Buffer::new(memory),
        };

        // A tag also says whether a state is initial, which must not keep states apart.
        let mut kinds = Pool::default();
        let kind_of: Vec<u32> = model
            .tables()
            .tags()
            .iter()
            .map(|tag| kinds.intern((&tag.labels, tag.rewards)))
            .collect();

        match saved {
            Some(saved) => blocks.resume(tags, &kind_of, saved)?,
            None => blocks.start(tags, &kind_of, kinds.values().len())?,
        }
        blocks.check_all();
        Ok(blocks)
    }

    /// Makes a block of each kind.
    fn start(&mut self, tags: &[TagId], kind_of: &[u32], kind_count: usize) -> Result<()> {
        // Tag ids vary from run to run, so blocks are numbered by their first states.
        let kinds = count_kinds(tags, kind_of, kind_count);
        let mut order: Vec<usize> = (0..kinds.len())
            .filter(|&kind| kinds[kind].count > 0)
            .collect();
        order.sort_unstable_by_key(|&kind| kinds[kind].first);

        let mut block_of = vec![BlockId(0); kinds.len()];
        for kind in order {
            block_of[kind] = BlockId::at(self.sizes.len());
            self.sizes.push(kinds[kind].count)?;
        }

        let states = self.of.par_iter_mut().zip(tags).with_min_len(1 << 14);
        states.for_each(|(block, tag)| *block = block_of[kind_of[tag.index()] as usize]);
        Ok(())
    }

    /// Makes a block of each kind within each saved block.
    fn resume(&mut self, tags: &[TagId], kind_of: &[u32], saved: &[BlockId]) -> Result<()> {
        let mut pairs = Pool::default();
        for ((block, tag), saved) in self.of.iter_mut().zip(tags).zip(saved) {
            *block = BlockId(pairs.intern((kind_of[tag.index()], saved)));
            self.sizes.resize(pairs.values().len())?;
            self.sizes[block.index()] += 1;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn is_alone(&self, state: StateId) -> bool {
        self.sizes[self.of[state.index()].index()] == 1
    }

    /// Splits blocks by digest. `sifted` is sorted by block and then by digest, and has all dirty
    /// states of the blocks that it names. The other states count as blank.
    pub(super) fn split_sifted(&mut self, sifted: &[Sifted], dirty: &Dirty) -> Result<()> {
        self.moved.clear();
        for sifted in sifted.chunk_by(|a, b| a.block == b.block) {
            let block = sifted[0].block;
            let blanks = sifted.iter().take_while(|one| one.digest == Digest::BLANK);
            let (blanks, marked) = sifted.split_at(blanks.count());
            let parts = marked.chunk_by(|a, b| a.digest == b.digest);
            let rest = self.sizes[block.index()] as usize - marked.len();

            // The first of the largest parts keeps the id, as in `assign_block`.
            let largest = parts.clone().map(<[_]>::len).fold(rest, usize::max);
            let mut size_to_stay = (rest < largest).then_some(largest);
            if 0 < rest && rest < largest {
                let start = self.list_clean(block, dirty)?.start;
                self.make_block(start, blanks)?;
            }
            for part in parts {
                if size_to_stay.take_if(|size| *size == part.len()).is_none() {
                    self.make_block(self.moved.len(), part)?;
                }
            }
            self.sizes[block.index()] = largest as u32;
        }
        Ok(())
    }

    /// Makes a new block of the states in `moved` from `start` on, and of `more`.
    #[inline]
    fn make_block(&mut self, start: usize, more: &[Sifted]) -> Result<()> {
        more.iter().try_for_each(|one| self.moved.push(one.state))?;
        let (block, states) = (BlockId::at(self.sizes.len()), &self.moved[start..]);
        for state in states {
            self.of[state.index()] = block;
        }
        self.sizes.push(states.len() as u32)
    }

    /// Gives each part of each block its id, in `destinations` by collector and class, and moves the
    /// clean states that do not keep theirs. The caller moves the dirty ones.
    ///
    /// Each shard must be sorted by block and then by part, and no block may be in two shards.
    pub(super) fn assign(
        &mut self,
        shards: &[Vec<SignatureClass<'_>>],
        dirty: &Dirty,
        destinations: &mut [Vec<BlockId>],
    ) -> Result<()> {
        self.moved.clear();
        let mut changes = Changes::default();
        for shard in shards {
            for classes in shard.chunk_by(|a, b| a.block == b.block) {
                self.assign_block(classes, dirty, destinations, &mut changes)?;
            }
        }
        self.apply(changes)
    }

    fn assign_block(
        &mut self,
        classes: &[SignatureClass<'_>],
        dirty: &Dirty,
        destinations: &mut [Vec<BlockId>],
        changes: &mut Changes,
    ) -> Result<()> {
        let block = classes[0].block;
        let size = self.sizes[block.index()];
        let parts = parts(classes, size);
        debug_assert_eq!(parts.clone().map(|part| part.size).sum::<u32>(), size);

        // The first of the largest parts keeps the id, so a state that moves at least halves its block.
        let mut size_to_stay = parts.clone().map(|part| part.size).max();
        for part in parts {
            debug_assert!(part.size > 0, "an empty part of {block:?}");
            let destination = if size_to_stay == Some(part.size) {
                size_to_stay = None;
                changes.shrunk.push((block, part.size));
                STAY
            } else {
                debug_assert!(part.size <= size / 2);
                let new = BlockId::at(self.sizes.len() + changes.new_sizes.len());
                changes.new_sizes.push(part.size);
                if part.has_clean {
                    changes
                        .clean_moves
                        .push((self.list_clean(block, dirty)?, new));
                }
                new
            };

            for SignatureClass { origin, .. } in part.classes {
                destinations[origin.collector as usize][origin.index as usize] = destination;
            }
        }
        Ok(())
    }

    /// Appends the clean states of `block` to `moved`, and returns where they are. This reads the
    /// whole block, but they move only when outnumbered by dirty states, whose signing cost more.
    fn list_clean(&mut self, block: BlockId, dirty: &Dirty) -> Result<Range<usize>> {
        let start = self.moved.len();
        self.members.visit(block, &self.of, |state| {
            if !dirty.contains(state) {
                self.moved.push(state)?;
            }
            Ok(true)
        })?;
        Ok(start..self.moved.len())
    }

    fn apply(&mut self, changes: Changes) -> Result<()> {
        for (range, block) in changes.clean_moves {
            for state in &self.moved[range] {
                self.of[state.index()] = block;
            }
        }
        for (block, size) in changes.shrunk {
            self.sizes[block.index()] = size;
        }
        self.sizes.extend_from_slice(&changes.new_sizes)
    }

    /// In debug builds, checks that the states that moved fill exactly the blocks from `first_new`
    /// on. It reads only those states, so it can follow every round.
    pub(super) fn check_round(&self, first_new: usize) {
        if cfg!(debug_assertions) {
            self.assert_filled(
                first_new,
                self.moved.iter().map(|state| self.of[state.index()]),
            );
        }
    }

    /// In debug builds, checks the size of every block. It reads all states.
    pub(super) fn check_all(&self) {
        if cfg!(debug_assertions) {
            self.assert_filled(0, self.of.iter().copied());
        }
    }

    /// `blocks` must name each block from `first` on as often as its size says, and no other.
    fn assert_filled(&self, first: usize, blocks: impl Iterator<Item = BlockId>) {
        let mut counts = vec![0; self.sizes.len() - first];
        for block in blocks {
            assert!(block.index() >= first, "a state moved to the old {block:?}");
            counts[block.index() - first] += 1;
        }
        assert!(counts == self.sizes[first..], "a block has the wrong size");
        assert!(!counts.contains(&0), "a block is empty");
    }
}
