//! Whether refining a model can save more than it costs. Work is counted in *passes*: the time that
//! one sweep of the solver takes for one word of the store.

use crate::error::Result;
use crate::id::StateId;
use crate::model::{Focus, Model, Quantity, Target};
use crate::system::{Buffer, Context};

/// About what refinement and building the quotient take.
const REFINING_PASSES: u64 = 60;
/// Wider rows are lifted again in nearly every round, so that grows with them, up to a factor.
const NARROW_ROW: u64 = 16;
const MOST_WIDTH_FACTOR: u64 = 4;
/// The steps of a step bound that take one pass, since they run on vector units and only where
/// a value can matter.
const STEPS_PER_PASS: u64 = 64;
/// About what a query takes on a model without cycles, graph analysis included.
const QUERY_PASSES: u64 = 32;
/// A strongly connected component is taken to need a sweep for each of its states, up to this many.
const MOST_SWEEPS: u64 = 200;

/// Whether solving the model as it is promises to take longer than refining it.
pub(super) fn refinement_may_pay(model: &Model, focus: &Focus, context: &Context) -> Result<bool> {
    let words = model.rows().words.len() as u64;
    let passes = |target: &Target| QUERY_PASSES + target.steps.unwrap_or(0) / STEPS_PER_PASS;
    let passes = (focus.targets.iter().map(passes)).fold(0, u64::saturating_add);
    let width_factor = (words / model.choice_count() / NARROW_ROW).clamp(1, MOST_WIDTH_FACTOR);
    let Some(spare) = (REFINING_PASSES * width_factor).checked_sub(passes) else {
        return Ok(true);
    };

    let iterates = |it: &&Target| it.steps.is_none() && it.quantity != Quantity::Extremes;
    let iterations = focus.targets.iter().filter(iterates).count() as u64;
    if iterations == 0 {
        return Ok(false);
    }
    Cycles::new(model, focus, context)?.exceed(spare * words / iterations, context)
}

/// A state on the path of the depth-first search.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Frame {
    /// The next word of its row, and the end of the targets that this is among.
    next: u64,
    choice_end: u64,
    state: StateId,
    /// Its place in `open`, counted from 1.
    place: u32,
}

/// Tarjan's search for the strongly connected components that the initial states reach.
struct Cycles<'a> {
    model: &'a Model,
    /// By tag.
    stops: Vec<bool>,
    /// 0 if a state is unseen, `DONE` if its component is, and else the least place that it reaches.
    lows: Buffer<u32>,
    open: Buffer<StateId>,
    path: Buffer<Frame>,
}

const DONE: u32 = u32::MAX;

impl<'a> Cycles<'a> {
    fn new(model: &'a Model, focus: &Focus, context: &Context) -> Result<Self> {
        let tags = model.tables().tags().iter();
        Ok(Self {
            model,
            stops: tags.map(|tag| focus.stops_at(&tag.labels)).collect(),
            lows: Buffer::zeroed(context.memory(), model.state_count())?,
            open: Buffer::new(context.memory()),
            path: Buffer::new(context.memory()),
        })
    }

    /// Whether sweeping over the components takes more than `limit`.
    fn exceed(mut self, limit: u64, context: &Context) -> Result<bool> {
        let (mut work, mut finished) = (0, 0usize);
        for root in self.model.initial_states() {
            if self.lows[root.index()] == 0 {
                self.enter(root)?;
            }
            while let Some(top) = self.path.len().checked_sub(1) {
                if let Some(unseen) = self.next_unseen(top) {
                    self.enter(unseen)?;
                    continue;
                }
                work += self.leave(top)?;
                if work > limit {
                    return Ok(true);
                }
                finished += 1;
                if finished.is_multiple_of(1 << 16) {
                    context.go_on()?;
                }
            }
        }
        Ok(false)
    }

    #[inline]
    fn enter(&mut self, state: StateId) -> Result<()> {
        if self.stops[self.model.tag_ids()[state.index()].index()] {
            self.lows[state.index()] = DONE;
            return Ok(());
        }
        self.open.push(state)?;
        let (place, next) = (
            self.open.len() as u32,
            self.model.rows().offsets[state.index()],
        );
        self.lows[state.index()] = place;
        self.path.push(Frame {
            next,
            choice_end: next,
            state,
            place,
        })
    }

    /// Moves on to the first target that is unseen. It is looked at again when its search is over.
    #[inline]
    fn next_unseen(&mut self, top: usize) -> Option<StateId> {
        let (rows, frame, lows) = (self.model.rows(), &mut self.path[top], &mut self.lows[..]);
        let own = frame.state.index();
        while frame.next < rows.offsets[own + 1] {
            let word = rows.words[frame.next as usize];
            if frame.next == frame.choice_end {
                frame.choice_end += 1 + u64::from(rows.patterns[word as usize].len);
            } else if lows[word as usize] == 0 {
                return Some(StateId(word));
            } else {
                lows[own] = lows[own].min(lows[word as usize]);
            }
            frame.next += 1;
        }
        None
    }

    /// Returns the work on the component that this closes, if any.
    #[inline]
    fn leave(&mut self, top: usize) -> Result<u64> {
        let Frame { state, place, .. } = self.path[top];
        self.path.resize(top)?;
        if self.lows[state.index()] != place {
            return Ok(0);
        }

        let (first, offsets, mut words) = (place as usize - 1, self.model.rows().offsets, 0);
        for member in &self.open[first..] {
            self.lows[member.index()] = DONE;
            words += offsets[member.index() + 1] - offsets[member.index()];
        }
        let sweeps = MOST_SWEEPS.min((self.open.len() - place as usize) as u64);
        self.open.resize(first)?;
        Ok(words * sweeps)
    }
}
