//! The one linear program: is some convex combination of given columns nowhere negative?
//!
//! Floating point may propose an answer, which is then verified in integers. Otherwise a
//! fraction-free simplex decides.

use super::corners::dot;
use super::propose::propose;
use crate::budget::{Budget, Exhausted};
use crate::number::Int;

/// With fewer rows or columns than this, the exact simplex is done before a float solver is set up.
const PROPOSE_FROM: usize = 5;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Mixture {
    Exists,
    /// Non-negative weights on the rows, under which every column has a negative sum.
    Refuted(Vec<Int>),
}

/// What a float solver believes, rounded to integers.
pub(super) enum Proposal {
    /// One for each column.
    Weights(Vec<Int>),
    /// One for each row.
    Direction(Vec<Int>),
}

/// There must be a column, and all must be equally long.
pub(super) fn find_mixture(columns: &[Vec<Int>], steps: &mut Budget) -> Result<Mixture, Exhausted> {
    let height = columns[0].len();
    steps.spend(height * columns.len())?;
    if columns
        .iter()
        .any(|column| !column.iter().any(Int::is_negative))
    {
        return Ok(Mixture::Exists);
    }
    // A row without a negative entry constrains nothing.
    let binding: Vec<usize> = (0..height)
        .filter(|&i| columns.iter().any(|column| column[i].is_negative()))
        .collect();
    let rows: Vec<Vec<Int>> = binding
        .iter()
        .map(|&i| columns.iter().map(|column| column[i].clone()).collect())
        .collect();
    Ok(match decide(&rows, steps)? {
        Mixture::Exists => Mixture::Exists,
        Mixture::Refuted(weights) => {
            let mut direction = vec![Int::ZERO; height];
            binding
                .into_iter()
                .zip(weights)
                .for_each(|(index, weight)| direction[index] = weight);
            Mixture::Refuted(direction)
        }
    })
}

fn decide(rows: &[Vec<Int>], steps: &mut Budget) -> Result<Mixture, Exhausted> {
    let width = rows[0].len();
    if let Some(hopeless) = rows.iter().position(|row| row.iter().all(Int::is_negative)) {
        return Ok(Mixture::Refuted(
            (0..rows.len())
                .map(|i| Int::from(u32::from(i == hopeless)))
                .collect(),
        ));
    }
    let rank = rows.len().min(width);
    if rank >= PROPOSE_FROM {
        steps.spend(4000 + 4 * rows.len() * width * rank)?;
        if let Some(verified) = propose(rows).and_then(|proposal| verify(rows, proposal)) {
            return Ok(verified);
        }
    }
    simplex(rows, steps)
}

fn verify(rows: &[Vec<Int>], proposal: Proposal) -> Option<Mixture> {
    let (Proposal::Weights(weights) | Proposal::Direction(weights)) = &proposal;
    if weights.iter().any(Int::is_negative) || !weights.iter().any(Int::is_positive) {
        return None;
    }
    match proposal {
        Proposal::Weights(weights) => rows
            .iter()
            .all(|row| !dot(row, &weights).is_negative())
            .then_some(Mixture::Exists),
        Proposal::Direction(weights) => {
            let total = |column: usize| {
                rows.iter()
                    .zip(&weights)
                    .map(|(row, weight)| &row[column] * weight)
                    .sum::<Int>()
            };
            (0..rows[0].len())
                .all(|column| total(column).is_negative())
                .then_some(Mixture::Refuted(weights))
        }
    }
}

