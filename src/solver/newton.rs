//! Strategy iteration for large components, in which each Markov chain is solved only roughly.
//!
//! A round corrects the values by a few digits and lets the players switch, so this is an inexact
//! Newton method. Like [`super::strategy::propose`], it heads for the value of the game in which
//! every step pays a toll outward, and its result counts only once a Bellman step confirms it.

use super::game::Game;
use super::krylov::Chain;
use super::meter::Meter;
use super::reverse::ReverseGraph;
use super::rounding::{Side, TINY};
use super::scalar::Scalar;
use super::strategy::{Escape, Profile};
use crate::id::StateId;

/// For so many rounds both players switch at once. That can cycle, but is mostly much faster.
const BOLD_ROUNDS: usize = 48;
const MOST_ROUNDS: usize = 400;
/// The share of the residual that a round leaves while the players still switch.
const ROUGH: f64 = 0.03;
/// The least share that a round aims at.
const FINE: f64 = 1e-6;
/// A value whose residual is a smaller share of it than this has the right magnitude.
const TRUSTED: f64 = 1e-3;
/// After so many linear solves that miss their goal, the chain is too stiff for this method.
const MOST_MISSES: u32 = 3;

struct Newton<'a> {
    game: &'a Game<'a>,
    profile: Profile<f64>,
    values: &'a mut [f64],
    side: Side,
    margin: f64,
    chain: Chain,
    /// How far a step of the chain, with its toll, would move each value.
    residual: Vec<f64>,
}

/// Moves `values` to a vector that a Bellman step should tighten on `side` by about the share
/// `margin`. Terminals keep their values. On the stayer's side the stayer keeps its first strategy,
/// because the game is free of end components only under that one. `endless` says whether any
/// strategies can keep a play from ending.
pub(super) fn propose(
    game: &Game,
    endless: bool,
    values: &mut [f64],
    (side, margin): (Side, f64),
    meter: &mut Meter,
) -> Option<()> {
    let guard = endless.then(|| {
        let predecessors = ReverseGraph::new(game);
        (Escape::new(game, &predecessors), predecessors)
    });
    let leaver = game.roles.leaver;
    let players = [leaver.opposite(), leaver];
    let players = &players[usize::from(side != leaver.side())..];
    let mut newton = Newton {
        game,
        profile: Profile::greedy(game, values),
        values,
        side,
        margin,
        chain: Chain::default(),
        residual: vec![0.0; game.len()],
    };

    let (mut switched, mut misses) = (true, 0);
    // Whether each player has had the chance to switch since the values last changed.
    let mut answered = true;
    for round in 0..MOST_ROUNDS {
        meter.spend(20 * game.words.len() as u64)?;
        if let Some((escape, predecessors)) = guard.as_ref().filter(|_| switched) {
            newton
                .profile
                .free_trapped(game, predecessors, escape, meter)?;
        }

        let excess = newton.measure()?;
        if answered && excess <= 0.3 {
            return Some(());
        }
        let bold = round < BOLD_ROUNDS;
        let goal = if switched && bold {
            ROUGH
        } else {
            (0.05 / excess).clamp(FINE, ROUGH)
        };
        misses += u32::from(!newton.correct(goal, meter)?);
        if misses == MOST_MISSES {
            return None;
        }

        switched = false;
        for &player in players {
            answered = bold || !switched;
            if answered {
                switched |= newton
                    .profile
                    .improve(game, player, newton.values, margin / 8.0);
            }
        }
    }
    None
}

impl Newton<'_> {
    #[inline]
    fn toll(&self, state: StateId) -> f64 {
        self.margin * self.values[state.index()].abs() + 16.0 * TINY
    }

    /// Finds the chain and its residual. Returns the greatest residual in tolls, if all are finite.
    fn measure(&mut self) -> Option<f64> {
        let (game, mut excess) = (self.game, 0.0);
        self.chain.clear();
        for state in game.states() {
            let Some(step) = self.profile.chosen(game, state) else {
                self.chain.push(std::iter::empty(), |_| false);
                continue;
            };
            let edges = || {
                self.profile
                    .support(&step)
                    .map(|(target, &mass)| (target, mass))
            };
            self.chain.push(edges(), |target| !game.is_terminal(target));

            // Differences of values keep the digits that a sum of values would lose.
            let (own, toll) = (self.values[state.index()], self.toll(state));
            let drift: f64 = edges()
                .map(|(target, mass)| mass * (self.values[target.index()] - own))
                .sum();
            let residual = drift + f64::reward(step.rule) + self.side.outward() * toll;
            if !residual.is_finite() {
                return None;
            }
            self.residual[state.index()] = residual;
            excess = f64::max(excess, residual.abs() / toll);
        }
        Some(excess)
    }

    /// Removes all but the share `goal` of the residual, and says whether that worked.
    fn correct(&mut self, goal: f64, meter: &mut Meter) -> Option<bool> {
        // Each value is wanted to a relative precision, but one that is still noise cannot serve as
        // its own scale. Those share a floor, which sinks from round to round.
        let pairs = self.residual.iter().zip(&*self.values);
        let floor = pairs
            .map(|(residual, value)| (residual.abs() / TRUSTED, value.abs()))
            .filter(|(doubt, value)| doubt > value)
            .fold(TINY / self.margin, |floor, (doubt, _)| doubt.max(floor));
        let scales: Vec<f64> = self
            .values
            .iter()
            .map(|value| value.abs().max(floor))
            .collect();

        let met = self
            .chain
            .correct(&mut self.residual, &scales, goal, meter)?;
        for state in self.game.playing() {
            self.values[state.index()] += self.residual[state.index()];
        }
        self.polish();
        Some(met)
    }

    /// A Gauss-Seidel sweep over the chain. It gives a value far below the floor its magnitude at
    /// once, where its successors have theirs.
    fn polish(&mut self) {
        for state in self.game.states() {
            if let Some(step) = self.profile.chosen(self.game, state) {
                let worth = step.worth(&self.profile.masses[step.edges()], self.values);
                let toll = self.margin * worth.abs() + 16.0 * TINY;
                self.values[state.index()] = worth + self.side.outward() * toll;
            }
        }
    }
}
