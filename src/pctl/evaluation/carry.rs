//! Carries a policy from a quotient back to the states that it was made from.

use rayon::prelude::*;

use crate::id::{BlockId, StateId};
use crate::model::{Model, RawChoice};
use crate::number::{Bounds, Number};
use crate::solver::ChoiceId;

/// What a choice does as far as blocks can tell. Equal ones are equal as values.
#[derive(PartialEq)]
struct Lifted {
    bounds: Bounds,
    rewards: Vec<Number>,
}

/// The blocks that a choice can enter, ascending.
fn support(choice: RawChoice, block: impl Fn(StateId) -> BlockId) -> Vec<BlockId> {
    let mut blocks: Vec<BlockId> = choice.targets.iter().map(|&target| block(target)).collect();
    blocks.sort_unstable();
    blocks.dedup();
    blocks
}

fn lift(
    model: &Model,
    choice: RawChoice,
    support: &[BlockId],
    block: impl Fn(StateId) -> BlockId,
) -> Lifted {
    let place = |&target: &StateId| support.partition_point(|&other| other < block(target)) as u32;
    let places: Vec<u32> = choice.targets.iter().map(place).collect();
    Lifted {
        bounds: model
            .tables()
            .bounds(choice.pattern.bounds)
            .merged(&places, support.len())
            .canonical(),
        rewards: model.rewards(choice.pattern.rewards),
    }
}

/// For each state, a choice that lifts to the one of its block. The model under this policy then
/// lumps to the quotient under its own, so the two have the same value, end components and all.
///
/// `None` if some state has no such choice. That happens only where states with different choices
/// were merged; a choice of equal value would not do there, as it might never make progress.
pub(crate) fn carry_back(
    model: &Model,
    blocks: &[BlockId],
    quotient: &Model,
    policy: &[ChoiceId],
) -> Option<Vec<ChoiceId>> {
    let (block, itself) = (
        |state: StateId| blocks[state.index()],
        |state: StateId| BlockId(state.0),
    );
    let wanted = |state: StateId| {
        let choice = quotient
            .rows()
            .choices(state)
            .nth(policy[state.index()].index())?;
        let support = support(choice, itself);
        Some((lift(quotient, choice, &support, itself), support))
    };
    let wanted: Vec<_> = quotient.states().map(wanted).collect::<Option<_>>()?;
    let matching = |state: StateId| {
        let (mut choices, (lifted, entered)) =
            (model.rows().choices(state), &wanted[block(state).index()]);
        if choices.clone().nth(1).is_none() {
            return Some(ChoiceId(0));
        }
        choices
            .position(|choice| {
                support(choice, block) == *entered && lift(model, choice, entered, block) == *lifted
            })
            .map(ChoiceId::at)
    };
    (0..model.state_count())
        .into_par_iter()
        .map(|state| matching(StateId::at(state)))
        .collect()
}
