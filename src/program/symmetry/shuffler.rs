//! The least state under a listed group, found by trying each element.

use smallvec::SmallVec;

use crate::model::{Layout, VariableId};

/// Bits of one word that all go to one word, the same distance away.
#[derive(Clone, Copy)]
struct Transfer {
    from: usize,
    to: usize,
    rotation: u32,
    bits: u64,
}

type Words = SmallVec<[u64; 4]>;

#[derive(Clone)]
pub(super) struct Shuffler {
    /// For each word of a state, the bits that no element moves.
    fixed: Vec<u64>,
    /// Each element but the identity. A rotation of a ring within one word is two transfers.
    elements: Vec<Vec<Transfer>>,
}

impl Shuffler {
    /// `elements` is as in [`super::Factor::Listed`].
    pub(super) fn new(elements: &[Vec<VariableId>], layout: &Layout) -> Self {
        let mut fixed = vec![u64::MAX; layout.width()];
        for field in elements[0].iter().map(|&id| layout.field(id)) {
            fixed[field.word] &= !(field.mask << field.shift);
        }

        let transfers = |images: &Vec<VariableId>| {
            let mut transfers: Vec<Transfer> = Vec::new();
            for (&source, &image) in elements[0].iter().zip(images) {
                let (source, image) = (layout.field(source), layout.field(image));
                let rotation = image.shift.wrapping_sub(source.shift) % u64::BITS;
                let (from, to, bits) = (source.word, image.word, source.mask << source.shift);
                match transfers
                    .iter_mut()
                    .find(|t| (t.from, t.to, t.rotation) == (from, to, rotation))
                {
                    Some(transfer) => transfer.bits |= bits,
                    None => transfers.push(Transfer {
                        from,
                        to,
                        rotation,
                        bits,
                    }),
                }
            }
            transfers
        };
        Self {
            fixed,
            elements: elements[1..].iter().map(transfers).collect(),
        }
    }

    #[inline]
    fn for_each_image(&self, state: &[u64], mut visit: impl FnMut(&[u64])) {
        let mut image = Words::from_slice(state);
        let image = &mut image[..];
        for transfers in &self.elements {
            for (word, fixed) in image.iter_mut().zip(&self.fixed) {
                *word &= fixed;
            }
            for transfer in transfers {
                image[transfer.to] |=
                    (state[transfer.from] & transfer.bits).rotate_left(transfer.rotation);
            }
            visit(image);
        }
    }

    #[inline]
    pub(super) fn lower(&self, state: &mut [u64]) {
        if let [word] = state {
            let image = |transfers: &Vec<Transfer>| {
                let moved = transfers
                    .iter()
                    .map(|t| (*word & t.bits).rotate_left(t.rotation));
                moved.fold(*word & self.fixed[0], |image, bits| image | bits)
            };
            *word = self.elements.iter().map(image).fold(*word, u64::min);
            return;
        }
        self.for_each_image(&Words::from_slice(state), |image| {
            if *image < *state {
                state.copy_from_slice(image);
            }
        });
    }

    /// The number of elements that leave `state` as it is.
    pub(super) fn stabiliser(&self, state: &[u64]) -> u32 {
        let mut count = 1;
        self.for_each_image(state, |image| count += u32::from(image == state));
        count
    }
}
