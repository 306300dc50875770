//! The record of the properties that a tailored quotient answers.
//!
//! An entry is a key, a space, and the property's text for people. The key covers what the property
//! means and not how it is written. Stored quotients carry keys, so they are a file format.

use super::formula::{Formula, FormulaId, Kind, Measure, Question};
use crate::error::Result;
use crate::intern::Map;
use crate::model::{Header, ModelKind};
use crate::pctl::language::syntax::Relation;
use crate::text::Site;

/// The most recorded properties that a refusal lists.
const MOST_LISTED: usize = 5;

struct Keys<'a> {
    header: &'a Header,
    of: Map<FormulaId, String>,
}

fn digest(text: &str) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128(text.as_bytes()))
}

/// `header` is that of the model as it was loaded.
pub(super) fn key(question: &Question, formulas: &[Formula], header: &Header) -> String {
    let mut keys = Keys {
        header,
        of: Map::default(),
    };
    for id in question.formulas(formulas) {
        let key = digest(&keys.formula(&formulas[id.index()]));
        keys.of.insert(id, key);
    }
    digest(&match question {
        Question::Holds(id) => format!("holds {}", keys.of[id]),
        Question::Value(measure) => format!("value {}", keys.measure(measure)),
        Question::Extreme(aim, measure, states) => {
            format!(
                "{} {} {}",
                aim.word(),
                keys.measure(measure),
                keys.of[states]
            )
        }
    })
}

/// Fails if the model has a record, and `question` is not in it.
pub(super) fn require_recorded(
    question: &Question,
    formulas: &[Formula],
    header: &Header,
    site: &Site,
) -> Result<()> {
    if header.only.is_empty() {
        return Ok(());
    }
    let wanted = key(question, formulas, header);
    let entries = header.only.iter();
    let entries = entries.map(|entry| entry.split_once(' ').unwrap_or((entry, "")));
    if entries.clone().any(|(key, _)| key == wanted) {
        return Ok(());
    }

    let mut texts: Vec<&str> = entries.map(|(_, text)| text).take(MOST_LISTED).collect();
    texts.extend((header.only.len() > MOST_LISTED).then_some("..."));
    let error = site.error("this quotient was made with --only-props, for other properties");
    Err(error.help(format!(
        "check the original model; the quotient answers only {}",
        texts.join("; ")
    )))
}

impl Keys<'_> {
    fn all(&self, operands: &[FormulaId]) -> String {
        operands.iter().map(|id| &self.of[id][..]).collect()
    }

    fn formula(&self, formula: &Formula) -> String {
        match formula {
            Formula::Constant(truth) => truth.to_string(),
            Formula::Label(name) => format!("label {name}"),
            Formula::Initial => "initial".to_owned(),
            Formula::Not(operand) => format!("not {}", self.of[operand]),
            Formula::And(operands) => format!("and {}", self.all(operands)),
            Formula::Or(operands) => format!("or {}", self.all(operands)),
            Formula::Compare(measure, relation, threshold) => {
                let relation = match relation {
                    Relation::Less => "<",
                    Relation::AtMost => "<=",
                    Relation::AtLeast => ">=",
                    Relation::Greater => ">",
                };
                let (above, below) = (threshold.numerator(), threshold.denominator());
                format!("{} {relation} {above}/{below}", self.measure(measure))
            }
            Formula::Forall { body, states } => format!("forall {}", self.all(&[*body, *states])),
        }
    }

    fn measure(&self, measure: &Measure) -> String {
        let Measure {
            aims,
            kind,
            site: _,
        } = measure;
        let path = match *kind {
            Kind::Next(operand) => format!("next {}", self.of[&operand]),
            Kind::Until {
                allowed,
                goal,
                steps,
                negated,
            } => {
                let steps = steps.map_or("any".to_owned(), |steps| steps.to_string());
                format!("until {} {steps} {negated}", self.all(&[allowed, goal]))
            }
            Kind::Total { structure, goal } => {
                format!("total {} {}", self.structure(structure), self.of[&goal])
            }
            Kind::Cumulative { structure, steps } => {
                format!("cumulative {} {steps}", self.structure(structure))
            }
        };

        // The aim of a player who has no say does not count.
        let (has_choices, has_intervals) =
            (self.header.kind == ModelKind::Mdp, self.header.intervals);
        let scheduler = if has_choices {
            aims.scheduler.word()
        } else {
            "-"
        };
        let nature = if has_intervals {
            aims.nature.word()
        } else {
            "-"
        };
        format!("{scheduler} {nature} {path}")
    }

    /// One without a name can be asked for only by its position, which the quotient keeps.
    fn structure(&self, position: usize) -> String {
        // Formats that need a name make one up from the position.
        let name = &self.header.rewards[position];
        let number = name.strip_prefix('_').or(name.strip_prefix("item-"));
        match name.is_empty() || number.is_some_and(|it| it.parse::<usize>().is_ok()) {
            true => position.to_string(),
            false => digest(name),
        }
    }
}
