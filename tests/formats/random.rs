//! Seeded property tests, and random models that shrink when one fails.

use std::ops::Range;

use imdpmin::{Interval, ModelBuilder, Number, StateId};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// Runs `test` on the same `cases` values in every run, and reports the least one that panics.
#[track_caller]
pub fn for_all<S: Strategy>(cases: u32, values: S, test: impl Fn(S::Value)) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&values, |value| {
        test(value);
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }
}

const STRUCTURES: [&str; 3] = ["time", "Cost", ""];

/// The recipe for a model. Any part may be dropped or made smaller, and it stays a model.
#[derive(Clone, Debug)]
pub struct RandomModel {
    points: bool,
    /// How many of [`STRUCTURES`] it has.
    structures: usize,
    states: Vec<RandomState>,
}

#[derive(Clone, Debug)]
struct RandomState {
    labels: Vec<&'static str>,
    rewards: [Number; 3],
    choices: Vec<RandomChoice>,
}

#[derive(Clone, Debug)]
struct RandomChoice {
    action: &'static str,
    reward: (usize, Number),
    unit: u128,
    /// For each successor: its state, the cut that ends its share of `unit`, and its slack.
    /// Each is taken modulo its range.
    branches: Vec<(u16, u128, u128)>,
}

/// Each probability is a multiple of `1 / unit`, for one of `units`.
pub fn models(states: Range<usize>, units: &'static [u128]) -> impl Strategy<Value = RandomModel> {
    let reward =
        || (-3..9, 1..4).prop_map(|(above, below)| Number::from_parts(above, below).unwrap());
    let choice = (
        select(&["", "go", "stop"]),
        (0..STRUCTURES.len(), reward()),
        select(units),
        vec(any::<(u16, u128, u128)>(), 1..6),
    )
        .prop_map(|(action, reward, unit, branches)| RandomChoice {
            action,
            reward,
            unit,
            branches,
        });
    let labels = subsequence(&["init", "goal", "Bad_1", "deadlock"], 0..=3);
    let state = (labels, [reward(), reward(), reward()], vec(choice, 1..4)).prop_map(
        |(labels, rewards, choices)| RandomState {
            labels,
            rewards,
            choices,
        },
    );
    (
        prop::bool::weighted(0.25),
        1..=STRUCTURES.len(),
        vec(state, states),
    )
        .prop_map(|(points, structures, states)| RandomModel {
            points,
            structures,
            states,
        })
}

impl RandomModel {
    pub fn builder(&self) -> ModelBuilder {
        let mut builder = ModelBuilder::new();
        for (id, recipe) in (0..).map(StateId).zip(&self.states) {
            let state = builder.state(id);
            for label in &recipe.labels {
                state.label(label);
            }
            for (name, reward) in STRUCTURES[..self.structures].iter().zip(&recipe.rewards) {
                state.reward(name, reward.clone());
            }

            for recipe in &recipe.choices {
                let (structure, reward) = recipe.reward.clone();
                let choice = state.choice().action(recipe.action);
                choice.reward(STRUCTURES[structure % self.structures], reward);
                for (target, interval) in self.transitions(recipe) {
                    choice.to(target, interval);
                }
            }
        }
        builder
    }

    /// The shares sum to 1 and each interval holds its share, so the row is feasible.
    fn transitions(&self, choice: &RandomChoice) -> Vec<(StateId, Interval)> {
        let RandomChoice { unit, branches, .. } = choice;
        let inner = branches[1..].iter().map(|(_, cut, _)| cut % (unit + 1));
        let mut cuts: Vec<u128> = inner.chain([0, *unit]).collect();
        cuts.sort_unstable();

        let end = |numerator: u128| Number::from_parts(numerator, *unit).unwrap();
        let transition = |(&(target, _, slack), cuts): (&(u16, u128, u128), &[u128])| {
            let share = cuts[1] - cuts[0];
            let slack = if self.points {
                0
            } else {
                slack % (unit / 4 + 1)
            };
            let interval = Interval {
                lo: end(share.saturating_sub(slack)),
                hi: end(share + slack),
            };
            (
                StateId(u32::from(target) % self.states.len() as u32),
                interval,
            )
        };
        branches
            .iter()
            .zip(cuts.windows(2))
            .map(transition)
            .collect()
    }
}
