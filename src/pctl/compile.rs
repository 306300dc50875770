//! Resolves state formulas against a model's names, and refuses what that model cannot answer.

use std::sync::Arc;

use super::formula::{Formula, FormulaId};
use super::names::{INITIAL_LABEL, Names, Quoted};
use super::syntax::Sheet;
use super::{Nature, Semantics};
use crate::error::{Error, Result};
use crate::intern::Map;
use crate::mode::Mode;
use crate::prism::syntax::{Node, NodeKind};
use crate::prism::{BinaryOp, Site, Span, Text, Type, UnaryOp};
use crate::store::Header;

/// How deep a formula may be once the labels and properties that it names are substituted.
const MAX_DEPTH: usize = 1500;

/// A label that the model needs before it is reduced.
pub(super) enum Atom {
    Initial(Site),
    Expression(Node, Arc<Text>),
}

pub(super) struct Compiler<'a> {
    pub header: &'a Header,
    pub names: Names<'a>,
    pub semantics: Semantics,
    pub nature: Nature,
    /// The mode that the model is about to be reduced in, if that is fixed.
    pub mode: Option<Mode>,
    pub formulas: Vec<Formula>,
    pub atoms: Map<String, Atom>,
    /// The highest number by which a reward structure is named.
    pub numbered: usize,
    /// The formula of each quoted name; `None` while it is being resolved.
    resolved: Map<&'a str, Option<FormulaId>>,
    depth: usize,
}

/// Whether `node` speaks only of variables and constants.
fn is_plain(node: &Node) -> bool {
    !matches!(node.kind, NodeKind::Label(_) | NodeKind::Extension(_))
        && node.children().into_iter().all(is_plain)
}

impl<'a> Compiler<'a> {
    pub(super) fn new(
        header: &'a Header,
        names: Names<'a>,
        semantics: Semantics,
        nature: Nature,
        mode: Option<Mode>,
    ) -> Self {
        let (atoms, resolved) = (Map::default(), Map::default());
        Self {
            header,
            names,
            semantics,
            nature,
            mode,
            formulas: Vec::new(),
            atoms,
            numbered: 0,
            resolved,
            depth: 0,
        }
    }

    pub(super) fn add(&mut self, formula: Formula) -> FormulaId {
        self.formulas.push(formula);
        FormulaId::at(self.formulas.len() - 1)
    }

    pub(super) fn formula(&mut self, node: &Node, sheet: &'a Sheet) -> Result<FormulaId> {
        if self.depth == MAX_DEPTH {
            let message = format!("with its labels substituted, this nests deeper than {MAX_DEPTH} levels");
            return Err(sheet
                .text
                .error(node.span, message)
                .help("define labels through fewer other labels"));
        }
        self.depth += 1;
        let formula = self.connective(node, sheet);
        self.depth -= 1;
        formula
    }

    pub(super) fn negation(&mut self, node: &Node, sheet: &'a Sheet) -> Result<FormulaId> {
        let operand = self.formula(node, sheet)?;
        Ok(self.add(Formula::Not(operand)))
    }

    fn connective(&mut self, node: &Node, sheet: &'a Sheet) -> Result<FormulaId> {
        use BinaryOp::{Equal, Iff, Implies, Unequal};
        match &node.kind {
            _ if is_plain(node) => self.atom(node, sheet),
            NodeKind::Label(name) => self.quoted(*name, sheet),
            NodeKind::Extension(index) => self.operator(&sheet.operators[*index], node.span, sheet),
            NodeKind::Unary(UnaryOp::Not, operand) => self.negation(operand, sheet),
            NodeKind::And(operands) => {
                let operands = self.operands(operands, NodeKind::And, sheet)?;
                Ok(self.add(Formula::And(operands)))
            }
            NodeKind::Or(operands) => {
                let operands = self.operands(operands, NodeKind::Or, sheet)?;
                Ok(self.add(Formula::Or(operands)))
            }
            NodeKind::Fold(first, rest)
                if rest.iter().all(|(op, _)| matches!(op, Implies | Iff | Equal | Unequal)) =>
            {
                let mut left = self.formula(first, sheet)?;
                for (op, right) in rest {
                    let right = self.formula(right, sheet)?;
                    let (then, otherwise) = match op {
                        Implies => (right, self.add(Formula::Constant(true))),
                        Unequal => (self.add(Formula::Not(right)), right),
                        _ => (right, self.add(Formula::Not(right))),
                    };
                    left = self.choice(left, then, otherwise);
                }
                Ok(left)
            }
            NodeKind::Cases(cases, other) => {
                let mut otherwise = self.formula(other, sheet)?;
                for (condition, then) in cases.iter().rev() {
                    let (condition, then) = (self.formula(condition, sheet)?, self.formula(then, sheet)?);
                    otherwise = self.choice(condition, then, otherwise);
                }
                Ok(otherwise)
            }
            _ => {
                let error =
                    sheet.text.error(node.span, "arithmetic on properties or labels is not supported");
                Err(error.help("ask for each value on its own, and write a comparison as P>=0.5 [ ... ]"))
            }
        }
    }

