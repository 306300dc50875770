//! Bisimulation straight from the definitions: all corners, a textbook simplex, every state in every
//! round. It shares no code with the library.

use std::collections::{BTreeMap, BTreeSet};

use imdpmin::{Mode, Model, Number, StateId};
use num_traits::{One, Signed, Zero};

pub use crate::strategies::listed::{Choice, Q, State};
use crate::support::normalised;

type Point = Vec<Q>;
/// A polytope, as its corners.
type Polytope = BTreeSet<Point>;

fn exact(number: &Number) -> Q {
    let text = number.to_string();
    match text.split_once('.') {
        Some((whole, part)) => Q::new(
            format!("{whole}{part}").parse().unwrap(),
            10i128.pow(part.len() as u32),
        ),
        None => text.parse().unwrap(),
    }
}

/// The states of a model with at most one reward structure, numbered from `offset`.
pub fn states_of(model: &Model, offset: usize) -> Vec<State> {
    let reward = |rewards: Vec<Number>| rewards.first().map_or(Q::zero(), exact);
    let state = |state: StateId| State {
        labels: model.labels(state).map(String::from).collect(),
        reward: reward(model.state_rewards(state)),
        choices: Vec::from_iter(model.choices(state).map(|choice| {
            Choice {
                action: choice.action().unwrap_or_default().to_owned(),
                reward: reward(choice.rewards()),
                row: choice
                    .transitions()
                    .iter()
                    .map(|(to, p)| (to.index() + offset, exact(&p.lo), exact(&p.hi)))
                    .collect(),
            }
        })),
    };
    model.states().map(state).collect()
}

/// Whether `equations` (coefficients, then the right side) have a solution without negative values.
fn feasible(mut equations: Vec<Vec<Q>>) -> bool {
    let last = equations[0].len() - 1;
    for row in equations.iter_mut().filter(|row| row[last].is_negative()) {
        row.iter_mut().for_each(|entry| *entry = -*entry);
    }
    let mut basis: Vec<usize> = (last..last + equations.len()).collect();
    loop {
        let cost = |j: usize| {
            equations
                .iter()
                .zip(&basis)
                .filter(|(_, b)| **b >= last)
                .map(|(row, _)| row[j])
                .sum::<Q>()
        };
        let Some(j) = (0..last).find(|&j| cost(j).is_positive()) else {
            return cost(last).is_zero();
        };
        let rows = (0..equations.len()).filter(|&i| equations[i][j].is_positive());
        let i = rows
            .min_by_key(|&i| (equations[i][last] / equations[i][j], basis[i]))
            .unwrap();
        let pivot: Vec<Q> = equations[i]
            .iter()
            .map(|entry| entry / equations[i][j])
            .collect();
        for row in equations.iter_mut().filter(|row| !row[j].is_zero()) {
            let factor = row[j];
            row.iter_mut()
                .zip(&pivot)
                .for_each(|(entry, above)| *entry -= factor * above);
        }
        (equations[i], basis[i]) = (pivot, j);
    }
}

/// Every distribution that fills the successors in some order, summed by block.
fn corners(choice: &Choice, blocks: &[usize], count: usize) -> Polytope {
    fn fill(open: &[(usize, Q)], free: Q, point: &Point, out: &mut Polytope) {
        if free.is_zero() {
            out.insert(point.clone());
            return;
        }
        for (index, &(block, width)) in open.iter().enumerate() {
            let mut point = point.clone();
            point[block] += width.min(free);
            fill(
                &[&open[..index], &open[index + 1..]].concat(),
                free - width.min(free),
                &point,
                out,
            );
        }
    }
    let mut lowest = vec![Q::zero(); count];
    choice
        .row
        .iter()
        .for_each(|&(to, lo, _)| lowest[blocks[to]] += lo);
    let open: Vec<_> = choice
        .row
        .iter()
        .filter(|(_, lo, hi)| lo < hi)
        .map(|&(to, lo, hi)| (blocks[to], hi - lo))
        .collect();
    let mut points = Polytope::new();
    fill(
        &open,
        Q::one() - lowest.iter().sum::<Q>(),
        &lowest,
        &mut points,
    );
    extreme(points)
}

/// The corners of the convex hull of some distributions.
fn extreme(mut points: Polytope) -> Polytope {
    for point in points.clone() {
        points.remove(&point);
        let used = (0..point.len())
            .filter(|&i| !point[i].is_zero() || points.iter().any(|other| !other[i].is_zero()));
        if !feasible(
            used.map(|i| {
                points
                    .iter()
                    .chain([&point])
                    .map(|other| other[i])
                    .collect()
            })
            .collect(),
        ) {
            points.insert(point);
        }
    }
    points
}

/// The polytopes that contain no mixture of the others. A mixture lies in an interval polytope when
/// in each block its least and its greatest probability do.
fn strictly_minimal(polytopes: &BTreeSet<Polytope>) -> BTreeSet<Polytope> {
    let dominated = |own: &Polytope| {
        let others: Vec<&Polytope> = polytopes.iter().filter(|other| *other != own).collect();
        if others.is_empty() {
            return false;
        }
        let size = own.first().unwrap().len();
        let mut equations = vec![
            [
                vec![Q::one(); others.len()],
                vec![Q::zero(); 2 * size],
                vec![Q::one()],
            ]
            .concat(),
        ];
        for side in 0..2 * size {
            let sign = Q::from(if side % 2 == 0 { 1 } else { -1 });
            let reach = |polytope: &Polytope| {
                polytope
                    .iter()
                    .map(|point| sign * point[side / 2])
                    .max()
                    .unwrap()
            };
            let slack = (0..2 * size).map(|other| Q::from(i128::from(other == side)));
            equations.push(
                others
                    .iter()
                    .map(|other| reach(other))
                    .chain(slack)
                    .chain([reach(own)])
                    .collect(),
            );
        }
        feasible(equations)
    };
    polytopes
        .iter()
        .filter(|polytope| !dominated(polytope))
        .cloned()
        .collect()
}

/// The coarsest bisimulation, with blocks numbered by their first states.
pub fn partition(states: &[State], mode: Mode, keep_actions: bool) -> Vec<usize> {
    let mut blocks = normalised(
        states
            .iter()
            .map(|state| (BTreeSet::from_iter(&state.labels), state.reward)),
    );
    loop {
        let count = blocks.iter().max().unwrap() + 1;
        let signature = |(state, block): (&State, &usize)| {
            let mut groups: BTreeMap<_, BTreeSet<Polytope>> = BTreeMap::new();
            for choice in &state.choices {
                let key = (choice.reward, keep_actions.then(|| choice.action.clone()));
                groups
                    .entry(key)
                    .or_default()
                    .insert(corners(choice, &blocks, count));
            }
            let behaviour = groups.into_iter().map(|(key, polytopes)| {
                let hull = (mode != Mode::Competitive)
                    .then(|| extreme(polytopes.iter().flatten().cloned().collect()));
                (
                    key,
                    hull,
                    (mode != Mode::Cooperative).then(|| strictly_minimal(&polytopes)),
                )
            });
            (*block, behaviour.collect::<Vec<_>>())
        };
        let finer = normalised(states.iter().zip(&blocks).map(signature));
        if finer == blocks {
            return blocks;
        }
        blocks = finer;
    }
}
