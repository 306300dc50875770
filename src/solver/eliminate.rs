//! Solves `x = b + P x` for a Markov chain that ends, by eliminating its states one by one.
//!
//! The chance to leave a state is the sum of its ways out and never `1 - loop` (Grassmann, Taksar
//! and Heyman). Nothing is subtracted, so doubles stay accurate however rarely the chain ends.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::scalar::{Budget, Scalar};
use crate::id::StateId;

/// The ways out of one state.
pub(super) struct Equation<T> {
    /// To distinct other states, without the loop.
    pub edges: SmallVec<[(StateId, T); 2]>,
    /// The chance that the chain ends.
    pub end: T,
}

struct Pivot<T> {
    state: StateId,
    /// The chance of not looping.
    leave: T,
    /// Where its edges from, and then to, states that were eliminated later lie in the list of all.
    /// The latter are given that there is no loop.
    ends: [usize; 3],
}

/// An eliminated chain, ready for any right-hand side.
pub(super) struct Factors<T> {
    pivots: Vec<Pivot<T>>,
    edges: Vec<(StateId, T)>,
}

struct Elimination<T> {
    equations: Vec<Equation<T>>,
    /// The states with an edge to each, some of them gone by now; and how many are not.
    sources: Vec<SmallVec<[StateId; 4]>>,
    entering: Vec<usize>,
    gone: Vec<bool>,
    /// The position of each target among the edges being updated; out of range for the others.
    places: Vec<usize>,
    /// How many more edges may be created.
    room: usize,
    factors: Factors<T>,
}

impl<T: Scalar> Elimination<T> {
    /// Markowitz's count: the most edges that eliminating `state` can create.
    fn fill(&self, state: StateId) -> usize {
        self.entering[state.index()] * self.equations[state.index()].edges.len()
    }

    fn eliminate(&mut self, state: StateId, budget: &mut Budget) -> Option<()> {
        let Self {
            equations,
            sources,
            entering,
            gone,
            places,
            room,
            factors,
        } = self;
        let mut to = std::mem::take(&mut equations[state.index()].edges);
        let leave = to
            .iter()
            .fold(equations[state.index()].end.clone(), |sum, (_, mass)| {
                sum.plus(mass)
            });
        if leave == T::ZERO {
            return None;
        }
        let end = equations[state.index()].end.over(&leave);
        for (target, mass) in &mut to {
            *mass = mass.over(&leave);
            entering[target.index()] -= 1;
        }
        let row_cost = end.cost() + to.iter().map(|(_, mass)| mass.cost()).sum::<u64>();
        budget.spend(100 + row_cost)?;
        gone[state.index()] = true;
        let start = factors.edges.len();
        for source in std::mem::take(&mut sources[state.index()]) {
            let Equation {
                edges,
                end: source_end,
            } = &mut equations[source.index()];
            let Some(place) = edges.iter().position(|edge| edge.0 == state) else {
                continue;
            };
            let (_, share) = edges.swap_remove(place);
            let edges_before = &mut edges[..];
            budget.spend(
                edges_before.len() as u64 / 2 + row_cost.max((1 + to.len() as u64) * share.cost()),
            )?;
            edges_before
                .iter()
                .enumerate()
                .for_each(|(place, edge)| places[edge.0.index()] = place);
            let mut new: SmallVec<[_; 8]> = SmallVec::new();
            for (target, mass) in to.iter().filter(|edge| edge.0 != source) {
                let mass = share.times(mass);
                if let Some((_, old)) = edges_before.get_mut(places[target.index()]) {
                    *old = old.plus(&mass);
                } else {
                    new.push((*target, mass));
                    sources[target.index()].push(source);
                    entering[target.index()] += 1;
                }
            }
            edges_before
                .iter()
                .for_each(|edge| places[edge.0.index()] = usize::MAX);
            *room = room.checked_sub(new.len())?;
            edges.extend(new);
            *source_end = source_end.plus(&share.times(&end));
            factors.edges.push((source, share));
        }
        let middle = factors.edges.len();
        factors.edges.extend(to);
        factors.pivots.push(Pivot {
            state,
            leave,
            ends: [start, middle, factors.edges.len()],
        });
        Some(())
    }
}

impl<T: Scalar> Factors<T> {
    /// `None` if the chain may never end, or the work or the new edges would be too many.
    pub(super) fn new(equations: Vec<Equation<T>>, budget: &mut Budget) -> Option<Self> {
        let (count, states) = (equations.len(), (0..equations.len()).map(StateId::at));
        let mut sources = vec![SmallVec::new(); count];
        for (state, equation) in states.clone().zip(&equations) {
            equation
                .edges
                .iter()
                .for_each(|(target, _)| sources[target.index()].push(state));
        }
        let entering: Vec<usize> = sources.iter().map(SmallVec::len).collect();
        let mut work = Elimination {
            room: 4 * entering.iter().sum::<usize>() + (1 << 23),
            equations,
            sources,
            entering,
            gone: vec![false; count],
            places: vec![usize::MAX; count],
            factors: Self {
                pivots: Vec::with_capacity(count),
                edges: Vec::new(),
            },
        };
        // Most states of a protocol can go without the chain getting denser, and need no queue.
        for state in states.clone() {
            if work.fill(state) <= 2 {
                work.eliminate(state, budget)?;
            }
        }
        let left = states.filter(|state| !work.gone[state.index()]);
        let mut queue: BinaryHeap<_> = left
            .map(|state| Reverse((work.fill(state), state)))
            .collect();
        while let Some(Reverse((fill, state))) = queue.pop() {
            budget.spend(20)?;
            // A state is queued again whenever its count changes, so other entries are stale.
            if !work.gone[state.index()] && fill == work.fill(state) {
                let start = work.factors.edges.len();
                work.eliminate(state, budget)?;
                queue.extend(
                    work.factors.edges[start..]
                        .iter()
                        .map(|&(other, _)| Reverse((work.fill(other), other))),
                );
            }
        }
        Some(work.factors)
    }

    /// Turns the right-hand side `b` into the solution `x`.
    pub(super) fn solve(&self, values: &mut [T], budget: &mut Budget) -> Option<()> {
        for Pivot { state, leave, ends } in &self.pivots {
            let (value, from) = (
                values[state.index()].over(leave),
                &self.edges[ends[0]..ends[1]],
            );
            budget.spend(value.cost() * (1 + from.len() as u64))?;
            for (source, share) in from {
                values[source.index()] = values[source.index()].plus(&share.times(&value));
            }
            values[state.index()] = value;
        }
        for Pivot { state, ends, .. } in self.pivots.iter().rev() {
            for (target, mass) in &self.edges[ends[1]..ends[2]] {
                budget.spend(values[target.index()].cost())?;
                values[state.index()] =
                    values[state.index()].plus(&mass.times(&values[target.index()]));
            }
        }
        Some(())
    }
}
