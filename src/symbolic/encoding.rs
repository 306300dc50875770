//! Where each variable lies in the diagrams, and which of its values are spelled out.
//!
//! An expression's diagram has a leaf for each value, which a counter up to 2^30 could not afford.
//! So a *wide* variable is spelled out only in a *window* of values, which grows until it holds all
//! that are reached. Outside it, expressions that read the variable have no value.

use std::ops::Range;

use super::manager::{Diagrams, Run, Stop};
use super::nodes::Dd;
use super::operations::Combination;
use super::order::OrderedBit;
use crate::model::{Layout, VariableId};
use crate::program::{Expr, Extent, Program};

/// A variable with more values than this is wide.
const NARROW_VALUES: u64 = 1 << 10;
/// So is one with more values than the first, if it meets others in arithmetic that has more
/// combinations than the second.
const FEW_VALUES: u64 = 1 << 5;
const FEW_COMBINATIONS: f64 = 1e6;
/// A window cannot hold more values than this.
const MOST_VALUES: u64 = 1 << 24;

pub(super) struct Encoding<'a> {
    pub layout: &'a Layout,
    pub bits: &'a [OrderedBit],
    /// For each variable, its indices in `bits`.
    positions: Vec<Range<u32>>,
    /// For each wide variable, ascending and disjoint ranges of stored values, ends included.
    windows: Vec<Option<Vec<[u64; 2]>>>,
}

impl<'a> Encoding<'a> {
    /// The windows start empty.
    pub(super) fn new(program: &'a Program, bits: &'a [OrderedBit]) -> Self {
        let layout = program.layout();
        let mut positions = vec![0..0; layout.variables().len()];
        let mut start = 0;
        for run in bits.chunk_by(|a, b| a.variable == b.variable) {
            positions[run[0].variable.index()] = start..start + run.len() as u32;
            start += run.len() as u32;
        }
        let span = |id: VariableId| layout.variable(id).span();
        let mut windows: Vec<_> = layout
            .ids()
            .map(|id| (span(id) >= NARROW_VALUES).then(Vec::new))
            .collect();
        let mut pending: Vec<&Expr> = program.expressions().collect();
        while let Some(expr) = pending.pop() {
            let Expr::Fold(..) = expr else {
                expr.for_each_child(|child| pending.push(child));
                continue;
            };
            let variables = Expr::support([expr]);
            if variables
                .iter()
                .map(|&id| span(id) as f64 + 1.0)
                .product::<f64>()
                > FEW_COMBINATIONS
            {
                let large = variables.into_iter().filter(|&id| span(id) >= FEW_VALUES);
                large.for_each(|id| windows[id.index()] = Some(Vec::new()));
            }
        }
        Self {
            layout,
            bits,
            positions,
            windows,
        }
    }

    pub(super) fn is_wide(&self, variable: VariableId) -> bool {
        self.windows[variable.index()].is_some()
    }

    pub(super) fn positions(&self, variable: VariableId) -> Range<u32> {
        self.positions[variable.index()].clone()
    }

    /// A diagram over one variable: `leaf` of its stored value within the window, and else `outside`.
    pub(super) fn tabulate(
        &self,
        diagrams: &mut Diagrams<'_>,
        variable: VariableId,
        outside: Dd,
        mut leaf: impl FnMut(u64) -> Dd,
    ) -> Run<Dd> {
        let whole = [[0, self.layout.variable(variable).span()]];
        let window = self.windows[variable.index()].as_deref().unwrap_or(&whole);
        build(
            diagrams,
            self.positions(variable),
            0,
            window,
            outside,
            &mut leaf,
        )
    }

    /// The states in which each variable is within its extent.
    pub(super) fn cuboid(&self, diagrams: &mut Diagrams<'_>, extents: &[Extent]) -> Run<Dd> {
        let mut states = Dd::ONE;
        for variable in self
            .bits
            .chunk_by(|a, b| a.variable == b.variable)
            .rev()
            .map(|run| run[0].variable)
        {
            let ((low, high), least) = (
                extents[variable.index()],
                self.layout.variable(variable).low,
            );
            let (low, high, rest) = (low.abs_diff(least), high.abs_diff(least), states);
            // Over the bits so far: at least `low`, at most `high`, and in `states` both.
            let (mut above, mut below) = (rest, rest);
            for (offset, position) in self.positions(variable).rev().enumerate() {
                let (from, to) = (low >> offset & 1 == 1, high >> offset & 1 == 1);
                let both = match (from, to) {
                    (false, false) => [states, Dd::ZERO],
                    (true, true) => [Dd::ZERO, states],
                    (false, true) => [above, below],
                    (true, false) => [Dd::ZERO; 2],
                };
                states = diagrams.make(2 * position, both)?;
                above = diagrams.make(
                    2 * position,
                    if from {
                        [Dd::ZERO, above]
                    } else {
                        [above, rest]
                    },
                )?;
                below = diagrams.make(
                    2 * position,
                    if to { [rest, below] } else { [below, Dd::ZERO] },
                )?;
            }
        }
        Ok(states)
    }

