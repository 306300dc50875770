//! Resolves `P`, `R` and `filter`: players, paths, step bounds and reward structures.

use super::compile::{Compiler, position_of};
use super::formula::{Formula, FormulaId, Kind, Measure, Question};
use crate::error::{Error, Result};
use crate::mode::Mode;
use crate::model::ModelKind;
use crate::number::Number;
use crate::pctl::language::syntax::{Fold, Operator, Path, Sheet, StepBound, Structure, Words};
use crate::prism::syntax::{Node, NodeKind};
use crate::program::Type;
use crate::solver::{Aim, Aims};
use crate::source::Body;
use crate::text::{Site, Span};

/// The operator that `node` is, also when it only names a property that is one.
fn outermost<'a>(
    compiler: &Compiler<'a>,
    node: &'a Node,
    sheet: &'a Sheet,
) -> Option<(&'a Operator, Span, &'a Sheet)> {
    let (node, sheet) = match node.kind {
        NodeKind::Label(name) => {
            let quoted = compiler.names.quoted.get(sheet.text.slice(name))?;
            (quoted.body.ok()?, quoted.sheet)
        }
        _ => (node, sheet),
    };
    if let NodeKind::Extension(index) = node.kind {
        Some((&sheet.operators[index], node.span, sheet))
    } else {
        None
    }
}

impl<'a> Compiler<'a> {
    /// A whole property.
    pub(crate) fn question(&mut self, node: &'a Node, sheet: &'a Sheet) -> Result<Question> {
        if let Some(measure) = self.query(node, sheet)? {
            return Ok(Question::Value(measure));
        }
        let Some((
            Operator::Filter {
                fold: fold @ (Fold::Min | Fold::Max),
                body,
                states,
            },
            _,
            sheet,
        )) = outermost(self, node, sheet)
        else {
            return self.formula(node, sheet).map(Question::Holds);
        };
        let measure = self.query(body, sheet)?.ok_or_else(|| {
            let error = sheet.text.error(
                body.span,
                "a filter with min or max of anything but a query is not supported",
            );
            error.help(
                "put a query such as Pmax=? [ ... ] here; a condition goes with forall or exists",
            )
        })?;
        let aim = if *fold == Fold::Min {
            Aim::Min
        } else {
            Aim::Max
        };
        Ok(Question::Extreme(
            aim,
            measure,
            self.range(states.as_ref(), sheet)?,
        ))
    }

    /// Whether both the scheduler and nature have a say, so that one word leaves something open.
    fn has_two_players(&self) -> bool {
        self.header.kind == ModelKind::Mdp && self.header.intervals
    }

    /// With one player, one word is that player's aim.
    fn aims(&self, Words { first, second, .. }: Words) -> Aims {
        let implied = if self.has_two_players() {
            self.nature.aim(first)
        } else {
            first
        };
        Aims {
            scheduler: first,
            nature: second.unwrap_or(implied),
        }
    }

    /// The text at `span` with nature's aim after each lone word, if that adds anything.
    pub(crate) fn spelled_out(&self, span: Span, sheet: &Sheet) -> Option<String> {
        let lone = sheet
            .operators
            .iter()
            .filter_map(|operator| match operator {
                Operator::Measure { aims, .. } => aims.filter(|words| words.second.is_none()),
                Operator::Filter { .. } => None,
            });
        let mut lone: Vec<Words> = lone
            .filter(|words| (span.start..span.end).contains(&words.end))
            .collect();
        if lone.is_empty() || !self.has_two_players() {
            return None;
        }
        lone.sort_unstable_by_key(|words| words.end);
        let mut text = sheet.text.slice(span).to_owned();
        for &words in lone.iter().rev() {
            text.insert_str(words.end - span.start, self.aims(words).nature.word());
        }
        Some(text)
    }