    /// `condition ? then : otherwise`. The third term decides it when only the condition is unknown.
    fn choice(&mut self, condition: FormulaId, then: FormulaId, otherwise: FormulaId) -> FormulaId {
        let denied = self.add(Formula::Not(condition));
        let terms = [[condition, then], [denied, otherwise], [then, otherwise]];
        let terms = terms.map(|term| self.add(Formula::And(term.to_vec())));
        self.add(Formula::Or(terms.to_vec()))
    }

    /// The plain operands become one label, which splits fewer states and lets one guard another.
    fn operands(
        &mut self,
        nodes: &[Node],
        join: fn(Vec<Node>) -> NodeKind,
        sheet: &'a Sheet,
    ) -> Result<Vec<FormulaId>> {
        let (plain, others): (Vec<&Node>, Vec<&Node>) = nodes.iter().partition(|node| is_plain(node));
        let joined = match plain[..] {
            [] => None,
            [only] => Some(only.clone()),
            [first, .., last] => Some(Node {
                span: first.span.to(last.span),
                kind: join(plain.into_iter().cloned().collect()),
            }),
        };
        joined.iter().chain(others).map(|node| self.formula(node, sheet)).collect()
    }

    fn atom(&mut self, node: &Node, sheet: &Sheet) -> Result<FormulaId> {
        self.names.require_values(node, &sheet.text)?;
        let label = self.names.label_for(node, &sheet.text);
        if self.header.label(&label).is_some() {
            return Ok(self.add(Formula::Label(label)));
        }
        let blurred = || self.blurred(node.span, sheet, "its variables");
        let expr = match self.names.scope.expression(node, &sheet.text, Type::Bool) {
            Err(error) if self.header.quotient.is_some() && error.message().starts_with("unknown name") => {
                return Err(blurred());
            }
            expr => expr?,
        };
        if let Some(value) = expr.constant() {
            return Ok(self.add(Formula::Constant(value.is_true())));
        } else if self.header.quotient.is_some() {
            return Err(blurred());
        }
        self.atoms.insert(label.clone(), Atom::Expression(node.clone(), sheet.text.clone()));
        Ok(self.add(Formula::Label(label)))
    }

    /// The error for a use of something that a quotient does not respect.
    fn blurred(&self, span: Span, sheet: &Sheet, what: &str) -> Error {
        let message =
            format!("this model is a quotient, whose states may merge states that differ in {what}");
        sheet
            .text
            .error(span, message)
            .help("check the original model, or reduce it with --props and these properties")
    }

    fn quoted(&mut self, span: Span, sheet: &'a Sheet) -> Result<FormulaId> {
        let name = sheet.text.slice(span);
        if name == "init" {
            if self.header.label(INITIAL_LABEL).is_none() {
                if self.header.quotient.is_some() {
                    return Err(self.blurred(span, sheet, "being initial"));
                }
                self.atoms.insert(INITIAL_LABEL.to_owned(), Atom::Initial(Site::new(&sheet.text, span)));
            }
            return Ok(self.add(Formula::Label(INITIAL_LABEL.to_owned())));
        } else if self.header.label(name).is_some() {
            return Ok(self.add(Formula::Label(name.to_owned())));
        }
        let Some(&Quoted { sheet: home, body }) = self.names.quoted.get(name) else {
            let known =
                self.header.labels.iter().map(String::as_str).chain(self.names.quoted.keys().copied());
            return Err(Error::unknown("label", name, known.chain(["init"])).at(sheet.text.place(span)));
        };
        match self.resolved.get(name) {
            Some(&Some(formula)) => return Ok(formula),
            Some(None) => {
                let error = sheet.text.error(span, format!("\"{name}\" is defined in terms of itself"));
                return Err(error.help("the model has no label of this name; break the cycle of definitions"));
            }
            None => self.resolved.insert(name, None),
        };
        let formula = body.map_err(Error::clone).and_then(|body| self.formula(body, home));
        match formula {
            Ok(formula) => self.resolved.insert(name, Some(formula)),
            Err(_) => self.resolved.remove(name),
        };
        formula
    }
}
