//! Narrows the bounds on one strongly connected component. They hold at every moment.
//!
//! A bound changes in two ways only. An outward-rounded Bellman step of a bound is a bound. And a
//! vector that such a step tightens strictly in every state is a bound, wherever it came from.
//! The scheduler's choice is recorded whenever its own bound strictly improves, which is what makes
//! the policy leave end components: a choice that only goes round never improves anything first.

use super::ends::{Collapsed, collapse};
use super::game::{ChoiceId, Game};
use super::graph::Predecessors;
use super::rounding::{Side, TINY, closed};
use super::scalar::Budget;
use super::strategy::propose;
use super::{Effort, Values};
use crate::id::StateId;
use crate::system::Context;

/// The cap on the head start of strategy iteration: on a large component, sweeps often win.
const MAX_HEAD_START: u64 = 1 << 22;
/// The steps of a [`Budget`] that a sweep on both sides takes per word.
const SWEEP_STEPS: f64 = 6.0;
/// Values below this are too near underflow to be closed, and are not waited for.
const NEGLIGIBLE: f64 = 1e10 * TINY;

struct Narrowing<'a> {
    game: &'a Game<'a>,
    predecessors: Predecessors,
    values: &'a mut Values,
    /// The game for the stayer's bound, if there are end components.
    collapsed: Option<Collapsed>,
    /// Until an expected reward has a finite upper bound: the search for one, and its toll.
    ceiling: Option<(Vec<f64>, f64)>,
    /// Where strategy iteration had got to when its budget ran out.
    unfinished: Option<Vec<f64>>,
    /// Strategy iteration has found the leaver's bound, and only the stayer's is still to narrow.
    half_done: bool,
}

/// Works until the bounds are within the precision, doubles can do no better, or sweeps run out.
pub(super) fn narrow(game: &Game, values: &mut Values, effort: Effort, context: &Context) {
    let Effort {
        precision,
        sweeps: limit,
        head_start,
    } = effort;
    let upper = values.side(Side::Upper);
    let ceiling = upper.contains(&f64::INFINITY).then(|| {
        let rewards = game
            .states()
            .flat_map(|state| game.moves(state))
            .map(|step| step.rule.rounded[1]);
        let start = |state: StateId| {
            if game.is_terminal(state) {
                upper[state.index()]
            } else {
                0.0
            }
        };
        let start: Vec<f64> = game.states().map(start).collect();
        let toll = rewards.chain(start.iter().copied()).fold(TINY, f64::max);
        (start, toll)
    });
    let mut work = Narrowing {
        game,
        predecessors: Predecessors::new(game),
        values,
        collapsed: None,
        ceiling,
        unfinished: None,
        half_done: false,
    };
    let words = game.words.len() as u64;
    let (mut sweeps, mut tried, mut idle_rounds) = (0, 0u64, 0);
    while sweeps < limit && idle_rounds < 3 {
        idle_rounds += 1;
        let (round, gap) = (sweeps.max(2).min(limit - sweeps), work.gap());
        for sweep in sweeps..sweeps + round {
            let moved = work.sweep();
            if work.is_closed(precision) {
                return;
            }
            if !moved {
                break;
            }
            idle_rounds = 0;
            if words > 1 << 12 {
                context.progress("checking", sweep as usize, "sweeps");
            }
        }
        sweeps += round;
        // It gets a share of what the sweeps would still take at this round's rate, but never
        // more than they have had, so that neither method can hold up the other for long.
        let now = work.gap();
        let ahead = if now < gap {
            round as f64 * (precision / now).ln() / (now / gap).ln()
        } else {
            f64::INFINITY
        };
        let earned = ahead.min(sweeps as f64) / 2.0 * SWEEP_STEPS * words as f64;
        let steps = (earned as u64).max((head_start * words).min(MAX_HEAD_START));
        let mut budget = Budget(steps);
        if steps > tried.saturating_add(tried / 2) {
            if work.leap(&mut budget).is_some() || work.is_closed(precision) {
                return;
            }
            tried = if budget.is_spent() { steps } else { tried };
        }
        if !work.half_done {
            work.collapse(None);
        }
    }
}

