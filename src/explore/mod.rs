//! From a program to a listed model: its reachable states, in the order of a breadth-first search.

mod batch;
mod growth;
mod search;
mod visited;

use std::ops::ControlFlow;

use growth::Growth;
use search::Search;

use crate::error::Result;
use crate::model::Model;
use crate::program::Program;
use crate::program::step::{Findings, StepPlan};
use crate::system::Context;

/// The reachable part of a program, with the initial states first.
///
/// `watch` is told the words stored so far, and lastly all, and may break off.
pub(crate) fn explore<B>(
    program: &Program,
    context: &Context,
    mut watch: impl FnMut(usize) -> Result<ControlFlow<B>>,
) -> Result<ControlFlow<B, (Model, Findings)>> {
    let mut reason = None;
    let mut go_on = |words| {
        context.go_on()?;
        reason = watch(words)?.break_value();
        Ok(reason.is_none())
    };

    let (plan, mut growth) = (StepPlan::new(program), Growth::new(program.layout()));
    let explored = match program.layout().width() {
        1 => Search::<1>::new(program, &plan, context)?.run(&mut go_on, &mut growth),
        _ => Search::<0>::new(program, &plan, context)?.run(&mut go_on, &mut growth),
    };
    context.suspect(None);

    Ok(match explored.map_err(|error| growth.explain(error))? {
        Some(explored) => ControlFlow::Continue(explored),
        None => ControlFlow::Break(reason.expect("only the watch breaks a search off")),
    })
}
