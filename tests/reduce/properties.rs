//! Whole partitions against the reference, on random models full of twins and near misses.

use fastrand::Rng;
use imdpmin::{Engine, Interval, LoadOptions, Model, ModelBuilder, Source, StateId, reduce};
use num_traits::Zero;

use crate::reference::{self, Choice, Q, State};
use crate::support::{CONTEXT, MODES, Scratch, blocks, options};

fn feasible(choice: &Choice) -> bool {
    let (lower, upper) = choice
        .row
        .iter()
        .fold((Q::zero(), Q::zero()), |(a, b), (_, lo, hi)| {
            (a + lo, b + hi)
        });
    lower <= 1.into()
        && upper >= 1.into()
        && choice
            .row
            .iter()
            .all(|(_, lo, hi)| Q::zero() <= *lo && lo <= hi)
}

fn random_choice(random: &mut Rng, targets: &[usize]) -> Choice {
    let unconstrained = random.u8(..5) == 0;
    loop {
        let entry = |&target: &usize| {
            let lo = Q::new(random.i128(0..5), 10);
            if unconstrained {
                (target, 0.into(), 1.into())
            } else {
                (target, lo, lo + Q::new(random.i128(0..6), 10))
            }
        };
        let row = targets.iter().map(entry).collect();
        let action = ["a", "b"][random.usize(..2)].to_owned();
        let choice = Choice {
            action,
            reward: i128::from(random.u8(..8) == 0).into(),
            row,
        };
        if feasible(&choice) {
            return choice;
        }
    }
}

/// A change that keeps the state's behaviour in some modes, or misses by a little.
fn vary(random: &mut Rng, state: &mut State) {
    let (index, other) = (
        random.usize(..state.choices.len()),
        random.choice(&state.choices).unwrap().clone(),
    );
    let mut copy = state.choices[index].clone();
    if copy
        .row
        .iter()
        .all(|&(_, lo, hi)| lo.is_zero() && hi == 1.into())
    {
        // The whole simplex, as its corners.
        let corner = |chosen: usize| {
            let row = copy
                .row
                .iter()
                .enumerate()
                .map(|(i, entry)| (entry.0, i128::from(i == chosen)));
            Choice {
                row: row
                    .map(|(target, p)| (target, p.into(), p.into()))
                    .collect(),
                ..copy.clone()
            }
        };
        state
            .choices
            .splice(index..=index, (0..copy.row.len()).map(corner));
        return;
    }
    let entry = random.usize(..copy.row.len());
    let (_, lo, hi) = copy.row[entry];
    let (middle, tiny) = ((lo + hi) / 2, Q::new(random.i128(-1..=1), 200));
    let mut own = copy.clone();
    match random.u8(..6) {
        // Cut in two, perhaps with a gap.
        0 | 1 => (own.row[entry].2, copy.row[entry].1) = (middle, middle + tiny),
        // One inside, or one around.
        2 => copy.row[entry].1 = middle,
        3 => copy.row[entry].2 = hi + Q::new(1, 10),
        // The average of two, or nearly.
        4 => {
            for (mine, theirs) in copy.row.iter_mut().zip(&other.row) {
                *mine = (mine.0, (mine.1 + theirs.1) / 2, (mine.2 + theirs.2) / 2);
            }
            copy.row[entry].2 += tiny;
        }
        _ => copy.action = "b".to_owned(),
    }
    if feasible(&own) && feasible(&copy) {
        state.choices[index] = own;
        state.choices.push(copy);
    }
}

/// Families of varied copies, whose choices lead to any member of the target families.
fn random_states(random: &mut Rng) -> Vec<State> {
    const COPIES: usize = 3;
    let families = random.usize(3..=5);
    let mut states = Vec::new();
    for family in 0..families {
        let targets: Vec<usize> = (0..random.usize(2..=4))
            .map(|_| random.usize(..families))
            .collect();
        let original = State {
            labels: Vec::from_iter((family < 3).then(|| format!("g{family}"))),
            reward: i128::from(random.u8(..6) == 0).into(),
            choices: (0..random.usize(1..=2))
                .map(|_| random_choice(random, &targets))
                .collect(),
        };
        for _ in 0..COPIES {
            let mut state = original.clone();
            (0..random.usize(..2)).for_each(|_| vary(random, &mut state));
            for entry in state.choices.iter_mut().flat_map(|choice| &mut choice.row) {
                entry.0 = entry.0 * COPIES
                    + if random.u8(..8) == 0 {
                        random.usize(..COPIES)
                    } else {
                        0
                    };
            }
            random.shuffle(&mut state.choices);
            states.push(state);
        }
    }
    states
}

fn build(states: &[State]) -> Model {
    let number = |value: &Q| value.to_string().parse().unwrap();
    let mut builder = ModelBuilder::new();
    for (state, id) in states.iter().zip(0..) {
        let built = builder
            .state(StateId(id))
            .reward("r", number(&state.reward));
        for label in &state.labels {
            built.label(label);
        }
        for choice in &state.choices {
            let built = built
                .choice()
                .action(&choice.action)
                .reward("r", number(&choice.reward));
            for (target, lo, hi) in &choice.row {
                built.to(
                    StateId(*target as u32),
                    Interval {
                        lo: number(lo),
                        hi: number(hi),
                    },
                );
            }
        }
    }
    builder.build(&CONTEXT).unwrap()
}

#[test]
fn partitions_are_the_references_and_written_quotients_are_minimal_and_bisimilar() {
    let scratch = Scratch::new();
    let mut modes_differ = [0; 2];
    for seed in 0..60 {
        let states = random_states(&mut Rng::with_seed(seed));
        let (model, keep_actions) = (build(&states), seed % 4 == 0);
        let found = MODES.map(|mode| {
            let mut options = options(mode, Engine::Sparse);
            (options.keep_actions, options.shape_cache) = (keep_actions, seed % 3 != 0);
            let reduction = reduce(&model.clone().into(), &options, &CONTEXT).unwrap();
            assert!(reduction.report.minimal);

            reduction
                .quotient
                .write(scratch.path("q.drn"), None, &CONTEXT)
                .unwrap();
            let written =
                Source::open(scratch.path("q.drn"), &LoadOptions::default(), &CONTEXT).unwrap();
            let quotient = written.build(&CONTEXT).unwrap();
            assert_eq!(
                reduce(&written, &options, &CONTEXT)
                    .unwrap()
                    .quotient
                    .state_count(),
                quotient.state_count()
            );

            let union = [
                states.clone(),
                reference::states_of(&quotient, states.len()),
            ]
            .concat();
            let expected = reference::partition(&union, mode, keep_actions);
            assert_eq!(
                blocks(&model, &reduction),
                expected[..states.len()],
                "seed {seed}, {mode}"
            );
            for state in model.states() {
                let image = states.len() + reduction.partition.block(state).unwrap().index();
                assert_eq!(
                    expected[state.index()],
                    expected[image],
                    "seed {seed}, {mode}, state {state}"
                );
            }
            blocks(&model, &reduction)
        });
        modes_differ[0] += usize::from(found[0] != found[2]);
        modes_differ[1] += usize::from(found[1] != found[2]);
    }
    assert!(
        modes_differ.iter().all(|&count| count >= 10),
        "the models are too tame: {modes_differ:?}"
    );
}