impl Narrowing<'_> {
    fn is_closed(&self, precision: f64) -> bool {
        self.game.playing().all(|state| {
            let (lower, upper) = self.values.get(state);
            closed(lower, upper, precision) || upper < NEGLIGIBLE
        })
    }

    /// The widest gap, as a share of its upper bound.
    fn gap(&self) -> f64 {
        let share = |(lower, upper): (f64, f64)| {
            if upper < NEGLIGIBLE {
                0.0
            } else {
                1.0 - lower / upper
            }
        };
        self.game
            .playing()
            .map(|state| share(self.values.get(state)))
            .fold(0.0, f64::max)
    }

    /// One Gauss-Seidel sweep on each side; says whether anything moved.
    fn sweep(&mut self) -> bool {
        if self.half_done {
            return self.tighten(self.game.roles.leaver.opposite().side());
        }
        let lower = self.tighten(Side::Lower);
        let Some((mut values, toll)) = self.ceiling.take() else {
            return self.tighten(Side::Upper) || lower;
        };
        // With a toll on every step no cycle is free, so iteration from below heads for a vector
        // that is above its own Bellman step by the toll.
        let mut rise = 0.0;
        for state in self.game.playing() {
            let value = self.game.step(state, &values, Side::Upper).0 + toll;
            rise = f64::max(rise, value - values[state.index()]);
            values[state.index()] = value;
        }
        if rise > toll / 2.0 || !adopt(self.game, None, &values, Side::Upper, self.values) {
            self.ceiling = Some((values, toll));
        }
        true
    }

    fn tighten(&mut self, side: Side) -> bool {
        let collapsed = self
            .collapsed
            .as_ref()
            .filter(|_| side != self.game.roles.leaver.side());
        let game = collapsed.map_or(self.game, |collapsed| &collapsed.game);
        let mut moved = false;
        for state in game.playing() {
            let (value, choice) = game.step(state, self.values.side(side), side);
            moved |= offer(game, collapsed, self.values, side, state, (value, choice));
        }
        moved
    }

    /// The leaver's side, as far as it is known; it shows where the stayer should stay.
    fn estimate(&self) -> Option<&[f64]> {
        let values = match &self.ceiling {
            Some((values, _)) => values,
            None => self.values.side(self.game.roles.leaver.side()),
        };
        values
            .iter()
            .all(|value| value.is_finite())
            .then_some(values)
    }

    fn collapse(&mut self, estimate: Option<&[f64]>) {
        let Some(estimate) = estimate.or(self.estimate()) else {
            return;
        };
        self.collapsed = collapse(self.game, &self.predecessors, estimate);
        let side = self.game.roles.leaver.opposite().side();
        if let Some(collapsed) = &self.collapsed {
            collapsed.extend(self.values.side_mut(side), side);
        }
    }

    /// Asks strategy iteration for both bounds. After a success, doubles have no more to give.
    fn leap(&mut self, budget: &mut Budget) -> Option<()> {
        let (game, side) = (self.game, self.game.roles.leaver.side());
        let mut estimate = self
            .unfinished
            .take()
            .or_else(|| self.estimate().map(<[f64]>::to_vec))?;
        if !self.half_done {
            let start = estimate.clone();
            if propose(game, &mut estimate, side, budget, |proposal| {
                adopt(game, None, proposal, side, self.values)
            })
            .is_none()
            {
                self.unfinished = (budget.is_spent() && estimate != start).then_some(estimate);
                return None;
            }
            (self.ceiling, self.half_done) = (None, true);
        }
        self.unfinished = Some(estimate.clone());

        let side = game.roles.leaver.opposite().side();
        for state in game.states().filter(|&state| game.is_terminal(state)) {
            estimate[state.index()] = self.values.side(side)[state.index()];
        }
        self.collapse(Some(&estimate));
        let collapsed = self.collapsed.as_ref();
        if let Some(collapsed) = collapsed {
            collapsed.extend(&mut estimate, side);
        }
        let game = collapsed.map_or(game, |collapsed| &collapsed.game);
        propose(game, &mut estimate, side, budget, |proposal| {
            adopt(game, collapsed, proposal, side, self.values)
        })?;
        // Levels the members of each end component, which the policy relies on.
        self.tighten(side);
        Some(())
    }
}

/// Takes `proposal` where it is better, if a Bellman step tightens it strictly everywhere.
fn adopt(
    game: &Game,
    collapsed: Option<&Collapsed>,
    proposal: &[f64],
    side: Side,
    values: &mut Values,
) -> bool {
    let confirm = |state: StateId| {
        let (value, choice) = game.step(state, proposal, side);
        side.tighter(value, proposal[state.index()])
            .then_some(choice)
    };
    let Some(choices) = game.playing().map(confirm).collect::<Option<Vec<_>>>() else {
        return false;
    };
    for (state, choice) in game.playing().zip(choices) {
        offer(
            game,
            collapsed,
            values,
            side,
            state,
            (proposal[state.index()], choice),
        );
    }
    true
}

/// Takes a bound if it is better, with the choice that guarantees it if it is the scheduler's.
#[inline]
fn offer(
    game: &Game,
    collapsed: Option<&Collapsed>,
    values: &mut Values,
    side: Side,
    state: StateId,
    (value, choice): (f64, ChoiceId),
) -> bool {
    let better = side.tighter(value, values.side(side)[state.index()]);
    if better {
        values.side_mut(side)[state.index()] = value;
        if side == game.roles.scheduler.side() && state.index() < game.first_hub {
            let held = collapsed.and_then(|collapsed| collapsed.members[state.index()]);
            values.policy[state.index()] = held.map_or(choice, |(_, choice)| choice);
        }
    }
    better
}
