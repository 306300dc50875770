//! Evaluates many conditions at once, by table.
//!
//! The state is cut into windows of a few adjacent variables. For each value of a window, a bit set
//! says which conditions survive the conjuncts that read only that window. A state's conditions are
//! the intersection over all windows, less those whose remaining conjuncts fail.

use crate::model::{Layout, VariableId};
use crate::program::{Expr, Fault};
use crate::system::workers::ones;

const WINDOW_BITS: u32 = 10;

/// Adjacent bits of one word of a packed state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Window {
    word: usize,
    shift: u32,
    mask: u64,
}

impl Window {
    /// The smallest window over ascending `variables`, if there is one small enough to tabulate.
    pub(super) fn around(variables: &[VariableId], layout: &Layout) -> Option<Self> {
        let mut fields = variables
            .iter()
            .map(|&id| layout.field(id))
            .filter(|field| field.bits > 0);
        let first = fields.next()?;
        let last = fields.next_back().unwrap_or(first);
        let bits = (first.word == last.word).then(|| first.shift + first.bits - last.shift)?;
        (bits <= WINDOW_BITS).then(|| Self {
            word: last.word,
            shift: last.shift,
            mask: (1 << bits) - 1,
        })
    }

    #[inline]
    pub(super) fn read(self, state: &[u64]) -> usize {
        (state[self.word] >> self.shift & self.mask) as usize
    }

    /// `value` at each setting of the window, on states that are zero elsewhere.
    pub(super) fn tabulate<T>(self, layout: &Layout, mut value: impl FnMut(&[u64]) -> T) -> Vec<T> {
        let mut state = vec![0; layout.width()];
        let at = |bits: u64| {
            state[self.word] = bits << self.shift;
            value(&state)
        };
        (0..=self.mask).map(at).collect()
    }

    fn includes(self, inner: Self) -> bool {
        self.word == inner.word && (inner.mask << inner.shift) & !(self.mask << self.shift) == 0
    }
}

/// A fixed set of conditions, each known by its position.
pub(super) struct Guards {
    /// For each value of the window, a set of as many words as `possible` has.
    tables: Vec<(Window, Vec<u64>)>,
    possible: Vec<u64>,
    /// The conditions that have conjuncts left to evaluate, and those conjuncts.
    unsettled: Vec<u64>,
    rest: Vec<Expr>,
}

/// Cuts the state greedily into windows.
fn windows(layout: &Layout) -> Vec<Window> {
    let ids: Vec<VariableId> = layout
        .ids()
        .filter(|&id| layout.field(id).bits > 0)
        .collect();
    let (mut windows, mut rest) = (Vec::new(), &ids[..]);
    while !rest.is_empty() {
        let fitting: Vec<Window> = (1..=rest.len())
            .map_while(|count| Window::around(&rest[..count], layout))
            .collect();
        windows.extend(fitting.last());
        rest = &rest[fitting.len().max(1)..];
    }
    windows
}

impl Guards {
    pub(super) fn new(conditions: &[&Expr], layout: &Layout) -> Self {
        let words = conditions.len().div_ceil(64);
        let mut tables: Vec<(Window, Vec<u64>)> = windows(layout)
            .into_iter()
            .map(|window| (window, Vec::new()))
            .collect();
        let (mut possible, mut unsettled, mut rest) = (vec![0; words], vec![0; words], Vec::new());
        for (position, condition) in conditions.iter().enumerate() {
            let (word, bit) = (position / 64, 1 << (position % 64));
            possible[word] |= bit;
            let mut remaining = Vec::new();
            for conjunct in condition.conjuncts() {
                let inner = Window::around(&Expr::support([conjunct]), layout);
                let home = inner.and_then(|inner| {
                    Some((
                        inner,
                        tables.iter_mut().find(|(outer, _)| outer.includes(inner))?,
                    ))
                });
                let Some((inner, (outer, table))) = home else {
                    remaining.push(conjunct.clone());
                    continue;
                };
                let truth = inner.tabulate(layout, |state| conjunct.holds(layout, state));
                table.resize((outer.mask as usize + 1) * words, u64::MAX);
                for (value, set) in table.chunks_exact_mut(words).enumerate() {
                    if truth[value >> (inner.shift - outer.shift) & inner.mask as usize]
                        == Ok(false)
                    {
                        set[word] &= !bit;
                    }
                }
                if truth.iter().any(Result::is_err) {
                    remaining.push(conjunct.clone());
                }
            }
            remaining.retain(|conjunct| !conjunct.constant().is_some_and(|value| value.is_true()));
            if !remaining.is_empty() {
                unsettled[word] |= bit;
            }
            rest.push(<[Expr; 1]>::try_from(remaining).map_or_else(Expr::And, |[only]| only));
        }
        tables.retain(|(_, table)| !table.is_empty());
        Self {
            tables,
            possible,
            unsettled,
            rest,
        }
    }

    pub(super) fn empty_set(&self) -> Vec<u64> {
        vec![0; self.possible.len()]
    }

    /// Fills `holding` with the conditions that hold; a fault comes with its condition's position.
    #[inline]
    pub(super) fn evaluate(
        &self,
        layout: &Layout,
        state: &[u64],
        holding: &mut [u64],
    ) -> Result<(), (usize, Fault)> {
        let words = self.possible.len();
        for (word, slot) in holding.iter_mut().enumerate() {
            let lookup = |set, (window, table): &(Window, Vec<u64>)| {
                set & table[window.read(state) * words + word]
            };
            let mut set = self.tables.iter().fold(self.possible[word], lookup);
            for bit in ones(set & self.unsettled[word]) {
                let position = word * 64 + bit;
                let holds = self.rest[position]
                    .holds(layout, state)
                    .map_err(|fault| (position, fault))?;
                set ^= u64::from(!holds) << bit;
            }
            *slot = set;
        }
        Ok(())
    }
}

/// The first member of a bit set in `from..end`.
#[inline]
pub(super) fn next_member(set: &[u64], mut from: usize, end: usize) -> Option<usize> {
    while from < end {
        let word = set[from / 64] >> (from % 64);
        if word != 0 {
            return Some(from + word.trailing_zeros() as usize).filter(|&member| member < end);
        }
        from = (from | 63) + 1;
    }
    None
}
