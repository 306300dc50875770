//! Queries over a fixed number of steps: that many Bellman steps, backwards from the last.
//!
//! [`plan`] is the fast way. Rounding each step outward is slower, but takes negative rewards and
//! any number of steps, and keeps a value exact where it can.

mod lanes;
mod long;
mod plan;
mod tile;

use rayon::prelude::*;

use super::game::Game;
use super::meter::Meter;
use super::reverse::{NEVER, Rank};
use super::rounding::Side;
use crate::id::StateId;
use crate::number::Number;
use crate::system::Context;

/// States per task. Each reads only the previous step, so the result ignores the threads.
const CHUNK: usize = 1 << 12;

pub(super) struct Horizon {
    pub steps: u64,
    /// Whether a state has the value 1, and not 0, when no steps are left.
    pub start: Vec<bool>,
    /// With fewer steps left than this, a state still has that value.
    pub wake: Vec<Rank>,
}

impl Horizon {
    fn is_awake(&self, state: usize, left: u64) -> bool {
        self.wake[state] != NEVER && u64::from(self.wake[state]) <= left
    }

    /// Bounds on the values of `roots`, if one pass in ordinary rounding can give them.
    pub(super) fn enclose(
        &self,
        game: &Game,
        roots: &[StateId],
        context: &Context,
    ) -> Option<Vec<(f64, f64)>> {
        plan::enclose(self, game, roots, context)
    }

    /// A bound on the value of every state. `None` if cancelled, as fewer steps bound nothing.
    pub(super) fn approximate(
        &self,
        game: &Game,
        side: Side,
        context: &Context,
    ) -> Option<Vec<f64>> {
        let mut old: Vec<f64> = self
            .start
            .iter()
            .map(|&one| f64::from(u8::from(one)))
            .collect();
        let mut new = old.clone();
        let last_wake = self
            .wake
            .iter()
            .filter(|&&wake| wake != NEVER)
            .max()
            .map_or(0, |&wake| wake.into());

        for left in 1..=self.steps {
            if context.is_cancelled() {
                return None;
            }
            new.par_chunks_mut(CHUNK)
                .enumerate()
                .for_each(|(chunk, values)| {
                    for (state, value) in (chunk * CHUNK..).zip(values) {
                        if self.is_awake(state, left) {
                            *value = game.step(StateId::at(state), &old, side).0;
                        }
                    }
                });

            // Once all are awake, a step that changes nothing is followed only by more of them.
            if left >= last_wake && new == old {
                break;
            }
            std::mem::swap(&mut old, &mut new);
            if game.len() > CHUNK || left % 1024 == 0 {
                context.progress("checking", left as usize, "steps");
            }
        }
        Some(old)
    }

    /// The exact values of `roots`. Only what they can reach in time is computed.
    pub(super) fn exact(
        &self,
        game: &Game,
        roots: &[StateId],
        meter: &mut Meter,
    ) -> Option<Vec<Number>> {
        let (mut layers, mut layer) = (Vec::new(), roots.to_vec());
        for left in (1..=self.steps).rev() {
            layer.retain(|state| self.is_awake(state.index(), left));
            if layer.is_empty() {
                break;
            }
            let mut next: Vec<StateId> = layer
                .iter()
                .flat_map(|&state| game.successors(state))
                .collect();
            meter.spend(100 + 20 * next.len() as u64)?;
            next.sort_unstable();
            next.dedup();
            layers.push(std::mem::replace(&mut layer, next));
        }

        // A state that sleeps in one layer has slept in all that are computed before it.
        let mut values: Vec<Number> = self
            .start
            .iter()
            .map(|&one| i64::from(one).into())
            .collect();
        for layer in layers.iter().rev() {
            let new = layer
                .iter()
                .map(|&state| game.exact_step(state, &values, meter));
            for (state, value) in layer.iter().zip(new.collect::<Option<Vec<_>>>()?) {
                values[state.index()] = value;
            }
        }
        Some(
            roots
                .iter()
                .map(|root| values[root.index()].clone())
                .collect(),
        )
    }
}
