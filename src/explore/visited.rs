//! The states found so far, numbered in order of arrival.

use rayon::prelude::*;

use crate::error::Result;
use crate::id::StateId;
use crate::intern::{equal, fold};
use crate::model::StoreWriter;
use crate::system::workers::prefetch;
use crate::system::{Buffer, Context};

/// The hash of a packed state. Its high bits pick a slot, so growing the table reads no state.
#[inline]
pub(super) fn hash_state(state: &[u64]) -> u32 {
    let mixed = state.iter().fold(0x243F_6A88_85A3_08D3, |hash, word| {
        fold(hash ^ word, 0x9E37_79B9_7F4A_7C15)
    });
    (fold(mixed, 0xD6E8_FEB8_6659_FD93) >> 32) as u32
}

/// An open-addressing table beside the packed states. A slot is 0, or a hash above an id plus 1.
pub(super) struct Visited<const W: usize> {
    pub states: Buffer<u64>,
    slots: Buffer<u64>,
    width: usize,
    len: usize,
}

impl<const W: usize> Visited<W> {
    pub(super) fn new(width: usize, context: &Context) -> Result<Self> {
        Ok(Self {
            states: Buffer::new(context.memory()),
            slots: Buffer::zeroed(context.memory(), 64)?,
            width,
            len: 0,
        })
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn state(&self, index: usize) -> &[u64] {
        let width = if W == 0 { self.width } else { W };
        &self.states[index * width..][..width]
    }

    #[inline]
    fn home(hash: u32, slots: usize) -> usize {
        ((u64::from(hash) * slots as u64) >> 32) as usize
    }

    #[inline]
    pub(super) fn prefetch(&self, hash: u32) {
        prefetch(&self.slots, Self::home(hash, self.slots.len()));
    }

    /// The state's id, or else the free slot where it belongs.
    #[inline]
    pub(super) fn find(&self, state: &[u64], hash: u32) -> Result<StateId, usize> {
        let mut position = Self::home(hash, self.slots.len());
        loop {
            let slot = self.slots[position];
            if slot == 0 {
                return Err(position);
            }
            let id = StateId(slot as u32 - 1);
            if (slot >> 32) as u32 == hash && equal(self.state(id.index()), state) {
                return Ok(id);
            }
            position = (position + 1) & (self.slots.len() - 1);
        }
    }

    /// There must be room from [`Self::reserve`].
    #[inline]
    pub(super) fn insert(&mut self, state: &[u64], hash: u32) -> Result<StateId> {
        self.find(state, hash).or_else(|position| {
            StoreWriter::check_state_count(self.len + 1)?;
            self.states.extend_from_slice(state)?;
            self.len += 1;
            self.slots[position] = u64::from(hash) << 32 | self.len as u64;
            Ok(StateId::at(self.len - 1))
        })
    }

    #[inline]
    pub(super) fn reserve(&mut self, more: usize, context: &Context) -> Result<()> {
        let wanted = ((self.len + more) / 3 * 4 + 4).min(1 << 32);
        if wanted > self.slots.len() {
            self.grow(wanted.next_power_of_two(), context)
        } else {
            Ok(())
        }
    }

    #[cold]
    fn grow(&mut self, size: usize, context: &Context) -> Result<()> {
        // Both tables are nearly sorted by hash, so each piece of the old one fills the same piece of
        // the new one, but for a few slots at its ends.
        const PIECE: usize = 1 << 15;
        let mut slots = Buffer::<u64>::zeroed(context.memory(), size)?;
        let (old, new) = (
            PIECE.min(self.slots.len()),
            size / self.slots.len().div_ceil(PIECE),
        );
        let home = |slot: u64| Self::home((slot >> 32) as u32, size);
        let fill = |(piece, (from, to)): (usize, (&[u64], &mut [u64]))| -> Vec<u64> {
            let mut place = |slot: u64| {
                let onward = to.get_mut(home(slot).wrapping_sub(piece * new)..)?;
                onward
                    .iter_mut()
                    .find(|free| **free == 0)
                    .map(|free| *free = slot)
            };
            from.iter()
                .copied()
                .filter(|&slot| slot != 0 && place(slot).is_none())
                .collect()
        };
        let pieces = self
            .slots
            .par_chunks(old)
            .zip(slots.par_chunks_mut(new))
            .enumerate();
        for slot in pieces.map(fill).collect::<Vec<_>>().concat() {
            let mut position = home(slot);
            while slots[position] != 0 {
                position = (position + 1) & (size - 1);
            }
            slots[position] = slot;
        }
        self.slots = slots;
        Ok(())
    }
}
