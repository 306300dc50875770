//! Chooses the engine from the model's behaviour, at a small cost beside the better one.
//!
//! The sparse engine starts. Each time it has listed some factor more, the symbolic engine gets a
//! budget in proportion to find the reachable states. Their number, against the size of their
//! diagram, says whether to go on with it. Budgets count steps, so the choice is reproducible.

use std::ops::ControlFlow;

use super::{Found, Purpose, diagrams_too_large};
use crate::budget::Budget;
use crate::checkpoint::Checkpoints;
use crate::error::Result;
use crate::explore::explore;
use crate::model::MAX_STATES;
use crate::program::Program;

use crate::symbolic::{self, Census, Outcome};
use crate::system::Context;

/// A model whose store has fewer words than this is listed without a thought.
const FIRST_TRIAL: usize = 250_000;
/// The steps of the first trial, which are enough for most models that suit diagrams.
const FIRST_STEPS: usize = 250_000;
const TRIAL_GROWTH: usize = 4;
/// Words listed for each step that a later trial may take.
const WORDS_PER_TRIAL_STEP: usize = 8;
/// Diagrams win when the store would have at least this many words for each of their nodes.
const WORDS_PER_NODE: f64 = 10_000.0;
/// About the steps that take as long as the sparse engine does for one word, all phases together.
const STEPS_PER_WORD: f64 = 0.6;

/// The steps that reducing with diagrams is worth; `None` if listing promises to be faster.
fn allowance(census: &Census) -> Option<Budget> {
    let words = census.size.choices.to_f64() + census.size.transitions.to_f64();
    if census.size.states.to_f64() > MAX_STATES as f64 {
        return Some(Budget::unlimited());
    }
    (words >= WORDS_PER_NODE * census.nodes as f64)
        .then_some(Budget((words * STEPS_PER_WORD) as u64))
}

pub(super) fn run(
    program: &Program,
    purpose: Purpose,
    checkpoints: &mut Checkpoints,
    context: &Context,
) -> Result<Found> {
    // `Continue` says whether another trial could end differently.
    let mut trial = |steps: Budget| {
        let mut listable = None;
        let decide = |census: &Census| {
            listable = Some(census.size.states.to_f64() <= MAX_STATES as f64);
            allowance(census).filter(|_| purpose != Purpose::Count)
        };
        // The states listed so far stay in memory meanwhile.
        let beside = context.within(
            context
                .memory_limit()
                .saturating_sub(context.memory().used()),
        );
        let outcome = symbolic::run(
            program,
            purpose.keeps_actions(),
            steps,
            decide,
            checkpoints,
            &beside,
        )?;
        Ok(match outcome {
            Outcome::Done((census, lumping)) if lumping.is_some() || purpose == Purpose::Count => {
                ControlFlow::Break(Found::Symbolic(census, lumping))
            }
            Outcome::OutOfMemory if listable == Some(false) => {
                return Err(diagrams_too_large(context));
            }
            Outcome::OutOfSteps => ControlFlow::Continue(listable.is_none()),
            Outcome::OutOfMemory if listable.is_none() => {
                context
                    .note("decision diagrams do not fit in memory, so the states are listed, however many");
                ControlFlow::Continue(false)
            }
            Outcome::Done(_) | Outcome::OutOfMemory => ControlFlow::Continue(false),
        })
    };
    let (mut next_trial, mut steps) = (FIRST_TRIAL, FIRST_STEPS);
    let explored = explore(program, context, |words| {
        while words >= next_trial {
            match trial(Budget(steps as u64))? {
                ControlFlow::Break(found) => return Ok(ControlFlow::Break(found)),
                ControlFlow::Continue(true) => {
                    steps *= TRIAL_GROWTH;
                    next_trial = steps * WORDS_PER_TRIAL_STEP;
                }
                ControlFlow::Continue(false) => next_trial = usize::MAX,
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(match explored {
        ControlFlow::Break(found) => found,
        ControlFlow::Continue((model, findings)) => Found::Listed(model, findings),
    })
}
