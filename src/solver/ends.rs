//! Collapses end components, in which the stayer's bound would otherwise only confirm itself.
//!
//! From any set of states, the leaver gets no more than the best way out that it can force. The
//! collapsed game says just that: the members lead to a *hub*, whose moves are those ways out. So
//! its bounds for the stayer hold for every choice of sets. They converge when the sets are the
//! end components without reward that an optimal strategy of the stayer leaves open.

use super::components::Components;
use super::game::{ChoiceId, Game, Move};
use super::graph::{NEVER, Predecessors, seeds};
use super::rounding::Side;
use super::strategy::Profile;
use crate::id::StateId;

/// A game with the same states, followed by the hubs.
pub(super) struct Collapsed {
    pub game: Game<'static>,
    /// For each member of a set, its hub and the choice by which a staying scheduler holds it there.
    pub members: Vec<Option<(StateId, ChoiceId)>>,
}

impl Collapsed {
    /// Appends a bound for each hub: the weakest of its members'.
    pub(super) fn extend(&self, values: &mut Vec<f64>, side: Side) {
        values.truncate(self.members.len());
        values.resize(self.game.len(), -side.outward() * f64::INFINITY);
        for (state, member) in self.members.iter().enumerate() {
            if let Some((hub, _)) = member
                && side.tighter(values[hub.index()], values[state])
            {
                values[hub.index()] = values[state];
            }
        }
    }
}

/// A partition that is refined until its classes are end components or single states.
struct Classes<'a> {
    game: &'a Game<'a>,
    profile: Profile<f64>,
    /// Each state's class, named by a member.
    names: Vec<StateId>,
}

impl Classes<'_> {
    /// The moves of `state` that the stayer leaves to the leaver.
    fn offered(&self, state: StateId) -> impl Iterator<Item = Move<'_>> {
        let free = self.game.owner(state) == self.game.roles.leaver;
        self.game
            .moves(state)
            .filter(move |step| free || step.choice == self.profile.choices[state.index()])
    }

    /// The targets that the stayer leaves to the leaver.
    fn used<'a>(&'a self, step: Move<'a>) -> impl Iterator<Item = StateId> {
        let free = self.game.roles.nature == self.game.roles.leaver;
        let edges = step.targets.iter().zip(&self.profile.masses[step.edges()]);
        edges
            .filter(move |&(_, &mass)| free || mass > 0.0)
            .map(|(&target, _)| target)
    }

    /// The offered moves that can stay `inside` at no reward.
    fn staying(
        &self,
        state: StateId,
        inside: impl Fn(StateId) -> bool + Copy,
    ) -> impl Iterator<Item = Move<'_>> {
        let free = self.game.roles.nature == self.game.roles.leaver;
        self.offered(state).filter(move |step| {
            step.is_free() && step.can_stay(inside) && (free || self.used(*step).all(inside))
        })
    }

    /// The other states `inside` to which such moves lead.
    fn onward(
        &self,
        state: StateId,
        inside: impl Fn(StateId) -> bool + Copy,
    ) -> impl Iterator<Item = StateId> {
        let targets = self.staying(state, inside).flat_map(|step| self.used(step));
        targets.filter(move |&target| target != state && inside(target))
    }

    fn class_of(&self, state: StateId) -> impl Fn(StateId) -> bool + Copy {
        move |other| self.names[other.index()] == self.names[state.index()]
    }

    /// Splits the classes into strongly connected parts, and returns their number.
    fn refine(&mut self, predecessors: &Predecessors) -> usize {
        let game = self.game;
        // Taking out all that must end up alone saves a round per state on a chain.
        let mut alone = seeds(
            game.states()
                .map(|state| self.onward(state, self.class_of(state)).next().is_none()),
        );
        predecessors.attract(&mut alone, u64::MAX, |state, alone| {
            let inside =
                |other: StateId| alone[other.index()] == NEVER && self.class_of(state)(other);
            self.onward(state, inside).next().is_none()
        });
        let (this, alone) = (&*self, &alone);
        let components = Components::new(game.len(), game.states(), |state| {
            this.onward(state, move |other| {
                alone[other.index()] == NEVER && this.class_of(state)(other)
            })
        });
        for members in components.iter() {
            members
                .iter()
                .for_each(|member| self.names[member.index()] = members[0]);
        }
        components.iter().len()
    }
}

/// Collapses the end components that remain when the stayer plays greedily on `values`, which are
/// finite. `None` if there are none.
pub(super) fn collapse(
    game: &Game,
    predecessors: &Predecessors,
    values: &[f64],
) -> Option<Collapsed> {
    let mut classes = Classes {
        game,
        profile: Profile::greedy(game, values),
        names: vec![StateId(0); game.len()],
    };
    let mut count = 1;
    while count < game.len() && std::mem::replace(&mut count, classes.refine(predecessors)) != count
    {
    }

    let mut sets: Vec<Vec<StateId>> = Vec::new();
    let (mut hubs, mut members) = (vec![None; game.len()], vec![None; game.len()]);
    for state in game.playing() {
        if let Some(step) = classes.staying(state, classes.class_of(state)).next() {
            let set = *hubs[classes.names[state.index()].index()].get_or_insert(sets.len());
            sets.resize_with(sets.len().max(set + 1), Vec::new);
            sets[set].push(state);
            members[state.index()] = Some((StateId::at(game.len() + set), step.choice));
        }
    }
    if sets.is_empty() {
        return None;
    }

    let mut collapsed = Game::empty(game.rules.clone(), game.roles);
    collapsed.first_hub = game.len();
    for state in game.states() {
        match members[state.index()] {
            Some((hub, _)) => collapsed.push_link(hub),
            None => game
                .moves(state)
                .for_each(|step| collapsed.push_move(step.id, step.targets.iter().copied())),
        }
        collapsed.end_state();
    }
    for set in &sets {
        let inside = classes.class_of(set[0]);
        for step in set.iter().flat_map(|&member| classes.offered(member)) {
            if !step.can_stay(inside) || (!step.is_free() && game.roles.nature == game.roles.leaver)
            {
                collapsed.push_move(step.id, step.targets.iter().copied());
            } else if game.roles.nature == game.roles.leaver {
                // Nature can try again and again, each time with a little mass on the exit it wants.
                step.targets
                    .iter()
                    .filter(|&&exit| !inside(exit))
                    .for_each(|&exit| collapsed.push_link(exit));
            }
        }
        collapsed.end_state();
    }
    Some(Collapsed {
        game: collapsed,
        members,
    })
}
