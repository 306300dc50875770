//! The least state under all permutations of some members: the one in which they are sorted.

use super::permutation::Member;
use crate::model::Layout;

/// A member's fields side by side, the first highest.
pub(super) type Key = u64;

/// Adjacent bits of a member that are adjacent in its key too.
#[derive(Clone, Copy)]
struct Piece {
    word: usize,
    shift: u32,
    key_shift: u32,
    mask: u64,
}

#[derive(Clone)]
pub(super) struct Sorter {
    /// Those of member `m` are `pieces[starts[m]..starts[m + 1]]`.
    pieces: Vec<Piece>,
    starts: Vec<usize>,
    /// For each word of a state, the bits of all members.
    bits: Vec<u64>,
    /// For each bit of a state that a member has: that member, and its bits in the same word.
    owners: Vec<(usize, u64)>,
}

impl Sorter {
    pub(super) fn new(members: &[Member], layout: &Layout) -> Self {
        let mut sorter = Self {
            pieces: Vec::new(),
            starts: vec![0],
            bits: vec![0; layout.width()],
            owners: vec![(0, 0); layout.width() * 64],
        };
        for (index, member) in members.iter().enumerate() {
            let (start, mut key_shift) = (sorter.pieces.len(), 0);
            let mut own = vec![0; layout.width()];
            for field in member.iter().rev().map(|&id| layout.field(id)) {
                own[field.word] |= field.mask << field.shift;
                match sorter.pieces[start..].last_mut() {
                    Some(last)
                        if (last.word, last.shift + last.mask.count_ones())
                            == (field.word, field.shift) =>
                    {
                        last.mask |= field.mask << last.mask.count_ones();
                    }
                    _ => sorter.pieces.push(Piece {
                        word: field.word,
                        shift: field.shift,
                        key_shift,
                        mask: field.mask,
                    }),
                }
                key_shift += field.bits;
            }
            sorter.starts.push(sorter.pieces.len());

            for (word, &bits) in own.iter().enumerate().filter(|(_, bits)| **bits != 0) {
                sorter.bits[word] |= bits;
                for bit in (0..64).filter(|bit| bits >> bit & 1 == 1) {
                    sorter.owners[word * 64 + bit] = (index, bits);
                }
            }
        }
        sorter
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    fn pieces(&self, member: usize) -> &[Piece] {
        &self.pieces[self.starts[member]..self.starts[member + 1]]
    }

    #[inline]
    fn key(&self, state: &[u64], member: usize) -> Key {
        let part =
            |piece: &Piece| (state[piece.word] >> piece.shift & piece.mask) << piece.key_shift;
        self.pieces(member)
            .iter()
            .fold(0, |key, piece| key | part(piece))
    }

    /// Inverts the bits of a member that are set in `change`.
    #[inline]
    fn flip(&self, state: &mut [u64], member: usize, change: Key) {
        for piece in self.pieces(member) {
            state[piece.word] ^= (change >> piece.key_shift & piece.mask) << piece.shift;
        }
    }

    #[inline]
    pub(super) fn push_keys(&self, state: &[u64], keys: &mut Vec<Key>) {
        keys.extend((0..self.len()).map(|member| self.key(state, member)));
    }

    pub(super) fn sort(&self, state: &mut [u64], scratch: &mut Vec<Key>) {
        scratch.clear();
        self.push_keys(state, scratch);
        if scratch.is_sorted() {
            return;
        }
        scratch.extend_from_within(..);
        let (old, new) = scratch.split_at_mut(self.len());
        new.sort_unstable();
        for (member, (old, new)) in old.iter().zip(new).enumerate() {
            self.flip(state, member, *old ^ *new);
        }
    }

    /// Sorts a successor of the sorted state `source`, whose members have `keys`. Most steps change
    /// one member or none, so only that one needs a new place.
    #[inline]
    pub(super) fn resort(
        &self,
        source: &[u64],
        keys: &[Key],
        state: &mut [u64],
        scratch: &mut Vec<Key>,
    ) {
        let mut changed = None;
        for (word, (old, new)) in source.iter().zip(&*state).enumerate() {
            let difference = (old ^ new) & self.bits[word];
            if difference != 0 {
                let (member, own) = self.owners[word * 64 + difference.trailing_zeros() as usize];
                if difference & !own != 0 || changed.is_some_and(|other| other != member) {
                    return self.sort(state, scratch);
                }
                changed = Some(member);
            }
        }
        let Some(member) = changed else { return };

        // Those that it passes each move one place toward where it was. `held` is the key that
        // stands at `place`.
        let key = self.key(state, member);
        let (mut place, mut held) = (member, key);
        let rising = key > keys[member];
        loop {
            let next = if rising {
                place + 1
            } else {
                place.wrapping_sub(1)
            };
            match keys.get(next) {
                Some(&passed) if passed != key && (passed < key) == rising => {
                    if passed != held {
                        self.flip(state, place, held ^ passed);
                    }
                    (place, held) = (next, passed);
                }
                _ => return self.flip(state, place, held ^ key),
            }
        }
    }
}
