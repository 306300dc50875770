//! The distinct signatures that one thread meets in a round.

use super::signature::{Lifting, Signer};
use super::split::invariant;
use crate::id::{BlockId, StateId};
use crate::intern::Interner;
use crate::mode::Mode;

/// The states that have one signature.
#[derive(Clone, Copy)]
pub(super) struct Tally {
    pub block: BlockId,
    pub first: StateId,
    pub count: u32,
    pub invariant: u32,
}

#[derive(Default)]
pub(super) struct Collector {
    pub signer: Signer,
    pub signatures: Interner<u32>,
    /// One for each signature.
    pub tallies: Vec<Tally>,
    scratch: Vec<u64>,
}

impl Collector {
    /// Signs `state`, and returns the index of its signature.
    #[inline]
    pub(super) fn add(&mut self, lifting: Lifting<'_>, state: StateId, mode: Mode) -> u32 {
        let signature = self.signer.sign(lifting, state);
        let index = self.signatures.intern(signature);
        if let Some(tally) = self.tallies.get_mut(index as usize) {
            (tally.first, tally.count) = (state.min(tally.first), tally.count + 1);
        } else {
            let invariant = invariant(signature, mode, &mut self.scratch);
            self.tallies.push(Tally {
                block: BlockId(signature[0]),
                first: state,
                count: 1,
                invariant,
            });
        }
        index
    }
}
