//! The grammar of a property file. What PRISM has beyond it is recognised, to be refused by name.

use std::sync::Arc;

use super::syntax::{Fold, Item, Operator, Path, Relation, Sheet, StepBound, Structure, Words};
use crate::error::{Error, Result};
use crate::prism::syntax::{Node, NodeKind};
use crate::prism::{Extension, Parser, TokenKind};
use crate::solver::Aim;
use crate::text::{Span, Text};

/// The operators read so far.
#[derive(Default)]
struct Operators(Vec<Operator>);

type Reader<'a> = Parser<'a, Operators>;

const LTL: &str = "a temporal operator inside or beside another (LTL)";

/// A fault in a declaration fails the whole text; one in a property fails only that property.
pub(crate) fn parse(text: &Arc<Text>) -> Result<Sheet> {
    let mut reader = Parser::new(text, Operators::default())?;
    let (mut constants, mut formulas, mut labels, mut items) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    while !reader.at_end() {
        match reader.spelling(0) {
            ";" => drop(reader.advance()),
            "const" => constants.push(reader.constant()?),
            "formula" => formulas.push(reader.definition()?),
            "label" => labels.push(reader.definition()?),
            _ => items.push(reader.item()),
        }
    }
    let (warnings, operators) = (reader.warnings(), reader.extension.0);
    Ok(Sheet {
        text: text.clone(),
        constants,
        formulas,
        labels,
        items,
        operators,
        warnings,
    })
}

/// The aims that `min`, `maxmin` and the like stand for.
fn aims(words: &str) -> Option<(Aim, Option<Aim>)> {
    let aim = |word| {
        [Aim::Min, Aim::Max]
            .into_iter()
            .find(|aim| aim.word() == word)
    };
    let (first, second) = words.split_at_checked(3)?;
    Some((
        aim(first)?,
        if second.is_empty() {
            None
        } else {
            Some(aim(second)?)
        },
    ))
}

impl Extension for Operators {
    fn operand(reader: &mut Reader<'_>) -> Result<Option<NodeKind>> {
        let (word, next) = (reader.spelling(0), reader.spelling(1));
        let measures = |letter| {
            word.strip_prefix(letter)
                .is_some_and(|rest| rest.is_empty() || aims(rest).is_some())
        };
        let asks = (next == "=" && reader.spelling(2) == "?")
            || (next.starts_with(['<', '>']) && reader.spelling(3) == "[");
        let operator = match word {
            _ if measures('P') || measures('R') => reader.measure()?,
            "filter" if next == "(" => reader.filter()?,
            "init" => return Err(reader.text.unquoted("label", reader.token(0).span)),
            "F" | "G" | "X" => return Err(reader.refuse(LTL)),
            "S" | "LRA" | "LRAmin" | "LRAmax" if asks => {
                return Err(reader.refuse("the long-run operator `S`"));
            }
            "T" | "Tmin" | "Tmax" if asks => return Err(reader.refuse("the expected time `T`")),
            "E" | "A" if next == "[" => {
                return Err(reader.refuse(&format!("the CTL quantifier `{word}`")));
            }
            "multi" if next == "(" => {
                return Err(reader.refuse("the multi-objective query `multi`"));
            }
            "quantile" if next == "(" => return Err(reader.refuse("the query `quantile`")),
            "<" if next == "<" => return Err(reader.refuse("the coalition operator `<<...>>`")),
            "[" if next == "[" => return Err(reader.refuse("the coalition operator `[[...]]`")),
            _ if asks && next == "=" => {
                let known = [
                    "P", "Pmin", "Pmax", "Pminmin", "Pminmax", "Pmaxmin", "Pmaxmax", "R", "Rmin",
                    "Rmax",
                ];
                return Err(Error::unknown("operator", word, known)
                    .at(reader.text.place(reader.token(0).span)));
            }
            _ => return Ok(None),
        };
        reader.extension.0.push(operator);
        Ok(Some(NodeKind::Extension(reader.extension.0.len() - 1)))
    }
}

