//! Work that may still be done, in steps and not in seconds, so that running out does not depend on
//! the machine or the number of threads. Each algorithm says what its step is.

/// The budget is spent.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Exhausted;

/// The steps that are left.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget(pub u64);

impl Budget {
    pub(crate) fn unlimited() -> Self {
        Self(u64::MAX)
    }

    /// Whether no step is left.
    #[inline]
    pub(crate) fn is_spent(&self) -> bool {
        self.0 == 0
    }

    /// Asking for more than is left uses up the rest.
    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        let left = self.0.checked_sub(steps as u64);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or(Exhausted)
    }
}
