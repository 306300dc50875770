//! Asks `good_lp` for a likely answer to a mixture problem. Nothing here is trusted.

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};

use super::mixture::Proposal;
use crate::number::Int;

/// Coefficients and answers are rounded to this many parts, which keeps the solver well conditioned.
const GRID: f64 = (1 << 24) as f64;
/// A game value closer to zero than this would not survive the rounding.
const MARGIN: f64 = 1e-6;

/// `None` when the problem is too close to call.
pub(super) fn propose(rows: &[Vec<Int>]) -> Option<Proposal> {
    let largest = rows
        .iter()
        .flatten()
        .map(Int::abs)
        .max()
        .filter(Int::is_positive)?;
    let entry = |row: usize, column: usize| {
        (rows[row][column].ratio_to_f64(&largest) * GRID).round() / GRID
    };
    let (height, width) = (rows.len(), rows[0].len());
    let (lead, direction) = best_strategy(height, width, |row, column| -entry(row, column))?;
    if lead.abs() < MARGIN {
        None
    } else if lead > 0.0 {
        Some(Proposal::Direction(direction))
    } else {
        best_strategy(width, height, |column, row| entry(row, column))
            .map(|(_, weights)| Proposal::Weights(weights))
    }
}

/// The distribution over `own` moves that maximises the least payoff, and that payoff.
fn best_strategy(
    own: usize,
    other: usize,
    payoff: impl Fn(usize, usize) -> f64,
) -> Option<(f64, Vec<Int>)> {
    let mut variables = ProblemVariables::new();
    let weights = variables.add_vector(variable().min(0), own);
    let value = variables.add(variable().min(-2).max(2));
    let mut problem = variables.maximise(value).using(microlp);
    problem.add_constraint(weights.iter().sum::<Expression>().eq(1));
    for reply in 0..other {
        let expected: Expression = weights
            .iter()
            .enumerate()
            .map(|(index, &weight)| payoff(index, reply) * weight)
            .sum();
        problem.add_constraint(expected.geq(value));
    }
    let solution = problem.solve().ok()?;
    let rounded = weights
        .iter()
        .map(|&weight| Int::from((solution.value(weight) * GRID).round().max(0.0) as i64));
    Some((solution.value(value), rounded.collect()))
}
