//! Bounds that enclose the value of one probability or reward query in every state.
//!
//! A query is a stochastic game between scheduler and nature. Graph analysis finds the values 0, 1
//! and infinity; iteration in outward-rounded doubles narrows the rest; and exact arithmetic, on a
//! budget, settles what doubles cannot. The solver knows no syntax, only sets of states.
//!
//! The long loops stop early once the job is cancelled. The caller must then ask
//! `Context::go_on` and discard the result.

mod bounded;
mod components;
mod eliminate;
mod ends;
mod game;
mod graph;
mod meter;
mod narrow;
mod rewards;
mod rounding;
mod row;
mod scalar;
mod strategy;
mod task;
#[cfg(test)]
mod tests;
mod unbounded;

use std::cell::OnceCell;
use std::sync::Arc;

pub(crate) use game::ChoiceId;
use game::{Game, Roles, Rule};
use graph::ReverseGraph;
use rounding::Side;
pub(crate) use rounding::{Aim, closed, enclose};
use row::RoundedRow;
pub(crate) use task::Task;

use crate::id::StateId;
use crate::model::Model;
use crate::number::Number;
use crate::system::Context;

/// What the two players want.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Aims {
    pub scheduler: Aim,
    pub nature: Aim,
}

/// What is measured. Sets have one entry per state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Objective {
    /// The probability that the next state is in the set.
    Next(Vec<bool>),
    /// The probability of reaching `goal` through `allowed`, or of failing to if `negated`. Taking
    /// one from the other would lose the relative precision.
    Until {
        allowed: Vec<bool>,
        goal: Vec<bool>,
        steps: Option<u64>,
        negated: bool,
    },
    /// The reward until `goal`; infinite if that may never come. No reward may be negative.
    Total { structure: usize, goal: Vec<bool> },
    /// The reward of the first `steps` steps.
    Cumulative { structure: usize, steps: u64 },
}

/// When iteration stops.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// The relative gap that is small enough.
    pub precision: f64,
    /// The most sweeps over one component.
    pub sweeps: u64,
    /// The steps per word that strategy iteration may take before sweeps have earned it any.
    head_start: u64,
}

impl Effort {
    pub(crate) fn new(precision: f64, sweeps: u64) -> Self {
        Self {
            precision,
            sweeps,
            head_start: 5000,
        }
    }
}

/// For each state, bounds on the value and a choice that guarantees the scheduler's bound.
pub(crate) struct Values {
    bounds: [Vec<f64>; 2],
    policy: Vec<ChoiceId>,
}

impl Values {
    #[inline]
    fn side(&self, side: Side) -> &[f64] {
        &self.bounds[side as usize]
    }

    #[inline]
    fn side_mut(&mut self, side: Side) -> &mut Vec<f64> {
        &mut self.bounds[side as usize]
    }

    #[inline]
    fn get(&self, state: StateId) -> (f64, f64) {
        (self.bounds[0][state.index()], self.bounds[1][state.index()])
    }

    fn set(&mut self, state: StateId, (lower, upper): (f64, f64)) {
        (self.bounds[0][state.index()], self.bounds[1][state.index()]) = (lower, upper);
    }
}

/// What all queries on one model share.
pub(crate) struct Solver<'a> {
    model: &'a Model,
    context: &'a Context,
    /// One per pattern, without its reward.
    rules: Arc<[Rule]>,
    predecessors: OnceCell<ReverseGraph>,
}

impl<'a> Solver<'a> {
    pub(crate) fn new(model: &'a Model, context: &'a Context) -> Self {
        let tables = model.tables();
        let mut rows: Vec<Option<Arc<RoundedRow>>> = vec![None; tables.bounds_count()];
        let rules = tables.patterns().iter().map(|pattern| {
            let row = &mut rows[pattern.bounds.index()];
            let row =
                row.get_or_insert_with(|| Arc::new(RoundedRow::new(tables.bounds(pattern.bounds))));
            Rule::new(row.clone(), Number::ZERO)
        });
        Self {
            model,
            context,
            rules: rules.chain([Rule::link()]).collect(),
            predecessors: OnceCell::new(),
        }
    }

    /// The whole model as a game without rewards.
    fn game(&self, Aims { scheduler, nature }: Aims, leaver: Aim) -> Game<'a> {
        let rows = self.model.rows();
        Game {
            offsets: rows.offsets.into(),
            words: rows.words.into(),
            rules: self.rules.clone(),
            roles: Roles {
                scheduler,
                nature,
                leaver,
            },
            first_hub: usize::MAX,
        }
    }

    fn predecessors(&self, game: &Game) -> &ReverseGraph {
        self.predecessors.get_or_init(|| ReverseGraph::new(game))
    }
}
