//! The reachable states, by saturation: the relations that start lowest are exhausted first, on
//! small subdiagrams, before one that starts higher is applied again.

use crate::symbolic::diagrams::{Dd, Diagrams, Operation, Run};
use crate::system::Context;

struct Saturation<'a> {
    /// Relations without weights, grouped by the level of the first bit that they touch, ascending.
    groups: Vec<(u32, Vec<Dd>)>,
    operation: Operation,
    rounds: usize,
    context: &'a Context,
}

/// Everything that `relations` lead to from `initial`.
///
/// # Safety
/// Nodes are collected, so no earlier diagram may be used afterwards unless a root reaches it.
pub(crate) unsafe fn reach(
    diagrams: &mut Diagrams<'_>,
    initial: Dd,
    relations: &[Dd],
    context: &Context,
) -> Run<Dd> {
    let top = |relation: &Dd| diagrams.nodes.node(*relation).level & !1;
    let mut relations: Vec<Dd> = relations
        .iter()
        .copied()
        .filter(|relation| !relation.is_leaf())
        .collect();
    relations.sort_by_key(top);
    let groups = relations
        .chunk_by(|a, b| top(a) == top(b))
        .map(|group| (top(&group[0]), group.to_vec()))
        .collect();
    let held = diagrams.roots.len();
    diagrams.roots.extend(relations);
    let reached = Saturation {
        groups,
        operation: diagrams.new_operation(),
        rounds: 0,
        context,
    }
    .close(diagrams, initial, 0);
    diagrams.roots.truncate(held);
    reached
}

impl Saturation<'_> {
    /// Closes `set` under the groups from `first` on.
    fn close(&mut self, diagrams: &mut Diagrams<'_>, set: Dd, first: usize) -> Run<Dd> {
        let Some(&(top, _)) = self.groups.get(first).filter(|_| !set.is_leaf()) else {
            return Ok(set);
        };
        let key = [set, Dd::leaf(first as u32)];
        if let Some(closed) = diagrams.recall(self.operation, key) {
            return Ok(closed);
        }
        let (held, node) = (diagrams.roots.len(), diagrams.nodes.node(set));
        diagrams.roots.push(set);
        let closed = if node.level < top {
            let low = self.close(diagrams, node.children[0], first)?;
            diagrams.roots.push(low);
            let high = self.close(diagrams, node.children[1], first)?;
            diagrams.make(node.level, [low, high])?
        } else {
            self.exhaust(diagrams, set, first)?
        };
        diagrams.roots.truncate(held);
        diagrams.remember(self.operation, [closed, key[1]], closed);
        Ok(diagrams.remember(self.operation, key, closed))
    }

    fn exhaust(&mut self, diagrams: &mut Diagrams<'_>, mut set: Dd, group: usize) -> Run<Dd> {
        loop {
            let closed = self.close(diagrams, set, group + 1)?;
            set = closed;
            // Each relation runs to its own fixpoint. Sets of "at most k steps of each module" would
            // have to count steps, which makes them far larger than the final one.
            for index in 0..self.groups[group].1.len() {
                let mut fresh = set;
                while fresh != Dd::ZERO {
                    let image = diagrams.image(fresh, self.groups[group].1[index])?;
                    fresh = diagrams.without(image, set)?;
                    set = diagrams.or(set, fresh)?;
                    self.pause(diagrams, [closed, set, fresh]);
                }
            }
            if set == closed {
                return Ok(set);
            }
        }
    }

    /// Reports progress and perhaps collects; `live` is all that `exhaust` holds.
    fn pause(&mut self, diagrams: &mut Diagrams<'_>, live: [Dd; 3]) {
        self.rounds += 1;
        if self.rounds.is_multiple_of(64) {
            self.context
                .progress("exploring symbolically", self.rounds, "rounds");
        }
        if diagrams.wants_collection() {
            let held = diagrams.roots.len();
            diagrams.roots.extend(live);
            // SAFETY: the relations, the live sets, and what each enclosing `close` still needs are
            // roots. The caller of `reach` answers for the rest.
            unsafe { diagrams.collect() };
            diagrams.roots.truncate(held);
        }
    }
}