    /// A packed member of a set that is not empty.
    pub(super) fn member(&self, diagrams: &Diagrams<'_>, set: Dd) -> Vec<u64> {
        let mut state = vec![0; self.layout.width()];
        for position in diagrams.nodes.first_member(set) {
            self.bits[position as usize].bit.write(&mut state, 1);
        }
        state
    }

    /// Grows the windows to hold every value in `states`, with room to spare. `false` if they did.
    pub(super) fn cover(&mut self, diagrams: &mut Diagrams<'_>, states: Dd) -> Run<bool> {
        let mut grown = false;
        for variable in self.layout.ids() {
            let positions = self.positions(variable);
            let Some(window) = &mut self.windows[variable.index()] else {
                continue;
            };
            let values = values(diagrams, states, positions)?;
            let known = |value: &u64| {
                window
                    .get(window.partition_point(|range| range[1] < *value))
                    .is_some_and(|range| range[0] <= *value)
            };
            let missing: Vec<u64> = values
                .iter()
                .copied()
                .filter(|value| !known(value))
                .collect();
            // Sparing as many values as are in use makes the number of rebuilds logarithmic for a counter.
            let radius = 16 + (values.len() / missing.len().max(1)) as u64;
            let span = self.layout.variable(variable).span();
            window.extend(missing.iter().map(|value| {
                [
                    value.saturating_sub(radius),
                    value.saturating_add(radius).min(span),
                ]
            }));
            // A counter with a long stride would leave that room at every step, so its next values go in too.
            if let ([lowest, second, ..], [.., before, highest]) = (&values[..], &values[..]) {
                let steps = 1..=values.len() as u64;
                let up = steps
                    .clone()
                    .map_while(|n| highest.checked_add(n.checked_mul(highest - before)?));
                let down = steps.map_while(|n| lowest.checked_sub(n.checked_mul(second - lowest)?));
                let up = up.filter(|&value| value <= span && missing.last() == Some(highest));
                window.extend(
                    up.chain(down.filter(|_| missing.first() == Some(lowest)))
                        .map(|value| [value; 2]),
                );
            }
            window.sort_unstable();
            window.dedup_by(|next, kept| {
                let touches = next[0] <= kept[1].saturating_add(1);
                kept[1] = if touches {
                    kept[1].max(next[1])
                } else {
                    kept[1]
                };
                touches
            });
            grown |= !missing.is_empty();
        }
        Ok(grown)
    }
}

/// The diagram over `positions` for the values from `first` on; `window` has those that matter.
fn build(
    diagrams: &mut Diagrams<'_>,
    positions: Range<u32>,
    first: u64,
    window: &[[u64; 2]],
    outside: Dd,
    leaf: &mut impl FnMut(u64) -> Dd,
) -> Run<Dd> {
    if window.is_empty() {
        return Ok(outside);
    }
    if positions.is_empty() {
        return Ok(leaf(first));
    }
    let (rest, middle) = (
        positions.start + 1..positions.end,
        first + (1 << (positions.len() - 1)),
    );
    let lower = &window[..window.partition_point(|range| range[0] < middle)];
    let upper = &window[window.partition_point(|range| range[1] < middle)..];
    let children = [
        build(diagrams, rest.clone(), first, lower, outside, leaf)?,
        build(diagrams, rest, middle, upper, outside, leaf)?,
    ];
    diagrams.make(2 * positions.start, children)
}

/// The stored values that the variable at `positions` has in a set, ascending.
fn values(diagrams: &mut Diagrams<'_>, states: Dd, positions: Range<u32>) -> Run<Vec<u64>> {
    let (nodes, top, bottom) = (diagrams.nodes, 2 * positions.start, 2 * positions.end);
    let mut entries = vec![states];
    nodes.for_each_node(states, |_, node| {
        entries.extend(node.children.iter().filter(|_| node.level < top))
    });
    entries.retain(|&entry| nodes.node(entry).level >= top);
    let (mut projection, operation) = (Dd::ZERO, diagrams.new_operation());
    for entry in entries {
        let mut cut = |rest: Dd, _| {
            (nodes.node(rest).level >= bottom).then_some(Dd::leaf((rest != Dd::ZERO).into()))
        };
        let own = diagrams.apply(operation, Combination::Together, entry, Dd::ZERO, &mut cut)?;
        projection = diagrams.or(projection, own)?;
    }
    let (mut values, mut pending) = (Vec::new(), vec![(projection, top, 0)]);
    while let Some((set, level, value)) = pending.pop() {
        if values.len() as u64 > MOST_VALUES {
            return Err(Stop::Memory);
        } else if set != Dd::ZERO && level == bottom {
            values.push(value);
        } else if set != Dd::ZERO {
            let [low, high] = nodes.cofactors(set, level);
            pending.extend([
                (high, level + 2, value << 1 | 1),
                (low, level + 2, value << 1),
            ]);
        }
    }
    diagrams.spend(values.len()).map(|()| values)
}
