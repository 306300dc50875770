//! Expressions as diagrams whose leaves are values.
//!
//! A fault is a leaf like any other, so that it matters only if a reachable state leads to it.

use super::variables::Encoding;
use crate::intern::Pool;
use crate::model::VariableId;
use crate::program::{Expr, Value};
use crate::symbolic::diagrams::{Combination, Dd, Diagrams, Run};

/// The leaf of an expression that has no value. The leaves 0 and 1 are those values.
const FAULT: u32 = 2;

/// The states in which a condition holds, and those in which it has no value.
#[derive(Clone, Copy)]
pub(crate) struct Condition {
    pub holds: Dd,
    pub faulty: Dd,
}

pub(crate) struct Translator<'a> {
    pub encoding: &'a Encoding<'a>,
    values: Pool<Option<Value>>,
    variables: Vec<Option<Dd>>,
}

impl<'a> Translator<'a> {
    pub(crate) fn new(encoding: &'a Encoding<'a>) -> Self {
        let values = Pool::starting_with([Some(Value::Small(0)), Some(Value::Small(1)), None]);
        Self {
            encoding,
            values,
            variables: vec![None; encoding.layout.variables().len()],
        }
    }

    /// What a leaf of a translated expression stands for; `None` is a fault.
    pub(crate) fn value(&self, leaf: u32) -> Option<&Value> {
        self.values.get(leaf).as_ref()
    }

    /// The states in which a translated expression has no value.
    pub(crate) fn faulty(diagrams: &mut Diagrams<'_>, values: Dd) -> Run<Dd> {
        diagrams.select(values, |leaf| leaf == FAULT)
    }

    pub(crate) fn condition(&mut self, diagrams: &mut Diagrams<'_>, expr: &Expr) -> Run<Condition> {
        let values = self.translate(diagrams, expr)?;
        Ok(Condition {
            holds: diagrams.select(values, |leaf| leaf == 1)?,
            faulty: Self::faulty(diagrams, values)?,
        })
    }

    fn variable(&mut self, diagrams: &mut Diagrams<'_>, id: VariableId) -> Run<Dd> {
        if let Some(known) = self.variables[id.index()] {
            return Ok(known);
        }
        let low = self.encoding.layout.variable(id).low;
        let leaf = |stored: u64| {
            Dd::leaf(
                self.values
                    .intern(Some(Value::Small(low.wrapping_add(stored as i64)))),
            )
        };
        let diagram = self
            .encoding
            .tabulate(diagrams, id, Dd::leaf(FAULT), leaf)?;
        Ok(*self.variables[id.index()].insert(diagram))
    }

    pub(crate) fn translate(&mut self, diagrams: &mut Diagrams<'_>, expr: &Expr) -> Run<Dd> {
        diagrams.check_memory(self.values.values().len() * 64)?;
        match expr {
            Expr::Constant(value) => Ok(Dd::leaf(self.values.intern(Some(value.clone())))),
            Expr::Variable(id) => self.variable(diagrams, *id),
            Expr::Unary(op, operand) => {
                let operand = self.translate(diagrams, operand)?;
                diagrams.map(operand, |leaf| {
                    self.values
                        .intern(self.value(leaf).map(|value| op.apply(value)))
                })
            }
            Expr::Fold(first, rest) => {
                rest.iter()
                    .try_fold(self.translate(diagrams, first)?, |left, (op, right)| {
                        let right = self.translate(diagrams, right)?;
                        diagrams.zip(left, right, |a, b| {
                            self.values.intern(
                                self.value(a)
                                    .zip(self.value(b))
                                    .and_then(|(a, b)| op.apply(a, b).ok()),
                            )
                        })
                    })
            }
            Expr::And(operands) | Expr::Or(operands) => {
                let (deciding, neutral) = if matches!(expr, Expr::Or(_)) {
                    (Dd::ONE, Dd::ZERO)
                } else {
                    (Dd::ZERO, Dd::ONE)
                };
                let operation = diagrams.new_operation();
                operands.iter().try_rfold(neutral, |rest, operand| {
                    let operand = self.translate(diagrams, operand)?;
                    diagrams.apply(
                        operation,
                        Combination::Together,
                        operand,
                        rest,
                        &mut |a, b| match () {
                            () if a == deciding || b == deciding => Some(deciding),
                            () if a == neutral || a == b => Some(b),
                            () => (b == neutral).then_some(a),
                        },
                    )
                })
            }
            Expr::Cases(cases, other) => cases.iter().try_rfold(
                self.translate(diagrams, other)?,
                |rest, (condition, value)| {
                    let (condition, value) = (
                        self.translate(diagrams, condition)?,
                        self.translate(diagrams, value)?,
                    );
                    let taken = diagrams.zip_within(condition, value, |condition, value| {
                        if condition == 1 { value } else { FAULT }
                    })?;
                    let decided = diagrams.support(condition)?;
                    let rest = diagrams.without(rest, decided)?;
                    diagrams.or(taken, rest)
                },
            ),
        }
    }
}
