//! Which shortcuts the properties allow.
//!
//! This is a whitelist. A form that is not named here gets the whole quotient, and the patterns have
//! no `..`, so that a new field does not compile until its meaning for the shortcuts is decided.

use std::collections::BTreeSet;

use super::Resolved;
use super::formula::{Formula, FormulaId, Kind, Measure, Question};
use crate::model::{Condition, Focus, Quantity, Shortcut, Target};
use crate::number::Number;
use crate::pctl::language::syntax::Relation;
use crate::reduce::Licence;
use crate::solver::Aim;

/// Formulas share their operands and conditions do not, so one of these could grow without bound.
const MOST_NODES: usize = 1 << 12;

/// A property that is one operator in the initial states, and nothing else.
pub(crate) struct Bare<'a> {
    pub measure: &'a Measure,
    pub threshold: Option<(Relation, &'a Number)>,
}

struct Reader<'a> {
    resolved: &'a Resolved,
    targets: Vec<Target>,
    nodes: usize,
}

impl Resolved {
    /// Those of the `shortcuts` that are sound for all properties that were not refused.
    pub(crate) fn licence(&self, shortcuts: &BTreeSet<Shortcut>, counts: bool) -> Licence {
        let mut shortcuts = shortcuts.clone();
        // These leave no model, so each property must follow from its own target alone.
        if !self.questions().all(|it| self.bare(it).is_some()) {
            shortcuts.remove(&Shortcut::OneScheduler);
            shortcuts.remove(&Shortcut::SettledOnDiagrams);
        }
        let mut reader = Reader {
            resolved: self,
            targets: Vec::new(),
            nodes: 0,
        };
        let read = self.questions().try_for_each(|it| reader.question(it));
        Licence {
            // It merges only bisimilar states, so it keeps whatever is answered on a quotient.
            drops_variables: shortcuts.contains(&Shortcut::UnusedVariables),
            focus: read.map(|()| Focus::new(reader.targets, shortcuts)),
            counts,
        }
    }

    pub(crate) fn questions(&self) -> impl Iterator<Item = &Question> {
        let entries = self.entries.iter();
        entries.filter_map(|entry| entry.question.as_ref().ok())
    }

    /// If all properties are bare, the focus has one target for each, in order.
    pub(crate) fn bare<'a>(&'a self, question: &'a Question) -> Option<Bare<'a>> {
        let (measure, threshold) = match question {
            Question::Value(measure) => (measure, None),
            Question::Extreme(_, measure, states) if self.is_initial(*states) => (measure, None),
            Question::Holds(id) => match &self.formulas[id.index()] {
                Formula::Compare(measure, relation, number) => (measure, Some((*relation, number))),
                _ => return None,
            },
            _ => return None,
        };
        Some(Bare { measure, threshold })
    }

    fn is_initial(&self, id: FormulaId) -> bool {
        matches!(self.formulas[id.index()], Formula::Initial)
    }
}

/// Each method gives `None` for what is not on the whitelist.
impl Reader<'_> {
    fn question(&mut self, question: &Question) -> Option<()> {
        self.nodes = 0;
        match question {
            Question::Value(measure) => self.measure(measure, None),
            Question::Extreme(_, measure, states) if self.resolved.is_initial(*states) => {
                self.measure(measure, None)
            }
            Question::Holds(id) => self.at_start(*id),
            _ => None,
        }
    }

    fn count_node(&mut self) -> Option<()> {
        self.nodes += 1;
        (self.nodes <= MOST_NODES).then_some(())
    }

    /// A formula that is asked only of the initial states.
    fn at_start(&mut self, id: FormulaId) -> Option<()> {
        self.count_node()?;
        let resolved = self.resolved;
        match &resolved.formulas[id.index()] {
            Formula::Constant(_) | Formula::Label(_) => Some(()),
            Formula::Not(operand) => self.at_start(*operand),
            Formula::And(operands) | Formula::Or(operands) => {
                operands.iter().try_for_each(|&it| self.at_start(it))
            }
            Formula::Compare(measure, _, threshold) => self.measure(measure, Some(threshold)),
            Formula::Forall { body, states } if resolved.is_initial(*states) => {
                self.at_start(*body)
            }
            _ => None,
        }
    }

    fn condition(&mut self, id: FormulaId) -> Option<Condition> {
        self.count_node()?;
        let resolved = self.resolved;
        let mut all = |operands: &[FormulaId]| -> Option<Vec<Condition>> {
            operands.iter().map(|&it| self.condition(it)).collect()
        };
        Some(match &resolved.formulas[id.index()] {
            Formula::Constant(truth) => Condition::Constant(*truth),
            Formula::Label(name) => Condition::Label(resolved.source.header().label(name)?),
            Formula::And(operands) => Condition::And(all(operands)?),
            Formula::Or(operands) => Condition::Or(all(operands)?),
            Formula::Not(operand) => Condition::Not(Box::new(self.condition(*operand)?)),
            _ => return None,
        })
    }

    fn measure(&mut self, measure: &Measure, threshold: Option<&Number>) -> Option<()> {
        let Measure {
            aims,
            kind,
            site: _,
        } = measure;
        let target = |allowed, goal, steps, quantity, seeker: Aim| Target {
            allowed,
            goal,
            steps,
            quantity,
            scheduler_seeks: aims.scheduler == seeker,
            nature_seeks: aims.nature == seeker,
        };
        let [never, always] = [false, true].map(Condition::Constant);
        let chance = match threshold {
            Some(number) if number.is_zero() || *number == Number::ONE => Quantity::Extremes,
            _ => Quantity::Probability,
        };
        let reward = |resolved: &Resolved, structure: usize| {
            let kept = resolved.structures.iter().position(|&it| it == structure);
            kept.map(Quantity::Reward)
        };

        let target = match *kind {
            Kind::Until {
                allowed,
                goal,
                steps,
                negated,
            } => {
                let seeker = if negated { Aim::Min } else { Aim::Max };
                let (allowed, goal) = (self.condition(allowed)?, self.condition(goal)?);
                target(allowed, goal, steps, chance, seeker)
            }
            Kind::Total { structure, goal } => {
                let quantity = reward(self.resolved, structure)?;
                target(always, self.condition(goal)?, None, quantity, Aim::Min)
            }
            // No label decides these two, and every step counts.
            Kind::Next(operand) => {
                self.condition(operand)?;
                target(always, never, Some(1), chance, Aim::Max)
            }
            Kind::Cumulative { structure, steps } => {
                let quantity = reward(self.resolved, structure)?;
                target(always, never, Some(steps), quantity, Aim::Min)
            }
        };
        self.targets.push(target);
        Some(())
    }
}
