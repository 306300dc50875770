//! The transitions of a model, reversed and without their numbers.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use crate::error::Result;
use crate::id::StateId;
use crate::model::Model;
use crate::system::workers::{atomic_u32, atomic_u64};
use crate::system::{Buffer, Context};

/// For each state, the states with a transition to it, in no fixed order and perhaps repeated.
pub(super) struct Predecessors {
    starts: Buffer<u64>,
    sources: Buffer<u32>,
}

impl Predecessors {
    pub(super) fn new(model: &Model, context: &Context) -> Result<Self> {
        let mut starts = Buffer::<u64>::zeroed(context.memory(), model.state_count() + 1)?;
        let counts = atomic_u64(&mut starts);
        for_each_transition(model, |_, target| {
            counts[target.index()].fetch_add(1, Relaxed);
        });
        let mut total = 0;
        for end in starts.iter_mut() {
            total += *end;
            *end = total;
        }
        let mut sources = Buffer::<u32>::zeroed(context.memory(), total as usize)?;
        let (ends, slots) = (atomic_u64(&mut starts), atomic_u32(&mut sources));
        for_each_transition(model, |source, target| {
            slots[ends[target.index()].fetch_sub(1, Relaxed) as usize - 1].store(source.0, Relaxed);
        });
        Ok(Self { starts, sources })
    }

    #[inline]
    pub(super) fn of(&self, state: StateId) -> &[StateId] {
        bytemuck::cast_slice(
            &self.sources
                [self.starts[state.index()] as usize..self.starts[state.index() + 1] as usize],
        )
    }
}

fn for_each_transition(model: &Model, visit: impl Fn(StateId, StateId) + Sync) {
    let rows = model.rows();
    (0..model.state_count())
        .into_par_iter()
        .with_min_len(4096)
        .with_max_len(1 << 15)
        .map(StateId::at)
        .for_each(|source| {
            rows.choices(source).for_each(|choice| {
                choice
                    .targets
                    .iter()
                    .for_each(|&target| visit(source, target))
            });
        });
}
