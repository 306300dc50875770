//! The distinct signatures that one thread meets in a round.

use std::cell::{RefCell, RefMut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use smallvec::SmallVec;
use thread_local::ThreadLocal;

use super::signature::{Lifting, Signer};
use super::split::invariant;
use crate::id::{BlockId, StateId};
use crate::intern::Interner;
use crate::mode::Mode;

/// The states that have one signature.
#[derive(Clone, Copy)]
pub(super) struct Occurrences {
    pub block: BlockId,
    pub first: StateId,
    pub count: u32,
    pub invariant: u32,
}

/// Aligned, so that the collectors of two threads share no cache line.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Collector {
    /// Its place in [`Collectors::by_number`].
    pub number: usize,
    pub signer: Signer,
    pub signatures: Interner<u32>,
    /// One for each signature.
    pub occurrences: Vec<Occurrences>,
    scratch: Vec<u64>,
}

impl Collector {
    /// Signs `state`, and returns the index of its signature.
    #[inline]
    pub(super) fn add(&mut self, lifting: Lifting<'_>, state: StateId, mode: Mode) -> u32 {
        let signature = self.signer.sign(lifting, state);
        let index = self.signatures.intern(signature);
        if let Some(found) = self.occurrences.get_mut(index as usize) {
            (found.first, found.count) = (state.min(found.first), found.count + 1);
        } else {
            let invariant = invariant(signature, mode, &mut self.scratch);
            self.occurrences.push(Occurrences {
                block: BlockId(signature[0]),
                first: state,
                count: 1,
                invariant,
            });
        }
        index
    }
}

/// A collector for each thread that has signed a state.
#[derive(Default)]
pub(super) struct Collectors {
    cells: ThreadLocal<RefCell<Collector>>,
    count: AtomicUsize,
}

impl Collectors {
    /// This thread's collector. Start no parallel loop while holding it: the thread could steal a
    /// task that wants it too.
    pub(super) fn mine(&self) -> RefMut<'_, Collector> {
        let new = || {
            RefCell::new(Collector {
                number: self.count.fetch_add(1, Relaxed),
                ..Collector::default()
            })
        };
        self.cells.get_or(new).borrow_mut()
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Collector> {
        self.cells.iter_mut().map(RefCell::get_mut)
    }

    pub(super) fn by_number(&mut self) -> SmallVec<[&Collector; 8]> {
        let mut all: SmallVec<[&Collector; 8]> = self.iter_mut().map(|one| &*one).collect();
        all.sort_unstable_by_key(|collector| collector.number);
        all
    }
}