impl Reader<'_> {
    /// The error for a form, at the next token, that PRISM or Storm has and this checker has not.
    fn refuse(&self, form: &str) -> Error {
        self.text.error(self.token(0).span, format!("{form} is not supported")).help(
            "there are P with one of X, U, W, F and G, step bounds <=k and <k, R with F or C<=k, \
             and filter with min, max, forall or exists",
        )
    }

    /// What separates the next token from the one before.
    fn gap(&self) -> &str {
        let start = self.since(Span::default()).end;
        &self.text.content[start..self.token(0).span.start.max(start)]
    }

    fn at_coalition(&self) -> bool {
        self.at("<") && self.spelling(1) == "<"
    }

    /// Whether the next token opens brackets around a whole path, as in `[ (a U b) ]`.
    fn at_bracketed_path(&self) -> bool {
        let (mut depth, mut temporal) = (0, matches!(self.spelling(1), "F" | "G" | "X"));
        for ahead in
            (0..).take_while(|&ahead| self.at("(") && self.token(ahead).kind != TokenKind::End)
        {
            match self.spelling(ahead) {
                "(" | "[" => depth += 1,
                ")" | "]" if depth == 1 => return temporal && self.spelling(ahead + 1) == "]",
                ")" | "]" => depth -= 1,
                "U" | "W" => temporal |= depth == 1,
                _ => {}
            }
        }
        false
    }

    fn at_name(&self) -> bool {
        self.token(0).kind == TokenKind::Quoted && self.spelling(1) == ":"
    }

    fn item(&mut self) -> Item {
        let name = self
            .at_name()
            .then(|| (self.quoted(), self.advance()).0)
            .flatten();
        let (first, start) = (self.position, self.token(0).span);
        let body = self.expression().and_then(|node| {
            match self.at(";") || self.at_end() || self.gap().contains('\n') {
                true => Ok(node),
                false => Err(self.expected("`;` or a new line after the property")),
            }
        });
        let body = body.map_err(|error| match self.spelling(0) {
            "U" | "W" => self.refuse(LTL),
            _ => error,
        });
        if body.is_err() {
            self.skip_item(first);
        }
        Item {
            name,
            span: self.since(start),
            body,
        }
    }

    /// Moves past the faulty property that starts at token `first`. The semicolon is optional and
    /// a bracket may be missing, so the layout has to show where the next one starts.
    fn skip_item(&mut self, first: usize) {
        let fault = std::mem::replace(&mut self.position, first).max(first + 1);
        let mut depth = 0;
        while !self.at_end() && !self.at(";") {
            let starts_line = self.position >= fault && self.gap().contains('\n');
            let at_margin = self.gap().ends_with('\n') && !self.at("U") && !self.at("W");
            let opens = self.at("!") || self.at("(") || self.at_coalition();
            if starts_line
                && (self.token(0).kind != TokenKind::Symbol || (opens && depth <= 0))
                && (depth <= 0 || at_margin || self.at_name())
            {
                return;
            }
            depth +=
                i64::from(self.at("[") || self.at("(")) - i64::from(self.at("]") || self.at(")"));
            self.advance();
        }
    }

    fn measure(&mut self) -> Result<Operator> {
        let (letter, suffix) = self.spelling(0).split_at(1);
        let words = |spelling, Span { end, .. }| {
            aims(spelling).map(|(first, second)| Words { first, second, end })
        };
        let mut wanted = words(suffix, self.advance());
        let structure = (letter == "R").then(|| self.structure()).transpose()?;
        if wanted.is_none() {
            wanted = words(self.spelling(0), self.token(0).span);
            self.position += usize::from(wanted.is_some());
        }
        let relation = match self.spelling(0) {
            "=" if self.spelling(1) == "?" => None,
            "<" => Some(Relation::Less),
            "<=" => Some(Relation::AtMost),
            ">=" => Some(Relation::AtLeast),
            ">" => Some(Relation::Greater),
            _ => return Err(self.expected("`=?` or a threshold such as `>=0.9`")),
        };
        self.position += if relation.is_some() { 1 } else { 2 };
        let threshold = relation
            .map(|relation| self.arithmetic().map(|node| (relation, node)))
            .transpose()?;
        self.expect("[")?;
        let bracketed = self.at_bracketed_path() && self.eat("(");
        let path = match structure {
            Some(structure) => self.reward_path(structure)?,
            None => self.path()?,
        };
        if bracketed {
            self.expect(")")?;
        }
        match self.spelling(0) {
            "{" => Err(self
                .refuse("the old filter `{...}`")
                .help("write filter(min, PROPERTY, STATES) or filter(max, ...)")),
            "|" | "||" => Err(self.refuse("the conditional probability `||`")),
            _ => self.expect("]").map(|_| Operator::Measure {
                aims: wanted,
                threshold,
                path,
            }),
        }
    }

    fn structure(&mut self) -> Result<Structure> {
        if !self.eat("{") {
            return Ok(Structure::First);
        }
        let structure = match self.quoted() {
            Some(name) => Structure::Named(name),
            None => Structure::Numbered(self.arithmetic()?),
        };
        self.expect("}")?;
        if self.at("/") {
            Err(self.refuse("the ratio of two rewards"))
        } else {
            Ok(structure)
        }
    }

    fn steps(&mut self) -> Result<Option<StepBound>> {
        match self.spelling(0) {
            relation @ ("<=" | "<") => {
                self.advance();
                Ok(Some(StepBound {
                    limit: self.arithmetic()?,
                    strict: relation == "<",
                }))
            }
            ">=" | ">" | "=" | "[" => Err(self.refuse("a lower bound on the steps")),
            "{" | "^" => Err(self.refuse("a bound on a reward along the path")),
            _ => Ok(None),
        }
    }

    fn path(&mut self) -> Result<Path> {
        if self.eat("X") {
            return Ok(Path::Next(self.expression()?));
        } else if self.eat("F") {
            return Ok(Path::Eventually(self.steps()?, self.expression()?));
        } else if self.eat("G") {
            return Ok(Path::Always(self.steps()?, self.expression()?));
        }
        let left = self.expression()?;
        match self.spelling(0) {
            word @ ("U" | "W") => {
                self.advance();
                Ok(Path::Until {
                    left,
                    weak: word == "W",
                    steps: self.steps()?,
                    right: self.expression()?,
                })
            }
            "R" => Err(self
                .refuse("the release operator `R`")
                .help("write `a R b` as `b W (a & b)`")),
            _ => Err(self
                .expected("`U` or `W`")
                .help("a path is `X a`, `F a`, `G a`, `a U b` or `a W b`")),
        }
    }

    fn reward_path(&mut self, structure: Structure) -> Result<Path> {
        match (self.spelling(0), self.spelling(1)) {
            ("F", "<=" | "<" | ">=" | ">" | "=" | "[") => {
                Err(self.refuse("a step bound on `F` under `R`"))
            }
            ("F", "{" | "^") => Err(self.refuse("a bound on a reward along the path")),
            ("F", _) => {
                self.advance();
                Ok(Path::Total(structure, self.expression()?))
            }
            ("C", _) => {
                let unbounded = self.refuse("the total reward `C` without a step bound");
                self.advance();
                Ok(Path::Cumulative(structure, self.steps()?.ok_or(unbounded)?))
            }
            ("I", _) => Err(self.refuse("the instantaneous reward `I`")),
            ("S" | "LRA", _) => Err(self.refuse("the long-run reward `S`")),
            (word, _) if word != "]" && !self.at_end() => {
                Err(self.refuse("a reward over another path than `F` or `C<=k`"))
            }
            _ => Err(self.expected("`F` or `C<=k`")),
        }
    }

    fn filter(&mut self) -> Result<Operator> {
        self.position += 2;
        let fold = match self.spelling(0) {
            "min" => Fold::Min,
            "max" => Fold::Max,
            "forall" | "&" => Fold::Forall,
            "exists" | "|" => Fold::Exists,
            other => return Err(self.refuse(&format!("the filter `{other}`"))),
        };
        self.advance();
        self.expect(",")?;
        let body = self.expression()?;
        let states: Option<Node> = self.eat(",").then(|| self.expression()).transpose()?;
        self.expect(")")?;
        Ok(Operator::Filter { fold, body, states })
    }
}
