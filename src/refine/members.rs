//! Lists the members of a block, for the rare times that refinement needs them.
//!
//! A list is written once, when its block is made, and states that leave are dropped only when the
//! list is read. So a move costs one sequential write, and no reading costs more than was written.

use crate::error::Result;
use crate::id::{BlockId, StateId};
use crate::system::{Buffer, Context};

pub(super) struct Members {
    lists: Buffer<StateId>,
    /// The start and end of each block's list.
    ranges: Buffer<[usize; 2]>,
}

impl Members {
    pub(super) fn new(context: &Context) -> Self {
        Self {
            lists: Buffer::new(context.memory()),
            ranges: Buffer::new(context.memory()),
        }
    }

    /// Notes that `moved` went to the new blocks at the end of `sizes`; the first call lists all.
    pub(super) fn record(
        &mut self,
        moved: &[StateId],
        blocks: &[BlockId],
        sizes: &[u32],
    ) -> Result<()> {
        // Starting afresh costs one pass over the states, which as many moves have paid for.
        if self.lists.len() + moved.len() > 3 * blocks.len() {
            self.lists.clear();
            self.ranges.clear();
        }
        match self.ranges.is_empty() {
            true => self.append((0..blocks.len()).map(StateId::at), blocks, sizes),
            false => self.append(moved.iter().copied(), blocks, sizes),
        }
    }

    fn append(
        &mut self,
        states: impl Iterator<Item = StateId>,
        blocks: &[BlockId],
        sizes: &[u32],
    ) -> Result<()> {
        let mut end = self.lists.len();
        for &size in &sizes[self.ranges.len()..] {
            self.ranges.push([end, end])?;
            end += size as usize;
        }
        self.lists.resize(end)?;
        for state in states {
            let [_, end] = &mut self.ranges[blocks[state.index()].index()];
            self.lists[*end] = state;
            *end += 1;
        }
        Ok(())
    }

    /// Calls `visit` with members of `block` until it returns `false`.
    pub(super) fn visit(
        &mut self,
        block: BlockId,
        blocks: &[BlockId],
        mut visit: impl FnMut(StateId) -> Result<bool>,
    ) -> Result<()> {
        let [start, end] = &mut self.ranges[block.index()];
        for position in *start..*end {
            let state = self.lists[position];
            if blocks[state.index()] != block {
                self.lists[position] = self.lists[*start];
                *start += 1;
            } else if !visit(state)? {
                break;
            }
        }
        Ok(())
    }
}
