//! Chooses an engine for a program and runs it, as far as a listed model for the refiner.

mod auto;
mod estimate;
mod feasible;
mod kind;

use std::convert::Infallible;
use std::ops::ControlFlow;

use feasible::Feasibility;
pub use kind::Engine;
use num_traits::ToPrimitive;

use crate::budget::Budget;
use crate::checkpoint::Checkpoints;
use crate::error::{Error, Result};
use crate::explore::explore;
use crate::model::{Model, Size};
use crate::program::Program;
use crate::program::step::Findings;
use crate::program::symmetry::Symmetry;
use crate::symbolic::{self, Census, Lumping, Outcome};
use crate::system::Context;

/// What an engine found.
pub(crate) enum Found {
    Listed(Model, Findings),
    /// The lumping is there unless only counting was asked for.
    Symbolic(Census, Option<Lumping>),
}

impl Found {
    /// Of the whole model, however little of it was listed.
    pub(crate) fn size(&self) -> Size {
        match self {
            Self::Listed(model, findings) => {
                findings.whole.clone().unwrap_or_else(|| Size::of(model))
            }
            Self::Symbolic(census, _) => census.size.clone(),
        }
    }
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

/// A program, and how it is to be run.
pub(crate) struct Job<'a> {
    pub program: &'a Program,
    pub engine: Engine,
    pub purpose: Purpose,
    /// With one, the sparse engine lists only the least state of each orbit.
    pub symmetry: Option<&'a Symmetry>,
}

impl Job<'_> {
    fn group_order(&self) -> f64 {
        self.symmetry.map_or(1.0, |symmetry| {
            symmetry.group.order().to_f64().unwrap_or(f64::INFINITY)
        })
    }

    /// Runs the engine, unless a checkpoint has its result.
    pub(crate) fn run(&self, checkpoints: &mut Checkpoints, context: &Context) -> Result<Found> {
        if let Some((model, findings)) = checkpoints.load_store(context) {
            return Ok(Found::Listed(model, findings));
        }
        let found = match self.engine {
            Engine::Auto => auto::run(self, checkpoints, context)?,
            Engine::Sparse => self
                .list(context)
                .map(|(model, findings)| Found::Listed(model, findings))?,
            Engine::Symbolic => self.run_diagrams(checkpoints, context)?,
        };
        if let Found::Listed(model, findings) = &found {
            checkpoints.save_store(model, findings)?;
        }
        Ok(found)
    }

    /// A model that is found to be too large to list is refused early.
    fn list(&self, context: &Context) -> Result<(Model, Findings)> {
        let mut feasibility = Feasibility::new(self.program, self.group_order(), context);
        let watch = |words| {
            feasibility
                .check(words)
                .map(ControlFlow::<Infallible>::Continue)
        };
        let ControlFlow::Continue(explored) = explore(self.program, self.symmetry, context, watch)?;
        Ok(explored)
    }

    fn run_diagrams(&self, checkpoints: &mut Checkpoints, context: &Context) -> Result<Found> {
        let decide = |_: &Census| (self.purpose != Purpose::Count).then_some(Budget::unlimited());
        let keep_actions = self.purpose.keeps_actions();
        match symbolic::run(
            self.program,
            keep_actions,
            Budget::unlimited(),
            decide,
            checkpoints,
            context,
        )? {
            Outcome::Done((census, lumping)) => Ok(Found::Symbolic(census, lumping)),
            Outcome::OutOfSteps | Outcome::OutOfMemory => Err(diagrams_too_large(context)),
        }
    }
}

/// Every reachable state of a program, with the initial ones first.
pub(crate) fn list(program: &Program, context: &Context) -> Result<(Model, Findings)> {
    Job {
        program,
        engine: Engine::Sparse,
        purpose: Purpose::Count,
        symmetry: None,
    }
    .list(context)
}

/// The advice names the limit that the size of the diagram store came from.
fn diagrams_too_large(context: &Context) -> Error {
    symbolic::out_of_memory(context)
        .help(context.shortage().advice())
        .or_else(
            "preserve fewer labels and rewards, or try --engine sparse, which can use the disk",
        )
}