    /// The measure of `node`, if it is a query with `=?`.
    fn query(&mut self, node: &'a Node, sheet: &'a Sheet) -> Result<Option<Measure>> {
        let Some((
            Operator::Measure {
                aims,
                threshold: None,
                path,
            },
            span,
            sheet,
        )) = outermost(self, node, sheet)
        else {
            return Ok(None);
        };
        let aims = match (aims, self.header.kind, self.header.intervals) {
            (Some(words), ..) => self.aims(*words),
            (None, ModelKind::Dtmc, false) => Aims {
                scheduler: Aim::Min,
                nature: Aim::Min,
            },
            (None, kind, intervals) => {
                let message = format!(
                    "the value depends on how the {} is resolved",
                    self.header.type_name()
                );
                return Err(sheet.text.error(span, message).help(match (kind, intervals) {
                    (ModelKind::Mdp, true) => {
                        "put minmin, minmax, maxmin or maxmax before `=?`: the scheduler's aim, then nature's"
                    }
                    _ => "put min or max before `=?`",
                }));
            }
        };
        self.measure(aims, path, span, sheet).map(Some)
    }

    /// An operator that stands where a condition is wanted.
    pub(crate) fn operator(
        &mut self,
        operator: &'a Operator,
        span: Span,
        sheet: &'a Sheet,
    ) -> Result<FormulaId> {
        let formula = match operator {
            Operator::Measure {
                aims,
                threshold: Some((relation, node)),
                path,
            } => {
                let threshold = self.names.number(node, &sheet.text, Type::Double)?;
                let aims = aims.map_or(self.semantics.aims(*relation), |words| self.aims(words));
                let measure = self.measure(aims, path, span, sheet)?;
                if measure.structure().is_none()
                    && (threshold.is_negative() || threshold > Number::ONE)
                {
                    let error = sheet.text.error(
                        node.span,
                        format!("the threshold {threshold} is no probability"),
                    );
                    return Err(error.help("it must be from 0 to 1"));
                }
                Formula::Compare(measure, *relation, threshold)
            }
            Operator::Filter {
                fold: Fold::Forall,
                body,
                states,
            } => Formula::Forall {
                body: self.formula(body, sheet)?,
                states: self.range(states.as_ref(), sheet)?,
            },
            Operator::Filter {
                fold: Fold::Exists,
                body,
                states,
            } => {
                let none = Formula::Forall {
                    body: self.negation(body, sheet)?,
                    states: self.range(states.as_ref(), sheet)?,
                };
                Formula::Not(self.add(none))
            }
            Operator::Measure { .. } | Operator::Filter { .. } => {
                let error = sheet
                    .text
                    .error(span, "this is a number, where a condition is needed");
                return Err(error.help("inside another formula, give a threshold: P>=0.5 [ ... ]"));
            }
        };
        Ok(self.add(formula))
    }

    /// The states of a filter. A block is initial when a member is, so `"init"` alone needs no label.
    fn range(&mut self, states: Option<&Node>, sheet: &'a Sheet) -> Result<FormulaId> {
        match states {
            None => Ok(self.add(Formula::Constant(true))),
            Some(&Node {
                kind: NodeKind::Label(name),
                ..
            }) if sheet.text.slice(name) == "init" => Ok(self.add(Formula::Initial)),
            Some(node) => self.formula(node, sheet),
        }
    }

    fn measure(
        &mut self,
        aims: Aims,
        path: &Path,
        span: Span,
        sheet: &'a Sheet,
    ) -> Result<Measure> {
        let steps = |this: &Self, steps: &Option<StepBound>| {
            steps
                .as_ref()
                .map(|steps| this.steps(steps, sheet))
                .transpose()
        };
        let kind = match path {
            Path::Next(node) => Kind::Next(self.formula(node, sheet)?),
            Path::Eventually(limit, node) | Path::Always(limit, node) => {
                let negated = matches!(path, Path::Always(..));
                let goal = if negated {
                    self.negation(node, sheet)?
                } else {
                    self.formula(node, sheet)?
                };
                Kind::Until {
                    allowed: self.add(Formula::Constant(true)),
                    goal,
                    steps: steps(self, limit)?,
                    negated,
                }
            }
            Path::Until {
                left,
                weak: false,
                steps: limit,
                right,
            } => {
                let (allowed, goal) = (self.formula(left, sheet)?, self.formula(right, sheet)?);
                Kind::Until {
                    allowed,
                    goal,
                    steps: steps(self, limit)?,
                    negated: false,
                }
            }
            // `a W b` fails exactly on the paths of `!b U (!a & !b)`.
            Path::Until {
                left,
                weak: true,
                steps: limit,
                right,
            } => {
                let (broken, allowed) = (self.negation(left, sheet)?, self.negation(right, sheet)?);
                let goal = self.add(Formula::And(vec![broken, allowed]));
                Kind::Until {
                    allowed,
                    goal,
                    steps: steps(self, limit)?,
                    negated: true,
                }
            }
            Path::Total(structure, node) => Kind::Total {
                structure: self.structure(structure, span, sheet)?,
                goal: self.formula(node, sheet)?,
            },
            Path::Cumulative(structure, limit) => Kind::Cumulative {
                structure: self.structure(structure, span, sheet)?,
                steps: self.steps(limit, sheet)?,
            },
        };
        let measure = Measure {
            aims,
            kind,
            site: Site::new(&sheet.text, span),
        };
        self.require_mode(&measure).map(|()| measure)
    }

