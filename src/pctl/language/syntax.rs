//! The syntax tree of properties. Operators sit inside PRISM expressions, which name them by index.

use std::sync::Arc;

use crate::error::Result;
use crate::prism::syntax::{Constant, Definition, Node};
use crate::solver::Aim;
use crate::text::{Span, Text};

/// One property file or command-line argument.
#[derive(Debug)]
pub(crate) struct Sheet {
    pub text: Arc<Text>,
    pub constants: Vec<Constant>,
    pub formulas: Vec<Definition>,
    pub labels: Vec<Definition>,
    pub items: Vec<Item>,
    pub operators: Vec<Operator>,
    pub warnings: Vec<String>,
}

/// One property; a refused one keeps its place among the others.
#[derive(Debug)]
pub(crate) struct Item {
    pub name: Option<Span>,
    pub span: Span,
    pub body: Result<Node>,
}

#[derive(Debug)]
pub(crate) enum Operator {
    /// `P` or `R`. Without a threshold it is a query, `=?`.
    Measure {
        aims: Option<Words>,
        threshold: Option<(Relation, Node)>,
        path: Path,
    },
    Filter {
        fold: Fold,
        body: Node,
        states: Option<Node>,
    },
}

/// The aims as they are written: `max`, `maxmin` and the like.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Words {
    pub first: Aim,
    pub second: Option<Aim>,
    /// The offset in the text just after them.
    pub end: usize,
}

/// A comparison with a threshold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Less,
    AtMost,
    AtLeast,
    Greater,
}

/// What a filter makes of the values of its states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fold {
    Min,
    Max,
    Forall,
    Exists,
}

/// `<=k`, or `<k` when strict.
#[derive(Debug)]
pub(crate) struct StepBound {
    pub limit: Node,
    pub strict: bool,
}

/// What stands in the square brackets.
#[derive(Debug)]
pub(crate) enum Path {
    Next(Node),
    Eventually(Option<StepBound>, Node),
    Always(Option<StepBound>, Node),
    Until {
        left: Node,
        weak: bool,
        steps: Option<StepBound>,
        right: Node,
    },
    Total(Structure, Node),
    Cumulative(Structure, StepBound),
}

/// How `R` names its reward structure.
#[derive(Debug)]
pub(crate) enum Structure {
    First,
    Named(Span),
    /// Counted from 1.
    Numbered(Node),
}
