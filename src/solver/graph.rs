//! What a player can force whatever the numbers are. All of it is exact.
//!
//! Where a lower bound is 0 the graph is nature's to choose, so every test asks the row what nature
//! can avoid. Each search also writes the scheduler's choice, for whichever side it is on.

use super::game::{ChoiceId, Game, Move};
use super::rounding::Aim;
use crate::id::StateId;

/// The round of a search in which a state joined.
pub(super) type Rank = u32;
/// The rank of a state that has not joined.
pub(super) const NEVER: Rank = Rank::MAX;

/// Rank 0 for the members of a set.
pub(super) fn seeds(members: impl IntoIterator<Item = bool>) -> Vec<Rank> {
    members
        .into_iter()
        .map(|member| if member { 0 } else { NEVER })
        .collect()
}

/// The states from which each state can be entered.
pub(super) struct ReverseGraph {
    offsets: Vec<usize>,
    sources: Vec<StateId>,
}

impl ReverseGraph {
    pub(super) fn new(game: &Game) -> Self {
        let mut offsets = vec![0; game.len() + 1];
        game.states()
            .flat_map(|state| game.successors(state))
            .for_each(|to| offsets[to.index()] += 1);
        let mut total = 0;
        for offset in &mut offsets {
            total += *offset;
            *offset = total;
        }
        let mut sources = vec![StateId(0); total];
        for state in game.states() {
            for target in game.successors(state) {
                offsets[target.index()] -= 1;
                sources[offsets[target.index()]] = state;
            }
        }
        Self { offsets, sources }
    }

    /// Grows the set of ranked states for up to `rounds` rounds. `joins` sees the set as it was
    /// after the previous round, and is asked again whenever a successor has joined.
    pub(super) fn attract(
        &self,
        ranks: &mut [Rank],
        rounds: u64,
        mut joins: impl FnMut(StateId, &[Rank]) -> bool,
    ) {
        let mut fresh: Vec<_> = (0..ranks.len())
            .filter(|&s| ranks[s] != NEVER)
            .map(StateId::at)
            .collect();
        let (mut asked, mut next) = (vec![0; ranks.len()], Vec::new());
        let mut round = 0;
        while !fresh.is_empty() && u64::from(round) < rounds {
            round += 1;
            for state in fresh.drain(..) {
                for &source in
                    &self.sources[self.offsets[state.index()]..self.offsets[state.index() + 1]]
                {
                    if ranks[source.index()] == NEVER
                        && std::mem::replace(&mut asked[source.index()], round) != round
                        && joins(source, ranks)
                    {
                        next.push(source);
                    }
                }
            }
            next.iter().for_each(|state| ranks[state.index()] = round);
            std::mem::swap(&mut fresh, &mut next);
        }
    }
}

/// How certainly a set is to be entered.
#[derive(Clone, Copy)]
pub(super) enum Certainty {
    /// With positive probability.
    Possibly,
    /// On every path.
    Surely,
}

impl Game<'_> {
    /// Whether `player` can make `step` enter the set.
    #[inline]
    pub(super) fn enters(&self, step: &Move, player: Aim, how: Certainty, set: &[Rank]) -> bool {
        let inside = |state: StateId| set[state.index()] != NEVER;
        match (how, self.roles.nature == player) {
            (Certainty::Possibly, true) => step.targets.iter().copied().any(inside),
            (Certainty::Possibly, false) => !step.can_stay(|state| !inside(state)),
            (Certainty::Surely, true) => step.can_stay(inside),
            (Certainty::Surely, false) => step.targets.iter().copied().all(inside),
        }
    }

    /// Whether `player` gets a `good` move in `state`. If the owner has its way, `choice` says how.
    #[inline]
    pub(super) fn forces(
        &self,
        state: StateId,
        player: Aim,
        choice: &mut ChoiceId,
        good: impl Fn(&Move) -> bool,
    ) -> bool {
        let owns = self.owner(state) == player;
        let found = self.moves(state).find(|step| good(step) == owns);
        *choice = found.map_or(*choice, |step| step.choice);
        found.is_some() == owns
    }
}

/// Searches backwards through a game, and records the scheduler's choices in `policy`.
pub(super) struct Search<'a> {
    pub game: &'a Game<'a>,
    pub predecessors: &'a ReverseGraph,
    pub policy: &'a mut [ChoiceId],
}

impl Search<'_> {
    /// Ranks the states from which `player` enters the set within `steps`, through `open` states.
    pub(super) fn reach(
        &mut self,
        (player, how): (Aim, Certainty),
        mut set: Vec<Rank>,
        steps: u64,
        open: impl Fn(StateId) -> bool,
    ) -> Vec<Rank> {
        let game = self.game;
        self.predecessors.attract(&mut set, steps, |state, set| {
            let choice = &mut self.policy[state.index()];
            open(state)
                && game.forces(state, player, choice, |step| {
                    game.enters(step, player, how, set)
                })
        });
        set
    }

    /// Shrinks `region`, which holds `goal`, to the states from which the leaver reaches the goal
    /// with probability 1 by `usable` moves.
    pub(super) fn almost_surely(
        &mut self,
        goal: &[bool],
        mut region: Vec<Rank>,
        usable: impl Fn(&Move) -> bool,
    ) -> Vec<Rank> {
        let (game, leaver) = (self.game, self.game.roles.leaver);
        let size = |set: &[Rank]| set.iter().filter(|&&rank| rank != NEVER).count();
        loop {
            // Dropping all that the stayer can drive out saves a round per state on a chain.
            let outside = seeds(region.iter().map(|&rank| rank == NEVER));
            let stayer = (leaver.opposite(), Certainty::Possibly);
            let lost = self.reach(stayer, outside, u64::MAX, |state| !goal[state.index()]);
            region = seeds(lost.iter().map(|&rank| rank == NEVER));
            // The rows are tight, so a nature that can stay in the region can do so and still give
            // mass to any one target in it. The two tests may therefore be made apart.
            let mut near = seeds(goal.iter().copied());
            self.predecessors
                .attract(&mut near, u64::MAX, |state, near| {
                    region[state.index()] != NEVER
                        && game.forces(state, leaver, &mut self.policy[state.index()], |step| {
                            usable(step)
                                && game.enters(step, leaver, Certainty::Possibly, near)
                                && game.enters(step, leaver, Certainty::Surely, &region)
                        })
                });
            if size(&near) == size(&region) {
                return near;
            }
            region = near;
        }
    }
}