    /// With one choice in each state, the modes are all the same.
    fn require_mode(&self, measure: &Measure) -> Result<()> {
        let needed = measure.mode();
        let fails = |mode: &Mode| self.header.kind == ModelKind::Mdp && !mode.covers(needed);
        let query = format!(
            "{}{}",
            measure.aims.scheduler.word(),
            measure.aims.nature.word()
        );
        if let Some(mode) = self.header.quotient.filter(fails) {
            let error = measure.site.error(format!(
                "this model is a {mode} quotient, which does not preserve {query} values"
            ));
            Err(error.help(format!(
                "reduce the original model with --mode {needed} or --mode both, or check it directly"
            )))
        } else if let Some(mode) = self.mode.filter(fails) {
            let error = measure
                .site
                .error(format!("--mode {mode} does not preserve {query} values"));
            Err(error.help(format!(
                "leave --mode out, or use --mode {needed} or --mode both"
            )))
        } else {
            Ok(())
        }
    }

    fn steps(&self, StepBound { limit, strict }: &StepBound, sheet: &Sheet) -> Result<u64> {
        let given = self.names.number(limit, &sheet.text, Type::Int)?;
        let steps = given
            .numerator()
            .to_i64()
            .and_then(|given| u64::try_from(given).ok()?.checked_sub((*strict).into()));
        steps.ok_or_else(|| {
            let error = sheet.text.error(
                limit.span,
                format!("the step bound {given} is out of range"),
            );
            error.help(format!(
                "it must be at least {} and below 2^63",
                u8::from(*strict)
            ))
        })
    }

    fn structure(&mut self, structure: &Structure, operator: Span, sheet: &Sheet) -> Result<usize> {
        let (known, text) = (&self.header.rewards, &sheet.text);
        let (number, span) = match structure {
            Structure::Named(span) => {
                let unknown = || {
                    Error::unknown(
                        "reward structure",
                        text.slice(*span),
                        known.iter().map(String::as_str),
                    )
                };
                return position_of(text.slice(*span), known)
                    .ok_or_else(|| unknown().at(text.place(*span)));
            }
            Structure::First => (Number::ONE, operator),
            Structure::Numbered(node) => {
                let is_structure = |name: &str| position_of(name, known).is_some();
                let number = self.names.number(node, text, Type::Int).map_err(|error| {
                    let unquoted = self.names.undeclared(node, text, &is_structure);
                    unquoted.map_or(error, |span| text.unquoted("reward structure", span))
                });
                (number?, node.span)
            }
        };
        let index = number
            .numerator()
            .to_i64()
            .and_then(|number| usize::try_from(number).ok()?.checked_sub(1));
        let index = index.filter(|&index| index < known.len()).ok_or_else(|| {
            let error = text.error(
                span,
                format!("the model has no reward structure number {number}"),
            );
            error.help(format!("it has {}, and they count from 1", known.len()))
        })?;
        self.numbered = self.numbered.max(index + 1);
        self.warn_of_position(index);
        Ok(index)
    }

    /// In a PRISM program the order of the structures is the author's. In an export it need not be.
    fn warn_of_position(&mut self, index: usize) {
        let known = &self.header.rewards;
        if known.len() > 1
            && matches!(self.source.body, Body::Listed { .. })
            && !known[index].is_empty()
        {
            self.warn(format!(
                "reward structure {} of the {} in this file is \"{name}\"; exporters reorder them, so name the \
                 one that is meant, as in R{{\"{name}\"}}",
                index + 1,
                known.len(),
                name = known[index],
            ));
        }
    }
}
