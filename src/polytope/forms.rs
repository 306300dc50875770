//! Interned bounds of lifted choices.

use crate::id::{BlockId, id_type};
use crate::intern::Interner;
use crate::number::Bounds;

id_type! {
    /// Canonical bounds in [`Forms`]: equal ids mean equal polytopes. Its value is arbitrary but for
    /// the lowest bit, which is set when some lower bound is 0.
    pub(crate) FormId
}

impl FormId {
    /// One block, for certain.
    pub(crate) const CERTAIN: Self = Self(0);

    /// Whether some block of the row can be avoided.
    pub(crate) fn can_avoid(self) -> bool {
        self.0 & 1 == 1
    }
}

/// A choice lifted to a partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LiftedRow<'a> {
    pub form: FormId,
    /// Ascending, one for each entry of the form.
    pub blocks: &'a [BlockId],
}

pub(crate) struct Forms {
    encoded: Interner<u64>,
}

impl Default for Forms {
    fn default() -> Self {
        let mut forms = Self {
            encoded: Interner::default(),
        };
        forms.add(&Bounds::certain());
        forms
    }
}

impl Forms {
    /// The bounds must be canonical.
    pub(crate) fn add(&mut self, bounds: &Bounds) -> FormId {
        let mut words = Vec::new();
        bounds.encode(&mut words);
        self.add_encoded(&words)
    }

    /// The words must encode canonical bounds.
    pub(crate) fn add_encoded(&mut self, words: &[u64]) -> FormId {
        let avoidable = Bounds::encoded_can_avoid(words);
        FormId(self.encoded.intern(words) << 1 | u32::from(avoidable))
    }

    pub(crate) fn get(&self, form: FormId) -> Bounds {
        Bounds::decode(self.encoded(form))
    }

    pub(crate) fn encoded(&self, form: FormId) -> &[u64] {
        self.encoded.get(form.0 >> 1)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.encoded.bytes()
    }
}
