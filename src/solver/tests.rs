//! The stages against each other. `tests/check` holds all of them against brute force.

use super::*;
use crate::model::ModelBuilder;
use crate::number::{Int, Interval};

const AIMS: [Aim; 2] = [Aim::Min, Aim::Max];

fn all_aims() -> impl Iterator<Item = Aims> {
    AIMS.into_iter()
        .flat_map(|scheduler| AIMS.map(|nature| Aims { scheduler, nature }))
}

fn fraction(above: i64, below: i64) -> Number {
    &Number::from(above) / &Number::from(below)
}

/// The number that a finite double is.
fn literally(value: f64) -> Number {
    let ratio = num_rational::BigRational::from_float(value).unwrap();
    Number::ratio(
        Int::from(ratio.numer().clone()),
        Int::from(ratio.denom().clone()),
    )
}

/// State 0 is the goal and state 1 a trap. Free loops and lower bounds of 0 are common.
fn random_model(random: &mut fastrand::Rng, context: &Context) -> Model {
    let count = random.u32(4..14);
    // The large units do not fit a double.
    let unit = [4, 10, 10, 1000, 999_999_999_999_999_989][random.usize(..5)];
    let traps = random.bool();
    let mut builder = ModelBuilder::new();
    for state in 2..count {
        for _ in 0..random.usize(1..4) {
            let choice = builder.state(StateId(state)).choice();
            choice.reward("r", fraction([0, 0, 1, 7][random.usize(..4)], 3));
            let mut left = unit;
            for remaining in (0..random.usize(1..5)).rev() {
                let mass = if remaining == 0 {
                    left
                } else {
                    random.i64(0..=left)
                };
                left -= mass;
                let lo = [0, mass, random.i64(0..=mass)][random.usize(..3)];
                let hi = [unit, mass, mass, random.i64(mass..=unit)][random.usize(..4)];
                let target = Some(random.u32(..count))
                    .filter(|&target| traps || target != 1)
                    .unwrap_or(state);
                choice.to(
                    StateId(target),
                    Interval {
                        lo: fraction(lo, unit),
                        hi: fraction(hi, unit),
                    },
                );
            }
        }
    }
    builder.build(context).unwrap()
}

fn objectives(count: usize) -> Vec<Objective> {
    let goal: Vec<bool> = (0..count).map(|state| state == 0).collect();
    let until = |steps, negated| Objective::Until {
        allowed: vec![true; count],
        goal: goal.clone(),
        steps,
        negated,
    };
    vec![
        until(None, false),
        until(None, true),
        until(Some(4), false),
        until(Some(3), true),
        Objective::Next(goal.clone()),
        Objective::Total {
            structure: 0,
            goal: goal.clone(),
        },
        Objective::Cumulative {
            structure: 0,
            steps: 3,
        },
    ]
}

#[test]
fn doubles_close_around_the_exact_value_with_and_without_a_head_start() {
    let context = Context::for_tests();
    let mut open = 0;
    for seed in 0..300 {
        let model = random_model(&mut fastrand::Rng::with_seed(seed), &context);
        let solver = Solver::new(&model, &context);
        for (aims, objective) in all_aims().flat_map(|a| {
            objectives(model.state_count())
                .into_iter()
                .map(move |o| (a, o))
        }) {
            let mut exact = Task::new(&solver, aims, &objective);
            let roots: Vec<_> = model
                .states()
                .filter(|&state| exact.strictly_between(state).is_some())
                .collect();
            exact.solve_exactly(&roots);
            open += roots.len();
            for head_start in [0, 5000] {
                let mut task = Task::new(&solver, aims, &objective);
                task.approximate(
                    &roots,
                    Effort {
                        precision: 1e-6,
                        sweeps: 10_000,
                        head_start,
                    },
                );
                for &state in &roots {
                    let ((lower, upper), value) = (task.bounds(state), exact.exact(state).unwrap());
                    let case = || {
                        format!(
                            "seed {seed}, {aims:?}, {objective:?}, state {state}: {lower} {value} {upper}"
                        )
                    };
                    assert!(
                        closed(lower, upper, 1e-6) || value.to_f64() < 1e-12,
                        "{}",
                        case()
                    );
                    assert!(
                        literally(lower) <= *value && *value <= literally(upper),
                        "{}",
                        case()
                    );
                }
            }
        }
    }
    assert!(open > 10_000);
}

/// A fair walk from the middle between the goal 0 and the other end, where waiting is allowed.
fn walk(length: u32, context: &Context) -> Model {
    let mut builder = ModelBuilder::new();
    builder.state(StateId(length));
    for state in 1..length {
        let half = || Interval::point(fraction(1, 2));
        builder
            .state(StateId(state))
            .choice()
            .to(StateId(state), Interval::ONE);
        let step = builder
            .state(StateId(state))
            .choice()
            .reward("r", Number::ONE);
        step.to(StateId(state - 1), half())
            .to(StateId(state + 1), half());
    }
    builder.build(context).unwrap()
}

#[test]
fn a_long_walk_closes_in_far_fewer_sweeps_than_it_takes_steps() {
    let (context, length) = (Context::for_tests(), 4000);
    let model = walk(length, &context);
    let solver = Solver::new(&model, &context);
    let set = |ends: &[u32]| {
        model
            .states()
            .map(|state| ends.contains(&state.0))
            .collect::<Vec<_>>()
    };
    let left = Objective::Until {
        allowed: vec![true; model.state_count()],
        goal: set(&[0]),
        steps: None,
        negated: false,
    };
    let time = Objective::Total {
        structure: 0,
        goal: set(&[0, length]),
    };
    for (aim, objective, value) in [(Aim::Max, left, 0.5), (Aim::Min, time, 4e6)] {
        let mut task = Task::new(
            &solver,
            Aims {
                scheduler: aim,
                nature: aim,
            },
            &objective,
        );
        task.approximate(&[StateId(length / 2)], Effort::new(1e-6, 1000));
        let (lower, upper) = task.bounds(StateId(length / 2));
        assert!(
            lower <= value && value <= upper && closed(lower, upper, 1e-6),
            "{lower} {upper}"
        );
    }
}
