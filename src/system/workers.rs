//! What the parallel loops share: state for each thread, atomic views of arrays, and prefetching.

use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Keeps neighbours in an array off each other's cache lines.
#[repr(align(128))]
struct Padded<T>(Mutex<T>);

/// One value for each thread of the current pool.
pub(crate) struct PerThread<T>(Vec<Padded<T>>);

impl<T> PerThread<T> {
    pub(crate) fn new(mut make: impl FnMut() -> T) -> Self {
        Self(
            (0..rayon::current_num_threads())
                .map(|_| Padded(Mutex::new(make())))
                .collect(),
        )
    }

    /// This thread's index and value. Start no parallel loop while holding it: the thread could
    /// steal a task that wants it too.
    pub(crate) fn mine(&self) -> (usize, MutexGuard<'_, T>) {
        let index = rayon::current_thread_index().unwrap_or(0);
        (index, lock(&self.0[index].0))
    }

    pub(crate) fn all(&mut self) -> impl Iterator<Item = &mut T> {
        self.0
            .iter_mut()
            .map(|padded| padded.0.get_mut().unwrap_or_else(PoisonError::into_inner))
    }
}

/// A panic elsewhere is already on its way up, so poisoning adds nothing.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts loading `values[index]` into the cache; any index is allowed.
#[inline]
pub(crate) fn prefetch<T>(values: &[T], index: usize) {
    let address = values.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, and SSE is part of every x86-64 processor.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    let _ = address;
}

/// Views exclusively borrowed words as atomics, for threads to share.
pub(crate) fn atomic_u64(words: &mut [u64]) -> &[AtomicU64] {
    const { assert!(align_of::<u64>() == align_of::<AtomicU64>()) };
    // SAFETY: the types have the same layout, and the borrow rules out any other access meanwhile.
    unsafe { &*(std::ptr::from_mut(words) as *const [AtomicU64]) }
}

pub(crate) fn atomic_u32(words: &mut [u32]) -> &[AtomicU32] {
    // SAFETY: as in `atomic_u64`; these two types are aligned alike on every target.
    unsafe { &*(std::ptr::from_mut(words) as *const [AtomicU32]) }
}

/// The positions of the set bits, ascending.
#[inline]
pub(crate) fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(bit)
    })
}
