//! Unbounded queries, one strongly connected component at a time, successors first.

use super::components::Components;
use super::game::Game;
use super::meter::Meter;
use super::narrow::narrow;
use super::rounding::Side;
use super::strategy::solve_exactly;
use super::{Effort, Values};
use crate::id::StateId;
use crate::number::Number;
use crate::system::Context;

/// The components of the `open` states that `roots` depend on.
fn components(game: &Game, open: &[bool], roots: &[StateId]) -> Components {
    let is_open = |state: &StateId| open[state.index()];
    Components::new(game.len(), roots.iter().copied().filter(is_open), |state| {
        game.successors(state).filter(is_open)
    })
}

/// The only member, if the component has no cycle.
fn acyclic(game: &Game, members: &[StateId]) -> Option<StateId> {
    let &[state] = members else { return None };
    game.successors(state)
        .all(|target| target != state)
        .then_some(state)
}

/// Narrows the bounds of `roots`. From every open state the leaver can force an end.
pub(super) fn approximate(
    game: &Game,
    open: &[bool],
    roots: &[StateId],
    values: &mut Values,
    effort: Effort,
    context: &Context,
) {
    let components = components(game, open, roots);

    // Relative gaps add up along a path, so the cyclic components on it share the precision.
    let mut depths = vec![0u32; game.len()];
    for members in components.iter() {
        let below = members
            .iter()
            .flat_map(|&state| game.successors(state))
            .map(|to| depths[to.index()])
            .max();
        let depth = below.unwrap_or(0) + u32::from(acyclic(game, members).is_none());
        members
            .iter()
            .for_each(|member| depths[member.index()] = depth);
    }
    let share =
        0.9 * effort.precision / f64::from(depths.iter().copied().max().unwrap_or(0).max(1));

    let mut places = vec![None; game.len()];
    for (done, members) in components.iter().enumerate() {
        if context.is_cancelled() {
            return;
        }
        if done % 4096 == 4095 {
            context.progress("checking", done, "components");
        }

        // Without a cycle, one step from the finished successors is all there is to do.
        if let Some(state) = acyclic(game, members) {
            for side in Side::BOTH {
                let (value, choice) = game.step(state, values.side(side), side);
                values.side_mut(side)[state.index()] = value;
                if side == game.roles.scheduler.side() {
                    values.policy[state.index()] = choice;
                }
            }
            continue;
        }

        // A cycle is narrowed as a small game of its own, whose terminals are its exits.
        let (part, origins) = game.part(members, &mut places);
        let mut local = Values {
            bounds: Side::BOTH.map(|side| {
                origins
                    .iter()
                    .map(|origin| values.side(side)[origin.index()])
                    .collect()
            }),
            policy: members
                .iter()
                .map(|member| values.policy[member.index()])
                .collect(),
        };
        let precision = share * f64::from(depths[members[0].index()]);
        narrow(
            &part,
            &mut local,
            Effort {
                precision,
                ..effort
            },
            context,
        );
        for (place, &member) in members.iter().enumerate() {
            values.set(member, local.get(StateId::at(place)));
            values.policy[member.index()] = local.policy[place];
        }
    }
}

/// The exact values of all states that `roots` depend on, as far as the budget goes. It also sets
/// their policy. States that are not open have the value 0 or 1, or are never entered.
pub(super) fn exact(
    game: &Game,
    open: &[bool],
    roots: &[StateId],
    values: &mut Values,
    meter: &mut Meter,
) -> Vec<(StateId, Number)> {
    let mut known: Vec<Number> = game
        .states()
        .map(|state| i64::from(values.get(state).0 == 1.0).into())
        .collect();
    let (mut places, mut found) = (vec![None; game.len()], Vec::new());
    for members in components(game, open, roots).iter() {
        let (part, origins) = game.part(members, &mut places);
        let mut local: Vec<Number> = origins
            .iter()
            .map(|origin| known[origin.index()].clone())
            .collect();
        let Some(choices) = solve_exactly(&part, &mut local, meter) else {
            break;
        };
        for ((&member, value), choice) in members.iter().zip(local).zip(choices) {
            known[member.index()] = value.clone();
            values.policy[member.index()] = choice;
            found.push((member, value));
        }
    }
    found
}
