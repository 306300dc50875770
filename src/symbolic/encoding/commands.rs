//! Each command as a weighted relation.

use super::expressions::{Condition, Translator};
use crate::intern::Pool;
use crate::model::VariableId;
use crate::number::{Interval, Repairs};
use crate::program::{Command, Located, Program, Value};
use crate::symbolic::diagrams::{Dd, Diagrams, Run, Weights};

pub(crate) struct Encoded {
    pub guard: Condition,
    /// The weight of each successor, where the guard holds and nothing is broken.
    pub relation: Dd,
    /// Where the guard holds, but the weights or a possible update are in error.
    pub broken: Dd,
    /// Leaf `n` above 0 marks the states whose weights get `repairs[n]`.
    pub repaired: Dd,
    pub repairs: Vec<Repairs>,
}

impl Encoded {
    pub(crate) fn roots(&self) -> [Dd; 5] {
        [
            self.guard.holds,
            self.guard.faulty,
            self.relation,
            self.broken,
            self.repaired,
        ]
    }

    pub(crate) fn new(
        diagrams: &mut Diagrams<'_>,
        translator: &mut Translator<'_>,
        weights: &mut Weights,
        program: &Program,
        command: &Command,
    ) -> Run<Self> {
        let guard = translator.condition(diagrams, &command.guard.expr)?;
        let (cases, outcomes) = weigh(diagrams, translator, program, command, guard.holds)?;
        let mut broken =
            diagrams.select(cases, |case| case != 0 && outcomes[case as usize].is_none())?;
        let mut relation = Dd::ZERO;
        for (index, branch) in command.branches.iter().enumerate() {
            let weight = |case: u32| {
                outcomes[case as usize]
                    .as_ref()
                    .map_or(0, |(all, _)| weights.intern(all[index].clone()))
            };
            let weight = diagrams.map(cases, weight)?;
            let taken = diagrams.support(weight)?;
            let mut update = taken;
            for (variable, value) in &branch.assignments {
                let (assignment, invalid) = assign(diagrams, translator, *variable, value, taken)?;
                update = weights.multiply(diagrams, update, assignment)?;
                broken = diagrams.or(broken, invalid)?;
            }
            let weighted = weights.multiply(diagrams, weight, update)?;
            relation = weights.add(diagrams, relation, weighted)?;
        }
        let repairs: Vec<Repairs> = outcomes
            .into_iter()
            .map(|outcome| outcome.unwrap_or_default().1)
            .collect();
        let repaired = diagrams.map(cases, |case| {
            if repairs[case as usize].values > 0 {
                case
            } else {
                0
            }
        })?;
        Ok(Self {
            guard,
            relation: diagrams.without(relation, broken)?,
            broken,
            repaired,
            repairs,
        })
    }
}

type Weighing = Option<(Vec<Interval>, Repairs)>;

/// Splits the guard into cases with the same values of all weights, numbered from 1, and weighs each.
fn weigh(
    diagrams: &mut Diagrams<'_>,
    translator: &mut Translator<'_>,
    program: &Program,
    command: &Command,
    guard: Dd,
) -> Run<(Dd, Vec<Weighing>)> {
    // A case is an earlier case and the leaf of one more weight; case 1 is the guard itself.
    let mut chains = Pool::starting_with([(0, 0), (0, 1)]);
    let mut cases = guard;
    for weight in command.weights() {
        let values = translator.translate(diagrams, weight)?;
        cases = diagrams.zip_within(cases, values, |case, value| chains.intern((case, value)))?;
    }
    let mut outcomes = vec![None; chains.values().len()];
    for case in diagrams.nodes.leaves(cases) {
        let links = std::iter::successors(Some(chains.get(case)), |link| {
            (link.0 > 1).then(|| chains.get(link.0))
        });
        let values: Option<Vec<Value>> = links
            .map(|link| translator.value(link.1).cloned())
            .collect();
        outcomes[case as usize] = values.and_then(|mut values| {
            values.reverse();
            program.weigh(&values).ok()
        });
        diagrams.spend(16 * command.branches.len())?;
    }
    Ok((cases, outcomes))
}

/// The relation that gives `variable` its new value, and the states where it has none in range,
/// both within `taken`.
fn assign(
    diagrams: &mut Diagrams<'_>,
    translator: &mut Translator<'_>,
    variable: VariableId,
    value: &Located,
    taken: Dd,
) -> Run<(Dd, Dd)> {
    let values = translator.translate(diagrams, &value.expr)?;
    let stored = |leaf: u32| {
        translator
            .encoding
            .layout
            .variable(variable)
            .stored(translator.value(leaf)?.small()?)
    };
    let invalid = diagrams.zip_within(taken, values, |_, leaf| stored(leaf).is_none().into())?;
    let mut relation = Dd::ONE;
    for (offset, position) in translator.encoding.positions(variable).rev().enumerate() {
        let ends_as_one = diagrams.select(values, |leaf| {
            stored(leaf).is_some_and(|stored| stored >> offset & 1 == 1)
        })?;
        let flip = diagrams.make(2 * position + 1, [Dd::ZERO, Dd::ONE])?;
        let (set, clear) = (
            diagrams.make(2 * position, [flip, Dd::ONE])?,
            diagrams.make(2 * position, [Dd::ONE, flip])?,
        );
        let (set, clear) = (
            diagrams.and(ends_as_one, set)?,
            diagrams.without(clear, ends_as_one)?,
        );
        let bit = diagrams.or(set, clear)?;
        relation = diagrams.and(bit, relation)?;
    }
    Ok((relation, invalid))
}
