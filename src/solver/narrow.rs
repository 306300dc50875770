//! Narrows the bounds on one strongly connected component. They hold at every moment.
//!
//! A bound changes in two ways only. An outward-rounded Bellman step of a bound is a bound. And a
//! vector that such a step tightens strictly in every state is a bound, wherever it came from.
//! The scheduler's choice is recorded whenever its own bound strictly improves, which is what makes
//! the policy leave end components: a choice that only goes round never improves anything first.

use super::ends::{Collapsed, collapse};
use super::game::{ChoiceId, Game};
use super::graph::ReverseGraph;
use super::meter::Meter;
use super::rounding::{Side, TINY, closed};
use super::strategy::propose;
use super::{Effort, Values};
use crate::budget::Budget;
use crate::id::StateId;
use crate::system::Context;

/// The cap on the head start of strategy iteration: on a large component, sweeps often win.
const MAX_HEAD_START: u64 = 1 << 22;
/// The steps of a [`Budget`] that a sweep on both sides takes per word.
const SWEEP_STEPS: f64 = 6.0;
/// Values below this are too near underflow to be closed, and are not waited for.
const NEGLIGIBLE: f64 = 1e10 * TINY;
/// After this many rounds in which no sweep moves a bound, doubles can do no better.
const MOST_IDLE_ROUNDS: u32 = 3;

/// The search for a finite upper bound on an expected reward.
///
/// With a toll on every step no cycle is free, so iteration from below heads for a vector that is
/// above its own Bellman step by the toll.
struct Ceiling {
    values: Vec<f64>,
    toll: f64,
}

impl Ceiling {
    /// Starts at 0 between the terminals, with a toll as large as any reward or terminal value.
    fn new(game: &Game, upper: &[f64]) -> Self {
        let mut values = vec![0.0; game.len()];
        for state in game.states().filter(|&state| game.is_terminal(state)) {
            values[state.index()] = upper[state.index()];
        }
        let moves = game.states().flat_map(|state| game.moves(state));
        let rewards = moves.map(|step| step.rule.rounded[1]);
        let toll = rewards.chain(values.iter().copied()).fold(TINY, f64::max);
        Self { values, toll }
    }

    /// One sweep; says whether the values rose so little that they may be a bound.
    fn rise(&mut self, game: &Game) -> bool {
        let mut rise = 0.0;
        for state in game.playing() {
            let value = game.step(state, &self.values, Side::Upper).0 + self.toll;
            rise = f64::max(rise, value - self.values[state.index()]);
            self.values[state.index()] = value;
        }
        rise <= self.toll / 2.0
    }
}

