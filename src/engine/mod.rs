//! Chooses an engine for a program and runs it, as far as a listed model for the refiner.

mod auto;
mod feasible;
mod kind;

use std::convert::Infallible;
use std::ops::ControlFlow;

use feasible::Feasibility;
pub use kind::Engine;

use crate::budget::Budget;
use crate::checkpoint::Checkpoints;
use crate::error::{Error, Result};
use crate::explore::explore;
use crate::model::Model;
use crate::program::Program;
use crate::program::step::Findings;
use crate::symbolic::{self, Census, Lumping, Outcome};
use crate::system::Context;

/// What an engine found.
pub(crate) enum Found {
    Listed(Model, Findings),
    /// The lumping is there unless only counting was asked for.
    Symbolic(Census, Option<Lumping>),
}

/// What the engine is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Count,
    Reduce { keep_actions: bool },
}

impl Purpose {
    pub(crate) fn keeps_actions(self) -> bool {
        self == Self::Reduce { keep_actions: true }
    }
}

/// The reachable part of a program, with the initial states first. One that is found to be too
/// large to list is refused early.
pub(crate) fn list(program: &Program, context: &Context) -> Result<(Model, Findings)> {
    let mut feasibility = Feasibility::new(program, context);
    let watch = |words| {
        feasibility
            .check(words)
            .map(ControlFlow::<Infallible>::Continue)
    };
    let ControlFlow::Continue(explored) = explore(program, context, watch)?;
    Ok(explored)
}

/// Runs `engine`, unless a checkpoint has its result.
pub(crate) fn run(
    program: &Program,
    engine: Engine,
    purpose: Purpose,
    checkpoints: &mut Checkpoints,
    context: &Context,
) -> Result<Found> {
    if let Some((model, findings)) = checkpoints.load_store(context) {
        return Ok(Found::Listed(model, findings));
    }
    let found = match engine {
        Engine::Auto => auto::run(program, purpose, checkpoints, context)?,
        Engine::Sparse => {
            list(program, context).map(|(model, findings)| Found::Listed(model, findings))?
        }
        Engine::Symbolic => {
            let decide = |_: &Census| (purpose != Purpose::Count).then_some(Budget::unlimited());
            match symbolic::run(
                program,
                purpose.keeps_actions(),
                Budget::unlimited(),
                decide,
                checkpoints,
                context,
            )? {
                Outcome::Done((census, lumping)) => Found::Symbolic(census, lumping),
                Outcome::OutOfSteps | Outcome::OutOfMemory => {
                    return Err(diagrams_too_large(context));
                }
            }
        }
    };
    if let Found::Listed(model, findings) = &found {
        checkpoints.save_store(model, findings)?;
    }
    Ok(found)
}

/// The advice names the limit that the size of the diagram store came from.
fn diagrams_too_large(context: &Context) -> Error {
    symbolic::out_of_memory(context)
        .help(context.shortage().advice())
        .or_else(
            "preserve fewer labels and rewards, or try --engine sparse, which can use the disk",
        )
}