/// With `K` above every entry of `A`, a mixture exists exactly when `sum z` can reach `1/K` under
/// `(K - A) z <= 1` and `z >= 0`. The origin is feasible, and the final prices refute.
///
/// The tableau holds the true values times `scale`, the last pivot, so every division is exact.
fn simplex(rows: &[Vec<Int>], steps: &mut Budget) -> Result<Mixture, Exhausted> {
    let (height, width) = (rows.len(), rows[0].len());
    let ceiling = rows.iter().flatten().fold(&Int::ZERO, Ord::max) + &Int::ONE;
    let constraint = |row: &Vec<Int>| {
        row.iter()
            .map(|entry| &ceiling - entry)
            .chain([Int::ONE])
            .collect()
    };
    let mut tableau: Vec<Vec<Int>> = rows.iter().map(constraint).collect();
    tableau.push(
        std::iter::repeat_n(Int::from(-1), width)
            .chain([Int::ZERO])
            .collect(),
    );
    // Variables `0..width` are the weights and the rest the slacks.
    let mut outside: Vec<usize> = (0..width).collect();
    let mut basis: Vec<usize> = (width..width + height).collect();
    let mut scale = Int::ONE;
    loop {
        let objective = &tableau[height];
        if &objective[width] * &ceiling >= scale {
            return Ok(Mixture::Exists);
        }
        // Bland's rule, which cannot cycle. The program is bounded, so an improving column has a pivot.
        let entering = (0..width)
            .filter(|&j| objective[j].is_negative())
            .min_by_key(|&j| outside[j]);
        let pivot = entering.and_then(|j| {
            let by_ratio = |&a: &usize, &b: &usize| {
                let (first, second) = (&tableau[a], &tableau[b]);
                (&first[width] * &second[j])
                    .cmp(&(&second[width] * &first[j]))
                    .then(basis[a].cmp(&basis[b]))
            };
            Some((
                (0..height)
                    .filter(|&i| tableau[i][j].is_positive())
                    .min_by(by_ratio)?,
                j,
            ))
        });
        let Some((leaving, entering)) = pivot else {
            let mut prices = vec![Int::ZERO; height];
            for (variable, price) in outside
                .iter()
                .zip(objective)
                .filter(|&(&variable, _)| variable >= width)
            {
                prices[variable - width] = price.clone();
            }
            return Ok(Mixture::Refuted(prices));
        };
        let pivot_row = tableau[leaving].clone();
        let pivot = &pivot_row[entering];
        let cost = if pivot.limbs() == 1 {
            1
        } else {
            8 * pivot.limbs()
        };
        steps.spend((height + 1) * (width + 1) * cost)?;
        for (_, row) in tableau
            .iter_mut()
            .enumerate()
            .filter(|&(i, _)| i != leaving)
        {
            let factor = row[entering].clone();
            for (entry, above) in row.iter_mut().zip(&pivot_row) {
                *entry = &(&*entry * pivot - &factor * above) / &scale;
            }
            row[entering] = -&factor;
        }
        tableau[leaving][entering] = std::mem::replace(&mut scale, pivot.clone());
        std::mem::swap(&mut basis[leaving], &mut outside[entering]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_simplex_and_verified_proposals_agree_and_every_refutation_holds() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut proposed = [0, 0];
        for _ in 0..200 {
            let (height, width) = (random.usize(2..8), random.usize(2..8));
            let rows: Vec<Vec<Int>> = (0..height)
                .map(|_| (0..width).map(|_| random.i32(-9..10).into()).collect())
                .collect();
            let exact = simplex(&rows, &mut Budget::unlimited()).unwrap();
            if let Some(verified) = propose(&rows).and_then(|proposal| verify(&rows, proposal)) {
                assert_eq!(verified == Mixture::Exists, exact == Mixture::Exists);
                proposed[usize::from(verified == Mixture::Exists)] += 1;
            }
            if let Mixture::Refuted(direction) = exact {
                assert!(verify(&rows, Proposal::Direction(direction)).is_some());
            }
        }
        assert!(proposed.iter().all(|&count| count > 40), "{proposed:?}");
    }

    #[test]
    fn a_miss_far_below_float_precision_is_a_miss() {
        let big = Int::from(10).pow(30);
        let columns = |miss: i32| -> Vec<Vec<Int>> {
            let entry = |i, j| {
                if i == j {
                    &big * &5.into() - miss.into()
                } else {
                    -&big
                }
            };
            (0..6)
                .map(|j| (0..6).map(|i| entry(i, j)).collect())
                .collect()
        };
        assert_eq!(
            find_mixture(&columns(0), &mut Budget::unlimited()),
            Ok(Mixture::Exists)
        );
        assert_ne!(
            find_mixture(&columns(1), &mut Budget::unlimited()),
            Ok(Mixture::Exists)
        );
    }
}