struct Narrowing<'a> {
    game: &'a Game<'a>,
    context: &'a Context,
    predecessors: ReverseGraph,
    values: &'a mut Values,
    /// The game for the stayer's bound, if there are end components.
    collapsed: Option<Collapsed>,
    /// Present until an expected reward has a finite upper bound.
    ceiling: Option<Ceiling>,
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
    let ceiling = upper
        .contains(&f64::INFINITY)
        .then(|| Ceiling::new(game, upper));
    let mut work = Narrowing {
        game,
        context,
        predecessors: ReverseGraph::new(game),
        values,
        collapsed: None,
        ceiling,
        unfinished: None,
        half_done: false,
    };
    let words = game.words.len() as u64;

    let mut sweeps = 0;
    let mut idle_rounds = 0;
    // The largest budget on which strategy iteration has run out.
    let mut tried = 0u64;
    while sweeps < limit && idle_rounds < MOST_IDLE_ROUNDS {
        // Each round doubles the sweeps so far.
        let round = sweeps.max(2).min(limit - sweeps);
        let gap_before = work.gap();
        idle_rounds += 1;
        for sweep in sweeps..sweeps + round {
            let moved = work.sweep();
            if work.is_closed(precision) || context.is_cancelled() {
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

        // Strategy iteration gets a share of what the sweeps would still take, but never more than
        // they have had, so that neither method can hold up the other for long.
        let ahead = sweeps_ahead(round, gap_before, work.gap(), precision);
        let earned = ahead.min(sweeps as f64) / 2.0 * SWEEP_STEPS * words as f64;
        let steps = (earned as u64).max((head_start * words).min(MAX_HEAD_START));
        if steps > tried.saturating_add(tried / 2) {
            let mut meter = Meter::new(Budget(steps), context);
            if work.leap(&mut meter).is_some() || work.is_closed(precision) {
                return;
            }
            if meter.is_spent() {
                tried = steps;
            }
        }

        // Better values may show other end components.
        if !work.half_done {
            work.collapse(None);
        }
    }
}

/// The sweeps until the gap is `precision`, if it goes on shrinking as in the last `round` sweeps.
fn sweeps_ahead(round: u64, gap_before: f64, gap: f64, precision: f64) -> f64 {
    if gap < gap_before {
        round as f64 * (precision / gap).ln() / (gap / gap_before).ln()
    } else {
        f64::INFINITY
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
        let Some(ceiling) = &mut self.ceiling else {
            return self.tighten(Side::Upper) || lower;
        };
        if ceiling.rise(self.game)
            && adopt(self.game, None, &ceiling.values, Side::Upper, self.values)
        {
            self.ceiling = None;
        }
        true
    }

    /// One sweep on one side, over the collapsed game if that side is the stayer's.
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
            Some(ceiling) => &ceiling.values,
            None => self.values.side(self.game.roles.leaver.side()),
        };
        values
            .iter()
            .all(|value| value.is_finite())
            .then_some(values)
    }

    /// Collapses anew, by the given estimate or else our own, if there is one.
    fn collapse(&mut self, estimate: Option<&[f64]>) {
        let Some(estimate) = estimate.or(self.estimate()) else {
            return;
        };
        self.collapsed = collapse(self.game, &self.predecessors, estimate, self.context);
        let side = self.game.roles.leaver.opposite().side();
        if let Some(collapsed) = &self.collapsed {
            collapsed.extend(self.values.side_mut(side), side);
        }
    }

    /// Asks strategy iteration for both bounds. After a success, doubles have no more to give.
    fn leap(&mut self, meter: &mut Meter) -> Option<()> {
        let mut estimate = match self.unfinished.take() {
            Some(unfinished) => unfinished,
            None => self.estimate()?.to_vec(),
        };
        if !self.half_done {
            estimate = self.leap_for_leaver(estimate, meter)?;
        }
        self.unfinished = Some(estimate.clone());
        self.leap_for_stayer(estimate, meter)
    }

    /// Finds the leaver's bound, and returns the values at which strategy iteration ended.
    fn leap_for_leaver(&mut self, start: Vec<f64>, meter: &mut Meter) -> Option<Vec<f64>> {
        let (game, side) = (self.game, self.game.roles.leaver.side());
        let mut estimate = start.clone();
        let accepted = |proposal: &[f64]| adopt(game, None, proposal, side, self.values);
        if propose(game, &mut estimate, side, meter, accepted).is_none() {
            // Going on from here pays only if it was getting somewhere and lacked steps.
            self.unfinished = (meter.is_spent() && estimate != start).then_some(estimate);
            return None;
        }
        self.ceiling = None;
        self.half_done = true;
        Some(estimate)
    }

    /// Finds the stayer's bound, in the game that is collapsed by the leaver's `estimate`.
    fn leap_for_stayer(&mut self, mut estimate: Vec<f64>, meter: &mut Meter) -> Option<()> {
        let (game, side) = (self.game, self.game.roles.leaver.opposite().side());
        for state in game.states().filter(|&state| game.is_terminal(state)) {
            estimate[state.index()] = self.values.side(side)[state.index()];
        }
        self.collapse(Some(&estimate));
        let collapsed = self.collapsed.as_ref();
        if let Some(collapsed) = collapsed {
            collapsed.extend(&mut estimate, side);
        }

        let game = collapsed.map_or(game, |collapsed| &collapsed.game);
        propose(game, &mut estimate, side, meter, |proposal| {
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
            values.policy[state.index()] = held.map_or(choice, |member| member.choice);
        }
    }
    better
}
