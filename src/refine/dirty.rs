//! The states that a round of refinement has to sign.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::predecessors::Predecessors;
use crate::error::Result;
use crate::id::StateId;
use crate::model::Model;
use crate::system::workers::{atomic_u64, ones};
use crate::system::{Buffer, Context};

/// Invariant: the dirty states are all states, or exactly those with a successor that just moved.
pub(super) struct Dirty {
    /// Ascending, so that rows are read in the order of the store.
    pub list: Buffer<StateId>,
    set: Buffer<u64>,
    /// Built on first need: models that settle in a few large rounds never pay for it.
    predecessors: Option<Predecessors>,
}

impl Dirty {
    pub(super) fn new(model: &Model, context: &Context) -> Result<Self> {
        let set = Buffer::zeroed(context.memory(), model.state_count().div_ceil(64))?;
        Ok(Self {
            list: Buffer::new(context.memory()),
            set,
            predecessors: None,
        })
    }

    #[inline]
    pub(super) fn contains(&self, state: StateId) -> bool {
        self.set[state.index() / 64] >> (state.index() % 64) & 1 == 1
    }

    pub(super) fn mark_all(&mut self, model: &Model) -> Result<()> {
        self.set.fill(u64::MAX);
        if self.list.len() < model.state_count() {
            self.list.resize(model.state_count())?;
            let slots = self.list.par_iter_mut().enumerate().with_min_len(1 << 14);
            slots.for_each(|(index, slot)| *slot = StateId::at(index));
        }
        Ok(())
    }

    /// Replaces the dirty states by those that have to be signed after `moved` changed blocks.
    pub(super) fn mark_predecessors(
        &mut self,
        moved: &[StateId],
        model: &Model,
        context: &Context,
    ) -> Result<()> {
        let states = model.state_count();
        // With this many moves, finding the predecessors costs more than signing all states.
        if moved.len() > states / 4 {
            return self.mark_all(model);
        }

        // Clearing by the list keeps a tiny round from costing a pass over the set.
        match self.list.len() > self.set.len() / 4 {
            true => self.set.fill(0),
            false => self
                .list
                .iter()
                .for_each(|state| self.set[state.index() / 64] = 0),
        }
        self.list.clear();
        if moved.is_empty() {
            return Ok(());
        }

        let predecessors = match &mut self.predecessors {
            Some(known) => known,
            none => none.insert(Predecessors::new(model, context)?),
        };
        // Scanning the whole set pays only when the states to mark are many.
        if moved.len() < (states / 8192).max(128) {
            for &source in moved.iter().flat_map(|&state| predecessors.of(state)) {
                let (word, bit) = (
                    &mut self.set[source.index() / 64],
                    1 << (source.index() % 64),
                );
                if *word & bit == 0 {
                    *word |= bit;
                    self.list.push(source)?;
                }
            }
            self.list.sort_unstable();
            return Ok(());
        }

        let set = atomic_u64(&mut self.set);
        moved
            .par_iter()
            .with_min_len(64)
            .with_max_len(4096)
            .flat_map_iter(|&state| predecessors.of(state))
            .for_each(|source| {
                let (word, bit) = (&set[source.index() / 64], 1 << (source.index() % 64));
                if word.load(Relaxed) & bit == 0 {
                    word.fetch_or(bit, Relaxed);
                }
            });
        self.list_set()
    }

    fn list_set(&mut self) -> Result<()> {
        const PIECE: usize = 2048;
        let count = |words: &[u64]| words.iter().map(|word| word.count_ones() as usize).sum();
        let counts: Vec<usize> = self.set.par_chunks(PIECE).map(count).collect();
        self.list.resize(counts.iter().sum())?;

        // Each piece of the set gets its own stretch of the list, to fill in parallel.
        let mut rest = &mut self.list[..];
        let lists: Vec<_> = counts
            .iter()
            .map(|&count| rest.split_off_mut(..count).unwrap_or_default())
            .collect();
        self.set
            .par_chunks(PIECE)
            .zip(lists)
            .enumerate()
            .for_each(|(piece, (words, list))| {
                let mut slots = list.iter_mut();
                for (&word, index) in words.iter().zip(piece * PIECE..) {
                    ones(word)
                        .zip(&mut slots)
                        .for_each(|(bit, slot)| *slot = StateId::at(index * 64 + bit));
                }
            });
        Ok(())
    }
}
